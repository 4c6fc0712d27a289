//! Copies that the dry run saw dropped, where a later run may drop their twins instead. They then go where none was seen
//! to go, and no port is safe from them. So a dropped copy is an obstacle, unless it is shown that this cannot matter.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::trace::{Merge, Visit};
use crate::catalogue::Role;
use crate::facts::Module;
use crate::read::DryRun;
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};

pub(super) fn find(run: &DryRun<'_>, flow: &SentFlow<'_>) -> Option<Reason> {
    let mut in_one_node = BTreeMap::<_, Vec<&Visit>>::new();
    for visit in flow.visits.iter().map(|&visit| &run.trace.visits[visit]) {
        in_one_node.entry((visit.node, visit.frame)).or_default().push(visit);
    }
    let dropper = |visit: &Visit| Some(run.facts.module(visit.dropped_by?));
    for twins in in_one_node.values().filter(|twins| twins.len() > 1 || !twins[0].departures.is_empty()) {
        let is_bridge =
            twins.iter().any(|it| !it.departures.is_empty() || dropper(it).is_some_and(|it| it.role == Role::Relay));
        for (visit, module) in twins.iter().filter_map(|visit| Some((visit, dropper(visit)?))) {
            match (module.role, &visit.merge) {
                // These go by the frame's address or VLAN, and so always drop the same copy.
                (Role::Addressing | Role::Relay | Role::Udp | Role::Ipv4, _) => {}
                (Role::Merger, Some(merge))
                    if !is_bridge || leave_alike(run, run.topology.nodes[visit.node], merge) => {}
                (Role::Merger, _) => return Some(reason!(UntaggedMerge, module.path, flow.name)),
                _ => return Some(reason!(HiddenCopy, module.path, flow.name)),
            }
        }
    }
    None
}

/// Whether a frame leaves a `node` with the same VLAN and priority, whichever copy wins a `merge`.
fn leave_alike(run: &DryRun<'_>, node: &Module, merge: &Merge) -> bool {
    let (facts, inputs) = (run.facts, run.facts.module(merge.module).value("mapping"));
    let is_merged = |entry: &&Value| entry["stream"].as_str().is_some_and(|it| inputs[it] == merge.stream.as_str());
    let is_its = |entry: &&Value| !merge.stream.is_empty() && entry["stream"] == merge.stream.as_str();
    ["vlan", "pcp"].into_iter().all(|field| {
        let value = |entry: &Value| entry[field].as_f64().map(|it| it as i64).filter(|&it| it >= 0);
        let is_set_anew = facts.parts(node, Role::Encoder).flat_map(entries).find(is_its).and_then(value).is_some();
        let decoded: BTreeSet<_> =
            facts.parts(node, Role::Decoder).flat_map(entries).filter(is_merged).map(value).collect();
        let given: BTreeSet<_> = facts.with_role(Role::Encoder).flat_map(entries).filter_map(value).collect();
        is_set_anew || (decoded.len() == 1 && !decoded.contains(&None)) || given.len() <= 1
    })
}

fn entries(coder: &Module) -> impl Iterator<Item = &Value> {
    coder.value("mapping").as_array().into_iter().flatten()
}
