//! Two flows of one ticking talker: a turn that was due a little before the end of the other's goes out behind it.

use super::turns::{MOST_FLOWS, Round, Turn, nearly_best, refill};
use crate::analysis::bounds::Bounds;
use crate::analysis::elements::scheduler::one_clock::ticks_of;
use crate::analysis::elements::scheduler::plan::is_first_in_first_out;
use crate::analysis::input::{Input, Point};
use crate::analysis::settings::Settings;
use crate::clock::ClockSpec;
use crate::{Duration, LocalTime, Rational};

/// How far after a tick a turn starts.
const NUDGE: Duration = Duration::PICOSECOND;
/// How many lengths of a turn are tried, for the one that ends nearest before a tick.
const SEARCHES: [i128; 4] = [2, 8, 64, 1_024];
const MOST_PAIRS: usize = 32;

/// The `candidates` are the flows of a group that may take turns.
pub(super) fn round(bounds: &Bounds<'_>, candidates: &[Point]) -> Option<Round> {
    let input = bounds.input;
    let mut ticking = candidates.to_vec();
    ticking.retain(|&point| !ticks_of(input, input.source_clock(point)).is_empty());
    ticking.sort_by_key(|&point| input.source_clock(point));
    let talkers = ticking.chunk_by(|&one, &other| input.source_clock(one) == input.source_clock(other));
    let pairs = talkers.flat_map(|points| {
        let points = &points[..points.len().min(MOST_FLOWS)];
        (1..points.len()).flat_map(move |later| points[..later].iter().map(move |&earlier| [earlier, points[later]]))
    });
    let rounds = pairs.filter(|pair| is_first_in_first_out(bounds, pair.iter().copied())).take(MOST_PAIRS).flat_map(
        |[one, other]| {
            let ticks =
                ticks_of(input, input.source_clock(one)).into_iter().filter(move |&tick| may_tick(input, one, tick));
            // At one instant, flows go in their order.
            let pair = [one.min(other), one.max(other)];
            ticks.flat_map(move |tick| {
                SEARCHES.into_iter().filter_map(move |search| swap(bounds.settings, pair, tick, search))
            })
        },
    );
    nearly_best(rounds.collect())
}

/// Whether this flow's clock keeps delta with such a `tick`, and gives no servo anything to correct.
fn may_tick(input: &Input<'_>, point: Point, tick: Duration) -> bool {
    let is_set = input.network.grandmaster_of(input.routes, input.source_clock(point)).is_some();
    !is_set && tick > NUDGE && input.time.delta.as_ref().is_none_or(|delta| tick.seconds() <= *delta)
}

/// Each turn counts only as its whole ticks, and the hand-over back to the first flow costs one more.
fn swap(settings: &Settings<'_>, points: [Point; 2], tick: Duration, search: i128) -> Option<Round> {
    let input = settings.input;
    let whole_ticks = |turn: &Turn| tick * ((turn.length() + NUDGE - Duration::FEMTOSECOND).fs() / tick.fs());
    let best = |own: Point, other: Point| {
        let shortest = Turn::within(input, own, Duration::at_least(&refill(input, other)) + tick * 2)?;
        let gain = |turn: &Turn| -> Rational { turn.regulator_needs(settings) - whole_ticks(turn).seconds() };
        (1..=search).rev().filter_map(|more| shortest.lengthened(more)).max_by_key(gain)
    };
    let (mut first, mut second) = (best(points[0], points[1])?, best(points[1], points[0])?);
    (first.start, second.start) = (LocalTime::at(NUDGE), LocalTime::at(whole_ticks(&first) + NUDGE));
    let round = Round::of(settings, vec![first, second], whole_ticks(&first) + whole_ticks(&second) + tick)?;
    Some(Round { clocks: vec![(input.source_clock(points[0]), ClockSpec::ticking(tick))], ..round })
}
