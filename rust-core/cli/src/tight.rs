//! `analyze --tight`: gives the paths to their linear programs, and keeps what became of each.

use std::sync::OnceLock;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use skewline_core::Duration;
use skewline_core::analysis::analyze;
use skewline_core::network::Network;
use skewline_tight::{Programs, Usual};

use crate::input::Input;
use crate::parallel::in_parallel;
use crate::view::json::seconds;
use crate::view::tables::{Table, path_row, time};
use crate::view::{Analyzed, attention};

#[derive(clap::Args)]
#[command(next_help_heading = "For tighter bounds")]
pub(crate) struct Options {
    /// Also solve a linear program for each path through first-in, first-out queues, and use the lower bound
    #[arg(long)]
    tight: bool,
    /// Only for this flow; may be repeated
    #[arg(long, value_name = "NAME", requires = "tight")]
    flow: Vec<String>,
    /// After this time, the paths that are left keep their usual bounds [default: 60s]
    #[arg(long, value_name = "TIME", requires = "tight")]
    tight_for: Option<Duration>,
}

/// What became of one path.
pub(crate) struct Attempt {
    path: usize,
    usual: Option<Duration>,
    lower: Result<Duration, Usual>,
}

/// In the order of their paths. There is none without `--tight`.
#[derive(Default)]
pub(crate) struct Attempts(Vec<Attempt>);

impl Options {
    /// Lowers the bounds of the `input`.
    pub(crate) fn apply(&self, input: &mut Input) -> Result<Attempts> {
        if !self.tight {
            return Ok(Attempts::default());
        }
        let attempts = self.attempt(input.analyzed())?;
        for (path, &bound) in attempts.iter().filter_map(|it| Some((it.path, it.lower.as_ref().ok()?))) {
            input.parts().1.paths[path].tighten(bound);
            if let Input::Model(model) = input {
                model.1.grounds[path].conditional.iter_mut().for_each(|conditional| conditional.tighten(bound));
            }
        }
        Ok(Attempts(attempts))
    }

    fn attempt(&self, analyzed: Analyzed<'_>) -> Result<Vec<Attempt>> {
        let (paths, limit) = (&analyzed.analysis.paths, self.tight_for.unwrap_or(Duration::SECOND * 60));
        ensure!(limit > Duration::ZERO, "--tight-for must be above zero");
        for name in &self.flow {
            ensure!(paths.iter().any(|path| analyzed.names(path).0 == name), "no flow with a listener is named {name}");
        }
        let deadline = Instant::now() + std::time::Duration::from_secs_f64(limit.seconds_f64());
        // The worst come first, so that they are the last to run out of time.
        let mut chosen = attention::worst_first(analyzed, None);
        chosen.retain(|&path| self.flow.is_empty() || self.flow.iter().any(|it| it == analyzed.names(&paths[path]).0));
        let usual = |path: usize| paths[path].bound().or(analyzed.conditional_bound(path));
        let bounded: Vec<_> = chosen.iter().copied().filter(|&path| usual(path).is_some()).collect();

        let mut programs = Vec::<(&Network, Programs)>::new();
        let basis = |path: usize| analyzed.reading.map_or(analyzed.network, |reading| reading.basis(path));
        for network in bounded.iter().map(|&path| basis(path)) {
            if !programs.iter().any(|known| std::ptr::eq(known.0, network)) {
                programs.push((network, Programs::of(network, &analyze(network)?)?));
            }
        }
        let found: Vec<_> = paths.iter().map(|_| OnceLock::new()).collect();
        in_parallel(&bounded, None, |path| {
            let own = programs.iter().filter(|known| std::ptr::eq(known.0, basis(path)));
            own.for_each(|(_, programs)| _ = found[path].set(programs.bound(path, deadline)));
            Ok(())
        })?;

        chosen.sort_unstable();
        let attempt = |path: usize| {
            let lower = match (usual(path), found[path].get()) {
                (None, _) => Err(Usual::NO_BOUND),
                (Some(usual), Some(&Ok(bound))) if bound >= usual => Err(Usual::NoLower),
                (_, found) => found.copied().unwrap_or(Err(Usual::OutOfTime)),
            };
            Attempt { path, usual: usual(path), lower }
        };
        Ok(chosen.into_iter().map(attempt).collect())
    }
}

impl Attempts {
    pub(crate) fn json(&self, path: usize) -> Option<Value> {
        let Attempt { usual, lower, .. } = &self.0[self.0.binary_search_by_key(&path, |it| it.path).ok()?];
        let method = if lower.is_ok() { "linear-program" } else { "usual" };
        Some(
            json!({ "method": method, "usual_bound_s": seconds(*usual), "reason": lower.err().map(|it| it.to_string()) }),
        )
    }

    /// For those of the `paths` that were tried, in their order.
    pub(crate) fn table(&self, analyzed: Analyzed<'_>, paths: &[usize]) -> Table {
        let attempts =
            paths.iter().filter_map(|path| self.0.get(self.0.binary_search_by_key(path, |it| it.path).ok()?));
        let row = |&Attempt { path, usual, lower }: &Attempt| {
            let method = lower.map_or_else(|why| format!("usual: {why}"), |_| "linear program".to_owned());
            path_row(analyzed, path, [method, time(usual), time(lower.ok().or(usual))])
        };
        let header = vec!["flow", "listener", "method", "usual bound", "bound"];
        Table { title: "With --tight", first_number: 3, header, rows: attempts.map(row).collect() }
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|attempt| attempt.path)
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let late = self.0.iter().filter(|attempt| attempt.lower == Err(Usual::OutOfTime)).count();
        (late > 0).then(|| format!("the time ran out for {late} path(s); raise --tight-for, or choose with --flow"))
    }
}
