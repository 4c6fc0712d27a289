//! Built inside an earlier release. Prints the seconds of its fastest analysis of a scenario, or of its fastest run if a
//! duration follows, and then each bound.

use std::time::Instant;

fn main() {
    let file = std::env::args().nth(1).unwrap();
    let network = skewline_formats::scenario::Scenario::read(file.as_ref()).unwrap().network().unwrap();
    let analyze = || skewline_core::analysis::analyze(&network).unwrap();
    let options = std::env::args().nth(2).map(|duration| skewline_sim::Options::new(duration.parse().unwrap()));
    let analysis = analyze();
    let seconds = |_| {
        let start = Instant::now();
        match &options {
            Some(options) => drop(skewline_sim::simulate(&network, &analysis, options, &mut ()).unwrap()),
            None => drop(analyze()),
        }
        start.elapsed().as_secs_f64()
    };
    println!("{}", (0..3).map(seconds).fold(f64::INFINITY, f64::min));
    for path in analysis.paths {
        println!("{}", path.bound().map_or(f64::INFINITY, |bound| bound.seconds_f64()));
    }
}
