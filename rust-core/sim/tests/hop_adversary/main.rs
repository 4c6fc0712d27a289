//! Attacks each hop's bound, least delay and backlog, for every ordered pair of mechanisms on successive hops.
//! Set NETWORKS, and FIRST_SEED, for a longer run.

mod attack;
mod measure;
#[allow(dead_code, unused_imports)]
#[path = "../random/mod.rs"]
mod random;
mod search;
#[path = "../checks/seeds.rs"]
mod seeds;
#[path = "../checks/tight.rs"]
mod tight;
mod windows;

use random::pairs::{Mechanism, Pair};
use skewline_core::analysis::{Analysis, Verdict, analyze};
use skewline_core::network::Network;
use skewline_sim::witness::{Shown, witness};

/// The scenario of a fault is kept, with its clocks and send times if it has been attacked.
fn keep(name: &str, network: &Network) -> String {
    let file = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.toml"));
    std::fs::write(&file, skewline_formats::scenario::to_toml(network)).unwrap();
    file.display().to_string()
}

#[test]
fn no_hop_exceeds_its_bounds() {
    let shares = seeds::each(600, |seed| {
        let pair = Pair::draw(seed);
        search::attack(&pair, seed).map_err(|(fault, network)| {
            format!("{:?}, in {}: {fault}", pair.mechanisms, keep(&format!("pair-{seed}"), &network))
        })
    });
    let mut shares: Vec<_> = shares.into_iter().flatten().collect();
    shares.sort_by(f64::total_cmp);
    let (count, median, upper_quartile) = (shares.len(), shares[shares.len() / 2], shares[shares.len() * 3 / 4]);
    println!("of {count} queues' delay bounds, half are reached to {median:.3}, and a quarter to {upper_quartile:.3}");
    // An adversary that stays far from the bounds would find no fault either.
    assert!(upper_quartile > 0.95);
}

/// Attacks the paths of each network that is drawn with an analysis, and returns the median share of a bound.
fn attack_whole(
    name: &str,
    usual: u64,
    frames: &[usize],
    draw: impl Fn(u64) -> (Network, Option<Analysis>) + Sync,
) -> f64 {
    let shares = seeds::each(usual, |seed| {
        let (network, Some(analysis)) = draw(seed) else { return Ok(Vec::new()) };
        let whole = Pair { mechanisms: [Mechanism::Plain; 2], network, buffer: None };
        search::attack_paths(&whole, &analysis, seed, frames)
            .map_err(|(fault, network)| format!("in {}: {fault}", keep(&format!("{name}-{seed}"), &network)))
    });
    let mut shares: Vec<_> = shares.into_iter().flatten().collect();
    shares.sort_by(f64::total_cmp);
    let (count, median, upper_quartile) = (shares.len(), shares[shares.len() / 2], shares[shares.len() * 3 / 4]);
    println!("{name}: of {count} paths' bounds, half are reached to {median:.3}, and a quarter to {upper_quartile:.3}");
    median
}

#[test]
fn no_schedule_exceeds_its_bounds() {
    let median = attack_whole("schedule", 150, &[4, 6], |seed| {
        let network = random::schedules::draw(seed);
        let analysis = analyze(&network).unwrap();
        (network, Some(analysis))
    });
    assert!(median > 0.8);
}

#[test]
fn no_schedule_changes_windows_within_its_tolerated_delta() {
    let tolerant = seeds::each(300, |seed| {
        windows::attack(random::schedules::draw(seed), seed)
            .map_err(|network| format!("a frame takes another window in {}", keep(&format!("window-{seed}"), &network)))
    });
    let count = tolerant.iter().filter(|&&it| it).count();
    println!("{count} schedules tolerate a Delta");
    assert!(count * 50 > tolerant.len());
}

#[test]
fn no_linear_program_is_exceeded() {
    let median = attack_whole("program", 60, &[3, 6, 10], |seed| {
        let network = random::unregulated_network(seed);
        let mut analysis = analyze(&network).unwrap();
        let is_lowered = tight::lower_bounds(&network, &mut analysis) > 0;
        (network, is_lowered.then_some(analysis))
    });
    assert!(median > 0.6);
}

#[test]
fn each_unbounded_flow_itself_grows_or_loses_frames() {
    let counts = seeds::each(200, |seed| {
        let pair = Pair::overloaded(seed);
        let (analysis, mut counts) = (pair.analyze(), [0, 0]);
        let is_last =
            |path: usize| analysis.paths.get(path + 1).is_none_or(|next| next.flow != analysis.paths[path].flow);
        for path in
            (0..analysis.paths.len()).filter(|&it| is_last(it) && analysis.paths[it].verdict() == Verdict::Unbounded)
        {
            let Shown::Growth(growth) = witness(&pair.network, &analysis, path).unwrap().result else { unreachable!() };
            if !growth.loss.map_or(growth.measured >= 0.9 * growth.predicted, |loss| loss.dropped > 0) {
                let (file, flow) = (keep(&format!("overloaded-{seed}"), &pair.network), analysis.paths[path].flow);
                let reason = analysis.paths[path].reason();
                return Err(format!("{:?}, in {file}: f{flow} shows {growth:?}, against: {reason}", pair.mechanisms));
            }
            counts[usize::from(growth.loss.is_some())] += 1;
        }
        Ok(counts)
    });
    let [growing, losing] = [0, 1].map(|kind| counts.iter().map(|it| it[kind]).sum::<usize>());
    println!("in their witnesses, {growing} flows grow and {losing} lose frames");
    assert!(growing * 20 > counts.len() && losing * 20 > counts.len());
}
