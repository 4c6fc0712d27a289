//! What the engine and the proof of its accuracy must both take the nodes to do.

use crate::clock::ClockSpec;
use crate::network::{GPTP_SIZES, Network, Routes};
use crate::{Duration, Rational};

/// The queue that gPTP's frames take at a `port`.
pub fn queue_of(network: &Network, routes: &Routes, port: usize) -> usize {
    routes.ports[port].spec(network).map_or(0, |spec| spec.gptp_queue.into())
}

/// Whether a `node` agrees with its grandmaster from the start, and so has no step to make.
pub fn starts_locked(network: &Network, routes: &Routes, node: usize) -> bool {
    let [own, master] = [node, routes.roles.candidates[0]].map(|node| &network.nodes[node].clock);
    let is_random = own.jitter > Duration::ZERO || own.wander.is_positive();
    let is_plain = |spec: &ClockSpec| {
        let mut plain = ClockSpec::ticking(spec.tick);
        plain.offset = master.offset;
        *spec == plain
    };
    node == routes.roles.candidates[0] || (own == master && !is_random) || (is_plain(own) && is_plain(master))
}

/// For each node, the time from a Follow_Up to its correction. A gate that has let a frame start counts on closing no
/// sooner than its clock then said, so a node with gates waits for as long as its longest frame takes.
pub fn correction_lags(network: &Network, routes: &Routes) -> Vec<Duration> {
    let mut largest = vec![network.ethernet.best_effort_frame.max(GPTP_SIZES[1]); routes.ports.len()];
    routes.hops.iter().for_each(|hop| largest[hop.port] = largest[hop.port].max(hop.frame));
    let mut lags = vec![Duration::ZERO; network.nodes.len()];
    for (port, frame) in routes.ports.iter().zip(largest) {
        if port.spec(network).is_some_and(|spec| !spec.gates.is_empty()) {
            let bits = Rational::from(network.ethernet.preamble + frame + port.gap);
            lags[port.from] = lags[port.from].max(Duration::at_least(&(bits / &port.rate_range(network)[0])));
        }
    }
    lags
}
