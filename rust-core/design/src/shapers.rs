//! Proposes preemption, idle slopes and other routes for the paths that are open.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::Rational;
use skewline_core::network::{Hop, Mechanism, Network, PRIORITIES, Routes};

use crate::additions::PortSpecs;
use crate::candidate::Candidate;
use crate::moves::plain_slope;
use crate::routes::{Loads, Topology, resolved, usage};

/// A new slope is so many times its queue's load. A low one protects the queues below, and a high one its own.
const HEADROOMS: [f64; 4] = [1.05, 1.5, 2.5, 5.0];
/// Of a link, as in 802.1Q, unless the scenario says otherwise.
const USUAL_SHARE: f64 = 0.75;
/// So many open flows are each tried on their other routes.
const REROUTED: usize = 4;

fn open_hops(candidate: &Candidate) -> impl Iterator<Item = &Hop> {
    let (routes, paths) = (&candidate.analysis.routes, &candidate.analysis.paths);
    let flows: BTreeSet<_> = candidate.open.iter().map(|(goal, _)| paths[goal.path].flow).collect();
    flows.into_iter().flat_map(|flow| &routes.hops[routes.flows[flow].hops.clone()])
}

/// A schedule has been made for the port as it is, so one with gates stays so.
fn may_add(network: &Network, routes: &Routes, port: usize, mechanism: Mechanism) -> bool {
    let port = &routes.ports[port];
    let [from, to] = [port.from, port.to].map(|node| &network.nodes[node]);
    let is_free = !from.fixed && port.spec(network).is_none_or(|spec| !spec.fixed && spec.gates.is_empty());
    is_free
        && from.capabilities.offer(mechanism)
        && (mechanism != Mechanism::Preemption || to.capabilities.offer(mechanism))
}

/// For each priority of an open flow: it and those above are express, on the ways of the open flows among them.
pub(crate) fn with_preemption(candidate: &Candidate) -> Vec<Network> {
    let (network, routes) = (&candidate.network, &candidate.analysis.routes);
    let priority = |hop: &Hop| network.flows[hop.flow].priority;
    let from = |lowest: u8| {
        let (mut changed, mut specs) = (network.clone(), PortSpecs::of(routes));
        for hop in open_hops(candidate).filter(|hop| priority(hop) >= lowest) {
            let (port, node) = (&routes.ports[hop.port], &network.nodes[routes.ports[hop.port].from]);
            let is_new = port.spec(network).is_none_or(|spec| spec.express.is_empty());
            if is_new && hop.class > 0 && may_add(network, routes, hop.port, Mechanism::Preemption) {
                let first = node.classes[usize::from(lowest)].clamp(1, hop.class as u8);
                let queues = node.capabilities.queues.unwrap_or(PRIORITIES as u8).max(hop.class as u8 + 1);
                specs.entry(&mut changed, hop.port).express = (first..queues).collect();
            }
        }
        changed
    };
    open_hops(candidate)
        .map(priority)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .rev()
        .map(from)
        .filter(|it| it != network)
        .collect()
}

/// For each queue and each headroom: that queue has a slope wherever it is above an open flow.
pub(crate) fn with_slopes(candidate: &Candidate) -> Vec<Network> {
    let (network, routes) = (&candidate.network, &candidate.analysis.routes);
    let mut shares = BTreeMap::<_, f64>::new();
    for (flow, route) in routes.flows.iter().enumerate() {
        let hops = routes.hops[route.hops.clone()].iter().zip(usage(network, routes, flow));
        hops.for_each(|(hop, (port, share))| *shares.entry((port, hop.class)).or_default() += share);
    }
    let above =
        |hop: &Hop| shares.range((hop.port, hop.class + 1)..(hop.port + 1, 0)).map(|it| *it.0).collect::<Vec<_>>();
    let queues: BTreeSet<_> = open_hops(candidate).flat_map(above).collect();
    let most = network.ethernet.max_reserved.as_ref().map_or(USUAL_SHARE, Rational::to_f64);
    let may_shape = |port: usize, class: usize| {
        let listed = &network.nodes[routes.ports[port].from].capabilities.slope_queues;
        may_add(network, routes, port, Mechanism::Cbs) && listed.as_ref().is_none_or(|it| it.contains(&(class as u8)))
    };
    let with = |(class, headroom): (usize, f64)| {
        let (mut changed, mut specs) = (network.clone(), PortSpecs::of(routes));
        for &(index, _) in queues.iter().filter(|it| it.1 == class && may_shape(it.0, class)) {
            let (port, share) = (&routes.ports[index], shares[&(index, class)]);
            let (rate, slopes) =
                (port.rate(network).to_f64(), port.spec(network).map_or(&[][..], |spec| &spec.idle_slopes));
            let free = most - slopes.iter().map(|it| it.1.to_f64()).sum::<f64>() / rate;
            let slope =
                plain_slope(network, port, share * headroom * rate).filter(|slope| slope.to_f64() <= free * rate);
            if let Some(slope) = slope.filter(|_| slopes.iter().all(|it| usize::from(it.0) != class)) {
                specs.entry(&mut changed, index).idle_slopes.push((class as u8, slope));
            }
        }
        changed
    };
    let classes: BTreeSet<_> = queues.iter().map(|it| it.1).collect();
    classes.into_iter().flat_map(|class| HEADROOMS.map(|it| (class, it))).map(with).filter(|it| it != network).collect()
}

/// All free flows spread out by their loads; and single flows on other routes, for the worst paths and their rivals.
pub(crate) fn with_other_routes(candidate: &Candidate) -> Vec<Network> {
    let (network, routes) = (&candidate.network, &candidate.analysis.routes);
    let topology = Topology::of(network, routes);
    let choices: Vec<_> = (0..network.flows.len()).map(|flow| topology.choices(flow)).collect();
    let Some((probe, probed)) = resolved(network, choices.iter().flatten()) else { return Vec::new() };
    let mut usages = (0..probe.flows.len()).map(|index| usage(&probe, &probed, index));
    let usages: Vec<Vec<_>> = choices.iter().map(|all| usages.by_ref().take(all.len()).collect()).collect();
    let mut loads = Loads(vec![0.0; routes.ports.len()]);
    let chosen = loads.spread(&usages.iter().map(|all| all.iter().collect()).collect::<Vec<_>>());
    let mut spread = network.clone();
    spread.flows = choices.iter().zip(chosen).map(|(all, chosen)| all[chosen].clone()).collect();

    let worst: Vec<_> = candidate.open_paths().into_iter().map(|path| candidate.analysis.paths[path].flow).collect();
    let ports: BTreeSet<_> = worst.iter().take(1).flat_map(|&flow| &usages[flow][0]).map(|it| it.0).collect();
    let burden = |&flow: &usize| {
        usages[flow][0].iter().filter(|it| ports.contains(&it.0)).count() as u64 * routes.flows[flow].contract.burst
    };
    let mut rivals: Vec<_> = (0..choices.len()).filter(|flow| burden(flow) > 0).collect();
    rivals.sort_by_key(|flow| std::cmp::Reverse(burden(flow)));
    let movable = |flows: Vec<usize>| flows.into_iter().filter(|&flow| choices[flow].len() > 1).take(REROUTED);
    let moved: BTreeSet<_> = movable(worst).chain(movable(rivals)).collect();
    let singly = moved.into_iter().flat_map(|flow| choices[flow][1..].iter().map(move |choice| (flow, choice))).map(
        |(flow, choice)| {
            let mut changed = network.clone();
            changed.flows[flow].clone_from(choice);
            changed
        },
    );
    [spread].into_iter().chain(singly).filter(|it| it != network).collect()
}
