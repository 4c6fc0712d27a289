//! What talkers and listeners ask for, in the types of 802.1Qcc, wherever a model has put them.

use skewline_core::network::Address;
use skewline_core::{Duration, Invalid};

use super::{fraction, time};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::Request;
use crate::devices::site::{self, Site};
use crate::devices::yang::Talker;
use crate::devices::yang::talker::Traffic;
use crate::devices::yang::tree::{Element, View};

/// Places an error at a stream.
pub(crate) type Refusal<'a> = Box<dyn Fn(Invalid) -> FileError + 'a>;

pub(crate) fn streams<'a>(
    site: &Site<'_>,
    roots: &[&'a Element<'a>],
    notes: &mut Notes,
) -> Result<Vec<(Request, Refusal<'a>)>, FileError> {
    let mut found = Vec::<(_, Refusal<'a>)>::new();
    let streams = if roots.is_empty() {
        Vec::new()
    } else {
        let all = View::of(roots.to_vec());
        all.holders_of("talker").and(&all.holders_of("listener")).entries(&["stream-id"])?
    };
    for stream in streams {
        found.push((request(&stream, site, notes)?, Box::new(move |it| stream.refuse(it.problem, it.remedy))));
    }
    Ok(found)
}

fn request(stream: &View<'_>, site: &Site<'_>, notes: &mut Notes) -> Result<Request, FileError> {
    let (id, talker) = (stream.required::<String>("stream-id")?, stream.at("talker"));
    if !talker.exists() {
        return Err(stream.refuse(format!("the stream {id} has no `talker`"), "give the file that has it too"));
    }
    let listeners = stream.at("listener").and(&stream.at("listeners"));
    let ends = talker.and(&listeners);
    stream.know("stream-id stream-status talker-status listener-status failure-code rank accumulated-latency index");
    stream.know("mac-address interface-name vlan-tag-capable cb-stream-iden-type-list cb-sequence-type-list transmission-selection");
    ends.know("destination-mac-address source-mac-address priority-code-point vlan-id num-seamless-trees");
    ends.know("source-ip-address destination-ip-address dscp protocol source-port destination-port");
    // What the network has told the talker to use counts before what that would use.
    let (own, assigned) =
        (talker.at("data-frame-specification"), talker.at("interface-configuration/interface-list/config-list"));
    let field = |path: &str| if assigned.at(path).exists() { assigned.clone() } else { own.clone() };
    let [address, vlan, priority] = [
        "ieee802-mac-addresses/destination-mac-address",
        "ieee802-vlan-tag/vlan-id",
        "ieee802-vlan-tag/priority-code-point",
    ];
    let mut nodes = Vec::new();
    for listener in listeners.each() {
        let node = station(&listener, site)?;
        nodes.extend((!nodes.contains(&node)).then_some(node));
    }
    let needs = ends.at("user-to-network-requirements").each();
    let latencies = needs.iter().map(|it| it.leaf::<u32>("max-latency")).collect::<Result<Vec<_>, _>>()?;
    let specification = talker.at("traffic-specification");
    let timed = specification.at("time-aware");
    let [earliest, latest] = [timed.leaf::<u32>("earliest-transmit-offset")?, timed.leaf("latest-transmit-offset")?];
    let offset = assigned.leaf("time-aware-offset")?.or(earliest.filter(|_| earliest == latest));
    if timed.exists() && offset.is_none() {
        notes.add("the talkers of {} leave their offset to the network, so they have no phase yet; `design` may choose one outside their range", &id);
    }
    Ok(Request {
        talker: station(&talker, site)?,
        listeners: nodes,
        // All ones and zero stand for any.
        address: field(address).leaf::<Address>(address)?.filter(|it| it.0 != [u8::MAX; 6]),
        vlan: field(vlan).leaf::<u16>(vlan)?.filter(|&vlan| vlan > 0),
        priority: field(priority).leaf(priority)?,
        trees: talker.leaf::<u8>("user-to-network-requirements/num-seamless-trees")?.unwrap_or(1).max(1),
        promise: Talker {
            traffic: traffic(&specification)?,
            offset,
            max_latency: latencies.into_iter().flatten().filter(|&it| it > 0).min(),
        },
        jitter: time(&timed, "jitter")?.unwrap_or(Duration::ZERO),
        id,
    })
}

fn traffic(specification: &View<'_>) -> Result<Option<Traffic>, FileError> {
    if !specification.exists() {
        return Ok(None);
    }
    let interval = fraction(&specification.at("interval"))?;
    let interval = interval.filter(|it| *it <= Duration::YEAR.seconds());
    let interval = interval.ok_or_else(|| {
        specification.refuse("`interval` is missing or out of range", "give one above zero, and within a year")
    })?;
    match specification.required::<u16>("max-frames-per-interval")? {
        0 => Err(specification.refuse("`max-frames-per-interval` is zero", "give 1 or more")),
        frames => Ok(Some(Traffic { interval, frames, size: specification.required("max-frame-size")? })),
    }
}

/// The node that has its address, or else the only one that has its interface's name, or is called so.
fn station(end: &View<'_>, site: &Site<'_>) -> Result<usize, FileError> {
    let (interfaces, nodes) = (end.at("end-station-interfaces"), &site.network.nodes);
    let (addresses, names) = (interfaces.texts("mac-address"), interfaces.texts("interface-name"));
    let parsed: Vec<Address> = addresses.iter().filter_map(|text| text.parse().ok()).collect();
    let is_called = |&node: &usize| {
        let named = site.ports[node].iter().filter(|&&port| site.is_named(port)).map(|&port| &site.interfaces[port]);
        nodes[node].address.is_none() && named.chain([&nodes[node].name]).any(|name| names.contains(&name.as_str()))
    };
    let mut found: Vec<_> = (0..nodes.len()).filter(|&node| parsed.contains(&site::address(&nodes[node]))).collect();
    if found.is_empty() {
        found = (0..nodes.len()).filter(is_called).collect();
    }
    match found[..] {
        [node] => Ok(node),
        _ => {
            let problem = format!("no single node has the address {}", addresses.first().unwrap_or(&"of this station"));
            Err(end.refuse(problem, "give that node its `address`"))
        }
    }
}
