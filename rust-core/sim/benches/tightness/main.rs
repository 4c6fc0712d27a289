//! How far the bounds are above the delays that `witness` reaches. NETWORKS sets how many are drawn for each mechanism.
//! The network of each worst path is kept in a file.

mod networks;

use std::path::Path;

use skewline_core::analysis::analyze;
use skewline_core::network::Network;
use skewline_formats::scenario::{Scenario, to_toml};
use skewline_sim::witness::{Shown, witness};

const TARGET: f64 = 5.0;

fn main() {
    let count = std::env::var("NETWORKS").map_or(4, |count| count.parse().unwrap());
    let wanted = |name: &str| std::env::var("ONLY").ok().is_none_or(|only| only.split(',').any(|it| it == name));
    for name in ["strict-priority", "with-credit"].into_iter().filter(|name| wanted(name)) {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/tightness/vehicle/{name}.toml"));
        report(name, &[Scenario::read(&file).unwrap().network().unwrap()]);
    }
    for mechanism in networks::MECHANISMS.into_iter().filter(|it| wanted(&format!("{it:?}"))) {
        report(&format!("{mechanism:?}"), &(0..count).map(|seed| networks::draw(mechanism, seed)).collect::<Vec<_>>());
    }
}

/// For each path with a bound, that over its witness's delay, and its flow. Also returns how many paths there are.
fn ratios(network: &Network) -> (Vec<(f64, usize)>, usize) {
    let analysis = analyze(network).unwrap();
    let ratio = |path: usize| {
        analysis.paths[path].bound()?;
        let Shown::Peak(peak) = witness(network, &analysis, path).unwrap().result else { return None };
        assert!(peak.max_delay <= peak.bound, "the bound of path {path} is false in\n{}", to_toml(network));
        Some((1.0 / peak.share(), analysis.paths[path].flow))
    };
    let (threads, paths) = (std::thread::available_parallelism().map_or(1, usize::from), analysis.paths.len());
    let ratios = std::thread::scope(|scope| {
        let share =
            |first: usize| scope.spawn(move || (first..paths).step_by(threads).filter_map(ratio).collect::<Vec<_>>());
        (0..threads).map(share).collect::<Vec<_>>().into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    (ratios, paths)
}

fn report(name: &str, networks: &[Network]) {
    let (mut all, mut paths) = (Vec::new(), 0);
    for network in networks {
        let (ratios, count) = ratios(network);
        all.extend(ratios.into_iter().map(|(ratio, flow)| (ratio, network, flow)));
        paths += count;
    }
    all.sort_by(|one, other| one.0.total_cmp(&other.0));
    let ((median, ..), (worst, network, flow)) = (all[all.len() / 2], all[all.len() - 1]);
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("loosest-{name}.toml"));
    std::fs::write(&file, to_toml(network)).unwrap();
    println!(
        "{name}: {} of {paths} paths have a bound. The median is {median:.2}, and the worst {worst:.2}, for {} in {}. \
         {} are above {TARGET}.",
        all.len(),
        network.flows[flow].name,
        file.display(),
        all.iter().filter(|it| it.0 > TARGET).count(),
    );
}
