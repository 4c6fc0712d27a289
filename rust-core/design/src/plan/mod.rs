//! A design that may bring in gates, routes, preemption and idle slopes. The lighter means are tried first.

mod gates;
mod light;
mod relaxations;

use std::sync::atomic::AtomicUsize;

use skewline_core::network::{Network, PRIORITIES};
use skewline_core::{Duration, Invalid};

use crate::additions::Addition;
use crate::candidate::{Candidate, Problem};
use crate::impossible::{self, Impossible};
use crate::schedule::{Exclusion, Failure};
use crate::{Design, Options, Watcher, best_effort, shortfall};

/// With more hops than this, the search of priorities takes longer than a schedule does, so it comes last.
const FEW_HOPS: usize = 2_000;

/// What a design may bring in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Means {
    pub gates: bool,
    pub routes: bool,
    pub preemption: bool,
    pub cbs: bool,
    /// Every periodic flow is to have windows, and not only those that need them.
    pub schedules_all: bool,
}

impl Means {
    /// Who asks for gates and for no other shaper wants a schedule, even if the deadlines could do without.
    fn prefer_gates(self) -> bool {
        self.gates && !self.preemption && !self.cbs
    }
}

#[non_exhaustive]
pub struct Plan {
    pub design: Design,
    pub additions: Vec<Addition>,
    /// The flows that have been given windows, in order, and the largest Delta for which their guarantees have been proved.
    pub scheduled: Vec<usize>,
    pub tolerance: Option<Duration>,
    /// The ports whose new list has no room for the largest best-effort frame.
    pub shut_out: Vec<usize>,
    /// They are empty if all is guaranteed, unless a schedule was wanted and there is none.
    pub obstacles: Obstacles,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Obstacles {
    pub impossible: Vec<Impossible>,
    /// Gates were allowed, but the clocks have no Delta.
    pub lacks_delta: bool,
    pub excluded: Vec<(usize, Exclusion)>,
    pub failure: Option<Failure>,
    /// With windows for all, these flows had no guarantee.
    pub unproved: Vec<usize>,
}

struct Planner<'a> {
    problem: Problem<'a>,
    options: &'a Options,
    means: Means,
    analyses: AtomicUsize,
    /// It only asks whether a changed network has a design.
    is_trial: bool,
}

/// A network, and the flows that it has windows for.
struct Outcome {
    candidate: Candidate,
    scheduled: Vec<usize>,
    /// A Delta above the network's own, with which those flows still have their guarantees.
    margin: Option<Duration>,
}

/// The result depends on the seed, and not on the number of cores.
pub fn plan(network: &Network, options: &Options, means: Means, watcher: &dyn Watcher) -> Result<Plan, Invalid> {
    if means == Means::default() {
        let (design, obstacles) = (crate::design(network, options, watcher)?, Obstacles::default());
        let (additions, scheduled, shut_out) = Default::default();
        return Ok(Plan { design, additions, scheduled, tolerance: None, shut_out, obstacles });
    }
    let planner = Planner::new(network, options, means, watcher)?;
    let (start, mut obstacles) = (planner.problem.start()?, Obstacles::default());
    obstacles.impossible = impossible::find(&start, means.routes);
    let Outcome { candidate, scheduled, margin } = planner.best(start, &mut obstacles);
    obstacles.failure.iter_mut().for_each(|failure| planner.confirm(failure, &candidate));
    let changes = planner.problem.knobs.changes(&candidate.network).collect();
    let own_delta = candidate.analysis.envelope.delta.as_ref().map(Duration::at_least);
    let tolerance = margin.max(own_delta).filter(|_| !scheduled.is_empty() && !leaves_open(&candidate, &scheduled));
    let shortfalls =
        shortfall::explain(&Problem::new(&pinned(&candidate.network, &scheduled), options, watcher)?, &candidate);
    let Candidate { network: designed, analysis, open, .. } = candidate;
    let is_disappointing = means.prefer_gates() && scheduled.is_empty();
    let analyses = planner.problem.analyses() + planner.analyses.into_inner();
    let (additions, mut shut_out) =
        (Addition::between(network, &designed), best_effort::shut_out(&designed, &analysis.routes));
    let is_new = |spec: usize| additions.iter().any(|it| matches!(it, Addition::Gates { port } if *port == spec));
    shut_out.retain(|&port| analysis.routes.ports[port].place_of_spec().is_some_and(is_new));
    Ok(Plan {
        additions,
        shut_out,
        design: Design { network: designed, analysis, changes, shortfalls, analyses },
        scheduled,
        tolerance,
        obstacles: if open.is_empty() && !is_disappointing { Obstacles::default() } else { obstacles },
    })
}

