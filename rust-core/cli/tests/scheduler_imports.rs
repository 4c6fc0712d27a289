//! The files of other schedulers: Rostock's problems, and tsnkit's finished schedules.

mod common;

use common::Desk;
use serde_json::{Value, json};

fn rostock(change: impl FnOnce(&mut Value, &mut Value)) -> Desk {
    let node = |id: &str, is_switch: bool| json!({ "id": id, "is_switch": is_switch, "processing_delay_ns": 4000, "fwd_header_b": 24 });
    let edges = [["h0", "s0"], ["s0", "s1"], ["s1", "h1"]].into_iter().flat_map(|[a, b]| [[a, b], [b, a]]);
    let edge = |[from, to]: [&str; 2]| json!({ "key": format!("{from}{to}"), "source": from, "target": to, "link_speed_mbps": 1000, "propagation_delay_ns": 100 });
    let nodes = [node("s0", true), node("s1", true), node("h0", false), node("h1", false)];
    let mut topology = json!({ "directed": true, "nodes": nodes, "links": edges.map(edge).collect::<Vec<_>>() });
    let mut streams = json!({ "f": {
        "sources": ["h0"], "destinations": ["h1"], "cycle_time_ns": 100_000, "frame_size_b": 1000,
        "max_latency_ns": 18_000, "deadline_ns": null, "redundancy": 1, "_imd_o_lb": 0,
    } });
    change(&mut topology, &mut streams["f"]);
    let desk = Desk::new();
    desk.write("t.top", format!("{topology:#}"));
    desk.write("p.pat", format!("{streams:#}"));
    desk
}

fn with_ideal_clocks(desk: &Desk, sync: &str) {
    let ideal = format!("tolerance = \"0ppm\"\njitter = \"0ns\"\nsync = \"{sync}\"");
    desk.write("ideal.toml", desk.read("s.toml").replace("tolerance = \"100ppm\"\njitter = \"2ns\"", &ideal));
}

#[test]
fn rostocks_switches_cut_through_and_a_schedule_counts_on_it() {
    let desk = rostock(|_, _| {});
    desk.run("import p.pat t.top -o s.toml", 0);
    with_ideal_clocks(&desk, "0s");
    // Twice 24 B and 4 us, three links of 100 ns, and once 1,008 B. Stored and forwarded, it would take 32.5 us.
    assert_eq!(desk.json("simulate ideal.toml")["flows"][0]["max_delay_s"], 16.748e-6);
    desk.run("design ideal.toml -o d.toml --add gates", 0);
    desk.says("simulate d.toml", 0, &["1 of 1 deadlines guaranteed", "0 frame(s) over their bound"]);
    desk.write("storing.toml", desk.read("d.toml").replace("always-cuts-through = true", ""));
    desk.run("analyze storing.toml", 1);
}

#[test]
fn what_rostocks_files_say_besides_is_refused() {
    let refused = |change: fn(&mut Value, &mut Value), words: &str| {
        rostock(change).says("import t.top p.pat -o s.toml", 2, &[words])
    };
    refused(|_, stream| stream["deadline_ns"] = 5.into(), "`deadline_ns` may change a bound");
    refused(|_, stream| stream["sources"] = json!(["h0", "h1"]), "a stream has one source");
    refused(|_, stream| stream["route"] = json!([["h0", "s0", "h0s0"]]), "the route is no tree");
    refused(|topology, _| _ = topology["links"].as_array_mut().unwrap().pop(), "no match in the other direction");
    rostock(|_, _| {}).says("import t.top -o s.toml", 2, &["one of Rostock's two files"]);
}

/// A frame of 50 B takes 400 ns, and the bridge 2 us. The second window goes round the end of the cycle.
fn tsnkit(changes: &[(&str, &str)]) -> Desk {
    let links = ["(0, 1)", "(1, 0)", "(1, 2)", "(2, 1)"].map(|link| format!("\"{link}\",8,1,2000,0\n")).concat();
    let files = [
        ("task.csv", "stream,src,dst,size,period,deadline,jitter\n0,0,[2],50,100000,5000,5000\n".to_owned()),
        ("topo.csv", format!("link,q_num,rate,t_proc,t_prop\n{links}")),
        (
            "x-GCL.csv",
            "link,queue,start,end,cycle\n\"(0, 1)\",0,97400,97800,100000\n\"(1, 2)\",3,99800,100200,100000\n".into(),
        ),
        ("x-OFFSET.csv", "stream,frame,offset\n0,0,97400\n0,1,197400\n".into()),
        ("x-QUEUE.csv", "stream,frame,link,queue\n0,0,\"(0, 1)\",0\n0,0,\"(1, 2)\",3\n0,0,\"(2, 1)\",0\n".into()),
        ("x-ROUTE.csv", "stream,link\n0,\"(1, 2)\"\n0,\"(0, 1)\"\n".into()),
    ];
    let desk = Desk::new();
    for (name, text) in files {
        desk.write(name, changes.iter().fold(text, |text, (old, new)| text.replace(old, new)));
    }
    desk
}

const IMPORT: &str = "import task.csv topo.csv --schedule x-GCL.csv -o s.toml";

#[test]
fn a_schedule_of_tsnkit_holds_on_ideal_clocks_and_on_no_others() {
    let desk = tsnkit(&[]);
    desk.run(IMPORT, 0);
    with_ideal_clocks(&desk, "0s");
    assert_eq!(desk.json("simulate ideal.toml")["flows"][0]["max_delay_s"], 2.8e-6);
    desk.run("analyze ideal.toml", 0);
    with_ideal_clocks(&desk, "10ns");
    desk.run("analyze ideal.toml", 1);
}

#[test]
fn a_schedule_that_does_not_fit_its_tables_is_refused() {
    for (change, words) in [
        (("197400", "197500"), "differ in their offset"),
        (("0,\"(1, 2)\"\n", ""), "the route is no tree"),
        (("\"(1, 2)\",3,99800", "\"(1, 7)\",3,99800"), "no link `(1, 7)`"),
        (("\"(1, 2)\",3,99800", "\"(2, 1)\",3,99800"), "lacks a window"),
        (("97400,97800", "97400,97400"), "no window"),
        (("0,0,\"(1, 2)\",3\n", ""), "lacks a queue"),
    ] {
        tsnkit(&[change]).says(IMPORT, 2, &[words]);
    }
}
