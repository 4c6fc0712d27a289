//! Copies that meet again and all go on, as member streams do on the last link to a listener that merges them.
//!
//! No copy visits a node twice, so each gets to such a meeting within the delays of the member streams, as the one that
//! passes an elimination point does. The analysis is told of an elimination point there, and of a source that sends as
//! many frames for each of its own as any port carries copies. docs/inet.md has this, under "Shapers and replication".

use std::collections::{BTreeMap, BTreeSet};

use super::trace::{Merge, Trace, Visit};

#[derive(Clone, Default)]
pub(in crate::read) struct Duplicates {
    /// The nodes at which copies meet, and are not merged.
    pub(in crate::read) meetings: BTreeSet<usize>,
    /// The most of them that one port carries beyond the first.
    pub(in crate::read) extra: u64,
}

impl Duplicates {
    /// Among the `visits` of one flow. There are none where they do not keep to what this module assumes.
    pub(super) fn among(trace: &Trace, visits: &[usize], mergers: &BTreeMap<usize, Merge>) -> Self {
        let (mut ways_in, mut senders) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for (index, visit) in visits.iter().map(|&index| (index, &trace.visits[index])) {
            ways_in.entry((visit.node, visit.frame)).or_default().extend(trace.way_in(visit));
            for &departure in &visit.departures {
                senders.entry((trace.departures[departure].port, visit.frame)).or_default().push(index);
            }
        }
        let meets = ways_in.iter().filter(|((node, _), ways)| ways.len() > 1 && !mergers.contains_key(node));
        let all = || visits.iter().map(|&index| &trace.visits[index]);
        // Behind a merger, a copy's way depends on which came first, and their number on what it remembers.
        let merging: BTreeSet<_> = all().filter(|visit| visit.is_eliminated()).map(|visit| visit.node).collect();
        let is_unfit = |visit: &Visit| {
            has_come_back(trace, visit) || (merging.contains(&visit.node) && !visit.departures.is_empty())
        };
        let splits_on_one_port = senders.values().any(|visits| visits.windows(2).any(|pair| pair[0] == pair[1]));
        let meetings: BTreeSet<_> = meets.map(|((node, _), _)| *node).collect();
        if meetings.is_empty() || splits_on_one_port || all().any(is_unfit) {
            return Self::default();
        }
        Self { meetings, extra: senders.values().map(|visits| visits.len() as u64 - 1).max().unwrap_or(0) }
    }
}

/// Whether this copy has been in its node before.
pub(super) fn has_come_back(trace: &Trace, visit: &Visit) -> bool {
    let before = |visit: &&Visit| Some(&trace.visits[trace.departures[visit.cause?].visit]);
    std::iter::successors(Some(visit), before).skip(1).any(|earlier| earlier.node == visit.node)
}
