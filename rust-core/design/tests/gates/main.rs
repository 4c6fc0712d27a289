//! Schedules for random networks, judged by runs. Set NETWORKS, and FIRST_SEED, for a longer run.

mod draw;

use skewline_core::analysis::analyze;
use skewline_core::network::{Mechanism, Network, PRIORITIES, PortSpec};
use skewline_core::{Duration, LocalTime};
use skewline_design::{Means, Options, Plan, plan};
use skewline_sim::{clocks, simulate};

fn seeds(usually: u64) -> std::ops::Range<u64> {
    let setting = |name: &str, usually: u64| std::env::var(name).map_or(usually, |value| value.parse().unwrap());
    setting("FIRST_SEED", 0)..setting("FIRST_SEED", 0) + setting("NETWORKS", usually)
}

fn scheduled(network: &Network) -> Plan {
    let mut means = Means::default();
    (means.gates, means.routes, means.schedules_all) = (true, true, true);
    plan(network, &Options::default(), means, &()).unwrap()
}

/// On extreme clocks and on random ones, with frames of any size.
fn assert_holds(network: &Network, flows: &[usize], seed: u64) {
    let analysis = analyze(network).unwrap();
    for is_extreme in [true, false] {
        let mut network = network.clone();
        let given = match is_extreme {
            true => clocks::give_extreme(&mut network, &analysis),
            false => clocks::give_random(&mut network, &analysis, seed),
        };
        let (analysis, mut options) = (given.unwrap(), skewline_sim::Options::new(Duration::MILLISECOND * 60));
        (options.vary_sizes, options.seed) = (seed.is_multiple_of(2), seed);
        let run = simulate(&network, &analysis, &options, &mut ()).unwrap();
        assert_eq!(run.tally.violations(), 0, "seed {seed}");
        for (path, seen) in analysis.paths.iter().zip(&run.tally.paths).filter(|it| flows.contains(&it.0.flow)) {
            assert!(path.is_guaranteed(&network.flows[path.flow]), "seed {seed}: {}", path.reason());
            assert!(seen.received > 0 && seen.missed_deadlines == 0, "seed {seed}");
        }
    }
}

fn assert_within_limits(network: &Network, seed: u64) {
    for port in network.ports.iter().filter(|port| !port.gates.is_empty()) {
        let limits = &network.nodes.iter().find(|node| node.name == port.from).unwrap().capabilities;
        let windows = (0..PRIORITIES).filter_map(|queue| Some(port.gate(queue)?.windows().count())).max();
        let step = limits.gate_step.unwrap_or(Duration::NANOSECOND).fs();
        assert!(limits.offer(Mechanism::Gates), "seed {seed}");
        assert!(limits.gate_entries.is_none_or(|most| port.gates.len() <= most as usize), "seed {seed}");
        assert!(limits.gate_windows.is_none_or(|most| windows <= Some(most as usize)), "seed {seed}");
        assert!(port.gates.iter().all(|entry| entry.duration.fs() % step == 0), "seed {seed}");
    }
    let routes = network.routes().unwrap();
    for hop in routes.hops.iter().filter(|hop| network.flows[hop.flow].phase.is_some()) {
        let queues = network.nodes[routes.ports[hop.port].from].capabilities.queues;
        assert!(queues.is_none_or(|queues| hop.class < usize::from(queues)), "seed {seed}");
    }
}

#[test]
fn schedules_keep_the_limits_and_hold_up_to_the_delta_that_is_told() {
    let mut open = Vec::new();
    for seed in seeds(10) {
        let found = scheduled(&draw::network(seed));
        let mut network = found.design.network.clone();
        assert_within_limits(&network, seed);
        let Some(tolerance) = found.tolerance.filter(|_| found.design.shortfalls.is_empty()) else {
            open.push((seed, found.scheduled.len(), found.design.shortfalls.len(), found.obstacles));
            continue;
        };
        assert_holds(&network, &(0..network.flows.len()).collect::<Vec<_>>(), seed);
        assert!(network.clocks.sync.replace(tolerance) <= Some(tolerance));
        assert_holds(&network, &found.scheduled, seed);
    }
    println!("{} of {} have no whole schedule", open.len(), seeds(10).count());
    assert!(open.len() * 10 <= seeds(10).count(), "{open:?}");
}

/// Those of a queue in the first 12 ms, which all the periods divide.
fn windows(port: &PortSpec, queue: usize) -> Vec<[LocalTime; 2]> {
    let Some(gate) = port.gate(queue) else { return Vec::new() };
    let all = std::iter::successors(gate.window_from(LocalTime::ZERO), |window| gate.window_from(window[1]));
    all.take_while(|window| window[0].since_zero() < Duration::MILLISECOND * 12).collect()
}

#[test]
fn flows_that_are_added_leave_the_fixed_ones_their_phases_and_windows() {
    let mut compared = 0;
    for seed in seeds(8) {
        let mut whole = draw::network(seed);
        // A short list may have no room for more.
        for limits in whole.nodes.iter_mut().map(|node| &mut node.capabilities) {
            (limits.gate_entries, limits.gate_windows) = (None, None);
        }
        let (mut running, count) = (whole.clone(), whole.flows.len() / 2);
        running.flows.truncate(count);
        let running = scheduled(&running).design.network;
        let mut grown = running.clone();
        grown.flows.iter_mut().for_each(|flow| flow.fixed = true);
        grown.flows.extend_from_slice(&whole.flows[count..]);
        let found = scheduled(&grown).design;
        assert_eq!(found.network.flows[..count], grown.flows[..count]);
        let routes = running.routes().unwrap();
        for hop in &routes.hops {
            let Some(place) = routes.ports[hop.port].place_of_spec() else { continue };
            let now = windows(&found.network.ports[place], hop.class);
            let is_open = |old: &[LocalTime; 2]| now.iter().any(|new| new[0] <= old[0] && old[1] <= new[1]);
            assert!(windows(&running.ports[place], hop.class).iter().all(is_open), "seed {seed}");
        }
        if found.shortfalls.is_empty() {
            assert_holds(&found.network, &(0..whole.flows.len()).collect::<Vec<_>>(), seed);
            compared += 1;
        }
    }
    assert!(compared * 4 >= seeds(8).count() * 3, "{compared}");
}

#[test]
fn a_schedule_does_not_depend_on_the_cores() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scheduled(&draw::network(3)).design.network)
    };
    assert_eq!(on(1), on(5));
}
