//! What the plugin sees happen in a running model.

use serde::Deserialize;
use skewline_core::{Duration, Invalid};

/// The plugin numbers them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The note is the module's path.
    Named,
    /// An application hands a packet down.
    Released,
    /// The note is the packet's stream. The second detail tells this copy from others, here and in the other kinds that
    /// have it, until it is copied again. The first is 1 if an application takes the packet in. At a merger, the third is
    /// how the copy looks.
    Passed,
    /// The details are the meter's clock, the eligibility time on that clock, and the same in true time.
    Metered,
    /// The first detail is the PCP, or -1. The others hold its addresses and its protocol, if those are watched.
    Queued,
    GptpQueued,
    /// The first bit leaves.
    Sent,
    /// The last bit arrives. The first detail is the number under which a preemptable frame goes on, or 0. The second
    /// is the copy.
    Arrived,
    /// The first detail is 1 for a frame with a group address. The second is the copy.
    Dropped,
    /// The note says what happened to the module.
    Changed,
    /// The first detail is how far the clock was set. For an oscillator, the second is its new drift in parts per 10¹².
    Stepped,
    /// A servo gets a measurement. With a third detail, this is a probe of a clock or of ARP instead.
    Synchronized,
}

/// The plugin numbers these on from the last `Kind`. That cannot grow, since programs may match on all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    /// The first detail is what a clock shows. All are read at one time, if the run is asked to.
    Read,
    /// ARP looks for the IP address in the second detail. The first says how far it has got.
    Resolving,
}

const PROBES: [Probe; 2] = [Probe::Read, Probe::Resolving];

/// The plugin numbers them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArpStage {
    Begins,
    Succeeds,
    Fails,
}

impl Kind {
    pub fn numbered(number: usize) -> Option<Self> {
        use Kind::*;
        let all = [
            Named,
            Released,
            Passed,
            Metered,
            Queued,
            GptpQueued,
            Sent,
            Arrived,
            Dropped,
            Changed,
            Stepped,
            Synchronized,
        ];
        all.get(number).copied()
    }
}

/// Times are raw, in units of the run's [`Resolution`].
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub kind: Kind,
    pub module: usize,
    pub time: i64,
    /// The same for every copy of a packet.
    pub packet: i64,
    /// For an IP fragment in its talker, the datagram. Otherwise `packet`.
    pub origin: i64,
    pub bits: u64,
    pub details: [i64; 3],
}

/// What a switch can tell the copies of a frame apart by, besides their streams and their ways in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Appearance {
    pub(crate) vlan: u16,
    /// Equal where size, addresses, priority, headers and all other tags are.
    pub(crate) rest: i64,
}

impl Appearance {
    /// From a sighting at a merger.
    pub(crate) fn of(sighting: &Sighting) -> Option<Self> {
        let packed = sighting.details[2];
        (packed != 0).then_some(Self { vlan: packed as u16, rest: packed >> u16::BITS })
    }
}

/// Where a frame is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Address {
    Mac(u64),
    Ip(u32),
}

impl Address {
    pub(crate) fn is_group(self) -> bool {
        match self {
            Self::Mac(address) => address >> 40 & 1 == 1,
            Self::Ip(address) => address >> 28 >= 0xE,
        }
    }
}

/// The plugin numbers them in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Protocol {
    #[default]
    Other,
    Arp,
    Icmp,
    Igmp,
    Tcp,
    Udp,
}

impl Protocol {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Other => "other protocols",
            Self::Arp => "ARP",
            Self::Icmp => "ICMP",
            Self::Igmp => "IGMP",
            Self::Tcp => "TCP",
            Self::Udp => "UDP",
        }
    }
}

impl Sighting {
    /// The same with the kind that the plugin gives this `number`.
    #[doc(hidden)]
    pub fn of_kind(mut self, number: usize) -> Option<Self> {
        let beyond = number.saturating_sub(Kind::Synchronized as usize);
        if beyond > 0 {
            self.details[2] = (beyond <= PROBES.len()).then_some(beyond as i64)?;
        }
        Some(Self { kind: Kind::numbered(number - beyond)?, ..self })
    }

    pub(crate) fn probe(&self) -> Option<Probe> {
        let number = (self.kind == Kind::Synchronized).then_some(self.details[2])?;
        PROBES.get(usize::try_from(number).ok()?.checked_sub(1)?).copied()
    }

    /// For a frame that is queued.
    pub(crate) fn mac_address(&self) -> u64 {
        self.details[1].cast_unsigned()
    }

    /// For a frame that is queued. An IP packet keeps its destination through routers.
    pub(crate) fn destination(&self) -> Address {
        match (self.details[2] >> 8) as u32 {
            0 => Address::Mac(self.mac_address()),
            address => Address::Ip(address),
        }
    }

    /// For a frame that is queued.
    pub(crate) fn protocol(&self) -> Protocol {
        use Protocol::*;
        [Other, Arp, Icmp, Igmp, Tcp, Udp].get((self.details[2] & 0xff) as usize).copied().unwrap_or(Other)
    }

    /// For ARP: how far it has got, and the address that it looks for.
    pub(crate) fn resolving(&self) -> (ArpStage, i64) {
        let stage = [ArpStage::Begins, ArpStage::Succeeds].get(self.details[0] as usize).copied();
        (stage.unwrap_or(ArpStage::Fails), self.details[1])
    }

    /// For an oscillator that has changed, as a fraction.
    pub(crate) fn drift(&self) -> f64 {
        self.details[1] as f64 * 1e-12
    }

    /// Nine numbers and a note.
    pub(crate) fn parse(record: &str) -> Option<(Self, &str)> {
        let mut rest = record;
        // A run has millions of these, and `split` is slow on fields this short. Many are a single digit.
        let mut number = || {
            if let [digit @ b'0'..=b'9', b' ', ..] = *rest.as_bytes() {
                rest = &rest[2..];
                return Some(i64::from(digit - b'0'));
            }
            let (field, after) = rest.split_at(rest.bytes().position(|byte| byte == b' ')?);
            rest = &after[1..];
            field.parse::<i64>().ok()
        };
        let (kind, module) = (number()?.try_into().ok()?, number()?.try_into().ok()?);
        let (time, packet, origin, bits) = (number()?, number()?, number()?, number()?.try_into().ok()?);
        let details = [number()?, number()?, number()?];
        Some((Self { kind: Kind::Named, module, time, packet, origin, bits, details }.of_kind(kind)?, rest))
    }
}

/// One raw unit of simulation time.
#[derive(Clone, Copy, Debug)]
pub struct Resolution(Duration);

impl Resolution {
    pub fn new(time_exponent: i32) -> Result<Self, Invalid> {
        match time_exponent {
            -15..=0 => Ok(Self(Duration::from_fs(10_i128.pow(time_exponent.abs_diff(-15))))),
            _ => Err(Invalid::new("Skewline counts in femtoseconds", "set simtime-resolution to fs or coarser")),
        }
    }

    pub fn unit(self) -> Duration {
        self.0
    }

    #[inline]
    pub fn duration(self, raw: i64) -> Duration {
        self.0 * raw.into()
    }
}
