//! Draws networks with every key of a scenario. Most clocks and sources keep their promises, often only just, and a
//! few do not.

mod busy;
mod clocks;
mod file;
mod meters;
pub(crate) mod pairs;
pub(crate) mod schedules;
mod shapers;

pub(crate) use busy::{busy_network, unregulated_network};
pub(crate) use file::{as_file, keys_in, keys_of_a_scenario};
pub(crate) use meters::metered_network;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
pub(crate) use shapers::shaped_network;
use skewline_core::network::{Contract, Flow, Kind, Link, Method, Network, Node, OwnRegulator, Regulators};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational};

pub(crate) struct Draw {
    pub(crate) random: ChaCha8Rng,
    pub(crate) network: Network,
    tolerance_ppm: i128,
    /// Few nodes, and fast flows of one priority that share their scheduler groups.
    is_crowded: bool,
    /// Synchronized, and regulated to the very contracts, so that the least error adds up.
    has_no_slack: bool,
    /// The share of the sources that have a clock of their own.
    own_clocks: f64,
    /// Under gPTP, those keep to the grandmaster, and not to true time.
    own_clocks_follow: bool,
}

/// Errors go far beyond real clocks', so that a short run shows what would otherwise take hours.
pub(crate) fn network(seed: u64) -> Network {
    Draw::new(seed).network
}

/// A third have meters and ports.
pub(crate) fn any_network(seed: u64) -> Draw {
    if seed.is_multiple_of(3) { meters::metered(seed) } else { Draw::new(seed) }
}

impl Draw {
    fn blank(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (tolerance_ppm, is_crowded) = (*[100, 1_000, 20_000].choose(&mut random).unwrap(), random.random_bool(0.4));
        let has_no_slack = is_crowded && random.random_bool(0.7);
        let (own_clocks, own_clocks_follow) =
            (*[0.0, 0.0, 0.5, 1.0].choose(&mut random).unwrap(), random.random_bool(0.4));
        let network = Network::default();
        Draw { random, network, tolerance_ppm, is_crowded, has_no_slack, own_clocks, own_clocks_follow }
    }

    fn new(seed: u64) -> Self {
        let mut draw = Self::blank(seed);
        draw.policy();
        draw.ring();
        draw.promises();
        (0..draw.random.random_range(1..if draw.is_crowded { 6 } else { 10 })).for_each(|_| draw.flow());
        draw.clocks();
        draw.vary_lines_and_latencies();
        draw
    }

    fn vary_lines_and_latencies(&mut self) {
        if self.chance(0.3) {
            for link in 0..self.network.links.len() {
                let tolerance = Rational::new(self.tolerance_ppm * self.one_of(&[0, 1, 2]), 1_000_000);
                self.network.links[link].drift = &tolerance * Rational::from(self.one_of(&[-1, 1]));
                self.network.links[link].tolerance = tolerance;
            }
        }
        if self.chance(0.3) {
            for node in 0..self.network.nodes.len() {
                let (least, spread) = (self.network.nodes[node].latency, self.microseconds(100));
                self.network.nodes[node].min_latency = Some(least);
                self.network.nodes[node].latency = self.one_of(&[least, least + spread]);
            }
        }
        self.network.flows[0].max_jitter = self.chance(0.2).then_some(Duration::MILLISECOND);
    }

    pub(crate) fn chance(&mut self, share: f64) -> bool {
        self.random.random_bool(share)
    }

