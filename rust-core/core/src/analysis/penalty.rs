//! The delay from one shaper's output to the next regulator's output, in true time.
//!
//! Throughout, `between` bounds the delay from that shaper to the regulator's input.

use super::Model;
use super::queues::Arrivals;
use crate::Rational;
use crate::regulator::Setting;

/// Why a regulator's delay is bounded, from the strongest reason to the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    Conforms,
    Cascade,
    Synchronized,
    OneUpstreamClock,
    Adam,
    OutrunsSource,
    ServiceCurve,
}

impl Rule {
    pub(super) fn explanation(self) -> &'static str {
        match self {
            Self::Conforms => "the traffic conforms to every meter that it meets, so none delays or drops it",
            Self::ServiceCurve => "each meter is at least as fast as its flows, so its bucket bounds their wait",
            Self::Cascade => "the settings meet the cascade's conditions (Proposition 6)",
            Self::Synchronized => "synchronization limits each per-flow regulator's penalty (Proposition 9)",
            Self::OneUpstreamClock => "each synchronized interleaved regulator has one upstream clock",
            Self::Adam => "the settings meet ADAM's conditions (Proposition 7)",
            Self::OutrunsSource => "each per-flow regulator is at least rho times as fast as the source",
        }
    }
}

impl Model<'_> {
    pub(super) fn meets_cascade(&self, hop: usize) -> bool {
        if self.network.regulators.method == crate::network::Method::Cascade && self.given_setting(hop).is_none() {
            return true;
        }
        let (previous, setting) = (&self.previous(hop), self.setting(hop));
        let seen = self.in_another_clock(previous);
        setting.rate >= seen.rate && Rational::from(setting.burst) >= seen.burst
    }

    /// Proposition 6: shaping is free in the regulator's clock, so only the two changes of clock cost time.
    pub(super) fn cascade_delay(&self, between: &Rational) -> Rational {
        self.envelope.stretch(&self.envelope.stretch(between))
    }

    /// Proposition 9, and its counterpart for an interleaved regulator behind one clock.
    pub(super) fn synchronized_delay(&self, between: &Rational, delta: &Rational, wait: &Rational) -> Rational {
        let penalty = delta * Rational::from(2) + wait;
        match self.network.gptp {
            None => between + penalty,
            // The clocks stay near the grandmaster, which itself drifts from true time.
            Some(_) => self.envelope.stretch(&(self.envelope.stretch(between) + penalty)),
        }
    }

    /// For a regulator with a single flow. `earlier` bounds the delay from the source to the last shaper's output.
    pub(super) fn per_flow_delay(
        &self,
        hop: usize,
        between: &Rational,
        earlier: &Rational,
    ) -> Option<(Rational, Rule)> {
        let envelope = self.envelope;
        let (source, previous, setting) = (&*self.source(hop), &*self.previous(hop), self.setting(hop));
        let (rate, burst) = (&setting.rate, &Rational::from(setting.burst));
        let delayed =
            |arrivals: Arrivals, by: &Rational| Arrivals { burst: arrivals.burst + &arrivals.rate * by, ..arrivals };
        let drifting =
            |earlier: &Rational| [self.in_another_clock(previous), delayed(self.in_another_clock(source), earlier)];

        let synchronized = self.delta_with(self.source_clock(hop)).and_then(|delta| {
            let spread = delta * Rational::from(2);
            let exact = |bucket: &Setting| Arrivals { rate: bucket.rate.clone(), burst: bucket.burst.into() };
            let buckets =
                [delayed(exact(previous), &spread), delayed(exact(source), &(&spread + envelope.stretch(earlier)))];
            let wait = longest_wait(buckets, rate, burst)?;
            Some((self.synchronized_delay(between, delta, &wait), Rule::Synchronized))
        });
        let adam = longest_wait(drifting(earlier), &(rate / &envelope.rho), burst)
            .map(|wait| (between + &envelope.eta + wait, Rule::Adam));
        synchronized.into_iter().chain(adam).min().or_else(|| {
            let wait = longest_wait(drifting(&envelope.stretch(earlier)), rate, burst)?;
            Some((envelope.stretch(&(envelope.stretch(between) + wait)), Rule::OutrunsSource))
        })
    }

    /// Proposition 3 for a leaky bucket.
    pub(super) fn in_another_clock(&self, bucket: &Setting) -> Arrivals {
        Arrivals {
            rate: &self.envelope.rho * &bucket.rate,
            burst: Rational::from(bucket.burst) + &self.envelope.eta * &bucket.rate,
        }
    }
}

/// The horizontal deviation between the minimum of two leaky `buckets` and a shaper's `rate` and `burst`.
fn longest_wait(buckets: [Arrivals; 2], rate: &Rational, burst: &Rational) -> Option<Rational> {
    let [a, b] = buckets;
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
