//! `design --add`: schedules, routes and shapers, and why there are none.

mod common;

use std::fmt::Write;
use std::time::{Duration, Instant};

use common::{Desk, test_text};
use serde_json::{Value, json};

fn desk(text: &str, changes: &[(&str, &str)]) -> Desk {
    let (desk, mut text) = (Desk::new(), text.to_owned());
    for (old, new) in changes {
        assert!(text.contains(old), "{old}");
        text = text.replacen(old, new, 1);
    }
    desk.write("s.toml", text);
    desk
}

fn cell(changes: &[(&str, &str)]) -> Desk {
    desk(include_str!("../../../docs/cases/cell.toml"), changes)
}

/// Each talker `t0`, `t1`, ... has a flow to the listener `l`, from the bridge `a` to `b`, which `c` also joins.
fn dumbbell(head: &str, flows: &[&str]) -> String {
    let mut text = format!("format = 1\n[regulators]\nkind = 'none'\n{head}\n");
    let talkers: Vec<_> = (0..flows.len()).map(|index| format!("t{index}")).collect();
    for node in ["a", "b", "c", "l"].into_iter().chain(talkers.iter().map(String::as_str)) {
        writeln!(text, "[[node]]\nname = '{node}'").unwrap();
    }
    let slow = [["a", "b"], ["a", "c"], ["c", "b"]].map(|ends| (ends, "100Mbps"));
    let fast = talkers.iter().map(|talker| [talker.as_str(), "a"]).chain([["b", "l"]]).map(|ends| (ends, "1Gbps"));
    for ([one, other], rate) in slow.into_iter().chain(fast) {
        writeln!(text, "[[link]]\nbetween = ['{one}', '{other}']\nrate = '{rate}'").unwrap();
    }
    for (index, keys) in flows.iter().enumerate() {
        writeln!(text, "[[flow]]\nname = 'f{index}'\nfrom = 't{index}'\nto = 'l'\n{keys}").unwrap();
    }
    text
}

const SYNC: &str = "[clocks]\nsync = '1us'";
/// It takes 120 us of a slow link.
const BIG: &str = "frame = '1480B'\nmin-frame = '1480B'";

fn changes<'a>(found: &'a Value, what: &str) -> Vec<&'a Value> {
    found["changes"].as_array().unwrap().iter().filter(|change| change["what"] == what).collect()
}

#[test]
fn a_schedule_is_written_into_the_users_text_and_holds_up_to_the_delta_that_is_told() {
    let desk = cell(&[]);
    desk.run("analyze s.toml", 1);
    let found = desk.json("design s.toml -o d.toml --add gates,routes");
    assert_eq!((&found["guaranteed"], &found["scheduled"]), (&true.into(), &json!(["command", "position"])));
    assert!(desk.read("d.toml").starts_with("# A controller"));
    let delta = found["tolerated_delta_s"].as_f64().unwrap();
    // The jitter limit of 20 us allows for twice Delta, and for a gap of 0.96 us.
    assert!((8e-6..9.52e-6).contains(&delta), "{delta}");
    assert!(desk.json("analyze d.toml")["gate_tolerance"]["delta_s"].as_f64().unwrap() >= delta);
    desk.write("far.toml", desk.read("d.toml").replace("sync = \"1us\"", &format!("sync = \"{delta:e}s\"")));
    desk.says(
        "simulate far.toml --clocks extreme --vary-sizes",
        0,
        &["0 frame(s) over their bound, 0 late, 0 dropped"],
    );
}

#[test]
fn a_derived_delta_leaves_gptp_its_time() {
    let desk = cell(&[("sync = \"1us\"", "servo = \"20ppm\"\n[gptp]\ngrandmaster = \"plc\"")]);
    desk.run("design s.toml -o d.toml --add gates", 0);
    let run = desk.json("simulate d.toml --for 3s");
    assert_eq!((&run["violations"], &run["bounds_void"], &run["gptp_events"]), (&0.into(), &Value::Null, &json!([])));
}

