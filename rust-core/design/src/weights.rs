//! What the search makes as small as it can. A goal that stays open comes to weigh more, which leads out of dead ends.

use crate::candidate::{Candidate, Goal, WORTH_A_CHANGE};

/// What an open goal costs, however near it is.
const OPEN: f64 = 0.6;
const SLOPE: f64 = 4.0;
pub(crate) const CHANGE: f64 = SLOPE * WORTH_A_CHANGE;
const WITHOUT_BOUND: f64 = 100.0;
/// For a deadline and for a jitter limit: the first weight, its rise, and its last.
const COURSES: [[f64; 3]; 2] = [[3.0, 2.0, 30.0], [1.0, 0.5, 4.0]];

/// For a goal whose bound is over its allowance by this logarithm.
pub(crate) fn penalty(excess: f64) -> f64 {
    OPEN + SLOPE * excess
}

pub(crate) struct Weights {
    courses: [[f64; 3]; 2],
    by_path: Vec<[f64; 2]>,
}

impl Weights {
    pub(crate) fn new(paths: usize) -> Self {
        Self { courses: COURSES, by_path: vec![COURSES.map(|[first, ..]| first); paths] }
    }

    /// Jitter limits count as deadlines do, which suits a network where all can be had.
    pub(crate) fn even(paths: usize) -> Self {
        Self { courses: [COURSES[0]; 2], by_path: vec![[COURSES[0][0]; 2]; paths] }
    }

    pub(crate) fn of(&self, goal: Goal) -> f64 {
        self.by_path[goal.path][usize::from(goal.is_on_jitter)]
    }

    pub(crate) fn raise(&mut self, goal: Goal) {
        let [_, rise, last] = self.courses[usize::from(goal.is_on_jitter)];
        self.by_path[goal.path][usize::from(goal.is_on_jitter)] = last.min(self.of(goal) + rise);
    }

    pub(crate) fn energy(&self, candidate: &Candidate) -> f64 {
        let open = candidate.open.iter().map(|&(goal, excess)| self.of(goal) * excess.map_or(WITHOUT_BOUND, penalty));
        open.sum::<f64>() + CHANGE * candidate.changes as f64
    }
}
