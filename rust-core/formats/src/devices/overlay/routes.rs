//! The route that a flow takes through the static forwarding entries.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::Invalid;
use skewline_core::network::{Flow, HopSpec};

use super::Fault;
use super::found::Forwarding;
use crate::devices::notes::Notes;
use crate::devices::site::Site;

/// Of the ways that the copies of one flow may take.
const MOST_STEPS: usize = 10_000;

/// The `entries` are by flow and node. Returns the flows whose route is not the scenario's.
pub(super) fn follow(
    site: &Site<'_>,
    entries: &BTreeMap<(usize, usize), Forwarding>,
    notes: &mut Notes,
) -> Result<BTreeMap<usize, Flow>, Fault> {
    let mut moved = BTreeMap::new();
    for (&(flow, node), entry) in entries.iter().filter(|it| site.passages[it.0.1].contains_key(&it.0.0)) {
        let passage = &site.passages[node][&flow];
        let goes = |port: usize| passage.outputs.iter().any(|&hop| site.routes.hops[hop].port == port);
        // A bridge sends no frame back to where it came from.
        let is_back = |port: usize| matches!(passage.inputs[..], [hop] if site.ingress(hop) == port);
        if !moved.contains_key(&flow) && entry.iter().any(|(&port, &forwards)| forwards != goes(port) && !is_back(port))
        {
            notes.add(
                "the static forwarding takes {} another way than the scenario does",
                &site.network.flows[flow].name,
            );
            moved.insert(flow, rerouted(site, flow, entries).map_err(|invalid| (node, invalid))?);
        }
    }
    Ok(moved)
}

fn rerouted(site: &Site<'_>, index: usize, entries: &BTreeMap<(usize, usize), Forwarding>) -> Result<Flow, Invalid> {
    let (network, route, ports) = (site.network, &site.routes.flows[index], &site.routes.ports);
    let (mut flow, name) = (network.flows[index].clone(), |node: usize| network.nodes[node].name.clone());
    let refuse =
        |problem: String| Err(Invalid::new(problem, "correct the forwarding entries, or the ports' `number`s"));
    let old_hop = |port: usize| route.hops.clone().find(|&hop| site.routes.hops[hop].port == port);
    let listeners: Vec<_> = route.ends.iter().map(|&hop| site.routes.port_of(hop).to).collect();
    let (mut waiting, mut used, mut ways) = (vec![vec![route.talker]], BTreeSet::new(), Vec::new());
    for _ in 0..MOST_STEPS {
        let Some(way) = waiting.pop() else { break };
        let (node, entry) = (way[way.len() - 1], entries.get(&(index, way[way.len() - 1])));
        if entry.is_none() && site.ports[node].len() > 1 && !site.passages[node].contains_key(&index) {
            return refuse(format!("`{}` gets to `{}`, which has no static entry for it", flow.name, name(node)));
        }
        let forwards = |port: &usize| entry.and_then(|it| it.get(port).copied()).unwrap_or(old_hop(*port).is_some());
        let next: Vec<_> = site.ports[node]
            .iter()
            .copied()
            .filter(forwards)
            .filter(|&it| way.len() < 2 || ports[it].to != way[way.len() - 2])
            .collect();
        if next.iter().any(|&port| way.contains(&ports[port].to)) {
            return refuse(format!("`{}` goes round in a loop at `{}`", flow.name, name(node)));
        }
        waiting.extend(next.iter().map(|&port| [&way[..], &[ports[port].to]].concat()));
        ways.extend(((next.is_empty() || listeners.contains(&node)) && !ways.contains(&way)).then_some(way));
        used.extend(next);
    }
    if !waiting.is_empty() {
        return refuse(format!("`{}` takes too many ways", flow.name));
    }
    let ending = |node: usize| ways.iter().filter(move |way| way.last() == Some(&node));
    if let Some(&lost) = listeners.iter().find(|&&node| ending(node).next().is_none()) {
        return refuse(format!("`{}` does not get to `{}`", flow.name, name(lost)));
    }
    let named = |way: &Vec<usize>| way.iter().copied().map(name).collect();
    flow.paths = listeners.iter().flat_map(|&node| ending(node)).map(named).collect();
    flow.flooded =
        ways.iter().filter(|way| way.len() > 1 && !listeners.contains(&way[way.len() - 1])).map(named).collect();
    let entered: BTreeSet<_> = used.iter().map(|&port| ports[port].to).collect();
    let is_meeting = |&node: &usize| used.iter().filter(|&&port| ports[port].to == node).count() > 1;
    flow.eliminate = entered.iter().copied().filter(is_meeting).map(name).collect();
    let specs = used.iter().filter_map(|&port| hop_spec(site, &flow, port, old_hop(port), None)).collect();
    (flow.hops, flow.free_route) = (specs, None);
    flow.regulators.retain(|own| used.iter().any(|&port| name(ports[port].from) == own.node));
    Ok(flow)
}

/// What a `flow` must say of its hop through this `port`: what the `old` hop had, and a `queue` if that is to change.
pub(super) fn hop_spec(
    site: &Site<'_>,
    flow: &Flow,
    port: usize,
    old: Option<usize>,
    queue: Option<Option<u8>>,
) -> Option<HopSpec> {
    let (own, plain) = (&site.routes.ports[port], HopSpec::new(&site.neighbour(port).name));
    let mut spec =
        old.and_then(|hop| site.routes.hops[hop].place_of_spec()).map_or(plain.clone(), |at| flow.hops[at].clone());
    let is_parallel = site.ports[own.from].iter().any(|&other| other != port && site.routes.ports[other].to == own.to);
    spec.link = site.network.links[own.link].name.clone().filter(|_| is_parallel);
    (spec.queue, spec.from) = (queue.unwrap_or(spec.queue), None);
    let is_needed = spec != plain;
    spec.from = flow.eliminate.contains(&spec.to).then(|| site.owner(port).name.clone());
    is_needed.then_some(spec)
}
