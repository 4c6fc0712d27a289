//! What a frame meets from its arrival in a node until it is sent on: delayers, a meter, and a queue.

use std::collections::HashMap;
use std::rc::Rc;

use skewline_core::network::{Capacity, Latency};

use super::hidden;
use super::trace::{Trace, Visit};
use super::way::Ways;
use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};
use crate::read::clocks::clock_of;
use crate::read::ports::lanes::{self, Lane};
use crate::read::recognition::unrecognised;
use crate::read::topology::Topology;
use crate::read::values;
use crate::reason::{Reason, reason};

const BY_ELIGIBILITY: [&str; 2] = ["inet::PacketEligibilityTimeComparator", "skewline::AtsQueueOrder"];
/// The second only moves pause frames ahead.
const FIRST_IN_FIRST_OUT: [&str; 2] = ["", "inet::EthernetFrameTypeComparator"];
const DROPS_FIRST: &str = "inet::queueing::PacketAtCollectionBeginDropper";

#[derive(Default)]
pub(in crate::read) struct Passage<'a> {
    /// Before the meter, and behind it.
    pub(in crate::read) latencies: [Latency; 2],
    pub(in crate::read) meter: Option<&'a Module>,
    /// The one that drops what the meter refuses.
    pub(in crate::read) filter: Option<&'a Module>,
    /// The one that holds frames until they are eligible.
    pub(in crate::read) gate: Option<&'a Module>,
    /// Higher queues go first.
    pub(in crate::read) class: u8,
    pub(in crate::read) lane: Option<Lane<'a>>,
    pub(in crate::read) meters_before_merger: bool,
    /// The encoder that all frames get to from the merger, with no module between them that looks at their VLAN.
    pub(super) encoder_behind_merger: Option<usize>,
    pub(in crate::read) capacity: Option<Capacity>,
    /// A module that is not recognised and lies behind the queue, where the monitor cannot time it.
    pub(in crate::read) unwatched: Option<&'a Module>,
    pub(in crate::read) faults: Vec<Reason>,
    /// One more, for a frame that the node copies.
    pub(super) fault_of_copies: Option<Reason>,
    /// Those that lie before the meter or at it, and so concern every flow of that meter.
    pub(in crate::read) meter_faults: Vec<Reason>,
}

pub(in crate::read) struct Passages<'a> {
    /// One for each departure of the trace.
    pub(in crate::read) onward: Vec<Rc<Passage<'a>>>,
    /// For each visit without a departure, how far it came.
    pub(in crate::read) ending: HashMap<usize, Rc<Passage<'a>>>,
}

impl<'a> Passages<'a> {
    pub(in crate::read) fn of(ways: &mut Ways<'_, 'a>, trace: &Trace) -> Self {
        let (topology, mut known) = (ways.topology, HashMap::new());
        let mut read = |visit: &Visit, last: Vec<usize>, port: Option<usize>| {
            // A multicast frame also shows in the interfaces of its other copies.
            let own_ports = [None, port, trace.way_in(visit).map(|way_in| way_in ^ 1)];
            let shown = visit.modules.iter().copied().filter(|&module| own_ports.contains(&topology.port_of(module)));
            // So does a flooded one in an interface to a hub, unless it came from there.
            let is_followed = port.is_some() && visit.arrived.is_some();
            let is_beside =
                |module: usize| is_followed && topology.is_in_foreign_interface(topology.facts.module(module));
            let shown = shown.filter(|&module| !is_beside(module));
            let passage = known
                .entry(shown.chain(last).collect::<Vec<_>>())
                .or_insert_with_key(|shown| Rc::new(Passage::read(ways, shown, port.is_some())));
            passage.clone()
        };
        let mut passages = Self { onward: Vec::new(), ending: HashMap::new() };
        for departure in &trace.departures {
            let queue = departure.queued.map(|queued| queued.module);
            let last = queue.into_iter().chain([topology.ports[departure.port].transmitter.id]).collect();
            passages.onward.push(read(&trace.visits[departure.visit], last, Some(departure.port)));
        }
        for (index, visit) in trace.visits.iter().enumerate().filter(|(_, visit)| visit.departures.is_empty()) {
            passages.ending.insert(index, read(visit, visit.dropped_by().into_iter().collect(), None));
        }
        passages
    }

