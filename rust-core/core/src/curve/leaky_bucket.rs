//! A leaky bucket in exact arithmetic, with the closed forms of the operators on it.

use crate::regulator::Setting;
use crate::{Envelope, Rational};

#[derive(Clone, Debug, Default)]
pub(crate) struct LeakyBucket {
    pub(crate) rate: Rational,
    pub(crate) burst: Rational,
}

impl LeakyBucket {
    pub(crate) fn of(setting: &Setting) -> Self {
        Self { rate: setting.rate.clone(), burst: setting.burst.into() }
    }

    /// Behind a system whose delay varies by so many `seconds`.
    pub(crate) fn delayed(self, seconds: &Rational) -> Self {
        Self { burst: self.burst + &self.rate * seconds, rate: self.rate }
    }

    /// Proposition 3, by rho and eta alone.
    pub(crate) fn in_another_clock(&self, envelope: &Envelope) -> Self {
        Self { rate: &envelope.rho * &self.rate, burst: &self.burst + &envelope.eta * &self.rate }
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self { rate: &self.rate + &other.rate, burst: &self.burst + &other.burst }
    }

    pub(crate) fn is_within(&self, setting: &Setting) -> bool {
        self.rate <= setting.rate && self.burst <= Rational::from(setting.burst)
    }

    /// The lowest bucket of a `rate` that is no less than this one's, if all frames have so many `bits`.
    pub(crate) fn in_whole_frames(&self, bits: u64, rate: &Rational) -> Self {
        let bits = Rational::from(bits);
        let at_once = Rational::from((&self.burst / &bits).floor()) * &bits;
        let next = &at_once + bits;
        let refill = rate * (&next - &self.burst) / &self.rate;
        Self { rate: rate.clone(), burst: at_once.max(next - refill) }
    }

    /// The horizontal deviation between the minimum of two buckets and this one.
    pub(crate) fn lag_behind(&self, [one, other]: [&Self; 2]) -> Option<Rational> {
        let (steep, flat) = if one.rate > other.rate { (one, other) } else { (other, one) };
        if flat.rate > self.rate {
            return None;
        }
        let lag = if flat.burst <= steep.burst || steep.rate <= self.rate {
            ((&flat.burst).min(&steep.burst) - &self.burst) / &self.rate
        } else {
            let crossing = (&flat.burst - &steep.burst) / (&steep.rate - &flat.rate);
            (&steep.burst + &steep.rate * &crossing - &self.burst) / &self.rate - crossing
        };
        Some(lag.max(Rational::ZERO))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::curve::Curve;

    fn bucket() -> impl Strategy<Value = LeakyBucket> {
        (1..20, 1..60).prop_map(|(rate, burst): (i32, i32)| LeakyBucket { rate: rate.into(), burst: burst.into() })
    }

    fn curve(bucket: &LeakyBucket) -> Curve {
        Curve::leaky_bucket(bucket.rate.clone(), bucket.burst.clone())
    }

    proptest! {
        #[test]
        fn the_lag_is_the_horizontal_deviation(one in bucket(), other in bucket(), service in bucket()) {
            let general = curve(&one).min(&curve(&other)).horizontal_deviation(&curve(&service));
            prop_assert_eq!(service.lag_behind([&one, &other]), general);
        }

        #[test]
        fn a_bucket_of_whole_frames_touches_their_staircase(fluid in bucket(), bits in 1..20_u64, faster in 0..20) {
            let whole = fluid.in_whole_frames(bits, &(&fluid.rate + Rational::from(faster)));
            let excess = |frames: u64| {
                let sent = Rational::from(frames * bits);
                let time = ((&sent - &fluid.burst) / &fluid.rate).max(Rational::ZERO);
                sent - &whole.rate * time
            };
            prop_assert_eq!((0..100).map(excess).max(), Some(whole.burst.clone()));
        }
    }
}
