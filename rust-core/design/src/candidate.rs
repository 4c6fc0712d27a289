//! A network that has been analyzed, and how good it is.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use skewline_core::analysis::{Analysis, PathBound, analyze};
use skewline_core::network::{Flow, Kind, Network};
use skewline_core::{Duration, Invalid};

use crate::knobs::{Aspect, Knobs, check_offers};
use crate::{Options, Standing, Watcher};

/// On a path that stays open, a change must shorten the bound by this share to be worth making.
pub(crate) const WORTH_A_CHANGE: f64 = 0.02;

/// Smaller is better, field by field.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Score {
    pub(crate) without_bound: usize,
    pub(crate) open_deadlines: usize,
    pub(crate) open_jitter_limits: usize,
    /// The changes, and how far the open paths are from their goals, counted in changes.
    pub(crate) cost: f64,
}

/// One requirement on one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Goal {
    pub(crate) path: usize,
    pub(crate) is_on_jitter: bool,
}

impl Goal {
    /// Those of a `path` with a bound, each with the largest bound that would keep it.
    pub(crate) fn all(index: usize, path: &PathBound, flow: &Flow) -> impl Iterator<Item = (Self, Duration)> + use<> {
        let allowances = path.min_delay().map(|least| [flow.deadline, flow.max_jitter.map(|limit| least + limit)]);
        let goals = [false, true].map(|is_on_jitter| Self { path: index, is_on_jitter });
        goals.into_iter().zip(allowances.unwrap_or_default()).filter_map(|(goal, allowance)| Some((goal, allowance?)))
    }
}

#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) network: Network,
    pub(crate) analysis: Analysis,
    pub(crate) changes: usize,
    /// Each with the logarithm of its path's bound over what it allows. A path without a bound has one, and no number.
    pub(crate) open: Vec<(Goal, Option<f64>)>,
    pub(crate) score: Score,
}

impl Candidate {
    /// The furthest from a goal first.
    pub(crate) fn open_paths(&self) -> Vec<usize> {
        let (mut open, mut seen) = (self.open.clone(), HashSet::new());
        open.sort_by(|a, b| b.1.unwrap_or(f64::INFINITY).total_cmp(&a.1.unwrap_or(f64::INFINITY)));
        open.into_iter().map(|(goal, _)| goal.path).filter(|&path| seen.insert(path)).collect()
    }
}

pub(crate) struct Problem<'a> {
    pub(crate) knobs: Knobs<'a>,
    pub(crate) watcher: &'a dyn Watcher,
    analyses: AtomicUsize,
    /// The watcher is given each best network.
    gives_snapshots: bool,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(network: &'a Network, options: &Options, watcher: &'a dyn Watcher) -> Result<Self, Invalid> {
        let knobs = Knobs::of(network, &network.routes()?, &options.keep);
        Ok(Self { knobs, watcher, analyses: AtomicUsize::new(0), gives_snapshots: true })
    }

    /// For a search that is only one of several tries.
    pub(crate) fn without_snapshots(self) -> Self {
        Self { gives_snapshots: false, ..self }
    }

    pub(crate) fn start(&self) -> Result<Candidate, Invalid> {
        check_offers(self.knobs.original)?;
        let preferring = |kinds| self.analyzed(self.knobs.nearest_allowed(kinds));
        let start = preferring([Kind::PerFlow, Kind::Interleaved, Kind::None]);
        start.or_else(|_| preferring([Kind::PerFlow, Kind::None, Kind::Interleaved])).map_err(|mut error| {
            error.problem = format!("with the regulators that the nodes offer, {}", error.problem);
            error
        })
    }

    /// There is none for a network that is not valid, or once the user wants to stop.
    pub(crate) fn judge(&self, network: Network) -> Option<Candidate> {
        if self.watcher.wants_to_stop() {
            return None;
        }
        self.analyzed(network).ok().filter(|it| self.knobs.slopes_fit(&it.network, &it.analysis.routes))
    }

    fn analyzed(&self, network: Network) -> Result<Candidate, Invalid> {
        self.analyses.fetch_add(1, Ordering::Relaxed);
        let analysis = analyze(&network)?;
        let mut open = Vec::new();
        for (index, path) in analysis.paths.iter().enumerate() {
            let Some(bound) = path.bound() else {
                open.push((Goal { path: index, is_on_jitter: false }, None));
                continue;
            };
            let exceeded = Goal::all(index, path, &network.flows[path.flow]).filter(|goal| bound > goal.1);
            open.extend(
                exceeded.map(|(goal, most)| (goal, Some((bound.seconds_f64() / most.seconds_f64().max(1e-15)).ln()))),
            );
        }
        let (changes, cost) = (self.knobs.changes(&network))
            .fold((0, 0.0), |(count, cost), change| (count + 1, cost + weight(change.knob.aspect())));
        let score = Score {
            without_bound: open.iter().filter(|(_, excess)| excess.is_none()).count(),
            open_deadlines: open.iter().filter(|(goal, _)| !goal.is_on_jitter).count(),
            open_jitter_limits: open.iter().filter(|(goal, _)| goal.is_on_jitter).count(),
            cost: cost + open.iter().filter_map(|(_, excess)| *excess).sum::<f64>() / WORTH_A_CHANGE,
        };
        Ok(Candidate { network, analysis, changes, open, score })
    }

    pub(crate) fn analyses(&self) -> usize {
        self.analyses.load(Ordering::Relaxed)
    }

    pub(crate) fn show(&self, best: &Candidate) {
        if self.gives_snapshots {
            self.watcher.keep(&best.network);
        }
        self.watcher.show(Standing { open: best.open_paths().len(), changes: best.changes, analyses: self.analyses() });
    }
}

/// Among equally many changes, a setting is the lightest, and a node's kind of regulator the heaviest.
/// The weights add up exactly.
fn weight(aspect: Aspect) -> f64 {
    const TIE_BREAK: f64 = 1.0 / 65_536.0;
    1.0 + match aspect {
        Aspect::Settings | Aspect::IdleSlopes => 0.0,
        Aspect::Priorities => TIE_BREAK,
        Aspect::Regulators => 2.0 * TIE_BREAK,
    }
}
