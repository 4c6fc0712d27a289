//! Turns a network's names into indices, and refuses those that do not fit together.

mod limits;
mod loops;
mod ports;
mod replicas;
mod rounding;
mod schedulers;

use foldhash::{HashMap, HashMapExt, HashSet};

use super::{ClockId, Flow, Hop, Kind, Network, Port, Route, Routes};
use crate::Invalid;
use crate::gptp::{Roles, Tree};

const LONGEST_PATH: usize = 1_000;

impl Network {
    /// Checks the whole network, and resolves its names.
    pub fn routes(&self) -> Result<Routes, Invalid> {
        self.validate()?;
        let mut resolver = Resolver::new(self)?;
        let flow_named = unique_names("flow", self.flows.iter().map(|flow| flow.name.as_str()))?;
        for (index, flow) in self.flows.iter().enumerate() {
            resolver.add_flow(flow).map_err(|error| error.within(index).within("flow"))?;
        }
        resolver.add_schedulers(&flow_named)?;
        limits::Limits { network: self, routes: &resolver.routes }.check()?;
        resolver.place_best_effort();
        resolver.find_masters().map_err(|error| error.within("gptp"))?;
        Ok(resolver.routes)
    }
}

struct Resolver<'a> {
    network: &'a Network,
    node_named: HashMap<&'a str, usize>,
    /// The first port from one node to another.
    port_between: HashMap<(usize, usize), usize>,
    /// The ports of parallel links.
    parallel: HashMap<(usize, usize), Vec<usize>>,
    /// For each node, the newest hop that ends there.
    hop_into: Vec<Option<usize>>,
    routes: Routes,
}

impl<'a> Resolver<'a> {
    fn new(network: &'a Network) -> Result<Self, Invalid> {
        let mut resolver = Self {
            network,
            node_named: unique_names("node", network.nodes.iter().map(|node| node.name.as_str()))?,
            port_between: HashMap::new(),
            parallel: HashMap::new(),
            hop_into: vec![None; network.nodes.len()],
            routes: Routes {
                ports: vec![],
                hops: vec![],
                flows: vec![],
                groups: vec![],
                schedulers: vec![],
                group_schedulers: vec![],
                masters: vec![],
                roles: Roles::default(),
            },
        };
        for link in 0..network.links.len() {
            resolver.add_link(link).map_err(|error| error.within("between").within(link).within("link"))?;
        }
        for spec in 0..network.ports.len() {
            resolver.add_port_spec(spec).map_err(|error| error.within(spec).within("port"))?;
        }
        Ok(resolver)
    }

    fn node(&self, name: &str) -> Result<usize, Invalid> {
        let known = self.network.nodes.iter().map(|node| node.name.as_str());
        self.node_named.get(name).copied().ok_or_else(|| Invalid::unknown("node", name, known))
    }

    fn add_flow(&mut self, flow: &Flow) -> Result<(), Invalid> {
        let first_hop = self.routes.hops.len();
        if flow.paths.is_empty() && flow.flooded.is_empty() {
            return Err(Invalid::new("the flow has no path", "list its nodes from talker to listener").within("paths"));
        }
        let (ends, loops) =
            if flow.eliminate.is_empty() { (self.add_tree(flow)?, Vec::new()) } else { self.add_replicated(flow)? };
        for index in 0..flow.hops.len() {
            self.check_hop_spec(flow, index, first_hop).map_err(|error| error.within(index).within("hops"))?;
        }
        for (index, own) in flow.regulators.iter().enumerate() {
            let place = |error: Invalid| error.within("node").within(index).within("regulators");
            let hop = self.hop_into[self.node(&own.node).map_err(place)?];
            let Some(hop) = hop.filter(|&hop| hop >= first_hop && !self.routes.hops[hop].children.is_empty()) else {
                let problem = format!("`{}` does not forward this flow", own.node);
                return Err(place(Invalid::new(problem, "name a node inside its path")));
            };
            if flow.regulators[..index].iter().any(|earlier| earlier.node == own.node) {
                return Err(place(Invalid::new("duplicate regulator", "list each node once")));
            }
            let hop = &mut self.routes.hops[hop];
            hop.kind = own.kind.unwrap_or(hop.kind);
            hop.own_setting.clone_from(&own.setting);
            if hop.kind == Kind::None && own.setting.is_some() {
                return Err(place(Invalid::new("there is no regulator here to take this setting", "give it a `kind`")));
            }
        }
        for hop in &self.routes.hops[first_hop..] {
            let node = &self.network.nodes[self.routes.ports[hop.port].from];
            if let Some(count) = node.capabilities.queues.filter(|&count| hop.class >= usize::from(count)) {
                let problem = format!("the flow takes queue {} at `{}`, which has only {count}", hop.class, node.name);
                return Err(Invalid::new(problem, "give that node's `classes`, or a lower priority").within("priority"));
            }
        }
        let wire_bits = self.network.ethernet.wire_bits(flow.frame);
        let talker = self.routes.port_of(first_hop).from;
        self.routes.flows.push(Route {
            talker,
            clock: if flow.clock.is_some() { ClockId::Source(self.routes.flows.len()) } else { ClockId::Node(talker) },
            contract: flow.bucket(wire_bits),
            wire_bits,
            hops: first_hop..self.routes.hops.len(),
            ends,
            metering: None,
            size_range: flow.size_range(),
            loops,
        });
        Ok(())
    }

