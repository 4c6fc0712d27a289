//! How a node knows its streams, where it sends them, and what its own talkers promise.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use skewline_core::network::Contract;

use super::{fraction, handle};
use crate::devices::export::wanted::Wanted;
use crate::devices::needs;
use crate::devices::notes::Notes;
use crate::devices::site::{self, Passage, Site};
use crate::devices::yang::Talker;

/// For a flow without a bound.
const LONG_HISTORY: u64 = 1_024;

fn names<'a>(site: &'a Site<'_>, ports: impl Iterator<Item = usize>) -> Vec<&'a str> {
    ports.map(|port| site.interfaces[port].as_str()).collect()
}

fn inputs<'a>(site: &'a Site<'_>, passage: &'a Passage) -> impl Iterator<Item = usize> {
    passage.inputs.iter().map(|&hop| site.ingress(hop))
}

fn outputs<'a>(site: &'a Site<'_>, passage: &'a Passage) -> impl Iterator<Item = usize> {
    passage.outputs.iter().map(|&hop| site.routes.hops[hop].port)
}

pub(super) fn identities(Wanted { site, node, .. }: &Wanted<'_>) -> Vec<Value> {
    let identity = |(&index, passage): (&usize, &Passage)| {
        let flow = &site.network.flows[index];
        json!({
            "index": handle(index),
            "handle": handle(index),
            "out-facing": {
                "input-port": names(site, inputs(site, passage)),
                "output-port": names(site, outputs(site, passage).filter(|_| passage.inputs.is_empty())),
            },
            "null-stream-identification": {
                "destination-mac": site::destination(flow).to_string(),
                "tagged": "tagged",
                "vlan": site::vlan(flow),
            },
        })
    };
    site.passages[*node].iter().map(identity).collect()
}

