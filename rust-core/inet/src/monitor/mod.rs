//! Follows every frame of a running model until it is received or dropped, and holds it to its bound.

mod places;
mod promises;

use std::collections::HashMap;
use std::ops::Range;

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::{Duration, TrueTime};

use crate::Reading;
use crate::read::WatchList;
use crate::sighting::{Kind, Sighting};
use places::Place;
use promises::{Allowance, Room};

/// How long a frame that has reached its listeners is remembered, for its flooded copies.
const MEMORY: Duration = Duration::from_fs(100 * Duration::MILLISECOND.fs());
const FEWEST_RELEASES_BETWEEN_SWEEPS: usize = 64;

pub struct Finding {
    pub text: String,
    /// A frame has broken a bound that holds. Otherwise this is a warning.
    pub is_violation: bool,
}

struct Frame {
    flow: usize,
    released: TrueTime,
    /// The paths on which it has not been received or dropped.
    pending: Vec<usize>,
    /// The hops at which it has been queued.
    queued_at: Vec<usize>,
    /// For a replicated flow, the hops on which its copy was lost.
    lost_on: Vec<usize>,
    /// In queues and on links.
    copies: u32,
    last_seen: TrueTime,
    was_reported: bool,
}

pub struct Monitor {
    network: Network,
    analysis: Analysis,
    watch: WatchList,
    /// By the module's id.
    places: Vec<Place>,
    paths_of_flow: Vec<Range<usize>>,
    /// For each path, its last hop.
    ends: Vec<usize>,
    allowances: Vec<Option<Allowance>>,
    rooms: Vec<Room>,
    /// By packet. An echo goes on under the number of its cause.
    frames: HashMap<i64, Vec<Frame>>,
    /// For each reassembled packet, the number that its frame had at first.
    aliases: HashMap<i64, i64>,
    /// For each flow, the packet that was last fragmented, and when it was released.
    fragmented: Vec<Option<(i64, TrueTime)>>,
    releases_until_sweep: usize,
    tally: Tally,
    void: Option<String>,
    findings: Vec<Finding>,
}

type Sink<'a> = dyn FnMut(&FrameEvent) + 'a;

impl Monitor {
    pub fn new(reading: &Reading) -> Self {
        let Reading { network, analysis, watch, .. } = reading;
        let flows = 0..network.flows.len();
        let first_path = |flow: usize| analysis.paths.partition_point(|path| path.flow < flow);
        let allowance = |flow: usize| {
            watch.has_contract[flow].then(|| Allowance::of(network, analysis, flow, watch.resolution.unit()))
        };
        let mut tally = Tally::new(network, analysis);
        // INET works out each transmission time in doubles.
        for (tally, path) in tally.paths.iter_mut().zip(&analysis.paths) {
            tally.bound = tally.bound.map(|bound| bound + Duration::PICOSECOND * path.hops.len() as i128);
        }
        Self {
            places: Vec::new(),
            paths_of_flow: flows.clone().map(|flow| first_path(flow)..first_path(flow + 1)).collect(),
            ends: analysis.routes.flows.iter().flat_map(|route| route.ends.clone()).collect(),
            allowances: flows.clone().map(allowance).collect(),
            rooms: promises::room_at_ports(network, analysis),
            frames: HashMap::new(),
            aliases: HashMap::new(),
            fragmented: vec![None; flows.len()],
            releases_until_sweep: FEWEST_RELEASES_BETWEEN_SWEEPS,
            tally,
            void: None,
            findings: Vec::new(),
            network: network.clone(),
            analysis: analysis.clone(),
            watch: watch.clone(),
        }
    }

