//! What limits some traffic, as sums and minima of token buckets.

use std::ops::Add;

use super::polyline::{Polyline, Sum};
use super::{BIT, Factor, Line, amount};
use crate::Duration;

/// After so many steps, a staircase goes on as its line.
const MOST_STEPS: i128 = 64;

#[derive(Clone, Debug)]
pub(crate) enum Traffic {
    Fluid(Line),
    /// The line, rounded down to a multiple of a `step`, which is the amount of so many frames `together`.
    Frames {
        line: Line,
        step: i128,
        together: u32,
    },
    Min(Box<[Traffic; 2]>),
    Sum(Vec<Traffic>),
}

/// Lines that each limit some traffic for all time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outline {
    pub(crate) flattest: Line,
    pub(crate) lowest: Line,
    /// The sum of all its buckets. While that does not overflow, nothing does.
    pub(crate) ceiling: Line,
}

impl Outline {
    pub(crate) fn of(line: Line) -> Self {
        Self { flattest: line, lowest: line, ceiling: line }
    }
}

impl Add for Outline {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            flattest: self.flattest + other.flattest,
            lowest: self.lowest + other.lowest,
            ceiling: self.ceiling + other.ceiling,
        }
    }
}

impl Traffic {
    /// Whole frames of so many `bits`, so many `together`.
    pub(crate) fn frames(line: Line, bits: u64, together: u32) -> Self {
        Self::Frames { line, step: amount(bits * u64::from(together)), together }
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self::Min(Box::new([self, other]))
    }

    /// With each line changed, and frames of the same sizes.
    pub(crate) fn map(self, change: &impl Fn(Line) -> Line) -> Self {
        self.map_leaves(&|leaf| match leaf {
            Self::Fluid(line) => Self::Fluid(change(line)),
            Self::Frames { line, step, together } => Self::Frames { line: change(line), step, together },
            other => other,
        })
    }

    pub(crate) fn delayed(self, jitter: Duration) -> Self {
        self.map(&|line| line.delayed(jitter))
    }

    /// With so many `bits` more for each frame, of which none is below the `smallest`.
    pub(crate) fn with_overhead(self, bits: u64, smallest: u64) -> Self {
        let grown = |line: Line, size: u64| line.scaled(Factor::new(size + bits, size));
        self.map_leaves(&|leaf| match leaf {
            Self::Fluid(line) => Self::Fluid(grown(line, smallest)),
            Self::Frames { line, step, together } => {
                let size = (step / BIT) as u64 / u64::from(together);
                Self::frames(grown(line, size), size + bits, together)
            }
            other => other,
        })
    }

    fn map_leaves(self, change: &impl Fn(Self) -> Self) -> Self {
        match self {
            Self::Min(pair) => Self::Min(Box::new(pair.map(|part| part.map_leaves(change)))),
            Self::Sum(parts) => Self::Sum(parts.into_iter().map(|part| part.map_leaves(change)).collect()),
            leaf => change(leaf),
        }
    }

    pub(crate) fn outline(&self) -> Outline {
        match self {
            Self::Fluid(line) | Self::Frames { line, .. } => Outline::of(*line),
            Self::Sum(parts) => parts.iter().map(Self::outline).fold(Outline::default(), Add::add),
            Self::Min(pair) => {
                let [one, other] = [pair[0].outline(), pair[1].outline()];
                Outline {
                    flattest: std::cmp::min_by_key(one.flattest, other.flattest, |line| (line.rate, line.burst)),
                    lowest: std::cmp::min_by_key(one.lowest, other.lowest, |line| (line.burst, line.rate)),
                    ceiling: one.ceiling + other.ceiling,
                }
            }
        }
    }

    /// The curve up to a `horizon`, at which the outline's ceiling must fit.
    pub(crate) fn until(&self, horizon: Duration) -> Polyline {
        let mut sum = Sum::default();
        self.add_to(&mut sum, horizon);
        sum.finish()
    }

    fn add_to(&self, sum: &mut Sum, horizon: Duration) {
        match (self, self.as_line(horizon)) {
            (&Self::Fluid(line), _) | (_, Some(line)) => sum.add_line(line),
            (Self::Frames { line, step, .. }, _) => add_staircase(sum, *line, *step, horizon),
            (Self::Min(pair), _) => sum.add(&pair[0].until(horizon).min(&pair[1].until(horizon), horizon)),
            (Self::Sum(parts), _) => parts.iter().for_each(|part| part.add_to(sum, horizon)),
        }
    }

    /// Most curves have no corner before the horizon, and then need no list of pieces.
    fn as_line(&self, horizon: Duration) -> Option<Line> {
        match self {
            Self::Fluid(line) => Some(*line),
            Self::Frames { line, step, .. } => {
                (line.at(horizon) < 2 * step && line.burst >= *step).then_some(Line::flat(*step))
            }
            Self::Min(pair) => {
                let [one, other] = [pair[0].as_line(horizon)?, pair[1].as_line(horizon)?];
                let is_below = |low: Line, high: Line| low.burst <= high.burst && low.at(horizon) <= high.at(horizon);
                is_below(one, other).then_some(one).or(is_below(other, one).then_some(other))
            }
            Self::Sum(_) => None,
        }
    }
}

fn add_staircase(sum: &mut Sum, line: Line, step: i128, horizon: Duration) {
    let mut level = line.burst / step * step;
    sum.add_line(Line::flat(level));
    // By time and not by count, so that more jitter never lowers the curve.
    let is_cut = line.rate * horizon.fs() > MOST_STEPS * step;
    let end = if is_cut { Duration::from_fs(MOST_STEPS * step / line.rate) } else { horizon };
    while level + step <= line.at(end) {
        level += step;
        sum.change(Duration::from_fs((level - line.burst) / line.rate), Line::flat(step));
    }
    if is_cut {
        sum.change(end, line.minus(Line::flat(level)));
    }
}
