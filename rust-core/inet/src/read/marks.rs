//! Lays each obstacle on the hops, sources and listeners of its scope.

use std::collections::{BTreeSet, HashMap};

use super::findings::Scope;
use super::ports::groups;
use super::ports::meters::Bucket;
use super::topology::Topology;
use super::traffic::Flow;
use crate::reason::Reason;

/// A flow, and a hop of its route.
type Site = (usize, usize);

/// Finds the hops of a scope.
pub(super) struct Sites<'r, 'a> {
    topology: &'r Topology<'a>,
    flows: &'r [Flow<'a>],
    buckets: &'r [Bucket<'a>],
    by_port: Vec<Vec<Site>>,
    /// By the meter's id.
    by_meter: HashMap<usize, Vec<Site>>,
}

impl<'r, 'a> Sites<'r, 'a> {
    pub(super) fn of(topology: &'r Topology<'a>, flows: &'r [Flow<'a>], buckets: &'r [Bucket<'a>]) -> Self {
        let (mut by_port, mut by_meter) = (vec![Vec::new(); topology.ports.len()], HashMap::<_, Vec<_>>::new());
        for (flow, hops) in flows.iter().map(|flow| &flow.route.hops).enumerate() {
            for (index, hop) in hops.iter().enumerate() {
                by_port[hop.port].push((flow, index));
                hop.passage
                    .meter
                    .into_iter()
                    .for_each(|meter| by_meter.entry(meter.id).or_default().push((flow, index)));
            }
        }
        Self { topology, flows, buckets, by_port, by_meter }
    }

    pub(super) fn at_port(&self, port: usize) -> &[Site] {
        &self.by_port[port]
    }

    /// Those behind the meters of its scheduler group.
    pub(super) fn in_group_of(&self, meter: usize) -> Vec<Site> {
        let own = self.buckets.iter().find(|bucket| bucket.module.id == meter).and_then(|it| it.meter.group.as_ref());
        let mates = self.buckets.iter().filter(|bucket| own.is_some() && bucket.meter.group.as_ref() == own);
        let meters = mates.map(|bucket| bucket.module.id).chain([meter]);
        meters.filter_map(|meter| self.by_meter.get(&meter)).flatten().copied().collect()
    }

    fn within(&self, scope: Scope) -> Vec<Site> {
        let hops = |flow: usize| self.flows[flow].route.hops.iter().enumerate();
        match scope {
            Scope::Everything => self.by_port.concat(),
            Scope::Node(node) => self.topology.ports_from(node).flat_map(|port| self.by_port[port].clone()).collect(),
            Scope::Port(port) => self.by_port[port].clone(),
            Scope::Meter(meter) => self.in_group_of(meter),
            Scope::Mates(meter) => {
                let mates = groups::mates(self.topology, self.topology.facts.module(meter));
                mates.into_iter().flat_map(|mate| self.in_group_of(mate)).collect()
            }
            Scope::Flow(flow) => {
                let meters = hops(flow).filter_map(|(_, hop)| hop.passage.meter);
                let behind = meters.flat_map(|meter| self.within(Scope::Mates(meter.id)));
                behind.chain(hops(flow).map(|(index, _)| (flow, index))).collect()
            }
            Scope::Hop { flow, port } => {
                self.flows[flow].route.hop_at(port).map(|hop| (flow, hop)).into_iter().collect()
            }
            Scope::Source(_) | Scope::Listener { .. } | Scope::Unlisted => Vec::new(),
        }
    }
}

/// Each mark is an index into `obstacles`, and is that of the first obstacle there.
#[derive(Clone)]
pub(super) struct Marks {
    /// Each with the flows that it lies on.
    pub(super) obstacles: Vec<(Reason, BTreeSet<usize>)>,
    index_of: HashMap<Reason, usize>,
    hops: Vec<Vec<Option<usize>>>,
    sources: Vec<Option<usize>>,
    /// By flow and node.
    listeners: HashMap<(usize, usize), usize>,
    /// Those of senders without a path.
    pub(super) unlisted: BTreeSet<usize>,
}

impl Marks {
    pub(super) fn of(sites: &Sites<'_, '_>, obstacles: &[(Scope, Reason)]) -> Self {
        let mut marks = Self {
            obstacles: Vec::new(),
            index_of: HashMap::new(),
            hops: sites.flows.iter().map(|flow| vec![None; flow.route.hops.len()]).collect(),
            sources: vec![None; sites.flows.len()],
            listeners: HashMap::new(),
            unlisted: BTreeSet::new(),
        };
        let mut causes_first = obstacles.to_vec();
        causes_first.sort_by_key(|(_, reason)| reason.is_symptom());
        marks.add(sites, &causes_first);
        marks
    }

    /// Returns whether a hop or a source has got its first mark, which changes the analysis.
    pub(super) fn add(&mut self, sites: &Sites<'_, '_>, obstacles: &[(Scope, Reason)]) -> bool {
        let mut has_changed = false;
        for (scope, reason) in obstacles {
            let index = *self.index_of.entry(reason.clone()).or_insert(self.obstacles.len());
            if index == self.obstacles.len() {
                self.obstacles.push((reason.clone(), BTreeSet::new()));
            }
            let flows = &mut self.obstacles[index].1;
            let mut mark = |flow: usize, place: &mut Option<usize>| {
                flows.insert(flow);
                has_changed |= place.is_none();
                place.get_or_insert(index);
            };
            sites.within(*scope).into_iter().for_each(|(flow, hop)| mark(flow, &mut self.hops[flow][hop]));
            match *scope {
                Scope::Source(flow) => mark(flow, &mut self.sources[flow]),
                Scope::Listener { flow, node } => {
                    flows.insert(flow);
                    self.listeners.entry((flow, node)).or_insert(index);
                }
                Scope::Unlisted => drop(self.unlisted.insert(index)),
                _ => {}
            }
        }
        has_changed
    }

    pub(super) fn on_hop(&self, flow: usize, hop: usize) -> Option<&Reason> {
        Some(&self.obstacles[self.hops[flow][hop]?].0)
    }

    pub(super) fn on_source(&self, flow: usize) -> Option<&Reason> {
        Some(&self.obstacles[self.sources[flow]?].0)
    }

    pub(super) fn on_listener(&self, flow: usize, node: usize) -> Option<&Reason> {
        Some(&self.obstacles[*self.listeners.get(&(flow, node))?].0)
    }

    /// The first that was found on the flow's source or on these `hops`.
    pub(super) fn first_on(&self, flow: usize, hops: impl Iterator<Item = usize>) -> Option<&Reason> {
        let first = hops.filter_map(|hop| self.hops[flow][hop]).chain(self.sources[flow]).min()?;
        Some(&self.obstacles[first].0)
    }
}
