//! A first guess at one port: each input link brings its rivals back to back, just as the chosen frame arrives.

use std::collections::{BTreeMap, HashMap};

use skewline_core::network::{Network, Routes};
use skewline_core::{Duration, TrueTime};

pub(super) struct Trains<'a> {
    network: &'a Network,
    routes: &'a Routes,
    /// For each port, the times that it is planned to send: by their end, their start.
    slots: HashMap<usize, BTreeMap<TrueTime, TrueTime>>,
}

impl<'a> Trains<'a> {
    pub(super) fn new(network: &'a Network, routes: &'a Routes) -> Self {
        Self { network, routes, slots: HashMap::new() }
    }

    /// When each of these `hops` of one port must be released. Those of the chosen frame's `class` have to join the
    /// queue by the time that it `joins`, and higher ones only before it starts.
    pub(super) fn plan(&mut self, hops: &[usize], class: usize, joins: TrueTime) -> Vec<(usize, TrueTime)> {
        let routes = self.routes;
        let mut by_input = BTreeMap::<_, Vec<usize>>::new();
        for &hop in hops {
            by_input.entry(routes.hops[hop].parent.map(|parent| routes.hops[parent].port)).or_default().push(hop);
        }
        let mut releases = Vec::new();
        for mut train in by_input.into_values() {
            // The first frame has crossed its link before the queue starts to fill, so it should be the largest.
            train.sort_by_key(|&hop| (routes.hops[hop].class > class, std::cmp::Reverse(routes.hops[hop].frame)));
            let in_time = train.iter().filter(|&&hop| routes.hops[hop].class == class).count().max(1);
            let on_input = |&hop: &usize| routes.hops[hop].parent.map_or(Duration::ZERO, |it| self.burst_time(it));
            let mut last = train[in_time..].iter().map(on_input).fold(joins, |time, burst| time + burst);
            for &hop in train.iter().rev() {
                releases.push((hop, self.reserve_way(hop, last - Duration::NANOSECOND)));
                last = last - routes.hops[hop].parent.map_or(Duration::ZERO, |it| self.burst_time(it));
            }
        }
        releases
    }

    /// The latest release with which a burst has joined the queue of this `hop` by a `deadline`, on links that are free.
    fn reserve_way(&mut self, hop: usize, deadline: TrueTime) -> TrueTime {
        let routes = self.routes;
        let mut last_joins = deadline - routes.port_of(hop).egress_latency.most;
        let mut release = last_joins;
        for earlier in routes.upstream(hop).skip(1) {
            let (port, length) = (routes.port_of(earlier), self.burst_time(earlier));
            let gap = self.time_on_link(earlier, port.gap);
            let mut end = last_joins - port.ingress_latency.most - port.delay + gap;
            let slots = self.slots.entry(routes.hops[earlier].port).or_default();
            while let Some((_, &start)) = slots.range(end - length + Duration::FEMTOSECOND..).next()
                && start < end
            {
                end = start;
            }
            slots.insert(end, end - length);
            last_joins = end - self.frame_time(earlier) - port.egress_latency.most;
            release = end - length - port.egress_latency.most;
        }
        release
    }

    /// The time from the release of a frame until it joins the queue of this `hop`, in an empty network.
    pub(super) fn way_to(&self, hop: usize) -> Duration {
        let crossing = |hop: usize| {
            let port = self.routes.port_of(hop);
            port.egress_latency.most + self.frame_time(hop) + port.delay + port.ingress_latency.most
        };
        self.routes
            .upstream(hop)
            .skip(1)
            .fold(self.routes.port_of(hop).egress_latency.most, |sum, it| sum + crossing(it))
    }

    fn frame_time(&self, hop: usize) -> Duration {
        let bits = self.network.ethernet.preamble + self.routes.hops[hop].frame + self.routes.port_of(hop).gap;
        self.time_on_link(hop, bits)
    }

    fn burst_time(&self, hop: usize) -> Duration {
        let route = &self.routes.flows[self.routes.hops[hop].flow];
        self.frame_time(hop) * (route.contract.burst / route.wire_bits).into()
    }

    fn time_on_link(&self, hop: usize, bits: u64) -> Duration {
        Duration::from_seconds_f64(bits as f64 / self.routes.port_of(hop).actual_rate(self.network).to_f64())
    }
}
