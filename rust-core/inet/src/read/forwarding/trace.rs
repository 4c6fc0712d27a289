//! Puts a trial run's sightings together, frame by frame and node by node.

use std::collections::{BTreeMap, HashMap, VecDeque};

use serde_json::Value;
use skewline_core::network::Ethernet;

use crate::catalogue::Role;
use crate::facts::{Facts, ModuleKind};
use crate::read::topology::Topology;
use crate::sighting::{Address, Appearance, Kind, Protocol, Sighting};

#[derive(Default)]
pub(in crate::read) struct Trace {
    pub(in crate::read) frames: Vec<Frame>,
    pub(in crate::read) visits: Vec<Visit>,
    pub(in crate::read) departures: Vec<Departure>,
    /// What each application handed down, whether or not it left the node.
    pub(in crate::read) releases: HashMap<usize, Vec<Sighting>>,
}

#[derive(Clone)]
pub(in crate::read) struct Frame {
    /// None for what a protocol sends by itself.
    pub(in crate::read) release: Option<Sighting>,
    pub(in crate::read) node: usize,
    /// When it first entered an output queue.
    pub(in crate::read) first_queued: Option<Sighting>,
    pub(in crate::read) is_gptp: bool,
    pub(in crate::read) is_fragment: bool,
}

/// What makes frames.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::read) enum Maker {
    /// With its id.
    Application(usize),
    /// With its node. What an application hands to TCP is no frame yet.
    Tcp(usize),
    Protocol,
}

impl Frame {
    pub(in crate::read) fn protocol(&self) -> Protocol {
        self.first_queued.map(|queued| queued.protocol()).unwrap_or_default()
    }

    pub(in crate::read) fn destination(&self) -> Option<Address> {
        self.first_queued.map(|queued| queued.destination())
    }

    /// From when its delay counts, in raw time.
    pub(in crate::read) fn start(&self) -> Option<i64> {
        let release = self.release.filter(|_| self.protocol() != Protocol::Tcp);
        release.or(self.first_queued).map(|sighting| sighting.time)
    }

    pub(in crate::read) fn maker(&self) -> Maker {
        match self.release {
            _ if self.protocol() == Protocol::Tcp => Maker::Tcp(self.node),
            Some(release) => Maker::Application(release.module),
            None => Maker::Protocol,
        }
    }
}

/// One copy of a frame in one node.
#[derive(Clone, Default)]
pub(in crate::read) struct Visit {
    pub(in crate::read) frame: usize,
    pub(in crate::read) node: usize,
    /// The departure that brought it here.
    pub(in crate::read) cause: Option<usize>,
    /// When its last bit came, or when it was released.
    pub(in crate::read) arrived: Option<i64>,
    /// The modules that showed it, in order, up to the output queues.
    pub(in crate::read) modules: Vec<usize>,
    pub(in crate::read) merge: Option<Merge>,
    /// How it came to that merger.
    pub(super) appearance: Option<Appearance>,
    /// Each encoder that it, or a copy made of it, came to, with its stream there.
    pub(super) encodings: Vec<(usize, String)>,
    /// It gets its sequence number here.
    pub(in crate::read) is_numbered: bool,
    /// The identifier and the stream whose counter it moves on, numbered or not.
    pub(in crate::read) counter: Option<(usize, String)>,
    /// Its size when it was first seen outside its application.
    pub(in crate::read) first_bits: Option<u64>,
    pub(in crate::read) meterings: Vec<Sighting>,
    /// The modules that dropped it, or a copy that was made of it in this node.
    pub(super) drops: Vec<usize>,
    /// An application took it in.
    pub(in crate::read) is_delivered: bool,
    pub(in crate::read) departures: Vec<usize>,
}

/// The history that a merger holds a frame against.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::read) struct Merge {
    pub(in crate::read) module: usize,
    pub(super) stream: String,
}

impl Visit {
    /// How many frames the node has made of it.
    pub(super) fn copies(&self) -> usize {
        self.departures.len() + self.drops.len()
    }

    pub(in crate::read) fn dropped_by(&self) -> Option<usize> {
        self.drops.last().copied()
    }

    pub(in crate::read) fn is_eliminated(&self) -> bool {
        self.merge.as_ref().is_some_and(|merge| self.drops.contains(&merge.module))
    }
}

/// One copy of a frame at one output port.
pub(in crate::read) struct Departure {
    pub(in crate::read) visit: usize,
    pub(in crate::read) port: usize,
    pub(in crate::read) queued: Option<Sighting>,
    pub(in crate::read) sent: Option<Sighting>,
    pub(in crate::read) dropped: Option<Sighting>,
    /// The visit at the other end.
    pub(in crate::read) effect: Option<usize>,
}

