//! The windows of one queue's gate, and how long other frames can hold the link in each. All is on the node's clock.

use std::sync::Arc;

use crate::shaping::Gate;
use crate::{Duration, LocalTime, Rational};

/// Frames that go before the queue's only if they have started.
pub(crate) struct Blocker<'a> {
    /// There is none for frames that can be on the wire at any time.
    pub(crate) gate: Option<&'a Gate>,
    /// The longest that one holds the link.
    pub(crate) frame: Duration,
    /// The part of that which may lie beyond its gate's closing.
    pub(crate) gap: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub(crate) opens: LocalTime,
    pub(crate) closes: LocalTime,
    /// What is left of a frame that started before the opening.
    pub(crate) held_at_opening: Duration,
    /// The longest frame that can start within it, while the queue is empty.
    pub(crate) held_within: Duration,
}

impl Window {
    fn shifted(self, by: Duration) -> Self {
        Self { opens: self.opens + by, closes: self.closes + by, ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Windows {
    pub(crate) gate: Arc<Gate>,
    /// Those of one cycle.
    pub(crate) list: Vec<Window>,
}

impl Windows {
    /// The queue's own frames end with a `gap`, which can reach into its next window.
    pub(crate) fn new(gate: &Arc<Gate>, gap: Duration, blockers: &[Blocker<'_>]) -> Self {
        let own = Blocker { gate: Some(gate), frame: gap, gap };
        let window = |[opens, closes]: [LocalTime; 2]| {
            let within =
                blockers.iter().filter(|blocker| blocker.gate.is_none_or(|it| is_open_within(it, [opens, closes])));
            let at_opening = blockers.iter().chain([&own]).map(|blocker| blocker.left_at(opens));
            Window {
                opens,
                closes,
                held_at_opening: at_opening.fold(Duration::ZERO, Ord::max),
                held_within: within.map(|blocker| blocker.frame).fold(Duration::ZERO, Ord::max),
            }
        };
        Self { gate: gate.clone(), list: gate.windows().map(window).collect() }
    }

    /// From the first that has not closed by that `time`, for a whole cycle and one more.
    pub(crate) fn from(&self, time: LocalTime) -> impl Iterator<Item = Window> {
        let (cycle, count) = (self.gate.cycle(), self.list.len());
        let cycles = self.list.last().map_or(0, |last| (time - last.closes).fs().div_euclid(cycle.fs()) + 1);
        let first = self.list.partition_point(|window| window.closes + cycle * cycles <= time);
        let shifted = move |index: usize| self.list[index % count].shifted(cycle * (cycles + (index / count) as i128));
        (first..first + count + count.min(1)).map(shifted)
    }

    pub(crate) fn open_share(&self) -> Rational {
        let open = self.list.iter().fold(Duration::ZERO, |sum, window| sum + (window.closes - window.opens));
        open.seconds() / self.gate.cycle().seconds()
    }

    /// The same with each window closing later `by` so much, but within its opening and the next.
    pub(crate) fn closing_later(&self, by: Duration) -> Self {
        let next_openings = self.list.iter().skip(1).map(|next| next.opens);
        let next_openings = next_openings.chain(self.list.first().map(|first| first.opens + self.gate.cycle()));
        let moved = |(window, next): (&Window, LocalTime)| Window {
            closes: (window.closes + by).clamp(window.opens, next),
            ..*window
        };
        Self { gate: self.gate.clone(), list: self.list.iter().zip(next_openings).map(moved).collect() }
    }

    /// How long they have been open by any time, counted from some fixed instant.
    pub(crate) fn open_time(&self) -> impl Fn(LocalTime) -> Duration {
        let mut before = vec![Duration::ZERO];
        self.list.iter().for_each(|it| before.push(before[before.len() - 1] + (it.closes - it.opens)));
        move |time| {
            let (Some(first), cycle) = (self.list.first(), self.gate.cycle()) else { return Duration::ZERO };
            let cycles = (time - first.opens).fs().div_euclid(cycle.fs());
            let time = time - cycle * cycles;
            let index = self.list.partition_point(|window| window.opens <= time) - 1;
            let within = time.min(self.list[index].closes) - self.list[index].opens;
            before[self.list.len()] * cycles + before[index] + within
        }
    }

    /// The most by which they are open for longer than their share of some span of time.
    pub(crate) fn lead_on_share(&self) -> Rational {
        let (open_time, share) = (self.open_time(), self.open_share());
        let lead = |time: LocalTime| open_time(time).seconds() - &share * time.since_zero().seconds();
        let most = self.list.iter().map(|window| lead(window.closes)).max();
        let least = self.list.iter().map(|window| lead(window.opens)).min();
        most.zip(least).map_or(Rational::ZERO, |(most, least)| most - least)
    }

    /// The same with each window closing so much later, unless that makes two of them meet.
    pub(crate) fn lengthened(&self, by: Duration) -> Option<Self> {
        let longer = |window: &Window| {
            let closes = window.closes + by;
            (closes < self.gate.window_from(window.closes)?[0]).then_some(Window { closes, ..*window })
        };
        Some(Self { gate: self.gate.clone(), list: self.list.iter().map(longer).collect::<Option<_>>()? })
    }
}

impl Blocker<'_> {
    fn left_at(&self, time: LocalTime) -> Duration {
        let Some(gate) = self.gate else { return self.frame };
        gate.window_before(time).map_or(Duration::ZERO, |[_, closes]| self.frame.min(closes + self.gap - time))
    }
}

pub(crate) fn is_open_within(gate: &Gate, [from, until]: [LocalTime; 2]) -> bool {
    gate.window_from(from).is_some_and(|[opens, _]| opens < until)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::network::GateEntry;

    /// Each entry has its seconds, and whether the gate is open.
    pub(crate) fn gate(entries: &[(i128, bool)]) -> Arc<Gate> {
        let entry = |&(seconds, open): &(i128, bool)| GateEntry {
            duration: Duration::SECOND * seconds,
            open: open.then_some(0).into_iter().collect(),
        };
        Gate::new(&entries.iter().map(entry).collect::<Vec<_>>(), LocalTime::ZERO, 0).unwrap().into()
    }

    fn held(blocker: &[(i128, bool)]) -> [f64; 2] {
        let (own, other) = (gate(&[(50, false), (20, true), (30, false)]), gate(blocker));
        let blocker = Blocker { gate: Some(&other), frame: Duration::SECOND * 12, gap: Duration::SECOND * 2 };
        let window = Windows::new(&own, Duration::SECOND * 2, &[blocker]).list[0];
        [window.held_at_opening, window.held_within].map(Duration::seconds_f64)
    }

    #[test]
    fn a_blocker_holds_the_link_only_as_far_as_its_own_gate_lets_it() {
        assert_eq!(held(&[(48, true), (52, false)]), [0.0, 0.0]);
        assert_eq!(held(&[(50, true), (20, false), (30, true)]), [2.0, 0.0]);
        assert_eq!(held(&[(55, true), (45, false)]), [7.0, 12.0]);
        assert_eq!(held(&[(50, false), (40, true), (10, false)]), [0.0, 12.0]);
    }
}
