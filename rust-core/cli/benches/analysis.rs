mod common;

use common::{best_seconds, report, ring, run, skewline};
use skewline_core::analysis::{Verdict, analyze};

fn main() {
    let [small, large] = [1_000, 10_000].map(|flows| ring(50, flows));
    let bound = |network| assert_eq!(analyze(network).unwrap().verdict(), Verdict::Bounded);
    let [few, many] = best_seconds(20, [&mut || bound(&small), &mut || bound(&large)]);
    report("Analysis of 1,000 flows over 50 switches, ms", few * 1e3, few <= 0.045, "45 or less");
    report("10,000 flows against 1,000", many / few, many <= 12.0 * few, "12 or less");

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, skewline_formats::scenario::to_toml(&small)).unwrap();
    let [whole] = best_seconds(20, [&mut || run(skewline().args(["analyze", "--json"]).arg(file.path()))]);
    report("The same 1,000 by `skewline analyze --json`, ms", whole * 1e3, whole <= 0.045, "45 or less");
}