/// An entry names every port, since a bridge may flood to those that it does not.
pub(super) fn forwarding(Wanted { site, node, .. }: &Wanted<'_>) -> Value {
    let (mut entries, mut members) = (Vec::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for (&index, passage) in &site.passages[*node] {
        let flow = &site.network.flows[index];
        members.entry(site::vlan(flow)).or_default().extend(inputs(site, passage).chain(outputs(site, passage)));
        let control = |&port: &usize| {
            let element = if outputs(site, passage).any(|own| own == port) { "forward" } else { "filter" };
            json!({ "port-ref": site.numbers[port], "static-filtering-entries": { "control-element": element } })
        };
        if !passage.outputs.is_empty() || site.ports[*node].len() > 1 {
            entries.push(json!({
                "database-id": 1,
                "vids": site::vlan(flow).to_string(),
                "address": site::destination(flow).to_string(),
                "entry-type": "static",
                "port-map": site.ports[*node].iter().map(control).collect::<Vec<_>>(),
            }));
        }
    }
    let registration = |(vlan, ports): (u16, BTreeSet<usize>)| {
        let fixed = json!({ "registrar-admin-control": "fixed-new-ignored", "vlan-transmitted": "tagged" });
        let member = |port: usize| json!({ "port-ref": site.numbers[port], "static-vlan-registration-entries": fixed });
        let ports: Vec<_> = ports.into_iter().map(member).collect();
        json!({ "database-id": 1, "vids": vlan.to_string(), "entry-type": "static", "port-map": ports })
    };
    json!({ "filtering-entry": entries, "vlan-registration-entry": members.into_iter().map(registration).collect::<Vec<_>>() })
}

/// Member streams keep their address and their VLAN, so the forwarding splits them. Frames are numbered where they first part.
pub(super) fn replication(Wanted { site, node, analysis, .. }: &Wanted<'_>, notes: &mut Notes) -> Value {
    let (mut generations, mut recoveries, mut tagged) = (Vec::new(), Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for (&flow, passage) in site.passages[*node].iter().filter(|it| !site.network.flows[*it.0].eliminate.is_empty()) {
        let is_numbered = site.is_behind_split(passage);
        if !is_numbered && passage.outputs.len() < 2 {
            continue;
        }
        notes.add("the frames of {} get an R-TAG of 6B, which `frame` must include", &site.network.flows[flow].name);
        let ports = outputs(site, passage).chain(inputs(site, passage).filter(|_| is_numbered));
        ports.collect::<BTreeSet<_>>().into_iter().for_each(|port| tagged.entry(port).or_default().push(handle(flow)));
        if !is_numbered {
            generations.push(json!({ "index": handle(flow), "stream": [handle(flow)], "direction-out-facing": false }));
        } else if passage.inputs.len() > 1 {
            let needed = needs::recovery(site, analysis, flow, 2.0);
            let ports = if passage.outputs.is_empty() {
                names(site, inputs(site, passage))
            } else {
                names(site, outputs(site, passage))
            };
            recoveries.push(json!({
                "index": handle(flow),
                "stream": [handle(flow)],
                "port": ports,
                "direction-out-facing": false,
                "algorithm": { "vector": {} },
                "history-length": needed.map_or(LONG_HISTORY, |it| it.1).clamp(2, u32::MAX.into()),
                "reset-timeout": needed.map_or(0, |it| (it.0.seconds_f64() * 1e3).ceil() as u32).max(1_000),
                "individual-recovery": false,
                "latent-error-detection": false,
            }));
        }
    }
    let identification = |(port, streams): (usize, Vec<usize>)| {
        json!({
            "port": site.interfaces[port],
            "direction-out-facing": true,
            "stream": streams,
            "active": true,
            "encapsulation": { "r-tag": {} },
        })
    };
    json!({
        "sequence-generation": generations,
        "sequence-recovery": recoveries,
        "sequence-identification": tagged.into_iter().map(identification).collect::<Vec<_>>(),
    })
}

pub(super) fn talkers(wanted: &Wanted<'_>, notes: &mut Notes) -> Value {
    let own = wanted.site.passages[wanted.node].iter().filter(|it| it.1.inputs.is_empty());
    let streams: Vec<_> = own.zip(1..=u16::MAX).map(|((&flow, _), id)| stream(wanted, flow, id, notes)).collect();
    if streams.is_empty() {
        return Value::Null;
    }
    json!({ "domain": [{ "domain-id": "skewline", "cuc": [{ "cuc-id": "skewline", "stream": streams }] }] })
}

fn stream(Wanted { site, node, .. }: &Wanted<'_>, index: usize, id: u16, notes: &mut Notes) -> Value {
    let (flow, talker) = (&site.network.flows[index], Talker::of(site, index));
    let is_exact = match (&flow.contract, &talker.traffic) {
        (Contract::Period(period), Some(traffic)) => period.seconds() == traffic.interval,
        _ => false,
    };
    if talker.traffic.is_none() || talker.offset.is_some() != flow.phase.is_some() {
        notes.add("the specification or the phase of {} is left out, as 802.1Qcc's leaves cannot hold it", &flow.name);
    } else if !is_exact {
        notes.add(
            "802.1Qcc counts frames in an interval, so the specification of {} is written a little stricter",
            &flow.name,
        );
    }
    flow.max_jitter.inspect(|_| notes.add("802.1Qcc has no jitter limit, so that of {} is left out", &flow.name));
    let station = |ports: &mut dyn Iterator<Item = usize>| {
        let named = |port: usize| json!({ "mac-address": site::address(site.owner(port)).to_string(), "interface-name": site.interfaces[port] });
        ports.map(named).collect::<Vec<_>>()
    };
    let listener = |(place, &hop): (usize, &usize)| {
        let passage = &site.passages[site.routes.port_of(hop).to][&index];
        json!({ "index": place, "end-station-interfaces": station(&mut inputs(site, passage)) })
    };
    let traffic = talker.traffic.map(|traffic| {
        json!({
            "interval": fraction(&traffic.interval),
            "max-frames-per-interval": traffic.frames,
            "max-frame-size": traffic.size,
            "time-aware": talker.offset.map(|it| json!({ "earliest-transmit-offset": it, "latest-transmit-offset": it, "jitter": 0 })),
        })
    });
    let trees = site.routes.flows[index].hops.clone().map(|hop| site.routes.copies(hop).count()).max().unwrap_or(1);
    let address = site::address(&site.network.nodes[*node]);
    json!({
        "stream-id": format!("{address}:{:02X}-{:02X}", id >> 8, id & 0xff),
        "talker": {
            "end-station-interfaces": station(&mut outputs(site, &site.passages[*node][&index])),
            "data-frame-specification": [
                { "index": 0, "ieee802-mac-addresses": { "destination-mac-address": site::destination(flow).to_string() } },
                { "index": 1, "ieee802-vlan-tag": { "priority-code-point": flow.priority, "vlan-id": site::vlan(flow) } },
            ],
            "traffic-specification": traffic,
            "user-to-network-requirements": { "num-seamless-trees": trees.min(u8::MAX.into()), "max-latency": talker.max_latency },
        },
        "listener": site.routes.flows[index].ends.iter().enumerate().map(listener).collect::<Vec<_>>(),
    })
}
