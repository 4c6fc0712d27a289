//! Every flow sends 1,230 B, which take 100 us of a 100 Mb/s link with preamble and gap, once a millisecond.

mod common;

use common::{ppm, time};
use skewline_core::analysis::{Verdict, analyze, cure};
use skewline_core::network::{Capacity, Contract, Flow, Gptp, Kind, Link, Meter, Network, Node, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Promise};

const BITS: u64 = 10_000;

/// A star around `s`, with ideal clocks. Each flow is named after its path.
fn star(paths: &[&str]) -> Network {
    let mut network = Network::default();
    (network.clocks.promise, network.regulators.kind) = (Promise::default(), Kind::None);
    network.ethernet.best_effort_frame = 0;
    network.nodes = ["s", "a", "b", "c", "d"].map(Node::new).into();
    network.links = ["a", "b", "c", "d"].map(|end| Link::new(end, "s", 100_000_000.into())).into();
    for &path in paths {
        let mut flow = Flow::new(path, path.chars(), 1_230 * 8, Contract::Period(time("1ms")));
        flow.min_frame = Some(flow.frame);
        network.flows.push(flow);
    }
    network
}

fn add_meter<'a>(network: &'a mut Network, node: &str, flows: &[&str], mbps: u64, frames: u64) -> &'a mut Meter {
    let mut meter = Meter::new(format!("meter[{}]", network.meters.len()), node);
    meter.flows = flows.iter().map(|&flow| flow.into()).collect();
    meter.setting = Some(Setting { rate: (mbps * 1_000_000).into(), burst: frames * BITS });
    network.meters.push(meter);
    network.meters.last_mut().unwrap()
}

fn bound(network: &Network, path: usize) -> Option<Duration> {
    analyze(network).unwrap().paths[path].bound()
}

fn assert_reason(network: &Network, verdict: Verdict, words: &str) {
    let path = &analyze(network).unwrap().paths[0];
    assert!(path.verdict() == verdict && path.reason().contains(words), "{}", path.reason());
}

#[test]
fn the_second_of_two_frames_waits_for_a_shared_bucket() {
    let mut network = star(&["asc", "bsc"]);
    add_meter(&mut network, "s", &["asc", "bsc"], 20, 1);
    // Two links of 99.04 us, and 10,000 bits at 20 Mb/s.
    assert_eq!(bound(&network, 0), Some(time("698.08us")));
    network.meters[0].max_residence = Some(time("499us"));
    assert_reason(&network, Verdict::Unknown, "residence time to 500us");
    network.meters[0].policer = true;
    assert_reason(&network, Verdict::Unknown, "20000000bps and 20000b");
    assert_eq!(cure(&network).unwrap(), [(0, Setting { rate: 20_000_000.into(), burst: 2 * BITS })]);
    network.clocks.promise = Promise::tsn();
    assert_reason(&network, Verdict::Unbounded, "lost without end");
}

#[test]
fn a_generous_meter_or_one_in_the_talker_costs_nothing() {
    let mut network = star(&["asc"]);
    add_meter(&mut network, "a", &["asc"], 10, 1);
    add_meter(&mut network, "s", &["asc"], 1_000, 50);
    assert_eq!(bound(&network, 0), Some(time("198.08us")));
    network.clocks.promise = Promise::tsn();
    assert!(bound(&network, 0).unwrap() < time("198.1us"));
}

#[test]
fn a_capacity_must_hold_the_frames_of_one_instant() {
    let mut network = star(&["asd", "bsd", "csd"]);
    network.ports.push(PortSpec::new("s", "d"));
    network.ports[0].capacities.push(Capacity::new(0));
    network.ports[0].capacities[0].frames = Some(2);
    assert_reason(&network, Verdict::Unknown, "capacity to 3 frames");
    network.ports[0].capacities[0].frames = Some(3);
    assert_eq!(bound(&network, 0), Some(time("398.08us")));
}

#[test]
fn priority_or_a_policer_protects_from_an_unpromised_flow() {
    let mut network = star(&["asc", "bsc"]);
    network.flows[1].unpromised = Some("it is random; police it".into());
    assert_reason(&network, Verdict::Unknown, "bsc can bring any traffic");
    network.flows[0].priority = 1;
    // Two links, and one blocking frame.
    assert_eq!(bound(&network, 0), Some(time("298.08us")));
    network.flows[0].priority = 0;
    add_meter(&mut network, "s", &["bsc"], 10, 2).policer = true;
    assert_eq!((bound(&network, 0), bound(&network, 1)), (Some(time("398.08us")), None));
}

#[test]
fn gptp_counts_for_each_domain_and_excuses_no_oscillator() {
    let mut network = star(&["asc"]);
    network.gptp = Some(Gptp::new("d"));
    let one = bound(&network, 0).unwrap();
    network.gptp.as_mut().unwrap().domains = 2;
    // Two more rounds of 474 B on two links.
    assert!((bound(&network, 0).unwrap() - one - time("151.68us")).abs() < time("200ns"));
    network.clocks.promise = Promise::tsn();
    [1, 4].into_iter().for_each(|node| network.nodes[node].clock.drift = ppm(150));
    assert_eq!(bound(&network, 0), None);
}
