//! Who a flow is for. That follows from the address in its frames, and not from where its copies happened to end.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use skewline_core::network::Ethernet;

use super::route::{Hop, Route};
use super::trace::Visit;
use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};

/// What became of the copies that got no further than one node.
struct DeadEnd {
    /// Why, unless they were simply not for that node.
    cause: Option<Reason>,
    may_go_on: bool,
}

/// Gives the `route` its ends. `index` is that of the `flow`.
pub(super) fn find<'a>(
    run: &DryRun<'a>,
    flow: &SentFlow<'a>,
    index: usize,
    route: &mut Route<'a>,
    findings: &mut Findings,
) -> Result<()> {
    let (topology, name) = (&run.topology, &flow.name);
    let addressees = addressees(run, flow);
    let stated = flow.sender.stated.as_ref().filter(|_| flow.is_sole).map_or(&[][..], |stated| &stated.listeners);
    ensure!(
        stated.iter().collect::<BTreeSet<_>>().len() == stated.len(),
        "the configuration lists a destination of {name} twice"
    );
    let mut listeners = if stated.is_empty() { addressees.clone() } else { stated.to_vec() };
    listeners.retain(|&node| node != route.talker && topology.are_connected(node, route.talker));
    if stated.is_empty() {
        listeners.sort_by_key(|&node| route.hops_into(topology, node).next().unwrap_or(usize::MAX));
    }

    let mut nodes: BTreeSet<_> = route.hops.iter().map(|hop| topology.ports[hop.port].to).collect();
    nodes.insert(route.talker);
    nodes.retain(|&node| !route.leaves(topology, node));
    let dead_ends: Vec<_> = nodes.into_iter().map(|node| dead_end(run, flow, route, node, findings)).collect();
    route.may_go_on = dead_ends.iter().any(|end| end.may_go_on);
    let mut causes: Vec<_> = dead_ends.into_iter().filter_map(|end| end.cause).collect();
    causes.retain(|cause| !route.may_go_on || !cause.proves_loss());

    if run.facts.end.cut_short.contains(&flow.sender.module.id) {
        causes.insert(0, reason!(DryRunTooShort, name));
    }
    let is_unicast = flow.destination.is_some_and(|address| !address.is_group());
    for &node in &listeners {
        let (scope, path) = (Scope::Listener { flow: index, node }, &topology.nodes[node].path);
        let is_reached = route.hops_into(topology, node).next().is_some();
        let is_addressed = addressees.contains(&node);
        if !is_addressed && (!addressees.is_empty() && (is_unicast || !is_reached)) {
            findings.obstruct(scope, reason!(WrongDestination, path, name));
        } else if !is_reached {
            findings.obstruct(scope, causes.first().cloned().unwrap_or(reason!(NotDelivered, path, name)));
        }
        let end = way_to(run, route, node);
        route.ends.extend(end);
    }
    if let Some(&node) = stated.iter().find(|node| !listeners.contains(node)) {
        findings.obstruct(Scope::Unlisted, reason!(WrongDestination, topology.nodes[node].path, name));
    } else if listeners.is_empty() {
        findings.obstruct(Scope::Unlisted, causes.first().cloned().unwrap_or(reason!(NoListener, name)));
    }
    if route.hops.is_empty() {
        let path = &flow.sender.module.path;
        let text = format!("{path} sends no frame onto a link, as in the dry run");
        findings.assume(Assumption::new(
            Claim::Conduct,
            path,
            Some(route.talker),
            format!("{path} may send later"),
            text,
        ));
    }
    compare_with_statement(run, flow, route, findings);
    Ok(())
}

/// The nodes that have the flow's address or are in its group, and those whose applications took its frames.
fn addressees(run: &DryRun<'_>, flow: &SentFlow<'_>) -> Vec<usize> {
    let DryRun { facts, topology, trace, .. } = run;
    let Some(destination) = flow.destination.filter(|address| facts.owners.contains_key(address)) else {
        // No frame got as far as having an address, or the dry run did not get to its end.
        let parts = facts.family(flow.sender.module).into_iter();
        let names = parts.flat_map(|part| ["destAddress", "destAddresses", "remoteAddress"].map(|it| part.text(it)));
        let named = names.filter_map(|name| topology.nodes.iter().position(|node| node.path == name));
        return named.take(1).collect();
    };
    let owners = facts.owners.get(&destination).into_iter().flatten().filter_map(|&owner| topology.node_of(owner));
    let mut nodes: BTreeSet<_> = owners.filter(|&node| !is_switch(facts, topology.nodes[node])).collect();
    if destination.is_group() || nodes.is_empty() {
        let visits = flow.visits.iter().map(|&visit| &trace.visits[visit]);
        nodes.extend(visits.filter(|visit| visit.is_delivered).map(|visit| visit.node));
    }
    nodes.into_iter().collect()
}

fn is_switch(facts: &Facts, node: &Module) -> bool {
    let parts = facts.family(node);
    parts.iter().any(|part| part.role == Role::Relay) && parts.iter().all(|part| part.kind != ModuleKind::Application)
}

