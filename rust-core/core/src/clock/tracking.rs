//! How closely a servo follows its grandmaster, for all time and for any seed. docs/theory.md has the derivation.

use super::ClockSpec;
use super::physical::{AGING_ENDS, WANDER_SCALES};
use super::spec::unroll;
use crate::servo::{PiGains, ServoSpec};
use crate::{Duration, Rational};

const SETTLED: f64 = 1e-10;
const MOST_MEASUREMENTS: usize = 4_000_000;
/// A servo rounds its readings, and its corrections.
const ROUNDINGS: [Limits; 2] = [Limits { phase: 2e-15, ..Limits::NONE }, Limits { frequency: 1e-15, ..Limits::NONE }];

/// Three limits on one term of a clock's error: half the range of its value, half that of its slope, and the most
/// by which that slope changes in a second. Or, for a servo, by how much it can amplify each of them.
#[derive(Clone, Copy, Default)]
struct Limits {
    phase: f64,
    frequency: f64,
    slew: f64,
}

impl Limits {
    const NONE: Self = Self { phase: f64::INFINITY, frequency: f64::INFINITY, slew: f64::INFINITY };

    /// In seconds, from whichever limit gives the least.
    fn times(self, gain: Self, interval: f64) -> f64 {
        let by_slope = (self.frequency * gain.frequency).min(self.slew * interval * gain.slew);
        (self.phase * gain.phase).min(by_slope * interval)
    }

    /// How far the term gets from the straight line between two measurements.
    fn sag(self, interval: f64) -> f64 {
        self.times(Self { phase: 2.0, frequency: 0.5, slew: 0.125 }, interval)
    }

    /// The steepest that this line can be, beside the term's middle slope.
    fn chord(self, interval: f64) -> f64 {
        self.frequency.min(2.0 * self.phase / interval)
    }
}

/// Sums up a servo's answer to a unit step of frequency into its gains.
#[derive(Default)]
struct Gains {
    last: f64,
    last_change: f64,
    sums: Limits,
    most: Limits,
}

impl Gains {
    /// The terms beside the sums are what the two measurements before the lock leave behind.
    fn add(&mut self, answer: f64) {
        let change = answer - self.last;
        self.sums.phase += (change - self.last_change).abs();
        self.sums.frequency += change.abs();
        self.most.slew += answer.abs();
        self.most.frequency = self.most.frequency.max(self.sums.frequency + answer.abs());
        self.most.phase = self.most.phase.max(self.sums.phase + change.abs() + 2.0 * answer.abs());
        (self.last, self.last_change) = (answer, change);
    }
}

/// What a servo makes of its clocks' errors: the offset at a measurement, and its change until the next.
pub(crate) struct Response {
    offset: Limits,
    change: Limits,
    /// Seconds. It is infinite for a loop that does not settle.
    rounding: f64,
    /// Seconds between two measurements.
    interval: f64,
}

impl Response {
    pub(crate) fn of(servo: &ServoSpec, interval: Duration) -> Self {
        let interval = interval.seconds_f64();
        let rounding = |gain: Limits| ROUNDINGS.iter().map(|term| term.times(gain, interval)).sum();
        let unlimited = Self { offset: Limits::NONE, change: Limits::NONE, rounding: f64::INFINITY, interval };
        let ServoSpec::Pi(PiGains { proportional, integral, .. }) = *servo else {
            return Self { rounding: rounding(Limits { phase: 4.0, frequency: 2.0, ..Limits::NONE }), ..unlimited };
        };
        let (mut offsets, mut changes) = (Gains::default(), Gains::default());
        let (mut offset, mut uncorrected) = (0.0_f64, 1.0);
        for _ in 0..MOST_MEASUREMENTS {
            uncorrected -= integral * offset;
            let change = uncorrected - proportional * offset;
            offset += change;
            offsets.add(offset);
            changes.add(change);
            if change.abs() < SETTLED && (offset.abs() < SETTLED || integral == 0.0) {
                let slew = if integral == 0.0 { f64::INFINITY } else { offsets.most.slew };
                let offset = Limits { slew, ..offsets.most };
                return Self { offset, change: changes.most, rounding: rounding(offset), interval };
            }
        }
        unlimited
    }
}

/// The terms of one oscillator's error, but for its constant drift, which a servo removes when it locks.
struct Terms {
    smooth: Vec<Limits>,
    noise: Option<Limits>,
    points: Option<Limits>,
}

