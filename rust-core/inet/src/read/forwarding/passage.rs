//! What a frame meets from its arrival in a node until it is sent on: delayers, a meter, and a queue.

use std::collections::HashMap;
use std::rc::Rc;

use skewline_core::network::{Capacity, Latency};
use skewline_core::units::Dimension;

use super::catalogue::{self, Role};
use super::clocks::clock_of;
use super::lanes::{self, Lane};
use super::topology::Topology;
use super::trace::{Trace, Visit};
use super::values::{self, Doubt};
use super::way::Ways;
use crate::facts::{Facts, Module};

const BY_ELIGIBILITY: [&str; 2] = ["inet::PacketEligibilityTimeComparator", "skewline::AtsQueueOrder"];
/// The second only moves pause frames ahead.
const FIRST_IN_FIRST_OUT: [&str; 2] = ["", "inet::EthernetFrameTypeComparator"];
const DROPS_FIRST: &str = "inet::queueing::PacketAtCollectionBeginDropper";
const DROPS_LAST: [&str; 2] = ["", "inet::queueing::PacketAtCollectionEndDropper"];

#[derive(Default)]
pub(super) struct Passage<'a> {
    /// Before the meter, and behind it.
    pub(super) latencies: [Latency; 2],
    pub(super) meter: Option<&'a Module>,
    /// The one that drops what the meter refuses.
    pub(super) filter: Option<&'a Module>,
    /// The one that holds frames until they are eligible.
    pub(super) gate: Option<&'a Module>,
    /// Higher queues go first.
    pub(super) class: u8,
    pub(super) lane: Option<Lane<'a>>,
    pub(super) meters_before_merger: bool,
    pub(super) capacity: Option<Capacity>,
    pub(super) doubt: Option<Doubt>,
    /// The doubt lies before the meter or at it, so it concerns every flow of that meter.
    pub(super) spoils_meter: bool,
}

pub(super) struct Passages<'a> {
    /// One for each departure of the trace.
    pub(super) onward: Vec<Rc<Passage<'a>>>,
    /// For each visit without a departure, how far it came.
    pub(super) ending: HashMap<usize, Rc<Passage<'a>>>,
}

impl<'a> Passages<'a> {
    pub(super) fn of(topology: &'a Topology<'a>, ways: &mut Ways<'a>, trace: &Trace) -> Self {
        let mut known = HashMap::new();
        let mut read = |visit: &Visit, last: Vec<usize>, port: Option<usize>| {
            // A multicast frame also shows in the interfaces of its other copies.
            let own_ports = [None, port, trace.way_in(visit).map(|way_in| way_in ^ 1)];
            let shown = visit.modules.iter().copied().filter(|&module| own_ports.contains(&topology.port_of(module)));
            let passage = known
                .entry(shown.chain(last).collect::<Vec<_>>())
                .or_insert_with_key(|shown| Rc::new(Passage::read(topology, ways, shown, port.is_some())));
            passage.clone()
        };
        let mut passages = Self { onward: Vec::new(), ending: HashMap::new() };
        for departure in &trace.departures {
            let queue = departure.queued.map(|queued| queued.module);
            let last = queue.into_iter().chain([topology.ports[departure.port].transmitter.id]).collect();
            passages.onward.push(read(&trace.visits[departure.visit], last, Some(departure.port)));
        }
        for (index, visit) in trace.visits.iter().enumerate().filter(|(_, visit)| visit.departures.is_empty()) {
            passages.ending.insert(index, read(visit, visit.dropped_by.into_iter().collect(), None));
        }
        passages
    }

    /// What the copies that made these `departures` met in the next node.
    pub(super) fn behind<'s>(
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
    fn read(topology: &Topology<'a>, ways: &mut Ways<'a>, shown: &[usize], leaves: bool) -> Self {
        let way = ways.through(shown);
        let mut passage = Self::default();
        let before_queue =
            &way[..way.iter().position(|module| catalogue::role(module) == Role::Queue).unwrap_or(way.len())];
        let at_meter = passage.read_meter(before_queue);
        let up_to_meter =
            way.iter().position(|module| passage.filter.or(passage.meter).is_some_and(|last| last.id == module.id));
        let merger = way.iter().position(|module| catalogue::role(module) == Role::Merger);
        passage.meters_before_merger = up_to_meter.is_some() && up_to_meter < merger;
        let early = up_to_meter.and_then(|last| ways.objection_on(&way[..=last]));
        passage.spoils_meter = at_meter.is_err() || early.is_some();
        let at_port = if leaves { passage.read_port(topology.facts, &way) } else { Ok(()) };
        let delays = passage.read_delayers(topology, &way);
        passage.spoils_meter |= delays.is_err();
        let objection = ways.objection_on(&way).map(|objection| objection.text.clone());
        let misplaced = passage.check_shapers(&way);
        passage.spoils_meter |= misplaced.is_err();
        passage.doubt = objection.or(at_meter.and(at_port).and(delays).and(misplaced).err());
        passage
    }

