//! What one of INET's clocks does, as far as its parameters say.

use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::network::Clocks;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Rational, TrueTime};
use skewline_formats::clock_log;

use super::catalogue;
use super::values::{self, Doubt};
use crate::facts::{self, Facts, Module};

pub(super) fn oscillator_of<'a>(facts: &'a Facts, clock: &Module) -> Option<&'a Module> {
    facts.target(clock, "oscillatorModule")
}

pub(super) fn describe(facts: &Facts, clock: &Module, promised: &Clocks) -> Result<ClockSpec, Doubt> {
    let oscillator = oscillator_of(facts, clock);
    if let Some(objection) =
        [clock].into_iter().chain(oscillator).find_map(|part| catalogue::objection(facts, part, part))
    {
        return Err(objection.text);
    }
    let Some(oscillator) = oscillator else { return Ok(ClockSpec::default()) };
    let mut spec = match oscillator.class.as_str() {
        "inet::IdealOscillator" => ClockSpec::default(),
        "inet::ConstantDriftOscillator" => ClockSpec::drifting(values::fraction(oscillator, "driftRate")?),
        "inet::RandomDriftOscillator" => random_walk(facts, oscillator)?,
        "skewline::SkewOscillator" => ours(facts, oscillator)?,
        _ => return Err(format!("{} is no oscillator; correct it", clock.cite("oscillatorModule"))),
    };
    // The analysis checks all of a clock. Here the commonest breach gets its ini line.
    let most = &promised.promise.tolerance + &promised.promise.wander + &promised.promise.servo;
    if oscillator.parameters.contains_key("driftRate")
        && promised.pair_bounds.is_none()
        && spec.temperature.is_empty()
        && spec.drift.abs() > most
    {
        let [drift, most] = [&spec.drift, &most].map(|fraction| units::format(fraction, Dimension::Frequency, Some(6)));
        return Err(format!(
            "a clock runs at {drift} by {}, outside the promised ±{most}; change that, or raise \
             *.atsConfigurator.tolerance",
            oscillator.cite("driftRate")
        ));
    }
    let tick = values::time(
        oscillator,
        if oscillator.class == "inet::IdealOscillator" { "tickLength" } else { "nominalTickLength" },
    )?;
    let at_zero =
        Clock::new(&spec, 0).map_err(|error| format!("in {}, {}; {}", oscillator.path, error.problem, error.remedy))?;
    spec.offset = values::time(clock, "initialClockTime")? - at_zero.error(TrueTime::ZERO);
    // A tick of one unit of simulation time is no coarser than true time.
    spec.tick = if tick > facts.resolution.unit().min(Duration::PICOSECOND) { tick } else { Duration::ZERO };
    Ok(spec)
}

/// Its drift may go anywhere between its limits, which is what wander is.
fn random_walk(facts: &Facts, oscillator: &Module) -> Result<ClockSpec, Doubt> {
    let mut spec = ClockSpec::drifting(values::fraction(oscillator, "initialDriftRate")?);
    let limits =
        ["driftRateChangeLowerLimit", "driftRateChangeUpperLimit"].map(|name| values::fraction(oscillator, name));
    let [Ok(lower), Ok(upper)] = limits else {
        return Err(format!(
            "the drift of {} can grow without limit; set its driftRateChangeLowerLimit and driftRateChangeUpperLimit",
            oscillator.path
        ));
    };
    let interval = values::range(facts, oscillator, "changeInterval", Dimension::Time);
    let Some([shortest, _]) = interval.filter(|[shortest, _]| shortest.is_positive()) else {
        return Err(format!("{} has no least value; give a constant", oscillator.cite("changeInterval")));
    };
    let (lower, upper) = (lower.min(Rational::ZERO), upper.max(Rational::ZERO));
    spec.drift += &((&lower + &upper) / Rational::from(2));
    // INET rounds the phase of the current tick at each change, so each may cost a tick.
    let slip =
        (values::number(oscillator, "nominalTickLength")? / shortest).round_up_to(&Rational::new(1, 1_000_000_000_000));
    spec.wander = (upper - lower) / Rational::from(2) + slip;
    Ok(spec)
}

fn ours(facts: &Facts, oscillator: &Module) -> Result<ClockSpec, Doubt> {
    let points = |name: &str| -> Result<Vec<(TrueTime, Rational)>, Doubt> {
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
        spec.error = replay.map_err(|error| format!("{} cannot be read; {error}", oscillator.cite("errorFile")))?;
    }
    Ok(spec)
}
