//! The queues that feed a leg of a path, unfolded into a tree whose root is the leg's last queue.
//!
//! A queue that feeds by several ways, or round a ring, appears once for each, as if those were apart. That only gives
//! the program more freedom. Where the tree stops, a flow keeps to the arrival curves of the usual analysis.

use std::collections::BTreeSet;

use skewline_core::analysis::fifo::{FifoQueue, Place};

/// In variables, roughly: the most for the leg's own queues, and what the others may add.
const LARGEST_LEG: usize = 60_000;
const BRANCHES: usize = 5_000;
/// Further rounds of a ring hardly lower a bound.
const MOST_REPEATS: usize = 3;

pub(crate) struct Tree {
    /// Each comes after the one that it feeds. The first are the leg's, from its last queue back.
    pub(crate) nodes: Vec<Node>,
    /// The leg's own entry at each of those.
    pub(crate) leg: Vec<usize>,
}

pub(crate) struct Node {
    pub(crate) queue: usize,
    /// The one that it feeds.
    pub(crate) parent: Option<usize>,
    /// How many of its instants the program looks at: those of its parent, and the start of a busy time.
    pub(crate) instants: usize,
}

impl Tree {
    /// There is none if even the `leg` alone is too large.
    pub(crate) fn unfold(queues: &[FifoQueue], leg: &[Place]) -> Option<Self> {
        let size = |node: &Node| node.instants * (1 + 2 * queues[node.queue].entries.len());
        let node = |(depth, place): (usize, &Place)| Node {
            queue: place.queue,
            parent: depth.checked_sub(1),
            instants: depth + 2,
        };
        let nodes: Vec<_> = leg.iter().rev().enumerate().map(node).collect();
        if nodes.iter().map(size).sum::<usize>() > LARGEST_LEG {
            return None;
        }
        let mut tree = Self { nodes, leg: leg.iter().rev().map(|place| place.entry).collect() };
        let (mut room, mut next) = (BRANCHES, 0);
        while let Some(&Node { queue, instants, .. }) = tree.nodes.get(next) {
            let on_leg = tree.nodes.get(next + 1).filter(|_| next + 1 < leg.len()).map(|node| node.queue);
            let feeders: BTreeSet<_> =
                queues[queue].entries.iter().filter_map(|it| Some(it.feeder?.place.queue)).collect();
            for queue in feeders.into_iter().filter(|&feeder| Some(feeder) != on_leg) {
                let node = Node { queue, parent: Some(next), instants: instants + 1 };
                if size(&node) <= room && tree.repeats(next, queue) < MOST_REPEATS {
                    room -= size(&node);
                    tree.nodes.push(node);
                }
            }
            next += 1;
        }
        Some(tree)
    }

    /// How often a `queue` is on the way from a `node` to the root.
    fn repeats(&self, node: usize, queue: usize) -> usize {
        let way = std::iter::successors(Some(node), |&node| self.nodes[node].parent);
        way.filter(|&node| self.nodes[node].queue == queue).count()
    }
}
