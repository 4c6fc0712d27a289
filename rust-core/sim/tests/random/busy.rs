//! Draws networks whose ports are nearly full, with several input links and few regulators that hold frames back.
//! There the bounds rest on links, whole frames and jitter, and an error of one frame shows.

use rand::prelude::*;
use skewline_core::network::{Contract, Flow, Kind, Link, Method, Network, Node, OwnRegulator};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, Promise, Rational};

use super::Draw;

pub(crate) fn busy_network(seed: u64) -> Draw {
    let mut draw = Draw::blank(!seed);
    (draw.is_crowded, draw.has_no_slack, draw.own_clocks) = (false, false, draw.one_of(&[0.0, 0.0, 0.5]));
    draw.policy();
    if draw.chance(0.55) {
        (draw.network.regulators.kind, draw.network.regulators.method) = (Kind::None, Method::None);
    }
    (draw.network.regulators.margin, draw.network.regulators.max_residence) = (None, None);
    let switches = draw.switches_and_stations();
    draw.promises();
    if draw.chance(0.35) {
        // Only ideal clocks keep frames meeting at the very same instants.
        (draw.network.clocks.promise, draw.network.gptp) = (Promise::default(), None);
        draw.network.nodes.iter_mut().for_each(|node| node.promise = None);
    }
    let mut ways: Vec<_> = (0..draw.random.random_range(2..12)).map(|_| draw.way(switches)).collect();
    ways.sort();
    let share = draw.one_of(&[0.3, 0.6, 0.8, 0.9]) / most_on_one_link(&ways) as f64;
    ways.into_iter().for_each(|way| draw.busy_flow(way, share));
    draw.clocks();
    draw.vary_lines_and_latencies();
    if seed.is_multiple_of(4) {
        draw.add_meters_and_ports();
    }
    draw
}

/// Few flows with short bursts along the ring, where a linear program comes near to what can occur.
pub(crate) fn unregulated_network(seed: u64) -> Network {
    let mut draw = Draw::blank(seed ^ (1 << 42));
    (draw.network.regulators.kind, draw.network.regulators.method) = (Kind::None, Method::None);
    draw.network.ethernet.best_effort_frame = draw.one_of(&[0, 0, 0, 4_000]);
    draw.network.clocks.promise = Promise::default();
    draw.network.clocks.promise.tolerance = Rational::new(draw.tolerance_ppm * draw.one_of(&[0, 1]), 1_000_000);
    let switches = draw.switches_and_stations();
    let ways: Vec<_> = (0..draw.random.random_range(2..7)).map(|_| draw.way(switches)).collect();
    let share = draw.one_of(&[0.3, 0.6, 0.8, 0.9]) / most_on_one_link(&ways) as f64;
    ways.into_iter().for_each(|way| draw.busy_flow(way, share));
    for flow in &mut draw.network.flows {
        flow.regulators.clear();
        if let Contract::Bucket(bucket) = &mut flow.contract {
            bucket.burst = bucket.burst.min(4 * draw.network.ethernet.wire_bits(flow.frame));
        }
    }
    draw.vary_lines_and_latencies();
    draw.network
}

fn most_on_one_link(ways: &[Vec<usize>]) -> usize {
    let steps = || ways.iter().flat_map(|way| way.windows(2));
    steps().map(|step| steps().filter(|&other| other == step).count()).max().unwrap()
}

impl Draw {
    /// A ring of switches, and then two stations for each. Returns the number of switches.
    pub(super) fn switches_and_stations(&mut self) -> usize {
        let switches = self.random.random_range(3..6);
        for index in 0..3 * switches {
            let mut node = Node::new(index.to_string());
            node.latency = Duration::MICROSECOND * self.one_of(&[0, 0, 3, 50]);
            self.network.nodes.push(node);
            let neighbour = if index < switches { (index + 1) % switches } else { index % switches };
            let rate = self.one_of(&[100_000_000, 100_000_000, 100_000_000, 130_000_007, 1_000_000_000]);
            self.network.links.push(Link::new(index.to_string(), neighbour.to_string(), rate.into()));
        }
        switches
    }

    /// All go one way round, so that they form cycles.
    pub(super) fn way(&mut self, switches: usize) -> Vec<usize> {
        let first = self.random.random_range(0..switches).min(self.random.random_range(0..2 * switches));
        let ring: Vec<_> = (0..self.random.random_range(1..=switches)).map(|hop| (first + hop) % switches).collect();
        let talker = first + switches * if ring.len() == 1 { 1 } else { self.one_of(&[1, 2]) };
        [vec![talker], ring.clone(), vec![ring[ring.len() - 1] + 2 * switches]].concat()
    }

    /// It takes about this `share` of 100 Mb/s.
    pub(super) fn busy_flow(&mut self, way: Vec<usize>, share: f64) {
        let frame = self.one_of(&[64, 105, 230, 480, 1_230]) * 8;
        let bits = self.network.ethernet.wire_bits(frame);
        let grid = self.one_of(&[10_000, 10_000, 1]);
        let period = Duration::NANOSECOND * grid * ((bits as f64 * 10.0 / share) as i128 / grid + 1);
        let rate = Rational::from((Rational::from(bits) / period.seconds()).ceil());
        let burst = bits * self.one_of(&[2, 2, 3, 6, 24]) / 2;
        let contract =
            self.one_of(&[Contract::Period(period), Contract::Bucket(Setting { rate: rate.clone(), burst })]);
        let name = format!("f{}", self.network.flows.len());
        let mut flow = Flow::new(name, way.iter().map(usize::to_string), frame, contract);
        flow.priority = self.one_of(&[1, 1, 1, 4, 7]);
        flow.min_frame = self.one_of(&[None, Some(frame), Some(frame), Some(frame / 2)]);
        let start = self.after_lock() + Duration::MICROSECOND * 10 * self.one_of(&[0, 0, 1, 2, 5]);
        flow.sending = Sending::Greedy { start: Some(start) };
        if self.chance(0.2) {
            for node in &way[1..way.len() - 1] {
                let rate = &rate * Rational::new(self.one_of(&[11, 15, 40]), 10);
                let setting = Setting { rate, burst: bits * self.one_of(&[1, 1, 2, 50]) };
                flow.regulators.push(OwnRegulator::new(node.to_string(), Some(Kind::PerFlow), Some(setting)));
            }
        }
        self.network.flows.push(flow);
    }
}
