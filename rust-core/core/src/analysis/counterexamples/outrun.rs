//! Sources that are faster than a scheduler or a port, for ever.

use std::sync::Arc;

use super::Instability;
use crate::Rational;
use crate::analysis::Model;
use crate::analysis::loss::drops_after;
use crate::analysis::solver::Reach;
use crate::analysis::trouble::Trouble;
use crate::clock::ClockSpec;
use crate::network::ClockId;
use crate::source::Sending;
use crate::units::{self, Dimension};

impl Model<'_> {
    /// How far a clock can stay off for ever. Synchronized clocks cannot.
    pub(super) fn lasting_drift(&self, clock: ClockId) -> Rational {
        if self.time.delta.is_some() { Rational::ZERO } else { self.network.free_drift(self.routes, clock) }
    }

    /// A greedy source's rate, where each frame counts as `bits`, on a clock that is off by `drift`.
    pub(in crate::analysis) fn greedy_rate(&self, point: usize, bits: u64, drift: &Rational) -> Rational {
        let route = &self.routes.flows[self.routes.flow_at(point)];
        &route.contract.rate * Rational::new(bits.into(), route.wire_bits.into()) * (Rational::ONE + drift)
    }

    /// Proposition 5: the scheduler of this `group` that its sources outrun by most, if they outrun any.
    pub(in crate::analysis) fn too_slow(&self, group: usize, reach: &Reach) -> Option<Arc<Trouble>> {
        let shares = self.routes.group_schedulers[group].iter().filter_map(|&scheduler| {
            let mut arriving = self.routes.schedulers[scheduler].points.clone();
            arriving.retain(|&point| reach.arrives[point]);
            Some((self.share_let_through(&arriving)?, arriving))
        });
        shares.min().map(|(share, arriving)| self.outrun(&arriving, share))
    }

    /// The first counterexample on the path to `end` may be slower than that flow alone is further on.
    pub(in crate::analysis) fn fastest_growth(&self, trouble: Arc<Trouble>, end: usize) -> Arc<Trouble> {
        let (routes, Some(growth)) = (self.routes, trouble.growth()) else { return trouble };
        let metered = || routes.upstream(end).map(|hop| routes.start_of(hop)).filter(|&it| self.settings[it].is_some());
        let is_finite = |hop: usize| routes.port_of(hop).capacity(self.network, routes.hops[hop].class).is_some();
        let may_drop = |point: usize| routes.scheduler_at(point).and_then(drops_after).is_some();
        if routes.upstream(end).any(|hop| is_finite(hop) || routes.eliminates(hop)) || metered().any(may_drop) {
            return trouble;
        }
        let slowest = metered().filter_map(|point| Some((self.share_let_through(&[point])?, point))).min();
        let at_scheduler = slowest.map(|(share, point)| self.outrun(&[point], share));
        let at_ports = routes.upstream(end).filter_map(|hop| self.overloads_alone(hop));
        let faster = at_scheduler.into_iter().chain(at_ports).filter(|other| other.growth() > Some(growth));
        faster.reduce(|best, other| if other.growth() > best.growth() { other } else { best }).unwrap_or(trouble)
    }

    fn overloads_alone(&self, hop: usize) -> Option<Arc<Trouble>> {
        let (port, clock) = (self.routes.hops[hop].port, self.source_clock(hop));
        let (capacity, drift) = (&self.routes.ports[port].rate_range(self.network)[0], self.lasting_drift(clock));
        let offered = self.greedy_rate(hop, self.bits_on_link(port, self.routes.hops[hop].frame), &drift);
        (offered > *capacity).then(|| {
            let instability = Instability {
                growth: (Rational::ONE - capacity / offered).to_f64(),
                slow_link: Some(self.routes.ports[port].link),
                clocks: vec![(clock, ClockSpec::drifting(drift))],
                ..Instability::default()
            };
            let reason = format!("{} is overloaded by {} alone", self.port_name(port), self.flow_name(hop));
            Trouble::unbounded(reason, "lower the rates, or use a faster link", instability)
        })
    }

    /// The scheduler of these `points` is slow, and every other clock fast.
    fn drift_against(&self, points: &[usize], clock: ClockId) -> Rational {
        let drift = self.lasting_drift(clock);
        if clock == self.regulator_clock(points[0]) { -&drift } else { drift }
    }

    /// Of what the flows at these `points` of one scheduler can send, unless that is all.
    fn share_let_through(&self, points: &[usize]) -> Option<Rational> {
        let first = *points.first()?;
        let (setting, drift) = (self.settings[first].as_ref()?, |clock: ClockId| self.drift_against(points, clock));
        let rate = |&point: &usize| self.greedy_rate(point, self.charge(point), &drift(self.source_clock(point)));
        let offered: Rational = points.iter().map(rate).sum();
        let holds_a_frame = setting.burst >= self.largest_charge(self.routes.scheduler_at(first)?);
        let share = &setting.rate * (Rational::ONE + drift(self.regulator_clock(first))) / offered;
        (holds_a_frame && share < Rational::ONE).then_some(share)
    }

    fn outrun(&self, arriving: &[usize], share: Rational) -> Arc<Trouble> {
        let (schedulers, regulator) = (&self.routes.schedulers, self.regulator_clock(arriving[0]));
        let scheduler = self.routes.metering_at(arriving[0]).map_or(0, |metering| metering.scheduler);
        let points = &schedulers[scheduler].points;
        let (first, shared) = (points[0], points.len() > 1);
        let reason = format!(
            "{} {} {} to {}, which {} can outrun (Proposition 5)",
            self.meter_name(first).unwrap_or(self.node_name(first)),
            if schedulers[scheduler].policer { "polices" } else { "regulates" },
            if shared { format!("{} flows", points.len()) } else { self.flow_name(first).to_owned() },
            units::format(&self.setting(first).rate, Dimension::Rate, Some(6)),
            if shared { "their sources" } else { "its source" },
        );
        let remedy = match self.meter_name(first).and(self.given_setting(first)) {
            Some(_) => {
                let needed =
                    |&at: &usize| &self.source(at).rate * &self.time.pair(self.source_clock(at), regulator).rho;
                format!("raise its rate to at least {}bps", points.iter().map(needed).sum::<Rational>().ceil())
            }
            None => self.cure(first),
        };
        let clocks = arriving.iter().map(|&point| self.source_clock(point)).chain([regulator]);
        let instability = Instability {
            growth: (Rational::ONE - share).to_f64(),
            schedulers: vec![scheduler],
            clocks: clocks.map(|clock| (clock, ClockSpec::drifting(self.drift_against(arriving, clock)))).collect(),
            sendings: arriving.iter().map(|&point| (self.routes.flow_at(point), Sending::GREEDY)).collect(),
            ..Instability::default()
        };
        Trouble::unbounded(reason, remedy, instability)
    }

    /// Whether the sources themselves can overload this queue, on a line of this `capacity`.
    pub(in crate::analysis) fn real_overload(
        &self,
        port: usize,
        class: usize,
        capacity: &Rational,
        reach: &Reach,
    ) -> Option<Instability> {
        let queues = &self.queues[port][class..];
        let line = |hop: usize| reach.lines.get(&self.routes.start_of(hop)).copied();
        let joins = |&hop: &usize| reach.leaves[self.routes.start_of(hop)] || line(hop).is_some();
        let own = || queues[0].hops.iter().copied().filter(joins);
        // What a higher queue drops takes none of the link.
        let higher =
            || queues[1..].iter().flat_map(|queue| &queue.hops).copied().filter(|hop| joins(hop) && reach.kept[*hop]);
        let rate = |hop: usize| {
            let bits = self.bits_on_link(self.routes.hops[hop].port, self.routes.hops[hop].frame);
            let by_line = |first: usize| {
                self.routes.port_of(first).rate(self.network)
                    * Rational::new(bits.into(), self.sizes_on_link(first)[1].into())
            };
            line(hop).map_or_else(|| self.greedy_rate(hop, bits, &self.lasting_drift(self.source_clock(hop))), by_line)
        };
        let offered: Rational = own().map(rate).sum();
        let left = (capacity - higher().map(rate).sum::<Rational>()).max(Rational::ZERO);
        let fast = |clock: ClockId| (clock, ClockSpec::drifting(self.lasting_drift(clock)));
        (offered > left).then(|| Instability {
            growth: (Rational::ONE - left / offered).to_f64(),
            slow_link: Some(self.routes.ports[port].link),
            clocks: own().chain(higher()).map(|hop| fast(self.source_clock(hop))).collect(),
            sendings: own().chain(higher()).map(|hop| (self.routes.hops[hop].flow, Sending::GREEDY)).collect(),
            ..Instability::default()
        })
    }
}
