//! The network calculus of single systems. Each module takes curves and returns bounds, and knows nothing of a network.
//! docs/theory.md and docs/shapers.md have the proofs.

pub(super) mod credit_queue;
pub(super) mod demand;
pub(super) mod fixed_clock;
pub(super) mod gated_queue;
pub(super) mod local_clock;
pub(super) mod priority_queue;
pub(super) mod regulator;
pub(super) mod schedule;
pub(super) mod series;
pub(super) mod windows;

use crate::{Duration, Rational};

/// Of some frames, in bits, with preamble and gap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sizes {
    pub(crate) smallest: u64,
    pub(crate) largest: u64,
}

impl Sizes {
    pub(crate) fn or(self, other: Self) -> Self {
        Self { smallest: self.smallest.min(other.smallest), largest: self.largest.max(other.largest) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interval {
    pub(crate) least: Duration,
    pub(crate) most: Duration,
}

impl Interval {
    /// One that covers both.
    pub(crate) fn or(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// What both allow. The fixed point starts from no delay at all, which is below the least.
    pub(crate) fn and(self, other: Self) -> Self {
        let least = self.least.max(other.least);
        Self { least, most: self.most.min(other.most).max(least) }
    }
}

/// Rounds a bound up. Whatever is too large for [`chain`](super::reason::chain) stays so, without overflowing it.
pub(crate) fn round_up(seconds: &Rational) -> Duration {
    Duration::at_least(seconds).min(Duration::LIMIT * 2)
}
