//! The third step: for a path without a bound, legal clocks and traffic under which its own delay grows, or its own
//! frames are lost, for ever. Only such a counterexample makes the verdict `unbounded`.

mod drifting;
mod elimination;
mod extreme_clocks;
mod limits;
mod merge;
mod outrun;
mod overload;
mod starvation;
mod ticking;
mod turns;
mod witness;

pub(super) use witness::Instability;

use std::collections::HashMap;
use std::sync::Arc;

use super::bounds::{Bounds, paths};
use super::input::{FlowId, GroupId, HopId, Input, Point, PortId, QueueId, SchedulerId};
use super::reason::{Cause, Loss};
use crate::network::ClockId;
use crate::source::Sending;
use crate::{Duration, Rational, TrueTime};

#[derive(Clone)]
pub(super) struct Counterexample {
    pub(super) weakness: Weakness,
    pub(super) instability: Instability,
    /// The flows that are together too much for a queue or a scheduler. Turns have none.
    contenders: Arc<[Contender]>,
}

/// What fails in a counterexample.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Weakness {
    /// Its sources are faster.
    Scheduler(SchedulerId),
    Queue(QueueId),
    /// One flow is faster than the link of this hop.
    Link(HopId),
    LinkAlwaysDown(PortId),
    /// The flows of an interleaved regulator take turns: behind elimination,
    Reordering(GroupId),
    /// on clocks that drift,
    Drift(GroupId),
    /// or on the ticking clock before this point.
    Ticks(Point),
}

#[derive(Clone, Copy)]
struct Contender {
    /// From where it goes into the queue, or where it meets the scheduler.
    point: Point,
    /// Bits per second.
    rate: f64,
    /// Those of each frame.
    bits: u64,
}

pub(super) enum Finding {
    Shown(Counterexample),
    /// An element of the path fails, and the flow itself is not shown to suffer from it.
    NotShown(Weakness, Gap),
}

#[derive(Clone, Copy)]
pub(super) enum Gap {
    /// The construction is for plain ports and free send times.
    NoWitness,
    /// Another scheduler of its group drops frames first.
    GroupLimit,
    /// Frames are lost without end, and they may all be those of other flows.
    SharedLimit,
}

/// Finds the counterexample of each element once.
pub(super) struct Counterexamples<'a> {
    bounds: &'a Bounds<'a>,
    at_groups: HashMap<GroupId, Option<Counterexample>>,
    at_queues: HashMap<QueueId, Option<Counterexample>>,
}

impl<'a> Counterexamples<'a> {
    pub(super) fn new(bounds: &'a Bounds<'a>) -> Self {
        Self { bounds, at_groups: HashMap::new(), at_queues: HashMap::new() }
    }

    /// Only an element that every frame of the path to `end` must pass counts.
    pub(super) fn for_path(&mut self, end: HopId) -> Option<Finding> {
        let (bounds, input, way) = (self.bounds, self.bounds.input, paths::slowest_way(self.bounds, end));
        let is_replicated = !input.flow(input.hops[end].flow).eliminate.is_empty();
        let must_pass = |is_it: &dyn Fn(HopId) -> bool| !is_replicated || !input.reaches(end, |hop| !is_it(hop));
        let (mut delays, mut losses) = (Vec::new(), Vec::new());
        for &hop in &way {
            let start = input.hops[hop].start;
            if let Some(found) = self.at_point(start).filter(|_| must_pass(&|other| input.hops[other].start == start)) {
                if input.metering(start).polices { &mut losses } else { &mut delays }.push((found, hop));
            }
            let found = self.at_queue(input.hops[hop].queue).filter(|_| must_pass(&|other| other == hop));
            delays.extend(found.map(|found| (found, hop)));
        }
        let mut not_shown = None;
        for (found, hop) in delays.into_iter().chain(losses) {
            let finding = match is_timed_for(input, &found.instability, input.hops[end].flow) {
                true => limits::felt_by(bounds, found, hop),
                false => Finding::NotShown(found.weakness, Gap::NoWitness),
            };
            match finding {
                Finding::Shown(found) => return Some(Finding::Shown(outrun::fastest_growth(bounds, found, end))),
                Finding::NotShown(..) => _ = not_shown.get_or_insert(finding),
            }
        }
        let is_down = |hop: HopId| is_always_down(input, input.hops[hop].queue.port);
        let down = way.into_iter().find(|&hop| is_down(hop)).filter(|_| must_pass(&is_down));
        down.map(|hop| Finding::Shown(always_down(input.hops[hop].queue.port))).or(not_shown)
    }

    /// That of the element in which a `cause` lies.
    pub(super) fn behind(&mut self, cause: &Cause) -> Option<Counterexample> {
        let input = self.bounds.input;
        match cause {
            Cause::Overload { queue, .. } | Cause::Shortage { queue, .. } => self.at_queue(*queue),
            Cause::Scheduler(fault) => self.at_group(input.metering(fault.point).group),
            Cause::Loss(Loss::Policer { scheduler, .. }) => self.at_group(input.scheduler(*scheduler).group.into()),
            Cause::Loss(Loss::LinkDown(port)) => is_always_down(input, *port).then(|| always_down(*port)),
            _ => None,
        }
    }

