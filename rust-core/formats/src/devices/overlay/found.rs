//! What a node's files say, whatever their format.

use std::collections::BTreeMap;

use skewline_core::network::{GateEntry, PRIORITIES};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Rational};

/// What is `None` stays as the scenario has it.
#[derive(Default)]
pub(crate) struct Found {
    /// By the network's port.
    pub(crate) ports: BTreeMap<usize, Port>,
    pub(crate) queues: Option<u8>,
    /// Whether the `meters` are all of its ATS schedulers, and all of its policers.
    pub(crate) has_all_shapers: bool,
    pub(crate) has_all_policers: bool,
    pub(crate) meters: Vec<Meter>,
    /// By flow.
    pub(crate) internal_priorities: BTreeMap<usize, u8>,
    pub(crate) recoveries: Vec<Recovery>,
    /// The flows whose frames it numbers.
    pub(crate) numbered: Vec<usize>,
    pub(crate) clock: Clock,
    /// The least and the most.
    pub(crate) latency: Option<[Duration; 2]>,
}

#[derive(Default)]
pub(crate) struct Port {
    pub(crate) classes: Option<[u8; PRIORITIES]>,
    /// The priorities that the files leave out of those.
    pub(crate) unstated: Vec<u8>,
    /// With the base time in femtoseconds, which may be out of any time's range. Without entries, the gates are off.
    pub(crate) gates: Option<(Vec<GateEntry>, i128)>,
    pub(crate) is_gated_in_software: bool,
    /// By queue: its idle slope, or that it has none.
    pub(crate) slopes: BTreeMap<u8, Option<Rational>>,
    /// The slopes are 802.1Q's, which a gate scales up.
    pub(crate) scales_slopes: bool,
    pub(crate) preemptable: Option<Preemptable>,
    /// In frames.
    pub(crate) capacities: Vec<(u8, u64)>,
    /// Each for a queue.
    pub(crate) conditions: Vec<(u8, Condition)>,
}

pub(crate) enum Preemptable {
    Priorities([bool; PRIORITIES]),
    Queues([bool; PRIORITIES]),
}

/// On which a queue is what the model takes it for. That shows only once the flows have their queues.
pub(crate) enum Condition {
    /// The text says what it has that is not modelled.
    Unused(String),
    OneFlow(String),
    OnePriority(String),
    /// A note, for the port.
    Caveat(&'static str),
    /// It takes no account of eligibility times.
    Unregulated,
    /// In bytes.
    LargestPayload(u64),
    Credits {
        most: i64,
        least: i64,
    },
    /// Its shaper charges so many bits on top of a frame, in place of preamble and gap.
    Charges(i64),
}

pub(crate) struct Meter {
    /// Within its node.
    pub(crate) name: String,
    pub(crate) flows: Vec<usize>,
    pub(crate) setting: Setting,
    /// In bits, on top of a frame.
    pub(crate) overhead: i64,
    /// With its longest residence. A policer has none.
    pub(crate) group: Option<(u32, Duration)>,
}

pub(crate) struct Recovery {
    pub(crate) flow: usize,
    pub(crate) history: u64,
    pub(crate) timeout: Option<Duration>,
}

#[derive(Default, PartialEq)]
pub(crate) struct Clock {
    pub(crate) tolerance: Option<Rational>,
    pub(crate) jitter: Option<Duration>,
    pub(crate) tick: Option<Duration>,
}

/// A stream as its talker has asked for it.
pub(crate) struct Request {
    pub(crate) id: String,
    pub(crate) talker: usize,
    pub(crate) listeners: Vec<usize>,
    pub(crate) address: Option<skewline_core::network::Address>,
    pub(crate) vlan: Option<u16>,
    pub(crate) priority: Option<u8>,
    pub(crate) trees: u8,
    pub(crate) promise: crate::devices::yang::Talker,
    /// By how much a frame may be early or late.
    pub(crate) jitter: Duration,
}

/// For one flow at one node: whether it goes out at each of the network's ports that the files name.
pub(crate) type Forwarding = BTreeMap<usize, bool>;

/// Those of a list, as they are within its `cycle`: it is cut there, and its last entry lasts until then.
pub(crate) fn within_cycle(entries: Vec<GateEntry>, cycle: Duration) -> Vec<GateEntry> {
    let (mut left, count, mut kept) = (cycle, entries.len(), Vec::new());
    for (index, mut entry) in entries.into_iter().enumerate() {
        entry.duration = if index + 1 == count { left } else { entry.duration.min(left) };
        left = left - entry.duration;
        kept.extend((entry.duration > Duration::ZERO).then_some(entry));
    }
    kept
}

pub(crate) const CUT_TO_CYCLE: &str =
    "the entries at {} do not add up to the cycle, so they are cut at its end, or the last is drawn out to it";
pub(crate) const STRANGE_INTERFACE: &str = "these interfaces are no ports of the scenario, and are passed over: {}";
pub(crate) const MADE_UP_INTERFACE: &str = "the interfaces of {} are matched by made-up names, in the order of the links; give each port's `interface` to be sure";
