//! One flow on one route, as the times that its frames take from port to port.

use skewline_core::Duration;
use skewline_core::network::{Flow, Network, Routes};

use super::ports::{Gates, Port};
use super::time::{Clocks, Nanoseconds, Span, real, round_down, round_up};
use crate::routes::{Usage, usage};

#[derive(Clone)]
pub(super) struct Itinerary {
    /// The flow, on this route.
    pub(super) flow: Flow,
    /// Each comes after those that lead to it.
    pub(super) legs: Vec<Leg>,
    pub(super) usage: Usage,
    /// Those that it may take, from the one that it likes best, each with its queue on each leg.
    pub(super) priorities: Vec<(u8, Vec<u8>)>,
}

/// One hop.
#[derive(Clone)]
pub(super) struct Leg {
    pub(super) port: usize,
    /// The legs that its frames can come by, each with the time from their start there until they join this queue.
    pub(super) feeds: Vec<(usize, Span)>,
    /// The same from their release, on a first leg.
    from_release: Span,
    /// From an opening until the link is free.
    overrun: Nanoseconds,
    blocking: Nanoseconds,
    /// From the start of a period's first frame until that of its last, and until the last bit.
    train: Nanoseconds,
    sends: Nanoseconds,
    /// The listener at its end, with the true time from a start until the last bit is there.
    pub(super) delivery: Option<(usize, Span)>,
}

/// What a flow has of one port. Times are on that port's clock.
#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    /// No other frame has the link in it.
    pub(super) window: Span,
    /// No other frame is in its queue from this time until the window's end. Before the window, its gate must be closed.
    pub(super) joins: Nanoseconds,
    /// When its frames start, on the last clock that has timed them.
    pub(super) starts: Span,
}

impl Slot {
    pub(super) fn stay(&self) -> Span {
        Span { from: self.joins, until: self.window.until }
    }
}

impl Itinerary {
    /// For the flow with this `index` in a resolved network, and the `allowed` priorities. `largest` has each port's
    /// largest frame.
    pub(super) fn new(
        (network, routes, index): (&Network, &Routes, usize),
        (flow, allowed): (Flow, &[u8]),
        (ports, largest): (&[Port], &[u64]),
        clocks: Clocks,
    ) -> Self {
        let hops = routes.flows[index].hops.clone();
        let passage = |hop: usize| Passage::of(network, routes, hop, &ports[routes.hops[hop].port]);
        let leg = |hop: usize| {
            let (own, latency) = (&routes.hops[hop], routes.port_of(hop).egress_latency);
            let (port, egress) = (&ports[own.port], [latency.least, latency.most].map(real));
            let counted = |[least, most]: [f64; 2]| Span {
                from: clocks.least(least + egress[0]),
                until: clocks.most(most + egress[1]),
            };
            let before = own.parent.into_iter().flat_map(|parent| routes.copies(parent));
            let train = (flow.frames - 1) as f64 * port.on_wire(own.frame);
            let last_bit = (network.ethernet.preamble + own.frame) as f64 * port.longest_bit;
            let [least, most] = passage(hop).to_listener;
            let delivery = (routes.port_of(hop).to, Span { from: least.floor() as i64, until: most.ceil() as i64 });
            Leg {
                port: own.port,
                feeds: before.map(|hop| (hop - hops.start, counted(passage(hop).to_next_port))).collect(),
                from_release: counted([0.0; 2]),
                overrun: port.overrun(clocks, largest[own.port]),
                blocking: port.blocking(clocks),
                train: if flow.frames > 1 { clocks.most(train) } else { 0 },
                sends: clocks.most(train + last_bit) + clocks.most(0.0),
                delivery: routes.flows[index].ends.contains(&routes.survivor(hop)).then_some(delivery),
            }
        };
        let queue = |priority: u8, hop: usize| match priority == flow.priority {
            true => routes.hops[hop].class as u8,
            false => network.nodes[routes.port_of(hop).from].classes[usize::from(priority)],
        };
        let priorities = allowed.iter().map(|&it| (it, hops.clone().map(|hop| queue(it, hop)).collect())).collect();
        Self { legs: hops.clone().map(leg).collect(), usage: usage(network, routes, index), priorities, flow }
    }

    /// Leaves it the priorities whose queues it can have to itself.
    pub(super) fn keep_to(&mut self, ports: &[Port]) {
        let legs = &self.legs;
        let is_free =
            |leg: &Leg, queue: u8| ports[leg.port].taken & 1 << queue == 0 && ports[leg.port].gates != Gates::Fixed;
        self.priorities.retain(|(_, queues)| legs.iter().zip(queues).all(|(leg, &queue)| is_free(leg, queue)));
    }
}

impl Leg {
    /// When its frames join the queue, on the last clock that has timed them. `earlier` has the slots of the legs before.
    pub(super) fn arrival(&self, phase: Nanoseconds, earlier: &[Slot]) -> Span {
        let by_each = self.feeds.iter().map(|&(leg, takes)| earlier[leg].starts.plus(takes));
        by_each.reduce(Span::covering).unwrap_or(Span { from: phase, until: phase }.plus(self.from_release))
    }

    /// By how much its port's clock can differ from that one.
    pub(super) fn offset(&self, delta: Nanoseconds) -> Nanoseconds {
        if self.feeds.is_empty() { 0 } else { delta }
    }

    /// The frames wait for a window that `opens` when they are sure to be there. That takes up what was uncertain.
    pub(super) fn held(&self, port: &Port, joins: Span, opens: Nanoseconds) -> Slot {
        let window = Span { from: opens, until: opens + round_up(self.overrun + self.sends, port.step) };
        Slot { window, joins: joins.from, starts: Span { from: opens, until: opens + self.overrun + self.train } }
    }

    /// The frames find the link free whenever they come. That is quicker, but takes a longer window.
    pub(super) fn passing(&self, port: &Port, arrival: Span, delta: Nanoseconds) -> Slot {
        let joins = arrival.widened(self.offset(delta));
        let window = Span {
            from: round_down(joins.from - self.overrun, port.step),
            until: round_up(joins.until + self.blocking + self.sends, port.step),
        };
        Slot {
            window,
            joins: window.from,
            starts: Span { until: arrival.until + self.blocking + self.train, ..arrival },
        }
    }
}

/// The least and the most true time from a frame's start at a hop.
struct Passage {
    to_listener: [f64; 2],
    to_next_port: [f64; 2],
}

impl Passage {
    fn of(network: &Network, routes: &Routes, hop: usize, port: &Port) -> Self {
        let (own, link, preamble) = (&routes.hops[hop], routes.port_of(hop), network.ethernet.preamble);
        let (node, range) = (&network.nodes[link.to], network.flows[own.flow].size_range());
        let after = |[smallest, largest]: [u64; 2], latency: [Duration; 2]| {
            let fixed = [0, 1].map(|end| real(link.delay_range()[end] + latency[end]));
            [
                (preamble + smallest) as f64 * port.shortest_bit + fixed[0],
                (preamble + largest) as f64 * port.longest_bit + fixed[1],
            ]
        };
        let (smallest, header) = (own.frame - range, node.cut_through.unwrap_or(u64::MAX));
        // The analysis counts on no more than the smallest frame saves.
        let is_cut = node.always_cuts_through && routes.can_cut_through(network, hop);
        let needed = own.frame - if is_cut { smallest.saturating_sub(header) } else { 0 };
        Self {
            to_listener: after([smallest, own.frame], [Duration::ZERO; 2]),
            to_next_port: after(
                [smallest.min(header), needed],
                [link.ingress_latency.least, link.ingress_latency.most],
            ),
        }
    }
}
