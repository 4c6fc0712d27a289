use crate::common::{Desk, assert_near};
use crate::{bounds, line};

fn slope(rate: &str) -> String {
    format!("idle-slope = [{{ queue = 6, rate = '{rate}' }}]")
}

#[test]
fn a_design_that_holds_on_exact_values_starves_on_an_enetc_and_is_repaired() {
    // The flow needs 1,000 B every 500 us, which is 1.6% of the link.
    let exact = line("", &slope("1Mbps"));
    exact.run("design s.toml -o d.toml", 0);
    let designed = exact.read("d.toml");
    assert!(designed.contains("rate = \"16Mbps"), "{designed}");
    exact.write("enetc.toml", designed.replace("name = \"sw\"", "name = \"sw\"\ndevice = 'enetc'"));
    exact.says("analyze enetc.toml", 1, &["unbounded", "down, from 16Mbps", "to 10Mbps"]);
    let late = &exact.json("simulate enetc.toml --for 100ms")["flows"][0];
    assert_near(&late["received"], 100e-3 * 10e6 / 8_000.0, 1.0);

    exact.says("design enetc.toml -o repaired.toml", 0, &["20Mbps"]);
    assert!(!exact.run("analyze repaired.toml", 0).contains("rounds"));
    exact.run("export repaired.toml --to tc -o tc", 0);
    assert!(exact.read("tc/sw.sh").contains("idleslope 20000 offload 1"));
}

#[test]
fn a_slope_that_is_loaded_as_zero_is_repaired_too() {
    let desk = line("device = 'enetc'", &slope("9Mbps"));
    desk.says("analyze s.toml", 1, &["unbounded", "to zero"]);
    desk.says("design s.toml -o d.toml", 0, &["20Mbps"]);
}

#[test]
fn the_bounds_are_those_of_the_slope_that_each_device_loads() {
    let own = "slope-step = '3Mbps'\nslope-rounding = 'down'";
    for (node, loaded) in [
        ("device = 'sja1105'", "24Mbps"),
        ("device = 'LAN966x'", "25.1Mbps"),
        ("device = 'felix'", "25.1Mbps"),
        (own, "24Mbps"),
    ] {
        // The second frame of a burst waits for credit.
        let bound = |node: &str, rate: &str| {
            let desk = line(node, &slope(rate));
            desk.write("s.toml", desk.read("s.toml").replace("period = \"500us\"", "period = '1ms'\nframes = 2"));
            bounds(&desk, "s.toml")
        };
        assert_eq!(bound(node, "25.01Mbps"), bound("", loaded), "{node}");
        assert_ne!(bound(node, "25.01Mbps"), bound("", "25.01Mbps"));
    }
}

#[test]
fn intels_cards_get_their_queues_in_reverse_and_a_slope_that_loads_as_analyzed() {
    let desk =
        line("device = 'i225'\nclasses = [0, 0, 1, 1, 2, 2, 3, 3]", "idle-slope = [{ queue = 3, rate = '20Mbps' }]");
    desk.says("export s.toml --to tc -o tc", 0, &["same bounds"]);
    let script = desk.read("tc/sw.sh");
    // The driver loads 20,000 kb/s and 20,029 kb/s alike, as 489 steps.
    assert_eq!([20_000_u64, 20_029, 20_030].map(|it| (it * 61_036).div_ceil(2_500_000)), [489, 489, 490]);
    assert!(
        ["map 3 3 2 2 1 1 0 0", "parent 100:1 handle 201: cbs", "idleslope 20029 "]
            .iter()
            .all(|it| script.contains(it)),
        "{script}"
    );
}

#[test]
fn gate_times_are_cut_to_a_devices_step() {
    let gates = |first: &str, second: &str| {
        format!("gates = [{{ for = '{first}', open = [6] }}, {{ for = '{second}', open = [0] }}]")
    };
    let desk = line("device = 'sja1110'", &gates("20.1us", "229.9us"));
    desk.says("analyze s.toml", 0, &["its cycle from 250us to 249.8us"]);
    assert_eq!(bounds(&desk, "s.toml"), bounds(&line("", &gates("20us", "229.8us")), "s.toml"));
}

#[test]
fn what_a_device_cannot_take_is_refused() {
    let gates = |pairs: usize, length: &str| {
        format!(
            "gates = [{}]",
            format!("{{ for = '{length}', open = [3, 6] }}, {{ for = '{length}', open = [0] }},").repeat(pairs)
        )
    };
    let intel = |device: &str| format!("device = '{device}'\nclasses = [0, 0, 1, 1, 2, 2, 3, 3]");
    for (node, port, words) in [
        ("device = 'felix'".to_owned(), gates(32, "20us"), "64 entries, and `sw` takes 63"),
        ("device = 'lan966x'".into(), gates(129, "20us"), "258 entries in all"),
        ("device = 'lan966x'".into(), gates(1, "0.6s"), "takes 1us to 1s"),
        (intel("i226"), gates(2, "20us"), "2 windows in a cycle"),
        (intel("i210"), gates(1, "20us"), "has no gates"),
        (intel("i210"), "idle-slope = [{ queue = 1, rate = '1Mbps' }]".into(), "only in the queues [2, 3]"),
        ("device = 'i210'".into(), String::new(), "which has only 4"),
        ("device = 'sja1105'".into(), "express = [6]".into(), "has no preemption"),
        ("device = 'enetc'\nregulator = 'per-flow'".into(), String::new(), "has no ATS"),
        ("device = 'enect'".into(), String::new(), "did you mean `enetc`"),
    ] {
        line(&node, &port).says("analyze s.toml", 2, &[words]);
    }
    line("device = 'felix'\ngate-entries = 64", &gates(32, "20us")).run("analyze s.toml", 0);
}

#[test]
fn a_device_has_none_of_the_networks_regulators() {
    let desk = line("device = 'felix'", "");
    desk.write("s.toml", desk.read("s.toml").replace("\"none\"", "\"interleaved\""));
    desk.says("analyze s.toml", 0, &["no regulators at sw"]);
    assert!(desk.json("analyze s.toml")["flows"][0]["hops"][0]["regulator"].is_null());
}

#[test]
fn schedules_keep_to_each_devices_limits() {
    for keys in [
        "device = 'sja1105'",
        "device = 'lan966x'\ngate-entries-in-all = 8",
        "device = 'felix'\ngate-cycle = ['2ms', '1s']",
    ] {
        let (desk, text) = (Desk::new(), include_str!("../../../../docs/cases/cell.toml"));
        let mut scenario: toml::Table = text.parse().unwrap();
        for node in scenario["node"].as_array_mut().unwrap() {
            node.as_table_mut().unwrap().extend(keys.parse::<toml::Table>().unwrap());
        }
        desk.write("s.toml", scenario.to_string());
        desk.run("design s.toml -o d.toml --add gates,routes", 0);
        assert!(!desk.run("analyze d.toml", 0).contains("cuts its"), "{keys}");
    }
}
