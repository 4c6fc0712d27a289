//! Scenarios that tempt a wrong or a useless verdict. Each is a file in verdicts/.

mod common;

use common::{Desk, assert_near, test_text};
use serde_json::Value;

/// With that scenario as `s.toml`, after these replacements.
fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    let desk = Desk::new();
    let changed = changes.iter().fold(test_text(&format!("verdicts/{name}.toml")), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    });
    desk.write("s.toml", changed);
    desk
}

#[track_caller]
fn first_flow(desk: &Desk, verdict: &str, words: &[&str]) -> Value {
    let flow = desk.json("analyze s.toml")["flows"][0].take();
    let reason = flow["reason"].as_str().unwrap();
    assert!(flow["verdict"] == verdict && words.iter().all(|words| reason.contains(words)), "{flow}");
    flow
}

/// The text between `before` and the next space or comma.
fn word_after(flow: &Value, before: &str) -> String {
    let rest = flow["reason"].as_str().unwrap().split_once(before).unwrap().1;
    rest.split([' ', ',']).next().unwrap().to_owned()
}

#[track_caller]
fn assert_holds(desk: &Desk, duration: &str) -> Value {
    let flow = first_flow(desk, "bounded", &[]);
    desk.run(&format!("simulate s.toml --for {duration}"), 0);
    flow
}

/// Returns the predicted growth.
#[track_caller]
fn assert_witness_grows(desk: &Desk, flow: &str) -> f64 {
    let found = desk.json(&format!("witness s.toml -o w.toml --flow {flow}"));
    let predicted = found["predicted_growth"].as_f64().unwrap();
    assert_near(&found["measured_growth"], predicted, 0.05 * predicted);
    predicted
}

#[test]
fn a_ticking_talker_diverges_until_the_bursts_cover_a_tick() {
    for (name, lack) in [("ticking-talker", "18b"), ("ticking-talker-8ns", "1b")] {
        let desk = desk(name, &[]);
        first_flow(&desk, "unbounded", &["one tick or step of t", &format!("by {lack}")]);
        assert!(assert_witness_grows(&desk, "A") > 1e-6);
    }
    // 17.001 Mb/s for 1 us are 17.001 b, and 1,778 b is the first multiple of 127 above 220 B.
    assert_holds(&desk("ticking-talker", &[("method = \"none\"", "method = \"none\"\nburst-step = \"127b\"")]), "100s");
    first_flow(
        &desk("ticking-talker", &[("method = \"none\"", "method = \"none\"\nburst-step = \"1777b\"")]),
        "unknown",
        &["tick"],
    );
}

#[test]
fn a_tick_counts_whether_it_is_promised_or_hides_in_the_jitter() {
    let hidden = desk("ticking-talker", &[("tick = \"1000ns\"\n[reg", "jitter = \"1000ns\"\n[reg")]);
    first_flow(&hidden, "unbounded", &["within one tick"]);
    first_flow(&desk("ticking-talker", &[("clock = { tick = \"1000ns\" }", "")]), "unbounded", &["within one tick"]);
}

#[test]
fn periods_of_whole_ticks_cannot_swap() {
    let periods = [
        ("rate = \"13Mbps\"\nburst = \"220B\"", "period = \"135us\""),
        ("rate = \"17.001Mbps\"\nburst = \"220B\"", "period = \"103us\"\nstart = \"0.4us\""),
    ];
    assert_holds(&desk("ticking-talker", &periods), "20s");
}

#[test]
fn a_clock_that_breaks_its_promise_at_any_time_is_named() {
    for (name, words) in [
        ("own-source-clock", &["source of f", "grandmaster, sw"][..]),
        ("late-breach", &["clock of t"]),
        ("grandmaster-unchecked", &["clock of sw", "-5000ppm"]),
        ("jitter-under-gptp", &["clock of t", "1us of jitter"]),
    ] {
        first_flow(&desk(name, &[]), "unknown", words);
    }
}

