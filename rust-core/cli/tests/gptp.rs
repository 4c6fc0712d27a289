//! `skewline sync`, and what the other commands say of gPTP.

mod common;

use common::{Desk, test_text};
use serde_json::Value;

fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    let (desk, mut text) = (Desk::with_case("drift-none", &[]), test_text(&format!("gptp/{name}.toml")));
    for (old, new) in changes {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    desk.write("s.toml", text);
    desk
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_dead_link_makes_as_many_frames_late_as_no_gptp_does() {
    let [with, without] =
        [&[][..], &[("[gptp]\ngrandmaster = \"gm\"", ""), ("drift = \"10ppm\", ", ""), ("\"-10ppm\"", "\"0ppm\"")]]
            .map(|changes| desk("dead-link", changes).json("simulate s.toml --for 70s"));
    assert_eq!(
        (&with["flows"][0]["missed_deadlines"], &with["flows"][0]["verdict"]),
        (&50_752.into(), &"unknown".into())
    );
    assert_eq!(with["flows"][0]["missed_deadlines"], without["flows"][0]["missed_deadlines"]);
    assert_eq!(with["gptp_events"][0]["event"], "holdover");
}

#[test]
fn a_grandmaster_that_steps_the_time_is_a_finding() {
    let desk = desk("dead-link", &[("1000s", "30s"), ("deadline = \"100us\"", "")]);
    desk.says("simulate s.toml --for 29s", 0, &["in holdover"]);
    desk.says("simulate s.toml --for 33s", 1, &["following gm", "talker: the time STEPS"]);
}

#[test]
fn a_sync_that_cannot_be_shown_is_an_assumption_that_a_run_checks() {
    let found = desk("two-hops", &[]).json("analyze s.toml");
    assert_eq!(
        (&found["assumptions"][0]["code"], &found["flows"][0]["assumptions"][0]["accepted"]),
        (&"sync".into(), &true.into())
    );
    assert_eq!(desk("two-hops", &[]).json("simulate s.toml --for 11s")["assumptions"][0]["kept"], true);
    let noisy = desk(
        "two-hops",
        &[("[gptp]", "[gptp]\ntimestamp-error = \"200ns\""), ("servo = \"0ppm\"", "servo = \"50ppm\"")],
    );
    noisy.says("simulate s.toml --for 11s", 1, &["The bounds are void", "sync (accepted; BROKEN at 10."]);
    assert_eq!(
        desk("two-hops", &[("sync = \"50ns\"", "sync = \"3us\"")]).json("analyze s.toml")["assumptions"],
        serde_json::json!([])
    );
}

#[test]
fn a_stated_asymmetry_or_a_small_queue_is_not_assumed_away() {
    let skewed = desk("two-hops", &[("delay = \"50ns\"", "delay = \"50ns\"\nasymmetry = \"200ns\"")]);
    assert!(skewed.run("analyze s.toml", 0).contains("so the bounds allow for that"));
    assert_eq!(skewed.json("simulate s.toml --for 11s")["bounds_void"], Value::Null);
    let port = "[[port]]\nfrom = \"gm\"\nto = \"sw\"\ncapacities = [{ queue = 0, size = \"70B\" }]\n[[flow]]";
    desk("parting", &[("[[flow]]", port)]).says("analyze s.toml", 1, &["too small for them"]);
}

#[test]
fn a_holdover_is_harmless_only_while_no_clock_steps_or_leaves_its_rate() {
    for name in ["parting", "returning"] {
        let lasts = number(&desk(name, &[]).json("analyze s.toml")["holdover"]["guarantees_s"]);
        // At 1 ppm/s, a clock and its grandmaster can be the 20 us of a step apart after 4.5 s.
        assert!((1.0..4.5).contains(&lasts), "{lasts}");
        for (length, is_late) in [(lasts, false), (100.0, true)] {
            let down = format!("down = [[\"20s\", \"{:.3}s\"]]", 20.0 + length);
            let run = desk(name, &[("#DOWN", &down)]).json("simulate s.toml --for 125s");
            assert_eq!(run["flows"][0]["missed_deadlines"] != 0, is_late, "{name}, {length}");
        }
    }
}

#[test]
fn the_holdover_time_leaves_the_end_of_an_outage_to_the_analysis_of_that_outage() {
    for name in ["two-outages", "asymmetric-detour"] {
        let desk = desk(name, &[]);
        desk.says("analyze s.toml", 1, &["from a steady state, and until a Sync comes"]);
        assert_ne!(desk.json("simulate s.toml --for 40s")["flows"][0]["missed_deadlines"], 0);
    }
}

#[test]
fn what_gates_slopes_and_listed_flows_do_to_gptp_is_not_assumed_away() {
    let more_exchanges = [("20ms", "14ms"), ("[gptp]", "[gptp]\npdelay-interval = \"125ms\"")];
    for changes in [&[][..], &[("9us", "13us")], &more_exchanges] {
        desk("starved-queue", changes).says("analyze s.toml", 1, &["is sure to pass them"]);
    }
    for name in ["windows-taken", "blocked-queue", "small-slope"] {
        desk(name, &[]).says("analyze s.toml", 1, &["is sure to pass them"]);
    }
}

#[test]
fn no_drift_rate_is_advised_that_a_described_clock_breaks() {
    let changes = desk("warming", &[]).json("sync s.toml --seeds 0 --want 3us")["changes"].clone();
    let changes = changes.as_array().unwrap();
    assert!(!changes.is_empty() && changes.iter().all(|it| it["settings"]["drift-rate"].is_null()), "{changes:?}");
}

#[test]
fn without_sync_the_analysis_takes_the_delta_that_sync_shows() {
    let desk = desk("two-hops", &[("sync = \"50ns\"", "drift-rate = \"0ppm/s\"")]);
    let [analysis, study] = ["analyze s.toml", "sync s.toml --seeds 2"].map(|command| desk.json(command));
    assert_eq!(analysis["delta_s"], study["delta_s"]);
    let nodes = study["nodes"].as_array().unwrap();
    assert_eq!(nodes.iter().map(|node| node["hops"].as_u64().unwrap()).collect::<Vec<_>>(), [0, 1, 2]);
    assert!(nodes[1..].iter().all(|node| (1e-9..number(&node["bound_s"])).contains(&number(&node["max_error_s"]))));
    assert!(
        number(&nodes[2]["bound_s"]) > 1.7 * number(&nodes[1]["bound_s"]) && nodes[2]["largest_term"] == "timestamps"
    );
    assert_eq!(study, desk.json("sync s.toml --seeds 2"));
}

#[test]
fn describing_a_clock_does_not_lower_the_usual_drift_rate() {
    let delta = |changes: &[_]| number(&desk("two-hops", changes).json("sync s.toml --seeds 0")["delta_s"]);
    let (unstated, usual) = (("sync = \"50ns\"", ""), ("sync = \"50ns\"", "drift-rate = \"1ppm/s\""));
    assert_eq!(delta(&[unstated]), delta(&[usual]));
    // The corners of this table are sudden, and far too small to matter.
    let wobbling = ("drift = \"17.4ppm\"", "error = [[\"0s\", \"0s\"], [\"1s\", \"1ps\"], [\"2s\", \"0s\"]]");
    assert!(delta(&[unstated, wobbling]) >= delta(&[usual]));
}

#[test]
fn the_advice_reaches_the_wanted_delta() {
    let changes = [("sync = \"50ns\"", "drift-rate = \"1ppm/s\""), ("start = \"10s\"", "start = \"60s\"")];
    let study = desk("two-hops", &changes).json("sync s.toml --seeds 0 --want 500ns");
    assert_eq!(study["nodes"][2]["largest_term"], "drift");
    let interval = format!("\ninterval = {}", study["changes"][0]["settings"]["interval"]);
    let advised = desk("two-hops", &[changes[0], changes[1], ("\ninterval = \"125ms\"", &interval)]);
    advised.run("sync s.toml --seeds 0 --want 500ns", 0);
}

#[test]
fn the_advice_holds_from_the_start_of_the_flows() {
    let changes = [("sync = \"50ns\"", "drift-rate = \"1ppm/s\""), ("start = \"10s\"", "start = \"2s\"")];
    let advice = desk("two-hops", &changes).json("sync s.toml --seeds 0 --want 1us")["changes"][0].clone();
    let [interval, start] =
        ["interval", "start"].map(|key| advice["settings"][key].as_str().unwrap_or("2s").to_owned());
    let [interval, start] = [format!("\ninterval = \"{interval}\""), format!("start = \"{start}\"")];
    let advised = desk("two-hops", &[changes[0], (changes[1].0, &start), ("\ninterval = \"125ms\"", &interval)]);
    assert_eq!(advised.json("sync s.toml --seeds 0")["delta_s"], advice["delta_s"]);
}

#[test]
fn the_reports_chart_the_error_against_the_hops() {
    let desk = desk("two-hops", &[("sync = \"50ns\"", "")]);
    for command in ["sync s.toml --seeds 1", "analyze s.toml"] {
        desk.run(&format!("{command} --report r.html"), 0);
        assert!(desk.read("r.html").contains("hops from the grandmaster"));
    }
}

#[test]
fn what_does_not_fit_is_refused() {
    for (keys, words) in [
        ("backups = [\"plc\"]", "is a grandmaster already"),
        ("backups = [\"d9\"]", "d9"),
        ("standby = \"d1\"\nbackups = [\"d2\"]", "leave out `backups`"),
        ("min-residence = \"1ms\"", "between 0s and `residence`"),
        ("timestamp-error = \"-1ns\"", "out of range"),
    ] {
        desk("two-hops", &[("[gptp]", &format!("[gptp]\n{keys}"))]).says("sync s.toml", 2, &[words]);
    }
    Desk::with_case("drift-none", &[]).says("sync s.toml", 2, &["has no gPTP"]);
}
