//! The model as a network for the core. It leaves out what repeats a default.

use std::collections::BTreeSet;

use skewline_core::network::{self, Contract, HopSpec, Latency, Network, Node, PRIORITIES, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Promise, Rational};

use super::clocks::allowance::Allowance;
use super::clocks::specification::allow_for;
use super::clocks::{Clocks, Users, phase};
use super::events::arp::Waits;
use super::findings::Findings;
use super::forwarding::route::Route;
use super::marks::Marks;
use super::ports::links::Links;
use super::ports::meters::Bucket;
use super::ports::shapers::Shapers;
use super::topology::Topology;
use super::traffic::Flow;

const NOT_TAKEN: &str = "no frame took this hop in the dry run; see the model's own verdict";
const NOT_ALWAYS_FLOODED: &str = "its frames are flooded only for a time; give the switches a forwardingTable";
const NOT_ACCEPTED: &str = "its traffic specification is an assumption; accept it with --assume";

/// What the stages have read.
pub(super) struct Parts<'r, 'a> {
    pub(super) topology: &'r Topology<'a>,
    pub(super) flows: &'r [Flow<'a>],
    /// The flows whose flooding may stop in a real run.
    pub(super) flooded_for_a_time: &'r BTreeSet<usize>,
    pub(super) links: &'r Links<'a>,
    pub(super) buckets: &'r [Bucket<'a>],
    pub(super) clocks: &'r Clocks<'a>,
    pub(super) users: &'r Users,
    pub(super) shapers: &'r Shapers,
    pub(super) waits: &'r Waits,
}

impl Parts<'_, '_> {
    /// The queues on the way of a `flow` that drop frames when they are full, by port and class.
    pub(super) fn dropping_queues(&self, flow: usize) -> impl Iterator<Item = (usize, u8)> {
        let queues = self.flows[flow].route.hops.iter().filter(|hop| !hop.is_assumed).map(|hop| (hop.port, hop.class));
        queues.filter(|&(port, class)| {
            self.links.ports[port].capacities.iter().any(|capacity| capacity.queue == class)
                && !self.links.refusing_queues.contains_key(&(port, class))
        })
    }
}

pub(super) struct Scenario<'r, 'a> {
    pub(super) parts: Parts<'r, 'a>,
    /// It has no flows.
    base: Network,
    rate_error: f64,
    /// For each flow: as far as its frames went, and with the assumed hops to all its listeners.
    plans: Vec<[Plan; 2]>,
}

#[derive(Clone)]
struct Plan {
    /// It has no contract yet, and no `hops`.
    flow: network::Flow,
    /// One for each hop of the route that it has.
    hops: Vec<HopSpec>,
    /// Those that lead to no listener.
    flooded: BTreeSet<usize>,
}

/// Which of the model's networks is wanted.
#[derive(Clone, Copy)]
pub(super) struct Variant<'v> {
    pub(super) contracts: &'v [Contract],
    /// For each flow, whether its contract may be relied on.
    pub(super) is_trusted: &'v dyn Fn(usize) -> bool,
    /// The flows whose assumption also says that no queue on their way overflows.
    pub(super) fitting: &'v [usize],
    /// With background traffic, ARP's waits, and flooding that may stop. A proof of instability must do without.
    pub(super) has_additions: bool,
    pub(super) has_perfect_clocks: bool,
    /// The settings of the meters and ADAM's margin, as chosen for another variant.
    pub(super) settings: Option<(&'v [Option<Setting>], &'v Option<Rational>)>,
}

impl<'r, 'a> Scenario<'r, 'a> {
    /// `base` is the configured network.
    pub(super) fn of(mut base: Network, parts: Parts<'r, 'a>, findings: &mut Findings) -> Self {
        let Parts { topology, flows, links, buckets, clocks, users, shapers, .. } = parts;
        base.nodes = topology.nodes.iter().map(|node| Node::new(&node.path)).collect();
        users.node_clocks.iter().for_each(|(&node, clock)| base.nodes[node].clock = clock.clone());
        links.cut_through.iter().for_each(|(&node, &header)| base.nodes[node].cut_through = Some(header));
        (base.links, base.ports) = (links.links.clone(), shapers.ports.clone());
        base.meters = buckets.iter().map(|bucket| bucket.meter.clone()).collect();
        (base.clocks, base.gptp) = (clocks.specified.clone(), clocks.synchronization.gptp.clone());
        base.regulators.free_running = clocks.synchronization.runs_free();
        let mut others = Allowance::none(&base.clocks);
        others.rate_error = buckets.iter().map(|bucket| bucket.rate_error).fold(shapers.allowance.rate_error, f64::max);
        // Without their grandmaster, or the way to it, clocks run free.
        if base.gptp.is_some() && links.has_failing_nodes {
            others.distrust_sync(|| "a script makes a node fail".into());
        }
        Allowance::apply(&[&users.allowance, &shapers.allowance, &others], &mut base, findings);
        clocks.synchronization.assume_it_works(base.clocks.sync, findings);
        let mut chosen = vec![[false; PRIORITIES]; base.nodes.len()];
        for route in flows.iter().filter(|flow| flow.sent().is_some()).map(|flow| &flow.route) {
            for hop in route.hops.iter().filter(|hop| !hop.is_assumed) {
                let (node, priority) = (topology.ports[hop.port].from, usize::from(route.priority()));
                if !std::mem::replace(&mut chosen[node][priority], true) {
                    base.nodes[node].classes[priority] = hop.class;
                }
            }
        }
        let plans = |(flow, clock): (&Flow<'a>, &Option<_>)| {
            let mut whole = plan(topology, &base, flow, &flow.route);
            whole.flow.clock.clone_from(clock);
            let mut seen =
                as_seen(&flow.route).map_or_else(|| whole.clone(), |route| plan(topology, &base, flow, &route));
            seen.flow.clock.clone_from(clock);
            [seen, whole]
        };
        let plans = flows.iter().zip(&users.source_clocks).map(plans).collect();
        drop_defaults_of_ports(&mut base);
        Self { parts, base, rate_error: others.rate_error, plans }
    }

