//! Which flows can be scheduled, on which routes and in which queues.

use rayon::prelude::*;
use skewline_core::network::{Contract, Flow, Network, PRIORITIES, Routes};
use skewline_core::source::Sending;
use skewline_core::{Duration, Envelope};

use super::itinerary::Itinerary;
use super::kept;
use super::ports::{Gates, Port};
use super::time::{Clocks, LONGEST, Nanoseconds, at_most, common_multiple, whole};
use super::timetable::Reservation;
use crate::Watcher;
use crate::knobs::Knobs;
use crate::routes::{Loads, Topology, resolved, usage};

/// At one port, in the time in which its flows repeat together. The analysis follows a few more.
const MOST_FRAMES: i64 = 16_000;
const LONGEST_CYCLE: Nanoseconds = 10_000_000_000;

/// What is to be scheduled.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) network: &'a Network,
    pub(crate) routes: &'a Routes,
    pub(crate) envelope: &'a Envelope,
    pub(crate) knobs: &'a Knobs<'a>,
    pub(crate) may_reroute: bool,
    /// It is to be quick, and needs no margin.
    pub(crate) is_trial: bool,
    pub(crate) watcher: &'a dyn Watcher,
}

/// Why a periodic flow gets no windows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exclusion {
    /// Each queue that it may take has other traffic, an idle slope or a fixed list, at some port.
    NoQueue,
    /// Its period is no multiple of a port's time step, or repeats too seldom with the others there.
    Period,
    /// Its member streams form a loop.
    Loop,
}

#[derive(Clone)]
pub(super) struct Stream {
    pub(super) flow: usize,
    pub(super) period: Nanoseconds,
    pub(super) deadline: Option<Nanoseconds>,
    pub(super) max_jitter: Nanoseconds,
    /// Never none.
    pub(super) itineraries: Vec<Itinerary>,
}

#[derive(Clone)]
pub(super) struct Problem {
    pub(super) clocks: Clocks,
    pub(super) ports: Vec<Port>,
    pub(super) streams: Vec<Stream>,
    /// By port.
    pub(super) kept: Vec<Vec<Reservation>>,
    /// Of the flows that are not to be placed.
    pub(super) other_loads: Loads,
    pub(super) excluded: Vec<(usize, Exclusion)>,
}

/// Whether its talker can be told when to send.
pub(crate) fn is_periodic(flow: &Flow) -> bool {
    let can_be_timed = match &flow.sending {
        Sending::Greedy { .. } => true,
        Sending::At { times, .. } => times.is_empty(),
    };
    matches!(flow.contract, Contract::Period(_))
        && can_be_timed
        && flow.unpromised.is_none()
        && flow.clock.is_none()
        && !flow.fixed
}

impl Problem {
    /// For the `wanted` flows. Those with a phase that cannot be given another keep theirs.
    pub(super) fn new(request: Request<'_>, wanted: &[usize]) -> Option<Self> {
        let Request { network, routes, watcher, .. } = request;
        let (clocks, mut ports) = (Clocks::of(request.envelope), Port::all(network, routes));
        let hops_of = |flow: usize| &routes.hops[routes.flows[flow].hops.clone()];
        let is_kept = |&flow: &usize| {
            let is_tied = || hops_of(flow).iter().any(|hop| ports[hop.port].gates == Gates::Fixed);
            network.flows[flow].phase.is_some() && (!is_periodic(&network.flows[flow]) || is_tied())
        };
        let kept: Vec<_> = (0..network.flows.len()).filter(is_kept).collect();
        let reserved = kept::reservations(network, &kept, &mut ports, clocks);
        let topology = Topology::of(network, routes);
        let choose = |&flow: &usize| match request.may_reroute && !watcher.wants_to_stop() {
            true => (flow, topology.choices(flow)),
            false => (flow, vec![network.flows[flow].clone()]),
        };
        let mut choices: Vec<_> = wanted.par_iter().filter(|it| kept.binary_search(it).is_err()).map(choose).collect();
        leave_ungated_what_gptp_shares(request, &choices, &mut ports);

        // Each flow that is left out takes its queues from the others, and so may leave out more.
        let (mut excluded, mut is_other) = (Vec::new(), vec![true; network.flows.len()]);
        choices.iter().map(|it| it.0).chain(kept.iter().copied()).for_each(|flow| is_other[flow] = false);
        loop {
            for hop in routes.hops.iter().filter(|hop| is_other[hop.flow]) {
                ports[hop.port].taken |= 1 << hop.class;
                ports[hop.port].other_frame = ports[hop.port].other_frame.max(hop.frame);
            }
            let (streams, left_out) = streams(request, &choices, (&ports, &reserved), clocks)?;
            if left_out.is_empty() {
                let mut other_loads = Loads(vec![0.0; ports.len()]);
                let others = (0..is_other.len()).filter(|&flow| is_other[flow]).chain(kept.iter().copied());
                others.for_each(|flow| other_loads.add(&usage(network, routes, flow), 1.0));
                return Some(Self { clocks, ports, streams, kept: reserved, other_loads, excluded });
            }
            left_out.iter().for_each(|&(flow, _)| is_other[flow] = true);
            choices.retain(|it| !is_other[it.0]);
            excluded.extend(left_out);
        }
    }

