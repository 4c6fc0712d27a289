//! What every step of the analysis reads and none changes: the network, with typed indices, and its time model.

mod ids;
mod port;
mod time_model;

pub(crate) use ids::{FlowId, GroupId, HopId, Point, PortId, QueueId, SchedulerId};
pub(crate) use port::Port;
pub(crate) use time_model::{TimeModel, Timescale};

use index_vec::IndexVec;

use super::calculus::fixed_clock::FixedClock;
use super::calculus::local_clock::LocalClock;
use super::calculus::{Sizes, round_up};
use super::specifications::Violations;
use crate::network::{self, Bucket, Capacity, ClockId, Contract, Ethernet, Flow, Network, Route, Routes};
use crate::{Duration, Rational};

pub(crate) struct Input<'a> {
    pub(crate) network: &'a Network,
    pub(crate) routes: &'a Routes,
    pub(crate) time: &'a TimeModel,
    /// The clocks and sources that break their specifications.
    pub(crate) violations: &'a Violations,
    pub(crate) ports: IndexVec<PortId, Port<'a>>,
    pub(crate) hops: IndexVec<HopId, Hop>,
    pub(crate) points: IndexVec<Point, Site>,
    /// That of the `time` model, rounded up.
    delta: Option<Duration>,
}

/// Kept small, because hops are visited port by port, and so out of order.
pub(crate) struct Hop {
    pub(crate) flow: FlowId,
    pub(crate) queue: QueueId,
    pub(crate) start: Point,
    /// From where its frames go on. That is another hop's end only at an elimination point.
    pub(crate) onward: Point,
    /// On the wire.
    pub(crate) sizes: Sizes,
    /// The most that the smallest frame takes: one that has shrunk may be padded back towards 64 bytes.
    pub(crate) padded_smallest: u64,
    /// The bits of its largest frame that are still to come when the next node may forward it.
    pub(crate) cut_through_lead: u64,
    /// That node is sure to.
    pub(crate) is_cut_through: bool,
    /// It starts at a scheduler.
    pub(crate) is_metered: bool,
    pub(crate) is_unmodelled: bool,
    /// Its flow has a period, and perhaps a phase.
    pub(crate) is_periodic: bool,
    pub(crate) has_phase: bool,
    /// Its flow's member streams can go round.
    pub(crate) has_loops: bool,
}

/// What a flow meets at a point.
pub(crate) struct Site {
    pub(crate) flow: FlowId,
    node: u32,
    pub(crate) metering: Option<Metering>,
    pub(crate) eliminates: bool,
    /// The port of the next hop, if there is just one.
    pub(crate) only_next_port: Option<PortId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Metering {
    pub(crate) scheduler: SchedulerId,
    pub(crate) group: GroupId,
    pub(crate) polices: bool,
    /// The tokens that the flow's largest frame takes.
    pub(crate) charge: u64,
}

impl Site {
    pub(crate) fn node(&self) -> usize {
        self.node as usize
    }

    pub(crate) fn clock(&self) -> ClockId {
        ClockId::Node(self.node())
    }

    /// The scheduler group in which frames can wait here.
    pub(crate) fn regulator(&self) -> Option<GroupId> {
        self.metering.filter(|it| !it.polices).map(|it| it.group)
    }
}

impl<'a> Input<'a> {
    pub(crate) fn new(
        network: &'a Network,
        routes: &'a Routes,
        time: &'a TimeModel,
        violations: &'a Violations,
    ) -> Self {
        let ports: IndexVec<_, _> = routes.ports.iter().map(|port| Port::new(network, port)).collect();
        let hop = |(index, hop): (usize, &network::Hop)| {
            let (port, route, flow) = (&ports[hop.port], &routes.flows[hop.flow], &network.flows[hop.flow]);
            let smallest = hop.frame - route.size_range;
            let padding_floor = (flow.frame - route.size_range).min(hop.frame).min(Ethernet::SHORTEST_FRAME);
            Hop {
                flow: hop.flow.into(),
                queue: QueueId::new(hop.port.into(), hop.class),
                start: routes.start_of(index).into(),
                onward: routes.survivor(index).into(),
                sizes: Sizes { smallest: port.wire_bits(smallest), largest: port.wire_bits(hop.frame) },
                padded_smallest: port.wire_bits(smallest.max(padding_floor)),
                cut_through_lead: routes.cut_through_lead(network, index),
                is_cut_through: network.nodes[port.timing.to].always_cuts_through
                    && routes.can_cut_through(network, index),
                is_metered: routes.metering_at(routes.start_of(index)).is_some(),
                is_unmodelled: hop.spec.is_some_and(|spec| flow.hops[spec].unmodelled.is_some()),
                is_periodic: matches!(flow.contract, Contract::Period(_)),
                has_phase: flow.phase.is_some(),
                has_loops: route.has_loops(),
            }
        };
        let site = |point: usize| {
            let (flow, hop) = (routes.flow_at(point), routes.hops.get(point));
            let metering = |network::Metering { scheduler, charge }| {
                let Bucket { group, policer, .. } = routes.schedulers[scheduler];
                Metering { scheduler: scheduler.into(), group: group.into(), polices: policer, charge }
            };
            Site {
                flow: flow.into(),
                node: hop.map_or(routes.flows[flow].talker, |hop| routes.ports[hop.port].to) as u32,
                metering: routes.metering_at(point).map(metering),
                eliminates: routes.eliminates(point),
                only_next_port: match hop.map(|hop| &hop.children[..]) {
                    Some(&[next]) => Some(routes.hops[next].port.into()),
                    _ => None,
                },
            }
        };
        let hops = routes.hops.iter().enumerate().map(hop).collect();
        let delta = time.delta.as_ref().map(round_up);
        Self { network, routes, time, violations, delta, ports, hops, points: (0..routes.points()).map(site).collect() }
    }
}

/// Flows and their ways.
impl<'a> Input<'a> {
    pub(crate) fn flows(&self) -> impl Iterator<Item = FlowId> + use<> {
        (0..self.routes.flows.len()).map(FlowId::new)
    }

