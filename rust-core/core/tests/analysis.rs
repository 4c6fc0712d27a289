mod common;

use common::{at, local, number, ppm, time};
use skewline_core::analysis::{Analysis, Verdict, analyze, analyze_with_ideal_clocks};
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Flow, Gptp, Kind, Link, Method, Network, Node, OwnRegulator};
use skewline_core::regulator::Setting;
use skewline_core::servo::ServoSpec;
use skewline_core::source::Sending;
use skewline_core::{Duration, Promise, Rational};

/// Flows of 1,000 B frames on the wire, each given as path, priority, Mb/s and frames in a burst, on 100 Mb/s links.
fn network(flows: &[(&str, u8, i32, u64)]) -> Network {
    let mut network = Network::default();
    network.ethernet.best_effort_frame = 0;
    for (index, &(path, priority, rate, frames)) in flows.iter().enumerate() {
        let bucket = Setting { rate: (rate * 1_000_000).into(), burst: frames * 8_000 };
        let mut flow = Flow::new(format!("f{index}"), [""; 0], 980 * 8, Contract::Bucket(bucket));
        flow.paths = path.split(',').map(|path| path.chars().map(String::from).collect()).collect();
        flow.priority = priority;
        for pair in flow.paths.iter().flat_map(|path| path.windows(2)) {
            if !network.links.iter().any(|link| pair.iter().all(|end| link.between.contains(end))) {
                network.links.push(Link::new(&pair[0], &pair[1], 100_000_000.into()));
            }
            let new: Vec<_> =
                pair.iter().filter(|&end| network.nodes.iter().all(|node| node.name != *end)).map(Node::new).collect();
            network.nodes.extend(new);
        }
        network.flows.push(flow);
    }
    network
}

/// With ideal clocks and no gap, bounds are round numbers.
fn plain(flows: &[(&str, u8, i32, u64)]) -> Network {
    let mut network = network(flows);
    network.clocks.promise = Promise::default();
    (network.ethernet.preamble, network.ethernet.gap) = (160, 0);
    network
}

/// Rates such as 30 Mb/s leave a few femtoseconds for rounding, which this takes off.
fn bounds(network: &Network) -> Vec<Option<Duration>> {
    let whole = |bound: Duration| Duration::from_fs(bound.fs() / 100 * 100);
    analyze(network).unwrap().paths.iter().map(|path| path.bound().map(whole)).collect()
}

/// One rho and one eta for every pair of clocks, true time among them.
fn with_the_papers_model(mut network: Network) -> Network {
    network.clocks.pair_bounds = Some((network.envelope().rho, network.envelope().eta));
    network
}

fn verdict(network: &Network) -> (Verdict, String) {
    let analysis = analyze(network).unwrap();
    (analysis.verdict(), analysis.paths.iter().max_by_key(|path| path.verdict()).unwrap().reason())
}

#[track_caller]
fn assert_verdict(network: &Network, expected: Verdict, words: &str) {
    let (verdict, reason) = verdict(network);
    assert!(verdict == expected && reason.contains(words), "{verdict}: {reason}");
}

#[test]
fn strict_priority_waits_for_one_lower_frame_and_all_higher_ones() {
    let mut network = plain(&[("ab", 7, 20, 2), ("ab", 3, 30, 1), ("ab", 0, 10, 1)]);
    // (16 + 8) kb at 100 Mb/s; (24 + 8) kb at 80 Mb/s; 32 kb at 50 Mb/s. The last 672 b go at 100 Mb/s.
    assert_eq!(bounds(&network), ["240us", "398.32us", "633.28us"].map(|bound| Some(time(bound))));
    let analysis = analyze(&network).unwrap();
    // The burst, and what comes at 20 Mb/s while a lower frame and its own first are sent.
    assert_eq!((analysis.queues[0].load, analysis.queues[0].backlog), (0.2, Some(16_000 + 3_200)));
    network.ethernet.best_effort_frame = 12_000 - 160;
    assert_eq!(bounds(&network), ["280us", "448.32us", "873.28us"].map(|bound| Some(time(bound))));
}

