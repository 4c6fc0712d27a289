//! Follows the frames of flows with a phase from port to port. docs/schedules.md has the proofs.
//!
//! A ring has no first port. So a flow counts at a port only once it has been followed that far, and slots only widen.

mod link;
mod queue;

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Interval;
use crate::analysis::calculus::schedule::{Order, ScheduledQueue, Slot};
use crate::analysis::input::{HopId, Input, Point, PortId, QueueId, Timescale};
use crate::analysis::window::{Anchor, ArrivalWindow, Views};
use crate::network::PRIORITIES;
use queue::Arrivals;

#[derive(Default)]
pub(crate) struct Schedules {
    /// For each hop that has been reached. A view that has failed once stays without a slot.
    pub(crate) slots: BTreeMap<HopId, Views<Slot>>,
    /// Among the hops of a queue.
    orders: HashMap<QueueId, Order>,
    /// For each port that a flow with a phase takes.
    timescales: HashMap<PortId, Views<Timescale>>,
}

impl Schedules {
    pub(crate) fn new(input: &Input<'_>) -> Self {
        let mut clocks = HashMap::default();
        for (id, hop) in input.hops.iter_enumerated().filter(|(_, hop)| hop.has_phase) {
            // A port that times nothing itself has the clock of its flows' sources, if they have only one.
            let port = input.port_of(id);
            let clock = Some(if port.timing.is_timed { port.clock() } else { input.source_clock(id.end()) });
            clocks
                .entry(hop.queue.port)
                .and_modify(|known| *known = clock.filter(|_| *known == clock))
                .or_insert(clock);
        }
        let views = |clock: Option<Timescale>| {
            let margin = clock.map_or(input.time.delta.as_ref().map(|_| Duration::LIMIT), |it| {
                input.most_apart(it, Timescale::Common)
            });
            [clock, margin.filter(|&margin| margin > Duration::ZERO).map(|_| Timescale::Common)]
        };
        let timescales = clocks.into_iter().map(|(port, clock)| (port, views(clock.map(Timescale::Clock))));
        Self { timescales: timescales.collect(), ..Self::default() }
    }

    pub(crate) fn concern(&self, port: PortId) -> bool {
        !self.timescales.is_empty() && self.timescales.contains_key(&port)
    }

    /// Whether a flow with a phase has been followed to this `point`, on every way but round a loop.
    pub(crate) fn have_reached(&self, input: &Input<'_>, point: Point) -> bool {
        input.hop_into(point).is_none_or(|last| input.members(last).all(|hop| self.slots.contains_key(&hop)))
    }

    /// The order in which frames get to two `points`, as far as it is that of the queue that they come from.
    pub(crate) fn lead_from_upstream<'a>(
        bounds: &'a Bounds<'_>,
        points: impl Iterator<Item = Point>,
    ) -> impl Fn(usize, usize) -> Duration + 'a {
        let input = bounds.input;
        let origin = |point: Point| {
            let hop = input
                .hop_into(point)
                .filter(|&hop| !input.points[point].eliminates && !input.port_of(hop).timing.reorders)?;
            let queue = input.hops[hop].queue;
            Some((queue, bounds.schedules.orders.get(&queue)?, bounds.queues.get(queue).hops.binary_search(&hop).ok()?))
        };
        let origins: Vec<_> = points.map(origin).collect();
        move |first, second| match (origins[first], origins[second]) {
            (Some(first), Some(second)) if first.0 == second.0 => first.1.lead(first.2, second.2),
            _ => Order::ANY,
        }
    }
}

