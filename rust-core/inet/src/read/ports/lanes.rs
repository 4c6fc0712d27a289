//! An output queue with all that follows it up to the line: its shapers, its rank, and whether it preempts.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::network::PRIORITIES;

use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::recognition::unrecognised;
use crate::read::traffic::Flow;
use crate::reason::{Reason, reason};

const LONGEST: usize = 16;

#[derive(Clone)]
pub(in crate::read) struct Lane<'a> {
    /// From the queue to the module that serves it.
    pub(in crate::read) modules: Vec<&'a Module>,
    /// Higher queues go first.
    pub(in crate::read) class: u8,
    /// There is none on a port without preemption.
    pub(in crate::read) is_express: Option<bool>,
}

impl<'a> Lane<'a> {
    pub(in crate::read) fn of(facts: &'a Facts, queue: &'a Module) -> Result<Self, Reason> {
        let next = |module: &&'a Module| match module.role {
            Role::Server | Role::PreemptingServer | Role::Gap => None,
            _ => Some(facts.module(module.outputs.first().filter(|it| it.channels.is_empty())?.to)),
        };
        let modules: Vec<_> = std::iter::successors(Some(queue), next).take(LONGEST).collect();
        let steps = modules.windows(2).filter(|step| step[1].role == Role::Scheduler);
        let ranks = steps.map(|step| rank_at(facts, step[0], step[1])).collect::<Result<Vec<_>, _>>()?;
        let mut lane = Self { modules, class: 0, is_express: None };
        let preempts = lane.with(Role::PreemptingServer).next().is_some();
        (lane.class, lane.is_express) = match (preempts, &ranks[..]) {
            (false, []) => (0, None),
            (false, &[[rank, _]]) => (rank, None),
            (true, &[[side, 2]]) => (side * (PRIORITIES as u8 - 1), Some(side == 1)),
            // Each side numbers its queues from zero. Where there is room, the express ones get the highest numbers.
            (true, &[[rank, count], [1, 2]]) if lane.queues_of_port(facts) <= PRIORITIES => {
                (PRIORITIES as u8 - count + rank, Some(true))
            }
            (true, &[[rank, _], [side, 2]]) => (rank, Some(side == 1)),
            _ => return Err(reason!(NotStrictPriority, queue.path)),
        };
        if lane.with(Role::Cutter).count() != usize::from(lane.is_express == Some(false)) {
            return Err(reason!(UnusualPreemption, queue.path));
        }
        Ok(lane)
    }

    /// Those of an `interface`, as far as they can be read.
    pub(in crate::read) fn all(facts: &'a Facts, interface: &'a Module) -> impl Iterator<Item = Self> {
        facts.parts(interface, Role::Queue).filter_map(|queue| Self::of(facts, queue).ok())
    }

    pub(in crate::read) fn queue(&self) -> &'a Module {
        self.modules[0]
    }

    pub(in crate::read) fn with(&self, role: Role) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().copied().filter(move |module| module.role == role)
    }

    fn queues_of_port(&self, facts: &'a Facts) -> usize {
        let mac = self.with(Role::PreemptingServer).filter_map(|server| server.parent).last();
        mac.map_or(0, |mac| facts.parts(facts.module(mac), Role::Queue).count())
    }

    /// The modules that its frames pass bit by bit.
    pub(in crate::read) fn streamed(&self) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().copied().skip_while(|module| !matches!(module.role, Role::Streamer | Role::Cutter))
    }

    /// The modules that hold its frames for credit or for a window.
    pub(in crate::read) fn shapers(&self) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().copied().filter(|module| is_shaper(module))
    }
}

pub(in crate::read) fn is_shaper(module: &Module) -> bool {
    let stays_open = || module.value("initiallyOpen") == true && *module.value("durations") == serde_json::json!([]);
    match module.role {
        Role::Schedule => !stays_open(),
        role => role == Role::Credit,
    }
}

/// The rank of the `scheduler`'s input that `feeder` leads to, and how many it has.
fn rank_at(facts: &Facts, feeder: &Module, scheduler: &Module) -> Result<[u8; 2], Reason> {
    let siblings = scheduler.parent.into_iter().flat_map(|parent| facts.family(facts.module(parent)));
    let inputs = siblings.flat_map(|module| &module.outputs).filter(|output| output.to == scheduler.id).count();
    let index = feeder.outputs.iter().find(|output| output.to == scheduler.id).map(|output| output.index);
    match index.filter(|&index| index < inputs && inputs <= PRIORITIES) {
        Some(index) if scheduler.value("reverseOrder") == true => Ok([index as u8, inputs as u8]),
        Some(index) => Ok([(inputs - 1 - index) as u8, inputs as u8]),
        None => Err(reason!(TooManyQueues, scheduler.path)),
    }
}

