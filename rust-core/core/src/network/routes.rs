//! A network's names resolved to indices: the ports, and each flow's tree of hops.

use std::ops::{Range, RangeInclusive};

use petgraph::graph::DiGraph;
use petgraph::visit::{Dfs, Walker};

use super::{Capacity, ClockId, Kind, Latency, Network, PortSpec};
use crate::gptp::Roles;
use crate::regulator::Setting;
use crate::{Duration, Rational};

/// Indices refer to the lists here and to the [`Network`]'s.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Routes {
    /// Link `i` has ports `2i` and `2i + 1`.
    pub ports: Vec<Port>,
    /// In the order of the flows. A hop comes after its parent.
    pub hops: Vec<Hop>,
    /// One for each flow.
    pub flows: Vec<Route>,
    /// The hops of each scheduler group. Groups that only meter flows in their talker have none, and are left out.
    pub groups: Vec<Vec<usize>>,
    /// Every token bucket: the meters, and a regulator for each other flow that a node regulates.
    pub schedulers: Vec<Bucket>,
    /// The schedulers of each group: first those of `groups`, then the talkers' own.
    pub(crate) group_schedulers: Vec<Vec<usize>>,
    /// Under gPTP, each node's master; the grandmaster has none. Empty without gPTP.
    pub masters: Vec<Option<usize>>,
    pub(crate) roles: Roles,
}

/// One direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port {
    pub from: usize,
    pub to: usize,
    pub link: usize,
    pub delay: Duration,
    /// By how much a frame's delay can fall short of that.
    pub(crate) delay_jitter: Duration,
    pub gap: u64,
    pub egress_latency: Latency,
    pub ingress_latency: Latency,
    /// A frame can overtake another in the ingress latency.
    pub reorders: bool,
    /// It has idle slopes or gates, which run on the clock of `from`.
    pub(crate) is_timed: bool,
    /// The queue that best-effort frames share, unless they have one of their own.
    #[doc(hidden)]
    pub best_effort_queue: Option<u8>,
    spec: Option<usize>,
}

impl Port {
    pub(super) fn new(network: &Network, [from, to]: [usize; 2], link: usize, spec: Option<usize>) -> Self {
        let (own, node) = (spec.map(|spec| &network.ports[spec]), &network.nodes[to]);
        let own_latency = own.and_then(|own| own.ingress_latency);
        let delay = own.and_then(|own| own.delay).unwrap_or(network.links[link].delay);
        Self {
            from,
            to,
            link,
            delay,
            delay_jitter: own.and_then(|own| own.min_delay).map_or(Duration::ZERO, |least| delay - least),
            gap: own.and_then(|own| own.gap).unwrap_or(network.ethernet.gap),
            egress_latency: own.map(|own| own.egress_latency).unwrap_or_default(),
            ingress_latency: own_latency
                .unwrap_or(Latency { least: node.min_latency.unwrap_or(node.latency), most: node.latency }),
            reorders: own_latency.is_some_and(|latency| latency.least < latency.most),
            is_timed: own.is_some_and(|own| !own.idle_slopes.is_empty() || !own.gates.is_empty()),
            best_effort_queue: own.and_then(|own| own.best_effort_queue).or(network.ethernet.best_effort_queue),
            spec,
        }
    }

