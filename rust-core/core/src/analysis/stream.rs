//! The one value that goes from hop to hop: what is proved of a flow's frames at some place.
//!
//! Each [element](super::elements) builds its output anew, and names every field. So a property gets past an element
//! only where that element proves it, and a new property does not compile until each element has said what becomes of it.

use super::calculus::Interval;
use super::calculus::regulator::Rule;
use super::input::{HopId, Input, Point};
use super::reason::{Outcome, Reason, chain};
use super::window::ArrivalWindow;
use crate::Duration;

#[derive(Clone)]
pub(crate) struct Stream {
    pub(crate) curves: Curves,
    pub(crate) order: Order,
    /// The last link, if nothing since has held frames for an unknown time.
    pub(crate) line: Option<LineShaping>,
    /// The last link whose queue has no bound. Its rate is then all that limits the flow.
    pub(crate) overloaded_line: Option<Box<OverloadedLine>>,
    /// For a flow with a phase, unless the time from its source is all that is known.
    pub(crate) window: Option<Box<ArrivalWindow>>,
    /// Why a conforming frame may not get here.
    pub(crate) loss: Option<Reason>,
    /// The weakest rule for regulators that it has needed so far.
    pub(crate) rule: Option<Rule>,
}

/// The arrival curves: the token buckets that the frames have kept to, and the time since.
#[derive(Clone)]
pub(crate) struct Curves {
    /// The sum of the flow's own bounds at each element.
    pub(crate) since_source: Span,
    /// The last regulator or policer. Without one, `since_bucket` counts from the source too.
    pub(crate) last_bucket: Option<Point>,
    /// By the bound of each queue as a whole, which is what an interleaved regulator passes on to each of its flows.
    pub(crate) since_bucket: Span,
    /// Why no bucket says anything of the traffic that gets here.
    pub(crate) void: Option<Reason>,
}

/// The least and the most true time that frames take.
#[derive(Clone)]
pub(crate) struct Span {
    pub(crate) least: Duration,
    pub(crate) most: Outcome,
}

impl Span {
    pub(crate) const ZERO: Self = Self::exactly(Duration::ZERO);

    pub(crate) const fn exactly(time: Duration) -> Self {
        Self { least: time, most: Ok(time) }
    }

    pub(crate) fn then(&self, later: &Self) -> Self {
        Self { least: self.least + later.least, most: chain(&self.most, &later.most) }
    }

    pub(crate) fn bound(&self) -> Option<Duration> {
        self.most.as_ref().ok().copied()
    }

    pub(crate) fn interval(&self) -> Option<Interval> {
        Some(Interval { least: self.least, most: self.bound()? })
    }

    /// The same for frames of the flow at this `point` that also keep to a `window`.
    pub(crate) fn within(self, input: &Input<'_>, point: Point, window: Option<&ArrivalWindow>) -> Self {
        let by_window = || window?.since_release(input, input.source_clock(point));
        window.and(self.interval()).and_then(|known| Some(known.and(by_window()?).into())).unwrap_or(self)
    }
}

impl From<Interval> for Span {
    fn from(Interval { least, most }: Interval) -> Self {
        Self { least, most: Ok(most) }
    }
}

/// Whether frames have passed every element first in, first out, also among the flows that passed it with them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Order {
    pub(crate) since_source: bool,
    pub(crate) since_bucket: bool,
}

impl Order {
    pub(crate) const KEPT: Self = Self { since_source: true, since_bucket: true };
    pub(crate) const LOST: Self = Self { since_source: false, since_bucket: false };

    pub(crate) fn kept_if(self, is_kept: bool) -> Self {
        if is_kept { self } else { Self::LOST }
    }
}

/// The frames have come over the link of a `hop` one after the other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct LineShaping {
    pub(crate) hop: HopId,
    /// They came through the preemptable MAC, so express frames may have come within them.
    pub(crate) is_preemptable: bool,
    /// How much earlier and later a frame can be here than a constant time after its last bit on that link.
    pub(crate) early: Duration,
    pub(crate) late: Duration,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct OverloadedLine {
    pub(crate) hop: HopId,
    /// Of the time since a frame's last bit on that link.
    pub(crate) jitter: Duration,
    /// No frame has been lost since.
    pub(crate) is_lossless: bool,
}

impl Stream {
    /// The time from the source, for the flow of this `point`.
    pub(crate) fn since_release(&self, input: &Input<'_>, point: Point) -> Span {
        self.curves.since_source.clone().within(input, point, self.window.as_deref())
    }

    /// For the flow of this `point`, if that has a phase.
    pub(crate) fn window_or_source(&self, input: &Input<'_>, point: Point) -> Option<ArrivalWindow> {
        input.flow(input.points[point].flow).phase?;
        let taken = self.curves.since_source.interval()?;
        Some(self.window.as_deref().cloned().unwrap_or(ArrivalWindow::from_source(input.source_clock(point), taken)))
    }

    /// Its window behind a further `delay`, if that has a bound.
    pub(crate) fn window_after(&self, delay: &Span) -> Option<Box<ArrivalWindow>> {
        Some(Box::new(self.window.as_deref()?.clone().after(delay.interval()?)))
    }

    /// Whether every frame gets here, and within a bound.
    pub(crate) fn is_sustained(&self) -> bool {
        self.curves.since_source.most.is_ok() && self.loss.is_none()
    }

    /// Whether the elements behind it would come to the same bounds for the `other`.
    pub(crate) fn has_bounds_of(&self, other: &Self) -> bool {
        self.curves.since_source.bound() == other.curves.since_source.bound()
            && self.curves.since_bucket.bound() == other.curves.since_bucket.bound()
            && self.line == other.line
            && self.overloaded_line == other.overloaded_line
            && self.window == other.window
            && self.rule == other.rule
    }
}
