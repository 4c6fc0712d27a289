//! Which flows a node gives which stream handle (802.1CB).

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::network::Address;

use crate::FileError;
use crate::devices::site::{self, Site};
use crate::devices::yang::tree::View;

#[derive(Default)]
pub(super) struct Identities {
    /// By handle. One that is known may have no flow.
    pub(super) flows: BTreeMap<u32, BTreeSet<usize>>,
    /// Those that go by no destination and no tag, and so take best-effort frames too.
    pub(super) broad: BTreeSet<u32>,
    /// A flow that has no handle and whose address is made up, so that a handle without a flow may be meant for it.
    pub(super) unknown_flow: Option<usize>,
}

impl Identities {
    pub(super) fn of(&self, handle: u32, user: &View<'_>) -> Result<&BTreeSet<usize>, FileError> {
        let missing =
            || user.refuse(format!("no `stream-identity` has the handle {handle}"), "give the file that has it too");
        self.flows.get(&handle).ok_or_else(missing)
    }
}

pub(super) fn read(root: &View<'_>, site: &Site<'_>, node: usize) -> Result<Identities, FileError> {
    let (mut found, passages, mut taken) = (Identities::default(), &site.passages[node], BTreeSet::new());
    for (_, entry) in root.at("stream-identity").numbered("index")? {
        let methods = ["dmac-vlan-stream-identification", "ip-stream-identification", "organization-specific"];
        if let Some(method) = methods.iter().find(|method| entry.at(method).exists()) {
            return Err(entry.refuse(
                format!("`{method}` is not modelled"),
                "identify streams by destination or source address and VLAN",
            ));
        }
        let method = entry.at("null-stream-identification").and(&entry.at("smac-vlan-stream-identification"));
        let is_given = |address: &Address| address.0 != [0; 6];
        let [destination, source] =
            [method.leaf::<Address>("destination-mac")?, method.leaf("source-mac")?].map(|it| it.filter(is_given));
        let (vlan, tagged) = (method.leaf::<u16>("vlan")?.filter(|&vlan| vlan > 0), method.word("tagged")?);
        let ports = |paths: [&str; 2]| paths.map(|path| entry.texts(path)).concat();
        let coming = ports(["out-facing/input-port", "in-facing/output-port"]);
        let going = ports(["out-facing/output-port", "in-facing/input-port"]);
        let candidates =
            destination.map_or_else(|| passages.keys().copied().collect(), |it| site.flows_to(it).to_vec());
        let handle = entry.required("handle")?;
        found.broad.extend((destination.is_none() && (vlan.is_none() || tagged != Some("tagged"))).then_some(handle));
        let flows = found.flows.entry(handle).or_default();
        for (index, passage) in candidates.into_iter().filter_map(|flow| Some((flow, passages.get(&flow)?))) {
            let (flow, talker) = (&site.network.flows[index], &site.network.nodes[site.routes.flows[index].talker]);
            let is_listed = |listed: &[&str], port: usize| {
                listed.contains(&site.interfaces[port].as_str()) || coming.len() + going.len() == 0
            };
            let seen: Vec<_> = match passage.inputs.is_empty() {
                true => passage.outputs.iter().map(|&hop| is_listed(&going, site.routes.hops[hop].port)).collect(),
                false => passage.inputs.iter().map(|&hop| is_listed(&coming, site.ingress(hop))).collect(),
            };
            let is_it = vlan.is_none_or(|vlan| vlan == site::vlan(flow))
                && source.is_none_or(|source| source == site::address(talker))
                && tagged != Some("priority");
            if is_it && seen.contains(&true) {
                if seen.contains(&false) {
                    return Err(entry.refuse(
                        format!("`{}` is identified at only some of its ports", flow.name),
                        "list them all in one entry",
                    ));
                }
                flows.extend(taken.insert(index).then_some(index));
            }
        }
    }
    let is_made_up = |&flow: &usize| {
        let (spec, talker) = (&site.network.flows[flow], &site.network.nodes[site.routes.flows[flow].talker]);
        let by_source = root.at("stream-identity/smac-vlan-stream-identification").exists() && talker.address.is_none();
        (spec.address.is_none() || spec.vlan.is_none() || by_source) && !taken.contains(&flow)
    };
    found.unknown_flow = passages.keys().copied().find(is_made_up);
    Ok(found)
}
