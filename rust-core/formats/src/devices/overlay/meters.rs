//! Gives the nodes their ATS schedulers and their policers, as meters.

use std::collections::{BTreeMap, HashSet};

use skewline_core::Duration;
use skewline_core::analysis::analyze;
use skewline_core::network::{Kind, Meter, Network};

use super::found::{self, Found};
use crate::devices::export::wanted::Wanted;
use crate::devices::notes::{METERED_COPIES, Notes};
use crate::devices::site::Site;

/// The `site` has the flows and the routes of the `network`.
pub(super) fn apply(network: &mut Network, site: &Site<'_>, found: &BTreeMap<usize, Found>, notes: &mut Notes) {
    if are_those_of(network, found) {
        return;
    }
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
        }
        let metered: HashSet<_> = own.meters.iter().flat_map(|meter| &meter.flows).collect();
        for (flow, passage) in site.passages[node].iter().filter(|it| !metered.contains(it.0)) {
            let old = passage.metering.map(|it| &site.routes.schedulers[it.scheduler]);
            if old.is_some_and(|it| if it.policer { own.has_all_policers } else { own.has_all_shapers }) {
                let place = format!("{} at {}", site.network.flows[*flow].name, spec.name);
                notes.add("the files have no regulator or policer for {}, so the scenario's is gone", place);
            }
        }
        for new in &own.meters {
            let mut meter = meter(site, node, new, notes);
            let short: String = meter.node.chars().take(48).collect();
            let mut choices = (1..).map(|count| format!("{short} {}{}", new.name, "'".repeat(count - 1)));
            meter.name = choices.find(|name| names.insert(name.clone())).unwrap_or_default();
            network.meters.push(meter);
        }
    }
}

/// Whether the schedulers are just what an export of the `network` has. It then keeps its regulators, and their method.
fn are_those_of(network: &Network, found: &BTreeMap<usize, Found>) -> bool {
    let all = || found.values().flat_map(|own| &own.meters);
    if all().next().is_none() || all().any(|it| it.group.is_none()) || network.meters.iter().any(|it| it.policer) {
        return false;
    }
    let Ok(analysis) = analyze(network) else { return false };
    let (site, overhead) = (Site::of(network, &analysis.routes), network.ethernet.wire_bits(0));
    found.iter().filter(|it| it.1.has_all_shapers).all(|(&node, own)| {
        let Ok(wanted) = Wanted::of(&site, &analysis, node) else { return false };
        let (passages, residences) = (&site.passages[node], wanted.residences());
        let is_as_wanted = |meter: &found::Meter, flow: usize| {
            passages[&flow].metering.is_some_and(|it| {
                let group = analysis.routes.schedulers[it.scheduler].group;
                meter.name == format!("scheduler {}", it.scheduler + 1)
                    && meter.group == Some((group as u32 + 1, Duration::NANOSECOND * residences[&group].0.into()))
                    && wanted.bucket(flow, overhead) == Some((meter.setting.clone(), false))
            })
        };
        let count: usize = own.meters.iter().map(|meter| meter.flows.len()).sum();
        count == passages.values().filter(|it| it.metering.is_some()).count()
            && own.meters.iter().all(|meter| meter.flows.iter().all(|&flow| is_as_wanted(meter, flow)))
    })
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
