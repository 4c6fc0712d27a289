use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::common::Desk;
use crate::{assert_refused, bounds, line, overlaid, toml};

const PORT: &str = "/ietf-interfaces:interfaces/interface/1/ieee802-dot1q-bridge:bridge-port";
const COMPONENT: &str = "/ieee802-dot1q-bridge:bridges/bridge/0/component/0";
const GATES: &str = "gates = [{ for = '100us', open = [6, 7] }, { for = '300us', open = [0] }]\nbase-time = '1.5s'";

fn exported(desk: &Desk, node: &str) -> Value {
    desk.run("export s.toml --to yang -o y", 0);
    serde_json::from_str(&desk.read(&format!("y/{node}.json"))).unwrap()
}

/// With these members of the bridge port `swp1`.
fn on_port(members: &Value) -> String {
    json!({ "ietf-interfaces:interfaces": { "interface": [{ "name": "swp1", "ieee802-dot1q-bridge:bridge-port": members }] } }).to_string()
}

/// With these members of the one filter that `f` passes, and of the component.
fn filtered(module: &str, filter: &Value, more: &Value) -> String {
    let mut own =
        json!({ "stream-filter-instance-id": 1, "stream-handle": 7, "priority-spec": "six", "max-sdu-size": 0 });
    own.as_object_mut().unwrap().extend(filter.as_object().unwrap().clone());
    let mut component = more.clone();
    component["name"] = "c".into();
    component[format!("ieee802-dot1q-{module}-bridge:stream-filters")] =
        json!({ "stream-filter-instance-table": [own] });
    let identity = json!({ "index": 1, "handle": 7, "null-stream-identification": { "destination-mac": "91-E0-F0-00-FE-01", "vlan": 5 } });
    json!({
        "ieee802-dot1q-bridge:bridges": { "bridge": [{ "name": "sw", "component": [component] }] },
        "ieee802-dot1cb-stream-identification:stream-identity": [identity],
    })
    .to_string()
}

#[test]
fn every_instance_is_valid_for_the_ieees_modules() {
    let Some(folder) = std::env::var_os("SKEWLINE_YANG").map(PathBuf::from) else {
        return eprintln!("SKEWLINE_YANG NAMES NO FOLDER WITH THE IEEE'S MODULES, SO NO INSTANCE WAS VALIDATED");
    };
    let is_needed = |name: &str| {
        ["iana-if-type", "ietf-interfaces", "ieee802-dot1q-", "ieee802-dot1cb-"].iter().any(|it| name.starts_with(it))
    };
    let modules =
        folder.read_dir().unwrap().map(Result::unwrap).filter(|it| is_needed(&it.file_name().to_string_lossy()));
    let modules: Vec<_> = modules.map(|it| it.path()).collect();
    let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
    desk.run("export s.toml --to yang -o y", 0);
    let lint = |file: PathBuf| {
        Command::new("yanglint").args(["-t", "config", "-p"]).arg(&folder).args(&modules).arg(file).output().unwrap()
    };
    let files = desk.path("y").read_dir().unwrap().map(|it| it.unwrap().path()).filter(|it| !it.ends_with("names.csv"));
    let outputs: Vec<_> = files.map(lint).collect();
    outputs.iter().for_each(|it| assert!(it.status.success(), "{}", String::from_utf8_lossy(&it.stderr)));
    assert_eq!(outputs.len(), 12);
    desk.write("wrong.json", desk.read("y/d.json").replace("\"supported-list-max\": 2", "\"supported-list-max\": 1"));
    assert!(!lint(desk.path("wrong.json")).status.success());
}

