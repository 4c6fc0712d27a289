//! The routes that a flow may take if it gave only its ends, and a choice among them that spreads the load.

use std::collections::{HashMap, HashSet};

use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::{EdgeFiltered, EdgeRef};
use skewline_core::network::{Flow, HopSpec, Network, Routes, disjoint_paths, meeting_points};

/// For each flow, its present one included.
const MOST_ROUTES: usize = 5;
/// Each search doubles the length of the links that the last one took.
const SEARCHES: usize = 8;
/// A link's price grows with this power of its load.
const STEEPNESS: i32 = 6;

/// One path for each listener or member stream, as ports.
type Paths = Vec<Vec<usize>>;

pub(crate) struct Topology<'a> {
    network: &'a Network,
    routes: &'a Routes,
    /// Its edges have the numbers of the ports.
    graph: DiGraph<(), ()>,
    /// By node. One that talks or listens is taken for a station, unless a given path leads through it.
    forwards: Vec<bool>,
    metered: HashSet<&'a str>,
}

impl<'a> Topology<'a> {
    pub(crate) fn of(network: &'a Network, routes: &'a Routes) -> Self {
        let mut graph = DiGraph::new();
        network.nodes.iter().for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(routes.ports.iter().map(|port| (port.from as u32, port.to as u32)));
        let mut forwards = vec![true; network.nodes.len()];
        for route in &routes.flows {
            forwards[route.talker] = false;
            route.ends.iter().for_each(|&end| forwards[routes.port_of(end).to] = false);
        }
        routes
            .hops
            .iter()
            .filter(|hop| hop.parent.is_some())
            .for_each(|hop| forwards[routes.ports[hop.port].from] = true);
        let metered = network.meters.iter().flat_map(|meter| &meter.flows).map(String::as_str).collect();
        Self { network, routes, graph, forwards, metered }
    }

    /// Whatever is set for a flow at a node ties it to that node.
    pub(crate) fn is_free(&self, flow: usize) -> bool {
        let spec = &self.network.flows[flow];
        let names_a_link = |hop: &HopSpec| hop.queue.is_none() && hop.frame.is_none() && hop.unmodelled.is_none();
        let is_plain = spec.regulators.is_empty() && spec.flooded.is_empty() && spec.hops.iter().all(names_a_link);
        spec.free_route.is_some() && !spec.fixed && is_plain && !self.metered.contains(spec.name.as_str())
    }

    /// From a `flow`'s talker to each node. A port without a `length` is not taken.
    pub(crate) fn distances(&self, flow: usize, length: impl Fn(usize) -> Option<f64>) -> HashMap<usize, f64> {
        let talker = self.routes.flows[flow].talker;
        let is_open = |edge: EdgeReference<'_, ()>| {
            self.leads_on(talker, edge.id().index()) && length(edge.id().index()).is_some()
        };
        let graph = EdgeFiltered::from_fn(&self.graph, is_open);
        let found =
            dijkstra(&graph, NodeIndex::new(talker), None, |edge| length(edge.id().index()).unwrap_or_default());
        found.into_iter().map(|(node, distance)| (node.index(), distance)).collect()
    }

    fn leads_on(&self, talker: usize, port: usize) -> bool {
        self.routes.ports[port].from == talker || self.forwards[self.routes.ports[port].from]
    }

    pub(crate) fn listeners(&self, flow: usize) -> impl Iterator<Item = usize> {
        self.routes.flows[flow].ends.iter().map(|&end| self.routes.port_of(end).to)
    }

    /// The `flow` on each route that is worth a try, and first as it is.
    pub(crate) fn choices(&self, flow: usize) -> Vec<Flow> {
        let spec = &self.network.flows[flow];
        let mut choices = vec![spec.clone()];
        if !self.is_free(flow) || self.network.links.len() < self.network.nodes.len() {
            return choices;
        }
        let own: Vec<_> = self.routes.hops[self.routes.flows[flow].hops.clone()].iter().map(|hop| hop.port).collect();
        let (mut lengths, mut known) = (vec![1_u32; self.routes.ports.len()], vec![ports_of(&[own])]);
        let mut last = known[0].clone();
        for _ in 0..SEARCHES {
            last.iter().for_each(|&port| lengths[port] *= 2);
            let Some(paths) = self.search(flow, &lengths) else { break };
            last = ports_of(&paths);
            if !known.contains(&last) && last.len() <= 2 * known[0].len() + 4 && choices.len() < MOST_ROUTES {
                choices.push(self.along(spec, &paths));
                known.push(last.clone());
            }
        }
        choices
    }

    fn search(&self, flow: usize, lengths: &[u32]) -> Option<Paths> {
        let (talker, ports) = (self.routes.flows[flow].talker, &self.routes.ports);
        let into = |node: usize| self.graph.edges(NodeIndex::new(node)).map(|edge| edge.id().index() ^ 1);
        let members = usize::from(self.network.flows[flow].free_route?);
        if members > 1 {
            let open = (0..ports.len()).filter(|&port| self.leads_on(talker, port));
            let links: Vec<_> = open.map(|port| ([ports[port].from, ports[port].to], lengths[port])).collect();
            let paths = disjoint_paths(&links, [talker, self.listeners(flow).next()?], members);
            let port = |step: &[usize]| into(step[1]).filter(|&port| ports[port].from == step[0]).min();
            let as_ports = paths.iter().map(|path| path.windows(2).map(port).collect());
            return as_ports.collect::<Option<Paths>>().filter(|paths| paths.len() == members);
        }
        let distances = self.distances(flow, |port| Some(lengths[port].into()));
        let last_port = |node: usize| {
            let through = |port: usize| Some(distances.get(&ports[port].from)? + f64::from(lengths[port]));
            let is_best = |&port: &usize| self.leads_on(talker, port) && through(port) == distances.get(&node).copied();
            into(node).filter(is_best).min().filter(|_| node != talker)
        };
        let path = |listener: usize| {
            distances.get(&listener)?;
            let mut path: Vec<_> =
                std::iter::successors(last_port(listener), |&port| last_port(ports[port].from)).collect();
            path.reverse();
            Some(path)
        };
        self.listeners(flow).map(path).collect()
    }

    fn along(&self, flow: &Flow, paths: &Paths) -> Flow {
        let (mut flow, ports) = (flow.clone(), &self.routes.ports);
        let name = |node: usize| self.network.nodes[node].name.clone();
        let nodes = |path: &Vec<usize>| {
            [ports[path[0]].from].into_iter().chain(path.iter().map(|&it| ports[it].to)).map(name).collect()
        };
        flow.paths = paths.iter().map(nodes).collect();
        (flow.eliminate, flow.hops, flow.free_route) = (meeting_points(&flow.paths), Vec::new(), None);
        for port in ports_of(paths).into_iter().map(|port| &ports[port]) {
            if self.graph.edges_connecting(NodeIndex::new(port.from), NodeIndex::new(port.to)).count() > 1 {
                let mut hop = HopSpec::new(name(port.to));
                hop.link.clone_from(&self.network.links[port.link].name);
                hop.from = flow.eliminate.contains(&hop.to).then(|| name(port.from));
                flow.hops.push(hop);
            }
        }
        flow
    }
}

