//! How long gPTP's own frames can wait at a port.
//!
//! One more frame in their queue waits at least as long as any of them, so its bound is theirs. It is found without
//! Delta, which depends on it.
//!
//! Where there is none, a short wait may be assumed, as far as it is up to traffic that has no specification. What the
//! scenario's own gates, slopes and flows do to that queue is never assumed away.

use std::collections::HashSet;

use crate::analysis::bounds::{Bounds, paths};
use crate::analysis::input::{Input, TimeModel};
use crate::analysis::settings::{self, Settings};
use crate::analysis::specifications::Violations;
use crate::gptp::accuracy::Wait;
use crate::gptp::{Elections, queue_of};
use crate::network::{Contract, Flow, GPTP_SIZES, HopSpec, Network, Routes};
use crate::{Duration, Invalid, Rational};

/// For each port.
pub fn gptp_waits(network: &Network) -> Result<Vec<Wait>, Invalid> {
    let routes = network.routes()?;
    let margin =
        settings::margin(&Input::new(network, &routes, &TimeModel::of(network, &routes), &Violations::default()))?;
    Ok(with_margin(network, &routes, margin.as_ref()))
}

pub(super) fn with_margin(network: &Network, routes: &Routes, margin: Option<&Rational>) -> Vec<Wait> {
    let mut waits = vec![Wait::Open; routes.ports.len()];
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
    let Ok(found) = last_bounds(&probed, margin, ports.len(), false) else { return waits };
    ports.iter().zip(found).for_each(|(&port, wait)| waits[port] = wait.map_or(Wait::Open, Wait::Within));
    let is_in_doubt = |port: usize, waits: &[Wait]| {
        let (queue, spec) = (queue_of(network, routes, port), routes.ports[port].shaping(network));
        waits[port] == Wait::Open
            && spec.is_some_and(|spec| spec.gate(queue).is_some() || spec.idle_slope(queue).is_some())
    };
    if ports.iter().any(|&port| is_in_doubt(port, &waits)) {
        keep_specified_traffic(&mut probed);
        for (&port, wait) in ports.iter().zip(last_bounds(&probed, margin, ports.len(), true).unwrap_or_default()) {
            waits[port] = if wait.is_none() && is_in_doubt(port, &waits) { Wait::Starved } else { waits[port] };
        }
    }
    waits
}

fn keep_specified_traffic(network: &mut Network) {
    (network.ethernet.best_effort_frame, network.ethernet.best_effort_queue) = (0, None);
    let others: HashSet<_> =
        network.flows.extract_if(.., |flow| flow.unpromised.is_some()).map(|flow| flow.name).collect();
    for meter in &mut network.meters {
        meter.flows.retain(|flow| !others.contains(flow));
        meter.charges.retain(|(flow, _)| !others.contains(flow));
    }
    network.meters.retain(|meter| !meter.flows.is_empty());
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

/// Those of so many paths. A `sync` that is stated may count.
fn last_bounds(
    network: &Network,
    margin: Option<&Rational>,
    count: usize,
    with_sync: bool,
) -> Result<Vec<Option<Duration>>, Invalid> {
    let (routes, kept) = (network.routes()?, Violations::default());
    let time = TimeModel::of(network, &routes);
    let time = if with_sync { time } else { time.without_delta() };
    let input = Input::new(network, &routes, &time, &kept);
    let settings = Settings::choose(&input, margin)?;
    let (bounds, ends) = (Bounds::find(&settings), input.path_ends().collect::<Vec<_>>());
    Ok(ends[ends.len() - count..].iter().map(|&end| paths::delays(&bounds, end).most.ok()).collect())
}
