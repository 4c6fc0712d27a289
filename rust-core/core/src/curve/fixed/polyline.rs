//! A piecewise-linear curve, from zero up to a horizon that its user keeps to.

use super::{Line, div_ceil};
use crate::Duration;

/// Each piece holds from its start until just before the next one's. The first starts at zero.
#[derive(Clone, Debug)]
pub(crate) struct Polyline(Vec<(Duration, Line)>);

/// Adds curves up, with one sort for all their corners.
#[derive(Default)]
pub(crate) struct Sum {
    first: Line,
    changes: Vec<(Duration, Line)>,
}

impl Sum {
    pub(super) fn add_line(&mut self, line: Line) {
        self.first = self.first + line;
    }

    /// Adds a `line` from this time on.
    pub(super) fn change(&mut self, from: Duration, line: Line) {
        self.changes.push((from, line));
    }

    pub(super) fn add(&mut self, curve: &Polyline) {
        self.add_line(curve.0[0].1);
        self.changes.extend(curve.0.windows(2).map(|pair| (pair[1].0, pair[1].1.minus(pair[0].1))));
    }

    pub(super) fn finish(mut self) -> Polyline {
        self.changes.sort_unstable_by_key(|change| change.0);
        let (mut curve, mut line) = (Polyline::of(self.first), self.first);
        for (from, change) in self.changes {
            line = line + change;
            curve.push(from, line);
        }
        curve
    }
}

/// Where a service curve gets higher than it has been.
struct Rise {
    /// The most that was served before.
    above: i128,
    up_to: i128,
    from: Duration,
    line: Line,
}

impl Rise {
    fn reaches(&self, amount: i128) -> Duration {
        match amount > self.line.at(self.from) {
            true => Duration::from_fs(div_ceil(amount - self.line.burst, self.line.rate)),
            false => self.from,
        }
    }
}

impl Polyline {
    pub(crate) fn of(line: Line) -> Self {
        Self(vec![(Duration::ZERO, line)])
    }

    pub(crate) fn sum<'a>(curves: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Sum::default();
        curves.into_iter().for_each(|curve| sum.add(curve));
        sum.finish()
    }

    pub(crate) fn at(&self, time: Duration) -> i128 {
        self.0[self.0.partition_point(|piece| piece.0 <= time) - 1].1.at(time)
    }

    /// What is left of a `line` when this is taken off it.
    pub(crate) fn taken_from(&self, line: Line) -> Self {
        Self(self.0.iter().map(|&(from, own)| (from, line.minus(own))).collect())
    }

    /// Where two lines cross between femtoseconds, the first goes on to the next whole one.
    pub(crate) fn min(&self, other: &Self, horizon: Duration) -> Self {
        let (mut lowest, mut from) = (Self(Vec::with_capacity(self.0.len() + other.0.len())), Duration::ZERO);
        let mut rests = [&self.0[..], &other.0[..]];
        while from <= horizon {
            let mut lines = rests.map(|rest| rest[0].1);
            lines.sort_by_key(|line| (line.at(from), line.rate));
            let [low, high] = lines;
            let next = rests.iter().filter_map(|rest| Some(rest.get(1)?.0)).min();
            let end = next.unwrap_or(horizon + Duration::FEMTOSECOND).min(horizon + Duration::FEMTOSECOND);
            lowest.push(from, low);
            let last = end - Duration::FEMTOSECOND;
            if high.at(last) < low.at(last) {
                lowest.push(Duration::from_fs(div_ceil(high.burst - low.burst, low.rate - high.rate)), high);
            }
            rests = rests.map(|rest| if rest.get(1).is_some_and(|piece| piece.0 == end) { &rest[1..] } else { rest });
            from = end;
        }
        lowest
    }

    /// The most by which a `service` curve lags this arrival curve (Theorem 1.4.2), for arrivals up to the `horizon`.
    /// The service may fall in places. It is `None` unless the service catches up by the horizon.
    pub(crate) fn horizontal_deviation(&self, service: &Self, horizon: Duration) -> Option<Duration> {
        let (rises, mut worst) = (service.rises(horizon), Duration::ZERO);
        let rise_for = |amount: i128| rises.partition_point(|rise| rise.up_to < amount);
        for (from, last, line) in self.pieces(horizon) {
            let until = (last + Duration::FEMTOSECOND).min(horizon);
            let [low, high] = [from, until].map(|time| line.at(time));
            let [first, end] = [low, high].map(rise_for);
            worst = worst.max(rises.get(first)?.reaches(low) - from);
            if high > low {
                worst = worst.max(rises.get(end)?.reaches(high) - until);
                for rise in &rises[first + 1..=end] {
                    let crossing = Duration::from_fs((rise.above - line.burst) / line.rate);
                    worst = worst.max(rise.reaches(rise.above + 1) - crossing);
                }
            }
        }
        Some(worst)
    }

    fn rises(&self, horizon: Duration) -> Vec<Rise> {
        let mut above = i128::MIN;
        let rise = |(from, last, line): (Duration, Duration, Line)| {
            let up_to = line.at(from).max(line.at(last));
            (up_to > above).then(|| Rise { above: std::mem::replace(&mut above, up_to), up_to, from, line })
        };
        self.pieces(horizon).filter_map(rise).collect()
    }

    /// Each with its first and its last femtosecond.
    fn pieces(&self, horizon: Duration) -> impl Iterator<Item = (Duration, Duration, Line)> {
        let lasts = self.0[1..].iter().map(|next| next.0 - Duration::FEMTOSECOND).chain([horizon]);
        let pieces = self.0.iter().zip(lasts).take_while(move |(piece, _)| piece.0 <= horizon);
        pieces.map(move |(&(from, line), last)| (from, last.min(horizon), line))
    }

    /// Goes on with this `line`, from no earlier than the last piece does.
    pub(crate) fn push(&mut self, from: Duration, line: Line) {
        self.0.pop_if(|last| last.0 == from);
        if self.0.last().is_none_or(|last| last.1 != line) {
            self.0.push((from, line));
        }
    }
}
