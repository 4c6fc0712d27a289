//! The longest wait in a scheduler group, from its flows' arrival curves or their phases. It needs no order of arrival.
//! docs/theory.md has the proofs, under "Meters".

use super::rules::regulator;
use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::round_up;
use crate::analysis::elements::exact_curves::{self, Bundle, Entrant};
use crate::analysis::input::{GroupId, Input, Point, SchedulerId};
use crate::analysis::reason::{FaultKind, Outcome, Reason};
use crate::curve::LeakyBucket;
use crate::network::ClockId;
use crate::regulator::Setting;

/// In the node's clock.
pub(crate) fn of_group(bounds: &Bounds<'_>, group: GroupId) -> Outcome {
    match (by_curves(bounds, group), bounds.releases.get(&group)) {
        (by_curves, Some(release)) => Ok(by_curves.map_or(release.wait, |wait| wait.min(release.wait))),
        (by_curves, None) => by_curves,
    }
}

/// Several schedulers have a bound this way only if no frame waits in any.
fn by_curves(bounds: &Bounds<'_>, group: GroupId) -> Outcome {
    let (schedulers, mut longest) = (bounds.input.schedulers_of(group), Duration::ZERO);
    let is_alone = schedulers.len() == 1;
    for scheduler in schedulers {
        longest = longest.max(of_scheduler(bounds, scheduler, is_alone)?);
        if longest > Duration::ZERO && !is_alone {
            return Err(Reason::at_scheduler(bounds.input.first_point(scheduler), FaultKind::HoldsUpGroup));
        }
    }
    Ok(longest)
}

/// The horizontal deviation between the arrivals and the bucket, which a lone scheduler offers as its service.
fn of_scheduler(bounds: &Bounds<'_>, scheduler: SchedulerId, is_alone: bool) -> Outcome {
    let (input, first) = (bounds.input, bounds.input.first_point(scheduler));
    let fault = |kind: FaultKind| Reason::at_scheduler(first, kind);
    let setting = bounds.settings.at[first].as_ref().ok_or_else(|| fault(FaultKind::NotSet))?;
    let (regulator, largest) = (regulator(bounds.settings, first), input.largest_charge(scheduler));
    let wait = if setting.burst < largest {
        let arrivals = bundles(bounds, scheduler).ok().filter(|_| is_alone && !input.metering(first).polices);
        let curves = arrivals.map(|bundles| exact_curves::seen_by(input, input.points[first].clock(), &bundles));
        let wait = curves.and_then(|curves| regulator.wait_with_short_burst(&curves, largest));
        wait.ok_or_else(|| fault(FaultKind::BurstBelowFrame { largest }))?
    } else {
        let demand = demand(bounds, scheduler)?;
        regulator.wait(&demand).ok_or_else(|| fault(FaultKind::RateTooLow { needed: demand[0].rate.ceil() }))?
    };
    Ok(round_up(&wait))
}

fn bundles<'a>(bounds: &Bounds<'a>, scheduler: SchedulerId) -> Result<Vec<Bundle<'a>>, Reason> {
    let entrant = |point: Point| Entrant {
        point,
        last_bucket: bounds.settings.previous_point[point],
        bits: bounds.input.metering(point).charge,
        padded: 0,
        since_bucket: bounds.points[point].between.clone(),
        since_source: bounds.arrival_since_source(point),
    };
    exact_curves::bundles(bounds.settings, bounds.input.points_of(scheduler).map(entrant))
}

/// Arrival curves of a scheduler's flows, in its own clock and count. The first has the least rate.
pub(crate) fn demand(bounds: &Bounds<'_>, scheduler: SchedulerId) -> Result<Vec<LeakyBucket>, Reason> {
    let (input, bundles) = (bounds.input, bundles(bounds, scheduler)?);
    let clock = ClockId::Node(input.scheduler(scheduler).node);
    let mut curves = exact_curves::seen_by(input, clock, &bundles);
    // Whole frames: for a single flow, behind a bucket that charges all its frames alike.
    if let ([bundle], 1) = (&bundles[..], input.points_of(scheduler).len())
        && let Some(Setting { rate, .. }) = &bounds.settings.at[input.first_point(scheduler)]
    {
        let whole = bundle.iter().flatten().filter(|term| term.bucket.counts_frames());
        for term in whole {
            let step = input.largest_charge(scheduler) * term.bucket.together;
            let served = term.seen_by(input, clock).into_iter().filter(|curve| curve.rate <= *rate);
            curves.extend(served.map(|curve| curve.in_whole_frames(step, rate)));
        }
    }
    Ok(curves)
}

/// A `wait` at this point's scheduler, in true time.
pub(crate) fn in_true_time(input: &Input<'_>, point: Point, wait: Duration) -> Duration {
    if wait > Duration::ZERO {
        round_up(&input.clock(input.points[point].clock()).takes_for(&wait.seconds()))
    } else {
        wait
    }
}

/// A residence time, in the node's clock, that no conforming frame exceeds at this point's scheduler.
pub(crate) fn residence(bounds: &Bounds<'_>, point: Point) -> Outcome {
    let (input, group) = (bounds.input, bounds.input.metering(point).group);
    let by_delay = spread_through(bounds, point)
        .map(|it| round_up(&input.clock(input.points[point].clock()).counts_in(&it.seconds())));
    match bounds.waits[group] {
        Ok(wait) if bounds.plans.groups[group].needs_wait => Ok(by_delay.map_or(wait, |delay| delay.min(wait))),
        _ => by_delay,
    }
}

/// The delay from the previous bucket through this one, less the latencies and link delays that every frame has had.
pub(crate) fn spread_through(bounds: &Bounds<'_>, point: Point) -> Outcome {
    let (input, mut spread) = (bounds.input, bounds.points[point].through.clone()?);
    for hop in bounds.settings.hops_since_previous(point).take_while(|hop| !input.points[hop.end()].eliminates) {
        let port = input.port_of(hop).timing;
        spread = spread - (port.fixed_delay(true) - input.egress_jitter(hop) - port.jitter_behind_line());
    }
    Ok(spread)
}
