//! Paths that are shown to lose frames: by the error rates of their links, or in the sample run.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::overflows;
use crate::catalogue::Role;
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::trace::Visit;
use crate::read::traffic::Flow;
use crate::read::traffic::sampler::Sampled;
use crate::reason::{Reason, reason};

/// If every way to a listener has a link with errors, all copies of a frame are hit now and then.
pub(in crate::read) fn check_links(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) {
    let topology = &run.topology;
    for (index, flow) in flows.iter().enumerate() {
        let hops = || flow.route.hops.iter().filter(|hop| !hop.is_assumed);
        let Some(lossy) = hops().find_map(|hop| topology.error_rate(hop.port)) else { continue };
        let clean: Vec<_> = hops().filter(|hop| topology.error_rate(hop.port).is_none()).map(|hop| hop.port).collect();
        for node in flow.route.listeners(topology) {
            let was_reached = hops().any(|hop| topology.ports[hop.port].to == node);
            if was_reached && !topology.leads(&clean, flow.route.talker, node) {
                let mut upstream = flow.route.upstream(topology, node);
                let place = upstream.find_map(|hop| topology.error_rate(hop.port)).unwrap_or_else(|| lossy.clone());
                findings.obstruct(Scope::Listener { flow: index, node }, reason!(LossyWay, place, flow.name()));
            }
        }
    }
}

/// The sample keeps every traffic specification. So if the senders alone overflowed a queue in it, the same traffic
/// again and again, with pauses that empty the network, loses frames for ever. Any other drop only rules a bound out.
/// Returns the causes by flow and listener.
pub(in crate::read) fn in_sample(
    run: &DryRun<'_>,
    flows: &[Flow<'_>],
    flooded_for_a_time: &BTreeSet<usize>,
    sampled: &Sampled,
) -> BTreeMap<(usize, usize), Reason> {
    let (DryRun { facts, topology, .. }, trace, mut losses) = (run, &sampled.trace, BTreeMap::new());
    let lasting = OnceCell::new();
    for (index, flow) in flows.iter().enumerate().filter(|(_, flow)| !flow.route.has_junctions()) {
        let Some(sent) = flow.sent() else { continue };
        let visits = || sampled.visits(sent).map(|&visit| &trace.visits[visit]);
        for node in flow.route.listeners(topology) {
            let arrived: HashSet<_> = visits().filter(|visit| visit.node == node).map(|visit| visit.frame).collect();
            let ports: Vec<_> = flow.route.upstream(topology, node).map(|hop| hop.port).collect();
            let dropper_of = |visit: &Visit| {
                let port = *ports.iter().find(|&&port| topology.ports[port].from == visit.node)?;
                match visit.departures.iter().map(|&it| &trace.departures[it]).find(|it| it.port == port) {
                    Some(departure) => departure.dropped.map(|dropped| dropped.module),
                    None => visit.dropped_by(),
                }
            };
            let droppers: Vec<_> = visits().filter(|it| !arrived.contains(&it.frame)).filter_map(dropper_of).collect();
            let Some(dropper) = droppers.first().and_then(|&first| facts.find(first)) else { continue };
            let count = droppers.iter().filter(|&&other| other == dropper.id).count();
            let is_lasting = |visit: &Visit| {
                let lasting = lasting.get_or_init(|| overflows::lasting(topology, flows, flooded_for_a_time, sampled));
                let mut departures = visit.departures.iter().filter(|departure| lasting.contains(departure));
                dropper_of(visit) == Some(dropper.id)
                    && departures.any(|&it| ports.contains(&trace.departures[it].port))
            };
            let reason = match dropper.role {
                Role::Queue | Role::QueueGroup if visits().any(is_lasting) => {
                    reason!(SampledOverflow, dropper.path, sent.name, count)
                }
                _ => reason!(SampledDrop, dropper.path, sent.name, count),
            };
            losses.insert((index, node), reason);
        }
    }
    losses
}
