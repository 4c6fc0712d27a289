//! One output queue, in the order in which its frames become eligible.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};

use prefetch_index::prefetch_index;
use skewline_core::network::Capacity;

use crate::port::Waiting;

#[derive(Clone)]
pub(crate) enum Queue {
    Unlimited(Unlimited),
    /// It drops from either end, which a heap cannot.
    Finite(Box<Finite>),
}

/// Most frames come in order, and need no heap.
#[derive(Clone, Default)]
pub(crate) struct Unlimited {
    in_order: VecDeque<Waiting>,
    /// Each of these goes before the last of those.
    overtaking: BinaryHeap<Reverse<Waiting>>,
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
            None => Self::Unlimited(Unlimited::default()),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Unlimited(queue) => queue.in_order.len() + queue.overtaking.len(),
            Self::Finite(queue) => queue.frames.len(),
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, frame: Waiting) {
        match self {
            Self::Unlimited(queue) if queue.in_order.back().is_some_and(|last| *last > frame) => {
                queue.overtaking.push(Reverse(frame));
            }
            Self::Unlimited(queue) => queue.in_order.push_back(frame),
            Self::Finite(queue) => {
                queue.bits += u64::from(frame.bits);
                queue.frames.insert(frame);
            }
        }
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<&Waiting> {
        match self {
            Self::Unlimited(queue) => queue.overtaker().or(queue.in_order.front()),
            Self::Finite(queue) => queue.frames.first(),
        }
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Waiting> {
        match self {
            Self::Unlimited(queue) if queue.overtaker().is_some() => queue.overtaking.pop().map(|frame| frame.0),
            Self::Unlimited(queue) => {
                (2..4).for_each(|ahead| prefetch_index(queue.in_order.as_slices().0, ahead));
                queue.in_order.pop_front()
            }
            Self::Finite(queue) => queue.take(true),
        }
    }

    pub(crate) fn any(&self, holds: impl Fn(&Waiting) -> bool) -> bool {
        match self {
            Self::Unlimited(queue) => {
                queue.in_order.iter().rev().chain(queue.overtaking.iter().map(|it| &it.0)).any(holds)
            }
            Self::Finite(queue) => queue.frames.iter().rev().any(holds),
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

impl Unlimited {
    #[inline]
    fn overtaker(&self) -> Option<&Waiting> {
        self.overtaking.peek().map(|frame| &frame.0).filter(|&frame| Some(frame) < self.in_order.front())
    }
}

impl Finite {
    fn take(&mut self, first: bool) -> Option<Waiting> {
        let frame = if first { self.frames.pop_first() } else { self.frames.pop_last() }?;
        self.bits -= u64::from(frame.bits);
        Some(frame)
    }
}
