//! Idle slopes, gates, preemption and replication. shapers/expected.json comes from an independent, exact simulator.

mod common;

use common::{Desk, assert_near, test_text};
use serde_json::{Map, Value};
use skewline_core::Duration;

fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    Desk::with_scenario(&format!("shapers/{name}.toml"), changes)
}

fn cases() -> impl Iterator<Item = (String, Value)> {
    serde_json::from_str::<Map<_, _>>(&test_text("shapers/expected.json")).unwrap().into_iter()
}

fn first_flow(desk: &Desk, command: &str) -> Value {
    desk.json(command)["flows"][0].take()
}

/// The word that follows `lead` in the first flow's reason.
fn advice(desk: &Desk, lead: &str) -> String {
    let reason = first_flow(desk, "analyze s.toml")["reason"].as_str().unwrap().to_owned();
    reason.split_once(lead).unwrap_or_else(|| panic!("{reason}")).1.split([' ', ',']).next().unwrap().to_owned()
}

#[test]
fn every_bound_lies_between_a_delay_that_occurs_and_its_reference() {
    for (name, expected) in cases() {
        let found = desk(&name, &[]).json("analyze s.toml");
        assert_eq!(found["verdict"], expected["verdict"], "{name}");
        for flow in found["flows"].as_array().unwrap().iter().filter(|_| expected["verdict"] == "bounded") {
            let (bound, limits) =
                (flow["bound_s"].as_f64().unwrap(), &expected["flows"][flow["name"].as_str().unwrap()]);
            assert!(bound + 1e-12 >= limits["at_least_s"].as_f64().unwrap(), "{name}: {flow}");
            assert!(limits["reference_s"].as_f64().is_none_or(|it| bound <= 1.1 * it), "{name}: {flow}");
        }
    }
}

#[test]
fn the_largest_delays_agree() {
    for (name, expected) in cases() {
        let found =
            desk(&name, &[]).json(&format!("simulate s.toml --for {}", expected["simulate_for"].as_str().unwrap()));
        assert_eq!(found["violations"], 0, "{name}");
        for flow in found["flows"].as_array().unwrap() {
            let expected = &expected["flows"][flow["name"].as_str().unwrap()];
            assert_near(&flow["max_delay_s"], expected["max_delay_s"].as_f64().unwrap(), 2e-12);
        }
    }
}

#[test]
fn an_exact_slope_and_a_window_of_one_frame_diverge_at_the_clocks_difference() {
    let growth = 1.0 - 0.9999 / 1.0001;
    for name in ["cbs-exact-slope", "tas-one-frame-window"] {
        let found = desk(name, &[]).json("witness s.toml -o w.toml");
        assert_near(&found["predicted_growth"], growth, 1e-9);
        assert_near(&found["measured_growth"], growth, 0.05 * growth);
    }
}

#[test]
fn the_slope_that_is_offered_is_the_least_that_cures() {
    let slope = advice(&desk("cbs-exact-slope", &[]), "idle slope to at least ");
    let least = (10e6_f64 * 1.0001 / 0.9999).ceil();
    assert_eq!(slope, format!("{least}bps"));
    desk("cbs-exact-slope", &[("10Mbps", &slope)]).run("simulate s.toml --for 100s", 0);
    desk("cbs-exact-slope", &[("10Mbps", &slope)]).run("analyze s.toml", 0);
    desk("cbs-exact-slope", &[("10Mbps", &format!("{}bps", least - 1.0))]).says("analyze s.toml", 1, &["unbounded"]);
}

#[test]
fn the_window_that_is_offered_holds_a_second_frame() {
    let longer = advice(&desk("tas-one-frame-window", &[]), "windows open ");
    let longer: f64 = longer.strip_suffix("us").unwrap().parse().unwrap();
    let two_frames = 100.0 + 99.04;
    assert!((two_frames..two_frames + 0.05).contains(&(110.0 + longer)), "{longer}");
    let [open, closed] = [110.0 + longer, 890.0 - longer].map(|time| format!("{time:.3}us"));
    let cured = desk("tas-one-frame-window", &[("110us", &open), ("890us", &closed)]);
    cured.run("analyze s.toml", 0);
    cured.run("simulate s.toml --for 100s", 0);
}

#[test]
fn synchronization_cures_both() {
    let drifts = [("drift = \"100ppm\"", "offset = \"1us\""), ("drift = \"-100ppm\"", "")];
    for name in ["cbs-exact-slope", "tas-one-frame-window"] {
        desk(name, &[]).says("analyze s.toml", 1, &["synchronize the clocks"]);
        desk(name, &[("\"tsn\"", "\"gptp\""), drifts[0], drifts[1]]).run("analyze s.toml", 0);
    }
}