#[test]
fn without_add_nothing_is_brought_in_and_without_a_delta_no_gates() {
    let desk = cell(&[]);
    desk.run("design s.toml -o d.toml", 1);
    assert!(!desk.read("d.toml").contains("gates ="));
    cell(&[("sync = \"1us\"", "")]).says("design s.toml -o d.toml --add gates", 1, &["Not found: gates need clocks"]);
}

#[test]
fn a_second_route_takes_what_one_link_cannot() {
    let flow = format!("{BIG}\nperiod = '200us'\ndeadline = '1ms'");
    let desk = desk(&dumbbell(SYNC, &[&flow, &flow]), &[]);
    for added in ["routes", "gates,routes"] {
        let found = desk.json(&format!("design s.toml -o d.toml --add {added}"));
        assert_eq!((&found["guaranteed"], changes(&found, "route").len()), (&true.into(), 1));
        assert!(changes(&found, "route")[0]["to"].as_str().unwrap().contains("a -> c -> b"));
    }
    let obstacle = &desk.json("design s.toml -o d.toml --add gates")["obstacles"][0];
    assert_eq!((&obstacle["proved"], &obstacle["port"]), (&true.into(), &json!({ "from": "a", "to": "b" })));
    assert!(obstacle["reason"].as_str().unwrap().contains("need 120.0% of its rate"), "{obstacle}");
}

#[test]
fn a_deadline_below_the_time_on_the_wire_is_proved_impossible() {
    // 1,488 B take 11.904 us twice, and 119.04 us once.
    let desk = desk(&dumbbell(SYNC, &[&format!("{BIG}\nperiod = '1ms'\ndeadline = '140us'")]), &[]);
    desk.says("design s.toml -o d.toml --add gates,routes", 1, &["Proved impossible: f0 can take 142.848us to l"]);
}

#[test]
fn a_schedule_that_is_not_found_names_the_conflict_and_what_would_do() {
    // Periods of 400 us and 600 us leave two frames 200 us, and these need 240 us.
    let flows = ["400us", "600us"].map(|period| format!("{BIG}\nperiod = '{period}'\nmax-jitter = '5us'"));
    let found = desk(&dumbbell(SYNC, &[&flows[0], &flows[1]]), &[]).json("design s.toml -o d.toml --add gates");
    let obstacles = found["obstacles"].as_array().unwrap();
    assert!(obstacles.iter().all(|it| it["proved"] == false));
    assert_eq!((&obstacles[1]["port"]["to"], obstacles[1]["flows"].as_array().unwrap().len()), (&"b".into(), 2));

    let flow = format!("{BIG}\nperiod = '1ms'\nmax-jitter = '1.5us'");
    let told = desk(&dumbbell(SYNC, &[&flow]), &[]).run("design s.toml -o d.toml --add gates", 1);
    assert!(told.contains("with a Delta of") && told.contains("would fit with a jitter limit of 2."), "{told}");
}

#[test]
fn what_is_said_to_let_a_flow_in_does_so() {
    let mut tried = 0;
    for name in ["short-list", "no-free-queue", "crowded", "joint-limits"] {
        let text = test_text(&format!("design_gates/{name}.toml"));
        let (desk, command) = (desk(&text, &[]), "design s.toml -o d.toml --add gates,routes");
        let (mut relaxed, mut flows) = (text.parse::<toml::Table>().unwrap(), Vec::new());
        let told = desk.json(command);
        for obstacle in told["obstacles"].as_array().unwrap() {
            let figure = |words: &str| {
                obstacle["reason"].as_str()?.split_once(words)?.1.split(' ').next().map(toml::Value::from)
            };
            if let Some(delta) = figure("with a Delta of ") {
                let mut closer = text.parse::<toml::Table>().unwrap();
                closer["clocks"]["sync"] = delta;
                desk.write("s.toml", closer.to_string());
                desk.run(command, 0);
            }
            for (words, key) in [("a jitter limit of ", "max-jitter"), ("a deadline of ", "deadline")] {
                let Some(limit) = figure(words) else { continue };
                let mut all = relaxed["flow"].as_array_mut().unwrap().iter_mut();
                all.find(|flow| flow["name"].as_str() == obstacle["flows"][0].as_str()).unwrap()[key] = limit;
                flows.push(obstacle["flows"][0].clone());
            }
        }
        assert!(flows.iter().all(|it| *it == flows[0]) || told.to_string().contains("are raised too"), "{name}");
        desk.write("s.toml", relaxed.to_string());
        assert!(desk.json(command)["open"].as_array().unwrap().iter().all(|path| !flows.contains(&path["name"])));
        tried += flows.len();
    }
    assert!(tried > 0);
}