#[test]
fn multicast_counts_once_on_a_shared_link() {
    let mut network = plain(&[("asb,asc,as", 0, 60, 1)]);
    network.nodes[1].latency = time("5us");
    assert_eq!(bounds(&network), ["165us", "165us", "80us"].map(|bound| Some(time(bound))));
}

#[test]
fn bursts_grow_by_their_jitter_through_nodes_without_regulators() {
    let mut network = plain(&[("astb", 7, 20, 1), ("tb", 0, 1, 1)]);
    network.regulators.kind = Kind::None;
    // A jitter of 2 (80 - 6.72) us adds 2,931.2 b. With the rest of 16 kb, that goes at 80 Mb/s, and 672 b at 100.
    assert_eq!(bounds(&network), ["320us", "234.96us"].map(|bound| Some(time(bound))));
    network.flows[0].min_frame = Some(network.flows[0].frame);
    assert_eq!(bounds(&network)[1], Some(time("160us")));
}

#[test]
fn a_cycle_without_regulators_has_a_fixed_point_until_its_load_is_too_high() {
    let ring = |rate| {
        let mut network = plain(&["abcde", "bcdea", "cdeab", "deabc", "eabcd"].map(|path| (path, 0, rate, 1)));
        network.regulators.kind = Kind::None;
        network
    };
    // Three flows share a link until t = (2 b + (1 + 2 + 3) r (D - 6.72 us)) / (C - 3 r), and D = (2 b + r t) / C.
    // So D is 199.37 us on each of four hops.
    assert!((bounds(&ring(10))[0].unwrap() - time("797.48us")).abs() < time("1ps"));
    assert_verdict(&ring(24), Verdict::Unknown, "cycle");
    let mut regulated = ring(24);
    regulated.regulators.kind = Kind::Interleaved;
    assert_eq!(bounds(&regulated)[0], Some(time("1.28ms")));
}

#[test]
fn an_overloaded_port_condemns_only_the_queues_that_it_cannot_serve() {
    let analysis = analyze(&plain(&[("ab", 7, 60, 1), ("ab", 0, 50, 1)])).unwrap();
    assert_eq!(analysis.paths[0].verdict(), Verdict::Bounded);
    assert!((analysis.paths[1].trouble().unwrap().growth().unwrap() - 0.2).abs() < 1e-12);
    let mut coarse = network(&[("asb", 0, 99, 1)]);
    coarse.regulators.steps.rate = 60_000_000.into();
    assert_eq!(verdict(&coarse).0, Verdict::Bounded, "the source still limits the flow");
    let mut full = network(&[("ab", 0, 100, 1)]);
    full.clocks.sync = Some(time("1us"));
    assert_verdict(&full, Verdict::Unknown, "once clock errors");
}

#[test]
fn the_cascade_costs_two_changes_of_clock() {
    let shared = network(&[("asb", 0, 1, 1); 2]);
    let envelope = shared.envelope();
    let (rho, eta) = (envelope.rho.to_f64(), envelope.eta.to_f64());
    // Against true time, a clock of 100 ppm and 2 ns counts 1.0001 t + 2 ns at most, and 0.9999 t - 2 ns at least.
    let by_promise = [1.0001, 2e-9, 1.0 / 0.9999, 2e-9 / 0.9999];
    for (network, [fast, noise, slow, lag]) in
        [(with_the_papers_model(shared.clone()), [rho, eta, rho, eta]), (shared, by_promise)]
    {
        let hop = analyze(&network).unwrap().paths[0].hops[0].clone();
        let element = (16_000.0 - 96.0 + noise * 2e6) / 1e8;
        assert!((hop.element.unwrap().seconds_f64() - element).abs() < 2e-15);
        assert!((hop.total.unwrap().seconds_f64() - (slow * (fast * element + noise) + lag)).abs() < 2e-14);
    }
}

