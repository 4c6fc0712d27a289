//! What sets one direction of a link apart.

use crate::{Duration, Rational};

/// If `least < most`, it is drawn for each frame. In a port's own, frames may then overtake, also within a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Latency {
    pub least: Duration,
    pub most: Duration,
}

/// One direction of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortSpec {
    pub from: String,
    pub to: String,
    /// Which of several parallel links.
    pub link: Option<String>,
    /// In place of the link's.
    pub rate: Option<Rational>,
    /// In place of the link's.
    pub delay: Option<Duration>,
    /// In place of the network's. Contracts still count the network's.
    pub gap: Option<u64>,
    /// At `from`, behind its meters and before the queue, so it overlaps a regulator's wait.
    pub egress_latency: Latency,
    /// At `to`, before its meters, in place of that node's latency. It does not count at a listener.
    pub ingress_latency: Option<Latency>,
    pub capacities: Vec<Capacity>,
}

impl PortSpec {
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        Self {
            from: from.into(),
            to: to.into(),
            link: None,
            rate: None,
            delay: None,
            gap: None,
            egress_latency: Latency::default(),
            ingress_latency: None,
            capacities: Vec::new(),
        }
    }
}

/// What an output queue holds: the frames that wait, those not yet eligible included, but not the one being sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    pub queue: u8,
    pub frames: Option<u64>,
    /// From destination address to FCS.
    pub bits: Option<u64>,
    /// On overflow, the frame that would go first is dropped, and not the one that would go last.
    pub drops_first: bool,
}

impl Capacity {
    pub fn new(queue: u8) -> Self {
        Self { queue, frames: None, bits: None, drops_first: false }
    }
}

/// What differs on the hop of a flow that ends at the node `to`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HopSpec {
    pub to: String,
    /// Which of several parallel links.
    pub link: Option<String>,
    /// The output queue, in place of the node's `classes`.
    pub queue: Option<u8>,
    /// The largest frame on this link. Smaller frames differ from the flow's by as much.
    pub frame: Option<u64>,
    /// Something unrecognised between the meter at the hop's start and its end, as "reason; remedy".
    pub unmodelled: Option<String>,
}

impl HopSpec {
    pub fn new(to: impl Into<String>) -> Self {
        Self { to: to.into(), link: None, queue: None, frame: None, unmodelled: None }
    }
}
