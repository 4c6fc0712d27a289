//! Set NETWORKS, and FIRST_SEED, for a longer run.

mod planted;

use std::sync::atomic::{AtomicUsize, Ordering};

use planted::{is_solved, problem};
use skewline_core::network::Network;
use skewline_design::{Aspect, Change, Options, Standing, Watcher, design};

#[test]
fn known_solutions_are_found() {
    let setting = |name: &str, usually: u64| std::env::var(name).map_or(usually, |value| value.parse().unwrap());
    let (first, count) = (setting("FIRST_SEED", 0), setting("NETWORKS", 6));
    let mut unsolved = Vec::new();
    for seed in first..first + count {
        let network = problem(seed, 8..=40);
        let found = design(&network, &Options::default(), &()).unwrap();
        let (flows, open) = (network.flows.len(), found.shortfalls.len());
        println!("{seed}: {flows} flows, {} changes, {open} open, {} analyses", found.changes.len(), found.analyses);
        assert_eq!(is_solved(&found.network), found.shortfalls.is_empty());
        assert!(network.flows.iter().zip(&found.network.flows).all(|(old, new)| !old.fixed || old == new));
        for Change { knob, from, to } in found.changes.iter().filter(|_| open == 0).cloned() {
            let mut without = found.network.clone();
            Change { knob, from: to, to: from }.apply(&mut without);
            assert!(!is_solved(&without), "seed {seed} does not need {knob:?}");
        }
        unsolved.extend((open > 0).then_some(seed));
    }
    println!("{} of {count} solved", count - unsolved.len() as u64);
    assert!(unsolved.len() as u64 * 20 <= count, "{unsolved:?}");
}

fn is_solved_within(network: &Network, changes: usize, first_flow: usize) -> bool {
    let others = (first_flow..network.flows.len()).filter(|&flow| changes > 0 && !network.flows[flow].fixed);
    is_solved(network)
        || others.flat_map(|flow| (0..8).map(move |priority| (flow, priority))).any(|(flow, priority)| {
            let mut changed = network.clone();
            changed.flows[flow].priority = priority;
            is_solved_within(&changed, changes - 1, flow + 1)
        })
}

#[test]
fn no_fewer_priorities_would_do() {
    let options =
        Options { keep: vec![Aspect::Regulators, Aspect::Settings, Aspect::IdleSlopes], ..Options::default() };
    let mut compared = 0;
    for seed in 0..20 {
        let network = problem(seed, 5..=6);
        let found = design(&network, &options, &()).unwrap();
        if found.shortfalls.is_empty() && found.changes.len() > 1 {
            assert!(!is_solved_within(&network, found.changes.len() - 1, 0), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared >= 3, "{compared}");
}

#[test]
fn the_result_does_not_depend_on_the_cores() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| design(&problem(3, 8..=8), &Options::default(), &()).unwrap().network)
    };
    assert_eq!(on(1), on(5));
}

#[test]
fn a_search_that_is_stopped_keeps_its_best() {
    struct StopsOnGain(AtomicUsize, AtomicUsize);
    impl Watcher for StopsOnGain {
        fn show(&self, standing: Standing) {
            self.0.fetch_max(standing.open, Ordering::Relaxed);
            self.1.fetch_min(standing.open, Ordering::Relaxed);
        }

        fn wants_to_stop(&self) -> bool {
            self.1.load(Ordering::Relaxed) < self.0.load(Ordering::Relaxed)
        }
    }
    let (network, watcher) = (problem(1, 20..=20), StopsOnGain(0.into(), usize::MAX.into()));
    let found = design(&network, &Options::default(), &watcher).unwrap();
    assert!(watcher.wants_to_stop());
    assert_eq!(found.shortfalls.len(), watcher.1.into_inner());
    assert!(found.analyses < design(&network, &Options::default(), &()).unwrap().analyses);
}
