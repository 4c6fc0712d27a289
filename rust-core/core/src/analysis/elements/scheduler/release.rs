//! When a scheduler group releases the frames of flows with a phase. docs/schedules.md has the proof, under "Regulators".
//!
//! A bucket that refills within a period makes no frame later in its period than an earlier one has been.

use std::collections::BTreeMap;

use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Interval;
use crate::analysis::calculus::schedule::{Order, Recurring};
use crate::analysis::elements::egress::schedule::Schedules;
use crate::analysis::input::{GroupId, Point, Timescale};
use crate::analysis::window::{Anchor, ArrivalWindow};
use crate::{Duration, Rational};

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Release {
    /// For the flows that have been followed this far.
    pub(super) windows: BTreeMap<Point, ArrivalWindow>,
    /// The longest, in the node's clock.
    pub(super) wait: Duration,
    /// The same by the spacing of each period's frames on their link, where that tells.
    pub(super) paced_wait: Option<Duration>,
}

/// Whether each flow of a `group` has a phase, and a bucket of its own that passes a period's frames in each period.
pub(super) fn is_periodic(bounds: &Bounds<'_>, group: GroupId) -> bool {
    let input = bounds.input;
    let is_own =
        |point: Point| !input.metering(point).polices && input.points_of(input.metering(point).scheduler).len() == 1;
    input.points_of_group(group).all(|point| refills(bounds, point, &Rational::ONE) && is_own(point))
}

/// On a timescale that can count so many times as much as the bucket's clock.
fn refills(bounds: &Bounds<'_>, point: Point, times: &Rational) -> bool {
    let flow = bounds.input.flow(bounds.input.points[point].flow);
    flow.slots().zip(bounds.settings.at[point].as_ref()).is_some_and(|((_, period), setting)| {
        let charge = bounds.input.metering(point).charge * flow.frames;
        charge <= setting.burst && Rational::from(charge) * times <= &setting.rate * period.seconds()
    })
}

/// For a `group` that is periodic.
pub(crate) fn of_group(bounds: &Bounds<'_>, group: GroupId) -> Option<Release> {
    let input = bounds.input;
    let reached = input.points_of_group(group).filter(|&point| bounds.schedules.have_reached(input, point));
    let points: Vec<_> = reached.collect();
    let arrivals: Vec<_> =
        points.iter().map(|&it| bounds.points[it].arrival_window.as_deref()).collect::<Option<_>>()?;
    let Some(own) = points.first().map(|&point| input.points[point].clock()) else {
        return Some(Release { windows: BTreeMap::new(), wait: Duration::ZERO, paced_wait: Some(Duration::ZERO) });
    };
    let times = |timescale: Timescale| {
        let recurring = |(&point, window): (&Point, &&ArrivalWindow)| {
            let (due, period) = input.flow(input.points[point].flow).slots()?;
            Some(Recurring { due, period, joins: window.on(input, timescale)? })
        };
        points.iter().zip(&arrivals).map(recurring).collect::<Option<Vec<_>>>()
    };
    let (on_clock, on_common) = (times(Timescale::Clock(own))?, times(Timescale::Common));
    let upstream = Schedules::lead_from_upstream(bounds, points.iter().copied());
    let order = Order::new(points.len(), |first, second| {
        let by_times = on_common.iter().map(|flows| flows[second].joins.most - flows[first].joins.least);
        by_times.fold(upstream(first, second), Ord::min)
    });
    let latest = order.latest_behind_each_other(&on_clock)?;

    // Buckets that are fast enough for any clock refill in time on the common timescale too.
    let (common, clock) = (input.timescale(Timescale::Common), input.timescale(Timescale::Clock(own)));
    let times_as_much = common.quickness.0.exact() * clock.slowness.0.exact();
    let keeps_up = on_common.as_ref().filter(|_| points.iter().all(|&point| refills(bounds, point, &times_as_much)));
    let commonly_latest = keeps_up.and_then(|flows| order.latest_behind_each_other(flows));
    let noise = common.counts(clock.takes(Duration::ZERO));
    let window = |index: usize| {
        let near = Anchor::at(Timescale::Clock(own), Interval { most: latest[index], ..on_clock[index].joins });
        let common =
            on_common.as_ref().zip(input.most_apart(near.timescale, Timescale::Common)).map(|(flows, margin)| {
                let most = commonly_latest.iter().map(|it| it[index] + noise).fold(latest[index] + margin, Ord::min);
                Anchor::at(Timescale::Common, Interval { most, ..flows[index].joins })
            });
        (points[index], ArrivalWindow([Some(near), common]))
    };
    let wait = latest.iter().zip(&on_clock).map(|(&latest, flow)| latest - flow.joins.least).max()?;
    let own_waits: Option<Vec<_>> =
        points.iter().zip(&on_clock).map(|(&it, flow)| own_wait(bounds, it, flow)).collect();
    // A frame that waits holds up the other flows of its group, unless none ever does.
    let paced_wait = own_waits.and_then(|waits| waits.into_iter().max());
    let paced_wait = paced_wait.filter(|&wait| wait == Duration::ZERO || points.len() == 1);
    Some(Release { windows: (0..points.len()).map(window).collect(), wait, paced_wait })
}

/// The longest that a `flow` waits for its own bucket at this `point`. That is the first frame of one period at its latest,
/// less the last of the next at its earliest, and the link keeps both from the ends of their span.
fn own_wait(bounds: &Bounds<'_>, point: Point, flow: &Recurring) -> Option<Duration> {
    let (input, span) = (bounds.input, flow.joins.most - flow.joins.least);
    let id = input.hop_into(point).filter(|_| !input.points[point].eliminates && span < flow.period)?;
    let (hop, port, frames) = (&input.hops[id], input.port_of(id), input.flow(input.points[point].flow).frames);
    let all = port.longest_time(hop.sizes.largest.max(input.metering(point).charge)) * frames.into();
    let latency = port.timing.ingress_latency;
    let early = port.rounding + port.timing.delay_jitter + latency.most - latency.least;
    let spaced = port.shortest_time(hop.sizes.largest) * (frames - 1).into() - early;
    let counted = input.timescale(Timescale::Clock(input.points[point].clock())).counts_at_least(spaced);
    (all <= flow.period && hop.cut_through_lead == 0).then(|| (span - counted * 2).max(Duration::ZERO))
}
