//! How each frame ends: received, dropped, or still on its way past its bound.

use skewline_core::network::{Hop, Routes};
use skewline_core::tally::FrameEvent;
use skewline_core::{Duration, TrueTime};

use super::ledger::{Deviation, Scene};
use super::places::Place;
use super::{Finding, Monitor, Sink};
use crate::catalogue::Role;
use crate::sighting::Sighting;

/// How long a frame that has reached its listeners is remembered, for its flooded copies.
const MEMORY: Duration = Duration::from_fs(100 * Duration::MILLISECOND.fs());
/// How long a release is remembered that has led to no frame yet. ARP gives up sooner.
const LONGEST_WAIT: Duration = Duration::from_fs(10 * Duration::SECOND.fs());
pub(super) const FEWEST_RELEASES_BETWEEN_SWEEPS: usize = 64;

pub(super) struct Frame {
    pub(super) flow: usize,
    pub(super) released: TrueTime,
    /// The paths on which it has not been received or dropped.
    pub(super) pending: Vec<usize>,
    /// The hops at which it has been queued.
    pub(super) queued_at: Vec<usize>,
    /// The nodes that it has reached, and when. They are only kept while assumptions are checked.
    arrivals: Vec<(usize, TrueTime)>,
    /// For a replicated flow, the hops on which its copy was lost.
    lost_on: Vec<usize>,
    /// In queues and on links.
    pub(super) copies: u32,
    pub(super) last_seen: TrueTime,
    pub(super) metered_in: Vec<usize>,
    was_reported: bool,
}

impl Frame {
    /// When its last copy so far came into this `node`.
    pub(super) fn entered(&self, node: usize, routes: &Routes) -> Option<TrueTime> {
        let arrival = self.arrivals.iter().rfind(|(reached, _)| *reached == node).map(|(_, time)| *time);
        (routes.flows[self.flow].talker == node).then_some(self.released).or(arrival)
    }
}

/// A frame that has just been counted as received, and that its listener may still drop.
pub(super) struct Reception {
    packet: i64,
    path: usize,
    released: TrueTime,
    at: TrueTime,
}

impl Monitor {
    fn record(&mut self, event: FrameEvent, sink: &mut Sink<'_>) {
        self.tally.record(&event);
        sink(&event);
    }

    /// A frame has not kept the bound of this `path`, or its conditional bound.
    fn violation(&mut self, path: usize, now: TrueTime, what: impl FnOnce(Duration) -> String) {
        let Some(limit) = self.limits[path].filter(|_| self.ledger.holds(path)) else { return };
        let bound = &self.analysis.paths[path];
        let (flow, listener) = (&self.network.flows[bound.flow].name, &self.network.nodes[bound.listener].name);
        let text = format!("a frame of {flow}->{listener} {}", what(bound.bound().unwrap_or(limit)));
        let mut unwatched = self.watch.flows[bound.flow].unwatched.iter();
        match unwatched.find_map(|module| Some((module, self.ledger.about(module)?))) {
            Some((module, assumption)) => {
                self.ledger.break_assumption(assumption, false, &Scene::at(now, module), || text)
            }
            None if bound.bound().is_some() => self.ledger.findings.push(Finding { text, is_violation: true }),
            None => self.ledger.void_bounds(|| format!("at {now:.6}, {text}, although its assumptions were kept")),
        }
    }

    pub(super) fn release(&mut self, packet: i64, flow: usize, released: TrueTime, sink: &mut Sink<'_>) {
        self.record(FrameEvent::Released { flow, at: released }, sink);
        let frame = Frame {
            flow,
            released,
            pending: self.paths_of_flow[flow].clone().collect(),
            queued_at: Vec::new(),
            arrivals: Vec::new(),
            lost_on: Vec::new(),
            copies: 0,
            last_seen: released,
            metered_in: Vec::new(),
            was_reported: false,
        };
        self.frames.entry(packet).or_default().push(frame);
        self.count_release(released);
    }

