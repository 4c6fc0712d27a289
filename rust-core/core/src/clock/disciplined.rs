//! A clock that a servo keeps near a grandmaster.

use std::collections::VecDeque;

use super::{Clock, Knot, Segment};
use crate::servo::{Correction, Servo};
use crate::{Duration, LocalTime, TrueTime};

/// The denominator of a frequency correction.
const FREQUENCY_UNIT: i128 = 1_000_000_000_000_000;
const FOR_EVER: TrueTime = TrueTime::from_fs(i128::MAX);

/// Call its methods with a `now` that never goes back. It keeps only the corrections from `now` on.
#[derive(Clone, Debug)]
pub struct DisciplinedClock {
    oscillator: Clock,
    /// Without it, the clock is told of its corrections.
    ideal: Option<IdealMeasurements>,
    /// Never empty. The first holds `now`.
    epochs: VecDeque<Epoch>,
    /// A node's regulators and gates often ask at one instant.
    last_reading: Option<(TrueTime, LocalTime)>,
}

/// They are periodic and immediate, so the clock's whole future is known.
#[derive(Clone, Debug)]
struct IdealMeasurements {
    grandmaster: Clock,
    servo: Servo,
    interval: Duration,
    /// What the grandmaster shows at the measurement that ends the last epoch.
    next_sync: LocalTime,
}

/// The time between two corrections.
#[derive(Clone, Copy, Debug)]
struct Epoch {
    start: TrueTime,
    end: TrueTime,
    /// From the oscillator's reading to the clock's.
    line: Segment,
    stepped_back: Duration,
}

impl DisciplinedClock {
    /// It measures the grandmaster directly, every `interval` of the grandmaster's time, which must be positive.
    pub fn new(oscillator: Clock, grandmaster: Clock, servo: Servo, interval: Duration) -> Self {
        let (mut clock, next_sync) = (Self::steered(oscillator), grandmaster.read(TrueTime::ZERO) + interval);
        clock.epochs[0].end = grandmaster.when(next_sync);
        Self { ideal: Some(IdealMeasurements { grandmaster, servo, interval, next_sync }), ..clock }
    }

    /// It shows what its oscillator does until it is [corrected](Self::correct).
    pub fn steered(oscillator: Clock) -> Self {
        let line = Segment { from: Knot { time: 0, local: 0 }, run: 1, rise: 1 };
        let first = Epoch { start: TrueTime::ZERO, end: FOR_EVER, line, stepped_back: Duration::ZERO };
        Self { oscillator, ideal: None, epochs: [first].into(), last_reading: None }
    }

    pub fn read(&mut self, now: TrueTime) -> LocalTime {
        if let Some((_, reading)) = self.last_reading.filter(|&(time, _)| time == now) {
            return reading;
        }
        let line = self.epoch_holding(now).line;
        let reading = LocalTime::from_fs(line.read(self.oscillator.read(now).fs()));
        self.last_reading = Some((now, reading));
        reading
    }

    /// The first true time from `now` on at which the clock shows `local` or more, or `None` if it is after `end`.
    /// The next correction of a steered clock outdates it.
    pub fn when(&mut self, local: LocalTime, now: TrueTime, end: TrueTime) -> Option<TrueTime> {
        self.epoch_holding(now);
        // Skip the known epochs that end too early; a step is small beside an epoch.
        let ends_early =
            |epoch: &Epoch| epoch.end != FOR_EVER && epoch.line.read(self.oscillator.read(epoch.end).fs()) < local.fs();
        let first = if ends_early(&self.epochs[0]) { self.epochs.partition_point(ends_early) } else { 0 };
        for index in first.. {
            if index == self.epochs.len() {
                self.measure();
            }
            let epoch = &self.epochs[index];
            let reached = self.oscillator.when(LocalTime::from_fs(epoch.line.when(local.fs())));
            if reached < epoch.end || epoch.end > end {
                return Some(reached.max(epoch.start).max(now)).filter(|&time| time <= end);
            }
        }
        None
    }

    /// The sum of all backward steps until `now`.
    pub fn stepped_back(&mut self, now: TrueTime) -> Duration {
        self.epoch_holding(now).stepped_back
    }

    pub fn oscillator(&self) -> &Clock {
        &self.oscillator
    }

    /// What it would show at this reading of its `oscillator`, had it always run as its last correction makes it.
    pub fn convert(&self, oscillator: LocalTime) -> LocalTime {
        LocalTime::from_fs(self.last().line.read(oscillator.fs()))
    }

    /// How much faster than its oscillator its last correction makes it run.
    pub fn frequency(&self) -> f64 {
        let Segment { run, rise, .. } = self.last().line;
        (rise - run) as f64 / run as f64
    }

    /// From the time `at` on, which must not precede the last correction's. A step refers to what the oscillator showed
    /// at the `measurement`, so that the time since then runs at the new frequency.
    pub fn correct(&mut self, at: TrueTime, measurement: LocalTime, correction: Correction) {
        self.last_reading = None;
        let (last, oscillator) = (*self.last(), self.oscillator.read(at));
        let pivot = if correction.step == Duration::ZERO { oscillator } else { measurement };
        let line = Segment {
            from: Knot { time: pivot.fs(), local: (self.convert(pivot) + correction.step).fs() },
            run: FREQUENCY_UNIT,
            rise: FREQUENCY_UNIT + (correction.frequency * FREQUENCY_UNIT as f64).round() as i128,
        };
        let step = Duration::from_fs(line.read(oscillator.fs()) - last.line.read(oscillator.fs()));
        self.epochs.back_mut().into_iter().for_each(|last| last.end = at);
        let stepped_back = last.stepped_back - step.min(Duration::ZERO);
        self.epochs.push_back(Epoch { start: at, end: FOR_EVER, line, stepped_back });
    }

    fn last(&self) -> &Epoch {
        &self.epochs[self.epochs.len() - 1]
    }

    #[inline]
    fn epoch_holding(&mut self, now: TrueTime) -> &Epoch {
        while self.epochs[0].end <= now {
            if self.epochs.len() == 1 {
                self.measure();
            }
            self.epochs.pop_front();
        }
        &self.epochs[0]
    }

    /// Only ideal measurements end the last epoch.
    fn measure(&mut self) {
        let time = self.last().end;
        let oscillator = self.oscillator.read(time);
        let reading = self.convert(oscillator);
        let Some(ideal) = &mut self.ideal else { return };
        let correction = ideal.servo.sample(oscillator, reading - ideal.grandmaster.read(time));
        ideal.next_sync += ideal.interval;
        let end = ideal.grandmaster.when(ideal.next_sync);
        self.correct(time, oscillator, correction);
        self.epochs.back_mut().into_iter().for_each(|last| last.end = end);
    }
}
