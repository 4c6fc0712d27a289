//! What `analyze` and `simulate` say of a scenario's gPTP: its assumptions, its holdover, and what befell it in a run.

use serde_json::{Value, json};
use skewline_core::Duration;
use skewline_core::analysis::{Holdover, Reliance, Stated, holdover};
use skewline_core::gptp::accuracy::USUAL_DRIFT_RATE;
use skewline_core::gptp::{Breach, Elections};
use skewline_sim::gptp::Incident;

use super::json::seconds;
use super::{Analyzed, first_few};
use crate::run::{Engine, Outcome};

/// Incidents of one kind within this time are told together.
const TOGETHER: Duration = Duration::SECOND;
const MOST_LINES: usize = 12;

impl<'a> Analyzed<'a> {
    /// An INET model has assumptions of its own on its gPTP, which its monitor checks.
    fn reliance(self) -> Option<&'a Reliance> {
        self.analysis.reliance().filter(|_| self.reading.is_none())
    }

    pub(super) fn stated(self) -> &'a [Stated] {
        self.reliance().map_or(&[], |reliance| &reliance.assumptions)
    }

    pub(crate) fn gptp_notes(self) -> impl Iterator<Item = String> {
        let widened = self.analysis.widened_delta().map(|delta| {
            format!("gPTP can only be shown to keep these clocks within {delta}, so the bounds allow for that")
        });
        let lost = self.analysis.reliance().and_then(|it| it.lost.as_ref());
        let lost = lost.map(|why| format!("the bounds use no Delta, because {why}"));
        let defaults = self.reliance().filter(|it| it.is_derived).and_then(|_| unstated_figures(self));
        widened.into_iter().chain(lost).chain(defaults)
    }

    /// A network that has been analyzed is valid.
    fn holdover(self) -> Option<Holdover> {
        self.reliance().and_then(|_| holdover(self.network, self.analysis).ok()?)
    }
}

/// The defaults that a derived Delta rests on.
pub(crate) fn unstated_figures(Analyzed { network, .. }: Analyzed<'_>) -> Option<String> {
    let is_exact = network.gptp.as_ref()?.timestamp_error.is_none();
    let mut promises = network.nodes.iter().map(|node| node.promise.as_ref().unwrap_or(&network.clocks.promise));
    let is_usual = promises.any(|promise| promise.drift_rate.is_none());
    let figures = [
        is_exact.then(|| "PHYs that add nothing to a timestamp (`timestamp-error`)".to_owned()),
        is_usual.then(|| format!("oscillators that change by {}ppm/s (`drift-rate`)", USUAL_DRIFT_RATE * 1e6)),
    ];
    let figures: Vec<_> = figures.into_iter().flatten().collect();
    (!figures.is_empty())
        .then(|| format!("Delta is derived for {}; state your hardware's figures", figures.join(", and ")))
}

/// A derived Delta has more digits than anyone wants.
pub(super) fn rounded(analyzed: Analyzed<'_>, delta: Duration) -> Duration {
    if analyzed.network.clocks.sync.is_some() { delta } else { delta.in_whole_nanoseconds() }
}

pub(super) fn left_out_by_inet(Analyzed { network, analysis, .. }: Analyzed<'_>) -> Option<String> {
    let gptp = network.gptp.as_ref()?;
    let elects = Elections::of(network, gptp, &analysis.routes).next_after(Default::default()).is_some();
    let parts = [
        (gptp.timestamp_error > Some(Duration::ZERO), "`timestamp-error`"),
        (gptp.residence > Duration::ZERO, "`residence`"),
        (network.links.iter().any(|link| link.asymmetry > Duration::ZERO), "`asymmetry`"),
        (elects, "elections"),
        (gptp.standby.is_some(), "`standby`"),
    ];
    let parts: Vec<_> = parts.into_iter().filter(|part| part.0).map(|part| part.1).collect();
    (!parts.is_empty()).then(|| format!("INET's gPTP runs without {}", parts.join(", ")))
}

/// Whether a run could check it, and its breach. In INET, the times of gPTP's frames are not seen.
fn check<'o>(stated: &Stated, outcome: Option<&'o Outcome>) -> Option<Option<&'o Breach>> {
    let outcome = outcome.filter(|it| it.engine == Engine::Builtin || stated.code == "sync")?;
    Some(outcome.gptp.breaches.iter().find(|breach| breach.code == stated.code))
}

pub(super) fn name(stated: &Stated) -> String {
    [stated.code, stated.subject].join(":").trim_end_matches(':').to_owned()
}