    fn check_hop_spec(&self, flow: &Flow, index: usize, first_hop: usize) -> Result<(), Invalid> {
        let (spec, hops) = (&flow.hops[index], &self.routes.hops[first_hop..]);
        let to = self.node(&spec.to).map_err(|error| error.within("to"))?;
        let ports = || hops.iter().map(|hop| self.routes.ports[hop.port]).filter(|port| port.to == to);
        if hops.iter().any(|hop| hop.spec == Some(index)) {
            Ok(())
        } else if ports().next().is_none() {
            let problem = format!("no hop of this flow ends at `{}`", spec.to);
            Err(Invalid::new(problem, "name a node on its path, after the talker").within("to"))
        } else if ports().all(|port| !spec.is_for(&self.network.nodes[port.from].name, &spec.to)) {
            let problem = format!("no hop of this flow gets to `{}` from there", spec.to);
            Err(Invalid::new(problem, "name the node before it on a path").within("from"))
        } else {
            Err(Invalid::new("duplicate hop", "list each node once").within("to"))
        }
    }

    /// Returns the last hop of each path.
    fn add_tree(&mut self, flow: &Flow) -> Result<Vec<usize>, Invalid> {
        let first_hop = self.routes.hops.len();
        let mut ends = Vec::new();
        for (index, path) in flow.paths.iter().enumerate() {
            let place = |error: Invalid| match flow.paths.len() {
                1 => error.within("path"),
                _ => error.within(index).within("paths"),
            };
            let end = self.add_path(flow, path, first_hop).map_err(place)?;
            if ends.contains(&end) {
                return Err(place(Invalid::new("duplicate listener", "list each listener's path once")));
            }
            ends.push(end);
        }
        for (index, path) in flow.flooded.iter().enumerate() {
            self.add_path(flow, path, first_hop).map_err(|error| error.within(index).within("flooded"))?;
        }
        Ok(ends)
    }

    /// Returns the path's last hop.
    fn add_path(&mut self, flow: &Flow, path: &[String], first_hop: usize) -> Result<usize, Invalid> {
        let mut last = None;
        for (port, index) in self.ports_along(flow, path)?.into_iter().zip(1..) {
            let name: &String = &path[index];
            last = Some(match self.hop_into[self.routes.ports[port].to].filter(|&hop| hop >= first_hop) {
                Some(shared) if self.routes.hops[shared].port == port => shared,
                Some(_) => {
                    let problem = format!("two paths part and meet again at `{name}`");
                    let remedy = "make the paths form a tree, or `eliminate` the duplicate frames there";
                    return Err(Invalid::new(problem, remedy).within(index));
                }
                None => {
                    self.add_hop(flow, port, last, flow.hops.iter().position(|it| it.is_for(&path[index - 1], name)))
                }
            });
        }
        Ok(last.expect("a path has a port"))
    }

    /// Never empty.
    fn ports_along(&self, flow: &Flow, path: &[String]) -> Result<Vec<usize>, Invalid> {
        if !(2..=LONGEST_PATH).contains(&path.len()) {
            return Err(Invalid::new("a path needs 2 to 1000 nodes", "list them from talker to listener"));
        }
        if Some(path[0].as_str()) != flow.talker() {
            return Err(Invalid::new("the paths start at different nodes", "start each at the talker").within(0));
        }
        let mut from = self.node(&path[0]).map_err(|error| error.within(0))?;
        let mut port_to = |index: usize, name: &String| {
            if path[..index].contains(name) {
                return Err(Invalid::new(format!("the path loops back to `{name}`"), "remove the loop"));
            }
            let to = self.node(name)?;
            let link =
                flow.hops.iter().find(|spec| spec.is_for(&path[index - 1], name)).and_then(|spec| spec.link.as_deref());
            self.port(std::mem::replace(&mut from, to), to, link)
        };
        path.iter()
            .enumerate()
            .skip(1)
            .map(|(index, name)| port_to(index, name).map_err(|it| it.within(index)))
            .collect()
    }

