//! The modules that a frame goes through in one node, those that emit no signal included.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use super::catalogue::{self, Objection, Role};
use super::topology::Topology;
use crate::facts::{Facts, Module, ModuleKind};

pub(super) struct Ways<'a> {
    topology: &'a Topology<'a>,
    objections: HashMap<usize, Objection>,
    /// The modules that have shown any frame.
    signalling: HashSet<usize>,
    between: HashMap<[usize; 2], Rc<[&'a Module]>>,
}

impl<'a> Ways<'a> {
    pub(super) fn new(topology: &'a Topology<'a>) -> Self {
        let facts = topology.facts;
        let object = |module: &'a Module| {
            // A link's own channels are judged with its timing.
            let inner =
                module.outputs.iter().filter(|output| topology.node_of(output.to) == topology.node_of(module.id));
            let channel = inner.flat_map(|output| &output.channels).next().map(|channel| Objection {
                text: format!("{} is a channel inside a node, which is not modelled; take it out", channel.path),
                may_steer: false,
            });
            Some((module.id, catalogue::objection(facts, module, module).or(channel)?))
        };
        Self {
            topology,
            objections: facts.modules.iter().filter_map(object).collect(),
            signalling: facts.sightings.iter().map(|(sighting, _)| sighting.module).collect(),
            between: HashMap::new(),
        }
    }

    pub(super) fn objection(&self, module: &Module) -> Option<&Objection> {
        self.objections.get(&module.id)
    }

    /// The `shown` modules, joined by the shortest connections.
    pub(super) fn through(&mut self, shown: &[usize]) -> Vec<&'a Module> {
        let topology = self.topology;
        let mut way: Vec<_> = shown.first().map(|&first| topology.facts.module(first)).into_iter().collect();
        for pair in shown.windows(2) {
            let steps =
                self.between.entry([pair[0], pair[1]]).or_insert_with(|| shortest(topology, pair[0], pair[1]).into());
            for &step in steps.iter() {
                if way.iter().all(|known| known.id != step.id) {
                    way.push(step);
                }
            }
        }
        way
    }

    /// The first reason not to rely on a `way`. Modules without gates count for all that lies beside them.
    pub(super) fn objection_on(&self, way: &[&'a Module]) -> Option<&Objection> {
        let facts = self.topology.facts;
        let in_node = |module: &'a Module| facts.lineage(module).take_while(|outer| outer.kind != ModuleKind::Node);
        let containers = || way.iter().flat_map(|&module| in_node(module));
        let beside =
            containers().flat_map(|container| facts.children(container)).filter(|part| is_unconnected(facts, part));
        // Where a module never shows a frame, it cannot be told that a frame did not turn off to it.
        let forks = way.iter().filter(|module| module.outputs.len() > 1 && catalogue::role(module) != Role::Dispatcher);
        let silent = forks.flat_map(|fork| &fork.outputs).filter(|output| !self.signalling.contains(&output.to));
        let all = containers().chain(beside).chain(silent.map(|output| facts.module(output.to)));
        let in_application = |module: &&Module| facts.around(module, ModuleKind::Application).is_some();
        all.filter(|module| !in_application(module)).find_map(|module| self.objection(module))
    }
}

fn is_unconnected(facts: &Facts, module: &Module) -> bool {
    facts.family(module).iter().all(|part| part.outputs.is_empty())
}

/// Without `from`, and within its node. If the gates do not lead there, just `to`.
fn shortest<'a>(topology: &Topology<'a>, from: usize, to: usize) -> Vec<&'a Module> {
    let facts = topology.facts;
    let mut before = HashMap::new();
    let mut waiting: VecDeque<_> = facts.family(facts.module(from)).iter().map(|part| part.id).collect();
    while let Some(module) = waiting.pop_front().filter(|_| !before.contains_key(&to)) {
        for output in &facts.module(module).outputs {
            if output.to != from
                && topology.node_of(output.to) == topology.node_of(from)
                && !before.contains_key(&output.to)
            {
                before.insert(output.to, module);
                waiting.push_back(output.to);
            }
        }
    }
    let backwards = std::iter::successors(Some(to), |step| before.remove(step).filter(|&earlier| earlier != from));
    let mut steps: Vec<_> = backwards.map(|step| facts.module(step)).collect();
    steps.reverse();
    steps
}
