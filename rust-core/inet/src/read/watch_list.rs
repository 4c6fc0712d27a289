//! What the monitor needs to know of a model's modules. They go by path, because another run numbers them anew.

use std::collections::{HashMap, HashSet};

use skewline_core::Duration;
use skewline_core::network::PRIORITIES;

use super::catalogue::{self, Role};
use super::clocks::UsedClocks;
use super::draft::Draft;
use super::lanes::{self, Lane};
use crate::sighting::Resolution;

#[derive(Clone)]
pub(crate) struct WatchList {
    pub(crate) resolution: Resolution,
    /// Each with its index in the network.
    pub(crate) applications: HashMap<String, usize>,
    pub(crate) nodes: HashMap<String, usize>,
    /// Each with the port that it sends through.
    pub(crate) interfaces: HashMap<String, usize>,
    /// The output queues, each with its rank at its port.
    pub(crate) queues: HashMap<String, u8>,
    /// They drop the copy of a multicast frame that would go back, and send the others on.
    pub(crate) relays: HashSet<String>,
    pub(crate) mergers: HashSet<String>,
    /// Those that time a source, a meter or a gate, each with the step that the bounds allow it either way.
    pub(crate) clocks: HashMap<String, Option<Duration>>,
    /// The nodes whose failure the bounds allow for.
    pub(crate) failing_nodes: HashSet<usize>,
    /// For each flow, whether it is held to its contract.
    pub(crate) has_contract: Vec<bool>,
}

impl WatchList {
    pub(super) fn of(draft: &Draft<'_>, clocks: &UsedClocks<'_>) -> Self {
        let topology = draft.topology;
        let mergers = topology.facts.modules.iter().filter(|module| catalogue::role(module) == Role::Merger);
        let step = |clock: usize| draft.steps(clock).map(|steps| steps.largest);
        Self {
            resolution: topology.facts.resolution,
            applications: draft.flows.iter().map(|flow| flow.application.path.clone()).zip(0..).collect(),
            nodes: topology.nodes.iter().map(|node| node.path.clone()).zip(0..).collect(),
            interfaces: topology.ports.iter().map(|port| port.interface.path.clone()).zip(0..).collect(),
            queues: (0..topology.ports.len()).flat_map(|port| ranked_queues(draft, port)).collect(),
            mergers: mergers.map(|merger| merger.path.clone()).collect(),
            failing_nodes: draft.failing_nodes.keys().copied().collect(),
            relays: topology
                .facts
                .modules
                .iter()
                .filter(|module| module.class.contains("Relay"))
                .map(|relay| relay.path.clone())
                .collect(),
            clocks: clocks.values().map(|(clock, _)| (clock.path.clone(), step(clock.id))).collect(),
            has_contract: draft.flows.iter().map(|flow| flow.has_contract).collect(),
        }
    }
}

/// With preemption, two queues can have one number. The one that is not in use then ranks above all.
fn ranked_queues(draft: &Draft<'_>, port: usize) -> impl Iterator<Item = (String, u8)> {
    let (facts, used) = (draft.topology.facts, draft.lanes.get(&port));
    lanes::queues_of(facts, draft.topology.ports[port].interface).map(move |queue| {
        let is_unused = used.is_some_and(|lanes| lanes.iter().all(|lane| lane.queue().id != queue.id));
        let rank = |lane: Lane<'_>| if lane.is_express.is_some() && is_unused { PRIORITIES as u8 } else { lane.class };
        (queue.path.clone(), Lane::of(facts, queue).map_or(0, rank))
    })
}
