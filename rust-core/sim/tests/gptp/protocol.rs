//! While all links are up.

use skewline_core::analysis::Verdict;
use skewline_core::network::{GateEntry, Kind, Method, PortSpec};
use skewline_core::servo::{PiGains, ServoSpec};

use super::*;

#[test]
fn steady_oscillators_agree_over_64_hops_whatever_the_relays_hold() {
    let mut network = line(64);
    gptp(&mut network).residence = time("1ms");
    let (samples, _) = run(&network, "5s");
    // An uncorrected residence would leave 32 ms, and one without the rate ratio 100 ns a hop.
    assert!(samples.largest([64, 0], at("1s")) < time("10ps"));
    assert!(samples.largest([64, 0], TrueTime::ZERO) > time("5us"));
}

#[test]
fn each_link_adds_half_of_its_asymmetry() {
    let mut network = line(8);
    network.links.iter_mut().for_each(|link| link.asymmetry = time("10ns"));
    let (samples, _) = run(&network, "3s");
    for node in [1, 4, 8] {
        // The way down is the slower, so each node takes the time for earlier than it is.
        let expected = time("-5ns") * node as i128;
        assert!(samples.leads([node, 0], at("1s")).all(|lead| (lead - expected).abs() < time("10ps")), "{node}");
    }
}

