use proptest::prelude::*;

use super::*;
use crate::curve::Curve;

const HORIZON: Duration = Duration::from_fs(1_000 * Duration::SECOND.fs());

/// A bucket, and the same as an exact curve.
fn bucket() -> impl Strategy<Value = (Traffic, Curve)> {
    (1..7_i128, 20..40_u64, 0..50_u64, any::<bool>()).prop_map(|(sevenths, frame, extra, is_whole)| {
        let (rate, burst) = (Rational::new(sevenths, 7), frame + extra);
        let line = Line::new(&rate, burst);
        if !is_whole {
            return (Traffic::Fluid(line), Curve::leaky_bucket(rate, burst.into()));
        }
        let step = |frames: u64| {
            let time = (Rational::from((frames * frame).saturating_sub(burst))) / &rate;
            [frames - 1, frames].map(|count| (time.clone(), Rational::from(count * frame)))
        };
        let points: Vec<_> = (1..50).flat_map(step).collect();
        (Traffic::frames(line, frame, 1), Curve::through(&points, Rational::ZERO).unwrap())
    })
}

fn traffic() -> impl Strategy<Value = (Traffic, Curve)> {
    (bucket(), bucket(), bucket())
        .prop_map(|(a, b, c)| (Traffic::Sum(vec![a.0.min(b.0), c.0]), a.1.min(&b.1).sum(&c.1)))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn values_are_those_of_the_exact_curve((traffic, exact) in traffic(), time in 0..1_000_i128) {
        // No corner lies this near to a whole second, unless on it.
        let time = Duration::SECOND * time + Duration::MILLISECOND;
        let found = Rational::new(traffic.until(HORIZON).at(time), BIT);
        let excess = found - exact.at(&time.seconds()).unwrap();
        prop_assert!((Rational::ZERO..Rational::new(1, 100)).contains(&excess), "{excess}");
    }

    #[test]
    fn the_deviation_is_that_of_the_exact_curves((own, exact) in traffic(), (higher, taken) in bucket(), rate in 3..9_i32) {
        let link = Line::new(&rate.into(), 0);
        let found = own.until(HORIZON).horizontal_deviation(&higher.until(HORIZON).taken_from(link), HORIZON).unwrap();
        // The wait of what has arrived by some time, as the least fixed point of the response time.
        let just_after = |curve: &Curve, time: &Rational| curve.at(&(time + Rational::new(1, 1 << 40))).unwrap();
        let wait = |quarter: i128| {
            let arrival = Rational::new(quarter, 12);
            let work = just_after(&exact, &arrival).to_f64();
            let next = |start: f64| (work + just_after(&taken, &Rational::from_f64(start).unwrap()).to_f64()) / f64::from(rate);
            (0..20).fold(0.0, |start, _| next(start)) - arrival.to_f64()
        };
        let sampled = (0..600).step_by(5).map(wait).fold(0.0, f64::max);
        prop_assert!(found.seconds_f64() >= sampled - 1e-6, "{found} against {sampled}");

        let service = Curve::rate_latency(rate.into(), 2.into());
        let late = Polyline::of(Line::flat(amount(2 * rate as u64))).taken_from(link);
        let excess = own.until(HORIZON).horizontal_deviation(&late, HORIZON).unwrap().seconds()
            - exact.horizontal_deviation(&service).unwrap();
        prop_assert!((Rational::ZERO..Rational::new(1, 1_000)).contains(&excess), "{excess}");
    }
}

#[test]
fn a_long_staircase_goes_on_as_its_line() {
    let line = Line::new(&8.into(), 8);
    let curve = Traffic::frames(line, 8, 1).until(HORIZON);
    let at = |milliseconds: i128| curve.at(Duration::MILLISECOND * milliseconds) / BIT;
    assert_eq!([0, 999, 1_000, 63_500, 64_500].map(at), [8, 8, 16, 512, 524]);
}

#[test]
fn what_does_not_fit_takes_too_long() {
    let flood = Line::new(&Rational::power_of_ten(15), 1).delayed(Duration::YEAR).scaled(Factor::new(1, 2));
    assert!(time_for(flood.burst - BIT, rate_at_most(&Rational::power_of_ten(15))) > Duration::LIMIT);
    assert_eq!(bits_at_least(flood.burst), None);
}
