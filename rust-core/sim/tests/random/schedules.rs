//! Draws schedules along a ring: flows whose phases are close, and windows that only just hold their frames.

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;
use skewline_core::network::{Contract, GateEntry, Kind, Method, Network, Routes};
use skewline_core::{Duration, LocalTime, Promise, Rational};

use super::Draw;
use super::shapers::CYCLE;

/// A queue is open from a time in the cycle, for so long.
type Window = (u8, Duration, Duration);

pub(crate) fn draw(seed: u64) -> Network {
    let mut draw = Draw::blank(seed ^ (1 << 43));
    draw.policy();
    if draw.chance(0.6) {
        (draw.network.regulators.kind, draw.network.regulators.method) = (Kind::None, Method::None);
    }
    (draw.network.regulators.margin, draw.network.regulators.max_residence) = (None, None);
    draw.network.clocks.promise = Promise::default();
    draw.network.clocks.promise.tolerance = Rational::new(draw.tolerance_ppm, 1_000_000);
    draw.network.clocks.promise.tick = Duration::NANOSECOND * draw.one_of(&[0, 0, 8, 100]);
    draw.network.clocks.sync = Some(Duration::NANOSECOND * draw.one_of(&[200, 1_000, 1_000, 5_000]));
    let (switches, first, replicates) = (draw.switches_and_stations(), draw.microseconds(500), draw.chance(0.25));
    for _ in 0..draw.random.random_range(2..8) {
        let way = draw.way(switches);
        draw.busy_flow(way.clone(), 0.01);
        draw.network.flows.last_mut().unwrap().regulators.clear();
        if draw.chance(0.85) {
            draw.schedule_last_flow(first);
        }
        if replicates && way.len() > 3 && draw.chance(0.5) {
            draw.replicate(&way, switches);
        }
    }
    draw.network.links.iter_mut().for_each(|link| (link.down, link.repeat) = (Vec::new(), None));
    draw.vary_lines_and_latencies();
    let (routes, share) = (draw.network.routes().unwrap(), draw.one_of(&[0.0, 0.6, 1.0, 1.0]));
    for (port, windows) in draw.windows(&routes) {
        if draw.chance(share) {
            draw.open(&routes, port, &windows);
        }
    }
    if draw.chance(0.2) {
        for node in 0..draw.network.nodes.len() {
            let (header, is_sure) = (draw.one_of(&[16, 64, 200]) * 8, draw.chance(0.8));
            let node = &mut draw.network.nodes[node];
            (node.cut_through, node.always_cuts_through) = (Some(header), is_sure);
        }
    }
    draw.network
}

impl Draw {
    fn schedule_last_flow(&mut self, first: Duration) {
        self.give_a_phase();
        let near = [Duration::ZERO, self.microseconds(2), self.microseconds(20), self.microseconds(100)];
        let (phase, priority) = (first + self.one_of(&near), self.one_of(&[7, 7, 7, 4]));
        let (frame, flow) = (self.one_of(&[64, 105, 230, 480]) * 8, self.network.flows.last_mut().unwrap());
        (flow.phase, flow.priority, flow.frame) = (Some(LocalTime::at(phase)), priority, frame);
        flow.min_frame = flow.min_frame.map(|smallest| smallest.min(frame));
        if let Contract::Period(period) = &mut flow.contract {
            *period = (*period).min(CYCLE * 2);
        }
    }

    /// For each port, when its flows with a phase would cross it if each waited for all the others there.
    fn windows(&mut self, routes: &Routes) -> BTreeMap<usize, Vec<Window>> {
        let delta = self.network.clocks.sync.unwrap();
        let margins = [Duration::ZERO, Duration::NANOSECOND, delta, delta * 2, delta * 4, self.microseconds(30)];
        let (waits, mut arrivals, mut windows) = (self.one_of(&[0, 1, 1]), Vec::new(), BTreeMap::<_, Vec<_>>::new());
        let time = |network: &Network, hop: usize| {
            let bits = network.ethernet.wire_bits(routes.hops[hop].frame);
            Duration::at_least(&(Rational::from(bits) / routes.port_of(hop).rate(network)))
        };
        for (index, hop) in routes.hops.iter().enumerate() {
            let (network, port) = (&self.network, routes.port_of(index));
            let phase = network.flows[hop.flow].phase.map(|phase| phase - LocalTime::ZERO);
            let [early, late] = hop.parent.map_or([phase.unwrap_or_default(); 2], |parent| arrivals[parent]);
            let sharing =
                (0..routes.hops.len()).filter(|&it| routes.hops[it].port == hop.port && (waits > 0 || it == index));
            let all = sharing.fold(Duration::ZERO, |sum, it| {
                sum + time(network, it) * network.flows[routes.hops[it].flow].frames.into()
            });
            let latency = port.ingress_latency;
            arrivals.push([early + time(network, index) + latency.least, late + all + latency.most]);
            let before = self.one_of(&margins) * self.one_of(&[1, 1, 1, -1]);
            let window = (
                hop.class as u8,
                early - before,
                late - early + all + before.max(Duration::ZERO) + self.one_of(&margins),
            );
            windows.entry(hop.port).or_default().extend(phase.map(|_| window));
        }
        windows
    }

    /// The other queues have the rest of the cycle, or all of it.
    fn open(&mut self, routes: &Routes, port: usize, windows: &[Window]) {
        let in_cycle = |time: Duration| Duration::from_fs(time.fs().rem_euclid(CYCLE.fs()) / 1_000 * 1_000);
        let edges = windows.iter().flat_map(|&(_, start, length)| [start, start + length]).map(in_cycle);
        let edges: Vec<_> = edges.chain([Duration::ZERO, CYCLE]).collect::<BTreeSet<_>>().into_iter().collect();
        let (index, overlap) = (self.spec_of(routes, port), self.chance(0.2));
        let entry = |edge: &[Duration]| {
            let covers = |&&(_, start, length): &&Window| in_cycle(edge[0] + Duration::PICOSECOND - start) < length;
            let mut open: BTreeSet<_> = windows.iter().filter(covers).map(|window| window.0).collect();
            if open.is_empty() || overlap {
                open.extend((0..8).filter(|&queue| windows.iter().all(|window| window.0 != queue)));
            }
            GateEntry { duration: edge[1] - edge[0], open: open.into_iter().collect() }
        };
        self.network.ports[index].gates = edges.windows(2).map(entry).collect();
        self.network.ports[index].nominal_guard_band = self.chance(0.3);
        self.network.ports[index].unguarded = self.one_of(&[vec![], vec![], vec![], vec![1], (0..8).collect()]);
        self.network.ports[index].express = self.one_of(&[vec![], vec![], vec![], vec![7]]);
    }
}
