//! The modules that a frame goes through in one node, those that emit no signal included.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};
use crate::read::recognition::Recognition;
use crate::read::topology::Topology;
use crate::reason::Reason;

pub(in crate::read) struct Ways<'r, 'a> {
    pub(in crate::read) topology: &'r Topology<'a>,
    recognition: &'r Recognition,
    /// The modules that have shown any frame.
    signalling: HashSet<usize>,
    between: HashMap<[usize; 2], Rc<[&'a Module]>>,
}

impl<'r, 'a> Ways<'r, 'a> {
    pub(in crate::read) fn new(topology: &'r Topology<'a>, recognition: &'r Recognition) -> Self {
        let signalling = topology.facts.sightings.iter().map(|(sighting, _)| sighting.module).collect();
        Self { topology, recognition, signalling, between: HashMap::new() }
    }

    /// The `shown` modules, joined by the shortest connections.
    pub(in crate::read) fn through(&mut self, shown: &[usize]) -> Vec<&'a Module> {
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

    /// The obstacles on a `way`. Modules without gates count for all that lies beside them.
    pub(in crate::read) fn faults_on(&self, way: &[&'a Module]) -> Vec<Reason> {
        let facts = self.topology.facts;
        let in_node = |module: &'a Module| facts.lineage(module).take_while(|outer| outer.kind != ModuleKind::Node);
        let containers = || way.iter().flat_map(|&module| in_node(module));
        let beside =
            containers().flat_map(|container| facts.children(container)).filter(|part| is_unconnected(facts, part));
        // Where a module never shows a frame, it cannot be told that a frame did not turn off to it.
        let forks = way.iter().filter(|module| module.outputs.len() > 1 && module.role != Role::Dispatcher);
        let silent = forks.flat_map(|fork| &fork.outputs).filter(|output| !self.signalling.contains(&output.to));
        let all = containers().chain(beside).chain(silent.map(|output| facts.module(output.to)));
        let in_application = |module: &&Module| facts.around(module, ModuleKind::Application).is_some();
        let mut seen = HashSet::new();
        let faulty = all.filter(|module| !self.recognition.fits(module) && seen.insert(module.id));
        faulty.filter(|module| !in_application(module)).flat_map(|it| self.recognition.faults(it)).cloned().collect()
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