#[test]
fn leaves_have_the_models_units() {
    let desk = line(
        "regulator = 'per-flow'",
        &format!("{GATES}\nidle-slope = [{{ queue = 6, rate = '80Mbps' }}]\nexpress = [6]"),
    );
    let instance = exported(&desk, "sw");
    let (port, setting) =
        (instance.pointer(PORT).unwrap(), &desk.json("analyze s.toml")["flows"][0]["hops"][0]["regulator"]);
    let gates = &port["ieee802-dot1q-sched-bridge:gate-parameter-table"];
    assert_eq!(gates["admin-control-list"]["gate-control-entry"][0]["gate-states-value"], 0b1100_0000);
    assert_eq!(gates["admin-cycle-time"], json!({ "numerator": 1, "denominator": 2_500 }));
    // The gate is open for a quarter of the time.
    assert_eq!(port["ieee802-dot1q-cbsa-bridge:cbsa"]["cbsa-parameter-table"][0]["admin-idle-slope"], "20000000");
    let statuses =
        &port["ieee802-dot1q-preemption-bridge:frame-preemption-parameters"]["frame-preemption-status-table"];
    assert_eq!([&statuses["priority6"], &statuses["priority7"]], ["express", "preemptable"]);
    let filter = &instance.pointer(COMPONENT).unwrap()["ieee802-dot1q-ats-bridge:stream-filters"]["stream-filter-instance-table"]
        [0];
    assert_eq!(filter["schedulers"]["scheduler-instance-table"][0]["committed-burst-size"], setting["burst_bits"]);

    let talker = exported(&desk, "a")
        .pointer("/ieee802-dot1q-cnc-config:cnc-config/domain/0/cuc/0/stream/0/talker")
        .unwrap()
        .clone();
    assert_eq!(talker["traffic-specification"]["max-frame-size"], 980 - 22);
    assert_eq!(talker["user-to-network-requirements"]["max-latency"], 2_000_000 - 980 * 8);
}

#[test]
fn every_mechanism_reads_back_from_either_encoding_and_names_stay_text() {
    for extension in ["json", "xml"] {
        let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
        desk.says("export s.toml --to yang -o y", 0, &["same bounds", "R-TAG"]);
        let files = desk.path("y").read_dir().unwrap().map(|it| it.unwrap().path());
        files
            .filter(|it| it.extension().is_some_and(|own| own == extension))
            .for_each(|it| std::fs::remove_file(it).unwrap());
        let mut bare: toml::Table = desk.read("s.toml").parse().unwrap();
        bare.remove("meter");
        bare["port"] = toml("[{ from = 'up', to = 'd', interface = \"a'b;$x\" }]");
        for flow in bare["flow"].as_array_mut().unwrap() {
            flow.as_table_mut().unwrap().retain(|key, _| !["priority", "phase", "hops"].contains(&key));
        }
        desk.write("bare.toml", bare.to_string());
        desk.run("import bare.toml --config y -o o.toml", 0);
        let [expected, found] = ["s.toml", "o.toml"].map(|file| bounds(&desk, file));
        // Settings that are given can be shown to hold no frame up.
        assert!(
            expected
                .iter()
                .zip(&found)
                .all(|(old, new)| (0.999..=1.0).contains(&(new.as_f64().unwrap() / old.as_f64().unwrap()))),
            "{expected:?} {found:?}"
        );
        assert_eq!(desk.path("").read_dir().unwrap().count(), 4);
    }
}

#[test]
fn static_forwarding_moves_a_flow_to_the_route_that_was_designed() {
    let (desk, text) = (Desk::new(), include_str!("../../../../docs/cases/cell.toml"));
    desk.write("s.toml", text);
    desk.run("design s.toml -o d.toml --add gates,routes", 0);
    desk.run("export d.toml --to yang -o y", 0);
    desk.run("import s.toml --config y -o o.toml", 0);
    assert_eq!(bounds(&desk, "o.toml"), bounds(&desk, "d.toml"));

    let ends = "from = \"t & <1>\", to = \"l'1\", redundancy = 2";
    let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
    desk.run("export s.toml --to yang -o y", 0);
    desk.write("single.toml", desk.read("s.toml").replace(ends, ends.trim_end_matches(", redundancy = 2")));
    desk.says("import single.toml --config y -o o.toml", 0, &["takes command another way"]);
    assert!(desk.read("o.toml").contains("eliminate = [\"d\"]"));
    let mut last: Value = serde_json::from_str(&desk.read("y/d.json")).unwrap();
    last["ieee802-dot1cb-frer:frer"]["sequence-recovery"] = json!([]);
    assert_refused(&desk, "d.json", &last.to_string(), "no `sequence-recovery` eliminates");
    desk.write("s.toml", desk.read("s.toml").replace("period = \"1ms\", phase", "period = \"1ms\", frames = 9, phase"));
    assert_refused(&desk, "d.json", &desk.read("y/d.json"), "`history-length` of");
}