    /// Gives `sink` what the sighting means for the flows' frames.
    pub fn see(&mut self, sighting: &Sighting, note: &str, sink: &mut Sink<'_>) {
        if sighting.kind == Kind::Named {
            self.places.resize(self.places.len().max(sighting.module + 1), Place::default());
            self.places[sighting.module] = Place::at(note, &self.watch);
            return;
        }
        let Some(&Place { node, port, flow, class, is_relay, is_merger, .. }) = self.places.get(sighting.module) else {
            return;
        };
        let now = TrueTime::at(self.watch.resolution.duration(sighting.time));
        let renamed =
            self.aliases.get(&sighting.packet).map(|&packet| Sighting { packet, origin: packet, ..*sighting });
        let sighting = renamed.as_ref().unwrap_or(sighting);
        if sighting.kind == Kind::Arrived && sighting.details[0] != 0 {
            self.aliases.insert(sighting.details[0], sighting.packet);
        }
        if sighting.origin != sighting.packet {
            self.follow_fragment(sighting, sink);
        }
        match (sighting.kind, node, port) {
            (Kind::Released, ..) => flow.into_iter().for_each(|flow| self.release(sighting.packet, flow, now, sink)),
            (Kind::Queued, _, Some(port)) => {
                class.into_iter().for_each(|class| self.queue(sighting, port, class.into(), now))
            }
            (Kind::Arrived, Some(node), _) => self.arrive(sighting.packet, node, now, sink),
            (Kind::Dropped, ..) if is_relay && sighting.details[0] == 1 => {}
            (Kind::Dropped, Some(node), _) => self.drop(sighting, node, port, is_relay || is_merger, sink),
            (Kind::Changed | Kind::Stepped, ..) => self.notice_change(sighting, note, now),
            _ => {}
        }
    }

    /// From now on, frames over their bounds are counted, but are no findings.
    pub fn void_bounds(&mut self, reason: impl FnOnce() -> String) {
        if self.void.is_none() {
            let reason = self.void.insert(reason());
            self.findings.push(Finding { text: format!("the bounds are void: {reason}"), is_violation: false });
        }
    }

    /// A frame that is still in flight past its bound counts as over it.
    pub fn finish(&mut self, now: i64) {
        let now = TrueTime::at(self.watch.resolution.duration(now));
        self.sweep(now);
        for frame in std::mem::take(&mut self.frames).into_values().flatten() {
            for path in frame.pending {
                let (tally, age) = (&mut self.tally.paths[path], now - frame.released);
                tally.violations += u64::from(tally.bound.is_some_and(|bound| age > bound));
                tally.missed_deadlines += u64::from(tally.deadline.is_some_and(|deadline| age > deadline));
            }
        }
        let unseen: Vec<_> = self
            .network
            .flows
            .iter()
            .zip(&self.tally.sent)
            .filter(|(_, sent)| **sent == 0)
            .map(|(flow, _)| flow.name.as_str())
            .collect();
        if !unseen.is_empty() {
            let text = format!(
                "the monitor saw no frame of {} in {now:.6}, so this run says nothing on that",
                unseen.join(", ")
            );
            self.findings.push(Finding { text, is_violation: false });
        }
    }

    pub fn has_findings(&self) -> bool {
        !self.findings.is_empty()
    }

