//! Puts a dry run's sightings together, frame by frame and node by node.

use std::collections::{HashMap, VecDeque};

use serde_json::Value;
use skewline_core::network::Ethernet;

use super::catalogue::{self, Role};
use super::topology::Topology;
use crate::facts::{Facts, ModuleKind};
use crate::sighting::{Kind, Sighting};

#[derive(Default)]
pub(super) struct Trace {
    pub(super) frames: Vec<Frame>,
    pub(super) visits: Vec<Visit>,
    pub(super) departures: Vec<Departure>,
    /// What each application handed down, whether or not it left the node.
    pub(super) releases: HashMap<usize, Vec<Sighting>>,
}

#[derive(Clone)]
pub(super) struct Frame {
    /// None for what a protocol sends by itself.
    pub(super) release: Option<Sighting>,
    pub(super) node: usize,
    pub(super) name: String,
    pub(super) is_gptp: bool,
    pub(super) is_fragment: bool,
}

/// One copy of a frame in one node.
#[derive(Clone, Default)]
pub(super) struct Visit {
    pub(super) frame: usize,
    pub(super) node: usize,
    /// The departure that brought it here.
    pub(super) cause: Option<usize>,
    /// When its last bit came, or when it was released.
    pub(super) arrived: Option<i64>,
    /// The modules that showed it, in order, up to the output queues.
    pub(super) modules: Vec<usize>,
    pub(super) merge: Option<Merge>,
    /// It gets its sequence number here.
    pub(super) is_numbered: bool,
    /// The identifier and the stream whose counter it moves on, numbered or not.
    pub(super) counter: Option<(usize, String)>,
    /// Its size when it was first seen outside its application.
    pub(super) first_bits: Option<u64>,
    pub(super) meterings: Vec<Sighting>,
    pub(super) dropped_by: Option<usize>,
    pub(super) departures: Vec<usize>,
}

/// The history that a merger holds a frame against.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Merge {
    pub(super) module: usize,
    stream: String,
}

impl Visit {
    pub(super) fn is_eliminated(&self) -> bool {
        self.merge.as_ref().is_some_and(|merge| self.dropped_by == Some(merge.module))
    }
}

/// One copy of a frame at one output port.
pub(super) struct Departure {
    pub(super) visit: usize,
    pub(super) port: usize,
    pub(super) queued: Option<Sighting>,
    pub(super) sent: Option<Sighting>,
    pub(super) dropped: Option<Sighting>,
    /// The visit at the other end.
    pub(super) effect: Option<usize>,
}

impl Departure {
    /// From destination address to FCS.
    pub(super) fn bits(&self) -> u64 {
        let sent = self.sent.map(|sent| sent.bits.saturating_sub(Ethernet::PREAMBLE));
        sent.or(self.queued.map(|queued| queued.bits)).unwrap_or_default()
    }

    pub(super) fn priority(&self) -> Option<u8> {
        u8::try_from(self.queued?.details[0]).ok().filter(|&priority| priority < 8)
    }
}

#[derive(Default)]
struct Builder {
    trace: Trace,
    /// By packet and node.
    present: HashMap<(i64, usize), usize>,
    /// The same for the copy that a merger has passed. Only that one can be copied again.
    merged: HashMap<(i64, usize), usize>,
    /// By the number of the copy that has arrived.
    copies: HashMap<i64, usize>,
    /// For each reassembled packet, the number that its frame had at first.
    aliases: HashMap<i64, i64>,
    /// By packet and port: the departures that are queued, and those on the wire.
    waiting: HashMap<(i64, usize), VecDeque<usize>>,
    travelling: HashMap<(i64, usize), VecDeque<usize>>,
}

