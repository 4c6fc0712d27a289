//! The scheduler only guesses what would let a flow in. Each guess is designed with before it is told.

use skewline_core::Duration;
use skewline_core::network::Network;

use super::{Obstacles, Planner, leaves_open, with_delta};
use crate::Watcher;
use crate::candidate::Candidate;
use crate::schedule::{Conflict, Failure};

const TRIES: usize = 3;

/// A trial is no result, so it only stops when its user does.
struct Unseen<'a>(&'a dyn Watcher);

impl Watcher for Unseen<'_> {
    fn wants_to_stop(&self) -> bool {
        self.0.wants_to_stop()
    }
}

impl Planner<'_> {
    /// Keeps of a `failure` the relaxations that work, and that ask for less than the `result` guarantees anyway.
    pub(super) fn confirm(&self, failure: &mut Failure, result: &Candidate) {
        let network = self.problem.knobs.original;
        self.problem.watcher.tell("trying what would give a schedule");
        let deltas = failure
            .delta
            .into_iter()
            .flat_map(|delta| [delta, Duration::NANOSECOND * (delta.fs() / Duration::NANOSECOND.fs() / 2)]);
        let works =
            |&delta: &Duration| self.trial(&with_delta(network, delta)).is_some_and(|(it, _)| it.open.is_empty());
        failure.delta = deltas.into_iter().find(works);
        for conflict in &mut failure.conflicts {
            let paths = || result.analysis.paths.iter().filter(|path| path.flow == conflict.flow);
            let is_had = |limit: Option<Duration>| {
                limit.is_some() && paths().all(|path| path.bound().is_some() && path.bound() <= limit)
            };
            if conflict.max_jitter.is_none() && is_had(conflict.deadline) {
                conflict.deadline = None;
            }
        }
        // This comes last, so that what is told is what was tried.
        if !self.raise_limits(&mut failure.conflicts) {
            failure.conflicts.iter_mut().for_each(|it| (it.deadline, it.max_jitter) = (None, None));
        }
    }

    /// Until a design with all of them guarantees their flows, and tells whether one does.
    fn raise_limits(&self, conflicts: &mut [Conflict]) -> bool {
        let mut flows: Vec<_> = conflicts.iter().filter(|it| it.is_relaxed()).map(|it| it.flow).collect();
        flows.sort_unstable();
        for _ in 0..if flows.is_empty() { 0 } else { TRIES } {
            let mut relaxed = self.problem.knobs.original.clone();
            for conflict in conflicts.iter() {
                let flow = &mut relaxed.flows[conflict.flow];
                (flow.deadline, flow.max_jitter) =
                    (conflict.deadline.or(flow.deadline), conflict.max_jitter.or(flow.max_jitter));
            }
            let Some((result, obstacles)) = self.trial(&relaxed) else { break };
            if !leaves_open(&result, &flows) {
                return true;
            }
            let before = conflicts.to_vec();
            for further in obstacles.failure.iter().flat_map(|it| &it.conflicts).filter(|it| flows.contains(&it.flow)) {
                for own in conflicts.iter_mut().filter(|own| own.flow == further.flow) {
                    (own.deadline, own.max_jitter) =
                        (own.deadline.max(further.deadline), own.max_jitter.max(further.max_jitter));
                }
            }
            if before == conflicts {
                break;
            }
        }
        false
    }

    fn trial(&self, network: &Network) -> Option<(Candidate, Obstacles)> {
        let watcher = Unseen(self.problem.watcher);
        let planner = Planner { is_trial: true, ..Planner::new(network, self.options, self.means, &watcher).ok()? };
        let (start, mut obstacles) =
            (planner.problem.start().ok().filter(|_| !watcher.wants_to_stop())?, Obstacles::default());
        Some((planner.best(start, &mut obstacles).candidate, obstacles))
    }
}
