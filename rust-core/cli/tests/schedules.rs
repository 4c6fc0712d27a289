//! Schedules along lines, round rings, through regulators and through elimination.

mod common;

use common::{Desk, assert_near};
use serde_json::Value;

fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    Desk::with_scenario(&format!("schedules/{name}.toml"), changes)
}

fn microseconds(result: &Value, key: &str) -> Vec<f64> {
    result["flows"].as_array().unwrap().iter().map(|flow| flow[key].as_f64().unwrap() * 1e6).collect()
}

/// From the preamble to the last bit of 128 B at 1 Gb/s, in us.
const FRAME: f64 = 1.088;

/// A controller sends to each of so many stations in a line, the farthest first, 1.3 us apart.
fn daisy_chain(stations: usize, gates: &str) -> Desk {
    let mut text = "format = 1\n[clocks]\npreset = \"gptp\"\n[regulators]\nkind = \"none\"\n".to_owned();
    text += if gates.is_empty() { "[ethernet]\nbest-effort-frame = \"0B\"\n" } else { "" };
    text += "[[node]]\nname = \"0\"\n";
    for to in 1..=stations {
        let (from, phase) = (to - 1, 5_000 + 1_300 * (stations - to));
        text += &format!(
            "[[node]]\nname = \"{to}\"\nlatency = \"1us\"\n[[link]]\nbetween = [\"{from}\", \"{to}\"]\nrate = \"1Gbps\"\n\
             [[port]]\nfrom = \"{from}\"\nto = \"{to}\"\n{gates}\n\
             [[flow]]\nname = \"f{to}\"\nfrom = \"0\"\nto = \"{to}\"\npriority = 7\nframe = \"128B\"\nmin-frame = \"128B\"\n\
             period = \"1ms\"\nphase = \"{phase}ns\"\n"
        );
    }
    let desk = Desk::new();
    desk.write("s.toml", text);
    desk
}

#[test]
fn no_frame_waits_along_a_line_of_64_with_or_without_gates() {
    for gates in [r#"gates = [{ for = "250us", open = [7] }, { for = "750us", open = [0] }]"#, ""] {
        let result = daisy_chain(64, gates).json("analyze s.toml");
        for (before, (bound, least)) in
            microseconds(&result, "bound_s").iter().zip(microseconds(&result, "min_delay_s")).enumerate()
        {
            let occurs = FRAME + before as f64 * (FRAME + 1.0);
            assert!(
                (least - occurs).abs() < 1e-6 && (occurs - 1e-6..occurs * 1.01).contains(bound),
                "{before}: {bound}"
            );
        }
    }
}

#[test]
fn delta_is_paid_once_along_a_line() {
    let gates = r#"gates = [{ for = "250us", open = [7] }, { for = "750us", open = [0] }]"#;
    // The last bit of the farthest frame leaves the last bridge so long before the closing.
    let spare = 250.0 - (5.0 + 64.0 * FRAME + 63.0);
    let tolerated = daisy_chain(64, gates).json("analyze s.toml")["gate_tolerance"]["delta_s"].as_f64().unwrap() * 1e6;
    assert!((4.0..=spare).contains(&tolerated), "{tolerated}");
}

#[test]
fn a_ring_and_regulators_cost_a_schedule_nothing() {
    for name in ["ring", "line", "line-with-regulators"] {
        let desk = desk(name, &[]);
        let (result, run) = (desk.json("analyze s.toml"), desk.json("simulate s.toml --for 5ms"));
        for (bound, occurs) in microseconds(&result, "bound_s").into_iter().zip(microseconds(&run, "max_delay_s")) {
            assert!((occurs..occurs + 2.0).contains(&bound), "{name}: {bound} against {occurs}");
        }
        assert!(result["gate_tolerance"]["delta_s"].as_f64().unwrap() > 10e-6, "{name}");
    }
}

#[test]
fn a_frame_that_never_fits_its_first_window_has_little_jitter() {
    // It waits for the next cycle, and the two clocks may be Delta apart either way.
    let flow = desk("frame-that-never-fits", &[]).json("analyze s.toml")["flows"][0].take();
    assert_near(&flow["min_delay_s"], 1_008.064e-6 - 1e-6, 0.2e-6);
    assert_near(&flow["jitter_s"], 2e-6, 0.3e-6);
}

#[test]
fn a_witness_finds_the_window_that_is_just_missed() {
    let desk = desk("frame-that-never-fits", &[("phase = \"0us\"\n", "")]);
    // Between its two transmissions, it waits for the guard band and the closed gate.
    assert_near(&desk.json("witness s.toml -o w.toml")["max_delay_s"], 988e-6 + 3.0 * 8.064e-6, 0.2e-6);
}

#[test]
fn a_witness_sets_the_clocks_apart_until_a_frame_misses_its_window() {
    // On clocks that agree, its last bit leaves at 16.128 us.
    let desk = desk("frame-that-never-fits", &[("\"12us\"", "\"16.5us\""), ("\"988us\"", "\"983.5us\"")]);
    assert!(desk.json("simulate s.toml --for 5ms")["flows"][0]["max_delay_s"].as_f64().unwrap() < 17e-6);
    assert_near(&desk.json("witness s.toml -o w.toml")["share_of_bound"], 1.0, 2e-3);
}

