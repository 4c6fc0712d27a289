mod common;

use common::{Desk, assert_near, test_text};
use rand::prelude::*;

fn imported(fixture: &str, notes: &[&str]) -> Desk {
    let desk = Desk::new();
    desk.write("in", test_text(&format!("fixtures/{fixture}")));
    desk.says("import in -o s.toml", 0, notes);
    notes.iter().for_each(|note| assert!(desk.read("s.toml").contains(note)));
    desk
}

#[test]
fn afdx_flows_keep_their_sizes_periods_and_trees() {
    let desk = imported("afdx.xml", &["CUT_THROUGH", "`x` of <station>"]);
    let scenario = desk.read("s.toml");
    for line in [
        "frame = \"980B\"",
        "min-frame = \"64B\"",
        "period = \"2ms\"",
        "deadline = \"1.5ms\"",
        "rate = \"200kbps\"",
        "burst = \"250B\"",
    ] {
        assert!(scenario.contains(line), "{line}");
    }
    let flows = &desk.json("simulate s.toml --for 1ms")["flows"];
    assert_eq!([&flows[0]["listener"], &flows[1]["listener"]], ["ES2", "ES3"]);
    // The switch cuts through behind the preamble and the destination address.
    assert_near(&flows[0]["max_delay_s"], 14.0 * 8.0 / 1e8 + 988.0 * 8.0 / 1e7 + 16e-6, 1e-15);
}

#[test]
fn a_burst_below_its_frame_is_raised_and_reported() {
    let desk = imported(
        "buckets.xml",
        &["burst of f (20B) is smaller than its largest frame (100B)", "service rate", "it has none"],
    );
    assert_near(&desk.json("simulate s.toml")["flows"][0]["max_delay_s"], 800.0 / 20e6 + 5e-6 + 800.0 / 8e6, 1e-15);
}

#[test]
fn thales_streams_get_the_deadlines_and_jitter_of_their_header() {
    let desk = imported("streams.txt", &["`utility` of 1 stream"]);
    let flows = &desk.json("analyze s.toml")["flows"];
    assert_eq!([&flows[0]["deadline_s"], &flows[1]["deadline_s"]], [50e-6, 6e-3]);
    assert_eq!([&flows[0]["priority"], &flows[1]["priority"]], [7, 3]);
    assert_eq!(flows[0]["max_jitter_s"], 20e-6);
    let smallest = format!("{}.minFrameSize = 70\n", flows[1]["name"].as_str().unwrap());
    desk.write("in", test_text("fixtures/streams.txt") + &smallest);
    desk.run("import in -o small.toml", 0);
    assert!(desk.read("small.toml").contains("min-frame = \"70B\""));
}

#[test]
fn a_thales_comment_hides_no_stream_and_no_value() {
    let (desk, list) = (Desk::new(), test_text("fixtures/streams.txt"));
    for (comment, words) in [
        ("/* Bandwidth of the S1-S2 link = 10 Gbps */", "may change a bound"),
        ("/* Links bandwidth = 10 Gbps */", "an earlier line gives another value"),
        ("/* Switch latency = 5 us */", "--ignore 'switch latency'"),
        ("/* added */ TSN_Stream X", "text follows"),
        ("/* added", "never ends"),
    ] {
        desk.write("in", format!("{list}{comment}\n"));
        desk.says("import in -o s.toml", 2, &[words]);
    }
    desk.write("in", list.replace("TSN_Stream", "/* added */ // a camera\nTSN_Stream"));
    desk.says("import in -o s.toml", 0, &["2 flows"]);
    let small =
        |line: &str| line.split_once("maxFrameSize").map_or(line.into(), |it| format!("{}maxFrameSize = 20", it.0));
    desk.write("in", list.lines().filter(|line| !line.contains("minFrame")).map(small).collect::<Vec<_>>().join("\n"));
    desk.run("import in -o s.toml", 0);
    assert_eq!(desk.read("s.toml").matches("frame = \"64B\"").count(), 2);
}

#[test]
fn errors_give_the_line() {
    let desk = Desk::new();
    for (fixture, old, new, words) in [
        ("afdx.xml", "<link from=\"SW\" to=\"ES3\"/>", "", "in:11: flow[0].paths[1][2]: there is no link"),
        ("buckets.xml", "\"5us\"", "\"5\"", "in:5: switch.service-latency: the number has no unit"),
        ("buckets.xml", "<target>", &"<a>".repeat(100_000), "in:9: the elements nest too deeply"),
        ("streams.txt", "TC3\n", "TC9\n", "in:20: trafficClass"),
    ] {
        desk.write("in", test_text(&format!("fixtures/{fixture}")).replace(old, new));
        desk.says("import in -o s.toml", 2, &[words]);
    }
}

/// Set MUTATIONS for a longer run.
#[test]
fn a_damaged_file_is_refused_or_gives_a_valid_scenario() {
    let (desk, mut random) = (Desk::new(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let pieces =
        ["", "0", "-1", "1e30", "99999999999999999999", "\"", "<", "/>", "\n", "=", "é", "1e-15", "ES1", "İ", "."];
    for round in 0..std::env::var("MUTATIONS").map_or(300, |count| count.parse().unwrap()) {
        let text = test_text(&format!("fixtures/{}", ["afdx.xml", "buckets.xml", "streams.txt"][round % 3]));
        let mut words: Vec<&str> = text.split_inclusive(['"', ' ', '\n']).collect();
        let at = random.random_range(0..words.len());
        let damaged = format!("{}{}", pieces.choose(&mut random).unwrap(), &words[at][words[at].len() - 1..]);
        words[at] = &damaged;
        desk.write("in", words.concat());
        match desk.command("import in -o s.toml").output().unwrap().status.code() {
            Some(0) => assert!(desk.json("analyze s.toml")["verdict"].is_string()),
            status => assert_eq!(status, Some(2), "{}", words.concat()),
        }
    }
}
