//! The options of mqprio and taprio, and which of our queues each of their traffic classes is.

use skewline_core::network::{Capabilities, GateEntry, PRIORITIES, QueueOrder};
use skewline_core::{Duration, Invalid};

use super::LONGEST_CYCLE;
use super::commands::Entry;
use super::words::{hexadecimal, not_understood};
use crate::devices::overlay::found::within_cycle;

const FULL_OFFLOAD: u32 = 2;

#[derive(Default)]
pub(super) struct Root {
    count: usize,
    /// By priority.
    map: Vec<usize>,
    /// By traffic class: how many transmit queues it has, and the first.
    pub(super) ranges: Vec<(u32, u32)>,
    pub(super) preemptable: Vec<bool>,
    pub(super) largest_payloads: Vec<u64>,
    /// Each with its mask of traffic classes.
    pub(super) entries: Vec<(u32, Duration)>,
    base_time: i64,
    pub(super) cycle: Option<Duration>,
    pub(super) is_offloaded: bool,
    pub(super) clock: Option<String>,
}

impl Root {
    pub(super) fn of(qdisc: Entry<'_>) -> Result<Self, Invalid> {
        let (mut root, mut words, is_taprio) = (Self::default(), qdisc.options(), qdisc.kind() == "taprio");
        let range = |word: &str| {
            word.split_once('@')
                .and_then(|it| it.0.parse::<u16>().ok().zip(it.1.parse::<u16>().ok()))
                .map(|it| (it.0.into(), it.1.into()))
        };
        while let Some(word) = words.next() {
            match (word, is_taprio) {
                ("num_tc", _) => root.count = words.number(word)?,
                ("map", _) => root.map = words.leading(|it| it.parse().ok()),
                ("queues", _) => root.ranges = words.leading(range),
                ("fp", _) => root.preemptable = words.leading(|it| ["E", "P"].contains(&it).then_some(it == "P")),
                ("hw", false) => _ = words.number::<u8>(word)?,
                ("mode" | "shaper", false) => words.read(word, |it| (it == "dcb").then_some(()))?,
                ("max-sdu", true) => root.largest_payloads = words.leading(|it| it.parse::<u32>().ok().map(u64::from)),
                ("base-time", true) => root.base_time = words.read(word, |it| it.parse().ok())?,
                ("cycle-time", true) => {
                    root.cycle =
                        Some(Duration::NANOSECOND * words.number::<u32>(word)?.into()).filter(|&it| it > Duration::ZERO)
                }
                ("cycle-time-extension", true) => _ = words.number::<i64>(word)?,
                ("clockid", true) => {
                    root.clock = words.next().map(|it| it.to_uppercase().trim_start_matches("CLOCK_").to_owned())
                }
                ("flags", true) => match words.read(word, hexadecimal)? {
                    flags @ (0 | FULL_OFFLOAD) => root.is_offloaded = flags == FULL_OFFLOAD,
                    _ => {
                        return Err(Invalid::new(
                            "txtime-assist, `flags 0x1`, is not modelled: it gives each frame a launch time at least `txtime-delay` ahead, in the order of arrival",
                            "use `flags 0x2`, or none",
                        ));
                    }
                },
                ("sched-entry", true) => {
                    if words.read(word, Some)? != "S" {
                        return Err(Invalid::new(
                            "an entry that holds or releases the MAC is not modelled",
                            "use `sched-entry S`",
                        ));
                    }
                    let (mask, length) = (words.read(word, hexadecimal)?, words.read(word, interval)?);
                    root.entries.push((mask, Duration::NANOSECOND * length.into()));
                }
                _ => return Err(not_understood(word, qdisc.kind())),
            }
        }
        root.check(is_taprio)?;
        root.map.resize(PRIORITIES, 0);
        Ok(root)
    }

