//! What happens next. At one instant, frames arrive in the order of their flows, and only then do ports choose.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use prefetch_index::prefetch_index;
use skewline_core::TrueTime;
use skewline_core::network::Routes;

const RANK_BITS: u32 = 32;
const PORT_FLAG: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// A source releases a frame. The event stays until that flow's next release is set.
    Release { flow: usize },
    /// A frame gets to the regulator at the end of this hop.
    Arrival { hop: usize },
    /// A frame joins this hop's queue, after an egress latency.
    Join { hop: usize },
    /// A port chooses a frame. The event stays until that port's next service is set.
    Serve { port: usize },
}

/// An event's time and its rank at that time, in one integer that sorts as events must happen.
type Key = u128;

const NO_EVENT: Key = Key::MAX;

/// A tree with a leaf for each of some owners, and the earliest event at index 1. Replacing an owner's event takes no
/// unpredictable branch, and leaves nothing stale behind.
#[derive(Clone)]
struct Tournament(Vec<Key>);

impl Tournament {
    fn new(owners: usize) -> Self {
        Self(vec![NO_EVENT; 2 * owners.next_power_of_two()])
    }

    #[inline]
    fn set(&mut self, owner: usize, mut earliest: Key) {
        let mut node = self.0.len() / 2 + owner;
        while node > 1 {
            self.0[node] = earliest;
            let rival = self.0[node ^ 1];
            earliest = std::hint::select_unpredictable(rival < earliest, rival, earliest);
            node /= 2;
        }
        self.0[1] = earliest;
    }

    #[inline]
    fn first(&self) -> Key {
        self.0[1]
    }
}

#[derive(Clone)]
pub(crate) struct Agenda {
    /// By flow.
    releases: Tournament,
    /// By port.
    services: Tournament,
    /// A release ranks as its flow's first hop does.
    first_hops: Vec<u32>,
    flow_of_hop: Vec<u32>,
    frames: BinaryHeap<Reverse<Key>>,
}

impl Agenda {
    /// gPTP's timers are served as one more port.
    pub(crate) fn new(routes: &Routes) -> Self {
        Self {
            releases: Tournament::new(routes.flows.len()),
            services: Tournament::new(routes.ports.len() + usize::from(!routes.masters.is_empty())),
            first_hops: routes.flows.iter().map(|route| route.hops.start as u32).collect(),
            flow_of_hop: routes.hops.iter().map(|hop| hop.flow as u32).collect(),
            frames: BinaryHeap::new(),
        }
    }

    /// Returns the flow that is now the next to release a frame, and its first hop.
    #[inline]
    pub(crate) fn set_release(&mut self, flow: usize, time: Option<TrueTime>) -> Option<(usize, usize)> {
        self.releases.set(flow, time.map_or(NO_EVENT, |time| key(time, 2 * self.first_hops[flow])));
        let hop = self.releases.first() as u32 as usize / 2;
        let next = *self.flow_of_hop.get(hop)? as usize;
        (0..4).for_each(|level| prefetch_index(&self.releases.0, (self.releases.0.len() / 2 + next) >> level));
        Some((next, hop))
    }

    #[inline]
    pub(crate) fn add_arrival(&mut self, time: TrueTime, hop: usize) {
        self.frames.push(Reverse(key(time, 2 * hop as u32 + 1)));
    }

    pub(crate) fn add_join(&mut self, time: TrueTime, hop: usize) {
        self.frames.push(Reverse(key(time, 2 * hop as u32)));
    }

    #[inline]
    pub(crate) fn set_service(&mut self, port: usize, time: Option<TrueTime>) {
        self.services.set(port, time.map_or(NO_EVENT, |time| key(time, port as u32 | PORT_FLAG)));
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<(TrueTime, Event)> {
        let (release, service, frame) = (self.releases.first(), self.services.first(), self.first_frame());
        if frame <= release.min(service) {
            let (Reverse(key), hop) = (self.frames.pop()?, frame as u32 as usize / 2);
            return Some((time_of(key), if key % 2 == 0 { Event::Join { hop } } else { Event::Arrival { hop } }));
        }
        Some(match release < service {
            true => (time_of(release), Event::Release { flow: self.flow_of_hop[release as u32 as usize / 2] as usize }),
            false => (time_of(service), Event::Serve { port: (service as u32 & !PORT_FLAG) as usize }),
        })
    }

    #[inline]
    pub(crate) fn has_more_at(&self, now: TrueTime) -> bool {
        let is_now = |key: Key| time_of(key) == now;
        is_now(self.releases.first()) | is_now(self.first_frame()) | is_now(self.services.first())
    }

    #[inline]
    fn first_frame(&self) -> Key {
        self.frames.peek().map_or(NO_EVENT, |key| key.0)
    }
}

fn key(time: TrueTime, rank: u32) -> Key {
    (time.fs() as Key) << RANK_BITS | Key::from(rank)
}

fn time_of(key: Key) -> TrueTime {
    TrueTime::from_fs((key >> RANK_BITS) as i128)
}
