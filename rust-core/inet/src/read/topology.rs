//! The nodes and their links, as the gates connect them.

use std::collections::HashMap;

use petgraph::algo::{astar, has_path_connecting};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use petgraph::visit::{EdgeFiltered, EdgeRef};
use skewline_core::network::PortSpec;
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Rational, TrueTime};

use super::{recognition, values};
use crate::catalogue::Role;
use crate::facts::{self, Component, Facts, Module, ModuleKind};
use crate::reason::{Reason, reason};

/// Longer than any run.
pub(super) const FOR_EVER: Duration = Duration::from_fs(1_000_000_000 * Duration::SECOND.fs());
const STANDARD_GAP: u64 = 96;
/// Rounding to a coarser unit than this adds up to more than the bounds allow for.
const FINE_ENOUGH: Duration = Duration::PICOSECOND;

pub(super) struct Topology<'a> {
    pub(super) facts: &'a Facts,
    /// Only those that have a link.
    pub(super) nodes: Vec<&'a Module>,
    /// Link `i` has ports `2i` and `2i + 1`, as in the core.
    pub(super) ports: Vec<Port<'a>>,
    /// For each module's id, its node, and the port that its interface sends through.
    places: HashMap<usize, (usize, Option<usize>)>,
    /// Its nodes and edges have the indices of `nodes` and `ports`.
    graph: DiGraph<(), (), usize>,
    /// For each node, one node of its connected network.
    networks: Vec<usize>,
}

pub(super) struct Port<'a> {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) interface: &'a Module,
    pub(super) transmitter: &'a Module,
    /// At the other end.
    pub(super) receiver: &'a Module,
    channels: &'a [Component],
}

