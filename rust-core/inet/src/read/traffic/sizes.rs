//! How an application's payloads became packets and frames in the dry run, and how others would.

use skewline_core::network::Ethernet;
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Rational};

use super::draft::{Draft, FlowDraft, Priorities, Stray};

const IP_HEADER: u64 = 20 * 8;
const UDP_AND_IP_HEADERS: u64 = 8 * 8 + IP_HEADER;
pub(super) const PADDED_FRAME: u64 = skewline_core::network::Ethernet::SHORTEST_FRAME;
const STANDARD_MTU: u64 = 1_500 * 8;
/// A fragment's offset counts in this many bits.
const FRAGMENT_UNIT: u64 = 8 * 8;
const MOST_FRAGMENTS: u64 = 10_000;
/// A measured rate is raised by this much, because a sample's mean may be low.
const HEADROOM: f64 = 1.25;

/// A packet is what the Ethernet layer is given, before fragmentation.
pub(super) struct Sizes {
    /// When each packet was released, and its size.
    pub(super) releases: Vec<(Duration, u64)>,
    /// The largest packet, and the largest and smallest frame as they left the talker.
    pub(super) packet: u64,
    pub(super) frame: u64,
    pub(super) smallest_frame: u64,
    pub(super) may_fragment: bool,
    packet_headers: u64,
    frame_headers: u64,
    mtu: u64,
}

impl Sizes {
    pub(super) fn observe(draft: &Draft<'_>, flow: &FlowDraft<'_>) -> Self {
        let (trace, topology) = (draft.trace, draft.topology);
        let first_hops = || flow.hops.iter().filter(|hop| hop.parent.is_none());
        let departures = || first_hops().flat_map(|hop| &hop.departures).map(|&index| &trace.departures[index]);
        let largest = departures().max_by_key(|departure| departure.bits());
        let visit = largest.map(|departure| &trace.visits[departure.visit]);
        let (frame, is_fragment) = (
            largest.map_or(PADDED_FRAME, |largest| largest.bits()),
            visit.is_some_and(|visit| trace.frame_of(visit).is_fragment),
        );
        let payload = visit.and_then(|visit| trace.frame_of(visit).release).map_or(0, |release| release.bits);
        let uses_udp = topology.facts.family(flow.application).iter().any(|part| part.class.starts_with("inet::Udp"));
        let first_seen = visit.and_then(|visit| visit.first_bits);
        let packet_headers = match first_seen {
            _ if uses_udp || is_fragment => UDP_AND_IP_HEADERS,
            seen => seen.map_or(0, |seen| seen.saturating_sub(payload)),
        };
        let mtu = first_hops().map(|hop| topology.mtu(hop.port)).min();
        let mtu = mtu.unwrap_or(STANDARD_MTU).max(IP_HEADER + FRAGMENT_UNIT);
        let carried = if is_fragment {
            IP_HEADER + (mtu - IP_HEADER) / FRAGMENT_UNIT * FRAGMENT_UNIT
        } else {
            payload + packet_headers
        };
        let frame_headers = frame.saturating_sub(carried);
        let releases = trace.releases.get(&flow.application.id).into_iter().flatten();
        let releases: Vec<_> = releases
            .map(|release| (topology.facts.resolution.duration(release.time), release.bits + packet_headers))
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

    pub(super) fn packet_of(&self, payload: u64) -> u64 {
        payload + self.packet_headers
    }

    /// The smallest frame before padding, if no packet is below the `least` or above the `most`.
    pub(super) fn least_unpadded(&self, [least, most]: [u64; 2], is_fixed: bool) -> u64 {
        const UNTAGGED: u64 = Ethernet::HEADERS - 4 * 8;
        // Padding hides how large the headers are.
        let headers = if self.frame <= PADDED_FRAME { UNTAGGED } else { self.frame_headers };
        match most > self.mtu && self.may_fragment {
            true if is_fixed && self.smallest_frame > PADDED_FRAME => self.smallest_frame,
            true => IP_HEADER + UNTAGGED,
            false => least + headers,
        }
    }

    pub(super) fn largest_unfragmented(&self) -> u64 {
        self.mtu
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

    pub(super) fn wire_bits(&self, ethernet: &Ethernet, packet: u64) -> u64 {
        self.frames_of(packet).into_iter().map(|frame| ethernet.wire_bits(frame)).sum()
    }

    /// A bucket that the dry run's packets fit with room to spare, and that holds a frame of `wire_bits`.
    pub(super) fn measure(&self, ethernet: &Ethernet, wire_bits: u64) -> Setting {
        let sent: Vec<_> = self
            .releases
            .iter()
            .map(|&(time, packet)| (time.seconds_f64(), self.wire_bits(ethernet, packet) as f64))
            .collect();
        let span = sent
            .last()
            .zip(sent.first())
            .map(|(last, first)| last.0 - first.0)
            .filter(|&span| span > 0.0)
            .unwrap_or(1.0);
        let mean = sent.iter().skip(1).map(|packet| packet.1).sum::<f64>().max(wire_bits as f64) / span;
        let rate = ((mean * HEADROOM).min(1e14) / 1e3).ceil() * 1e3;
        let (mut owed, mut most, mut last) = (0.0_f64, wire_bits as f64, 0.0);
        for (time, bits) in sent {
            owed = (owed - rate * (time - last)).max(0.0) + bits;
            (most, last) = (most.max(owed), time);
        }
        Setting {
            rate: Rational::from(rate as u64),
            burst: ((most * HEADROOM).min(1e9) as u64).max(wire_bits).next_multiple_of(8),
        }
    }
}

impl<'a> Draft<'a> {
    /// A packet beyond the MTU becomes fragments, which a filter on ports does not match. Without IP it stays whole.
    pub(super) fn doubt_oversize(&mut self, flow: &mut FlowDraft<'a>, sizes: &Sizes, is_vouched_for: bool) {
        let path = &flow.application.path;
        if sizes.may_fragment {
            let cause = format!(
                "{path} may send IP fragments, which can go to other queues; give it a contract, with a packetLength \
                 within the MTU"
            );
            flow.hops.iter_mut().filter(|_| is_vouched_for).for_each(|hop| hop.cast_doubt(&cause));
            self.strays.push(Stray { node: flow.talker, priorities: Priorities::Only(0), cause });
            return;
        }
        let cause = format!(
            "the frames of {path} have no largest size; state its packetLength in *.atsConfigurator.configuration"
        );
        for hop in &flow.hops {
            self.intrude(hop.port, u8::MAX, 0, || cause.clone());
        }
    }

    /// The fragments that a router makes are not followed.
    pub(super) fn doubt_narrow_routers(&mut self, flow: &mut FlowDraft<'a>, packet: u64) {
        let topology = self.topology;
        for hop in &mut flow.hops {
            let node = topology.ports[hop.port].to;
            let is_narrow = |&port: &usize| port != hop.port ^ 1 && topology.mtu(port) < packet;
            let routes = || topology.facts.family(topology.nodes[node]).iter().any(|it| it.value("forwarding") == true);
            let Some(port) = topology.ports_from(node).find(is_narrow).filter(|_| routes()) else { continue };
            let (name, interface) = (&flow.flow.name, &topology.ports[port].interface.path);
            let cause = format!("a router may fragment the packets of {name}; raise the MTU of {interface}");
            hop.cast_doubt(&cause);
            self.strays.push(Stray { node, priorities: Priorities::Encoded, cause });
        }
    }
}
