#![allow(dead_code)]

use std::process::{Command, Stdio};
use std::time::Instant;

use rand::prelude::*;
use skewline_core::network::{Contract, Flow, Link, Network, Node};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational};

/// A ring of `switches` with a station on each, all drifting, and `flows` that cross two to five switches.
/// The total traffic does not depend on the number of flows, and each starts at a random point of its period.
pub(crate) fn ring(switches: usize, flows: usize) -> Network {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut network = Network::default();
    let switch = |index: usize| format!("sw{}", index % switches);
    let station = |index: usize| format!("es{}", index % switches);
    for index in 0..switches {
        for (name, neighbour) in [(switch(index), switch(index + 1)), (station(index), switch(index))] {
            let mut node = Node::new(&name);
            node.clock.drift = Rational::new(random.random_range(-100..=100), 1_000_000);
            network.nodes.push(node);
            network.links.push(Link::new(name, neighbour, 1_000_000_000.into()));
        }
    }
    for index in 0..flows {
        let (first, length) = (random.random_range(0..switches), 2 + index % 4);
        let path = [station(first)]
            .into_iter()
            .chain((first..first + length).map(switch))
            .chain([station(first + length - 1)]);
        let frame = random.random_range(64..=1_522) * 8;
        let rate = Rational::new(
            i128::from(frame + 160) * random.random_range(5_000..15_000) * switches as i128,
            flows as i128,
        );
        let bucket = Setting { rate: rate.ceil().into(), burst: (frame + 160) * random.random_range(1..=3) };
        let mut flow = Flow::new(format!("f{index}"), path, frame, Contract::Bucket(bucket));
        let period = Duration::from_seconds_f64((frame + 160) as f64 / rate.to_f64());
        let start = Duration::NANOSECOND * random.random_range(0..period.fs() / Duration::NANOSECOND.fs());
        flow.sending = Sending::Greedy { start: Some(LocalTime::at(start)) };
        flow.priority = random.random_range(5..8);
        network.flows.push(flow);
    }
    network
}

/// The shortest time of each piece of work. They take turns, so that a busy machine slows them all alike.
/// Set ROUNDS for a quicker, rougher run.
pub(crate) fn best_seconds<const N: usize>(rounds: usize, mut works: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..std::env::var("ROUNDS").map_or(rounds, |rounds| rounds.parse().unwrap()) {
        for (work, best) in works.iter_mut().zip(&mut best) {
            let start = Instant::now();
            work();
            *best = best.min(start.elapsed().as_secs_f64());
        }
    }
    best
}

pub(crate) fn skewline() -> Command {
    Command::new(env!("CARGO_BIN_EXE_skewline"))
}

pub(crate) fn run(command: &mut Command) {
    let output = command.stdout(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

pub(crate) fn report(what: &str, figure: f64, met: bool, target: &str) {
    println!("{what}: {figure:.2} (target: {target}, {})", if met { "met" } else { "MISSED" });
}
