//! What happens next. At one instant, frames arrive in the order of their flows, and only then do ports choose.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use skewline_core::TrueTime;

const ID_BITS: u32 = 32;
const PORT_FLAG: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// A source releases frames. It is named by its flow's first hop.
    Release {
        hop: usize,
    },
    /// A frame gets to the regulator at the end of this hop.
    Arrival {
        hop: usize,
    },
    Serve {
        port: usize,
    },
}

/// An event and its time, in one integer that sorts as they must happen.
type Key = u128;

/// Every source always has an event, so they wait apart, and the busy heap stays small.
#[derive(Default)]
pub(crate) struct Agenda {
    sources: BinaryHeap<Reverse<Key>>,
    network: BinaryHeap<Reverse<Key>>,
}

impl Agenda {
    #[inline]
    pub(crate) fn push(&mut self, time: TrueTime, event: Event) {
        let (heap, id) = match event {
            Event::Release { hop } => (&mut self.sources, hop as u32),
            Event::Arrival { hop } => (&mut self.network, hop as u32),
            Event::Serve { port } => (&mut self.network, port as u32 | PORT_FLAG),
        };
        heap.push(Reverse((time.fs() as Key) << ID_BITS | Key::from(id)));
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<(TrueTime, Event)> {
        let from_source = first(&self.sources) < first(&self.network);
        let Reverse(key) = if from_source { self.sources.pop() } else { self.network.pop() }?;
        let index = (key as u32 & !PORT_FLAG) as usize;
        let event = match (from_source, key as u32 & PORT_FLAG) {
            (true, _) => Event::Release { hop: index },
            (false, 0) => Event::Arrival { hop: index },
            (false, _) => Event::Serve { port: index },
        };
        Some((time_of(key), event))
    }

    #[inline]
    pub(crate) fn has_more_at(&self, now: TrueTime) -> bool {
        time_of(first(&self.sources).min(first(&self.network))) == now
    }
}

fn first(heap: &BinaryHeap<Reverse<Key>>) -> Key {
    heap.peek().map_or(Key::MAX, |key| key.0)
}

fn time_of(key: Key) -> TrueTime {
    TrueTime::from_fs((key >> ID_BITS) as i128)
}
