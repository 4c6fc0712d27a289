//! Frames inside a latency that may let them overtake each other.

use std::collections::BTreeMap;

use skewline_core::network::Latency;
use skewline_core::{Duration, TrueTime};

#[derive(Clone)]
pub(crate) struct Delayer<T> {
    /// By the time they come out, their hop, and their order of entry.
    frames: BTreeMap<(TrueTime, usize, u64), T>,
    entered: u64,
    seed: u64,
}

impl<T> Delayer<T> {
    pub(crate) fn new(seed: u64) -> Self {
        Self { frames: BTreeMap::new(), entered: 0, seed: mix(seed) }
    }

    /// Returns when the frame comes out.
    pub(crate) fn put(&mut self, now: TrueTime, latency: Latency, hop: usize, frame: T) -> TrueTime {
        let out = now + self.draw(latency);
        self.frames.insert((out, hop, self.entered), frame);
        out
    }

    pub(crate) fn draw(&mut self, latency: Latency) -> Duration {
        self.entered += 1;
        let share = mix(self.seed.wrapping_add(self.entered.wrapping_mul(0x9e37_79b9_7f4a_7c15))) >> 32;
        let extra = (latency.most - latency.least).fs() * i128::from(share) / i128::from(u32::MAX);
        latency.least + Duration::from_fs(extra)
    }

    /// The agenda has the same order, so the first frame is the one whose event it is.
    pub(crate) fn take(&mut self) -> T {
        self.frames.pop_first().expect("each event has its frame").1
    }
}

/// SplitMix64's output function.
pub(crate) fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
