//! Runs in which the caller chooses what a scenario leaves open, and sees every queue. They serve to attack bounds.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::{Duration, Invalid, TrueTime};

use crate::engine::Engine;
use crate::gptp::Tamper;
use crate::{Lent, Observer, Options, Run};

#[derive(Clone, Debug, Default)]
pub struct Script {
    /// For each flow, the bits that each of its first frames has less than the largest.
    pub shortfalls: Vec<Vec<u32>>,
    pub best_effort: Vec<BestEffortFrame>,
    /// An express MAC takes its frame while a preemptable one is still on the wire.
    pub commits_early: bool,
    /// The frames that are due before this time are left out.
    pub silent_until: Duration,
    /// It chooses gPTP's errors and residence times, which are otherwise drawn.
    pub gptp: Option<Tamper>,
    /// gPTP sends no frame, and its servos measure the grandmaster directly. That is quicker, and enough for a search.
    pub has_ideal_measurements: bool,
}

/// It joins its queue at that time, and ends at the next node.
#[derive(Clone, Copy, Debug)]
pub struct BestEffortFrame {
    pub port: usize,
    pub at: TrueTime,
    pub bits: u32,
}

/// The caller answers for the `script` keeping to the traffic specifications.
pub fn run(
    network: &Network,
    analysis: &Analysis,
    options: &Options,
    script: &Script,
    observer: &mut impl Observer,
) -> Result<Run, Invalid> {
    options.validate()?;
    Ok(Engine::scripted(network, analysis, options, script, Lent(observer))?.run())
}
