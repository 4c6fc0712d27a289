//! How large a flow's frames can be, from how its payloads became packets and frames in the dry run.
//!
//! Which interface IP routes through is never guessed. Packets of one size become the frames that were seen, and others are
//! proved to stay whole only if they fit every interface. Any other sizes are predictions, and so an assumption.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use skewline_core::Duration;
use skewline_core::network::Ethernet;

use super::sampler::Sampler;
use super::senders::SentFlow;
use super::specification::Reader;
use super::{padding, sources};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::route::Route;
use crate::read::forwarding::trace::Maker;
use crate::reason::{Reason, reason};
use crate::sighting::{Address, Protocol};

const IP_HEADER: u64 = 20 * 8;
const UDP_AND_IP_HEADERS: u64 = 8 * 8 + IP_HEADER;
pub(super) const PADDED_FRAME: u64 = Ethernet::SHORTEST_FRAME;
const STANDARD_MTU: u64 = 1_500 * 8;
const LARGEST_DATAGRAM: u64 = 65_535 * 8;
/// A fragment's offset counts in this many bits.
const FRAGMENT_UNIT: u64 = 8 * 8;
const MOST_FRAGMENTS: u64 = 10_000;

/// The frames of a flow on its first link.
pub(in crate::read) struct FrameSizes {
    /// Those of its largest packet, the largest first.
    pub(super) frames: Vec<u64>,
    /// The same by its source's parameters, which a statement may exceed.
    pub(super) own_frames: Vec<u64>,
    pub(in crate::read) smallest: u64,
    /// How much larger than in the dry run they may be.
    pub(in crate::read) growth: u64,
    pub(in crate::read) vary: bool,
    pub(super) vary_at_source: bool,
    /// Its parameters give a largest packet.
    pub(super) is_limited: bool,
    /// The dry run also shows which frames and queues every packet leads to.
    pub(super) are_proved: bool,
}

impl FrameSizes {
    pub(super) fn between(smallest: u64, largest: u64) -> Self {
        let (frames, own_frames, vary) = (vec![largest], vec![largest], smallest < largest);
        Self {
            frames,
            own_frames,
            smallest,
            growth: 0,
            vary,
            vary_at_source: vary,
            is_limited: false,
            are_proved: false,
        }
    }

    pub(in crate::read) fn largest(&self) -> u64 {
        self.frames[0]
    }

    pub(in crate::read) fn may_fragment(&self) -> bool {
        self.frames.len() > 1
    }
}

pub(super) fn read<'a>(
    reader: &Reader<'_, 'a>,
    seen: &Sizes,
    sampler: &Sampler<'_, 'a>,
    findings: &mut Findings,
) -> Result<FrameSizes> {
    let &Reader { run, flow, route, .. } = reader;
    let length = flow.sender.source.map(|source| (source, &sources::names(source).length));
    let span = length.map(|(source, name)| source.span(name));
    let packet = |payload: f64| Some(seen.packet_of(payload.max(0.0) as u64)).filter(|_| payload <= u32::MAX.into());
    let longest = span.and_then(|span| packet(span.most.ceil()));
    let stated = flow.sender.stated.as_ref().and_then(|stated| stated.packet);
    if let Some(stated) = stated.filter(|_| !seen.releases.is_empty()) {
        let excess = longest.unwrap_or_default().max(seen.packet).saturating_sub(stated);
        ensure!(excess == 0, "a packet of {} is {excess}b longer than its packetLength; raise that", flow.name);
    }
    let is_fixed = length.is_some_and(|(source, name)| !source.varies(name));
    let is_vouched_for = flow.sender.stated.as_ref().is_some_and(|stated| stated.contract.is_some());
    let largest = stated.or(longest).or(is_vouched_for.then_some(seen.mtu)).map(|packet| packet.max(seen.packet));
    let (frames, vary_at_source) = match largest {
        Some(packet) => (seen.frames_of(packet), !is_fixed),
        None => measure(flow, seen, sampler)?,
    };
    let drawn = flow.sender.source.and_then(sources::drawn_down_to);
    let growth = frames[0].saturating_sub(seen.frame);
    let is_ip = matches!(flow.destination, Some(Address::Ip(_)));
    let stays_whole = |packet: u64| !is_ip || run.topology.mtus(route.talker).all(|(_, mtu)| packet <= mtu);
    let is_whole = frames.len() == 1 && largest.is_some_and(stays_whole);
    // Padding hides how large the headers are.
    let is_shown = match is_fixed {
        true => !seen.shown.is_empty() || is_whole,
        false => is_whole && (growth == 0 || seen.frame > PADDED_FRAME),
    };
    let mut sizes = FrameSizes {
        own_frames: longest.map_or_else(|| frames.clone(), |packet| seen.frames_of(packet.max(seen.packet))),
        smallest: seen.smallest_frame,
        growth,
        vary: vary_at_source || frames.len() > 1 || drawn.is_some(),
        vary_at_source,
        is_limited: longest.is_some(),
        are_proved: longest.is_some() && is_shown,
        frames,
    };
    let largest = largest.unwrap_or(seen.packet);
    if sizes.vary {
        let least = drawn.map(|it| seen.packet_of(it)).or(span.and_then(|span| packet(span.least.floor())));
        let unpadded = seen.least_unpadded([least.unwrap_or(seen.packet_headers), largest], is_fixed);
        sizes.smallest = padding::smallest_frame(reader, &sizes, unpadded, findings);
    }
    for (scope, reason) in unfollowed_fragments(reader, largest, seen.mtu).filter(|_| is_ip) {
        findings.obstruct(scope, reason);
        sizes.are_proved = false;
    }
    Ok(sizes)
}

