//! A flow whose paths part and meet again. Its hops form a graph without a cycle, and not a tree.

use std::collections::{BTreeMap, BTreeSet};

use super::Resolver;
use crate::Invalid;
use crate::network::Flow;

/// For each node of a flow, the ports that its copies come through.
type Inputs = BTreeMap<usize, Vec<usize>>;

impl Resolver<'_> {
    /// Adds the hops, those into one node side by side. Returns the last hop to each listener.
    pub(super) fn add_replicated(&mut self, flow: &Flow) -> Result<Vec<usize>, Invalid> {
        let (mut inputs, mut listeners) = (Inputs::new(), Vec::new());
        let paths = flow.paths.iter().enumerate().map(|(index, path)| ("paths", index, path));
        for (key, index, path) in paths.chain(flow.flooded.iter().enumerate().map(|it| ("flooded", it.0, it.1))) {
            for port in self.ports_along(flow, path).map_err(|error| error.within(index).within(key))? {
                let known = inputs.entry(self.routes.ports[port].to).or_default();
                known.extend(Some(port).filter(|port| !known.contains(port)));
            }
            let listener = self.node(&path[path.len() - 1])?;
            listeners.extend(Some(listener).filter(|it| key == "paths" && !listeners.contains(it)));
        }
        self.check_meetings(flow, &inputs, &listeners).map_err(|error| error.within("eliminate"))?;

        let mut hop_into = BTreeMap::from([(self.node(&flow.paths[0][0])?, None)]);
        while !inputs.is_empty() {
            let is_fed =
                |ports: &Vec<usize>| ports.iter().all(|&it| hop_into.contains_key(&self.routes.ports[it].from));
            let Some((node, ports)) = inputs.iter().find(|it| is_fed(it.1)).map(|it| (*it.0, it.1.clone())) else {
                let remedy = "let the copies cross each link in one direction, and never come back to a node";
                return Err(Invalid::new("the paths together form a cycle", remedy).within("paths"));
            };
            let spec = flow.hops.iter().position(|spec| spec.to == self.network.nodes[node].name);
            for (index, &port) in ports.iter().enumerate() {
                let hop = self.add_hop(flow, port, hop_into[&self.routes.ports[port].from], spec);
                self.routes.hops[hop].later_copies = (ports.len() - 1 - index) as u32;
                self.routes.hops[hop].earlier_copies = if index + 1 == ports.len() { index as u32 } else { 0 };
            }
            hop_into.insert(node, self.hop_into[node]);
            inputs.remove(&node);
        }
        Ok(listeners.iter().filter_map(|listener| hop_into[listener]).collect())
    }

    fn check_meetings(&self, flow: &Flow, inputs: &Inputs, listeners: &[usize]) -> Result<(), Invalid> {
        let mut eliminating = BTreeSet::new();
        for (index, name) in flow.eliminate.iter().enumerate() {
            let node = self.node(name).map_err(|error| error.within(index))?;
            let forwards = || inputs.values().flatten().any(|&port| self.routes.ports[port].from == node);
            let fault = if !eliminating.insert(node) {
                Some((format!("`{name}` is listed twice"), "list it once"))
            } else if inputs.get(&node).is_none_or(|ports| ports.len() < 2) {
                Some((format!("no two paths meet at `{name}`"), "name the nodes that get several copies"))
            } else {
                (listeners.contains(&node) && forwards())
                    .then(|| (format!("`{name}` eliminates, listens and forwards"), "put the listener behind it"))
            };
            fault.map_or(Ok(()), |(problem, remedy)| Err(Invalid::new(problem, remedy).within(index)))?;
        }
        match inputs.iter().find(|(node, ports)| ports.len() > 1 && !eliminating.contains(node)) {
            Some((&node, _)) => {
                let problem = format!("two paths part and meet again at `{}`", self.network.nodes[node].name);
                Err(Invalid::new(problem, "list that node here too"))
            }
            None => Ok(()),
        }
    }
}
