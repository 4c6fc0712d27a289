//! A [`LocalClock`](super::local_clock::LocalClock) in fixed point, for schedules, which change timescale at every hop.

use super::local_clock::ROUNDING;
use crate::curve::fixed::Factor;
use crate::{Duration, Envelope};

#[derive(Clone, Copy)]
pub(crate) struct FixedClock {
    /// The rho and eta of what it counts in a true time, and of the true time in which it counts so much.
    pub(crate) quickness: (Factor, Duration),
    pub(crate) slowness: (Factor, Duration),
    /// How near it stays to true time.
    pub(crate) delta: Option<Duration>,
    rounding: Duration,
}

impl FixedClock {
    pub(crate) fn new(counted: &Envelope, elapsed: &Envelope) -> Self {
        let [quickness, slowness] =
            [counted, elapsed].map(|it| (Factor::at_least(&it.rho), Duration::at_least(&it.eta)));
        let is_ideal = (&counted.rho, &counted.eta) == (&Envelope::IDEAL.rho, &Envelope::IDEAL.eta);
        Self { quickness, slowness, delta: None, rounding: if is_ideal { Duration::ZERO } else { ROUNDING } }
    }

    pub(crate) fn near_true_time(self, delta: Option<Duration>) -> Self {
        Self { delta, ..self }
    }

    /// The most that it counts in a true `time`, by rho and eta alone.
    pub(crate) fn counts(self, time: Duration) -> Duration {
        stretch(self.quickness, time) + self.rounding
    }

    /// The longest true time in which it counts so much `time`.
    pub(crate) fn takes(self, time: Duration) -> Duration {
        self.delta.map(|delta| time + delta * 2).into_iter().fold(stretch(self.slowness, time), Ord::min)
            + self.rounding
    }

    pub(crate) fn counts_at_least(self, time: Duration) -> Duration {
        shrink(self.slowness, time - self.rounding)
    }

    pub(crate) fn takes_at_least(self, time: Duration) -> Duration {
        shrink(self.quickness, time - self.rounding)
    }
}

/// What is too large for a bound stays so, and does not overflow.
fn stretch((rho, eta): (Factor, Duration), time: Duration) -> Duration {
    (Duration::from_fs(rho.times(time.clamp(Duration::ZERO, Duration::LIMIT * 2).fs())) + eta).min(Duration::LIMIT * 2)
}

fn shrink((rho, eta): (Factor, Duration), time: Duration) -> Duration {
    Duration::from_fs(rho.divide((time - eta).max(Duration::ZERO).fs()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Rational;
    use crate::analysis::calculus::local_clock::LocalClock;
    use crate::analysis::calculus::round_up;

    proptest! {
        #[test]
        fn it_gives_what_exact_numbers_do(ppm in 0..20_000_i128, noise in 1..100_000_000_i128, fs in 0..1_i128 << 60) {
            let (time, delta, eta) = (Duration::from_fs(fs), Duration::MICROSECOND, Duration::from_fs(noise).seconds());
            let [counted, elapsed] = [Rational::new(1_000_000 + ppm, 1_000_000), Rational::new(1_000_000, 1_000_000 - ppm)]
                .map(|rho| Envelope { rho, eta: eta.clone(), delta: None });
            let exact = LocalClock { counted: &counted, elapsed: &elapsed, delta: Some(&delta.seconds()) };
            let fixed = FixedClock::new(&counted, &elapsed).near_true_time(Some(delta));
            prop_assert_eq!(fixed.counts(time), round_up(&exact.counts_by_rate(&time.seconds())));
            prop_assert_eq!(fixed.takes(time), round_up(&exact.takes_for(&time.seconds())));
            prop_assert_eq!(fixed.counts_at_least(time), -round_up(&-&exact.counts_at_least(&time.seconds())));
        }
    }
}
