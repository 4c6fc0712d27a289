//! What happens next. At one instant, frames arrive in the order of their flows, and only then do ports choose.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use skewline_core::TrueTime;
use skewline_core::network::Routes;

const RANK_BITS: u32 = 32;
const PORT_FLAG: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// A source releases a frame. The event stays until that flow's next release is set.
    Release {
        flow: usize,
    },
    /// A frame gets to the regulator at the end of this hop.
    Arrival {
        hop: usize,
    },
    /// A frame joins this hop's queue, after an egress latency.
    Join {
        hop: usize,
    },
    Serve {
        port: usize,
    },
}

/// An event's time and its rank at that time, in one integer that sorts as events must happen.
type Key = u128;

const NO_EVENT: Key = Key::MAX;

#[derive(Clone)]
pub(crate) struct Agenda {
    /// A tournament tree with a leaf for each flow, and the earliest release at index 1. Every source always has
    /// an event, so they wait apart from the busy heap, and replacing one takes no unpredictable branch.
    releases: Vec<Key>,
    /// A release ranks as its flow's first hop does.
    first_hops: Vec<usize>,
    flow_of_hop: Vec<u32>,
    network: BinaryHeap<Reverse<Key>>,
}

impl Agenda {
    pub(crate) fn new(routes: &Routes) -> Self {
        Self {
            releases: vec![NO_EVENT; 2 * routes.flows.len().next_power_of_two()],
            first_hops: routes.flows.iter().map(|route| route.hops.start).collect(),
            flow_of_hop: routes.hops.iter().map(|hop| hop.flow as u32).collect(),
            network: BinaryHeap::new(),
        }
    }

    #[inline]
    pub(crate) fn set_release(&mut self, flow: usize, time: Option<TrueTime>) {
        let mut earliest = time.map_or(NO_EVENT, |time| key(time, 2 * self.first_hops[flow] as u32));
        let mut node = self.releases.len() / 2 + flow;
        while node > 1 {
            self.releases[node] = earliest;
            let rival = self.releases[node ^ 1];
            earliest = [earliest, rival][usize::from(rival < earliest)];
            node /= 2;
        }
        self.releases[1] = earliest;
    }

    #[inline]
    pub(crate) fn add_arrival(&mut self, time: TrueTime, hop: usize) {
        self.network.push(Reverse(key(time, 2 * hop as u32 + 1)));
    }

    pub(crate) fn add_join(&mut self, time: TrueTime, hop: usize) {
        self.network.push(Reverse(key(time, 2 * hop as u32)));
    }

    #[inline]
    pub(crate) fn add_service(&mut self, time: TrueTime, port: usize) {
        self.network.push(Reverse(key(time, port as u32 | PORT_FLAG)));
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<(TrueTime, Event)> {
        let release = self.releases[1];
        if release < self.first_in_network() {
            return Some((
                time_of(release),
                Event::Release { flow: self.flow_of_hop[release as u32 as usize / 2] as usize },
            ));
        }
        let Reverse(key) = self.network.pop()?;
        let index = (key as u32 & !PORT_FLAG) as usize;
        Some((
            time_of(key),
            match (key as u32 & PORT_FLAG != 0, index % 2) {
                (true, _) => Event::Serve { port: index },
                (false, 0) => Event::Join { hop: index / 2 },
                (false, _) => Event::Arrival { hop: index / 2 },
            },
        ))
    }

    #[inline]
    pub(crate) fn has_more_at(&self, now: TrueTime) -> bool {
        (time_of(self.releases[1]) == now) | (time_of(self.first_in_network()) == now)
    }

    fn first_in_network(&self) -> Key {
        self.network.peek().map_or(NO_EVENT, |key| key.0)
    }
}

fn key(time: TrueTime, rank: u32) -> Key {
    (time.fs() as Key) << RANK_BITS | Key::from(rank)
}

fn time_of(key: Key) -> TrueTime {
    TrueTime::from_fs((key >> RANK_BITS) as i128)
}