    pub(crate) fn flow(&self, flow: FlowId) -> &'a Flow {
        &self.network.flows[flow.index()]
    }

    pub(crate) fn route(&self, flow: FlowId) -> &'a Route {
        &self.routes.flows[flow.index()]
    }

    pub(crate) fn route_at(&self, point: Point) -> &'a Route {
        self.route(self.points[point].flow)
    }

    pub(crate) fn source(&self, flow: FlowId) -> Point {
        self.routes.source_point(flow.index()).into()
    }

    pub(crate) fn hops_of(&self, flow: FlowId) -> impl Iterator<Item = HopId> + Clone + use<> {
        self.route(flow).hops.clone().map(HopId::new)
    }

    /// Each comes after those before it on the flow's way, but for those that a loop leads back to.
    pub(crate) fn points_of_flow(&self, flow: FlowId) -> impl Iterator<Item = Point> + use<> {
        std::iter::once(self.source(flow)).chain(self.hops_of(flow).map(HopId::end))
    }

    pub(crate) fn points_in_order(&self) -> impl Iterator<Item = Point> {
        self.flows().flat_map(|flow| self.points_of_flow(flow))
    }

    /// The last hop of each path.
    pub(crate) fn path_ends(&self) -> impl Iterator<Item = HopId> + use<'a> {
        self.routes.flows.iter().flat_map(|route| &route.ends).map(|&end| HopId::new(end))
    }

    /// A source has none.
    pub(crate) fn hop_into(&self, point: Point) -> Option<HopId> {
        (point.index() < self.hops.len()).then(|| HopId::from_raw_unchecked(point.raw()))
    }

    /// The hops that lead to a `point`, back to the talker. At an elimination point it follows one member stream.
    pub(crate) fn upstream(&self, point: Point) -> impl Iterator<Item = HopId> + Clone {
        std::iter::successors(self.hop_into(point), |&hop| self.hop_into(self.hops[hop].start))
    }

    /// The hops whose frames go on from the end of this one, but for those that come back in a loop.
    pub(crate) fn members(&self, last: HopId) -> impl Iterator<Item = HopId> + use<> {
        self.routes.copies(last.index()).map(HopId::new)
    }

    /// The same with those.
    pub(crate) fn ways_in(&self, last: HopId) -> impl Iterator<Item = HopId> + use<'a> {
        self.routes.ways_in(last.index()).map(HopId::new)
    }

    /// Whether a frame gets to the `end` of a hop, if it `passes` only some hops.
    pub(crate) fn reaches(&self, end: HopId, passes: impl Fn(HopId) -> bool) -> bool {
        let flow = self.hops[end].flow;
        self.routes.reached(flow.index(), |hop| passes(hop.into()))[end.index() - self.route(flow).hops.start]
    }
}

/// Hops and ports.
impl<'a> Input<'a> {
    pub(crate) fn port_of(&self, hop: HopId) -> &Port<'a> {
        &self.ports[self.hops[hop].queue.port]
    }

    /// A metered frame has its place in the queue from its eligibility time, and may join a whole latency later.
    pub(crate) fn egress_jitter(&self, hop: HopId) -> Duration {
        let latency = self.port_of(hop).timing.egress_latency;
        if self.hops[hop].is_metered { latency.most } else { latency.most - latency.least }
    }

    pub(crate) fn capacity(&self, queue: QueueId) -> Option<&'a Capacity> {
        self.ports[queue.port].timing.capacity(self.network, queue.class())
    }

    /// What the user has said of a hop that is not modelled, as "reason; remedy".
    pub(crate) fn unmodelled(&self, hop: HopId) -> Option<&'a str> {
        self.flow(self.hops[hop].flow).hops[self.routes.hops[hop.index()].spec?].unmodelled.as_deref()
    }

    /// The mechanism of a port that is not modelled.
    pub(crate) fn unmodelled_port(&self, port: PortId) -> Option<&'a str> {
        self.network.links[self.ports[port].timing.link].unmodelled[port.index() % 2].as_deref()
    }
}

