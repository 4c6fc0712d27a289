//! A port with a `peak-rate` and a `min-delay` stands for every port within those ranges.

#[allow(dead_code, unused_imports)]
mod random;

use skewline_core::analysis::analyze;
use skewline_core::network::{Contract, Flow, Link, Network, Node, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Rational};
use skewline_sim::{Options, simulate};

/// Each port may also be slower, and later.
fn widened(network: &Network) -> Network {
    let mut wide = network.clone();
    for port in network.routes().unwrap().ports {
        let (ends, link) = ([port.from, port.to].map(|node| &network.nodes[node].name), &network.links[port.link]);
        let is_it = |spec: &PortSpec| {
            [&spec.from, &spec.to] == ends && spec.link.as_ref().is_none_or(|it| Some(it) == link.name.as_ref())
        };
        let index = wide.ports.iter().position(is_it).unwrap_or_else(|| {
            wide.ports.push(PortSpec::new(ends[0], ends[1]));
            wide.ports.len() - 1
        });
        let (spec, rate) = (&mut wide.ports[index], port.rate(network));
        (spec.rate, spec.peak_rate) = (Some(rate * Rational::new(3, 4)), Some(rate.clone()));
        (spec.delay, spec.min_delay) = (Some(port.delay + Duration::MICROSECOND * 40), Some(port.delay));
        spec.link.clone_from(&link.name);
    }
    wide
}

#[test]
fn its_bounds_hold_at_the_quick_end_of_both_ranges() {
    let mut checked = 0;
    for seed in 0..150 {
        let mut network = random::any_network(seed).network;
        if network.gptp.is_some() {
            continue;
        }
        let analysis = analyze(&network).unwrap();
        network.regulators.margin.clone_from(&analysis.margin);
        let run = simulate(&network, &analysis, &Options::new(Duration::MILLISECOND * 100), &mut ()).unwrap();
        for (seen, wide) in run.tally.paths.iter().zip(analyze(&widened(&network)).unwrap().paths) {
            let Some((most, jitter)) = wide.bound().zip(wide.jitter()).filter(|_| seen.received > 0) else { continue };
            assert!(Some(most - jitter) <= seen.min_delay && seen.max_delay <= Some(most), "seed {seed}");
            checked += 1;
        }
    }
    assert!(checked > 100, "{checked}");
}

/// Two talkers send ten frames each through `s`, which does not regulate, to a slow link.
fn merging(change: impl Fn(&mut Network)) -> Vec<Duration> {
    let mut network = Network::default();
    network.regulators.kind = skewline_core::network::Kind::None;
    network.nodes.extend(["a", "b", "s", "z"].map(Node::new));
    let link = |(from, to, rate): (&str, &str, i32)| Link::new(from, to, (rate * 1_000_000).into());
    network.links.extend([("a", "s", 20), ("b", "s", 20), ("s", "z", 30)].map(link));
    let contract = Contract::Bucket(Setting { rate: 5_000_000.into(), burst: 100_000 });
    network.flows.extend(["a", "b"].map(|talker| Flow::new(talker, [talker, "s", "z"], 9_840, contract.clone())));
    network.ports.extend(["a", "b"].map(|talker| PortSpec::new(talker, "s")));
    change(&mut network);
    analyze(&network).unwrap().paths.iter().flat_map(|path| [path.bound().unwrap(), path.jitter().unwrap()]).collect()
}

#[test]
fn a_delay_that_varies_costs_what_a_latency_that_varies_in_order_does() {
    let (least, most) = (Duration::MICROSECOND * 100, Duration::MICROSECOND * 900);
    let on_links =
        merging(|it| it.ports.iter_mut().for_each(|port| (port.min_delay, port.delay) = (Some(least), Some(most))));
    assert_eq!(on_links, merging(|it| (it.nodes[2].min_latency, it.nodes[2].latency) = (Some(least), most)));
    assert!(on_links[0] > merging(|it| it.nodes[2].latency = most)[0]);
}

#[test]
fn a_peak_rate_costs_what_a_tolerance_does() {
    let between =
        |port: &mut PortSpec| (port.rate, port.peak_rate) = (Some(10_000_000.into()), Some(30_000_000.into()));
    let by_peak = merging(|it| it.ports.iter_mut().for_each(between));
    assert_eq!(by_peak, merging(|it| it.links[..2].iter_mut().for_each(|link| link.tolerance = Rational::new(1, 2))));
    assert!(by_peak[0] > merging(|it| it.ports.iter_mut().for_each(|port| port.rate = Some(10_000_000.into())))[0]);
}
