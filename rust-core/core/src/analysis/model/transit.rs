//! What a hop does to a flow apart from queueing: its latencies, its order, and what makes its traffic arbitrary.

use std::sync::Arc;

use crate::analysis::Model;
use crate::analysis::trouble::Trouble;
use crate::{Duration, Rational};

impl Model<'_> {
    /// The most time outside the queue and the link's transmitter.
    pub(crate) fn fixed_delay(&self, hop: usize, forwarded: bool) -> Duration {
        let port = self.routes.port_of(hop);
        port.egress_latency.most + port.delay + if forwarded { port.ingress_latency.most } else { Duration::ZERO }
    }

    /// A metered frame has its place in the queue from its eligibility time, and may join a whole latency later.
    pub(crate) fn egress_jitter(&self, hop: usize) -> Duration {
        let latency = self.routes.port_of(hop).egress_latency;
        if self.starts_metered(hop) { latency.most } else { latency.most - latency.least }
    }

    pub(crate) fn latency_jitter(&self, hop: usize) -> Duration {
        let latency = self.routes.port_of(hop).ingress_latency;
        self.egress_jitter(hop) + latency.most - latency.least
    }

    fn starts_metered(&self, hop: usize) -> bool {
        self.routes.metering_at(self.routes.start_of(hop)).is_some()
    }

    /// Of the flow's smallest frame.
    pub(crate) fn least_transmission(&self, hop: usize) -> Duration {
        let least = |hop: usize| {
            let (rate, hop) = (self.routes.port_of(hop).rate(self.network), &self.routes.hops[hop]);
            let bits =
                self.network.ethernet.preamble + hop.frame.saturating_sub(self.routes.flows[hop.flow].size_range);
            -Duration::at_least(&-&(Rational::from(bits) / rate))
        };
        self.least_transmissions.get_or_init(|| (0..self.routes.hops.len()).map(least).collect())[hop]
    }

    /// The least time to get to `point`: from the last bucket, and from the source.
    pub(crate) fn least_delays(&self, point: usize) -> [Duration; 2] {
        if point >= self.routes.hops.len() {
            return [Duration::ZERO; 2];
        }
        let fixed = |hop: usize| self.fixed_delay(hop, true) - self.latency_jitter(hop) + self.least_transmission(hop);
        let overlapped = |hop: usize| match self.starts_metered(hop) {
            true => self.routes.port_of(hop).egress_latency.least,
            false => Duration::ZERO,
        };
        [
            self.since_shaped(point).fold(Duration::ZERO, |sum, hop| sum + fixed(hop)),
            self.routes.upstream(point).fold(Duration::ZERO, |sum, hop| sum + fixed(hop) + overlapped(hop)),
        ]
    }

    /// Whether the frames of these hops end them in the order in which they left their last buckets.
    pub(crate) fn first_in_first_out(&self, hops: &[usize]) -> bool {
        let routes = self.routes;
        let way = |hop: usize| {
            self.since_shaped(hop).map(|hop| {
                // Behind an egress latency, only frames of one scheduler group join in the order of their times.
                let delayed = routes.port_of(hop).egress_latency.most > Duration::ZERO;
                let group = routes.scheduler_at(routes.start_of(hop)).filter(|_| delayed).map(|it| it.group);
                (routes.hops[hop].port, routes.hops[hop].class, group)
            })
        };
        let constant = |hop: usize| {
            let port = routes.port_of(hop);
            [port.egress_latency, port.ingress_latency].iter().all(|latency| latency.least == latency.most)
        };
        self.since_shaped(hops[0]).all(constant) && hops[1..].iter().all(|&hop| way(hop).eq(way(hops[0])))
    }

    /// Fills `doubts`.
    pub(crate) fn find_doubts(&mut self) {
        let routes = self.routes;
        for point in routes.points_in_order() {
            let flow = routes.flow_at(point);
            let arbitrary = |text: &str| {
                let stated = Trouble::stated(text);
                let reason = format!("{} can bring any traffic: {}", self.flow_name(point), stated.reason);
                Trouble::unknown(reason, stated.remedy.clone())
            };
            self.doubts[point] = if point >= routes.hops.len() {
                let broken = self.broken.sources.get(&flow).or(self.broken.clocks.get(&routes.flows[flow].clock));
                self.network.flows[flow].unpromised.as_deref().map(arbitrary).or(broken.cloned())
            } else {
                self.unmodelled(point).map(arbitrary).or_else(|| self.doubt_behind(routes.start_of(point)))
            };
        }
    }

    fn doubt_behind(&self, point: usize) -> Option<Arc<Trouble>> {
        match (self.routes.metering_at(point), &self.settings[point]) {
            (Some(_), Some(_)) => self.broken.clocks.get(&self.regulator_clock(point)).cloned(),
            (Some(_), None) => self.doubts[point].clone().or_else(|| Some(self.unset(point))),
            (None, _) => self.doubts[point].clone(),
        }
    }

    pub(crate) fn unset(&self, point: usize) -> Arc<Trouble> {
        let reason = format!("{} cannot be set, because one of its flows has no contract", self.scheduler_name(point));
        Trouble::unknown(reason, "give it a rate and a burst")
    }

    pub(crate) fn unmodelled(&self, hop: usize) -> Option<&str> {
        let hop = &self.routes.hops[hop];
        self.network.flows[hop.flow].hops[hop.spec?].unmodelled.as_deref()
    }
}
