//! The two networks with which INET validates its asynchronous shaper. Their meters charge the IP packet.

use skewline_core::analysis::{Verdict, analyze, cure};
use skewline_core::network::{Capacity, Contract, Flow, Kind, Latency, Link, Meter, Network, Node, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Promise};
use skewline_sim::witness::{Shown, witness};
use skewline_sim::{Options, simulate};

fn network(links: &[(&str, &str)]) -> Network {
    let mut network = Network::default();
    network.clocks.promise.tick = Duration::NANOSECOND;
    (network.regulators.kind, network.ethernet.best_effort_frame) = (Kind::None, 0);
    for &(a, b) in links {
        network.links.push(Link::new(a, b, 100_000_000.into()));
        network.links.last_mut().unwrap().delay = Duration::NANOSECOND * 50;
        for name in [a, b] {
            if network.nodes.iter().all(|node| node.name != name) {
                network.nodes.push(Node::new(name));
            }
        }
    }
    network
}

fn flow(name: &str, path: &str, priority: u8, bytes: u64, microseconds: i128) -> Flow {
    let mut flow = Flow::new(name, path.split(' '), bytes * 8, Contract::Period(Duration::MICROSECOND * microseconds));
    (flow.priority, flow.min_frame) = (priority, Some(bytes * 8));
    flow
}

fn meter(node: &str, flows: Vec<String>, kbps: u64, bytes: u64) -> Meter {
    let mut meter = Meter::new(format!("{node}.meter[{}]", flows[0]), node);
    (meter.flows, meter.overhead) = (flows, Some(-22 * 8));
    meter.setting = Some(Setting { rate: (kbps * 1_000).into(), burst: bytes * 8 });
    meter
}

fn verdicts(network: &Network) -> Vec<Verdict> {
    let analysis = analyze(network).unwrap();
    let run = simulate(network, &analysis, &Options::new(Duration::SECOND), &mut ()).unwrap();
    for tally in run.tally.paths.iter().filter(|tally| tally.bound.is_some()) {
        assert!(tally.received > 0 && tally.violations + tally.dropped == 0, "{tally:?}");
    }
    analysis.paths.iter().map(|path| path.verdict()).collect()
}

#[test]
fn icct_has_fifty_bounds_above_its_overloaded_best_effort() {
    let ends = [("N1", "S1"), ("N2", "S1"), ("N3", "S1"), ("N4", "S2"), ("N5", "S2"), ("N6", "S3"), ("N7", "S3")];
    let mut network = network(&[&ends[..], &[("N8", "S3"), ("S1", "S2"), ("S2", "S3")]].concat());
    for (path, priority, count, bytes, milliseconds) in [
        ("N1 S1 S2 S3 N7", 6, 10, 100, 5),
        ("N2 S1 S2 S3 N7", 5, 10, 1_000, 10),
        ("N3 S1 S2 S3 N7", 4, 10, 1_500, 20),
        ("N4 S2 S3 N6", 5, 5, 1_000, 10),
        ("N5 S2 S3 N6", 4, 5, 1_500, 20),
        ("N8 S3 N7", 5, 5, 800, 10),
        ("N8 S3 N7", 4, 5, 1_200, 20),
    ] {
        for _ in 0..count {
            let name = network.flows.len().to_string();
            network.flows.push(flow(&name, path, priority, bytes - 8, i128::from(milliseconds) * 1_000));
            network.meters.push(meter(&path[..2], vec![name], bytes * 8 / milliseconds, bytes));
        }
    }
    for (node, priority, kbps, bytes) in [
        ("S1", 5, 8_000, 10_000),
        ("S1", 4, 6_000, 15_000),
        ("S2", 5, 12_000, 15_000),
        ("S2", 4, 9_000, 20_000),
        ("S3", 5, 15_200, 19_000),
        ("S3", 4, 11_400, 26_000),
    ] {
        let class =
            network.flows.iter().filter(|it| it.priority == priority && it.paths[0].iter().any(|at| at == node));
        network.meters.push(meter(node, class.map(|flow| flow.name.clone()).collect(), kbps, bytes));
    }
    network.flows.push(flow("best effort", "N1 S1 S2 S3 N7", 0, 1_510, 100));
    assert_eq!(verdicts(&network), [vec![Verdict::Bounded; 50], vec![Verdict::Unbounded]].concat());
    assert_eq!(cure(&network).unwrap(), []);
}

fn core4inet() -> Network {
    let mut network = network(&["S0", "S5", "S6", "S7", "R"].map(|end| (end, "switch")));
    network.flows = vec![
        flow("best effort", "S0 switch R", 0, 1_518, 125),
        flow("medium", "S5 switch R", 5, 322, 250),
        flow("high", "S6 switch R", 6, 322, 125),
        flow("critical", "S7 switch R", 7, 1_522, 300),
    ];
    network.flows[1].sending = Sending::Greedy { start: Some(LocalTime::at(Duration::NANOSECOND)) };
    network.meters =
        [("medium", 9_600), ("high", 19_200)].map(|(it, kbps)| meter("switch", vec![it.into()], kbps, 300)).into();
    let mut port = PortSpec::new("switch", "R");
    port.egress_latency = Latency { least: Duration::MICROSECOND * 8, most: Duration::MICROSECOND * 8 };
    port.capacities = (0..8).map(Capacity::new).collect();
    port.capacities.iter_mut().for_each(|capacity| (capacity.frames, capacity.drops_first) = (Some(4), true));
    network.ports.push(port);
    network
}

#[test]
fn core4inet_loses_frames_at_its_exact_rate_meters() {
    let network = core4inet();
    assert_eq!(verdicts(&network), [Verdict::Unbounded, Verdict::Unbounded, Verdict::Unbounded, Verdict::Bounded]);
    let analysis = analyze(&network).unwrap();
    for path in 0..3 {
        assert!(analysis.paths[path].reason().contains("lost without end"), "{}", analysis.paths[path].reason());
        let Shown::Growth(growth) = witness(&network, &analysis, path).unwrap().result else { panic!() };
        assert!(growth.loss.unwrap().dropped > 0);
    }
}

#[test]
fn core4inet_is_bounded_with_ideal_clocks_or_with_the_cure() {
    let expected = [Verdict::Unbounded, Verdict::Bounded, Verdict::Bounded, Verdict::Bounded];
    let mut ideal = core4inet();
    ideal.clocks.promise = Promise::default();
    assert_eq!(verdicts(&ideal), expected);
    // Its own link, the latency, a best-effort frame with its gap, its own frame again, and two link delays.
    let bits = 8 * (1_530 + 1_538 + 1_530);
    let critical = Duration::NANOSECOND * (bits * 10 + 8_000 + 100);
    assert_eq!(analyze(&ideal).unwrap().paths[3].bound(), Some(critical));

    let mut cured = core4inet();
    let raised = cure(&cured).unwrap();
    // 1.0001 / 0.9999 times the rates, rounded up.
    let rates = [(0, 9_601_921), (1, 19_203_841)];
    assert_eq!(raised, rates.map(|(meter, rate)| (meter, Setting { rate: rate.into(), burst: 2_400 })));
    raised.into_iter().for_each(|(meter, setting)| cured.meters[meter].setting = Some(setting));
    assert_eq!(verdicts(&cured), expected);
}
