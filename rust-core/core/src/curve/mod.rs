//! Piecewise-linear curves and the min-plus operators on them, in exact arithmetic.
//!
//! Theorem numbers refer to Le Boudec and Thiran, "Network Calculus".
//!
//! ```
//! use skewline_core::{Rational, curve::Curve};
//!
//! let flow = Curve::leaky_bucket(1.into(), 8.into());
//! let server = Curve::rate_latency(4.into(), 3.into());
//! assert_eq!(flow.horizontal_deviation(&server), Some(Rational::from(3 + 8 / 4)));
//! assert_eq!(flow.vertical_deviation(&server), Some(Rational::from(8 + 3)));
//! ```

mod clock_change;
pub(crate) mod fixed;
mod leaky_bucket;
mod min_plus;
mod pointwise;

pub use clock_change::ClockChange;
pub(crate) use leaky_bucket::LeakyBucket;

use crate::{Invalid, Rational};

/// A left-continuous, non-decreasing function on `t >= 0`. It ends in a straight line, or is infinite from some
/// point on. Equal functions compare equal. `None` stands for infinity throughout.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Curve {
    at_zero: Rational,
    /// The first starts at zero. Each holds from just after its start until the next one's start.
    pieces: Vec<Piece>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Piece {
    start: Rational,
    line: Option<Line>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Line {
    intercept: Rational,
    slope: Rational,
}

impl Line {
    fn through(t: &Rational, value: &Rational, slope: Rational) -> Self {
        Self { intercept: value - &slope * t, slope }
    }

    fn flat(value: Rational) -> Self {
        Self { intercept: value, slope: Rational::ZERO }
    }

    fn at(&self, t: &Rational) -> Rational {
        &self.intercept + &self.slope * t
    }
}

impl Curve {
    /// Zero at zero, then `burst + rate t`.
    ///
    /// # Panics
    /// This and the next two constructors panic on a negative argument.
    pub fn leaky_bucket(rate: Rational, burst: Rational) -> Self {
        assert!(rate >= Rational::ZERO && burst >= Rational::ZERO, "a leaky bucket cannot be negative");
        Self::from_pieces(Rational::ZERO, [(Rational::ZERO, Some(Line { intercept: burst, slope: rate }))])
    }

    /// `rate (t - latency)`, or zero before that.
    pub fn rate_latency(rate: Rational, latency: Rational) -> Self {
        Self::leaky_bucket(rate, Rational::ZERO).convolve(&Self::delay(latency))
    }

    /// Zero until `delay`, then infinite.
    pub fn delay(delay: Rational) -> Self {
        assert!(delay >= Rational::ZERO, "a delay cannot be negative");
        Self::from_pieces(Rational::ZERO, [(Rational::ZERO, Some(Line::flat(Rational::ZERO))), (delay, None)])
    }

    /// The curve through `points` of time and value, which start at time zero, and on with `last_slope`.
    /// Two points at one time make a jump.
    pub fn through(points: &[(Rational, Rational)], last_slope: Rational) -> Result<Self, Invalid> {
        let rises = points.windows(2).all(|pair| pair[0].0 <= pair[1].0 && pair[0].1 <= pair[1].1);
        let starts_well = |first: &&(Rational, Rational)| first.0 == Rational::ZERO && first.1 >= Rational::ZERO;
        let Some(first) = points.first().filter(starts_well).filter(|_| rises && last_slope >= Rational::ZERO) else {
            return Err(Invalid::new("these points are no curve", "start at time 0, not below 0, and never fall"));
        };
        let slope = |pair: &[(Rational, Rational)]| match &pair[1].0 - &pair[0].0 {
            run if run.is_positive() => (&pair[1].1 - &pair[0].1) / run,
            _ => Rational::ZERO,
        };
        let pieces = points.iter().zip(points.windows(2).map(slope).chain([last_slope]));
        let pieces = pieces.map(|((t, value), slope)| (t.clone(), Some(Line::through(t, value, slope))));
        Ok(Self::from_pieces(first.1.clone(), pieces))
    }

    pub fn at(&self, t: &Rational) -> Option<Rational> {
        match self.pieces.partition_point(|piece| piece.start < *t) {
            0 => Some(self.at_zero.clone()),
            after => self.pieces[after - 1].line.as_ref().map(|line| line.at(t)),
        }
    }

    /// The line that holds just after `t`.
    fn line_after(&self, t: &Rational) -> Option<&Line> {
        self.pieces[self.pieces.partition_point(|piece| piece.start <= *t).saturating_sub(1)].line.as_ref()
    }

    fn just_after(&self, t: &Rational) -> Option<Rational> {
        self.line_after(t).map(|line| line.at(t))
    }

    fn corners(&self) -> impl DoubleEndedIterator<Item = &Rational> {
        self.pieces.iter().map(|piece| &piece.start)
    }

    /// Takes starts that never fall. A piece that starts before zero holds from zero; empty pieces vanish.
    fn from_pieces(at_zero: Rational, pieces: impl IntoIterator<Item = (Rational, Option<Line>)>) -> Self {
        let mut kept: Vec<Piece> = Vec::new();
        for (start, line) in pieces {
            let start = start.max(Rational::ZERO);
            kept.pop_if(|last| last.start == start);
            if kept.last().is_none_or(|last| last.line != line) {
                kept.push(Piece { start, line });
            }
        }
        Self { at_zero, pieces: kept }
    }
}

fn sorted(times: impl IntoIterator<Item = Rational>) -> Vec<Rational> {
    let mut times: Vec<_> = times.into_iter().collect();
    times.sort();
    times.dedup();
    times
}
