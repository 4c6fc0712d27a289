//! Random networks whose requirements were taken from a solution, which was then spoiled.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::analysis::{Verdict, analyze};
use skewline_core::network::{Contract, Flow, Kind, Link, Meter, Method, Network, Node, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Rational};

const KINDS: [Kind; 3] = [Kind::None, Kind::Interleaved, Kind::PerFlow];

pub(crate) fn is_solved(network: &Network) -> bool {
    analyze(network).is_ok_and(|it| it.paths.iter().all(|path| path.is_guaranteed(&network.flows[path.flow])))
}

/// It has a solution, and is none.
pub(crate) fn problem(seed: u64, flows: std::ops::RangeInclusive<usize>) -> Network {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    loop {
        let count = random.random_range(flows.clone());
        let mut network = solution(&mut random, count);
        let analysis = analyze(&network).unwrap();
        if analysis.verdict() != Verdict::Bounded {
            continue;
        }
        for path in &analysis.paths {
            let slack = random.random_range(1.0..1.1);
            let relaxed =
                |time: Duration| Duration::from_seconds_f64(time.seconds_f64() * slack) + Duration::NANOSECOND;
            let flow = &mut network.flows[path.flow];
            flow.deadline = path.bound().filter(|_| random.random_bool(0.85)).map(relaxed);
            flow.max_jitter = path.jitter().filter(|_| random.random_bool(0.2)).map(relaxed);
        }
        assert!(is_solved(&network));
        spoil(&mut network, &mut random);
        if !is_solved(&network) {
            return network;
        }
    }
}

/// A ring of switches with two stations each.
fn solution(random: &mut ChaCha8Rng, flows: usize) -> Network {
    let (mut network, switches) = (Network::default(), random.random_range(3..=6));
    let rate = *[100_000_000, 1_000_000_000].choose(random).unwrap();
    let classes = *[[0, 1, 2, 3, 4, 5, 6, 7], [0, 0, 1, 1, 2, 2, 3, 3]].choose(random).unwrap();
    let switch = |index: usize| format!("sw{}", index % switches);
    let station = |index: usize, side: usize| format!("es{}{side}", index % switches);
    network.regulators.kind = *KINDS.choose(random).unwrap();
    for index in 0..switches {
        network.nodes.extend([switch(index), station(index, 0), station(index, 1)].map(Node::new));
        let neighbours = [switch(index + 1), station(index, 0), station(index, 1)];
        network.links.extend(neighbours.map(|neighbour| Link::new(switch(index), neighbour, rate.into())));
        if random.random_bool(0.2) {
            let mut port = PortSpec::new(switch(index), switch(index + 1));
            port.idle_slopes.push((classes[6], Rational::from(rate / 100 * random.random_range(20..70))));
            network.ports.push(port);
        }
    }
    network.nodes.iter_mut().for_each(|node| node.classes = classes);
    for index in 0..flows {
        let (first, length, side) =
            (random.random_range(0..switches), random.random_range(1..=3), random.random_range(0..2));
        let path = [station(first, side)].into_iter().chain((first..first + length).map(switch));
        let path = path.chain([station(first + length - 1, 1 - side)]);
        let frame = random.random_range(64..=1_500) * 8;
        let own_rate = (rate as f64 * random.random_range(0.2..2.0) / flows.max(8) as f64) as u64;
        let bucket = Setting { rate: own_rate.into(), burst: (frame + 160) * random.random_range(1..=3) };
        let period = Duration::MICROSECOND * ((frame + 160) * 1_000_000).div_ceil(own_rate).into();
        let contract =
            if random.random_bool(0.5) { Contract::Period(period) } else { Contract::Bucket(bucket.clone()) };
        let mut flow = Flow::new(format!("f{index}"), path, frame, contract);
        flow.priority = random.random_range(0..8);
        if random.random_bool(0.05) {
            let mut meter = Meter::new(format!("m{index}"), switch(first));
            meter.flows.push(flow.name.clone());
            meter.setting = Some(Setting { rate: (own_rate / 100 * 102).into(), burst: bucket.burst + 8 });
            network.meters.push(meter);
        }
        network.flows.push(flow);
    }
    network
}

fn spoil(network: &mut Network, random: &mut ChaCha8Rng) {
    let all_alike = random.random_bool(0.3).then(|| random.random_range(0..8));
    for flow in &mut network.flows {
        flow.fixed = random.random_bool(0.1);
        flow.priority = if flow.fixed { flow.priority } else { all_alike.unwrap_or(random.random_range(0..8)) };
    }
    network.regulators.kind = *KINDS.choose(random).unwrap();
    if random.random_bool(0.2) {
        network.regulators.method = Method::None;
    }
    for (_, slope) in network.ports.iter_mut().flat_map(|port| &mut port.idle_slopes) {
        *slope = &*slope * Rational::new(random.random_range(2..=12), 10);
    }
    for setting in network.meters.iter_mut().flat_map(|meter| &mut meter.setting) {
        setting.rate = &setting.rate * Rational::new(random.random_range(9..=10), 10);
    }
}
