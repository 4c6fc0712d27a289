//! Decides which applications are flows, and reads each.

use std::collections::HashMap;

use anyhow::Result;
use skewline_core::Duration;
use skewline_core::network::{Contract, Flow};

use super::catalogue::{self, Role};
use super::draft::{Draft, FlowDraft, Priorities, Stray};
use super::source;
use super::statement::Statement;
use super::way::Ways;
use crate::facts::{Module, ModuleKind};

impl<'a> Draft<'a> {
    /// The stated flows come first, in their order. Returns whether every sender is among the flows.
    pub(super) fn read_flows(&mut self, ways: &Ways<'a>, statements: &[Statement<'a>]) -> Result<bool> {
        let (facts, mut visits) = (self.topology.facts, HashMap::<_, Vec<_>>::new());
        for (index, visit) in self.trace.visits.iter().enumerate() {
            if let Some(release) = self.trace.frame_of(visit).release {
                visits.entry(release.module).or_default().push(index);
            }
        }
        let is_stated = |module: &Module| statements.iter().any(|stated| stated.application.id == module.id);
        let unstated =
            facts.modules.iter().filter(|module| module.kind == ModuleKind::Application && !is_stated(module));
        let mut is_complete = true;
        for (application, stated) in statements
            .iter()
            .map(|stated| (stated.application, Some(stated)))
            .chain(unstated.map(|module| (module, None)))
        {
            match self.topology.node_of(application.id) {
                Some(talker) => {
                    let visits = visits.remove(&application.id).unwrap_or_default();
                    self.read_application(ways, application, talker, &visits, stated)?;
                }
                None if self.trace.releases.contains_key(&application.id) => {
                    self.note(format!(
                        "{} gets no verdict, because its node has no full-duplex Ethernet link to another node",
                        application.path
                    ));
                    is_complete = false;
                }
                None => {}
            }
        }
        Ok(self.read_loose_sources() && is_complete)
    }

    /// Returns whether there is none. The dry run does not start a source outside a node's `app`.
    fn read_loose_sources(&mut self) -> bool {
        let (facts, before) = (self.topology.facts, self.strays.len());
        let sources = facts.modules.iter().filter(|module| catalogue::role(module) == Role::Source);
        for source in sources.filter(|source| facts.around(source, ModuleKind::Application).is_none()) {
            let Some(node) = self.topology.node_of(source.id) else { continue };
            let cause =
                format!("{} sends from outside its node's app[], so it gets no verdict; move it there", source.path);
            self.note(cause.clone());
            self.strays.push(Stray { node, priorities: Priorities::Encoded, cause });
        }
        self.strays.len() == before
    }

    fn read_application(
        &mut self,
        ways: &Ways<'a>,
        application: &'a Module,
        talker: usize,
        visits: &[usize],
        stated: Option<&Statement<'a>>,
    ) -> Result<()> {
        let parts = self.topology.facts.family(application);
        let sources: Vec<_> = parts.iter().copied().filter(|part| catalogue::role(part) == Role::Source).collect();
        let objection = parts.iter().find_map(|part| Some((*part, ways.objection(part)?)));
        let timed = parts.iter().find(|part| ![Role::None, Role::Source, Role::Clock].contains(&catalogue::role(part)));
        let distrust = objection.map(|(_, objection)| objection.text.clone());
        let distrust =
            distrust.or(timed.or(sources.get(1)).map(|part| format!("{} changes when packets are sent", part.path)));
        if stated.is_some_and(|stated| stated.sends_nothing) && visits.is_empty() {
            return Ok(());
        }
        // What it hands down is no frame, and its peer's acknowledgements set its pace.
        let is_tcp = parts.iter().any(|part| part.class.starts_with("inet::") && part.class.contains("Tcp"));
        let is_vouched_for = !is_tcp && stated.is_some_and(|stated| stated.contract.is_some()) && !visits.is_empty();
        let chooses = sources.iter().find(|source| source.text("destAddresses").split_whitespace().count() > 1);
        if let Some((part, objection)) = objection.filter(|(_, objection)| objection.may_steer && !is_vouched_for) {
            let reason = objection.text.split("; ").next().unwrap_or_default();
            let remedy = if is_tcp {
                "TCP keeps no contract, so give the other flows higher queues"
            } else {
                "give the other flows higher queues, state its contract in *.atsConfigurator.configuration, or \
                 `destination: []` if it sends nothing"
            };
            let cause = format!("{reason}, so it may send anything anywhere; {remedy}");
            // INET's own applications leave the priority to the stream encoder.
            let priorities = if part.class.starts_with("inet::") && sources.is_empty() {
                Priorities::Encoded
            } else {
                Priorities::Any
            };
            self.strays.push(Stray { node: talker, priorities, cause });
        } else if let Some(source) = chooses {
            let cause = format!(
                "{} is drawn for each packet; give each destination an application",
                source.cite("destAddresses")
            );
            self.strays.push(Stray { node: talker, priorities: Priorities::Encoded, cause });
        }
        let sends = sources.iter().any(|source| !source::is_silent(source));
        if visits.is_empty() && !sends && stated.is_none() {
            return Ok(());
        }

        let name = stated.and_then(|stated| stated.name.clone()).unwrap_or(application.path.clone());
        let mut flow = FlowDraft {
            flow: Flow::new(name, [""; 0], 0, Contract::Period(Duration::SECOND)),
            application,
            source: sources
                .first()
                .copied()
                .or(Some(application).filter(|_| application.parameters.contains_key("clockModule"))),
            talker,
            hops: Vec::new(),
            ends: Vec::new(),
            growth: 0,
            sizes_vary: false,
            has_contract: false,
            is_punctual: false,
            mergers: Default::default(),
            echoes: Default::default(),
        };
        flow.flow.deadline = stated.and_then(|stated| stated.deadline);
        self.trace_route(&mut flow, visits, stated)?;
        if is_tcp {
            (flow.flow.frame, flow.sizes_vary) = (flow.hops.first().map_or(512, |hop| hop.frame), true);
            flow.flow.unpromised = Some(format!("{} uses TCP, which keeps no contract; use UDP", application.path));
        } else {
            self.read_contract(&mut flow, stated, distrust)?;
        }
        self.flows.push(flow);
        Ok(())
    }
}