    /// What the copies that made these `departures` met in the next node.
    pub(in crate::read) fn behind<'s>(
        &'s self,
        trace: &'s Trace,
        departures: &'s [usize],
    ) -> impl Iterator<Item = &'s Rc<Passage<'a>>> {
        let visits = departures.iter().filter_map(|&departure| trace.departures[departure].effect);
        visits.filter(|&visit| trace.visits[visit].arrived.is_some()).flat_map(|visit| {
            trace.visits[visit].departures.iter().map(|&it| &self.onward[it]).chain(self.ending.get(&visit))
        })
    }
}

impl<'a> Passage<'a> {
    /// From the modules that have `shown` a frame. If it `leaves`, the last is a transmitter.
    pub(in crate::read) fn read(ways: &mut Ways<'_, 'a>, shown: &[usize], leaves: bool) -> Self {
        let (topology, way, mut passage) = (ways.topology, ways.through(shown), Self::default());
        let queue = way.iter().position(|module| module.role == Role::Queue).unwrap_or(way.len());
        let at_meter = passage.read_meter(&way[..queue]);
        let up_to_meter =
            way.iter().position(|module| passage.filter.or(passage.meter).is_some_and(|last| last.id == module.id));
        let merger = way.iter().position(|module| module.role == Role::Merger);
        passage.meters_before_merger = up_to_meter.is_some() && up_to_meter < merger;
        passage.encoder_behind_merger = merger.and_then(|merger| hidden::encoder_ahead(&way[merger + 1..]));
        let at_port = if leaves { passage.read_port(topology.facts, &way) } else { Ok(()) };
        let others = [at_meter, passage.read_delayers(topology, &way), passage.check_shapers(&way)];
        let others: Vec<_> = others.into_iter().filter_map(Result::err).collect();
        let early = up_to_meter.map(|last| ways.faults_on(&way[..=last])).unwrap_or_default();
        passage.meter_faults = [early, others.clone()].concat();
        let deciding = if leaves { passage.find_unrecognised(topology.facts, &way, queue) } else { Vec::new() };
        passage.faults = [ways.faults_on(&way), deciding, others].concat();
        passage.faults.extend(at_port.err());
        passage.fault_of_copies = check_copies(topology, &way).err();
        passage
    }

