#![allow(dead_code)]

use proptest::test_runner::{Config, RngSeed};
use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::{Duration, LocalTime, Rational, TrueTime};

pub(crate) fn time(text: &str) -> Duration {
    text.parse().unwrap()
}

pub(crate) fn at(text: &str) -> TrueTime {
    TrueTime::at(time(text))
}

pub(crate) fn local(text: &str) -> LocalTime {
    LocalTime::at(time(text))
}

pub(crate) fn number(text: &str) -> Rational {
    text.parse().unwrap()
}

pub(crate) fn ppm(parts: i128) -> Rational {
    Rational::new(parts, 1_000_000)
}

pub(crate) fn clock(change: impl FnOnce(&mut ClockSpec)) -> Clock {
    let mut spec = ClockSpec::default();
    change(&mut spec);
    Clock::new(&spec, 7).unwrap()
}

pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
