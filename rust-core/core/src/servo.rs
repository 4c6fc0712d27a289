//! Servos turn a clock's measured offset from its grandmaster into corrections.

use crate::error::require;
use crate::{Duration, Invalid, LocalTime, Rational};

/// As a fraction of the oscillator's frequency.
pub(crate) const MOST_STEPPING_CORRECTION: f64 = 0.5;

/// Which servo disciplines a clock.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ServoSpec {
    /// Steps the offset away at every measurement and adopts the measured frequency, as INET's servo does.
    Step,
    /// Steps once, at the second measurement, and only slews from then on.
    Pi(PiGains),
}

/// The tuning of a PI servo. The gains are per measurement, so they hold for any interval.
#[derive(Clone, Debug, PartialEq)]
pub struct PiGains {
    /// The share of the offset to slew away before the next measurement.
    pub proportional: f64,
    /// The share of the offset that becomes a lasting change of frequency.
    pub integral: f64,
    /// The bound on the frequency correction, as a fraction.
    pub max_correction: Rational,
}

/// Close to what linuxptp uses with hardware timestamps at 8 measurements per second.
impl Default for PiGains {
    fn default() -> Self {
        Self { proportional: 0.16, integral: 0.016, max_correction: Rational::new(250, 1_000_000) }
    }
}

/// What to do to the clock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
#[doc(hidden)]
pub struct Correction {
    /// Add this to its reading.
    pub step: Duration,
    /// From now on, run this fraction faster than the oscillator.
    pub frequency: f64,
}

/// A servo's state. Call [`Servo::sample`] once per measurement, and apply each correction at once.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Servo {
    spec: ServoSpec,
    /// When the last measurement was made, and the offset it left behind.
    last: Option<(LocalTime, Duration)>,
    /// The frequency correction that holds the offset steady, once it is known.
    steady: Option<f64>,
    step_threshold: Option<Duration>,
    /// The seconds that a PI servo takes each interval to last. Without it, it measures them.
    pace: Option<f64>,
}

impl Servo {
    pub fn new(spec: ServoSpec) -> Result<Self, Invalid> {
        if let ServoSpec::Pi(PiGains { proportional, integral, max_correction }) = &spec {
            let stable = *proportional > 0.0 && *integral >= 0.0 && 2.0 * proportional + integral < 4.0;
            let remedy = "keep both positive, with 2 proportional + integral below 4";
            require(stable, "proportional", "these gains make the servo unstable", remedy)?;
            let bounded = max_correction.is_positive() && *max_correction <= Rational::new(1, 10);
            require(bounded, "max-correction", "the bound is out of range", "give more than 0ppm, up to 100000ppm")?;
        }
        Ok(Self { spec, last: None, steady: None, step_threshold: None, pace: None })
    }

    /// A PI servo starts afresh, and so steps again, when its offset jumps by more than `threshold`, as linuxptp's
    /// does. Without this, one bad measurement at lock takes the servo over an hour to slew away for each second.
    #[must_use]
    pub fn with_step_threshold(self, threshold: Duration) -> Self {
        Self { step_threshold: Some(threshold), ..self }
    }

    /// As in PTP stacks, the gains hold for the nominal `interval`, however early or late a measurement is.
    pub(crate) fn paced(self, interval: Duration) -> Self {
        Self { pace: Some(interval.seconds_f64()), ..self }
    }

    /// For a clock that has agreed with its grandmaster until its oscillator showed this.
    pub(crate) fn locked_at(self, oscillator: LocalTime) -> Self {
        Self { last: Some((oscillator, Duration::ZERO)), steady: Some(0.0), ..self }
    }

    /// Whether the next measurement makes it step, and work out the frequency from the one before.
    pub(crate) fn will_step(&self) -> bool {
        self.spec == ServoSpec::Step || self.steady.is_none()
    }

    pub(crate) fn has_frequency(&self) -> bool {
        self.steady.is_some()
    }

    /// Forgets its last measurement, which was of another source or too long ago. A locked PI servo needs none.
    pub(crate) fn forget(&mut self) {
        self.last.take_if(|_| self.spec == ServoSpec::Step || self.steady.is_none());
    }

    pub(crate) fn last_measurement(&self) -> Option<LocalTime> {
        self.last.map(|(oscillator, _)| oscillator)
    }

    /// Takes the clock's `offset` from the grandmaster, measured when its free-running `oscillator` showed this.
    pub fn sample(&mut self, oscillator: LocalTime, offset: Duration) -> Correction {
        let jump = self.last.map(|(_, left)| (offset - left).abs());
        if self.step_threshold.zip(jump).is_some_and(|(threshold, jump)| jump > threshold) {
            (self.last, self.steady) = (None, None);
        }
        let needs_no_interval = self.pace.is_some() && !self.will_step();
        let correction = match self.last.filter(|&(last, _)| oscillator > last || needs_no_interval) {
            Some((last, left)) => self.follow(offset, offset - left, (oscillator - last).seconds_f64()),
            None => Correction {
                step: if self.spec == ServoSpec::Step { -offset } else { Duration::ZERO },
                frequency: self.steady.unwrap_or(0.0),
            },
        };
        self.last = Some((oscillator, offset + correction.step));
        correction
    }

    fn follow(&mut self, offset: Duration, gained: Duration, interval: f64) -> Correction {
        let limit = match &self.spec {
            ServoSpec::Step => MOST_STEPPING_CORRECTION,
            ServoSpec::Pi(gains) => gains.max_correction.to_f64(),
        };
        let (ServoSpec::Pi(gains), Some(steady)) = (&self.spec, self.steady) else {
            let frequency = (self.steady.unwrap_or(0.0) - gained.seconds_f64() / interval).clamp(-limit, limit);
            self.steady = Some(frequency);
            return Correction { step: -offset, frequency };
        };
        let error = offset.seconds_f64() / self.pace.unwrap_or(interval);
        let next_steady = steady - gains.integral * error;
        let frequency = next_steady - gains.proportional * error;
        // Integrating while the output is clipped would overshoot afterwards.
        if frequency.abs() <= limit {
            self.steady = Some(next_steady);
        }
        Correction { step: Duration::ZERO, frequency: frequency.clamp(-limit, limit) }
    }
}
