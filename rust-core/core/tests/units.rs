mod common;

use proptest::prelude::*;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Rational};

#[test]
fn spellings_of_one_quantity_agree() {
    for rate in ["100Mbps", "100 Mbps", "100Mbit/s", "0.1Gbps", "1e8bps", "12.5MB/s", "100\u{a0}Mb/s", "100000Kbps"] {
        assert_eq!(units::parse(rate, Dimension::Rate), Ok(100_000_000.into()), "{rate}");
    }
    for time in ["1.5us", "1,5 us", "1.5µs", "1.5μs", "1.5e-6s", "1500ns", " 1.5 US ", "0,0015ms"] {
        assert_eq!(time.parse(), Ok(Duration::from_fs(1_500_000_000)), "{time}");
    }
    for drift in ["100ppm", "100 PPM", "100000ppb", "0.01%"] {
        assert_eq!(units::parse(drift, Dimension::Frequency), Ok(Rational::new(1, 10_000)), "{drift}");
    }
}

#[test]
fn ambiguous_forms_name_their_cause() {
    for (text, dimension, cause) in [
        ("100mbps", Dimension::Rate, "milli or mega"),
        ("100MBps", Dimension::Rate, "bits or bytes"),
        ("1,500B", Dimension::Size, "thousands separator"),
        ("2KB", Dimension::Size, "1000 or 1024"),
        ("1500", Dimension::Size, "no unit"),
        ("5Mbps", Dimension::Time, "unknown unit"),
        ("1e999999s", Dimension::Time, "out of range"),
    ] {
        let error = units::parse(text, dimension).unwrap_err();
        assert!(error.problem.contains(cause), "{text}: {error}");
    }
}

#[test]
fn times_are_refused_and_never_rounded() {
    assert!("0.1fs".parse::<Duration>().unwrap_err().problem.contains("finer"));
    assert!("1e11s".parse::<Duration>().unwrap_err().problem.contains("out of range"));
}

#[test]
fn a_double_stands_for_its_decimal() {
    assert_eq!(Rational::from_f64(0.1 + 0.2), Ok(Rational::new(3, 10)));
    assert!(Rational::from_f64(f64::NAN).is_err());
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn a_written_time_reads_back(fs in -Duration::LIMIT.fs()..=Duration::LIMIT.fs(), shift in 0..80) {
        let time = Duration::from_fs(fs >> shift);
        prop_assert_eq!(time.to_string().parse(), Ok(time));
    }

    #[test]
    fn no_text_panics(text in "[-+0-9.,eE µ−]{0,12}[a-zA-Zµ/%]{0,6}") {
        for dimension in [Dimension::Time, Dimension::Size, Dimension::Rate, Dimension::Aging] {
            prop_assert!(units::parse(&text, dimension).err().is_none_or(|error| !error.remedy.is_empty()));
        }
    }
}
