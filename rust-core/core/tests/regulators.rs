mod common;

use common::{at, clock, local, number, time};
use proptest::prelude::*;
use skewline_core::adaptation::{Steps, check_margin};
use skewline_core::clock::Clock;
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup, Setting};
use skewline_core::source::{Releases, Sending};
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Envelope, LocalTime, Promise, Rational, TrueTime};

fn setting(rate: i32, burst: u64) -> Setting {
    Setting { rate: rate.into(), burst }
}

fn eligible(decision: Decision) -> LocalTime {
    match decision {
        Decision::EligibleAt(time) => time,
        Decision::Discard => panic!("discarded"),
    }
}

/// The definition, with no token bucket: a frame leaves as early as it can after its arrival and after the frame
/// before it, such that every run of its flow's frames fits `burst + rate * t`.
fn by_definition(settings: &[Setting], frames: &[(usize, LocalTime, u64)]) -> Vec<Rational> {
    let mut departures: Vec<Rational> = Vec::new();
    for (index, &(flow, arrival, _)) in frames.iter().enumerate() {
        let mut earliest = arrival.since_zero().seconds().max(departures.last().cloned().unwrap_or_default());
        for first in (0..index).filter(|&earlier| frames[earlier].0 == flow) {
            let bits: u64 = frames[first..=index].iter().filter(|frame| frame.0 == flow).map(|frame| frame.2).sum();
            let excess = Rational::from(bits) - Rational::from(settings[flow].burst);
            earliest = earliest.max(&departures[first] + excess / &settings[flow].rate);
        }
        departures.push(earliest);
    }
    departures
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn schedulers_follow_the_definition_of_a_regulator(
        buckets in prop::collection::vec((100_000..9_000_000, 12_000..40_000_u64), 1..4),
        traffic in prop::collection::vec((0..3_usize, 0..4_000_000_000_000_i128, 500..12_000_u64), 1..40),
    ) {
        let settings: Vec<_> = buckets.into_iter().map(|(rate, burst)| setting(rate, burst)).collect();
        let mut now = LocalTime::ZERO;
        let frames: Vec<_> = traffic.into_iter().map(|(flow, gap, bits)| {
            now += Duration::from_fs(gap);
            (flow % settings.len(), now, bits)
        }).collect();
        let mut schedulers: Vec<_> = settings.iter().map(|setting| Scheduler::new(setting, None).unwrap()).collect();
        let mut group = SchedulerGroup::default();
        for (index, (&(flow, arrival, bits), exact)) in frames.iter().zip(by_definition(&settings, &frames)).enumerate() {
            let late = eligible(schedulers[flow].admit(&mut group, arrival, bits)).since_zero() - Duration::at_least(&exact);
            // One flow is exact. In a group, each hand-over to another flow may round up by a femtosecond.
            let allowed = if settings.len() == 1 { 0 } else { index as i128 };
            prop_assert!((0..=allowed).contains(&late.fs()), "frame {index} is {late} late");
        }
    }
}

/// The paper's timelines, in which a greedy source sends a frame every second.
fn delays_behind(clock: &Clock, frames: i128) -> Vec<Duration> {
    let (mut scheduler, mut group) = (Scheduler::new(&setting(1, 1), None).unwrap(), SchedulerGroup::default());
    let arrivals = (0..frames).map(|frame| TrueTime::at(Duration::SECOND * frame));
    arrivals.map(|now| clock.when(eligible(scheduler.admit(&mut group, clock.read(now), 1))).max(now) - now).collect()
}

#[test]
fn a_regulator_at_six_sevenths_adds_a_sixth_with_every_frame() {
    let expected: Vec<_> = (0..15).map(|frame| Duration::at_least(&Rational::new(frame, 6))).collect();
    assert_eq!(delays_behind(&clock(|spec| spec.drift = Rational::new(-1, 7)), 15), expected);
}

#[test]
fn synchronization_stops_that_growth_at_delta() {
    let delays = delays_behind(&clock(|spec| spec.error = vec![(at("0s"), time("0s")), (at("7s"), time("-1s"))]), 10);
    let expected: Vec<_> = (0..10).map(|frame| Duration::at_least(&Rational::new(frame.min(6), 6))).collect();
    assert_eq!(delays, expected);
}

#[test]
fn packet_1b_misses_its_deadline_behind_packet_2b() {
    let one_every_two_seconds = Setting { rate: Rational::new(1, 2), burst: 1 };
    let mut flows = [(); 2].map(|()| Scheduler::new(&one_every_two_seconds, None).unwrap());
    let mut group = SchedulerGroup::default();
    let arrivals = [(0, "5s"), (1, "6s"), (1, "6.5s"), (0, "7s")];
    let departures = arrivals.map(|(flow, arrival)| eligible(flows[flow].admit(&mut group, local(arrival), 1)));
    assert_eq!(departures, ["5s", "6s", "8s", "8s"].map(local));
}