impl<'a> Planner<'a> {
    fn new(
        network: &'a Network,
        options: &'a Options,
        means: Means,
        watcher: &'a dyn Watcher,
    ) -> Result<Self, Invalid> {
        let problem = Problem::new(network, options, watcher)?;
        Ok(Self { problem, options, means, analyses: AtomicUsize::new(0), is_trial: false })
    }

    fn best(&self, start: Candidate, obstacles: &mut Obstacles) -> Outcome {
        let unscheduled = |candidate| Outcome { candidate, scheduled: Vec::new(), margin: None };
        let is_small = start.analysis.routes.hops.len() <= FEW_HOPS;
        let light = (!self.means.prefer_gates()).then(|| self.without_gates(&start, is_small || !self.means.gates));
        let needs_gates = self.means.gates && light.as_ref().is_none_or(|it| !it.open.is_empty());
        let gated = match needs_gates.then(|| self.with_gates(&start, obstacles)).flatten() {
            Some(gated) if gated.candidate.open.is_empty() => return gated,
            gated => gated,
        };
        let is_final = |light: &Candidate| is_small || !needs_gates || gated.is_some() || light.open.is_empty();
        let light = light.filter(is_final).unwrap_or_else(|| self.without_gates(&start, is_small || gated.is_none()));
        gated.filter(|it| shortcomings(&it.candidate) < shortcomings(&light)).unwrap_or_else(|| unscheduled(light))
    }

    /// Each addition counts as a change.
    fn judge(&self, network: Network) -> Option<Candidate> {
        let mut candidate = self.problem.judge(network)?;
        candidate.score.cost += Addition::between(self.problem.knobs.original, &candidate.network).len() as f64;
        Some(candidate)
    }
}

/// On clocks that are so far apart, whatever gPTP could show.
fn with_delta(network: &Network, delta: Duration) -> Network {
    let mut apart = network.clone();
    apart.clocks.sync = Some(delta);
    apart.gptp.iter_mut().for_each(|gptp| (gptp.derive_sync, gptp.timestamp_error) = (false, None));
    apart
}

/// The `flows` are in order.
fn leaves_open(candidate: &Candidate, flows: &[usize]) -> bool {
    candidate.open.iter().any(|(goal, _)| flows.binary_search(&candidate.analysis.paths[goal.path].flow).is_ok())
}

fn shortcomings(candidate: &Candidate) -> [usize; 3] {
    [candidate.score.without_bound, candidate.score.open_deadlines, candidate.score.open_jitter_limits]
}

/// The `scheduled` flows are fixed, and the others keep out of their priorities.
fn pinned(network: &Network, scheduled: &[usize]) -> Network {
    let (mut pinned, mut is_taken) = (network.clone(), [false; PRIORITIES]);
    for &flow in scheduled {
        pinned.flows[flow].fixed = true;
        is_taken[usize::from(network.flows[flow].priority)] = true;
    }
    for flow in pinned.flows.iter_mut().filter(|flow| !flow.fixed && !scheduled.is_empty()) {
        let allowed = flow.priorities.take().unwrap_or_else(|| (0..PRIORITIES as u8).collect());
        flow.priorities =
            Some(allowed.into_iter().filter(|&it| it == flow.priority || !is_taken[usize::from(it)]).collect());
    }
    pinned
}
