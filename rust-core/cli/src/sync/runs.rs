//! Simulates a network with several seeds, and sums up how far its clocks were from their grandmaster's.

use std::ops::ControlFlow;
use std::sync::Mutex;

use anyhow::{Result, anyhow};
use skewline_core::gptp::Breach;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, TrueTime};
use skewline_sim::{Observer, Options};

use super::Study;
use crate::run::Engine;
use crate::{console, parallel};

pub(crate) struct Runs {
    pub(crate) seeds: usize,
    pub(crate) duration: Duration,
    pub(crate) engine: Engine,
    pub(crate) has_traffic: bool,
    /// The largest difference between any two nodes, in seconds.
    pub(crate) spread: f64,
    /// Of an assumption on gPTP's frames.
    pub(crate) breach: Option<Breach>,
    pub(crate) is_partial: bool,
}

/// Of one node's difference from its grandmaster, in seconds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Seen {
    pub(crate) largest: f64,
    squares: f64,
    samples: u64,
}

impl Seen {
    pub(crate) fn root_mean_square(self) -> f64 {
        (self.squares / self.samples as f64).sqrt()
    }

    fn with(self, other: Self) -> Self {
        let largest = self.largest.max(other.largest);
        Self { largest, squares: self.squares + other.squares, samples: self.samples + other.samples }
    }
}

struct Sampler<'s> {
    study: &'s Study<'s>,
    nodes: Vec<Seen>,
    spread: Duration,
}

impl Observer for Sampler<'_> {
    fn clocks(&mut self, now: TrueTime, readings: &[LocalTime]) {
        let Some((&first, &last)) = readings.iter().max().zip(readings.iter().min()).filter(|_| now >= self.study.from)
        else {
            return;
        };
        self.spread = self.spread.max(first - last);
        for (node, seen) in self.nodes.iter_mut().enumerate() {
            let error = (readings[node] - readings[self.study.accuracy.reference(node, now)]).abs().seconds_f64();
            *seen = seen.with(Seen { largest: error, squares: error * error, samples: 1 });
        }
    }

    fn progress(&mut self, _now: TrueTime) -> ControlFlow<()> {
        if console::interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Fills in what the `runs` find.
pub(crate) fn simulate(study: &mut Study<'_>, mut runs: Runs) -> Result<()> {
    let results = Mutex::new(Vec::new());
    parallel::in_parallel(&(0..runs.seeds).collect::<Vec<_>>(), None, |seed| {
        let (found, breach) = run(study, &runs, seed as u64)?;
        results.lock().map_err(|_| anyhow!("a worker panicked"))?.push((seed, found.nodes, found.spread, breach));
        Ok(())
    })?;
    // Sums of doubles depend on their order.
    let mut results = results.into_inner().map_err(|_| anyhow!("a worker panicked"))?;
    results.sort_by_key(|result| result.0);
    for (_, nodes, spread, breach) in results {
        for (node, seen) in study.nodes.iter_mut().zip(nodes).filter(|(_, seen)| seen.samples > 0) {
            node.seen = Some(node.seen.unwrap_or_default().with(seen));
        }
        (runs.spread, runs.breach) = (runs.spread.max(spread.seconds_f64()), runs.breach.or(breach));
    }
    study.runs = Some(Runs { is_partial: console::interrupted(), ..runs });
    Ok(())
}

fn run<'s>(study: &'s Study<'s>, runs: &Runs, seed: u64) -> Result<(Sampler<'s>, Option<Breach>)> {
    let (mut network, analysis) = (study.analyzed.network.clone(), study.analyzed.analysis);
    if !runs.has_traffic {
        network.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
    }
    let mut options = Options::new(runs.duration);
    options.seed = seed;
    let mut sampler = Sampler { study, nodes: vec![Seen::default(); network.nodes.len()], spread: Duration::ZERO };
    let breaches = match runs.engine {
        Engine::Builtin => skewline_sim::simulate(&network, analysis, &options, &mut sampler)?.gptp.breaches,
        Engine::Inet => {
            skewline_inet::simulate(&network, analysis, &options, None, &mut sampler).map(|_| Vec::new())?
        }
    };
    Ok((sampler, breaches.into_iter().find(|breach| breach.code != "sync")))
}