#[test]
fn a_discarded_frame_takes_no_tokens_and_holds_up_nobody() {
    let mut flows = [(); 2].map(|()| Scheduler::new(&setting(1_000, 1_000), Some(time("0.5s"))).unwrap());
    let mut group = SchedulerGroup::default();
    assert_eq!(flows[0].admit(&mut group, local("0s"), 1_000), Decision::EligibleAt(local("0s")));
    assert_eq!(flows[0].admit(&mut group, local("0.1s"), 1_000), Decision::Discard);
    assert_eq!(flows[1].admit(&mut group, local("0.2s"), 1_000), Decision::EligibleAt(local("0.2s")));
    assert_eq!(flows[0].tokens(local("0.5s")), 500.0);
    assert_eq!(flows[0].admit(&mut group, local("0.5s"), 1_000), Decision::EligibleAt(local("1s")));
}

#[test]
fn a_backward_step_is_excused_from_the_residence_time_only_until_it_has_passed() {
    let mut scheduler = Scheduler::new(&setting(1_000, 1_000), Some(time("0.5s"))).unwrap();
    let mut group = SchedulerGroup::default();
    assert_eq!(scheduler.admit(&mut group, local("10s"), 1_000), Decision::EligibleAt(local("10s")));
    scheduler.clock_stepped_back(local("8s"), time("3s"));
    assert_eq!(scheduler.admit(&mut group, local("8s"), 1_000), Decision::EligibleAt(local("11s")));
    assert_eq!(scheduler.admit(&mut group, local("20s"), 1_000), Decision::EligibleAt(local("20s")));
    assert_eq!(scheduler.admit(&mut group, local("20s"), 1_000), Decision::Discard);
}

#[test]
fn one_bit_per_second_with_a_burst_of_ten_million_works() {
    let (mut scheduler, mut group) =
        (Scheduler::new(&setting(1, 10_000_000), None).unwrap(), SchedulerGroup::default());
    let times: Vec<_> = (0..1_002).map(|_| eligible(scheduler.admit(&mut group, LocalTime::ZERO, 10_000))).collect();
    assert_eq!(times[999..], ["0s", "10000s", "20000s"].map(local));
}

#[test]
fn a_hundred_million_frames_leave_no_accumulated_error() {
    const FRAMES: i128 = 100_000_000;
    for (rate, bits) in [(3_000_000_i128, 10_000_u64), (400_000_000_000, 84 * 8), (399_999_999_999, 84 * 8)] {
        let bucket = Setting { rate: rate.into(), burst: bits };
        let (mut scheduler, mut group) = (Scheduler::new(&bucket, None).unwrap(), SchedulerGroup::default());
        let mut source = Releases::new(&Sending::GREEDY, &bucket, bits, LocalTime::ZERO).unwrap();
        let mut link = Transmitter::new(&bucket.rate).unwrap();
        let timing = link.timing(bits, 0);
        let mut last = [0; 3];
        for _ in 0..=FRAMES {
            let start = link.free_at().max(TrueTime::ZERO);
            link.send(start, &timing);
            last = [
                source.next().unwrap().fs(),
                eligible(scheduler.admit(&mut group, LocalTime::ZERO, bits)).fs(),
                start.fs(),
            ];
        }
        assert_eq!(last, [Duration::at_least(&Rational::new(FRAMES * i128::from(bits), rate)).fs(); 3]);
    }
}

#[test]
fn settings_round_up_to_the_steps_of_the_device() {
    let (steps, tsn) = (Steps { rate: 64_000.into(), burst: 512 }, Envelope::tsn());
    let source = setting(5_000_000, 16_000);
    assert_eq!(steps.unadapted(&source), setting(79 * 64_000, 32 * 512));
    assert_eq!(steps.cascade(&steps.cascade(&source, &tsn), &tsn), setting(80 * 64_000, 33 * 512));
    assert_eq!(steps.adam(&source, &number("1.05")), setting(83 * 64_000, 32 * 512));
    assert_eq!(Steps::default().cascade(&setting(1_000_000, 10_000), &tsn), setting(1_000_201, 10_001));
    assert!(check_margin(&number("1.0004"), &tsn).is_err());
    assert!(check_margin(&number("1.0005"), &tsn).is_ok());
}

#[test]
fn rho_and_eta_come_from_the_worst_pair_of_clocks() {
    let rho = Rational::new(10_001, 9_999);
    assert_eq!(Envelope::tsn(), Envelope { eta: number("2e-9") * (Rational::ONE + &rho), rho, delta: None });
    assert_eq!([Envelope::gptp().delta, Envelope::ntp().delta], ["1e-6", "0.125"].map(|delta| Some(number(delta))));

    let (mut rough, mut fine) = (Promise::tsn(), Promise::default());
    (rough.wander, rough.servo, rough.tick) = (number("1e-5"), number("9e-5"), time("8ns"));
    (fine.tolerance, fine.jitter) = (number("1e-6"), time("1ns"));
    let envelope = Envelope::of([&fine, &rough, &fine], None);
    assert_eq!(envelope.rho, number("1.000001") / number("0.9998"));
    assert_eq!(envelope.eta, number("10e-9") * &envelope.rho + number("1e-9"));
}
