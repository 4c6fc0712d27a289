//! How long gPTP's own frames can wait at a port.
//!
//! One more frame in their queue waits at least as long as any of them, so its bound is theirs. It is found without
//! Delta, which depends on it.

use crate::analysis::bounds::{Bounds, paths};
use crate::analysis::input::{Input, TimeModel};
use crate::analysis::settings::{self, Settings};
use crate::analysis::specifications::Violations;
use crate::gptp::{Elections, queue_of};
use crate::network::{Contract, Flow, GPTP_SIZES, HopSpec, Network, Routes};
use crate::{Duration, Invalid, Rational};

/// For each port that gPTP may use, the longest from a frame's joining the queue to its last bit at the far end.
pub fn gptp_waits(network: &Network) -> Result<Vec<Option<Duration>>, Invalid> {
    let routes = network.routes()?;
    let margin =
        settings::margin(&Input::new(network, &routes, &TimeModel::of(network, &routes), &Violations::default()))?;
    Ok(with_margin(network, &routes, margin.as_ref()))
}

pub(super) fn with_margin(network: &Network, routes: &Routes, margin: Option<&Rational>) -> Vec<Option<Duration>> {
    let mut waits = vec![None; routes.ports.len()];
    let Some(gptp) = &network.gptp else { return waits };
    let carries_syncs = Elections::of(network, gptp, routes).master_ports();
    let ports: Vec<_> = (0..waits.len()).filter(|&port| carries_syncs[port] || carries_syncs[port ^ 1]).collect();
    let mut probed = network.clone();
    probed.links.iter_mut().for_each(|link| (link.down, link.repeat) = (Vec::new(), None));
    let stem = "g".repeat(
        network.flows.iter().map(|it| it.name.bytes().take_while(|&it| it == b'g').count()).max().unwrap_or(0) + 1,
    );
    probed.flows.extend(ports.iter().map(|&port| probe(network, routes, port, format!("{stem}{port}"))));
    // A network that is too large for its probes leaves them all open.
    let found = last_bounds(&probed, margin, ports.len()).unwrap_or_default();
    ports.into_iter().zip(found).for_each(|(port, wait)| waits[port] = wait);
    waits
}

fn probe(network: &Network, routes: &Routes, port: usize, name: String) -> Flow {
    let [from, to] = [routes.ports[port].from, routes.ports[port].to].map(|node| &network.nodes[node].name);
    let mut flow = Flow::new(name, [from, to], GPTP_SIZES[1], Contract::Period(Duration::SECOND * 1_000));
    let mut hop = HopSpec::new(to);
    hop.queue = Some(queue_of(network, routes, port) as u8);
    hop.link.clone_from(&network.links[routes.ports[port].link].name);
    flow.hops.push(hop);
    flow
}

/// Those of so many paths.
fn last_bounds(network: &Network, margin: Option<&Rational>, count: usize) -> Result<Vec<Option<Duration>>, Invalid> {
    let (routes, kept) = (network.routes()?, Violations::default());
    let time = TimeModel::of(network, &routes).without_delta();
    let input = Input::new(network, &routes, &time, &kept);
    let settings = Settings::choose(&input, margin)?;
    let (bounds, ends) = (Bounds::find(&settings), input.path_ends().collect::<Vec<_>>());
    Ok(ends[ends.len() - count..].iter().map(|&end| paths::delays(&bounds, end).most.ok()).collect())
}
