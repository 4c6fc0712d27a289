use std::path::Path;

use skewline_core::analysis::{Verdict, analyze};
use skewline_core::network::Network;
use skewline_formats::scenario::{Scenario, to_toml};

const EVERY_KEY: &str = r#"
format = 1
gptp = { grandmaster = "s", domains = 2 }
node = [{ name = "a" }, { name = "s" }, { name = "b" }, { name = "c" }]
link = [
    { between = ["a", "s"], rate = "1Gbps", name = "left" },
    { between = ["a", "s"], rate = "1Gbps", name = "right" },
    { between = ["s", "b"], rate = "1Gbps", unmodelled = ["a gate", ""] },
    { between = ["s", "c"], rate = "1Gbps" },
]

[[port]]
from = "a"
to = "s"
link = "right"
rate = "100Mbps"
delay = "1us"
gap = "20B"
egress-latency = "8us"
min-egress-latency = "2us"
ingress-latency = "3us"
min-ingress-latency = "1us"
capacities = [{ queue = 2, frames = 40, size = "60kB", drops = "first" }]

[[flow]]
name = "f"
path = ["a", "s", "b"]
flooded = [["a", "s", "c"]]
frame = "200B"
min-frame = "100B"
period = "1ms"
hops = [{ to = "s", link = "right", queue = 2, frame = "204B" }, { to = "c", unmodelled = "odd; remove it" }]

[[flow]]
name = "g"
path = ["c", "s", "b"]
frame = "200B"
period = "1ms"
unpromised = "its interval is random; police it"

[[meter]]
name = "m"
node = "s"
flows = ["f", "g"]
policer = true
rate = "5Mbps"
burst = "1kB"
overhead = "-22B"
charges = [{ flow = "g", size = "190B" }]
group = "all"
max-residence = "1ms"
"#;

fn read(text: &str) -> Network {
    Scenario::from_text(Path::new("test.toml"), text.to_owned()).network().unwrap()
}

#[test]
fn every_key_survives_a_round_trip() {
    let network = read(EVERY_KEY);
    assert_eq!(network.meters[0].overhead, Some(-176));
    assert_eq!(network.links[2].unmodelled, [Some("a gate".to_owned()), None]);
    assert_eq!(read(&to_toml(&network)), network);
    let analysis = analyze(&network).unwrap();
    assert_eq!(analysis.verdict(), Verdict::Unknown);
    assert_eq!(analysis.paths[1].reason(), "its interval is random; police it");
}

#[test]
fn names_that_do_not_fit_are_refused() {
    for (from, to, problem) in [
        (r#", name = "left""#, "", "duplicate link"),
        (r#"to = "s", link = "right","#, r#"to = "s","#, "several links"),
        (r#"node = "s""#, r#"node = "b""#, "neither sends nor forwards"),
        (r#"["f", "g"]"#, r#"["g", "g"]"#, "metered twice"),
        (r#""-22B""#, r#""-100B""#, "charged nothing"),
    ] {
        let error = Scenario::from_text(Path::new("test.toml"), EVERY_KEY.replace(from, to)).network().unwrap_err();
        assert!(error.to_string().contains(problem), "{error}");
    }
}
