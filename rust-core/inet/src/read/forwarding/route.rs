//! Where the copies of an application's frames go: its hops, its listeners, and the copies that meet where none is eliminated.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::catalogue::{self, Role};
use super::draft::{Draft, FlowDraft, HopDraft, Priorities, Stray};
use super::statement::Statement;
use super::trace::Visit;
use super::values::Doubt;

/// Starts the doubts that say only that a flow did not get somewhere.
pub(super) const UNSEEN: &str = "no frame of";

/// What became of the copies that took one hop, if none went further.
enum Ending {
    Accepted,
    /// Its link is disabled.
    Cut,
    /// They were not for that node.
    Ignored(Doubt),
    /// Later frames may well go on.
    Open(Doubt),
}

impl<'a> Draft<'a> {
    /// Fills in the hops and ends of a `flow`, from the `visits` of its frames.
    pub(super) fn trace_route(
        &mut self,
        flow: &mut FlowDraft<'a>,
        visits: &[usize],
        stated: Option<&Statement<'a>>,
    ) -> Result<()> {
        let (visits, doubt) = self.find_mergers(flow, visits);
        let visits = &visits[..];
        self.add_departures(flow, visits);
        if !flow.mergers.is_empty() && !self.can_follow_copies(flow) {
            (flow.hops, flow.mergers) = Default::default();
            self.add_departures(flow, visits);
        }
        doubt.into_iter().for_each(|doubt| flow.hops.iter_mut().for_each(|hop| hop.cast_doubt(&doubt)));
        flow.flow.priority = flow.hops.first().map_or(0, |hop| hop.priority);
        if flow.hops.is_empty() {
            self.assume_route(flow, visits, stated);
            return Ok(());
        }
        self.find_listeners(flow, stated)?;
        self.check_every_frame_arrives(flow, visits);
        stated.into_iter().for_each(|stated| self.check_statement(flow, stated));
        Ok(())
    }

    fn add_departures(&mut self, flow: &mut FlowDraft<'a>, visits: &[usize]) {
        let (topology, trace) = (self.topology, self.trace);
        let departures = visits.iter().flat_map(|&visit| &trace.visits[visit].departures).copied();
        let (dead, live): (Vec<_>, Vec<_>) = departures
            .filter(|departure| !flow.echoes.contains(departure))
            .partition(|&departure| topology.is_disabled(trace.departures[departure].port));
        live.into_iter().for_each(|departure| self.add_departure(flow, departure));
        // A disabled link says where a flow ends, unless it gets there another way.
        for departure in dead {
            let port = trace.departures[departure].port;
            let to = topology.ports[port].to;
            if to != flow.talker && flow.hops_into(topology, to).all(|hop| flow.hops[hop].port == port) {
                self.add_departure(flow, departure);
            }
        }
    }

    /// Whether paths without a loop can say where they go, and they end somewhere.
    fn can_follow_copies(&self, flow: &FlowDraft<'a>) -> bool {
        let has_end = flow.hops.iter().any(|hop| !flow.leaves(self.topology, self.topology.ports[hop.port].to));
        has_end && flow.cover(self.topology).1.is_empty()
    }

