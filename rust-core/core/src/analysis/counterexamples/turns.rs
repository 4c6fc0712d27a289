//! Counterexamples for an interleaved regulator whose flows take turns, for any rates, bursts and frame sizes.
//!
//! In its turn a flow empties its bucket and goes on at its rate, and the next turn queues behind it. If the turns
//! take less true time than the regulator needs for them, its delay grows with every round.

use std::sync::Arc;

use super::{Instability, picoseconds_up};
use crate::analysis::Model;
use crate::analysis::solver::{Delays, Reach};
use crate::analysis::trouble::Trouble;
use crate::clock::ClockSpec;
use crate::network::ClockId;
use crate::source::Sending;
use crate::{Duration, LocalTime, Rational, TrueTime};

pub(super) const MOST_FLOWS: usize = 8;
const MOST_FRAMES_IN_A_TURN: i128 = 20_000;

/// Times are in the source's clock.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub(super) hop: usize,
    pub(super) start: LocalTime,
    pub(super) frames: i128,
    pub(super) burst_frames: i128,
    /// From the burst to the next frame, and between the frames after that.
    pub(super) first_wait: Duration,
    pub(super) spacing: Duration,
}

impl Turn {
    pub(super) fn send_offset(&self, frame: i128) -> Duration {
        match frame - self.burst_frames {
            ..0 => Duration::ZERO,
            later => self.first_wait + self.spacing * later,
        }
    }

    pub(super) fn length(&self) -> Duration {
        self.send_offset(self.frames - 1)
    }

    pub(super) fn lengthened(self, frames: i128) -> Option<Self> {
        Some(Self { frames: self.frames + frames, ..self }).filter(|turn| turn.frames <= MOST_FRAMES_IN_A_TURN)
    }
}

pub(super) struct Round {
    pub(super) turns: Vec<Turn>,
    pub(super) period: Duration,
    pub(super) growth: f64,
    pub(super) clocks: Vec<(ClockId, ClockSpec)>,
    /// When a frame of another flow does no harm, if that matters.
    pub(super) lull: Option<LocalTime>,
    pub(super) outages: Vec<(usize, [TrueTime; 2])>,
}

impl Model<'_> {
    /// For the `group` of a regulator with a shaper for each flow.
    pub(in crate::analysis) fn turns(&self, delays: &Delays, group: &[usize], reach: &Reach) -> Option<Arc<Trouble>> {
        let (mut hops, in_order) = (group.to_vec(), self.plans[self.group_at(group[0])].in_order);
        hops.retain(|&hop| reach.arrives[hop] && Rational::from(self.charge(hop)) == self.wire_bits(hop));
        hops.sort_by_cached_key(|&hop| self.refill(hop));
        let is_replicated =
            |&hop: &usize| self.routes.eliminates(hop) && self.network.flows[self.routes.flow_at(hop)].phase.is_none();
        if let Some(round) = self.losing_round(&hops.iter().copied().filter(is_replicated).collect::<Vec<_>>()) {
            let reason = format!(
                "an interleaved regulator at {} lies behind elimination, where lost copies put its frames out of order",
                self.node_name(group[0])
            );
            let remedy = "use per-flow regulators there".to_owned();
            let room = self.offer_room(delays, self.group_at(group[0]));
            let remedy = room.into_iter().fold(remedy, |others, room| format!("{others}, or {room}"));
            return Some(Trouble::unbounded(reason, remedy, self.instability(round)));
        }
        hops.retain(|&hop| {
            self.shapers[hop].is_none()
                && !self.meets_cascade(hop)
                && self.first_in_first_out(&[hop])
                // Turns from several ways are timed to follow each other.
                && (in_order || self.routes.upstream(hop).all(|it| self.has_constant_latencies(it)))
        });
        if let Some(round) = self.drifting_round(&hops, group) {
            let reason = format!(
                "an interleaved regulator at {} is not adapted and has several upstream clocks (Proposition 10)",
                self.node_name(group[0])
            );
            return Some(Trouble::unbounded(
                reason,
                "use the cascade, or per-flow regulators",
                self.instability(round),
            ));
        }
        let round = self.ticking_round(&hops)?;
        let remedy = match in_order && self.one_clock_wait(group).is_some() {
            true => self.swap_remedy(group),
            false => "use per-flow regulators".to_owned(),
        };
        Some(Trouble::unbounded(self.swap_reason(round.turns[0].hop), remedy, self.instability(round)))
    }

    /// The seconds that the flow's empty bucket takes to fill.
    pub(super) fn refill(&self, hop: usize) -> Rational {
        Rational::from(self.contract(hop).burst) / &self.contract(hop).rate
    }

    /// The longest turn within `length`, or else the shortest of all.
    pub(super) fn turn(&self, hop: usize, length: Duration) -> Option<Turn> {
        let (contract, bits) = (self.contract(hop), self.wire_bits(hop));
        let burst_frames = (Rational::from(contract.burst) / &bits).floor();
        let missing = Rational::from(burst_frames + 1) * &bits - Rational::from(contract.burst);
        let (first_wait, spacing) =
            (picoseconds_up(&(missing / &contract.rate)), picoseconds_up(&(bits / &contract.rate)));
        let shortest =
            Turn { hop, start: LocalTime::ZERO, frames: burst_frames + 1, burst_frames, first_wait, spacing };
        shortest.lengthened((length - first_wait).fs().max(0) / spacing.fs())
    }

    /// The seconds from the release of a turn's first frame to that of its last, at the least.
    pub(super) fn regulator_needs(&self, turn: &Turn) -> Rational {
        let (setting, bits) = (self.setting(turn.hop), Rational::from(turn.frames) * self.wire_bits(turn.hop));
        ((bits - Rational::from(setting.burst)) / &setting.rate).max(Rational::ZERO)
    }

    /// If these `turns` keep their contracts when they come again every `period`, and make the delay grow.
    pub(super) fn round(&self, turns: Vec<Turn>, period: Duration) -> Option<Round> {
        let is_refilled = turns.iter().all(|turn| turn.spacing * turn.frames <= period) && period <= Duration::YEAR;
        let needed: Rational = turns.iter().map(|turn| self.regulator_needs(turn)).sum();
        (is_refilled && needed > period.seconds()).then(|| {
            let growth = (Rational::ONE - period.seconds() / needed).to_f64();
            Round { turns, period, growth, clocks: Vec::new(), lull: None, outages: Vec::new() }
        })
    }

    fn instability(&self, Round { turns, period, growth, clocks, lull, outages }: Round) -> Instability {
        let sending = |turn: &Turn| {
            let times = (0..turn.frames).map(|frame| turn.start + turn.send_offset(frame)).collect();
            (self.routes.hops[turn.hop].flow, Sending::At { times, repeat: Some(period) })
        };
        Instability {
            growth,
            loses: false,
            slow_link: None,
            schedulers: turns.iter().filter_map(|turn| Some(self.routes.metering_at(turn.hop)?.scheduler)).collect(),
            clocks,
            sendings: turns.iter().map(sending).collect(),
            lull: lull.map(|time| (time, period)),
            outages: outages.into_iter().map(|(link, span)| (link, span, period)).collect(),
        }
    }

    fn wire_bits(&self, hop: usize) -> Rational {
        self.routes.flows[self.routes.hops[hop].flow].wire_bits.into()
    }
}

/// The first of the `rounds` that is nearly the best, because a short round makes a short file.
pub(super) fn nearly_best(rounds: Vec<Round>) -> Option<Round> {
    let best = rounds.iter().map(|round| round.growth).fold(0.0, f64::max);
    rounds.into_iter().find(|round| round.growth >= 0.99 * best)
}
