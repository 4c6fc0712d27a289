//! Takes back what a result does not need.

use rayon::prelude::*;
use skewline_core::Rational;
use skewline_core::network::Port;
use skewline_core::regulator::Setting;

use crate::candidate::{Candidate, Problem, Score};
use crate::knobs::{Change, Knob, Value};
use crate::moves::{plain_rate, plain_slope};

const HALVINGS: usize = 12;

/// Afterwards no single change can be undone without a loss, and rates and bursts are near the user's.
pub(crate) fn trim(problem: &Problem<'_>, best: Candidate) -> Candidate {
    let mut best = undo_needless(problem, best);
    let mut is_narrowed = false;
    for change in problem.knobs.changes(&best.network.clone()) {
        is_narrowed |= narrow(problem, &mut best, &change);
    }
    if is_narrowed { undo_needless(problem, best) } else { best }
}

fn undo_needless(problem: &Problem<'_>, mut best: Candidate) -> Candidate {
    let without = |best: &Candidate, change: &Change| {
        let mut network = problem.knobs.allows(change.knob, &change.from).then(|| best.network.clone())?;
        change.knob.set(&mut network, change.from.clone());
        problem.judge(network).filter(|trimmed| trimmed.score < best.score)
    };
    loop {
        let changes: Vec<_> = problem.knobs.changes(&best.network).collect();
        let needless: Vec<_> = changes.into_par_iter().filter(|change| without(&best, change).is_some()).collect();
        if needless.is_empty() {
            return best;
        }
        for change in needless {
            best = without(&best, &change).unwrap_or(best);
            problem.show(&best);
        }
    }
}

/// Bisects between the user's value and the one that works. Returns whether it has moved.
fn narrow(problem: &Problem<'_>, best: &mut Candidate, change: &Change) -> bool {
    let goal = Score { cost: best.score.cost + 1e-9, ..best.score };
    let (mut fails, mut works) = (change.from.clone(), change.to.clone());
    for _ in 0..HALVINGS {
        let Some(middle) = halfway(best, change.knob, &fails, &works).filter(|it| *it != fails && *it != works) else {
            break;
        };
        let mut network = best.network.clone();
        change.knob.set(&mut network, middle.clone());
        match problem.judge(network).filter(|nearer| nearer.score <= goal) {
            Some(nearer) => (*best, works) = (nearer, middle),
            None => fails = middle,
        }
    }
    works != change.to
}

/// A part that cannot be split further is that of `b`.
fn halfway(Candidate { network, analysis, .. }: &Candidate, knob: Knob, a: &Value, b: &Value) -> Option<Value> {
    let is_its = |it: &&Port| matches!(knob, Knob::IdleSlope { port, .. } if it.place_of_spec() == Some(port));
    let port = analysis.routes.ports.iter().find(is_its);
    let rate = |a: &Rational, b: &Rational| {
        let middle = (a + b).to_f64() / 2.0;
        let middle = port.map_or_else(|| plain_rate(network, middle), |port| plain_slope(network, port, middle));
        middle.filter(|middle| middle < a.max(b)).unwrap_or_else(|| b.clone())
    };
    match (a, b) {
        (Value::Rate(a), Value::Rate(b)) => Some(Value::Rate(rate(a, b))),
        (Value::Setting(Some(a)), Value::Setting(Some(b))) => {
            let step = network.regulators.steps.burst;
            let middle = a.burst.midpoint(b.burst).next_multiple_of(8).next_multiple_of(step);
            let burst = if middle < a.burst.max(b.burst) { middle } else { b.burst };
            Some(Value::Setting(Some(Setting { rate: rate(&a.rate, &b.rate), burst })))
        }
        _ => None,
    }
}
