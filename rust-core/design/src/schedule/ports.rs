//! What each port allows a schedule, and what its other traffic takes.

use skewline_core::network::{GPTP_SIZES, MOST_GATE_ENTRIES, Mechanism, Network, PRIORITIES, Routes};

use super::time::{Clocks, LONGEST, Nanoseconds, at_least, at_most, whole};

/// The most of a preemptable frame that can hold up an express one, in bits.
const LONGEST_FRAGMENT: u64 = 123 * 8;
/// The shortest that a scenario allows.
const SHORTEST_CYCLE: Nanoseconds = 1_000;

/// A bit for each queue.
pub(super) type Queues = u8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gates {
    /// It gets no list, so frames only pass.
    None,
    /// It has a list that must stay as it is.
    Fixed,
    /// Its list is too short for a window to each frame. Frames pass in one queue, so that any windows can be merged.
    Few,
    Free,
}

#[derive(Clone)]
pub(super) struct Port {
    pub(super) gates: Gates,
    pub(super) step: Nanoseconds,
    pub(super) queues: u8,
    pub(super) most_entries: usize,
    pub(super) most_windows: usize,
    pub(super) shortest_cycle: Nanoseconds,
    pub(super) longest_cycle: Nanoseconds,
    /// No scheduled flow may use these.
    pub(super) taken: Queues,
    /// The largest frame that is not scheduled, in bits.
    pub(super) other_frame: u64,
    /// What gPTP can send at once, in bits.
    gptp_burst: f64,
    is_guarded: bool,
    preempts: bool,
    /// For a bit, in true time.
    pub(super) shortest_bit: f64,
    pub(super) longest_bit: f64,
    preamble: u64,
    gap: u64,
}

impl Port {
    pub(super) fn all(network: &Network, routes: &Routes) -> Vec<Self> {
        let mut all: Vec<_> = routes.ports.iter().map(|port| Self::of(network, port, true)).collect();
        // A node's free ports get equal shares of the entries that its fixed lists leave.
        let mut shares = vec![(0, 0); network.nodes.len()];
        for (port, own) in routes.ports.iter().zip(&all) {
            match own.gates {
                Gates::Free => shares[port.from].0 += 1,
                _ => shares[port.from].1 += port.spec(network).map_or(0, |spec| spec.gates.len()),
            }
        }
        for (port, own) in routes.ports.iter().zip(&mut all) {
            let (in_all, (free, taken)) =
                (network.nodes[port.from].capabilities.gate_entries_in_all, shares[port.from]);
            let share = in_all.map_or(usize::MAX, |it| (it as usize).saturating_sub(taken) / free.max(1));
            own.most_entries = own.most_entries.min(share);
        }
        all
    }

    pub(super) fn without_gates(network: &Network, port: &skewline_core::network::Port) -> Self {
        Self::of(network, port, false)
    }

    fn of(network: &Network, port: &skewline_core::network::Port, may_change: bool) -> Self {
        let (node, spec, ethernet) = (&network.nodes[port.from], port.spec(network), &network.ethernet);
        let (capabilities, list) = (&node.capabilities, spec.map_or(&[][..], |spec| &spec.gates));
        let is_fixed = !may_change
            || node.fixed
            || !capabilities.offer(Mechanism::Gates)
            || spec.is_some_and(|it| it.fixed || it.gate_pause.is_some() || whole(it.base_time.since_zero()).is_none())
            || list.iter().any(|entry| whole(entry.duration).is_none());
        let gates = match (is_fixed, list.is_empty()) {
            (false, _) => Gates::Free,
            (true, true) => Gates::None,
            (true, false) => Gates::Fixed,
        };
        let is_taken = |queue: usize| {
            let has_best_effort = ethernet.best_effort_frame > 0
                && port.best_effort_queue.or((gates == Gates::Free).then_some(0)) == Some(queue as u8);
            let has_gptp = network.gptp.is_some() && usize::from(spec.map_or(0, |spec| spec.gptp_queue)) == queue;
            has_best_effort
                || (has_gptp && gates == Gates::Free)
                || queue >= capabilities.queues.map_or(PRIORITIES, usize::from)
                || spec.is_some_and(|spec| spec.idle_slope(queue).is_some() || spec.is_preemptable(queue))
        };
        let [slowest, fastest] = port.rate_range(network).map(|rate| rate.to_f64());
        Self {
            gates,
            step: capabilities.gate_step.filter(|_| gates == Gates::Free).map_or(1, at_least),
            queues: capabilities.queues.unwrap_or(PRIORITIES as u8),
            most_entries: capabilities.gate_entries.map_or(MOST_GATE_ENTRIES, |it| MOST_GATE_ENTRIES.min(it as usize)),
            most_windows: capabilities.gate_windows.map_or(usize::MAX, |it| it as usize),
            shortest_cycle: capabilities.gate_cycle.map_or(0, |it| at_least(it[0])).max(SHORTEST_CYCLE),
            longest_cycle: capabilities
                .gate_cycle
                .filter(|_| gates == Gates::Free)
                .map_or(LONGEST, |it| at_most(it[1])),
            taken: (0..PRIORITIES).filter(|&queue| is_taken(queue)).fold(0, |all, queue| all | 1 << queue),
            other_frame: ethernet.best_effort_frame.max(if network.gptp.is_some() { GPTP_SIZES[1] } else { 0 }),
            gptp_burst: network.gptp.as_ref().map_or(0.0, |gptp| {
                // The analysis lets them be late by up to an interval, and lets more come while they are sent.
                let traffic = gptp.traffic(ethernet.preamble + port.gap);
                1.02 * (traffic.burst as f64 + traffic.rate.to_f64() * gptp.interval.seconds_f64())
            }),
            is_guarded: spec.is_none_or(|spec| spec.unguarded.is_empty()),
            preempts: spec.is_some_and(|spec| !spec.express.is_empty()),
            shortest_bit: 1e9 / fastest,
            longest_bit: 1e9 / slowest,
            preamble: ethernet.preamble,
            gap: port.gap,
        }
    }

    /// With its preamble and its gap.
    pub(super) fn on_wire(&self, frame: u64) -> f64 {
        (self.preamble + frame + self.gap) as f64 * self.longest_bit
    }

    /// For how long the frame before can hold the link beyond an opening, if none is larger than `largest`.
    pub(super) fn overrun(&self, clocks: Clocks, largest: u64) -> Nanoseconds {
        let largest = largest.max(self.other_frame);
        let held = match (self.is_guarded, self.preempts) {
            (false, _) => self.on_wire(largest),
            (true, true) => self.on_wire(LONGEST_FRAGMENT),
            (true, false) => self.gap as f64 * self.longest_bit,
        };
        // A nominal guard band takes no account of the clock, or of the line's tolerance.
        let nominal = (self.preamble + largest) as f64;
        (clocks.most(held + nominal * self.longest_bit) - (nominal * self.shortest_bit).floor() as Nanoseconds).max(0)
    }

    /// The longest that frames which are not scheduled hold up one that is, where no gate keeps them out.
    pub(super) fn blocking(&self, clocks: Clocks) -> Nanoseconds {
        let frame = if self.preempts { self.other_frame.min(LONGEST_FRAGMENT) } else { self.other_frame };
        match self.gates == Gates::None && frame > 0 {
            true => clocks.most(self.on_wire(frame) + self.gptp_burst * self.longest_bit),
            false => 0,
        }
    }
}