#[test]
fn a_late_change_within_the_tolerance_can_still_break_delta() {
    let late = "error = [[\"60s\",\"0s\"],[\"61s\",\"2ms\"]]";
    let ramp = desk("late-breach", &[(late, "error = [[\"60s\",\"0s\"],[\"61s\",\"50us\"]]")]);
    first_flow(&ramp, "unknown", &["at 60.", "t is", "ahead of sw"]);
    first_flow(&desk("late-breach", &[(late, "drift = \"50ppm\", aging = \"6ppm/year\"")]), "unknown", &["110ppm"]);
    // Too far off to search for, so the bounds allow for it. A step of 50 ppm takes the servo over 20 us off.
    let far = (late, "error = [[\"1e9s\",\"0s\"],[\"1000000001s\",\"50us\"]]");
    let unadapted = desk("late-breach", &[far, ("[gptp]", "[regulators]\nmethod = \"none\"\n[gptp]")]);
    assert!(first_flow(&unadapted, "bounded", &[])["bound_s"].as_f64() > Some(432e-6 + 2.0 * 20e-6));
    unadapted.says("analyze s.toml", 0, &["can only be shown"]);
}

#[test]
fn a_run_voids_the_bounds_if_it_breaks_what_could_not_be_shown_beforehand() {
    let late = "error = [[\"60s\",\"0s\"],[\"61s\",\"2ms\"]]";
    let desk = desk("late-breach", &[(late, "wander = \"4ppm\""), ("period = \"1ms\"", "period = \"1s\"")]);
    first_flow(&desk, "bounded", &["cascade"]);
    assert_eq!(desk.json("simulate s.toml --for 20s")["bounds_void"], Value::Null);
    desk.says("simulate s.toml --for 10000s", 1, &["The bounds are void", "more than specified"]);
}

#[test]
fn a_flow_that_starts_before_the_lock_is_told_a_start_and_the_bound_that_it_earns() {
    for (name, old) in
        [("gptp-default-start", "period = \"1ms\""), ("start-before-lock", "period = \"1ms\"\nstart = \"5s\"")]
    {
        let early = first_flow(&desk(name, &[]), "unknown", &["before gPTP's servos lock"]);
        let later = format!("period = \"1ms\"\nstart = \"{}\"", word_after(&early, "`start` of "));
        let promised: f64 = word_after(&early, "is then ").trim_end_matches("us").parse().unwrap();
        assert_near(&assert_holds(&desk(name, &[(old, &later)]), "20s")["bound_s"], promised * 1e-6 - 0.5e-9, 0.5e-9);
    }
}

#[test]
fn a_limit_that_can_drop_a_frame_is_told_its_safe_value() {
    let lossy = first_flow(&desk("residence-drops", &[]), "unknown", &["can drop", "lost"]);
    let safe = desk("residence-drops", &[("10us", &word_after(&lossy, "residence time to "))]);
    assert_holds(&safe, "10s");
    let bursty = desk("exact-pair", &[("period = \"1ms\"", "rate = \"1Mbps\"\nburst = \"1100B\"")]);
    let small = bursty.json("simulate s.toml --buffer 3")["flows"][0].take();
    assert_eq!((&small["verdict"], &small["dropped"]), (&"unknown".into(), &2.into()));
    let told = serde_json::json!({ "reason": bursty.run("simulate s.toml --buffer 3", 1) });
    bursty.run(&format!("simulate s.toml --buffer {}", word_after(&told, "capacity to ")), 0);
}

