//! Joins the periodic gates of a port into one gate list.

use skewline_core::clock::ClockSpec;
use skewline_core::network::{GateEntry, PRIORITIES, PortSpec};
use skewline_core::shaping::Gate;
use skewline_core::{Duration, LocalTime, Rational};

use super::lanes::Lane;
use super::shapers::expect;
use crate::catalogue::Role;
use crate::facts::{self, Facts, Module};
use crate::read::clocks::allowance::Allowance;
use crate::read::clocks::{Clocks, clock_of, first_reading};
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};

/// The core's limits.
const MOST_ENTRIES: usize = 4_096;
const CYCLES: [Duration; 2] = [Duration::MICROSECOND, Duration::from_fs(1_000 * Duration::SECOND.fs())];

/// One queue's.
struct Timing<'a> {
    module: &'a Module,
    class: u8,
    gate: Gate,
    /// There is none for a gate that stays closed.
    cycle: Option<Duration>,
}

pub(super) fn read<'a>(
    run: &DryRun<'a>,
    port: usize,
    lanes: &[Lane<'a>],
    clocks: &Clocks<'a>,
    spec: &mut PortSpec,
    allowance: &mut Allowance,
) -> Result<(), Reason> {
    let gated =
        lanes.iter().filter_map(|lane| Some((lane.shapers().find(|it| it.role == Role::Schedule)?, lane.class)));
    let timings = gated.map(|(gate, class)| timing(run.facts, gate, class, clocks)).collect::<Result<Vec<_>, _>>()?;
    let changing: Vec<_> = timings.iter().filter(|timing| timing.cycle.is_some()).collect();
    let Some(first) = changing.first().copied().or(timings.first()).map(|timing| timing.module) else { return Ok(()) };
    let is_nominal = |gate: &Module| !gate.is_ours() || gate.text("guardBand") == "nominal";
    let (guarded, unguarded): (Vec<&Timing<'_>>, Vec<_>) = changing.iter().partition(|it| has_guard_band(it.module));
    let first_guarded = guarded.first().map(|timing| timing.module);
    for &Timing { module, .. } in guarded {
        let rate = spec.rate.as_ref().map_or(f64::NAN, Rational::to_f64);
        expect(module, [("bitrate", rate), ("extraLength", 64.0), ("extraDuration", 0.0)])?;
        if let Some(other) = first_guarded.filter(|&other| is_nominal(module) != is_nominal(other)) {
            return Err(reason!(MixedGates, module.path, other.path));
        }
    }
    if let Some(other) = changing.iter().find(|other| other.module.class != first.class) {
        return Err(reason!(MixedGates, other.module.path, first.path));
    }
    spec.unguarded = unguarded.iter().map(|timing| timing.class).collect();
    spec.unguarded.sort_unstable();
    let clock = clock_of(run.facts, first);
    let is_idle = |&class: &u8| class > 0 && lanes.iter().all(|lane| lane.class != class);
    let ungated = (0..PRIORITIES as u8).filter(|it| !is_idle(it) && timings.iter().all(|gated| gated.class != *it));
    spec.base_time = if first.is_ours() { LocalTime::ZERO } else { first_reading(clock) };
    spec.gates = joined(&timings, &ungated.collect::<Vec<_>>(), spec.base_time)
        .ok_or_else(|| reason!(NoCommonCycle, first.path))?;
    spec.nominal_guard_band = first_guarded.is_none_or(is_nominal);
    spec.gate_pause = clocks.synchronization.runs_free().then_some(Duration::ZERO);
    let Some(clock) = clock.filter(|_| !changing.is_empty()) else { return Ok(()) };
    if !first.is_ours() && clocks.can_skip(clock) {
        let slower = allow_for_slip(run.facts, &changing, clocks.spec(clock.id), spec)?;
        allowance.widen(run.topology.ports[port].from, first, slower, Duration::ZERO)?;
        allowance.distrust_sync(|| format!("{} slips against its clock, which ScheduledGate would not", first.path));
    }
    let steps = clocks.synchronization.steps.get(&clock.id);
    steps.map_or(Ok(()), |steps| steps.allow_at_gates(&run.topology, port, spec, allowance))
}

/// A gate that is not told the rate of its port cannot know when a frame ends.
fn has_guard_band(gate: &Module) -> bool {
    gate.value("enableImplicitGuardBand") == true && !gate.number("bitrate").is_nan()
}

fn timing<'a>(facts: &'a Facts, module: &'a Module, class: u8, clocks: &Clocks<'a>) -> Result<Timing<'a>, Reason> {
    let clock = clock_of(facts, module);
    let duration = |value| values::as_simulated(facts, &values::exact(facts::number(value)).ok()?).ok();
    let durations = module.value("durations").as_array().and_then(|list| list.iter().map(duration).collect());
    let durations: Vec<Duration> = durations
        .filter(|list: &Vec<Duration>| list.iter().all(|it| (Duration::PICOSECOND..=CYCLES[1]).contains(it)))
        .ok_or_else(|| values::out_of_range(module, "durations"))?;
    let mut base = LocalTime::at(-values::simulated_time(facts, module, "offset")?);
    if !module.is_ours() {
        let tick = clocks.grain(clock).fs();
        if durations.iter().any(|duration| duration.fs() % tick != 0) {
            return Err(reason!(EdgesBetweenTicks, module.cite("durations")));
        }
        // Its first edge comes with the next tick, and the others are timed from that.
        base = first_reading(clock) + Duration::from_fs(-(-base.fs()).div_euclid(tick) * tick);
    }
    let cycle = durations.iter().copied().reduce(|sum, duration| sum + duration);
    let starts_open = module.value("initiallyOpen") == true;
    let entry = |(index, duration): (usize, Duration)| GateEntry {
        duration,
        open: if (index % 2 == 0) == starts_open { vec![class] } else { vec![] },
    };
    let entries = durations.into_iter().chain(cycle.is_none().then_some(Duration::SECOND)).enumerate().map(entry);
    let gate = Gate::new(&entries.collect::<Vec<_>>(), base, class);
    Ok(Timing { module, class, gate: gate.ok_or_else(|| values::out_of_range(module, "durations"))?, cycle })
}

