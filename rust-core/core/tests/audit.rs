mod common;

use common::{at, number, time};
use proptest::prelude::*;
use skewline_core::audit::{Audit, BreachKind};
use skewline_core::{Duration, Envelope, TrueTime};

#[test]
fn a_clock_at_fifty_ppm_stepped_every_125_ms_breaks_a_promise_of_a_microsecond() {
    let mut audit = Audit::new(2, &Envelope::gptp(), false);
    for round in 0..8 {
        for (elapsed, error) in [("0s", "0s"), ("125ms", "6.25us")] {
            audit.sample(at(elapsed) + time("125ms") * round, &[Some(Duration::ZERO), Some(time(error))]);
        }
    }
    let findings = audit.findings();
    assert_eq!((findings.delta, findings.backward_steps, findings.largest_backward_step), (6.25e-6, 7, time("6.25us")));
    let breach = findings.breach.unwrap();
    assert_eq!((breach.kind, breach.clocks, breach.time), (BreachKind::Apart, [1, 0], at("125ms")));
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn pairs_without_a_new_sample_can_be_passed_over(
        knots in prop::collection::vec((1..4_usize, -300..300_i128), 6..60),
    ) {
        let (mut whole, mut sparing) = (Audit::new(4, &Envelope::tsn(), false), Audit::new(4, &Envelope::tsn(), false));
        let (mut errors, mut slopes) = ([Duration::ZERO; 4], [Duration::ZERO; 4]);
        for (step, &(clock, slope)) in knots.iter().enumerate() {
            let now = TrueTime::at(Duration::MILLISECOND * step as i128);
            let is_an_end = step == 0 || step + 1 == knots.len();
            whole.sample(now, &errors.map(Some));
            sparing.sample_some(now, &errors.map(Some), if is_an_end { &[1, 2, 3] } else { std::slice::from_ref(&clock) });
            slopes[clock] = Duration::NANOSECOND * slope;
            errors = std::array::from_fn(|clock| errors[clock] + slopes[clock]);
        }
        let [whole, sparing] = [whole.findings(), sparing.findings()];
        prop_assert_eq!(whole.largest_difference, sparing.largest_difference);
        prop_assert!((whole.eta - sparing.eta).abs() < 1e-15 && (whole.rho - sparing.rho).abs() < 1e-11);
    }

    #[test]
    fn one_pass_finds_what_brute_force_finds(
        steps in prop::collection::vec((100..3_000_i128, -300..300_i128, -90..200_i128), 2..60),
        eta_ns in 0..400,
    ) {
        let (rho, eta) = (1.0001, f64::from(eta_ns) * 1e-9);
        let promise = Envelope { rho: number("1.0001"), eta: number(&format!("{eta_ns}e-9")), delta: None };
        let mut audit = Audit::new(3, &promise, false);
        let (mut now, mut errors, mut readings) = (TrueTime::ZERO, [Duration::ZERO; 3], Vec::new());
        for (microseconds, first, second) in steps {
            now += Duration::MICROSECOND * microseconds;
            errors[1] += Duration::NANOSECOND * first;
            errors[2] += Duration::NANOSECOND * second;
            audit.sample(now, &errors.map(Some));
            readings.push(errors.map(|error| (now.since_zero() + error).seconds_f64()));
        }
        let mut brute = [0.0, 0.0, 1.0_f64];
        for (index, end) in readings.iter().enumerate() {
            for (a, b) in [(0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)] {
                brute[0] = f64::max(brute[0], end[a] - end[b]);
                for start in &readings[..index] {
                    brute[1] = f64::max(brute[1], end[a] - start[a] - rho * (end[b] - start[b]));
                    brute[2] = f64::max(brute[2], (end[a] - start[a] - eta) / (end[b] - start[b]));
                }
            }
        }
        let found = audit.findings();
        for (found, brute, tolerance) in [(found.delta, brute[0], 1e-15), (found.eta, brute[1], 1e-15), (found.rho, brute[2], 1e-11)] {
            prop_assert!((found - brute).abs() < tolerance, "{found} against {brute}");
        }
    }
}
