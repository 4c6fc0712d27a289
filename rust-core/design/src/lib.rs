//! Chooses priorities, regulators, their settings and idle slopes, so that deadlines and jitter limits are guaranteed.
//! A [`plan`] may also bring in gate schedules, routes, preemption and credit-based shapers.
//!
//! Guesses only propose a network. The core's analysis alone judges it, so a design claims what `analyze` does.
//! This crate serves the command line, and changes with it.

mod additions;
mod best_effort;
mod candidate;
mod estimate;
mod impossible;
mod knobs;
mod moves;
mod plan;
mod routes;
mod schedule;
mod search;
mod shapers;
mod shortfall;
mod trim;
mod weights;

pub use additions::Addition;
pub use impossible::Impossible;
pub use knobs::{Aspect, Change, Knob, Value};
pub use plan::{Means, Obstacles, Plan, plan};
pub use schedule::{Conflict, Exclusion, Failure};
pub use shortfall::Shortfall;

use std::num::NonZeroUsize;

use skewline_core::Invalid;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::Network;

use candidate::Problem;

pub struct Options {
    pub seed: u64,
    /// What stays as it is everywhere.
    pub keep: Vec<Aspect>,
    /// The search goes on so many times as long without a gain.
    pub effort: NonZeroUsize,
}

impl Default for Options {
    fn default() -> Self {
        Self { seed: 0, keep: Vec::new(), effort: NonZeroUsize::MIN }
    }
}

/// The best network so far.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// The paths that lack a bound, or whose bound does not guarantee what their flow requires.
    pub open: usize,
    pub changes: usize,
    pub analyses: usize,
}

/// Follows a search. Any thread may call it.
pub trait Watcher: Sync {
    fn show(&self, _: Standing) {}

    /// What a long step is doing.
    fn tell(&self, _: &str) {}

    /// The best network so far, for a user who cannot wait until the search has wound up.
    fn keep(&self, _: &Network) {}

    /// From then on, the search winds up with the best that it has.
    fn wants_to_stop(&self) -> bool {
        false
    }
}

impl Watcher for () {}

pub struct Design {
    pub network: Network,
    pub analysis: Analysis,
    pub changes: Vec<Change>,
    /// One for each open path, the furthest from its goal first.
    pub shortfalls: Vec<Shortfall>,
    pub analyses: usize,
}

/// The result depends on the seed, and not on the number of cores.
pub fn design(network: &Network, options: &Options, watcher: &dyn Watcher) -> Result<Design, Invalid> {
    let problem = Problem::new(network, options, watcher)?;
    let start = problem.start()?;
    let hops = start.analysis.routes.hops.len();
    let best = trim::trim(&problem, search::search(&problem, start, hops, options));
    let changes: Vec<_> = problem.knobs.changes(&best.network).collect();
    // A knob that was turned and turned back may spell its value in another way.
    let mut designed = network.clone();
    changes.iter().for_each(|change| change.apply(&mut designed));
    Ok(Design {
        analysis: analyze(&designed)?,
        network: designed,
        changes,
        shortfalls: shortfall::explain(&problem, &best),
        analyses: problem.analyses(),
    })
}
