//! What must hold of the verdicts on any network, beside their bounds. Set NETWORKS for a longer run.

#[allow(dead_code, unused_imports)]
mod random;

use skewline_core::analysis::{Analysis, PathBound, Verdict, analyze};
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Flow, Kind, Link, Meter, Method, Network, Node, OwnRegulator};
use skewline_core::source::Sending;
use skewline_core::{Duration, Rational, TrueTime};
use skewline_sim::witness::{Shown, witness};
use skewline_sim::{Options, simulate};

fn networks(usually: u64) -> impl Iterator<Item = (u64, Network)> {
    let count = std::env::var("NETWORKS").map_or(usually, |count| count.parse().unwrap());
    (0..count).map(|seed| (seed, random::network(seed)))
}

fn options(seed: u64) -> Options {
    let mut options = Options::new(Duration::MILLISECOND * 200);
    options.seed = seed;
    options
}

#[test]
fn behind_meters_a_witness_shows_growth_or_loss() {
    check_witnesses(random::metered_network);
}

#[test]
fn with_shapers_a_witness_shows_growth_or_loss() {
    check_witnesses(|seed| random::shaped_network(seed).network);
}

fn check_witnesses(draw: fn(u64) -> Network) {
    for (seed, _) in networks(60) {
        let network = draw(seed);
        let analysis = analyze(&network).unwrap();
        let Some(path) = analysis.paths.iter().position(|path| path.verdict() == Verdict::Unbounded) else { continue };
        let Shown::Growth(growth) = witness(&network, &analysis, path).unwrap().result else { panic!("seed {seed}") };
        let shown = growth.loss.map_or(growth.measured >= 0.9 * growth.predicted, |loss| loss.dropped > 0);
        assert!(shown, "seed {seed}: {growth:?}");
    }
}

#[test]
fn a_meter_for_each_flow_is_the_same_as_a_regulator() {
    for (seed, mut network) in networks(100) {
        network.flows.iter_mut().for_each(|flow| flow.regulators.clear());
        let before = analyze(&network).unwrap();
        for (index, hop) in before.routes.hops.iter().enumerate().filter(|(_, hop)| hop.group.is_some()) {
            let mut meter = Meter::new(index.to_string(), &network.nodes[before.routes.port_of(index).to].name);
            meter.flows.push(network.flows[hop.flow].name.clone());
            meter.group = hop.group.filter(|_| hop.kind == Kind::Interleaved).map(|group| group.to_string());
            network.meters.push(meter);
        }
        network.regulators.kind = Kind::None;
        let after = analyze(&network).unwrap();
        assert_eq!(before.settings, after.settings, "seed {seed}");
        let same = |(a, b): (&PathBound, &PathBound)| a.bound() == b.bound() && a.verdict() == b.verdict();
        assert!(before.paths.iter().zip(&after.paths).all(same), "seed {seed}");
    }
}

#[test]
fn the_same_check_fails_when_the_cascade_is_disabled() {
    let (mut tried, mut failed) = (0, 0);
    for (seed, mut network) in networks(500).filter(|(_, network)| network.regulators.method == Method::Cascade) {
        let mut analysis = analyze(&network).unwrap();
        network.regulators.method = Method::None;
        analysis.settings = analyze(&network).unwrap().settings;
        tried += 1;
        failed += u64::from(simulate(&network, &analysis, &options(seed), &mut ()).unwrap().tally.violations() > 0);
    }
    println!("without the cascade, {failed} of {tried} networks break its bounds");
    assert!(failed * 20 > tried);
}

#[test]
fn the_safe_residence_time_drops_nothing() {
    for (seed, mut network) in networks(200) {
        let analysis = analyze(&network).unwrap();
        if analysis.verdict() == Verdict::Bounded {
            network.regulators.max_residence = analysis.regulators.iter().filter_map(|group| group.max_residence).max();
            let paths = simulate(&network, &analysis, &options(seed), &mut ()).unwrap().tally.paths;
            assert!(paths.iter().all(|path| path.dropped == 0), "seed {seed}");
        }
    }
}

fn without_clocks_and_traffic(network: &Network) -> Network {
    let mut bare = network.clone();
    bare.regulators.margin = None;
    bare.links.iter_mut().for_each(|link| link.drift = Rational::ZERO);
    bare.nodes.iter_mut().for_each(|node| node.clock = ClockSpec::default());
    for flow in &mut bare.flows {
        (flow.sending, flow.clock) = (Sending::GREEDY, flow.clock.as_ref().map(|_| ClockSpec::default()));
    }
    bare
}

