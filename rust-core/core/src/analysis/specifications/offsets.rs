//! Whether clocks that no servo sets keep delta.

use std::collections::HashMap;

use super::Subject;
use crate::clock::{Clock, ClockSpec};
use crate::network::ClockId;
use crate::{Duration, Invalid, Rational, TrueTime};

impl Subject<'_> {
    /// The clocks that get further than `delta` from true time or from the other of a pair, and how.
    pub(super) fn unsynchronized_clocks(&self, delta: Duration) -> Result<Vec<(ClockId, String)>, Invalid> {
        let spec = |clock: ClockId| self.network.clock_spec(clock);
        // True time has no zero of its own: clocks may share any offset, such as a TAI date.
        let shared = self.used.iter().map(|&clock| spec(clock).offset).min_by_key(|offset| offset.abs());
        let origin = shared.filter(|offset| offset.abs() > delta).unwrap_or_default();
        let mut culprits = Vec::new();
        let mut ranges = HashMap::new();
        for &clock in &self.used {
            match spec(clock).error_range().map(|range| range.map(|error| error - origin)) {
                Some([low, high]) if -low <= delta && high <= delta => drop(ranges.insert(clock, [low, high])),
                _ => culprits.push((clock, format!("gets further than {delta} from true time"))),
            }
        }
        for [ahead, behind] in self.pairs.keys().flat_map(|&[one, other]| [[one, other], [other, one]]) {
            let may_part =
                ranges.get(&ahead).zip(ranges.get(&behind)).is_some_and(|(high, low)| high[1] - low[0] > delta);
            if may_part && largest_lead(spec(ahead), spec(behind))?.is_none_or(|lead| lead > delta) {
                culprits.push((ahead, format!("gets more than {delta} ahead of {}", self.network.clock_name(behind))));
            }
        }
        Ok(culprits)
    }

    /// The most by which the clocks of a schedule differ, of those that are each within `delta` of true time.
    pub(super) fn spread(&self, delta: Duration) -> Result<Duration, Invalid> {
        const MOST_PAIRS: usize = 10_000;
        let specs = self.scheduling_clocks().into_iter().map(|clock| self.network.clock_spec(clock));
        let clocks: Vec<_> = specs.filter_map(|spec| Some((spec, spec.error_range()?))).collect();
        let (lowest, mut spread, mut pairs) = (clocks.iter().map(|it| it.1[0]).min().unwrap_or_default(), delta, 0);
        for (index, &(ahead, [_, high])) in clocks.iter().enumerate().filter(|(_, it)| it.1[1] - lowest > delta) {
            for (other, &(behind, [low, _])) in clocks.iter().enumerate() {
                if other != index && high - low > spread {
                    pairs += 1;
                    let lead = if pairs <= MOST_PAIRS { largest_lead(ahead, behind)? } else { None };
                    spread = spread.max(lead.unwrap_or(high - low).min(delta * 2));
                }
            }
        }
        Ok(spread)
    }
}

/// The most that one clock can be ahead of another, unless that grows for ever.
pub(super) fn largest_lead(ahead: &ClockSpec, behind: &ClockSpec) -> Result<Option<Duration>, Invalid> {
    if let Some(differences) = error_differences(ahead, behind)? {
        return Ok(differences.iter().map(|point| point.difference + behind.tick).max());
    }
    let range = |spec: &ClockSpec| match spec.drift == Rational::ZERO {
        true => spec.error_range(),
        false => ClockSpec { drift: Rational::ZERO, ..spec.clone() }.error_range(),
    };
    let ranges = range(ahead).zip(range(behind)).filter(|_| ahead.drift <= behind.drift);
    Ok(ranges.map(|([_, high], [low, _])| high - low))
}

/// Two clocks at one time, without their ticks.
pub(super) struct Difference {
    /// What the second shows.
    pub(super) reading: Duration,
    /// How far the first is ahead.
    pub(super) difference: Duration,
}

/// If both clocks are given as points that repeat in step, or not at all: every corner of their difference.
pub(super) fn error_differences(one: &ClockSpec, other: &ClockSpec) -> Result<Option<Vec<Difference>>, Invalid> {
    const ROUNDS: i128 = 4;
    let (Some(first), Some(other_first)) = (one.error.first(), other.error.first()) else { return Ok(None) };
    let in_step = one.repeat.is_none_or(|repeat| (first.0 - other_first.0).abs() <= repeat * (ROUNDS - 2));
    if one.repeat != other.repeat || !in_step {
        return Ok(None);
    }
    let mut times: Vec<TrueTime> = one.error_points(ROUNDS).chain(other.error_points(ROUNDS)).map(|it| it.0).collect();
    times.sort();
    times.dedup();
    // Beyond the end of either list, that clock has corners that are not among the times.
    let end = one.repeat.map(|repeat| first.0.min(other_first.0) + repeat * ROUNDS);
    times.retain(|&time| end.is_none_or(|end| time <= end));
    let smooth = |spec: &ClockSpec| Clock::new(&ClockSpec { tick: Duration::ZERO, ..spec.clone() }, 0);
    let (one, other) = (smooth(one)?, smooth(other)?);
    let at = |time: TrueTime| Difference {
        reading: other.read(time).since_zero(),
        difference: one.read(time) - other.read(time),
    };
    Ok(Some(times.into_iter().map(at).collect()))
}