#[test]
fn the_nine_switch_line_has_the_known_ratios_to_the_ideal_bound() {
    let ratio = |change: &dyn Fn(&mut Network)| {
        let mut line = with_the_papers_model(network(&[("t123456789l", 0, 5, 2)]));
        line.regulators.kind = Kind::PerFlow;
        change(&mut line);
        // The paper adds up the hops.
        let bound =
            |analysis: Analysis| analysis.paths[0].hops.iter().map(|hop| hop.total.unwrap().seconds_f64()).sum::<f64>();
        bound(analyze(&line).unwrap()) / bound(analyze_with_ideal_clocks(&line).unwrap())
    };
    let adam = |margin: Option<&str>| {
        ratio(&|line| (line.regulators.method, line.regulators.margin) = (Method::Adam, margin.map(number)))
    };
    // Algorithm 1, written out.
    let algorithm = |w: f64| {
        let (rho, r0, b0, element) = (1.0001 / 0.9999, 5e6, 16_000.0, (16_000.0 - 96.0) / 1e8);
        let eta = 2e-9 * (1.0 + rho);
        let (mut b2, mut total) = (b0 + eta * r0, element);
        for _ in 0..9 {
            let hop =
                element + eta * (1.0 + rho) + (b2 - b0 - eta * w * r0) / (rho * r0) * (rho * rho - 1.0) / (w - 1.0);
            (b2, total) = (b2 + rho * r0 * hop, total + hop);
        }
        total / (10.0 * element)
    };
    // With a small margin, the same deviation in the regulator's own clock is lower.
    for (margin, least) in [("1.0004001", 0.0), ("1.001", 0.0), ("1.01", 0.9), ("1.05", 0.98), ("1.1", 0.99)] {
        let share = adam(Some(margin)) / algorithm(margin.parse().unwrap());
        assert!(least < share && share < 1.001, "{margin}: {share}");
    }
    assert!(adam(None) < 1.04);
    assert!((ratio(&|_| {}) - 1.0007).abs() < 2e-4);
    let synchronized = ratio(&|line| (line.regulators.method, line.clocks.sync) = (Method::None, Some(time("1us"))));
    // Nine times 2 Delta on ten hops of 159.04 us, and the cascade's changes of clock.
    assert!((synchronized - 1.0113 - 0.0006).abs() < 2e-4, "{synchronized}");
}

#[test]
fn adam_is_refused_for_interleaved_regulators() {
    let mut network = network(&[("asb", 0, 1, 1)]);
    network.regulators.method = Method::Adam;
    assert!(analyze(&network).unwrap_err().problem.contains("no service curve"));
}

#[test]
fn the_verdict_on_own_settings_follows_from_their_numbers() {
    let own = |kind, rate: i32, burst| {
        let mut network = network(&[("asb", 0, 1, 1), ("asb", 0, 1, 1)]);
        network.regulators.method = Method::None;
        let own = OwnRegulator::new("s", Some(kind), Some(Setting { rate: rate.into(), burst }));
        network.flows.iter_mut().for_each(|flow| flow.regulators.push(own.clone()));
        network
    };
    assert_verdict(&own(Kind::Interleaved, 1_000_201, 8_001), Verdict::Bounded, "cascade");
    assert_verdict(&own(Kind::PerFlow, 1_000_401, 8_000), Verdict::Bounded, "ADAM");
    assert_verdict(&own(Kind::PerFlow, 1_000_201, 8_000), Verdict::Bounded, "rho times");
    assert_verdict(&own(Kind::Interleaved, 1_000_401, 8_000), Verdict::Bounded, "one upstream clock");
    let mut two_clocks = own(Kind::Interleaved, 1_000_401, 8_000);
    two_clocks.flows[0].clock = Some(ClockSpec::default());
    assert_verdict(&two_clocks, Verdict::Unknown, "1000201bps and 8001b");
    two_clocks.clocks.sync = Some(time("1us"));
    let covering = OwnRegulator::new("s", None, Some(Setting { rate: 1_000_000.into(), burst: 8_003 }));
    two_clocks.flows.iter_mut().for_each(|flow| flow.regulators = vec![covering.clone()]);
    assert_verdict(&two_clocks, Verdict::Bounded, "can slip");
    assert_verdict(&own(Kind::PerFlow, 1_000_200, 9_000), Verdict::Unbounded, "19.998ns per second");
}