#[test]
fn a_further_promise_never_loosens_a_bound() {
    type Promise = fn(&mut Network);
    let promises: [Promise; 5] = [
        |network| network.links.iter_mut().for_each(|link| link.tolerance = Rational::ZERO),
        |network| network.nodes.iter_mut().for_each(|node| node.min_latency = None),
        |network| {
            network.clocks.sync =
                Some(network.clocks.sync.map_or(Duration::SECOND, |it| Duration::from_fs(it.fs() / 2)))
        },
        |network| network.flows.iter_mut().for_each(|flow| flow.min_frame = Some(flow.frame)),
        |network| {
            let mut promise = network.nodes[1].promise.clone().unwrap_or(network.clocks.promise.clone());
            (promise.tolerance, promise.jitter) = (promise.tolerance / Rational::from(2), Duration::ZERO);
            network.nodes[1].promise = Some(promise).filter(|_| network.clocks.pair_bounds.is_none());
        },
    ];
    let mut compared = 0;
    for (seed, _) in networks(150) {
        let draw = if seed % 5 == 4 { random::busy_network(seed) } else { random::any_network(seed) };
        let mut network = without_clocks_and_traffic(&draw.network);
        // Without this figure, a stated `sync` may stand for errors of the PHYs, and takes the place of a derived one.
        if let Some(gptp) = &mut network.gptp {
            gptp.timestamp_error.get_or_insert(Duration::ZERO);
        }
        let before = analyze(&network).unwrap();
        freeze_settings(&mut network, &before);
        let before = analyze(&network).unwrap();
        for (index, promise) in promises.iter().enumerate() {
            let mut further = network.clone();
            promise(&mut further);
            for (before, after) in before.paths.iter().zip(&analyze(&further).unwrap().paths) {
                // A fixed point is only approached, and a femtosecond may be rounded another way.
                let Some(limit) = before.bound().map(|it| it + Duration::from_fs(it.fs() / 1_000_000_000)) else {
                    continue;
                };
                assert!(after.bound().is_some_and(|it| it <= limit), "seed {seed}, {index}: {limit}, {after:?}");
                compared += 1;
            }
        }
    }
    assert!(compared > 500);
}

/// The methods choose other settings for other promises, and a smaller setting can lengthen a wait.
fn freeze_settings(network: &mut Network, analysis: &Analysis) {
    network.regulators.margin.clone_from(&analysis.margin);
    network.meters.iter_mut().zip(&analysis.meters).for_each(|(meter, setting)| meter.setting.clone_from(setting));
    network.flows.iter_mut().for_each(|flow| flow.regulators.clear());
    for (hop, setting) in analysis.routes.hops.iter().zip(&analysis.settings) {
        if hop.metering.is_some_and(|it| analysis.routes.schedulers[it.scheduler].meter.is_none()) {
            let node = &network.nodes[analysis.routes.ports[hop.port].to].name;
            network.flows[hop.flow].regulators.push(OwnRegulator::new(node, Some(hop.kind), setting.clone()));
        }
    }
}

#[test]
fn every_unbounded_verdict_has_a_witness() {
    let mut causes = [("Proposition 5", 0), ("Proposition 10", 0), ("one tick", 0), ("overloaded", 0)];
    for (seed, network) in networks(300) {
        let analysis = analyze(&network).unwrap();
        for (index, path) in analysis.paths.iter().enumerate().filter(|(_, path)| path.verdict() == Verdict::Unbounded)
        {
            let found = witness(&network, &analysis, index).unwrap();
            assert_eq!(without_clocks_and_traffic(&found.network), without_clocks_and_traffic(&network), "seed {seed}");
            let Shown::Growth(growth) = found.result else { panic!("seed {seed}") };
            let grows = growth.measured >= 0.9 * growth.predicted && growth.predicted > 0.0;
            let shown = growth.loss.map_or(grows, |loss| loss.dropped > 0);
            assert!(shown, "seed {seed}, path {index}: {growth:?}");
            causes.iter_mut().filter(|cause| path.reason().contains(cause.0)).for_each(|cause| cause.1 += 1);
        }
    }
    println!("{causes:?}");
    assert!(causes.iter().all(|cause| cause.1 > 0));
}

#[test]
fn a_witness_for_a_bounded_flow_keeps_the_promises_and_comes_near_the_bound() {
    let mut shares = Vec::new();
    for (seed, network) in networks(100) {
        let analysis = analyze(&network).unwrap();
        if analysis.paths[0].verdict() == Verdict::Bounded {
            let found = witness(&network, &analysis, 0).unwrap();
            let own = analyze(&found.network).unwrap().paths[0].bound();
            assert!(own.is_some() && own <= analysis.paths[0].bound(), "seed {seed}");
            let Shown::Peak(peak) = found.result else { panic!("seed {seed}") };
            assert!(peak.max_delay <= peak.bound, "seed {seed}");
            shares.push(peak.share());
        }
    }
    shares.sort_by(f64::total_cmp);
    println!("median share of the bound: {:.2}", shares[shares.len() / 2]);
    assert!(shares[shares.len() / 2] > 0.5);
}

#[test]
fn behind_one_clock_a_synchronized_interleaved_regulator_adds_at_most_four_delta() {
    use rand::prelude::*;
    let (delta, mut largest) = (Duration::MICROSECOND * 10, Duration::ZERO);
    for seed in 0..200 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut network = Network::default();
        network.regulators.method = Method::None;
        (network.clocks.sync, network.clocks.promise.tolerance) = (Some(delta), Rational::new(1, 50));
        network.nodes = ["a", "s", "b"].map(Node::new).into();
        for node in &mut network.nodes[..2] {
            let corner =
                |index: i128| (TrueTime::at(Duration::MICROSECOND * 500 * index), delta * random.random_range(0..=1));
            node.clock = ClockSpec::with_error((0..400).map(corner).collect(), None);
        }
        network.links =
            [("a", "s"), ("s", "b")].map(|(a, b)| Link::new(a, b, Rational::new(10_i128.pow(14), 1))).into();
        for flow in 0..4 {
            let period = Contract::Period(Duration::MICROSECOND * random.random_range(100..2_000));
            network.flows.push(Flow::new(flow.to_string(), ["a", "s", "b"], 512, period));
        }
        let run = simulate(&network, &analyze(&network).unwrap(), &options(seed), &mut ()).unwrap();
        assert!(run.tally.paths.iter().all(|path| path.bound.is_some() && path.violations == 0));
        largest = run.tally.paths.iter().filter_map(|path| path.max_delay).fold(largest, Duration::max);
    }
    assert!(delta < largest && largest <= delta * 4, "{largest}");
}