    fn read_meter(&mut self, way: &[&'a Module]) -> Result<(), Doubt> {
        let with_role =
            |roles: [Role; 2]| way.iter().copied().filter(move |module| roles.contains(&catalogue::role(module)));
        let (mut meters, mut filters) = (with_role([Role::Shaper, Role::Policer]), with_role([Role::MeterFilter; 2]));
        (self.meter, self.filter) = (meters.next(), filters.next());
        if let Some(second) = meters.next().or(filters.next()) {
            return Err(format!("{} is a second meter or filter on one way through a node; keep one", second.path));
        }
        let is_policer = self.meter.map(|meter| catalogue::role(meter) == Role::Policer);
        match (is_policer, self.filter.map(|filter| filter.class.as_str())) {
            // Labels that nothing reads.
            (Some(true), None) => self.meter = None,
            (_, None | Some("skewline::AtsFilter")) => {}
            (Some(true), Some("inet::queueing::LabelFilter")) | (Some(false), Some("inet::EligibilityTimeFilter")) => {}
            _ => {
                let path = self.filter.map_or("", |filter| &filter.path);
                return Err(format!("{path} does not go with the meter in front of it; change its typename"));
            }
        }
        Ok(())
    }

    fn check_shapers(&self, way: &[&'a Module]) -> Result<(), Doubt> {
        let is_in_lane = |module: &Module| self.lane.iter().flat_map(|lane| &lane.modules).any(|it| it.id == module.id);
        let holds = |module: &Module| {
            lanes::is_shaper(module) || matches!(catalogue::role(module), Role::Cutter | Role::PreemptingServer)
        };
        way.iter().find(|module| holds(module) && !is_in_lane(module)).map_or(Ok(()), |module| {
            Err(format!("{} is not behind an output queue, and is not modelled there; take it out", module.path))
        })
    }

    fn read_delayers(&mut self, topology: &Topology<'a>, way: &[&'a Module]) -> Result<(), Doubt> {
        let way_in = way.first().and_then(|first| topology.port_of(first.id));
        let meter = way.iter().position(|module| self.meter.is_some_and(|meter| meter.id == module.id));
        let queue = way.iter().position(|module| catalogue::role(module) == Role::Queue).unwrap_or(way.len());
        for (position, delayer) in way.iter().enumerate().filter(|(_, module)| catalogue::role(module) == Role::Delayer)
        {
            let is_early =
                meter.map_or(way_in.is_some() && topology.port_of(delayer.id) == way_in, |meter| position < meter);
            let ends = values::range(topology.facts, delayer, "delay", Dimension::Time);
            let Some([Ok(least), Ok(most)]) =
                ends.map(|ends| ends.map(|end| values::as_simulated(topology.facts, &end)))
            else {
                return Err(format!("{} has no bounds; give a constant, or uniform()", delayer.cite("delay")));
            };
            if least.fs() < 0 || position > queue || (is_early && way_in.is_none() && most.fs() > 0) {
                return Err(format!(
                    "{} delays frames at a place or in a way that is not modelled; take it out",
                    delayer.path
                ));
            }
            let latency = &mut self.latencies[usize::from(!is_early)];
            (latency.least, latency.most) = (latency.least + least, latency.most + most);
        }
        Ok(())
    }

    fn read_port(&mut self, facts: &'a Facts, way: &[&'a Module]) -> Result<(), Doubt> {
        let with_role = |role: Role| way.iter().enumerate().filter(move |(_, module)| catalogue::role(module) == role);
        let port = way.last().map_or("", |transmitter| &transmitter.path);
        let [(_, &queue)] = with_role(Role::Queue).collect::<Vec<_>>()[..] else {
            return Err(lanes::not_strict_priority(port));
        };
        let lane = Lane::of(facts, queue)?;
        if lane.with(Role::Scheduler).count() != with_role(Role::Scheduler).count() {
            return Err(lanes::not_strict_priority(port));
        }
        (self.class, self.lane) = (lane.class, Some(lane));
        self.capacity = capacity_of(queue, self.class)?;

        let order = queue.text("comparatorClass");
        let gate = with_role(Role::EligibilityGate).next().map(|(_, &gate)| gate);
        self.gate = gate;
        let shaper = self.meter.filter(|meter| catalogue::role(meter) == Role::Shaper);
        let by_eligibility = BY_ELIGIBILITY.contains(&order);
        if !by_eligibility && (!FIRST_IN_FIRST_OUT.contains(&order) || gate.is_some()) {
            return Err(format!(
                "{} is an order that is not modelled here; use EligibilityTimeQueue",
                queue.cite("comparatorClass")
            ));
        }
        let clock = |module: &'a Module| clock_of(facts, module).map(|clock| clock.id);
        match (shaper, gate) {
            (Some(_), None) => Err(format!(
                "{} ignores eligibility times; put an EligibilityTimeGate behind it, as its \
                 transmissionSelectionAlgorithm",
                queue.path
            )),
            (Some(shaper), Some(gate)) if clock(shaper) != clock(gate) => Err(format!(
                "{} is another clock than that of {}; give them the same",
                gate.cite("clockModule"),
                shaper.path
            )),
            _ => Ok(()),
        }
    }
}

fn capacity_of(queue: &Module, class: u8) -> Result<Option<Capacity>, Doubt> {
    let mut capacity = Capacity::new(class);
    [capacity.frames, capacity.bits] =
        ["packetCapacity", "dataCapacity"].map(|name| values::limit(queue, name).map(|most| most as u64));
    capacity.drops_first = queue.text("dropperClass") == DROPS_FIRST;
    for name in ["packetCapacity", "dataCapacity"] {
        if queue.number(name) != -1.0 && queue.number(name) < 1.0 {
            return Err(format!("{} holds no frame; raise it", queue.cite(name)));
        }
    }
    match capacity.frames.or(capacity.bits) {
        Some(_) if !capacity.drops_first && !DROPS_LAST.contains(&queue.text("dropperClass")) => {
            Err(format!("{} is not recognised; drop at either end of the queue", queue.cite("dropperClass")))
        }
        limit => Ok(limit.map(|_| capacity)),
    }
}