fn dead_end(run: &DryRun<'_>, flow: &SentFlow<'_>, route: &Route<'_>, node: usize, findings: &mut Findings) -> DeadEnd {
    let DryRun { facts, topology, trace, passages, .. } = run;
    let (name, ways_in) = (&flow.name, route.hops_into(topology, node).map(|hop| route.hops[hop].port));
    let ways_in: Vec<_> = ways_in.collect();
    if !ways_in.is_empty() && ways_in.iter().all(|&port| topology.is_disabled(port)) {
        let cause = reason!(DisabledLink, topology.ports[ways_in[0]].interface.path, name);
        return DeadEnd { cause: Some(cause), may_go_on: false };
    }
    let has_way_out = node == route.talker || topology.ports_from(node).count() > 1;
    let is_here = |visit: &Visit| visit.node == node && visit.arrived.is_some() && !visit.is_eliminated();
    let arrivals: Vec<_> = flow.visits.iter().copied().filter(|&visit| is_here(&trace.visits[visit])).collect();
    let mut end = DeadEnd { cause: None, may_go_on: has_way_out && arrivals.is_empty() };
    for index in arrivals {
        let (visit, passage) = (&trace.visits[index], passages.ending.get(&index));
        if let Some(meter) = passage.and_then(|passage| passage.meter) {
            findings.obstruct(Scope::Mates(meter.id), reason!(BusyListener, meter.path));
        }
        let fault = passage.and_then(|passage| passage.faults.first()).cloned();
        let (cause, is_final) = match visit.dropped_by().map(|dropper| facts.module(dropper)) {
            Some(dropper) => match (closed_gate_behind(facts, dropper), dropper.role) {
                (Some(gate), _) if fault.is_none() => (Some(reason!(ClosedStreamGate, gate.cite("open"), name)), true),
                (_, Role::Addressing | Role::Udp | Role::Ipv4) if !has_way_out => (None, true),
                (_, role) => {
                    let is_by_address = matches!(role, Role::Addressing | Role::Relay | Role::Udp | Role::Ipv4);
                    (Some(reason!(AllDropped, dropper.path, name)), is_by_address && fault.is_none())
                }
            },
            None => (None, facts.end.drained || visit.is_delivered),
        };
        end.cause = end.cause.or(fault.filter(|_| has_way_out)).or(cause);
        end.may_go_on |= has_way_out && !is_final;
    }
    if route.hops.is_empty() {
        end.cause.get_or_insert(reason!(NeverSent, name));
    }
    end
}

/// A stream gate drops nothing itself. The filter in front of it does, while it is closed.
fn closed_gate_behind<'a>(facts: &'a Facts, dropper: &Module) -> Option<&'a Module> {
    let next = facts.module(dropper.outputs.first()?.to);
    (next.role == Role::StreamGate && next.value("open") == false && dropper.role == Role::Plain).then_some(next)
}

/// The hop into the `listener`. If no frame got there, the route is carried on by the shortest way.
fn way_to(run: &DryRun<'_>, route: &mut Route<'_>, listener: usize) -> Option<usize> {
    let topology = &run.topology;
    if let Some(hop) = route.hops_into(topology, listener).next() {
        return Some(hop);
    }
    let ports = topology.shortest_way(route.talker, listener)?;
    let hop_along = |port: &usize| route.hops_into(topology, topology.ports[*port].to).next();
    let reached = ports.iter().rposition(|port| hop_along(port).is_some());
    let mut parent = reached.and_then(|position| hop_along(&ports[position]));
    for &port in &ports[reached.map_or(0, |position| position + 1)..] {
        route.hops.push(Hop {
            port,
            parent,
            class: 0,
            frame: parent.map_or(Ethernet::SHORTEST_FRAME, |parent| route.hops[parent].frame),
            priority: route.priority(),
            passage: Default::default(),
            departures: Vec::new(),
            is_assumed: true,
            repeats_frames: false,
        });
        parent = Some(route.hops.len() - 1);
    }
    parent
}

fn compare_with_statement(run: &DryRun<'_>, flow: &SentFlow<'_>, route: &Route<'_>, findings: &mut Findings) {
    let Some(stated) = flow.sender.stated.as_ref().filter(|_| flow.destination.is_some()) else { return };
    let (name, ports, real) = (&flow.name, &run.topology.ports, route.priority());
    if let Some(pcp) = stated.priority.filter(|&pcp| pcp != f64::from(real)) {
        findings.note(format!(
            "the configuration gives {name} pcp {pcp}, but its frames carry {real}; the verdict is for {real}"
        ));
    }
    let is_taken = |step: &&[usize; 2]| route.hops.iter().any(|it| [ports[it.port].from, ports[it.port].to] == **step);
    if let Some(step) = stated.steps.iter().find(|step| !is_taken(step)) {
        let [from, to] = step.map(|node| &run.topology.nodes[node].path);
        findings.note(format!(
            "the pathFragments of {name} go from {from} to {to}, but its frames do not; the verdict is for their real way"
        ));
    }
}