/// Schedulers and their groups.
impl<'a> Input<'a> {
    /// For a point that has a scheduler.
    pub(crate) fn metering(&self, point: Point) -> Metering {
        self.points[point].metering.expect("only a point with a scheduler is asked for it")
    }

    pub(crate) fn scheduler(&self, scheduler: SchedulerId) -> &'a Bucket {
        &self.routes.schedulers[scheduler.index()]
    }

    pub(crate) fn scheduler_at(&self, point: Point) -> Option<&'a Bucket> {
        Some(self.scheduler(self.points[point].metering?.scheduler))
    }

    /// Where each of its flows meets it.
    pub(crate) fn points_of(&self, scheduler: SchedulerId) -> impl ExactSizeIterator<Item = Point> + Clone + use<'a> {
        self.scheduler(scheduler).points.iter().map(|&point| Point::new(point))
    }

    /// For a scheduler that has flows.
    pub(crate) fn first_point(&self, scheduler: SchedulerId) -> Point {
        self.scheduler(scheduler).points[0].into()
    }

    pub(crate) fn largest_charge(&self, scheduler: SchedulerId) -> u64 {
        self.points_of(scheduler).map(|point| self.metering(point).charge).max().unwrap_or(0)
    }

    /// The longest that a frame may wait in a scheduler, before it is dropped.
    pub(crate) fn residence_limit(&self, scheduler: SchedulerId) -> Option<Duration> {
        let bucket = self.scheduler(scheduler);
        if bucket.policer { Some(Duration::ZERO) } else { bucket.max_residence }
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = GroupId> + use<> {
        (0..self.routes.group_schedulers.len()).map(GroupId::new)
    }

    pub(crate) fn schedulers_of(&self, group: GroupId) -> impl ExactSizeIterator<Item = SchedulerId> + Clone + use<'a> {
        self.routes.group_schedulers[group.index()].iter().map(|&scheduler| SchedulerId::new(scheduler))
    }

    pub(crate) fn points_of_group(&self, group: GroupId) -> impl Iterator<Item = Point> + Clone {
        self.schedulers_of(group).flat_map(|scheduler| self.points_of(scheduler))
    }

    /// Those of them that lie behind a link, in the order of their flows.
    pub(crate) fn regulated(&self, group: GroupId) -> impl ExactSizeIterator<Item = Point> + Clone + use<'a> {
        let hops = self.routes.groups.get(group.index()).map_or(&[][..], Vec::as_slice);
        hops.iter().map(|&hop| HopId::new(hop).end())
    }
}

/// Clocks.
impl<'a> Input<'a> {
    pub(crate) fn source_clock(&self, point: Point) -> ClockId {
        self.route_at(point).clock
    }

    pub(crate) fn clock(&self, clock: ClockId) -> LocalClock<'a> {
        let (counted, elapsed) = (self.time.counted(clock), self.time.elapsed(clock));
        LocalClock { counted, elapsed, delta: self.delta_to_true_time() }
    }

    pub(crate) fn timescale(&self, timescale: Timescale) -> FixedClock {
        self.time.fixed(timescale).near_true_time(self.delta.filter(|_| self.network.gptp.is_none()))
    }

    /// The largest difference of two readings at one time, if that is specified.
    pub(crate) fn most_apart(&self, one: Timescale, other: Timescale) -> Option<Duration> {
        let deltas = self.violations.deltas.as_ref();
        match (one, other) {
            _ if one == other => Some(Duration::ZERO),
            (Timescale::Clock(one), Timescale::Clock(other)) => {
                self.delta.map(|usual| deltas.and_then(|it| it.of([one, other])).map_or(usual, |it| it.0))
            }
            _ => {
                let spread = self.delta?.max(self.violations.spread);
                Some(Duration::from_fs((deltas.map_or(spread, |it| it.spread).fs() + 1) / 2))
            }
        }
    }

    /// gPTP keeps clocks near a grandmaster, which may drift from true time.
    pub(crate) fn delta_to_true_time(&self) -> Option<&'a Rational> {
        self.time.delta.as_ref().filter(|_| self.network.gptp.is_none())
    }

    /// The most by which two clocks differ at one time, if they are synchronized.
    pub(crate) fn delta_between(&self, upstream: ClockId, later: ClockId) -> Option<&'a Rational> {
        let specified = self.time.delta.as_ref()?;
        Some(self.violations.deltas.as_ref().and_then(|it| it.of([upstream, later])).map_or(specified, |it| &it.1))
    }

    /// How much longer a window of due times in one clock can be than the readings of a `later` one, if the two are
    /// synchronized. A due time can lie a tick before the reading at which its frame leaves.
    pub(crate) fn slip(&self, upstream: ClockId, later: ClockId) -> Option<Rational> {
        let delta = self.delta_between(upstream, later)?;
        Some(delta + delta + &self.time.pair(upstream, later).eta)
    }
}