    pub(super) fn ethernet(&self) -> &network::Ethernet {
        &self.base.ethernet
    }

    /// Whether its two networks differ.
    pub(super) fn has_assumed_hops(&self) -> bool {
        self.plans.iter().any(|[seen, whole]| seen.flow.paths != whole.flow.paths)
    }

    /// Only the network that `is_whole` has a path for every listener.
    pub(super) fn network(&self, variant: Variant<'_>, marks: &Marks, is_whole: bool) -> Network {
        let (Parts { flows, waits, clocks, shapers, .. }, mut network) = (&self.parts, self.base.clone());
        for (index, read) in flows.iter().enumerate().filter(|(_, it)| variant.has_additions || it.sent().is_some()) {
            let Plan { mut flow, hops, flooded } = self.plans[index][usize::from(is_whole)].clone();
            flow.contract = variant.contracts[index].clone();
            let wire_bits = network.ethernet.wire_bits(flow.frame);
            if variant.has_additions && waits.can_hold(read, read.route.talker) {
                // What it releases during a wait leaves together.
                let mut bucket = flow.contract.bucket(wire_bits);
                bucket.burst +=
                    u64::try_from((&bucket.rate * waits.longest.seconds()).ceil()).unwrap_or(u32::MAX.into());
                flow.contract = Contract::Bucket(bucket);
            }
            if let Some((period, frames)) = read.specification.bursts
                && flow.contract == Contract::Bucket(Contract::Period(period).bucket(wire_bits * frames))
            {
                (flow.contract, flow.frames) = (Contract::Period(period), frames);
            }
            let copies = read.route.duplicates.extra + 1;
            match &mut flow.contract {
                Contract::Period(_) => flow.frames *= copies,
                Contract::Bucket(bucket) => {
                    (bucket.rate, bucket.burst) = (&bucket.rate * Rational::from(copies), bucket.burst * copies);
                }
            }
            flow.phase = phase::of(read, &flow.contract, &shapers.ports, clocks);
            let untrusted = (!(variant.is_trusted)(index)).then(|| NOT_ACCEPTED.to_owned());
            flow.unpromised = marks.on_source(index).map(ToString::to_string).or(untrusted);
            let has_listeners = !flow.paths.is_empty();
            let mut left_out = BTreeSet::new();
            if !variant.has_additions && self.parts.flooded_for_a_time.contains(&index) {
                // A meter keeps its flows, so copies that one takes can only be ruled out of a proof as a whole.
                let own_nodes = || flow.paths.iter().flatten();
                let is_apart = |meter: &network::Meter| {
                    meter.flows.contains(&flow.name) && own_nodes().all(|it| *it != meter.node)
                };
                match has_listeners && !network.meters.iter().any(is_apart) {
                    true => (flow.flooded, left_out) = (Vec::new(), flooded),
                    false => flow.unpromised = Some(NOT_ALWAYS_FLOODED.into()),
                }
            }
            for (number, mut spec) in hops.into_iter().enumerate().filter(|(number, _)| !left_out.contains(number)) {
                let is_assumed = read.route.hops[number].is_assumed && has_listeners;
                spec.unmodelled =
                    marks.on_hop(index, number).map(ToString::to_string).or(is_assumed.then(|| NOT_TAKEN.into()));
                let mut plain = HopSpec::new(&spec.to);
                plain.from.clone_from(&spec.from);
                flow.hops.extend((spec != plain).then_some(spec));
            }
            network.flows.push(flow);
        }
        for &flow in variant.fitting.iter().filter(|&&flow| variant.has_additions && (variant.is_trusted)(flow)) {
            for (port, class) in self.parts.dropping_queues(flow) {
                let spec = &self.parts.links.ports[port];
                let is_same = |it: &&mut PortSpec| (&it.from, &it.to, &it.link) == (&spec.from, &spec.to, &spec.link);
                network.ports.iter_mut().filter(is_same).for_each(|it| it.capacities.retain(|it| it.queue != class));
            }
        }
        if let Some((settings, margin)) = variant.settings {
            network.meters.iter_mut().zip(settings).for_each(|(meter, setting)| meter.setting.clone_from(setting));
            network.regulators.margin.clone_from(margin);
        }
        if variant.has_perfect_clocks {
            (network.clocks.promise, network.clocks.pair_bounds) = (Promise::default(), None);
            allow_for(&mut network.clocks, self.rate_error);
            if self.rate_error == 0.0 && network.flows.iter().any(|flow| flow.phase.is_some()) {
                (network.clocks.sync, network.regulators.free_running) = (Some(Duration::ZERO), false);
            }
        }
        network
    }
}

