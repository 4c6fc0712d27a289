//! Which flows get windows, and the proof of their schedule.

use std::sync::LazyLock;

use skewline_core::Duration;
use skewline_core::network::{Kind, Network};

use super::{FEW_HOPS, Obstacles, Outcome, Planner, leaves_open, shortcomings, with_delta};
use crate::candidate::Candidate;
use crate::impossible::Impossible;
use crate::schedule::{Request, Scheduler, is_periodic};
use crate::{Knob, Value, best_effort};

/// Of the steps towards the largest Delta: by the scheduler alone, and then with an analysis for each.
const HALVINGS: usize = 7;
const PROVED_HALVINGS: usize = 5;

impl Planner<'_> {
    pub(super) fn with_gates(&self, start: &Candidate, obstacles: &mut Obstacles) -> Option<Outcome> {
        let (network, analysis) = (&start.network, &start.analysis);
        let is_synchronized = !(network.gptp.is_some() && network.regulators.free_running);
        let Some(delta) = analysis.envelope.delta.as_ref().filter(|_| is_synchronized).map(Duration::at_least) else {
            obstacles.lacks_delta = true;
            return None;
        };
        let (knobs, watcher) = (&self.problem.knobs, self.problem.watcher);
        let request = Request {
            network,
            routes: &analysis.routes,
            envelope: &analysis.envelope,
            knobs,
            may_reroute: self.means.routes,
            watcher,
            is_trial: self.is_trial,
        };
        let mut best: Option<Outcome> = None;
        for mut flows in selections(start, &obstacles.impossible, self.means.schedules_all) {
            let mut scheduler = Scheduler::new(request, self.options, &flows, delta)?;
            obstacles.excluded = scheduler.excluded().to_vec();
            let mut solved = scheduler.solve();
            let has_failed = solved.is_err();
            if let Err(failure) = &solved
                && !failure.unplaced.is_empty()
                && !watcher.wants_to_stop()
            {
                flows.retain(|flow| !failure.unplaced.contains(flow));
                obstacles.failure = Some(failure.clone());
                scheduler = Scheduler::new(request, self.options, &flows, delta)?;
                solved = scheduler.solve();
            }
            match solved {
                Ok(network) if !scheduler.flows().is_empty() => {
                    let Some(new) = self.prove(network, &scheduler, best.is_none()) else { break };
                    let paths = &new.candidate.analysis.paths;
                    obstacles.unproved = new.candidate.open_paths().into_iter().map(|path| paths[path].flow).collect();
                    obstacles.unproved.sort_unstable();
                    obstacles.unproved.dedup();
                    if best.as_ref().is_none_or(|best| shortcomings(&new.candidate) < shortcomings(&best.candidate)) {
                        watcher.keep(&best.insert(new).candidate.network);
                    }
                }
                Ok(_) => {}
                Err(failure) => _ = obstacles.failure.get_or_insert(failure),
            }
            // More flows would fit no better.
            if has_failed || best.as_ref().is_some_and(|it| it.candidate.open.is_empty()) {
                break;
            }
        }
        let Some(Outcome { candidate, scheduled, margin }) = best.take_if(|it| !it.candidate.open.is_empty()) else {
            return best;
        };
        let may_tune = scheduled.len() < network.flows.len() && analysis.routes.hops.len() <= FEW_HOPS;
        let candidate = if may_tune { self.tune(candidate, &scheduled) } else { candidate };
        let candidate = self.add_to(&candidate).map_or(candidate, |it| self.trim(it));
        let margin = margin.filter(|&delta| self.tolerates(&candidate.network, &scheduled, delta));
        Some(Outcome { candidate, scheduled, margin })
    }

    /// Of a schedule and those with more margin, the one that leaves the least open, and then tolerates the most.
    fn prove(&self, network: Network, scheduler: &Scheduler<'_>, is_first: bool) -> Option<Outcome> {
        let (watcher, scheduled) = (self.problem.watcher, scheduler.flows());
        if is_first {
            watcher.keep(&network);
        }
        let shut_out = |it: &Network| match it.ethernet.best_effort_frame {
            0 => 0,
            _ => it.routes().map_or(usize::MAX, |routes| best_effort::shut_out(it, &routes).len()),
        };
        let shut_anyway = shut_out(&network);
        let with_room = |network: Network| Some(network).filter(|it| shut_out(it) <= shut_anyway);
        let plain = LazyLock::new(|| self.with_or_without_regulators(network, &scheduled));
        let proved = |delta: Duration, network: Network| {
            let network = with_room(network)?;
            watcher.tell(&format!("proving the schedule for a Delta of {delta}"));
            let (candidate, is_tolerated) = rayon::join(
                || self.with_or_without_regulators(network.clone(), &scheduled),
                || self.tolerates(&network, &scheduled, delta),
            );
            let candidate = candidate?;
            let is_tolerated = match candidate.network == network {
                true => is_tolerated,
                false => self.tolerates(&candidate.network, &scheduled, delta),
            };
            let is_no_worse = || plain.as_ref().is_none_or(|plain| shortcomings(&candidate) <= shortcomings(plain));
            (is_tolerated && (candidate.open.is_empty() || is_no_worse())).then_some((candidate, Some(delta)))
        };
        // The scheduler knows neither the regulators nor the other flows' needs, so its largest Delta may be too much.
        let largest = scheduler.with_most_margin(None, HALVINGS, |delta, network| Some((delta, with_room(network)?)));
        let widest = largest.and_then(|(delta, network)| {
            proved(delta, network).or_else(|| scheduler.with_most_margin(Some(delta), PROVED_HALVINGS, proved))
        });
        watcher.tell("proving the schedule");
        let (candidate, margin) = widest.or_else(|| Some((plain.clone()?, None)))?;
        Some(Outcome { candidate, scheduled: scheduled.clone(), margin })
    }

    /// Whether the `scheduled` flows keep their guarantees on clocks that are so far apart.
    fn tolerates(&self, network: &Network, scheduled: &[usize], delta: Duration) -> bool {
        self.problem.judge(with_delta(network, delta)).is_some_and(|it| !leaves_open(&it, scheduled))
    }

    /// A regulator can only hold a scheduled frame up. It goes where it does so, if it may.
    fn with_or_without_regulators(&self, network: Network, scheduled: &[usize]) -> Option<Candidate> {
        let with = self.judge(network)?;
        let (routes, mut without) = (&with.analysis.routes, with.network.clone());
        if leaves_open(&with, scheduled) {
            for hop in scheduled
                .iter()
                .flat_map(|&flow| routes.flows[flow].hops.clone())
                .filter(|&hop| routes.hops[hop].group.is_some())
            {
                self.problem.knobs.turn(
                    &mut without,
                    Knob::Regulator { node: routes.port_of(hop).to },
                    Value::Kind(Kind::None),
                );
            }
            self.problem.knobs.drop_idle_settings(&mut without);
        }
        let without = (without != with.network).then(|| self.judge(without)).flatten();
        Some(without.filter(|it| shortcomings(it) < shortcomings(&with)).unwrap_or(with))
    }
}

