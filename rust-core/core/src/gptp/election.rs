//! Which tree is in force when. The engine and the analysis both go by this.
//!
//! Announce messages are not modelled. The network learns of a link that has been down for the receipt timeout, and of
//! its return, and after the time that an election takes it has the trees that the best master clock algorithm gives.

use super::{Domain, Roles, Tree};
use crate::network::{Gptp, Network, Port, Routes};
use crate::{Duration, TrueTime};

#[derive(Clone, Debug)]
pub struct Elections {
    roles: Roles,
    ports: Vec<Port>,
    /// By link.
    outages: Vec<Outages>,
    timeout: Duration,
    /// There are no elections without it.
    duration: Option<Duration>,
    standby: Option<Tree>,
}

/// Spans in order, which do not touch.
#[derive(Clone, Debug)]
struct Outages {
    spans: Vec<[TrueTime; 2]>,
    repeat: Option<Duration>,
}

impl Outages {
    fn of(mut spans: Vec<[TrueTime; 2]>, repeat: Option<Duration>) -> Self {
        spans.sort_unstable();
        spans.dedup_by(|later, earlier| {
            let touches = later[0] <= earlier[1];
            earlier[1] = if touches { earlier[1].max(later[1]) } else { earlier[1] };
            touches
        });
        Self { spans, repeat }
    }

    /// The start of the round of repeats that holds this `time`.
    fn round(&self, time: TrueTime) -> Duration {
        self.repeat.map_or(Duration::ZERO, |repeat| repeat * (time.fs().max(0) / repeat.fs()))
    }

    /// Whether the link has been down for at least this `long`.
    fn is_down(&self, time: TrueTime, long: Duration) -> bool {
        let time = time - self.round(time);
        self.spans.get(self.spans.partition_point(|span| span[1] <= time)).is_some_and(|span| span[0] + long <= time)
    }

    /// The first time `after` this at which the answer of [`Self::is_down`] changes.
    fn next_change(&self, after: TrueTime, long: Duration) -> Option<TrueTime> {
        let rounds = [Some(Duration::ZERO), self.repeat].into_iter().flatten().map(|more| self.round(after) + more);
        let lasting = || self.spans.iter().filter(|span| span[0] + long < span[1]);
        let edges = rounds.flat_map(|round| lasting().flat_map(move |span| [span[0] + long + round, span[1] + round]));
        edges.into_iter().find(|&edge| edge > after)
    }
}

/// How Syncs get to a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Feed {
    pub domain: Domain,
    pub grandmaster: usize,
    /// From the last port to the first. It is empty for the grandmaster itself.
    pub way: Vec<usize>,
}

/// A time during which no link fails or returns, and no election ends.
#[derive(Clone, Debug)]
pub struct Situation {
    pub from: TrueTime,
    /// The primary domain's.
    pub tree: Tree,
    /// For each node, the feed that it uses. A node without one is in holdover.
    pub feeds: Vec<Option<Feed>>,
    /// For each link, whether it has been down before.
    pub has_failed: Vec<bool>,
}

impl Elections {
    pub fn of(network: &Network, gptp: &Gptp, routes: &Routes) -> Self {
        let (roles, ports) = (routes.roles.clone(), routes.ports.clone());
        // A tree that the user has fixed stays, unless there are backups to elect.
        let is_fixed = gptp.standby.is_some() || (!gptp.tree.is_empty() && gptp.backups.is_empty());
        Self {
            standby: roles
                .standby
                .map(|standby| standby_tree(network.nodes.len(), &ports, standby, roles.candidates[0])),
            roles,
            ports,
            outages: network.links.iter().map(|link| Outages::of(link.down.clone(), link.repeat)).collect(),
            timeout: gptp.timeout(),
            duration: (!is_fixed).then_some(gptp.election),
        }
    }

    /// While all links are up.
    pub fn first_tree(&self) -> &Tree {
        &self.roles.tree
    }