/// The `route` without its assumed hops, if it has any. A flow needs one hop, and copies that meet need their listener.
fn as_seen<'a>(route: &Route<'a>) -> Option<Route<'a>> {
    let count = route.hops.iter().position(|hop| hop.is_assumed).filter(|_| !route.has_junctions())?;
    let mut seen = route.clone();
    seen.hops.truncate(count.max(1));
    seen.ends.retain(|&end| end < count);
    Some(seen)
}

fn plan(topology: &Topology<'_>, base: &Network, read: &Flow<'_>, route: &Route<'_>) -> Plan {
    let sizes = &read.specification.sizes;
    let mut flow = network::Flow::new(read.name(), [""; 0], sizes.largest(), Contract::Period(Duration::SECOND));
    (flow.priority, flow.min_frame, flow.sending) =
        (route.priority(), Some(sizes.smallest), read.specification.sending.clone());
    flow.deadline = read.sent().and_then(|sent| sent.sender.stated.as_ref()?.deadline);
    let name = |node: usize| topology.nodes[node].path.clone();
    let names = |path: Vec<usize>| {
        let nodes = path.into_iter().map(|hop| topology.ports[route.hops[hop].port].to);
        [route.talker].into_iter().chain(nodes).map(name).collect()
    };
    let cover = route.cover(topology);
    let flooded =
        (0..route.hops.len()).filter(|hop| !cover.to_listeners.iter().flatten().any(|it| it == hop)).collect();
    [flow.paths, flow.flooded] =
        [cover.to_listeners, cover.flooded].map(|paths| paths.into_iter().map(names).collect());
    flow.eliminate = route.junctions().filter(|&node| route.eliminates_at(topology, node)).map(name).collect();
    let mut hops = Vec::new();
    for hop in &route.hops {
        let port = &topology.ports[hop.port];
        let mut spec = HopSpec::new(name(port.to));
        spec.link.clone_from(&base.links[hop.port / 2].name);
        spec.queue =
            Some(hop.class).filter(|&queue| queue != base.nodes[port.from].classes[usize::from(flow.priority)]);
        spec.frame = Some(hop.frame + sizes.growth).filter(|&frame| frame != flow.frame);
        spec.from = flow.eliminate.contains(&spec.to).then(|| name(port.from));
        hops.push(spec);
    }
    // A tag that is added on the way can take the place of a small frame's padding.
    let added = hops.iter().filter_map(|hop| hop.frame?.checked_sub(flow.frame)).max().unwrap_or(0);
    if sizes.vary && sizes.smallest <= network::Ethernet::SHORTEST_FRAME {
        flow.min_frame = Some(network::Ethernet::SHORTEST_FRAME.saturating_sub(added).clamp(1, sizes.smallest));
    }
    // Where fragments differ from hop to hop, this keeps a size for the smallest.
    let least = flow.frame - flow.min_frame.unwrap_or(flow.frame) + 1;
    hops.iter_mut().for_each(|hop| hop.frame = hop.frame.map(|frame| frame.max(least)));
    Plan { flow, hops, flooded }
}

fn drop_defaults_of_ports(network: &mut Network) {
    for (index, spec) in network.ports.iter_mut().enumerate() {
        let link = &network.links[index / 2];
        spec.rate.take_if(|rate| *rate == link.rate);
        spec.delay.take_if(|delay| *delay == link.delay);
        spec.gap.take_if(|gap| *gap == network.ethernet.gap);
        spec.ingress_latency.take_if(|latency| *latency == Latency::default());
    }
    network.ports.retain(|spec| {
        let mut plain = PortSpec::new(&spec.from, &spec.to);
        plain.link.clone_from(&spec.link);
        *spec != plain
    });
}
