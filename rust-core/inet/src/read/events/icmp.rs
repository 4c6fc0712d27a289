//! ICMP's errors that the dry run cannot show, since their causes come later.
//!
//! INET's IPv4 and UDP send errors for seven causes. A bad header, an unknown protocol and a spent time to live hit every
//! frame of a flow alike, so the dry run shows them. A packet that is too big is ruled out with the flow's sizes. This
//! module has the other three: no socket, no route, and a datagram that times out.

use std::collections::BTreeSet;

use skewline_core::analysis::PathBound;
use skewline_core::source::Sending;

use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::Module;
use crate::read::DryRun;
use crate::read::clocks::clock_of;
use crate::read::findings::Findings;
use crate::read::topology::Topology;
use crate::read::traffic::Flow;
use crate::sighting::Address;

fn no_icmp(node: usize, cause: &str) -> Assumption {
    let text = format!("ICMP sends nothing beyond what was measured, although {cause}");
    Assumption::new(Claim::NoIcmp, "", Some(node), format!("{cause}, which ICMP may answer"), text)
}

/// UDP answers each frame that no socket takes. That one took a flow's frames in the dry run is proof only if the socket
/// has their port for its own, and is open whenever they come.
pub(in crate::read) fn check_sockets(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) {
    flows.iter().for_each(|flow| check_ports(run, flow, findings));
    check_opening_times(run, flows, findings);
}

/// Ephemeral ports are given out in the order in which sockets open, which the dry run changes. So neither the socket's
/// port may be one, nor the sender's if the socket is connected, and so takes frames from one port only.
fn check_ports(run: &DryRun<'_>, flow: &Flow<'_>, findings: &mut Findings) {
    let mut parts = flow.sent().into_iter().flat_map(|sent| run.facts.family(sent.sender.module));
    let has_own_port = parts.any(|part| part.number("localPort") >= 0.0);
    let is_sure = |socket: &&Module| has_own_port || socket.text("destAddress").is_empty();
    let visits = flow.sent().into_iter().flat_map(|sent| &sent.visits).map(|&visit| &run.trace.visits[visit]);
    let takers: BTreeSet<_> = visits.filter(|visit| visit.is_delivered).map(|visit| visit.node).collect();
    for (node, port) in takers.into_iter().flat_map(|node| ports_of(run, flow).into_iter().map(move |it| (node, it))) {
        let listener = run.topology.nodes[node];
        let sockets: Vec<_> =
            run.facts.family(listener).into_iter().filter(|it| it.number("localPort") == port).collect();
        if sockets.is_empty() || !sockets.iter().all(is_sure) {
            findings.assume(no_icmp(node, &format!("{} gets to a socket by an ephemeral port", flow.name())));
        }
    }
}

fn check_opening_times(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) {
    let DryRun { facts, topology, .. } = run;
    let is_timed = |it: &&Module| matches!(it.role, Role::Source | Role::Sink) && it.number("localPort") >= 0.0;
    for socket in facts.modules.iter().filter(is_timed) {
        let Some(node) = topology.node_of(socket.id) else { continue };
        let stop = socket.number("stopTime");
        let closes =
            stop >= 0.0 && (facts.run.time_limit.is_none_or(|limit| stop <= limit) || socket.has("clockModule"));
        for flow in flows.iter().filter(|flow| may_address(run, flow, node, socket.number("localPort"))) {
            let start = socket.number("startTime");
            let is_open_in_time =
                start <= 0.0 || (clock_of(facts, socket).is_none() && start <= first_release(run, flow));
            if closes || !is_open_in_time {
                let cause = format!(
                    "{} leaves its port closed for a time",
                    socket.cite(if closes { "stopTime" } else { "startTime" })
                );
                findings.note(format!("{cause}, and UDP then discards frames that count as received"));
                findings.assume(no_icmp(node, &cause));
            }
        }
    }
}

/// A datagram times out if a fragment of it is lost, or only late. Half the time-out leaves room for the bound of another
/// analysis of the same `path`.
pub(in crate::read) fn check_reassembly(
    topology: &Topology<'_>,
    flow: &Flow<'_>,
    path: &PathBound,
    findings: &mut Findings,
) {
    let layers = topology.facts.parts(topology.nodes[path.listener], Role::Ipv4);
    let timeout = layers.map(|ip| ip.number("fragmentTimeout")).fold(f64::INFINITY, f64::min);
    if flow.specification.sizes.may_fragment() && path.bound().is_none_or(|bound| bound.seconds_f64() >= timeout / 2.0)
    {
        findings.assume(no_icmp(path.listener, &format!("fragments of {} may be lost or time out", flow.name())));
    }
}

/// A router answers what it cannot pass on.
pub(in crate::read) fn check_routers(run: &DryRun<'_>, has_failures: bool, findings: &mut Findings) {
    let topology = &run.topology;
    for node in (0..topology.nodes.len()).filter(|&node| has_failures && topology.is_router(node)) {
        findings.assume(no_icmp(node, &format!("{} routes, and a link or a node fails", topology.nodes[node].path)));
    }
}

/// The ports that its sender's parameters name.
fn ports_of(run: &DryRun<'_>, flow: &Flow<'_>) -> Vec<f64> {
    let parts = flow.sent().into_iter().flat_map(|sent| run.facts.family(sent.sender.module));
    parts.map(|part| part.number("destPort")).filter(|&port| port >= 0.0).collect()
}

fn may_address(run: &DryRun<'_>, flow: &Flow<'_>, node: usize, port: f64) -> bool {
    let (is_ip, ports) =
        (flow.sent().is_some_and(|it| matches!(it.destination, Some(Address::Ip(_)))), ports_of(run, flow));
    is_ip
        && flow.route.listeners(&run.topology).any(|listener| listener == node)
        && (ports.is_empty() || ports.contains(&port))
}

/// In seconds of true time. It is zero where that cannot be told.
fn first_release(run: &DryRun<'_>, flow: &Flow<'_>) -> f64 {
    let is_in_true_time = flow.specification.timer.is_some_and(|timer| clock_of(run.facts, timer).is_none());
    match flow.specification.sending {
        Sending::Greedy { start: Some(start) } if is_in_true_time => start.since_zero().seconds_f64() * (1.0 + 1e-15),
        _ => 0.0,
    }
}
