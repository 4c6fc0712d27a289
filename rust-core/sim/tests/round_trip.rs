//! Writes the settings of drawn networks for their devices, and reads them back. Set NETWORKS for a longer run.

#[allow(dead_code, unused_imports)]
mod random;

use std::collections::HashMap;

use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::{Kind, Network, Node, PRIORITIES};
use skewline_core::{Duration, Rational};
use skewline_formats::devices::{Format, export, gather, overlay};
use skewline_formats::scenario::{Scenario, to_toml};

/// All that a format cannot express.
const REFUSALS: [&str; 7] = [
    "no qdisc for FRER",
    "behind a closed gate",
    "takes different queues",
    "takes another queue than its priority",
    "at each port of its talker",
    "that taprio takes",
    "is more than tc can hold",
];

fn through_a_file(network: &Network) -> Network {
    Scenario::from_text("drawn.toml".as_ref(), to_toml(network)).network().unwrap()
}

fn drawn(seed: u64, format: Format) -> Network {
    let mut network = match seed % 3 {
        0 => random::any_network(seed).network,
        1 => random::shaped_network(seed).network,
        _ => random::schedules::draw(seed),
    };
    if format == Format::Tc {
        let policers = network.meters.iter().filter(|meter| meter.policer).cloned().collect();
        take_regulators(&mut network);
        network.meters = policers;
    }
    // Half of them need no rounding of their slopes, and no scaling of their meters.
    network
        .meters
        .retain(|it| !seed.is_multiple_of(2) || !(it.policer || it.overhead.is_some() || !it.charges.is_empty()));
    let slopes = network.ports.iter_mut().flat_map(|port| &mut port.idle_slopes).filter(|_| seed.is_multiple_of(2));
    slopes.for_each(|(_, slope)| *slope = slope.round_up_to(&Rational::from(1_000)));
    through_a_file(&network)
}

fn take_regulators(network: &mut Network) {
    (network.meters, network.regulators.kind) = (Vec::new(), Kind::None);
    network.nodes.iter_mut().for_each(|node| node.regulator = None);
    network.flows.iter_mut().for_each(|flow| flow.regulators.clear());
}

/// Without all that the `format` has.
fn bare(network: &Network, format: Format) -> Network {
    let mut bare = network.clone();
    take_regulators(&mut bare);
    bare.nodes.iter_mut().for_each(|node| node.classes = Node::new("").classes);
    bare.ports.iter_mut().for_each(|port| (port.gates, port.idle_slopes, port.express) = Default::default());
    for flow in &mut bare.flows {
        flow.hops.iter_mut().for_each(|hop| hop.queue = None);
        if format == Format::Yang {
            (flow.priority, flow.phase) = (0, flow.phase.filter(|_| flow.unpromised.is_some()));
        }
    }
    bare
}

/// Returns whether anything has been rounded. A slope is up to a `step` above the one that was written.
fn assert_same_ports([old, new]: [(&Network, &Analysis); 2], step: f64) -> bool {
    let mut is_rounded = false;
    for (before, after) in old.1.routes.hops.iter().zip(&new.1.routes.hops) {
        assert_eq!((before.port, before.class), (after.port, after.class));
        let specs = [old, new].map(|(network, analysis)| analysis.routes.ports[before.port].spec(network));
        let [was, is] = specs.map(|spec| spec.and_then(|it| it.idle_slope(before.class)).map(Rational::to_f64));
        // The step is scaled up with the slope, by the share of the time for which the gate is closed.
        let gates = specs.map(|spec| spec.and_then(|it| it.gate(before.class)));
        let open = |gate: &skewline_core::shaping::Gate| {
            gate.windows().map(|[from, to]| (to - from).seconds_f64()).sum::<f64>()
        };
        let scale =
            gates[0].as_ref().filter(|&it| open(it) > 0.0).map_or(1.0, |it| it.cycle().seconds_f64() / open(it));
        assert_eq!(was.is_some(), is.is_some());
        let is_whole = specs[0].is_none_or(|spec| {
            spec.gates
                .iter()
                .map(|it| it.duration)
                .chain([spec.base_time.since_zero()])
                .all(|it| it.fs() % Duration::NANOSECOND.fs() == 0)
        });
        assert!(!is_whole || was.zip(is).is_none_or(|(was, is)| (0.0..=step * scale + 1e-3).contains(&(is - was))));
        let windows = gates.map(|gate| {
            let within = |gate: &skewline_core::shaping::Gate| {
                let mut all: Vec<_> = gate
                    .windows()
                    .map(|[from, to]| (from.since_zero().fs().rem_euclid(gate.cycle().fs()), to - from))
                    .collect();
                all.sort_unstable();
                (gate.cycle(), all)
            };
            gate.as_ref().map(within)
        });
        assert!(!is_whole || windows[0] == windows[1]);
        let preemptable = specs.map(|spec| spec.is_some_and(|it| it.is_preemptable(before.class)));
        let has_all_queues = old.0.nodes[old.1.routes.ports[before.port].from]
            .classes
            .iter()
            .map(|&it| usize::from(it))
            .eq(0..PRIORITIES);
        assert!(
            !has_all_queues || !old.0.flows.iter().all(|it| it.hops.is_empty()) || preemptable[0] == preemptable[1]
        );
        is_rounded |= was != is || !is_whole || preemptable[0] != preemptable[1];
    }
    is_rounded
}

