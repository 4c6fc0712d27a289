//! A bound holds only if the promises do. This checks a scenario's own clocks and send times against them.

use std::collections::HashMap;
use std::sync::Arc;

use super::trouble::Trouble;
use crate::clock::{Clock, ClockSpec};
use crate::network::{ClockId, Network, Routes};
use crate::source::Sending;
use crate::{Duration, Invalid, Rational, TrueTime};

/// Far above floating-point noise, and far below any real effect.
const SLACK_SECONDS: f64 = 1e-14;
/// How many sync intervals of the servo model are checked.
const SERVO_ROUNDS: i128 = 256;
const CLOCK_REMEDY: &str = "widen the clocks' promise, or change that clock";

#[derive(Default)]
pub(super) struct BrokenPromises {
    pub(super) clocks: HashMap<ClockId, Arc<Trouble>>,
    /// The flows that send more than their contract allows.
    pub(super) sources: HashMap<usize, Arc<Trouble>>,
}

impl BrokenPromises {
    pub(super) fn find(network: &Network, routes: &Routes) -> Result<Self, Invalid> {
        let mut broken = Self::default();
        for (index, (flow, route)) in network.flows.iter().zip(&routes.flows).enumerate() {
            if flow.unpromised.is_none() && !flow.sending.conforms(&route.contract, route.wire_bits) {
                let reason = format!("the send times of {} break its own rate and burst", flow.name);
                broken.sources.insert(index, Trouble::broken_promise(reason, "space them out, or raise its contract"));
            }
        }
        let (followers, free): (Vec<_>, Vec<_>) =
            routes.used_clocks().into_iter().partition(|&clock| network.grandmaster_of(routes, clock).is_some());
        if let Some(breach) = network.first_gptp_breach(routes, servo_window(network, routes)?, 0)? {
            let remedy = "start the flows after the servos lock, use the PI servo or free-running clocks, or widen \
                          the clocks' promise";
            let trouble = Trouble::broken_promise(format!("under gPTP, {breach}"), remedy);
            broken.clocks.extend(followers.iter().map(|&clock| (clock, trouble.clone())));
        }
        // A servo does not excuse the oscillator under it, and every follower inherits the grandmaster's.
        let grandmaster = followers.first().and_then(|&clock| network.grandmaster_of(routes, clock));
        let unused = grandmaster.filter(|grandmaster| !followers.contains(grandmaster));
        let oscillators: Vec<_> = free.iter().chain(&followers).copied().chain(unused).collect();
        let mut culprits = unstable_clocks(network, &oscillators);
        if let Some(delta) = &network.envelope().delta {
            culprits.extend(unsynchronized_clocks(network, &free, Duration::at_least(delta))?);
        }
        for (clock, what) in culprits {
            let reason = format!("the clock of {} {what}", network.clock_name(clock));
            let trouble = Trouble::broken_promise(reason, CLOCK_REMEDY);
            for &clock in followers.iter().filter(|_| Some(clock) == grandmaster).chain([&clock]) {
                broken.clocks.entry(clock).or_insert_with(|| trouble.clone());
            }
        }
        Ok(broken)
    }
}

/// From the first frame of any flow, for long enough to see the servos settle.
fn servo_window(network: &Network, routes: &Routes) -> Result<[TrueTime; 2], Invalid> {
    let (Some(gptp), Some(grandmaster)) = (&network.gptp, network.grandmaster_of(routes, ClockId::Node(0))) else {
        return Ok([TrueTime::ZERO; 2]);
    };
    let grandmaster = Clock::new(network.clock_spec(grandmaster), 0)?;
    let first_frames = network.flows.iter().filter_map(|flow| match &flow.sending {
        Sending::Greedy { start } => Some(start.map_or(TrueTime::ZERO, |start| grandmaster.when(start))),
        Sending::At { times, .. } => times.first().map(|&time| grandmaster.when(time)),
    });
    let length = gptp.interval * SERVO_ROUNDS;
    let from = first_frames.min().unwrap_or_default().clamp(TrueTime::ZERO, TrueTime::at(length));
    Ok([from, from + length])
}

/// The clocks that break rho or eta, and how.
fn unstable_clocks(network: &Network, clocks: &[ClockId]) -> Vec<(ClockId, String)> {
    let Some((rho, eta)) = &network.clocks.pair_bounds else {
        let check = |&clock: &ClockId| {
            let (promise, limit) = (network.promise(clock), network.frequency_limit(clock));
            Some((clock, leaves(network.clock_spec(clock), [&-&limit, &limit], promise.phase_noise().seconds_f64())?))
        };
        return clocks.iter().filter_map(check).collect();
    };
    // Rho fixes only the width of the window that all rates, true time's too, must share. Try its likely places.
    let ranges: Vec<_> = clocks.iter().map(|&clock| slope_range(network.clock_spec(clock))).collect();
    let one = || Rational::ONE;
    let slowest = ranges.iter().map(|range| one() + &range.0).fold(one(), Rational::min);
    let fastest = ranges.iter().map(|range| one() + &range.1).fold(one(), Rational::max);
    let noise = (eta / (one() + rho)).to_f64();
    let culprits = |low: Rational| {
        let low = low.clamp(one() / rho, one());
        let window = [&(&low - one()), &(&low * rho - one())];
        let check = |&clock: &ClockId| {
            let what = leaves(network.clock_spec(clock), window, noise)?;
            Some((clock, format!("{what}, which rho = {rho} and eta allow beside the other clocks")))
        };
        clocks.iter().filter_map(check).collect::<Vec<_>>()
    };
    [slowest, fastest / rho, Rational::from(2) / (one() + rho)]
        .map(culprits)
        .into_iter()
        .min_by_key(Vec::len)
        .unwrap_or_default()
}

