//! What the analysis proves of a servo from the clocks' descriptions, against what the servo then does.

mod common;

use common::{at, local, number, ppm, time};
use skewline_core::analysis::{Verdict, analyze};
use skewline_core::audit::Audit;
use skewline_core::clock::ClockSpec;
use skewline_core::network::{ClockId, Contract, Flow, Gptp, Link, Method, Network, Node};
use skewline_core::servo::{PiGains, ServoSpec};
use skewline_core::source::Sending;
use skewline_core::{Duration, TrueTime};

/// A talker and a switch that follow the listener.
fn network(clocks: [&ClockSpec; 3], (proportional, integral): (f64, f64)) -> Network {
    let mut network = Network::default();
    network.nodes = ["t", "s", "l"].map(Node::new).into();
    network.nodes.iter_mut().zip(clocks).for_each(|(node, clock)| node.clock = clock.clone());
    network.links = [("t", "s"), ("s", "l")].map(|(a, b)| Link::new(a, b, 100_000_000.into())).into();
    network.flows.push(Flow::new("f", ["t", "s", "l"], 512, Contract::Period(time("1ms"))));
    network.flows[0].sending = Sending::Greedy { start: Some(local("375ms")) };
    (network.regulators.method, network.clocks.promise.tick) = (Method::None, time("200ns"));
    let mut gptp = Gptp::new("l");
    gptp.servo = ServoSpec::Pi(PiGains { proportional, integral, ..PiGains::default() });
    network.gptp = Some(gptp);
    network
}

/// Tightens the promise until the analysis can no longer show it.
fn least_delta(network: &mut Network) -> Duration {
    let mut is_shown = |promise: &Duration| {
        network.clocks.sync = Some(*promise);
        let analysis = analyze(network).unwrap();
        analysis.verdict() == Verdict::Bounded && analysis.widened_delta().is_none()
    };
    let promises = std::iter::successors(Some(time("100us")), |last| Some(Duration::from_fs(last.fs() / 100 * 95)));
    network.clocks.sync = promises.take_while(&mut is_shown).last();
    network.clocks.sync.unwrap()
}

/// The largest difference between the talker and the switch, which must keep every promise.
fn measured_delta(network: &Network, seed: u64) -> f64 {
    let routes = network.routes().unwrap();
    let mut clocks = [0, 1].map(|node| network.start_clock(&routes, ClockId::Node(node), seed).unwrap());
    let mut audit = Audit::new(3, &network.envelope(), true);
    for now in (0..20_000).map(|step| at("375ms") + time("31.2500071ms") * step) {
        let [one, other] = clocks.each_mut().map(|clock| Some(clock.read(now).since_zero() - now.since_zero()));
        audit.sample(now, &[Some(Duration::ZERO), one, other]);
    }
    assert_eq!(audit.findings().breach, None);
    audit.findings().delta
}

fn clock(drift: i128, change: impl FnOnce(&mut ClockSpec)) -> ClockSpec {
    let mut spec = ClockSpec::drifting(ppm(drift));
    change(&mut spec);
    spec
}

#[test]
fn no_run_exceeds_the_proved_delta_and_the_proof_is_not_far_off() {
    let kinds = [
        clock(30, |spec| (spec.jitter, spec.tick) = (time("40ns"), time("8ns"))),
        clock(-20, |spec| spec.wander = ppm(1)),
        clock(5, |spec| (spec.wander, spec.wander_time) = (ppm(3), Some(time("10ms")))),
        clock(40, |spec| {
            spec.temperature = vec![(at("100s"), number("0")), (at("130s"), number("80"))];
            (spec.per_kelvin, spec.repeat) = (number("-0.5e-6"), Some(time("60s")));
        }),
        ClockSpec::with_error(vec![(at("200s"), time("0s")), (at("203s"), time("30us"))], None),
    ];
    let steady = clock(-50, |_| {});
    for gains in [(0.16, 0.016), (0.7, 0.3), (0.5, 0.0)] {
        for (index, kind) in kinds.iter().enumerate() {
            let mut alone = network([kind, &steady, &steady], gains);
            let proved = least_delta(&mut alone).seconds_f64();
            let measured = (0..3).map(|seed| measured_delta(&alone, seed)).fold(0.0, f64::max);
            assert!(proved < 8.0 * measured, "{gains:?}, {index}: {proved} against {measured}");

            let mut mixed = network([kind, &kinds[(index + 1) % 5], &kinds[(index + 2) % 5]], gains);
            assert!(measured_delta(&mixed, 0) <= least_delta(&mut mixed).seconds_f64());
            measured_delta(&mixed, 1);
        }
    }
}

#[test]
fn a_steady_change_of_frequency_leaves_the_offset_that_theory_gives() {
    // A PI loop lags a ramp by its slope, times the interval squared, over the integral gain. Critical damping
    // leaves no overshoot.
    let warming = clock(0, |spec| {
        spec.temperature = vec![(TrueTime::ZERO, number("25")), (at("100s"), number("75"))];
        spec.per_kelvin = number("0.4e-6");
    });
    let mut network = network([&warming, &ClockSpec::default(), &ClockSpec::default()], (0.5, 0.05));
    let lag = 0.2e-6 * 0.125 * 0.125 / 0.05;
    for (share, is_kept) in [(0.99, false), (1.05, true)] {
        network.clocks.sync = Some(Duration::from_seconds_f64(lag * share));
        let analysis = analyze(&network).unwrap();
        assert_eq!((analysis.verdict() == Verdict::Bounded, analysis.widened_delta()), (is_kept, None));
    }
}

#[test]
fn a_servo_that_cannot_correct_enough_is_named() {
    let mut network = network([&clock(100, |_| {}), &clock(-100, |_| {}), &clock(-100, |_| {})], (0.16, 0.016));
    network.regulators.method = Method::Cascade;
    assert_eq!(analyze(&network).unwrap().verdict(), Verdict::Bounded);
    network.gptp.as_mut().unwrap().servo = ServoSpec::Pi(PiGains { max_correction: ppm(199), ..PiGains::default() });
    assert!(analyze(&network).unwrap().paths[0].reason().contains("correction of 199.98"));
}