    /// Its description, if it has idle slopes, gates or preemption.
    pub fn shaping<'a>(&self, network: &'a Network) -> Option<&'a PortSpec> {
        Some(&network.ports[self.spec?]).filter(|own| self.is_timed || !own.express.is_empty())
    }

    pub fn spec<'a>(&self, network: &'a Network) -> Option<&'a PortSpec> {
        Some(&network.ports[self.spec?])
    }

    /// The least and the most that a frame takes from one end to the other.
    pub fn delay_range(&self) -> [Duration; 2] {
        [self.delay - self.delay_jitter, self.delay]
    }

    /// The nominal rate.
    pub fn rate<'a>(&self, network: &'a Network) -> &'a Rational {
        self.spec.and_then(|spec| network.ports[spec].rate.as_ref()).unwrap_or(&network.links[self.link].rate)
    }

    /// The rate at which it sends in simulation. A drifting one is rounded towards the nominal, to 15 digits.
    pub fn actual_rate(&self, network: &Network) -> Rational {
        let (nominal, drift) = (self.rate(network).clone(), &network.links[self.link].drift);
        if *drift == Rational::ZERO {
            return nominal;
        }
        let exact = &nominal * (Rational::ONE + drift);
        let digit = Rational::power_of_ten(exact.to_f64().log10().floor() as i32 - 14);
        match drift.is_positive() {
            true => (-&(-&exact).round_up_to(&digit)).clamp(nominal, Rational::power_of_ten(15)),
            false => exact.round_up_to(&digit).clamp(Rational::power_of_ten(-3), nominal),
        }
    }

    /// The least and the most rate that the link's tolerance and a peak rate allow.
    pub fn rate_range(&self, network: &Network) -> [Rational; 2] {
        let (rate, tolerance) = (self.rate(network), &network.links[self.link].tolerance);
        let peak = self.spec.and_then(|spec| network.ports[spec].peak_rate.as_ref()).unwrap_or(rate);
        [rate - rate * tolerance, peak + peak * tolerance]
    }

    /// Of the time from the transmitter to the next node's meters.
    pub(crate) fn jitter_behind_line(&self) -> Duration {
        self.delay_jitter + self.ingress_latency.most - self.ingress_latency.least
    }

    /// The most time outside the queue and the transmitter.
    pub(crate) fn fixed_delay(&self, forwarded: bool) -> Duration {
        self.egress_latency.most + self.delay + if forwarded { self.ingress_latency.most } else { Duration::ZERO }
    }

    /// The limit of that output queue, if it has one.
    pub fn capacity<'a>(&self, network: &'a Network, queue: usize) -> Option<&'a Capacity> {
        let mut capacities = network.ports[self.spec?].capacities.iter();
        capacities.find(|own| usize::from(own.queue) == queue && own.frames.or(own.bits).is_some())
    }

    /// Among the network's ports.
    pub fn place_of_spec(&self) -> Option<usize> {
        self.spec
    }
}

/// The token bucket of one scheduler or policer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bucket {
    pub node: usize,
    /// An index into the network's meters, if it is one of them.
    pub meter: Option<usize>,
    /// Its scheduler group. Those of talkers alone are numbered from the end of [`Routes::groups`].
    pub group: usize,
    pub policer: bool,
    pub max_residence: Option<Duration>,
    /// Where each of its flows meets it.
    pub(crate) points: Vec<usize>,
}

/// A flow's use of a scheduler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metering {
    /// An index into [`Routes::schedulers`].
    pub scheduler: usize,
    /// The bits that the flow's largest frame takes from the bucket.
    pub charge: u64,
}

/// One flow crossing one link, and the regulator behind it. Multicast crosses a shared link once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hop {
    pub flow: usize,
    pub port: usize,
    /// The output queue.
    pub class: usize,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    pub kind: Kind,
    /// The regulator's scheduler group, if there is a regulator.
    pub group: Option<usize>,
    /// The scheduler at its end.
    pub metering: Option<Metering>,
    /// The largest frame on this link.
    pub frame: u64,
    /// The hops whose copies are eliminated at one node lie side by side, and the last stands for what goes on from there.
    /// It alone counts the earlier ones.
    pub(crate) earlier_copies: u32,
    pub(crate) later_copies: u32,
    /// It leads back to a node that earlier hops get to, and this one stands for what goes on from there.
    pub(crate) returns_to: Option<u32>,
    /// It stands for what goes on from a node that eliminates copies, and that lies on a loop of the flow.
    pub(crate) is_in_loop: bool,
    pub(crate) own_setting: Option<Setting>,
    /// An index into the flow's `hops`.
    pub(crate) spec: Option<usize>,
}

impl Hop {
    /// Among its flow's `hops`.
    pub fn place_of_spec(&self) -> Option<usize> {
        self.spec
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Route {
    pub talker: usize,
    pub clock: ClockId,
    pub contract: Setting,
    /// A frame with its preamble and gap.
    pub wire_bits: u64,
    pub hops: Range<usize>,
    /// The last hop of each path.
    pub ends: Vec<usize>,
    /// The meter in its talker.
    pub metering: Option<Metering>,
    /// By how many bits a frame may be smaller than the largest.
    pub(crate) size_range: u64,
    /// The hops within each set of nodes among which copies can go round.
    pub(crate) loops: Vec<Vec<usize>>,
}

impl Route {
    /// Whether copies can get back to a node that they have passed.
    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }
}

impl Routes {
    /// `hop` and the hops before it, back to the talker. Where copies are eliminated, it follows one of them.
    pub fn upstream(&self, hop: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(hop), |&hop| self.hops[hop].parent)
    }

