//! The largest Delta that a gate schedule tolerates.

use std::collections::{BTreeMap, BTreeSet};

use super::bounds::Bounds;
use super::calculus::schedule::Slot;
use super::elements::egress::schedule::Schedules;
use super::input::{HopId, Input, TimeModel};
use super::settings::{self, Settings};
use super::specifications::Violations;
use crate::network::{Network, PortSpec};
use crate::{Duration, Invalid};

type Slots = BTreeMap<HopId, Option<Slot>>;

/// How far the clocks may be apart while every frame with a schedule is sure of one window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GateTolerance {
    /// In whole nanoseconds. There is none if a frame is not sure of its window even while the clocks agree.
    pub delta: Option<Duration>,
    /// With a nanosecond more, a frame of this flow may miss its window at this port, or take an earlier one.
    pub flow: usize,
    pub port: usize,
}

/// There is none if no flow has a schedule, or if no Delta matters to it.
pub fn gate_tolerance(network: &Network) -> Result<Option<GateTolerance>, Invalid> {
    Ok(gate_tolerance_and_exceptions(network)?.map(|found| found.0))
}

/// The same, with the flows that it does not cover: they have a phase and meet a gate, but have a schedule at none.
#[doc(hidden)]
pub fn gate_tolerance_and_exceptions(network: &Network) -> Result<Option<(GateTolerance, Vec<usize>)>, Invalid> {
    if network.flows.iter().all(|flow| flow.phase.is_none()) || network.ports.iter().all(|port| port.gates.is_empty()) {
        return Ok(None);
    }
    let (routes, kept) = (network.routes()?, Violations::default());
    let time = TimeModel::of(network, &routes);
    let input = Input::new(network, &routes, &time, &kept);
    let margin = settings::margin(&input)?;
    let slots = |nanoseconds: i128, planned: &Slots| -> Result<Slots, Invalid> {
        let time = time.with_delta(Duration::NANOSECOND * nanoseconds);
        let input = Input::new(network, &routes, &time, &kept);
        let has_failed = |found: &Schedules| {
            planned.iter().any(|(hop, slot)| slot.is_some() && found.slots.get(hop).is_some_and(|it| it[0].is_none()))
        };
        let slots = Bounds::schedules(&Settings::choose(&input, margin.as_ref())?, has_failed).slots;
        let is_gated = |hop: HopId| input.port_of(hop).gate(input.hops[hop].queue.class()).is_some();
        Ok(slots
            .into_iter()
            .filter(|&(hop, _)| is_gated(hop))
            .map(|(hop, [on_its_clock, _])| (hop, on_its_clock))
            .collect())
    };
    let planned = slots(0, &Slots::new())?;
    // A frame that misses makes others miss, so of those with no miss upstream, the one with least to spare is named.
    let first_unsure = |slots: &Slots| {
        let is_sure = |hop: &HopId| slots.get(hop).copied().flatten().is_some_and(|slot| slot.is_sure());
        let hops: Vec<_> =
            planned.iter().filter_map(|(&hop, slot)| Some((hop, (*slot)?))).filter(|it| !is_sure(&it.0)).collect();
        let is_cause =
            |hop: HopId| input.upstream(hop.end()).skip(1).all(|before| hops.iter().all(|it| it.0 != before));
        hops.iter().filter(|it| is_cause(it.0)).min_by_key(|it| it.1.spare).map(|it| it.0)
    };
    let flow_of = |hop: &HopId| input.hops[*hop].flow;
    let scheduled: BTreeSet<_> = planned.iter().filter(|it| it.1.is_some()).map(|it| flow_of(it.0)).collect();
    let others: BTreeSet<_> = planned.keys().map(flow_of).filter(|flow| !scheduled.contains(flow)).collect();
    let left_out = || others.iter().map(|flow| flow.index()).collect();
    let found = |delta: Option<Duration>, hop: HopId| {
        let (flow, port) = (flow_of(&hop).index(), input.hops[hop].queue.port.index());
        Ok(Some((GateTolerance { delta, flow, port }, left_out())))
    };
    // Nothing is known of the window that a flow takes at a gate where it has no schedule.
    let unplanned = planned.iter().find(|(hop, slot)| slot.is_none() && scheduled.contains(&flow_of(hop)));
    if let Some(hop) = first_unsure(&planned).or(unplanned.map(|it| *it.0)) {
        return found(None, hop);
    }
    let cycle = |port: &PortSpec| port.gates.iter().map(|entry| entry.duration.fs()).sum::<i128>();
    let (mut low, mut high) = (0, network.ports.iter().map(cycle).max().unwrap_or(0) / Duration::NANOSECOND.fs() + 1);
    let Some(mut hop) = first_unsure(&slots(high, &planned)?) else { return Ok(None) };
    while high - low > 1 {
        let middle = low.midpoint(high);
        match first_unsure(&slots(middle, &planned)?) {
            Some(earlier) => (high, hop) = (middle, earlier),
            None => low = middle,
        }
    }
    found(Some(Duration::NANOSECOND * low), hop)
}
