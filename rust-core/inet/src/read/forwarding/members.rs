//! Member streams that meet. The analysis takes any of them to stand in for the others, when those are late or lost.
//! That is granted only to a member that the dry run has shown to get through, and to carry the same numbers.

use std::collections::{BTreeMap, BTreeSet};

use super::route::{Hop, Route};
use super::trace::{Trace, Visit};
use crate::catalogue::Role;
use crate::facts::TableEntry;
use crate::read::DryRun;
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};
use crate::sighting::Address;

pub(super) fn fault(run: &DryRun<'_>, flow: &SentFlow<'_>, route: &Route<'_>) -> Option<Reason> {
    let (DryRun { facts, topology, trace, .. }, name) = (run, &flow.name);
    let is_for_ip_group = flow.destination.is_some_and(|it| matches!(it, Address::Ip(_)) && it.is_group());
    for node in route.junctions().filter(|&node| route.eliminates_at(topology, node)) {
        let members = || route.hops_into(topology, node).map(|hop| &route.hops[hop]);
        for member in members().filter(|hop| !topology.is_disabled(hop.port)) {
            if !arrivals(trace, member).any(|visit| gets_through(run, route, member, visit)) {
                let dropper = arrivals(trace, member).find_map(Visit::dropped_by).map(|it| facts.module(it));
                let from = &topology.nodes[topology.ports[member.port].from].path;
                return Some(reason!(DeadMember, dropper.unwrap_or(topology.nodes[node]).path, name, from));
            }
        }
        // IP takes such a frame only from the interfaces that have joined, and drops the others without a sign.
        if is_for_ip_group && route.listeners(topology).any(|listener| listener == node) {
            return Some(reason!(GroupOnSeveralLinks, topology.nodes[node].path, name));
        }
        let mut first_copies = BTreeMap::new();
        for copy in members().flat_map(|member| arrivals(trace, member)) {
            let Some(merge) = &copy.merge else { continue };
            let first: &Visit = first_copies.entry(copy.frame).or_insert(copy);
            if !std::ptr::eq(numbering_of(trace, first), numbering_of(trace, copy)) {
                return Some(reason!(NumberedTwice, name));
            }
            if first.appearance.map(|it| it.rest) != copy.appearance.map(|it| it.rest) {
                return Some(reason!(UntaggedMerge, facts.module(merge.module).path, name));
            }
        }
    }
    None
}

/// Whether a `hop` is one of several to the listeners that leave one switch, and an `entry` of its table can end that:
/// any that does not last, whatever its VLAN. `needed` are the hops that lead to the listeners.
pub(super) fn may_unfork(
    run: &DryRun<'_>,
    route: &Route<'_>,
    needed: &BTreeSet<usize>,
    hop: &Hop<'_>,
    entry: &TableEntry,
) -> bool {
    let topology = &run.topology;
    let from = |hop: &Hop<'_>| topology.ports[hop.port].from;
    let forks = needed.iter().filter(|&&other| from(&route.hops[other]) == from(hop)).count() > 1;
    forks && route.junctions().any(|node| route.eliminates_at(topology, node)) && !entry.origin.forwards()
}

fn arrivals<'t>(trace: &'t Trace, member: &'t Hop<'_>) -> impl Iterator<Item = &'t Visit> {
    let effects = member.departures.iter().filter_map(|&departure| trace.departures[departure].effect);
    effects.map(|visit| &trace.visits[visit])
}

/// To the merger, or where there is none, to every port that the flow leaves the node by and to its listener there.
fn gets_through(run: &DryRun<'_>, route: &Route<'_>, member: &Hop<'_>, visit: &Visit) -> bool {
    let DryRun { facts, topology, trace, .. } = run;
    if let Some(merge) = route.mergers.get(&visit.node) {
        return visit.merge.as_ref() == Some(merge);
    }
    let mut ways_out = route.hops.iter().filter(|hop| topology.ports[hop.port].from == visit.node);
    let takes = |hop: &Hop<'_>| visit.departures.iter().any(|&it| trace.departures[it].port == hop.port);
    // With no socket open, a frame has still reached the node that it is for.
    let is_taken_in = visit.is_delivered || visit.drops.iter().all(|&it| facts.module(it).role == Role::Udp);
    ways_out.all(|hop| takes(hop) || hop.port == member.port ^ 1)
        && (is_taken_in || route.listeners(topology).all(|listener| listener != visit.node))
}

/// The visit that last gave this copy a sequence number before it came here, or else that of its talker.
fn numbering_of<'t>(trace: &'t Trace, copy: &'t Visit) -> &'t Visit {
    let before = |visit: &&'t Visit| Some(&trace.visits[trace.departures[visit.cause?].visit]);
    let mut earlier = std::iter::successors(before(&copy), before);
    earlier.find(|visit| visit.is_numbered || visit.cause.is_none()).unwrap_or(copy)
}