/// The same for the buckets, whose rates are in whole bit/s, and their groups.
fn assert_same_meters([old, new]: [&Analysis; 2]) -> bool {
    let (mut is_rounded, mut groups, mut origins) = (false, HashMap::new(), HashMap::new());
    for (hop, (was, is)) in old.settings.iter().zip(&new.settings).enumerate() {
        assert_eq!(was.is_some(), is.is_some());
        let Some((was, is)) = was.as_ref().zip(is.as_ref()) else { continue };
        assert_eq!((was.rate.ceil(), was.burst), (is.rate.floor(), is.burst));
        let [before, after] = [old, new].map(|it| it.routes.hops[hop].group);
        assert!(*groups.entry(before).or_insert(after) == after && *origins.entry(after).or_insert(before) == before);
        is_rounded |= was != is;
    }
    is_rounded
}

/// Returns whether no rounding kept it from comparing the bounds, or nothing if the `format` cannot hold the network.
fn check(seed: u64, format: Format) -> Option<bool> {
    let (network, folder) = (drawn(seed, format), tempfile::tempdir().unwrap());
    let expect_refusal = |text: String| assert!(REFUSALS.iter().any(|it| text.contains(it)), "{text}");
    let analysis = analyze(&network).unwrap();
    let exported = export(&network, &analysis, format, &[]).map_err(|it| expect_refusal(it.to_string())).ok()?;
    let files = exported.files.iter().filter(|file| !file.0.ends_with(if seed % 4 < 2 { ".xml" } else { ".json" }));
    files.for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let bare = bare(&network, format);
    let (sources, _) = gather(&bare, &[folder.path().to_owned()]).unwrap();
    let loaded =
        through_a_file(&overlay(bare, &sources, &[]).map_err(|it| expect_refusal(it.to_string())).ok()?.network);
    let back = analyze(&loaded).unwrap();

    let step = if format == Format::Yang { 1.0 } else { 1_000.0 };
    let mut is_rounded = assert_same_ports([(&network, &analysis), (&loaded, &back)], step);
    let is_scaled =
        network.meters.iter().any(|it| it.policer) || exported.notes.iter().any(|it| it.contains("meters of"));
    // The scenario leaves best-effort traffic a queue that the devices do not.
    is_rounded |= loaded.ports.iter().any(|port| port.best_effort_queue.is_some());
    is_rounded |= is_scaled || assert_same_meters([&analysis, &back]);
    for (old, new) in network.flows.iter().zip(&loaded.flows) {
        assert_eq!(
            (old.priority, old.phase.is_some(), &old.contract),
            (new.priority, new.phase.is_some(), &new.contract)
        );
        is_rounded |= old.phase.is_some_and(|it| it.since_zero().fs() % Duration::NANOSECOND.fs() != 0);
    }
    is_rounded |= network
        .meters
        .iter()
        .zip(&analysis.meters)
        .any(|it| it.1.as_ref().is_none_or(|it| it.rate.floor() != it.rate.ceil()));
    let bounds = |analysis: &Analysis| analysis.paths.iter().map(|path| path.bound()).collect::<Vec<_>>();
    if !is_rounded {
        assert_eq!(bounds(&exported.read_back), bounds(&analysis));
        // Settings that are given have other rules than those of a method, so their bounds can differ.
        assert!(!loaded.meters.is_empty() || bounds(&back) == bounds(&analysis));
    }
    Some(!is_rounded)
}

#[test]
fn settings_read_back_to_the_same_bounds() {
    let count: u64 = std::env::var("NETWORKS").map_or(45, |count| count.parse().unwrap());
    for format in [Format::Yang, Format::Tc] {
        let check = |seed| std::panic::catch_unwind(|| check(seed, format)).unwrap_or_else(|_| panic!("seed {seed}"));
        let checked: Vec<_> = (0..count).filter_map(check).collect();
        let exact = checked.iter().filter(|&&is_exact| is_exact).count();
        println!("{} of {count} are expressed, {exact} of them without rounding", checked.len());
        assert!(4 * exact as u64 > count);
    }
}
