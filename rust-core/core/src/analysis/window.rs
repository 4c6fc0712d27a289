//! When the frames of a flow with a phase get somewhere. docs/schedules.md has the proofs.
//!
//! Each change from one clock to another costs Delta each way. So beside the last clock that has timed the frames, a
//! window has the common timescale, which lies midway between all clocks. Frames that wait for no clock stay on that,
//! and pay Delta once however many bridges they pass.

use super::calculus::Interval;
use super::input::{Input, Timescale};
use crate::Duration;
use crate::network::ClockId;

/// One on a clock, and one on the common timescale.
pub(crate) type Views<T> = [Option<T>; 2];

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct ArrivalWindow(pub(crate) Views<Anchor>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Anchor {
    pub(crate) timescale: Timescale,
    /// What that shows when a frame starts from some place, from when the frame is due.
    pub(crate) starts: Interval,
    /// The true time from then on.
    pub(crate) takes: Interval,
}

impl Anchor {
    /// For frames that are here at these `times`.
    pub(crate) fn at(timescale: Timescale, times: Interval) -> Self {
        Self { timescale, starts: times, takes: Interval::default() }
    }

    fn on(&self, input: &Input<'_>, timescale: Timescale) -> Option<Interval> {
        let (apart, clock) = (input.most_apart(self.timescale, timescale)?, input.timescale(timescale));
        let least = self.starts.least - apart + clock.counts_at_least(self.takes.least);
        let most = self.starts.most + apart + clock.counts(self.takes.most);
        Some(Interval { least, most: most.max(least) })
    }

    fn since_release(&self, input: &Input<'_>, source: ClockId) -> Option<Interval> {
        let (apart, clock) =
            (input.most_apart(Timescale::Clock(source), self.timescale)?, input.timescale(self.timescale));
        // A frame is released up to a tick after it is due.
        let lateness = clock.quickness.1.max(input.time.quickness(source).1);
        let least = clock.takes_at_least(self.starts.least - apart - lateness);
        let most = clock.takes((self.starts.most + apart).max(Duration::ZERO));
        Some(Interval { least: least + self.takes.least, most: most + self.takes.most })
    }
}

impl ArrivalWindow {
    /// For frames that have `taken` so long from their release by a `source`.
    pub(crate) fn from_source(source: ClockId, taken: Interval) -> Self {
        Self([Some(Anchor { timescale: Timescale::Clock(source), starts: Interval::default(), takes: taken }), None])
    }

    /// Behind a further `delay` in true time.
    pub(crate) fn after(mut self, delay: Interval) -> Self {
        for anchor in self.0.iter_mut().flatten() {
            anchor.takes = Interval { least: anchor.takes.least + delay.least, most: anchor.takes.most + delay.most };
        }
        self
    }

    /// What a `timescale` shows when a frame gets here, from when it is due.
    pub(crate) fn on(&self, input: &Input<'_>, timescale: Timescale) -> Option<Interval> {
        self.0.iter().flatten().filter_map(|anchor| anchor.on(input, timescale)).reduce(Interval::and)
    }

    /// The true time from a frame's release by its `source`.
    pub(crate) fn since_release(&self, input: &Input<'_>, source: ClockId) -> Option<Interval> {
        self.0.iter().flatten().filter_map(|anchor| anchor.since_release(input, source)).reduce(Interval::and)
    }

    /// For frames that may come in any of these `windows`.
    pub(crate) fn covering(input: &Input<'_>, windows: &[Self]) -> Option<Self> {
        let clock_of = |window: &Self| window.0[0].map(|anchor| anchor.timescale);
        let shared = clock_of(windows.first()?).filter(|&it| windows.iter().all(|window| clock_of(window) == Some(it)));
        let cover = |timescale: Timescale| {
            let all: Option<Vec<_>> = windows.iter().map(|window| window.on(input, timescale)).collect();
            Some(Anchor::at(timescale, all?.into_iter().reduce(Interval::or)?))
        };
        Self::of([shared.and_then(cover), cover(Timescale::Common)])
    }

    pub(crate) fn of(anchors: Views<Anchor>) -> Option<Self> {
        anchors.iter().any(Option::is_some).then_some(Self(anchors))
    }
}