    /// From now on, these ports take few windows. Their flows all get the priority that most flows may take.
    pub(super) fn shorten_lists(&mut self, ports: impl Iterator<Item = usize>) {
        ports.for_each(|port| self.ports[port].gates = Gates::Few);
        let mut counts = [0; PRIORITIES];
        let offered = self.streams.iter().flat_map(|it| &it.itineraries).flat_map(|it| &it.priorities);
        offered.for_each(|&(priority, _)| counts[usize::from(priority)] += 1);
        for itinerary in self.streams.iter_mut().flat_map(|it| &mut it.itineraries) {
            if itinerary.legs.iter().any(|leg| self.ports[leg.port].gates == Gates::Few) {
                itinerary.priorities.sort_by_key(|&(it, _)| std::cmp::Reverse((counts[usize::from(it)], it)));
                itinerary.priorities.truncate(1);
            }
        }
    }
}

/// A gate cannot hold a flow's frames to a schedule if gPTP's are among them. Phases still keep the flows apart there.
fn leave_ungated_what_gptp_shares(request: Request<'_>, choices: &[(usize, Vec<Flow>)], ports: &mut [Port]) {
    let Request { network, routes, .. } = request;
    for &(flow, _) in choices.iter().filter(|it| network.gptp.is_some() && request.knobs.priorities(it.0).len() == 1) {
        for hop in &routes.hops[routes.flows[flow].hops.clone()] {
            let spec = routes.ports[hop.port].spec(network);
            let is_shared = usize::from(spec.map_or(0, |spec| spec.gptp_queue)) == hop.class;
            if is_shared && ports[hop.port].gates == Gates::Free && spec.is_none_or(|spec| spec.gates.is_empty()) {
                ports[hop.port] = Port::without_gates(network, &routes.ports[hop.port]);
            }
        }
    }
}

type Exclusions = Vec<(usize, Exclusion)>;

fn streams(
    request: Request<'_>,
    choices: &[(usize, Vec<Flow>)],
    (ports, kept): (&[Port], &[Vec<Reservation>]),
    clocks: Clocks,
) -> Option<(Vec<Stream>, Exclusions)> {
    let (probe, routes) =
        resolved(request.network, choices.iter().flat_map(|it| &it.1)).filter(|_| !request.watcher.wants_to_stop())?;
    let mut largest = vec![0; ports.len()];
    routes.hops.iter().chain(&request.routes.hops).for_each(|hop| largest[hop.port] = hop.frame.max(largest[hop.port]));
    let period_of = |flow: &Flow| if let Contract::Period(period) = flow.contract { period } else { Duration::LIMIT };
    let firsts = choices.iter().scan(0, |first, it| Some(std::mem::replace(first, *first + it.1.len())));
    let mut by_period: Vec<_> = choices.iter().zip(firsts).collect();
    by_period.sort_by_key(|((_, flows), _)| (flows[0].max_jitter.is_none(), period_of(&flows[0])));

    let longest_cycle = request.network.gptp.as_ref().map_or(LONGEST_CYCLE, |gptp| at_most(gptp.interval));
    let mut cycles: Vec<_> = kept.iter().map(|all| Cycle::of(all)).collect();
    let (mut streams, mut left_out) = (Vec::new(), Vec::new());
    for (&(flow, ref flows), first) in by_period {
        let (period, mut exclusion) = (whole(period_of(&flows[0])).unwrap_or(LONGEST), Exclusion::Period);
        let (allowed, mut itineraries) = (priorities(request, flow), Vec::new());
        for (index, choice) in (first..).zip(flows) {
            if routes.flows[index].has_loops() {
                exclusion = Exclusion::Loop;
                continue;
            }
            let mut itinerary =
                Itinerary::new((&probe, &routes, index), (choice.clone(), &allowed), (ports, &largest), clocks);
            itinerary.keep_to(ports);
            let grown = |port: usize| cycles[port].with(period, choice.frames as i64);
            let fits = |port: usize| {
                period % ports[port].step == 0
                    && grown(port).length <= longest_cycle.min(ports[port].longest_cycle)
                    && grown(port).frames <= MOST_FRAMES
            };
            if itinerary.priorities.is_empty() {
                exclusion = Exclusion::NoQueue;
            } else if itinerary.legs.iter().all(|leg| fits(leg.port)) {
                itineraries.push(itinerary);
            }
        }
        let mut crossed: Vec<_> = itineraries.iter().flat_map(|it| &it.legs).map(|leg| leg.port).collect();
        crossed.sort_unstable();
        crossed.dedup();
        crossed.into_iter().for_each(|port| cycles[port] = cycles[port].with(period, flows[0].frames as i64));
        let (deadline, max_jitter) = (flows[0].deadline.map(at_most), flows[0].max_jitter.map_or(LONGEST, at_most));
        match itineraries.is_empty() {
            true => left_out.push((flow, exclusion)),
            false => streams.push(Stream { flow, period, deadline, max_jitter, itineraries }),
        }
    }
    Some((streams, left_out))
}

/// From the highest, which leaves the low queues to the other traffic. A flow that names its queues keeps them.
fn priorities(request: Request<'_>, flow: usize) -> Vec<u8> {
    let spec = &request.network.flows[flow];
    match spec.hops.iter().any(|hop| hop.queue.is_some()) {
        true => vec![spec.priority],
        false => request.knobs.priorities(flow).into_iter().rev().collect(),
    }
}

/// The time in which a port's flows repeat together, and their frames in it.
#[derive(Clone, Copy)]
struct Cycle {
    length: Nanoseconds,
    frames: i64,
}

impl Cycle {
    fn of(kept: &[Reservation]) -> Self {
        kept.iter().fold(Self { length: 1, frames: 0 }, |cycle, it| cycle.with(it.period, it.window.length().min(1)))
    }

    fn with(self, period: Nanoseconds, frames: i64) -> Self {
        let length = common_multiple(self.length, period);
        let frames =
            self.frames.saturating_mul(length / self.length).saturating_add(frames.saturating_mul(length / period));
        Self { length, frames }
    }
}
