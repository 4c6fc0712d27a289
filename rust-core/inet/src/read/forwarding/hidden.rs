//! Copies that the dry run saw dropped, where a later run may drop their twins instead. They then go where none was seen
//! to go, and no port is safe from them. So a dropped copy is an obstacle, unless it is shown that this cannot matter.

use std::collections::BTreeMap;

use super::trace::Visit;
use crate::catalogue::Role;
use crate::facts::Module;
use crate::read::DryRun;
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};

const REVERSER: &str = "inet::PacketDirectionReverser";
/// They neither read a frame's VLAN nor choose between ways by anything that copies can differ in.
const BLIND_TO_VLANS: [&str; 6] = [
    REVERSER,
    "inet::MessageDispatcher",
    "inet::StreamIdentifier",
    "inet::StreamSplitter",
    "inet::queueing::PacketDelayer",
    "inet::queueing::PacketMultiplexer",
];

pub(super) fn find(run: &DryRun<'_>, flow: &SentFlow<'_>) -> Option<Reason> {
    let DryRun { facts, topology, trace, .. } = run;
    let mut in_one_node = BTreeMap::<_, Vec<usize>>::new();
    for &index in &flow.visits {
        in_one_node.entry((trace.visits[index].node, trace.visits[index].frame)).or_default().push(index);
    }
    for (&(node, _), twins) in &in_one_node {
        let visits = || twins.iter().map(|&index| &trace.visits[index]);
        let can_forward = || {
            visits().any(|visit| visit.cause.is_some() && !visit.departures.is_empty())
                || facts.parts(topology.nodes[node], Role::Relay).next().is_some()
        };
        let drops = visits().flat_map(|visit| visit.drops.iter().map(move |&module| (visit, facts.module(module))));
        for (visit, dropper) in drops {
            match dropper.role {
                // These go by the frame's address or VLAN, and so always drop the same copy.
                Role::Addressing | Role::Relay | Role::Udp | Role::Ipv4 => {}
                Role::Merger if !can_forward() || twins.iter().any(|&twin| stands_for(run, twin, visit)) => {}
                Role::Merger => return Some(reason!(UntaggedMerge, dropper.path, flow.name)),
                // A frame without a twin has taken its only way as far as it got.
                _ if twins.len() == 1 && visit.drops.len() == 1 && visit.departures.is_empty() => {}
                _ => return Some(reason!(HiddenCopy, dropper.path, flow.name)),
            }
        }
    }
    None
}

/// Whether a `twin` passed the merger that dropped the `loser`, and then went wherever that would have. This goes by what
/// the dry run saw of both, and so does not depend on how they came to look that way.
fn stands_for(run: &DryRun<'_>, twin: usize, loser: &Visit) -> bool {
    let winner = &run.trace.visits[twin];
    let Some((won, lost)) = winner.appearance.zip(loser.appearance) else { return false };
    let has_passed = winner.merge == loser.merge && !winner.is_eliminated();
    has_passed && won.rest == lost.rest && (won.vlan == lost.vlan || gets_new_vlan(run, twin))
}

/// Whether all that is made of a merged copy has its VLAN replaced before any module looks at it.
fn gets_new_vlan(run: &DryRun<'_>, index: usize) -> bool {
    let (visit, passages) = (&run.trace.visits[index], &run.passages);
    let passage = visit.departures.first().map(|&it| &passages.onward[it]).or(passages.ending.get(&index));
    let Some(encoder) = passage.and_then(|passage| passage.encoder_behind_merger) else { return false };
    let entries = run.facts.module(encoder).value("mapping").as_array().map_or(&[][..], Vec::as_slice);
    let vlan_of = |stream: &str| entries.iter().find(|entry| entry["stream"] == stream)?["vlan"].as_f64();
    let mut streams = visit.encodings.iter().filter(|(at, _)| *at == encoder).map(|(_, stream)| stream).peekable();
    streams.peek().is_some() && streams.all(|it| !it.is_empty() && vlan_of(it).is_some_and(|vlan| vlan >= 0.0))
}

/// The encoder that a `way` starts with, but for modules that are blind to VLANs. It acts only on reversed frames.
pub(super) fn encoder_ahead(way: &[&Module]) -> Option<usize> {
    let end = way.iter().position(|module| !BLIND_TO_VLANS.contains(&module.class.as_str()))?;
    let is_reversed = way[..end].iter().any(|module| module.class == REVERSER);
    (is_reversed && way[end].role == Role::Encoder).then_some(way[end].id)
}