#[test]
fn no_flow_gets_a_queue_that_a_node_lacks() {
    let text = test_text("design_gates/one-queue.toml");
    for added in ["", "--add gates,cbs"] {
        let found = desk(&text, &[]).json(format!("design s.toml -o d.toml {added}").trim());
        assert_eq!((&found["guaranteed"], changes(&found, "priority").len()), (&false.into(), 0));
    }
    desk(&text, &[("[[flow]]", "[[flow]]\npriority = 1")]).says("analyze s.toml", 2, &["which has only 1"]);
    let flow = "frame = '100B'\nperiod = '1ms'";
    desk(&dumbbell("", &[flow]), &[("name = 'a'", "name = 'a'\nqueues = 1")]).says(
        "analyze s.toml",
        1,
        &["best-effort"],
    );
}

#[test]
fn preemption_is_added_where_it_is_needed_and_offered() {
    // A best-effort frame takes 123 us of the slow link, and 12 us of the others.
    let text = dumbbell("", &["frame = '100B'\nperiod = '1ms'\npriority = 7\ndeadline = '60us'"]);
    let found = desk(&text, &[]).json("design s.toml -o d.toml --add gates,routes,preemption,cbs");
    assert_eq!(found["changes"], json!([{ "what": "express queues", "of": "a -> b", "from": "none", "to": "7" }]));
    let lacking = desk(&text, &[("name = 'b'", "name = 'b'\nmechanisms = ['cbs']")]);
    assert_eq!(lacking.json("design s.toml -o d.toml --add preemption")["guaranteed"], false);
}

#[test]
fn a_slope_protects_a_lower_queue_within_the_share_that_may_be_reserved() {
    let bursty = "frame = '1000B'\nrate = '30Mbps'\nburst = '100kB'\npriority = 5\ndeadline = '100ms'";
    let text = dumbbell("[ethernet]", &[bursty, "frame = '100B'\nperiod = '1ms'\npriority = 2\ndeadline = '2ms'"]);
    let command = "design s.toml -o d.toml --add cbs --keep priorities,regulators";
    let found = desk(&text, &[]).json(command);
    assert_eq!((&found["guaranteed"], &changes(&found, "idle slope")[0]["from"]), (&true.into(), &"none".into()));
    let capped = desk(&text, &[("[ethernet]", "[ethernet]\nmax-reserved = '2%'")]).json(command);
    assert_eq!((&capped["guaranteed"], changes(&capped, "idle slope").len()), (&false.into(), 0));
}

#[test]
fn the_slopes_that_are_there_stay_within_that_share_too() {
    let flow = "frame = '1000B'\nrate = '30Mbps'\nburst = '100kB'\npriority = 5\ndeadline = '12ms'";
    let text = dumbbell("[ethernet]", &[flow])
        + "[[port]]\nfrom = 'a'\nto = 'b'\nidle-slope = [{ queue = 5, rate = '35Mbps' }]";
    for (share, is_enough) in [("100%", true), ("50%", false)] {
        let desk = desk(&text, &[("[ethernet]", &format!("[ethernet]\nmax-reserved = '{share}'"))]);
        let found = desk.json("design s.toml -o d.toml --keep priorities");
        let slope: f64 = found["changes"][0]["to"].as_str().unwrap().trim_end_matches("Mbps").parse().unwrap();
        assert_eq!((found["guaranteed"] == true, slope > 50.0), (is_enough, is_enough));
    }
}

