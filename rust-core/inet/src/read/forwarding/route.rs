//! The hops that the copies of a flow's frames take.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use super::duplicates::Duplicates;
use super::passage::Passage;
use super::trace::Merge;
use crate::read::topology::Topology;

#[derive(Clone)]
pub(in crate::read) struct Route<'a> {
    pub(in crate::read) talker: usize,
    /// A hop comes after its parent, and those that were seen come before those that are assumed.
    pub(in crate::read) hops: Vec<Hop<'a>>,
    /// The hop into each listener.
    pub(in crate::read) ends: Vec<usize>,
    /// By node.
    pub(in crate::read) mergers: BTreeMap<usize, Merge>,
    pub(in crate::read) duplicates: Duplicates,
    /// The departures of copies that no hop stands for, as they meet others.
    pub(in crate::read) unplaced: Vec<usize>,
    /// Its frames ended somewhere from where later ones may go on.
    pub(in crate::read) may_go_on: bool,
}

#[derive(Clone)]
pub(in crate::read) struct Hop<'a> {
    pub(in crate::read) port: usize,
    /// One of the hops into the node where it starts.
    pub(in crate::read) parent: Option<usize>,
    pub(in crate::read) class: u8,
    /// The largest in the dry run, had none been dropped on the way.
    pub(in crate::read) frame: u64,
    pub(in crate::read) priority: u8,
    /// What comes before it, in the node where it starts.
    pub(in crate::read) passage: Rc<Passage<'a>>,
    pub(in crate::read) departures: Vec<usize>,
    /// No frame took it. It only leads to a listener, so that this can have a verdict.
    pub(in crate::read) is_assumed: bool,
    /// Its port sent one frame twice, which is an obstacle.
    pub(in crate::read) repeats_frames: bool,
}

/// Paths from the talker, as hops, that together take every hop and pass no node twice.
#[derive(Default)]
pub(in crate::read) struct Cover {
    pub(in crate::read) to_listeners: Vec<Vec<usize>>,
    pub(in crate::read) flooded: Vec<Vec<usize>>,
    /// The hops that no such path takes.
    pub(in crate::read) stranded: Vec<usize>,
}

impl<'a> Route<'a> {
    pub(in crate::read) fn from(talker: usize) -> Self {
        let (hops, ends, unplaced) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            talker,
            hops,
            ends,
            mergers: BTreeMap::new(),
            duplicates: Duplicates::default(),
            unplaced,
            may_go_on: false,
        }
    }

    pub(in crate::read) fn priority(&self) -> u8 {
        self.hops.first().map_or(0, |hop| hop.priority)
    }

    pub(in crate::read) fn hop_at(&self, port: usize) -> Option<usize> {
        self.hops.iter().position(|hop| hop.port == port)
    }

    pub(in crate::read) fn hops_into(&self, topology: &Topology<'_>, node: usize) -> impl Iterator<Item = usize> {
        (0..self.hops.len()).filter(move |&hop| topology.ports[self.hops[hop].port].to == node)
    }

    /// The hops of one way into this `node`, from there back to the talker.
    pub(in crate::read) fn upstream(&self, topology: &Topology<'_>, node: usize) -> impl Iterator<Item = &Hop<'a>> {
        let indices = std::iter::successors(self.hops_into(topology, node).next(), |&hop| self.hops[hop].parent);
        indices.map(|hop| &self.hops[hop])
    }

    pub(in crate::read) fn listeners(&self, topology: &Topology<'_>) -> impl Iterator<Item = usize> {
        self.ends.iter().map(|&end| topology.ports[self.hops[end].port].to)
    }

    pub(in crate::read) fn leaves(&self, topology: &Topology<'_>, node: usize) -> bool {
        self.hops.iter().any(|hop| topology.ports[hop.port].from == node)
    }

    /// The nodes at which its copies may meet.
    pub(in crate::read) fn junctions(&self) -> impl Iterator<Item = usize> {
        self.mergers.keys().chain(&self.duplicates.meetings).copied()
    }

    pub(in crate::read) fn has_junctions(&self) -> bool {
        self.junctions().next().is_some()
    }

    pub(in crate::read) fn is_junction(&self, node: usize) -> bool {
        self.junctions().any(|junction| junction == node)
    }

    /// As the analysis is told.
    pub(in crate::read) fn eliminates_at(&self, topology: &Topology<'_>, node: usize) -> bool {
        self.is_junction(node) && self.hops_into(topology, node).count() > 1
    }

    pub(in crate::read) fn cover(&self, topology: &Topology<'_>) -> Cover {
        let port = |hop: usize| &topology.ports[self.hops[hop].port];
        let (from, to) = (|hop: usize| port(hop).from, |hop: usize| port(hop).to);
        // The fewest hops from a node to one that `is_goal`, around the `barred` ones.
        let search = |start: usize, barred: &BTreeSet<usize>, is_goal: &dyn Fn(usize) -> bool| {
            let (mut waiting, mut seen) = (VecDeque::from([(start, Vec::new())]), barred.clone());
            while let Some((node, way)) = waiting.pop_front() {
                if is_goal(node) {
                    return Some(way);
                }
                for hop in (0..self.hops.len()).filter(|&hop| from(hop) == node && seen.insert(to(hop))) {
                    waiting.push_back((to(hop), [&way[..], &[hop]].concat()));
                }
            }
            None
        };
        let is_listener = |node: usize| self.ends.iter().any(|&end| to(end) == node);
        let (mut cover, mut is_covered) = (Cover::default(), vec![false; self.hops.len()]);
        for (rank, hop) in self.ends.iter().copied().chain((0..self.hops.len()).rev()).enumerate() {
            if rank >= self.ends.len() && is_covered[hop] {
                continue;
            }
            let Some(mut path) = search(self.talker, &[self.talker, to(hop)].into(), &|node| node == from(hop)) else {
                cover.stranded.push(hop);
                continue;
            };
            path.push(hop);
            let rest = search(to(hop), &path.iter().map(|&hop| to(hop)).collect(), &is_listener);
            let paths = if rest.is_some() { &mut cover.to_listeners } else { &mut cover.flooded };
            path.extend(rest.unwrap_or_default());
            path.iter().for_each(|&hop| is_covered[hop] = true);
            paths.push(path);
        }
        cover.flooded.reverse();
        cover
    }
}
