//! Hunts for a false `bounded` in drawn networks. Set NETWORKS, and FIRST_SEED, for a longer run.

mod checks;
#[allow(dead_code, unused_imports)]
mod random;

use std::collections::BTreeSet;

use skewline_core::Duration;
use skewline_core::analysis::analyze;
use skewline_formats::scenario::Scenario;
use skewline_sim::Options;

struct Survived {
    paths: usize,
    bounded: usize,
    frames: u64,
    was_lengthened: bool,
    /// Of one path's bound, before and after the adversary's search.
    shares: Option<[f64; 2]>,
}

/// The scenario of a fault is kept.
fn hunt(draw: fn(u64) -> random::Draw, seed: u64) -> Result<Survived, String> {
    let (mut draw, folder) = (draw(seed), tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
    let file = folder.path().join("drawn.toml");
    std::fs::write(&file, random::as_file(&draw.network, folder.path())).unwrap();
    draw.network = Scenario::read(&file).unwrap().network().unwrap();
    let outcome = std::panic::catch_unwind(|| check(draw, seed)).unwrap_or(Err("it panics".into()));
    outcome.map_err(|fault| format!("seed {seed}, in {}: {fault}", folder.keep().display()))
}

fn check(mut draw: random::Draw, seed: u64) -> Result<Survived, String> {
    let analysis = analyze(&draw.network).unwrap();
    let mut options = Options::new(Duration::MILLISECOND * 500);
    (options.seed, options.vary_sizes) = (seed, draw.chance(0.4));
    let (tally, runs) = checks::run_while_rising(&draw.network, &analysis, &options)?;
    let bounded = || tally.paths.iter().filter(|path| path.bound.is_some());
    Ok(Survived {
        paths: tally.paths.len(),
        bounded: bounded().count(),
        frames: bounded().map(|path| path.received).sum(),
        was_lengthened: runs > 1,
        shares: checks::attack(draw, &analysis, &options)?,
    })
}

#[test]
fn no_bound_is_false() {
    hunt_in(random::any_network, 600);
}

#[test]
fn no_bound_is_false_on_busy_ports() {
    hunt_in(random::busy_network, 60);
}

#[test]
fn no_bound_is_false_with_shapers() {
    hunt_in(random::shaped_network, 300);
}

fn hunt_in(draw: fn(u64) -> random::Draw, networks: u64) {
    let setting = |name: &str, usually: u64| std::env::var(name).map_or(usually, |value| value.parse().unwrap());
    let (first, count) = (setting("FIRST_SEED", 0), setting("NETWORKS", networks));
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let share = |thread: usize| {
        let seeds = (first..first + count).skip(thread).step_by(threads);
        seeds.map(|seed| hunt(draw, seed)).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|thread| scope.spawn(move || share(thread))).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    let all = || outcomes.iter().flatten();
    let (paths, bounded) = (all().map(|it| it.paths).sum::<usize>(), all().map(|it| it.bounded).sum::<usize>());
    let [drawn, searched] = [0, 1].map(|stage| {
        let mut shares: Vec<_> = all().filter_map(|it| Some(it.shares?[stage])).collect();
        shares.sort_by(f64::total_cmp);
        [shares[shares.len() / 2], shares[shares.len() - 1]]
    });
    println!("{bounded} of {paths} paths have a bound; {} frames checked", all().map(|it| it.frames).sum::<u64>());
    println!("{} networks ran longer, because a delay was rising", all().filter(|it| it.was_lengthened).count());
    println!("the median and the largest share of a bound: {drawn:.6?} as drawn, {searched:.6?} after the search");
    let faults: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err().cloned()).collect();
    assert!(faults.is_empty(), "{} of {count} networks:\n{}", faults.len(), faults.join("\n"));
    assert!(bounded * 3 > paths && searched[0] > drawn[0] && searched[1] > 0.99);
}

#[test]
fn every_key_of_a_scenario_is_drawn() {
    let (mut missing, folder) = (random::keys_of_a_scenario(), tempfile::tempdir().unwrap());
    assert!(missing.contains("flow.clock.error-file") && missing.contains("port.capacities.drops"));
    // These bear on no bound: they are for `design`, or stand for a path.
    missing.retain(|key| {
        !key.ends_with(".fixed") && !["node.offers", "flow.priorities", "flow.from", "flow.to"].contains(&&**key)
    });
    // The engine keeps to one end of these ranges, so varying_ports.rs tests them.
    missing.retain(|key| !["port.peak-rate", "port.min-delay"].contains(&&**key));
    for seed in 0..1_500 {
        let drawn = random::keys_in(&random::as_file(&random::shaped_network(seed).network, folder.path()));
        missing = &missing - &drawn;
        if missing.is_empty() {
            break;
        }
    }
    assert_eq!(missing, BTreeSet::new(), "draw these keys in random/");
}
