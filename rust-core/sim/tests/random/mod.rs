//! Draws networks whose clocks and traffic keep their promises, often only just.

mod meters;

pub(crate) use meters::metered_network;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Flow, Kind, Link, Method, Network, Node, OwnRegulator};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational, TrueTime};

struct Draw {
    random: ChaCha8Rng,
    network: Network,
    tolerance_ppm: i128,
}

/// Tolerances go far beyond real crystals', so that a short run shows what would otherwise take hours.
pub(crate) fn network(seed: u64) -> Network {
    Draw::new(seed).network
}

impl Draw {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let tolerance_ppm = *[100, 1_000, 20_000].choose(&mut random).unwrap();
        let mut draw = Draw { random, network: Network::default(), tolerance_ppm };
        draw.policy();
        draw.ring();
        (0..draw.random.random_range(1..10)).for_each(|_| draw.flow());
        draw
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.random).unwrap().clone()
    }

    fn microseconds(&mut self, most: i128) -> Duration {
        Duration::NANOSECOND * self.random.random_range(0..=most * 1_000)
    }

    fn policy(&mut self) {
        self.network.clocks.promise.tolerance = Rational::new(self.tolerance_ppm, 1_000_000);
        self.network.clocks.promise.jitter = Duration::NANOSECOND * self.one_of(&[0, 2, 200]);
        self.network.clocks.promise.tick = Duration::NANOSECOND * self.one_of(&[0, 8]);
        self.network.clocks.sync = self.one_of(&[None, Some(Duration::MICROSECOND), Some(Duration::MICROSECOND * 50)]);
        self.network.ethernet.best_effort_frame = 0;
        self.network.ethernet.gap = self.one_of(&[96, 96, 0]);
        (self.network.regulators.kind, self.network.regulators.method) = self.one_of(&[
            (Kind::Interleaved, Method::Cascade),
            (Kind::Interleaved, Method::Cascade),
            (Kind::Interleaved, Method::None),
            (Kind::PerFlow, Method::Cascade),
            (Kind::PerFlow, Method::Adam),
            (Kind::PerFlow, Method::None),
        ]);
        self.network.regulators.steps.rate = self.one_of(&[1, 1, 64_000]).into();
    }

    fn ring(&mut self) {
        let size = self.random.random_range(3..8);
        for index in 0..size {
            let mut node = Node::new(index.to_string());
            node.latency = self.one_of(&[Duration::ZERO, Duration::MICROSECOND * 3]);
            node.regulator = self.random.random_bool(0.15).then_some(Kind::None);
            node.clock = self.clock();
            self.network.nodes.push(node);
            let mut link = Link::new(
                index.to_string(),
                ((index + 1) % size).to_string(),
                self.one_of(&[100_000_000, 1_000_000_000]).into(),
            );
            link.delay = self.one_of(&[Duration::ZERO, Duration::MICROSECOND]);
            self.network.links.push(link);
        }
    }

    fn clock(&mut self) -> ClockSpec {
        let promise = self.network.clocks.promise.clone();
        let reach = self.network.clocks.sync.map(|delta| delta - promise.tick);
        let mut spec = match (self.random.random_range(0..4), reach) {
            (0, _) => ClockSpec::default(),
            (1, None) => ClockSpec::drifting(&promise.tolerance * Rational::from(self.one_of(&[-1, 1]))),
            (2, None) => {
                let mut spec = ClockSpec::drifting(&promise.tolerance * Rational::new(self.one_of(&[-9, 9]), 10));
                (spec.wander, spec.jitter) = (&promise.tolerance / Rational::from(10), promise.jitter);
                spec
            }
            _ => {
                // Up and down at the steepest legal slope, with a rest at each end.
                let height = reach.unwrap_or(Duration::MICROSECOND * 20);
                let height = Duration::from_fs(height.fs() / self.one_of(&[1, 1, 10]));
                let (ramp, rest) =
                    (height * (1_000_000 / self.tolerance_ppm), self.microseconds(2_000) + Duration::NANOSECOND);
                let start = TrueTime::at(-self.microseconds(10_000));
                let corners = [(Duration::ZERO, 0), (ramp, 1), (ramp + rest, 1), (ramp * 2 + rest, 0)];
                ClockSpec::with_error(
                    corners.map(|(time, up)| (start + time, height * up)).into(),
                    Some((ramp + rest) * 2),
                )
            }
        };
        spec.tick = promise.tick;
        spec
    }

    fn flow(&mut self) {
        let size = self.network.nodes.len();
        // Few talkers, so that flows share scheduler groups.
        let (talker, length) = (
            self.random.random_range(0..size).min(self.random.random_range(0..size)),
            self.random.random_range(1..size),
        );
        let path = |step: usize, length: usize| {
            (0..=length).map(|hop| ((talker + step * hop) % size).to_string()).collect::<Vec<_>>()
        };
        let frame = self.one_of(&[64, 200, 1_522]) * 8;
        let bits = self.network.ethernet.wire_bits(frame);
        let period = self.microseconds(1_500) + Duration::NANOSECOND * i128::from(bits) * 25;
        let contract = match self.random.random_bool(0.5) {
            true => Contract::Period(period),
            false => Contract::Bucket(Setting {
                rate: (Rational::from(bits) / period.seconds()).ceil().into(),
                burst: self.random.random_range(bits..4 * bits),
            }),
        };
        let bucket = contract.bucket(bits);
        let mut flow = Flow::new(format!("f{}", self.network.flows.len()), path(1, length), frame, contract);
        if self.random.random_bool(0.2) {
            flow.paths.push(if length + 1 < size { path(size - 1, size - 1 - length) } else { path(1, 1) });
        }
        flow.priority = self.one_of(&[0, 0, 0, 3, 7]);
        let (start, frames) = (LocalTime::at(self.microseconds(200)), bucket.burst / bits);
        flow.sending = self.one_of(&[
            Sending::GREEDY,
            Sending::Greedy { start: Some(start) },
            Sending::At { times: vec![start; frames as usize], repeat: Some(period * frames.into()) },
        ]);
        flow.clock = self.random.random_bool(0.4).then(|| self.clock());
        if length > 1 && self.random.random_bool(0.15) {
            let rate = &bucket.rate
                * Rational::new(1_000_000 + self.tolerance_ppm * self.random.random_range(0..6), 1_000_000);
            let setting =
                Setting { rate: rate.ceil().into(), burst: self.one_of(&[bits, bucket.burst, bucket.burst * 2]) };
            let node = flow.paths[0][self.random.random_range(1..length)].clone();
            flow.regulators.push(OwnRegulator::new(node, Some(Kind::PerFlow), Some(setting)));
        }
        self.network.flows.push(flow);
    }
}
