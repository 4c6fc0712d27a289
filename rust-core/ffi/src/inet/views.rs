//! The verdicts as the canvas shows them.

use std::cmp::Reverse;

use skewline_core::analysis::{Fault, PathBound, Verdict};

use super::Plan;
use super::convert::seconds_or_nan;
use crate::bridge::ffi::{NodePair, PathView, Standing};
use crate::guard::{Failure, guard};

const STANDINGS: [(Standing, &str); 4] = [
    (Standing::Unbounded, "unbounded"),
    (Standing::Unknown, "unknown"),
    (Standing::Late, "bounded above the deadline"),
    (Standing::Bounded, "bounded"),
];

impl Plan {
    pub(crate) fn summary(&self) -> String {
        let counted = |&(standing, word): &(Standing, &str)| {
            let count = self.0.analysis.paths.iter().filter(|path| self.standing(path) == standing).count();
            (count > 0).then(|| format!("{count} {word}"))
        };
        let counts: Vec<_> = STANDINGS.iter().filter_map(counted).collect();
        format!("Flows: {}", if counts.is_empty() { "none".to_owned() } else { counts.join(", ") })
    }

    pub(crate) fn worst_first(&self) -> Result<Vec<PathView>, Failure> {
        guard(|| {
            let mut views: Vec<_> = self.0.analysis.paths.iter().enumerate().map(|it| self.view(it.0, it.1)).collect();
            views.sort_by_key(|view| Reverse(view.standing.repr));
            Ok(views)
        })
    }

    pub(super) fn standing(&self, path: &PathBound) -> Standing {
        let deadline = self.0.network.flows[path.flow].deadline;
        match path.verdict() {
            Verdict::Bounded if deadline.is_some_and(|deadline| path.bound() > Some(deadline)) => Standing::Late,
            Verdict::Bounded => Standing::Bounded,
            Verdict::Unknown => Standing::Unknown,
            Verdict::Unbounded => Standing::Unbounded,
        }
    }

    pub(super) fn explanation(&self, index: usize) -> String {
        let path = &self.0.analysis.paths[index];
        let label = self.0.label(path);
        let text = match (path.bound(), self.0.network.flows[path.flow].deadline) {
            (None, _) => format!("{label} is {}: {}", path.verdict(), path.reason()),
            (Some(bound), Some(deadline)) if bound > deadline => {
                format!("{label} has a bound of {bound:.3}, above its maxLatency of {deadline}")
            }
            (Some(bound), _) => format!("{label} has a bound of {bound:.3}"),
        };
        let grounds = &self.0.grounds[index];
        let names: Vec<_> = grounds.assumptions.iter().map(|&it| self.0.assumptions[it].name()).collect();
        match self.0.conditional_bound(index) {
            Some(bound) => format!("{text}. Its bound is then {bound:.3}"),
            None if names.is_empty() || grounds.conditional.is_some() => text,
            None => format!("{text}, assuming {}", names.join(", ")),
        }
    }

    fn view(&self, index: usize, path: &PathBound) -> PathView {
        let name = |node: Option<usize>| node.map(|it| self.0.network.nodes[it].name.clone()).unwrap_or_default();
        let pair = |from: Option<usize>, to: Option<usize>| NodePair { from: name(from), to: name(to) };
        PathView {
            index,
            label: self.0.label(path),
            standing: self.standing(path),
            explanation: self.explanation(index),
            bound: seconds_or_nan(path.bound().or(self.0.conditional_bound(index))),
            has_assumptions: !self.0.grounds[index].assumptions.is_empty(),
            hops: path.hops.iter().map(|hop| pair(Some(hop.from), Some(hop.to))).collect(),
            fault: match self.0.analysis.fault(path) {
                Some(Fault::Port { from, to }) => pair(Some(from), Some(to)),
                Some(Fault::Regulator { node }) => pair(Some(node), None),
                None => pair(None, None),
            },
        }
    }
}
