//! Searches over send times and clocks for the largest share of one path's bound: at random, and as `witness` does.

use rand::prelude::*;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime};
use skewline_sim::witness::{Shown, witness};
use skewline_sim::{Options, simulate};

use super::{share, share_of_bound};
use crate::random::Draw;

const TRIALS: usize = 120;
const TRIAL_LENGTH: Duration = Duration::from_fs(8 * Duration::MILLISECOND.fs());

/// Returns the share with the drawn traffic and clocks, and the largest that was found, if some path has a bound.
pub(crate) fn attack(mut draw: Draw, analysis: &Analysis, options: &Options) -> Result<Option<[f64; 2]>, String> {
    let bounded = (0..analysis.paths.len()).filter(|&path| analysis.paths[path].bound().is_some());
    let Some(path) = bounded.choose(&mut draw.random) else { return Ok(None) };
    let (mut options, mut analysis) = (options.clone(), analysis.clone());
    let start = draw.after_lock() + Duration::MILLISECOND * 2;
    options.duration = start.since_zero() + TRIAL_LENGTH;
    let (mut first, mut best) = (None, 0.0);
    for trial in 0..TRIALS {
        let kept = draw.network.clone();
        let reach = analysis.paths[path].bound().unwrap();
        let changes_a_clock = trial > 0 && draw.chance(0.05);
        match trial {
            0 => {}
            1 => (0..kept.flows.len()).for_each(|flow| restart(&mut draw, flow, |_| start)),
            _ if changes_a_clock => redraw_a_clock(&mut draw),
            _ => shift_a_flow(&mut draw, start, reach),
        }
        // Other clocks may break a promise, or change the rule. Greedy sources that start late enough cannot.
        let own = changes_a_clock.then(|| analyze(&draw.network).unwrap());
        let judged = own.as_ref().unwrap_or(&analysis);
        let run = simulate(&draw.network, judged, &options, &mut ()).unwrap();
        if super::is_void(&run, judged)? {
            draw.network = kept;
            continue;
        }
        let tally = run.tally;
        share_of_bound(&tally, judged).map_err(|fault| format!("the adversary's trial {trial} shows that {fault}"))?;
        let reached = share(&tally.paths[path]);
        first.get_or_insert(reached);
        if reached >= best && tally.paths[path].bound.is_some() {
            (best, analysis) = (reached, own.unwrap_or(analysis));
        } else {
            draw.network = kept;
        }
    }
    let found = witness(&draw.network, &analysis, path).map(|found| found.result);
    if let Ok(Shown::Peak(peak)) = found {
        if peak.max_delay > peak.bound {
            return Err(format!("the witness for path {path} shows that a bound is false: {peak:?}"));
        }
        best = best.max(peak.share());
    }
    Ok(first.map(|first| [first, best]))
}

fn restart(draw: &mut Draw, flow: usize, start: impl FnOnce(Option<LocalTime>) -> LocalTime) {
    let sending = &mut draw.network.flows[flow].sending;
    let before = if let Sending::Greedy { start } = sending { *start } else { None };
    *sending = Sending::Greedy { start: Some(start(before)) };
}

/// By anything from the whole `reach` down to a thousandth of it.
fn shift_a_flow(draw: &mut Draw, start: LocalTime, reach: Duration) {
    let flow = draw.random.random_range(0..draw.network.flows.len());
    let share = draw.random.random_range(-1.0..1.0) * 0.1_f64.powf(draw.random.random_range(0.0..3.0));
    let (shift, earliest) = (Duration::from_seconds_f64(reach.seconds_f64() * share), draw.after_lock());
    restart(draw, flow, |before| (before.unwrap_or(start) + shift).max(earliest));
}

fn redraw_a_clock(draw: &mut Draw) {
    let flow = draw.random.random_range(0..draw.network.flows.len());
    if draw.network.flows[flow].clock.is_some() && draw.chance(0.5) {
        draw.network.flows[flow].clock = Some(draw.source_clock());
    } else {
        let node: usize = draw.network.flows[flow].paths[0].choose(&mut draw.random).unwrap().parse().unwrap();
        draw.network.nodes[node].clock = draw.node_clock(node);
    }
}
