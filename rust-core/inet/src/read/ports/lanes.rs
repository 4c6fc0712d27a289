//! An output queue with all that follows it up to the line: its shapers, its rank, and whether it preempts.

use skewline_core::network::PRIORITIES;

use super::catalogue::{self, Role};
use super::values::Doubt;
use crate::facts::{Facts, Module};

const LONGEST: usize = 16;

#[derive(Clone)]
pub(super) struct Lane<'a> {
    /// From the queue to the module that serves it.
    pub(super) modules: Vec<&'a Module>,
    /// Higher queues go first.
    pub(super) class: u8,
    /// There is none on a port without preemption.
    pub(super) is_express: Option<bool>,
}

impl<'a> Lane<'a> {
    pub(super) fn of(facts: &'a Facts, queue: &'a Module) -> Result<Self, Doubt> {
        let next = |module: &&'a Module| match catalogue::role(module) {
            Role::Server | Role::PreemptingServer | Role::Gap => None,
            _ => Some(facts.module(module.outputs.first().filter(|it| it.channels.is_empty())?.to)),
        };
        let modules: Vec<_> = std::iter::successors(Some(queue), next).take(LONGEST).collect();
        let steps = modules.windows(2).filter(|step| catalogue::role(step[1]) == Role::Scheduler);
        let ranks = steps.map(|step| rank_at(facts, step[0], step[1])).collect::<Result<Vec<_>, _>>()?;
        let mut lane = Self { modules, class: 0, is_express: None };
        let preempts = lane.with(Role::PreemptingServer).next().is_some();
        (lane.class, lane.is_express) = match (preempts, &ranks[..]) {
            (false, []) => (0, None),
            (false, &[[rank, _]]) => (rank, None),
            (true, &[[side, 2]]) => (side * (PRIORITIES as u8 - 1), Some(side == 1)),
            (true, &[[rank, _], [side, 2]]) => (rank, Some(side == 1)),
            _ => return Err(not_strict_priority(&queue.path)),
        };
        if lane.with(Role::Cutter).count() != usize::from(lane.is_express == Some(false)) {
            return Err(format!(
                "{} is not preempted as is usual; use EthernetPreemptingMacLayer as it is",
                queue.path
            ));
        }
        Ok(lane)
    }

    /// Those of an `interface`, as far as they can be read.
    pub(super) fn all(facts: &'a Facts, interface: &'a Module) -> impl Iterator<Item = Self> {
        queues_of(facts, interface).filter_map(|queue| Self::of(facts, queue).ok())
    }

    pub(super) fn queue(&self) -> &'a Module {
        self.modules[0]
    }

    pub(super) fn with(&self, role: Role) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().copied().filter(move |module| catalogue::role(module) == role)
    }

    /// The modules that hold its frames for credit or for a window.
    pub(super) fn shapers(&self) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().copied().filter(|module| is_shaper(module))
    }
}

pub(super) fn is_shaper(module: &Module) -> bool {
    let stays_open = || module.value("initiallyOpen") == true && *module.value("durations") == serde_json::json!([]);
    match catalogue::role(module) {
        Role::Schedule => !stays_open(),
        role => role == Role::Credit,
    }
}

pub(super) fn queues_of<'a>(facts: &'a Facts, interface: &'a Module) -> impl Iterator<Item = &'a Module> {
    facts.family(interface).into_iter().filter(|module| catalogue::role(module) == Role::Queue)
}

pub(super) fn not_strict_priority(place: &str) -> Doubt {
    format!("the queues of {place} are not one level of strict priority; use Ieee8021qTimeAwareShaper")
}

/// The rank of the `scheduler`'s input that `feeder` leads to, and how many it has.
fn rank_at(facts: &Facts, feeder: &Module, scheduler: &Module) -> Result<[u8; 2], Doubt> {
    let siblings = scheduler.parent.into_iter().flat_map(|parent| facts.family(facts.module(parent)));
    let inputs = siblings.flat_map(|module| &module.outputs).filter(|output| output.to == scheduler.id).count();
    let index = feeder.outputs.iter().find(|output| output.to == scheduler.id).map(|output| output.index);
    match index.filter(|&index| index < inputs && inputs <= PRIORITIES) {
        Some(index) if scheduler.value("reverseOrder") == true => Ok([index as u8, inputs as u8]),
        Some(index) => Ok([(inputs - 1 - index) as u8, inputs as u8]),
        None => Err(format!("{} has more than {PRIORITIES} queues; keep to that", scheduler.path)),
    }
}