impl<'a> Topology<'a> {
    pub(super) fn of(facts: &'a Facts) -> Self {
        let around = |module: &'a Module, kind| facts.around(module, kind);
        let ends = |module: &'a Module| around(module, ModuleKind::Node).zip(around(module, ModuleKind::Interface));
        let mut halves = Vec::new();
        for transmitter in &facts.modules {
            for connection in &transmitter.outputs {
                let receiver = facts.module(connection.to);
                if let Some((near, far)) =
                    ends(transmitter).zip(ends(receiver)).filter(|(near, far)| near.0.id != far.0.id)
                {
                    let (interface, channels) = (near.1, connection.channels.as_slice());
                    let port = Port { from: near.0.id, to: far.0.id, interface, transmitter, receiver, channels };
                    halves.push(([near.1.id, far.1.id], port));
                }
            }
        }
        let (mut unpaired, mut ports) = (HashMap::new(), Vec::new());
        for ([near, far], port) in halves {
            match unpaired.remove(&[far, near]) {
                Some(reverse) => ports.extend([reverse, port]),
                None => drop(unpaired.insert([near, far], port)),
            }
        }
        let mut linked: Vec<_> = ports.iter().map(|port| port.from).collect();
        linked.sort_unstable();
        linked.dedup();
        let index_of = |id: usize| linked.binary_search(&id).ok();
        for port in &mut ports {
            [port.from, port.to] = [port.from, port.to].map(|id| index_of(id).unwrap_or_default());
        }
        let port_of: HashMap<_, _> = ports.iter().zip(0..).map(|(port, index)| (port.interface.id, index)).collect();
        let place = |module: &'a Module| {
            let port = facts.lineage(module).find_map(|outer| port_of.get(&outer.id).copied());
            Some((module.id, (index_of(around(module, ModuleKind::Node)?.id)?, port)))
        };
        let places = facts.modules.iter().filter_map(place).collect();
        let graph = DiGraph::from_edges(ports.iter().map(|port| (port.from, port.to)));
        let mut networks = UnionFind::new(linked.len());
        for port in &ports {
            networks.union(port.from, port.to);
        }
        let nodes = linked.iter().map(|&id| facts.module(id)).collect();
        Self { facts, nodes, ports, places, graph, networks: networks.into_labeling() }
    }

    pub(super) fn node_of(&self, module: usize) -> Option<usize> {
        self.places.get(&module).map(|place| place.0)
    }

    pub(super) fn port_of(&self, module: usize) -> Option<usize> {
        self.places.get(&module)?.1
    }

    pub(super) fn ports_from(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(move |&port| self.ports[port].from == node)
    }

    /// In bits. An `EthernetInterface` leaves it to its MAC.
    pub(super) fn mtu(&self, port: usize) -> u64 {
        const STANDARD: f64 = 1_500.0 * 8.0;
        let parts = self.facts.family(self.ports[port].interface);
        let actual = self.ports[port].interface.mtu.map(|bytes| bytes as f64 * 8.0);
        actual.into_iter().chain(parts.iter().map(|part| part.number("mtu"))).find(|&mtu| mtu > 0.0).unwrap_or(STANDARD)
            as u64
    }

    /// The interfaces through which IP in this `node` may send to another node, virtual ones too, each with its MTU.
    pub(super) fn mtus(&self, node: usize) -> impl Iterator<Item = (&'a Module, u64)> {
        let interfaces = self.facts.family(self.nodes[node]).into_iter().filter(|it| it.kind == ModuleKind::Interface);
        interfaces.filter(|it| self.facts.parts(it, Role::Loopback).next().is_none()).filter_map(|interface| {
            let own = interface.mtu.filter(|&bytes| bytes > 0).map(|bytes| bytes.cast_unsigned() * 8);
            Some((interface, self.port_of(interface.id).map(|port| self.mtu(port)).or(own)?))
        })
    }

    pub(super) fn are_connected(&self, one: usize, other: usize) -> bool {
        self.networks[one] == self.networks[other]
    }

    /// As ports.
    pub(super) fn shortest_way(&self, from: usize, to: usize) -> Option<Vec<usize>> {
        let (_, nodes) = astar(&self.graph, NodeIndex::new(from), |node| node.index() == to, |_| 1, |_| 0)?;
        nodes.windows(2).map(|pair| Some(self.graph.find_edge(pair[0], pair[1])?.index())).collect()
    }

    /// Whether a frame can get from one node to the other through these `ports` alone.
    pub(super) fn leads(&self, ports: &[usize], from: usize, to: usize) -> bool {
        let usable = EdgeFiltered::from_fn(&self.graph, |edge| ports.contains(&edge.id().index()));
        has_path_connecting(&usable, NodeIndex::new(from), NodeIndex::new(to), None)
    }

    /// The parameter that makes the link of this `port` corrupt frames, if one does.
    pub(super) fn error_rate(&self, port: usize) -> Option<String> {
        let channels = self.ports[port].channels.iter().filter(|channel| channel.role != Role::Unrecognised);
        let mut rates = channels.flat_map(|channel| ["per", "ber"].map(|name| (channel, name)));
        rates.find(|(channel, name)| channel.number(name) > 0.0).map(|(channel, name)| channel.cite(name))
    }

    /// Whether IP in this `node` passes on packets of any kind.
    pub(super) fn is_router(&self, node: usize) -> bool {
        let mut tables = self.facts.parts(self.nodes[node], Role::RoutingTable);
        tables.any(|table| table.value("forwarding") == true || table.value("multicastForwarding") == true)
    }

    /// Whether this `module` lies in an interface that leads out of its node, but not to one full-duplex partner.
    pub(super) fn is_in_foreign_interface(&self, module: &'a Module) -> bool {
        let interface = self.facts.around(module, ModuleKind::Interface).filter(|it| self.port_of(it.id).is_none());
        interface.is_some_and(|interface| {
            let mut outputs = self.facts.family(interface).into_iter().flat_map(|part| &part.outputs);
            outputs.any(|it| self.node_of(it.to) != self.node_of(interface.id)) || interface.value("isWireless") == true
        })
    }

    pub(super) fn has_part(&self, node: usize, role: Role) -> bool {
        self.facts.parts(self.nodes[node], role).next().is_some()
    }

    pub(super) fn is_disabled(&self, port: usize) -> bool {
        self.ports[port].channels.iter().any(|channel| channel.value("disabled") == true)
    }

    /// When its link is down.
    pub(super) fn outages(&self, port: usize) -> impl Iterator<Item = [TrueTime; 2]> {
        let time = |time| Some(TrueTime::at(values::seconds(&values::exact(facts::number(time)).ok()?).ok()?));
        let lists = self.ports[port].channels.iter().filter_map(|channel| channel.value("down").as_array());
        let always = [TrueTime::ZERO, TrueTime::at(FOR_EVER)];
        let listed = lists.flatten().map(move |ends| time(&ends[0]).zip(time(&ends[1])).map_or(always, Into::into));
        listed.chain(self.is_disabled(port).then_some(always))
    }

    /// Whether its gap is shorter than the whole bits that it counts as.
    pub(super) fn has_rounded_gap(&self, spec: &PortSpec, port: usize) -> bool {
        let (Some(gap), Some(rate)) = (spec.gap, &spec.rate) else { return false };
        let inserters = self.facts.parts(self.ports[port].interface, Role::Gap);
        let mut gaps = inserters.flat_map(|inserter| values::time(inserter, "duration"));
        gaps.any(|time| (time + self.facts.resolution.unit().min(FINE_ENOUGH)).seconds() * rate < Rational::from(gap))
    }

    /// Its rate, delay and gap, or why they cannot be told.
    pub(super) fn timing(&self, index: usize) -> Result<PortSpec, Reason> {
        let (facts, port) = (self.facts, &self.ports[index]);
        port.channels.iter().try_for_each(|channel| recognition::require_channel(facts, channel, port.transmitter))?;
        // The older MAC takes its rate from the cable, and the layered one from a parameter.
        let mut with_rate = [&**port.transmitter].into_iter().chain(port.channels);
        let with_rate = with_rate.find(|component| component.has("datarate")).unwrap_or(port.transmitter);
        let rate = values::number(with_rate, "datarate")?;
        Transmitter::new(&rate).map_err(|_| values::out_of_range(with_rate, "datarate"))?;
        let unit = facts.resolution.unit();
        if unit > FINE_ENOUGH && (Rational::from(8) / &rate / unit.seconds()).parts().is_none_or(|parts| parts.1 != 1) {
            return Err(reason!(CoarseResolution, port.interface.path, unit));
        }
        let mut spec = PortSpec::new(&self.nodes[port.from].path, &self.nodes[port.to].path);
        let mut delays = port.channels.iter().map(|channel| values::simulated_time(facts, channel, "delay"));
        spec.delay = Some(delays.try_fold(Duration::ZERO, |sum, delay| delay.map(|delay| sum + delay))?);
        spec.gap = Some(STANDARD_GAP);
        if let Some(inserter) = facts.parts(port.interface, Role::Gap).next() {
            let longer_than = values::time(inserter, "duration")? - unit.min(FINE_ENOUGH);
            let bits = u32::try_from((longer_than.seconds() * &rate).ceil()).ok();
            spec.gap = Some(bits.ok_or_else(|| values::out_of_range(inserter, "duration"))?.into());
        }
        spec.rate = Some(rate);
        Ok(spec)
    }
}
