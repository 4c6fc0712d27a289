//! gPTP in the engine against theory, and the proof of its accuracy against an adversary.

mod adversary;
mod failures;
mod protocol;
#[path = "../checks/seeds.rs"]
mod seeds;

use skewline_core::analysis::{Analysis, analyze};
use skewline_core::clock::ClockSpec;
use skewline_core::gptp::accuracy::{Accuracy, Figures};
use skewline_core::network::{Contract, Flow, Gptp, Link, Network, Node};
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational, TrueTime};
use skewline_sim::script::{self, Script};
use skewline_sim::{Observer, Options, Run};

fn time(text: &str) -> Duration {
    text.parse().unwrap()
}

fn at(text: &str) -> TrueTime {
    TrueTime::at(time(text))
}

fn ppm(parts: i128) -> Rational {
    Rational::new(parts, 1_000_000)
}

/// Node 0 is the grandmaster, and the others follow their `masters`. A flow from node 1 to node 0 is silent.
fn tree(masters: &[usize]) -> Network {
    let mut network = Network::default();
    network.nodes = (0..=masters.len()).map(|node| Node::new(node.to_string())).collect();
    for (node, master) in (1..).zip(masters) {
        network.links.push(Link::new(master.to_string(), format!("{node}"), 1_000_000_000.into()));
    }
    network.links.iter_mut().for_each(|link| link.delay = time("50ns"));
    network.flows.push(Flow::new("f", ["1", "0"], 512, Contract::Period(time("10ms"))));
    (network.flows[0].sending, network.gptp) = (Sending::SILENT, Some(Gptp::new("0")));
    network
}

/// With oscillators that are up to 50 ppm off.
fn line(hops: usize) -> Network {
    let mut network = tree(&(0..hops).collect::<Vec<_>>());
    for (index, node) in (0..).zip(&mut network.nodes) {
        node.clock = ClockSpec::drifting(ppm(index * 37 % 101 - 50));
    }
    network
}

fn gptp(network: &mut Network) -> &mut Gptp {
    network.gptp.as_mut().unwrap()
}

fn accuracy<'a>(network: &'a Network, analysis: &'a Analysis, figures: Figures) -> Accuracy<'a> {
    Accuracy::new(
        network,
        network.gptp.as_ref().unwrap(),
        &analysis.routes,
        &analysis.reliance().unwrap().waits,
        figures,
    )
}

#[derive(Default)]
struct Samples(Vec<(TrueTime, Vec<LocalTime>)>);

impl Observer for Samples {
    fn clocks(&mut self, now: TrueTime, readings: &[LocalTime]) {
        self.0.push((now, readings.to_vec()));
    }
}

impl Samples {
    /// By how much the first of two `nodes` is ahead, `from` a time on.
    fn leads(&self, [one, other]: [usize; 2], from: TrueTime) -> impl Iterator<Item = Duration> {
        self.0.iter().filter(move |it| it.0 >= from).map(move |(_, readings)| readings[one] - readings[other])
    }

    fn largest(&self, nodes: [usize; 2], from: TrueTime) -> Duration {
        self.leads(nodes, from).map(Duration::abs).max().unwrap()
    }
}

fn run_scripted(network: &Network, analysis: &Analysis, duration: Duration, script: &Script) -> (Samples, Run) {
    let mut samples = Samples::default();
    let run = script::run(network, analysis, &Options::new(duration), script, &mut samples).unwrap();
    (samples, run)
}

fn run(network: &Network, duration: &str) -> (Samples, Run) {
    run_scripted(network, &analyze(network).unwrap(), time(duration), &Script::default())
}