pub(super) fn assumption_lines(analyzed: Analyzed<'_>, outcome: Option<&Outcome>) -> Vec<String> {
    let line = |stated: &Stated| {
        let standing = match check(stated, outcome) {
            Some(Some(breach)) => format!("; BROKEN at {:.6}: {}", breach.time, breach.cause),
            Some(None) => "; kept".to_owned(),
            None => String::new(),
        };
        format!("{} (accepted{standing}): {}.", name(stated), stated.text)
    };
    analyzed.stated().iter().map(line).collect()
}

pub(super) fn assumptions_json(analyzed: Analyzed<'_>, outcome: Option<&Outcome>) -> Vec<Value> {
    let one = |stated: &Stated| {
        let mut object =
            json!({ "code": stated.code, "subject": stated.subject, "text": stated.text, "accepted": true });
        if let Some(breach) = check(stated, outcome) {
            object["kept"] = breach.is_none().into();
            object["broken_at_s"] = seconds(breach.map(|breach| breach.time.since_zero()));
            object["place"] = breach.map(|breach| breach.place.as_str()).into();
            object["cause"] = breach.map(|breach| breach.cause.as_str()).into();
        }
        object
    };
    analyzed.stated().iter().map(one).collect()
}

pub(crate) fn holdover_text(analyzed: Analyzed<'_>) -> Option<String> {
    let Holdover { schedule, guarantees, .. } = analyzed.holdover()?;
    let lasts = |time: Duration| match time {
        Duration::LIMIT => "for any time".to_owned(),
        Duration::ZERO => "for no time that can be shown".to_owned(),
        // Two digits, rounded down.
        _ => format!(
            "for {}",
            Duration::from_fs(time.fs() - time.fs() % 10_i128.pow(time.fs().ilog10().saturating_sub(1)))
        ),
    };
    let windows = schedule.map(|time| format!("frames keep their windows {}, and ", lasts(time))).unwrap_or_default();
    Some(format!(
        "In holdover from a steady state, and until a Sync comes, {windows}the guarantees hold {}. To check an outage \
         with its end, take a link `down`.",
        lasts(guarantees)
    ))
}

pub(super) fn holdover_json(analyzed: Analyzed<'_>) -> Value {
    let limited = |time: Option<Duration>| seconds(time.filter(|&time| time < Duration::LIMIT));
    let object =
        |it: Holdover| json!({ "schedule_s": limited(it.schedule), "guarantees_s": limited(Some(it.guarantees)) });
    analyzed.holdover().map(object).into()
}

fn kind(incident: Incident) -> &'static str {
    match incident {
        Incident::Holdover => "holdover",
        Incident::Grandmaster => "grandmaster",
        Incident::Follows(_) => "follows",
        _ => "step",
    }
}

pub(super) fn incident_lines(analyzed: Analyzed<'_>, outcome: &Outcome) -> Vec<String> {
    let mut groups: Vec<(_, Incident, Vec<&str>)> = Vec::new();
    for &(time, node, incident) in &outcome.gptp.incidents {
        let is_like =
            |other: Incident| other == incident || matches!((other, incident), (Incident::Step(_), Incident::Step(_)));
        match groups.iter_mut().rev().take_while(|it| time - it.0 <= TOGETHER).find(|it| is_like(it.1)) {
            Some((_, kept, names)) => {
                names.extend(Some(analyzed.node(node)).filter(|name| !names.contains(name)));
                if let (Incident::Step(largest), Incident::Step(own)) = (kept, incident) {
                    *largest = if own.abs() > largest.abs() { own } else { *largest };
                }
            }
            None => groups.push((time, incident, vec![analyzed.node(node)])),
        }
    }
    let line = |(time, incident, names): &(_, Incident, Vec<&str>)| {
        let what = match *incident {
            Incident::Holdover => "no Sync, so in holdover".to_owned(),
            Incident::Grandmaster => "grandmaster from now on".to_owned(),
            Incident::Follows(node) => format!("following {}", analyzed.node(node)),
            Incident::Step(step) => format!("the time STEPS, by up to {step:.3}"),
            _ => String::new(),
        };
        format!("At {time:.3}, {}: {what}.", first_few(names))
    };
    let more =
        groups.len().checked_sub(MOST_LINES + 1).map(|more| format!("And {} more, which --json lists.", more + 1));
    groups.iter().take(MOST_LINES).map(line).chain(more).collect()
}

pub(super) fn incidents_json(analyzed: Analyzed<'_>, outcome: &Outcome) -> Value {
    let one = |&(time, node, incident): &(skewline_core::TrueTime, usize, Incident)| {
        json!({
            "time_s": seconds(Some(time.since_zero())),
            "node": analyzed.node(node),
            "event": kind(incident),
            "grandmaster": if let Incident::Follows(node) = incident { Some(analyzed.node(node)) } else { None },
            "step_s": if let Incident::Step(step) = incident { seconds(Some(step)) } else { Value::Null },
        })
    };
    outcome.gptp.incidents.iter().map(one).collect()
}
