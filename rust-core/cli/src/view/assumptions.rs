//! The assumptions of a model or a scenario, and the obstacles of a model, for a person and as JSON.

use serde_json::{Value, json};
use skewline_core::Duration;
use skewline_core::analysis::{PathBound, Verdict};
use skewline_inet::monitor::Checks;
use skewline_inet::{Assumption, Obstacle};

use super::json::seconds;
use super::{Analyzed, gptp};
use crate::run::Outcome;

/// It follows a bound or a verdict that rests on assumptions.
pub(crate) const MARK: &str = "*";
/// Of one code, so many are shown without being asked for.
const FEW: usize = 6;

impl<'a> Analyzed<'a> {
    /// What a path that is `unknown` would be if its assumptions held.
    pub(crate) fn conditional(self, path: usize) -> Option<&'a PathBound> {
        self.reading?.grounds[path]
            .conditional
            .as_ref()
            .filter(|_| self.analysis.paths[path].verdict() == Verdict::Unknown)
    }

    pub(crate) fn conditional_bound(self, path: usize) -> Option<Duration> {
        self.conditional(path)?.bound()
    }

    /// Each with its index.
    pub(crate) fn assumptions_of(self, path: usize) -> impl Iterator<Item = (usize, &'a Assumption)> {
        let reading = self.reading.into_iter();
        reading.flat_map(move |it| it.grounds[path].assumptions.iter().map(|&index| (index, &it.assumptions[index])))
    }

    pub(crate) fn assumptions_in_use(self) -> impl Iterator<Item = (usize, &'a Assumption)> {
        let reading = self.reading.into_iter();
        reading.flat_map(|it| it.assumptions_in_use().into_iter().map(|index| (index, &it.assumptions[index])))
    }

    /// Those in use, and any other that a run has broken.
    pub(crate) fn assumptions_to_show(self, checks: Option<&Checks>) -> Vec<(usize, &'a Assumption)> {
        let used: Vec<_> = self.assumptions_in_use().map(|(index, _)| index).collect();
        let all = self.reading.into_iter().flat_map(|reading| reading.assumptions.iter().enumerate());
        all.filter(|(index, _)| used.contains(index) || checks.is_some_and(|it| it.breaches[*index].is_some()))
            .collect()
    }

    pub(crate) fn reason_code(self, index: usize) -> &'a str {
        let Some(trouble) = self.analysis.paths[index].trouble() else { return "proved" };
        self.reading.and_then(|reading| reading.grounds[index].reason_code.as_deref()).unwrap_or(trouble.code())
    }

    /// For outputs that have no place of their own for them.
    pub(crate) fn assumption_notes(self) -> impl Iterator<Item = String> {
        let stated = self.stated().iter().map(|it| format!("the verdicts assume {}: {}", gptp::name(it), it.text));
        stated.chain(self.assumptions_in_use().map(|(_, assumption)| {
            let standing =
                if assumption.accepted { "the verdicts assume" } else { "there would be more verdicts with --assume" };
            format!("{standing} {}: {}", assumption.name(), assumption.text)
        }))
    }

    /// The same, for the head of a scenario or an ini file.
    pub(crate) fn assumption_comments(self) -> String {
        self.assumption_notes().map(|note| format!("# Note: {}.\n", note.replace(char::is_control, " "))).collect()
    }

    pub(crate) fn assumptions_as_json(self) -> Value {
        self.assumptions_in_use()
            .map(|(_, assumption)| json(assumption))
            .chain(gptp::assumptions_json(self, None))
            .collect()
    }
}

/// A line for each that a verdict rests on, with what a run did to it. Unless `all` are wanted, those that were broken
/// and the first few of each code.
pub(crate) fn lines(analyzed: Analyzed<'_>, checks: Option<&Checks>, all: bool) -> Vec<String> {
    let breach = |index: usize| checks.and_then(|checks| checks.breaches[index].as_ref());
    let mut used = analyzed.assumptions_to_show(checks);
    used.sort_by_key(|&(index, assumption)| (assumption.code, breach(index).is_none()));
    let mut lines = Vec::new();
    for same in used.chunk_by(|one, other| one.1.code == other.1.code) {
        let broken = same.iter().filter(|(index, _)| breach(*index).is_some()).count();
        let shown = if all || same.len() == FEW + 1 { same.len() } else { same.len().min(FEW.max(broken)) };
        for &(index, assumption) in &same[..shown] {
            let mut standing = if assumption.accepted { "accepted" } else { "not accepted" }.to_owned();
            standing.extend(checks.map(|_| match breach(index) {
                Some(breach) => format!("; BROKEN at {:.6}: {}", breach.time, breach.cause),
                None => "; kept".to_owned(),
            }));
            lines.push(format!("{} ({standing}): {}.", assumption.name(), assumption.text));
        }
        if shown < same.len() {
            lines.push(format!("{}: and {} more, which --details lists.", same[0].1.code, same.len() - shown));
        }
    }
    let waited: u64 = checks.into_iter().flat_map(|checks| &checks.waited_for_arp).sum();
    lines
        .extend((waited > 0).then(|| format!("{waited} frame(s) waited for ARP. Their delays count from its answer.")));
    lines
}

