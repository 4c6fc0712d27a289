//! Holds every module against the catalogue.
//!
//! There is one rule for what does not fit: it may do anything in its connected network, so that it does not is an
//! assumption of every flow there. A recognised class with a value that is not modelled is an obstacle as well, to the
//! flows that go through it.

use std::collections::{HashMap, HashSet};

use super::findings::Findings;
use super::topology::Topology;
use crate::assumption::{Assumption, Claim};
use crate::catalogue::{self, Misfit, Role};
use crate::facts::{Component, Facts, Module, ModuleKind};
use crate::reason::{Reason, reason};

/// The catalogue is tested against this release.
const TESTED_INET: &str = "4.6.0";

pub(super) struct Recognition {
    /// By the module's id.
    faults: HashMap<usize, Vec<Reason>>,
    /// The modules that differ from the catalogue in any way.
    misfits: HashSet<usize>,
}

impl Recognition {
    pub(super) fn of(topology: &Topology<'_>, findings: &mut Findings) -> Self {
        let facts = topology.facts;
        let mut recognition = Self { faults: HashMap::new(), misfits: HashSet::new() };
        let foreign_links = assume_quiet_interfaces(topology, findings);
        for module in &facts.modules {
            let misfits = catalogue::misfits(facts, module, module);
            // A link's own channels are judged with its timing.
            let inner = module.outputs.iter().filter(|it| topology.node_of(it.to) == topology.node_of(module.id));
            let channels = inner.flat_map(|output| &output.channels).map(|channel| reason!(InnerChannel, channel.path));
            let faults: Vec<_> = misfits.iter().filter_map(|&misfit| fault(module, misfit)).chain(channels).collect();
            if misfits.is_empty() && faults.is_empty() {
                continue;
            }
            recognition.misfits.insert(module.id);
            recognition.faults.insert(module.id, faults);
            let node = topology.node_of(module.id);
            let is_cut_off = node.is_none() && facts.around(module, ModuleKind::Node).is_some();
            let is_covered = facts.lineage(module).any(|outer| {
                let stands_for_it = outer.id != module.id && outer.role == Role::Unrecognised;
                outer.kind == ModuleKind::Application || foreign_links.contains(&outer.id) || stands_for_it
            });
            if !is_cut_off && !is_covered {
                for assumption in misfits.iter().filter_map(|&misfit| assumption(module, node, misfit)) {
                    findings.assume(assumption);
                }
            }
        }
        if facts.run.inet_version != TESTED_INET {
            let cause = format!("Skewline is not tested on INET {}", facts.run.inet_version);
            let text = format!("INET {} behaves as {TESTED_INET} does", facts.run.inet_version);
            findings.assume(Assumption::new(Claim::InetVersion, "", None, cause, text));
        }
        recognition
    }

    pub(super) fn fits(&self, module: &Module) -> bool {
        !self.misfits.contains(&module.id)
    }

    /// The obstacles to what goes through the `module`, or is timed by it.
    pub(super) fn faults(&self, module: &Module) -> &[Reason] {
        self.faults.get(&module.id).map_or(&[], Vec::as_slice)
    }

    /// How a module that does not fit differs.
    pub(super) fn describe(&self, module: &Module) -> String {
        match self.faults(module).first() {
            Some(fault) => fault.problem(),
            None if module.role == Role::Unrecognised => of_unknown_type(module),
            None => format!("{} has a parameter or a packet filter that is not recognised", module.path),
        }
    }

    /// For a module whose behaviour a bound is made of, so that no assumption can stand in for it.
    pub(super) fn require(&self, module: &Module) -> Result<(), Reason> {
        match module.role {
            Role::Unrecognised => Err(unrecognised(module)),
            _ => self.faults(module).first().cloned().map_or(Ok(()), Err),
        }
    }
}

pub(super) fn unrecognised(component: &Component) -> Reason {
    reason!(UnrecognisedModule, component.path, component.type_name())
}

/// As [`Recognition::require`], for a channel that starts at the `transmitter`.
pub(super) fn require_channel(facts: &Facts, channel: &Component, transmitter: &Module) -> Result<(), Reason> {
    let reason = |misfit| fault(channel, misfit).unwrap_or_else(|| unrecognised(channel));
    catalogue::misfits(facts, channel, transmitter).into_iter().next().map(reason).map_or(Ok(()), Err)
}

fn fault(component: &Component, misfit: Misfit<'_>) -> Option<Reason> {
    match misfit {
        Misfit::Illegal(name, range) => Some(reason!(UnmodelledValue, component.cite(name), range)),
        Misfit::Varying(name) => Some(reason!(VaryingParameter, component.cite(name))),
        Misfit::Foreign(name) => Some(reason!(ForeignModule, component.cite(name))),
        Misfit::Class | Misfit::Unlisted(_) | Misfit::Filter(_) => None,
    }
}

fn assumption(module: &Module, node: Option<usize>, misfit: Misfit<'_>) -> Option<Assumption> {
    let path = &module.path;
    let cause = match misfit {
        Misfit::Filter(name) => {
            let cause =
                format!("{} has a packet filter that may not treat all frames of a flow alike", module.cite(name));
            let text = format!("the packet filters of {path} treat all frames of a flow alike");
            return Some(Assumption::new(Claim::Steady, path, node, cause, text));
        }
        Misfit::Class => of_unknown_type(module),
        Misfit::Unlisted(name) => format!("{} is not recognised", module.cite(name)),
        _ if module.role.is_confined() => return None,
        _ => fault(module, misfit)?.problem(),
    };
    let text = format!("{path} passes frames on at once and unchanged, and does nothing that the dry run did not show");
    Some(Assumption::new(Claim::Passive, path, node, cause, text))
}

fn of_unknown_type(module: &Module) -> String {
    format!("{} is of type {}, which is not recognised", module.path, module.type_name())
}

/// Returns the ids of the interfaces through which frames may come from beyond the Ethernet links that were read.
fn assume_quiet_interfaces(topology: &Topology<'_>, findings: &mut Findings) -> HashSet<usize> {
    let (facts, mut found) = (topology.facts, HashSet::new());
    for interface in facts.modules.iter().filter(|it| it.kind == ModuleKind::Interface) {
        if let Some(node) = topology.node_of(interface.id).filter(|_| topology.is_in_foreign_interface(interface)) {
            let cause = format!("{} is connected to something other than one Ethernet interface", interface.path);
            let text = format!("{} brings in no frames beyond those that were measured", interface.path);
            findings.assume(Assumption::new(Claim::Conduct, &interface.path, Some(node), cause, text));
            found.insert(interface.id);
        }
    }
    found
}