#[test]
fn redundancy_gives_member_streams_that_share_no_link_that_they_need_not() {
    let text = dumbbell("", &["frame = '100B'\nperiod = '1ms'\nredundancy = 2"]);
    let cut = desk(&text, &[("['a', 'b']", "['a', 'b']\ndown = [['0s', '1000s']]")]);
    cut.says("simulate s.toml", 0, &["1 of 1 paths bounded", "0 dropped"]);
    desk(&text, &[("redundancy = 2", "redundancy = 3")]).says("analyze s.toml", 2, &["only 2 way(s)"]);
}

#[test]
fn ctrl_c_writes_the_best_so_far_even_within_a_long_analysis() {
    let flows = vec!["frame = '64B'\nperiod = '100ms'\ndeadline = '1ms'"; 3_000];
    let desk = desk(&dumbbell(SYNC, &flows), &[]);
    let mut child = desk.command("design s.toml -o d.toml --add gates,routes").spawn().unwrap();
    let catches_it = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap().trim().to_owned();
        u64::from_str_radix(&mask, 16).unwrap() & 2 != 0
    };
    let start = Instant::now();
    while !catches_it() && start.elapsed() < Duration::from_secs(60) {
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(std::process::Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(desk.read("d.toml").matches("[[flow]]").count(), 3_000);
}

#[test]
fn margins_leave_best_effort_frames_a_gap_and_a_schedule_without_one_warns() {
    // Such a frame takes 123.36 us, with its preamble and gap.
    let text = test_text("design_gates/narrow-gap.toml");
    let roomy = desk(&text, &[]);
    assert_eq!(roomy.json("design s.toml -o d.toml --add gates")["best_effort_shut_out"], json!([]));
    let stand_in = "[[flow]]\nname = 'bulk'\nfrom = 'a'\nto = 'b'\nframe = '1522B'\nperiod = '1ms'\n";
    roomy.write("d.toml", roomy.read("d.toml") + stand_in);
    assert_eq!(roomy.json("simulate d.toml --for 9.9ms")["flows"][1]["received"], 10);
    desk(&text, &[("170us", "125us")]).says(
        "design s.toml -o d.toml --add gates",
        0,
        &["between no two windows at a -> s"],
    );
}

#[test]
fn two_flows_share_the_only_free_queue() {
    let found = desk(&test_text("design_gates/shared-queue.toml"), &[]).json("design s.toml -o d.toml --add gates");
    assert_eq!((&found["guaranteed"], &found["scheduled"]), (&json!(true), &json!(["x", "y"])));
}

#[test]
fn unlisted_traffic_gets_no_queue_that_a_node_lacks() {
    let flow = "frame = '100B'\nperiod = '1ms'";
    for head in ["[ethernet]\nbest-effort-queue = 2", "[[port]]\nfrom = 'a'\nto = 'b'\ngptp-queue = 2"] {
        let desk = desk(&dumbbell(head, &[flow]), &[("name = 'a'", "name = 'a'\nqueues = 2")]);
        desk.says("analyze s.toml", 2, &["`a` has no queue 2"]);
    }
}

#[test]
fn comments_outlive_a_list_that_is_replaced_and_a_port_that_is_added() {
    let inline =
        "port = [{ from = 'a', to = 's', gates = [\n{ for = '1ms', open = [0, 7] }, # mine\n] }] # ports\n[[flow]]";
    let tables = "[[port]]\nfrom = 'a'\nto = 's'\n# ports\n[[port.gates]]\nfor = '1ms' # mine\nopen = [0, 7]\n[[flow]]";
    for ports in [inline, tables] {
        let desk = desk(&test_text("design_gates/narrow-gap.toml"), &[("[[flow]]", ports)]);
        assert!(!desk.run("design s.toml -o d.toml --add gates", 0).contains("comments"));
        let written = desk.read("d.toml");
        assert!(["# mine", "# ports", "base-time"].iter().all(|words| written.contains(words)), "{written}");
    }
}