/// A line for each cause, unless the paths' own reasons have named them all.
pub(crate) fn obstacle_lines(analyzed: Analyzed<'_>, all: bool) -> Vec<String> {
    let Some(reading) = analyzed.reading else { return Vec::new() };
    let reasons: Vec<_> = analyzed.reasons().into_iter().map(|(_, _, reason)| reason).collect();
    let is_named = |obstacle: &Obstacle| reasons.iter().any(|reason| reason.contains(&obstacle.problem));
    if reading.obstacles.iter().all(is_named) {
        return Vec::new();
    }
    let groups = reading.obstacles.chunk_by(|one, other| one.code == other.code && !all);
    let line = |same: &[Obstacle]| {
        let more = if same.len() > 1 {
            format!(" The same holds in {} more place(s).", same.len() - 1)
        } else {
            String::new()
        };
        format!("{}: {}; {}.{more}", same[0].code, same[0].problem, same[0].remedy)
    };
    groups.map(line).collect()
}

/// The assumptions, the obstacles and what befell gPTP, each under its heading.
pub(crate) fn sections(
    analyzed: Analyzed<'_>,
    outcome: Option<&Outcome>,
    all: bool,
) -> Vec<(&'static str, Vec<String>)> {
    let mut sections = vec![
        ("Assumptions, marked * above", lines(analyzed, outcome.and_then(|it| it.checks.as_ref()), all)),
        ("Assumptions", gptp::assumption_lines(analyzed, outcome)),
        ("gPTP", outcome.map(|outcome| gptp::incident_lines(analyzed, outcome)).unwrap_or_default()),
        ("Obstacles", obstacle_lines(analyzed, all)),
    ];
    sections.retain(|(_, lines)| !lines.is_empty());
    sections
}

fn json(assumption: &Assumption) -> Value {
    let Assumption { code, subject, text, accepted, .. } = assumption;
    json!({ "code": code, "subject": subject, "text": text, "accepted": accepted })
}

/// Adds the keys of one `path` to its object.
pub(super) fn add_to_path(object: &mut Value, analyzed: Analyzed<'_>, path: usize, outcome: Option<&Outcome>) {
    let checks = outcome.and_then(|outcome| outcome.checks.as_ref());
    let with_check = |(index, assumption): (usize, &Assumption)| {
        let mut object = json(assumption);
        checks.into_iter().for_each(|checks| object["kept"] = (!checks.broken[path].contains(&index)).into());
        object
    };
    let is_decided = analyzed.analysis.paths[path].verdict() != Verdict::Unknown;
    let stated = gptp::assumptions_json(analyzed, outcome).into_iter().filter(|_| is_decided).map(|mut object| {
        object
            .as_object_mut()
            .into_iter()
            .for_each(|it| it.retain(|key, _| !["broken_at_s", "place", "cause"].contains(&&**key)));
        object
    });
    object["reason_code"] = analyzed.reason_code(path).into();
    object["conditional_bound_s"] = seconds(analyzed.conditional_bound(path));
    object["conditional_verdict"] = analyzed.conditional(path).map(|it| it.verdict().to_string()).into();
    object["assumptions"] = analyzed.assumptions_of(path).map(with_check).chain(stated).collect();
    if let Some(checks) = checks {
        object["waited_for_arp"] = checks.waited_for_arp[path].into();
        object["over_conditional_bound"] = checks.over_conditional_bound[path].into();
    }
}

/// Adds the keys of the whole result to its object.
pub(super) fn add_to_summary(object: &mut Value, analyzed: Analyzed<'_>, outcome: Option<&Outcome>) {
    let checks = outcome.and_then(|outcome| outcome.checks.as_ref());
    let with_check = |(index, assumption): (usize, &Assumption)| {
        let mut object = json(assumption);
        if let Some(breach) = checks.map(|checks| checks.breaches[index].as_ref()) {
            object["kept"] = breach.is_none().into();
            object["broken_at_s"] = seconds(breach.map(|breach| breach.time.since_zero()));
            object["place"] = breach.map(|breach| breach.place.as_str()).into();
            object["cause"] = breach.map(|breach| breach.cause.as_str()).into();
        }
        object
    };
    let obstacle = |Obstacle { code, problem, remedy, flows, .. }: &Obstacle| {
        let flows: Vec<_> = flows.iter().map(|&flow| &analyzed.network.flows[flow].name).collect();
        json!({ "code": code, "problem": problem, "remedy": remedy, "flows": flows })
    };
    object["assumptions"] = analyzed
        .assumptions_to_show(checks)
        .into_iter()
        .map(with_check)
        .chain(gptp::assumptions_json(analyzed, outcome))
        .collect();
    object["obstacles"] = analyzed.reading.into_iter().flat_map(|reading| &reading.obstacles).map(obstacle).collect();
}
