//! How tight the bounds are, and the least delays and jitter that go with them.

mod common;

use common::{Desk, assert_near, test_text};
use serde_json::Value;
use skewline_core::Duration;
use skewline_core::analysis::{PathBound, Verdict, analyze};
use skewline_core::network::OwnRegulator;
use skewline_core::regulator::Setting;
use skewline_formats::scenario::Scenario;

fn desk(name: &str, changes: &[(&str, &str)]) -> Desk {
    Desk::with_scenario(&format!("tightness/{name}.toml"), changes)
}

fn first_flow(desk: &Desk, command: &str) -> Value {
    desk.json(command)["flows"][0].take()
}

/// From the preamble to the last bit, at 100 Mb/s.
fn on_link(bytes: f64) -> f64 {
    (bytes + 8.0) * 80e-9
}

const GAP: f64 = 12.0 * 80e-9;

#[test]
fn every_bound_lies_between_a_delay_that_occurs_and_its_target() {
    let expected: Value = serde_json::from_str(&test_text("tightness/expected.json")).unwrap();
    for (name, limits) in expected.as_object().unwrap() {
        for flow in desk(name, &[]).json("analyze s.toml")["flows"].as_array().unwrap() {
            let bound = flow["bound_s"].as_f64().unwrap_or_else(|| panic!("{name}: {flow}")) * 1e6;
            let limit = |key: &str| limits[key][flow["name"].as_str().unwrap()].as_f64();
            assert!(limit("at_most_us").is_none_or(|most| bound <= most), "{name}: {flow}");
            assert!(limit("at_least_us").is_none_or(|least| bound >= least - 1e-6), "{name}: {flow}");
        }
    }
}

#[test]
fn a_burst_is_paid_once_and_a_witness_reaches_that() {
    let expected = 9.0 * (on_link(1_500.0) + GAP) + 8.0 * on_link(1_500.0);
    for name in ["long-burst-regulated", "long-burst-unregulated"] {
        let desk = desk(name, &[]);
        assert_near(&first_flow(&desk, "analyze s.toml")["bound_s"], expected, 20e-9);
        assert_near(&desk.json("witness s.toml -o w.toml")["share_of_bound"], 1.0, 1e-3);
    }
}

#[test]
fn regulators_whose_input_conforms_add_nothing() {
    for name in ["roomy-after-merge", "roomy-by-steps", "roomy-same-setting"] {
        let flow = first_flow(&desk(name, &[]), "analyze s.toml --compare");
        assert_eq!(flow["bound_s"], flow["comparison"]["unregulated"]["bound_s"], "{name}");
    }
}

#[test]
fn the_offered_room_gives_a_bound() {
    let tight = [("rate = \"10Mbps\", burst = \"5000B\"", "rate = \"2Mbps\", burst = \"220B\"")];
    let others = ["cramped-in-a-ring", "cramped-with-a-local-flow", "cramped-meters-in-a-cycle"];
    for desk in others.map(|name| desk(name, &[])).into_iter().chain([desk("roomy-after-merge", &tight)]) {
        let mut network = Scenario::read(&desk.path("s.toml")).unwrap().network().unwrap();
        let before = analyze(&network).unwrap();
        let offer = |path: &PathBound| Some(path.reason().split_once("group to at least ")?.1.to_owned());
        let offer = before.paths.iter().find_map(offer).unwrap();
        let numbers: Vec<u64> = offer.split([' ', 'b']).flat_map(str::parse).collect();
        let setting = Some(Setting { rate: numbers[0].into(), burst: numbers[1] });
        network.meters.iter_mut().for_each(|meter| meter.setting.clone_from(&setting));
        for hop in before.routes.hops.iter().filter(|hop| hop.group.is_some() && before.meters.is_empty()) {
            let node = &network.nodes[before.routes.ports[hop.port].to].name;
            network.flows[hop.flow].regulators = vec![OwnRegulator::new(node, None, setting.clone())];
        }
        assert_eq!(analyze(&network).unwrap().verdict(), Verdict::Bounded, "{offer}");
    }
}