    pub fn standby_tree(&self) -> Option<&Tree> {
        self.standby.as_ref()
    }

    /// Whether a link that carries time ever goes down.
    pub fn has_failures(&self) -> bool {
        self.roles.tree.slave_ports.iter().flatten().any(|&port| !self.outages[self.ports[port].link].spans.is_empty())
    }

    /// For each port, whether Syncs may ever be sent through it.
    pub fn master_ports(&self) -> Vec<bool> {
        let mut found = vec![self.duration.is_some() && self.has_failures(); self.ports.len()];
        let trees = self.standby.iter().chain([&self.roles.tree]);
        trees.flat_map(|tree| tree.slave_ports.iter().flatten()).for_each(|&port| found[port] = true);
        found
    }

    /// When the next election ends.
    pub fn next_after(&self, time: TrueTime) -> Option<TrueTime> {
        let duration = self.duration.filter(|_| self.has_failures())?;
        Some(self.outages.iter().filter_map(|link| link.next_change(time - duration, self.timeout)).min()? + duration)
    }

    pub fn tree_at(&self, time: TrueTime) -> Tree {
        let Some(duration) = self.duration else { return self.roles.tree.clone() };
        let is_usable = |port: &Port| !self.outages[port.link].is_down(time - duration, self.timeout);
        let Roles { tree, candidates, .. } = &self.roles;
        match tree.slave_ports.iter().flatten().all(|&port| is_usable(&self.ports[port])) {
            true => tree.clone(),
            false => Tree::spanning(tree.slave_ports.len(), &self.ports, candidates.iter().copied(), is_usable),
        }
    }

    /// All of them, starting with the one in which every link is up. There is no answer if there are more than `most`.
    /// The last is that at the end of the longest run, and counts as lasting for ever.
    pub fn situations(&self, most: usize) -> Option<Vec<Situation>> {
        let (mut time, mut has_failed) = (TrueTime::from_fs(-1), vec![false; self.outages.len()]);
        let (mut situations, is_in_a_run) = (Vec::new(), |time: &TrueTime| time.since_zero() <= Duration::LONGEST_RUN);
        while situations.len() < most {
            let tree = self.tree_at(time);
            let feeds = (0..tree.slave_ports.len()).map(|node| self.feed(&tree, node, time)).collect();
            situations.push(Situation { from: time, tree, feeds, has_failed: has_failed.clone() });
            for (link, outages) in self.outages.iter().enumerate() {
                has_failed[link] |= outages.is_down(time, Duration::ZERO);
            }
            let changes = self.outages.iter().filter_map(|link| link.next_change(time, Duration::ZERO));
            match changes.chain(self.next_after(time)).min().filter(|next| self.has_failures() && is_in_a_run(next)) {
                Some(next) => time = next,
                None => return Some(situations),
            }
        }
        None
    }

    fn feed(&self, primary: &Tree, node: usize, time: TrueTime) -> Option<Feed> {
        let through = |tree: &Tree, domain: Domain| {
            let way: Vec<_> = tree.way_to(&self.ports, node).collect();
            let is_up = way.iter().all(|&port| !self.outages[self.ports[port].link].is_down(time, Duration::ZERO));
            Some(Feed { domain, grandmaster: tree.grandmasters[node].filter(|_| is_up)?, way })
        };
        through(primary, Domain::Primary).or_else(|| through(self.standby.as_ref()?, Domain::Standby))
    }
}

/// It goes through the primary `grandmaster` only to the nodes that it cannot reach otherwise.
fn standby_tree(nodes: usize, ports: &[Port], standby: usize, grandmaster: usize) -> Tree {
    let mut tree = Tree::spanning(nodes, ports, [standby], |port| port.from != grandmaster);
    let through_it = Tree::spanning(nodes, ports, [standby], |_| true);
    through_it.order.iter().for_each(|&node| tree.adopt(node, through_it.slave_ports[node], standby));
    tree
}
