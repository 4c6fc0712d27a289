//! FRER: where a flow's copies are eliminated, and whether INET's mergers do that as the analysis takes it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::draft::{Draft, FlowDraft};
use super::topology::Topology;
use super::trace::{Merge, Visit};
use super::values::Doubt;
use crate::facts::Module;

/// The applications whose frames move each counter on.
type Counted<'a> = BTreeMap<&'a (usize, String), BTreeSet<Option<usize>>>;

impl<'a> Draft<'a> {
    /// Fills in the flow's `mergers`. Returns the `visits` that can also happen outside a dry run, in which a merged
    /// frame may go back the way it came.
    pub(super) fn find_mergers(&mut self, flow: &mut FlowDraft<'a>, visits: &[usize]) -> (Vec<usize>, Option<Doubt>) {
        let (trace, mut by_node) = (self.trace, BTreeMap::<_, Vec<&Visit>>::new());
        for visit in visits.iter().map(|&visit| &trace.visits[visit]).filter(|visit| visit.cause.is_some()) {
            by_node.entry(visit.node).or_default().push(visit);
        }
        let has_one_input =
            |node: usize| by_node[&node].windows(2).all(|it| trace.way_in(it[0]) == trace.way_in(it[1]));
        let is_echo = |visit: &Visit| {
            let Some(departure) = visit.cause.map(|cause| &trace.departures[cause]) else { return false };
            let before = &trace.visits[departure.visit];
            before.merge.is_some() && trace.way_in(before) == Some(departure.port ^ 1) && has_one_input(before.node)
        };
        let (echoes, real): (Vec<usize>, _) = visits.iter().partition(|&&visit| is_echo(&trace.visits[visit]));
        flow.echoes = echoes.iter().filter_map(|&visit| trace.visits[visit].cause).collect();
        let mut doubt =
            echoes.iter().map(|&visit| &trace.visits[visit]).find(|it| !it.departures.is_empty()).map(|it| {
                let node = &self.topology.nodes[it.node].path;
                format!(
                    "a switch behind {node} both eliminates and floods {}; give it a forwarding entry",
                    flow.flow.name
                )
            });
        for (&node, visits) in &by_node {
            let arrived = visits.iter().filter(|visit| visit.arrived.is_some() && !is_echo(visit));
            let mut merges = arrived.filter(|it| it.merge.is_some() || it.dropped_by.is_none()).map(|it| &it.merge);
            let Some(Some(first)) = merges.next().filter(|_| node != flow.talker) else { continue };
            if merges.all(|other| other.as_ref() == Some(first)) {
                flow.mergers.insert(node, first.clone());
            } else if visits.iter().any(|visit| visit.dropped_by == Some(first.module)) {
                let path = &self.topology.facts.module(first.module).path;
                doubt.get_or_insert(format!(
                    "{path} merges only some copies of {}; map them to one stream",
                    flow.flow.name
                ));
            }
        }
        (real, doubt)
    }

    /// Call it once all flows have their hops.
    pub(super) fn check_mergers(&mut self) {
        let (trace, facts, mut users) = (self.trace, self.topology.facts, BTreeMap::<&Merge, BTreeSet<_>>::new());
        let mut counted = Counted::new();
        for visit in &trace.visits {
            let application = trace.frame_of(visit).release.map(|release| release.module);
            visit.counter.iter().for_each(|counter| counted.entry(counter).or_default().extend([application]));
            visit.merge.iter().for_each(|merge| users.entry(merge).or_default().extend([application]));
        }
        for index in 0..self.flows.len() {
            let flow = &self.flows[index];
            let merged = users.iter().filter(|(_, users)| users.contains(&Some(flow.application.id)));
            let shared = merged.filter(|(_, users)| users.len() > 1).map(|(merge, _)| {
                format!(
                    "{} keeps one history for {} and other frames, and may take one for another; give each a stream",
                    facts.module(merge.module).path,
                    flow.flow.name
                )
            });
            if let Some(doubt) = shared
                .into_iter()
                .next()
                .or_else(|| self.fault_of_copies(flow))
                .or_else(|| self.shared_counter(flow, &counted))
            {
                self.doubt_flow(index, &doubt);
            }
        }
    }

