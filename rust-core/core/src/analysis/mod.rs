//! Verdicts, regulator settings and delay bounds. docs/theory.md has the formulas and their proofs.
//!
//! The [`input`] is read-only. Four steps follow, and each only reads those before it: [`settings`], [`bounds`],
//! [`counterexamples`] and [`wording`]. The bounds take each flow's [`stream`] through the [`elements`] on its way.

mod bounds;
mod calculus;
mod counterexamples;
mod elements;
mod fault;
#[doc(hidden)]
pub mod fifo;
mod input;
mod queue_times;
mod reason;
mod results;
mod settings;
mod shares;
mod specifications;
mod stream;
mod sync_tolerance;
mod synchronization;
mod trouble;
mod window;
mod wording;

#[doc(hidden)]
pub use fault::Fault;
#[doc(hidden)]
pub use queue_times::queue_times;
pub use results::{Analysis, HopBound, PathBound, QueueBound, RegulatorBound};
pub use settings::cure;
pub use shares::{DelayShares, delay_shares};
#[doc(hidden)]
pub use sync_tolerance::gate_tolerance_and_exceptions;
pub use sync_tolerance::{GateTolerance, gate_tolerance};
#[doc(hidden)]
pub use synchronization::{Holdover, Reliance, Stated, gptp_waits, holdover};
pub use trouble::{Trouble, Verdict};

use crate::network::{Method, Network, Routes};
use crate::{Envelope, Invalid};
use bounds::{Bounds, paths, summary};
use counterexamples::{Counterexamples, Finding};
use input::{HopId, Input, SchedulerId, TimeModel};
use settings::{Required, Settings};
use specifications::Violations;
use wording::Wording;

/// Sets the network's regulators, and bounds the delay of every flow to each of its listeners.
pub fn analyze(network: &Network) -> Result<Analysis, Invalid> {
    analyze_within(network, None)
}

/// The same, where every output queue holds only so many `frames`, those that wait for their regulator included.
pub fn analyze_with_buffer(network: &Network, frames: u64) -> Result<Analysis, Invalid> {
    analyze_within(network, Some(frames))
}

fn analyze_within(network: &Network, buffer: Option<u64>) -> Result<Analysis, Invalid> {
    let routes = network.routes()?;
    let (time, violations) = synchronization::time_model(network, &routes, None)?;
    if violations.unlocked.is_empty() {
        return solve(network, routes, &time, &violations, buffer);
    }
    let after_lock = solve(network, routes.clone(), &time, &violations, buffer)?;
    let mut analysis = solve(network, routes, &time, &violations.before_lock(), buffer)?;
    for (path, later) in analysis.paths.iter_mut().zip(&after_lock.paths) {
        later.bound().into_iter().for_each(|bound| path.promise_after_remedy(bound));
    }
    Ok(analysis)
}

/// The analysis that ignores clock errors, with the talkers' rates and bursts in every regulator.
/// Meters keep their own settings.
pub fn analyze_with_ideal_clocks(network: &Network) -> Result<Analysis, Invalid> {
    let mut ideal = network.clone();
    ideal.regulators.method = Method::None;
    ideal.flows.iter_mut().flat_map(|flow| &mut flow.regulators).for_each(|own| own.setting = None);
    let (time, violations) = (TimeModel::uniform(network, Envelope::IDEAL), Violations::default());
    Ok(Analysis { envelope: Envelope::IDEAL, ..solve(&ideal, ideal.routes()?, &time, &violations, None)? })
}

fn solve(
    network: &Network,
    routes: Routes,
    time: &TimeModel,
    violations: &Violations,
    buffer: Option<u64>,
) -> Result<Analysis, Invalid> {
    let input = Input::new(network, &routes, time, violations);
    let margin = settings::margin(&input)?;
    let settings = Settings::choose(&input, margin.as_ref())?;
    let mut bounds = Bounds::find(&settings);
    let (mut paths, queues, regulators) = (verdicts(&bounds), summary::queues(&bounds), summary::regulators(&bounds));
    if let Some(frames) = buffer {
        // A witness has no such buffer, so this only takes bounds away.
        bounds.limit_queues(frames);
        let limited = paths.iter_mut().zip(verdicts(&bounds));
        limited.filter(|(path, _)| path.bound().is_some()).for_each(|(path, limited)| *path = limited);
    }
    let chosen = |meter: SchedulerId| settings.at[input.points_of(meter).next()?].clone();
    let meters = network.meters.iter().enumerate();
    let meters = meters.map(|(index, meter)| meter.setting.clone().or_else(|| chosen(index.into()))).collect();
    let mut settings = settings.at.raw;
    settings.truncate(routes.hops.len());
    let mut envelope = network.envelope();
    if let Some(deltas) = &violations.deltas {
        envelope.delta = deltas.nominal.map(crate::Duration::seconds);
    }
    let reliance = violations.reliance.clone();
    Ok(Analysis { envelope, margin, routes, settings, meters, paths, queues, regulators, reliance })
}

fn verdicts(bounds: &Bounds<'_>) -> Vec<PathBound> {
    let (input, mut counterexamples) = (bounds.input, Counterexamples::new(bounds));
    let mut judge = |end: HopId| {
        let delays = paths::delays(bounds, end);
        let finding = match delays.most.as_ref().err().filter(|_| !delays.is_stated) {
            Some(reason) if !reason.is_violation() => counterexamples.for_path(end),
            // Another source that breaks its specification is silent in a witness, so it hides no instability.
            Some(_) if !input.violations.may_concern(input.hops[end].flow.index()) => {
                counterexamples.for_path(end).filter(|finding| matches!(finding, Finding::Shown(_)))
            }
            _ => None,
        };
        (end, finding, delays)
    };
    let judged: Vec<_> = input.path_ends().map(&mut judge).collect();
    let required = Required::find(bounds, |group| counterexamples.at_group(group).is_some());
    let mut wording = Wording::new(bounds, counterexamples, required);
    let path = |(end, finding, delays)| {
        let outcome = wording.of_path(end, &delays, finding);
        PathBound {
            flow: input.hops[end].flow.index(),
            listener: input.port_of(end).timing.to,
            outcome,
            hops: delays.hops,
            least: delays.least,
            rule: delays.rule,
            is_tight: false,
        }
    };
    judged.into_iter().map(path).collect()
}
