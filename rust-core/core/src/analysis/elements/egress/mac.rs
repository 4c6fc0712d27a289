//! A port's MAC: one for all queues, or with preemption an express and a preemptable one (802.3br).
//!
//! Sizes are in bits, with preamble and gap. docs/shapers.md has the proofs, under "Preemption".

use super::gptp;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Sizes;
use crate::analysis::input::{Port, PortId};
use crate::curve::fixed::Traffic;
use crate::shaping::{CHECKSUM, LEAST_LEFT, LEAST_SENT};

pub(super) struct Mac<'a> {
    port: &'a Port<'a>,
    /// The longest that any preemptable frame of the port holds up an express one.
    pub(super) longest_fragment: u64,
    /// The gates keep the two MACs apart, so that no frame is ever cut.
    pub(super) never_cuts: bool,
}

pub(super) fn is_preemptable(port: &Port<'_>, class: usize) -> bool {
    port.shaping.is_some_and(|spec| spec.is_preemptable(class))
}

impl<'a> Mac<'a> {
    pub(super) fn of(bounds: &Bounds<'a>, id: PortId) -> Self {
        let port = &bounds.input.ports[id];
        let queues = bounds.queues.at(id).iter().map(|queue| queue.sizes).enumerate().filter(|it| it.1.largest > 0);
        let unlisted =
            port.best_effort_below().map(|sizes| (0, sizes)).into_iter().chain(gptp::frames(bounds.input, id));
        let preemptable = queues.chain(unlisted).filter(|&(class, _)| is_preemptable(port, class));
        let fragments = preemptable.map(|(_, sizes)| uncut(port.preamble(), port.timing.gap, sizes));
        Self { port, longest_fragment: fragments.max().unwrap_or(0), never_cuts: false }
    }

    pub(super) fn is_preemptable(&self, class: usize) -> bool {
        is_preemptable(self.port, class)
    }

    pub(super) fn preempts(&self, higher: usize, class: usize) -> bool {
        self.is_preemptable(class) && !self.is_preemptable(higher) && !self.never_cuts
    }

    pub(super) fn can_cut(&self, class: usize, sizes: Sizes) -> bool {
        self.is_preemptable(class) && self.uncut(sizes) < sizes.largest && !self.never_cuts
    }

    /// How long a frame of these `sizes`, from an `other` queue, holds up this `class` once it has been selected.
    pub(super) fn blocking(&self, class: usize, other: usize, sizes: Sizes) -> u64 {
        if other >= class && !self.preempts(class, other) {
            sizes.largest
        } else {
            self.blocking_from_below(class, other, sizes)
        }
    }

    /// The same for a frame that ranks lower. Its MAC is that of the `other` queue.
    pub(super) fn blocking_from_below(&self, class: usize, other: usize, sizes: Sizes) -> u64 {
        match (self.is_preemptable(class), self.is_preemptable(other)) {
            (false, true) => self.uncut(sizes),
            // The express MAC may take the lower frame while a fragment is still on the wire, and cannot give it back.
            (false, false) => sizes.largest + self.longest_fragment,
            (true, _) => sizes.largest,
        }
    }

    /// What each frame of a `higher` queue can add by cutting one of this `class`.
    pub(super) fn cut_cost(&self, higher: usize, class: usize) -> u64 {
        if self.preempts(higher, class) { self.cost_of_a_cut() } else { 0 }
    }

    pub(super) fn cost_of_a_cut(&self) -> u64 {
        CHECKSUM + self.port.timing.gap + self.port.preamble()
    }

    /// The `traffic` of a `higher` queue whose frames have these `sizes`, with what its cuts cost this `class`.
    pub(super) fn with_cuts(&self, class: usize, higher: usize, sizes: Sizes, traffic: Traffic) -> Traffic {
        match self.cut_cost(higher, class) {
            0 => traffic,
            cost => traffic.with_overhead(cost, sizes.smallest),
        }
    }

    /// How much of a queue's `smallest` frame is sure to go at the line's rate. The end of a frame is never cut.
    pub(super) fn uninterrupted(&self, class: usize, smallest: u64) -> u64 {
        if self.is_preemptable(class) { smallest.min(LEAST_LEFT + self.port.timing.gap) } else { smallest }
    }

    fn uncut(&self, sizes: Sizes) -> u64 {
        uncut(self.port.preamble(), self.port.timing.gap, sizes)
    }
}

/// The longest frame, or rest of one, that is just too short to cut.
fn uncut(preamble: u64, gap: u64, sizes: Sizes) -> u64 {
    let is_whole = |bits: u64| (bits - preamble - gap).is_multiple_of(8);
    let step = if is_whole(sizes.smallest) && is_whole(sizes.largest) { 8 } else { 1 };
    sizes.largest.min(preamble + LEAST_SENT + LEAST_LEFT - step + gap)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_preemptable_frame_holds_the_link_for_at_most_143_bytes() {
        let held = |bytes: u64| uncut(8 * 8, 12 * 8, Sizes { smallest: 84 * 8, largest: bytes * 8 });
        assert_eq!([held(1_542), held(100)], [143 * 8, 100 * 8]);
    }
}
