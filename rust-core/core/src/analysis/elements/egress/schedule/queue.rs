//! What the streams that enter a queue say of its frames' times, their links and their order.

use super::{Schedules, link};
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Interval;
use crate::analysis::calculus::schedule::{Feed, Order, Periodic, Quickest, Recurring, ScheduledQueue};
use crate::analysis::elements::egress::gate::TransmissionGate;
use crate::analysis::elements::egress::queue::growth;
use crate::analysis::elements::egress::shaped::ShapedPort;
use crate::analysis::elements::egress::until_queued;
use crate::analysis::input::{HopId, PortId, QueueId, Timescale};
use crate::analysis::window::{ArrivalWindow, Views};
use crate::curve::fixed::{Factor, amount, time_for};
use crate::{Duration, Rational};

/// When the frames of a `hop` have their place in its queue.
pub(super) fn window_at(bounds: &Bounds<'_>, hop: HopId) -> Option<ArrivalWindow> {
    let window = bounds.before(hop).window_or_source(bounds.input, hop.end())?;
    Some(window.after(until_queued(bounds.input, hop).interval()?))
}

/// Some `hops` of a queue, each with a phase.
pub(super) struct Arrivals<'a> {
    bounds: &'a Bounds<'a>,
    id: QueueId,
    hops: &'a [HopId],
    timescales: Views<Timescale>,
    joins: Views<Vec<Interval>>,
    order: Order,
}

/// The flows that come over one link, in true time and in bits of this queue.
struct InputLink {
    port: PortId,
    growth: Factor,
    /// The largest frame, as it was on that link.
    largest: u64,
    early: Duration,
    late: Duration,
    /// Its frames get to the queue in their order on the link, and wait for nothing on the way.
    is_direct: bool,
}

impl<'a> Arrivals<'a> {
    pub(super) fn of(bounds: &'a Bounds<'a>, id: QueueId, hops: &'a [HopId]) -> Option<Self> {
        let (input, queue) = (bounds.input, bounds.queues.get(id));
        if queue.void.is_some() || !hops.iter().all(|&hop| input.hops[hop].has_phase) || !link::has_schedule(bounds, id)
        {
            return None;
        }
        let windows: Vec<_> = hops.iter().map(|&hop| window_at(bounds, hop)).collect::<Option<_>>()?;
        let timescales = *bounds.schedules.timescales.get(&id.port)?;
        let joins: Views<Vec<_>> = timescales.map(|it| windows.iter().map(|window| window.on(input, it?)).collect());
        let starts = || hops.iter().map(|&hop| input.hops[hop].start);
        let (upstream, groups) =
            (Schedules::lead_from_upstream(bounds, starts()), starts().map(|it| input.points[it].regulator()));
        let ways: Vec<_> =
            groups.zip(hops).map(|(group, &hop)| (group, input.egress_jitter(hop) == Duration::ZERO)).collect();
        let lead = |first: usize, second: usize| {
            let by_times = joins.iter().flatten().map(|joins| joins[second].most - joins[first].least);
            let inherited = match ways[first] == ways[second] && ways[first].1 {
                true if first == second && input.hop_into(input.hops[hops[first]].start).is_none() => Duration::ZERO,
                true => upstream(first, second),
                false => Order::ANY,
            };
            by_times.fold(inherited, Ord::min)
        };
        let order = Order::new(hops.len(), lead);
        Some(Self { bounds, id, hops, timescales, joins, order })
    }

    /// With the queue's other hops too, which have no frames yet.
    pub(super) fn order_among_all(&self) -> Order {
        let all = &self.bounds.queues.get(self.id).hops;
        let places: Vec<_> = all.iter().map(|hop| self.hops.binary_search(hop).ok()).collect();
        let lead = |first: usize, second: usize| Some(self.order.lead(places[first]?, places[second]?));
        Order::new(all.len(), |first, second| lead(first, second).unwrap_or(Order::NONE))
    }