#[test]
fn without_regulators_a_policer_keeps_its_setting() {
    let flows = &desk("policer-set-by-the-method", &[]).json("analyze s.toml --compare")["flows"];
    assert_eq!(flows[1]["comparison"]["unregulated"]["verdict"], "bounded");
}

#[test]
fn a_witness_is_as_short_as_its_own_flow_needs() {
    let said = desk("gptp-with-a-slow-stranger", &[]).run("witness s.toml --flow f -o w.toml", 0);
    let duration: Duration =
        said.split_once("--for ").unwrap().1.lines().next().unwrap().trim_end_matches('.').parse().unwrap();
    assert!(duration < Duration::SECOND, "{said}");
}

#[test]
fn a_drifting_line_runs_whatever_digits_its_rate_has() {
    desk("drifting-rate-of-many-digits", &[]).says("simulate s.toml --for 1us", 0, &["0 frame(s) over"]);
}

#[test]
fn a_slow_line_and_a_varying_latency_widen_the_jitter() {
    let changes = [
        ("burst = \"15200B\"", "burst = \"1520B\"\nmin-frame = \"100B\""),
        ("rate = \"100Mbps\"", "rate = \"100Mbps\"\ntolerance = \"10000ppm\""),
        ("name = \"s3\"", "name = \"s3\"\nlatency = \"7us\"\nmin-latency = \"2us\""),
    ];
    let flow = first_flow(&desk("long-burst-unregulated", &changes), "analyze s.toml");
    let (least, most) = (8.0 * on_link(100.0) / 1.01 + 2e-6, 8.0 * on_link(1_500.0) / 0.99 + 7e-6);
    assert_near(&flow["min_delay_s"], least, 1e-12);
    assert_near(&flow["bound_s"], most, 1e-9);
    assert_near(&flow["jitter_s"], most - least, 1e-9);
}

#[test]
fn a_jitter_limit_is_checked_in_the_analysis_and_in_a_run() {
    let limited = |jitter: &str| {
        let contract = format!("period = \"10ms\"\nmin-frame = \"1000B\"\nmax-jitter = \"{jitter}\"");
        desk("long-burst-unregulated", &[("rate = \"10Mbps\"\nburst = \"15200B\"", &contract)])
    };
    // Eight links, and 500 B take 40 us on each.
    limited("320.001us").run("analyze s.toml", 0);
    let desk = limited("319us");
    desk.says("analyze s.toml", 1, &["not guaranteed 319us"]);
    desk.run("simulate s.toml", 0);
    desk.says("simulate s.toml --vary-sizes", 1, &["1 path(s) had more than their max-jitter"]);
    assert_near(&first_flow(&desk, "simulate s.toml --vary-sizes")["jitter_s"], 320e-6, 1e-12);
}

#[test]
fn a_line_that_may_be_slow_cannot_carry_its_whole_rate() {
    let mut changes = vec![("[ethernet]", "[clocks]\ntolerance = \"0ppm\"\n[ethernet]"), ("\"10Mbps\"", "\"100Mbps\"")];
    desk("long-burst-unregulated", &changes).run("analyze s.toml", 0);
    changes.push(("[\"s2\", \"s3\"]", "[\"s2\", \"s3\"]\ntolerance = \"100ppm\""));
    assert_near(
        &desk("long-burst-unregulated", &changes).json("witness s.toml -o w.toml")["measured_growth"],
        1e-4,
        1e-5,
    );
}

#[test]
fn values_beyond_their_range_are_refused() {
    for (old, key, words) in [
        ("name = \"s3\"", "min-latency = \"1us\"", "between 0s and `latency`"),
        ("[\"s2\", \"s3\"]", "drift = \"1ppm\"", "more than its tolerance"),
        ("[\"s2\", \"s3\"]", "tolerance = \"-1ppm\"", "tolerance is out of range"),
        ("frame = \"1500B\"", "max-jitter = \"-1us\"", "jitter is negative"),
    ] {
        desk("long-burst-unregulated", &[(old, &format!("{old}\n{key}"))]).says("analyze s.toml", 2, &[words]);
    }
}

