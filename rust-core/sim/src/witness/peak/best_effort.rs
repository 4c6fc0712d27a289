//! Gives a witness the unlisted frames that the bounds allow for, as flows of the lowest priority.

use skewline_core::Duration;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::{Contract, Flow, HopSpec, Network};

/// The network with one such flow on each of `hops` where listing it does not change what is proved, as it does when it
/// shares the queue of the chosen `path`, or has a gate that never opens.
pub(super) fn add(network: &Network, analysis: &Analysis, path: usize, hops: &[usize]) -> Option<(Network, Analysis)> {
    let frame = Some(network.ethernet.best_effort_frame).filter(|&bits| bits > 0)?;
    add_to_all(network, analysis, path, (hops, frame)).or_else(|| {
        let mut possible = hops.to_vec();
        possible.retain(|&hop| add_to_all(network, analysis, path, (&[hop], frame)).is_some());
        add_to_all(network, analysis, path, (&possible, frame))
    })
}

fn add_to_all(
    network: &Network,
    analysis: &Analysis,
    path: usize,
    (hops, frame): (&[usize], u64),
) -> Option<(Network, Analysis)> {
    let mut extended = network.clone();
    for &hop in hops {
        let port = analysis.routes.port_of(hop);
        let [from, to] = [port.from, port.to].map(|node| network.nodes[node].name.clone());
        let name = format!("best effort from {from} to {to}");
        let mut flow = Flow::new(name, [&from, &to], frame, Contract::Period(Duration::SECOND));
        if let Some(link) = &network.links[port.link].name {
            flow.hops.push(HopSpec::new(to));
            flow.hops[0].link = Some(link.clone());
        }
        extended.flows.push(flow);
    }
    let own = analyze(&extended).ok()?;
    let unchanged = own.paths[path].bound() == analysis.paths[path].bound() && own.verdict() == analysis.verdict();
    unchanged.then_some((extended, own))
}
