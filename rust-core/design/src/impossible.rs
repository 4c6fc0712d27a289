//! Requirements that no design can meet, whatever it adds.

use std::collections::BTreeSet;

use skewline_core::Duration;

use crate::candidate::Candidate;
use crate::routes::{Loads, Topology, usage};

/// So many open paths are looked into.
const TRIED: usize = 200;
/// Doubles decide only what is clear by more than this share.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Impossible {
    /// On idle links, and on the quickest route that it may take, its largest frame can take this long.
    Deadline { flow: usize, listener: usize, least: Duration },
    /// The flows that have no way round this port bring so many times its rate. Without the `largest` of them, the rest would fit.
    Load { port: usize, load: f64, largest: Vec<usize> },
}

/// For a network as the user gave it.
pub(crate) fn find(start: &Candidate, may_reroute: bool) -> Vec<Impossible> {
    let (network, routes) = (&start.network, &start.analysis.routes);
    let topology = Topology::of(network, routes);
    let is_free = |flow: usize| may_reroute && topology.is_free(flow);
    let usages: Vec<_> = (0..network.flows.len()).map(|flow| usage(network, routes, flow)).collect();
    let mut loads = Loads(vec![0.0; routes.ports.len()]);
    usages.iter().for_each(|usage| loads.add(usage, 1.0));
    let overload = |port: usize| {
        let has_way_round = |flow: usize| {
            let reached = topology.distances(flow, |other| (other != port).then_some(1.0));
            topology.listeners(flow).all(|listener| reached.contains_key(&listener))
        };
        let crossing =
            usages.iter().enumerate().filter_map(|(flow, it)| Some((flow, it.iter().find(|it| it.0 == port)?.1)));
        let is_bound = |flow: usize| !(is_free(flow) && has_way_round(flow));
        let mut bound: Vec<_> =
            crossing.filter(|&(flow, _)| is_bound(flow) && !network.flows[flow].paths.is_empty()).collect();
        bound.sort_by(|a, b| b.1.total_cmp(&a.1));
        let load: f64 = bound.iter().map(|it| it.1).sum();
        let left = bound.iter().scan(load, |left, &(flow, share)| Some((flow, std::mem::replace(left, *left - share))));
        let largest: Vec<_> = left.take_while(|it| it.1 > 1.0 + ROUNDING).map(|it| it.0).collect();
        (!largest.is_empty()).then_some(Impossible::Load { port, load, largest })
    };
    let too_slow = |path: usize| {
        let (flow, listener) = (start.analysis.paths[path].flow, start.analysis.paths[path].listener);
        let hops = &routes.hops[routes.flows[flow].hops.clone()];
        let (own, frame) =
            (hops.iter().map(|hop| hop.port).collect::<BTreeSet<_>>(), hops.iter().map(|hop| hop.frame).min()?);
        let takes = |index: usize| {
            let (port, node) = (&routes.ports[index], &network.nodes[routes.ports[index].to]);
            let (bits, latency) = match node.cut_through.filter(|_| node.always_cuts_through) {
                _ if port.to == listener => (frame, Duration::ZERO),
                header => (header.map_or(frame, |header| header.min(frame)), port.ingress_latency.most),
            };
            let fixed = (port.egress_latency.most + port.delay + latency).seconds_f64();
            (is_free(flow) || own.contains(&index))
                .then(|| fixed + (network.ethernet.preamble + bits) as f64 / port.rate(network).to_f64())
        };
        let least = *topology.distances(flow, takes).get(&listener)?;
        let is_late = least > network.flows[flow].deadline?.seconds_f64() * (1.0 + ROUNDING);
        is_late.then(|| Impossible::Deadline {
            flow,
            listener,
            least: Duration::from_seconds_f64(least * (1.0 - ROUNDING)).in_whole_nanoseconds(),
        })
    };
    let overloaded = (0..loads.0.len()).filter(|&port| loads.0[port] > 1.0).take(TRIED).filter_map(overload);
    overloaded.chain(start.open_paths().into_iter().take(TRIED).filter_map(too_slow)).collect()
}