    fn add_hop(&mut self, flow: &Flow, port: usize, parent: Option<usize>, spec: Option<usize>) -> usize {
        let own = spec.map(|spec| &flow.hops[spec]);
        let Port { from, to, .. } = self.routes.ports[port];
        let index = self.routes.hops.len();
        self.routes.hops.push(Hop {
            flow: self.routes.flows.len(),
            port,
            class: own
                .and_then(|own| own.queue)
                .unwrap_or(self.network.nodes[from].classes[usize::from(flow.priority)])
                .into(),
            parent,
            children: Vec::new(),
            kind: self.network.nodes[to].regulator.unwrap_or(self.network.regulators.kind),
            group: None,
            metering: None,
            frame: own.and_then(|own| own.frame).unwrap_or(flow.frame),
            earlier_copies: 0,
            later_copies: 0,
            returns_to: None,
            is_in_loop: false,
            own_setting: None,
            spec,
        });
        if let Some(parent) = parent {
            self.routes.hops[parent].children.push(index);
        }
        self.hop_into[to] = Some(index);
        index
    }

    /// A port has at most eight queues, so where flows use them all, best-effort traffic is in the lowest.
    fn place_best_effort(&mut self) {
        let mut used = vec![0_u8; self.routes.ports.len()];
        self.routes.hops.iter().for_each(|hop| used[hop.port] |= 1 << hop.class);
        for (port, used) in self.routes.ports.iter_mut().zip(used) {
            let queues = self.network.nodes[port.from].capabilities.queues.map_or(u8::BITS, u32::from);
            if used.count_ones() >= queues {
                port.best_effort_queue.get_or_insert(0);
            }
        }
    }

    fn find_masters(&mut self) -> Result<(), Invalid> {
        let Some(gptp) = &self.network.gptp else { return Ok(()) };
        let grandmaster = self.node(&gptp.grandmaster).map_err(|error| error.within("grandmaster"))?;
        let listed = gptp.tree.iter().enumerate().map(|(index, [master, slave])| {
            let port = self.node(master).and_then(|master| self.any_port(master, self.node(slave)?));
            port.map(|port| self.routes.ports[port]).map_err(|error| error.within(index).within("tree"))
        });
        let ports = if gptp.tree.is_empty() { self.routes.ports.clone() } else { listed.collect::<Result<_, _>>()? };
        let is_listed: HashSet<_> = ports.iter().map(|port| (port.from, port.to)).collect();
        let (nodes, all) = (self.network.nodes.len(), &self.routes.ports);
        let tree = Tree::spanning(nodes, all, [grandmaster], |port| is_listed.contains(&(port.from, port.to)));
        let masters: Vec<_> = tree.slave_ports.iter().map(|port| port.map(|port| all[port].from)).collect();
        if let Some(lost) = (0..masters.len()).find(|&node| masters[node].is_none() && node != grandmaster) {
            let problem = format!("the grandmaster's time does not reach `{}`", self.network.nodes[lost].name);
            return Err(Invalid::new(problem, "link it to the others").within("tree"));
        }
        if gptp.tree.len() >= masters.len() {
            return Err(Invalid::new("a node has two masters", "list each node once as a slave").within("tree"));
        }
        let mut sources = vec![grandmaster];
        let backups = gptp.backups.iter().enumerate().map(|(index, name)| (name, "backups", Some(index)));
        for (name, key, index) in backups.chain(gptp.standby.iter().map(|name| (name, "standby", None))) {
            let placed = |error: Invalid| index.into_iter().fold(error, Invalid::within).within(key);
            let node = self.node(name).map_err(placed)?;
            if sources.contains(&node) {
                let problem = format!("`{name}` is a grandmaster already");
                return Err(placed(Invalid::new(problem, "name another node")));
            }
            sources.push(node);
        }
        let standby = sources.pop_if(|_| gptp.standby.is_some());
        (self.routes.masters, self.routes.roles) = (masters, Roles { tree, candidates: sources, standby });
        Ok(())
    }
}

fn unique_names<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Result<HashMap<&'a str, usize>, Invalid> {
    let mut index_of = HashMap::with_capacity(names.size_hint().0);
    for (index, name) in names.enumerate() {
        if index_of.insert(name, index).is_some() {
            let error = Invalid::new(format!("duplicate {what} name `{name}`"), "give each its own name");
            return Err(error.within("name").within(index).within(what));
        }
    }
    Ok(index_of)
}