#[test]
fn a_witness_needs_no_part_of_the_network_removed() {
    let capped = desk("residence-caps-growth", &[]);
    first_flow(&capped, "unbounded", &["frames can be lost"]);
    assert!(capped.json("witness s.toml -o w.toml")["dropped"].as_u64() > Some(0));
    assert!(capped.read("w.toml").contains("max-residence"));

    first_flow(&desk("gptp-without-sync", &[("[gptp]", "[gptp]\nderive-sync = false")]), "unknown", &["`sync`"]);
    assert_holds(&desk("gptp-without-sync", &[]), "100s");
    assert_holds(&desk("gptp-without-sync", &[("[regulators]", "[clocks]\nsync = \"1us\"\n[regulators]")]), "100s");
    let own_clock = desk("gptp-without-sync", &[("start = \"5s\"", "start = \"5s\"\nclock = {}")]);
    // Only the source's own clock can run away, by its 100 ppm.
    assert_near(&assert_witness_grows(&own_clock, "f").into(), 1.0 - 1.0 / 1.0001, 1e-12);
    assert!(own_clock.read("w.toml").contains("[gptp]"));
}

#[test]
fn no_frame_is_a_femtosecond_late() {
    assert_holds(&desk("femtosecond-rounding", &[]), "10s");
}

#[test]
fn the_slowest_regulator_of_a_path_sets_the_growth() {
    // A source that is 0.5% fast, and a regulator at its rate that is 1% slow.
    assert_near(&assert_witness_grows(&desk("two-slow-regulators", &[]), "f0").into(), 1.0 - 0.99 / 1.005, 1e-9);
}

#[test]
fn a_loose_sync_takes_no_rule_away() {
    let [with, without] =
        [&[][..], &[("preset=\"ntp\"", "")]].map(|it| first_flow(&desk("loose-sync", it), "bounded", &[]));
    assert_eq!(with["bound_s"], without["bound_s"]);
    assert_near(&with["bound_s"], 280e-6, 0.1e-6);
}

#[test]
fn only_the_clocks_concerned_count() {
    let exact = assert_holds(&desk("exact-pair", &[]), "1s");
    let sloppy = ("name = \"l\"", "name = \"l\"\npromise = { tolerance = \"90000ppm\", jitter = \"1ms\" }");
    assert_eq!(first_flow(&desk("exact-pair", &[sloppy]), "bounded", &[])["bound_s"], exact["bound_s"]);
}

#[test]
fn analyze_accepts_what_audit_prints() {
    let log = test_text("verdicts/slave.csv");
    let scenario = test_text("verdicts/audit-round-trip.toml");
    let network = &scenario[scenario.find("[[node]]").unwrap()..];
    // A second clock, which does the opposite or the same.
    let opposite = log.replace(",-", ",+").replace(',', ",-").replace(",-+", ",");
    for (other, options) in [(&opposite, ""), (&log, ""), (&opposite, " --eta 20ns"), (&log, " --rho 1.00001")] {
        let desk = Desk::new();
        desk.write("slave.csv", &log);
        desk.write("other.csv", other);
        let printed = desk.run(&format!("audit slave.csv other.csv{options}"), 0);
        let both = network.replace("name = \"sw\"", "name = \"sw\"\nclock = { error-file = \"other.csv\" }");
        desk.write("s.toml", format!("format = 1\n{printed}\n{both}"));
        assert_holds(&desk, "1s");
    }
    let given = desk("audit-round-trip", &[]);
    given.write("slave.csv", test_text("verdicts/slave.csv"));
    assert_holds(&given, "1s");
    given.write("s.toml", scenario.replace("58.014ns", "58ns"));
    first_flow(&given, "unknown", &["clock of t", "above eta"]);
}

#[test]
fn talkers_behind_an_unregulated_switch_take_turns() {
    let slow_way = ("[\"b\", \"edge\"]\nrate = \"100Mbps\"", "[\"b\", \"edge\"]\nrate = \"10Mbps\"\ndelay = \"0.7ms\"");
    for changes in [&[][..], &[slow_way]] {
        let desk = desk("three-talkers-merged", changes);
        first_flow(&desk, "unbounded", &["Proposition 10"]);
        for flow in ["fa", "fb", "fc"] {
            assert_near(&assert_witness_grows(&desk, flow).into(), 0.97e-4, 0.03e-4);
        }
    }
}

