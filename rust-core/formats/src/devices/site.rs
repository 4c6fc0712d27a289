//! A network as its devices see it: ports by name and number, and the streams that pass each node.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::Hasher;

use fnv::FnvHasher;
use skewline_core::network::{Address, Flow, Metering, Network, Node, PortSpec, Routes};

const USUAL_VLAN: u16 = 2;

pub(super) struct Site<'a> {
    pub(super) network: &'a Network,
    pub(super) routes: &'a Routes,
    /// By node, in the order of its links.
    pub(super) ports: Vec<Vec<usize>>,
    /// By port.
    pub(super) interfaces: Vec<String>,
    pub(super) numbers: Vec<usize>,
    pub(super) hops: Vec<Vec<usize>>,
    /// By node, and by flow.
    pub(super) passages: Vec<BTreeMap<usize, Passage>>,
    /// By destination address, the flows that have it.
    addressed: HashMap<Address, Vec<usize>>,
}

/// One flow at one node.
#[derive(Default)]
pub(super) struct Passage {
    /// The hops by which it comes, and those by which it goes.
    pub(super) inputs: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    pub(super) metering: Option<Metering>,
    /// The hop that has its regulator's setting.
    pub(super) metered_hop: Option<usize>,
}

impl<'a> Site<'a> {
    pub(super) fn of(network: &'a Network, routes: &'a Routes) -> Self {
        let (mut ports, mut hops) = (vec![Vec::new(); network.nodes.len()], vec![Vec::new(); routes.ports.len()]);
        routes.ports.iter().enumerate().for_each(|(index, port)| ports[port.from].push(index));
        let mut passages: Vec<BTreeMap<_, Passage>> = network.nodes.iter().map(|_| BTreeMap::new()).collect();
        for (index, hop) in routes.hops.iter().enumerate() {
            let port = &routes.ports[hop.port];
            hops[hop.port].push(index);
            passages[port.from].entry(hop.flow).or_default().outputs.push(index);
            let behind = passages[port.to].entry(hop.flow).or_default();
            behind.inputs.push(index);
            if hop.metering.is_some() {
                (behind.metering, behind.metered_hop) = (hop.metering, Some(index));
            }
        }
        let mut addressed = HashMap::<_, Vec<_>>::new();
        for (flow, route) in routes.flows.iter().enumerate() {
            passages[route.talker].entry(flow).or_default().metering = route.metering;
            addressed.entry(destination(&network.flows[flow])).or_default().push(flow);
        }
        let (mut interfaces, mut numbers) = (vec![String::new(); hops.len()], vec![0; hops.len()]);
        for own in &ports {
            let specs = || own.iter().map(|&port| routes.ports[port].spec(network));
            let names = completed(specs().map(|spec| spec?.interface.clone()).collect(), |place| format!("eth{place}"));
            let places = completed(specs().map(|spec| spec?.number.map(usize::from)).collect(), |place| place + 1);
            for ((&port, name), number) in own.iter().zip(names).zip(places) {
                (interfaces[port], numbers[port]) = (name, number);
            }
        }
        Self { network, routes, ports, interfaces, numbers, hops, passages, addressed }
    }

