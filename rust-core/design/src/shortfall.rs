//! Why a path stays open.

use std::collections::HashSet;

use rayon::prelude::*;
use skewline_core::Duration;
use skewline_core::analysis::{DelayShares, delay_shares};
use skewline_core::network::{Kind, Network, PRIORITIES, PortSpec};

use crate::candidate::{Candidate, Problem};
use crate::knobs::{Knob, Value};
use crate::moves;

/// So many paths are also tried with the way cleared for them.
const TRIED: usize = 20;

#[derive(Clone, Debug)]
pub struct Shortfall {
    /// Its place in the analysis.
    pub path: usize,
    /// The port at which its queue takes longest, or first has no bound.
    pub port: usize,
    /// The other flows in its queue there, or above it.
    pub rivals: Vec<usize>,
    /// Its bound with every free priority set in its favour, and where that comes from.
    pub favoured: Option<(Duration, DelayShares)>,
}

pub(crate) fn explain(problem: &Problem<'_>, best: &Candidate) -> Vec<Shortfall> {
    let (routes, paths) = (&best.analysis.routes, &best.analysis.paths);
    let mut crossing = vec![Vec::new(); routes.ports.len()];
    routes.hops.iter().for_each(|hop| crossing[hop.port].push(hop));
    let shortfall = |(rank, path): (usize, usize)| {
        let (flow, hops) = (paths[path].flow, &paths[path].hops);
        let slowest = hops.iter().rev().max_by_key(|hop| (hop.total.is_none(), hop.total))?;
        let is_slowest = |port: usize| (routes.ports[port].from, routes.ports[port].to) == (slowest.from, slowest.to);
        let hop = routes.hops[routes.flows[flow].hops.clone()].iter().find(|hop| is_slowest(hop.port))?;
        let ranking = routes.ports[hop.port].shaping(&best.network).map(PortSpec::ranking);
        let rank_of =
            |class: usize| ranking.map_or(Some(PRIORITIES - class), |it| it.iter().position(|&queue| queue == class));
        let ahead =
            crossing[hop.port].iter().filter(|other| rank_of(other.class) <= rank_of(hop.class) && other.flow != flow);
        let favoured = (rank < TRIED).then(|| favour(problem, best, path)).flatten();
        Some(Shortfall { path, port: hop.port, rivals: ahead.map(|other| other.flow).collect(), favoured })
    };
    best.open_paths().into_par_iter().enumerate().filter_map(shortfall).collect()
}

fn favour(problem: &Problem<'_>, best: &Candidate, path: usize) -> Option<(Duration, DelayShares)> {
    let (routes, own) = (&best.analysis.routes, best.analysis.paths[path].flow);
    let ports: HashSet<_> = routes.hops[routes.flows[own].hops.clone()].iter().map(|hop| hop.port).collect();
    let clear_way = |mut network: Network| {
        for flow in routes.hops.iter().filter(|hop| ports.contains(&hop.port)).map(|hop| hop.flow) {
            let choices = problem.knobs.priorities(flow);
            let priority = if flow == own { choices[choices.len() - 1] } else { choices[0] };
            problem.knobs.turn(&mut network, Knob::Priority { flow }, Value::Priority(priority));
        }
        problem.judge(network)
    };
    let tries = [None, Some(Kind::None)].map(|opening| clear_way(moves::open_with(&problem.knobs, best, opening)));
    let bounded = tries.iter().flatten().chain([best]).filter_map(|it| Some((it.analysis.paths[path].bound()?, it)));
    let (bound, favoured) = bounded.min_by_key(|&(bound, _)| bound)?;
    let shares = delay_shares(&favoured.network, &favoured.analysis).ok()?.swap_remove(path);
    Some((bound, shares.into_iter().flatten().fold(DelayShares::default(), |sum, hop| sum + hop)))
}
