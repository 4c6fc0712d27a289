//! cases/expected.json comes from an independent, exact calculation.

mod common;

use common::{Desk, assert_near, test_text};
use serde_json::{Value, json};

fn cases() -> impl Iterator<Item = (Desk, Value)> {
    let expected: serde_json::Map<String, Value> = serde_json::from_str(&test_text("cases/expected.json")).unwrap();
    expected.into_iter().map(|(name, expected)| (Desk::with_case(&name, &[]), expected))
}

#[test]
fn verdicts_settings_and_bounds_agree() {
    for (desk, expected) in cases() {
        desk.run("analyze s.toml", i32::from(expected["verdict"] != "bounded"));
        let found = desk.json("analyze s.toml");
        assert_eq!(found["verdict"], expected["verdict"]);
        for flow in found["flows"].as_array().unwrap() {
            let expected = &expected["flows"][flow["name"].as_str().unwrap()];
            let (last, regulated) = flow["hops"].as_array().unwrap().split_last().unwrap();
            let settings =
                regulated.iter().map(|hop| json!([hop["regulator"]["rate_bps"], hop["regulator"]["burst_bits"]]));
            assert_eq!(
                (&settings.collect::<Value>(), &last["regulator"]),
                (&expected["regulators_bps_bits"], &Value::Null)
            );
            match expected["bound_at_most_s"].as_f64() {
                Some(most) => {
                    assert!((expected["max_delay_s"].as_f64()..=Some(most)).contains(&flow["bound_s"].as_f64()))
                }
                None => assert_eq!(flow["bound_s"], Value::Null),
            }
        }
    }
}

#[test]
fn the_largest_delays_agree() {
    for (desk, expected) in cases() {
        let found = desk.json(&format!("simulate s.toml --for {}", expected["simulate_for"].as_str().unwrap()));
        assert_eq!(found["violations"], 0);
        for flow in found["flows"].as_array().unwrap() {
            let expected = &expected["flows"][flow["name"].as_str().unwrap()];
            assert_near(&flow["max_delay_s"], expected["max_delay_s"].as_f64().unwrap(), 1e-14);
        }
    }
}

#[test]
fn witnesses_reach_the_papers_growth_rates_and_the_cascade_withstands_them() {
    let rho: f64 = 1.0001 / 0.9999;
    for (case, rate) in [("drift-none", rho - 1.0), ("sync-interleaved-none", rho.sqrt() - 1.0)] {
        let desk = Desk::with_case(case, &[("path =", "deadline = \"10ms\"\npath =")]);
        let found = desk.json("witness s.toml -o w.toml");
        assert_near(&found["predicted_growth"], rate, 0.01 * rate);
        assert_near(&found["measured_growth"], rate, 0.01 * rate);
        assert_near(&found["first_missed_deadline_s"], 10e-3 / rate, 0.03 * 10e-3 / rate);
        assert_eq!(desk.json("analyze w.toml")["verdict"], "unbounded");
        desk.run("simulate w.toml --for 200s", 1);

        desk.write("w.toml", desk.read("w.toml").replace("method = \"none\"", "method = \"cascade\""));
        desk.run("analyze w.toml", 0);
        desk.run("simulate w.toml --for 200s", 0);
    }
}

#[test]
fn a_witness_shows_the_penalty_of_proposition_8() {
    let desk = Desk::with_case("sync-per-flow-penalty", &[]);
    let two_links = 2.0 * 113.0 * 8.0 / 1e9;
    assert!(desk.json("witness s.toml -o w.toml")["max_delay_s"].as_f64().unwrap() >= two_links + 1e-6);
    desk.run("analyze w.toml", 0);
}

#[test]
fn an_unknown_verdict_has_no_witness() {
    let desk = Desk::with_case("drift-rounded-rho", &[]);
    desk.says("witness s.toml -o w.toml", 1, &["no witness"]);
    assert!(!desk.path("w.toml").exists());
}