    pub(crate) fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.random).unwrap().clone()
    }

    pub(crate) fn microseconds(&mut self, most: i128) -> Duration {
        Duration::NANOSECOND * self.random.random_range(0..=most * 1_000)
    }

    fn policy(&mut self) {
        self.network.ethernet.best_effort_frame = self.one_of(&[0, 0, 0, 800]);
        self.network.ethernet.gap = self.one_of(&[96, 96, 0]);
        self.network.ethernet.preamble = self.one_of(&[64, 64, 0]);
        (self.network.regulators.kind, self.network.regulators.method) = self.one_of(&[
            (Kind::Interleaved, Method::Cascade),
            (Kind::Interleaved, Method::Cascade),
            (Kind::Interleaved, Method::None),
            (Kind::Interleaved, Method::None),
            (Kind::PerFlow, Method::Cascade),
            (Kind::PerFlow, Method::Adam),
            (Kind::PerFlow, Method::None),
        ]);
        self.network.regulators.steps.rate = self.one_of(&[1, 1, 1, 64_000]).into();
        self.network.regulators.steps.burst = self.one_of(&[1, 1, 1, 512]);
        let has_margin = self.network.regulators.method == Method::Adam && self.chance(0.3);
        self.network.regulators.margin = has_margin.then(|| Rational::new(14, 10));
        self.network.regulators.max_residence = self.chance(0.1).then(|| self.microseconds(2_000));
        if self.has_no_slack {
            self.network.regulators = Regulators::default();
            self.network.regulators.kind = self.one_of(&[Kind::Interleaved, Kind::Interleaved, Kind::PerFlow]);
            self.network.regulators.method = Method::None;
        }
    }

    fn ring(&mut self) {
        let size = self.random.random_range(3..if self.is_crowded { 5 } else { 8 });
        for index in 0..size {
            let mut node = Node::new(index.to_string());
            node.latency = self.one_of(&[Duration::ZERO, Duration::MICROSECOND * 3]);
            node.regulator = self.chance(0.15).then_some(Kind::None);
            if self.chance(0.1) {
                node.classes = node.classes.map(|_| self.random.random_range(0..3));
            }
            self.network.nodes.push(node);
            let rate = self.one_of(&[100_000_000, 1_000_000_000, 1_000_000_000, 333_000_007]);
            let rate = if self.chance(0.03) { 20_000_000 } else { rate };
            let mut link = Link::new(index.to_string(), ((index + 1) % size).to_string(), rate.into());
            link.delay = self.one_of(&[Duration::ZERO, Duration::MICROSECOND]);
            link.unmodelled[0] = self.chance(0.005).then(|| "a gate".into());
            self.network.links.push(link);
        }
    }

    /// Late enough on any drawn clock.
    pub(crate) fn after_lock(&self) -> LocalTime {
        let lock = self.network.gptp.as_ref().map(|gptp| gptp.interval * 3 + Duration::MILLISECOND * 2);
        LocalTime::at(lock.unwrap_or_default())
    }

    fn flow(&mut self) {
        let size = self.network.nodes.len();
        // Few talkers, so that flows share scheduler groups.
        let (talker, length) = (
            self.random.random_range(0..size).min(self.random.random_range(0..size)),
            self.random.random_range(1..size),
        );
        let (talker, length) = if self.is_crowded { (self.one_of(&[0, 0, 0, 1]), size - 1) } else { (talker, length) };
        let path = |step: usize, length: usize| {
            (0..=length).map(|hop| ((talker + step * hop) % size).to_string()).collect::<Vec<_>>()
        };
        let frame = self.one_of(&[64, 200, if self.is_crowded { 200 } else { 1_522 }]) * 8;
        let bits = self.network.ethernet.wire_bits(frame);
        let period = self.microseconds(if self.is_crowded { 400 } else { 1_500 });
        let period = period + Duration::NANOSECOND * i128::from(bits) * 25;
        let grid = self.one_of(&[Duration::NANOSECOND, Duration::NANOSECOND, Duration::MICROSECOND * 20]);
        let period = grid * (period.fs() / grid.fs() + 1);
        let contract = match self.random.random_bool(0.5) {
            true => Contract::Period(period),
            false => Contract::Bucket(Setting {
                rate: (Rational::from(bits) / period.seconds()).ceil().into(),
                burst: if self.chance(if self.has_no_slack { 0.8 } else { 0.3 }) {
                    bits
                } else {
                    self.random.random_range(bits..4 * bits)
                },
            }),
        };
        let bucket = contract.bucket(bits);
        let mut flow = Flow::new(format!("f{}", self.network.flows.len()), path(1, length), frame, contract);
        if self.random.random_bool(0.2) {
            flow.paths.push(if length + 1 < size { path(size - 1, size - 1 - length) } else { path(1, 1) });
        }
        flow.priority = if self.is_crowded { 0 } else { self.one_of(&[0, 0, 0, 3, 7]) };
        flow.min_frame = self.one_of(&[None, None, Some(frame), Some(frame - 64)]);
        flow.deadline = self.chance(0.2).then(|| period * 2);
        let (start, frames) = (self.after_lock() + self.microseconds(200), bucket.burst / bits);
        let is_too_fast = self.chance(0.01);
        let repeat = Some(period * frames.into() - Duration::MICROSECOND * is_too_fast.into());
        flow.sending = match self.random.random_range(0..4) {
            0 if self.network.gptp.is_none() || self.chance(0.1) => Sending::GREEDY,
            1 => Sending::At { times: vec![start; frames as usize], repeat },
            _ => Sending::Greedy { start: Some(start) },
        };
        if length > 1 && self.chance(0.15) {
            let rate = &bucket.rate
                * Rational::new(1_000_000 + self.tolerance_ppm * self.random.random_range(0..6), 1_000_000);
            let setting =
                Setting { rate: rate.ceil().into(), burst: self.one_of(&[bits, bucket.burst, bucket.burst * 2]) };
            let node = flow.paths[0][self.random.random_range(1..length)].clone();
            let regulates = self.network.nodes[node.parse::<usize>().unwrap()].regulator.is_none();
            let stays_in_group = regulates && self.network.regulators.method != Method::Adam && self.chance(0.5);
            flow.regulators.push(OwnRegulator::new(node, (!stays_in_group).then_some(Kind::PerFlow), Some(setting)));
        }
        self.network.flows.push(flow);
    }
}
