mod common;

use common::{at, clock, local, ppm, time};
use proptest::prelude::*;
use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::{Duration, LocalTime, Rational, TrueTime};

fn realistic(spec: &mut ClockSpec) {
    spec.drift = ppm(-40);
    spec.temperature = vec![(at("1s"), 25.into()), (at("5s"), 85.into())];
    spec.repeat = Some(time("9s"));
    spec.per_kelvin = ppm(1);
    spec.aging = ppm(3) / Duration::YEAR.seconds();
    spec.wander = ppm(2);
    spec.jitter = time("2ns");
}

fn sawtooth(spec: &mut ClockSpec) {
    spec.error = vec![(at("1ms"), time("-1us")), (at("11ms"), time("1us"))];
    spec.repeat = Some(time("30ms"));
}

#[test]
fn a_hundred_ppm_for_a_second_is_a_hundred_microseconds_by_every_route() {
    let routes = [
        clock(|spec| spec.drift = ppm(100)),
        clock(|spec| spec.error = vec![(at("0s"), time("0s")), (at("10s"), time("1ms"))]),
        clock(|spec| (spec.temperature, spec.per_kelvin) = (vec![(at("0s"), 75.into())], ppm(2))),
        clock(|spec| {
            (spec.temperature, spec.per_kelvin) = (vec![(at("0s"), 25.into()), (at("1s"), 125.into())], ppm(2))
        }),
        clock(|spec| spec.aging = ppm(200) / Rational::from(1_000_000)),
    ];
    for route in &routes[..4] {
        assert_eq!(route.error(at("1s")), time("100us"));
    }
    // D t^2 / 2, with D = 2e-10 per second.
    assert_eq!(routes[4].error(at("1000s")), time("100us"));
}

#[test]
fn drift_is_exact_after_a_year() {
    let clock = clock(|spec| (spec.drift, spec.offset) = (ppm(-37), time("1800000000s")));
    assert_eq!(clock.error(TrueTime::at(Duration::YEAR)), time("1800000000s") - time("1167.6312s"));
}

#[test]
fn error_points_hold_before_the_first_and_join_up_when_they_repeat() {
    let clock = clock(sawtooth);
    for (when, error) in
        [("0s", "-1us"), ("6ms", "0s"), ("11ms", "1us"), ("21ms", "0s"), ("31ms", "-1us"), ("3000.011s", "1us")]
    {
        assert_eq!(clock.error(at(when)), time(error), "at {when}");
    }
}

#[test]
fn a_tick_rounds_readings_down_and_waits_up() {
    let clock = clock(|spec| (spec.tick, spec.offset) = (time("8ns"), time("-20ns")));
    assert_eq!(clock.read(at("3ns")), local("-24ns"));
    assert_eq!(clock.when(local("1ns")), at("28ns"));
}

#[test]
fn a_clock_that_runs_backwards_is_refused() {
    let falling = ClockSpec::with_error(vec![(at("0s"), time("0s")), (at("1ms"), time("-1ms"))], None);
    assert_eq!(Clock::new(&falling, 0).unwrap_err().field(), "error[1]");
    assert!(Clock::new(&ClockSpec::drifting(ppm(-1_000_000)), 0).unwrap_err().problem.contains("backwards"));
}

#[test]
fn jitter_and_wander_fill_their_bounds_and_stay_within_them() {
    let jittery = clock(|spec| spec.jitter = time("2ns"));
    let errors: Vec<_> = (0..20_000).map(|step| jittery.error(TrueTime::at(time("0.7us") * step))).collect();
    let spread = *errors.iter().max().unwrap() - *errors.iter().min().unwrap();
    assert!(time("1.9ns") < spread && spread <= time("2ns"), "{spread}");

    let wandering = clock(|spec| spec.wander = ppm(3));
    let error = |step: i128| wandering.error(TrueTime::at(time("10ms") * step));
    let fastest = (0..100_000).map(|step| (error(step + 1) - error(step)).abs()).max().unwrap();
    assert!(time("10ns") < fastest && fastest <= time("30ns"), "{fastest}");
}

#[test]
fn the_seed_selects_the_noise() {
    let mut spec = ClockSpec::default();
    realistic(&mut spec);
    let reading = |seed| Clock::new(&spec, seed).unwrap().read(at("3.3s"));
    assert_eq!(reading(1), reading(1));
    assert_ne!(reading(1), reading(2));
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn when_is_the_exact_inverse_of_read(fs in 0..Duration::YEAR.fs(), shift in 0..40, tick in 0..3_i128) {
        let models: [fn(&mut ClockSpec); 5] = [
            |_| {},
            |spec| spec.drift = Rational::new(-1, 7),
            sawtooth,
            realistic,
            |spec| (spec.drift, spec.wander, spec.jitter) = (Rational::new(1, 4), Rational::new(1, 5), time("1us")),
        ];
        for model in models {
            let clock = clock(|spec| {
                model(spec);
                (spec.tick, spec.offset) = (time("8ns") * tick, time("-1s"));
            });
            let wanted = LocalTime::from_fs(fs >> shift);
            let first = clock.when(wanted);
            prop_assert!(clock.read(first) >= wanted);
            prop_assert!(clock.read(first - Duration::FEMTOSECOND) < wanted);
            prop_assert!(clock.read(first + time("20ns")) > clock.read(first));
        }
    }
}
