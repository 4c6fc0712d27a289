//! What one of INET's clocks does, as far as its parameters say.

use std::collections::BTreeMap;

use anyhow::Result;
use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::network::Clocks;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Rational, TrueTime};
use skewline_formats::clock_log;

use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::{self, Facts, Module, Span};
use crate::read::findings::Findings;
use crate::read::traffic::sampler::Sampler;
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};

const DRIFT_LIMITS: [&str; 2] = ["driftRateChangeLowerLimit", "driftRateChangeUpperLimit"];
const PPM: f64 = 1e-6;

/// By the id of an oscillator whose drift has no limits: the range that it is assumed to keep, as fractions.
#[derive(Default)]
pub(in crate::read) struct Drifts(pub(in crate::read) BTreeMap<usize, Span>);

impl Drifts {
    pub(super) fn measure(
        run: &DryRun<'_>,
        clocks: &[&Module],
        sampler: &Sampler<'_, '_>,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut drifts = Self::default();
        for oscillator in
            clocks.iter().filter_map(|clock| oscillator_of(run.facts, clock)).filter(|it| has_unlimited_drift(it))
        {
            let (sampled, initial) = (sampler.get()?, oscillator.number("initialDriftRate") * PPM);
            let seen = sampled.drifts.get(&oscillator.id).map_or(0.0, |it| (it.most - initial).max(initial - it.least));
            // A random walk spreads with the root of time.
            let longer =
                run.facts.run.time_limit.map_or(1.0, |limit| (limit / sampled.duration).clamp(1.0, 1e4).sqrt());
            let reach = (seen * if sampled.is_whole { 1.25 } else { 2.0 * longer } / PPM).ceil().max(1.0) * PPM;
            drifts.0.insert(oscillator.id, Span::around(&[initial - reach, initial + reach]));
        }
        let widest = drifts
            .0
            .iter()
            .map(|(&id, it)| (id, (it.most - it.least) / 2.0))
            .max_by(|one, other| one.1.total_cmp(&other.1));
        if let Some((id, reach)) = widest {
            let text = format!(
                "the oscillators whose drift has no limits stay as near their initial drift as was measured: {} within \
                 ±{:.0}ppm, and no other further",
                run.facts.module(id).path,
                reach / PPM
            );
            let cause = format!("the drift of {} can grow without limit", run.facts.module(id).path);
            findings.assume(Assumption::new(Claim::Drift, "", None, cause, text));
        }
        Ok(drifts)
    }
}

pub(in crate::read) fn has_unlimited_drift(oscillator: &Module) -> bool {
    oscillator.role == Role::RandomOscillator && DRIFT_LIMITS.iter().any(|name| !oscillator.number(name).is_finite())
}

pub(super) fn oscillator_of<'a>(facts: &'a Facts, clock: &Module) -> Option<&'a Module> {
    facts.target(clock, "oscillatorModule")
}

pub(super) fn describe(run: &DryRun<'_>, clock: &Module, drifts: &Drifts) -> Result<ClockSpec, Reason> {
    let (facts, oscillator) = (run.facts, oscillator_of(run.facts, clock));
    let around = facts.lineage(clock).skip(1).take_while(|outer| outer.role == Role::MultiClock);
    [clock].into_iter().chain(around).chain(oscillator).try_for_each(|part| run.recognition.require(part))?;
    let Some(oscillator) = oscillator else {
        let is_ideal = clock.role == Role::Clock && !clock.has("oscillatorModule");
        return is_ideal.then(ClockSpec::default).ok_or_else(|| reason!(NoOscillator, clock.path));
    };
    let mut spec = match oscillator.role {
        Role::IdealOscillator => ClockSpec::default(),
        Role::ConstantOscillator => ClockSpec::drifting(values::fraction(oscillator, "driftRate")?),
        Role::RandomOscillator => random_walk(oscillator, drifts)?,
        Role::SkewOscillator => ours(facts, oscillator)?,
        _ => return Err(reason!(NoOscillator, clock.path)),
    };
    let tick = values::time(oscillator, if oscillator.has("tickLength") { "tickLength" } else { "nominalTickLength" })?;
    let at_zero =
        Clock::new(&spec, 0).map_err(|error| reason!(InvalidSetting, oscillator.path, error.problem, error.remedy))?;
    spec.offset = values::time(clock, "initialClockTime")? - at_zero.error(TrueTime::ZERO);
    // A tick of one unit of simulation time is no coarser than true time.
    spec.tick = if tick > facts.resolution.unit().min(Duration::PICOSECOND) { tick } else { Duration::ZERO };
    Ok(spec)
}

