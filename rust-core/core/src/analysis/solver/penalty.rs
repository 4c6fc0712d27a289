//! The delay from one shaper's output to the next regulator's output, in true time.
//!
//! Throughout, `between` bounds the delay from that shaper to the regulator's input.

use super::queues::Arrivals;
use crate::analysis::Model;
use crate::regulator::Setting;
use crate::{Envelope, Rational};

/// Why a regulator's delay is bounded, from the strongest reason to the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rule {
    Conforms,
    Cascade,
    SynchronizedBursts,
    Synchronized,
    OneUpstreamClock,
    Adam,
    OutrunsSource,
    ServiceCurve,
}

impl Rule {
    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::Conforms => "the traffic conforms to every meter that it meets, so none delays or drops it",
            Self::ServiceCurve => "each meter is at least as fast as its flows, so its bucket bounds their wait",
            Self::Cascade => "the settings meet the cascade's conditions (Proposition 6)",
            Self::SynchronizedBursts => "each burst covers what the synchronized clocks can slip",
            Self::Synchronized => "synchronization limits each per-flow regulator's penalty (Proposition 9)",
            Self::OneUpstreamClock => {
                "each interleaved regulator has one upstream clock, whose ticks cannot swap frames to any effect"
            }
            Self::Adam => "the settings meet ADAM's conditions (Proposition 7)",
            Self::OutrunsSource => "each per-flow regulator is at least rho times as fast as the source",
        }
    }
}

impl Model<'_> {
    pub(crate) fn meets_cascade(&self, hop: usize) -> bool {
        if self.network.regulators.method == crate::network::Method::Cascade && self.given_setting(hop).is_none() {
            return true;
        }
        let pair = self.time.pair(self.last_shaped_by(hop), self.regulator_clock(hop));
        self.holds(hop, &in_another_clock(&self.previous(hop), &pair))
    }

    /// Whether the flow conforms in the regulator's clock when it leaves its last shaper, thanks to delta.
    pub(crate) fn covers_slip(&self, hop: usize) -> bool {
        let slip = self.slip(self.last_shaped_by(hop), self.regulator_clock(hop));
        slip.is_some_and(|slip| self.holds(hop, &Arrivals::of(&self.previous(hop)).delayed(&slip)))
    }

    /// Whether the setting at this point is no less than these `arrivals`.
    pub(crate) fn holds(&self, point: usize, arrivals: &Arrivals) -> bool {
        let setting = self.setting(point);
        setting.rate >= arrivals.rate && Rational::from(setting.burst) >= arrivals.burst
    }

    /// For a `wait` in the regulator's clock. Without one this is Proposition 6: shaping is free, and only the two
    /// changes of clock cost time.
    pub(crate) fn with_wait(&self, hop: usize, between: &Rational, wait: &Rational) -> Rational {
        let clock = self.regulator_clock(hop);
        self.elapsed(clock, &(self.counted(clock, between) + wait))
    }

    /// For a regulator with a single flow. `earlier` bounds the delay from the source to the last shaper's output.
    pub(crate) fn per_flow_delay(
        &self,
        hop: usize,
        between: &Rational,
        earlier: &Rational,
    ) -> Option<(Rational, Rule)> {
        let (setting, regulator) = (self.setting(hop), self.regulator_clock(hop));
        let (rate, burst) = (&setting.rate, &Rational::from(setting.burst));
        let buckets = [
            (self.previous(hop), self.last_shaped_by(hop), &Rational::ZERO),
            (self.source(hop), self.source_clock(hop), earlier),
        ];
        let buckets = &buckets[..if self.shapers[hop].is_some() { 2 } else { 1 }];
        let in_own_clock = |age: &Rational| if age.is_positive() { self.counted(regulator, age) } else { age.clone() };

        let seen = buckets.iter().map(|(bucket, clock, age)| {
            in_another_clock(bucket, &self.time.pair(*clock, regulator)).delayed(&in_own_clock(age))
        });
        let outruns = longest_wait(seen, rate, burst).map(|wait| self.with_wait(hop, between, &wait));

        let slowest = self.time.elapsed(regulator);
        let seen =
            buckets.iter().map(|(bucket, clock, age)| in_another_clock(bucket, self.time.counted(*clock)).delayed(age));
        let adam = longest_wait(seen, &(rate / &slowest.rho), burst).map(|wait| between + &slowest.eta + wait);

        let seen = buckets.iter().filter_map(|(bucket, clock, age)| {
            Some(Arrivals::of(bucket).delayed(&(self.slip(*clock, regulator)? + in_own_clock(age))))
        });
        let by_pair = longest_wait(seen, rate, burst).map(|wait| self.with_wait(hop, between, &wait));
        // Proposition 9.
        let by_true_time = self.delta_to_true_time().and_then(|delta| {
            let spread = delta + delta;
            let seen = buckets.iter().map(|(bucket, _, age)| Arrivals::of(bucket).delayed(&(&spread + *age)));
            Some(longest_wait(seen, rate, burst)? + between + spread)
        });

        let delays = [by_pair, by_true_time, adam, outruns].into_iter();
        let rules = [Rule::Synchronized, Rule::Synchronized, self.rule_by_rate(hop), Rule::OutrunsSource];
        delays.zip(rules).filter_map(|(delay, rule)| Some((delay?, rule))).min()
    }

    /// The same deviation serves ADAM's margin and any smaller one that outruns the source.
    fn rule_by_rate(&self, hop: usize) -> Rule {
        let rho = &self.time.pair(self.source_clock(hop), self.regulator_clock(hop)).rho;
        let has_margin = *rho > Rational::ONE && self.setting(hop).rate >= rho * rho * &self.source(hop).rate;
        if has_margin { Rule::Adam } else { Rule::OutrunsSource }
    }
}

/// Proposition 3 for a leaky bucket.
fn in_another_clock(bucket: &Setting, envelope: &Envelope) -> Arrivals {
    Arrivals { rate: &envelope.rho * &bucket.rate, burst: Rational::from(bucket.burst) + &envelope.eta * &bucket.rate }
}

/// The horizontal deviation between the minimum of up to two leaky `buckets` and a shaper's `rate` and `burst`.
fn longest_wait(mut buckets: impl Iterator<Item = Arrivals>, rate: &Rational, burst: &Rational) -> Option<Rational> {
    let a = buckets.next()?;
    let b = buckets.next().unwrap_or_else(|| a.clone());
    let (steep, flat) = if a.rate > b.rate { (a, b) } else { (b, a) };
    if flat.rate > *rate {
        return None;
    }
    let wait = if flat.burst <= steep.burst || steep.rate <= *rate {
        (flat.burst.min(steep.burst) - burst) / rate
    } else {
        let crossing = (&flat.burst - &steep.burst) / (&steep.rate - &flat.rate);
        (steep.burst + steep.rate * &crossing - burst) / rate - crossing
    };
    Some(wait.max(Rational::ZERO))
}
