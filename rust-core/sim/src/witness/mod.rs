//! Witnesses: a network with clocks and traffic that keep all its promises and do their worst, checked by simulation.

mod growth;
mod loss;
mod peak;

pub use growth::{Growth, Miss};
pub use loss::Loss;
pub use peak::Peak;

use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::Network;
use skewline_core::source::Sending;
use skewline_core::{Duration, Invalid, Rational};

/// A network whose clocks and traffic do their worst to one path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Witness {
    pub network: Network,
    /// How long to simulate it to see the result.
    pub duration: Duration,
    /// What its simulation showed.
    pub result: Shown,
}

/// What a witness shows.
#[derive(Clone, Debug)]
pub enum Shown {
    /// For an `unbounded` path.
    Growth(Growth),
    /// For a `bounded` one.
    Peak(Peak),
}

/// A witness for one entry of `analysis.paths`. An `unknown` verdict has none.
pub fn witness(network: &Network, analysis: &Analysis, path: usize) -> Result<Witness, Invalid> {
    let bound = &analysis.paths[path];
    match (bound.bound(), analysis.counterexample(network, path)) {
        (Some(bound), _) => peak::search(network, analysis, path, bound),
        (None, Some(counterexample)) => {
            let own = analyze(&counterexample)?;
            // It checks clocks and send times against the promises. It may find no counterexample of its own, because
            // it takes silenced flows at their contracts.
            let is_fair = own.paths[path].trouble().is_some_and(|trouble| !trouble.breaks_promise());
            assert!(is_fair, "{}", own.paths[path].reason());
            match bound.trouble().and_then(|trouble| trouble.growth()) {
                Some(predicted) => growth::measure(counterexample, &own, path, predicted),
                None => loss::measure(counterexample, &own, path),
            }
        }
        _ => Err(Invalid::new(
            format!("the verdict on {} is unknown, so it has no witness", network.flows[bound.flow].name),
            bound.reason(),
        )),
    }
}

/// The link crossings per second if every flow that sends at all is greedy. Each change of a gate costs as much as one.
fn crossings_per_second(network: &Network, analysis: &Analysis) -> f64 {
    let sending = network.flows.iter().zip(&analysis.routes.flows).filter(|(flow, _)| flow.sending != Sending::SILENT);
    let frames =
        sending.map(|(_, route)| route.contract.rate.to_f64() / route.wire_bits as f64 * route.hops.len() as f64);
    frames.sum::<f64>() + gate_changes_per_second(network)
}

fn gate_changes_per_second(network: &Network) -> f64 {
    let lists = network.ports.iter().map(|port| &port.gates).filter(|gates| !gates.is_empty());
    lists.map(|gates| gates.len() as f64 / gates.iter().map(|entry| entry.duration.seconds_f64()).sum::<f64>()).sum()
}

/// Rounds up to whole `unit`s, so that times stay readable.
fn rounded(seconds: f64, unit: Duration) -> Duration {
    let time = Duration::from_seconds_f64(seconds).min(Duration::LONGEST_RUN).seconds();
    Duration::at_least(&time.max(Rational::ZERO).round_up_to(&unit.seconds()))
}