    fn add_departure(&mut self, flow: &mut FlowDraft<'a>, index: usize) {
        let (ports, departure) = (&self.topology.ports, &self.trace.departures[index]);
        let (passage, port) = (&self.passages.onward[index], departure.port);
        let way_in = self.trace.way_in(&self.trace.visits[departure.visit]);
        let hop_at = |port: usize| flow.hops.iter().position(|hop| hop.port == port);
        let parent = way_in.map(hop_at);
        let name = &flow.flow.name;
        let is_merged = parent != Some(None) && flow.mergers.contains_key(&ports[port].from);
        if let Some(known) = hop_at(port).filter(|&known| is_merged || parent == flow.hops[known].parent.map(Some)) {
            let hop = &mut flow.hops[known];
            let meters = [passage.meter, hop.passage.meter].map(|meter| meter.map(|meter| meter.id));
            if hop.class != passage.class || meters[0] != meters[1] {
                let node = &self.topology.nodes[ports[port].from].path;
                let doubt =
                    format!("the frames of {name} use different queues or meters in {node}; classify them alike");
                meters
                    .into_iter()
                    .flatten()
                    .for_each(|it| self.spoil_with_mates(self.topology.facts.module(it), &doubt));
                hop.cast_doubt(&doubt);
            }
            let frame_at = |index: usize| self.trace.visits[self.trace.departures[index].visit].frame;
            let is_repeated = match is_merged {
                true => hop.departures.iter().any(|&earlier| frame_at(earlier) == frame_at(index)),
                false => {
                    hop.departures.last().is_some_and(|&last| self.trace.departures[last].visit == departure.visit)
                }
            };
            if is_repeated && !self.trace.frame_of(&self.trace.visits[departure.visit]).is_fragment {
                hop.cast_doubt(&format!("{} sends a frame of {name} twice; send one copy", ports[port].interface.path));
            }
            (hop.class, hop.frame) = (hop.class.max(passage.class), hop.frame.max(departure.bits()));
            hop.doubt = hop.doubt.take().or(passage.doubt.clone());
            hop.departures.push(index);
            return;
        }
        let is_reached = |node: usize| node == flow.talker || flow.hops.iter().any(|hop| ports[hop.port].to == node);
        let may_meet = flow.mergers.contains_key(&ports[port].to) && hop_at(port).is_none();
        if parent == Some(None) || (is_reached(ports[port].to) && !may_meet) {
            let node = &self.topology.nodes[ports[port].to].path;
            let doubt = format!(
                "copies of the frames of {name} meet again at {node}, by replication or by flooding in a loop, and are \
                 not eliminated there in a way that is modelled; send them along a tree, or merge them there"
            );
            passage.meter.into_iter().for_each(|meter| self.spoil_with_mates(meter, &doubt));
            flow.hops.iter_mut().for_each(|hop| hop.cast_doubt(&doubt));
            self.intrude(port, passage.class, departure.bits(), || doubt);
            return;
        }
        flow.hops.push(HopDraft {
            port,
            parent: parent.flatten(),
            class: passage.class,
            frame: departure.bits(),
            priority: departure.priority().unwrap_or(0),
            passage: passage.clone(),
            departures: vec![index],
            doubt: passage.doubt.clone(),
        });
    }

    /// A flow that was not seen still needs a path, to carry its verdict.
    fn assume_route(&mut self, flow: &mut FlowDraft<'a>, visits: &[usize], stated: Option<&Statement<'a>>) {
        let (topology, name) = (self.topology, &flow.flow.name);
        let dropper = visits.iter().find_map(|&visit| self.trace.visits[visit].dropped_by);
        let doubt = match dropper {
            Some(dropper) => {
                format!("{} drops every frame of {name}; check its settings", topology.facts.module(dropper).path)
            }
            None => {
                format!("{UNSEEN} {name} reached an Ethernet port in the dry run; check that it sends, and where to")
            }
        };
        self.strays.push(Stray { node: flow.talker, priorities: Priorities::Encoded, cause: doubt.clone() });
        let listeners = stated.map_or(&[][..], |stated| &stated.listeners);
        self.assume_hops(flow, listeners, &doubt);
        if flow.ends.is_empty() {
            let neighbour = topology.ports_from(flow.talker).next().map(|port| topology.ports[port].to);
            self.assume_hops(flow, neighbour.as_slice(), &doubt);
        }
    }

    /// Carries the route on to the `listeners` by the shortest ways, and makes them its ends.
    fn assume_hops(&self, flow: &mut FlowDraft<'a>, listeners: &[usize], doubt: &str) {
        let (ports, reach, talker) = (&self.topology.ports, self.topology.reach(flow.talker), flow.talker);
        let way_to = |node: usize| reach.iter().find(|(port, _)| ports[*port].to == node && node != talker);
        flow.ends.clear();
        for last in listeners.iter().filter_map(|&node| way_to(node)) {
            let (mut parent, mut missing) = (None, Vec::new());
            for &(port, _) in std::iter::successors(Some(last), |(_, before)| way_to(ports[(*before)?].to)) {
                parent = flow.hops.iter().position(|hop| ports[hop.port].to == ports[port].to);
                if parent.is_some() {
                    break;
                }
                missing.push(port);
            }
            for port in missing.into_iter().rev() {
                let (passage, departures, doubt) = (Default::default(), Vec::new(), Some(doubt.to_owned()));
                flow.hops.push(HopDraft {
                    port,
                    parent,
                    class: 0,
                    frame: 512,
                    priority: 0,
                    passage,
                    departures,
                    doubt,
                });
                parent = Some(flow.hops.len() - 1);
            }
            flow.ends.extend(parent.filter(|end| !flow.ends.contains(end)));
        }
    }

