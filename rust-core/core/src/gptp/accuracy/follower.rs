//! One servo behind one grandmaster.

use super::oscillator::Oscillator;
use super::reception::Reception;
use super::servo_loop::{Irregularity, Outputs, Start};
use super::{Budget, Hardware, Obstacle};
use crate::clock::Term;
use crate::gptp::slave::LEAST_BASELINE;
use crate::servo::{MOST_STEPPING_CORRECTION, ServoSpec};

const IRREGULAR: &str = "lengthen the interval, lower the servo's gains, or use steadier oscillators";
const ASYMMETRIC: &str =
    "calibrate the links, as their `asymmetry` may change at every Sync, or raise `max-correction`";

/// Times are in seconds. A rate is what the offset moves by in one interval.
#[derive(Clone, Debug)]
pub(super) struct Follower {
    pub(super) node: usize,
    pub(super) grandmaster: usize,
    pub(super) reception: Reception,
    /// The most by which a measurement is wrong.
    pub(super) noise: f64,
    /// The span of the times from the grandmaster's timer to a measurement or a correction, and its end.
    pub(super) width: f64,
    pub(super) end: f64,
    /// That span is only assumed.
    pub(super) is_assumed: bool,
    /// Its start is over by this true time, from when the rounds count.
    pub(super) since: f64,
    pub(super) start: Start,
    steady: Outputs,
}

/// The limits of a follower's offset and rate from some time on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reach {
    pub(super) offset: f64,
    pub(super) rate: f64,
}

impl Follower {
    /// In its steady state. The grandmaster's own clock is up to `served` from the one that the errors refer to.
    pub(super) fn new(
        hardware: &Hardware<'_>,
        [node, grandmaster]: [usize; 2],
        reception: Reception,
        served: f64,
    ) -> Result<Self, Obstacle> {
        let overhead = hardware.overhead(node, grandmaster);
        let usual = reception.latest + reception.trail + overhead;
        // If the lock may take a third round, it may hold up later ones.
        let is_slow = usual + reception.at_lock - reception.earliest > hardware.interval / 2.0;
        let end = usual + if is_slow { reception.at_lock } else { 0.0 };
        let is_assumed = reception.is_open_ended || end - reception.earliest > hardware.widest;
        let mut follower = Self {
            node,
            grandmaster,
            reception,
            noise: reception.error() + served,
            width: if is_assumed { hardware.widest } else { end - reception.earliest },
            end: end + if reception.is_open_ended { hardware.widest } else { 0.0 },
            is_assumed,
            since: 0.0,
            start: Start::default(),
            steady: Outputs::default(),
        };
        let steady = follower.settle(hardware, follower.width);
        let steady = steady.filter(|it| it.offset.is_finite() && !(is_assumed && overhead >= hardware.widest));
        follower.steady = steady.ok_or_else(|| Obstacle::new("is not known to settle", IRREGULAR))?;
        Ok(follower)
    }

