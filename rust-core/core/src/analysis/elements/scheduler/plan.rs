//! Which rules can bound the delay through each scheduler group. That is known before any delay is.

use index_vec::{IndexVec, index_vec};

use super::release;
use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::input::{GroupId, Point};
use crate::analysis::settings::Settings;
use crate::network::Method;

#[derive(Default)]
pub(crate) struct Plans {
    pub(crate) groups: IndexVec<GroupId, Plan>,
    /// Whether the flow has so far met only regulators of its own, the one at this point included.
    pub(crate) is_plain: IndexVec<Point, bool>,
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    /// It is a regulator as in the paper: behind a link, with a bucket for each flow.
    pub(crate) is_regulator: bool,
    /// Its frames also arrive first in, first out.
    pub(crate) is_in_order: bool,
    /// Its longest wait is part of the fixed point.
    pub(crate) needs_wait: bool,
    /// Its flows keep to their phases behind it.
    pub(crate) is_periodic: bool,
}

impl Plans {
    pub(crate) fn of(bounds: &Bounds<'_>) -> Self {
        let (input, settings) = (bounds.input, bounds.settings);
        let mut is_plain = index_vec![true; input.points.len()];
        for point in input.points_in_order() {
            let was_plain = input.hop_into(point).is_none_or(|hop| is_plain[input.hops[hop].start]);
            is_plain[point] = was_plain && is_usual(settings, point);
        }
        let plan = |group: GroupId| {
            let is_regulator = input.schedulers_of(group).all(|scheduler| {
                let (point, is_single) = (input.first_point(scheduler), input.points_of(scheduler).len() == 1);
                let holds_a_frame =
                    settings.at[point].as_ref().is_some_and(|it| it.burst >= input.metering(point).charge);
                is_single && holds_a_frame && input.hop_into(point).is_some() && !input.metering(point).polices
            });
            let is_in_order = is_regulator && is_first_in_first_out(bounds, input.regulated(group));
            // The choice must not depend on the clock specification, or a tighter one could take a rule away.
            let regulators = &input.network.regulators;
            let is_settled = is_in_order
                && input.regulated(group).all(|point| is_plain[point] && settings.given(point).is_none())
                && (input.regulated(group).len() == 1 || regulators.method == Method::Cascade)
                // Coarse steps can leave so much room that no frame waits.
                && regulators.steps.burst == 1;
            Plan {
                is_regulator,
                is_in_order,
                needs_wait: !is_settled,
                is_periodic: release::is_periodic(bounds, group),
            }
        };
        Self { groups: input.groups().map(plan).collect(), is_plain }
    }
}

/// There is no scheduler, or a regulator for this flow alone that counts as its source does.
fn is_usual(settings: &Settings<'_>, point: Point) -> bool {
    let input = settings.input;
    input.scheduler_at(point).is_none_or(|bucket| {
        let is_set_freely = bucket.meter.is_some() && settings.given(point).is_some();
        let counts_wire_bits = input.metering(point).charge == input.route_at(point).wire_bits;
        bucket.points.len() == 1 && !bucket.policer && !is_set_freely && counts_wire_bits
    })
}

/// Whether the frames of all these `points` get there in the order in which they left their previous buckets: each flow
/// has kept its order, and all have shared their queues.
pub(crate) fn is_first_in_first_out(bounds: &Bounds<'_>, mut points: impl Iterator<Item = Point>) -> bool {
    let input = bounds.input;
    let way = |point: Point| {
        bounds.settings.hops_since_previous(point).map(|hop| {
            // Behind an egress latency, only frames of one scheduler group join in the order of their times.
            let is_delayed = input.port_of(hop).timing.egress_latency.most > Duration::ZERO;
            let metering = is_delayed.then(|| input.points[input.hops[hop].start].metering).flatten();
            (input.hops[hop].queue, metering.map(|it| it.group))
        })
    };
    let keeps_order = |point: Point| bounds.points[point].arrives_in_order;
    points.next().is_some_and(|first| keeps_order(first) && points.all(|it| keeps_order(it) && way(it).eq(way(first))))
}
