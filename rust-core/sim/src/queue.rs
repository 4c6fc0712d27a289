//! One output queue, in the order in which its frames become eligible.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use skewline_core::network::Capacity;

use crate::port::Waiting;

#[derive(Clone)]
pub(crate) enum Queue {
    Unlimited(BinaryHeap<Reverse<Waiting>>),
    /// It drops from either end, which a heap cannot.
    Finite(Box<Finite>),
}

#[derive(Clone)]
pub(crate) struct Finite {
    capacity: Capacity,
    frames: BTreeSet<Waiting>,
    bits: u64,
}

impl Queue {
    pub(crate) fn new(capacity: Option<&Capacity>) -> Self {
        match capacity.cloned() {
            Some(capacity) => Self::Finite(Box::new(Finite { capacity, frames: BTreeSet::new(), bits: 0 })),
            None => Self::Unlimited(BinaryHeap::new()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Unlimited(frames) => frames.len(),
            Self::Finite(queue) => queue.frames.len(),
        }
    }

    pub(crate) fn push(&mut self, frame: Waiting) {
        match self {
            Self::Unlimited(frames) => frames.push(Reverse(frame)),
            Self::Finite(queue) => {
                queue.bits += u64::from(frame.bits);
                queue.frames.insert(frame);
            }
        }
    }

    pub(crate) fn first(&self) -> Option<&Waiting> {
        match self {
            Self::Unlimited(frames) => frames.peek().map(|frame| &frame.0),
            Self::Finite(queue) => queue.frames.first(),
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Waiting> {
        match self {
            Self::Unlimited(frames) => frames.pop().map(|frame| frame.0),
            Self::Finite(queue) => queue.take(true),
        }
    }

    /// Takes out a frame to drop, as long as the queue is over its capacity.
    pub(crate) fn overflow(&mut self) -> Option<Waiting> {
        let Self::Finite(queue) = self else { return None };
        let Capacity { frames, bits, drops_first, .. } = queue.capacity;
        let over =
            frames.is_some_and(|most| queue.frames.len() as u64 > most) || bits.is_some_and(|most| queue.bits > most);
        if over { queue.take(drops_first) } else { None }
    }
}

impl Finite {
    fn take(&mut self, first: bool) -> Option<Waiting> {
        let frame = if first { self.frames.pop_first() } else { self.frames.pop_last() }?;
        self.bits -= u64::from(frame.bits);
        Some(frame)
    }
}