#[test]
fn a_schedule_holds_until_its_delta_is_exceeded() {
    let found = desk("tas-scheduled", &[]).json("analyze s.toml")["gate_tolerance"].take();
    assert_eq!([&found["flow"], &found["from"], &found["to"]], ["f", "sw", "l"]);
    // The window closes at 215 us, and the frame takes 99.04 us on each link.
    let (spare, delta) = (215.0 - 2.0 * 99.04, found["delta_s"].as_f64().unwrap() * 1e6);
    assert!((spare - 0.03..=spare).contains(&delta), "{delta}");
    for (apart, cycles) in [(delta, 0.0), (spare + 0.001, 1.0)] {
        let apart = format!("\"{apart:.3}us\"");
        let desk = desk("tas-scheduled", &[("\"1us\"", &apart), ("\"-1us\"", &apart)]);
        let flow = first_flow(&desk, "simulate s.toml --for 10ms");
        assert_eq!(["max_delay_s", "bound_s"].map(|key| (flow[key].as_f64().unwrap() * 1e3).floor()), [cycles; 2]);
    }
    desk("tas-scheduled", &[]).says("analyze s.toml", 0, &["tolerate a Delta of 16.", "f may miss", "sw -> l"]);
    assert_eq!(desk("tas-two-frame-window", &[]).json("analyze s.toml")["gate_tolerance"], Value::Null);
}

#[test]
fn a_frame_that_can_miss_on_perfect_clocks_tolerates_no_delta() {
    let blocked = desk("tas-scheduled", &[("\"0B\"", "\"1522B\"")]);
    blocked.says("analyze s.toml", 0, &["tolerate no Delta"]);
    assert_eq!(blocked.json("analyze s.toml")["gate_tolerance"]["delta_s"], Value::Null);
}

#[test]
fn a_frame_that_can_take_an_earlier_window_is_not_sure_of_its_own() {
    // It comes 3 us too late for the window that closes at 215 us.
    let found = desk("tas-scheduled", &[("phase = \"0s\"", "phase = \"19.92us\"")]).json("analyze s.toml");
    assert_near(&found["gate_tolerance"]["delta_s"], 3e-6, 3e-8);
}

#[test]
fn best_effort_is_not_cut_in_an_express_queue() {
    let bound = |express: &str| {
        first_flow(&desk("best-effort-express", &[("[0, 7]", express)]), "analyze s.toml")["bound_s"].take()
    };
    let difference = bound("[0, 7]").as_f64().unwrap() - bound("[7]").as_f64().unwrap();
    assert_near(&difference.into(), (1_542.0 - 143.0) * 80e-9, 1e-12);
}

#[test]
fn what_gptp_needs_of_a_port_is_checked() {
    for (name, reason) in [
        ("gptp-express", "gPTP frames may preempt"),
        ("gptp-gate-never-opens", "is sure to pass them"),
        ("gptp-link-down", "may miss gPTP's frames from 0s on"),
    ] {
        desk(name, &[]).says("analyze s.toml", 1, &["unknown", reason]);
    }
    desk("exact-slope-free-running", &[]).says("analyze s.toml", 1, &["use the `synchronized` clock"]);
}

#[test]
fn with_a_gate_and_a_slope_the_remedy_names_all_that_is_short() {
    for slope in ["50Mbps", "100Mbps"] {
        let short = desk("window-and-slope-short", &[("50Mbps", slope)]);
        let longer: Duration = advice(&short, "windows open ").parse().unwrap();
        let slope = if slope == "50Mbps" { advice(&short, "idle slope to at least ") } else { slope.to_owned() };
        let [open, closed] =
            [Duration::MICROSECOND * 200 + longer, Duration::MICROSECOND * 800 - longer].map(|it| it.to_string());
        desk("window-and-slope-short", &[("50Mbps", &slope), ("200us", &open), ("800us", &closed)])
            .run("analyze s.toml", 0);
    }
}

#[test]
fn the_witness_of_a_slow_flow_that_fits_no_window_ends() {
    assert_eq!(desk("slow-flow-fits-no-window", &[]).json("witness s.toml -o w.toml")["measured_growth"], 1.0);
}

