//! Device profiles, and the settings that go to devices and come from them.

#[path = "../common/mod.rs"]
mod common;
mod profiles;
mod tc;
mod yang;

use common::Desk;
use serde_json::Value;

/// A talker `a`, a bridge `sw` and a listener `b`. The keys go to the bridge, and to its port to `b`.
fn line(node: &str, port: &str) -> Desk {
    let (node, port) = (format!("name = \"sw\"\n{node}"), format!("\"swp1\"\n{port}"));
    Desk::with_scenario("devices/line.toml", &[("name = \"sw\"", &node), ("\"swp1\"", &port)])
}

fn bounds(desk: &Desk, file: &str) -> Vec<Value> {
    desk.json(&format!("analyze {file}"))["flows"].as_array().unwrap().iter().map(|it| it["bound_s"].clone()).collect()
}

/// The scenario that comes of laying this `text` over that of the `desk`.
fn overlaid(desk: &Desk, file: &str, text: &str) -> toml::Table {
    desk.write(file, text);
    desk.run(&format!("import s.toml --config {file} -o o.toml"), 0);
    desk.read("o.toml").parse().unwrap()
}

#[track_caller]
fn assert_refused(desk: &Desk, file: &str, text: &str, words: &str) {
    desk.write(file, text);
    desk.says(&format!("import s.toml --config {file} -o refused.toml"), 2, &[words]);
    assert!(!desk.path("refused.toml").exists());
}

fn toml(text: &str) -> toml::Value {
    format!("it = {text}").parse::<toml::Table>().unwrap().remove("it").unwrap()
}

#[test]
fn an_export_says_what_it_makes_up_and_what_it_leaves_out() {
    let desk = line("", "idle-slope = [{ queue = 6, rate = '20Mbps' }]");
    desk.says("export s.toml --to csv -o o.csv", 0, &["only its header", "leaves out the idle slopes"]);
    desk.says(
        "export s.toml --to tc -o tc",
        0,
        &["nothing to set at b", "names.csv lists what was made up", "synchronization"],
    );
    let names = desk.read("tc/names.csv");
    assert!(
        names.contains(r#""interface","a -> sw","eth0","yes""#) && names.contains(r#""vlan","f","5","no""#),
        "{names}"
    );
    desk.says("export s.toml --to yang -o y --node sv", 2, &["did you mean `sw`"]);
}

#[test]
fn an_export_whose_rounding_costs_a_guarantee_is_a_finding() {
    // The window holds the frame's 7.904 us on a fast clock, and not once it is rounded down by 0.4 ns.
    let gates = "gates = [{ for = '7905.4ns', open = [6] }, { for = '242094.6ns', open = [] }]";
    let desk = line("promise = { tolerance = '150ppm', jitter = '0ns' }", gates);
    desk.run("analyze s.toml", 0);
    desk.says("export s.toml --to yang -o y", 1, &["lose a guarantee of f", "rounded to whole nanoseconds"]);
}

#[test]
fn no_output_replaces_the_settings_that_are_read() {
    let desk = line("", "");
    desk.run("export s.toml --to yang -o y", 0);
    desk.says("import s.toml --config y -o y/sw.json", 2, &["input file"]);
    desk.says("import y/sw.xml -o o.toml", 2, &["YANG instance", "--config"]);
}