fn ports_of(paths: &[Vec<usize>]) -> Vec<usize> {
    let mut ports = paths.concat();
    ports.sort_unstable();
    ports.dedup();
    ports
}

/// A `network` with these `flows` in place of its own, to resolve them. Several may stand for one, so they get new names.
pub(crate) fn resolved<'a>(network: &Network, flows: impl Iterator<Item = &'a Flow>) -> Option<(Network, Routes)> {
    let mut probe = network.clone();
    (probe.flows, probe.meters) = (flows.cloned().collect(), Vec::new());
    // A flow may still get a priority that suits its new route.
    probe.nodes.iter_mut().for_each(|node| node.capabilities.queues = None);
    for (index, flow) in probe.flows.iter_mut().enumerate() {
        (flow.name, flow.regulators) = (index.to_string(), Vec::new());
    }
    let routes = probe.routes().ok()?;
    Some((probe, routes))
}

/// What a route takes: each port, with the share of its time.
pub(crate) type Usage = Vec<(usize, f64)>;

pub(crate) fn usage(network: &Network, routes: &Routes, flow: usize) -> Usage {
    let route = &routes.flows[flow];
    let frames = route.contract.rate.to_f64() / route.wire_bits as f64;
    let share = |hop: usize| {
        let port = routes.port_of(hop);
        frames * (network.ethernet.preamble + routes.hops[hop].frame + port.gap) as f64 / port.rate(network).to_f64()
    };
    route.hops.clone().map(|hop| (routes.hops[hop].port, share(hop))).collect()
}

/// By port.
#[derive(Clone)]
pub(crate) struct Loads(pub(crate) Vec<f64>);

impl Loads {
    pub(crate) fn add(&mut self, usage: &Usage, times: f64) {
        usage.iter().for_each(|&(port, share)| self.0[port] += times * share);
    }

    /// Of one more route. While links are nearly idle, it goes by their number.
    pub(crate) fn price(&self, usage: &Usage) -> f64 {
        let cost = |load: f64| load + 4.0 * load.powi(STEEPNESS) + 100.0 * (load - 0.98).max(0.0);
        usage.iter().map(|&(port, share)| cost(self.0[port] + share) - cost(self.0[port])).sum()
    }

    /// Adds one of each flow's `choices`, and tells which.
    pub(crate) fn spread(&mut self, choices: &[Vec<&Usage>]) -> Vec<usize> {
        let mut chosen = vec![0; choices.len()];
        choices.iter().for_each(|all| self.add(all[0], 1.0));
        for _ in 0..SEARCHES {
            for (all, chosen) in choices.iter().zip(&mut chosen).filter(|it| it.0.len() > 1) {
                self.add(all[*chosen], -1.0);
                let prices = all.iter().map(|usage| self.price(usage)).enumerate();
                *chosen = prices.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |cheapest| cheapest.0);
                self.add(all[*chosen], 1.0);
            }
        }
        chosen
    }
}
