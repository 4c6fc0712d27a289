//! `analyze --tight`.

mod common;

use common::{Desk, assert_near, test_text};
use serde_json::Value;

fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    Desk::with_scenario(&format!("tightness/{name}.toml"), changes)
}

#[test]
fn each_bound_lies_between_a_delay_that_occurs_and_that_of_pancos_program() {
    let expected: Value = serde_json::from_str(&test_text("tightness/expected.json")).unwrap();
    for (name, limits) in expected.as_object().unwrap().iter().filter(|(_, limits)| limits["plp_us"].is_object()) {
        for flow in desk(name, &[]).json("analyze s.toml --tight")["flows"].as_array().unwrap() {
            let bound = flow["bound_s"].as_f64().unwrap() * 1e6;
            let limit = |key: &str| limits[key][flow["name"].as_str().unwrap()].as_f64();
            assert!(
                (limit("at_least_us").unwrap_or(0.0)..=limit("plp_us").unwrap()).contains(&bound),
                "{name}: {flow}"
            );
        }
    }
}

#[test]
fn only_the_chosen_flow_is_tried_and_its_deadline_is_judged_by_the_lower_bound() {
    let desk = desk("tandem6-u78", &[("name = \"foi\"", "name = \"foi\"\ndeadline = \"2ms\"")]);
    let usual = desk.json("analyze s.toml");
    desk.run("analyze s.toml", 1);
    desk.says("analyze s.toml --tight --flow foi", 0, &["linear program"]);
    let tight = desk.json("analyze s.toml --tight --flow foi");
    for (tight, usual) in tight["flows"].as_array().unwrap().iter().zip(usual["flows"].as_array().unwrap()) {
        match tight["name"] == "foi" {
            true => assert_eq!(tight["tight"]["usual_bound_s"], usual["bound_s"]),
            false => assert_eq!(tight, usual),
        }
    }
}

#[test]
fn the_usual_bound_stands_where_the_program_does_not_apply_or_has_no_time() {
    for (name, options, reason) in [
        ("long-burst-regulated", "", "it passes a regulator"),
        ("period-behind-credit", "", "none of its ports has strict priority alone, and time to spare"),
        ("tandem6-u78", " --tight-for 1ns", "the time ran out"),
    ] {
        let desk = desk(name, &[]);
        let flow = desk.json(&format!("analyze s.toml --tight{options}"))["flows"][0].take();
        assert_eq!((&flow["tight"]["method"], &flow["tight"]["reason"]), (&"usual".into(), &reason.into()));
        assert_near(&flow["bound_s"], desk.json("analyze s.toml")["flows"][0]["bound_s"].as_f64().unwrap(), 0.0);
    }
}

#[test]
fn bad_options_are_refused() {
    let desk = desk("tandem3-u51", &[]);
    desk.says("analyze s.toml --tight --flow nobody", 2, &["nobody"]);
    desk.says("analyze s.toml --flow foi", 2, &["--tight"]);
    desk.says("analyze s.toml --tight --tight-for 0s", 2, &["above zero"]);
}
