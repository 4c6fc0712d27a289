use std::cell::Cell;
use std::path::Path;

use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};
use skewline_formats::clock_log;

use super::convert::{Resolution, number, optional_time, ppm, renamed, time};
use crate::bridge::ffi::{OscillatorSpec, Point};
use crate::guard::{Failure, Fallible, guard};

const PARAMETERS: [(&str, &str); 3] =
    [("drift", "driftRate"), ("wander-time", "wanderTime"), ("per-kelvin", "driftPerKelvin")];

/// Counts a core clock's ticks since time zero, as INET's `IOscillator` asks.
pub(crate) struct Oscillator {
    clock: Clock,
    at_zero: LocalTime,
    tick: i128,
    resolution: Resolution,
    ticks: Memo,
    intervals: Memo,
}

/// The last two questions and their answers. An INET clock keeps asking about its origin and about now.
#[derive(Default)]
struct Memo([Cell<(i64, i64)>; 2]);

impl Memo {
    /// Both functions map zero to zero, which the memo starts with.
    #[inline]
    fn recall(&self, question: i64, work_out: impl FnOnce() -> Fallible<i64>) -> Result<i64, Failure> {
        let [newer, older] = &self.0;
        if newer.get().0 != question {
            let entry = if older.get().0 == question { older.get() } else { (question, guard(work_out)?) };
            older.set(newer.replace(entry));
        }
        Ok(newer.get().1)
    }
}

pub(crate) fn new_oscillator(spec: &OscillatorSpec, time_exponent: i32) -> Result<Box<Oscillator>, Failure> {
    guard(|| {
        let resolution = Resolution::new(time_exponent)?;
        if spec.tick <= 0 {
            let remedy = "give a positive time that the simtime-resolution can hold";
            return Err(Invalid::new("the tick has no length", remedy).within("nominalTickLength").into());
        }
        let clock = Clock::new(&clock_spec(spec)?, spec.seed).map_err(|error| renamed(error, &PARAMETERS))?;
        let tick = resolution.duration(spec.tick).fs();
        Ok(Box::new(Oscillator {
            at_zero: clock.read(TrueTime::ZERO),
            clock,
            tick,
            resolution,
            ticks: Memo::default(),
            intervals: Memo::default(),
        }))
    })
}

fn clock_spec(spec: &OscillatorSpec) -> Fallible<ClockSpec> {
    let at = |point: &Point, parameter: &str| time(point.seconds, parameter).map(TrueTime::at);
    let mut clock = ClockSpec::drifting(ppm(spec.drift_ppm, "driftRate")?);
    for point in &spec.temperature {
        clock.temperature.push((at(point, "temperature")?, number(point.value, "temperature")?));
    }
    clock.per_kelvin = ppm(spec.ppm_per_kelvin, "driftPerKelvin")?;
    clock.aging = ppm(spec.ppm_per_year, "agingPerYear")? / Duration::YEAR.seconds();
    clock.wander = ppm(spec.wander_ppm, "wander")?;
    clock.wander_time = optional_time(spec.wander_time, "wanderTime")?;
    clock.jitter = time(spec.jitter, "jitter")?;
    clock.repeat = optional_time(spec.repeat, "repeat")?;
    for point in &spec.error {
        clock.error.push((at(point, "error")?, time(point.value, "error")?));
    }
    if !spec.error_file.is_empty() {
        if !clock.error.is_empty() {
            return Err(Invalid::new("the time error is given twice", "leave out `error`").within("errorFile").into());
        }
        clock.error = clock_log::read_for_replay(Path::new(&spec.error_file))?;
        tracing::info!("replaying {} samples of {}", clock.error.len(), spec.error_file);
    }
    Ok(clock)
}

impl Oscillator {
    pub(crate) fn ticks_in(&self, interval: i64) -> Result<i64, Failure> {
        self.ticks.recall(interval, || {
            let elapsed = self.clock.read(self.resolution.true_time(interval)) - self.at_zero;
            Ok(i64::try_from(elapsed.fs().div_euclid(self.tick))?)
        })
    }

    pub(crate) fn interval_for(&self, ticks: i64) -> Result<i64, Failure> {
        self.intervals.recall(ticks, || {
            let local = self.at_zero + Duration::from_fs(i128::from(ticks) * self.tick);
            Ok(self.resolution.raw(self.clock.when(local).since_zero())?.max(0))
        })
    }
}
