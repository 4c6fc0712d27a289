//! Draws networks as people build them: a few zones, three classes of periodic traffic, and room to spare.

use std::collections::BTreeMap;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::network::{Contract, Flow, GateEntry, Kind, Link, Network, Node, PortSpec};
use skewline_core::{Duration, LocalTime, Rational};

const CYCLE_US: i128 = 1_000;
const MOST_LOAD: f64 = 0.5;
const CONTROL: u8 = 7;
const MEDIA: u8 = 5;
const BULK: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mechanism {
    StrictPriority,
    Regulators,
    Credit,
    Gates,
    Schedule,
    CreditAndGates,
    Preemption,
    Replication,
}

use Mechanism::*;

pub(crate) const MECHANISMS: [Mechanism; 8] =
    [StrictPriority, Regulators, Credit, Gates, Schedule, CreditAndGates, Preemption, Replication];

/// A ring of switches with two stations each.
pub(crate) fn draw(mechanism: Mechanism, seed: u64) -> Network {
    let (mut random, mut network) = (ChaCha8Rng::seed_from_u64(seed), Network::default());
    let (switches, rate) =
        (random.random_range(3..7_usize), *[100_000_000, 1_000_000_000].choose(&mut random).unwrap());
    network.ethernet.best_effort_frame = 1_522 * 8;
    network.clocks.sync = Some(Duration::MICROSECOND);
    network.regulators.kind = if mechanism == Regulators { Kind::Interleaved } else { Kind::None };
    for index in 0..3 * switches {
        network.nodes.push(Node::new(index.to_string()));
        network.nodes[index].latency = Duration::MICROSECOND * if index < switches { 2 } else { 0 };
        let neighbour = if index < switches { (index + 1) % switches } else { index % switches };
        network.links.push(Link::new(index.to_string(), neighbour.to_string(), rate.into()));
    }
    for _ in 0..random.random_range(12..30) {
        let flow = flow(&mut random, mechanism, switches, network.flows.len());
        network.flows.push(flow);
        let is_full = |loads: &[f64; 8]| loads.iter().sum::<f64>() > MOST_LOAD * f64::from(rate);
        if loads(&network).values().any(is_full) {
            network.flows.pop();
        }
    }
    network.ports =
        loads(&network).into_iter().map(|(ends, loads)| port(mechanism, &ends, &loads, rate.into())).collect();
    network
}

fn flow(random: &mut ChaCha8Rng, mechanism: Mechanism, switches: usize, index: usize) -> Flow {
    let priority = *[CONTROL, MEDIA, BULK].choose(random).unwrap();
    let (bytes, periods_us, frames) = match priority {
        CONTROL => (64..300, [1_000, 1_000, 2_000], 1..2),
        MEDIA => (200..1_400, [500, 1_000, 2_000], 1..3),
        _ => (1_000..1_500, [5_000, 10_000, 20_000], 1..9),
    };
    let (first, steps) = (random.random_range(0..switches), random.random_range(1..=switches / 2));
    let (talker, listener) = (first + switches * random.random_range(1..3), (first + steps) % switches + switches);
    let way = |step: usize, steps: usize| {
        let ring = (0..=steps).map(|hop| (first + hop * step) % switches);
        [talker].into_iter().chain(ring).chain([listener]).map(|node| node.to_string()).collect::<Vec<_>>()
    };
    let period = Duration::MICROSECOND * *periods_us.choose(random).unwrap();
    let mut flow =
        Flow::new(format!("f{index}"), way(1, steps), random.random_range(bytes) * 8, Contract::Period(period));
    (flow.priority, flow.frames) = (priority, random.random_range(frames));
    if priority == CONTROL && mechanism == Schedule {
        flow.phase = Some(LocalTime::at(Duration::MICROSECOND * (5 + index as i128)));
    }
    if priority == CONTROL && mechanism == Replication {
        flow.paths.push(way(switches - 1, switches - steps));
        flow.eliminate.push((listener - switches).to_string());
    }
    flow
}

/// For each port in use, the bit/s of each queue.
fn loads(network: &Network) -> BTreeMap<[String; 2], [f64; 8]> {
    let (routes, mut loads) = (network.routes().unwrap(), BTreeMap::<_, [f64; 8]>::new());
    for hop in &routes.hops {
        let ends =
            [routes.ports[hop.port].from, routes.ports[hop.port].to].map(|node| network.nodes[node].name.clone());
        loads.entry(ends).or_default()[hop.class] += routes.flows[hop.flow].contract.rate.to_f64();
    }
    loads
}

/// Control traffic has the first part of each cycle to itself. Media have half as much again as they send.
fn port(mechanism: Mechanism, [from, to]: &[String; 2], loads: &[f64; 8], rate: f64) -> PortSpec {
    let (mut port, window_us) = (PortSpec::new(from, to), if rate > 5e8 { 100 } else { 300 });
    let has_gates = matches!(mechanism, Gates | Schedule | CreditAndGates) && loads[usize::from(CONTROL)] > 0.0;
    if has_gates {
        let entry = |us: i128, open: Vec<u8>| GateEntry { duration: Duration::MICROSECOND * us, open };
        port.gates = vec![entry(window_us, vec![CONTROL]), entry(CYCLE_US - window_us, (0..CONTROL).collect())];
    }
    let open = if has_gates { 1.0 - window_us as f64 / CYCLE_US as f64 } else { 1.0 };
    let slope = (1.5 * loads[usize::from(MEDIA)] / open).min(rate) as u64;
    if matches!(mechanism, Credit | CreditAndGates) && slope > 0 {
        port.idle_slopes.push((MEDIA, Rational::from(slope)));
    }
    port.express.extend((mechanism == Preemption).then_some(CONTROL));
    port
}
