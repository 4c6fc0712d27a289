//! What the monitor needs to know of a model's modules. They go by path, because another run numbers them anew.

use std::collections::{HashMap, HashSet};

use super::clocks::UsedClocks;
use super::draft::Draft;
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
    /// Those that time a source, a meter or a gate.
    pub(crate) clocks: HashSet<String>,
    /// For each flow, whether it is held to its contract.
    pub(crate) has_contract: Vec<bool>,
}

impl WatchList {
    pub(super) fn of(draft: &Draft<'_>, clocks: &UsedClocks<'_>) -> Self {
        let topology = draft.topology;
        Self {
            resolution: topology.facts.resolution,
            applications: draft.flows.iter().map(|flow| flow.application.path.clone()).zip(0..).collect(),
            nodes: topology.nodes.iter().map(|node| node.path.clone()).zip(0..).collect(),
            interfaces: topology.ports.iter().map(|port| port.interface.path.clone()).zip(0..).collect(),
            queues: topology
                .ports
                .iter()
                .flat_map(|port| super::passage::queues_of(topology.facts, port.interface))
                .collect(),
            relays: topology
                .facts
                .modules
                .iter()
                .filter(|module| module.class.contains("Relay"))
                .map(|relay| relay.path.clone())
                .collect(),
            clocks: clocks.values().map(|(clock, _)| clock.path.clone()).collect(),
            has_contract: draft.flows.iter().map(|flow| flow.has_contract).collect(),
        }
    }
}
