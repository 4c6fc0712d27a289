//! The choices that map a scenario to INET: names, node types, ports, addresses and the time resolution.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};
use skewline_core::analysis::Analysis;
use skewline_core::network::{Ethernet, Flow, Network, PRIORITIES, Routes};
use skewline_core::{Duration, Rational};
use skewline_sim::Options;

/// NED's keywords, and the members that the network inherits.
const RESERVED: &str = "allowunconnected bool channel channelinterface connections const default double exists extends \
    false for gates if import index inf inout input int like module moduleinterface nan network null nullptr object \
    output package parameters parent property simple sizeof string submodules this true typename types undefined \
    volatile xml xmldoc ask match atsConfigurator boundMonitor boundVisualizer clockAuditor configurator displayStringTextFormat \
    failureProtectionConfigurator gateScheduleConfigurator hasClockAuditor hasGlobalArp macForwardingTableConfigurator \
    moduleDump numModuleDumps numPcapRecorders pcapRecorder recordPcap streamRedundancyConfigurator visualizer";
/// FRER's, with the sequence number.
const REDUNDANCY_TAG: u64 = 6 * 8;

pub(super) struct Model<'a> {
    pub(super) network: &'a Network,
    pub(super) analysis: &'a Analysis,
    pub(super) routes: &'a Routes,
    pub(super) options: &'a Options,
    pub(super) resolution: Duration,
    pub(super) node_names: Vec<String>,
    pub(super) flow_names: Vec<String>,
    /// For each node, its ports in the order of its interfaces.
    pub(super) ports: Vec<Vec<usize>>,
    /// For each node, the hops that end there.
    pub(super) arrivals: Vec<Vec<usize>>,
    /// For each port, the hops that go through it.
    pub(super) departures: Vec<Vec<usize>>,
    /// For each node, the flows that start there, in the order of its applications.
    pub(super) talkers: Vec<Vec<usize>>,
}

impl<'a> Model<'a> {
    pub(super) fn new(network: &'a Network, analysis: &'a Analysis, options: &'a Options) -> Result<Self> {
        let routes = &analysis.routes;
        let by_node = |nodes: &mut dyn Iterator<Item = usize>| {
            let mut lists = vec![Vec::new(); network.nodes.len()];
            nodes.enumerate().for_each(|(item, node)| lists[node].push(item));
            lists
        };
        super::credit::check(network, routes)?;
        if let Some(what) = beyond_export(network, routes) {
            bail!("an export to INET cannot carry {what}; use the built-in engine");
        }
        for flow in &network.flows {
            let bits = (flow.frame + network.ethernet.preamble).saturating_sub(tag_of(flow));
            ensure!(
                bits > Ethernet::PREAMBLE + Ethernet::HEADERS && bits.is_multiple_of(8),
                "INET sends whole bytes, and 31B or more with the preamble, or 37B with FRER; change the frame of `{}`",
                flow.name
            );
            ensure!(
                !options.vary_sizes || bits - flow.size_range() / 8 * 8 > Ethernet::PREAMBLE + Ethernet::HEADERS,
                "INET sends 31B or more with the preamble; raise the min-frame of `{}`",
                flow.name
            );
        }
        for (flow, route) in network.flows.iter().zip(&routes.flows) {
            let first_hops = route.hops.clone().filter(|&hop| routes.hops[hop].parent.is_none());
            ensure!(
                route.metering.is_none() || first_hops.count() == 1,
                "`{}` leaves its talker by several ports, and INET's meter there would charge each copy; take the \
                 meter out, or use the built-in engine",
                flow.name
            );
        }
        let mut departures = vec![Vec::new(); routes.ports.len()];
        routes.hops.iter().enumerate().for_each(|(index, hop)| departures[hop.port].push(index));
        Ok(Self {
            departures,
            network,
            analysis,
            routes,
            options,
            resolution: resolution(network, options.duration)?,
            node_names: identifiers(network.nodes.iter().map(|node| node.name.as_str())),
            flow_names: identifiers(network.flows.iter().map(|flow| flow.name.as_str())),
            ports: by_node(&mut routes.ports.iter().map(|port| port.from)),
            arrivals: by_node(&mut (0..routes.hops.len()).map(|hop| routes.port_of(hop).to)),
            talkers: by_node(&mut routes.flows.iter().map(|route| route.talker)),
        })
    }

    pub(super) fn is_switch(&self, node: usize) -> bool {
        let unused_hub = self.arrivals[node].is_empty() && self.talkers[node].is_empty() && self.ports[node].len() > 1;
        unused_hub || self.arrivals[node].iter().any(|&hop| !self.routes.hops[hop].children.is_empty())
    }

    /// The index of a port's interface in its node.
    pub(super) fn interface(&self, port: usize) -> usize {
        self.ports[self.routes.ports[port].from].partition_point(|&earlier| earlier < port)
    }

