//! Drives a bounded flow's delay up: every rival's burst is timed to get to a shared port just before its last frame.

mod best_effort;
mod offsets;
mod search;
mod shapers;
mod trains;

use std::collections::HashSet;

use skewline_core::analysis::{Analysis, HopBound, analyze};
use skewline_core::network::Network;
use skewline_core::source::Sending;
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

use super::{Shown, Witness, crossings_per_second, gate_changes_per_second, rounded};
use crate::{Options, simulate};
use search::Search;
use trains::Trains;

/// In link crossings.
const LONGEST_RUN: u64 = 30_000_000;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peak {
    pub max_delay: Duration,
    pub bound: Duration,
}

impl Peak {
    /// The share of the bound that was reached.
    pub fn share(&self) -> f64 {
        self.max_delay.seconds_f64() / self.bound.seconds_f64()
    }
}

pub(super) fn search(network: &Network, analysis: &Analysis, path: usize, bound: Duration) -> Result<Witness, Invalid> {
    let cut = with_slowest_member_alone(network, analysis, path);
    let (network, analysis) = cut.as_ref().map_or((network, analysis), |(network, analysis)| (network, analysis));
    let blocked = best_effort::add(network, analysis, path, &hops_of(analysis, path));
    let (network, analysis) = blocked.as_ref().map_or((network, analysis), |(network, analysis)| (network, analysis));
    let (extreme, settled) = analysis.with_extreme_clocks(network, path);
    let analysis = &analyze(&extreme)?;
    let bursts = align(extreme.clone(), analysis, path, bound)?;

    // Proposition 8: a greedy source keeps the regulators busy while their clocks fall behind.
    let flow = analysis.paths[path].flow;
    let mut slipping = extreme;
    slipping.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
    slipping.flows[flow].sending = Sending::GREEDY;
    let route = &analysis.routes.flows[flow];
    let wanted =
        (settled.since_zero() + bound).seconds_f64() + 2.0 * route.wire_bits as f64 / route.contract.rate.to_f64();
    let per_second = crossings_per_second(&slipping, analysis) + servo_cost(&slipping, Duration::SECOND);
    let duration = rounded(wanted.min(LONGEST_RUN as f64 / per_second), Duration::MICROSECOND);

    let check = |(network, duration): (Network, Duration)| {
        let run = simulate(&network, analysis, &Options { buffer: usize::MAX, ..Options::new(duration) }, &mut ())?;
        let max_delay = run.tally.paths[path].max_delay.unwrap_or_default();
        Ok((max_delay, Witness { network, duration, result: Shown::Peak(Peak { max_delay, bound }) }))
    };
    let (bursts, slipping): ((_, _), (_, _)) = (check(bursts)?, check((slipping, duration))?);
    Ok(if slipping.0 > bursts.0 { slipping.1 } else { bursts.1 })
}

/// A path's hops, from the talker on. Of several member streams it is the slowest.
fn hops_of(analysis: &Analysis, path: usize) -> Vec<usize> {
    let (routes, own) = (&analysis.routes, analysis.routes.flows[analysis.paths[path].flow].hops.clone());
    let hop = |step: &HopBound| {
        own.clone().find(|&hop| (routes.port_of(hop).from, routes.port_of(hop).to) == (step.from, step.to))
    };
    analysis.paths[path].hops.iter().filter_map(hop).collect()
}

/// The `network` with the other member streams' last links down, since only the first copy is seen. There is none if
/// that changes nothing, or costs the path its bound.
fn with_slowest_member_alone(network: &Network, analysis: &Analysis, path: usize) -> Option<(Network, Analysis)> {
    let (routes, way, mut cut) = (&analysis.routes, hops_of(analysis, path), network.clone());
    for other in routes.flows[analysis.paths[path].flow].hops.clone().map(|hop| routes.port_of(hop)) {
        let ports = || way.iter().map(|&hop| routes.port_of(hop));
        if ports().any(|port| port.to == other.to) && ports().all(|port| port.link != other.link) {
            (cut.links[other.link].down, cut.links[other.link].repeat) =
                (vec![[TrueTime::ZERO, TrueTime::at(Duration::LONGEST_RUN)]], None);
        }
    }
    let own = analyze(Some(&cut).filter(|&cut| cut != network)?).ok()?;
    (own.paths[path].bound() == analysis.paths[path].bound()).then_some((cut, own))
}

/// The `network` with the starts that delay the path most, and how long to simulate it.
fn align(
    mut network: Network,
    analysis: &Analysis,
    path: usize,
    bound: Duration,
) -> Result<(Network, Duration), Invalid> {
    let (routes, hops) = (&analysis.routes, hops_of(analysis, path));
    // Rivals start before the chosen flow: by their way to it, and by the time to fill its queues.
    let ports: HashSet<_> = hops.iter().map(|&hop| routes.hops[hop].port).collect();
    let rivals = (0..routes.hops.len()).filter(|&hop| ports.contains(&routes.hops[hop].port));
    let lead = rivals.map(|hop| Trains::new(&network, routes).way_to(hop)).fold(Duration::ZERO, Ord::max);
    let mut start = rounded((lead + bound * 2).seconds_f64(), Duration::MICROSECOND);
    let duration = rounded((start + bound + shapers::rounds(&network)).seconds_f64(), Duration::MICROSECOND);
    network.flows.iter_mut().for_each(|flow| flow.sending = Sending::GREEDY);
    if (bound + shapers::rounds(&network)).seconds_f64() * crossings_per_second(&network, analysis)
        + servo_cost(&network, duration)
        > LONGEST_RUN as f64
    {
        let problem = format!("the bound of {bound:.3} spans too many frames to search for a witness");
        return Err(Invalid::new(problem, "check the units of the delays, latencies and `sync`"));
    }
    network.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
    let has_shapers = shapers::are_in(&network);
    let options = Options { buffer: usize::MAX, ..Options::new(duration) };
    if has_shapers {
        start += shapers::Search::new(&network, analysis, (path, &hops), duration).worst_start(LocalTime::at(start))?;
        offsets::miss_windows(&mut network, analysis, &hops, LocalTime::at(start), &options)?;
    }
    for (flow, sending) in Search::new(&network, analysis, &hops, &options)?.align(TrueTime::at(start))? {
        network.flows[flow].sending = sending;
    }
    if has_shapers {
        let further = shapers::Search::new(&network, analysis, (path, &hops), duration).climb(bound)?;
        // Some clocks have promises of their own, which an offset breaks.
        if analyze(&further).is_ok_and(|own| own.paths[path].bound().is_some()) {
            network = further;
        }
    }
    Ok((network, duration))
}

/// What the gates' changes cost in a run, in link crossings.
fn gate_cost(network: &Network, duration: Duration) -> f64 {
    gate_changes_per_second(network) * duration.seconds_f64()
}

/// What gPTP's servos cost in a run, in link crossings.
fn servo_cost(network: &Network, duration: Duration) -> f64 {
    const CROSSINGS_PER_MEASUREMENT: f64 = 20.0;
    let rounds = network.gptp.as_ref().map_or(0.0, |gptp| duration.seconds_f64() / gptp.interval.seconds_f64());
    rounds * network.nodes.len() as f64 * CROSSINGS_PER_MEASUREMENT
}
