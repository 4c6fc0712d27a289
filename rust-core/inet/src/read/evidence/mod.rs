//! The evidence for a bound. It is not enough that nothing objects: the dry run must show the model doing what was read.

pub(super) mod delivery;
pub(super) mod duplicates;
pub(super) mod gptp_frames;
pub(super) mod history;
mod holding;
pub(super) mod losses;
pub(super) mod meter_replay;
mod overflows;
pub(super) mod replay;
pub(super) mod shared_limits;

use std::collections::BTreeSet;

use skewline_core::{Duration, TrueTime};

use super::findings::{Findings, Scope};
use crate::catalogue::{Role, source_parameters};
use crate::facts::{Facts, Module, ModuleKind};
use crate::reason::{Reason, reason};
use crate::sighting::Kind;

/// Call it first, as other obstacles may only be effects of these.
pub(super) fn check_dry_run(facts: &Facts, findings: &mut Findings) {
    if let Some(failure) = &facts.failure {
        findings.obstruct(Scope::Everything, reason!(DryRunFailed, failure));
        findings.note(format!("the dry run failed. {failure}"));
    }
    findings.obstruct_all(Scope::Everything, stall(facts));
}

pub(super) fn stall(facts: &Facts) -> Option<Reason> {
    // The dry run stops a source after a few packets, even one that would never let time pass.
    let never_pauses = |source: &&Module| {
        let application = facts.around(source, ModuleKind::Application).map(|it| it.id);
        let releases =
            facts.sightings.iter().filter(|(it, _)| it.kind == Kind::Released && Some(it.module) == application);
        let has_no_interval = source_parameters(source).is_some_and(|names| source.span(&names.interval).most == 0.0);
        has_no_interval && releases.map(|(it, _)| it.time).collect::<BTreeSet<_>>().len() == 1
    };
    let module = facts.end.stalled_in.or_else(|| Some(facts.with_role(Role::Source).find(never_pauses)?.id))?;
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