    fn find_listeners(&mut self, flow: &mut FlowDraft<'a>, stated: Option<&Statement<'a>>) -> Result<()> {
        let (topology, mut unaccepted, mut cut) = (self.topology, Vec::new(), Vec::new());
        for index in 0..flow.hops.len() {
            let port = &topology.ports[flow.hops[index].port];
            if flow.leaves(topology, port.to) || flow.hops_into(topology, port.to).next() != Some(index) {
                continue;
            }
            match self.ending(flow, index) {
                Ending::Accepted => flow.ends.push(index),
                Ending::Cut => cut.push(index),
                Ending::Ignored(doubt) => unaccepted.push((index, doubt)),
                Ending::Open(doubt) => {
                    let priorities = Priorities::Only(flow.hops[index].priority);
                    if topology.ports_from(port.to).count() > 1 {
                        self.strays.push(Stray { node: port.to, priorities, cause: doubt.clone() });
                    }
                    flow.hops[index].cast_doubt(&doubt);
                    flow.ends.push(index);
                }
            }
        }
        // A flood is for one listener, and replication is there to get round such a link.
        if (flow.mergers.is_empty() && unaccepted.is_empty()) || flow.ends.is_empty() {
            flow.ends.append(&mut cut);
        }
        let listeners = stated.map_or(&[][..], |stated| &stated.listeners);
        let hop_into = |node: &usize| flow.hops.iter().position(|hop| topology.ports[hop.port].to == *node);
        let is_connected = |node: usize| {
            node != flow.talker && topology.reach(flow.talker).iter().any(|&(port, _)| topology.ports[port].to == node)
        };
        if let Some(missed) = listeners.iter().find(|node| hop_into(node).is_none()) {
            let doubt = format!(
                "the configuration sends {} to {}, but its frames do not get there; correct one or the other",
                flow.flow.name, topology.nodes[*missed].path
            );
            let cut_short = flow.ends.iter().find_map(|&end| flow.hops[end].doubt.clone());
            if let Some(cause) = cut_short.filter(|_| listeners.iter().all(|&node| is_connected(node))) {
                self.assume_hops(flow, listeners, &cause);
                return Ok(());
            }
            flow.hops.iter_mut().filter(|hop| hop.parent.is_none()).for_each(|hop| hop.cast_doubt(&doubt));
        } else if !listeners.is_empty() {
            flow.ends = listeners.iter().filter_map(hop_into).collect();
            let distinct: HashSet<_> = flow.ends.iter().collect();
            ensure!(
                distinct.len() == flow.ends.len(),
                "the configuration lists a destination of {} twice",
                flow.flow.name
            );
            // A switch ignores a frame that it has nowhere to send, and it may still be where the user wants it.
            unaccepted.retain(|(end, _)| topology.ports_from(topology.ports[flow.hops[*end].port].to).count() == 1);
            unaccepted.retain(|(end, _)| flow.ends.contains(end));
            unaccepted.into_iter().for_each(|(end, doubt)| flow.hops[end].cast_doubt(&doubt));
            return Ok(());
        }
        unaccepted.retain(|_| flow.ends.is_empty());
        for (end, doubt) in unaccepted {
            flow.hops[end].cast_doubt(&doubt);
            flow.ends.push(end);
        }
        Ok(())
    }