    fn oscillators<'a>(&self, hardware: &'a Hardware<'_>) -> [&'a Oscillator; 2] {
        [self.node, self.grandmaster].map(|node| &hardware.oscillators[node])
    }

    /// The most by which the two oscillators' relative frequency moves the offset more in one interval than in another,
    /// so many `seconds` later.
    pub(super) fn bend(&self, hardware: &Hardware<'_>, seconds: f64) -> f64 {
        let change: f64 = self.oscillators(hardware).iter().map(|it| it.change(seconds * hardware.spread)).sum();
        hardware.margin() * hardware.interval * change
    }

    /// The shortest time from which a frequency is taken, and the longest until the next is.
    fn baselines(&self, hardware: &Hardware<'_>, width: f64) -> [f64; 2] {
        let (interval, may_skip) = (hardware.interval, width > hardware.interval / 2.0);
        let longest = interval + width + if may_skip { interval } else { 0.0 };
        [(interval / hardware.spread - width).max(LEAST_BASELINE * interval / hardware.spread), longest]
    }

    /// Just after a step: the offset is that of one measurement, and the rate that of two.
    fn after_step(&self, hardware: &Hardware<'_>, width: f64) -> Start {
        let [shortest, longest] = self.baselines(hardware, width);
        let rate =
            hardware.margin() * 2.0 * self.noise * hardware.interval / shortest + self.bend(hardware, 2.0 * longest);
        Start { offset: self.noise + rate * (longest + width) / hardware.interval * hardware.spread, rate }
    }

    /// With measurements and corrections anywhere in a span of this `width`.
    pub(super) fn settle(&self, hardware: &Hardware<'_>, width: f64) -> Option<Outputs> {
        let Some(servo) = &hardware.servo else {
            let Start { offset, rate } = self.after_step(hardware, width);
            return Some(Outputs { offset, rate, turn: 0.0 });
        };
        let irregularity = hardware.irregularity(width);
        let noise = self.noise + irregularity.jitter * self.bend(hardware, (hardware.interval + width) / 2.0);
        servo.steady(servo.of_noise(noise) + self.drift(hardware), irregularity)
    }

    /// What the two oscillators alone make the loop do.
    fn drift(&self, hardware: &Hardware<'_>) -> Outputs {
        let [own, grandmaster] = self.oscillators(hardware).map(|it| hardware.drift_of(it));
        let rounding = if self.noise > 0.0 { hardware.rounding() } else { Outputs::default() };
        own + grandmaster + rounding
    }

    /// It has started, or resumed, this far from its grandmaster.
    fn starting(self, hardware: &Hardware<'_>, since: f64, start: Start) -> Self {
        // The steady bound takes each frequency to have stood still before the start. That breaks a limit on the phase,
        // and without an integral gain it doubles the range. Either costs at most one more step of frequency.
        let forgets = hardware.servo.as_ref().is_none_or(|servo| servo.forgets);
        let step = |term: &Term| if term.phase.is_finite() || !forgets { term.frequency } else { 0.0 };
        let steps: f64 = self.oscillators(hardware).iter().map(|it| it.sum(step)).sum();
        let start = Start { rate: start.rate + hardware.margin() * hardware.interval * steps, ..start };
        Self { since, start, ..self }
    }

    /// Syncs have returned, with it so far `apart` from their source. Its `last` measurement before was no larger than this.
    pub(super) fn resuming(self, hardware: &Hardware<'_>, since: f64, apart: Reach, last: f64) -> Self {
        // The integrator was off the last correction by the proportional share of the last measurement.
        let proportional = hardware.servo.as_ref().map_or(0.0, |servo| servo.proportional);
        let start = Start { offset: apart.offset + apart.rate, rate: apart.rate + proportional * last };
        self.starting(hardware, since, start)
    }

    /// It steps at its second measurement, or at its third if the second comes too soon.
    pub(super) fn locking(self, hardware: &Hardware<'_>) -> Self {
        let width = (self.width + self.reception.at_lock).min(self.width.max(hardware.interval / 2.0));
        let rounds = if width > hardware.interval / 2.0 { 3 } else { 2 };
        let since = hardware.sync_time(rounds) + self.end + self.reception.at_lock;
        let start = self.after_step(hardware, width);
        self.starting(hardware, since, start)
    }

    /// It has agreed with its grandmaster from the start, but for half a tick of each.
    pub(super) fn locked(self, hardware: &Hardware<'_>) -> Self {
        let [own, other] = [self.node, self.grandmaster].map(|node| hardware.network.nodes[node].clock.tick);
        let forgets = hardware.servo.as_ref().is_none_or(|servo| servo.forgets);
        let rate = if forgets { 0.0 } else { self.bend(hardware, f64::MAX) };
        Self { start: Start { offset: (own - other).abs().seconds_f64() / 2.0, rate }, ..self }
    }

    /// What is left of its start `from` a true time on.
    pub(super) fn transient(&self, hardware: &Hardware<'_>, width: f64, from: f64) -> Option<Outputs> {
        let Some(servo) = &hardware.servo else { return Some(Outputs::default()) };
        let round = ((from - self.since) / (hardware.interval * hardware.spread) - 2.0).floor().max(0.0);
        servo.transient(self.start, hardware.irregularity(width), round)
    }

    fn outputs(&self, hardware: &Hardware<'_>, from: f64) -> Outputs {
        self.steady + self.transient(hardware, self.width, from).unwrap_or(self.steady * f64::INFINITY)
    }

    pub(super) fn reach(&self, hardware: &Hardware<'_>, from: f64) -> Reach {
        let outputs = self.outputs(hardware, from);
        let sag: f64 = self.oscillators(hardware).iter().map(|it| hardware.sag_of(it)).sum();
        Reach {
            offset: between_rounds(outputs, hardware.irregularity(self.width)) + sag + hardware.reading(self.node),
            rate: outputs.rate + self.bend(hardware, (hardware.interval + self.width) / 2.0),
        }
    }

    /// Of the difference between its reading and the grandmaster's.
    pub(super) fn budget(&self, hardware: &Hardware<'_>, from: f64) -> Budget {
        let Reception { timestamps, asymmetry, residence, .. } = self.reception;
        let [shortest, longest] = self.baselines(hardware, 0.0);
        let gain = hardware.servo.as_ref().map_or(1.0 + 2.0 * longest / shortest, |it| it.of_noise(1.0).offset);
        let [settled, whole] = [f64::MAX, from].map(|from| self.reach(hardware, from).offset);
        let of_noise = gain * self.noise + hardware.reading(self.node);
        let sag: f64 = self.oscillators(hardware).iter().map(|it| hardware.sag_of(it)).sum();
        let drift = if hardware.servo.is_some() { self.drift(hardware).offset + sag } else { settled - of_noise };
        Budget {
            timestamps: gain * timestamps + hardware.reading(self.node) + hardware.reading(self.grandmaster),
            asymmetry: gain * asymmetry,
            residence: gain * residence,
            drift,
            variation: (settled - of_noise - drift).max(0.0),
            lock: whole - settled,
            failures: 0.0,
        }
    }

    /// The loop is linear only while its correction is not clipped.
    pub(super) fn check_range(&self, hardware: &Hardware<'_>, master: [f64; 2]) -> Result<(), Obstacle> {
        let [low, high] = hardware.oscillators[self.node].rates;
        let apart = (master[1] / low - 1.0).max(1.0 - master[0] / high);
        let swing = self.outputs(hardware, 0.0).rate / hardware.interval * hardware.spread;
        let (needed, is_asymmetric) = (apart + swing, swing > apart && self.reception.asymmetry > self.noise / 2.0);
        match &hardware.gptp.servo {
            ServoSpec::Pi(gains) if needed > gains.max_correction.to_f64() => Err(Obstacle::new(
                format!("may need a correction of {:.3}ppm", needed * 1e6),
                if is_asymmetric { ASYMMETRIC } else { "raise the servo's `max-correction`" },
            )),
            ServoSpec::Step if needed > MOST_STEPPING_CORRECTION => {
                Err(Obstacle::new("is too far off for its servo to correct", "use steadier oscillators"))
            }
            _ => Ok(()),
        }
    }
}

/// The offset at any time, from the `outputs` on the grid. Two corrections can be on the wrong side of that time.
pub(super) fn between_rounds(outputs: Outputs, irregularity: Irregularity) -> f64 {
    outputs.offset + 2.0 * irregularity.jitter * outputs.turn
}
