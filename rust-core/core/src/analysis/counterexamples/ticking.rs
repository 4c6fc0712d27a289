//! Two flows of one ticking talker: a turn that was due a little before the end of the other's goes out behind it.

use super::turns::{MOST_FLOWS, Round, Turn, nearly_best};
use crate::analysis::Model;
use crate::clock::ClockSpec;
use crate::{Duration, LocalTime, Rational};

/// How far after a tick a turn starts.
const NUDGE: Duration = Duration::PICOSECOND;
/// How many lengths of a turn are tried, for the one that ends nearest before a tick.
const SEARCHES: [i128; 4] = [2, 8, 64, 1_024];
const MOST_PAIRS: usize = 32;

impl Model<'_> {
    /// The `candidates` are the flows of a group that may take turns.
    pub(super) fn ticking_round(&self, candidates: &[usize]) -> Option<Round> {
        let mut ticking = candidates.to_vec();
        ticking.retain(|&hop| !self.ticks_of(self.source_clock(hop)).is_empty());
        ticking.sort_by_key(|&hop| self.source_clock(hop));
        let talkers = ticking.chunk_by(|&one, &other| self.source_clock(one) == self.source_clock(other));
        let pairs = talkers.flat_map(|hops| {
            let hops = &hops[..hops.len().min(MOST_FLOWS)];
            (1..hops.len()).flat_map(move |later| hops[..later].iter().map(move |&earlier| [earlier, hops[later]]))
        });
        let rounds = pairs.filter(|pair| self.first_in_first_out(pair)).take(MOST_PAIRS).flat_map(|[one, other]| {
            let ticks = self.ticks_of(self.source_clock(one)).into_iter().filter(move |&tick| self.may_tick(one, tick));
            // At one instant, flows go in their order.
            let pair = [one.min(other), one.max(other)];
            ticks.flat_map(move |tick| SEARCHES.into_iter().filter_map(move |search| self.swap(pair, tick, search)))
        });
        nearly_best(rounds.collect())
    }

    /// Whether this flow's clock keeps delta with such a `tick`, and gives no servo anything to correct.
    fn may_tick(&self, hop: usize, tick: Duration) -> bool {
        let is_set = self.network.grandmaster_of(self.routes, self.source_clock(hop)).is_some();
        let is_measured = self.network.gptp.as_ref().is_some_and(|gptp| is_set && gptp.interval.fs() % tick.fs() != 0);
        !is_measured && tick > NUDGE && self.time.delta.as_ref().is_none_or(|delta| tick.seconds() <= *delta)
    }

    /// Each turn counts only as its whole ticks, and the hand-over back to the first flow costs one more.
    fn swap(&self, hops: [usize; 2], tick: Duration, search: i128) -> Option<Round> {
        let whole_ticks = |turn: &Turn| tick * ((turn.length() + NUDGE - Duration::FEMTOSECOND).fs() / tick.fs());
        let best = |own: usize, other: usize| {
            let shortest = self.turn(own, Duration::at_least(&self.refill(other)) + tick * 2)?;
            let gain = |turn: &Turn| -> Rational { self.regulator_needs(turn) - whole_ticks(turn).seconds() };
            (1..=search).rev().filter_map(|more| shortest.lengthened(more)).max_by_key(gain)
        };
        let (mut first, mut second) = (best(hops[0], hops[1])?, best(hops[1], hops[0])?);
        (first.start, second.start) = (LocalTime::at(NUDGE), LocalTime::at(whole_ticks(&first) + NUDGE));
        let round = self.round(vec![first, second], whole_ticks(&first) + whole_ticks(&second) + tick)?;
        Some(Round { clocks: vec![(self.source_clock(hops[0]), ClockSpec::ticking(tick))], ..round })
    }
}
