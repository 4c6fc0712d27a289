//! What `survey` prints: a row for each run of many models.

use anyhow::Result;
use serde_json::{Value, json};
use skewline_core::Duration;
use skewline_core::analysis::Verdict;
use skewline_inet::monitor::Checks;
use skewline_inet::{Model, Monitored, Reading};

use super::Analyzed;
use super::json::seconds;
use super::tables::{Table, time};
use super::text::render;

/// A path is conditional if its run kept its assumptions.
const OUTCOMES: [&str; 5] = ["bounded", "unbounded", "conditional", "not kept", "unknown"];

pub(crate) struct Measured {
    /// With all assumptions accepted.
    pub(crate) reading: Reading,
    pub(crate) monitored: Result<(Monitored, Checks)>,
}

pub(crate) struct Surveyed {
    model: String,
    config: String,
    run: u32,
    paths: Vec<Path>,
    /// Why it could not be read, or not be run to its end.
    error: Option<String>,
    void: Option<String>,
}

struct Path {
    label: String,
    has_contract: bool,
    /// This and the bounds are what holds if its assumptions do.
    verdict: Verdict,
    reason: String,
    reason_code: String,
    assumptions: Vec<String>,
    /// The run went to its end, and broke none of them.
    is_kept: bool,
    bound: Option<Duration>,
    /// For a model without clocks, which runs as if they were ideal.
    ideal_bound: Option<Duration>,
    max_delay: Option<Duration>,
    is_exceeded: bool,
}

impl Surveyed {
    pub(crate) fn new(name: &str, model: &Model, measured: Result<Measured>) -> Self {
        let (config, run) = (model.config.clone().unwrap_or_default(), model.run);
        let mut surveyed = Self { model: name.to_owned(), config, run, paths: Vec::new(), error: None, void: None };
        let first_line = |error: &anyhow::Error| format!("{error:#}").lines().next().map(String::from);
        let Measured { reading, monitored } = match measured {
            Ok(measured) => measured,
            Err(error) => return Self { error: first_line(&error), ..surveyed },
        };
        surveyed.error = monitored.as_ref().err().and_then(first_line);
        let (monitored, checks) = monitored.ok().unzip();
        surveyed.void = monitored.as_ref().and_then(|monitored| monitored.void.clone());
        let analyzed = Analyzed::of(&reading);
        for (index, path) in reading.analysis.paths.iter().enumerate() {
            let tally = monitored.as_ref().map(|monitored| &monitored.tally.paths[index]);
            let ideal_bound = reading.ideal.as_ref().and_then(|ideal| ideal.paths[index].bound());
            let max_delay = tally.and_then(|tally| tally.max_delay);
            let rounding = Duration::PICOSECOND * path.hops.len() as i128;
            let is_lost = path.bound().or(ideal_bound).is_some() && tally.is_some_and(|tally| tally.dropped > 0);
            let is_late = tally.is_some_and(|tally| tally.violations > 0)
                || max_delay.zip(ideal_bound).is_some_and(|(delay, bound)| delay > bound + rounding);
            let is_broken = checks.as_ref().is_some_and(|checks| !checks.broken[index].is_empty());
            surveyed.paths.push(Path {
                label: reading.label(path),
                has_contract: reading.has_contract(path.flow),
                verdict: path.verdict(),
                reason: path.reason(),
                reason_code: analyzed.reason_code(index).to_owned(),
                assumptions: analyzed.assumptions_of(index).map(|(_, assumption)| assumption.name()).collect(),
                is_kept: checks.is_some() && !is_broken,
                bound: path.bound(),
                ideal_bound,
                max_delay,
                is_exceeded: (is_late || is_lost) && !is_broken,
            });
        }
        surveyed
    }

    /// A model that INET itself refuses is no finding.
    pub(crate) fn is_well(&self) -> bool {
        let has_crashed = self.error.as_ref().is_some_and(|error| error.contains("it crashed"));
        !has_crashed && self.paths.iter().all(|path| !path.is_exceeded)
    }

    fn name(&self) -> String {
        let config = if self.config == "General" { String::new() } else { format!(" {}", self.config) };
        format!("{}{config}{}", self.model, if self.run > 0 { format!(" #{}", self.run) } else { String::new() })
    }

    fn row(&self) -> Vec<String> {
        let counts = OUTCOMES.map(|outcome| self.paths.iter().filter(|path| path.outcome() == outcome).count());
        let counts = counts.map(|count| if count > 0 { count.to_string() } else { "-".into() });
        let share = |path: &Path| Some(path.max_delay?.seconds_f64() / path.tightest()?.seconds_f64());
        let nearest = self.paths.iter().max_by(|one, other| {
            let [one, other] = [one, other].map(|path| (share(path).unwrap_or(0.0), path.max_delay));
            one.0.total_cmp(&other.0).then(one.1.cmp(&other.1))
        });
        let times = nearest.map_or([None; 3], Path::times).map(time);
        [self.name()].into_iter().chain(counts).chain(times).collect()
    }
}

