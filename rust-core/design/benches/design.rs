//! Set SCENARIOS to the files to design, as in PATH.

#[path = "../tests/planted/mod.rs"]
mod planted;

use std::time::Instant;

use skewline_core::analysis::analyze;
use skewline_core::network::Network;
use skewline_design::{Options, design};
use skewline_formats::scenario::Scenario;

fn main() {
    let Some(files) = std::env::var_os("SCENARIOS") else {
        return measure("A random network of 241 flows", &planted::problem(0, 241..=241));
    };
    for file in std::env::split_paths(&files) {
        measure(&file.display().to_string(), &Scenario::read(&file).unwrap().network().unwrap());
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let (start, result) = (Instant::now(), work());
    (start.elapsed().as_secs_f64(), result)
}

fn measure(name: &str, network: &Network) {
    let one = (0..50).map(|_| timed(|| analyze(network)).0).fold(f64::INFINITY, f64::min);
    for seed in 0..3 {
        let (whole, found) = timed(|| design(network, &Options { seed, ..Options::default() }, &()).unwrap());
        let paths = || found.analysis.paths.iter().map(|path| (path, &network.flows[path.flow]));
        println!(
            "{name}, seed {seed}: {:.0} times one analysis of {:.1} ms (target: 2,000 or less); \
             {} changes; {} deadlines and {} jitter limits open",
            whole / one,
            one * 1e3,
            found.changes.len(),
            paths().filter(|(path, flow)| path.meets_deadline(flow) == Some(false)).count(),
            paths().filter(|(path, flow)| path.meets_jitter(flow) == Some(false)).count(),
        );
    }
}
