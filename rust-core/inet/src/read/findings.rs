//! What the stages find beside their results: obstacles to a bound, assumptions, and notes. A stage only adds to these.

use std::collections::HashSet;

use crate::assumption::{Assumption, Claim};
use crate::reason::Reason;

/// Where an obstacle lies. From there on its flows may bring any traffic, and the analysis works out whom that delays.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    Everything,
    /// All hops that start in this node.
    Node(usize),
    Port(usize),
    /// The hops behind the meter with this id, and behind the other meters of its scheduler group.
    Meter(usize),
    /// The same for every meter that could share a group with it, as it takes frames whose group is not known.
    Mates(usize),
    /// The traffic specification of this flow. A meter makes up for that.
    Source(usize),
    /// All hops of this flow, and the meters on them.
    Flow(usize),
    Hop {
        flow: usize,
        port: usize,
    },
    /// The verdict for one listener, and nothing else.
    Listener {
        flow: usize,
        node: usize,
    },
    /// A sender that has no path which could carry a verdict.
    Unlisted,
}

#[derive(Default)]
pub(super) struct Findings {
    /// Of those on one hop, the first is given as the reason.
    obstacles: Vec<(Scope, Reason)>,
    known: HashSet<(Scope, Reason)>,
    assumptions: Vec<Assumption>,
    notes: Vec<String>,
}

impl Findings {
    pub(super) fn obstruct(&mut self, scope: Scope, reason: Reason) {
        if self.known.insert((scope, reason.clone())) {
            self.obstacles.push((scope, reason));
        }
    }

    pub(super) fn obstruct_all(&mut self, scope: Scope, reasons: impl IntoIterator<Item = Reason>) {
        reasons.into_iter().for_each(|reason| self.obstruct(scope, reason));
    }

    /// Returns its index. Those of one name are one assumption, with the first one's text.
    pub(super) fn assume(&mut self, assumption: Assumption) -> usize {
        let Some(index) = self.assumptions.iter().position(|known| known.name() == assumption.name()) else {
            self.assumptions.push(assumption);
            return self.assumptions.len() - 1;
        };
        let known = &mut self.assumptions[index];
        match known.nodes.is_empty() || assumption.nodes.is_empty() {
            true => known.nodes.clear(),
            false => known.nodes.extend(assumption.nodes),
        }
        known.accepted &= assumption.accepted;
        if known.claim == Claim::Rate {
            known.claim = assumption.claim;
        }
        index
    }

    pub(super) fn note(&mut self, text: String) {
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }

    pub(super) fn obstacles(&self) -> &[(Scope, Reason)] {
        &self.obstacles
    }

    pub(super) fn into_assumptions_and_notes(self) -> (Vec<Assumption>, Vec<String>) {
        (self.assumptions, self.notes)
    }
}
