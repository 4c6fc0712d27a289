//! The delay of a path, from a frame's release to its last bit at the listener.

use super::{Bounds, paid_once, walk};
use crate::Duration;
use crate::analysis::HopBound;
use crate::analysis::calculus::regulator::Rule;
use crate::analysis::elements::egress;
use crate::analysis::input::HopId;
use crate::analysis::reason::{Cause, Outcome, chain};

pub(crate) struct PathDelays {
    /// There is none either if a frame can be lost.
    pub(crate) most: Outcome,
    /// The user has said that the flow, or a hop of the path, is not modelled.
    pub(crate) is_stated: bool,
    pub(crate) least: Duration,
    pub(crate) hops: Vec<HopBound>,
    pub(crate) rule: Option<Rule>,
}

/// The least of three bounds: the sum of the hops, that with the burst paid once, and that of a schedule.
pub(crate) fn delays(bounds: &Bounds<'_>, end: HopId) -> PathDelays {
    let (input, stream, way) = (bounds.input, walk::received(bounds, end), slowest_way(bounds, end));
    let span = stream.since_release(input, end.end());
    let mut most = span.most.map(|most| paid_once::delay(bounds, &way, stream.order).map_or(most, |it| it.min(most)));
    if let Some(loss) = stream.loss {
        most = chain(&most, &Err(loss));
    }
    let flow = input.hops[end].flow;
    let stated = match input.flow(flow).unpromised {
        Some(_) => Some(Cause::UnspecifiedSource(input.source(flow))),
        None => way.iter().find(|&&hop| input.hops[hop].is_unmodelled).map(|&hop| Cause::UnmodelledHop(hop)),
    };
    PathDelays {
        is_stated: stated.is_some(),
        most: stated.map_or(most, |cause| Err(cause.into())),
        least: span.least,
        hops: way.iter().map(|&hop| hop_bound(bounds, hop, input.hops[hop].onward != end.end())).collect(),
        rule: stream.rule,
    }
}

/// The hops from the talker to the `end` of a path, along the slowest member streams.
pub(crate) fn slowest_way(bounds: &Bounds<'_>, end: HopId) -> Vec<HopId> {
    let input = bounds.input;
    let slowest = |last: HopId| {
        let delay = |&hop: &HopId| {
            chain(&bounds.before(hop).curves.since_source.most, &egress::hop_delay(bounds, hop, last != end))
                .map_err(drop)
        };
        if input.points[last.end()].eliminates { input.members(last).max_by_key(delay) } else { Some(last) }
    };
    let mut way: Vec<_> =
        std::iter::successors(slowest(end), |&hop| slowest(input.hop_into(input.hops[hop].start)?)).collect();
    way.reverse();
    way
}

pub(crate) fn hop_bound(bounds: &Bounds<'_>, hop: HopId, is_forwarded: bool) -> HopBound {
    let (input, point, before) = (bounds.input, bounds.input.hops[hop].onward, &bounds.before(hop).curves);
    let element = egress::hop_delay(bounds, hop, is_forwarded).ok();
    let setting = bounds.settings.at[point].clone().filter(|_| is_forwarded);
    let earlier_hops = match (before.since_source.bound(), bounds.until_previous_bucket(point)) {
        (Some(since_source), Ok(until_bucket)) => Some(since_source - until_bucket),
        _ => before.since_bucket.bound().filter(|_| !input.points[point].eliminates),
    };
    let total = match setting {
        Some(_) => bounds.points[point].through.as_ref().ok().zip(earlier_hops).map(|(&all, earlier)| all - earlier),
        None => element,
    };
    let port = input.port_of(hop).timing;
    HopBound { from: port.from, to: port.to, element, total, setting }
}