/// INET's gate times each edge from the last, so it is late by what its clock has skipped, as on a slower clock.
/// Returns how much slower, as a share.
fn allow_for_slip(
    facts: &Facts,
    timings: &[&Timing<'_>],
    clock: Option<&ClockSpec>,
    spec: &mut PortSpec,
) -> Result<Rational, Reason> {
    let cycle = spec.gates.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration);
    let end = spec.base_time + cycle;
    let edges = |gate: &Gate| {
        let all = std::iter::successors(Some(spec.base_time), |&now| state_at(gate, now).1);
        all.take_while(|&edge| edge < end).collect::<Vec<_>>()
    };
    if let Some(other) = timings.iter().find(|other| edges(&other.gate) != edges(&timings[0].gate)) {
        return Err(reason!(SlippingGates, other.module.path, timings[0].module.path));
    }
    let unit = facts.resolution.unit().max(Duration::PICOSECOND);
    let slip = clock.map_or(unit, |clock| clock.tick.max(unit) + clock.jitter) * 2 * spec.gates.len() as i128;
    spec.gate_pause = Some(slip);
    Ok(slip.seconds() / cycle.seconds())
}

/// Whether it is open, and until when that holds.
fn state_at(gate: &Gate, now: LocalTime) -> (bool, Option<LocalTime>) {
    match gate.window_from(now) {
        Some([opens, closes]) if opens <= now => (true, Some(closes)),
        window => (false, window.map(|[opens, _]| opens)),
    }
}

/// One common cycle from the `start`.
fn joined(timings: &[Timing<'_>], always_open: &[u8], start: LocalTime) -> Option<Vec<GateEntry>> {
    let common = |cycle: Duration, other: Duration| {
        let (_, repeats) = (cycle.seconds() / other.seconds()).parts()?;
        Some(cycle * i32::try_from(repeats).ok()?.into()).filter(|&longer| longer <= CYCLES[1])
    };
    let mut cycles = timings.iter().filter_map(|timing| timing.cycle);
    let cycle = cycles.next().map_or(Some(Duration::SECOND), |first| cycles.try_fold(first, common))?;
    let (mut entries, mut now, end) = (Vec::new(), start, start + cycle);
    while now < end && entries.len() < MOST_ENTRIES {
        let states: Vec<_> = timings.iter().map(|timing| (timing.class, state_at(&timing.gate, now))).collect();
        let next = states.iter().filter_map(|(_, state)| state.1).fold(end, Ord::min);
        let mut open: Vec<_> = states.iter().filter(|(_, state)| state.0).map(|it| it.0).collect();
        open.extend(always_open);
        open.sort_unstable();
        entries.push(GateEntry { duration: next - now, open });
        now = next;
    }
    let fits = now == end && (CYCLES[0]..=CYCLES[1]).contains(&cycle);
    (fits && entries.iter().all(|entry| entry.duration >= Duration::PICOSECOND)).then_some(entries)
}
