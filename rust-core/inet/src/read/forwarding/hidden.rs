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
                (Role::Merger, Some(merge)) if !is_bridge || leave_alike(run, flow, visit.node, merge) => {}
                (Role::Merger, _) => return Some(reason!(UntaggedMerge, module.path, flow.name)),
                _ => return Some(reason!(HiddenCopy, module.path, flow.name)),
            }
        }
    }
    None
}

/// Whether a frame of a `flow` leaves a `node` with the same VLAN and priority, whichever copy wins a `merge`.
fn leave_alike(run: &DryRun<'_>, flow: &SentFlow<'_>, node: usize, merge: &Merge) -> bool {
    let (facts, inputs) = (run.facts, run.facts.module(merge.module).value("mapping"));
    let mappings = |node: usize, role: Role| facts.parts(run.topology.nodes[node], role).flat_map(entries);
    let splitters = |node: usize| {
        let parts = facts.family(run.topology.nodes[node]).into_iter().filter(|it| it.class == "inet::StreamSplitter");
        parts.filter_map(|splitter| splitter.value("mapping").as_object()).filter(|it| !it.is_empty())
    };
    let own = Value::from(merge.stream.as_str());
    let split = splitters(node).find_map(|mapping| mapping.get(&merge.stream)?.as_array());
    let names = split.map_or(std::slice::from_ref(&own), Vec::as_slice);
    let is_merged = |entry: &&Value| entry["stream"].as_str().is_some_and(|it| inputs[it] == own);
    // What the talker does before it copies a frame, it does to all copies.
    let can_mark = |&other: &usize| other != node && (other != flow.sender.talker || splitters(other).next().is_some());
    let visits = flow.visits.iter().map(|&visit| &run.trace.visits[visit]).filter(|it| !it.departures.is_empty());
    let others: BTreeSet<_> = visits.map(|visit| visit.node).filter(can_mark).collect();
    ["vlan", "pcp"].into_iter().all(|field| {
        let value = |entry: &Value| entry[field].as_f64().map(|it| it as i64).filter(|&it| it >= 0);
        let encoded =
            |name: &Value| mappings(node, Role::Encoder).find(|entry| entry["stream"] == *name).and_then(value);
        let is_set_anew = !merge.stream.is_empty() && names.iter().all(|name| encoded(name).is_some());
        let decoded: BTreeSet<_> = mappings(node, Role::Decoder).filter(is_merged).map(value).collect();
        let is_never_set = || others.iter().all(|&other| mappings(other, Role::Encoder).all(|it| value(it).is_none()));
        is_set_anew || (decoded.len() == 1 && !decoded.contains(&None)) || is_never_set()
    })
}

fn entries(coder: &Module) -> impl Iterator<Item = &Value> {
    coder.value("mapping").as_array().into_iter().flatten()
}