    /// By how many bits the flow's frames are smaller in this run, at the most.
    pub(super) fn size_range(&self, flow: usize) -> u64 {
        if self.options.vary_sizes { self.network.flows[flow].size_range() / 8 * 8 } else { 0 }
    }

    /// What INET's Ethernet layer must be given for the frame to take its time on the wire.
    pub(super) fn payload(&self, flow: usize) -> u64 {
        let flow = &self.network.flows[flow];
        flow.frame + self.network.ethernet.preamble - Ethernet::PREAMBLE - Ethernet::HEADERS - tag_of(flow)
    }

    pub(super) fn has_preemption(&self, port: usize) -> bool {
        self.routes.ports[port].shaping(self.network).is_some_and(|spec| !spec.express.is_empty())
    }

    /// The queue of each priority at this port.
    pub(super) fn classes(&self, port: usize) -> [u8; PRIORITIES] {
        let mut classes = self.network.nodes[self.routes.ports[port].from].classes;
        for hop in self.departures[port].iter().map(|&hop| &self.routes.hops[hop]) {
            classes[usize::from(self.network.flows[hop.flow].priority)] = hop.class as u8;
        }
        classes
    }
}

fn tag_of(flow: &Flow) -> u64 {
    if flow.eliminate.is_empty() { 0 } else { REDUNDANCY_TAG }
}

fn beyond_export(network: &Network, routes: &Routes) -> Option<&'static str> {
    let specs = || routes.ports.iter().filter_map(|port| Some((port, port.shaping(network)?)));
    let preempting = || specs().filter(|(_, spec)| !spec.express.is_empty());
    let goes_on_from = |node: usize| {
        (0..routes.hops.len()).any(|it| routes.port_of(it).from == node && routes.hops[it].parent.is_some())
    };
    let ends_in_switch = |hop: usize| routes.hops[hop].children.is_empty() && goes_on_from(routes.port_of(hop).to);
    let used = [
        (network.nodes.iter().any(|node| node.cut_through.is_some()), "cut-through"),
        (
            preempting().any(|(_, spec)| !spec.gates.is_empty() && !spec.nominal_guard_band),
            "gates with an exact guard band and preemption on one port",
        ),
        (
            preempting().any(|(port, _)| !network.links[port.link].down.is_empty()),
            "preemption on a link that goes down",
        ),
        (
            preempting().any(|_| network.ethernet.preamble != Ethernet::PREAMBLE),
            "preemption with another preamble than 8B",
        ),
        (
            (0..routes.hops.len()).any(|hop| routes.eliminates(hop) && ends_in_switch(hop)),
            "member streams that end in a switch",
        ),
    ];
    used.into_iter().find(|it| it.0).map(|it| it.1)
}

/// A locally administered multicast address. They rise with the flows, which is how `AtsQueue` breaks ties.
pub(super) fn address(flow: usize) -> String {
    let [.., high, middle, low] = (flow + 1).to_be_bytes();
    format!("03:00:00:{high:02X}:{middle:02X}:{low:02X}")
}

/// Femtoseconds if OMNeT++'s 64 bits then hold every clock's reading, and else picoseconds.
fn resolution(network: &Network, duration: Duration) -> Result<Duration> {
    let clocks = network.nodes.iter().map(|node| &node.clock).chain(network.flows.iter().flat_map(|flow| &flow.clock));
    let start = |clock: &skewline_core::clock::ClockSpec| {
        (clock.offset + clock.error.first().map_or(Duration::ZERO, |point| point.1)).abs()
    };
    let offset = clocks.map(start).max().unwrap_or_default();
    // INET subtracts clock times from each other, so leave room for that.
    let reach = |unit: Duration| Duration::at_least(&((unit * i64::MAX.into()).seconds() * Rational::new(7, 10)));
    let coarsest = if network.gptp.is_some() { Duration::FEMTOSECOND } else { Duration::PICOSECOND };
    match [Duration::FEMTOSECOND, coarsest].into_iter().find(|&unit| offset + duration <= reach(unit)) {
        Some(unit) => Ok(unit),
        None => bail!(
            "INET's time type cannot hold a clock offset of {offset:.3} and a run of {duration}: at a resolution of \
             {coarsest}, they must stay within {:.0}. Take a common offset off the clocks, or use the built-in engine",
            reach(coarsest)
        ),
    }
}

/// Distinct NED identifiers. Names that are valid already stay as they are.
fn identifiers<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let cleaned = |name: &str| {
        let name = name.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        let usable = name.starts_with(|first: char| first.is_ascii_alphabetic())
            && !RESERVED.split(' ').any(|word| word == name);
        if usable { name } else { format!("n_{name}") }
    };
    let mut taken: HashSet<String> = names.clone().filter(|&name| cleaned(name) == name).map(String::from).collect();
    let choose = |(index, name): (usize, &str)| {
        let mut identifier = cleaned(name);
        while identifier != name && !taken.insert(identifier.clone()) {
            identifier += &format!("_{index}");
        }
        identifier
    };
    names.enumerate().map(choose).collect()
}
