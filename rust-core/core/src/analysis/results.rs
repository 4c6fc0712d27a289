//! What an analysis tells its user. Indices refer to the network's lists and to its [`Routes`].

use std::sync::Arc;

use super::calculus::regulator::Rule;
use super::counterexamples::Instability;
use super::synchronization::Reliance;
use super::trouble::{Trouble, Verdict};
use crate::network::{Flow, Kind, Routes};
use crate::regulator::Setting;
use crate::{Duration, Envelope, Rational};

/// The verdicts, bounds and regulator settings of one network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// Of the worst pair among all clocks. Each bound uses that of the clocks concerned.
    pub envelope: Envelope,
    /// ADAM's W, as given or as chosen.
    pub margin: Option<Rational>,
    #[doc(hidden)]
    pub routes: Routes,
    /// For each hop of `routes`, the setting of the regulator at its end.
    pub settings: Vec<Option<Setting>>,
    /// For each of the network's meters, its setting as given or as chosen. Without one it lets every frame pass.
    pub meters: Vec<Option<Setting>>,
    /// One for each flow and listener, in the network's order.
    pub paths: Vec<PathBound>,
    /// One for each output queue in use.
    pub queues: Vec<QueueBound>,
    /// One for each scheduler group of `routes`.
    pub regulators: Vec<RegulatorBound>,
    pub(super) reliance: Option<Arc<Reliance>>,
}

impl Analysis {
    /// The worst of the paths' verdicts.
    pub fn verdict(&self) -> Verdict {
        self.paths.iter().map(PathBound::verdict).max().unwrap_or(Verdict::Bounded)
    }

    /// There is none without gPTP.
    #[doc(hidden)]
    pub fn reliance(&self) -> Option<&Reliance> {
        self.reliance.as_deref()
    }
}

/// The delay from a frame's release to its last bit at one listener, in true time.
#[derive(Clone, Debug)]
pub struct PathBound {
    /// An index into `Network::flows`.
    pub flow: usize,
    /// An index into `Network::nodes`.
    pub listener: usize,
    /// Their sum is above the bound where the flow pays for its burst only once.
    pub hops: Vec<HopBound>,
    pub(super) outcome: Result<Duration, Arc<Trouble>>,
    pub(super) least: Duration,
    pub(super) rule: Option<Rule>,
    /// Its bound is that of a linear program.
    pub(super) is_tight: bool,
}

impl PathBound {
    /// Whether its delay is bounded.
    pub fn verdict(&self) -> Verdict {
        self.trouble().map_or(Verdict::Bounded, Trouble::verdict)
    }

    /// The largest delay of any frame, if the verdict is `bounded`.
    pub fn bound(&self) -> Option<Duration> {
        self.outcome.as_ref().ok().copied()
    }

    /// No frame arrives sooner, if the path has a bound.
    pub fn min_delay(&self) -> Option<Duration> {
        self.bound().map(|_| self.least)
    }

    /// A bound on the largest delay less the smallest.
    pub fn jitter(&self) -> Option<Duration> {
        self.bound().map(|bound| bound - self.least)
    }

    /// Why it has no bound, and what to change.
    pub fn trouble(&self) -> Option<&Trouble> {
        self.outcome.as_ref().err().map(Arc::as_ref)
    }

    /// Whether its `flow` has a deadline, and the bound guarantees it.
    pub fn meets_deadline(&self, flow: &Flow) -> Option<bool> {
        flow.deadline.map(|deadline| self.bound().is_some_and(|bound| bound <= deadline))
    }

    /// The same for its jitter limit.
    pub fn meets_jitter(&self, flow: &Flow) -> Option<bool> {
        flow.max_jitter.map(|limit| self.jitter().is_some_and(|jitter| jitter <= limit))
    }

    /// Whether it has a bound that guarantees all that its `flow` requires.
    pub fn is_guaranteed(&self, flow: &Flow) -> bool {
        self.bound().is_some() && self.meets_deadline(flow) != Some(false) && self.meets_jitter(flow) != Some(false)
    }

    /// The largest bound that its `flow`'s deadline and jitter limit both allow.
    pub fn allowance(&self, flow: &Flow) -> Option<Duration> {
        flow.deadline.into_iter().chain(flow.max_jitter.map(|limit| limit + self.least)).min()
    }

    /// Why the verdict holds and, unless it is `bounded`, what to change.
    pub fn reason(&self) -> String {
        let why = match (self.trouble(), self.rule) {
            (Some(trouble), _) => return trouble.to_string(),
            (None, Some(rule)) => rule.explanation(),
            (None, None) => "no port on the path is overloaded, and it has no regulator",
        };
        why.to_owned() + if self.is_tight { ", and the bound is that of a linear program" } else { "" }
    }

    /// For the linear program, whose `bound` has been checked. It lowers a bound, and never gives one.
    #[doc(hidden)]
    pub fn tighten(&mut self, bound: Duration) {
        if self.bound().is_some_and(|known| bound < known) {
            (self.outcome, self.is_tight) = (Ok(bound), true);
        }
    }

    /// For a reader of models, which knows more than a network can say. It can take a bound away, and never gives one.
    #[doc(hidden)]
    pub fn overrule(&mut self, reason: String, remedy: &str, loses_frames: bool) {
        self.outcome = Err(match loses_frames {
            true => Trouble::unbounded(reason, remedy, Instability::of_loss()),
            false => Trouble::unmodelled(reason, remedy),
        });
    }

    /// If it has no bound, adds to its remedy the `bound` that follows from it.
    pub(super) fn promise_after_remedy(&mut self, bound: Duration) {
        if let Err(trouble) = &mut self.outcome {
            Arc::make_mut(trouble).remedy += &format!(", and the bound is then {}", bound.in_whole_nanoseconds());
        }
    }
}

/// The bounds of one link of a path, with the queue before it and the regulator behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HopBound {
    /// An index into `Network::nodes`, like `to`.
    pub from: usize,
    pub to: usize,
    /// The paper's D: from the output queue to the regulator's input.
    pub element: Option<Duration>,
    /// The paper's D': the same with the regulator. After nodes without regulators, it is what this hop adds to
    /// the bound since the flow was last shaped.
    pub total: Option<Duration>,
    /// The regulator at `to`.
    pub setting: Option<Setting>,
}

/// The bounds of one output queue.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueueBound {
    pub port: usize,
    /// Its traffic class.
    pub class: usize,
    /// The share of the link that this queue's flows may take, with their settings and clock errors.
    pub load: f64,
    /// The longest that a frame can take in it, if that is bounded.
    pub delay: Option<Duration>,
    /// Bits, with preambles and gaps.
    pub backlog: Option<u64>,
}

/// The bounds of one scheduler group.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegulatorBound {
    /// The port that the flows arrive through, or the first of them if a meter takes them from several.
    pub port: usize,
    pub kind: Kind,
    /// Indices into `Network::flows`.
    pub flows: Vec<usize>,
    /// The sum of its rates, as a share of that port's.
    pub load: f64,
    /// Bits, with preambles and gaps.
    pub backlog: Option<u64>,
    /// A maximum residence time, in the node's clock, that never drops a conforming frame.
    pub max_residence: Option<Duration>,
}
