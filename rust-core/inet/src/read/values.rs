//! From a module's parameters to the core's exact values.

use skewline_core::{Duration, Invalid, Rational};

use crate::facts::{Component, Facts};
use crate::reason::{Reason, reason};

pub(super) fn exact(value: f64) -> Result<Rational, Invalid> {
    Rational::from_f64(value)
}

pub(super) fn seconds(value: &Rational) -> Result<Duration, Invalid> {
    Duration::from_seconds(&value.round_up_to(&Duration::FEMTOSECOND.seconds()))
}

pub(super) fn out_of_range(component: &Component, name: &str) -> Reason {
    reason!(OutOfRange, component.cite(name))
}

pub(super) fn number(component: &Component, name: &str) -> Result<Rational, Reason> {
    exact(component.number(name)).map_err(|_| out_of_range(component, name))
}

pub(super) fn fraction(component: &Component, ppm: &str) -> Result<Rational, Reason> {
    Ok(number(component, ppm)? / Rational::from(1_000_000))
}

pub(super) fn time(component: &Component, name: &str) -> Result<Duration, Reason> {
    seconds(&number(component, name)?).map_err(|_| out_of_range(component, name))
}

/// As the simulation holds it: rounded to the nearest unit of its time.
pub(super) fn simulated_time(facts: &Facts, component: &Component, name: &str) -> Result<Duration, Reason> {
    as_simulated(facts, &number(component, name)?).map_err(|_| out_of_range(component, name))
}

pub(super) fn as_simulated(facts: &Facts, time: &Rational) -> Result<Duration, Invalid> {
    let unit = facts.resolution.unit().seconds();
    seconds(&(Rational::from((time / &unit + Rational::new(1, 2)).floor()) * unit))
}

/// NaN stands for "not given".
pub(super) fn optional<T>(
    component: &Component,
    name: &str,
    read: impl FnOnce(&Component, &str) -> Result<T, Reason>,
) -> Result<Option<T>, Reason> {
    (!component.number(name).is_nan()).then(|| read(component, name)).transpose()
}

/// A negative value stands for "no limit".
pub(super) fn limit(component: &Component, name: &str) -> Option<f64> {
    Some(component.number(name)).filter(|&limit| limit >= 0.0 && limit.is_finite())
}

/// The least and the most time that a parameter can give, as the simulation rounds them.
pub(super) fn time_span(facts: &Facts, component: &Component, name: &str) -> [Option<Duration>; 2] {
    let span = component.span(name);
    [span.least, span.most].map(|end| as_simulated(facts, &exact(end).ok()?).ok())
}