    /// Returns those that cannot be taken to merely pass frames on, since their place makes them choose when frames go.
    fn find_unrecognised(&mut self, facts: &Facts, way: &[&'a Module], queue: usize) -> Vec<Reason> {
        let mut reasons = Vec::new();
        for (position, &module) in way.iter().enumerate().filter(|(_, module)| module.role == Role::Unrecognised) {
            if facts.around(module, ModuleKind::Application).is_some() {
                continue;
            }
            let is_in_lane = self.lane.iter().flat_map(|lane| &lane.modules).any(|it| it.id == module.id);
            // The last may set the eligibility times that the gate goes by.
            let decides = is_in_lane || position + 1 == way.len() || (position < queue && self.gate.is_some());
            if decides || self.lane.is_none() {
                reasons.push(unrecognised(module));
            } else if position > queue {
                self.unwatched = Some(module);
            }
        }
        reasons
    }

    fn read_meter(&mut self, way: &[&'a Module]) -> Result<(), Reason> {
        let mut meters = way.iter().copied().filter(|module| module.role.is_meter());
        let mut filters = way.iter().copied().filter(|module| module.role.is_meter_filter());
        (self.meter, self.filter) = (meters.next(), filters.next());
        if let Some(second) = meters.next().or(filters.next()) {
            return Err(reason!(SecondMeter, second.path));
        }
        match (self.meter.map(|meter| meter.role), self.filter) {
            // Labels that nothing reads.
            (Some(Role::Policer), None) => self.meter = None,
            (_, None) => {}
            (Some(Role::Policer), Some(filter)) if filter.role == Role::LabelFilter => {}
            (Some(Role::Shaper), Some(filter)) if filter.role == Role::EligibilityFilter => {}
            // Ours suits itself to what is in front of it.
            (_, Some(filter)) if filter.is_ours() => {}
            (_, Some(filter)) => return Err(reason!(MismatchedFilter, filter.path)),
        }
        Ok(())
    }

    fn check_shapers(&self, way: &[&'a Module]) -> Result<(), Reason> {
        let is_in_lane = |module: &Module| self.lane.iter().flat_map(|lane| &lane.modules).any(|it| it.id == module.id);
        let holds =
            |module: &Module| lanes::is_shaper(module) || matches!(module.role, Role::Cutter | Role::PreemptingServer);
        let misplaced = way.iter().find(|module| holds(module) && !is_in_lane(module));
        misplaced.map_or(Ok(()), |module| Err(reason!(MisplacedShaper, module.path)))
    }

    fn read_delayers(&mut self, topology: &Topology<'a>, way: &[&'a Module]) -> Result<(), Reason> {
        let way_in = way.first().and_then(|first| topology.port_of(first.id));
        let meter = way.iter().position(|module| self.meter.is_some_and(|meter| meter.id == module.id));
        let queue = way.iter().position(|module| module.role == Role::Queue).unwrap_or(way.len());
        for (position, delayer) in way.iter().enumerate().filter(|(_, module)| module.role == Role::Delayer) {
            let is_early =
                meter.map_or(way_in.is_some() && topology.port_of(delayer.id) == way_in, |meter| position < meter);
            let [Some(least), Some(most)] = values::time_span(topology.facts, delayer, "delay") else {
                return Err(reason!(UnlimitedDelay, delayer.cite("delay")));
            };
            if least.fs() < 0 || position > queue || (is_early && way_in.is_none() && most.fs() > 0) {
                return Err(reason!(MisplacedDelayer, delayer.path));
            }
            let latency = &mut self.latencies[usize::from(!is_early)];
            (latency.least, latency.most) = (latency.least + least, latency.most + most);
        }
        Ok(())
    }

    fn read_port(&mut self, facts: &'a Facts, way: &[&'a Module]) -> Result<(), Reason> {
        let with_role = |role: Role| way.iter().enumerate().filter(move |(_, module)| module.role == role);
        let port = way.last().map_or("", |transmitter| &transmitter.path);
        let [(_, &queue)] = with_role(Role::Queue).collect::<Vec<_>>()[..] else {
            return Err(reason!(NotStrictPriority, port));
        };
        let lane = Lane::of(facts, queue)?;
        if lane.with(Role::Scheduler).count() != with_role(Role::Scheduler).count() {
            return Err(reason!(NotStrictPriority, port));
        }
        (self.class, self.lane) = (lane.class, Some(lane));
        self.capacity = capacity_of(queue, self.class);

        let order = queue.text("comparatorClass");
        let gate = with_role(Role::EligibilityGate).next().map(|(_, &gate)| gate);
        self.gate = gate;
        let shaper = self.meter.filter(|meter| meter.role == Role::Shaper);
        let by_eligibility = BY_ELIGIBILITY.contains(&order);
        if !by_eligibility && (!FIRST_IN_FIRST_OUT.contains(&order) || gate.is_some()) {
            return Err(reason!(UnmodelledOrder, queue.cite("comparatorClass")));
        }
        let clock = |module: &'a Module| clock_of(facts, module).map(|clock| clock.id);
        match (shaper, gate) {
            (Some(_), None) => Err(reason!(IgnoredEligibility, queue.path)),
            (Some(shaper), Some(gate)) if clock(shaper) != clock(gate) => {
                Err(reason!(DifferentClocks, gate.cite("clockModule"), shaper.path))
            }
            _ => Ok(()),
        }
    }
}

/// The copies that a node makes of a frame are told apart only by their interfaces. So between the two, it is not known
/// which of them meet a module, and none that meters or delays may lie there.
fn check_copies(topology: &Topology<'_>, way: &[&Module]) -> Result<(), Reason> {
    let splits = |module: &Module| {
        let mut outputs = module.value("mapping").as_object().into_iter().flatten();
        module.class == "inet::StreamSplitter"
            && outputs.any(|(_, names)| names.as_array().is_some_and(|it| it.len() > 1))
    };
    let mut behind = way.iter().skip_while(|module| !splits(module) && module.role != Role::Relay);
    let Some(copier) = behind.next() else { return Ok(()) };
    let acts = |module: &Module| module.role.is_meter() || matches!(module.role, Role::Delayer | Role::StreamGate);
    let shared = behind.filter(|module| acts(module) && topology.port_of(module.id).is_none());
    let shared = shared.min_by_key(|module| !module.role.is_meter());
    shared.map_or(Ok(()), |module| Err(reason!(BehindSplitter, module.path, copier.path)))
}

/// For a queue, or a group of queues.
pub(in crate::read) fn capacity_of(queue: &Module, class: u8) -> Option<Capacity> {
    let mut capacity = Capacity::new(class);
    [capacity.frames, capacity.bits] =
        ["packetCapacity", "dataCapacity"].map(|name| values::limit(queue, name).map(|most| (most as u64).max(1)));
    capacity.drops_first = queue.text("dropperClass") == DROPS_FIRST;
    capacity.frames.or(capacity.bits).map(|_| capacity)
}