    pub fn take_findings(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.findings)
    }

    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Why the bounds do not apply to this run.
    pub fn void(&self) -> Option<&str> {
        self.void.as_deref()
    }

    fn record(&mut self, event: FrameEvent, sink: &mut Sink<'_>) {
        self.tally.record(&event);
        sink(&event);
    }

    fn violation(&mut self, path: usize, what: impl FnOnce(Duration) -> String) {
        if let Some(bound) = self.analysis.paths[path].bound().filter(|_| self.void.is_none()) {
            let path = &self.analysis.paths[path];
            let (flow, listener) = (&self.network.flows[path.flow].name, &self.network.nodes[path.listener].name);
            self.findings
                .push(Finding { text: format!("a frame of {flow}->{listener} {}", what(bound)), is_violation: true });
        }
    }

    fn release(&mut self, packet: i64, flow: usize, released: TrueTime, sink: &mut Sink<'_>) {
        self.record(FrameEvent::Released { flow, at: released }, sink);
        let pending = self.paths_of_flow[flow].clone().collect();
        let frame = Frame {
            flow,
            released,
            pending,
            queued_at: Vec::new(),
            lost_on: Vec::new(),
            copies: 0,
            last_seen: released,
            was_reported: false,
        };
        self.frames.entry(packet).or_default().push(frame);
        self.releases_until_sweep -= 1;
        if self.releases_until_sweep == 0 {
            self.sweep(released);
        }
    }

    /// The first fragment takes its datagram's place, and each other is a frame of its own.
    fn follow_fragment(&mut self, sighting: &Sighting, sink: &mut Sink<'_>) {
        if self.frames.contains_key(&sighting.packet) {
            return;
        }
        if let Some(datagram) =
            self.frames.get_mut(&sighting.origin).and_then(|frames| frames.pop_if(|last| last.queued_at.is_empty()))
        {
            self.fragmented[datagram.flow] = Some((sighting.origin, datagram.released));
            self.frames.insert(sighting.packet, vec![datagram]);
        } else if let Some((flow, (_, released))) = self
            .fragmented
            .iter()
            .enumerate()
            .find_map(|(flow, last)| Some((flow, last.filter(|last| last.0 == sighting.origin)?)))
        {
            self.release(sighting.packet, flow, released, sink);
        }
    }

    fn queue(&mut self, sighting: &Sighting, port: usize, class: usize, now: TrueTime) {
        let routes = &self.analysis.routes;
        let mut frames = self.frames.get_mut(&sighting.packet).into_iter().flatten().rev();
        let expected = frames.find_map(|frame| {
            Some((routes.flows[frame.flow].hops.clone().find(|&hop| routes.hops[hop].port == port)?, frame))
        });
        let mut breach = None;
        if let Some((index, frame)) = expected {
            let (hop, name) = (&routes.hops[index], &self.network.flows[frame.flow].name);
            let (is_first, is_repeated) = (frame.queued_at.is_empty(), frame.queued_at.contains(&index));
            frame.queued_at.push(index);
            (frame.copies, frame.last_seen) = (frame.copies + 1, now);
            let allowance = self.allowances[frame.flow].as_mut().filter(|_| is_first);
            if sighting.bits > hop.frame {
                breach =
                    Some(format!("a frame of {name} has {}b, above its largest size of {}b", sighting.bits, hop.frame));
            } else if allowance.is_some_and(|allowance| !allowance.admits(frame.released, sighting.bits)) {
                breach = Some(format!("the source of {name} sends more than its contract allows"));
            } else if class == hop.class && !is_repeated {
                return;
            } else if class < hop.class && self.rooms[port].lowest_bounded.is_some_and(|lowest| lowest <= hop.class) {
                breach = Some(format!("a frame of {name} uses a lower queue than in the dry run"));
            }
        }
        let Room { lowest_bounded, blocking, is_exclusive } = self.rooms[port];
        let intrusion = || match lowest_bounded? {
            lowest if class >= lowest => {
                Some("unlisted traffic uses the queue of a bounded flow, or one above".to_owned())
            }
            _ if is_exclusive && class > 0 => Some("unlisted traffic uses a queue that was not read".to_owned()),
            _ => (sighting.bits > blocking)
                .then(|| format!("an unlisted frame of {}b is above bestEffortFrame", sighting.bits)),
        };
        if let Some(cause) = breach.or_else(intrusion).filter(|_| self.void.is_none()) {
            let reason = format!("at {now:.6}, in {}, {cause}", self.places[sighting.module].path);
            self.void_bounds(|| reason);
        }
    }

    fn arrive(&mut self, packet: i64, node: usize, now: TrueTime, sink: &mut Sink<'_>) {
        let Some(frames) = self.frames.get_mut(&packet) else { return };
        let (routes, paths) = (&self.analysis.routes, &self.analysis.paths);
        let is_bound_here = |frame: &&mut Frame| frame.queued_at.iter().any(|&hop| routes.port_of(hop).to == node);
        let Some(frame) = frames.iter_mut().rev().find(is_bound_here) else { return };
        (frame.copies, frame.last_seen) = (frame.copies.saturating_sub(1), now);
        let Some(position) = frame.pending.iter().position(|&path| paths[path].listener == node) else { return };
        let (path, released, was_reported) = (frame.pending.swap_remove(position), frame.released, frame.was_reported);
        if frame.pending.is_empty()
            && frame.copies == 0
            && frame.queued_at.len() == routes.flows[frame.flow].hops.len()
            && frames.len() == 1
        {
            self.frames.remove(&packet);
        }
        self.record(FrameEvent::Received { path, released, at: now }, sink);
        if self.tally.paths[path].bound.is_some_and(|bound| now - released > bound) && !was_reported {
            self.violation(path, |bound| format!("took {:.3}, over its bound of {bound:.3}", now - released));
        }
    }

    /// In an interface, the copy for that port is lost. Elsewhere in a node, all that have not been queued there are.
    /// A replicated flow loses nothing by a copy that is `needless`: a later one, or one that would go back.
    fn drop(&mut self, sighting: &Sighting, node: usize, port: Option<usize>, needless: bool, sink: &mut Sink<'_>) {
        let routes = &self.analysis.routes;
        let mut losses = Vec::new();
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
            if is_replicated && is_here && !needless {
                let way_in = hops.clone().find(|&hop| Some(routes.hops[hop].port ^ 1) == port && !was_queued_here);
                match way_in.filter(|hop| frame.queued_at.contains(hop)) {
                    Some(hop) => frame.lost_on.push(hop),
                    None => frame.lost_on.extend(hops.clone().filter(|&hop| is_cut(hop))),
                }
            }
            let reached = is_replicated.then(|| routes.reached(frame.flow, |hop| !frame.lost_on.contains(&hop)));
            let (lost, left): (Vec<_>, _) = frame.pending.iter().partition(|&&path| match &reached {
                Some(reached) => !reached[self.ends[path] - hops.start],
                None => is_here && routes.upstream(self.ends[path]).any(is_cut),
            });
            losses.extend(lost.into_iter().map(|path: usize| (path, frame.released)));
            (frame.pending, frame.copies) = (left, frame.copies.saturating_sub(was_queued_here.into()));
        }
        for (path, released) in losses {
            self.record(FrameEvent::Dropped { path, released }, sink);
            let dropper = self.places[sighting.module].path.clone();
            self.violation(path, |_| format!("was dropped by {dropper}"));
        }
    }

    fn notice_change(&mut self, sighting: &Sighting, note: &str, now: TrueTime) {
        let Place { path, node, is_used_clock, largest_step, is_in_application, .. } =
            self.places[sighting.module].clone();
        let step = self.watch.resolution.duration(sighting.details[0]);
        let has_begun = || self.tally.sent.iter().any(|&sent| sent > 0);
        match sighting.kind {
            // A server makes and deletes modules as its clients come and go.
            Kind::Changed if path.is_empty() || (is_in_application && !note.ends_with(" set")) => {}
            // Listeners join their groups, in the dry run as here.
            Kind::Changed if now == TrueTime::ZERO && note == "had forwardingTable set" => {}
            Kind::Changed
                if note.ends_with("came up") && node.is_some_and(|it| self.watch.failing_nodes.contains(&it)) => {}
            Kind::Changed => self.void_bounds(|| format!("at {now:.6}, {path} {note}")),
            _ if !is_used_clock || !has_begun() => {}
            _ if largest_step.is_some_and(|largest| step.abs() <= largest) => {}
            _ if step < Duration::ZERO => {
                self.void_bounds(|| format!("at {now:.6}, {path} stepped back by {:.3}", -step))
            }
            _ if step.seconds() > self.analysis.envelope.eta => {
                self.void_bounds(|| {
                    format!("at {now:.6}, {path} stepped forward by {step:.3}, which is more than eta")
                });
            }
            _ => {}
        }
    }

    /// Reports the frames that are overdue, and forgets those that are done.
    fn sweep(&mut self, now: TrueTime) {
        let mut overdue = Vec::new();
        self.frames.retain(|_, frames| {
            for frame in frames.iter_mut().filter(|frame| !frame.was_reported) {
                let age = now - frame.released;
                let late =
                    frame.pending.iter().find(|&&path| self.tally.paths[path].bound.is_some_and(|bound| age > bound));
                frame.was_reported = late.is_some();
                overdue.extend(late.map(|&path| (frame.released, path)));
            }
            frames.retain(|frame| !frame.pending.is_empty() || frame.copies > 0 || now - frame.last_seen < MEMORY);
            !frames.is_empty()
        });
        self.aliases.retain(|_, packet| self.frames.contains_key(packet));
        overdue.sort_unstable();
        for (released, path) in overdue {
            self.violation(path, |bound| {
                format!("is still in flight after {:.3}, over its bound of {bound:.3}", now - released)
            });
        }
        self.releases_until_sweep = self.frames.len().max(FEWEST_RELEASES_BETWEEN_SWEEPS);
    }
}
