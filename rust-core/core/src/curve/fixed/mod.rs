//! Arrival curves in fixed point, for work that is repeated for every hop of a network. They round to the safe side,
//! and are tested against the exact [`Curve`](super::Curve).
//!
//! A curve tells what can arrive in a window with both its ends, so it is not zero at zero.

mod polyline;
#[cfg(test)]
mod tests;
mod traffic;

pub(crate) use polyline::Polyline;
pub(crate) use traffic::{Outline, Traffic};

use std::ops::Add;

use crate::wide::mul_div_ceil;
use crate::{Duration, Rational};

/// Rates count millionths of a bit per second.
const BIT_PER_SECOND: i128 = 1_000_000;
/// Amounts count what the least rate brings in a femtosecond.
pub(crate) const BIT: i128 = BIT_PER_SECOND * Duration::SECOND.fs();
/// Leaves room to add and subtract amounts.
pub(crate) const MOST_AMOUNT: i128 = i128::MAX / 8;
/// Stands for any amount that does not fit.
const TOO_MUCH: i128 = i128::MAX;

pub(crate) fn amount(bits: u64) -> i128 {
    i128::from(bits).saturating_mul(BIT)
}

pub(crate) fn bits_at_least(amount: i128) -> Option<u64> {
    (amount < TOO_MUCH).then(|| div_ceil(amount, BIT) as u64)
}

pub(crate) fn rate_at_least(rate: &Rational) -> i128 {
    match rate.parts().filter(|parts| parts.0 < i128::from(u64::MAX)) {
        Some((whole, 1)) => whole * BIT_PER_SECOND,
        Some((numerator, denominator)) => div_ceil(numerator * BIT_PER_SECOND, denominator),
        None => (rate * Rational::from(BIT_PER_SECOND)).ceil(),
    }
}

pub(crate) fn rate_at_most(rate: &Rational) -> i128 {
    (rate * Rational::from(BIT_PER_SECOND)).floor()
}

pub(crate) fn exact_rate(rate: i128) -> Rational {
    Rational::new(rate, BIT_PER_SECOND)
}

pub(crate) fn bits_per_second(rate: i128) -> f64 {
    rate as f64 / BIT_PER_SECOND as f64
}

/// How long an `amount` takes at a `rate`, rounded up. Beyond [`Duration::LIMIT`] if that is too long to tell.
pub(crate) fn time_for(amount: i128, rate: i128) -> Duration {
    let too_long = Duration::LIMIT * 2;
    if rate <= 0 || amount >= TOO_MUCH / 2 { too_long } else { Duration::from_fs(div_ceil(amount, rate)).min(too_long) }
}

/// What is not positive gives zero.
fn div_ceil(dividend: i128, divisor: i128) -> i128 {
    (dividend.max(0) as u128).div_ceil(divisor as u128) as i128
}

/// A ratio, such as rho.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Factor {
    numerator: i128,
    denominator: i128,
}

impl Factor {
    pub(crate) const ONE: Self = Self { numerator: 1, denominator: 1 };

    pub(crate) fn new(numerator: u64, denominator: u64) -> Self {
        Self { numerator: numerator.into(), denominator: denominator.into() }
    }

    pub(crate) fn at_least(ratio: &Rational) -> Self {
        const FINEST: i128 = 10_i128.pow(18);
        let exact = ratio.parts().filter(|parts| parts.1 <= FINEST);
        let (numerator, denominator) = exact.unwrap_or_else(|| ((ratio * Rational::from(FINEST)).ceil(), FINEST));
        Self { numerator, denominator }
    }

    pub(crate) fn exact(self) -> Rational {
        Rational::new(self.numerator, self.denominator)
    }

    /// For a ratio of sizes, which is small enough.
    pub(crate) fn scaled(self, numerator: u64, denominator: u64) -> Self {
        Self {
            numerator: self.numerator * i128::from(numerator),
            denominator: self.denominator * i128::from(denominator),
        }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        if self.numerator * other.denominator < other.numerator * self.denominator { other } else { self }
    }

    /// Rounds up.
    pub(crate) fn times(self, value: i128) -> i128 {
        if self.numerator == self.denominator || value == TOO_MUCH {
            return value;
        }
        let fits = value as f64 * (self.numerator as f64 / self.denominator as f64) < (TOO_MUCH / 2) as f64;
        if fits { mul_div_ceil(value, self.numerator, self.denominator) } else { TOO_MUCH }
    }

    /// Rounds down.
    pub(crate) fn divide(self, value: i128) -> i128 {
        crate::wide::mul_div_floor(value, self.denominator, self.numerator)
    }
}

/// `burst + rate t`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) burst: i128,
    pub(crate) rate: i128,
}

impl Line {
    pub(crate) fn new(rate: &Rational, bits: u64) -> Self {
        Self { burst: amount(bits), rate: rate_at_least(rate) }
    }

    pub(crate) fn flat(burst: i128) -> Self {
        Self { burst, rate: 0 }
    }

    pub(crate) fn at(self, time: Duration) -> i128 {
        self.burst.saturating_add(self.rate.saturating_mul(time.fs()))
    }

    /// Behind a system whose delay varies by this `jitter`.
    pub(crate) fn delayed(self, jitter: Duration) -> Self {
        Self { burst: self.at(jitter), ..self }
    }

    /// Proposition 3, where the line's own clock counts at most `rho t + eta`.
    pub(crate) fn in_another_clock(self, rho: Factor, eta: Duration) -> Self {
        Self { burst: self.at(eta), rate: rho.times(self.rate) }
    }

    pub(crate) fn scaled(self, factor: Factor) -> Self {
        Self { burst: factor.times(self.burst), rate: factor.times(self.rate) }
    }

    pub(crate) fn fits(self) -> bool {
        self.burst < TOO_MUCH
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        Self { burst: self.burst - other.burst, rate: self.rate - other.rate }
    }
}

impl Add for Line {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { burst: self.burst.saturating_add(other.burst), rate: self.rate.saturating_add(other.rate) }
    }
}