impl Trace {
    pub(super) fn of(topology: &Topology<'_>) -> Self {
        let mut builder = Builder::default();
        for (sighting, note) in &topology.facts.sightings {
            if sighting.kind == Kind::Released {
                builder.trace.releases.entry(sighting.module).or_default().push(*sighting);
            }
            if let Some(node) = topology.node_of(sighting.module).filter(|_| sighting.packet >= 0) {
                let [packet, origin] =
                    [sighting.packet, sighting.origin].map(|it| *builder.aliases.get(&it).unwrap_or(&it));
                builder.see(topology, node, &Sighting { packet, origin, ..*sighting }, note);
            }
        }
        builder.trace
    }

    pub(super) fn frame_of(&self, visit: &Visit) -> &Frame {
        &self.frames[visit.frame]
    }

    /// The port that the visit came through.
    pub(super) fn way_in(&self, visit: &Visit) -> Option<usize> {
        visit.cause.map(|cause| self.departures[cause].port)
    }
}

impl Builder {
    fn see(&mut self, topology: &Topology<'_>, node: usize, sighting: &Sighting, note: &str) {
        let facts = topology.facts;
        let port = topology.port_of(sighting.module);
        let in_application = facts.around(facts.module(sighting.module), ModuleKind::Application).is_some();
        match (sighting.kind, port) {
            (Kind::Released, _) => drop(self.begin(node, sighting, Some(*sighting))),
            _ if in_application => {}
            (Kind::Arrived, Some(port)) => self.arrive(node, port ^ 1, sighting),
            (Kind::Queued | Kind::GptpQueued, Some(port)) => {
                let departure = self.depart(node, port, sighting);
                self.trace.departures[departure].queued = Some(*sighting);
                self.waiting.entry((sighting.packet, port)).or_default().push_back(departure);
                let frame = &mut self.trace.frames[self.trace.visits[self.trace.departures[departure].visit].frame];
                frame.is_gptp |= sighting.kind == Kind::GptpQueued && frame.release.is_none();
                note.clone_into(&mut frame.name);
            }
            (Kind::Sent, Some(port)) => self.send(topology, node, port, sighting),
            (Kind::Dropped, Some(port)) if self.is_waiting(sighting, port) => {
                let departure = self.take_waiting(sighting, port);
                departure.into_iter().for_each(|departure| self.trace.departures[departure].dropped = Some(*sighting));
            }
            (Kind::Dropped, _) => {
                let visit = self.visit(node, sighting);
                self.trace.visits[visit].dropped_by = Some(sighting.module);
            }
            // What follows an output queue is found from the gates.
            (Kind::Passed, Some(port)) if self.is_waiting(sighting, port) => {}
            (Kind::Passed | Kind::Metered | Kind::Queued, _) => self.pass(facts, node, sighting, note),
            _ => {}
        }
    }

    fn is_waiting(&self, sighting: &Sighting, port: usize) -> bool {
        self.waiting.get(&(sighting.packet, port)).is_some_and(|waiting| !waiting.is_empty())
    }

    fn take_waiting(&mut self, sighting: &Sighting, port: usize) -> Option<usize> {
        self.waiting.get_mut(&(sighting.packet, port))?.pop_front()
    }

    fn begin(&mut self, node: usize, sighting: &Sighting, release: Option<Sighting>) -> usize {
        self.trace.frames.push(Frame { release, node, name: String::new(), is_gptp: false, is_fragment: false });
        let modules = release.map(|release| release.module).into_iter().collect();
        let (frame, arrived) = (self.trace.frames.len() - 1, release.map(|release| release.time));
        self.enter(sighting.packet, Visit { frame, node, arrived, modules, ..Visit::default() })
    }

    fn enter(&mut self, packet: i64, visit: Visit) -> usize {
        self.present.insert((packet, visit.node), self.trace.visits.len());
        self.trace.visits.push(visit);
        self.trace.visits.len() - 1
    }

