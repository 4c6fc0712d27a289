//! Gives the nodes the clock specifications and the latencies that their devices state.

use std::collections::BTreeMap;

use skewline_core::network::{Network, Node};
use skewline_core::{Duration, Invalid};

use super::Fault;
use super::found::{self, Found};
use crate::devices::notes::Notes;

pub(super) fn apply(network: &mut Network, found: &BTreeMap<usize, Found>, notes: &mut Notes) -> Result<(), Fault> {
    for (&node, own) in found {
        let spec = &mut network.nodes[node];
        if own.clock != found::Clock::default() {
            if network.clocks.pair_bounds.is_some() {
                let problem = "the device states its clock's errors, but `rho` and `eta` hold for every clock";
                return Err((node, Invalid::new(problem, "give `tolerance` and `jitter` in their place")));
            }
            let promise = spec.promise.get_or_insert_with(|| network.clocks.promise.clone());
            promise.tolerance = own.clock.tolerance.clone().unwrap_or(promise.tolerance.clone());
            promise.jitter = own.clock.jitter.unwrap_or(promise.jitter);
            promise.tick = promise.tick.max(own.clock.tick.unwrap_or_default());
            notes.add("the clock specification of {} is the device's own", &spec.name);
        }
        if let Some(latency) = own.latency {
            widen_latency(spec, latency);
            notes.add("the latency of {} now covers the delays that the device states", &spec.name);
            let incoming = network
                .ports
                .iter_mut()
                .filter(|port| port.to == spec.name)
                .filter_map(|port| port.ingress_latency.as_mut());
            incoming.for_each(|own| (own.least, own.most) = (own.least.min(latency[0]), own.most.max(latency[1])));
        }
    }
    Ok(())
}

/// The scenario may know of delays that the device's leaves leave out, so it loses none.
fn widen_latency(node: &mut Node, [least, most]: [Duration; 2]) {
    let known = Some(node.min_latency.unwrap_or(node.latency)).filter(|_| node.latency > Duration::ZERO);
    node.latency = node.latency.max(most);
    node.min_latency = Some(known.map_or(least, |known| known.min(least))).filter(|&least| least < node.latency);
}