#[test]
fn a_list_is_cut_at_the_end_of_its_cycle_in_old_and_new_spellings() {
    let entry = |index: u32, mask: u8| {
        format!(
            "<index>{index}</index><operation-name>s:set-gate-states</operation-name><sgs-params><gate-states-value>{mask}</gate-states-value><time-interval-value>60000</time-interval-value></sgs-params>"
        )
    };
    let list = [(9, 1), (2, 64), (30, 255)]
        .map(|(index, mask)| format!("<admin-control-list>{}</admin-control-list>", entry(index, mask)))
        .concat();
    let xml = format!(
        "<?xml version='1.0'?><rpc-reply><data><interfaces xmlns='urn:ietf:params:xml:ns:yang:ietf-interfaces'><interface><name>swp1</name>
        <gate-parameters><gate-enabled>true</gate-enabled>{list}
        <admin-cycle-time><numerator>1</numerator><denominator>10000</denominator></admin-cycle-time>
        <admin-base-time><seconds>1700000000</seconds><nanoseconds>105000</nanoseconds></admin-base-time>
        </gate-parameters></interface></interfaces></data></rpc-reply>"
    );
    let port = &overlaid(&line("", ""), "vendor.xml", &xml)["port"][1];
    assert_eq!(port["gates"], toml("[{ for = '60us', open = [6] }, { for = '40us', open = [0] }]"));
    assert_eq!(port["base-time"], toml("'5us'"));
}

#[test]
fn what_the_files_turn_off_is_off_and_what_they_do_not_mention_is_told() {
    let desk = line("regulator = 'per-flow'", &format!("{GATES}\nexpress = [6]"));
    let port =
        &overlaid(&desk, "sw.json", &on_port(&json!({ "gate-parameter-table": { "gate-enabled": false } })))["port"][1];
    assert!(port.get("gates").is_none() && port.get("express").is_some());
    assert!(
        ["the regulators of sw", "the preemption of sw -> b", "no file for a"]
            .iter()
            .all(|it| desk.read("o.toml").contains(it))
    );
}

#[test]
fn a_leaf_that_bears_on_timing_is_refused_by_name() {
    let desk = line("", "");
    let algorithm =
        json!({ "traffic-class": 6, "transmission-selection-algorithm": "x:enhanced-transmission-selection" });
    let list = |operation: &str| json!({ "gate-control-entry": [{ "index": 0, "operation-name": operation, "time-interval-value": 9000, "gate-states-value": 64 }] });
    let cycle = json!({ "numerator": 1, "denominator": 3000 });
    for (members, words) in [
        (json!({ "acme:rate-limit": 5 }), "`rate-limit` of acme is not understood"),
        (
            json!({ "transmission-selection-algorithm-table": { "transmission-selection-algorithm-map": [algorithm] } }),
            "enhanced-transmission-selection",
        ),
        (
            json!({ "gate-parameter-table": { "queue-max-sdu-table": [{ "traffic-class": 6, "queue-max-sdu": 957 }] } }),
            "drops those above 957B",
        ),
        (
            json!({ "gate-parameter-table": { "gate-enabled": true, "admin-control-list": list("set-and-hold-mac") } }),
            "set-and-hold-mac",
        ),
        (
            json!({ "gate-parameter-table": { "gate-enabled": true, "admin-control-list": list("set-gate-states"), "admin-cycle-time": cycle } }),
            "femtoseconds",
        ),
        (json!({ "gate-parameter-table": { "gate-enabled": "yes" } }), "`yes` is no value"),
        (json!({ "acme:ports": { "rate-limit": 5 } }), "`rate-limit` of acme"),
        (json!({ "acme:half-duplex": [null] }), "`half-duplex` of acme"),
        (json!({ "media-dependent-overhead": 200 }), "media-dependent-overhead"),
        (json!({ "traffic-class": { "traffic-class-table": { "number-of-traffic-classes": 4 } } }), "which has only 4"),
        (json!({ "gate-parameter-table": { "gate-enabled": true, "admin-control-list-length": 2 } }), "only a part"),
        (json!({ "default-priority": 7 }), "default-priority"),
    ] {
        assert_refused(&desk, "sw.json", &on_port(&members), words);
    }
    assert_refused(
        &desk,
        "sw.json",
        &on_port(&json!({ "priority-regeneration": { "priority6": 1 } })).replace("swp1", "swp0"),
        "priority-regeneration",
    );
    assert_refused(&desk, "other.json", &on_port(&json!({})).replace("swp1", "swp9"), "which node this is for");
    desk.write("sw.json", on_port(&json!({ "acme:rate-limit": 5 })));
    desk.says("import s.toml --config sw.json --ignore rate-limit -o o.toml", 0, &["ignored on request: rate-limit"]);
}