#[test]
fn two_upstream_clocks_are_enough() {
    let third = ("name = \"fc\"", "name = \"fc\"\npriority = 7");
    let desk = desk("three-talkers-merged", &[third]);
    assert_near(&assert_witness_grows(&desk, "fa").into(), 0.97e-4, 0.03e-4);
}

#[test]
fn a_talker_that_steps_forward_swaps_frames_too() {
    let stepping = desk("stepping-talker", &[]);
    first_flow(&stepping, "unknown", &["one tick or step of t"]);
    assert!(stepping.json("simulate s.toml --for 5s")["flows"][0]["max_delay_s"].as_f64() > Some(2e-3));
    // An eta may be all tick.
    let stated =
        [("tick = \"1000ns\"\n[reg", "rho = \"1.0003\"\neta = \"1us\"\n[reg"), ("clock = { tick = \"1000ns\" }", "")];
    first_flow(&desk("ticking-talker", &stated), "unknown", &["one tick or step of t"]);
}

#[test]
fn a_servo_that_saturates_or_never_corrects_is_not_relied_on() {
    first_flow(&desk("saturated-stepping-servo", &[]), "unknown", &["too far off"]);
    first_flow(&desk("tiny-gain", &[]), "unknown", &["not known to settle"]);
}

#[test]
fn femtoseconds_break_a_promise_of_none() {
    first_flow(&desk("femtoseconds-of-error", &[]), "unknown", &["needs 9fs"]);
}

#[test]
fn a_later_port_can_set_the_growth() {
    // The source is 100 ppm fast, and sends twice what the link takes.
    assert_near(&assert_witness_grows(&desk("later-overload", &[]), "f0").into(), 1.0 - 0.5 / 1.0001, 1e-9);
}

#[test]
fn a_sync_too_tight_to_show_keeps_the_bound_that_can_be_shown() {
    let [tight, loose] =
        ["400ns", "2us"].map(|sync| first_flow(&desk("tight-sync", &[("400ns", sync)]), "bounded", &[]));
    assert!(tight["bound_s"].as_f64() < loose["bound_s"].as_f64());
}

#[test]
fn a_log_with_a_forward_step_can_be_replayed() {
    let desk = Desk::new();
    desk.write("slave.csv", "time (s),error (ns)\n0,0\n1,10\n1,60\n2,0\n");
    let scenario = test_text("verdicts/audit-round-trip.toml");
    let printed = desk.run("audit slave.csv", 0);
    desk.write("s.toml", format!("format = 1\n{printed}\n{}", &scenario[scenario.find("[[node]]").unwrap()..]));
    assert_holds(&desk, "3s");
}

#[test]
fn a_flow_without_a_bound_still_keeps_to_the_line_that_it_overloads() {
    let desk = Desk::with_scenario("verdicts/babbler.toml", &[]);
    let run = desk.json("simulate s.toml --for 50ms");
    let verdicts = [0, 1, 2].map(|flow| run["flows"][flow]["verdict"].as_str().unwrap());
    assert_eq!((verdicts, &run["violations"]), (["bounded", "unbounded", "unbounded"], &0.into()));
    // The last port gets 100 Mb/s from the babbler, and 8 Mb/s more.
    let found = desk.json("witness s.toml --flow behind -o w.toml");
    ["predicted_growth", "measured_growth"].iter().for_each(|key| assert_near(&found[key], 1.0 - 100.0 / 108.0, 0.002));
}

#[test]
fn a_tick_can_take_the_start_of_a_window_from_a_timetable() {
    let ticking = desk("tick-into-window", &[]);
    first_flow(&ticking, "unknown", &["no window is sure"]);
    assert_eq!(ticking.json("simulate s.toml")["flows"][0]["received"], 0);
    first_flow(&desk("tick-into-window", &[("100us", "150us")]), "bounded", &[]);
}
