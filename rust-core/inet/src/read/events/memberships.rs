//! Multicast groups that change during the run. IGMP reports that, and multicast frames then take other ways.

use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::read::DryRun;
use crate::read::findings::Findings;
use crate::read::forwarding::tables::stable_tables;

pub(in crate::read) fn check(run: &DryRun<'_>, findings: &mut Findings) {
    for (sink, parameter) in changing(run.facts) {
        if let Some(node) = run.topology.node_of(sink.id) {
            findings.assume(stable_tables(node, &format!("{} changes a multicast group", sink.cite(parameter))));
        }
    }
    for node in queriers(run) {
        findings.assume(stable_tables(
            node,
            &format!("{} asks who is in a multicast group", run.topology.nodes[node].path),
        ));
    }
}

/// Whether IGMP sends nothing but the reports of the start.
pub(in crate::read) fn are_settled(run: &DryRun<'_>) -> bool {
    changing(run.facts).next().is_none() && queriers(run).next().is_none()
}

fn changing(facts: &Facts) -> impl Iterator<Item = (&Module, &'static str)> {
    facts.with_role(Role::Sink).filter(|sink| !sink.text("multicastGroup").is_empty()).filter_map(|sink| {
        let parameter = if sink.number("stopTime") >= 0.0 { "stopTime" } else { "startTime" };
        (sink.number(parameter) > 0.0).then_some((sink, parameter))
    })
}

fn queriers<'r>(run: &'r DryRun<'_>) -> impl Iterator<Item = usize> + 'r {
    let routers = run.facts.with_role(Role::RoutingTable).filter(|table| table.value("multicastForwarding") == true);
    routers.filter_map(|table| run.topology.node_of(table.id)).filter(|&node| run.topology.has_part(node, Role::Igmp))
}
