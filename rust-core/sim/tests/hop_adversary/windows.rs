//! Which window each frame of a schedule takes, on clocks that are the tolerated Delta apart.

use std::collections::HashMap;

use rand::prelude::*;
use skewline_core::analysis::{analyze, gate_tolerance_and_exceptions};
use skewline_core::clock::ClockSpec;
use skewline_core::network::Network;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational, TrueTime};
use skewline_sim::{Observer, Options, simulate};

const RUNS: u64 = 12;
const START: Duration = Duration::from_fs(2 * Duration::MILLISECOND.fs());

struct LastBits(Vec<(usize, u32, TrueTime)>);

impl Observer for LastBits {
    fn sent(&mut self, hop: usize, number: u32, last_bit: TrueTime) {
        self.0.push((hop, number, last_bit));
    }
}

/// Returns whether the `network` tolerates a Delta, or else the clocks on which a frame takes another window.
pub(crate) fn attack(mut network: Network, seed: u64) -> Result<bool, Box<Network>> {
    let tolerance = gate_tolerance_and_exceptions(&network).unwrap().filter(|it| it.1.is_empty());
    let Some(delta) = tolerance.and_then(|it| it.0.delta) else { return Ok(false) };
    network.clocks.sync = Some(delta);
    for flow in &mut network.flows {
        (flow.sending, flow.clock) = (Sending::Greedy { start: Some(LocalTime::at(START)) }, None);
    }
    let (mut random, mut taken) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), HashMap::new());
    for run in 0..RUNS {
        for node in &mut network.nodes {
            node.clock = ClockSpec::default();
            node.clock.offset = delta * i128::from(run > 0 && random.random_bool(0.5));
        }
        let (analysis, mut sent) = (analyze(&network).unwrap(), LastBits(Vec::new()));
        let mut options = Options::new(START * 8);
        options.seed = run;
        simulate(&network, &analysis, &options, &mut sent).unwrap();
        // The first frames find the queues empty.
        for (hop, number, last_bit) in sent.0.into_iter().filter(|it| it.2 > TrueTime::at(START * 3)) {
            let (port, own) = (analysis.routes.port_of(hop), &analysis.routes.hops[hop]);
            let gate = port.shaping(&network).and_then(|spec| spec.gate(own.class));
            let Some(gate) = gate.filter(|_| network.flows[own.flow].phase.is_some()) else { continue };
            let lasts = Rational::from(network.ethernet.preamble + own.frame) / port.actual_rate(&network);
            let start = last_bit.since_zero() - Duration::at_least(&lasts) + network.nodes[port.from].clock.offset;
            let window =
                [Duration::ZERO, Duration::FEMTOSECOND * 2].map(|it| gate.window_from(LocalTime::at(start + it)));
            if taken.entry((hop, number)).or_insert(window).iter().all(|first| !window.contains(first)) {
                return Err(Box::new(network));
            }
        }
    }
    Ok(true)
}
