//! Which rule bounds the delay through a scheduler group.

use std::sync::Arc;

use super::penalty::Rule;
use crate::analysis::Model;
use crate::analysis::model::time_model::ROUNDING;
use crate::analysis::trouble::{Outcome, Trouble, round_up};
use crate::network::Method;
use crate::{Duration, Rational};

/// The delay from the last shaper to a group's output, and why it holds.
pub(crate) type GroupVerdict = Result<(Duration, Rule), Arc<Trouble>>;

/// The rules that can apply to a group.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    /// It is a regulator as in the paper: behind a link, with a shaper for each flow.
    pub(crate) regulator: bool,
    /// Its frames also arrive first in, first out.
    pub(crate) in_order: bool,
    /// Its longest wait is part of the fixed point.
    pub(crate) waits: bool,
}

impl Model<'_> {
    /// Fills `plain` and `plans`.
    pub(crate) fn plan_groups(&mut self) {
        let routes = self.routes;
        for point in routes.points_in_order() {
            let usual = routes.scheduler_at(point).is_none_or(|bucket| {
                let own = bucket.meter.is_some() && self.given_setting(point).is_some();
                let on_the_wire = self.charge(point) == routes.flows[routes.flow_at(point)].wire_bits;
                bucket.points.len() == 1 && !bucket.policer && !own && on_the_wire
            });
            self.plain[point] = usual && (point >= routes.hops.len() || self.plain[routes.start_of(point)]);
        }
        self.plans = (0..routes.group_schedulers.len()).map(|group| self.plan(group)).collect();
    }

    fn plan(&self, group: usize) -> Plan {
        let routes = self.routes;
        let regulator = routes.group_schedulers[group].iter().map(|&it| &routes.schedulers[it]).all(|bucket| {
            let point = bucket.points[0];
            let holds_a_frame = self.settings[point].as_ref().is_some_and(|it| it.burst >= self.charge(point));
            bucket.points.len() == 1 && point < routes.hops.len() && !bucket.policer && holds_a_frame
        });
        let hops = || &routes.groups[group];
        let in_order = regulator && self.first_in_first_out(hops());
        // The choice must not depend on the promises, or a further one could take a rule away.
        let settled = in_order
            && hops().iter().all(|&hop| self.plain[hop] && self.given_setting(hop).is_none())
            && (hops().len() == 1 || self.network.regulators.method == Method::Cascade);
        Plan { regulator, in_order, waits: !settled }
    }

    /// The best of the rules that need a group to be `in_order`.
    pub(crate) fn judge_in_order(&self, hop: usize, between: Duration, earlier: &Outcome) -> Option<(Duration, Rule)> {
        let (group, between) = (&self.routes.groups[self.group_at(hop)], between.seconds());
        let free = match group.iter().all(|&hop| self.meets_cascade(hop)) {
            true => Some(Rule::Cascade),
            false => group
                .iter()
                .all(|&it| self.meets_cascade(it) || self.covers_slip(it))
                .then_some(Rule::SynchronizedBursts),
        };
        let other = match group.len() {
            1 => earlier.as_ref().ok().and_then(|earlier| self.per_flow_delay(hop, &between, &earlier.seconds())),
            _ if free.is_some() => None,
            _ => self.one_clock_delay(group, &between).map(|delay| (delay, Rule::OneUpstreamClock)),
        };
        let by_free_shaping = free.map(|rule| (self.with_wait(hop, &between, &Rational::ZERO), rule));
        let (delay, rule) = by_free_shaping.into_iter().chain(other).min()?;
        // Each flow that holds up the next does so until a whole femtosecond.
        let rounds = |&hop: &usize| {
            let buckets = [Some(hop), self.shapers[hop], None];
            buckets.into_iter().any(|shaper| self.time.rounds(&self.limit(self.routes.hops[hop].flow, shaper)))
        };
        let rounding = if group.iter().any(rounds) { ROUNDING * (group.len() as i128 + 1) } else { Duration::ZERO };
        Some((round_up(&delay) + rounding, free.filter(|&rule| rule == Rule::Cascade).unwrap_or(rule)))
    }
}
