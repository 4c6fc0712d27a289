//! What the analysis proves of a servo from the clocks' descriptions.

mod common;

use common::{at, local, number, ppm, time};
use skewline_core::analysis::{Verdict, analyze};
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Flow, Gptp, Link, Method, Network, Node};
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

fn clock(drift: i128, change: impl FnOnce(&mut ClockSpec)) -> ClockSpec {
    let mut spec = ClockSpec::drifting(ppm(drift));
    change(&mut spec);
    spec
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
