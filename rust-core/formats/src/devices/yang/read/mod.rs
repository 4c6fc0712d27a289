//! What a node's instances say. They may be in several files, and in the models for bridges or for end stations.

mod filters;
mod gates;
mod identities;
mod interfaces;
mod replication;
mod requests;

use std::collections::BTreeMap;

pub(crate) use requests::{Refusal, streams};
use skewline_core::network::Address;
use skewline_core::{Duration, Rational};

use super::description;
use super::tree::{Element, View, is_standard};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::{Forwarding, Found};
use crate::devices::site::{self, Site};

/// These say who a device is, what it could do, or what it has counted. With them, all within them is passed over.
const HARMLESS: &str = "
    description type link-up-down-trap-enable admin-status last-change if-index phys-address higher-layer-if lower-layer-if
    statistics bridge-name component-name port-type pvid use-dei drop-encoding enable-ingress-filtering
    service-access-priority-selection service-access-priority enable-restricted-vlan-registration protocol-group-vid-set
    admin-point-to-point oper-point-to-point protocol-based-vlan-classification max-vid-set-entries address capabilities
    type-capabilties external discarded-frames-count bridge-type ports up-time components id
    bridge-vlan bridge-mst aging-time size static-entries dynamic-entries static-vlan-registration-entries
    dynamic-vlan-registration-entries mac-address-registration-entries supported-list-max supported-cycle-max
    supported-interval-max config-change config-change-time config-pending config-change-error current-time
    admin-cycle-time-extension oper-cycle-time-extension transmission-overrun hold-advance release-advance hold-request
    max-stream-gate-instances max-stream-filter-instances max-scheduler-instances max-scheduler-group-instances
    max-flow-meter-instances matching-frames-count passing-frames-count not-passing-frames-count red-frames-count
    passing-sdu-count not-passing-sdu-count identification-type auto-configured lan-path-id domain-id cuc-id cnc-enabled
    hostname contact location system-state";
const HARMLESS_MODULES: [&str; 6] = [
    "ietf-ip",
    "ietf-netconf-acm",
    "ietf-yang-library",
    "ietf-netconf-monitoring",
    "ietf-system",
    "ieee802-dot1ab-lldp",
];

/// Of the filtering database, whose leaves are read where a flow has the entry's address or VLAN.
const OF_AN_ENTRY: &str = "database-id entry-type status port-ref control-element connection-identifier registrar-admin-control vlan-transmitted";

pub(crate) struct Instance<'a>(View<'a>);

/// After all has been read.
pub(crate) fn check_all_read(root: &Element<'_>) -> Result<(), FileError> {
    // The models for end stations put their filters into `system`.
    root.check_read(&|module, name| {
        (is_standard(module) && HARMLESS.split_whitespace().any(|word| word == name))
            || (HARMLESS_MODULES.contains(&module) && name != "system")
    })
}

/// Such a file is for no node in particular.
pub(crate) fn has_only_streams(root: &Element<'_>) -> bool {
    let root = View::of(vec![root]);
    ["interfaces", "interfaces-state", "bridges", "system", "stream-identity", "frer"]
        .iter()
        .all(|name| !root.at(name).exists())
}

/// Those of interfaces, bridges and components. NXP names a component after its port.
pub(crate) fn names_in<'a>(root: &'a Element<'a>) -> Vec<&'a str> {
    let paths = [
        "interfaces/interface/name",
        "interfaces-state/interface/name",
        "bridges/bridge/name",
        "bridges/bridge/component/name",
        "stream-identity/out-facing/input-port",
    ];
    paths.iter().flat_map(|path| View::of(vec![root]).texts(path)).collect()
}

impl<'a> Instance<'a> {
    pub(crate) fn of(roots: Vec<&'a Element<'a>>) -> Option<Self> {
        (!roots.is_empty()).then(|| Self(View::of(roots)))
    }

    /// By flow, for those that have a static entry.
    pub(crate) fn forwarding(&self, site: &Site<'_>, node: usize) -> Result<BTreeMap<usize, Forwarding>, FileError> {
        let (component, mut found) = (self.0.at("bridges/bridge/component"), BTreeMap::<_, Forwarding>::new());
        let entries =
            component.at("filtering-database/filtering-entry").and(&component.at("permanent-database/filtering-entry"));
        let numbered = self.numbered_ports(site, node)?;
        for entry in entries.entries(&["vids", "address"])? {
            entry.know(OF_AN_ENTRY);
            let (address, vids) = (entry.required::<Address>("address")?, entry.required::<String>("vids")?);
            for &flow in
                site.flows_to(address).iter().filter(|&&it| is_among(site::vlan(&site.network.flows[it]), &vids))
            {
                for (number, map) in entry.at("port-map").numbered("port-ref")? {
                    let kinds =
                        ["static-filtering-entries", "dynamic-filtering-entries", "dynamic-reservation-entries"];
                    let control = kinds
                        .iter()
                        .fold(map.at("mac-address-registration-entries"), |all, kind| all.and(&map.at(kind)));
                    // With `forward-filter` it goes by what the bridge has learnt.
                    let Some(word) = control.word("control-element")?.filter(|&word| word != "forward-filter") else {
                        continue;
                    };
                    let forwards = matches!(word, "forward" | "registered");
                    match numbered.get(&(number as usize)) {
                        Some(&port) => _ = found.entry(flow).or_default().insert(port, forwards),
                        None if !forwards => {}
                        None => {
                            let problem = format!(
                                "`{}` goes out at port {number}, and no port of `{}` is known to have that number",
                                site.network.flows[flow].name, site.network.nodes[node].name
                            );
                            return Err(map.refuse(problem, "give its ports their `number`"));
                        }
                    }
                }
            }
        }
        Ok(found)
    }