impl Departure {
    /// From destination address to FCS.
    pub(in crate::read) fn bits(&self) -> u64 {
        let sent = self.sent.map(|sent| sent.bits.saturating_sub(Ethernet::PREAMBLE));
        sent.or(self.queued.map(|queued| queued.bits)).unwrap_or_default()
    }

    pub(in crate::read) fn priority(&self) -> Option<u8> {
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
    /// Each sighting comes with its note.
    pub(in crate::read) fn of<'s>(
        topology: &Topology<'_>,
        sightings: impl Iterator<Item = (&'s Sighting, &'s str)>,
    ) -> Self {
        let mut builder = Builder::default();
        for (sighting, note) in sightings {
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

    pub(in crate::read) fn frame_of(&self, visit: &Visit) -> &Frame {
        &self.frames[visit.frame]
    }

    /// All visits, in order, by the maker and the destination of their frames.
    pub(in crate::read) fn visits_by_origin(&self) -> BTreeMap<(Maker, Option<Address>), Vec<usize>> {
        let mut sorted = BTreeMap::<_, Vec<_>>::new();
        for (index, frame) in self.visits.iter().map(|visit| self.frame_of(visit)).enumerate() {
            sorted.entry((frame.maker(), frame.destination())).or_default().push(index);
        }
        sorted
    }

    /// The port that the visit came through.
    pub(in crate::read) fn way_in(&self, visit: &Visit) -> Option<usize> {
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
            (Kind::Passed, _) if in_application => self.deliver(node, sighting),
            _ if in_application => {}
            (Kind::Arrived, Some(port)) => self.arrive(node, port ^ 1, sighting),
            (Kind::Queued | Kind::GptpQueued, Some(port)) => {
                let departure = self.depart(node, port, sighting);
                self.trace.departures[departure].queued = Some(*sighting);
                self.waiting.entry((sighting.packet, port)).or_default().push_back(departure);
                let frame = &mut self.trace.frames[self.trace.visits[self.trace.departures[departure].visit].frame];
                frame.is_gptp |= sighting.kind == Kind::GptpQueued && frame.release.is_none();
                frame.first_queued.get_or_insert(*sighting);
            }
            (Kind::Sent, Some(port)) => self.send(topology, node, port, sighting),
            (Kind::Dropped, Some(port)) if self.is_waiting(sighting, port) => {
                let departure = self.take_waiting(sighting, port);
                departure.into_iter().for_each(|departure| self.trace.departures[departure].dropped = Some(*sighting));
            }
            (Kind::Dropped, _) => {
                let visit = self.visit(node, sighting);
                self.trace.visits[visit].drops.push(sighting.module);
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
        self.trace.frames.push(Frame { release, node, first_queued: None, is_gptp: false, is_fragment: false });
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
        // An answer may inherit the origin of the frame that it answers.
        let whole = self.present.get(&(sighting.origin, node)).filter(|&&it| self.trace.visits[it].cause.is_none());
        let Some(&whole) = whole else { return self.begin(node, sighting, None) };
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

    /// A source hands its packets on in the same way, before they are released.
    fn deliver(&mut self, node: usize, sighting: &Sighting) {
        let copy = self.copies.get(&sighting.details[1]).or(self.present.get(&(sighting.packet, node)));
        if let Some(visit) = copy.map(|&visit| &mut self.trace.visits[visit]) {
            visit.is_delivered |= visit.node == node && visit.cause.is_some();
        }
    }

    fn pass(&mut self, facts: &Facts, node: usize, sighting: &Sighting, stream: &str) {
        let (index, module) = (self.visit(node, sighting), facts.module(sighting.module));
        let visit = &mut self.trace.visits[index];
        if visit.merge.is_some() {
            self.merged.insert((sighting.packet, node), index);
        }
        let before = visit.modules.last().map(|&last| facts.module(last));
        let numbers = |entry: &Value| entry["stream"] == stream && entry["sequenceNumbering"] == true;
        // An identifier leaves a frame alone that a merger has given a stream.
        let has_stream = visit.merge.as_ref().is_some_and(|merge| !merge.stream.is_empty());
        let identifier = before.filter(|it| it.role == Role::Identifier && !has_stream);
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
            && module.role == Role::Merger
        {
            visit.merge = Some(Merge { module: module.id, stream: merged.to_owned() });
            visit.appearance = Appearance::of(sighting);
        } else if module.role == Role::Encoder {
            visit.encodings.push((module.id, stream.to_owned()));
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
