//! gPTP's error at each node: its bound, and what runs make of it.

mod advice;
mod runs;

pub(crate) use advice::{Advice, advise};
pub(crate) use runs::{Runs, Seen, simulate};

use skewline_core::gptp::accuracy::{Accuracy, Budget, Figures, Obstacle};
use skewline_core::{Duration, TrueTime};

use crate::view::Analyzed;

#[derive(Default)]
pub(crate) struct Question {
    /// From when the bounds are to hold. By default, from the first frame.
    pub(crate) from: Option<TrueTime>,
    /// The default is then moved, if it would leave nothing of a run.
    pub(crate) duration: Option<Duration>,
}

pub(crate) struct Study<'a> {
    pub(crate) analyzed: Analyzed<'a>,
    accuracy: Accuracy<'a>,
    pub(crate) from: TrueTime,
    /// Between any two nodes.
    pub(crate) delta: Option<Duration>,
    pub(crate) nodes: Vec<NodeError>,
    pub(crate) runs: Option<Runs>,
    pub(crate) advice: Option<Advice>,
}

pub(crate) struct NodeError {
    pub(crate) hops: usize,
    /// Of its difference from the grandmaster that it follows.
    pub(crate) budget: Result<Budget, Obstacle>,
    pub(crate) to_master: Option<Duration>,
    pub(crate) seen: Option<Seen>,
}

impl<'a> Study<'a> {
    /// There is none without gPTP.
    pub(crate) fn of(analyzed @ Analyzed { network, analysis, .. }: Analyzed<'a>, question: &Question) -> Option<Self> {
        let (gptp, reliance) = network.gptp.as_ref().zip(analysis.reliance())?;
        let accuracy = Accuracy::new(network, gptp, &analysis.routes, &reliance.waits, Figures::Specified);
        let all: Vec<_> = (0..network.nodes.len()).collect();
        let lock = all.iter().filter_map(|&node| accuracy.lock(node)).max().unwrap_or_default();
        let usual = || {
            let usual = if reliance.from > lock { reliance.from } else { accuracy.settled() };
            let halfway = question.duration.map(|time| TrueTime::from_fs(time.fs() / 2));
            halfway.filter(|_| question.duration <= Some(usual.since_zero() + gptp.interval)).unwrap_or(usual)
        };
        let from = question.from.unwrap_or_else(usual).max(lock);
        let node = |&node: &usize| NodeError {
            hops: accuracy.hops(node),
            budget: accuracy.budget(node, from),
            to_master: analysis.routes.masters[node].and_then(|master| accuracy.between([master, node], from)),
            seen: None,
        };
        let (nodes, delta) = (all.iter().map(node).collect(), accuracy.among(&all, from));
        Some(Self { analyzed, accuracy, from, delta, nodes, runs: None, advice: None })
    }

    /// The node with the largest bound.
    pub(crate) fn worst(&self) -> Option<(usize, &Budget)> {
        let budgets =
            self.nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.budget.as_ref().ok()?)));
        budgets.filter(|it| it.1.total() > 0.0).max_by(|one, other| one.1.total().total_cmp(&other.1.total()))
    }

    /// The nodes that a run took beyond their bound.
    pub(crate) fn beyond_bounds(&self) -> impl Iterator<Item = usize> {
        let is_beyond = |node: &NodeError| {
            node.budget.as_ref().ok().zip(node.seen).is_some_and(|(it, seen)| seen.largest > it.total())
        };
        (0..self.nodes.len()).filter(move |&node| is_beyond(&self.nodes[node]))
    }
}
