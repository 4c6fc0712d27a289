//! The paper's Equation 1: frequency offset, temperature, aging, wander and jitter.
//!
//! The terms are summed at evenly spaced knots, and the clock is linear in between. The noise is a hash of the
//! knot's number, so nothing is stored, and nothing accumulates.

use super::spec::unroll;
use super::{ClockSpec, Knot, Segment};
use crate::{Duration, TrueTime};

pub(super) const AGING_ENDS: Duration = Duration::from_fs(10 * Duration::YEAR.fs());

/// The time scales of the wander, as multiples of the fastest. They share its bound equally.
pub(super) const WANDER_SCALES: [f64; 3] = [1.0, 4.0, 16.0];
/// Their sum, which sets how far the wander can move a clock.
pub(super) const WANDER_REACH: i128 = 21;

#[derive(Clone, Debug)]
pub(super) struct Physical {
    spacing: i128,
    drift: Segment,
    thermal: Thermal,
    aging: f64,
    wander: f64,
    wander_time: f64,
    jitter: i128,
    seed: u64,
}

impl Physical {
    pub(super) fn new(spec: &ClockSpec, drift: Segment, seed: u64) -> Self {
        Self {
            // Far enough apart that jitter cannot turn the clock back.
            spacing: Duration::MICROSECOND.max(spec.jitter * 10).fs(),
            drift,
            thermal: Thermal::new(spec),
            aging: spec.aging.to_f64(),
            wander: spec.wander.to_f64(),
            wander_time: spec.wander_time.unwrap_or(Duration::SECOND).seconds_f64(),
            jitter: spec.jitter.fs(),
            seed,
        }
    }

    pub(super) fn segment_at(&self, time: i128) -> Segment {
        let index = time.div_euclid(self.spacing);
        Segment::between(self.knot(index), self.knot(index + 1))
    }

    pub(super) fn segment_reaching(&self, local: i128) -> Segment {
        // The clock's rate is within 60% of nominal, so each step lands nearer.
        let mut index = self.drift.when(local).div_euclid(self.spacing);
        loop {
            let from = self.knot(index);
            let knots_away = (local - from.local) / self.spacing;
            if knots_away.abs() > 2 {
                index += knots_away;
            } else if from.local > local {
                index -= 1;
            } else {
                return self.first_segment_reaching(local, index, from);
            }
        }
    }

    fn first_segment_reaching(&self, local: i128, mut index: i128, mut from: Knot) -> Segment {
        loop {
            index += 1;
            let to = self.knot(index);
            if to.local > local {
                return Segment::between(from, to);
            }
            from = to;
        }
    }

    fn knot(&self, index: i128) -> Knot {
        let time = index * self.spacing;
        let seconds = Duration::from_fs(time.max(0)).seconds_f64();
        let aging_for = seconds.min(AGING_ENDS.seconds_f64());
        let aging = self.aging * aging_for * (seconds - aging_for / 2.0);
        let slow = Duration::from_seconds_f64(self.thermal.error(seconds) + aging + self.wander_error(seconds));
        let jitter = (self.noise(0, index as u64) * self.jitter as f64 / 2.0) as i128;
        Knot { time, local: self.drift.read(time) + slow.fs() + jitter }
    }

    fn wander_error(&self, seconds: f64) -> f64 {
        let layer = |(stream, scale): (u64, f64)| {
            let period = self.wander_time * scale;
            let position = seconds / period;
            let (index, part) = (position as u64, position.fract());
            let (from, to) = (self.noise(stream, index), self.noise(stream, index + 1));
            // A smoothstep from -1 to 1 has a slope of at most 3.
            (from + (to - from) * part * part * (3.0 - 2.0 * part)) * period / 3.0
        };
        self.wander / WANDER_SCALES.len() as f64 * (1..).zip(WANDER_SCALES).map(layer).sum::<f64>()
    }

    /// Uniform in [-1, 1), and zero at the start so that a clock starts at its offset.
    fn noise(&self, stream: u64, index: u64) -> f64 {
        if index == 0 {
            return 0.0;
        }
        let bits = mix(mix(mix(self.seed) ^ stream) ^ index);
        (bits >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }
}

/// SplitMix64's output function.
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// The time error that a temperature profile causes: the integral of a piecewise-linear frequency.
#[derive(Clone, Debug)]
struct Thermal {
    points: Vec<ThermalPoint>,
    repeat: Option<f64>,
    at_zero: f64,
}

#[derive(Clone, Copy, Debug)]
struct ThermalPoint {
    seconds: f64,
    drift: f64,
    error: f64,
}

impl Thermal {
    fn new(spec: &ClockSpec) -> Self {
        let drifts: Vec<(TrueTime, f64)> = spec.thermal_drift().map(|(time, drift)| (time, drift.to_f64())).collect();
        let mut points: Vec<ThermalPoint> = Vec::new();
        for (time, drift) in unroll(&drifts, spec.repeat, 1) {
            let seconds = time.since_zero().seconds_f64();
            let error = points.last().map_or(0.0, |last| last.error_at(seconds, drift));
            points.push(ThermalPoint { seconds, drift, error });
        }
        let thermal = Self { points, repeat: spec.repeat.map(Duration::seconds_f64), at_zero: 0.0 };
        Self { at_zero: thermal.error(0.0), ..thermal }
    }

    fn error(&self, seconds: f64) -> f64 {
        let (Some(first), Some(last)) = (self.points.first(), self.points.last()) else { return 0.0 };
        let rounds = self.repeat.map_or(0.0, |repeat| ((seconds - first.seconds).max(0.0) / repeat).floor());
        let seconds = seconds - rounds * self.repeat.unwrap_or(0.0);
        let after = self.points.partition_point(|point| point.seconds <= seconds);
        let from = self.points[after.saturating_sub(1)];
        let drift = match self.points.get(after) {
            Some(to) if after > 0 => {
                from.drift + (to.drift - from.drift) * (seconds - from.seconds) / (to.seconds - from.seconds)
            }
            _ => from.drift,
        };
        rounds * last.error + from.error_at(seconds, drift) - self.at_zero
    }
}

impl ThermalPoint {
    /// The error at `seconds`, if the frequency moves evenly from this point's to `drift`.
    fn error_at(&self, seconds: f64, drift: f64) -> f64 {
        self.error + (seconds - self.seconds) * (self.drift + drift) / 2.0
    }
}
