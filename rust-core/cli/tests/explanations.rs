//! Results that lead with what is amiss, the parts of a bound, and clocks for a run.

mod common;

use common::{Desk, assert_near};

fn plant(changes: &[(&str, &str)]) -> Desk {
    Desk::with_scenario("fixtures/control-behind-bulk.toml", changes)
}

#[test]
fn counts_come_first_and_then_the_worst_flow() {
    let text = plant(&[]).run("analyze s.toml", 1);
    assert!(text.starts_with("1 of 1 deadlines not guaranteed; 2 of 2 paths bounded."), "{text}");
    assert!(text.find(" control ") < text.find(" bulk ") && !text.to_lowercase().contains("missed"));
}

#[test]
fn only_a_late_frame_is_called_missed() {
    let silent = plant(&[("Priority", "send = []\nPriority")]).run("simulate s.toml", 0);
    assert!(silent.contains("not guaranteed 200us") && !silent.contains("missed"), "{silent}");
    plant(&[("deadline", "start = \"100us\"\ndeadline")]).says("simulate s.toml", 1, &["missed 200us"]);
}

#[test]
fn a_bound_is_taken_apart() {
    let desk = plant(&[("priority = 3", "priority = 4"), ("name = \"sw\"", "name = \"sw\"\nlatency = \"5us\"")]);
    let flows = &desk.json("analyze s.toml --details")["flows"];
    let [first, second] = [0, 1].map(|hop| &flows[1]["hops"][hop]["shares"]);
    assert_near(&first["latency_s"], 5e-6, 1e-15);
    assert_near(&second["own_queue_s"], 113.0 * 8.0 / 1e8, 1e-12);
    assert_near(&second["blocking_s"], 1250.0 * 8.0 / 1e8, 1e-12);
    assert_near(&second["higher_s"], 0.0, 1e-12);
    assert_near(&flows[0]["hops"][1]["shares"]["higher_s"], 125.0 * 8.0 / 1e8, 2e-8);
}

#[test]
fn the_parts_add_up_to_each_hop_of_every_case() {
    let folders = ["cases", "shapers"].map(|folder| std::fs::read_dir(common::test_file(folder)).unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let (desk, mut with_clocks) = (Desk::new(), 0);
    for file in files.filter(|file| file.extension().is_some_and(|it| it == "toml")) {
        desk.write("s.toml", std::fs::read(&file).unwrap());
        if desk.command("analyze s.toml").output().unwrap().status.code() == Some(2) {
            continue;
        }
        let analysis = desk.json("analyze s.toml --details");
        let bounded = analysis["flows"].as_array().unwrap().iter().filter(|flow| flow["verdict"] == "bounded");
        for hop in bounded.flat_map(|flow| flow["hops"].as_array().unwrap()) {
            let parts: Vec<_> = hop["shares"].as_object().unwrap().values().map(|it| it.as_f64().unwrap()).collect();
            assert!(parts.iter().all(|&part| part >= 0.0), "{file:?}: {hop}");
            assert_near(&hop["hop_s"], parts.iter().sum(), 1e-12);
            with_clocks += usize::from(hop["shares"]["clocks_s"].as_f64() > Some(0.0));
        }
    }
    assert!(with_clocks > 0);
}

#[test]
fn extreme_clocks_show_the_growth_that_ideal_ones_hide() {
    let desk = plant(&[("kind = \"none\"", "method = \"none\""), ("deadline = \"200us\"", "")]);
    desk.says("simulate s.toml", 0, &["all clocks are ideal"]);
    let delay = |options: &str| {
        let run = desk.json(&format!("simulate s.toml --for 100s{options}"));
        assert_eq!(run["ideal_clocks"], options.is_empty());
        run["flows"][0]["max_delay_s"].as_f64().unwrap()
    };
    assert!(delay("") < 2e-3 && (delay(" --clocks extreme") - 100.0 * 200e-6).abs() < 1e-3);
    assert!((1..10).any(|seed| delay(&format!(" --clocks random --seed {seed}")) > 2e-3));
}

#[test]
fn given_clocks_keep_every_kind_of_promise() {
    for promise in ["", "preset = \"gptp\"", "sync = \"0s\"", "rho = \"1.01\"\neta = \"0s\"\nsync = \"3us\""] {
        let desk = plant(&[("kind = \"none\"", &format!("[clocks]\n{promise}")), ("deadline = \"200us\"", "")]);
        for clocks in ["random", "extreme"] {
            desk.says(&format!("simulate s.toml --clocks {clocks}"), 0, &["2 of 2 paths bounded"]);
        }
    }
}