    pub(super) fn count_release(&mut self, now: TrueTime) {
        self.releases_until_sweep -= 1;
        if self.releases_until_sweep == 0 {
            self.sweep(now);
        }
    }

    /// The first fragment takes its datagram's place, and each other is a frame of its own.
    pub(super) fn follow_fragment(&mut self, sighting: &Sighting, sink: &mut Sink<'_>) {
        if self.frames.contains_key(&sighting.packet) {
            return;
        }
        let datagram = self.frames.get_mut(&sighting.origin).and_then(|it| it.pop_if(|last| last.queued_at.is_empty()));
        let is_its = |last: &Option<(i64, TrueTime)>| last.is_some_and(|(packet, _)| packet == sighting.origin);
        if let Some(datagram) = datagram {
            self.fragmented[datagram.flow] = Some((sighting.origin, datagram.released));
            self.frames.insert(sighting.packet, vec![datagram]);
        } else if let Some(flow) = self.fragmented.iter().position(is_its)
            && let Some((_, released)) = self.fragmented[flow]
        {
            self.release(sighting.packet, flow, released, sink);
        }
    }

    pub(super) fn arrive(&mut self, packet: i64, node: usize, now: TrueTime, sink: &mut Sink<'_>) {
        let Some(frames) = self.frames.get_mut(&packet) else { return };
        let (routes, paths) = (&self.analysis.routes, &self.analysis.paths);
        let is_bound_here = |frame: &Frame| frame.queued_at.iter().any(|&hop| routes.port_of(hop).to == node);
        let is_awaited =
            |frame: &Frame| is_bound_here(frame) && frame.pending.iter().any(|&it| paths[it].listener == node);
        let is_new = |frame: &Frame| is_bound_here(frame) && frame.entered(node, routes).is_none();
        let awaited = frames.iter().rposition(is_awaited).or(frames.iter().rposition(is_new));
        let Some(position) = awaited.or(frames.iter().rposition(is_bound_here)) else { return };
        let frame = &mut frames[position];
        (frame.copies, frame.last_seen) = (frame.copies.saturating_sub(1), now);
        frame.arrivals.extend(self.has_contents.then_some((node, now)));
        let Some(position) = frame.pending.iter().position(|&path| paths[path].listener == node) else { return };
        if self.watch.flows[frame.flow].refusing.contains(&node) {
            return;
        }
        let (path, released, was_reported) = (frame.pending.swap_remove(position), frame.released, frame.was_reported);
        let is_done = frame.pending.is_empty() && frame.copies == 0 && self.watch.flows[frame.flow].copies == 1;
        if is_done && frame.queued_at.len() == routes.flows[frame.flow].hops.len() && frames.len() == 1 {
            self.frames.remove(&packet);
        }
        self.record(FrameEvent::Received { path, released, at: now }, sink);
        self.receptions.retain(|reception| reception.at == now);
        self.receptions.push(Reception { packet, path, released, at: now });
        let is_late = self.limits[path].is_some_and(|limit| now - released > limit);
        self.over_conditional_bound[path] += u64::from(is_late && self.tally.paths[path].bound.is_none());
        if is_late && !was_reported {
            self.violation(path, now, |bound| format!("took {:.3}, over its bound of {bound:.3}", now - released));
        }
    }