#[test]
fn a_phase_that_the_send_times_break_gives_no_bound() {
    let late = ("phase = \"0s\"", "phase = \"0s\"\nsend = [\"50us\"]\nrepeat = \"1ms\"");
    desk("tas-scheduled", &[late]).says("analyze s.toml", 1, &["unknown", "break its own phase"]);
}

const FAST_BRANCH_FAILS: (&str, &str) = ("[\"a\", \"b\"]\n", "[\"a\", \"b\"]\ndown = [[\"5ms\", \"10ms\"]]\n");

#[test]
fn while_the_fast_branch_is_down_the_slow_copy_arrives_within_the_bound() {
    // A regulator at the very rate never makes up the delay, so it still holds the frame of 19.2 ms at the end.
    for (name, received) in [("frer-diamond", 25), ("frer-diamond-regulated", 24)] {
        let flow = first_flow(&desk(name, &[FAST_BRANCH_FAILS]), "simulate s.toml --for 20ms");
        assert_eq!(
            [&flow["dropped"], &flow["violations"], &flow["verdict"]],
            [&0.into(), &0.into(), &Value::from("bounded")]
        );
        assert_near(&flow["max_delay_s"], 4.0 * 80e-6 + 500e-6, 1e-15);
        assert_eq!([&flow["sent"], &flow["received"]], [26, received]);
    }
}

#[test]
fn a_flow_whose_branches_can_all_fail_is_not_bounded() {
    let both = desk(
        "frer-diamond",
        &[FAST_BRANCH_FAILS, ("[\"a\", \"c\"]\n", "[\"a\", \"c\"]\ndown = [[\"8ms\", \"9ms\"]]\n")],
    );
    both.says("analyze s.toml", 1, &["unknown", "is down from"]);
    assert_eq!(first_flow(&both, "simulate s.toml --for 20ms")["dropped"], 2);
}

#[test]
fn cut_through_shortens_the_least_delay_and_keeps_the_bound() {
    let desk = |latency: &str| {
        let ports =
            test_text("shapers/cbs-exact-slope.toml").replace("idle-slope = [{ queue = 6, rate = \"10Mbps\" }]", "");
        let desk = Desk::new();
        desk.write("s.toml", ports.replace("name = \"sw\"", &format!("name = \"sw\"\n{latency}")));
        desk
    };
    let (stored, cut) = (desk(""), desk("cut-through = \"18B\""));
    let [before, after] = [&stored, &cut].map(|desk| first_flow(desk, "analyze s.toml"));
    let least = (8.0 + 18.0 + 8.0 + 1_230.0) * 80e-9;
    assert_near(&first_flow(&cut, "simulate s.toml")["max_delay_s"], least, 1e-14);
    assert_near(&after["min_delay_s"], least, 1e-14);
    assert_eq!(before["bound_s"], after["bound_s"]);
}

#[test]
fn an_export_refuses_what_it_cannot_carry() {
    let both = desk("tas-scheduled", &[("gates = [", "express = [7]\ngates = [")]);
    both.says("export s.toml --to inet -o out", 2, &["cannot carry", "guard band and preemption"]);
}

#[test]
fn copies_that_cross_a_link_both_ways_take_the_longest_simple_path() {
    let flow = first_flow(&desk("frer-ladder", &[]), "simulate s.toml --for 9.5ms");
    assert_eq!([&flow["received"], &flow["dropped"]], [10, 0]);
    ["max_delay_s", "bound_s"].iter().for_each(|key| assert_near(&flow[key], 320e-6, 1e-12));
    assert_near(&first_flow(&desk("frer-ladder", &[]), "analyze s.toml")["min_delay_s"], 240e-6, 1e-12);
}

