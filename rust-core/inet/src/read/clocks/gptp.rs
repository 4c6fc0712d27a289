//! gPTP: how many frames it sends, and from when the clocks that it steers can be relied on.

use skewline_core::clock::ClockSpec;
use skewline_core::network::Gptp;
use skewline_core::servo::{PiGains, ServoSpec};
use skewline_core::{Duration, TrueTime};

use crate::facts::{Facts, Module};
use crate::read::findings::{Findings, Scope};
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};
use crate::sighting::Kind;

/// The range of intervals that the core takes.
const INTERVALS: [Duration; 2] = [Duration::MILLISECOND, Duration::from_fs(1_000 * Duration::SECOND.fs())];
/// Time enough for a link's delay to be measured.
const PEER_DELAY_EXCHANGE: f64 = 1e-3;
/// A measurement before the first peer delay is a second off, and must make a servo start afresh.
const LARGEST_THRESHOLD: Duration = Duration::from_fs(Duration::SECOND.fs() / 2);
/// The sizes of gPTP's frames that the core allows for, in bytes.
const FRAME_SIZES: [u64; 3] = [64, 72, 94];

pub(super) fn is_master(instance: &Module) -> bool {
    instance.text("gptpNodeType") == "MASTER_NODE"
}

/// Enough domains to cover the frames of these `instances`, whatever their intervals and tags.
pub(super) fn traffic(run: &DryRun<'_>, instances: &[&Module], findings: &mut Findings) -> Option<Gptp> {
    let DryRun { topology, trace, .. } = run;
    let mut gptp = Gptp::new(&topology.nodes[topology.node_of(instances.first()?.id)?].path);
    // Its tree and its links' symmetry are not read, so nothing follows from them.
    gptp.derive_sync = false;
    let mut times_as_often = 1;
    for (name, interval) in [("syncInterval", &mut gptp.interval), ("pdelayInterval", &mut gptp.pdelay_interval)] {
        let fastest = instances.iter().min_by(|one, other| one.number(name).total_cmp(&other.number(name)))?;
        let real = values::time(fastest, name).unwrap_or(INTERVALS[1]);
        if real < Duration::MICROSECOND {
            findings.obstruct(Scope::Everything, values::out_of_range(fastest, name));
        }
        *interval = real.clamp(INTERVALS[0], INTERVALS[1]);
        times_as_often =
            times_as_often.max((interval.seconds() / real.max(Duration::MICROSECOND).seconds()).ceil() as u32);
    }
    let in_node = |node| instances.iter().filter(|gptp| topology.node_of(gptp.id) == Some(node)).count() as u32;
    let mut sent = trace.departures.iter().filter(|departure| trace.frame_of(&trace.visits[departure.visit]).is_gptp);
    let is_tagged = sent.any(|departure| !FRAME_SIZES.contains(&(departure.bits() / 8)));
    gptp.domains = (0..topology.nodes.len()).map(in_node).max()? * times_as_often * (1 + u32::from(is_tagged));
    Some(gptp)
}

pub(super) fn check_reach(facts: &Facts, follower: &Module, servo: &Module) -> Result<(), Reason> {
    let is_reached = facts.sightings.iter().any(|(seen, _)| seen.kind == Kind::Synchronized && seen.module == servo.id);
    is_reached.then_some(()).ok_or_else(|| reason!(NoSync, follower.path))
}

pub(super) fn gains_of(servo: &Module) -> Result<ServoSpec, Reason> {
    let (proportional, integral) = (servo.number("proportionalGain"), servo.number("integralGain"));
    Ok(ServoSpec::Pi(PiGains { proportional, integral, max_correction: values::fraction(servo, "maxCorrection")? }))
}

/// The analysis takes one `interval` for all measurements, and a servo that steps only once.
pub(super) fn check_pace(
    servo: &Module,
    master: &Module,
    interval: Duration,
    clock: Option<&ClockSpec>,
) -> Result<(), Reason> {
    if values::time(master, "syncInterval")? > interval {
        return Err(reason!(UnequalIntervals, master.cite("syncInterval")));
    }
    let noise = clock.map_or(Duration::ZERO, |clock| clock.jitter + clock.tick);
    let drift = values::fraction(servo, "maxCorrection")?.to_f64() * interval.seconds_f64();
    let least = Duration::from_seconds_f64(2.0 * drift) + noise * 10;
    let threshold = values::time(servo, "stepThreshold")?;
    let locks = (least..=LARGEST_THRESHOLD).contains(&threshold);
    locks
        .then_some(())
        .ok_or_else(|| reason!(NoLock, servo.cite("stepThreshold"), format!("{least:.3}"), LARGEST_THRESHOLD))
}

/// A servo steps at its second measurement. One before the first peer delay is a second off, and makes it start afresh.
///
/// A timer that was set before a backward step, such as a gate's, is late by as much. So the clocks count as locked
/// only once the largest step has passed too. They start at most this `spread` apart.
pub(super) fn lock_time(instances: &[&Module], spread: Duration, has_nothing_to_step: bool) -> Option<TrueTime> {
    let latest = |name: &str| instances.iter().map(|gptp| gptp.number(name)).fold(0.0, f64::max);
    let masters = instances.iter().filter(|gptp| is_master(gptp));
    let first_sync = masters.map(|master| master.number("syncInitialOffset")).fold(f64::INFINITY, f64::min);
    let delay_known = latest("pdelayInitialOffset") + PEER_DELAY_EXCHANGE;
    let shortest = instances.iter().map(|gptp| gptp.number("syncInterval")).fold(f64::INFINITY, f64::min);
    let false_step = if first_sync + shortest < delay_known { 1.0 } else { 0.0 };
    let last_step = latest("syncInitialOffset").max(delay_known) + 3.0 * latest("syncInterval");
    let lock = last_step + spread.seconds_f64() + false_step;
    (first_sync < delay_known || !has_nothing_to_step).then(|| TrueTime::at(Duration::from_seconds_f64(lock.min(1e9))))
}
