//! Puts the linear program's bounds under the same attacks as the usual ones.

use std::time::{Duration, Instant};

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_tight::Programs;

/// Returns how many are lower.
pub(crate) fn lower_bounds(network: &Network, analysis: &mut Analysis) -> usize {
    let (programs, deadline) = (Programs::of(network, analysis).unwrap(), Instant::now() + Duration::from_secs(3_600));
    let paths = analysis.paths.iter_mut().enumerate();
    paths.filter_map(|(index, path)| programs.bound(index, deadline).ok().map(|bound| path.tighten(bound))).count()
}
