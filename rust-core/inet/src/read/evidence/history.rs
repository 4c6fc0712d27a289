//! What INET does otherwise than the analysis takes it, unless the bounds themselves show that it cannot matter.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::analysis::{Analysis, QueueBound};
use skewline_core::network::Network;
use skewline_core::{Duration, Rational};

use crate::read::events::script::Scripts;
use crate::read::findings::Scope;
use crate::read::topology::Topology;
use crate::read::traffic::Flow;
use crate::reason::{Reason, reason};

/// Half of the sequence numbers. A longer history may still hold a number when it comes round again.
const LONGEST_HISTORY: u16 = 1 << 15;

pub(in crate::read) fn check(
    topology: &Topology<'_>,
    flows: &[Flow<'_>],
    scripts: &Scripts,
    network: &Network,
    analysis: &Analysis,
) -> Vec<(Scope, Reason)> {
    let merged = flows.iter().enumerate().filter(|(_, flow)| !flow.route.mergers.is_empty());
    let short = merged.filter_map(|(index, flow)| {
        Some((Scope::Flow(index), short_history(topology, flow, index, network, analysis)?))
    });
    let stale = analysis
        .queues
        .iter()
        .filter_map(|queue| Some((Scope::Port(queue.port), stale_frames(scripts, queue, network, analysis)?)));
    short.chain(stale).collect()
}

/// A merger knows a copy only while it is among the last few frames that it has passed. Those were all released, and
/// all crossed the talker's link, within one lifetime of it.
fn short_history(
    topology: &Topology<'_>,
    flow: &Flow<'_>,
    index: usize,
    network: &Network,
    analysis: &Analysis,
) -> Option<Reason> {
    let (name, flow, route) = (flow.name(), &flow.route, &analysis.routes.flows[index]);
    let eliminating = flow.mergers.iter().filter(|(node, _)| flow.eliminates_at(topology, **node));
    let mergers = eliminating.map(|(_, merge)| topology.facts.module(merge.module));
    let mut passed = flow.mergers.values().map(|merge| topology.facts.module(merge.module));
    if let Some(long) = passed.find(|merger| merger.number("bufferSize") > f64::from(LONGEST_HISTORY)) {
        return Some(reason!(LongHistory, long.cite("bufferSize"), LONGEST_HISTORY));
    }
    let merger = mergers.min_by(|one, other| one.number("bufferSize").total_cmp(&other.number("bufferSize")))?;
    let (envelope, smallest) = (
        &analysis.envelope,
        network.ethernet.wire_bits(network.flows[index].frame - network.flows[index].size_range()),
    );
    let by_contract = lifetime(index, analysis, None).map(|lifetime| {
        let window = &envelope.rho * (lifetime * 2).seconds() + &envelope.eta;
        ((Rational::from(route.contract.burst) + &route.contract.rate * window) / Rational::from(smallest)).floor()
    });
    let mut first_hops = route.hops.clone().filter(|&hop| analysis.routes.hops[hop].parent.is_none());
    let by_line = first_hops.next().filter(|_| first_hops.next().is_none()).and_then(|first| {
        let (port, lifetime) = (analysis.routes.port_of(first), lifetime(index, analysis, Some(first))?);
        let fastest = port.rate(network) * (Rational::ONE + &network.links[port.link].tolerance);
        let shortest = (smallest + port.gap).saturating_sub(network.ethernet.gap).max(1);
        Some((fastest * (lifetime * 2).seconds() / Rational::from(shortest)).floor() + 1)
    });
    let needed = by_contract.into_iter().chain(by_line).min();
    let remedy = match needed {
        Some(needed) if needed as f64 <= merger.number("bufferSize") => return None,
        Some(needed) if needed > i128::from(LONGEST_HISTORY) => "shorten a branch".to_owned(),
        Some(needed) => format!("raise it to {needed}"),
        None if analysis.paths.iter().all(|path| path.flow != index || path.bound().is_none()) => return None,
        None => "bound every branch".to_owned(),
    };
    Some(reason!(ShortHistory, merger.cite("bufferSize"), name, remedy))
}

/// The longest that a copy takes to any merger: from its release, or from its last bit on the `first` hop.
fn lifetime(flow: usize, analysis: &Analysis, first: Option<usize>) -> Option<Duration> {
    let (routes, hops) = (&analysis.routes, analysis.routes.flows[flow].hops.clone());
    let takes = |index: usize| {
        let (hop, port) = (&routes.hops[index], routes.port_of(index));
        let queue = analysis.queues.iter().find(|queue| (queue.port, queue.class) == (hop.port, hop.class))?;
        let queued = if first == Some(index) { Duration::ZERO } else { queue.delay? + port.egress_latency.most };
        let wait = match (hop.parent, routes.flows[flow].metering) {
            (Some(parent), _) => routes.hops[parent].group.map(|group| analysis.regulators[group].max_residence),
            (None, metering) => metering.filter(|_| first.is_none()).map(|_| None),
        };
        // Twice a wait on the node's clock is more than it takes in true time.
        Some(queued + wait.unwrap_or(Some(Duration::ZERO))? * 2 + port.delay + port.ingress_latency.most)
    };
    let times: Vec<_> = hops.clone().map(takes).collect();
    let mut latest = BTreeMap::from([(routes.flows[flow].talker, Some(Duration::ZERO))]);
    let nodes: BTreeSet<_> = hops.clone().map(|hop| routes.port_of(hop).to).collect();
    // Each round adds a hop to every way, and no copy makes more than this.
    for _ in 0..=nodes.len() {
        let before = latest.clone();
        for (port, time) in hops.clone().map(|hop| routes.port_of(hop)).zip(&times) {
            let Some(start) = before.get(&port.from) else { continue };
            let known = latest.entry(port.to).or_insert(Some(Duration::ZERO));
            *known = known.zip(start.zip(*time)).map(|(known, (start, time))| known.max(start + time));
        }
    }
    let mut mergers = hops.filter(|&hop| routes.eliminates(hop)).map(|hop| latest[&routes.port_of(hop).to]);
    mergers.try_fold(Duration::ZERO, |most, time| Some(most.max(time?)))
}

/// A switch that crashes keeps the frames that wait, and sends them when it starts again.
fn stale_frames(scripts: &Scripts, queue: &QueueBound, network: &Network, analysis: &Analysis) -> Option<Reason> {
    let (routes, port) = (&analysis.routes, &analysis.routes.ports[queue.port]);
    let script = scripts.failing_nodes.get(&port.from)?.as_ref()?;
    let hops = routes.hops.iter().filter(|hop| (hop.port, hop.class) == (queue.port, queue.class));
    let smallest = hops.clone().map(|hop| hop.frame.saturating_sub(network.flows[hop.flow].size_range())).min()?;
    let sent = Duration::at_least(&(Rational::from(network.ethernet.preamble + smallest) / port.rate(network)));
    let is_regulated = hops.filter_map(|hop| hop.parent).any(|parent| routes.hops[parent].metering.is_some());
    let can_wait = queue.delay? > sent + Duration::PICOSECOND || is_regulated;
    can_wait.then(|| reason!(StaleFrames, script, network.nodes[port.from].name))
}
