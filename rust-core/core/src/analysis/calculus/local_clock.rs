//! Proposition 1: a delay, measured with a node's clock and in true time.

use crate::{Duration, Envelope, Rational};

/// Due times and readings are each rounded to a femtosecond.
pub(crate) const ROUNDING: Duration = Duration::from_fs(2);

#[derive(Clone, Copy)]
pub(crate) struct LocalClock<'a> {
    /// Its `stretch` is the most that the clock counts in a true time.
    pub(crate) counted: &'a Envelope,
    /// Its `stretch` is the longest true time in which the clock counts so much.
    pub(crate) elapsed: &'a Envelope,
    /// How near it stays to true time.
    pub(crate) delta: Option<&'a Rational>,
}

impl LocalClock<'_> {
    pub(crate) fn is_ideal(self) -> bool {
        self.counted.rho == Rational::ONE && self.counted.eta == Rational::ZERO
    }

    /// The most that it counts in so many true `seconds`.
    pub(crate) fn counts_in(self, seconds: &Rational) -> Rational {
        self.convert(self.counted, seconds)
    }

    /// The longest true time in which it counts so many `seconds`.
    pub(crate) fn takes_for(self, seconds: &Rational) -> Rational {
        self.convert(self.elapsed, seconds)
    }

    /// The same as [`Self::counts_in`] by rho and eta alone, so that it is a line.
    pub(crate) fn counts_by_rate(self, seconds: &Rational) -> Rational {
        Self { delta: None, ..self }.counts_in(seconds)
    }

    /// The least that it counts in so many true `seconds`.
    pub(crate) fn counts_at_least(self, seconds: &Rational) -> Rational {
        let rounding = if self.is_ideal() { Rational::ZERO } else { ROUNDING.seconds() };
        ((seconds - &self.elapsed.eta - rounding) / &self.elapsed.rho).max(Rational::ZERO)
    }

    fn convert(self, envelope: &Envelope, seconds: &Rational) -> Rational {
        if self.is_ideal() {
            return seconds.clone();
        }
        let synchronized = self.delta.map(|delta| seconds + delta + delta);
        synchronized.into_iter().fold(envelope.stretch(seconds), Rational::min) + ROUNDING.seconds()
    }
}
