//! The figures of one node's hardware.

use super::Figures;
use crate::clock::{ClockSpec, Term};
use crate::network::{ClockId, Gptp, Network};
use crate::{Duration, Rational};

/// Per second, for a node without a `drift-rate`.
pub const USUAL_DRIFT_RATE: f64 = 1e-6;
/// Readings and sums are whole femtoseconds, and corrections whole parts in 10¹⁵.
const ROUNDING: f64 = 2e-15;

/// Times are in seconds.
#[derive(Clone, Debug)]
pub(super) struct Oscillator {
    /// Its error, but for a constant drift, which a servo removes, and for the noise.
    pub(super) terms: Vec<Term>,
    /// The lowest and the highest rate.
    pub(super) rates: [f64; 2],
    /// The most by which a reading is off that course.
    pub(super) noise: f64,
    /// The same for a timestamp.
    pub(super) timestamp: f64,
}

impl Oscillator {
    pub(super) fn of(network: &Network, gptp: &Gptp, node: usize, figures: Figures) -> Self {
        let (spec, promise) = (&network.nodes[node].clock, network.promise(ClockId::Node(node)));
        let mut found = Self::described(spec);
        if figures == Figures::Specified {
            let (limit, noise) = match &network.clocks.pair_bounds {
                Some((rho, eta)) => (rho - Rational::ONE, eta.to_f64()),
                None => (&promise.tolerance + &promise.wander, promise.phase_noise().seconds_f64()),
            };
            let slew = promise.drift_rate.as_ref().map_or(USUAL_DRIFT_RATE, Rational::to_f64);
            let frequency = found.rates.iter().map(|rate| (rate - 1.0).abs()).fold(limit.to_f64(), f64::max);
            // The term of the specification stands for the described ones, unless they change faster.
            if drift_rate(spec) <= slew {
                found.terms.clear();
            }
            found.terms.push(Term { frequency, slew, ..Term::UNLIMITED });
            found.rates = [1.0 - frequency, 1.0 + frequency];
            found.noise = found.noise.max(noise / 2.0 + ROUNDING);
        }
        let timestamp = found.noise + gptp.timestamp_error.unwrap_or_default().seconds_f64();
        Self { timestamp, ..found }
    }

    fn described(spec: &ClockSpec) -> Self {
        let ((low, high), [falling, rising]) = (spec.drift_range(), spec.point_slopes());
        let mut terms = spec.smooth_terms();
        // The smooth terms are straight between the knots of the jitter.
        let knots = Duration::MICROSECOND.max(spec.jitter * 10).seconds_f64();
        let chords: f64 = terms.iter().map(|term| term.sag(knots)).sum();
        terms.extend(spec.points_term());
        let is_exact = terms.is_empty() && low == Rational::ZERO && high == Rational::ZERO;
        let noise = (spec.jitter + spec.tick).seconds_f64() / 2.0 + chords + if is_exact { 0.0 } else { ROUNDING };
        Self { terms, rates: [1.0 + low.to_f64() + falling, 1.0 + high.to_f64() + rising], noise, timestamp: noise }
    }

    pub(super) fn sum(&self, of: impl Fn(&Term) -> f64) -> f64 {
        self.terms.iter().map(of).sum()
    }

    /// The most by which its frequency changes within so many `seconds`.
    pub(super) fn change(&self, seconds: f64) -> f64 {
        self.sum(|term| term.change(seconds))
    }
}

/// The most by which the frequency of a described clock changes in a second. Rounding must not put it above its own figure.
pub fn drift_rate(spec: &ClockSpec) -> f64 {
    spec.smooth_terms().iter().chain(&spec.points_term()).map(|term| term.slew).sum::<f64>() * (1.0 - 1e-12)
}
