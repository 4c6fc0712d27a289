//! A path's bound with its burst paid only once. docs/theory.md has the proofs, under "A burst is paid once".

use super::Bounds;
use crate::Duration;
use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::calculus::series::Series;
use crate::analysis::elements::egress::arrivals::Arrivals;
use crate::analysis::elements::egress::hop_delay;
use crate::analysis::elements::egress::shaped::ShapedPort;
use crate::analysis::input::HopId;
use crate::analysis::stream::Order;
use crate::curve::fixed::{Factor, Line, Outline, amount, rate_at_most};
use crate::network::Contract;

/// For the path with these `hops`, which has a bound hop by hop, and whose frames arrive in this `order`.
pub(super) fn delay(bounds: &Bounds<'_>, hops: &[HopId], order: Order) -> Option<Duration> {
    let input = bounds.input;
    let flow = input.flow(input.hops[hops[0]].flow);
    let has_burst = flow.frames > 1 || matches!(flow.contract, Contract::Bucket(_));
    if !(has_burst && order.since_source && hops.iter().all(|&hop| is_in_series(bounds, hop))) {
        return None;
    }
    match hops.iter().position(|&hop| input.port_of(hop).shaping.is_some()) {
        Some(shaped) => paid_at_shaper(bounds, hops, shaped),
        None => series(bounds, hops, hops.len())?.iter().filter_map(Series::delay).min(),
    }
}

/// Whether the flow's frames keep their size, join the queue of this `hop` without jitter, and have the scheduler before
/// it, and that scheduler's group, to themselves.
fn is_in_series(bounds: &Bounds<'_>, hop: HopId) -> bool {
    let (input, start) = (bounds.input, bounds.input.hops[hop].start);
    let bits = input.route_at(start).wire_bits;
    let is_alone = input.points[start].metering.is_none_or(|metering| {
        let holds_a_frame = bounds.settings.at[start].as_ref().is_some_and(|setting| setting.burst >= bits);
        let is_single =
            input.points_of(metering.scheduler).len() == 1 && input.schedulers_of(metering.group).len() == 1;
        is_single && holds_a_frame && metering.charge == bits
    });
    is_alone && input.egress_jitter(hop) == Duration::ZERO && input.hops[hop].sizes.largest == bits
}

/// "At a shaper": plain ports before the first shaped one only delay the flow, if
///
/// 1. it meets no scheduler, and has that queue, with its credit or gate, to itself;
/// 2. each of them leaves it at least the most rate at which that queue serves it.
///
/// Their delay is constant in true time, and not on the shaper's clock, so it counts in the flow's curve there.
fn paid_at_shaper(bounds: &Bounds<'_>, hops: &[HopId], shaped: usize) -> Option<Duration> {
    let (input, hop, end) = (bounds.input, hops[shaped], hops[hops.len() - 1]);
    if shaped == 0 || hops.iter().any(|&hop| input.hops[hop].is_metered) {
        return None;
    }
    let (port, timing) = (ShapedPort::of(bounds, input.hops[hop].queue.port)?, input.port_of(hop).timing);
    let rate = port.rate_of_sole_flow(hop)?;
    let before = series(bounds, hops, shaped)?.iter().filter_map(|series| series.latency_before(rate)).min()?;
    let queueing = port.serve_unqueued(hop, before + timing.egress_latency.most)?;
    let add = |sum: Duration, &later: &HopId| Some(sum + hop_delay(bounds, later, later != end).ok()?);
    hops[shaped + 1..].iter().try_fold(before + queueing + timing.fixed_delay(hop != end), add)
}

/// Several series that each hold for the first `count` of a path's `hops`, which are all on plain ports.
fn series(bounds: &Bounds<'_>, hops: &[HopId], count: usize) -> Option<Vec<Series>> {
    let (input, end, hops) = (bounds.input, hops[hops.len() - 1], &hops[..count]);
    let source = bounds.settings.bucket(input.hops[end].flow, None);
    let parts: Vec<_> = hops.iter().map(|&hop| Arrivals(bounds).part_of(hop)).collect::<Option<_>>()?;
    let series = |spread: Option<Duration>, line: fn(Outline) -> Line| {
        let arrivals =
            spread.map_or(source.in_true_time(input.time), |spread| source.line().delayed(spread + ROUNDING));
        let mut series = Series::new(arrivals, input.hops[hops[0]].sizes);
        for (&hop, &part) in hops.iter().zip(&parts) {
            let (start, port) = (input.hops[hop].start, input.port_of(hop));
            if input.points[start].regulator().is_some() {
                let (setting, clock) = (bounds.settings.of(start), input.points[start].clock());
                let (rho, eta) = spread.map_or(input.time.slowness(clock), |spread| (Factor::ONE, spread));
                let rate = rho.divide(rate_at_most(&setting.rate));
                series.add_regulator(Line { burst: amount(setting.burst), rate }, eta + ROUNDING);
            }
            let served = bounds.served(input.hops[hop].queue).filter(|served| line(served.own).fits())?;
            series.add_queue(line(served.own).minus(line(part)), line(served.ahead), port.slowest, port.timing.gap);
            series.add_delay(port.timing.fixed_delay(hop != end));
        }
        Some(series)
    };
    // Every clock keeps near true time by its rho and eta, and also by Delta if there is one.
    let spreads =
        [None].into_iter().chain(input.delta_to_true_time().map(|delta| Some(Duration::at_least(&(delta + delta)))));
    Some(
        spreads
            .flat_map(|spread| [series(spread, |it| it.flattest), series(spread, |it| it.lowest)])
            .flatten()
            .collect(),
    )
}
