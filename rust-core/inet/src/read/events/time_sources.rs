//! The commands of a script that touch nothing but the synchronization: a clock's node is cut off, or a node changes over
//! to another domain. The bounds of clocks that are stepped hold through both, as long as each step stays small.

use serde_json::Value;

use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::read::DryRun;
use crate::read::traffic::Flow;

/// A `MultiClock` goes over to this part of it.
pub(in crate::read) struct Changeover<'a> {
    pub(in crate::read) whole: &'a Module,
    pub(in crate::read) part: &'a Module,
}

/// For a `command` whose module is the `target`.
pub(super) fn changeover<'a>(facts: &'a Facts, command: &Value, target: &'a Module) -> Option<Changeover<'a>> {
    let attributes = &command["attributes"];
    let is_one =
        command["$tag"] == "set-param" && attributes["par"] == "activeClockIndex" && target.role == Role::MultiClock;
    let name = format!("clock[{}]", attributes["value"].as_str()?.parse::<usize>().ok()?);
    let part = facts.children(target).find(|part| part.name() == name).filter(|_| is_one)?;
    Some(Changeover { whole: target, part })
}

/// Whether it cuts the only link of a node that has nothing to do with any flow.
pub(super) fn cuts_off_bystander(run: &DryRun<'_>, flows: &[Flow<'_>], command: &Value, target: &Module) -> bool {
    let topology = &run.topology;
    let Some(node) = topology.node_of(target.id).filter(|&node| topology.nodes[node].id == target.id) else {
        return false;
    };
    let is_used = |flow: &Flow<'_>| {
        flow.route.talker == node || flow.route.hops.iter().any(|hop| topology.ports[hop.port].to == node)
    };
    command["$tag"] == "disconnect" && topology.ports_from(node).count() == 1 && !flows.iter().any(is_used)
}