/// A flow has one list of fragments, which its talker makes from packets of up to `largest` for this `mtu`.
fn unfollowed_fragments(reader: &Reader<'_, '_>, largest: u64, mtu: u64) -> impl Iterator<Item = (Scope, Reason)> {
    let &Reader { run, flow, index, route, .. } = reader;
    let (topology, mut found) = (&run.topology, Vec::new());
    for hop in &route.hops {
        let port = &topology.ports[hop.port];
        if hop.parent.is_none() && topology.mtu(hop.port) > mtu && largest > mtu {
            found.push((Scope::Flow(index), reason!(UnequalFragments, topology.nodes[port.from].path, flow.name)));
        }
        let routes = topology.is_router(port.to);
        let way_back = route.hop_at(hop.port ^ 1).is_none().then_some(topology.ports[hop.port ^ 1].interface.id);
        let mut narrow =
            topology.mtus(port.to).filter(|&(it, its)| routes && Some(it.id) != way_back && its < largest.min(mtu));
        let reason = narrow.next().map(|(interface, _)| reason!(FragmentingRouter, interface.path, flow.name));
        found.extend(reason.map(|reason| (Scope::Hop { flow: index, port: hop.port }, reason)));
    }
    found.into_iter()
}

/// The largest frame to assume, and whether sizes vary. If they do, a larger one than in the sample may yet come.
fn measure<'a>(flow: &SentFlow<'a>, seen: &Sizes, sampler: &Sampler<'_, 'a>) -> Result<(Vec<u64>, bool)> {
    let sampled = sampler.get()?.arrivals(flow, seen.frame);
    let all = || sampled.iter().map(|&(_, frame)| frame).chain([seen.frame, seen.smallest_frame]);
    let (smallest, largest) = (all().min().unwrap_or_default(), all().max().unwrap_or_default());
    if smallest == largest && flow.sender.source.is_none() {
        return Ok((vec![largest], false));
    }
    let at_mtu = seen.frames_of(seen.mtu)[0];
    Ok((vec![(largest + largest / 4).next_multiple_of(8).min(at_mtu).max(largest)], true))
}

/// What the dry run showed. A packet is what the Ethernet layer is given, before fragmentation.
pub(super) struct Sizes {
    /// When each packet was released, and its size.
    pub(super) releases: Vec<(Duration, u64)>,
    /// The largest packet, and the largest and smallest frame as they left the talker.
    packet: u64,
    pub(super) frame: u64,
    smallest_frame: u64,
    /// The frames of the largest packet, the largest first. There are none unless all of them reached a port.
    shown: Vec<u64>,
    may_fragment: bool,
    packet_headers: u64,
    frame_headers: u64,
    mtu: u64,
}

/// The frames that left the talker for one packet with this `payload`, the largest first.
fn frames_seen(run: &DryRun<'_>, flow: &SentFlow<'_>, payload: u64) -> Vec<u64> {
    let (trace, mut packets) = (&run.trace, BTreeMap::<_, Vec<_>>::new());
    for visit in flow.visits.iter().map(|&visit| &trace.visits[visit]).filter(|visit| visit.cause.is_none()) {
        if let Some(release) = trace.frame_of(visit).release.filter(|release| release.bits == payload) {
            let sent = visit.departures.iter().map(|&it| &trace.departures[it]).filter(|it| it.sent.is_some());
            packets.entry(release.packet).or_default().push(sent.map(|departure| departure.bits()).max());
        }
    }
    let whole = packets.into_values().filter_map(|frames| frames.into_iter().collect::<Option<Vec<_>>>());
    let mut frames = whole.max_by_key(Vec::len).unwrap_or_default();
    frames.sort_unstable_by(|one, other| other.cmp(one));
    frames
}

