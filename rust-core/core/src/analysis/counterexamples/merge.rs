//! Turns by flows that come different ways: they must follow each other where those ways meet.

use super::picoseconds_up;
use crate::analysis::Model;
use crate::{Duration, Rational};

/// The lists have an entry for each flow that takes turns.
pub(super) struct Merge {
    /// How much later it sends than the flow with the longest way.
    pub(super) waits: Vec<Duration>,
    /// The time of its frame on the slowest link before the ways meet.
    frame_times: Vec<Duration>,
    /// The longest that a lone frame of the group takes to the regulator.
    transit: Duration,
    /// When in the first turn a frame of another flow can neither overtake the turn before nor hold up this one.
    pub(super) lull: Duration,
}

impl Merge {
    /// After this time, a turn of so many `frames` has no backlog left that would make its last frame late.
    pub(super) fn time_to_clear(&self, flow: usize, frames: i128) -> Duration {
        self.frame_times[flow] * (frames - 1) + self.transit * 4
    }
}

impl Model<'_> {
    /// Whether the way of `newcomer` meets those of all `hops` where they meet each other, and nowhere before.
    pub(super) fn meets_alike(&self, hops: &[usize], newcomer: usize) -> bool {
        let shared = self.shared_hops(hops[0], *hops.get(1).unwrap_or(&newcomer));
        let ports = |hop: usize| self.routes.upstream(hop).skip(shared).map(|hop| self.routes.hops[hop].port);
        hops.iter().all(|&hop| {
            self.shared_hops(hop, newcomer) == shared && ports(hop).all(|port| ports(newcomer).all(|it| it != port))
        })
    }

    /// The queues that two flows have in common, counted back from these hops.
    fn shared_hops(&self, one: usize, other: usize) -> usize {
        let queues =
            |hop: usize| self.routes.upstream(hop).map(|hop| &self.routes.hops[hop]).map(|it| (it.port, it.class));
        queues(one).zip(queues(other)).take_while(|(one, other)| one == other).count()
    }

    /// There is none if these `hops` of a `group` share their whole way.
    pub(super) fn merge(&self, hops: &[usize], group: &[usize]) -> Option<Merge> {
        if self.first_in_first_out(hops) {
            return None;
        }
        let (routes, shared) = (self.routes, self.shared_hops(hops[0], hops[1]));
        let on_link = |hop: usize, gap: u64| {
            let bits = self.network.ethernet.preamble + routes.hops[hop].frame + gap;
            Rational::from(bits) / routes.port_of(hop).rate(self.network)
        };
        let crossing = |hop: usize| self.fixed_delay(hop, true).seconds() + on_link(hop, 0);
        let with_gap = |hop: usize| picoseconds_up(&on_link(hop, routes.port_of(hop).gap));
        let own_way = |hop: usize| routes.upstream(hop).skip(shared);
        let leads: Vec<_> = hops.iter().map(|&hop| picoseconds_up(&own_way(hop).map(crossing).sum())).collect();
        let longest = leads.iter().copied().max()?;
        let whole_way = |&hop: &usize| {
            routes.upstream(hop).fold(Duration::ZERO, |sum, hop| sum + self.fixed_delay(hop, true) + with_gap(hop))
        };
        let transit = picoseconds_up(&group.iter().map(whole_way).max()?.seconds());
        Some(Merge {
            waits: leads.iter().map(|&lead| longest - lead).collect(),
            frame_times: hops.iter().map(|&hop| own_way(hop).map(with_gap).max().unwrap_or_default()).collect(),
            transit,
            lull: longest + transit,
        })
    }
}
