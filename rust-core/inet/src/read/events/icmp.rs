//! ICMP's errors that the dry run cannot show, since their causes come later.

use skewline_core::source::Sending;

use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::Module;
use crate::read::DryRun;
use crate::read::clocks::clock_of;
use crate::read::findings::Findings;
use crate::read::traffic::Flow;
use crate::sighting::Address;

pub(in crate::read) fn no_icmp(node: usize, cause: &str) -> Assumption {
    let text = format!("ICMP sends nothing beyond what was measured, although {cause}");
    Assumption::new(Claim::NoIcmp, "", Some(node), format!("{cause}, which ICMP may answer"), text)
}

/// While a socket is closed, UDP answers each frame for it. The dry run moves the times at which sources open theirs.
pub(in crate::read) fn check_sockets(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) {
    let DryRun { facts, topology, .. } = run;
    let is_timed = |it: &&Module| matches!(it.role, Role::Source | Role::Sink) && it.has("localPort");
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

/// A router answers what it cannot pass on.
pub(in crate::read) fn check_routers(run: &DryRun<'_>, has_failures: bool, findings: &mut Findings) {
    let topology = &run.topology;
    let routers = run.facts.with_role(Role::RoutingTable).filter(|table| table.value("forwarding") == true);
    for node in routers.filter_map(|table| topology.node_of(table.id)).filter(|_| has_failures) {
        findings.assume(no_icmp(node, &format!("{} routes, and a link or a node fails", topology.nodes[node].path)));
    }
}

fn may_address(run: &DryRun<'_>, flow: &Flow<'_>, node: usize, port: f64) -> bool {
    let Some(sent) = flow.sent().filter(|it| matches!(it.destination, Some(Address::Ip(_)))) else { return false };
    let parts = run.facts.family(sent.sender.module);
    let ports: Vec<_> = parts.iter().map(|part| part.number("destPort")).filter(|port| !port.is_nan()).collect();
    // An ephemeral port can be any that no socket has for its own.
    let is_taken =
        |port: f64| run.facts.family(run.topology.nodes[node]).iter().any(|it| it.number("localPort") == port);
    let is_its = |&wanted: &f64| if port < 0.0 { !is_taken(wanted) } else { wanted == port };
    flow.route.listeners(&run.topology).any(|listener| listener == node)
        && (ports.is_empty() || ports.iter().any(is_its))
}

/// In seconds of true time. It is zero where that cannot be told.
fn first_release(run: &DryRun<'_>, flow: &Flow<'_>) -> f64 {
    let is_in_true_time = flow.specification.timer.is_some_and(|timer| clock_of(run.facts, timer).is_none());
    match flow.specification.sending {
        Sending::Greedy { start: Some(start) } if is_in_true_time => start.since_zero().seconds_f64() * (1.0 + 1e-15),
        _ => 0.0,
    }
}