#[test]
fn a_flow_meter_counts_octets_and_no_preamble() {
    let meters = |excess: u32| {
        let meter = json!({ "flow-meter-instance-id": 3, "committed-information-rate": "17000000", "committed-burst-size": 3000, "excess-burst-size": excess, "drop-on-yellow": false });
        json!({ "ieee802-dot1q-psfp-bridge:flow-meters": { "flow-meter-instance-table": [meter] } })
    };
    let (desk, filter) = (line("", ""), json!({ "flow-meter-ref": 3, "flow-meter-enable": true }));
    let meter = &overlaid(&desk, "sw.json", &filtered("psfp", &filter, &meters(0)))["meter"][0];
    assert_eq!(
        [&meter["burst"], &meter["overhead"], &meter["policer"]],
        [&toml("'3000B'"), &toml("'0B'"), &toml("true")]
    );
    assert_refused(&desk, "sw.json", &filtered("psfp", &filter, &meters(1)), "yellow");
    let gate =
        json!({ "stream-gate-instance-table": [{ "stream-gate-instance-id": 1, "admin-gate-states": "closed" }] });
    let text =
        filtered("psfp", &json!({ "stream-gate-ref": 1 }), &json!({ "ieee802-dot1q-psfp-bridge:stream-gates": gate }));
    assert_refused(&desk, "sw.json", &text, "a stream gate that closes");
    let unaddressed = Desk::with_scenario("devices/line.toml", &[("address = ", "# ")]);
    assert_refused(&unaddressed, "sw.json", &filtered("psfp", &filter, &meters(0)), "whose address is not known");
}

#[test]
fn a_devices_own_clock_errors_become_its_specification() {
    let row = |ppm: u32| json!({ "reception-port": 1, "transmission-port": ppm, "clock-rate-deviation-max": ppm, "clock-offset-variation-max": 40, "arrival-recognition-delay-max": 100, "processing-delay-min": 1000, "processing-delay-max": 2000 });
    let timing = json!({ "scheduler-timing-characteristics": { "scheduler-timing-characteristics-table": [row(300), row(50)] } });
    let node = &overlaid(
        &line("", ""),
        "sw.json",
        &filtered("ats", &json!({ "scheduler-groups": timing }), &json!({})),
    )["node"][1];
    assert_eq!(node["promise"], toml("{ tolerance = '300ppm', jitter = '40ns' }"));
    assert_eq!([&node["min-latency"], &node["latency"]], [&toml("'1us'"), &toml("'2.1us'")]);
}

