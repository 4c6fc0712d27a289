//! Raises the delays of queues and the waits of groups from zero, until none needs to rise.
//!
//! Such delays hold: while all earlier frames have kept to them, so do the arrival curves, and so the next frame.

use index_vec::{IndexVec, index_vec};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use super::Bounds;
use super::walk::{self, Memos};
use crate::Duration;
use crate::analysis::elements::egress::{self, schedule};
use crate::analysis::elements::scheduler::rules::Memo;
use crate::analysis::elements::scheduler::{release, wait};
use crate::analysis::input::{GroupId, Hop, HopId, Input, Point, PortId, QueueId};
use crate::analysis::reason::{Cause, Outcome, Place, Reason};
use crate::curve::fixed::{Line, Outline};

/// Rounds of plain iteration, before a slowly converging cycle is overshot on purpose.
const PATIENT_ROUNDS: usize = 200;
/// Of serving one port, before the others get their turn.
const PASSES_AT_ONCE: usize = 4;
const MOST_ROUNDS: usize = 1_000;
const HOPELESS: Duration = Duration::from_fs(Duration::LIMIT.fs() / 10_000);

struct FixedPoint<'b, 'a> {
    bounds: &'b mut Bounds<'a>,
    memos: Memos,
    /// The ports and groups whose arrivals have changed since they were last served.
    stale_ports: IndexVec<PortId, bool>,
    stale_groups: Vec<GroupId>,
    rounds: Rounds,
}

#[derive(Clone, Copy)]
struct Rounds {
    done: usize,
    /// The most that a network without a cycle needs.
    depth: usize,
}

/// It leaves off after a round that has `shown_enough`, and the bounds then do not hold.
pub(super) fn settle(bounds: &mut Bounds<'_>, shown_enough: impl Fn(&Bounds<'_>) -> bool) {
    let (input, groups) = (bounds.input, bounds.plans.groups.len());
    let mut search = FixedPoint {
        bounds,
        memos: index_vec![Memo::default(); groups],
        stale_ports: index_vec![true; input.ports.len()],
        stale_groups: Vec::new(),
        rounds: Rounds { done: 0, depth: input.ports.len() + groups },
    };
    let metered_sources =
        input.flows().map(|flow| input.source(flow)).filter(|&it| input.points[it].metering.is_some());
    metered_sources.for_each(|source| search.advance(source));
    search.serve_groups();
    let ports = upstream_first(input);
    while ports.iter().any(|&port| search.stale_ports[port]) && !shown_enough(search.bounds) {
        for &port in &ports {
            if std::mem::take(&mut search.stale_ports[port]) {
                search.serve_port(port);
                search.serve_groups();
            }
        }
        search.rounds.done += 1;
    }
    search.renew_reasons();
}

impl FixedPoint<'_, '_> {
    /// The schedule of one queue depends on the bounds of the others, so it is worked out again once those are known.
    fn serve_port(&mut self, port: PortId) {
        if !self.bounds.schedules.concern(port) {
            return self.serve_queues(port);
        }
        let (input, queues) = (self.bounds.input, self.bounds.queues.at(port));
        let is_shared = queues.iter().filter(|queue| queue.is_used()).count() > 1
            || queues.iter().flat_map(|queue| &queue.hops).any(|&hop| !input.hops[hop].has_phase);
        for pass in 0..PASSES_AT_ONCE {
            let has_changed =
                schedule::widen(self.bounds, port, self.rounds.done <= self.rounds.depth + PATIENT_ROUNDS);
            if pass > 0 && !has_changed {
                return;
            }
            self.serve_queues(port);
            if has_changed {
                self.mark_behind(port);
            }
            if !is_shared {
                return;
            }
        }
        self.stale_ports[port] = true;
    }

    fn serve_queues(&mut self, port: PortId) {
        let found = egress::serve(self.bounds, port);
        self.bounds.served[port].clear();
        for (class, service) in found {
            let (queue, delay) =
                (QueueId::new(port, class), service.as_ref().map(|it| it.delay).map_err(Reason::clone));
            raise(&mut self.bounds.delays[port][class], delay, self.rounds, Place::Port(port));
            // Where a cycle is overshot, each flow takes the delay of its queue.
            let by_flow =
                service.as_ref().ok().filter(|_| self.rounds.done <= PATIENT_ROUNDS).map_or(&[][..], |it| &it.by_flow);
            let common = *self.bounds.delay(queue).as_ref().unwrap_or(&Duration::ZERO);
            for index in 0..self.bounds.queues.get(queue).hops.len() {
                let hop = self.bounds.queues.get(queue).hops[index];
                let own = &mut self.bounds.own_delays[hop];
                *own = by_flow.get(index).copied().unwrap_or(common).max(*own);
                self.advance_behind(hop);
            }
            self.raise_credit_output(queue, service.as_ref().ok().and_then(|served| served.by_credit));
            self.bounds.served[port].extend(service.map(|served| (class, served)));
        }
    }

    /// What a credit can hoard depends on the higher queues, and shows in no stream of its own.
    fn raise_credit_output(&mut self, queue: QueueId, found: Option<Outline>) {
        let input = self.bounds.input;
        if input.ports[queue.port].shaping.and_then(|spec| spec.idle_slope(queue.class())).is_none() {
            return;
        }
        let is_patient = self.rounds.done <= self.rounds.depth + PATIENT_ROUNDS;
        let found =
            found.map(|it| [it.flattest, it.lowest]).filter(|lines| is_patient && lines.iter().all(|it| it.fits()));
        let known = self.bounds.credit_outputs.get(&queue).copied();
        let higher =
            |one: Line, other: Line| Line { burst: one.burst.max(other.burst), rate: one.rate.max(other.rate) };
        let raised = known.map_or(found, |known| {
            known.zip(found).map(|(known, found)| [0, 1].map(|it| higher(known[it], found[it])))
        });
        if known != Some(raised) {
            self.bounds.credit_outputs.insert(queue, raised);
            self.bounds
                .queues
                .get(queue)
                .hops
                .clone()
                .into_iter()
                .for_each(|hop| self.mark_next_ports(input.hops[hop].onward));
        }
    }

