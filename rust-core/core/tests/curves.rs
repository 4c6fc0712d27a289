mod common;

use common::number;
use proptest::prelude::*;
use skewline_core::curve::{ClockChange, Curve};
use skewline_core::{Envelope, Rational};

fn q(value: i32) -> Rational {
    value.into()
}

fn through(points: &[(i32, i32)], last_slope: Rational) -> Curve {
    Curve::through(&points.iter().map(|&(t, value)| (q(t), q(value))).collect::<Vec<_>>(), last_slope).unwrap()
}

#[test]
fn the_textbook_identities_hold() {
    let (flow, server) = (Curve::leaky_bucket(q(2), q(9)), Curve::rate_latency(q(5), q(3)));
    assert_eq!(server.convolve(&Curve::rate_latency(q(4), q(1))), Curve::rate_latency(q(4), q(4)));
    assert_eq!(flow.convolve(&Curve::leaky_bucket(q(7), q(1))), flow.min(&Curve::leaky_bucket(q(7), q(1))));
    assert_eq!(Curve::delay(q(2)).convolve(&Curve::delay(q(3))), Curve::delay(q(5)));
    assert_eq!(flow.sum(&flow), Curve::leaky_bucket(q(4), q(18)));
    assert_eq!(flow.deconvolve(&server), Some(through(&[(0, 15)], q(2))));
    assert_eq!(flow.deconvolve(&Curve::delay(q(3))), Some(through(&[(0, 15)], q(2))));
    assert_eq!(flow.horizontal_deviation(&Curve::delay(q(3))), Some(q(3)));
    let too_slow = Curve::rate_latency(q(1), q(0));
    assert_eq!(
        (flow.deconvolve(&too_slow), flow.horizontal_deviation(&too_slow), flow.vertical_deviation(&too_slow)),
        (None, None, None)
    );
}

#[test]
fn both_tables_follow_from_the_general_operators() {
    let (rate, burst, latency) = (q(1_000_000), q(12_000), number("3e-5"));
    let (bucket, server) =
        (Curve::leaky_bucket(rate.clone(), burst.clone()), Curve::rate_latency(rate.clone(), latency.clone()));
    let Envelope { rho, eta, .. } = Envelope::tsn();
    let arrivals = Curve::leaky_bucket(&rho * &rate, &burst + &rate * &eta);
    let service = Curve::rate_latency(&rate / &rho, &rho * &latency + &eta);
    let shaper = Curve::delay(eta.clone()).convolve(&Curve::leaky_bucket(&rate / &rho, burst.clone()));

    let free = ClockChange::within(&Envelope::tsn()).unwrap();
    assert_eq!(free.delay(&q(1)), &rho + &eta);
    assert_eq!(free.arrival_curve(&bucket), arrivals);
    assert_eq!(free.service_curve(&server), service);
    assert_eq!(free.service_curve(&bucket), shaper);

    let (synchronized, spread) = (ClockChange::within(&Envelope::gptp()).unwrap(), number("2e-6"));
    assert_eq!(synchronized.delay(&q(1)), q(1) + &spread);
    assert_eq!(
        synchronized.arrival_curve(&bucket),
        arrivals.min(&Curve::leaky_bucket(rate.clone(), &burst + &rate * &spread))
    );
    assert_eq!(synchronized.service_curve(&server), service.max(&Curve::rate_latency(rate, latency + &spread)));
    assert_eq!(synchronized.service_curve(&bucket), shaper.max(&Curve::delay(spread).convolve(&bucket)));
}

