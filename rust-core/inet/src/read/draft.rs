//! The flows while they are being read, with the doubts that gather on their hops.

use std::collections::BTreeMap;
use std::rc::Rc;

use skewline_core::network::{Flow, HopSpec, Network};

use super::passage::{Passage, Passages};
use super::sizes::PADDED_FRAME;
use super::topology::Topology;
use super::trace::Trace;
use super::values::Doubt;
use crate::facts::Module;

pub(super) struct Draft<'a> {
    pub(super) topology: &'a Topology<'a>,
    pub(super) trace: &'a Trace,
    pub(super) passages: &'a Passages<'a>,
    /// It has no flows until `finish`, and a `PortSpec` for every port.
    pub(super) network: Network,
    pub(super) flows: Vec<FlowDraft<'a>>,
    /// By the meter's id: what else takes its tokens, or why it cannot be relied on.
    pub(super) spoiled_meters: Vec<(usize, Doubt)>,
    /// By port and queue.
    pub(super) intrusions: BTreeMap<(usize, u8), Doubt>,
    pub(super) strays: Vec<Stray>,
    pub(super) notes: Vec<String>,
}

pub(super) struct FlowDraft<'a> {
    /// It has no paths until `finish`.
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
}

pub(super) struct HopDraft<'a> {
    pub(super) port: usize,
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

    /// Moves the flows into the network, and leaves out what repeats a default.
    pub(super) fn finish(&mut self) {
        let Self { topology, network, flows, .. } = self;
        let mut chosen = vec![[false; 8]; network.nodes.len()];
        for FlowDraft { flow, hops, ends, talker, growth, sizes_vary, .. } in flows.iter() {
            let name = |node: usize| topology.nodes[node].path.clone();
            let path = |end: usize| {
                let backwards = std::iter::successors(Some(end), |&hop| hops[hop].parent);
                let mut nodes: Vec<_> =
                    backwards.map(|hop| topology.ports[hops[hop].port].to).chain([*talker]).map(name).collect();
                nodes.reverse();
                nodes
            };
            let mut flow = flow.clone();
            let is_leaf = |index: &usize| !ends.contains(index) && hops.iter().all(|hop| hop.parent != Some(*index));
            flow.paths = ends.iter().copied().map(path).collect();
            flow.flooded = (0..hops.len()).filter(is_leaf).map(path).collect();
            for hop in hops {
                let (port, priority) = (&topology.ports[hop.port], usize::from(flow.priority));
                let class = &mut network.nodes[port.from].classes[priority];
                if !std::mem::replace(&mut chosen[port.from][priority], true) {
                    *class = hop.class;
                }
                let mut spec = HopSpec::new(name(port.to));
                spec.link.clone_from(&network.links[hop.port / 2].name);
                spec.queue = Some(hop.class).filter(|queue| queue != class);
                spec.frame = Some(hop.frame + growth).filter(|&frame| frame != flow.frame);
                spec.unmodelled.clone_from(&hop.doubt);
                flow.hops.extend(Some(spec).filter(|spec| *spec != HopSpec::new(&spec.to)));
            }
            // A tag that is added on the way can take the place of a small frame's padding.
            let added = flow.hops.iter().filter_map(|hop| hop.frame?.checked_sub(flow.frame)).max().unwrap_or(0);
            if let Some(smallest) = flow.min_frame.as_mut().filter(|it| *sizes_vary && **it <= PADDED_FRAME) {
                *smallest = PADDED_FRAME.saturating_sub(added).clamp(1, *smallest);
            }
            network.flows.push(flow);
        }
    }
}
