//! How large a flow's frames can be, from how its payloads became packets and frames in the dry run.

use anyhow::{Result, ensure};
use skewline_core::Duration;
use skewline_core::network::Ethernet;

use super::sampler::Sampler;
use super::senders::SentFlow;
use super::specification::Reader;
use super::{padding, sources};
use crate::catalogue::Role;
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::route::Route;
use crate::read::forwarding::trace::Maker;
use crate::reason::reason;
use crate::sighting::{Address, Protocol};

const IP_HEADER: u64 = 20 * 8;
const UDP_AND_IP_HEADERS: u64 = 8 * 8 + IP_HEADER;
pub(super) const PADDED_FRAME: u64 = Ethernet::SHORTEST_FRAME;
const STANDARD_MTU: u64 = 1_500 * 8;
const LARGEST_DATAGRAM: u64 = 65_535 * 8;
/// Ethernet's, with LLC, SNAP and several tags.
const MOST_HEADERS: u64 = 48 * 8;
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
    let &Reader { run, flow, index, route, .. } = reader;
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
    // Padding hides how large the headers are, and fragments may go to other queues.
    let is_shown = is_fixed || (frames.len() == 1 && (growth == 0 || seen.frame > PADDED_FRAME));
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
    // The fragments that a router makes are not followed.
    for hop in route.hops.iter().filter(|_| matches!(flow.destination, Some(Address::Ip(_)))) {
        let (topology, port) = (&run.topology, &run.topology.ports[hop.port]);
        let routes =
            || run.facts.parts(topology.nodes[port.to], Role::RoutingTable).any(|it| it.value("forwarding") == true);
        let is_narrow = |&next: &usize| next != hop.port ^ 1 && topology.mtu(next) < largest.min(seen.mtu);
        if let Some(narrow) = topology.ports_from(port.to).find(is_narrow).filter(|_| routes()) {
            let reason = reason!(FragmentingRouter, topology.ports[narrow].interface.path, flow.name);
            findings.obstruct(Scope::Hop { flow: index, port: hop.port }, reason);
            sizes.are_proved = false;
        }
    }
    Ok(sizes)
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
    may_fragment: bool,
    packet_headers: u64,
    frame_headers: u64,
    mtu: u64,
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
        // IP goes by the interface that it routes through, which may be a virtual one. It is one that held the largest frame.
        let interfaces = facts.family(topology.nodes[route.talker]).into_iter();
        let others = interfaces.filter(|it| topology.port_of(it.id).is_none()).filter_map(|it| it.mtu);
        let others = others
            .filter(|_| packet_headers >= IP_HEADER)
            .map(|bytes| if bytes > 0 { bytes.cast_unsigned() * 8 } else { LARGEST_DATAGRAM });
        let own = first_hops().map(|hop| topology.mtu(hop.port)).min().unwrap_or(STANDARD_MTU);
        let carried = if is_fragment { frame.saturating_sub(MOST_HEADERS) } else { payload + packet_headers };
        let mtu = others.chain([own]).filter(|&mtu| mtu >= carried).min().unwrap_or(own).max(IP_HEADER + FRAGMENT_UNIT);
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
        Self {
            packet: releases.iter().map(|release| release.1).max().unwrap_or_default(),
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
