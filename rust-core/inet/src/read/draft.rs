//! The flows while they are being read, with the doubts that gather on their hops.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use skewline_core::network::{Flow, Network};

use super::lanes::Lane;
use super::passage::{Passage, Passages};
use super::stepping::{Steps, Widening};
use super::topology::Topology;
use super::trace::{Merge, Trace};
use super::values::Doubt;
use crate::facts::Module;

pub(super) struct Draft<'a> {
    pub(super) topology: &'a Topology<'a>,
    pub(super) trace: &'a Trace,
    pub(super) passages: &'a Passages<'a>,
    /// It has no flows, and a `PortSpec` for every port.
    pub(super) network: Network,
    pub(super) flows: Vec<FlowDraft<'a>>,
    /// By the meter's id: what else takes its tokens, or why it cannot be relied on.
    pub(super) spoiled_meters: Vec<(usize, Doubt)>,
    /// By port and queue.
    pub(super) intrusions: BTreeMap<(usize, u8), Doubt>,
    pub(super) strays: Vec<Stray>,
    /// For each port that does more than strict priority, the queues in use there.
    pub(super) lanes: BTreeMap<usize, Vec<Lane<'a>>>,
    /// The clocks in use that gPTP sets, by their id.
    pub(super) servoed_clocks: BTreeMap<usize, Option<Steps>>,
    /// By node.
    pub(super) widenings: BTreeMap<usize, Widening>,
    /// The switches whose failure counts as that of their links, each with the script that restarts it, if one does.
    pub(super) failing_nodes: BTreeMap<usize, Option<String>>,
    pub(super) has_failures: bool,
    pub(super) notes: Vec<String>,
}

pub(super) struct FlowDraft<'a> {
    /// It has no paths.
    pub(super) flow: Flow,
    pub(super) application: &'a Module,
    /// The module that times the frames.
    pub(super) source: Option<&'a Module>,
    pub(super) talker: usize,
    /// A hop comes after its parent.
    pub(super) hops: Vec<HopDraft<'a>>,
    /// The hop into each listener.
    pub(super) ends: Vec<usize>,
    /// How much larger than in the dry run its frames may be.
    pub(super) growth: u64,
    pub(super) sizes_vary: bool,
    /// The source or the user vouches for the contract, so the monitor holds it to that.
    pub(super) has_contract: bool,
    /// Its contract is the very period of its source.
    pub(super) is_punctual: bool,
    /// By node.
    pub(super) mergers: BTreeMap<usize, Merge>,
    /// The departures that only a dry run has.
    pub(super) echoes: BTreeSet<usize>,
}

impl FlowDraft<'_> {
    pub(super) fn hops_into(&self, topology: &Topology<'_>, node: usize) -> impl Iterator<Item = usize> {
        (0..self.hops.len()).filter(move |&hop| topology.ports[self.hops[hop].port].to == node)
    }

    pub(super) fn leaves(&self, topology: &Topology<'_>, node: usize) -> bool {
        self.hops.iter().any(|hop| topology.ports[hop.port].from == node)
    }

    pub(super) fn eliminates_at(&self, topology: &Topology<'_>, node: usize) -> bool {
        self.mergers.contains_key(&node) && self.hops_into(topology, node).count() > 1
    }
}

pub(super) struct HopDraft<'a> {
    pub(super) port: usize,
    /// One of the hops into the node where it starts.
    pub(super) parent: Option<usize>,
    pub(super) class: u8,
    /// The largest in the dry run.
    pub(super) frame: u64,
    pub(super) priority: u8,
    /// What comes before it, in the node where it starts.
    pub(super) passage: Rc<Passage<'a>>,
    pub(super) departures: Vec<usize>,
    pub(super) doubt: Option<Doubt>,
}

impl HopDraft<'_> {
    /// The first doubt stays.
    pub(super) fn cast_doubt(&mut self, doubt: &str) {
        self.doubt.get_or_insert_with(|| doubt.to_owned());
    }
}

/// Traffic of which only the origin is known.
pub(super) struct Stray {
    pub(super) node: usize,
    pub(super) priorities: Priorities,
    pub(super) cause: Doubt,
}

#[derive(Clone, Copy)]
pub(super) enum Priorities {
    Only(u8),
    /// Whichever its node's stream encoder gives.
    Encoded,
    /// Those that its node gives to ICMP's errors, and to echoes.
    Answers,
    Any,
}

impl<'a> Draft<'a> {
    pub(super) fn new(
        topology: &'a Topology<'a>,
        trace: &'a Trace,
        passages: &'a Passages<'a>,
        network: Network,
    ) -> Self {
        Self {
            topology,
            trace,
            passages,
            network,
            flows: Vec::new(),
            spoiled_meters: Vec::new(),
            intrusions: BTreeMap::new(),
            strays: Vec::new(),
            lanes: BTreeMap::new(),
            servoed_clocks: BTreeMap::new(),
            widenings: BTreeMap::new(),
            failing_nodes: BTreeMap::new(),
            has_failures: false,
            notes: Vec::new(),
        }
    }

    /// For every hop of a flow whose frames may be more than its contract says, and for the meters that they pass.
    pub(super) fn doubt_flow(&mut self, flow: usize, doubt: &str) {
        let meters: Vec<_> = self.flows[flow].hops.iter().filter_map(|hop| hop.passage.meter).collect();
        meters.into_iter().for_each(|meter| self.spoil_with_mates(meter, doubt));
        self.flows[flow].hops.iter_mut().for_each(|hop| hop.cast_doubt(doubt));
    }

    /// Gives the `doubt` to each `chosen` hop that has none yet.
    pub(super) fn doubt_hops(&mut self, doubt: &str, chosen: impl Fn(&HopDraft<'a>) -> bool) {
        for hop in self.flows.iter_mut().flat_map(|flow| &mut flow.hops).filter(|hop| chosen(hop)) {
            hop.cast_doubt(doubt);
        }
    }

    /// For the flows that start in a node, cross it, or have a listener there.
    pub(super) fn doubt_node(&mut self, node: usize, doubt: &str) {
        let ports = &self.topology.ports;
        self.doubt_hops(doubt, |hop| ports[hop.port].from == node);
        for flow in &mut self.flows {
            for &end in flow.ends.iter().filter(|&&end| ports[flow.hops[end].port].to == node).collect::<Vec<_>>() {
                flow.hops[end].cast_doubt(doubt);
            }
        }
    }

    /// Frames that are not accounted for use this queue. They delay it and those below, and block those above.
    pub(super) fn intrude(&mut self, port: usize, class: u8, frame: u64, cause: impl FnOnce() -> Doubt) {
        self.intrusions.entry((port, class)).or_insert_with(cause);
        self.block_by(frame);
    }

    pub(super) fn block_by(&mut self, frame: u64) {
        let largest = &mut self.network.ethernet.best_effort_frame;
        *largest = frame.max(*largest);
    }

    pub(super) fn note(&mut self, text: String) {
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }
}