/// The analysis checks all of a clock. Here the commonest breach gets its ini line.
pub(super) fn check_drift(facts: &Facts, clock: &Module, spec: &ClockSpec, specified: &Clocks) -> Result<(), Reason> {
    let most = &specified.promise.tolerance + &specified.promise.wander + &specified.promise.servo;
    let is_beyond = specified.pair_bounds.is_none() && spec.temperature.is_empty() && spec.drift.abs() > most;
    let Some(oscillator) = oscillator_of(facts, clock).filter(|it| it.has("driftRate") && is_beyond) else {
        return Ok(());
    };
    let [drift, most] = [&spec.drift, &most].map(|fraction| units::format(fraction, Dimension::Frequency, Some(6)));
    Err(reason!(ExcessiveDrift, oscillator.cite("driftRate"), drift, most))
}

/// Its drift may go anywhere between its limits, which is what wander is.
fn random_walk(oscillator: &Module, drifts: &Drifts) -> Result<ClockSpec, Reason> {
    let mut spec = ClockSpec::drifting(values::fraction(oscillator, "initialDriftRate")?);
    let [lower, upper] = match drifts.0.get(&oscillator.id) {
        Some(span) => {
            let reach = Rational::new(((span.most - span.least) / 2.0 / PPM).round() as i128, 1_000_000);
            [Rational::ZERO - &reach, reach]
        }
        None => [values::fraction(oscillator, DRIFT_LIMITS[0])?, values::fraction(oscillator, DRIFT_LIMITS[1])?],
    };
    let Some(shortest) = values::exact(oscillator.span("changeInterval").least).ok().filter(Rational::is_positive)
    else {
        return Err(reason!(NoLeastValue, oscillator.cite("changeInterval")));
    };
    let (lower, upper) = (lower.min(Rational::ZERO), upper.max(Rational::ZERO));
    spec.drift += &((&lower + &upper) / Rational::from(2));
    // INET rounds the phase of the current tick at each change, so each may cost a tick.
    let slip =
        (values::number(oscillator, "nominalTickLength")? / shortest).round_up_to(&Rational::new(1, 1_000_000_000_000));
    spec.wander = (upper - lower) / Rational::from(2) + slip;
    Ok(spec)
}

fn ours(facts: &Facts, oscillator: &Module) -> Result<ClockSpec, Reason> {
    let points = |name: &str| -> Result<Vec<(TrueTime, Rational)>, Reason> {
        let point = |pair: &serde_json::Value| {
            let [time, value] = [0, 1].map(|index| values::exact(facts::number(&pair[index])).ok());
            Some((TrueTime::at(values::seconds(&time?).ok()?), value?))
        };
        let pairs = oscillator.value(name).as_array().into_iter().flatten();
        pairs.map(|pair| point(pair).ok_or_else(|| values::out_of_range(oscillator, name))).collect()
    };
    let mut spec = ClockSpec::drifting(values::fraction(oscillator, "driftRate")?);
    spec.temperature = points("temperature")?;
    spec.per_kelvin = values::fraction(oscillator, "driftPerKelvin")?;
    spec.aging = values::fraction(oscillator, "agingPerYear")? / Duration::YEAR.seconds();
    spec.wander = values::fraction(oscillator, "wander")?;
    spec.wander_time = values::optional(oscillator, "wanderTime", values::time)?.filter(|_| spec.wander.is_positive());
    spec.jitter = values::time(oscillator, "jitter")?;
    spec.repeat = values::optional(oscillator, "repeat", values::time)?;
    for (time, error) in points("error")? {
        spec.error.push((time, values::seconds(&error).map_err(|_| values::out_of_range(oscillator, "error"))?));
    }
    if !oscillator.text("errorFile").is_empty() {
        let replay = clock_log::read_for_replay(&facts.folder.join(oscillator.text("errorFile")));
        spec.error = replay.map_err(|error| reason!(UnreadableFile, oscillator.cite("errorFile"), error))?;
    }
    Ok(spec)
}