    /// The hop that stands for what goes on from the end of this `hop`. It is another only where copies are eliminated.
    pub fn survivor(&self, hop: usize) -> usize {
        self.hops[hop].returns_to.map_or(hop + self.hops[hop].later_copies as usize, |earlier| earlier as usize)
    }

    /// The hops for which this `survivor` stands, itself included, apart from those that come back in a loop.
    pub fn copies(&self, survivor: usize) -> RangeInclusive<usize> {
        survivor - self.hops[survivor].earlier_copies as usize..=survivor
    }

    /// Whether this is a hop that stands for several.
    pub fn eliminates(&self, point: usize) -> bool {
        self.hops.get(point).is_some_and(|hop| hop.earlier_copies > 0 || hop.is_in_loop)
    }

    /// All the hops of a flow that end where this `survivor` does.
    pub(crate) fn ways_in(&self, survivor: usize) -> impl Iterator<Item = usize> {
        let later = if self.hops[survivor].is_in_loop { self.flows[self.hops[survivor].flow].hops.end } else { 0 };
        self.copies(survivor).chain((survivor + 1..later).filter(move |&hop| self.survivor(hop) == survivor))
    }

    /// The hops at whose end a frame can be, if each `passes` it or not. The list is by the hop's place in its flow.
    pub fn reached(&self, flow: usize, passes: impl Fn(usize) -> bool) -> Vec<bool> {
        let hops = self.flows[flow].hops.clone();
        let (source, place) = (hops.len() as u32, |hop: usize| (hop - hops.start) as u32);
        let edge = |hop: usize| (self.hops[hop].parent.map_or(source, place), place(self.survivor(hop)));
        let mut graph = DiGraph::<(), ()>::from_edges(hops.clone().filter(|&hop| passes(hop)).map(edge));
        (graph.node_count()..=hops.len()).for_each(|_| _ = graph.add_node(()));
        let mut reached = vec![false; hops.len()];
        Dfs::new(&graph, source.into()).iter(&graph).skip(1).for_each(|end| reached[end.index()] = true);
        reached
    }

    /// The bits of its largest frame that are still to come when the node at this hop's end may forward it.
    pub fn cut_through_lead(&self, network: &Network, hop: usize) -> u64 {
        let header = network.nodes[self.port_of(hop).to].cut_through;
        header.map_or(0, |header| self.hops[hop].frame.saturating_sub(header))
    }

    /// Whether that node can cut the frames through. It cannot if they may be cut on their way in, or if some next link
    /// could run out of their bits.
    pub fn can_cut_through(&self, network: &Network, hop: usize) -> bool {
        let (own, port, next) = (&self.hops[hop], self.port_of(hop), &self.hops[self.survivor(hop)].children);
        let keeps_behind = |&next: &usize| {
            self.hops[next].frame >= own.frame && self.port_of(next).rate(network) <= port.rate(network)
        };
        self.cut_through_lead(network, hop) > 0
            && !next.is_empty()
            && port.shaping(network).is_none_or(|spec| !spec.is_preemptable(own.class))
            && next.iter().all(keeps_behind)
    }

    pub fn port_of(&self, hop: usize) -> Port {
        self.ports[self.hops[hop].port]
    }

    /// A point is where a flow can meet a scheduler: the end of a hop, which has the hop's number, or a source.
    pub(crate) fn points(&self) -> usize {
        self.hops.len() + self.flows.len()
    }

    pub(crate) fn source_point(&self, flow: usize) -> usize {
        self.hops.len() + flow
    }

    /// The point from which this hop starts.
    pub(crate) fn start_of(&self, hop: usize) -> usize {
        self.hops[hop].parent.unwrap_or(self.source_point(self.hops[hop].flow))
    }

    pub(crate) fn flow_at(&self, point: usize) -> usize {
        self.hops.get(point).map_or_else(|| point - self.hops.len(), |hop| hop.flow)
    }

    pub(crate) fn metering_at(&self, point: usize) -> Option<Metering> {
        self.hops.get(point).map_or_else(|| self.flows[point - self.hops.len()].metering, |hop| hop.metering)
    }

    pub(crate) fn scheduler_at(&self, point: usize) -> Option<&Bucket> {
        self.metering_at(point).map(|metering| &self.schedulers[metering.scheduler])
    }

    /// Every point, flow by flow, each after those before it on the flow's way.
    pub(crate) fn points_in_order(&self) -> impl Iterator<Item = usize> {
        let routes = self.flows.iter().enumerate();
        routes.flat_map(|(flow, route)| std::iter::once(self.source_point(flow)).chain(route.hops.clone()))
    }
}