#[test]
fn proposition_7_follows_from_the_general_operators() {
    let (r0, b0, margin, element) = (q(5_000_000), q(16_000), number("1.01"), number("2e-4"));
    let Envelope { rho, eta, .. } = Envelope::tsn();
    let (change, regulator) =
        (ClockChange::within(&Envelope::tsn()).unwrap(), Curve::leaky_bucket(&margin * &r0, b0.clone()));
    let b2 = &b0 + &eta * &r0 + &rho * &r0 * number("1e-3");
    let arrivals = change.arrival_curve(&regulator).min(&Curve::leaky_bucket(&rho * &r0, b2.clone()));
    let hop = Curve::delay(element.clone()).convolve(&change.service_curve(&regulator));
    let penalty = (b2 - b0 - &eta * &margin * &r0) / (&rho * r0) * (&rho * &rho - q(1)) / (margin - q(1));
    assert_eq!(arrivals.horizontal_deviation(&hop), Some(element + eta * (q(1) + rho) + penalty));
}

#[test]
fn proposition_9_follows_from_the_general_operators() {
    let (change, regulator) =
        (ClockChange::within(&Envelope::gptp()).unwrap(), Curve::leaky_bucket(q(1_000_000), q(1_000)));
    let hop = Curve::delay(number("1e-4")).convolve(&change.service_curve(&regulator));
    assert_eq!(change.arrival_curve(&regulator).horizontal_deviation(&hop), Some(number("1e-4") + number("4e-6")));
}

#[test]
fn an_explicit_relative_time_is_applied_in_the_right_direction() {
    // The old clock runs at half speed for four seconds of the new one, and then keeps pace.
    let change = ClockChange::along(&through(&[(0, 0), (4, 2)], q(1))).unwrap();
    assert_eq!([1, 2, 3].map(|delay| change.delay(&q(delay))), [q(2), q(4), q(5)]);
    let steady = Curve::leaky_bucket(q(10), q(0));
    assert_eq!(change.cumulative(&steady), Some(through(&[(0, 0), (4, 20)], q(10))));
    assert_eq!(change.arrival_curve(&steady), steady);
    assert_eq!(change.service_curve(&steady), through(&[(0, 0), (4, 20)], q(10)));
    assert!(ClockChange::along(&Curve::leaky_bucket(q(1), q(1))).is_err());
}

/// Curves with whole-numbered corners, jumps and flat parts.
fn curves() -> impl Strategy<Value = Curve> {
    (prop::collection::vec((0..4, 0..6), 0..5), 0..4).prop_map(|(steps, last_slope)| {
        let mut points = vec![(0, 0)];
        for (run, rise) in steps {
            points.push((points[points.len() - 1].0 + run, points[points.len() - 1].1 + rise));
        }
        through(&points, q(last_slope))
    })
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn the_operators_agree_with_their_definitions(f in curves(), g in curves(), halves in 0..40_i128) {
        let t = Rational::new(halves, 2);
        let value = |curve: &Curve, t: &Rational| curve.at(t).unwrap();
        let grid = || (0..100).map(|halves| Rational::new(halves, 2));
        prop_assert_eq!(value(&f.min(&g), &t), value(&f, &t).min(value(&g, &t)));
        prop_assert_eq!(value(&f.max(&g), &t), value(&f, &t).max(value(&g, &t)));
        let infimum = grid().filter(|s| *s <= t).map(|s| value(&f, &s) + value(&g, &(&t - &s))).min();
        prop_assert_eq!(f.convolve(&g).at(&t), infimum);

        // A supremum may be reached only just after a jump.
        let nudge = Rational::new(1, 1_000_000);
        let near = |exact: Rational, found: Rational| found <= exact && exact - found < Rational::new(1, 1_000);
        let nudged = || grid().flat_map(|u| [&u + &nudge, u]);
        if let Some(output) = f.deconvolve(&g) {
            prop_assert!(near(value(&output, &t), nudged().map(|u| value(&f, &(&t + &u)) - value(&g, &u)).max().unwrap()));
        }
        if let Some(delay) = f.horizontal_deviation(&g) {
            prop_assert!(nudged().all(|t| value(&f, &t) <= value(&g, &(&t + &delay + &nudge))));
            let shorter = (&delay - Rational::new(1, 1_000)).max(Rational::ZERO);
            let lead = f.convolve(&Curve::delay(shorter)).vertical_deviation(&g);
            prop_assert!(delay == Rational::ZERO || lead > Some(Rational::ZERO));
        }
    }
}