impl Sizes {
    pub(super) fn observe(run: &DryRun<'_>, flow: &SentFlow<'_>, route: &Route<'_>) -> Self {
        let DryRun { facts, topology, trace, .. } = run;
        let first_hops = || route.hops.iter().filter(|hop| hop.parent.is_none());
        let departures = || first_hops().flat_map(|hop| &hop.departures).map(|&index| &trace.departures[index]);
        let largest = departures().max_by_key(|departure| departure.bits());
        let visit = largest.map(|departure| &trace.visits[departure.visit]);
        let (frame, made) = (largest.map_or(PADDED_FRAME, |it| it.bits()), visit.map(|it| trace.frame_of(it)));
        let is_fragment = made.is_some_and(|made| made.is_fragment);
        let payload = made.and_then(|made| made.release).map_or(0, |release| release.bits);
        let packet_headers = match visit.and_then(|visit| visit.first_bits) {
            _ if is_fragment || made.is_some_and(|made| made.protocol() == Protocol::Udp) => UDP_AND_IP_HEADERS,
            seen => seen.map_or(0, |seen| seen.saturating_sub(payload)),
        };
        let mtu = first_hops().map(|hop| topology.mtu(hop.port)).min().unwrap_or(STANDARD_MTU);
        // IP has gone by another interface, such as a virtual one.
        let is_exceeded = !is_fragment && packet_headers >= IP_HEADER && payload + packet_headers > mtu;
        let mtu = if is_exceeded { LARGEST_DATAGRAM } else { mtu.max(IP_HEADER + FRAGMENT_UNIT) };
        let (frame_headers, releases) = match flow.sender.maker {
            Maker::Application(id) => {
                let whole = IP_HEADER + (mtu - IP_HEADER) / FRAGMENT_UNIT * FRAGMENT_UNIT;
                let carried = if is_fragment { whole } else { payload + packet_headers };
                (frame.saturating_sub(carried), trace.releases.get(&id))
            }
            _ => (Ethernet::HEADERS, None),
        };
        let releases: Vec<_> = (releases.into_iter().flatten())
            .map(|release| (facts.resolution.duration(release.time), release.bits + packet_headers))
            .collect();
        let packet = releases.iter().map(|release| release.1).max().unwrap_or_default();
        Self {
            packet,
            shown: frames_seen(run, flow, packet.saturating_sub(packet_headers)),
            releases,
            frame,
            smallest_frame: departures().map(|departure| departure.bits()).min().unwrap_or(frame),
            may_fragment: packet_headers >= IP_HEADER,
            packet_headers,
            // Padding hides how large they are.
            frame_headers: if frame <= PADDED_FRAME { frame_headers.min(Ethernet::HEADERS) } else { frame_headers },
            mtu,
        }
    }

    fn packet_of(&self, payload: u64) -> u64 {
        payload + self.packet_headers
    }

    /// The smallest frame before padding, if no packet is below the `least` or above the `most`.
    fn least_unpadded(&self, [least, most]: [u64; 2], is_fixed: bool) -> u64 {
        const UNTAGGED: u64 = Ethernet::HEADERS - 4 * 8;
        // Padding hides how large the headers are.
        let headers = if self.frame <= PADDED_FRAME { UNTAGGED } else { self.frame_headers };
        match most > self.mtu && self.may_fragment {
            true if is_fixed && self.smallest_frame > PADDED_FRAME => self.smallest_frame,
            true => IP_HEADER + UNTAGGED,
            false => least + headers,
        }
    }

    /// The largest comes first. There is at least one.
    pub(super) fn frames_of(&self, packet: u64) -> Vec<u64> {
        if packet == self.packet && self.shown.len() > 1 {
            return self.shown.clone();
        }
        let padded = |carried: u64| (carried + self.frame_headers).max(self.smallest_frame.min(PADDED_FRAME));
        if packet <= self.mtu || !self.may_fragment {
            return vec![if packet >= self.packet { padded(packet).max(self.frame) } else { padded(packet) }];
        }
        let (data, most) = (packet - IP_HEADER, (self.mtu - IP_HEADER) / FRAGMENT_UNIT * FRAGMENT_UNIT);
        let starts = (0..data.div_ceil(most).min(MOST_FRAGMENTS)).map(|fragment| fragment * most);
        let mut frames: Vec<_> = starts.map(|start| padded(IP_HEADER + most.min(data - start))).collect();
        // A packet that just fits the MTU is not rounded down as a fragment is.
        frames[0] = frames[0].max(self.frame);
        frames
    }
}
