//! Rounds of proposals, each analyzed on a core of its own.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use skewline_core::network::Network;

use crate::candidate::{Candidate, Problem, Score};
use crate::estimate::Estimate;
use crate::weights::{CHANGE, Weights};
use crate::{Options, moves};

/// It does not follow the number of cores, so that the result does not.
const PROPOSALS: usize = 16;
/// The search ends after it has analyzed about so many hops in each proposal's place without a gain.
const PATIENCE: usize = 6_000;
/// After so many rounds without a gain, it starts afresh from a random network.
const RESTART: usize = 20;

/// An analysis takes about as long as one of so many plain `hops`.
pub(crate) fn search(problem: &Problem<'_>, start: Candidate, hops: usize, options: &Options) -> Candidate {
    let rounds = (PATIENCE / hops.max(1)).clamp(6, 200).min(6 * problem.knobs.all.len() + 1);
    // Fewer changes are worth less of a search than a solution is.
    let patience = |is_solved: bool| {
        if is_solved { rounds.min(60).div_ceil(3) } else { rounds }.saturating_mul(options.effort.get())
    };
    let mut weights = Weights::new(start.analysis.paths.len());
    let (mut best, mut current, mut idle) = (start.clone(), start, 0);
    for round in 0_u64.. {
        problem.show(&best);
        let is_solved = best.open.is_empty();
        if (is_solved && best.changes <= 1) || idle >= patience(is_solved) {
            break;
        }
        let random = |place: usize| {
            let mut random = ChaCha8Rng::seed_from_u64(options.seed);
            random.set_stream(round << 8 | place as u64);
            random
        };
        let propose = |place: usize| {
            let opening = moves::OPENINGS.get(place).filter(|_| round == 0);
            propose(problem, &current, &weights, opening.copied(), &mut random(place))
        };
        let proposals: Vec<_> = (0..PROPOSALS).into_par_iter().flat_map_iter(propose).collect();
        idle += 1;
        for proposal in &proposals {
            if proposal.score < best.score {
                idle = if is_clear_gain(proposal.score, best.score) { 0 } else { idle };
                best = proposal.clone();
            }
        }
        if problem.watcher.wants_to_stop() {
            break;
        }
        let next = proposals.into_iter().min_by(|a, b| weights.energy(a).total_cmp(&weights.energy(b)));
        let Some(next) = next else { continue };
        if weights.energy(&next) > weights.energy(&current) - CHANGE {
            next.open.iter().for_each(|&(goal, _)| weights.raise(goal));
        }
        current = if best.open.is_empty() { best.clone() } else { next };
        if !best.open.is_empty() && idle % RESTART == RESTART - 1 {
            weights = Weights::even(best.analysis.paths.len());
            let shuffled = moves::shuffle(&problem.knobs, &best, &mut random(PROPOSALS));
            current = judge_and_mend(problem, shuffled).pop().unwrap_or(current);
        }
    }
    best
}

fn is_clear_gain(new: Score, old: Score) -> bool {
    new < Score { cost: old.cost - 0.5, ..old }
}

/// A move, then priorities to suit it. Either may be left out.
fn propose(
    problem: &Problem<'_>,
    current: &Candidate,
    weights: &Weights,
    opening: Option<moves::Opening>,
    random: &mut ChaCha8Rng,
) -> Vec<Candidate> {
    let knobs = &problem.knobs;
    let can_reorder = (0..current.network.flows.len()).any(|flow| knobs.priorities(flow).len() > 1);
    let moved = match opening {
        Some(opening) => Some(moves::open_with(knobs, current, opening)),
        None if can_reorder && random.random_bool(0.5) => None,
        None => moves::any(knobs, current, random),
    };
    let mut found = moved.map_or(Vec::new(), |network| judge_and_mend(problem, network));
    let base = found.last().unwrap_or(current);
    if can_reorder && (found.is_empty() || !base.open.is_empty()) {
        let reordered = Estimate::new(knobs, base, weights).anneal(random);
        found.extend(reordered.into_iter().flat_map(|network| judge_and_mend(problem, network)));
    }
    found
}

/// If settings or slopes leave paths without a bound, the network with those raised comes second.
fn judge_and_mend(problem: &Problem<'_>, network: Network) -> Vec<Candidate> {
    let Some(judged) = problem.judge(network) else { return Vec::new() };
    let mended = moves::mend(&problem.knobs, &judged).and_then(|network| problem.judge(network));
    let mended = mended.filter(|mended| mended.score < judged.score);
    [judged].into_iter().chain(mended).collect()
}