#[test]
fn streams_that_talkers_ask_for_become_flows() {
    let station = |name: &str| json!([{ "mac-address": "00-00-00-00-00-09", "interface-name": name }]);
    let stream = |jitter: u32| {
        let timed = json!({ "earliest-transmit-offset": 700, "latest-transmit-offset": 700, "jitter": jitter });
        let talker = json!({
            "end-station-interfaces": station("a"),
            "data-frame-specification": [{ "index": 0, "ieee802-vlan-tag": { "priority-code-point": 4, "vlan-id": 9 } }],
            "traffic-specification": { "interval": { "numerator": 1, "denominator": 8000 }, "max-frames-per-interval": 2, "max-frame-size": 83, "time-aware": timed },
            "user-to-network-requirements": { "max-latency": 90_000 },
        });
        let listener = json!({ "index": 0, "end-station-interfaces": station("b"), "user-to-network-requirements": { "max-latency": 80_000 } });
        let stream = json!({ "stream-id": "00-00-00-00-00-09:00-01", "talker": talker, "listener": [listener] });
        json!({ "ieee802-dot1q-cnc-config:cnc-config": { "domain": [{ "domain-id": "d", "cuc": [{ "cuc-id": "c", "stream": [stream] }] }] } }).to_string()
    };
    let desk = line("", "");
    desk.write("s.toml", desk.read("s.toml").split("[[flow]]").next().unwrap());
    // The first bit of the smallest frame is 512 ns before its last.
    let expected = "{ name = '00-00-00-00-00-09:00-01', from = 'a', to = 'b', priority = 4, vlan = 9, frame = '105B', period = '125us', frames = 2, phase = '700ns', deadline = '80.512us' }";
    assert_eq!(overlaid(&desk, "streams.json", &stream(0))["flow"][0], toml(expected));
    // Two frames of 125 B in 125 us, which may be 4 us closer together.
    let flow = &overlaid(&desk, "streams.json", &stream(2_000))["flow"][0];
    assert_eq!((&flow["rate"], &flow["burst"], flow.get("phase")), (&toml("'16Mbps'"), &toml("'258B'"), None));
}

#[test]
fn a_change_to_a_part_of_a_port_loses_none_of_the_rest() {
    let desk = line("", &format!("{GATES}\nexpress = [6]\nidle-slope = [{{ queue = 6, rate = '1Mbps' }}]"));
    let slope = json!({ "cbsa": { "cbsa-parameter-table": [{ "traffic-class": 5, "admin-idle-slope": "7000" }] } });
    let expected = "[{ queue = 6, rate = '1Mbps' }, { queue = 5, rate = '7kbps' }]";
    assert_eq!(overlaid(&desk, "sw.json", &on_port(&slope))["port"][1]["idle-slope"], toml(expected));
    assert!(desk.read("o.toml").contains("the idle slopes of sw -> b"));
    for table in
        [json!({ "gate-enabled": true }), json!({ "admin-cycle-time": { "numerator": 9, "denominator": 1000 } })]
    {
        assert_refused(&desk, "sw.json", &on_port(&json!({ "gate-parameter-table": table })), "only a part");
    }
    let statuses =
        json!({ "frame-preemption-parameters": { "frame-preemption-status-table": { "priority6": "express" } } });
    assert_refused(&desk, "sw.json", &on_port(&statuses), "give all eight");
}

#[test]
fn best_effort_traffic_is_where_the_device_puts_priority_0() {
    let table = |first: u8| json!({ "traffic-class-table": { "priority0": first, "priority1": 0 } });
    let desk = line("", "");
    overlaid(&desk, "sw.json", &on_port(&json!({ "traffic-class": table(7) })));
    desk.says("analyze o.toml", 1, &["unknown"]);
    for (scenario, queue) in [("", 0), ("best-effort-queue = 7", 6)] {
        let (desk, both) =
            (line("", scenario), json!({ "traffic-class-table": { "priority0": queue, "priority6": queue } }));
        overlaid(&desk, "sw.json", &on_port(&json!({ "traffic-class": both })));
        desk.says("analyze o.toml", 1, &["best-effort traffic, which nothing limits, shares"]);
    }
    // Its frames are express, so the flow cannot cut them.
    let statuses = json!({ "frame-preemption-status-table": { "priority1": "preemptable" } });
    overlaid(
        &desk,
        "sw.json",
        &on_port(&json!({ "traffic-class": table(1), "frame-preemption-parameters": statuses })),
    );
    assert!(bounds(&desk, "o.toml")[0].as_f64() >= bounds(&desk, "s.toml")[0].as_f64());

    let gates = json!({ "stream-gate-instance-table": [{ "stream-gate-instance-id": 1, "admin-ipv": "seven" }] });
    let text = filtered(
        "psfp",
        &json!({ "stream-gate-ref": 1, "priority-spec": "zero" }),
        &json!({ "ieee802-dot1q-psfp-bridge:stream-gates": gates }),
    );
    assert_refused(
        &desk,
        "sw.json",
        &text.replace("\"stream-handle\":7", "\"wildcard\":[null]"),
        "best-effort frames another",
    );
}

