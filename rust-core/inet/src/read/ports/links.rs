//! The links and their two directions: timing, delayers and capacities.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::network::{Capacity, Ethernet, Latency, Link, PortSpec};
use skewline_core::{Duration, Rational};

use crate::catalogue::Role;
use crate::facts::Module;
use crate::line_rounding;
use crate::read::events::arp::Waits;
use crate::read::events::script::Scripts;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::passage::capacity_of;
use crate::read::topology::Topology;
use crate::read::traffic::Flow;
use crate::read::{DryRun, values};
use crate::reason::reason;

/// For a port whose rate cannot be read. No flow there gets a bound.
const STAND_IN_RATE: i32 = 1_000_000_000;

pub(in crate::read) struct Links<'a> {
    pub(in crate::read) links: Vec<Link>,
    /// One for every port, without its shapers.
    pub(in crate::read) ports: Vec<PortSpec>,
    /// By node: the bits after which it forwards a frame.
    pub(in crate::read) cut_through: BTreeMap<usize, u64>,
    /// The groups that limit several queues in use together, each with its port.
    pub(in crate::read) shared_limits: Vec<(usize, &'a Module)>,
    /// The queues in use that have a capacity and no dropper, by port and class.
    pub(in crate::read) refusing_queues: BTreeMap<(usize, u8), &'a Module>,
    pub(in crate::read) has_failing_nodes: bool,
}

impl<'a> Links<'a> {
    pub(in crate::read) fn of(
        run: &DryRun<'a>,
        flows: &[Flow<'a>],
        scripts: &Scripts,
        waits: &Waits,
        ethernet: &Ethernet,
        findings: &mut Findings,
    ) -> Self {
        let (links, ports) = read_timing(&run.topology, scripts, findings);
        let mut read = Self {
            links,
            ports,
            cut_through: read_cut_through(run, findings),
            shared_limits: Vec::new(),
            refusing_queues: BTreeMap::new(),
            has_failing_nodes: !scripts.failing_nodes.is_empty(),
        };
        read.add_latencies(run, flows, waits);
        read.add_capacities(run, flows, ethernet);
        read
    }

    pub(in crate::read) fn can_fail(&self) -> bool {
        self.links.iter().any(|link| !link.down.is_empty())
    }

    fn add_latencies(&mut self, run: &DryRun<'_>, flows: &[Flow<'_>], waits: &Waits) {
        let (topology, mut egress) = (&run.topology, vec![None; self.ports.len()]);
        for flow in flows.iter().filter(|flow| flow.sent().is_some()) {
            let route = &flow.route;
            for hop in route.hops.iter().filter(|hop| !hop.is_assumed) {
                let ([early, mut late], port) = (hop.passage.latencies, &topology.ports[hop.port]);
                // In a router, ARP's wait is part of the frame's delay.
                if hop.parent.is_some() && waits.can_hold(flow, port.from) {
                    late.most += waits.longest;
                }
                widen(&mut egress[hop.port], late);
                if let Some(parent) = hop.parent.filter(|_| !route.is_junction(port.from)) {
                    widen(&mut self.ports[route.hops[parent].port].ingress_latency, early);
                }
                // Each input of a merger has a latency of its own, also if its copy was never the first.
                if route.is_junction(port.to) && route.leaves(topology, port.to) {
                    for passage in run.passages.behind(&run.trace, &hop.departures) {
                        widen(&mut self.ports[hop.port].ingress_latency, passage.latencies[0]);
                    }
                }
            }
        }
        self.ports.iter_mut().zip(egress).for_each(|(spec, latency)| spec.egress_latency = latency.unwrap_or_default());
    }

    fn add_capacities(&mut self, run: &DryRun<'a>, flows: &[Flow<'a>], ethernet: &Ethernet) {
        let mut groups = BTreeMap::<_, BTreeSet<_>>::new();
        for hop in flows.iter().flat_map(|flow| &flow.route.hops) {
            limit(&mut self.ports[hop.port], hop.passage.capacity.clone());
            let queue = hop.passage.lane.as_ref().map(|lane| lane.queue()).filter(|_| hop.passage.capacity.is_some());
            let refusing = queue.filter(|queue| queue.text("dropperClass").is_empty());
            self.refusing_queues.extend(refusing.map(|queue| ((hop.port, hop.class), queue)));
            let around = hop.passage.lane.iter().flat_map(|lane| run.facts.lineage(lane.queue()));
            for group in around.filter(|it| it.role == Role::QueueGroup && capacity_of(it, 0).is_some()) {
                groups.entry((hop.port, group.id)).or_default().insert(hop.class);
            }
        }
        let has_others = ethernet.best_effort_frame > 0 || run.facts.with_role(Role::Gptp).next().is_some();
        for ((port, id), classes) in groups {
            let group = run.facts.module(id);
            match classes.first().filter(|_| classes.len() == 1 && !has_others) {
                Some(&class) => limit(&mut self.ports[port], capacity_of(group, class)),
                None => self.shared_limits.push((port, group)),
            }
        }
    }
}