    /// If the scheduler at this `point` is where its flow loses its bound, or can lose a frame.
    fn at_point(&mut self, point: Point) -> Option<Counterexample> {
        let (progress, metering) = (&self.bounds.points[point], self.bounds.input.points[point].metering?);
        let fails = match metering.polices {
            true => self.bounds.losses.schedulers.contains_key(&point),
            false => progress.between.most.is_ok() && progress.through.is_err(),
        };
        fails.then(|| self.at_group(metering.group)).flatten()
    }

    pub(super) fn at_group(&mut self, group: GroupId) -> Option<Counterexample> {
        let bounds = self.bounds;
        let find = || {
            let clock = bounds.input.points[bounds.input.points_of_group(group).next()?].clock();
            if bounds.input.violations.clocks.contains_key(&clock) {
                return None;
            }
            outrun::in_group(bounds, group).or_else(|| turns::in_group(bounds, group))
        };
        self.at_groups.entry(group).or_insert_with(find).clone()
    }

    fn at_queue(&mut self, queue: QueueId) -> Option<Counterexample> {
        let bounds = self.bounds;
        let is_its_own = match &*bounds.delay(queue).as_ref().err()?.cause {
            Cause::Overload { queue: place, .. } | Cause::Shortage { queue: place, .. } => *place == queue,
            _ => false,
        };
        let find = || in_queue(bounds, queue, &bounds.queues.get(queue).hops);
        is_its_own.then(|| self.at_queues.entry(queue).or_insert_with(find).clone()).flatten()
    }
}

/// With the flows of these `hops` in a `queue`, and its others silent.
fn in_queue(bounds: &Bounds<'_>, queue: QueueId, hops: &[HopId]) -> Option<Counterexample> {
    match bounds.input.ports[queue.port].shaping {
        Some(_) => starvation::in_queue(bounds, queue, hops),
        None => overload::in_queue(bounds, queue, hops),
    }
}

fn is_always_down(input: &Input<'_>, port: PortId) -> bool {
    let down = &input.network.links[input.ports[port].timing.link].down;
    down.iter().any(|&[from, to]| from <= TrueTime::ZERO && to.since_zero() >= Duration::LONGEST_RUN)
}

fn always_down(port: PortId) -> Counterexample {
    Counterexample {
        weakness: Weakness::LinkAlwaysDown(port),
        instability: Instability::of_loss(),
        contenders: Arc::new([]),
    }
}

/// A counterexample that sets send times is worked out for sources that are free to keep them, and for plain ports.
/// It shows nothing of a `flow` that meets anything else.
fn is_timed_for(input: &Input<'_>, instability: &Instability, flow: FlowId) -> bool {
    let mut senders = instability.sendings.iter().map(|&(flow, _)| flow);
    // A bucket allows what a period of several frames does not.
    let is_bucket = |flow: FlowId| input.flow(flow).frames == 1;
    if !instability.outages.is_empty() {
        return senders.clone().all(is_bucket) && senders.any(|sender| sender == flow);
    }
    let is_free_and_plain = |flow: FlowId| {
        let is_plain = |hop: HopId| input.port_of(hop).shaping.is_none() && input.hops[hop].cut_through_lead == 0;
        let is_free = is_bucket(flow) && input.flow(flow).phase.is_none() && input.flow(flow).eliminate.is_empty();
        is_free && input.hops_of(flow).all(is_plain)
    };
    let sets_times = instability.lull.is_some() || instability.sendings.iter().any(|it| it.1 != Sending::GREEDY);
    !sets_times || senders.chain([flow]).all(is_free_and_plain)
}

/// Whether all frames of a flow get to this `point` within a bound, so that a counterexample can count on them.
fn arrives(bounds: &Bounds<'_>, point: Point) -> bool {
    bounds.points[point].arrives_whole && bounds.arrival_since_source(point).most.is_ok()
}

/// How far a clock can stay off for ever. Synchronized clocks cannot.
fn lasting_drift(input: &Input<'_>, clock: ClockId) -> Rational {
    if input.time.delta.is_some() { Rational::ZERO } else { input.network.free_drift(input.routes, clock) }
}

/// The rate of a greedy `flow`, where each frame counts as `bits`, on a clock that is off by `drift`.
fn greedy_rate(input: &Input<'_>, flow: FlowId, bits: u64, drift: &Rational) -> Rational {
    let route = input.route(flow);
    &route.contract.rate * Rational::new(bits.into(), route.wire_bits.into()) * (Rational::ONE + drift)
}

/// Whole picoseconds keep a witness readable, and exact in the doubles of an ini file.
fn picoseconds_up(seconds: &Rational) -> Duration {
    Duration::at_least(&seconds.round_up_to(&Duration::PICOSECOND.seconds()))
}

fn picoseconds_down(seconds: &Rational) -> Duration {
    -picoseconds_up(&-seconds)
}