    pub(super) fn drop(&mut self, sighting: &Sighting, node: usize, now: TrueTime, sink: &mut Sink<'_>) {
        let Place { role, class, .. } = self.places[sighting.module];
        // A relay drops the copy of a multicast frame that would go back, and sends the others on.
        if role == Role::Relay && sighting.details[0] == 1 {
            return;
        }
        self.check_room(sighting.module, now);
        let mut losses = self.lose(sighting, node);
        // With no socket open, a frame has still reached the node that it is for.
        let is_refused = |it: &Reception| {
            let (routes, path) = (&self.analysis.routes, &self.analysis.paths[it.path]);
            let ways_in = routes.flows[path.flow].hops.clone().filter(|&hop| routes.port_of(hop).to == node).count();
            let passes_on = routes.flows[path.flow].hops.clone().any(|hop| routes.port_of(hop).from == node);
            (it.packet, it.at, path.listener, ways_in) == (sighting.packet, now, node, 1)
                && !passes_on
                && role != Role::Udp
                && !self.watch.flows[path.flow].discarding.contains(&self.places[sighting.module].path)
        };
        if let Some(index) =
            self.receptions.iter().position(is_refused).filter(|_| !matches!(role, Role::Relay | Role::Merger))
        {
            let Reception { path, released, .. } = self.receptions.swap_remove(index);
            self.tally.paths[path].received -= 1;
            losses.push((path, released));
        }
        for (path, released) in losses {
            self.record(FrameEvent::Dropped { path, released }, sink);
            let dropper = self.places[sighting.module].path.clone();
            let flow = self.analysis.paths[path].flow;
            // The analysis knows what a queue and a meter can drop, and what a link can lose.
            let is_assumed_away = self.ledger.about(&dropper).is_some() && !self.watch.flows[flow].has_obstacle;
            if (self.limits[path].is_some() || is_assumed_away)
                && self.has_contents
                && class.is_none()
                && !role.is_meter_filter()
            {
                self.lay_to_node(flow, (node, Some(&dropper)), role == Role::Ipv4, now, "is dropped by");
            }
            self.violation(path, now, |_| format!("was dropped by {dropper}"));
        }
    }

    /// A `dropper` at an output port breaks the assumptions that its queue never overflows, whoever's frame it drops.
    fn check_room(&mut self, dropper: usize, now: TrueTime) {
        let (Place { path, port, class, role, .. }, routes) = (&self.places[dropper], &self.analysis.routes);
        let Some(port) = port.filter(|_| class.is_some() || *role == Role::QueueGroup) else { return };
        let is_here = |hop: &Hop| hop.port == port && class.is_none_or(|class| usize::from(class) == hop.class);
        for (flow, watched) in self.watch.flows.iter().enumerate().filter(|(_, watched)| watched.fits_queues) {
            if let Some((assumption, _)) = watched.assumption
                && routes.hops[routes.flows[flow].hops.clone()].iter().any(is_here)
            {
                self.ledger.break_assumption(assumption, true, &Scene::at(now, path), || format!("{path} overflows"));
            }
        }
    }

    /// In an interface, the copy for that port is lost. Elsewhere in a node, all that have not been queued there are.
    /// Returns the paths that lose a frame, each with its release.
    fn lose(&mut self, sighting: &Sighting, node: usize) -> Vec<(usize, TrueTime)> {
        let (routes, paths, Place { port, role, .. }) =
            (&self.analysis.routes, &self.analysis.paths, &self.places[sighting.module]);
        let (port, mut losses) = (*port, Vec::new());
        for frame in self.frames.get_mut(&sighting.packet).into_iter().flatten() {
            let was_queued_here = frame.queued_at.iter().any(|&hop| Some(routes.hops[hop].port) == port);
            let is_here = routes.flows[frame.flow].talker == node
                || frame.queued_at.iter().any(|&hop| routes.port_of(hop).to == node);
            let is_cut = |hop: usize| match port {
                Some(port) if was_queued_here || routes.hops[hop].port == port => routes.hops[hop].port == port,
                Some(port) if !frame.queued_at.iter().any(|&way_in| routes.hops[way_in].port == port ^ 1) => false,
                _ => routes.port_of(hop).from == node && !frame.queued_at.contains(&hop),
            };
            let (hops, is_replicated) =
                (routes.flows[frame.flow].hops.clone(), !self.network.flows[frame.flow].eliminate.is_empty());
            // A replicated flow loses nothing by a later copy, or by one that would go back.
            // A filter on addresses or VLANs need not drop the copies that are still on their way.
            let has_spare = *role == Role::Addressing && port.is_none() && frame.copies > 0;
            if is_replicated && is_here && !has_spare && !matches!(role, Role::Relay | Role::Merger) {
                let way_in = hops.clone().find(|&hop| Some(routes.hops[hop].port ^ 1) == port && !was_queued_here);
                match way_in.filter(|hop| frame.queued_at.contains(hop)) {
                    Some(hop) => frame.lost_on.push(hop),
                    None => frame.lost_on.extend(hops.clone().filter(|&hop| is_cut(hop))),
                }
            }
            let reached = is_replicated.then(|| routes.reached(frame.flow, |hop| !frame.lost_on.contains(&hop)));
            let is_refused = is_here && self.watch.flows[frame.flow].refusing.contains(&node);
            let (lost, left): (Vec<_>, _) = frame.pending.iter().partition(|&&path| match &reached {
                _ if is_refused && paths[path].listener == node => true,
                Some(reached) => !reached[self.ends[path] - hops.start],
                None => is_here && routes.upstream(self.ends[path]).any(is_cut),
            });
            losses.extend(lost.into_iter().map(|path: usize| (path, frame.released)));
            (frame.pending, frame.copies) = (left, frame.copies.saturating_sub(was_queued_here.into()));
        }
        losses
    }

