//! Analyzes one variant of the scenario, and holds its bounds against the evidence.

use std::sync::Arc;

use anyhow::Result;
use skewline_core::Invalid;
use skewline_core::analysis::{Analysis, PathBound, Verdict, analyze};
use skewline_core::network::{Contract, Network};

use crate::facts::Module;
use crate::read::clocks::specification::explain;
use crate::read::events::script::Scripts;
use crate::read::evidence::delivery::Deliveries;
use crate::read::evidence::{duplicates, gptp_frames, history, shared_limits};
use crate::read::findings::Scope;
use crate::read::marks::{Marks, Sites};
use crate::read::scenario::{Scenario, Variant};
use crate::read::traffic::specification::Limit;
use crate::reason::Reason;

pub(in crate::read) struct Judge<'r, 'a> {
    pub(in crate::read) scenario: &'r Scenario<'r, 'a>,
    pub(in crate::read) sites: &'r Sites<'r, 'a>,
    /// The obstacles that were found without any bound.
    pub(in crate::read) marks: Marks,
    pub(in crate::read) scripts: &'r Scripts,
    pub(in crate::read) deliveries: &'r Deliveries,
    /// What dropped frames of a path in the sample run, once that has been taken.
    pub(in crate::read) sampled_loss: &'r dyn Fn(&PathBound) -> Option<Reason>,
    /// For a model with gPTP that is not assumed to work anyway.
    pub(in crate::read) gptp_slack: Option<gptp_frames::Slack>,
    pub(in crate::read) configurator: &'r Module,
}

pub(super) struct Judged {
    /// It has a path for every listener.
    pub(super) network: Arc<Network>,
    pub(super) analysis: Analysis,
    pub(super) marks: Marks,
    /// For each path, what the network alone gives it.
    pub(super) unruled: Vec<Verdict>,
    /// For each path, the obstacle on it that is the reason for its verdict, if one is.
    pub(super) reasons: Vec<Option<Reason>>,
}

pub(super) fn all_assumed(contracts: &[Contract]) -> Variant<'_> {
    let (is_trusted, fitting) = (&|_| true, &[]);
    Variant { contracts, is_trusted, fitting, has_additions: true, has_perfect_clocks: false, settings: None }
}

impl Judge<'_, '_> {
    pub(super) fn judge(&self, variant: Variant<'_>) -> Result<Judged> {
        let (parts, mut marks) = (&self.scenario.parts, self.marks.clone());
        let (mut network, mut analysis) = loop {
            let mut network = self.scenario.network(variant, &marks, false);
            let analysis = self.analyze(&mut network).map_err(|error| explain(&error, &network, self.configurator))?;
            let mut found = history::check(parts.topology, parts.flows, self.scripts, &network, &analysis);
            found.extend(duplicates::check(parts, &network, &analysis));
            found.extend(analysis.paths.iter().filter_map(|path| self.deliveries.against(path)));
            for path in analysis.paths.iter().filter(|path| path.bound().is_some()) {
                let scope = Scope::Listener { flow: path.flow, node: path.listener };
                found.extend((self.sampled_loss)(path).map(|reason| (scope, reason)));
            }
            for &(port, group) in &parts.links.shared_limits {
                found.extend(shared_limits::check_group(port, group, &network, &analysis));
            }
            for (&place, queue) in &parts.links.refusing_queues {
                found.extend(shared_limits::check_queue(place, queue, &network, &analysis));
            }
            if !marks.add(self.sites, &found) {
                break (network, analysis);
            }
        };
        // The hops that no frame took carry only the verdicts of their own listeners, and must not load other flows.
        if self.scenario.has_assumed_hops() {
            let settings = Some((&analysis.meters[..], &analysis.margin));
            network = self.scenario.network(Variant { settings, ..variant }, &marks, true);
            let whole = analyze(&network).map_err(|error| explain(&error, &network, self.configurator))?;
            let mut seen = std::mem::replace(&mut analysis, whole).paths;
            seen.sort_by_key(|path| (path.flow, path.listener));
            for path in &mut analysis.paths {
                if let Ok(index) = seen.binary_search_by_key(&(path.flow, path.listener), |it| (it.flow, it.listener)) {
                    path.clone_from(&seen[index]);
                }
            }
        }
        let unruled = analysis.paths.iter().map(PathBound::verdict).collect();
        let reasons = analysis.paths.iter_mut().map(|path| self.overrule(path, &marks)).collect();
        Ok(Judged { network: network.into(), analysis, marks, unruled, reasons })
    }

    /// A meter is set for its flows' contracts even where those have obstacles, because it then protects other flows.
    fn analyze(&self, network: &mut Network) -> Result<Analysis, Invalid> {
        let analysis = analyze(network)?;
        if analysis.meters.iter().all(Option::is_some) {
            return Ok(analysis);
        }
        let mut trusting = network.clone();
        for (flow, read) in trusting.flows.iter_mut().zip(self.scenario.parts.flows) {
            flow.unpromised.take_if(|_| !matches!(read.specification.limit, Limit::Unlimited));
            flow.hops.iter_mut().for_each(|hop| hop.unmodelled = None);
        }
        let trusted = analyze(&trusting)?;
        network.regulators.margin = trusted.margin;
        network.meters.iter_mut().zip(trusted.meters).for_each(|(meter, setting)| meter.setting = setting);
        analyze(network)
    }

    /// An obstacle on the path itself is a better reason than one on a flow that it meets.
    fn overrule(&self, path: &mut PathBound, marks: &Marks) -> Option<Reason> {
        let (topology, route) = (self.scenario.parts.topology, &self.scenario.parts.flows[path.flow].route);
        let upstream =
            std::iter::successors(route.hops_into(topology, path.listener).next(), |&hop| route.hops[hop].parent);
        let on_the_way = match route.has_junctions() {
            true => marks.first_on(path.flow, 0..route.hops.len()),
            false => marks.first_on(path.flow, upstream),
        };
        let on_the_way = on_the_way.filter(|_| path.trouble().is_some_and(|trouble| trouble.is_unmodelled()));
        let is_open = path.verdict() != Verdict::Unbounded;
        let at_listener = marks.on_listener(path.flow, path.listener).filter(|_| is_open);
        let is_modelled = path.trouble().is_some_and(|trouble| !trouble.is_unmodelled());
        let overflow = (self.sampled_loss)(path).filter(|reason| reason.proves_loss() && is_open && is_modelled);
        let reason =
            at_listener.filter(|reason| reason.proves_loss()).or(on_the_way).or(at_listener).cloned().or(overflow)?;
        path.overrule(reason.problem(), &reason.remedy(), reason.proves_loss());
        Some(reason)
    }
}
