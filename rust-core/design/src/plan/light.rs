//! Preemption, idle slopes and other routes, with the usual search around them.

use std::sync::atomic::Ordering;

use rayon::prelude::*;
use skewline_core::network::Network;

use super::{Means, Planner, pinned, shortcomings};
use crate::additions::Addition;
use crate::candidate::{Candidate, Problem};
use crate::{search, shapers, trim};

/// The lighter means may analyze about so many hops, times the effort.
const PATIENCE: usize = 3_000_000;
/// A hop behind a gate takes about so many times as long to analyze as a plain one.
const GATED_HOP: usize = 40;

type Proposer = fn(&Candidate) -> Vec<Network>;

impl Planner<'_> {
    /// Additions before the other changes, after them, or not at all, whichever does best.
    pub(super) fn without_gates(&self, start: &Candidate, may_tune: bool) -> Candidate {
        if start.open.is_empty() {
            return start.clone();
        }
        let (added, tune) = (self.add_to(start), |it: Candidate| if may_tune { self.tune(it, &[]) } else { it });
        let tuned = tune(start.clone());
        let mut tries = vec![self.add_to(&tuned).map(|it| self.trim(it)), added.map(|it| self.trim(tune(it)))];
        tries.retain(|it| it.as_ref().is_some_and(|it| it.score < tuned.score));
        let best = tries
            .into_iter()
            .flatten()
            .reduce(|best, it| if it.score < best.score { it } else { best })
            .unwrap_or(tuned);
        self.problem.watcher.keep(&best.network);
        best
    }

    fn allowance(&self, candidate: &Candidate) -> usize {
        (PATIENCE / size(candidate).max(1)).clamp(8, 2_000).saturating_mul(self.options.effort.get())
    }

    /// Takes the best proposal, for as long as one helps. What is not needed of it is left to [`Self::trim`].
    pub(super) fn add_to(&self, start: &Candidate) -> Option<Candidate> {
        let Means { routes, preemption, cbs, .. } = self.means;
        let proposers: [(bool, Proposer); 3] =
            [(preemption, shapers::with_preemption), (cbs, shapers::with_slopes), (routes, shapers::with_other_routes)];
        let (mut best, mut left) = (None::<Candidate>, self.allowance(start) / 4);
        loop {
            let current = best.as_ref().unwrap_or(start);
            let is_over = current.open.is_empty() || left == 0 || self.problem.watcher.wants_to_stop();
            let proposals: Vec<_> =
                proposers.iter().filter(|it| it.0 && !is_over).flat_map(|it| it.1(current)).take(left).collect();
            left -= proposals.len();
            let judged: Vec<_> = proposals.into_par_iter().filter_map(|network| self.judge(network)).collect();
            let next = judged.into_iter().reduce(|best, it| if it.score < best.score { it } else { best });
            match next.filter(|next| next.score < current.score) {
                Some(next) => self.problem.show(best.insert(next)),
                None => return best,
            }
        }
    }

    /// From the last, so that the places of the others stay.
    pub(super) fn trim(&self, mut best: Candidate) -> Candidate {
        let original = self.problem.knobs.original;
        for addition in Addition::between(original, &best.network).into_iter().rev().take(self.allowance(&best)) {
            let mut network = best.network.clone();
            addition.undo(original, &mut network);
            best = self.judge(network).filter(|it| it.score < best.score).unwrap_or(best);
        }
        best
    }

    /// The search of priorities, regulators and slopes, which leaves the `scheduled` flows and their queues alone.
    pub(super) fn tune(&self, start: Candidate, scheduled: &[usize]) -> Candidate {
        let pinned = pinned(&start.network, scheduled);
        let tuned = || {
            let problem = Problem::new(&pinned, self.options, self.problem.watcher).ok()?.without_snapshots();
            let best =
                trim::trim(&problem, search::search(&problem, problem.start().ok()?, size(&start), self.options));
            self.analyses.fetch_add(problem.analyses(), Ordering::Relaxed);
            let mut network = start.network.clone();
            problem.knobs.changes(&best.network).for_each(|change| change.apply(&mut network));
            self.judge(network)
        };
        let is_over = start.open.is_empty() || self.problem.watcher.wants_to_stop();
        (!is_over).then(tuned).flatten().filter(|it| shortcomings(it) <= shortcomings(&start)).unwrap_or(start)
    }
}

/// In plain hops.
fn size(Candidate { network, analysis, .. }: &Candidate) -> usize {
    let is_gated = |hop: &usize| analysis.routes.port_of(*hop).spec(network).is_some_and(|it| !it.gates.is_empty());
    (0..analysis.routes.hops.len()).map(|hop| if is_gated(&hop) { GATED_HOP } else { 1 }).sum()
}
