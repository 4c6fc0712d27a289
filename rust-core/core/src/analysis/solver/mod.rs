//! Follows each flow from its source through every scheduler, and finds the fixed point of all delays.

mod bounds;
mod one_clock;
pub(crate) mod penalty;
pub(crate) mod queues;
pub(crate) mod rules;
mod waits;

use std::sync::Arc;

use crate::Duration;
use crate::analysis::Model;
use crate::analysis::loss::Losses;
use crate::analysis::trouble::{Outcome, Trouble, chain};
use penalty::Rule;
use queues::Queues;
use rules::GroupVerdict;

/// Rounds of plain iteration, before a slowly converging cycle is overshot on purpose.
const PATIENT_ROUNDS: usize = 200;
const MOST_ROUNDS: usize = 1_000;
const HOPELESS: Duration = Duration::from_fs(Duration::LIMIT.fs() / 10_000);

/// The delay bounds of a whole network. The lists have an entry for each point, but for `waits`.
pub(crate) struct Delays {
    pub(crate) queues: Queues,
    /// For each group that needs it, its longest wait in its own clock.
    pub(crate) waits: Vec<Outcome>,
    /// From the last shaper's output until the flow gets to this point.
    pub(crate) between: Vec<Outcome>,
    /// The same until it leaves this point's scheduler, if there is one.
    pub(crate) since_shaped: Vec<Outcome>,
    /// The same from the source.
    pub(crate) since_source: Vec<Outcome>,
    /// The weakest rule that the flow has needed so far.
    pub(crate) rules: Vec<Option<Rule>>,
    pub(crate) losses: Losses,
}

impl Delays {
    /// From the source until the flow gets to this point.
    pub(crate) fn arrival(&self, model: &Model<'_>, point: usize) -> Outcome {
        chain(&self.until_shaped(model, point), &self.between[point])
    }

    fn until_shaped(&self, model: &Model<'_>, point: usize) -> Outcome {
        model.shapers[point].map_or(Ok(Duration::ZERO), |shaper| self.since_source[shaper].clone())
    }
}

/// How far each flow is known to get with a bounded delay and without loss. The lists are by point.
pub(crate) struct Reach {
    pub(crate) arrives: Vec<bool>,
    pub(crate) leaves: Vec<bool>,
    /// The hop's queue drops nothing.
    pub(crate) kept: Vec<bool>,
}

/// Why groups have no bound, or the bound that all their flows share.
#[derive(Clone, Default)]
struct Judged {
    in_order: Option<Option<(Duration, Rule)>>,
    trouble: Option<Arc<Trouble>>,
}