#[test]
fn a_frame_that_never_enters_the_loop_is_lost() {
    let cut = (r#"["s", "b"], rate = "100Mbps""#, r#"["s", "b"], rate = "100Mbps", down = [["0s", "3ms"]]"#);
    let flow = first_flow(&desk("frer-ladder", &[cut]), "simulate s.toml --for 9.5ms");
    assert_eq!((&flow["verdict"], [&flow["received"], &flow["dropped"]]), (&"unknown".into(), [&9.into(), &1.into()]));
}

#[test]
fn a_regulator_on_a_loop_of_copies_has_no_bound() {
    let regulated = desk("frer-ladder", &[(r#"{ name = "b" }"#, r#"{ name = "b", regulator = "per-flow" }"#)]);
    assert_eq!(advice(&regulated, "lies on a "), "loop");
}

/// The window is exactly as long as the frame, and the switch's clock is fast.
#[test]
fn a_nominal_guard_band_lets_a_frame_overrun_its_window() {
    let received = |guard_band: &str| {
        let port = format!(
            r#"port = [{{ from = "t", to = "s", guard-band = "{guard_band}", gates = [{{ for = "80us", open = [0] }}, {{ for = "420us", open = [] }}] }}]"#
        );
        let fast = (r#"{ name = "t" }"#, r#"{ name = "t", clock = { drift = "50ppm" } }"#);
        let changes = [fast, (r#"clocks = { rho = "1", eta = "0s" }"#, &port)];
        first_flow(&desk("frer-ladder", &changes), "simulate s.toml --for 9.5ms")["received"].take()
    };
    assert_eq!([received("exact"), received("nominal")], [0, 10]);
}

/// Each turn of two frames arrives within 0.6 ms, and the regulator takes 1 ms for it. A flow needs 2 ms to refill, so
/// the turns have three frames: they arrive within 1.6 ms, and take 2 ms.
#[test]
fn an_interleaved_regulator_behind_elimination_diverges_when_copies_are_lost() {
    let desk_with = |changes: &[(&str, &str)]| desk("frer-interleaved", changes);
    let found = desk_with(&[]).json("witness s.toml -o w.toml");
    ["predicted_growth", "measured_growth"].iter().for_each(|key| assert_near(&found[key], 1.0 - 1.6 / 2.0, 0.005));
    assert_eq!(desk_with(&[(r#""interleaved""#, r#""per-flow""#)]).json("analyze s.toml")["verdict"], "bounded");
}

#[test]
fn a_link_that_is_always_down_loses_frames_without_end() {
    let cut = (r#"["d", "l"], rate = "1Gbps""#, r#"["d", "l"], rate = "1Gbps", down = [["0s", "1000000000s"]]"#);
    let single =
        (r#"paths = [["t", "a", "b", "d", "l"], ["t", "a", "c", "d", "l"]]"#, r#"path = ["t", "a", "b", "d", "l"]"#);
    let desk = desk("frer-interleaved", &[cut, single, (r#"eliminate = ["d"]"#, "")]);
    let flow = first_flow(&desk, "simulate s.toml --for 9.5ms");
    assert_eq!((&flow["verdict"], &flow["dropped"]), (&"unbounded".into(), &10.into()));
}

/// A flow of 500 B in queue 3, below the window of queue 7.
const LOWER_FLOW: &str =
    "[[flow]]\nname = 'low'\npath = ['t', 'sw', 'l']\npriority = 3\nframe = '500B'\nperiod = '2ms'\n";

#[test]
fn a_queue_whose_smallest_frame_fits_no_window_takes_nothing_from_those_below() {
    let verdicts = |min_frame: &str| {
        let (flows, sizes) = (format!("{LOWER_FLOW}[[flow]]"), format!("min-frame = '{min_frame}'"));
        let changes = [
            ("[[flow]]", &*flows),
            ("\"110us\", open = [7]", "'50us', open = [3, 7]"),
            ("min-frame = \"1230B\"", &sizes),
        ];
        let desk = desk("tas-one-frame-window", &changes);
        assert_eq!(desk.json("simulate s.toml --vary-sizes")["violations"], 0);
        let found = desk.json("analyze s.toml");
        [0, 1].map(|flow| found["flows"][flow]["verdict"].as_str().unwrap().to_owned())
    };
    // At 100 Mb/s, 50 us hold 617 B and a preamble.
    assert_eq!(verdicts("620B"), ["bounded", "unbounded"]);
    assert_eq!(verdicts("610B"), ["unknown", "unbounded"]);
}

#[test]
fn a_flow_without_a_listener_loads_its_ports_and_gets_no_verdict() {
    let with = |flow: &str| {
        let changes =
            [("[[flow]]", &*format!("{flow}[[flow]]")), ("gates = ", "# gates = "), ("base-time", "# base-time")];
        desk("tas-one-frame-window", &changes).json("analyze s.toml")["flows"].take()
    };
    let unheard = with(&LOWER_FLOW.replace("path = ['t', 'sw', 'l']", "paths = []\nflooded = [['t', 'sw', 'l']]"));
    assert_eq!((unheard.as_array().unwrap().len(), &unheard[0]["bound_s"]), (1, &with(LOWER_FLOW)[1]["bound_s"]));
    // It blocks on both links, with 520 B on the wire.
    assert_near(&unheard[0]["bound_s"], with("")[0]["bound_s"].as_f64().unwrap() + 2.0 * 520.0 * 80e-9, 1e-9);
}
