//! Measures how fast a counterexample's delay grows.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::FrameEvent;
use skewline_core::{Duration, Invalid, TrueTime};

use super::{Loss, Shown, Witness, crossings_per_second, loss, rounded};
use crate::{Observer, Options, simulate};

/// The longest run, in link crossings.
pub(super) const BUDGET: f64 = 3e7;
const FIRST_RUN_FRAMES: f64 = 1_000.0;
/// A measurement this close to the prediction needs no longer run.
const CLOSE_ENOUGH: f64 = 0.02;

/// Both rates are in seconds of delay per second.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Growth {
    /// By the analysis.
    pub predicted: f64,
    /// Over the second half of the run.
    pub measured: f64,
    pub max_delay: Option<Duration>,
    /// When the flow first misses its deadline, if it has one.
    pub first_miss: Option<Miss>,
    /// If a limit stops the growth by dropping frames. Both rates are then zero.
    pub loss: Option<Loss>,
}

/// When a deadline is first missed.
#[derive(Clone, Copy, Debug)]
pub enum Miss {
    /// In the simulation.
    Seen(TrueTime),
    /// Too far off to simulate, and worked out from the growth.
    Extrapolated(TrueTime),
}

pub(super) fn measure(network: Network, analysis: &Analysis, path: usize, predicted: f64) -> Result<Witness, Invalid> {
    let flow = analysis.paths[path].flow;
    let route = &analysis.routes.flows[flow];
    let longest = (BUDGET / crossings_per_second(&network, analysis)).min(Duration::YEAR.seconds_f64());
    let first_bits = FIRST_RUN_FRAMES * route.wire_bits as f64 + 4.0 * route.contract.burst as f64;
    let deadline = network.flows[flow].deadline;
    let onset = spare_seconds(analysis, path) / predicted;
    let until_missed =
        deadline.map(|deadline| 1.2 * (onset + deadline.seconds_f64() / predicted)).filter(|&time| time < longest);
    // gPTP's frames may be in the way of one half's peak, and not of the other's.
    let above_gptp = 2.0 * gptp_seconds(&network) / (CLOSE_ENOUGH * predicted);
    let least = [first_bits / route.contract.rate.to_f64(), until_missed.unwrap_or(0.0), 2.0 * onset, above_gptp];
    let mut seconds = least.into_iter().fold(0.0, f64::max).min(longest);
    loop {
        let duration = rounded(seconds, Duration::MILLISECOND);
        let mut peaks = Peaks { path, half: TrueTime::from_fs(duration.fs() / 2), peaks: [None; 2] };
        let options = Options { buffer: usize::MAX, ..Options::new(duration) };
        let tally = simulate(&network, analysis, &options, &mut peaks)?.tally.paths.swap_remove(path);
        if tally.received == 0 && tally.dropped > 0 {
            return loss::measure(network, analysis, path);
        }
        let measured = peaks.growth();
        if measured >= predicted * (1.0 - CLOSE_ENOUGH) || seconds >= longest {
            let reached = tally.max_delay.unwrap_or_default();
            let first_miss = deadline.map(|deadline| match (tally.first_missed, tally.max_delay) {
                (Some(time), _) => Miss::Seen(time),
                (None, None) if deadline < duration => Miss::Seen(TrueTime::at(deadline)),
                (None, _) => {
                    let until_onset = (onset - duration.seconds_f64()).max(0.0);
                    let remaining = until_onset + (deadline - reached).seconds_f64() / predicted;
                    Miss::Extrapolated(TrueTime::at(duration + Duration::from_seconds_f64(remaining.min(1e15))))
                }
            });
            let growth = Growth { predicted, measured, max_delay: tally.max_delay, first_miss, loss: None };
            return Ok(Witness { network, duration, result: Shown::Growth(growth) });
        }
        seconds = (seconds * 4.0).min(longest);
    }
}

/// What gPTP's frames can take at once on the slowest link.
fn gptp_seconds(network: &Network) -> f64 {
    let burst = network.gptp.as_ref().map_or(0.0, |gptp| gptp.traffic(0).burst as f64);
    network.links.iter().map(|link| burst / link.rate.to_f64()).fold(0.0, f64::max)
}

/// How far the flow must get ahead of the tightest meter on its way before that meter's bucket is empty.
fn spare_seconds(analysis: &Analysis, path: usize) -> f64 {
    let (routes, route) = (&analysis.routes, &analysis.routes.flows[analysis.paths[path].flow]);
    let meterings = route.hops.clone().filter_map(|hop| routes.hops[hop].metering).chain(route.metering);
    let settings = meterings.filter_map(|it| analysis.meters[routes.schedulers[it.scheduler].meter?].as_ref());
    let tightest = settings.min_by_key(|setting| &setting.rate);
    tightest.map_or(0.0, |setting| setting.burst.saturating_sub(route.contract.burst) as f64 / setting.rate.to_f64())
}

/// The largest delay in each half of a run.
struct Peaks {
    path: usize,
    half: TrueTime,
    peaks: [Option<Duration>; 2],
}

impl Peaks {
    fn growth(&self) -> f64 {
        match self.peaks {
            [Some(first), Some(second)] => (second - first).seconds_f64() / self.half.since_zero().seconds_f64(),
            // A starved flow's frames age by a second every second.
            [_, None] => 1.0,
            [None, Some(_)] => 0.0,
        }
    }
}

impl Observer for Peaks {
    fn frame(&mut self, event: &FrameEvent) {
        if let FrameEvent::Received { path, released, at } = *event
            && path == self.path
        {
            let peak = &mut self.peaks[usize::from(at > self.half)];
            *peak = (*peak).max(Some(at - released));
        }
    }
}
