//! The links that carry time.

use petgraph::graph::DiGraph;
use petgraph::visit::EdgeRef;

use crate::network::Port;

/// What `[gptp]` names, as indices. It is empty without gPTP.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roles {
    /// While all links are up.
    pub(crate) tree: Tree,
    /// The grandmaster, and then its backups.
    pub(crate) candidates: Vec<usize>,
    pub(crate) standby: Option<usize>,
}

impl Roles {
    /// The nodes that may give out their time, from the grandmaster on.
    pub(crate) fn sources(&self) -> impl Iterator<Item = usize> {
        self.candidates.iter().copied().chain(self.standby)
    }
}

/// One tree for each part of the network that has a grandmaster.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    /// For each node, the port through which its master sends to it.
    pub slave_ports: Vec<Option<usize>>,
    /// For each node, the root of its tree.
    pub grandmasters: Vec<Option<usize>>,
    /// The nodes that have one, each after its master.
    pub order: Vec<usize>,
}

impl Tree {
    /// The shortest paths over the `usable` ports, from each of the `candidates` that no earlier one reaches. A node's
    /// master is the first of its neighbours that the search has found, and that takes the first port first.
    pub(crate) fn spanning(
        nodes: usize,
        ports: &[Port],
        candidates: impl IntoIterator<Item = usize>,
        usable: impl Fn(&Port) -> bool,
    ) -> Self {
        let mut links = DiGraph::<(), usize>::new();
        (0..nodes).for_each(|_| _ = links.add_node(()));
        let edges = ports.iter().enumerate().rev().filter(|(_, port)| usable(port));
        links.extend_with_edges(edges.map(|(index, port)| (port.from as u32, port.to as u32, index)));
        let mut tree = Self { slave_ports: vec![None; nodes], grandmasters: vec![None; nodes], order: Vec::new() };
        for root in candidates {
            let mut next = tree.order.len();
            tree.adopt(root, None, root);
            while let Some(&master) = tree.order.get(next) {
                for edge in links.edges((master as u32).into()) {
                    tree.adopt(edge.target().index(), Some(*edge.weight()), root);
                }
                next += 1;
            }
        }
        tree
    }

    /// Unless it has a grandmaster already.
    pub(super) fn adopt(&mut self, node: usize, slave_port: Option<usize>, grandmaster: usize) {
        if self.grandmasters[node].is_none() {
            (self.slave_ports[node], self.grandmasters[node]) = (slave_port, Some(grandmaster));
            self.order.push(node);
        }
    }

    /// The ports that time takes to a `node`, from the last to the first.
    pub fn way_to<'a>(&'a self, ports: &'a [Port], node: usize) -> impl Iterator<Item = usize> + Clone + 'a {
        std::iter::successors(self.slave_ports[node], |&port| self.slave_ports[ports[port].from])
    }

    /// For each node, whether its time comes another way than in the `other` tree, or from another grandmaster.
    pub fn differences(&self, other: &Self, ports: &[Port]) -> Vec<bool> {
        let differs = |node: usize| {
            (self.slave_ports[node], self.grandmasters[node]) != (other.slave_ports[node], other.grandmasters[node])
        };
        let mut found: Vec<_> = (0..self.slave_ports.len()).map(differs).collect();
        for &node in &self.order {
            found[node] |= self.slave_ports[node].is_some_and(|port| found[ports[port].from]);
        }
        found
    }
}
