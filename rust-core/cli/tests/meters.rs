mod common;

use common::{Desk, assert_near, test_text};

fn desk(name: &str) -> Desk {
    let desk = Desk::new();
    desk.write("s.toml", test_text(&format!("fixtures/meters/{name}.toml")));
    desk
}

#[test]
fn a_witness_stands_when_it_silences_a_flow_that_breaks_its_contract() {
    let found = desk("broken-neighbour").json("witness s.toml --flow y -o w.toml");
    // 1 Mb/s into a meter of 0.9 Mb/s.
    assert_near(&found["measured_growth"], 0.105, 0.01);
}

#[test]
fn a_flow_loses_nothing_to_a_neighbour_with_the_same_residence_limit() {
    let found = desk("equal-residence").json("analyze s.toml");
    assert_eq!(found["flows"][0]["verdict"], "unbounded");
    assert_ne!(found["flows"][1]["verdict"], "unbounded");
}

#[test]
fn a_hop_must_leave_the_smallest_frame_a_size() {
    desk("shrinking-frame").says("analyze s.toml", 2, &["shrink to nothing", "min-frame"]);
}

#[test]
fn a_missed_deadline_comes_after_the_meters_burst_is_spent() {
    let desk = desk("large-burst");
    // A burst of 0.4 s and a deadline of 0.1 s, used up at 200 ppm.
    let found = desk.json("witness s.toml -o w.toml");
    assert_near(&found["first_missed_deadline_s"], 2_500.0, 25.0);
    assert_near(&found["measured_growth"], 2e-4, 1e-5);
}

#[test]
fn the_settings_show_which_rows_are_one_bucket() {
    let desk = desk("shared");
    desk.run("export s.toml --to csv -o s.csv", 0);
    let rows = desk.read("s.csv");
    let meters: Vec<_> = rows.lines().map(|row| row.rsplit(',').next().unwrap()).collect();
    assert_eq!(meters, ["meter", "m", "m", "t"]);
}

#[test]
fn a_flow_has_one_charge() {
    let desk = desk("shared");
    let charges = r#"charges = [{flow = "f", size = "100B"}, {flow = "f", size = "120B"}]"#;
    desk.write("s.toml", desk.read("s.toml").replace(r#"overhead = "0B""#, charges));
    desk.says("analyze s.toml", 2, &["`f` has two charges"]);
}

#[test]
fn inet_is_not_given_a_meter_that_would_charge_each_copy() {
    desk("talker-with-two-ports").says("export s.toml --to inet -o model", 2, &["would charge each copy"]);
}

#[test]
fn inet_is_not_given_a_policer_that_no_frame_fits() {
    let desk = desk("shared");
    desk.write("s.toml", desk.read("s.toml").replace(r#"burst = "125B"}"#, r#"burst = "100B", policer = true}"#));
    desk.says("export s.toml --to inet -o model", 2, &["larger than the burst of the policer `m`"]);
}

#[test]
fn a_burst_below_one_frame_costs_rate() {
    // Frames of 1000 B on the wire and a burst of 500 B leave 2/3 of the meter's 30 Mb/s, which is a frame in 400 us.
    let desk = desk("short-burst");
    let bound = desk.json("analyze s.toml")["flows"][0]["bound_s"].take();
    let link = 988.0 * 8e-9;
    assert_near(&bound, 2.0 * link + 400e-6, 1e-9);
    assert_eq!(desk.json("simulate s.toml")["violations"], 0);
    desk.write("s.toml", desk.read("s.toml").replace("400us", "390us"));
    desk.says("analyze s.toml", 1, &["is below one frame"]);
    // Each of the 2,500 frames of that second has fallen behind by another 10 us.
    assert_near(&desk.json("simulate s.toml")["flows"][0]["max_delay_s"], 2_500.0 * 10e-6, 0.5e-3);
}