    /// On the timescale of one of the port's views.
    pub(super) fn queue(&self, view: usize) -> Option<ScheduledQueue> {
        let (bounds, input, timescale) = (self.bounds, self.bounds.input, self.timescales[view]?);
        let (port, clock, link) =
            (&input.ports[self.id.port], input.timescale(timescale), link::of(bounds, self.id, view)?);
        let shaped = ShapedPort::of(bounds, self.id.port);
        let gate = shaped.as_ref().and_then(|port| TransmissionGate::of(port, self.id.class()));
        let (pace, (links, places)) = (clock.quickness.0, self.input_links());
        let work = |amount: i128| Duration::from_fs(pace.times(time_for(amount, port.slowest).fs()));
        let feed = |link: &InputLink| {
            let rate = link.growth.times(input.ports[link.port].fastest);
            let ratio = pace.exact() * clock.slowness.0.exact() * Rational::new(rate, port.slowest);
            let jitter = link.early + link.late + clock.slowness.1 + ROUNDING_PER_FRAME;
            let lead = work(link.growth.times(amount(link.largest)).saturating_add(rate.saturating_mul(jitter.fs())));
            Feed { lead: lead + ROUNDING_PER_FRAME, ratio: Factor::at_least(&ratio) }
        };
        let needs_of = |hop: HopId| gate.as_ref().map_or(Interval::default(), |gate| needs(gate, timescale, hop));
        // A frame without a phase can be at the head of the queue, and no longer fit.
        let unphased_needs = link::unphased(bounds, self.id).map(|hop| needs_of(hop).most).max().unwrap_or_default();
        let periodic = |((&hop, &joins), place): ((&HopId, &Interval), Option<usize>)| {
            let (flow, sizes) = (input.flow(input.hops[hop].flow), input.hops[hop].sizes);
            let ((due, period), own) = (flow.slots()?, work(amount(sizes.largest)));
            let mut needs = needs_of(hop);
            needs.most = needs.most.max(unphased_needs);
            let spared = |place: usize| {
                // A bound on the last bit holds for a small frame too. One on the start leaves time for the largest.
                let (link, before) = (&links[place], input.hop_into(input.hops[hop].start));
                let least = port.shortest_time(sizes.smallest);
                // That time is gone if the frame is sure to be cut through.
                let paced = before.filter(|&it| !input.hops[it].is_cut_through).filter(|it| {
                    link.is_direct && bounds.schedules.slots.get(it).is_some_and(|it| it.iter().any(Option::is_some))
                });
                let most = paced.map_or(least, |before| {
                    let jitter = input.ports[link.port].slowest.saturating_mul(link.early.fs());
                    let bits = link.growth.times(amount(input.hops[before].sizes.largest).saturating_add(jitter));
                    work(bits) - ROUNDING_PER_FRAME
                });
                (place, Interval { least, most: most.max(least) })
            };
            let times = Recurring { due, period, joins };
            let quickest = Quickest {
                needs: gate.as_ref().map_or(Duration::ZERO, |gate| needs_at_least(gate, timescale, sizes.largest)),
                work: clock.counts_at_least(port.shortest_time(sizes.largest)),
            };
            Some(Periodic { times, frames: flow.frames.into(), needs, work: own, quickest, feed: place.map(spared) })
        };
        let flows =
            self.hops.iter().zip(self.joins[view].as_ref()?).zip(places).map(periodic).collect::<Option<_>>()?;
        Some(ScheduledQueue { link, flows, feeds: links.iter().map(feed).collect(), order: self.order.clone() })
    }

    /// With the place among them of each hop's link, if its frames are still spaced out by that.
    fn input_links(&self) -> (Vec<InputLink>, Vec<Option<usize>>) {
        let (input, mut links) = (self.bounds.input, Vec::<InputLink>::new());
        let place = |&hop: &HopId| {
            // A frame that was cut can end just behind the one that cut it.
            let line = self.bounds.before(hop).line.filter(|line| !line.is_preemptable)?;
            let (port, jitter) = (input.hops[line.hop].queue.port, input.egress_jitter(hop));
            let waits = line.late + jitter > Duration::ZERO;
            let own = InputLink {
                port,
                growth: growth(input, line.hop, hop),
                largest: input.hops[line.hop].sizes.largest,
                early: line.early + jitter,
                late: line.late,
                is_direct: !waits && !input.ports[port].timing.reorders,
            };
            let index = links.iter().position(|known| known.port == port).unwrap_or(links.len());
            match links.get_mut(index) {
                Some(known) => *known = known.with(&own),
                None => links.push(own),
            }
            Some(index)
        };
        let places = self.hops.iter().map(place).collect();
        (links, places)
    }
}

/// Each conversion of a frame's size into a time rounds up.
const ROUNDING_PER_FRAME: Duration = Duration::from_fs(4);

impl InputLink {
    fn with(&self, other: &Self) -> Self {
        Self {
            port: self.port,
            growth: self.growth.max(other.growth),
            largest: self.largest.max(other.largest),
            early: self.early.max(other.early),
            late: self.late.max(other.late),
            is_direct: self.is_direct && other.is_direct,
        }
    }
}

/// What must be left of a window, on this `timescale`, for the smallest frame of a `hop` to have a chance, and for its
/// largest to be sure.
fn needs(gate: &TransmissionGate<'_>, timescale: Timescale, hop: HopId) -> Interval {
    let (port, input) = (gate.port, gate.port.bounds.input);
    let (clock, sizes) = (input.timescale(timescale), input.hops[hop].sizes);
    let longest = port.port.longest_time(sizes.largest - port.gap());
    // A ticking clock shows an opening late. The exact guard band already allows for that.
    let noise = clock.counts(Duration::ZERO);
    let most = match (port.spec.has_guard_band(gate.class), port.spec.nominal_guard_band) {
        (false, _) => noise + Duration::FEMTOSECOND,
        (true, true) => longest + noise,
        (true, false) => clock.counts(longest),
    };
    Interval { least: needs_at_least(gate, timescale, sizes.smallest), most }
}

/// With less left of a window, a frame of so many `bits` on the wire has no chance.
fn needs_at_least(gate: &TransmissionGate<'_>, timescale: Timescale, bits: u64) -> Duration {
    let (port, shortest) = (gate.port, gate.port.port.shortest_time(bits - gate.port.gap()));
    match (port.spec.has_guard_band(gate.class), port.spec.nominal_guard_band) {
        (false, _) => Duration::ZERO,
        (true, true) => shortest,
        (true, false) => port.bounds.input.timescale(timescale).counts_at_least(shortest - Duration::FEMTOSECOND),
    }
}