    pub(super) fn spec(&self, port: usize) -> Option<&'a PortSpec> {
        self.routes.ports[port].spec(self.network)
    }

    pub(super) fn owner(&self, port: usize) -> &'a Node {
        &self.network.nodes[self.routes.ports[port].from]
    }

    pub(super) fn neighbour(&self, port: usize) -> &'a Node {
        &self.network.nodes[self.routes.ports[port].to]
    }

    /// For a message.
    pub(super) fn label(&self, port: usize) -> String {
        format!("{} -> {}", self.owner(port).name, self.neighbour(port).name)
    }

    pub(super) fn port_named(&self, node: usize, interface: &str) -> Option<usize> {
        self.ports[node].iter().copied().find(|&port| self.interfaces[port] == interface)
    }

    pub(super) fn is_named(&self, port: usize) -> bool {
        self.spec(port).is_some_and(|spec| spec.interface.is_some())
    }

    /// The port at which a `hop` is received.
    pub(super) fn ingress(&self, hop: usize) -> usize {
        self.routes.hops[hop].port ^ 1
    }

    pub(super) fn flow_of(&self, hop: usize) -> &'a Flow {
        &self.network.flows[self.routes.hops[hop].flow]
    }

    pub(super) fn hops_in(&self, port: usize, queue: u8) -> impl Iterator<Item = usize> {
        self.hops[port].iter().copied().filter(move |&hop| self.routes.hops[hop].class == usize::from(queue))
    }

    /// Whether a `hop` starts behind an ATS scheduler.
    pub(super) fn is_regulated(&self, hop: usize) -> bool {
        let passage = &self.passages[self.routes.port_of(hop).from][&self.routes.hops[hop].flow];
        passage.metering.is_some_and(|it| !self.routes.schedulers[it.scheduler].policer)
    }

    /// Whether the bounds at a `port` would be void with best-effort traffic in this `queue`.
    pub(super) fn misplaces_best_effort(&self, port: usize, queue: u8) -> bool {
        let lowest = self.hops[port].iter().map(|&hop| self.routes.hops[hop].class as u8).min();
        let Some(lowest) = lowest.filter(|_| self.network.ethernet.best_effort_frame > 0) else { return false };
        let is_alike = |spec: &PortSpec| {
            spec.is_preemptable(0) == spec.is_preemptable(queue.into())
                && spec.gates.iter().all(|entry| entry.open.contains(&0) || !entry.open.contains(&queue))
        };
        match self.routes.ports[port].best_effort_queue {
            Some(stated) => stated != queue,
            None => lowest <= queue || !self.spec(port).is_none_or(is_alike),
        }
    }

    /// Whether copies of its flow have parted before it.
    pub(super) fn is_behind_split(&self, passage: &Passage) -> bool {
        let parts =
            |hop: usize| self.passages[self.routes.port_of(hop).from][&self.routes.hops[hop].flow].outputs.len() > 1;
        passage.inputs.iter().any(|&hop| self.routes.upstream(hop).any(parts))
    }

    pub(super) fn flows_to(&self, address: Address) -> &[usize] {
        self.addressed.get(&address).map_or(&[], Vec::as_slice)
    }

    /// The largest frame of a flow, as a node gets it or makes it.
    pub(super) fn frame_at(&self, node: usize, flow: usize) -> u64 {
        let frames = self.passages[node][&flow].inputs.iter().map(|&hop| self.routes.hops[hop].frame);
        frames.max().unwrap_or(self.network.flows[flow].frame)
    }
}

/// Each that is missing gets the value for its place, or the next one that is free.
fn completed<T: Clone + Eq + std::hash::Hash>(stated: Vec<Option<T>>, at: impl Fn(usize) -> T) -> Vec<T> {
    let (mut taken, mut next): (HashSet<_>, _) = (stated.iter().flatten().cloned().collect(), 0);
    let mut free_from = |place: usize| {
        next = (next.max(place)..).find(|&place| taken.insert(at(place))).unwrap_or(place);
        at(next)
    };
    stated.into_iter().enumerate().map(|(place, own)| own.unwrap_or_else(|| free_from(place))).collect()
}

/// A made-up address follows from a name alone, so it stays the same whatever else changes.
fn made_up(first: u8, name: &str) -> Address {
    let [.., b, c, d, e, f] = digest(name).to_be_bytes();
    Address([first, b, c, d, e, f])
}

pub(super) fn digest(name: &str) -> u64 {
    let mut hasher = FnvHasher::default();
    hasher.write(name.as_bytes());
    hasher.finish() ^ (hasher.finish() >> 40)
}

/// A made-up one is a locally administered group address.
pub(super) fn destination(flow: &Flow) -> Address {
    flow.address.unwrap_or_else(|| made_up(0x03, &flow.name))
}

pub(super) fn vlan(flow: &Flow) -> u16 {
    flow.vlan.unwrap_or(USUAL_VLAN)
}

pub(super) fn address(node: &Node) -> Address {
    node.address.unwrap_or_else(|| made_up(0x02, &node.name))
}