#[test]
fn nothing_hides_within_a_stream_gate_that_a_flow_passes() {
    let old_list = json!([{ "index": 0, "parameters": { "gate-state-value": "closed" } }]);
    for (key, value, words) in [
        ("admin-control-list", old_list, "gate that closes"),
        ("oper-gate-state", json!("closed"), "gate that closes"),
        ("oper-ipv", json!("zero"), "changes its internal priority"),
        ("acme:delay", json!(5), "`delay` of acme"),
    ] {
        let gates = json!({ "stream-gate-instance-table": [{ "stream-gate-instance-id": 1, "gate-enable": true, key: value }] });
        let text = filtered(
            "psfp",
            &json!({ "stream-gate-ref": 1 }),
            &json!({ "ieee802-dot1q-psfp-bridge:stream-gates": gates }),
        );
        assert_refused(&line("", ""), "sw.json", &text, words);
    }
}

#[test]
fn a_talkers_new_frame_size_moves_the_deadline_and_the_sizes_on_its_way() {
    let desk = Desk::with_scenario("devices/line.toml", &[("vlan", "hops = [{ to = 'b', frame = '984B' }]\nvlan")]);
    let smaller = exported(&desk, "a").to_string().replace("\"max-frame-size\":958", "\"max-frame-size\":78");
    let flow = &overlaid(&desk, "a.json", &smaller)["flow"][0];
    // 2 ms, less the time of 984 B, and plus that of 68 B.
    assert_eq!([&flow["hops"][0]["frame"], &flow["deadline"]], [&toml("'104B'"), &toml("'1.992672ms'")]);
}

#[test]
fn copies_that_nobody_numbers_are_refused() {
    let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
    desk.run("export s.toml --to yang -o y", 0);
    let stem = "y/%2E.%2F%24%28touch%20x%29";
    std::fs::remove_file(desk.path(&format!("{stem}.xml"))).unwrap();
    let mut instance: Value = serde_json::from_str(&desk.read(&format!("{stem}.json"))).unwrap();
    desk.write(&format!("{stem}.json"), instance.to_string().replace("\"active\":true", "\"active\":false"));
    desk.says("import s.toml --config y -o o.toml", 2, &["no `sequence-identification` writes"]);
    let mut later: Value = serde_json::from_str(&desk.read("y/d.json")).unwrap();
    later["ieee802-dot1cb-frer:frer"]["sequence-generation"] =
        instance["ieee802-dot1cb-frer:frer"]["sequence-generation"].take();
    assert_refused(&desk, "d.json", &later.to_string(), "anew, behind");
    instance["ieee802-dot1cb-frer:frer"]["sequence-generation"] = json!([]);
    desk.write(&format!("{stem}.json"), instance.to_string());
    desk.says("import s.toml --config y -o o.toml", 2, &["no `sequence-generation` numbers"]);
}

#[test]
fn a_handle_that_goes_by_no_address_takes_best_effort_frames_too() {
    let gates = json!({ "stream-gate-instance-table": [{ "stream-gate-instance-id": 1, "admin-ipv": "six" }] });
    let text = filtered(
        "psfp",
        &json!({ "stream-gate-ref": 1, "priority-spec": "wildcard" }),
        &json!({ "ieee802-dot1q-psfp-bridge:stream-gates": gates }),
    );
    let broad = text.replace("91-E0-F0-00-FE-01", "00-00-00-00-00-00").replace("\"vlan\":5", "\"vlan\":0");
    assert_refused(&line("", ""), "sw.json", &broad, "best-effort frames another");
}

#[test]
fn internal_priorities_leave_best_effort_its_queue() {
    let desk = line("classes = [1, 0, 2, 3, 4, 5, 6, 7]", "best-effort-queue = 1");
    let other = "[[flow]]\nname = 'g'\nfrom = 'a'\nto = 'b'\npriority = 6\nframe = '99B'\nperiod = '1ms'\nhops = [{ to = 'b', queue = 0 }]";
    desk.write("s.toml", desk.read("s.toml") + other);
    let instance = exported(&desk, "sw");
    assert_eq!(instance.pointer(PORT).unwrap()["traffic-class"]["traffic-class-table"]["priority0"], 1);
    assert!(instance.to_string().contains("\"admin-ipv\":\"one\""));
}