    fn check(&self, is_taprio: bool) -> Result<(), Invalid> {
        let overlap = |one: usize, other: usize| {
            one != other
                && (self.ranges[other].1..self.ranges[other].1 + self.ranges[other].0).contains(&self.ranges[one].1)
        };
        let (problem, remedy) =
            if self.map.is_empty() || self.ranges.len() < self.count || !(1..=PRIORITIES).contains(&self.count) {
                (
                    "the traffic classes are not all given, so the driver would choose them",
                    "give `num_tc` from 1 to 8, `map` and `queues`",
                )
            } else if self.map.iter().any(|&class| class >= self.count)
                || self.ranges[..self.count].iter().any(|it| it.0 == 0)
            {
                ("`map` or `queues` does not fit `num_tc`, so tc would fail", "correct it")
            } else if (0..self.count).any(|one| (0..self.count).any(|other| overlap(one, other))) {
                ("traffic classes that share a transmit queue are not modelled", "give each its own")
            } else if is_taprio && self.entries.is_empty() {
                ("the schedule has no entry", "give each as `sched-entry`")
            } else if self.is_offloaded && self.clock.is_some() {
                ("the kernel takes no `clockid` with `flags 0x2`, so tc would fail", "take it out")
            } else if self.cycle.is_none() && self.sum() > LONGEST_CYCLE {
                ("the entries last longer than the kernel's 2.147 s, so tc would fail", "shorten them")
            } else if self.cycle.is_some_and(|cycle| cycle > self.sum()) {
                (
                    "`cycle-time` is longer than the entries, and Linux's drivers differ in what they then do",
                    "add an entry for the rest",
                )
            } else {
                return Ok(());
            };
        Err(Invalid::new(problem, remedy))
    }

    pub(super) fn sum(&self) -> Duration {
        self.entries.iter().fold(Duration::ZERO, |sum, entry| sum + entry.1)
    }

    /// Whether it looks made for a device that serves its first queue first, as best effort has the last class.
    pub(super) fn looks_reversed(&self) -> bool {
        self.count > 1 && self.map[0] == self.count - 1 && self.map.iter().any(|&class| class != self.map[0])
    }

    /// Ours, by traffic class.
    pub(super) fn queues(&self, device: &Capabilities) -> Result<Vec<u8>, Invalid> {
        let count = device.queues.map_or(PRIORITIES, usize::from);
        let ours = |class: usize| match device.queue_order {
            Some(QueueOrder::LowestFirst) => (count - 1).checked_sub(self.ranges[class].1 as usize),
            // A device that shapes only its highest queues means the highest that are in use.
            _ if device.slope_queues.is_some() => (count + class).checked_sub(self.count),
            _ => Some(class),
        };
        let queues: Option<Vec<_>> =
            (0..self.count).map(|class| ours(class).filter(|&it| it < count).map(|it| it as u8)).collect();
        queues.ok_or_else(|| {
            Invalid::new(
                format!("this needs more than the node's {count} queues"),
                "correct it, or the node's `queues`",
            )
        })
    }

    pub(super) fn classes(&self, queues: &[u8]) -> [u8; PRIORITIES] {
        std::array::from_fn(|priority| queues[self.map[priority]])
    }

    pub(super) fn gates(&self, queues: &[u8]) -> (Vec<GateEntry>, i128) {
        let entry = |&(mask, duration): &(u32, Duration)| {
            let mut open: Vec<_> =
                queues.iter().enumerate().filter(|it| mask & 1 << it.0 != 0).map(|it| *it.1).collect();
            open.sort_unstable();
            GateEntry { duration, open }
        };
        let cycle = self.cycle.unwrap_or(self.sum());
        (
            within_cycle(self.entries.iter().map(entry).collect(), cycle),
            i128::from(self.base_time) * Duration::NANOSECOND.fs(),
        )
    }
}

/// tc reads it as C does.
fn interval(word: &str) -> Option<u32> {
    let radix = if word.starts_with("0x") {
        16
    } else if word.starts_with('0') {
        8
    } else {
        10
    };
    u32::from_str_radix(word.trim_start_matches("0x"), radix).ok().filter(|&length| length > 0)
}