fn slope_range(spec: &ClockSpec) -> (Rational, Rational) {
    let slopes = error_steps(spec).map(|(time, error)| Rational::new(error.fs(), time.fs()));
    slopes.fold(spec.drift_range(Duration::YEAR), |(low, high), slope| (low.min(slope.clone()), high.max(slope)))
}

/// How the time and the error change from each point to the next. Two rounds show every short interval.
fn error_steps(spec: &ClockSpec) -> impl Iterator<Item = (Duration, Duration)> {
    spec.error_points(2).zip(spec.error_points(2).skip(1)).map(|(from, to)| (to.0 - from.0, to.1 - from.1))
}

/// How a clock leaves a `window` of frequency errors, with so many seconds of `noise` allowed on top.
fn leaves(spec: &ClockSpec, window: [&Rational; 2], noise: f64) -> Option<String> {
    let ppm = |fraction: &Rational| crate::units::format(fraction, crate::units::Dimension::Frequency, Some(6));
    let range = || format!("{} to {}", ppm(window[0]), ppm(window[1]));
    let (low, high) = spec.drift_range(Duration::YEAR);
    if let Some(outside) = [low, high].iter().find(|&drift| drift < window[0] || drift > window[1]) {
        return Some(format!("runs at {}, outside {}", ppm(outside), range()));
    }
    let excess = |sign: f64, limit: &Rational| {
        let limit = limit.to_f64();
        let beyond = error_steps(spec).map(|(time, error)| sign * (error.seconds_f64() - limit * time.seconds_f64()));
        beyond.fold((0.0, 0.0), |(run, most): (f64, f64), step| ((run + step).max(0.0), most.max(run + step))).1
    };
    let needed = excess(-1.0, window[0]).max(excess(1.0, window[1])) + (spec.jitter + spec.tick).seconds_f64();
    (needed > noise + SLACK_SECONDS).then(|| {
        let [needed, noise] = [needed, noise].map(Duration::from_seconds_f64);
        format!("needs {needed:.3} of jitter and tick, above {noise:.3}, to stay within {}", range())
    })
}

/// The clocks that get further than `delta` from true time or from each other, and how.
fn unsynchronized_clocks(
    network: &Network,
    clocks: &[ClockId],
    delta: Duration,
) -> Result<Vec<(ClockId, String)>, Invalid> {
    let spec = |clock: ClockId| network.clock_spec(clock);
    // True time has no zero of its own: clocks may share any offset, such as a TAI date.
    let shared = clocks.iter().map(|&clock| spec(clock).offset).min_by_key(|offset| offset.abs());
    let origin = shared.filter(|offset| offset.abs() > delta).unwrap_or_default();
    let mut culprits = Vec::new();
    let mut ranges = Vec::new();
    for &clock in clocks {
        match spec(clock).error_range().map(|range| range.map(|error| error - origin)) {
            Some([low, high]) if -low <= delta && high <= delta => ranges.push((clock, low, high)),
            _ => culprits.push((clock, format!("gets further than {delta} from true time"))),
        }
    }
    ranges.sort_by_key(|&(_, low, _)| low);
    for &(ahead, _, high) in &ranges {
        for &(behind, ..) in ranges.iter().take_while(|&&(_, low, _)| high - low > delta) {
            if ahead != behind && !stays_within(spec(ahead), spec(behind), delta)? {
                culprits.push((ahead, format!("gets more than {delta} ahead of {}", network.clock_name(behind))));
                break;
            }
        }
    }
    Ok(culprits)
}

/// For two clocks whose extremes are further apart than `delta`: whether those extremes never meet.
fn stays_within(ahead: &ClockSpec, behind: &ClockSpec, delta: Duration) -> Result<bool, Invalid> {
    const ROUNDS: i128 = 3;
    let (Some(first_ahead), Some(first_behind)) = (ahead.error.first(), behind.error.first()) else { return Ok(false) };
    let in_step = ahead.repeat.is_none_or(|repeat| (first_ahead.0 - first_behind.0).abs() <= repeat * (ROUNDS - 1));
    if ahead.repeat != behind.repeat || !in_step {
        return Ok(false);
    }
    let [leader, follower] = [Clock::new(ahead, 0)?, Clock::new(behind, 0)?];
    let mut times = ahead.error_points(ROUNDS).chain(behind.error_points(ROUNDS)).map(|point| point.0);
    Ok(times.all(|time| leader.read(time) - follower.read(time) + ahead.tick + behind.tick <= delta))
}
