//! A clock's error as a sum of terms, each with limits that hold for all time and for any seed.

use super::ClockSpec;
use super::physical::{AGING_ENDS, WANDER_SCALES};
use super::spec::unroll;
use crate::Duration;

/// Half the range of a term's value in seconds, half that of its slope, and the most by which that slope changes in
/// a second. A limit that it does not have is infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) phase: f64,
    pub(crate) frequency: f64,
    pub(crate) slew: f64,
}

impl Term {
    pub(crate) const UNLIMITED: Self = Self { phase: f64::INFINITY, frequency: f64::INFINITY, slew: f64::INFINITY };

    /// The most by which its slope changes within so many `seconds`.
    pub(crate) fn change(&self, seconds: f64) -> f64 {
        (2.0 * self.frequency).min(self.slew * seconds)
    }

    /// How far it gets within so many `seconds` from the tangent at their start.
    pub(crate) fn departure(&self, seconds: f64) -> f64 {
        let rising = seconds.min(2.0 * self.frequency / self.slew);
        match self.slew {
            _ if self.slew == 0.0 || self.frequency == 0.0 => 0.0,
            f64::INFINITY => 2.0 * self.frequency * seconds,
            slew => slew * rising * rising / 2.0 + 2.0 * self.frequency * (seconds - rising),
        }
    }

    /// How far it gets from the straight line between two of its points, so many `seconds` apart.
    pub(crate) fn sag(&self, seconds: f64) -> f64 {
        (2.0 * self.phase).min(self.frequency * seconds / 2.0).min(self.slew * seconds * seconds / 8.0)
    }
}

impl ClockSpec {
    /// Temperature, aging and wander.
    pub(crate) fn smooth_terms(&self) -> Vec<Term> {
        let drifts: Vec<_> = self.thermal_drift().map(|(time, drift)| (time, drift.to_f64())).collect();
        let drifts: Vec<_> = unroll(&drifts, self.repeat, 1).collect();
        let slews = drifts.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs() / (pair[1].0 - pair[0].0).seconds_f64());
        let thermal = (half_range(drifts.iter().map(|point| point.1)), slews.fold(0.0, f64::max));
        let aging = self.aging.abs().to_f64();
        let unending = [thermal, (aging * AGING_ENDS.seconds_f64() / 2.0, aging)];
        let wander = WANDER_SCALES.map(|scale| {
            let period = self.wander_time.unwrap_or(Duration::SECOND).seconds_f64() * scale;
            let frequency = self.wander.to_f64() / WANDER_SCALES.len() as f64;
            Term { phase: frequency * period / 3.0, frequency, slew: 4.0 * frequency / period }
        });
        let unending = unending.map(|(frequency, slew)| Term { frequency, slew, ..Term::UNLIMITED });
        unending.into_iter().chain(wander).filter(|term| term.frequency > 0.0).collect()
    }

    /// The points of `error`, whose slope changes at once.
    pub(crate) fn points_term(&self) -> Option<Term> {
        let slopes = self.error_steps().map(|(time, error)| error.seconds_f64() / time.seconds_f64());
        let phase = half_range(self.error.iter().map(|point| (point.1 - self.error[0].1).seconds_f64()));
        (phase > 0.0).then(|| Term { phase, frequency: half_range(slopes.chain([0.0])), ..Term::UNLIMITED })
    }

    /// The lowest and the highest slope of those points.
    pub(crate) fn point_slopes(&self) -> [f64; 2] {
        let slopes = self.error_steps().map(|(time, error)| error.seconds_f64() / time.seconds_f64());
        slopes.fold([0.0; 2], |[low, high], slope| [slope.min(low), slope.max(high)])
    }
}

fn half_range(values: impl Iterator<Item = f64>) -> f64 {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    ((high - low) / 2.0).max(0.0)
}
