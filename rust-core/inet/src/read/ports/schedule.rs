//! Joins the periodic gates of a port into one gate list.

use skewline_core::clock::ClockSpec;
use skewline_core::network::{GateEntry, PRIORITIES, PortSpec};
use skewline_core::shaping::Gate;
use skewline_core::{Duration, LocalTime, Rational};

use super::catalogue::{self, Role};
use super::clocks::{UsedClocks, clock_of, first_reading};
use super::draft::Draft;
use super::lanes::Lane;
use super::shapers::{expect, grain};
use super::values::{self, Doubt};
use crate::facts::{self, Module};

const OUR_GATE: &str = "skewline::ScheduledGate";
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

impl<'a> Draft<'a> {
    pub(super) fn read_schedule(
        &mut self,
        port: usize,
        lanes: &[Lane<'a>],
        clocks: &UsedClocks<'a>,
        spec: &mut PortSpec,
    ) -> Result<(), Doubt> {
        let gate_of = |lane: &Lane<'a>| lane.shapers().find(|gate| catalogue::role(gate) == Role::Schedule);
        let gated = lanes.iter().filter_map(|lane| Some((gate_of(lane)?, lane.class)));
        let timings = gated.map(|(gate, class)| self.timing(gate, class, clocks)).collect::<Result<Vec<_>, _>>()?;
        let changing: Vec<_> = timings.iter().filter(|timing| timing.cycle.is_some()).collect();
        let Some(first) = changing.first().copied().or(timings.first()).map(|timing| timing.module) else {
            return Ok(());
        };
        let is_nominal = |gate: &Module| gate.class != OUR_GATE || gate.text("guardBand") == "nominal";
        for &Timing { module, .. } in changing.iter().copied() {
            let rate = spec.rate.as_ref().map_or(f64::NAN, Rational::to_f64);
            expect(module, [("bitrate", rate), ("extraLength", 64.0), ("extraDuration", 0.0)])?;
            if module.value("enableImplicitGuardBand") != true {
                let cited = module.cite("enableImplicitGuardBand");
                return Err(format!(
                    "{cited} lets frames overrun their windows, which is not modelled; set it to true"
                ));
            }
            if module.class != first.class || is_nominal(module) != is_nominal(first) {
                return Err(format!("{} is another kind of gate than {}; use one kind", module.path, first.path));
            }
        }
        let clock = clock_of(self.topology.facts, first);
        let is_idle = |&class: &u8| class > 0 && lanes.iter().all(|lane| lane.class != class);
        let ungated = (0..PRIORITIES as u8).filter(|it| !is_idle(it) && timings.iter().all(|gated| gated.class != *it));
        spec.base_time = if first.class == OUR_GATE { LocalTime::ZERO } else { first_reading(clock) };
        spec.gates = joined(&timings, &ungated.collect::<Vec<_>>(), spec.base_time).ok_or_else(|| {
            format!(
                "the gates beside {} do not repeat together within {MOST_ENTRIES} changes and 1us to 1000s; give them \
                 one cycle",
                first.path
            )
        })?;
        spec.nominal_guard_band = is_nominal(first);
        let has_two_clocks = self.network.gptp.is_some() && self.network.regulators.free_running;
        spec.gate_pause = has_two_clocks.then_some(Duration::ZERO);
        let Some(clock) = clock.filter(|_| !changing.is_empty()) else { return Ok(()) };
        if first.class != OUR_GATE && self.can_skip(clock, clocks) {
            self.allow_for_slip(port, &changing, clocks.get(&clock.id).and_then(|it| it.1.as_ref().ok()), spec)?;
        }
        self.allow_for_steps(port, clock, spec)
    }

    fn timing(&self, module: &'a Module, class: u8, clocks: &UsedClocks<'a>) -> Result<Timing<'a>, Doubt> {
        let (facts, clock) = (self.topology.facts, clock_of(self.topology.facts, module));
        let duration = |value| values::as_simulated(facts, &values::exact(facts::number(value)).ok()?).ok();
        let durations = module.value("durations").as_array().and_then(|list| list.iter().map(duration).collect());
        let durations: Vec<Duration> = durations
            .filter(|list: &Vec<Duration>| list.iter().all(|it| (Duration::PICOSECOND..=CYCLES[1]).contains(it)))
            .ok_or_else(|| values::out_of_range(module, "durations"))?;
        let mut base = LocalTime::at(-values::simulated_time(facts, module, "offset")?);
        if module.class != OUR_GATE {
            let tick = grain(self, clock, clocks).fs();
            if durations.iter().any(|duration| duration.fs() % tick != 0) {
                let cited = module.cite("durations");
                return Err(format!("{cited} fall between ticks, and each edge then slips; use ScheduledGate"));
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

    /// Whether an event can find this clock beyond the time that it was due.
    pub(super) fn can_skip(&self, clock: &Module, clocks: &UsedClocks<'a>) -> bool {
        let skips = |spec: &ClockSpec| {
            let mut plain = ClockSpec::default();
            (plain.tick, plain.offset) = (spec.tick, spec.offset);
            *spec != plain && spec.tick <= (spec.jitter + self.topology.facts.resolution.unit()) * 4
        };
        self.servoed_clocks.contains_key(&clock.id) || clocks[&clock.id].1.as_ref().ok().is_none_or(skips)
    }

    /// INET's gate times each edge from the last, so it is late by what its clock has skipped, as on a slower clock.
    fn allow_for_slip(
        &mut self,
        port: usize,
        timings: &[&Timing<'a>],
        clock: Option<&ClockSpec>,
        spec: &mut PortSpec,
    ) -> Result<(), Doubt> {
        let cycle = spec.gates.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration);
        let end = spec.base_time + cycle;
        let edges = |gate: &Gate| {
            let all = std::iter::successors(Some(spec.base_time), |&now| state_at(gate, now).1);
            all.take_while(|&edge| edge < end).collect::<Vec<_>>()
        };
        if let Some(other) = timings.iter().find(|other| edges(&other.gate) != edges(&timings[0].gate)) {
            return Err(format!(
                "{} slips against {}, since their clock can skip a reading; set their typename to \"ScheduledGate\"",
                other.module.path, timings[0].module.path
            ));
        }
        let unit = self.topology.facts.resolution.unit().max(Duration::PICOSECOND);
        let slip = clock.map_or(unit, |clock| clock.tick.max(unit) + clock.jitter) * 2;
        spec.gate_pause = Some(slip * spec.gates.len() as i128);
        let slower = (slip * spec.gates.len() as i128).seconds() / cycle.seconds();
        self.widen_promise(self.topology.ports[port].from, timings[0].module, slower, Duration::ZERO)?;
        if self.network.clocks.sync.take().is_some() {
            let path = &timings[0].module.path;
            self.note(format!(
                "{path} slips against its clock, so the promise `sync` is not relied on; use ScheduledGate"
            ));
        }
        Ok(())
    }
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