/// Widens the slots of a `port` for the present streams, and tells whether that has changed any.
/// It gives up those that still change, unless it `is_patient`.
pub(crate) fn widen(bounds: &mut Bounds<'_>, port: PortId, is_patient: bool) -> bool {
    let mut has_changed = false;
    for queue in (0..PRIORITIES).rev().map(|class| QueueId::new(port, class)) {
        let hops = bounds.queues.get(queue).hops.iter().map(|&hop| (hop, &bounds.input.hops[hop]));
        let reached = hops.filter(|(_, hop)| hop.has_phase && bounds.schedules.have_reached(bounds.input, hop.start));
        let reached: Vec<_> = reached.map(|(id, _)| id).collect();
        if reached.is_empty() {
            continue;
        }
        let (mut slots, mut order) = ([None, None], Order::default());
        if let Some(arrivals) = Arrivals::of(bounds, queue, &reached) {
            slots = [0, 1].map(|view| arrivals.queue(view)?.slots());
            order = arrivals.order_among_all();
        }
        let schedules = &mut bounds.schedules;
        let known = schedules.orders.get(&queue);
        let order = known.map_or(order.clone(), |known| order.covering(known));
        if known != Some(&order) {
            has_changed = true;
            schedules.orders.insert(queue, if is_patient { order } else { Order::default() });
        }
        for (index, hop) in reached.into_iter().enumerate() {
            let (known, found) =
                (schedules.slots.get(&hop), slots.each_ref().map(|slots| Some(slots.as_ref()?[index])));
            let wider = known.map_or(found, |known| [0, 1].map(|view| Some(found[view]?.covering(known[view]?))));
            if known != Some(&wider) {
                has_changed = true;
                schedules.slots.insert(hop, if is_patient { wider } else { [None, None] });
            }
        }
    }
    has_changed
}

/// A `queue` on the clock of its gate, if it may have a schedule.
pub(super) fn on_own_clock(bounds: &Bounds<'_>, queue: QueueId) -> Option<ScheduledQueue> {
    Arrivals::of(bounds, queue, &bounds.queues.get(queue).hops)?.queue(0)
}

/// How long after they are due the frames of a `hop` join their queue, on the clock of its port.
pub(crate) fn joins(bounds: &Bounds<'_>, hop: HopId) -> Option<Interval> {
    queue::window_at(bounds, hop)?.on(bounds.input, Timescale::Clock(bounds.input.port_of(hop).clock()))
}

/// For each flow of a `queue`, from joining it until the last bit leaves, if each with a phase has a slot or has not been
/// reached. Those without a phase get none.
pub(super) fn delays(bounds: &Bounds<'_>, queue: QueueId) -> Option<Vec<Option<Duration>>> {
    let (input, schedules, hops) = (bounds.input, &bounds.schedules, &bounds.queues.get(queue).hops);
    let timescales = schedules.concern(queue.port).then(|| schedules.timescales[&queue.port])?;
    let delay = |&hop: &HopId| {
        let Some(slots) = schedules.slots.get(&hop) else {
            return Some(input.hops[hop].has_phase.then_some(Duration::ZERO));
        };
        let wait = |view: usize| Some(input.timescale(timescales[view]?).takes(slots[view]?.wait));
        let port = input.port_of(hop);
        Some(Some((0..2).filter_map(wait).min()? + port.longest_time(input.hops[hop].sizes.largest - port.timing.gap)))
    };
    hops.iter().map(delay).collect::<Option<Vec<_>>>().filter(|delays| delays.iter().any(Option::is_some))
}

/// At the end of the link, for a `hop` with a slot. Its frames take at `least` so long from their start.
pub(super) fn window_behind(bounds: &Bounds<'_>, hop: HopId, least: Duration) -> Option<ArrivalWindow> {
    let (input, sizes, port) = (bounds.input, bounds.input.hops[hop].sizes, bounds.input.port_of(hop));
    let (slots, timescales) =
        (bounds.schedules.slots.get(&hop)?, bounds.schedules.timescales[&input.hops[hop].queue.port]);
    let takes = Interval { least, most: port.longest_time(sizes.largest - port.timing.gap) + port.timing.delay };
    // The bound at any phase may be the better one, where other queues count with all their bursts.
    let wait = (bounds.own_delay(hop).ok()? - port.shortest_time(sizes.smallest - port.timing.gap)).max(Duration::ZERO);
    ArrivalWindow::of([0, 1].map(|view| {
        let (slot, timescale) = (slots[view]?, timescales[view]?);
        let most = slot.joined + input.timescale(timescale).counts(wait);
        Some(Anchor { timescale, starts: slot.starts.and(Interval { least: slot.starts.least, most }), takes })
    }))
}
