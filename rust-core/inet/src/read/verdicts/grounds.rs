//! What each path's verdict rests on, and whether the user has accepted that.
//!
//! Most assumptions are on every path of their connected network. One on a sender's rate is only on the paths that get
//! no bound once that sender may send any amount, which a second analysis shows.

use anyhow::Result;
use petgraph::unionfind::UnionFind;
use skewline_core::analysis::{PathBound, Verdict};

use super::contracts::Offer;
use super::judge::{Judge, Judged};
use crate::assumption::{Assumption, Claim};
use crate::read::scenario::Variant;
use crate::reading::Grounds;
use crate::reason::reason;

/// A reason names so many assumptions.
const NAMED: usize = 3;

pub(super) struct Decider<'r, 'a> {
    judge: &'r Judge<'r, 'a>,
    offers: &'r [Offer],
    assumptions: &'r [Assumption],
    /// For each flow, one of those that it is tied to through shared ports and meters.
    circles: Vec<usize>,
}

/// A path as one analysis has it, and the assumptions that this analysis makes for it.
struct Claimed<'j> {
    judged: &'j Judged,
    assumptions: Vec<usize>,
    needs_rates: bool,
}

impl<'r, 'a> Decider<'r, 'a> {
    pub(super) fn new(judge: &'r Judge<'r, 'a>, offers: &'r [Offer], assumptions: &'r [Assumption]) -> Self {
        let mut circles = UnionFind::new(offers.len());
        for (index, flow) in judge.scenario.parts.flows.iter().enumerate().filter(|_| !assumptions.is_empty()) {
            for hop in &flow.route.hops {
                let in_group = hop.passage.meter.and_then(|meter| judge.sites.in_group_of(meter.id).first().copied());
                for (other, _) in in_group.into_iter().chain(judge.sites.at_port(hop.port).first().copied()) {
                    circles.union(index, other);
                }
            }
        }
        Self { judge, offers, assumptions, circles: circles.into_labeling() }
    }

    /// `all` is the analysis of the `variant`, in which every assumption is taken as true.
    pub(super) fn decide(&self, variant: Variant<'_>, all: &Judged) -> Result<Vec<(PathBound, Grounds)>> {
        let (offers, flows) = (self.offers, self.judge.scenario.parts.flows);
        // There is none where it would be the same as `all`.
        let other = |has_additions: bool, is_trusted: &dyn Fn(usize) -> bool, is_needed: bool| {
            let has_any = self.assumptions.iter().any(|it| it.claim == Claim::Resolved)
                || flows.iter().any(|flow| flow.sent().is_none())
                || !self.judge.scenario.parts.flooded_for_a_time.is_empty();
            let lacks = !has_additions && has_any;
            let differs = lacks || !(0..offers.len()).all(is_trusted);
            (differs && is_needed)
                .then(|| self.judge.judge(Variant { has_additions, is_trusted, ..variant }))
                .transpose()
        };
        let is_proved = |flow: usize| offers[flow].assumption.is_none();
        let is_accepted = |flow: usize| offers[flow].assumption.is_none_or(|it| self.assumptions[it].accepted);
        let is_real =
            |flow: usize| !flows[flow].specification.is_overstated && flows[flow].route.duplicates.meetings.is_empty();
        let has_bounds = all.analysis.paths.iter().any(|path| path.bound().is_some());
        let lacks_bounds = all.analysis.paths.iter().any(|path| path.bound().is_none());
        let is_mixed = (0..offers.len()).any(|flow| is_accepted(flow) && !is_proved(flow));
        let (proved, accepted) =
            (other(true, &is_proved, has_bounds)?, other(true, &is_accepted, has_bounds && is_mixed)?);
        let (bare, exact) = (
            other(false, &is_real, lacks_bounds)?,
            other(false, &|it| is_real(it) && is_proved(it) && !offers[it].is_loose, lacks_bounds)?,
        );
        let [proved, bare, exact] = [&proved, &bare, &exact].map(|judged| judged.as_ref().unwrap_or(all));

        let decide = |(index, path): (usize, &PathBound)| {
            let has = |judged: &Judged, verdict: Verdict| judged.analysis.paths[index].verdict() == verdict;
            let (general, rates) = (self.general(path), self.rates(path));
            let mut binding = general.clone();
            binding.retain(|&assumption| !self.assumptions[assumption].claim.only_adds_traffic());
            let claim = |judged, assumptions: &[usize], rates: &[usize]| {
                Some(Claimed { judged, assumptions: [assumptions, rates].concat(), needs_rates: !rates.is_empty() })
            };
            let claimed = if !has(all, Verdict::Bounded) {
                match (has(exact, Verdict::Unbounded), has(bare, Verdict::Unbounded) && !rates.is_empty()) {
                    (true, _) => claim(exact, &binding, &[]),
                    (_, true) => claim(bare, &binding, &rates),
                    _ => None,
                }
            } else if has(proved, Verdict::Bounded) {
                claim(proved, &general, &[])
            } else if let Some(accepted) = accepted.as_ref().filter(|accepted| has(accepted, Verdict::Bounded)) {
                let rates: Vec<_> = rates.into_iter().filter(|&it| self.assumptions[it].accepted).collect();
                claim(accepted, &general, &rates)
            } else {
                // Whatever ties the path to them, it needs every rate that is not accepted unless one is among its own.
                let open =
                    offers.iter().filter_map(|offer| offer.assumption).filter(|&it| !self.assumptions[it].accepted);
                let is_named = rates.iter().any(|&it| !self.assumptions[it].accepted);
                claim(all, &general, &[rates, open.filter(|_| !is_named).collect()].concat())
            };
            self.conclude(index, all, claimed)
        };
        Ok(all.analysis.paths.iter().enumerate().map(decide).collect())
    }

