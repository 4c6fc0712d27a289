//! FRER: where a flow's copies are eliminated, and whether INET's mergers do that as the analysis takes it.

use std::collections::{BTreeMap, BTreeSet};

use super::members;
use super::route::Route;
use super::trace::{Maker, Merge, Trace, Visit};
use crate::facts::Module;
use crate::read::DryRun;
use crate::read::ports::groups;
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};
use crate::sighting::Address;

pub(super) struct Mergers {
    pub(super) by_node: BTreeMap<usize, Merge>,
    /// Those that can also happen outside a dry run.
    pub(super) visits: Vec<usize>,
    /// The departures that only a dry run has, in which a merged frame may go back the way it came.
    pub(super) echoes: BTreeSet<usize>,
    pub(super) fault: Option<Reason>,
}

pub(super) fn find_mergers(run: &DryRun<'_>, flow: &SentFlow<'_>) -> Mergers {
    let (trace, mut arrivals) = (&run.trace, BTreeMap::<_, Vec<&Visit>>::new());
    for visit in flow.visits.iter().map(|&visit| &trace.visits[visit]).filter(|visit| visit.cause.is_some()) {
        arrivals.entry(visit.node).or_default().push(visit);
    }
    let has_one_input = |node: usize| arrivals[&node].windows(2).all(|it| trace.way_in(it[0]) == trace.way_in(it[1]));
    let is_echo = |visit: &Visit| {
        let Some(departure) = visit.cause.map(|cause| &trace.departures[cause]) else { return false };
        let before = &trace.visits[departure.visit];
        before.merge.is_some() && trace.way_in(before) == Some(departure.port ^ 1) && has_one_input(before.node)
    };
    let (echoes, visits): (Vec<usize>, _) = flow.visits.iter().partition(|&&visit| is_echo(&trace.visits[visit]));
    let echoes = || echoes.iter().map(|&visit| &trace.visits[visit]);
    let forwarded = echoes().find(|echo| !echo.departures.is_empty());
    let mut fault = forwarded.map(|echo| reason!(FloodAfterElimination, run.topology.nodes[echo.node].path, flow.name));
    let mut by_node = BTreeMap::new();
    for (&node, visits) in &arrivals {
        let arrived = visits.iter().filter(|visit| visit.arrived.is_some() && !is_echo(visit));
        let mut merges = arrived.filter(|it| it.merge.is_some() || it.dropped_by().is_none()).map(|it| &it.merge);
        let Some(Some(first)) = merges.next().filter(|_| node != flow.sender.talker) else { continue };
        if merges.all(|other| other.as_ref() == Some(first)) {
            by_node.insert(node, first.clone());
        } else if visits.iter().any(|visit| visit.dropped_by() == Some(first.module)) {
            fault.get_or_insert(reason!(PartialElimination, run.facts.module(first.module).path, flow.name));
        }
    }
    Mergers { by_node, visits, echoes: echoes().filter_map(|echo| echo.cause).collect(), fault }
}

type Origins = BTreeSet<(Maker, Option<Address>)>;

/// Whose frames each merger's history holds, and whose frames move each sequence counter on.
pub(super) struct Histories<'t> {
    merged: BTreeMap<&'t Merge, Origins>,
    counted: BTreeMap<&'t (usize, String), Origins>,
}

impl<'t> Histories<'t> {
    pub(super) fn of(trace: &'t Trace) -> Self {
        let mut histories = Self { merged: BTreeMap::new(), counted: BTreeMap::new() };
        for visit in &trace.visits {
            let origin = (trace.frame_of(visit).maker(), trace.frame_of(visit).destination());
            visit.counter.iter().for_each(|counter| histories.counted.entry(counter).or_default().extend([origin]));
            visit.merge.iter().for_each(|merge| histories.merged.entry(merge).or_default().extend([origin]));
        }
        histories
    }

    pub(super) fn fault(&self, run: &DryRun<'_>, flow: &SentFlow<'_>, route: &Route<'_>) -> Option<Reason> {
        let is_shared =
            |origins: &Origins| origins.len() > 1 && origins.contains(&(flow.sender.maker, flow.destination));
        if let Some((merge, _)) = self.merged.iter().find(|(_, origins)| is_shared(origins)) {
            return Some(reason!(SharedHistory, run.facts.module(merge.module).path, flow.name));
        }
        // With others' frames between them, a flow's numbers can come round again within a merger's history.
        let counter = self.counted.iter().find(|(_, origins)| is_shared(origins) && !route.mergers.is_empty());
        let counter =
            counter.map(|((id, stream), _)| reason!(SharedCounter, run.facts.module(*id).path, flow.name, stream));
        fault_of_copies(run, &flow.name, route).or(counter).or_else(|| members::fault(run, flow, route))
    }
}

fn fault_of_copies(run: &DryRun<'_>, name: &str, route: &Route<'_>) -> Option<Reason> {
    let DryRun { facts, topology, trace, passages, .. } = run;
    for node in route.junctions().filter(|&node| route.eliminates_at(topology, node)) {
        let (path, inputs) = (&topology.nodes[node].path, || route.hops_into(topology, node).map(|it| &route.hops[it]));
        let first = inputs().next()?;
        if inputs().any(|other| (other.priority, other.frame) != (first.priority, first.frame)) {
            return Some(reason!(UnequalCopies, path, name));
        }
        for passage in inputs().flat_map(|hop| passages.behind(trace, &hop.departures)) {
            let ties_to_input = |meter: &&Module| passage.meters_before_merger || groups::is_by_input(facts, meter);
            let meter = passage.meter.filter(ties_to_input).map(|it| reason!(MeterBeforeElimination, it.path, name));
            if let Some(reason) = meter.or(passage.faults.first().cloned()) {
                return Some(reason);
            }
        }
        if route.listeners(topology).any(|listener| listener == node) && route.leaves(topology, node) {
            return Some(reason!(ForwardingListener, path, name));
        }
    }
    let departures = route.hops.iter().flat_map(|hop| &hop.departures).map(|&it| &trace.departures[it]);
    let numbering: BTreeSet<_> =
        departures.map(|it| &trace.visits[it.visit]).filter(|it| it.is_numbered).map(|it| it.node).collect();
    (numbering.len() > 1 && !route.mergers.is_empty()).then(|| reason!(NumberedTwice, name))
}