#[test]
fn a_synchronized_interleaved_regulator_is_judged_by_its_upstream_clocks() {
    for (own_clocks, expected, words) in [
        (0, Verdict::Bounded, "one upstream clock"),
        (1, Verdict::Unbounded, "Proposition 10"),
        (2, Verdict::Unbounded, "Proposition 10"),
    ] {
        let mut network = network(&[("asb", 0, 1, 1); 3]);
        (network.regulators.method, network.clocks.sync) = (Method::None, Some(time("1us")));
        network.flows[..own_clocks].iter_mut().for_each(|flow| flow.clock = Some(ClockSpec::default()));
        assert_verdict(&network, expected, words);
    }
}

#[test]
fn an_interleaved_regulator_behind_an_unregulated_merge_is_unknown() {
    let mut network = network(&[("amsl", 0, 1, 1), ("bmsl", 0, 1, 1)]);
    network.nodes[1].regulator = Some(Kind::None);
    assert_verdict(&network, Verdict::Unknown, "first in, first out");
    network.regulators.kind = Kind::PerFlow;
    assert_eq!(verdict(&network).0, Verdict::Bounded);
}

#[test]
fn a_broken_promise_names_its_culprit_and_spares_other_flows() {
    type Change = fn(&mut Network);
    let changes: [(Change, &str); 6] = [
        (|network| network.nodes[0].clock.drift = ppm(101), "clock of a runs at 101ppm"),
        (|network| network.nodes[1].clock.tick = time("8ns"), "clock of s needs 8ns"),
        (
            |network| network.nodes[0].clock.error = vec![(at("0s"), time("0s")), (at("1ms"), time("1us"))],
            "needs 900ns",
        ),
        (|network| (network.clocks.sync, network.nodes[0].clock.drift) = (Some(time("1us")), ppm(1)), "from true time"),
        (
            |network| network.flows[0].sending = Sending::At { times: vec![local("0s"), local("7.9ms")], repeat: None },
            "send times of f0",
        ),
        (
            |network| network.flows[0].sending = Sending::At { times: vec![local("0s")], repeat: Some(time("7.9ms")) },
            "send times of f0",
        ),
    ];
    for (change, words) in changes {
        let mut network = network(&[("asb", 0, 1, 1), ("ctd", 0, 1, 1)]);
        change(&mut network);
        assert_verdict(&network, Verdict::Unknown, words);
        assert!(bounds(&network)[1].is_some());
    }
}

#[test]
fn gptp_frames_count_and_its_steps_void_the_bounds() {
    let mut network = network(&[("asb", 0, 1, 1)]);
    let without = bounds(&network)[0].unwrap();
    network.gptp = Some(Gptp::new("s"));
    // Two rounds of five frames, on two links.
    let frames = Duration::at_least(&Rational::new(2 * 2 * (84 + 114 + 3 * 92) * 8, 100_000_000));
    assert!((bounds(&network)[0].unwrap() - without - frames).abs() < time("200ns"));

    network.nodes[0].clock.drift = ppm(50);
    assert_verdict(&network, Verdict::Unknown, "steps back by 12.5");
    network.flows[0].sending = Sending::Greedy { start: Some(local("1s")) };
    assert_eq!(verdict(&network).0, Verdict::Bounded);
    network.nodes[0].clock.wander = ppm(1);
    network.gptp.as_mut().unwrap().servo = ServoSpec::Step;
    assert_verdict(&network, Verdict::Unknown, "under gPTP");
    network.regulators.free_running = true;
    assert_eq!(verdict(&network).0, Verdict::Bounded);
}