#[test]
fn frames_without_a_guard_band_use_all_the_open_time() {
    // The frame takes 8.16 us with its gap, and overruns from one window into the next.
    let windows = r#"[{ for = "4.2us", open = [7] }, { for = "1us", open = [] }, { for = "4.2us", open = [7] }, { for = "990.6us", open = [] }]"#;
    let old = r#"[{ for = "12us", open = [7] }, { for = "988us", open = [0] }]"#;
    let unguarded = format!("{windows}\nunguarded = [7]");
    let changes = [
        (old, unguarded.as_str()),
        ("phase = \"0us\"\n", ""),
        ("min-frame = \"1000B\"\n", ""),
        ("period = \"1ms\"", "rate = \"8.16Mbps\"\nburst = \"1020B\""),
    ];
    let desk = desk("frame-that-never-fits", &changes);
    desk.run("analyze s.toml", 0);
    desk.says("simulate s.toml --vary-sizes", 0, &["0 frame(s) over"]);
}

#[test]
fn a_large_frame_that_fits_one_window_holds_up_the_small_ones() {
    let gates = r#"{ for = "8.2us", open = [7] }, { for = "91.8us", open = [] }, { for = "7us", open = [7] }, { for = "893us", open = [] }"#;
    let small = "[[flow]]\nname = \"g\"\npath = [\"a\", \"s\", \"b\"]\npriority = 7\nframe = \"64B\"\nperiod = \"10ms\"\n[[flow]]";
    let old = r#"{ for = "12us", open = [7] }, { for = "988us", open = [0] }"#;
    let desk = desk(
        "frame-that-never-fits",
        &[(old, gates), ("preset = \"gptp\"", "tolerance = \"1000ppm\""), ("[[flow]]", small)],
    );
    let found = desk.json("witness s.toml --flow g -o w.toml");
    assert_near(&found["predicted_growth"], 1.0 - 0.999 / 1.001, 1e-6);
    assert!(found["measured_growth"].as_f64().unwrap() > 0.9 * 2e-3, "{found}");
}

#[test]
fn the_tolerated_delta_covers_every_gate_and_every_frame_of_a_period() {
    let tolerated = |desk: Desk| desk.json("analyze s.toml")["gate_tolerance"]["delta_s"].as_f64();
    // Its last bit leaves 2.08 us before the second gate closes, unless the other flow goes first.
    assert_eq!(tolerated(desk("second-gate-is-shared", &[])), None);
    let credit = [(
        "{for = \"776us\", open = [0]}]",
        "{for = \"776us\", open = [0]}]\nidle-slope = [{ queue = 7, rate = \"90Mbps\" }]",
    )];
    assert_eq!(tolerated(desk("second-gate-is-shared", &credit)), None);
    assert_eq!(tolerated(desk("first-of-two-only-just-fits", &[])), None);
}

#[test]
fn a_periods_frames_stay_spaced_out_through_regulators() {
    let desk = desk("camera-through-regulators", &[]);
    let occurs = desk.json("simulate s.toml --for 5ms")["flows"][0]["max_delay_s"].as_f64().unwrap();
    assert_near(&desk.json("analyze s.toml")["flows"][0]["bound_s"], occurs * 1.01, occurs * 0.01);
}

#[test]
fn a_flow_without_a_phase_costs_the_others_in_its_queue_little() {
    let desk = daisy_chain(16, r#"gates = [{ for = "250us", open = [7] }, { for = "750us", open = [0] }]"#);
    let rare = "[[flow]]\nname = \"x\"\npath = [\"0\", \"1\"]\npriority = 7\nframe = \"64B\"\nperiod = \"10ms\"\n";
    desk.write("s.toml", desk.read("s.toml") + rare);
    let farthest = microseconds(&desk.json("analyze s.toml"), "bound_s")[15];
    assert!(farthest < 16.0 * FRAME + 15.0 + 5.0, "{farthest}");
}

#[test]
fn a_witness_leaves_a_replicated_flow_only_its_slowest_way() {
    let desk = Desk::new();
    let links = [["a", "b"], ["a", "s"], ["s", "b"]]
        .map(|ends| format!("{{ between = {ends:?}, rate = \"1Gbps\" }}"))
        .join(", ");
    let flow =
        r#"name = "f", paths = [["a", "b"], ["a", "s", "b"]], eliminate = ["b"], frame = "128B", period = "1ms""#;
    let nodes = r#"{ name = "a" }, { name = "b" }, { name = "s", latency = "500us" }"#;
    desk.write("s.toml", format!("format = 1\nnode = [{nodes}]\nlink = [{links}]\nflow = [{{ {flow} }}]"));
    assert_near(&desk.json("witness s.toml -o w.toml")["share_of_bound"], 1.0, 0.05);
}

#[test]
fn the_tolerated_delta_ends_where_a_frame_can_take_an_earlier_window() {
    let tolerated = |name: &str| desk(name, &[]).json("analyze s.toml")["gate_tolerance"]["delta_s"].take();
    // It comes 5.76 us after the closing, and takes as long. The large frames of its queue do not matter.
    assert_near(&tolerated("small-frame-beside-a-large-one"), 11.52e-6, 2e-9);
    // It comes 12.064 us after its phase and takes 120.64 us, of which both clocks may count 2% less.
    assert_near(&tolerated("slow-clock-lets-a-frame-fit"), (12.064e-6 + 120.64e-6) * 0.98 - 100e-6, 2e-9);
}

#[test]
fn the_tolerated_delta_names_the_flows_that_it_leaves_out() {
    desk("lower-queue-has-no-schedule", &[]).says("analyze s.toml", 0, &["no schedule at any gate: lo."]);
}

#[test]
fn without_sync_a_witness_misses_the_window_at_every_bridge() {
    let desk = daisy_chain(4, r#"gates = [{ for = "250us", open = [7] }, { for = "750us", open = [0] }]"#);
    desk.write("s.toml", desk.read("s.toml").replace("\"gptp\"", "\"tsn\""));
    let found = desk.json("witness s.toml --flow f4 -o w.toml");
    assert!(found["max_delay_s"].as_f64().unwrap() > 3.0 * 750e-6, "{found}");
}
