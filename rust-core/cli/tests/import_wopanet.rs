mod common;

use common::{Desk, assert_near, test_text};
use serde_json::Value;

/// A 1500 B frame from `a` through `s` to `b`, on links of 100 Mb/s, after these replacements.
fn line(changes: &[(&str, &str)]) -> Desk {
    let desk = Desk::new();
    let changed = changes.iter().fold(test_text("networks/bare-burst.xml"), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    });
    desk.write("in.xml", changed);
    desk
}

fn flows(desk: &Desk, file: &str) -> Value {
    desk.run(&format!("import {file} -o s.toml"), 0);
    desk.json("analyze s.toml")["flows"].take()
}

/// Drifting clocks add a few parts in ten thousand.
#[track_caller]
fn assert_bound(flow: &Value, microseconds: f64) {
    assert_near(&flow["bound_s"], microseconds * 1.001e-6, microseconds * 1.001e-9);
}

const FLOW: &str = "<flow name=\"f\"";
const SECOND_LINK: &str = "<link from=\"s\" to=\"b\"";

#[test]
fn each_attribute_counts_where_it_stands() {
    let desk = Desk::with_folder("networks");
    for (file, microseconds) in [
        ("reverse-link", 1_200.0 + 120.0),
        ("link-service", 120.0 + 500.0 + 1_200.0),
        ("talker-latency", 500.0 + 240.0),
        ("float-latency", 250.0),
        ("zero-packet", 240.0),
        ("bare-burst", 240.0),
        // The gap follows the last bit.
        ("flow-overhead", 2.0 * (167.0 - 12.0) * 0.08),
    ] {
        assert_bound(&flows(&desk, &format!("{file}.xml"))[0], microseconds);
    }
    for (old, new, microseconds) in [
        ("name=\"n\"", "service-latency=\"100us\"", 440.0),
        (SECOND_LINK, "<link from=\"b\" to=\"s\" service-rate=\"10Mbps\" prop-delay=\"5us\"", 1_325.0),
        ("<station name=\"b\" />", "<station name=\"b\" service-latency=\"1s\" service-rate=\"1kbps\"/>", 240.0),
        ("<station name=\"a\" />", "<station name=\"a\" tech-latency=\"16\"/>", 256.0),
        ("maximum-packet-size=\"1500\"", "max-payload=\"1000\" overhead=\"500\"", 240.0),
    ] {
        assert_bound(&flows(&line(&[(old, new)]), "in.xml")[0], microseconds);
    }
}

#[test]
fn a_service_curve_is_the_least_that_a_port_does() {
    let flow = &flows(&Desk::with_folder("networks"), "link-service.xml")[0];
    // Its smallest frame has 64 B, and may cross both links at their capacity without a latency.
    assert_near(&flow["min_delay_s"], 2.0 * 512.0 / 1e8, 1e-12);
}

#[test]
fn a_period_counts_its_packets_and_its_jitter() {
    let periodic = "period=\"10\" jitter=\"5\" max-simultaneous-packets=\"2\"";
    let desk = line(&[("lb-burst=\"1500\" lb-rate=\"1Mbps\"", periodic)]);
    desk.run("import in.xml -o s.toml", 0);
    assert!(desk.read("s.toml").contains("rate = \"2.4Mbps\"\nburst = \"4500B\""), "{}", desk.read("s.toml"));
}

fn second_flow(to: &str) -> String {
    let target = format!("<target><path node=\"s\"/><path node=\"{to}\"/></target>");
    format!(
        "<flow name=\"g\" source=\"s\" lb-burst=\"15000\" lb-rate=\"1Mbps\" maximum-packet-size=\"1500\">{target}</flow>{FLOW}"
    )
}

#[test]
fn a_fifo_port_has_one_queue() {
    let flows_added = second_flow("b") + " priority=\"High\"";
    let bound = |change: (&str, &str)| flows(&line(&[(FLOW, &flows_added), change]), "in.xml")[1].take();
    assert_bound(&bound(("", "")), 360.0);
    assert_bound(&bound(("name=\"n\"", "technology=\"FIFO+IS\"")), 1_440.0);
    assert_bound(&bound((SECOND_LINK, &format!("{SECOND_LINK} service-policy=\"FIRST_IN_FIRST_OUT\""))), 1_440.0);
    assert_eq!(bound(("name=\"n\"", "technology=\"SP+FIFO\""))["verdict"], "unknown");
    assert_eq!(bound(("<switch", "<switch service-policy=\"WRR\""))["verdict"], "unknown");
}

#[test]
fn links_on_one_port_share_its_queue() {
    for (port, microseconds) in [("o0", 1_440.0), ("o1", 240.0)] {
        let links = format!(
            "<station name=\"c\"/><link from=\"s\" to=\"c\" fromPort=\"{port}\"/>{SECOND_LINK} fromPort=\"o0\""
        );
        assert_bound(&flows(&line(&[(FLOW, &second_flow("c")), (SECOND_LINK, &links)]), "in.xml")[1], microseconds);
    }
}

