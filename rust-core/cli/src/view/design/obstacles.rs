//! Why there is no design: what is proved impossible, and what was only not found.

use serde::Serialize;
use skewline_design::{Conflict, Exclusion, Failure, Impossible, Obstacles};

use crate::view::{Analyzed, first_few};

const TOLD: usize = 8;

#[derive(Serialize)]
pub(super) struct Obstacle<'a> {
    /// No design exists. Otherwise the search has only found none.
    proved: bool,
    port: Option<Ends<'a>>,
    flows: Vec<&'a str>,
    reason: String,
}

#[derive(Serialize)]
struct Ends<'a> {
    from: &'a str,
    to: &'a str,
}

pub(super) fn text(obstacles: &[Obstacle<'_>], is_guaranteed: bool) -> Option<String> {
    let title =
        if is_guaranteed { "The guarantees need no schedule, and none was made" } else { "What stands in the way" };
    let line =
        |it: &Obstacle<'_>| format!("\n {}: {}.", if it.proved { "Proved impossible" } else { "Not found" }, it.reason);
    let more = obstacles.len().checked_sub(TOLD + 1).map(|more| format!("\n --json has {} more.", more + 1));
    let lines: String = obstacles.iter().take(TOLD).map(line).chain(more).collect();
    (!obstacles.is_empty()).then(|| format!("{title}{lines}"))
}

pub(super) fn all<'a>(obstacles: &Obstacles, planned: Analyzed<'a>) -> Vec<Obstacle<'a>> {
    let writer = Writer(planned);
    let mut all: Vec<_> = obstacles.impossible.iter().filter_map(|it| writer.impossible(it)).collect();
    if obstacles.lacks_delta {
        let reason = "gates need clocks that stay within a Delta, and these have none; state `sync` under [clocks] or add [gptp], or in a model with gPTP give `*.atsConfigurator.sync`";
        all.push(writer.not_found(None, &[], reason.into()));
    }
    all.extend(obstacles.failure.iter().flat_map(|failure| writer.failure(failure)));
    if obstacles.failure.is_none() && !obstacles.unproved.is_empty() {
        let names = first_few(&writer.names(&obstacles.unproved));
        let reason = format!(
            "a schedule that leaves room for the other traffic; with the windows that were found, {names} would have no guarantee, as when frames do not fit between them"
        );
        all.push(writer.not_found(None, &obstacles.unproved, reason));
    }
    for exclusion in [Exclusion::NoQueue, Exclusion::Period, Exclusion::Loop] {
        let flows: Vec<_> = obstacles.excluded.iter().filter(|it| it.1 == exclusion).map(|it| it.0).collect();
        all.extend((!flows.is_empty()).then(|| writer.excluded(&flows, exclusion)));
    }
    all
}

struct Writer<'a>(Analyzed<'a>);

impl<'a> Writer<'a> {
    fn names(&self, flows: &[usize]) -> Vec<&'a str> {
        flows.iter().map(|&flow| self.0.network.flows[flow].name.as_str()).collect()
    }

    fn port(&self, port: usize) -> String {
        self.0.port_ends(port).join(" -> ")
    }

    fn not_found(&self, port: Option<usize>, flows: &[usize], reason: String) -> Obstacle<'a> {
        let port = port.map(|port| self.0.port_ends(port)).map(|[from, to]| Ends { from, to });
        Obstacle { proved: false, port, flows: self.names(flows), reason }
    }

    fn impossible(&self, impossible: &Impossible) -> Option<Obstacle<'a>> {
        let found = match *impossible {
            Impossible::Deadline { flow, listener, least } => {
                let (spec, listener) = (&self.0.network.flows[flow], self.0.node(listener));
                let (name, deadline) = (&spec.name, spec.deadline?);
                let reason = format!(
                    "{name} can take {least} to {listener} even on idle links, so its deadline of {deadline} must be at least that"
                );
                self.not_found(None, &[flow], reason)
            }
            Impossible::Load { port, load, ref largest } => {
                let reason = format!(
                    "the flows that must cross {} need {:.1}% of its rate; give it that much, or take {} off it",
                    self.port(port),
                    (load * 1e3).ceil() / 10.0,
                    first_few(&self.names(largest))
                );
                self.not_found(Some(port), largest, reason)
            }
            _ => return None,
        };
        Some(Obstacle { proved: true, ..found })
    }

    fn failure(&self, failure: &Failure) -> Vec<Obstacle<'a>> {
        let mut all = Vec::new();
        if !failure.unplaced.is_empty() {
            let mut reason = format!("a schedule that has room for {} too", first_few(&self.names(&failure.unplaced)));
            reason.extend(failure.delta.map(|delta| format!("; there is one for all flows with a Delta of {delta}")));
            all.push(self.not_found(None, &failure.unplaced, reason));
        }
        // The limits have been tried all at once, so none is known to do by itself.
        let are_joint = failure.conflicts.iter().filter(|it| it.is_relaxed()).count() > 1;
        all.extend(failure.conflicts.iter().map(|conflict| self.conflict(conflict, are_joint)));
        all.extend(failure.long_lists.iter().map(|&port| {
            let remedy = "allow more `gate-entries` or `gate-windows`, or let its flows share one priority";
            self.not_found(
                Some(port),
                &[],
                format!("a gate control list that is short enough for {}; {remedy}", self.port(port)),
            )
        }));
        all
    }

    fn conflict(&self, conflict: &Conflict, are_joint: bool) -> Obstacle<'a> {
        let mut reason = format!("windows for {}", self.0.network.flows[conflict.flow].name);
        let rivals = first_few(&self.names(&conflict.rivals));
        reason.extend(conflict.port.map(|port| format!(", which conflicts with {rivals} at {}", self.port(port))));
        let limits = [("deadline", conflict.deadline), ("jitter limit", conflict.max_jitter)];
        let limits: Vec<_> =
            limits.iter().filter_map(|(name, limit)| Some(format!("a {name} of {}", (*limit)?))).collect();
        reason += &match limits.is_empty() {
            false => format!("; it would fit with {}", limits.join(" and ")),
            true => "; try more --effort, a smaller Delta, or fewer fixed flows".to_owned(),
        };
        reason += if are_joint && !limits.is_empty() { " if the other limits here are raised too" } else { "" };
        self.not_found(conflict.port, &[&[conflict.flow][..], &conflict.rivals].concat(), reason)
    }

    fn excluded(&self, flows: &[usize], exclusion: Exclusion) -> Obstacle<'a> {
        let why = match exclusion {
            Exclusion::NoQueue => {
                "each queue that they may take also has other traffic, an idle slope or a fixed list; free one of their `priorities`"
            }
            Exclusion::Period => {
                "their periods are no multiples of 1ns and of each `gate-step`, or repeat too seldom with the others for one cycle; round them, so that they divide each other"
            }
            _ => "their member streams form a loop",
        };
        self.not_found(None, flows, format!("windows for {}, as {why}", first_few(&self.names(flows))))
    }
}
