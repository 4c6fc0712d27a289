mod common;

use common::{at, clock, local, ppm, time};
use skewline_core::clock::{Clock, DisciplinedClock};
use skewline_core::servo::{PiGains, Servo, ServoSpec};
use skewline_core::{Duration, LocalTime, TrueTime};

fn disciplined(spec: ServoSpec, oscillator: Clock) -> DisciplinedClock {
    DisciplinedClock::new(oscillator, Clock::IDEAL, Servo::new(spec).unwrap(), time("125ms"))
}

fn error(clock: &mut DisciplinedClock, now: TrueTime) -> Duration {
    clock.read(now).since_zero() - now.since_zero()
}

#[test]
fn the_stepping_servo_learns_the_rate_from_its_second_measurement() {
    let mut clock = disciplined(ServoSpec::Step, clock(|spec| spec.drift = ppm(50)));
    assert_eq!(error(&mut clock, at("124ms")), time("6.2us"));
    assert_eq!(error(&mut clock, at("249ms")), time("6.2us"));
    assert!(error(&mut clock, at("374ms")).abs() < time("1ps"));
    assert_eq!(clock.stepped_back(at("374ms")), time("12.5us"));
}

#[test]
fn the_pi_servo_steps_once_and_then_slews_after_a_change_of_frequency() {
    let oscillator = clock(|spec| {
        spec.error = vec![(at("0s"), time("1ms")), (at("5s"), time("1.25ms")), (at("105s"), time("7.25ms"))];
    });
    let mut clock = disciplined(ServoSpec::Pi(PiGains::default()), oscillator);
    assert!(error(&mut clock, at("4s")).abs() < time("1ps"));
    assert!(error(&mut clock, at("5.5s")) > time("1us"));
    assert!(error(&mut clock, at("40s")).abs() < time("1ns"));
    assert_eq!(clock.stepped_back(at("40s")), time("1.0125ms"));
}

#[test]
fn the_pi_servo_keeps_its_correction_within_the_bound() {
    let mut servo = Servo::new(ServoSpec::Pi(PiGains::default())).unwrap();
    let offsets = ["0s", "0s", "1ms", "-1ms", "0s"].map(time);
    let frequencies: Vec<_> = (0..)
        .zip(offsets)
        .map(|(step, offset)| servo.sample(LocalTime::at(time("125ms") * step), offset).frequency)
        .collect();
    assert_eq!(frequencies, [0.0, 0.0, -250e-6, 250e-6, 0.0]);
}

#[test]
fn waiting_frames_keep_their_order_across_a_step_either_way() {
    for (offset, expected) in
        [("-250us", ["125ms", "125ms", "125.04ms"]), ("250us", ["125.34ms", "125.44ms", "125.54ms"])]
    {
        let mut clock = disciplined(ServoSpec::Step, clock(|spec| spec.offset = time(offset)));
        let (now, reading) = (at("124.99ms"), local("124.99ms") + time(offset));
        let released = ["100us", "200us", "300us"].map(|wait| clock.when(reading + time(wait), now, at("1s")).unwrap());
        assert_eq!(released, expected.map(at));
    }
}

#[test]
fn with_a_step_threshold_the_pi_servo_locks_again_after_bad_measurements() {
    for bad_measurements in 1..5 {
        let mut servo = Servo::new(ServoSpec::Pi(PiGains::default())).unwrap().with_step_threshold(time("10ms"));
        let (mut offset, mut frequency) = (0.0, 0.0);
        for round in 0..10 {
            let error = if round < bad_measurements { time("1s") } else { Duration::ZERO };
            let measured = Duration::from_seconds_f64(offset) + error;
            let correction = servo.sample(LocalTime::at(time("125ms") * round), measured);
            frequency = correction.frequency;
            offset += correction.step.seconds_f64() + (50e-6 + frequency) * 0.125;
        }
        assert!(offset.abs() < 1e-12 && (frequency + 50e-6).abs() < 1e-11, "{bad_measurements}: {offset}");
    }
}