    /// A frame of the `flow` got no further than this node, or this module in it.
    fn lay_to_node(
        &mut self,
        flow: usize,
        (node, module): (usize, Option<&str>),
        by_ip: bool,
        now: TrueTime,
        what: &str,
    ) {
        let (place, name) = (module.unwrap_or(&self.network.nodes[node].name), &self.network.flows[flow].name);
        let scene = Scene { time: now, place, node: Some(node), own: None, is_harmful: true };
        let cause = || format!("a frame of {name} {what} {place}");
        match self.ledger.about(place) {
            Some(assumption) => self.ledger.break_assumption(assumption, false, &scene, cause),
            None => self.ledger.deviate(Deviation::Held { by_ip }, scene, cause),
        }
    }

    /// Reports the frames that are overdue, and forgets those that are done.
    pub(super) fn sweep(&mut self, now: TrueTime) {
        self.check_unanswered(now);
        let (routes, mut overdue) = (&self.analysis.routes, Vec::new());
        self.frames.retain(|_, frames| {
            for frame in frames.iter_mut().filter(|frame| !frame.was_reported) {
                let age = now - frame.released;
                let may_wait =
                    frame.queued_at.is_empty() && age < LONGEST_WAIT && self.uses_arp[routes.flows[frame.flow].talker];
                let late = frame.pending.iter().find(|&&path| self.limits[path].is_some_and(|limit| age > limit));
                let Some(&path) = late.filter(|_| !may_wait) else { continue };
                let is_stuck = |&hop: &usize| {
                    let entered = frame.entered(routes.port_of(hop).from, routes);
                    !frame.queued_at.contains(&hop) && entered.is_some_and(|time| now - time > self.longest_stays[hop])
                };
                let holder = routes.upstream(self.ends[path]).find(is_stuck).map(|hop| routes.port_of(hop).from);
                overdue.push((frame.released, path, holder.filter(|_| self.has_contents)));
                frame.was_reported = true;
            }
            frames.retain(|frame| !frame.pending.is_empty() || frame.copies > 0 || now - frame.last_seen < MEMORY);
            !frames.is_empty()
        });
        self.aliases.retain(|_, packet| self.frames.contains_key(packet));
        self.unaddressed.retain(|_, release| now - release.time < LONGEST_WAIT);
        overdue.sort_unstable();
        for (released, path, holder) in overdue {
            if let Some(node) = holder {
                self.lay_to_node(
                    self.analysis.paths[path].flow,
                    (node, None),
                    false,
                    now,
                    "does not go on as it should from",
                );
            }
            self.violation(path, now, |bound| {
                format!("is still in flight after {:.3}, over its bound of {bound:.3}", now - released)
            });
        }
        self.releases_until_sweep = (self.frames.len() + self.unaddressed.len()).max(FEWEST_RELEASES_BETWEEN_SWEEPS);
    }
}