#[test]
fn two_targets_may_end_at_one_station() {
    let desk = line(&[
        (SECOND_LINK, &format!("<link from=\"a\" to=\"b\" transmission-capacity=\"10Mbps\"/>{SECOND_LINK}")),
        ("<target>", "<target><path node=\"b\"/></target><target>"),
    ]);
    assert_bound(&flows(&desk, "in.xml")[0], 1_200.0);
}

#[test]
fn what_may_change_a_bound_is_refused_until_it_is_ignored() {
    for (old, new, name) in [
        ("<switch", "<switch service-latancy=\"1\"", "service-latancy"),
        ("<switch", "<switch reg-config-implicit-ac=\"{f}:source\"", "reg-config-implicit-ac"),
        ("<switch", "<switch wait=\"5us\"", "wait"),
        ("name=\"n\"", "x-type=\"HALF\"", "x-type"),
        (FLOW, "<flow instances=\"10\" name=\"f\"", "instances"),
        ("<target", "<target deadline=\"1\"", "deadline"),
        ("name=\"n\"", "technology=\"FIFO+CBS\"", "technology"),
        (FLOW, "<port idle-slope=\"3\"/><flow name=\"f\"", "port"),
    ] {
        let desk = line(&[(old, new)]);
        desk.says("import in.xml -o s.toml", 2, &[&format!("--ignore '{name}'")]);
        desk.says(&format!("import in.xml -o s.toml --ignore {name}"), 0, &["left out by --ignore"]);
    }
    let desk = line(&[("<switch", "<switch x=\"1\" vendor=\"any\"")]);
    desk.says("import in.xml -o s.toml", 0, &["unknown: `vendor` of <switch>\n", "change no bound: `x` of <switch>\n"]);
    line(&[("<target", "<target mode=\"M\"")]).says("import in.xml -o s.toml", 0, &["unknown: `mode` of <target>"]);
    line(&[(FLOW, "<group><flow/></group><flow name=\"f\"")]).says("import in.xml -o s.toml", 2, &["would be lost"]);
}

#[test]
fn a_flow_is_read_as_xtfa_reads_it() {
    let desk = Desk::with_folder("networks");
    for (file, verdict) in [
        ("technology-without-fifo", "unknown"),
        // 64 B every 4 us, and 1500 B every 100 us, on 100 Mb/s.
        ("payload-below-64-bytes", "unbounded"),
        ("period-beside-network-bucket", "unbounded"),
    ] {
        assert_eq!(flows(&desk, &format!("{file}.xml"))[0]["verdict"], verdict, "{file}");
    }
    assert_bound(&flows(&desk, "smallest-above-payload.xml")[0], 80.0);
}

#[test]
fn a_contradiction_is_refused_and_an_assumption_is_printed() {
    let desk = Desk::with_folder("networks");
    for (file, status, words) in [
        ("period-and-burst", 2, "both a bucket and a period"),
        ("bucket-and-count", 2, "--ignore 'max-simultaneous-packets'"),
        ("unknown-shapers", 2, "may change a bound"),
        ("unknown-step", 2, "--ignore 'hop'"),
        ("unknown-flow-tag", 2, "--ignore 'vl'"),
        ("path-short-of-target", 2, "does not end at `b`"),
        ("parallel-link-on-shared-port", 2, "shares its port"),
        ("links-without-ports", 0, "name no port have one each"),
        ("priorities-without-policy", 0, "use strict priority"),
    ] {
        desk.says(&format!("import {file}.xml -o s.toml"), status, &[words]);
    }
}

#[test]
fn padding_comes_on_top_of_the_preamble_and_the_gap() {
    let bucket = "lb-burst=\"1500\" lb-rate=\"1Mbps\"";
    // 84 B take 6.72 us.
    for (period, verdict) in [("6.7us", "unbounded"), ("6.8us", "bounded")] {
        let small = format!("overhead=\"42\" max-payload=\"8\" period=\"{period}\"");
        let desk = line(&[(bucket, &small), ("maximum-packet-size=\"1500\"", "")]);
        assert_eq!(flows(&desk, "in.xml")[0]["verdict"], verdict);
    }
    line(&[(bucket, "period=\"1\" max-simultaneous-packets=\"1.5\"")]).says("import in.xml -o s.toml", 2, &["whole"]);
}

#[test]
fn afdx_switches_do_not_reshape() {
    let desk = Desk::with_folder("networks");
    let flows = flows(&desk, "afdx-bunching.xml");
    let victim = flows.as_array().unwrap().iter().position(|flow| flow["name"] == "victim").unwrap();
    // Frames bunch behind the bulk flows, and then meet it on a link of 10 Mb/s. Regulators would keep it below 1 ms.
    let met = desk.json("simulate s.toml --for 100ms")["flows"][victim]["max_delay_s"].as_f64().unwrap();
    assert!(3e-3 < met && met <= flows[victim]["bound_s"].as_f64().unwrap());
}
