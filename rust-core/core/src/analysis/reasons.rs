//! Why no rule bounds a scheduler group, and what to change.

use std::sync::Arc;

use super::Model;
use super::model::plans::Plan;
use super::solver::{Delays, Reach};
use super::trouble::Trouble;
use crate::curve::LeakyBucket;
use crate::network::{ClockId, Kind};

impl Model<'_> {
    /// For a group whose longest wait is unknown too.
    pub(super) fn explain(&self, delays: &Delays, group: usize, reach: &Reach) -> Arc<Trouble> {
        let Plan { regulator, in_order, .. } = self.plans[group];
        let hops = self.routes.groups.get(group).map_or(&[][..], Vec::as_slice);
        let turns = || regulator.then(|| self.turns(delays, hops, reach)).flatten();
        if let Some(unbounded) = self.too_slow(group, reach).or_else(turns) {
            return unbounded;
        }
        let plain = regulator && hops.iter().all(|&hop| self.plain[hop] && self.meter_name(hop).is_none());
        let merged = || !hops.iter().all(|&hop| self.ports_since_shaped(hop).eq(self.ports_since_shaped(hops[0])));
        if let Some(cause) = in_order.then(|| self.clock_cause(hops)).flatten() {
            return cause;
        }
        match &delays.waits[group] {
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
                self.offer_room(delays, group).into_iter().fold(
                    "regulate them where they merge, or use per-flow regulators here".to_owned(),
                    |others, room| format!("{others}, or {room}"),
                ),
            ),
        }
    }

    fn ports_since_shaped(&self, hop: usize) -> impl Iterator<Item = usize> {
        self.since_shaped(hop).map(|earlier| self.routes.hops[earlier].port)
    }

    /// What the clocks lack, for a `group` whose settings would do on clocks that keep together.
    fn clock_cause(&self, group: &[usize]) -> Option<Arc<Trouble>> {
        let (first, node) = (group[0], self.node_name(group[0]));
        let is_enough = |&hop: &usize| match group.len() {
            1 => self.setting(hop).rate >= self.source(hop).rate,
            _ => self.holds(hop, &LeakyBucket::of(&self.previous(hop))),
        };
        if !group.iter().all(is_enough) {
            return None;
        }
        if group.len() > 1 && self.one_clock_wait(group).is_some() {
            return Some(Trouble::unknown(self.swap_reason(first), self.swap_remedy(group)));
        }
        let regulator = self.regulator_clock(first);
        let upstream = || group.iter().flat_map(|&hop| [self.last_shaped_by(hop), self.source_clock(hop)]);
        self.network.grandmaster_of(self.routes, regulator)?;
        if self.time.delta.is_some() {
            let reason = format!(
                "an interleaved regulator at {node} is not adapted and has several upstream clocks, which can make \
                 its delay grow (Proposition 10), though no witness that keeps gPTP is known"
            );
            return Some(Trouble::unknown(reason, self.cure(first)));
        }
        upstream().all(|clock| matches!(clock, ClockId::Node(_))).then(|| {
            let reason = format!("{node} is not adapted to drifting clocks, and gPTP's accuracy is not promised");
            Trouble::unknown(reason, format!("promise it with `sync`, such as 1us, or {}", self.cure(first)))
        })
    }

    pub(super) fn swap_reason(&self, hop: usize) -> String {
        format!(
            "frames that are due within one tick or step of {} can swap, and an interleaved regulator at {} has no burst to \
             spare for that",
            self.network.clock_name(self.last_shaped_by(hop)),
            self.node_name(hop)
        )
    }

    pub(super) fn swap_remedy(&self, group: &[usize]) -> String {
        let lacks = |&hop: &usize| self.as_released(hop).burst.ceil() - i128::from(self.setting(hop).burst);
        let short: Vec<_> = group.iter().copied().filter(|hop| lacks(hop) > 0).collect();
        let lack = short.iter().map(lacks).fold(1, i128::max);
        match short.iter().find(|&&hop| self.given_setting(hop).is_some()) {
            Some(&own) => format!("raise each burst there by {lack}b, that of {} too", self.scheduler_name(own)),
            None => format!("raise each burst there by {lack}b, or use the cascade"),
        }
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
            let needed = self.cascaded(hop);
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