impl Path {
    fn is_conditional(&self) -> bool {
        !self.assumptions.is_empty()
    }

    /// One of `OUTCOMES`.
    fn outcome(&self) -> &'static str {
        match self.verdict {
            _ if self.is_conditional() => OUTCOMES[if self.is_kept { 2 } else { 3 }],
            Verdict::Bounded => OUTCOMES[0],
            Verdict::Unbounded => OUTCOMES[1],
            Verdict::Unknown => OUTCOMES[4],
        }
    }

    fn tightest(&self) -> Option<Duration> {
        self.ideal_bound.or(self.bound)
    }

    fn times(&self) -> [Option<Duration>; 3] {
        [self.bound, self.ideal_bound, self.max_delay]
    }
}

/// Of the paths with a contract: those that are bounded or unbounded, and all.
fn decided(runs: &[Surveyed]) -> [usize; 2] {
    let fixed = || runs.iter().flat_map(|run| &run.paths).filter(|path| path.has_contract);
    [fixed().filter(|path| OUTCOMES[..2].contains(&path.outcome())).count(), fixed().count()]
}

/// Of all paths: those that are bounded, unbounded or conditional, and all.
fn answered(runs: &[Surveyed]) -> [usize; 2] {
    let paths = || runs.iter().flat_map(|run| &run.paths);
    [paths().filter(|path| OUTCOMES[..3].contains(&path.outcome())).count(), paths().count()]
}

pub(crate) fn text(runs: &[Surveyed], details: bool) -> String {
    const TIMES: [&str; 3] = ["bound", "with ideal clocks", "measured"];
    let header = ["run"].into_iter().chain(OUTCOMES).chain(TIMES).collect();
    let rows = runs.iter().filter(|run| !run.paths.is_empty()).map(|run| run.row().into()).collect();
    let title = "Paths by verdict, and the one that came nearest to a bound";
    let mut parts = vec![render(&Table { title, first_number: 1, header, rows })];
    let paths = || runs.iter().flat_map(|run| run.paths.iter().map(move |path| (run, path)));
    if details {
        let row = |(run, path): (&Surveyed, &Path)| {
            [run.name(), path.label.clone(), path.outcome().to_owned()]
                .into_iter()
                .chain(path.times().map(time))
                .collect::<Vec<_>>()
        };
        let header = ["run", "path", "verdict"].into_iter().chain(TIMES).collect();
        parts.push(render(&Table {
            title: "Paths",
            first_number: 3,
            header,
            rows: paths().map(row).map(Into::into).collect(),
        }));
    }
    let remarks = runs.iter().flat_map(|run| {
        let outcome = if run.paths.is_empty() { "was not read" } else { "did not run to its end" };
        let error = run.error.iter().map(move |error| format!("{} {outcome}: {error}", run.name()));
        error.chain(run.void.iter().map(|cause| format!("The bounds of {} are void: {cause}", run.name())))
    });
    let exceeded = paths().filter(|(_, path)| path.is_exceeded);
    let exceeded: Vec<_> =
        exceeded.map(|(run, path)| format!("OVER ITS BOUND: {} in {}", path.label, run.name())).collect();
    parts.extend(Some(remarks.chain(exceeded.clone()).collect::<Vec<_>>().join("\n")).filter(|text| !text.is_empty()));
    let [answered, all] = answered(runs);
    parts.push(format!(
        "{} run(s). {answered} of the {all} path(s) are bounded, unbounded or conditional. {} exceeded a bound with its assumptions kept.",
        runs.len(),
        exceeded.len()
    ));
    parts.join("\n\n")
}

pub(crate) fn json(runs: &[Surveyed]) -> Value {
    let path = |path: &Path| {
        let (proved, conditional) =
            (Some(path).filter(|it| !it.is_conditional()), Some(path).filter(|it| it.is_conditional()));
        json!({
            "name": path.label, "has_contract": path.has_contract, "outcome": path.outcome(),
            "verdict": proved.map_or(Verdict::Unknown, |path| path.verdict).to_string(),
            "reason": path.reason, "reason_code": path.reason_code, "assumptions": path.assumptions,
            "bound_s": seconds(proved.and_then(|path| path.bound)),
            "ideal_bound_s": seconds(proved.and_then(|path| path.ideal_bound)),
            "conditional_verdict": conditional.map(|path| path.verdict.to_string()),
            "conditional_bound_s": seconds(conditional.and_then(|path| path.bound)),
            "max_delay_s": seconds(path.max_delay), "exceeded": path.is_exceeded,
        })
    };
    let run = |run: &Surveyed| {
        let paths: Vec<_> = run.paths.iter().map(path).collect();
        json!({
            "model": run.model, "config": run.config, "run": run.run, "error": run.error, "bounds_void": run.void,
            "paths": paths,
        })
    };
    let [decided, fixed] = decided(runs);
    let [answered, paths] = answered(runs);
    json!({
        "format": 1, "with_contract": fixed, "decided": decided, "paths": paths, "answered": answered,
        "runs": runs.iter().map(run).collect::<Vec<_>>(),
    })
}
