mod common;

use common::{at, local, number, time};
use skewline_core::network::GateEntry;
use skewline_core::shaping::{Credit, Eliminator, Fragment, Gate};
use skewline_core::transmitter::Transmitter;

#[test]
fn credit_is_paid_back_at_the_slope_without_rounding() {
    let mut credit = Credit::new(&number("3000000")).unwrap();
    credit.idle_until(time("1s"));
    (0..3_000).for_each(|_| credit.spend(1_000));
    assert_eq!(credit.ready_at(), time("2s"));
}

#[test]
fn an_idle_queue_keeps_its_debt_but_no_credit() {
    let mut credit = Credit::new(&number("1000")).unwrap();
    credit.idle_until(time("0s"));
    credit.spend(5_000);
    credit.idle_until(time("2s"));
    assert_eq!(credit.ready_at(), time("5s"));
    credit.idle_until(time("9s"));
    credit.spend(1_000);
    assert_eq!(credit.ready_at(), time("10s"));
}

/// Queue 1 is open from 80 to 130 us, and from 140 to 150, every 100 us. Queue 2 always is, and queue 3 never.
fn gate(queue: u8) -> Option<Gate> {
    let entries =
        [("20us", vec![1, 2]), ("10us", vec![2]), ("10us", vec![1, 2]), ("30us", vec![2]), ("30us", vec![1, 2])];
    Gate::new(&entries.map(|(duration, open)| GateEntry { duration: time(duration), open }), local("10us"), queue)
}

#[test]
fn open_entries_join_across_the_end_of_the_list_and_repeat_both_ways() {
    let window = |now| gate(1).unwrap().window_from(local(now)).unwrap();
    assert_eq!(window("129us"), ["80us", "130us"].map(local));
    assert_eq!(window("130us"), ["140us", "150us"].map(local));
    assert_eq!(window("-1000us"), ["-1020us", "-970us"].map(local));
    assert!(gate(2).is_none() && gate(3).unwrap().window_from(local("0s")).is_none());
}

#[test]
fn open_time_stands_still_while_the_gate_is_closed() {
    let gate = gate(1).unwrap();
    let start = gate.open_time(local("90us"));
    assert_eq!(
        ["135us", "145us", "290us"].map(|it| gate.open_time(local(it)) - start),
        ["40us", "45us", "120us"].map(time)
    );
    assert_eq!(gate.when_open_for(start + time("40us")), Some(local("140us")));
}

/// A byte takes a microsecond.
fn fragment(bytes: u64) -> Fragment {
    Fragment::start(&Transmitter::new(&number("8000000")).unwrap(), at("0s"), [8, bytes, 12].map(|bytes| bytes * 8))
}

#[test]
fn a_cut_falls_on_a_byte_with_60_sent_and_64_left() {
    let cut = |now| fragment(200).cut(at(now)).map(|cut| (cut.left / 8, cut.transmitter.free_at()));
    assert_eq!(cut("1us"), Some((140, at("84us"))));
    assert_eq!(cut("100.5us"), Some((107, at("117us"))));
    assert_eq!(cut("144us"), Some((64, at("160us"))));
    assert_eq!(cut("144.001us"), None);
    assert_eq!([123, 124].map(|bytes| fragment(bytes).last_cut()), [None, Some(at("68us"))]);
}

#[test]
fn the_first_copy_goes_on_in_whatever_order_frames_come() {
    let mut eliminator = Eliminator::new(2);
    assert_eq!([2, 1, 1, 2].map(|frame| eliminator.arrives(frame)), [true, true, false, false]);
}

#[test]
fn a_frame_is_lost_only_with_all_its_copies() {
    let mut eliminator = Eliminator::new(3);
    assert_eq!([1, 1, 1].map(|frame| eliminator.loses(frame)), [false, false, true]);
    assert_eq!([eliminator.loses(2), eliminator.arrives(2), eliminator.loses(2)], [false, true, false]);
}
