//! A clock that a servo keeps near a grandmaster, from periodic and immediate offset measurements.

use std::collections::VecDeque;

use super::{Clock, Knot, Segment};
use crate::servo::Servo;
use crate::{Duration, LocalTime, TrueTime};

/// The denominator of a frequency correction.
const FREQUENCY_UNIT: i128 = 1_000_000_000_000_000;

/// Call its methods with a `now` that never goes back. It keeps only the corrections from `now` on.
#[derive(Clone, Debug)]
pub struct DisciplinedClock {
    oscillator: Clock,
    grandmaster: Clock,
    servo: Servo,
    interval: Duration,
    /// What the grandmaster shows at the measurement that ends the last epoch.
    next_sync: LocalTime,
    /// Never empty. The first holds `now`.
    epochs: VecDeque<Epoch>,
}

/// The time between two measurements.
#[derive(Clone, Copy, Debug)]
struct Epoch {
    start: TrueTime,
    end: TrueTime,
    /// From the oscillator's reading to the clock's.
    line: Segment,
    stepped_back: Duration,
}

impl DisciplinedClock {
    /// The grandmaster measures every `interval` of its own time, which must be positive.
    pub fn new(oscillator: Clock, grandmaster: Clock, servo: Servo, interval: Duration) -> Self {
        let next_sync = grandmaster.read(TrueTime::ZERO) + interval;
        let first = Epoch {
            start: TrueTime::ZERO,
            end: grandmaster.when(next_sync),
            line: Segment { from: Knot { time: 0, local: 0 }, run: 1, rise: 1 },
            stepped_back: Duration::ZERO,
        };
        Self { oscillator, grandmaster, servo, interval, next_sync, epochs: [first].into() }
    }

    pub fn read(&mut self, now: TrueTime) -> LocalTime {
        let epoch = self.epoch_holding(now);
        LocalTime::from_fs(epoch.line.read(self.oscillator.read(now).fs()))
    }

    /// The first true time from `now` on at which the clock shows `local` or more, or `None` if it is after `end`.
    pub fn when(&mut self, local: LocalTime, now: TrueTime, end: TrueTime) -> Option<TrueTime> {
        self.epoch_holding(now);
        // Skip the known epochs that end too early; a step is small beside an epoch.
        let ends_early = |epoch: &Epoch| epoch.line.read(self.oscillator.read(epoch.end).fs()) < local.fs();
        let first = if ends_early(&self.epochs[0]) { self.epochs.partition_point(ends_early) } else { 0 };
        for index in first.. {
            if index == self.epochs.len() {
                self.measure();
            }
            let epoch = self.epochs[index];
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

    fn epoch_holding(&mut self, now: TrueTime) -> Epoch {
        while self.epochs[0].end <= now {
            if self.epochs.len() == 1 {
                self.measure();
            }
            self.epochs.pop_front();
        }
        self.epochs[0]
    }

    fn measure(&mut self) {
        let last = self.epochs[self.epochs.len() - 1];
        let oscillator = self.oscillator.read(last.end);
        let reading = LocalTime::from_fs(last.line.read(oscillator.fs()));
        let correction = self.servo.sample(oscillator, reading - self.grandmaster.read(last.end));
        self.next_sync += self.interval;
        self.epochs.push_back(Epoch {
            start: last.end,
            end: self.grandmaster.when(self.next_sync),
            line: Segment {
                from: Knot { time: oscillator.fs(), local: (reading + correction.step).fs() },
                run: FREQUENCY_UNIT,
                rise: FREQUENCY_UNIT + (correction.frequency * FREQUENCY_UNIT as f64).round() as i128,
            },
            stepped_back: last.stepped_back - correction.step.min(Duration::ZERO),
        });
    }
}