    fn visit(&mut self, node: usize, sighting: &Sighting) -> usize {
        let copy =
            self.copies.get(&sighting.details[1]).filter(|_| matches!(sighting.kind, Kind::Passed | Kind::Dropped));
        let (copy, key) = (copy.filter(|&&visit| self.trace.visits[visit].node == node), (sighting.packet, node));
        if let Some(&visit) = copy.or(self.merged.get(&key)).or(self.present.get(&key)) {
            return visit;
        }
        let Some(&whole) = self.present.get(&(sighting.origin, node)) else { return self.begin(node, sighting, None) };
        let datagram = self.trace.visits[whole].frame;
        if self.trace.frames[datagram].is_fragment {
            let visit = self.begin(node, sighting, self.trace.frames[datagram].release);
            self.trace.frames[self.trace.visits[visit].frame].is_fragment = true;
            return visit;
        }
        // The first fragment takes the datagram's place.
        self.trace.frames[datagram].is_fragment = true;
        self.present.insert((sighting.packet, node), whole);
        whole
    }

    fn pass(&mut self, facts: &Facts, node: usize, sighting: &Sighting, stream: &str) {
        let (index, module) = (self.visit(node, sighting), facts.module(sighting.module));
        let visit = &mut self.trace.visits[index];
        if visit.merge.is_some() {
            self.merged.insert((sighting.packet, node), index);
        }
        let before = visit.modules.last().map(|&last| facts.module(last));
        let numbers = |entry: &Value| entry["stream"] == stream && entry["sequenceNumbering"] == true;
        let identifier = before.filter(|it| it.class == "inet::StreamIdentifier" && visit.merge.is_none());
        if let Some(identifier) = identifier.filter(|_| !stream.is_empty()) {
            visit.counter.get_or_insert_with(|| (identifier.id, stream.to_owned()));
        }
        visit.is_numbered |=
            identifier.and_then(|it| it.value("mapping").as_array()).is_some_and(|it| it.iter().any(numbers));
        visit.first_bits.get_or_insert(sighting.bits);
        if !visit.modules.contains(&sighting.module) {
            visit.modules.push(sighting.module);
        }
        if sighting.kind == Kind::Metered {
            visit.meterings.push(*sighting);
        } else if let Some(merged) = module.value("mapping")[stream].as_str()
            && catalogue::role(module) == Role::Merger
        {
            visit.merge = Some(Merge { module: module.id, stream: merged.to_owned() });
        }
    }

    fn depart(&mut self, node: usize, port: usize, sighting: &Sighting) -> usize {
        let visit = self.visit(node, sighting);
        self.trace.visits[visit].departures.push(self.trace.departures.len());
        self.trace.departures.push(Departure { visit, port, queued: None, sent: None, dropped: None, effect: None });
        self.trace.departures.len() - 1
    }

    /// The next visit starts with the first bit, because a cut-through switch does not wait for the last.
    fn send(&mut self, topology: &Topology<'_>, node: usize, port: usize, sighting: &Sighting) {
        let index = self.take_waiting(sighting, port).unwrap_or_else(|| self.depart(node, port, sighting));
        let (frame, far_end) = (self.trace.visits[self.trace.departures[index].visit].frame, &topology.ports[port]);
        let modules = vec![far_end.receiver.id];
        let effect = self
            .enter(sighting.packet, Visit { frame, node: far_end.to, cause: Some(index), modules, ..Visit::default() });
        let departure = &mut self.trace.departures[index];
        (departure.sent, departure.effect) = (Some(*sighting), Some(effect));
        self.travelling.entry((sighting.packet, port)).or_default().push_back(effect);
    }

    fn arrive(&mut self, node: usize, port: usize, sighting: &Sighting) {
        if let Some(visit) = self.travelling.get_mut(&(sighting.packet, port)).and_then(VecDeque::pop_front) {
            self.trace.visits[visit].arrived = Some(sighting.time);
            self.present.insert((sighting.packet, node), visit);
            self.copies.insert(sighting.details[1], visit);
            self.aliases.extend((sighting.details[0] != 0).then_some((sighting.details[0], sighting.packet)));
        }
    }
}