fn limit(spec: &mut PortSpec, capacity: Option<Capacity>) {
    let Some(capacity) = capacity else { return };
    match spec.capacities.iter_mut().find(|known| known.queue == capacity.queue) {
        Some(known) => {
            known.frames = known.frames.into_iter().chain(capacity.frames).min();
            known.bits = known.bits.into_iter().chain(capacity.bits).min();
        }
        None => spec.capacities.push(capacity),
    }
}

/// Flows that meet different delayers on one port get a range that holds them all.
fn widen(range: &mut Option<Latency>, latency: Latency) {
    let known = range.unwrap_or(latency);
    *range = Some(Latency { least: known.least.min(latency.least), most: known.most.max(latency.most) });
}

fn read_timing(topology: &Topology<'_>, scripts: &Scripts, findings: &mut Findings) -> (Vec<Link>, Vec<PortSpec>) {
    let (mut links, mut specs) = (Vec::new(), Vec::new());
    for (index, port) in topology.ports.iter().enumerate() {
        if topology.is_disabled(index ^ 1) && !topology.is_disabled(index) {
            findings.obstruct(Scope::Port(index), reason!(OneWayLink, topology.ports[index ^ 1].interface.path));
        }
        let mut spec = topology.timing(index).unwrap_or_else(|reason| {
            findings.obstruct(Scope::Port(index), reason);
            PortSpec::new(&topology.nodes[port.from].path, &topology.nodes[port.to].path)
        });
        if index % 2 == 0 {
            let mut link = Link::new(&spec.from, &spec.to, spec.rate.clone().unwrap_or(Rational::from(STAND_IN_RATE)));
            link.delay = spec.delay.unwrap_or(Duration::ZERO);
            let is_parallel = topology.ports_from(port.from).any(|it| it != index && topology.ports[it].to == port.to);
            link.name = is_parallel.then(|| port.interface.path.clone());
            link.down = scripts.outages.get(&(index / 2)).cloned().unwrap_or_default();
            links.push(link);
        }
        // Its frames follow each other up to a bit sooner than the gap says, as they would on a faster line.
        let by_gap = topology.has_rounded_gap(&spec, index).then(|| Rational::new(1, 500));
        let by_rounding = spec.rate.iter().map(|rate| line_rounding::tolerance(rate, topology.facts.resolution.unit()));
        let link = &mut links[index / 2];
        link.down.extend(topology.outages(index));
        link.down.sort_unstable();
        link.down.dedup();
        link.tolerance = by_rounding.chain(by_gap).fold(link.tolerance.clone(), Rational::max);
        spec.link.clone_from(&link.name);
        specs.push(spec);
    }
    (links, specs)
}

/// Frames are forwarded after their destination address at the soonest.
fn read_cut_through(run: &DryRun<'_>, findings: &mut Findings) -> BTreeMap<usize, u64> {
    const ADDRESS: u64 = 6 * 8;
    const HEADER: u64 = 14 * 8;
    let mut headers = BTreeMap::new();
    for source in run.facts.with_role(Role::CutThrough) {
        let Some(node) = run.topology.node_of(source.id) else { continue };
        let given = values::limit(source, "cutthroughSwitchingHeaderSize").filter(|&bits| bits > 0.0);
        let header = given.map_or(HEADER, |bits| (bits as u64).saturating_sub(Ethernet::PREAMBLE));
        if header < ADDRESS {
            findings.obstruct(Scope::Node(node), values::out_of_range(source, "cutthroughSwitchingHeaderSize"));
        }
        let known = headers.entry(node).or_insert(HEADER);
        *known = header.clamp(ADDRESS, *known);
    }
    headers
}