/// The sets of flows to schedule, from the smallest: those that have a jitter limit or a phase, or are open; those with any
/// requirement; and all that are periodic. A set that is most of the next is not worth a try of its own.
fn selections(start: &Candidate, impossible: &[Impossible], only_all: bool) -> Vec<Vec<usize>> {
    let flows = &start.network.flows;
    let mut rank: Vec<_> = flows
        .iter()
        .map(|flow| match flow {
            _ if !is_periodic(flow) || flow.paths.is_empty() => 3,
            _ if flow.max_jitter.is_some() || flow.phase.is_some() => 0,
            _ if flow.deadline.is_some() => 1,
            _ => 2,
        })
        .collect();
    for flow in start
        .open
        .iter()
        .map(|(goal, _)| start.analysis.paths[goal.path].flow)
        .filter(|&it| flows[it].deadline.is_some())
    {
        rank[flow] = if rank[flow] == 1 { 0 } else { rank[flow] };
    }
    for it in impossible {
        match it {
            Impossible::Deadline { flow, .. } => rank[*flow] = 3,
            Impossible::Load { largest, .. } => largest.iter().for_each(|&flow| rank[flow] = 3),
        }
    }
    let sets: Vec<Vec<_>> = (0..3).map(|most| (0..flows.len()).filter(|&flow| rank[flow] <= most).collect()).collect();
    let is_worth = |index: usize| match index {
        0 | 1 if only_all => false,
        0 => 2 * sets[0].len() <= sets[1].len(),
        1 => sets[1].len() < sets[2].len(),
        _ => true,
    };
    (0..3).filter(|&index| !sets[index].is_empty() && is_worth(index)).map(|index| sets[index].clone()).collect()
}
