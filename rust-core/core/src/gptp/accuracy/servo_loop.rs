//! The PI loop as a linear system, and the most that it makes of inputs with known limits.
//!
//! Time is counted in Sync intervals. In round k the servo measures the offset o plus a noise, and sets the correction
//! u. The offset then moves by u, by the oscillators' drift, and by a kick for a correction that came early or late. An
//! output is at most an input's limit times the sum of the magnitudes of its answer to a unit input.

use std::ops::{Add, Mul};

use crate::clock::Term;

const SETTLED: f64 = 1e-10;
const MOST_ROUNDS: usize = 1_000_000;
/// A transient is compared with the loop's slowest pole to these powers, and the best counts.
const DECAYS: [f64; 4] = [0.25, 0.5, 0.75, 0.9];
/// Syncs are assumed to be regular enough for the loop to get back no more than this share of what it puts out.
const MOST_FEEDBACK: f64 = 0.6;

/// Limits in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outputs {
    pub(super) offset: f64,
    /// By how much the offset moves in an interval.
    pub(super) rate: f64,
    /// By how much one correction changes that.
    pub(super) turn: f64,
}

impl Outputs {
    fn with(self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self {
        Self { offset: of(self.offset, other.offset), rate: of(self.rate, other.rate), turn: of(self.turn, other.turn) }
    }

    fn min(self, other: Self) -> Self {
        self.with(other, f64::min)
    }
}

impl Add for Outputs {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.with(other, |one, other| one + other)
    }
}

/// Nothing times an infinite gain is nothing.
impl Mul<f64> for Outputs {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.with(self, |value, _| if factor == 0.0 || value == 0.0 { 0.0 } else { value * factor })
    }
}

/// How far a loop is from its steady course when it starts or resumes, in the units of [`Outputs`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Start {
    pub(super) offset: f64,
    pub(super) rate: f64,
}

/// How irregular a node's rounds are, as shares of an interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Irregularity {
    /// Its measurements and corrections are at most this far from an even grid.
    pub(super) jitter: f64,
    /// Its oscillator counts an interval this much longer or shorter.
    pub(super) stretch: f64,
}

/// For signals that stay below a limit times `decay` to the power of the round.
#[derive(Clone, Copy, Debug)]
struct Gains {
    decay: f64,
    noise: Outputs,
    kick: Outputs,
    from_offset: Outputs,
    from_rate: Outputs,
}

impl Gains {
    /// By how much the rate and the turn raise themselves and each other.
    fn feedback(&self, Irregularity { jitter, stretch }: Irregularity) -> [Outputs; 2] {
        [self.noise * (jitter / self.decay) + self.kick * stretch, self.kick * jitter]
    }

    /// A measurement off the grid is wrong by the rate, and a correction off the grid kicks by its turn. So the outputs
    /// are at most the `open` ones plus their own feedback, which has a solution if that is below one.
    fn close(&self, open: Outputs, irregularity: Irregularity) -> Option<Outputs> {
        let [by_rate, by_turn] = self.feedback(irregularity);
        let determinant = (1.0 - by_rate.rate) * (1.0 - by_turn.turn) - by_turn.rate * by_rate.turn;
        let rate = ((1.0 - by_turn.turn) * open.rate + by_turn.rate * open.turn) / determinant;
        let turn = ((1.0 - by_rate.rate) * open.turn + by_rate.turn * open.rate) / determinant;
        let is_solved = determinant > 0.0 && by_rate.rate < 1.0 && irregularity.jitter <= 1.0;
        is_solved.then(|| open + by_rate * rate + by_turn * turn)
    }
}

#[derive(Clone, Debug)]
pub(super) struct ServoLoop {
    pub(super) proportional: f64,
    /// Without an integral gain, an error of frequency stays for ever.
    pub(super) forgets: bool,
    /// The first does not decay.
    gains: Vec<Gains>,
    by_phase: Outputs,
    by_frequency: Outputs,
    by_slew: Outputs,
}

/// One experiment on the loop.
#[derive(Clone, Copy, Default)]
struct Stimulus {
    start: Start,
    noise: f64,
    kick: f64,
    /// In the first round, in the second, and from then on.
    drift: [f64; 3],
}

