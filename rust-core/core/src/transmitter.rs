//! One direction of a link, in true time.

use crate::pace::{FineTime, Pace};
use crate::{Duration, Invalid, Rational, TrueTime};

/// Sends one frame at a time. Frames sent back to back accumulate no rounding error.
#[derive(Clone, Debug)]
pub struct Transmitter {
    pace: Pace,
    free_at: FineTime,
}

/// How long one size of frame takes on the [`Transmitter`] that worked it out, or on another of its rate.
#[derive(Clone, Copy, Debug)]
pub struct FrameTiming {
    until_last_bit: FineTime,
    until_free: FineTime,
}

impl Transmitter {
    pub fn new(rate: &Rational) -> Result<Self, Invalid> {
        Ok(Self { pace: Pace::new(rate)?, free_at: FineTime::LONG_AGO })
    }

    /// The timing of `bits` that are followed by an idle `gap` of so many bits.
    #[inline]
    pub fn timing(&self, bits: u64, gap: u64) -> FrameTiming {
        FrameTiming { until_last_bit: self.pace.time_for(bits), until_free: self.pace.time_for(bits + gap) }
    }

    /// How long so many `bits` take, rounded down.
    pub fn time_at_most(&self, bits: u64) -> Duration {
        Duration::from_fs(self.pace.time_for(bits).floor())
    }

    #[inline]
    pub fn free_at(&self) -> TrueTime {
        TrueTime::from_fs(self.free_at.ceil())
    }

    /// Starts a frame at `now`, or when the link is free, and returns when its last bit leaves.
    #[inline]
    pub fn send(&mut self, now: TrueTime, timing: &FrameTiming) -> TrueTime {
        let start = if now <= self.free_at() { self.free_at } else { FineTime::whole(now.fs()) };
        self.free_at = self.pace.add(start, timing.until_free);
        TrueTime::from_fs(self.pace.add(start, timing.until_last_bit).ceil())
    }
}
