//! Builds a flow's route from the departures of its frames. It is a tree, but for copies that meet at a junction.

use std::collections::BTreeSet;

use super::copies::{self, Mergers};
use super::duplicates::Duplicates;
use super::hidden;
use super::route::{Hop, Route};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};

struct Builder<'r, 'a> {
    run: &'r DryRun<'a>,
    name: &'r str,
    flow: usize,
    route: Route<'a>,
    obstacles: Vec<(Scope, Reason)>,
}

/// The route has no ends yet. `index` is that of the `flow`.
pub(super) fn follow<'a>(run: &DryRun<'a>, flow: &SentFlow<'a>, index: usize, findings: &mut Findings) -> Route<'a> {
    let Mergers { by_node, visits, echoes, fault } = copies::find_mergers(run, flow);
    let duplicates = Duplicates::among(&run.trace, &visits, &by_node);
    let build = |mergers, duplicates| {
        let route = Route { mergers, duplicates, ..Route::from(flow.sender.talker) };
        let mut builder = Builder { run, name: &flow.name, flow: index, route, obstacles: Vec::new() };
        builder.add_departures(&visits, &echoes);
        builder
    };
    let mut builder = build(by_node, duplicates);
    if builder.route.has_junctions() && !builder.can_follow_copies() {
        builder = build(Default::default(), Duplicates::default());
    }
    builder.carry_largest_frame();
    builder.obstacles.into_iter().for_each(|(scope, reason)| findings.obstruct(scope, reason));
    findings.obstruct_all(Scope::Flow(index), fault);
    findings.obstruct_all(Scope::Everything, hidden::find(run, flow));
    builder.route
}

impl Builder<'_, '_> {
    fn add_departures(&mut self, visits: &[usize], echoes: &BTreeSet<usize>) {
        let DryRun { topology, trace, .. } = self.run;
        let departures = visits.iter().flat_map(|&visit| &trace.visits[visit].departures).copied();
        let (dead, live): (Vec<_>, Vec<_>) = departures
            .filter(|departure| !echoes.contains(departure))
            .partition(|&departure| topology.is_disabled(trace.departures[departure].port));
        live.into_iter().for_each(|departure| self.add_departure(departure));
        // A disabled link says where a flow ends, unless it gets there another way.
        for departure in dead {
            let (route, port) = (&self.route, trace.departures[departure].port);
            let to = topology.ports[port].to;
            if to != route.talker && route.hops_into(topology, to).all(|hop| route.hops[hop].port == port) {
                self.add_departure(departure);
            }
        }
    }

    /// The largest frame may have been dropped before a hop, and a later one like it need not be.
    fn carry_largest_frame(&mut self) {
        let (trace, hops) = (&self.run.trace, &mut self.route.hops);
        for index in 0..hops.len() {
            let Some(parent) = hops[index].parent else { continue };
            let largest = hops[index].departures.iter().map(|&it| &trace.departures[it]).max_by_key(|it| it.bits());
            let way_in = largest.and_then(|departure| trace.visits[departure.visit].cause);
            let before = way_in.map_or(hops[parent].frame, |cause| trace.departures[cause].bits());
            hops[index].frame += hops[parent].frame.saturating_sub(before);
        }
    }

    /// Whether paths without a loop can say where they go, and they end somewhere.
    fn can_follow_copies(&self) -> bool {
        let (topology, route) = (&self.run.topology, &self.route);
        let has_end = route.hops.iter().any(|hop| !route.leaves(topology, topology.ports[hop.port].to));
        has_end && route.cover(topology).stranded.is_empty()
    }

    fn add_departure(&mut self, index: usize) {
        let DryRun { topology, trace, passages, .. } = self.run;
        let (route, departure, passage) = (&self.route, &trace.departures[index], &passages.onward[index]);
        let port = &topology.ports[departure.port];
        // None at the talker. Some(None) if it came by a way that is no hop.
        let parent = trace.way_in(&trace.visits[departure.visit]).map(|way_in| route.hop_at(way_in));
        let is_merged = parent != Some(None) && route.is_junction(port.from);
        let known = route.hop_at(departure.port);
        let is_reached = port.to == route.talker || route.hops_into(topology, port.to).next().is_some();
        let may_meet = route.is_junction(port.to) && known.is_none();
        if let Some(known) = known.filter(|&known| is_merged || parent == route.hops[known].parent.map(Some)) {
            self.join_hop(known, index);
        } else if parent == Some(None) || (is_reached && !may_meet) {
            let reason = reason!(CopiesMeet, topology.nodes[port.to].path, self.name);
            self.obstacles.extend(passage.meter.map(|meter| (Scope::Mates(meter.id), reason.clone())));
            // One place stands for all, which a flood in a loop makes many of.
            if self.route.unplaced.is_empty() {
                self.obstacles.push((Scope::Flow(self.flow), reason));
            }
            self.route.unplaced.push(index);
        } else {
            self.route.hops.push(Hop {
                port: departure.port,
                parent: parent.flatten(),
                class: passage.class,
                frame: departure.bits(),
                priority: departure.priority().unwrap_or(0),
                passage: passage.clone(),
                departures: vec![index],
                is_assumed: false,
                repeats_frames: false,
            });
            self.add_faults(index);
        }
    }

    fn join_hop(&mut self, known: usize, index: usize) {
        let DryRun { topology, trace, passages, .. } = self.run;
        let is_single = self.route.duplicates.extra == 0;
        let (hop, departure, passage) =
            (&mut self.route.hops[known], &trace.departures[index], &passages.onward[index]);
        let (port, scope) = (&topology.ports[hop.port], Scope::Hop { flow: self.flow, port: hop.port });
        let meters = [passage.meter, hop.passage.meter].map(|meter| meter.map(|meter| meter.id));
        if hop.class != passage.class || meters[0] != meters[1] {
            let reason = reason!(SplitFlow, topology.nodes[port.from].path, self.name);
            let scopes = meters.into_iter().flatten().map(Scope::Mates).chain([scope]);
            self.obstacles.extend(scopes.map(|scope| (scope, reason.clone())));
        }
        let frame_at = |index: usize| trace.visits[trace.departures[index].visit].frame;
        if is_single && hop.departures.iter().any(|&earlier| frame_at(earlier) == frame_at(index)) {
            hop.repeats_frames = true;
            self.obstacles.push((scope, reason!(RepeatedFrame, port.interface.path, self.name)));
        }
        // The lower queue must not pass for one that this flow leaves alone.
        if hop.class != passage.class {
            self.route.unplaced.extend([index, hop.departures[0]]);
        }
        (hop.class, hop.frame) = (hop.class.max(passage.class), hop.frame.max(departure.bits()));
        hop.departures.push(index);
        if !std::rc::Rc::ptr_eq(passage, &hop.passage) {
            self.add_faults(index);
        }
    }

    fn add_faults(&mut self, departure: usize) {
        let passage = &self.run.passages.onward[departure];
        let (trace, departure) = (&self.run.trace, &self.run.trace.departures[departure]);
        let scope = Scope::Hop { flow: self.flow, port: departure.port };
        let of_copies = passage.fault_of_copies.as_ref().filter(|_| trace.visits[departure.visit].copies() > 1);
        self.obstacles.extend(of_copies.into_iter().chain(&passage.faults).map(|reason| (scope, reason.clone())));
        if let Some(meter) = passage.meter {
            let faults = of_copies.into_iter().chain(&passage.meter_faults);
            self.obstacles.extend(faults.map(|reason| (Scope::Meter(meter.id), reason.clone())));
        }
    }
}