impl Terms {
    fn of(spec: &ClockSpec) -> Self {
        let half_range = |values: &mut dyn Iterator<Item = f64>| {
            let (low, high) =
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
            ((high - low) / 2.0).max(0.0)
        };
        let drifts: Vec<_> = spec.thermal_drift().map(|(time, drift)| (time, drift.to_f64())).collect();
        let drifts: Vec<_> = unroll(&drifts, spec.repeat, 1).collect();
        let slews = drifts.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs() / (pair[1].0 - pair[0].0).seconds_f64());
        let thermal = (half_range(&mut drifts.iter().map(|point| point.1)), slews.fold(0.0, f64::max));
        let aging = spec.aging.abs().to_f64();
        let unending = [thermal, (aging * AGING_ENDS.seconds_f64() / 2.0, aging)];
        let wander = WANDER_SCALES.map(|scale| {
            let period = spec.wander_time.unwrap_or(Duration::SECOND).seconds_f64() * scale;
            let frequency = spec.wander.to_f64() / WANDER_SCALES.len() as f64;
            Limits { phase: frequency * period / 3.0, frequency, slew: 4.0 * frequency / period }
        });
        let smooth = unending.map(|(frequency, slew)| Limits { frequency, slew, ..Limits::NONE }).into_iter();
        let noise = Limits { phase: (spec.jitter + spec.tick).seconds_f64() / 2.0, ..Limits::NONE };
        let slopes = spec.error_steps().map(|(time, error)| error.seconds_f64() / time.seconds_f64());
        let points = Limits {
            phase: half_range(&mut spec.error.iter().map(|point| (point.1 - spec.error[0].1).seconds_f64())),
            frequency: half_range(&mut slopes.chain([0.0])),
            ..Limits::NONE
        };
        Self {
            smooth: smooth.chain(wander).filter(|term| term.frequency > 0.0).collect(),
            noise: Some(noise).filter(|term| term.phase > 0.0),
            points: Some(points).filter(|term| term.phase > 0.0),
        }
    }

    fn sum(&self, of: impl Fn(Limits) -> f64) -> f64 {
        self.smooth.iter().chain(&self.noise).chain(&self.points).map(|&term| of(term)).sum()
    }
}

/// The worst that one slave does after its lock. Times are in seconds.
pub(crate) struct Tracking<'a> {
    oscillator: &'a ClockSpec,
    /// Two clocks that follow one grandmaster differ by at most the sum of their radii, the grandmaster's included.
    pub(crate) radius: f64,
    /// The largest frequency correction that it needs.
    pub(crate) correction: f64,
    /// Whether both oscillators run at constant rates, so that the servo has nothing left to do.
    pub(crate) is_steady: bool,
    /// The most by which it strays from the grandmaster's smooth course, and how fast, apart from the next three.
    swing: f64,
    slope: f64,
    noise: f64,
    /// The same for its oscillator's time-error points, between two measurements.
    points_swing: f64,
    points_slope: f64,
    scale: f64,
}

impl<'a> Tracking<'a> {
    pub(crate) fn new(oscillator: &'a ClockSpec, grandmaster: &ClockSpec, response: &Response) -> Self {
        let (own, master, interval) = (Terms::of(oscillator), Terms::of(grandmaster), response.interval);
        let both = |of: &dyn Fn(Limits) -> f64| own.sum(of) + master.sum(of);
        let [[own_low, own_high], [master_low, master_high]] = [oscillator, grandmaster].map(|spec| {
            let (low, high) = spec.drift_range();
            [low, high].map(|drift| (Rational::ONE + drift).to_f64())
        });
        let rough =
            |terms: &Terms| terms.noise.iter().chain(&terms.points).map(|term| term.chord(interval)).sum::<f64>();
        let is_steady = both(&|_| 1.0) == 0.0;

        // The loop is linear but for the length of an interval in each clock, which varies by this share.
        let variation = 2.0 * both(&|term| term.chord(interval)) / own_low.min(master_low);
        let feedback = if is_steady { 0.0 } else { variation * (response.offset.phase + response.change.frequency) };
        let spread = own_high.max(master_high).max(1.0) / own_low.min(master_low).min(1.0);
        let margin = if feedback < 1.0 { spread.powi(4) / (1.0 - feedback) } else { f64::INFINITY };

        let offset = both(&|term| term.times(response.offset, interval));
        let change = both(&|term| term.times(response.change, interval)) + feedback * offset;
        let bends: f64 = own.smooth.iter().map(|term| (2.0 * term.frequency).min(term.slew * interval)).sum();
        let sags: f64 = own.smooth.iter().map(|term| term.sag(interval)).sum();
        let phases = master.noise.iter().chain(&master.points).chain(&own.noise).map(|term| term.phase).sum::<f64>();
        let master_bends: f64 = master.smooth.iter().map(|term| term.sag(interval)).sum();
        let own_chord = own.noise.map_or(0.0, |term| term.chord(interval));
        let slope = margin * (change / interval + bends + own_chord + 2.0 * rough(&master));
        let apart = (master_high / own_low - 1.0).max(1.0 - master_low / own_high);
        let correction = apart + slope + 2.0 * margin * rough(&own) + response.rounding / interval;
        Self {
            oscillator,
            radius: margin * own.sum(|term| term.times(response.offset, interval) + term.sag(interval))
                + margin * feedback * offset
                + response.rounding,
            correction,
            is_steady,
            swing: 2.0 * margin * (offset + sags + master_bends + phases),
            slope,
            noise: (oscillator.jitter + oscillator.tick).seconds_f64(),
            points_swing: own.points.map_or(0.0, |term| 2.0 * margin * term.sag(interval)),
            points_slope: own.points.map_or(0.0, |term| 2.0 * margin * term.chord(interval)),
            scale: 1.0 + correction,
        }
    }

    /// The most that it gains, or with a negative `sign` loses, on a line that is steeper than the grandmaster's
    /// course by `headroom`.
    pub(crate) fn beyond(&self, sign: f64, headroom: f64) -> f64 {
        let wobble = if headroom < self.slope { self.swing * (1.0 - headroom / self.slope) } else { 0.0 };
        let spare = (headroom - self.slope - self.points_slope) / self.scale;
        let by_slope = if spare >= 0.0 { self.oscillator.error_beyond(sign, spare) } else { f64::INFINITY };
        wobble + self.scale * (self.noise + by_slope.min(self.points_swing))
    }
}
