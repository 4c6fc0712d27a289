//! The scheduler groups that meters form.

use std::collections::BTreeSet;

use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::read::forwarding::route::Hop;
use crate::read::topology::Topology;
use crate::read::traffic::Flow;

/// A flow with its first hop behind a meter.
pub(super) type User<'f, 'a> = (&'f Flow<'a>, &'f Hop<'a>);

/// Whether the `meter` joins a group for each input port and priority that it sees.
pub(in crate::read) fn is_by_input(facts: &Facts, meter: &Module) -> bool {
    meter.text("group").is_empty() && keeper(facts, meter).is_some()
}

/// The names of those that the `meter` joins for its `users`.
pub(super) fn names(topology: &Topology<'_>, meter: &Module, users: &[User<'_, '_>]) -> BTreeSet<String> {
    if !meter.text("group").is_empty() {
        let node = topology.node_of(meter.id).map_or("", |node| &topology.nodes[node].path);
        return [format!("{} in {node}", meter.text("group"))].into();
    }
    let Some(owner) = keeper(topology.facts, meter) else { return BTreeSet::new() };
    let name = |(flow, hop): &User<'_, '_>| match hop.parent.map(|parent| &flow.route.hops[parent]) {
        Some(way_in) => {
            format!("{} from {}, pcp {}", owner.path, topology.ports[way_in.port ^ 1].interface.name(), way_in.priority)
        }
        // Before the stream encoder, a talker's frames mostly have no priority yet.
        None => owner.path.clone(),
    };
    users.iter().map(name).collect()
}

/// The ids of the `meter` and of all that could share a group with it.
pub(in crate::read) fn mates(topology: &Topology<'_>, meter: &Module) -> Vec<usize> {
    let facts = topology.facts;
    let keeper_id = |meter: &Module| keeper(facts, meter).map(|keeper| keeper.id);
    let is_mate = |other: &&Module| match meter.text("group") {
        "" => keeper_id(meter).is_some() && keeper_id(other) == keeper_id(meter),
        group => other.text("group") == group,
    };
    let shapers =
        topology.node_of(meter.id).into_iter().flat_map(|node| facts.parts(topology.nodes[node], Role::Shaper));
    shapers.filter(is_mate).map(|mate| mate.id).chain([meter.id]).collect()
}

/// The module that keeps a group for each input port and priority, if the meter uses one.
fn keeper<'a>(facts: &'a Facts, meter: &Module) -> Option<&'a Module> {
    let is_interleaved = meter.is_ours() && meter.text("kind") == "interleaved";
    let parent = || meter.parent.filter(|_| is_interleaved).map(|parent| facts.module(parent));
    facts.target(meter, "groupEligibilityTimeTableModule").or_else(parent)
}
