//! From the scenario to the verdicts: the contracts to assume, the analyses with and without each kind of assumption,
//! and what each path rests on.

mod contracts;
mod grounds;
mod judge;

use anyhow::Result;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::{HopSpec, Network};

use super::events::icmp;
use super::evidence::gptp_frames;
use super::findings::Findings;
use super::scenario::Variant;
use super::traffic::sampler::Sampler;
use crate::assumption::Assumption;
use crate::reading::{Grounds, Obstacle};
pub(super) use contracts::Offer;
use grounds::Decider;
pub(super) use judge::Judge;
use judge::Judged;

pub(super) struct Verdicts {
    /// No analysis of it gives a bound that `analysis` does not give.
    pub(super) network: Network,
    /// The same with all assumptions taken as true.
    pub(super) assumed: Network,
    pub(super) analysis: Analysis,
    pub(super) ideal: Option<Analysis>,
    pub(super) grounds: Vec<Grounds>,
    pub(super) offers: Vec<Offer>,
    pub(super) assumptions: Vec<Assumption>,
    pub(super) obstacles: Vec<Obstacle>,
    pub(super) is_complete: bool,
    pub(super) notes: Vec<String>,
}

/// The user has accepted the assumptions that these `patterns` name.
pub(super) fn decide<'a>(
    judge: &Judge<'_, 'a>,
    sampler: &Sampler<'_, 'a>,
    patterns: &[&str],
    mut findings: Findings,
) -> Result<Verdicts> {
    let parts = &judge.scenario.parts;
    let (offers, all) = contracts::choose(judge, sampler, &mut findings)?;
    all.analysis
        .paths
        .iter()
        .for_each(|path| icmp::check_reassembly(parts.topology, &parts.flows[path.flow], path, &mut findings));

    let proved = offers.iter().all(|offer| offer.assumption.is_none()).then_some(&all.analysis);
    if let Some(assumption) = judge.gptp_slack.as_ref().and_then(|it| gptp_frames::assumption(it, &all.network, proved))
    {
        findings.assume(assumption);
    }

    let (mut assumptions, mut notes) = findings.into_assumptions_and_notes();
    contracts::add_figures(parts, &all.network, &offers, &mut assumptions);
    for assumption in &mut assumptions {
        assumption.accepted |= patterns.iter().any(|pattern| assumption.is_named_by(pattern));
    }
    let is_idle = |pattern: &&&str| pattern.contains(':') && !assumptions.iter().any(|it| it.is_named_by(pattern));
    notes.extend(
        patterns.iter().filter(is_idle).map(|pattern| format!("the model has no assumption {pattern} to accept")),
    );

    let contracts: Vec<_> = offers.iter().map(|offer| offer.contract.clone()).collect();
    let settings = Some((&all.analysis.meters[..], &all.analysis.margin));
    let fitting = contracts::fitting(&offers);
    let variant = Variant { settings, fitting: &fitting, ..judge::all_assumed(&contracts) };
    let decider = Decider::new(judge, &offers, &assumptions);
    let (paths, mut grounds): (Vec<_>, Vec<_>) = decider.decide(variant, &all)?.into_iter().unzip();
    let is_accepted = |flow: usize| offers[flow].assumption.is_none_or(|assumption| assumptions[assumption].accepted);
    let mut network = Network::clone(&all.network);
    if (0..offers.len()).any(|flow| !is_accepted(flow))
        || paths.iter().zip(&all.analysis.paths).any(|(it, all)| it.verdict() != all.verdict())
    {
        network = judge.scenario.network(Variant { is_trusted: &is_accepted, ..variant }, &all.marks, true);
    }
    for (path, assumed) in paths.iter().zip(&all.unruled).filter(|(path, _)| path.bound().is_none()) {
        if *assumed != skewline_core::analysis::Verdict::Unknown && *assumed != path.verdict() {
            withhold(&mut network, &all.analysis, path.flow, &path.reason());
        }
    }
    let mut analysis = if network == *all.network { all.analysis.clone() } else { analyze(&network)? };
    analysis.paths = paths;
    let mut ideal = None;
    if parts.clocks.used.is_empty() {
        let variant = Variant { has_perfect_clocks: true, ..variant };
        let perfect = judge.judge(variant)?;
        let (paths, ideal_grounds): (_, Vec<_>) = decider.decide(variant, &perfect)?.into_iter().unzip();
        grounds.iter_mut().zip(ideal_grounds).for_each(|(own, ideal)| own.conditional_ideal = ideal.conditional);
        ideal.insert(perfect.analysis).paths = paths;
    }
    let (obstacles, is_complete) = (obstacles(judge, &all), all.marks.unlisted.is_empty());
    Ok(Verdicts {
        network,
        assumed: Network::clone(&all.network),
        analysis,
        ideal,
        grounds,
        offers,
        assumptions,
        obstacles,
        is_complete,
        notes,
    })
}

/// Marks every hop of the `flow`, so that the network alone gives it no verdict.
fn withhold(network: &mut Network, analysis: &Analysis, flow: usize, reason: &str) {
    let routes = &analysis.routes;
    for port in routes.flows[flow].hops.clone().map(|hop| routes.port_of(hop)) {
        let ([from, to], own) = ([port.from, port.to].map(|node| &network.nodes[node].name), &mut network.flows[flow]);
        let is_its = |spec: &HopSpec| spec.to == *to && spec.from.as_ref().is_none_or(|its| its == from);
        let index = own.hops.iter().position(is_its).unwrap_or(own.hops.len());
        if index == own.hops.len() {
            own.hops.push(HopSpec::new(to));
            own.hops[index].from = own.eliminate.contains(to).then(|| from.clone());
        }
        own.hops[index].unmodelled.get_or_insert_with(|| reason.to_owned());
    }
}

/// Those that a flow has or meets, by their cause.
fn obstacles(judge: &Judge<'_, '_>, Judged { marks, .. }: &Judged) -> Vec<Obstacle> {
    let flows = judge.scenario.parts.flows;
    let is_met = |&flow: &usize| {
        let mut sites = flows[flow].route.hops.iter().flat_map(|hop| judge.sites.at_port(hop.port));
        sites.any(|&(other, _)| flows[other].sent().is_some())
    };
    let mut listed: Vec<_> = marks.obstacles.iter().enumerate().collect();
    listed.retain(|(index, (_, on))| marks.unlisted.contains(index) || on.iter().any(is_met));
    listed.sort_by_key(|(_, (reason, _))| reason.code);
    let obstacle = |(_, (reason, on)): (usize, &(crate::reason::Reason, std::collections::BTreeSet<usize>))| Obstacle {
        code: reason.code.to_string(),
        problem: reason.problem(),
        remedy: reason.remedy(),
        flows: on.iter().copied().filter(|&flow| flows[flow].sent().is_some()).collect(),
    };
    listed.into_iter().map(obstacle).collect()
}