    /// That a flow has been followed through a `port`, and in what order, shows in no stream.
    fn mark_behind(&mut self, port: PortId) {
        let (input, queues) = (self.bounds.input, self.bounds.queues.at(port));
        let hops = queues.iter().flat_map(|queue| &queue.hops).map(|&hop| &input.hops[hop]).filter(|hop| hop.has_phase);
        for point in hops.map(|hop| hop.onward).collect::<Vec<_>>() {
            self.mark_next_ports(point);
            self.stale_groups.extend(input.points[point].regulator());
        }
    }

    fn advance_behind(&mut self, id: HopId) {
        let (input, hop) = (self.bounds.input, &self.bounds.input.hops[id]);
        self.advance(id.end());
        if hop.onward != id.end() {
            self.advance(hop.onward);
        }
        // The delay round a loop depends on all its hops.
        if hop.has_loops {
            let on_loops = input.hops_of(hop.flow).filter(|hop| input.routes.hops[hop.index()].is_in_loop);
            on_loops.for_each(|hop| self.advance(hop.end()));
        }
    }

    fn serve_groups(&mut self) {
        let (input, mut groups) = (self.bounds.input, std::mem::take(&mut self.stale_groups));
        groups.sort_unstable();
        groups.dedup();
        for group in groups {
            let (plan, mut has_changed) = (self.bounds.plans.groups[group], false);
            if plan.is_periodic {
                let found = release::of_group(self.bounds, group);
                has_changed = self.bounds.releases.remove(&group) != found;
                self.bounds.releases.extend(found.map(|release| (group, release)));
            }
            if plan.needs_wait {
                let found = wait::of_group(self.bounds, group);
                has_changed |= raise(&mut self.bounds.waits[group], found, self.rounds, Place::Group(group));
            }
            if has_changed {
                input.points_of_group(group).for_each(|point| self.advance(point));
            }
        }
        // A group's own wait does not change what arrives at it.
        self.stale_groups.clear();
    }

    fn advance(&mut self, point: Point) {
        let has_changed = walk::advance(self.bounds, point, &mut self.memos);
        if has_changed {
            self.mark_next_ports(point);
        }
        if let Some(metering) = self.bounds.input.points[point].metering {
            // Behind a group that has lost its bound, the delay from the source changes nothing that a stream shows.
            let is_lost = self.bounds.points[point].stream.curves.since_source.most.is_err();
            let plan = self.bounds.plans.groups[metering.group];
            if (has_changed || is_lost || self.rounds.done == 0) && (plan.needs_wait || plan.is_periodic) {
                self.stale_groups.push(metering.group);
            }
        }
    }

    fn mark_next_ports(&mut self, point: Point) {
        let input = self.bounds.input;
        let mut mark = |port: PortId| self.stale_ports[port] = true;
        match (input.points[point].only_next_port, input.routes.hops.get(point.index())) {
            (Some(port), _) => mark(port),
            (None, Some(hop)) => hop.children.iter().for_each(|&next| mark(input.hops[next].queue.port)),
            (None, None) => input.hops_of(input.points[point].flow).for_each(|hop| mark(input.hops[hop].queue.port)),
        }
    }

    /// A stream that lost its bound early has the reason that was known then.
    fn renew_reasons(mut self) {
        let input = self.bounds.input;
        self.memos.iter_mut().for_each(|memo| memo.reason = None);
        for flow in input.flows() {
            if input.points_of_flow(flow).any(|it| self.bounds.points[it].stream.curves.since_source.most.is_err()) {
                input.points_of_flow(flow).for_each(|point| _ = walk::advance(self.bounds, point, &mut self.memos));
            }
        }
    }
}

/// The ports in use. Each comes after those that feed it, unless they form a cycle.
fn upstream_first(input: &Input<'_>) -> Vec<PortId> {
    let feeding = |hop: &Hop| Some((hop.queue.port.raw(), input.hops[input.hop_into(hop.start)?].queue.port.raw()));
    let mut feeders = DiGraph::<(), ()>::new();
    input.ports.iter().for_each(|_| _ = feeders.add_node(()));
    for (port, feeder) in input.hops.iter().filter_map(feeding) {
        feeders.update_edge(port.into(), feeder.into(), ());
    }
    let (mut order, mut search) = (Vec::new(), DfsPostOrder::empty(&feeders));
    for hop in &input.hops {
        search.move_to(NodeIndex::from(hop.queue.port.raw()));
        while let Some(port) = search.next(&feeders) {
            order.push(PortId::new(port.index()));
        }
    }
    order
}

/// Takes the delay `found` if it is worse than the one `known`, and tells whether it was.
fn raise(known: &mut Outcome, found: Outcome, rounds: Rounds, place: Place) -> bool {
    let is_worse = match (&*known, &found) {
        (Ok(known), Ok(found)) => found > known,
        (known, _) => known.is_ok(),
    };
    if is_worse {
        *known = found.and_then(|delay| {
            if rounds.done > rounds.depth + MOST_ROUNDS || (rounds.done > rounds.depth && delay > HOPELESS) {
                return Err(Cause::Cycle(place).into());
            }
            let overshoot_ppm = rounds.done.saturating_sub(PATIENT_ROUNDS).pow(2).min(10_000) as i128;
            Ok(delay + Duration::from_fs(delay.fs() / 1_000_000 * overshoot_ppm))
        });
    }
    is_worse
}