    fn general(&self, path: &PathBound) -> Vec<usize> {
        let topology = self.judge.scenario.parts.topology;
        let applies = |&index: &usize| {
            let Assumption { claim, nodes, .. } = &self.assumptions[index];
            *claim != Claim::Rate
                && (nodes.is_empty() || nodes.iter().any(|&node| topology.are_connected(node, path.listener)))
        };
        (0..self.assumptions.len()).filter(applies).collect()
    }

    fn rates(&self, path: &PathBound) -> Vec<usize> {
        let tied = self.offers.iter().zip(&self.circles).filter(|(_, circle)| **circle == self.circles[path.flow]);
        tied.filter_map(|(offer, _)| offer.assumption).collect()
    }

    fn conclude(&self, index: usize, all: &Judged, claimed: Option<Claimed<'_>>) -> (PathBound, Grounds) {
        let is_proved = claimed.is_some();
        let Claimed { judged, mut assumptions, needs_rates } =
            claimed.unwrap_or(Claimed { judged: all, assumptions: Vec::new(), needs_rates: false });
        let mut path = judged.analysis.paths[index].clone();
        // It is unstable only with the room that was left for background traffic, for flooding, or for a source's rarest draws.
        if let Some(trouble) = path.trouble().filter(|_| !is_proved && path.verdict() == Verdict::Unbounded).cloned() {
            let reason = reason!(UnprovedInstability, trouble.reason, trouble.remedy);
            path.overrule(reason.problem(), &reason.remedy(), false);
            return (path, Grounds { reason_code: Some(reason.code.to_string()), ..Grounds::default() });
        }
        assumptions.sort_unstable();
        assumptions.dedup();
        let code = judged.reasons[index].as_ref().map(|reason| reason.code.to_string());
        let basis = Some(judged.network.clone());
        let mut grounds = Grounds { reason_code: code, assumptions, needs_rates, basis, ..Grounds::default() };
        let mut open: Vec<_> =
            grounds.assumptions.iter().map(|&it| &self.assumptions[it]).filter(|it| !it.accepted).collect();
        if !open.is_empty() {
            let names: Vec<_> = open.iter().map(|assumption| assumption.name()).collect();
            let names = if names.len() > NAMED { "all".to_owned() } else { names.join(",") };
            let more = open.split_off(open.len().min(NAMED)).len();
            let mut causes: Vec<_> = open.iter().map(|assumption| assumption.cause.clone()).collect();
            causes.extend((more > 0).then(|| format!("{more} more things are not proved")));
            let reason = reason!(AssumptionsNotAccepted, names, path.verdict(), causes.join(", and "));
            (grounds.conditional, grounds.reason_code) = (Some(path.clone()), Some(reason.code.to_string()));
            path.overrule(reason.problem(), &reason.remedy(), false);
        }
        (path, grounds)
    }
}