    /// With others' frames between them, a flow's numbers can come round again within a merger's history.
    fn shared_counter(&self, flow: &FlowDraft<'a>, counted: &Counted<'_>) -> Option<Doubt> {
        let mut shared = counted.iter().filter(|(_, users)| users.len() > 1 && !flow.mergers.is_empty());
        let ((identifier, stream), _) = shared.find(|(_, users)| users.contains(&Some(flow.application.id)))?;
        let (path, name) = (&self.topology.facts.module(*identifier).path, &flow.flow.name);
        Some(format!(
            "{path} numbers {name} and other frames in the stream {stream}, so a merger may take one for another; give \
             each a stream"
        ))
    }

    fn fault_of_copies(&self, flow: &FlowDraft<'a>) -> Option<Doubt> {
        let (topology, name) = (self.topology, &flow.flow.name);
        for &node in flow.mergers.keys().filter(|&&node| flow.eliminates_at(topology, node)) {
            let (path, mut inputs) =
                (&topology.nodes[node].path, flow.hops_into(topology, node).map(|it| &flow.hops[it]));
            let first = inputs.next()?;
            if inputs.any(|other| (other.priority, other.frame) != (first.priority, first.frame)) {
                return Some(format!("the copies of {name} differ in size or priority at {path}; tag them alike"));
            }
            let passages = flow
                .hops_into(topology, node)
                .flat_map(|hop| self.passages.behind(self.trace, &flow.hops[hop].departures));
            for passage in passages {
                let ties_to_input = |meter: &&Module| passage.meters_before_merger || self.groups_by_input(meter);
                let meter = passage.meter.filter(ties_to_input).map(|meter| {
                    format!(
                        "{} meters the copies of {name} as they come in; move it to the egress filter, and name its \
                         scheduler group if it has one",
                        meter.path
                    )
                });
                if let Some(doubt) = meter.or(passage.doubt.clone()) {
                    return Some(doubt);
                }
            }
            if flow.ends.iter().any(|&end| topology.ports[flow.hops[end].port].to == node)
                && flow.leaves(topology, node)
            {
                return Some(format!("{path} eliminates, takes and forwards {name}; put the listener behind it"));
            }
        }
        let departures = flow.hops.iter().flat_map(|hop| &hop.departures).map(|&it| &self.trace.departures[it]);
        let numbered: BTreeSet<_> =
            departures.map(|it| &self.trace.visits[it.visit]).filter(|it| it.is_numbered).map(|it| it.node).collect();
        let is_numbered_twice = numbered.len() > 1 && !flow.mergers.is_empty();
        is_numbered_twice
            .then(|| format!("several nodes number the frames of {name}; number them before they are copied"))
    }
}

impl FlowDraft<'_> {
    /// Paths from the talker, as hops, that together take every hop and pass no node twice: first those to its
    /// listeners, and then the others. A hop that no such path takes is in the third list.
    pub(super) fn cover(&self, topology: &Topology<'_>) -> ([Vec<Vec<usize>>; 2], Vec<usize>) {
        let port = |hop: usize| &topology.ports[self.hops[hop].port];
        let (from, to) = (|hop: usize| port(hop).from, |hop: usize| port(hop).to);
        // The fewest hops from a node to one that `is_goal`, around the `barred` ones.
        let search = |start: usize, barred: &BTreeSet<usize>, is_goal: &dyn Fn(usize) -> bool| {
            let (mut waiting, mut seen) = (VecDeque::from([(start, Vec::new())]), barred.clone());
            while let Some((node, way)) = waiting.pop_front() {
                if is_goal(node) {
                    return Some(way);
                }
                for hop in (0..self.hops.len()).filter(|&hop| from(hop) == node && seen.insert(to(hop))) {
                    waiting.push_back((to(hop), [&way[..], &[hop]].concat()));
                }
            }
            None
        };
        let is_listener = |node: usize| self.ends.iter().any(|&end| to(end) == node);
        let (mut paths, mut stranded) = (<[Vec<Vec<usize>>; 2]>::default(), Vec::new());
        for (rank, hop) in self.ends.iter().copied().chain((0..self.hops.len()).rev()).enumerate() {
            if rank >= self.ends.len() && paths.iter().flatten().any(|path| path.contains(&hop)) {
                continue;
            }
            let Some(mut path) = search(self.talker, &[self.talker, to(hop)].into(), &|node| node == from(hop)) else {
                stranded.push(hop);
                continue;
            };
            path.push(hop);
            let rest = search(to(hop), &path.iter().map(|&hop| to(hop)).collect(), &is_listener);
            paths[usize::from(rest.is_none())].push([path, rest.unwrap_or_default()].concat());
        }
        paths[1].reverse();
        (paths, stranded)
    }
}
