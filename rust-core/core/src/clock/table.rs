//! A clock whose time error is given as points.

use std::sync::Arc;

use super::{ClockSpec, Knot, Segment};

#[derive(Clone, Debug)]
pub(super) struct Table {
    /// Never empty. If the table repeats, the last knot is the first of the next round.
    knots: Arc<[Knot]>,
    repeat: Option<i128>,
}

impl Table {
    pub(super) fn new(spec: &ClockSpec) -> Self {
        let knots = spec.error_points(1).map(|(time, error)| Knot { time: time.fs(), local: (time + error).fs() });
        Self { knots: knots.collect(), repeat: spec.repeat.map(|repeat| repeat.fs()) }
    }

    pub(super) fn segment_at(&self, time: i128) -> Segment {
        self.segment_holding(time, |knot| knot.time)
    }

    pub(super) fn segment_reaching(&self, local: i128) -> Segment {
        self.segment_holding(local, |knot| knot.local)
    }

    /// A round takes equally long in both times, so one search serves both directions.
    fn segment_holding(&self, value: i128, axis: impl Fn(&Knot) -> i128) -> Segment {
        let since_first = value - axis(&self.knots[0]);
        let shift = self.repeat.map_or(0, |repeat| since_first.max(0) / repeat * repeat);
        let after = self.knots.partition_point(|knot| axis(knot) <= value - shift);
        let from = self.knots[after.saturating_sub(1)];
        let segment = match self.knots.get(after) {
            Some(&to) if after > 0 => Segment::between(from, to),
            _ => Segment { from, run: 1, rise: 1 },
        };
        Segment { from: Knot { time: from.time + shift, local: from.local + shift }, ..segment }
    }
}
