use std::path::Path;

use skewline_core::Duration;
use skewline_formats::scenario::{Scenario, to_toml};

const EVERY_KEY: &str = r#"
format = 1
node = [{ name = "t" }, { name = "a", cut-through = "18B" }, { name = "b" }, { name = "d" }, { name = "l" }]
link = [
    { between = ["t", "a"], rate = "1Gbps", down = [["1ms", "2ms"]] },
    { between = ["t", "b"], rate = "1Gbps" },
    { between = ["a", "b"], rate = "1Gbps" },
    { between = ["a", "d"], rate = "1Gbps" },
    { between = ["b", "d"], rate = "1Gbps" },
    { between = ["d", "l"], rate = "1Gbps" },
]

[[port]]
from = "d"
to = "l"
idle-slope = [{ queue = 6, rate = "40Mbps" }]
express = [7]
gates = [{ for = "100us", open = [7] }, { for = "900us", open = [0, 6] }]
base-time = "-3us"

[[flow]]
name = "f"
paths = [["t", "a", "d", "l"], ["t", "b", "d", "l"]]
eliminate = ["d"]
frame = "200B"
period = "1ms"
phase = "20us"
"#;

fn scenario(text: &str) -> Scenario {
    Scenario::from_text(Path::new("test.toml"), text.to_owned())
}

#[test]
fn every_key_survives_a_round_trip() {
    let network = scenario(EVERY_KEY).network().unwrap();
    assert_eq!(network.ports[0].base_time.since_zero(), Duration::MICROSECOND * -3);
    assert_eq!(network.nodes[1].cut_through, Some(18 * 8));
    assert_eq!(scenario(&to_toml(&network)).network().unwrap(), network);
}

#[test]
fn what_does_not_fit_is_refused() {
    for (from, to, problem) in [
        (r#"["1ms", "2ms"]"#, r#"["2ms", "1ms"]"#, "no span"),
        ("queue = 6", "queue = 8", "no such queue"),
        (r#""40Mbps" }"#, r#""40Mbps" }, { queue = 6, rate = "1Mbps" }"#, "duplicate idle slope"),
        ("express = [7]", "express = [7, 7]", "duplicate queue"),
        (r#""100us""#, r#""0s""#, "out of range"),
        ("gates = ", "# ", "no gates for it"),
        ("express = [7]", "unguarded = [8]", "no such queue"),
        ("phase = ", "frames = 0\nphase = ", "out of range"),
        ("express = [7]", "gptp-queue = 8", "no such queue"),
        ("express = [7]", "gate-pause = \"-1us\"", "out of range"),
        ("phase = ", "hops = [{ to = \"d\", from = \"t\" }]\nphase = ", "from there"),
        ("phase = ", "hops = [{ to = \"d\" }, { to = \"d\", from = \"a\" }]\nphase = ", "duplicate hop"),
        (r#"period = "1ms""#, "rate = \"2Mbps\"\nburst = \"220B\"", "needs a period"),
        (r#"eliminate = ["d"]"#, "", "meet again at `d`"),
        (r#"eliminate = ["d"]"#, r#"eliminate = ["d", "l"]"#, "no two paths meet at `l`"),
        (r#"["t", "b", "d", "l"]"#, r#"["t", "b", "d"]"#, "listens and forwards"),
    ] {
        let error = scenario(&EVERY_KEY.replace(from, to)).network().unwrap_err();
        assert!(error.to_string().contains(problem), "{error}");
    }
}
