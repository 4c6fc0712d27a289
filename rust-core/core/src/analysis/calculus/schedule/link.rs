//! The link as a scheduled queue gets it: in its gate's windows, and between the frames of other queues.

use super::busy::Busy;
use crate::analysis::calculus::Interval;
use crate::analysis::calculus::windows::{Window, Windows};
use crate::curve::fixed::{Line, time_for};
use crate::{Duration, LocalTime};

/// Of letting the higher frames in that have come during a wait.
const MOST_STEPS: usize = 64;
const FOR_EVER: Duration = Duration::from_fs(Duration::LIMIT.fs() * 8);

#[derive(Clone, Default)]
pub(crate) struct Link {
    /// There are none if the queue is always open.
    pub(crate) windows: Option<Windows>,
    /// By how much the gate's clock can differ from the timescale.
    pub(crate) margin: Duration,
    /// What the timescale can count in no time.
    pub(crate) noise: Duration,
    /// Without a gate: the longest that a lower frame can hold the link at any time, and those whose times are known.
    pub(crate) lower: Duration,
    pub(crate) lower_visitors: Vec<Visitor>,
    /// What higher queues can put on the wire in any time, with the rate at which that is sent. Those whose times are
    /// known are apart.
    pub(crate) higher: Option<(Line, i128)>,
    pub(crate) higher_visitors: Vec<Visitor>,
}

/// A flow with a schedule in another queue.
#[derive(Clone, Copy)]
pub(crate) struct Visitor {
    pub(crate) due: LocalTime,
    pub(crate) period: Duration,
    /// From when they are due: its frames are on the wire only within this.
    pub(crate) on_link: Interval,
    /// For how long they hold up the queue in each period.
    pub(crate) holds: Duration,
}

impl Visitor {
    /// In how many periods it can be on the wire at some time between these.
    fn visits(&self, [from, until]: [LocalTime; 2]) -> i128 {
        let last = (until - self.on_link.least - self.due).fs().div_euclid(self.period.fs());
        let before_first = ((from - self.on_link.most - self.due).fs() - 1).div_euclid(self.period.fs());
        (last - before_first).max(0)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Start {
    pub(super) time: LocalTime,
    pub(super) window: Window,
}

impl Link {
    /// Those with which the other queues repeat.
    pub(super) fn periods(&self) -> impl Iterator<Item = Duration> {
        self.lower_visitors.iter().chain(&self.higher_visitors).map(|visitor| visitor.period)
    }

    pub(super) fn has_nothing_higher(&self) -> bool {
        self.higher.is_none() && self.higher_visitors.is_empty()
    }

    /// From the first that has not closed by that `time`, for a whole cycle.
    fn windows_from(&self, time: LocalTime) -> impl Iterator<Item = Window> {
        let always = || Window {
            opens: LocalTime::at(-FOR_EVER),
            closes: LocalTime::at(FOR_EVER),
            held_at_opening: Duration::ZERO,
            held_within: self.lower,
        };
        self.windows.iter().flat_map(move |windows| windows.from(time)).chain(self.windows.is_none().then(always))
    }

    /// From then on the `window` is open, and what started before it has ended.
    pub(super) fn ready(&self, window: &Window) -> LocalTime {
        window.opens + self.margin + window.held_at_opening
    }

    /// The longest that a lower frame holds up one that joins an empty queue, within a `window` and a `span`.
    pub(super) fn blocking(&self, window: &Window, span: [LocalTime; 2]) -> Duration {
        let visitors = self.lower_visitors.iter().filter(|visitor| visitor.visits(span) > 0);
        visitors.map(|visitor| visitor.holds).fold(window.held_within, Ord::max)
    }

    /// The earliest start of a frame that has `joined`, and `needs` so long an opening.
    pub(super) fn first_start(&self, joined: LocalTime, needs: Duration) -> Option<Start> {
        // A frame without a guard band may be let through at the very instant of a closing.
        self.windows_from(joined - self.margin - Duration::FEMTOSECOND).find_map(|window| {
            let time = joined.max(window.opens - self.margin);
            (time + needs <= window.closes + self.margin).then_some(Start { time, window })
        })
    }

    /// The latest start of a frame behind that `busy` time, in the first window that is sure to hold it all. The
    /// earlier clusters leave the link `free` by then.
    pub(super) fn start(&self, busy: &Busy, free: LocalTime, needs: Duration) -> Option<Start> {
        let is_counted = busy.work > Duration::ZERO || !self.has_nothing_higher();
        let noise = if is_counted { self.noise } else { Duration::ZERO };
        self.windows_from(busy.joined.max(free)).find_map(|window| {
            let opens = window.opens - self.margin;
            let mut time = self.ready(&window).max(free) + busy.work;
            if busy.joined >= opens {
                time = time.max(busy.until + self.blocking(&window, [busy.from, busy.joined]));
            }
            let time = self.behind_higher(busy.from.max(opens), time + noise)?;
            (time + needs <= window.closes - self.margin).then_some(Start { time, window })
        })
    }

    /// When work that would be done by a `time` is done, if higher frames go first `from` some earlier one on.
    fn behind_higher(&self, from: LocalTime, time: LocalTime) -> Option<LocalTime> {
        let mut until = time;
        for _ in 0..MOST_STEPS {
            let visits = self.higher_visitors.iter().map(|visitor| visitor.holds * visitor.visits([from, until]));
            let mut later = visits.fold(time, |time, held| time + held);
            if let Some((higher, rate)) = self.higher {
                later += time_for(higher.at(later - from), rate - higher.rate);
            }
            if later == until || self.higher_visitors.is_empty() {
                return (later - from <= Duration::LIMIT).then_some(later);
            }
            until = Some(later).filter(|&later| later - from <= Duration::LIMIT)?;
        }
        None
    }
}
