//! What a node does to its own clock: it chooses among its domains, gives the estimates to its servo, and times out.

use super::{Domain, Estimate};
use crate::network::Gptp;
use crate::servo::{Correction, Servo};
use crate::{Duration, Invalid, LocalTime};

/// A frequency is taken only from two Syncs that are at least this share of an interval apart.
pub(super) const LEAST_BASELINE: f64 = 0.45;

/// Where an estimate comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    pub domain: Domain,
    pub grandmaster: usize,
}

/// Its times are readings of the node's oscillator.
#[derive(Clone, Debug)]
pub struct ClockSlave {
    servo: Servo,
    timeout: Duration,
    least_baseline: Duration,
    step_threshold: Duration,
    /// Of the last estimate that it has used, and when that was. There is none before the first.
    last: Option<(Source, LocalTime)>,
    /// The receipt timeout of the primary domain runs from here.
    primary_heard: LocalTime,
}

impl ClockSlave {
    /// One that is `locked` to a source has agreed with it until `now`.
    pub fn new(gptp: &Gptp, now: LocalTime, locked: Option<Source>) -> Result<Self, Invalid> {
        let servo = Servo::new(gptp.servo.clone())?.paced(gptp.interval);
        Ok(Self {
            servo: if locked.is_some() { servo.locked_at(now) } else { servo },
            timeout: gptp.timeout(),
            least_baseline: Duration::from_seconds_f64(gptp.interval.seconds_f64() * LEAST_BASELINE),
            step_threshold: gptp.step_threshold,
            last: locked.map(|source| (source, now)),
            primary_heard: now,
        })
    }

    /// The source that it follows. There is none in holdover, in which the clock keeps its last frequency.
    pub fn source(&self, now: LocalTime) -> Option<Source> {
        self.last.filter(|&(_, used)| now - used <= self.timeout).map(|(source, _)| source)
    }

    /// Whether its servo has made its first step.
    pub fn has_locked(&self) -> bool {
        self.servo.has_frequency()
    }

    /// `reading` is what the node's clock showed at the `estimate`'s timestamp. Apply the correction before the next call.
    pub fn sample(&mut self, source: Source, estimate: &Estimate, reading: LocalTime) -> Option<Correction> {
        let (now, offset) = (estimate.timestamp, reading - estimate.grandmaster_time());
        match source.domain {
            Domain::Primary => self.primary_heard = now,
            Domain::Standby if now - self.primary_heard <= self.timeout => return None,
            Domain::Standby => {}
        }
        let is_new = self.source(now) != Some(source);
        self.last = Some((source, now));
        if is_new {
            self.servo.forget();
        }
        if self.servo.will_step() {
            let is_too_soon = self.servo.last_measurement().is_some_and(|last| now - last < self.least_baseline);
            return (!is_too_soon).then(|| self.servo.sample(now, offset));
        }
        Some(match is_new && offset.abs() > self.step_threshold {
            true => Correction { step: -offset, ..self.servo.sample(now, Duration::ZERO) },
            false => self.servo.sample(now, offset),
        })
    }
}
