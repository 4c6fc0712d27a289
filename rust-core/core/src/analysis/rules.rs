//! Which rule bounds the delay through a scheduler group.

use std::sync::Arc;

use super::Model;
use super::hops::Reach;
use super::penalty::Rule;
use super::trouble::{Outcome, Trouble, round_up};
use crate::Duration;
use crate::network::Kind;

/// The delay from the last shaper to a group's output, and why it holds.
pub(super) type GroupVerdict = Result<(Duration, Rule), Arc<Trouble>>;

/// The rules that can apply to a group.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// It is a regulator as in the paper: behind a link, with a shaper for each flow.
    pub(super) regulator: bool,
    /// Its frames also arrive first in, first out.
    pub(super) in_order: bool,
    /// Its longest wait is part of the fixed point.
    pub(super) waits: bool,
}

impl Model<'_> {
    /// Fills `plain` and `plans`.
    pub(super) fn plan_groups(&mut self) {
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
        let settled = in_order
            && hops().iter().all(|&hop| self.plain[hop])
            && (hops().len() == 1
                || hops().iter().all(|&hop| self.meets_cascade(hop))
                || self.follows_one_clock(hops()));
        Plan { regulator, in_order, waits: !settled }
    }

    /// The paper's rules, for a group whose plan is `in_order`.
    pub(super) fn judge_in_order(&self, hop: usize, between: Duration, earlier: &Outcome) -> Option<(Duration, Rule)> {
        let (group, between) = (&self.routes.groups[self.group_at(hop)], between.seconds());
        if group.iter().all(|&hop| self.meets_cascade(hop)) {
            return Some((round_up(&self.cascade_delay(&between)), Rule::Cascade));
        }
        if group.len() == 1 {
            let (delay, rule) = self.per_flow_delay(hop, &between, &earlier.as_ref().ok()?.seconds())?;
            return Some((round_up(&delay), rule));
        }
        let delta = self.envelope.delta.as_ref().filter(|_| self.follows_one_clock(group))?;
        Some((round_up(&self.synchronized_delay(&between, delta, &(delta + delta))), Rule::OneUpstreamClock))
    }

    /// Why no rule bounds a group, whose longest `wait` is unknown too.
    pub(super) fn explain(&self, group: usize, wait: &Outcome, reach: &Reach) -> Arc<Trouble> {
        let Plan { regulator, in_order, .. } = self.plans[group];
        let hops = self.routes.groups.get(group).map_or(&[][..], Vec::as_slice);
        let turns = || in_order.then(|| self.turns(hops, reach)).flatten();
        if let Some(unbounded) = self.too_slow(group, reach).or_else(turns) {
            return unbounded;
        }
        let plain = regulator && hops.iter().all(|&hop| self.plain[hop] && self.meter_name(hop).is_none());
        let merged = || !hops.iter().all(|&hop| self.ports_since_shaped(hop).eq(self.ports_since_shaped(hops[0])));
        match wait {
            Err(trouble) if !plain || !(in_order || merged()) => trouble.clone(),
            _ if in_order => {
                self.unproved(hops.iter().copied().find(|&hop| !self.meets_cascade(hop)).unwrap_or(hops[0]))
            }
            _ => Trouble::unknown(
                format!(
                    "the flows of an interleaved regulator at {} were merged by a node without regulators, so they \
                     do not arrive first in, first out",
                    self.node_name(hops[0])
                ),
                "regulate them where they merge, or use per-flow regulators here",
            ),
        }
    }

    fn ports_since_shaped(&self, hop: usize) -> impl Iterator<Item = usize> {
        self.since_shaped(hop).map(|earlier| self.routes.hops[earlier].port)
    }

    /// Whether one clock shaped the whole group, to buckets that all fit into the regulator's.
    fn follows_one_clock(&self, group: &[usize]) -> bool {
        let clocks_agree = self.envelope.delta.as_ref().is_some_and(|delta| !delta.is_positive());
        group.iter().all(|&hop| {
            let (previous, setting) = (self.previous(hop), self.setting(hop));
            (clocks_agree || self.last_shaped_by(hop) == self.last_shaped_by(group[0]))
                && self.delta_with(self.last_shaped_by(hop)).is_some()
                && setting.rate >= previous.rate
                && setting.burst >= previous.burst
        })
    }

    fn unproved(&self, hop: usize) -> Arc<Trouble> {
        let reason = format!(
            "at {}, the setting of {} is short of the cascade's, and neither another bound nor a counterexample is \
             known for it",
            self.meter_name(hop).unwrap_or(self.node_name(hop)),
            self.flow_name(hop)
        );
        Trouble::unknown(reason, self.cure(hop))
    }

    pub(super) fn cure(&self, hop: usize) -> String {
        if self.given_setting(hop).is_some() {
            let needed = self.network.regulators.steps.cascade(&self.previous(hop), self.envelope);
            return format!("set it to at least {}bps and {}b, as the cascade does", needed.rate, needed.burst);
        }
        let other = if self.routes.hops.get(hop).is_some_and(|hop| hop.kind == Kind::Interleaved) {
            "per-flow regulators with ADAM"
        } else {
            "ADAM"
        };
        format!("use the cascade, or {other}")
    }
}
