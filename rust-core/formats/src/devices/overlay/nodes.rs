//! Gives the nodes their meters, their clock specifications and their latencies.

use std::collections::{BTreeMap, HashSet};

use skewline_core::network::{Kind, Meter, Network, Node};
use skewline_core::{Duration, Invalid};

use super::Fault;
use super::found::{self, Found};
use crate::devices::notes::{METERED_COPIES, Notes};
use crate::devices::site::Site;

/// The `site` is that of the `network` before.
pub(super) fn apply(
    network: &mut Network,
    site: &Site<'_>,
    found: &BTreeMap<usize, Found>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let having = |has: fn(&Found) -> bool| -> HashSet<_> {
        found.iter().filter(|it| has(it.1)).map(|it| site.network.nodes[*it.0].name.as_str()).collect()
    };
    let (shaping, policing) = (having(|it| it.has_all_shapers), having(|it| it.has_all_policers));
    network.meters.retain(|meter| !if meter.policer { &policing } else { &shaping }.contains(meter.node.as_str()));
    network.flows.iter_mut().for_each(|flow| flow.regulators.retain(|own| !shaping.contains(own.node.as_str())));
    let mut names: HashSet<_> = network.meters.iter().map(|meter| meter.name.clone()).collect();
    for (&node, own) in found {
        let forwards = site.passages[node].values().any(|it| !it.inputs.is_empty() && !it.outputs.is_empty());
        let spec = &mut network.nodes[node];
        if own.has_all_shapers && forwards && spec.regulator.unwrap_or(network.regulators.kind) != Kind::None {
            spec.regulator = Some(Kind::None);
            own.meters.iter().all(|it| it.group.is_none()).then(|| {
                notes.add("the files give {} no ATS, so the scenario's regulators there are gone", &spec.name)
            });
        }
        for new in &own.meters {
            let mut meter = meter(site, node, new, notes);
            let short: String = meter.node.chars().take(48).collect();
            let mut choices = (1..).map(|count| format!("{short} {}{}", new.name, "'".repeat(count - 1)));
            meter.name = choices.find(|name| names.insert(name.clone())).unwrap_or_default();
            network.meters.push(meter);
        }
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

fn meter(site: &Site<'_>, node: usize, new: &found::Meter, notes: &mut Notes) -> Meter {
    let (network, mut meter) = (site.network, Meter::new("", &site.network.nodes[node].name));
    (meter.setting, meter.policer) = (Some(new.setting.clone()), new.group.is_none());
    (meter.group, meter.max_residence) = new.group.map(|(id, residence)| (format!("group {id}"), residence)).unzip();
    meter.overhead = Some(new.overhead).filter(|&bits| bits != network.ethernet.wire_bits(0) as i64);
    for (&index, flow) in new.flows.iter().map(|index| (index, &network.flows[*index])) {
        let frame = site.frame_at(node, index);
        meter.flows.push(flow.name.clone());
        meter
            .charges
            .extend((frame != flow.frame).then(|| (flow.name.clone(), frame.saturating_add_signed(new.overhead))));
        (site.passages[node][&index].inputs.len() > 1).then(|| notes.add(METERED_COPIES, &flow.name));
    }
    meter
}

/// The scenario may know of delays that the device's leaves leave out, so it loses none.
fn widen_latency(node: &mut Node, [least, most]: [Duration; 2]) {
    let known = Some(node.min_latency.unwrap_or(node.latency)).filter(|_| node.latency > Duration::ZERO);
    node.latency = node.latency.max(most);
    node.min_latency = Some(known.map_or(least, |known| known.min(least))).filter(|&least| least < node.latency);
}