impl ServoLoop {
    /// There is none if it takes too long to settle.
    pub(super) fn new(proportional: f64, integral: f64) -> Option<Self> {
        let answer = |stimulus: Stimulus, decay: f64| respond([proportional, integral], stimulus, decay);
        let gains = |decay: f64| {
            let from = |start: Start| Some(answer(Stimulus { start, ..Stimulus::default() }, decay)?[1]);
            let from_rate = from(Start { offset: 0.0, rate: 1.0 })?;
            Some(Gains {
                decay,
                noise: answer(Stimulus { noise: 1.0, ..Stimulus::default() }, decay)?[0],
                kick: answer(Stimulus { kick: 1.0, ..Stimulus::default() }, decay)?[0],
                from_offset: from(Start { offset: 1.0, rate: 0.0 })?,
                // The last correction before the start need not have been the integrator's.
                from_rate: Outputs { turn: from_rate.turn + 1.0, ..from_rate },
            })
        };
        let by_drift = |drift: [f64; 3]| Some(answer(Stimulus { drift, ..Stimulus::default() }, 1.0)?[0]);
        let (steady, forgets, mut by_slew) = (gains(1.0)?, integral > 0.0, by_drift([1.0; 3])?);
        by_slew.offset = if forgets { by_slew.offset } else { f64::INFINITY };
        let pole = slowest_pole(proportional, integral).max(0.1);
        let decaying = DECAYS.into_iter().filter(|_| forgets).map_while(|power| gains(pole.powf(power)));
        Some(Self {
            proportional,
            forgets,
            gains: [steady].into_iter().chain(decaying).collect(),
            by_phase: by_drift([1.0, -1.0, 0.0])?,
            by_frequency: by_drift([1.0, 0.0, 0.0])?,
            by_slew,
        })
    }

    /// For measurements that are at most so many seconds wrong.
    pub(super) fn of_noise(&self, seconds: f64) -> Outputs {
        self.gains[0].noise * seconds
    }

    pub(super) fn of_kick(&self, seconds: f64) -> Outputs {
        self.gains[0].kick * seconds
    }

    /// From whichever limit of an oscillator's `term` gives the least.
    pub(super) fn of_term(&self, term: &Term, interval: f64, stretch: f64) -> Outputs {
        let by_frequency = self.by_frequency * (term.frequency * interval);
        let by_phase = self.by_phase * term.phase + by_frequency * (4.0 * stretch);
        by_frequency.min(by_phase).min(self.by_slew * (term.slew * interval * interval))
    }

    pub(super) fn steady(&self, open: Outputs, irregularity: Irregularity) -> Option<Outputs> {
        self.gains[0].close(open, irregularity)
    }

    /// What is left of a `start` from this `round` on.
    pub(super) fn transient(&self, start: Start, irregularity: Irregularity, round: f64) -> Option<Outputs> {
        let left = |gains: &Gains| {
            let open = gains.from_offset * start.offset + gains.from_rate * start.rate;
            Some(gains.close(open, irregularity)? * gains.decay.powf(round))
        };
        self.gains.iter().filter_map(left).reduce(Outputs::min)
    }

    /// The largest jitter that is ever assumed.
    pub(super) fn most_jitter(&self) -> f64 {
        let [by_rate, by_turn] = self.gains[0].feedback(Irregularity { jitter: 1.0, stretch: 0.0 });
        let (mean, difference) = (by_rate.rate.midpoint(by_turn.turn), (by_rate.rate - by_turn.turn) / 2.0);
        MOST_FEEDBACK / (mean + (difference * difference + by_turn.rate * by_rate.turn).sqrt())
    }
}

/// The sums and the largest values of the outputs' magnitudes, each over `decay` to the power of its round.
fn respond([proportional, integral]: [f64; 2], stimulus: Stimulus, decay: f64) -> Option<[Outputs; 2]> {
    let Stimulus { start: Start { mut offset, rate: mut integrator }, mut noise, mut kick, drift } = stimulus;
    let (mut last, mut sums, mut most) = (integrator, Outputs::default(), Outputs::default());
    for round in 0..MOST_ROUNDS {
        let measured = offset + std::mem::take(&mut noise);
        integrator -= integral * measured;
        let correction = integrator - proportional * measured;
        let rate = correction + drift[round.min(2)];
        let now = Outputs { offset: offset.abs(), rate: rate.abs(), turn: (correction - last).abs() };
        (sums, most) = (sums + now, most.with(now, f64::max));
        if round > 2 && now.rate + now.turn < SETTLED && (now.offset < SETTLED || integral == 0.0) {
            return Some([sums, most]);
        }
        offset += rate + std::mem::take(&mut kick);
        [offset, integrator, last] = [offset, integrator, correction].map(|value| value / decay);
    }
    None
}

fn slowest_pole(proportional: f64, integral: f64) -> f64 {
    let (middle, product) = ((2.0 - proportional - integral) / 2.0, 1.0 - proportional);
    if middle * middle < product { product.sqrt() } else { middle.abs() + (middle * middle - product).sqrt() }
}
