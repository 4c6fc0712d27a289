//! When a source releases its frames, in its own clock, and how large they are.

use crate::clock::mix;
use crate::error::require;
use crate::network::Contract;
use crate::pace::{FineTime, Pace};
use crate::regulator::{Scheduler, Setting};
use crate::{Duration, Invalid, LocalTime, Rational};

/// What a source does with its contract.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sending {
    /// As early as the contract allows, with a full bucket, from `start` or else from the start of the run.
    Greedy { start: Option<LocalTime> },
    /// At these times, in rising order, and again every `repeat`.
    At { times: Vec<LocalTime>, repeat: Option<Duration> },
}

impl Sending {
    /// As much as the traffic specification allows, from the start of the run.
    pub const GREEDY: Self = Self::Greedy { start: None };
    /// No frame at all.
    pub const SILENT: Self = Self::At { times: Vec::new(), repeat: None };

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        let Self::At { times, repeat } = self else { return Ok(()) };
        require(times.is_sorted(), "send", "the send times are out of order", "list them from first to last")?;
        let span = times.last().map_or(Duration::ZERO, |&last| last - times[0]);
        require(
            repeat.is_none_or(|repeat| repeat >= span && repeat >= Duration::PICOSECOND),
            "repeat",
            "the send times do not fit into one repetition",
            "make `repeat` positive, and no shorter than from the first time to the last",
        )
    }

    /// Whether frames of `bits` sent this way keep to the `contract`, for ever.
    pub(crate) fn conforms(&self, contract: &Setting, bits: u64) -> bool {
        let Self::At { times, repeat } = self else { return true };
        let (bits, burst) = (Rational::from(bits), Rational::from(contract.burst));
        let per_round = Rational::from(times.len() as u64) * &bits;
        if repeat.is_some_and(|repeat| per_round > &contract.rate * repeat.seconds()) {
            return false;
        }
        // With the long-run rate kept, the fullest window is shorter than one round, so two rounds show it.
        let second_round = repeat.iter().flat_map(|&repeat| times.iter().map(move |&time| time + repeat));
        let mut owed = Rational::ZERO;
        let mut last = None;
        times.iter().copied().chain(second_round).all(|time| {
            let refill = &contract.rate * (time - last.replace(time).unwrap_or(time)).seconds();
            owed = (&owed - refill).max(Rational::ZERO) + &bits;
            owed <= burst
        })
    }

    /// Whether no `period` holds more than so many `frames`, for ever.
    pub(crate) fn keeps_to(&self, frames: u64, period: Duration) -> bool {
        let Self::At { times, repeat } = self else { return true };
        let time_of = |number: usize| {
            let rounds =
                if number < times.len() { Duration::ZERO } else { (*repeat)? * (number / times.len()) as i128 };
            Some(times[number % times.len()] + rounds)
        };
        (0..times.len()).all(|first| time_of(first + frames as usize).is_none_or(|next| next - times[first] >= period))
    }
}

/// The release times of a source, in order. Listed times that passed before the run are left out.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Releases(Schedule);

#[derive(Clone, Debug)]
enum Schedule {
    Greedy { pace: Pace, start: LocalTime, per_frame: FineTime, empty_at: FineTime },
    Bursts { due: LocalTime, period: Duration, frames: u32, left: u32 },
    Listed { times: Vec<LocalTime>, repeat: Option<Duration>, next: usize, shift: Duration },
}

impl Releases {
    /// The same as [`Self::new`] for a `contract` that may be a period of several `frames`.
    pub fn of(sending: &Sending, contract: &Contract, frames: u64, bits: u64, now: LocalTime) -> Result<Self, Invalid> {
        let one_by_one = Self::new(sending, &contract.bucket(bits.saturating_mul(frames)), bits, now)?;
        Ok(match (one_by_one.0, contract, u32::try_from(frames)) {
            (Schedule::Greedy { start, .. }, &Contract::Period(period), Ok(frames @ 2..)) => {
                Self(Schedule::Bursts { due: start, period, frames, left: frames })
            }
            (schedule, ..) => Self(schedule),
        })
    }

    /// For frames of `bits` from a source whose clock shows `now` when the run starts.
    pub fn new(sending: &Sending, contract: &Setting, bits: u64, now: LocalTime) -> Result<Self, Invalid> {
        sending.validate()?;
        Scheduler::new(contract, None)?;
        let frame_fits = (1..=contract.burst).contains(&bits);
        require(frame_fits, "burst", "the burst is below one frame", "raise it to one frame, overhead included")?;
        Ok(Self(match sending {
            Sending::Greedy { start } => {
                let pace = Pace::new(&contract.rate)?;
                let start = start.map_or(now, |start| start.max(now));
                let empty_at = pace.sub(FineTime::whole(start.fs()), pace.time_for(contract.burst));
                Schedule::Greedy { pace, start, per_frame: pace.time_for(bits), empty_at }
            }
            Sending::At { times, repeat } => {
                let overdue = times.last().map_or(0, |&last| (now - last).fs().max(0));
                let shift =
                    repeat.map_or(Duration::ZERO, |repeat| repeat * ((overdue + repeat.fs() - 1) / repeat.fs()));
                let next = times.partition_point(|&time| time + shift < now);
                Schedule::Listed { times: times.clone(), repeat: *repeat, next, shift }
            }
        }))
    }
}

/// Draws the sizes of one source's frames, in whole bytes. A third of them are at either end of the range.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Sizes {
    range_bytes: u64,
    /// A bucket lets the next frame go earlier after a small one. A period does not.
    saves_tokens: bool,
    seed: u64,
    drawn: u64,
}

impl Sizes {
    /// For frames that are up to `range` bits smaller than the largest.
    pub fn new(range: u64, contract: &Contract, seed: u64) -> Self {
        let saves_tokens = matches!(contract, Contract::Bucket(_));
        Self { range_bytes: range / 8, saves_tokens, seed: mix(seed), drawn: 0 }
    }

    /// The seed of one `flow` in a run. It fits a signed integer.
    pub fn seed_of(flow: usize, run: u64) -> u64 {
        mix(mix(run) ^ flow as u64) >> 1
    }

    /// The bits that the frame just released has less than the largest. Call it before asking for the next release.
    pub fn shortfall(&mut self, releases: &mut Releases) -> u64 {
        self.drawn += 1;
        let draw = mix(self.seed.wrapping_add(self.drawn));
        let bits = 8 * [0, self.range_bytes, (draw >> 8) % (self.range_bytes + 1)][(draw % 3) as usize];
        if let (Schedule::Greedy { pace, empty_at, .. }, true) = (&mut releases.0, self.saves_tokens) {
            *empty_at = pace.sub(*empty_at, pace.time_for(bits));
        }
        bits
    }
}

impl Iterator for Releases {
    type Item = LocalTime;

    #[inline]
    fn next(&mut self) -> Option<LocalTime> {
        match &mut self.0 {
            Schedule::Greedy { pace, start, per_frame, empty_at } => {
                *empty_at = pace.add(*empty_at, *per_frame);
                Some(LocalTime::from_fs(empty_at.ceil()).max(*start))
            }
            Schedule::Bursts { due, period, frames, left } => {
                if *left == 0 {
                    (*due, *left) = (*due + *period, *frames);
                }
                *left -= 1;
                Some(*due)
            }
            Schedule::Listed { times, repeat, next, shift } => {
                if *next == times.len() {
                    *shift += (*repeat)?;
                    *next = 0;
                }
                let time = *times.get(*next)? + *shift;
                *next += 1;
                Some(time)
            }
        }
    }
}