    /// A made-up number counts only if the interface's description bears it out.
    fn numbered_ports(&self, site: &Site<'_>, node: usize) -> Result<BTreeMap<usize, usize>, FileError> {
        let stated = site.ports[node].iter().filter(|&&port| site.spec(port).is_some_and(|spec| spec.number.is_some()));
        let mut found: BTreeMap<_, _> = stated.map(|&port| (site.numbers[port], port)).collect();
        for interface in self.0.at("interfaces/interface").entries(&["name"])? {
            let Some(port) = site.port_named(node, &interface.required::<String>("name")?) else { continue };
            let (ours, described) = (description(site, port), interface.texts("description"));
            let is_of_our_form = |text: &&&str| {
                text.starts_with("Port ") && text.split_once(", to ").is_some_and(|it| it.0[5..].parse::<u16>().is_ok())
            };
            if let Some(other) = described.iter().filter(is_of_our_form).find(|&&text| text != ours) {
                let problem = format!(
                    "`{}` is described as \"{other}\", but in the scenario it is \"{ours}\"",
                    site.interfaces[port]
                );
                return Err(interface.refuse(problem, "give the ports their `interface` and `number`, as in names.csv"));
            }
            let own = interface.leaf::<usize>("bridge-port/port-number")?;
            found.extend(
                own.or(described.contains(&ours.as_str()).then_some(site.numbers[port])).map(|number| (number, port)),
            );
        }
        Ok(found)
    }

    /// `is_moved` tells the flows whose route the files have changed.
    pub(crate) fn read(
        &self,
        site: &Site<'_>,
        node: usize,
        is_moved: &dyn Fn(usize) -> bool,
        notes: &mut Notes,
    ) -> Result<Found, FileError> {
        let mut found = Found::default();
        interfaces::read(&self.0, site, node, &mut found, notes)?;
        let identities = identities::read(&self.0, site, node)?;
        self.0.texts("bridges/bridge/name");
        let components = self.0.at("bridges/bridge/component");
        components.texts("bridge-port");
        self.check_vlans(site, node, notes)?;
        if components.leaf("traffic-class-enabled")? == Some(false) {
            return Err(components.refuse(
                "`traffic-class-enabled` is false, which is not modelled",
                "turn it on, or give the node one queue and ignore this leaf",
            ));
        }
        for component in components.entries(&["name"])? {
            let port = site.port_named(node, &component.required::<String>("name")?);
            filters::read(&component, (site, node, port), &identities, &mut found, notes)?;
        }
        filters::read(&self.0.at("system"), (site, node, None), &identities, &mut found, notes)?;
        replication::read(&self.0.at("frer"), (site, node), &identities, is_moved, &mut found, notes)?;
        Ok(found)
    }

    fn check_vlans(&self, site: &Site<'_>, node: usize, notes: &mut Notes) -> Result<(), FileError> {
        let numbered = self.numbered_ports(site, node)?;
        for entry in
            self.0.at("bridges/bridge/component/filtering-database/vlan-registration-entry").entries(&["vids"])?
        {
            entry.know(OF_AN_ENTRY);
            let (vids, members) = (entry.required::<String>("vids")?, entry.texts("port-map/port-ref"));
            for (_, &port) in numbered.iter().filter(|it| !members.contains(&it.0.to_string().as_str())) {
                if site.hops[port].iter().any(|&hop| is_among(site::vlan(site.flow_of(hop)), &vids)) {
                    notes.add(
                        "the files do not make {} a member of its flows' VLAN; the bounds take it that it is",
                        site.label(port),
                    );
                }
            }
            for (number, map) in entry.at("port-map").numbered("port-ref")? {
                let member = map.at("static-vlan-registration-entries");
                let hops = numbered.get(&(number as usize)).map_or(&[][..], |&port| &site.hops[port]);
                let Some(&hop) = hops.iter().find(|&&hop| is_among(site::vlan(site.flow_of(hop)), &vids)) else {
                    continue;
                };
                let is_last = site.routes.hops[site.routes.survivor(hop)].children.is_empty();
                let fault = match (member.word("registrar-admin-control")?, member.word("vlan-transmitted")?) {
                    (Some("forbidden"), _) => "is kept out of its VLAN",
                    (_, Some("untagged")) if !is_last => "loses its tag, and so its priority,",
                    _ => continue,
                };
                return Err(map.refuse(
                    format!("`{}` {fault} at port {number}", site.flow_of(hop).name),
                    "make that port a tagged member",
                ));
            }
        }
        Ok(())
    }
}

/// The `ranges` are as in `1,10-20`.
fn is_among(vlan: u16, ranges: &str) -> bool {
    let holds = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        Some((first.trim().parse::<u16>().ok()?..=last.trim().parse().ok()?).contains(&vlan))
    };
    // What cannot be read may be meant for any.
    ranges.split(',').any(|range| holds(range).unwrap_or(true))
}

fn time(view: &View<'_>, path: &str) -> Result<Option<Duration>, FileError> {
    Ok(view.leaf::<u32>(path)?.map(|count| Duration::NANOSECOND * count.into()))
}

/// In seconds.
fn fraction(view: &View<'_>) -> Result<Option<Rational>, FileError> {
    match (view.leaf::<u32>("numerator")?, view.leaf::<u32>("denominator")?) {
        (None | Some(0), None) | (Some(0), _) => Ok(None),
        (Some(above), Some(below @ 1..)) => Ok(Some(Rational::new(above.into(), below.into()))),
        _ => Err(view.refuse("this is no fraction", "give a numerator, and a denominator above zero")),
    }
}