#[test]
fn a_period_is_one_frame_whatever_its_size() {
    // One best-effort frame with its gap, and then its own.
    for (name, expected) in [
        ("period-behind-credit", on_link(1_522.0) + GAP + on_link(1_500.0)),
        ("class-a-at-its-own-rate", (on_link(1_522.0) + GAP + on_link(605.0)) / 10.0),
    ] {
        assert_near(&first_flow(&desk(name, &[]), "analyze s.toml")["bound_s"], expected, expected * 1e-3);
    }
}

#[test]
fn the_frames_of_a_period_leave_together_in_every_period() {
    let burst = [("rate = \"10Mbps\"\nburst = \"15200B\"", "period = \"20ms\"\nframes = 10")];
    let (desk, expected) =
        (desk("long-burst-unregulated", &burst), 9.0 * (on_link(1_500.0) + GAP) + 8.0 * on_link(1_500.0));
    let run = first_flow(&desk, "simulate s.toml --for 59ms");
    assert_eq!(run["sent"], 30);
    assert_near(&run["max_delay_s"], expected, 1e-12);
    assert_near(&run["bound_s"], expected, 20e-9);
}

#[test]
fn a_higher_queue_under_gates_takes_only_what_its_credit_allows() {
    let desk = desk("higher-credit-under-gates", &[]);
    let found = desk.json("witness s.toml --flow audio -o w.toml");
    assert!(found["bound_s"].as_f64().unwrap() < 700e-6 && found["max_delay_s"].as_f64().unwrap() > 344e-6, "{found}");
}

#[test]
fn backlogs_add_up_by_port_and_node_and_a_queue_of_that_size_loses_nothing() {
    let result = desk("two-cameras", &[]).json("analyze s.toml");
    let switch = result["buffers"].as_array().unwrap().iter().find(|node| node["node"] == "SW").unwrap();
    // Two bursts come at once, and one leaves meanwhile.
    let bytes = switch["backlog_bytes"].as_u64().unwrap();
    assert!((277_000..300_000).contains(&bytes), "{switch}");
    assert_eq!((&switch["ports"][0]["backlog_bytes"], &switch["regulators_bytes"]), (&bytes.into(), &0.into()));
    let port = format!(
        "[[port]]\nfrom = \"SW\"\nto = \"ECU\"\ncapacities = [{{ queue = 4, size = \"{bytes}B\" }}]\n[[flow]]\nname = \"camA\""
    );
    desk("two-cameras", &[("[[flow]]\nname = \"camA\"", &port)]).run("analyze s.toml", 0);

    let result = desk("long-burst-regulated", &[]).json("analyze s.toml");
    let sum = |list: &str, key: &str| {
        let parts = result[list].as_array().unwrap().iter().filter(|part| part[key] == "s2");
        parts.map(|part| part["backlog_bytes"].as_u64().unwrap()).sum::<u64>()
    };
    assert_eq!(sum("buffers", "node"), sum("ports", "from") + sum("regulators", "node"));
}

#[test]
fn a_burst_that_one_credit_has_spread_out_hardly_waits_for_the_next() {
    let slope = |from: &str, to: &str| {
        format!("{{ from = \"{from}\", to = \"{to}\", idle-slope = [{{ queue = 4, rate = \"11Mbps\" }}] }}")
    };
    let desk = Desk::new();
    desk.write(
        "s.toml",
        format!(
            r#"format = 1
            regulators = {{ kind = "none" }}
            node = [{{ name = "a" }}, {{ name = "s" }}, {{ name = "z" }}]
            link = [{{ between = ["a", "s"], rate = "100Mbps" }}, {{ between = ["s", "z"], rate = "100Mbps" }}]
            port = [{}, {}]
            flow = [{{ name = "f", from = "a", to = "z", priority = 4, frame = "1230B", rate = "10Mbps", burst = "250kB" }},
                    {{ name = "g", from = "a", to = "z", priority = 7, frame = "64B", period = "1ms" }}]"#,
            slope("a", "s"),
            slope("s", "z")
        ),
    );
    let at_first = 199.0 * 1_250.0 * 8.0 / 11e6;
    assert_near(&first_flow(&desk, "analyze s.toml")["bound_s"], at_first * 1.015, at_first * 0.015);
}