#[test]
fn what_a_small_change_does_not_name_keeps_its_meaning() {
    let desk =
        Desk::with_scenario("devices/line.toml", &[("vlan", "phase = '10us'\nhops = [{ to = 'b', queue = 2 }]\nvlan")]);
    let table = json!({ "traffic-class": { "traffic-class-table": { "priority3": 4 } } });
    assert_eq!(overlaid(&desk, "sw.json", &on_port(&table))["flow"][0]["hops"], toml("[{ to = 'b', queue = 2 }]"));

    let mut instance = exported(&desk, "a");
    let talker = instance.pointer_mut("/ieee802-dot1q-cnc-config:cnc-config/domain/0/cuc/0/stream/0/talker").unwrap();
    talker.as_object_mut().unwrap().remove("traffic-specification");
    talker["interface-configuration"] =
        json!({ "interface-list": [{ "config-list": [{ "index": 0, "time-aware-offset": 400_000 }] }] });
    assert_eq!(overlaid(&desk, "a.json", &instance.to_string())["flow"][0]["phase"], toml("'400us'"));

    // The slope that is set stays, so three times the open time leaves a third of the scenario's.
    let desk = line("", &format!("{GATES}\nidle-slope = [{{ queue = 6, rate = '90Mbps' }}]"));
    let gates =
        exported(&desk, "sw").pointer(PORT).unwrap()["ieee802-dot1q-sched-bridge:gate-parameter-table"].to_string();
    let wider = gates.replace(":100000,", ":3e,").replace(":300000,", ":100000,").replace(":3e,", ":300000,");
    let text = on_port(&json!({ "gate-parameter-table": wider.parse::<Value>().unwrap() }));
    assert_eq!(overlaid(&desk, "sw.json", &text)["port"][1]["idle-slope"][0]["rate"], toml("'30Mbps'"));
}

#[test]
fn a_flow_that_the_files_move_to_best_effort_has_no_bound_however_they_do_it() {
    let table = |queue: u8| on_port(&json!({ "traffic-class": { "traffic-class-table": { "priority6": queue } } }));
    let gates = json!({ "stream-gate-instance-table": [{ "stream-gate-instance-id": 1, "admin-ipv": "zero" }] });
    let lowered =
        filtered("psfp", &json!({ "stream-gate-ref": 1 }), &json!({ "ieee802-dot1q-psfp-bridge:stream-gates": gates }));
    let log = "[[flow]]\nname = 'log'\nfrom = 'a'\nto = 'b'\nframe = '99B'\nperiod = '1ms'";
    for (node, more, text) in [
        ("", "", table(0)),
        ("", log, table(0)),
        ("classes = [3, 1, 2, 3, 4, 5, 6, 7]", "", table(2)),
        ("", "", lowered),
    ] {
        let desk = line(node, more);
        overlaid(&desk, "sw.json", &text);
        assert!(bounds(&desk, "o.toml")[0].is_null(), "{text}");
    }
    assert_refused(&line("", "express = [7]"), "sw.json", &table(7), "whether it is then express");
    let moved = table(1).replace("priority6", "priority0");
    assert_refused(&line("", "express = [0, 6]"), "sw.json", &moved, "priority 0 gets another queue");
}

#[test]
fn copies_keep_an_r_tag_until_they_meet() {
    let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
    desk.run("export s.toml --to yang -o y", 0);
    let mut files = desk.path("y").read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let name = files.find(|name| name.starts_with("up") && name.ends_with(".json")).unwrap();
    let text = desk.read(&format!("y/{name}"));
    assert_refused(
        &desk,
        "up.json",
        &text.replace("\"active\": true", "\"active\": false"),
        "no `sequence-identification` writes",
    );
    assert_refused(&desk, "up.json", &text.replace("r-tag", "hsr-sequence-tag"), "`hsr-sequence-tag` is not modelled");
}
