//! The evidence for a bound. It is not enough that nothing objects: the dry run must show the model doing what was read.

pub(super) mod delivery;
pub(super) mod history;
mod holding;
pub(super) mod losses;
pub(super) mod meter_replay;
pub(super) mod replay;
pub(super) mod shared_limits;

use skewline_core::{Duration, TrueTime};

use super::findings::{Findings, Scope};
use crate::facts::Facts;
use crate::reason::{Reason, reason};

/// Call it first, as other obstacles may only be effects of these.
pub(super) fn check_dry_run(facts: &Facts, findings: &mut Findings) {
    if let Some(failure) = &facts.failure {
        findings.obstruct(Scope::Everything, reason!(DryRunFailed, failure));
        findings.note(format!("the dry run failed. {failure}"));
    }
    findings.obstruct_all(Scope::Everything, stall(facts));
}

pub(super) fn stall(facts: &Facts) -> Option<Reason> {
    let module = facts.end.stalled_in?;
    Some(reason!(DryRunStalled, facts.find(module).map_or("a module", |module| &module.path)))
}

fn true_time(facts: &Facts, raw: i64) -> TrueTime {
    TrueTime::at(facts.resolution.duration(raw))
}

/// INET works out times in doubles, and rounds them to its time base.
fn tolerance(facts: &Facts) -> Duration {
    facts.resolution.unit().max(Duration::PICOSECOND) * 2
}

fn parting(place: &str, time: TrueTime, what: &str) -> Reason {
    reason!(EnginesDiffer, place, format!("{time:.6}"), what)
}
