//! What a hop does to a flow apart from queueing: its latencies, its order, and what makes its traffic arbitrary.

use std::ops::Range;
use std::sync::Arc;

use crate::Duration;
use crate::analysis::Model;
use crate::analysis::trouble::Trouble;
use crate::curve::fixed::{BIT, amount, rate_at_least, rate_at_most, time_for};
use crate::network::{Ethernet, Network, Port};

/// What a port's link can do, within its tolerance.
pub(crate) struct LineRate {
    pub(crate) slowest: i128,
    pub(crate) fastest: i128,
    /// By how much two frames can arrive nearer to each other than they were sent.
    pub(crate) rounding: Duration,
}

impl LineRate {
    pub(super) fn of(network: &Network, port: &Port) -> Self {
        let [slowest, fastest] = port.rate_range(network);
        let (slowest, fastest) = (rate_at_most(&slowest), rate_at_least(&fastest));
        let is_exact = slowest == fastest && BIT % fastest == 0;
        Self { slowest, fastest, rounding: if is_exact { Duration::ZERO } else { Duration::FEMTOSECOND } }
    }
}

impl Model<'_> {
    /// The most time outside the queue and the link's transmitter.
    pub(crate) fn fixed_delay(&self, hop: usize, forwarded: bool) -> Duration {
        self.routes.port_of(hop).fixed_delay(forwarded)
    }

    /// A metered frame has its place in the queue from its eligibility time, and may join a whole latency later.
    pub(crate) fn egress_jitter(&self, hop: usize) -> Duration {
        let latency = self.routes.port_of(hop).egress_latency;
        if self.starts_metered(hop) { latency.most } else { latency.most - latency.least }
    }

    pub(crate) fn latency_jitter(&self, hop: usize) -> Duration {
        self.egress_jitter(hop) + self.routes.port_of(hop).jitter_behind_line()
    }

    fn starts_metered(&self, hop: usize) -> bool {
        self.routes.metering_at(self.routes.start_of(hop)).is_some()
    }

    pub(crate) fn bits_on_link(&self, port: usize, frame: u64) -> u64 {
        self.network.ethernet.preamble + frame + self.routes.ports[port].gap
    }

    /// The flow's smallest and largest frame, with preamble and gap.
    pub(crate) fn sizes_on_link(&self, hop: usize) -> [u64; 2] {
        let hop = &self.routes.hops[hop];
        [self.routes.flows[hop.flow].size_range, 0].map(|less| self.bits_on_link(hop.port, hop.frame - less))
    }

    /// The most that the smallest frame takes: one that has shrunk may be padded back towards 64 bytes.
    pub(crate) fn padded_smallest(&self, hop: usize) -> u64 {
        let (flow, on_hop) = (&self.network.flows[self.routes.hops[hop].flow], &self.routes.hops[hop]);
        let floor = (flow.frame - flow.size_range()).min(on_hop.frame).min(Ethernet::SHORTEST_FRAME);
        self.sizes_on_link(hop)[0].max(self.bits_on_link(on_hop.port, floor))
    }

    /// Of the flow's smallest frame.
    pub(crate) fn least_transmission(&self, hop: usize) -> Duration {
        let port = self.routes.hops[hop].port;
        Duration::from_fs(amount(self.sizes_on_link(hop)[0] - self.routes.ports[port].gap) / self.lines[port].fastest)
    }

    pub(super) fn find_least_delays(&mut self) {
        for route in &self.routes.flows {
            // Each round lets the quickest copy take one more hop that comes back in a loop.
            let returning = route.loops.iter().flatten().filter(|&&hop| self.routes.hops[hop].returns_to.is_some());
            (0..=returning.count()).for_each(|round| self.lower_least_delays(route.hops.clone(), round > 0));
        }
    }

    fn lower_least_delays(&mut self, hops: Range<usize>, knows_later_hops: bool) {
        for (index, hop) in hops.clone().zip(&self.routes.hops[hops]) {
            let [shaped, source] = hop.parent.map_or([Duration::ZERO; 2], |parent| self.least_delays[parent]);
            let shaped = if self.shapers[index] == hop.parent { Duration::ZERO } else { shaped };
            let sent = self.least_transmission(index) - self.cut_short(index);
            let own = self.fixed_delay(index, true) - self.latency_jitter(index) + sent;
            self.least_delays[index] = [shaped + own, source + own + self.overlapped(index)];
            if self.routes.eliminates(index) {
                let known = self.routes.ways_in(index).filter(|&copy| knows_later_hops || copy <= index);
                let quickest = known.map(|copy| self.least_delays[copy][1]).min();
                self.least_delays[index] = [quickest.unwrap_or_default(); 2];
            }
        }
    }

    /// How long before the last bit of its smallest frame the node at this hop's end can cut it through.
    fn cut_short(&self, hop: usize) -> Duration {
        let on_hop = &self.routes.hops[hop];
        let bits =
            self.routes.cut_through_lead(self.network, hop).saturating_sub(self.routes.flows[on_hop.flow].size_range);
        if bits == 0 {
            Duration::ZERO
        } else {
            time_for(amount(bits), self.lines[on_hop.port].fastest) + Duration::FEMTOSECOND
        }
    }

    /// What [`Self::least_delays`] counts at the end of this hop beyond the last bit, which a listener does not wait for.
    pub(crate) fn least_taking_in(&self, end: usize) -> Duration {
        let own = |hop: usize| self.routes.port_of(hop).ingress_latency.least - self.cut_short(hop);
        self.routes.ways_in(end).map(own).max().unwrap_or_default()
    }

    /// The latencies and delays that every frame has had since it was last shaped.
    pub(crate) fn fixed_since_shaped(&self, hop: usize) -> Duration {
        let unmerged = self.since_shaped(hop).take_while(|&hop| !self.routes.eliminates(hop));
        unmerged.fold(Duration::ZERO, |sum, hop| sum + self.fixed_delay(hop, true) - self.latency_jitter(hop))
    }

    /// The time that a metered frame spends in the egress latency at the least, perhaps while it waits.
    fn overlapped(&self, hop: usize) -> Duration {
        if self.starts_metered(hop) { self.routes.port_of(hop).egress_latency.least } else { Duration::ZERO }
    }

    /// The least time to get to `point`: from the last bucket, and from the source.
    pub(crate) fn least_delays(&self, point: usize) -> [Duration; 2] {
        self.least_delays[point]
    }

    /// The least time from leaving the scheduler at an `earlier` point until the flow gets to a `later` one.
    pub(super) fn least_between(&self, earlier: usize, later: usize) -> Duration {
        let first = self.routes.upstream(later).find(|&hop| self.routes.start_of(hop) == earlier);
        self.least_delays[later][1]
            - self.least_delays[earlier][1]
            - first.map_or(Duration::ZERO, |it| self.overlapped(it))
    }

    pub(crate) fn has_constant_latencies(&self, hop: usize) -> bool {
        let port = self.routes.port_of(hop);
        port.egress_latency.least == port.egress_latency.most && port.jitter_behind_line() == Duration::ZERO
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
        let keeps_order = |hop: usize| {
            let port = routes.port_of(hop);
            port.egress_latency.least == port.egress_latency.most && !port.reorders && !routes.eliminates(hop)
        };
        self.since_shaped(hops[0]).all(keeps_order) && hops[1..].iter().all(|&hop| way(hop).eq(way(hops[0])))
    }

    /// Fills `doubts`.
    pub(crate) fn find_doubts(&mut self) {
        let routes = self.routes;
        for point in routes.points_in_order() {
            let flow = routes.flow_at(point);
            let arbitrary = |text: &str| {
                let stated = Trouble::stated(text);
                let reason = format!("{} can bring any traffic: {}", self.flow_name(point), stated.reason);
                Trouble::unmodelled(reason, stated.remedy.clone())
            };
            self.doubts[point] = if point >= routes.hops.len() {
                let broken = self.broken.sources.get(&flow).or(self.broken.clocks.get(&routes.flows[flow].clock));
                self.network.flows[flow].unpromised.as_deref().map(arbitrary).or(broken.cloned())
            } else {
                let own = self.unmodelled(point).map(arbitrary).or_else(|| self.doubt_behind(routes.start_of(point)));
                own.or_else(|| routes.copies(point).find_map(|copy| self.doubts[copy].clone()))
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
