//! Ways to catch a false bound.

mod adversary;
mod growth;
pub(crate) mod seeds;
pub(crate) mod tight;

pub(crate) use adversary::attack;
pub(crate) use growth::run_while_rising;
use skewline_core::analysis::Analysis;
use skewline_core::tally::{PathTally, Tally};
use skewline_sim::Run;

/// Whether a `run` has broken an assumption of its scenario, so that its bounds claim nothing. What is proved must hold.
fn is_void(run: &Run, analysis: &Analysis) -> Result<bool, String> {
    let Some((breach, reliance)) = run.gptp.breaches.first().zip(analysis.reliance()) else { return Ok(false) };
    let is_assumed = reliance.assumptions.iter().any(|it| it.code == breach.code) || reliance.widened.is_some();
    if is_assumed { Ok(true) } else { Err(format!("what was proved of gPTP is false: {breach}")) }
}

/// The largest share of its bound that a frame has taken, unless a frame with a bound was early, late or lost.
fn share_of_bound(tally: &Tally, analysis: &Analysis) -> Result<f64, String> {
    let mut paths = tally.paths.iter().zip(&analysis.paths);
    if let Some((path, _)) = paths.find(|(seen, path)| seen.min_delay.is_some_and(|it| Some(it) < path.min_delay())) {
        return Err(format!("a least delay is false: {path:?}"));
    }
    let mut bounded = tally.paths.iter().filter(|path| path.bound.is_some());
    if let Some(path) = bounded.find(|path| path.violations + path.dropped > 0) {
        return Err(format!("a bound is false: {path:?}"));
    }
    Ok(tally.paths.iter().map(share).fold(0.0, f64::max))
}

fn share(path: &PathTally) -> f64 {
    path.max_delay.zip(path.bound).map_or(0.0, |(delay, bound)| delay.seconds_f64() / bound.seconds_f64())
}
