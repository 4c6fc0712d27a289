//! Which rules can bound the delay through each scheduler group.

use super::Model;
use crate::network::Method;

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
            && (hops().len() == 1 || self.network.regulators.method == Method::Cascade)
            // Coarse steps can leave so much room that no frame waits.
            && self.network.regulators.steps.burst == 1;
        Plan { regulator, in_order, waits: !settled }
    }
}