    fn ending(&mut self, flow: &mut FlowDraft<'a>, index: usize) -> Ending {
        let (topology, name, hop) = (self.topology, &flow.flow.name, &flow.hops[index]);
        let (facts, node) = (topology.facts, &topology.nodes[topology.ports[hop.port].to].path);
        if topology.is_disabled(hop.port) {
            return Ending::Cut;
        }
        let departures = flow.hops_into(topology, topology.ports[hop.port].to).flat_map(|it| &flow.hops[it].departures);
        let effects = departures.filter_map(|&departure| self.trace.departures[departure].effect);
        let counts = |visit: &Visit| visit.arrived.is_some() && !visit.is_eliminated();
        let arrivals: Vec<_> = effects.filter(|&visit| counts(&self.trace.visits[visit])).collect();
        let Some(passage) = arrivals.iter().find_map(|visit| self.passages.ending.get(visit)) else {
            if arrivals.iter().any(|&visit| !self.trace.visits[visit].departures.is_empty()) && !flow.mergers.is_empty()
            {
                return Ending::Ignored(format!("{name} goes on from {node} only over a disabled link; enable it"));
            }
            return Ending::Open(hop.doubt.clone().unwrap_or(format!(
                "{UNSEEN} {name} got to {node} in the dry run; check what holds or drops them on the way there"
            )));
        };
        let in_listener =
            |meter: &str| format!("{meter} meters frames that go no further, which is not modelled; take it out");
        passage.meter.into_iter().for_each(|meter| self.spoil_with_mates(meter, &in_listener(&meter.path)));
        let droppers: Option<Vec<_>> = arrivals.iter().map(|&visit| self.trace.visits[visit].dropped_by).collect();
        let dropper = droppers.map(|droppers| facts.module(droppers[0]));
        let drops = |path: &str| format!("{path} drops every frame of {name}; check its settings");
        match dropper {
            // With no socket open, the frames have still reached the node that they are for.
            Some(dropper) if dropper.class == "inet::Udp" => {
                self.note(format!("{node} has no socket for {name}, so UDP discards frames that count as received"));
            }
            Some(dropper) if catalogue::role(dropper) == Role::Addressing => {
                return Ending::Ignored(drops(&dropper.path));
            }
            Some(dropper) => return Ending::Open(passage.doubt.clone().unwrap_or(drops(&dropper.path))),
            None => {}
        }
        if let Some(doubt) = passage.doubt.clone().or(passage.meter.map(|meter| in_listener(&meter.path))) {
            return Ending::Open(doubt);
        }
        if passage.latencies.iter().any(|latency| latency.most.fs() > 0) {
            self.note(format!("a bound ends with the last bit at the listener, so the delayers in {node} come on top"));
        }
        Ending::Accepted
    }

    /// Apart from what a meter or a full queue drops, which the analysis accounts for.
    fn check_every_frame_arrives(&self, flow: &mut FlowDraft<'a>, visits: &[usize]) {
        let (trace, facts) = (self.trace, self.topology.facts);
        let ([to_listeners, _], _) = flow.cover(self.topology);
        let needed: HashSet<_> = to_listeners.into_iter().flatten().collect();
        for visit in visits.iter().map(|&visit| &trace.visits[visit]).filter(|visit| visit.arrived.is_some()) {
            let dropper = visit.dropped_by.map(|dropper| facts.module(dropper));
            if dropper.is_some_and(|dropper| catalogue::role(dropper) == Role::MeterFilter)
                || (dropper.is_none() && !facts.drained)
                || (visit.is_eliminated() && flow.eliminates_at(self.topology, visit.node))
            {
                continue;
            }
            let takes = |visit: &Visit, port: usize| {
                visit.departures.iter().any(|&departure| trace.departures[departure].port == port)
            };
            for &index in &needed {
                let way_in = flow.hops[index].parent.map(|parent| flow.hops[parent].port);
                let is_merged = visit.node == self.topology.ports[flow.hops[index].port].from
                    && flow.mergers.contains_key(&visit.node);
                if (is_merged || way_in == trace.way_in(visit)) && !takes(visit, flow.hops[index].port) {
                    let place = dropper.unwrap_or(self.topology.nodes[visit.node]);
                    let doubt = format!(
                        "{} drops or diverts some frames of {}; treat them all alike",
                        place.path, flow.flow.name
                    );
                    flow.hops[index].cast_doubt(&doubt);
                }
            }
        }
    }

    fn check_statement(&mut self, flow: &FlowDraft<'a>, stated: &Statement<'a>) {
        let (name, ports, nodes) = (&flow.flow.name, &self.topology.ports, &self.topology.nodes);
        if let Some(pcp) = stated.priority.filter(|&pcp| pcp != f64::from(flow.flow.priority)) {
            let real = flow.flow.priority;
            self.note(format!(
                "the configuration gives {name} pcp {pcp}, but its frames carry {real}; the verdict is for {real}"
            ));
        }
        let is_taken =
            |step: &&[usize; 2]| flow.hops.iter().any(|hop| [ports[hop.port].from, ports[hop.port].to] == **step);
        if let Some(step) = stated.steps.iter().find(|step| !is_taken(step)) {
            let [from, to] = step.map(|node| &nodes[node].path);
            self.note(format!(
                "the pathFragments of {name} go from {from} to {to}, but its frames do not; the verdict is for their \
                 real way"
            ));
        }
    }
}
