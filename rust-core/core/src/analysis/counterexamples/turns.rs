//! Proposition 10, for any rates, bursts and frame sizes.
//!
//! The flows of an interleaved regulator take turns, like runners in a relay. In its leg a flow empties its bucket
//! and goes on at its rate, while its clock runs fast. The regulator needs longer for the leg than the source did,
//! and the next leg queues behind it. While the others run, the clock falls back and the bucket refills.

use std::collections::HashSet;
use std::sync::Arc;

use super::Instability;
use crate::analysis::Model;
use crate::analysis::hops::Reach;
use crate::analysis::trouble::Trouble;
use crate::clock::ClockSpec;
use crate::source::Sending;
use crate::{Duration, LocalTime, Rational, TrueTime};

const FEWEST_RUNNERS: usize = 3;
const MOST_RUNNERS: usize = 8;
const MOST_FRAMES_IN_A_LEG: i128 = 20_000;
/// The hand-over between two legs costs this share of the smallest gain.
const HAND_OVER_DIVISOR: i128 = 200;

struct Leg {
    hop: usize,
    burst_frames: i128,
    frames: i128,
    /// In the source's clock, from the burst to the next frame, and between the frames after that.
    first_wait: Duration,
    spacing: Duration,
    /// What the clock gains during the leg, and how long it takes to lose it again.
    gain: Duration,
    recovery: Duration,
}

impl Leg {
    fn send_offset(&self, frame: i128) -> Duration {
        match frame - self.burst_frames {
            ..0 => Duration::ZERO,
            later => self.first_wait + self.spacing * later,
        }
    }

    fn true_length(&self) -> Duration {
        self.send_offset(self.frames - 1) - self.gain
    }
}

struct Round {
    legs: Vec<Leg>,
    hand_over: Duration,
    period: Duration,
    growth: f64,
}

impl Model<'_> {
    /// Call it only for a group that arrives first in, first out.
    pub(in crate::analysis) fn turns(&self, group: &[usize], reach: &Reach) -> Option<Arc<Trouble>> {
        let delta = self.envelope.delta.as_ref()?;
        let refill = |hop: usize| Rational::from(self.contract(hop).burst) / &self.contract(hop).rate;
        let mut runners = group.to_vec();
        runners.retain(|&hop| {
            reach.arrives[hop]
                && Rational::from(self.charge(hop)) == self.wire_bits(hop)
                && self.shapers[hop].is_none()
                && !self.meets_cascade(hop)
        });
        runners.sort_by_cached_key(|&hop| refill(hop));
        let mut clocks = HashSet::new();
        runners.retain(|&hop| clocks.insert(self.source_clock(hop)));

        let rounds: Vec<Round> = (FEWEST_RUNNERS..=runners.len().min(MOST_RUNNERS))
            .flat_map(|count| {
                let (runners, shortest) = (&runners[..count], refill(runners[count - 1]).to_f64() / 8.0);
                let lengths = (0..90).map(move |step| Duration::from_seconds_f64(shortest * 1.15_f64.powi(step)));
                lengths.filter_map(move |length| self.round(runners, length, delta))
            })
            .collect();
        let best = rounds.iter().map(|round| round.growth).fold(0.0, f64::max);
        // A short round makes a short file.
        let round = rounds.iter().find(|round| round.growth >= 0.99 * best)?;
        let reason = format!(
            "an interleaved regulator at {} is not adapted and has {} upstream clocks (Proposition 10)",
            self.node_name(group[0]),
            clocks.len()
        );
        let remedy = "use the cascade, or per-flow regulators";
        Some(Trouble::unbounded(reason, remedy, self.instability(round)))
    }

    /// A round whose legs last about `length` each, if it is legal and makes the delay grow.
    fn round(&self, runners: &[usize], length: Duration, delta: &Rational) -> Option<Round> {
        let legs = runners.iter().map(|&hop| self.leg(hop, length, delta)).collect::<Option<Vec<_>>>()?;
        let smallest_gain = legs.iter().map(|leg| leg.gain).min()?;
        let hand_over = picoseconds_up(&(smallest_gain.seconds() / Rational::from(HAND_OVER_DIVISOR)));
        let period = legs.iter().fold(Duration::ZERO, |sum, leg| sum + leg.true_length() + hand_over);
        let mut regulator_needs = Rational::ZERO;
        for leg in &legs {
            let bits = Rational::from(leg.frames) * self.wire_bits(leg.hop);
            let refilled = leg.spacing * leg.frames <= period;
            if !refilled || leg.true_length() + leg.recovery >= period || period > Duration::YEAR {
                return None;
            }
            let setting = self.setting(leg.hop);
            regulator_needs += &((bits - Rational::from(setting.burst)) / &setting.rate).max(Rational::ZERO);
        }
        (regulator_needs > period.seconds()).then(|| {
            let growth = (Rational::ONE - period.seconds() / regulator_needs).to_f64();
            Round { legs, hand_over, period, growth }
        })
    }

    fn leg(&self, hop: usize, length: Duration, delta: &Rational) -> Option<Leg> {
        let (contract, bits) = (self.contract(hop), self.wire_bits(hop));
        let burst_frames = (Rational::from(contract.burst) / &bits).floor();
        let missing = Rational::from(burst_frames + 1) * &bits - Rational::from(contract.burst);
        let (first_wait, spacing) =
            (picoseconds_up(&(missing / &contract.rate)), picoseconds_up(&(bits / &contract.rate)));
        let later_frames = (length - first_wait).fs().max(0) / spacing.fs();
        let frames = Some(burst_frames + 1 + later_frames).filter(|&frames| frames <= MOST_FRAMES_IN_A_LEG)?;

        let limit = self.network.frequency_limit(self.source_clock(hop));
        let local_length = (first_wait + spacing * later_frames).seconds();
        let gain = -picoseconds_up(&-&(local_length * &limit / (Rational::ONE + &limit)).min(delta.clone()));
        (gain > Duration::ZERO).then(|| {
            let recovery = picoseconds_up(&(gain.seconds() / limit));
            Leg { hop, burst_frames, frames, first_wait, spacing, gain, recovery }
        })
    }

    fn instability(&self, round: &Round) -> Instability {
        let schedulers =
            round.legs.iter().filter_map(|leg| Some(self.routes.metering_at(leg.hop)?.scheduler)).collect();
        let mut instability =
            Instability { growth: round.growth, loses: false, schedulers, clocks: Vec::new(), sendings: Vec::new() };
        let mut start = TrueTime::ZERO;
        for leg in &round.legs {
            let end = start + leg.true_length();
            let error = vec![(start, Duration::ZERO), (end, leg.gain), (end + leg.recovery, Duration::ZERO)];
            instability.clocks.push((self.source_clock(leg.hop), ClockSpec::with_error(error, Some(round.period))));
            let times = (0..leg.frames).map(|frame| LocalTime::at(start.since_zero() + leg.send_offset(frame)));
            let sending = Sending::At { times: times.collect(), repeat: Some(round.period) };
            instability.sendings.push((self.routes.hops[leg.hop].flow, sending));
            start = end + round.hand_over;
        }
        instability
    }

    fn wire_bits(&self, hop: usize) -> Rational {
        self.routes.flows[self.routes.hops[hop].flow].wire_bits.into()
    }
}

/// Whole picoseconds keep a witness readable, and exact in the doubles of an ini file.
pub(super) fn picoseconds_up(seconds: &Rational) -> Duration {
    Duration::at_least(&seconds.round_up_to(&Duration::PICOSECOND.seconds()))
}
