//! What sets one direction of a link apart.

use super::PRIORITIES;
use crate::shaping::Gate;
use crate::{Duration, LocalTime, Rational};

/// In one gate control list.
pub const MOST_GATE_ENTRIES: usize = 4_096;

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
    /// Its name on the device, and its number as a bridge port.
    #[doc(hidden)]
    pub interface: Option<String>,
    #[doc(hidden)]
    pub number: Option<u16>,
    /// In place of the link's.
    pub rate: Option<Rational>,
    /// It may send faster than its rate at any time, up to this. The engines keep to the rate.
    pub peak_rate: Option<Rational>,
    /// In place of the link's.
    pub delay: Option<Duration>,
    /// The delay varies down to this, and keeps the order. The engines take the whole delay.
    pub min_delay: Option<Duration>,
    /// In place of the network's. Contracts still count the network's.
    pub gap: Option<u64>,
    /// At `from`, behind its meters and before the queue, so it overlaps a regulator's wait.
    pub egress_latency: Latency,
    /// At `to`, before its meters, in place of that node's latency. It does not count at a listener.
    pub ingress_latency: Option<Latency>,
    /// The queues that hold only so much.
    pub capacities: Vec<Capacity>,
    /// The queues with a credit-based shaper, and their slopes. These count preamble and gap.
    pub idle_slopes: Vec<(u8, Rational)>,
    /// By queue, where its credit departs from the usual rules.
    pub credit_rules: [CreditRules; PRIORITIES],
    /// These queues go before all others, and preempt them.
    pub express: Vec<u8>,
    /// Without any, every gate is always open.
    pub gates: Vec<GateEntry>,
    /// The gates repeat, both ways, from this reading of the node's clock.
    pub base_time: LocalTime,
    /// A gate takes a frame's time at the link's nominal rate, so on a fast clock the last bit can follow its closing.
    pub nominal_guard_band: bool,
    /// These queues have no guard band: a frame may start while the gate is open, and then overruns its window.
    pub unguarded: Vec<u8>,
    /// For gates on a clock that is stepped: the longest that the steps hold them up, beyond its promised rate.
    pub gate_pause: Option<Duration>,
    /// The queue of gPTP's frames.
    pub gptp_queue: u8,
    /// In place of the network's.
    #[doc(hidden)]
    pub best_effort_queue: Option<u8>,
    /// A design keeps its idle slopes, its gates and its express queues.
    pub fixed: bool,
}

impl PortSpec {
    /// Like its link, with plain queues.
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        Self {
            from: from.into(),
            to: to.into(),
            link: None,
            interface: None,
            number: None,
            rate: None,
            peak_rate: None,
            delay: None,
            min_delay: None,
            gap: None,
            egress_latency: Latency::default(),
            ingress_latency: None,
            capacities: Vec::new(),
            idle_slopes: Vec::new(),
            credit_rules: Default::default(),
            express: Vec::new(),
            gates: Vec::new(),
            base_time: LocalTime::ZERO,
            nominal_guard_band: false,
            unguarded: Vec::new(),
            gate_pause: None,
            gptp_queue: 0,
            best_effort_queue: None,
            fixed: false,
        }
    }

    /// In bits per second, if that queue has a credit-based shaper.
    pub fn idle_slope(&self, queue: usize) -> Option<&Rational> {
        self.idle_slopes.iter().find(|own| usize::from(own.0) == queue).map(|own| &own.1)
    }

    /// Of its gate control list. It is zero without one.
    #[doc(hidden)]
    pub fn cycle(&self) -> Duration {
        self.gates.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration)
    }

    /// There is none if the queue is always open.
    pub fn gate(&self, queue: usize) -> Option<Gate> {
        Gate::new(&self.gates, self.base_time, queue as u8)
    }

    /// Whether that queue's gate holds back a frame that would not end within its window.
    pub fn has_guard_band(&self, queue: usize) -> bool {
        !self.unguarded.contains(&(queue as u8))
    }

    /// Whether express frames can cut the frames of that queue.
    pub fn is_preemptable(&self, queue: usize) -> bool {
        !self.express.is_empty() && !self.express.contains(&(queue as u8))
    }

    /// The queues, from the one that goes first to the one that goes last.
    pub fn ranking(&self) -> [usize; PRIORITIES] {
        let mut queues = std::array::from_fn(|index| PRIORITIES - 1 - index);
        queues.sort_by_key(|&queue| self.is_preemptable(queue));
        queues
    }
}

/// How INET's credit gate differs from the usual one. By default none applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CreditRules {
    /// The credit stops growing once the first frame is found not to fit what is left of the window.
    pub frozen_in_guard_band: bool,
    /// It goes by what is on the wire: it grows during the queue's frames and gaps even behind a closed gate, and pays
    /// for the overhead of each preemption.
    pub follows_wire: bool,
    /// It grows in true time, and not on the clock of the gates.
    pub in_true_time: bool,
}

/// One step of a gate control list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GateEntry {
    /// On the node's clock.
    pub duration: Duration,
    /// The queues that may send.
    pub open: Vec<u8>,
}

/// What an output queue holds: the frames that wait, those not yet eligible included, but not the one being sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    pub queue: u8,
    /// The most frames that may wait.
    pub frames: Option<u64>,
    /// From destination address to FCS.
    pub bits: Option<u64>,
    /// On overflow, the frame that would go first is dropped, and not the one that would go last.
    pub drops_first: bool,
}

impl Capacity {
    /// With no limit yet.
    pub fn new(queue: u8) -> Self {
        Self { queue, frames: None, bits: None, drops_first: false }
    }
}

/// What differs on the hop of a flow that ends at the node `to`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HopSpec {
    /// The node at which the hop ends.
    pub to: String,
    /// Which of the hops into a node that eliminates copies. By default, all of them.
    pub from: Option<String>,
    /// Which of several parallel links. Copies take each that is listed.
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
        Self { to: to.into(), from: None, link: None, queue: None, frame: None, unmodelled: None }
    }

    pub(super) fn is_for(&self, from: &str, to: &str) -> bool {
        self.to == to && self.from.as_ref().is_none_or(|own| own == from)
    }
}
