//! From a module's parameters to the core's exact values.

use skewline_core::units::Dimension;
use skewline_core::{Duration, Invalid, Rational};

use super::expression;
use crate::facts::{Component, Facts, Module};

/// Why something has no bound, as "reason; remedy".
pub(super) type Doubt = String;

pub(super) fn exact(value: f64) -> Result<Rational, Invalid> {
    Rational::from_f64(value)
}

pub(super) fn seconds(value: &Rational) -> Result<Duration, Invalid> {
    Duration::from_seconds(&value.round_up_to(&Duration::FEMTOSECOND.seconds()))
}

pub(super) fn out_of_range(component: &Component, name: &str) -> Doubt {
    format!("{} is out of the range that can be analyzed; correct it", component.cite(name))
}

pub(super) fn number(component: &Component, name: &str) -> Result<Rational, Doubt> {
    exact(component.number(name)).map_err(|_| out_of_range(component, name))
}

pub(super) fn fraction(component: &Component, ppm: &str) -> Result<Rational, Doubt> {
    Ok(number(component, ppm)? / Rational::from(1_000_000))
}

pub(super) fn time(component: &Component, name: &str) -> Result<Duration, Doubt> {
    seconds(&number(component, name)?).map_err(|_| out_of_range(component, name))
}

/// As the simulation holds it: rounded to the nearest unit of its time.
pub(super) fn simulated_time(facts: &Facts, component: &Component, name: &str) -> Result<Duration, Doubt> {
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
    read: impl FnOnce(&Component, &str) -> Result<T, Doubt>,
) -> Result<Option<T>, Doubt> {
    (!component.number(name).is_nan()).then(|| read(component, name)).transpose()
}

/// A negative value stands for "no limit".
pub(super) fn limit(component: &Component, name: &str) -> Option<f64> {
    Some(component.number(name)).filter(|&limit| limit >= 0.0 && limit.is_finite())
}

/// The parameter's expression, if it may give another value each time.
pub(super) fn varying<'a>(facts: &Facts, module: &'a Module, name: &str) -> Option<&'a str> {
    module.parameters.get(name)?.expression.as_deref().filter(|text| !expression::is_steady(facts, module, text))
}

/// The least and the most that a parameter can be, if that can be told.
pub(super) fn range(facts: &Facts, module: &Module, name: &str, dimension: Dimension) -> Option<[Rational; 2]> {
    match varying(facts, module, name) {
        Some(text) => expression::range(text, dimension),
        None => number(module, name).ok().map(|value| [value.clone(), value]),
    }
}