#[test]
fn independent_errors_of_timestamps_grow_with_the_root_of_the_hops() {
    let mut network = line(64);
    (gptp(&mut network).timestamp_error, gptp(&mut network).pdelay_interval) = (Some(time("8ns")), time("125ms"));
    let (samples, _) = run(&network, "400s");
    let deviation = |node: usize| {
        let squares: Vec<_> = samples.leads([node, 0], at("20s")).map(|lead| lead.seconds_f64().powi(2)).collect();
        (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
    };
    // Two timestamps of 8 ns / sqrt(3) each. The loop passes a variance of (2 kp² + 2 ki + kp ki) / (kp (4 - 2 kp - ki)),
    // and the smoothed delay adds 0.1 / 1.9 of one timestamp's, most of which it passes.
    let of_one_hop = (8e-9_f64.powi(2) / 3.0 * (2.0 * 0.08576 / 0.58624 + 0.1 / 1.9)).sqrt();
    for (node, expected) in [(1, of_one_hop), (16, 4.0 * of_one_hop), (64, 8.0 * of_one_hop)] {
        assert!((deviation(node) / expected - 1.0).abs() < 0.15, "{node}: {} against {expected}", deviation(node));
    }
}

fn gate(network: &mut Network, [from, to]: [&str; 2], entries: [(&str, u8); 2]) {
    let mut port = PortSpec::new(from, to);
    port.gates = entries.map(|(duration, queue)| GateEntry { duration: time(duration), open: vec![queue] }).into();
    network.ports.push(port);
}

#[test]
fn a_sync_waits_at_its_gate_and_is_no_worse_for_it() {
    let mut network = line(2);
    gate(&mut network, ["0", "1"], [("40ms", 7), ("10ms", 0)]);
    // The second Sync is due at 250 ms, and its gate opens at 290 ms.
    let (samples, _) = run(&network, "2s");
    assert!(samples.largest([2, 0], at("255ms")) > time("10us"));
    assert!(samples.largest([2, 0], at("291ms")) < time("10ps"));
}

#[test]
fn a_frame_waits_behind_a_sync_and_its_follow_up() {
    let mut network = tree(&[0]);
    network.flows[0] = Flow::new("f", ["0", "1"], 512, Contract::Period(time("125ms")));
    network.flows[0].sending = Sending::Greedy { start: Some(LocalTime::at(time("125.0006ms"))) };
    // It comes 600 ns after the Sync. That takes 84 B, the Follow_Up 114 B, and its own last bit 72 B more.
    assert_eq!(run(&network, "200ms").1.tally.paths[0].max_delay, Some(time("2160ns") - time("600ns") + time("50ns")));
}

#[test]
fn neighbours_are_bounded_more_tightly_than_the_ends_of_a_line() {
    let mut network = line(64);
    network.nodes.iter_mut().for_each(|node| node.clock.tick = time("8ns"));
    (network.clocks.promise.tick, network.clocks.promise.drift_rate) = (time("8ns"), Some(Rational::ZERO));
    let analysis = analyze(&network).unwrap();
    let accuracy = accuracy(&network, &analysis, Figures::Specified);
    let between = |nodes| accuracy.between(nodes, accuracy.settled()).unwrap();
    // Each hop adds as much. Between neighbours, what is left of the lock and of late Syncs does not cancel.
    assert!(between([0, 64]) > between([0, 2]) * 25 && between([0, 64]) > between([63, 64]) * 10);
}

#[test]
fn an_unadapted_regulator_is_bounded_on_a_derived_delta() {
    let mut network = line(2);
    network.flows[0] = Flow::new("f", ["0", "1", "2"], 8_000, Contract::Period(time("1ms")));
    network.flows[0].sending = Sending::Greedy { start: Some(LocalTime::at(time("1s"))) };
    (network.regulators.kind, network.regulators.method) = (Kind::PerFlow, Method::None);
    let (analysis, (_, done)) = (analyze(&network).unwrap(), run(&network, "30s"));
    assert_eq!((analysis.verdict(), done.tally.violations()), (Verdict::Bounded, 0));
    assert!(analysis.reliance().unwrap().assumptions.is_empty() && done.gptp.breaches.is_empty());
    gptp(&mut network).derive_sync = false;
    assert_eq!(analyze(&network).unwrap().verdict(), Verdict::Unknown);
}

#[test]
fn frames_that_may_come_too_irregularly_are_an_assumption_that_a_run_checks() {
    let mut network = line(3);
    for (residence, is_assumed, is_broken) in [("1ms", false, false), ("65ms", true, false), ("200ms", true, true)] {
        gptp(&mut network).residence = time(residence);
        let assumptions = analyze(&network).unwrap().reliance().unwrap().assumptions.clone();
        assert_eq!(assumptions.iter().any(|it| it.subject == "gptp"), is_assumed, "{residence}");
        assert_eq!(run(&network, "2s").1.gptp.breaches.iter().any(|it| it.code == "traffic"), is_broken, "{residence}");
    }
}

#[test]
fn no_kind_of_described_clock_exceeds_its_bound_and_the_proof_is_not_far_off() {
    let clock = |drift: i128, change: &dyn Fn(&mut ClockSpec)| {
        let mut spec = ClockSpec::drifting(ppm(drift));
        change(&mut spec);
        spec
    };
    let kinds = [
        clock(30, &|spec| (spec.jitter, spec.tick) = (time("40ns"), time("8ns"))),
        clock(-20, &|spec| spec.wander = ppm(1)),
        clock(5, &|spec| (spec.wander, spec.wander_time) = (ppm(3), Some(time("10ms")))),
        clock(40, &|spec| {
            spec.temperature = vec![(at("100s"), 0.into()), (at("130s"), 80.into())];
            (spec.per_kelvin, spec.repeat) = (Rational::new(-1, 2_000_000), Some(time("60s")));
        }),
        ClockSpec::with_error(vec![(at("200s"), time("0s")), (at("203s"), time("30us"))], None),
    ];
    for (proportional, integral) in [(0.16, 0.016), (0.7, 0.3), (0.5, 0.0)] {
        for (index, is_mixed) in (0..kinds.len()).flat_map(|index| [(index, false), (index, true)]) {
            let mut network = line(2);
            gptp(&mut network).servo = ServoSpec::Pi(PiGains { proportional, integral, max_correction: ppm(500) });
            for node in if is_mixed { 0..3 } else { 2..3 } {
                network.nodes[node].clock = kinds[(index + node + 3) % kinds.len()].clone();
            }
            let (analysis, (samples, _)) = (analyze(&network).unwrap(), run(&network, "400s"));
            for pair in [[2, 0], [2, 1]] {
                let proved = accuracy(&network, &analysis, Figures::Described).between(pair, at("375ms")).unwrap();
                let seen = samples.largest(pair, at("375ms"));
                // Random noise seldom has the worst sign in every timestamp of a round. Wander that turns every
                // 10 ms never keeps its sign for the seconds that the worst case takes.
                assert!(
                    seen <= proved && (is_mixed || index == 2 || proved < seen * 20),
                    "{proportional}, {index}: {proved}, {seen}"
                );
            }
        }
    }
}