impl Model<'_> {
    pub(crate) fn delays(&self) -> Delays {
        let routes = self.routes;
        let nowhere = || vec![false; routes.points()];
        let blank = || Reach { arrives: nowhere(), leaves: nowhere(), kept: nowhere() };
        let delays = self.delays_given(&blank(), &blank());
        if delays.since_source.iter().all(Result::is_ok) && delays.losses.is_empty() {
            return delays;
        }
        // A counterexample needs its flows to get to the weak spot, and only now is it known which of them do.
        let mut reach = blank();
        for point in routes.points_in_order() {
            let hop = routes.hops.get(point);
            reach.kept[point] = hop.is_none_or(|hop| !delays.losses.queues.contains_key(&(hop.port, hop.class)));
            let sent = hop.is_none_or(|_| reach.leaves[routes.start_of(point)]);
            reach.arrives[point] = sent && reach.kept[point] && delays.between[point].is_ok();
            let passes = delays.since_source[point].is_ok() && !delays.losses.schedulers.contains_key(&point);
            reach.leaves[point] = reach.arrives[point] && passes;
        }
        self.delays_given(&reach, &blank())
    }

    /// Counterexamples for schedulers are costly, so until the last walk they are sought in `nowhere`.
    fn delays_given(&self, reach: &Reach, nowhere: &Reach) -> Delays {
        let zeros = |count: usize| vec![Ok(Duration::ZERO); count];
        let points = self.routes.points();
        let mut delays = Delays {
            queues: self.empty_queues(),
            waits: zeros(self.plans.len()),
            between: zeros(points),
            since_shaped: zeros(points),
            since_source: zeros(points),
            rules: vec![None; points],
            losses: Losses::default(),
        };
        let groups: Vec<usize> = (0..self.plans.len()).filter(|&group| self.plans[group].waits).collect();
        let coupled = !groups.is_empty() || delays.queues.traffic.iter().flatten().any(|it| !it.metered.is_empty());
        let mut ports: Vec<usize> = (0..self.routes.ports.len()).collect();
        // Without a cycle, there are no more rounds than this.
        let depth = ports.len() + groups.len();
        // Delays only rise. Once a round changes none, they are a fixed point or above it, so they hold.
        for round in 0.. {
            let mut changed = false;
            for &port in &ports {
                for (class, found) in self.port_delays(&delays, port, reach) {
                    let known = &mut delays.queues.delays[port][class];
                    changed |= raise(known, found, [round, depth], || self.port_name(port));
                }
            }
            ports.retain(|&port| delays.queues.traffic[port].iter().any(|queue| queue.depends_on_others()));
            if coupled {
                self.walk(&mut delays, nowhere);
                for &group in &groups {
                    let found = self.group_wait(&delays, group);
                    let first = self.routes.schedulers[self.routes.group_schedulers[group][0]].points[0];
                    changed |= raise(&mut delays.waits[group], found, [round, depth], || self.scheduler_name(first));
                }
                self.walk(&mut delays, nowhere);
            }
            if !changed && (round > 0 || !coupled) {
                break;
            }
        }
        // A group that lost its bound early was judged on delays that have grown since, and so was its remedy.
        for &group in &groups {
            if let (Err(old), Err(new)) = (&delays.waits[group], self.group_wait(&delays, group))
                && old.reason == new.reason
            {
                delays.waits[group] = Err(new);
            }
        }
        self.walk(&mut delays, reach);
        delays.losses = self.losses(&delays, reach);
        delays
    }

    fn walk(&self, delays: &mut Delays, reach: &Reach) {
        let routes = self.routes;
        let mut judged = vec![Judged::default(); self.plans.len()];
        for point in routes.points_in_order() {
            let (between, mut rule) = match point < routes.hops.len() {
                true => (self.between(&delays.queues, point), delays.rules[routes.start_of(point)]),
                false => (self.doubts[point].clone().map_or(Ok(Duration::ZERO), Err), None),
            };
            let earlier = delays.until_shaped(self, point);
            let mut through = between.clone();
            if let Some(bucket) = routes.scheduler_at(point) {
                if let (Ok(between), false) = (&between, bucket.policer) {
                    let (wait, judged) = (&delays.waits[bucket.group], &mut judged[bucket.group]);
                    through = self.judge(point, [&earlier, wait], *between, reach, judged).map(|(delay, used)| {
                        rule = rule.max(Some(used));
                        delay
                    });
                } else {
                    rule = rule.max(Some(Rule::Conforms));
                }
                if let Some(broken) = self.broken.clocks.get(&self.regulator_clock(point)) {
                    through = Err(broken.clone());
                }
            }
            delays.between[point] = between;
            delays.since_source[point] = chain(&earlier, &through);
            delays.since_shaped[point] = through;
            delays.rules[point] = rule;
        }
    }

    fn judge(
        &self,
        point: usize,
        [earlier, wait]: [&Outcome; 2],
        between: Duration,
        reach: &Reach,
        judged: &mut Judged,
    ) -> GroupVerdict {
        let group = self.group_at(point);
        let plan = self.plans[group];
        let in_order = || plan.in_order.then(|| self.judge_in_order(point, between, earlier)).flatten();
        let in_order = *judged.in_order.get_or_insert_with(in_order);
        let by_wait = wait.as_ref().ok().filter(|_| plan.waits).map(|&wait| {
            (
                between + self.in_true_time(point, wait),
                if wait > Duration::ZERO { Rule::ServiceCurve } else { Rule::Conforms },
            )
        });
        match (in_order.into_iter().chain(by_wait).min(), earlier) {
            (Some(best), _) => Ok(best),
            (None, Err(trouble)) if plan.in_order && self.routes.groups[group].len() == 1 => Err(trouble.clone()),
            (None, _) => Err(judged.trouble.get_or_insert_with(|| self.explain(group, wait, reach)).clone()),
        }
    }

    /// The paper's D: queueing, transmission, propagation, and the latencies of the nodes that forward the frame.
    pub(crate) fn element(&self, queues: &Queues, hop: usize, forwarded: bool) -> Outcome {
        chain(queues.delay_of(self, hop), &Ok(self.fixed_delay(hop, forwarded)))
    }

    fn between(&self, queues: &Queues, hop: usize) -> Outcome {
        let elements = self.since_shaped(hop).map(|earlier| self.element(queues, earlier, true));
        elements.reduce(|later, earlier| chain(&earlier, &later)).unwrap_or(Ok(Duration::ZERO))
    }
}

/// Takes the delay `found` if it is worse than the one `known`, and tells whether it was.
fn raise(known: &mut Outcome, found: Outcome, [round, depth]: [usize; 2], place: impl Fn() -> String) -> bool {
    if !known.as_ref().is_ok_and(|known| !found.as_ref().is_ok_and(|found| found <= known)) {
        return false;
    }
    *known = found.and_then(|delay| {
        if round > depth + MOST_ROUNDS || (round > depth && delay > HOPELESS) {
            let reason = format!("bursts feed on each other in a cycle that reaches {}", place());
            return Err(Trouble::unknown(reason, "put regulators into the cycle, or lower its load"));
        }
        let overshoot_ppm = round.saturating_sub(PATIENT_ROUNDS).pow(2).min(10_000) as i128;
        Ok(delay + Duration::from_fs(delay.fs() / 1_000_000 * overshoot_ppm))
    });
    true
}