/// For each port that does more than strict priority, the queues in use there.
pub(in crate::read) struct Lanes<'a>(pub(in crate::read) BTreeMap<usize, Vec<Lane<'a>>>);

impl<'a> Lanes<'a> {
    pub(in crate::read) fn of(run: &DryRun<'a>, flows: &[Flow<'a>], findings: &mut Findings) -> Self {
        let hops = || flows.iter().flat_map(|flow| &flow.route.hops);
        let departures = run.trace.departures.iter().map(|departure| departure.port).zip(&run.passages.onward);
        let mut used = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (port, passage) in departures.chain(hops().map(|hop| (hop.port, &hop.passage))) {
            used.entry(port).or_default().extend(passage.lane.iter().map(|lane| (lane.queue().id, lane)));
        }
        let taken: BTreeSet<_> = hops().map(|hop| hop.port).collect();
        let (ways, mut shaped) = (run.ways(), BTreeMap::new());
        for (port, lanes) in used.into_iter().filter(|(port, _)| taken.contains(port)) {
            let mut lanes: Vec<_> = lanes.into_values().cloned().collect();
            if lanes.iter().all(|lane| lane.shapers().next().is_none() && lane.is_express.is_none()) {
                continue;
            }
            let is_for_best_effort = |lane: &Lane<'_>| lane.class == 0 && lane.is_express != Some(true);
            if lanes.iter().all(|lane| lane.class > 0) {
                lanes.extend(Lane::all(run.facts, run.topology.ports[port].interface).find(is_for_best_effort));
            }
            // A bound counts on the shapers of the other queues too, so what is wrong with one is wrong with the port.
            let mut faults: Vec<_> = lanes.iter().flat_map(|lane| ways.faults_on(&lane.modules)).collect();
            faults.extend(lanes.iter().flat_map(|lane| lane.with(Role::Unrecognised)).map(|it| unrecognised(it)));
            faults.extend((0..lanes.len()).filter_map(|index| check(&lanes[index], &lanes[..index]).err()));
            if faults.is_empty() {
                shaped.insert(port, lanes);
            }
            findings.obstruct_all(Scope::Port(port), faults);
        }
        Self(shaped)
    }

    pub(in crate::read) fn at(&self, port: usize) -> &[Lane<'a>] {
        self.0.get(&port).map_or(&[], Vec::as_slice)
    }

    /// The credit gates and the gates with a schedule, each with its port.
    pub(in crate::read) fn timers(&self) -> impl Iterator<Item = (usize, &'a Module)> {
        self.0.keys().flat_map(|&port| self.timers_at(port).map(move |timer| (port, timer)))
    }

    pub(in crate::read) fn timers_at(&self, port: usize) -> impl Iterator<Item = &'a Module> {
        self.at(port).iter().flat_map(Lane::shapers)
    }
}

fn check(lane: &Lane<'_>, others: &[Lane<'_>]) -> Result<(), Reason> {
    const ORDER: [Role; 4] = [Role::EligibilityGate, Role::Credit, Role::Schedule, Role::Scheduler];
    if let Some(other) = others.iter().find(|other| other.class == lane.class) {
        return Err(reason!(SameQueueNumber, lane.queue().path, other.queue().path));
    }
    let parts = lane.modules.iter().filter(|module| module.role != Role::Schedule || is_shaper(module));
    let places: Vec<_> = parts.filter_map(|module| ORDER.iter().position(|&role| role == module.role)).collect();
    // A credit gate takes the very next module for its transmission gate, and knows of no other.
    let mut behind_credit = lane.modules.iter().skip_while(|module| module.role != Role::Credit).skip(2);
    let is_unseen = behind_credit.any(|module| is_shaper(module));
    if is_unseen || !places.windows(2).all(|pair| pair[0] < pair[1] || pair == [3, 3]) {
        return Err(reason!(UnusualGateOrder, lane.queue().path));
    }
    if let Some(gate) = lane.streamed().find(|module| matches!(module.role, Role::Credit | Role::EligibilityGate)) {
        return Err(reason!(StreamedGate, gate.path));
    }
    match lane.modules.last().filter(|_| lane.is_express.is_none()) {
        Some(server) if server.role != Role::Server => Err(reason!(EagerServer, lane.queue().path)),
        Some(server) if server.number("serveSchedulingPriority") < 0.0 => {
            Err(reason!(EarlyServer, server.cite("serveSchedulingPriority")))
        }
        _ => Ok(()),
    }
}
