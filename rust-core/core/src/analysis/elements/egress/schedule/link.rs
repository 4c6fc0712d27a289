//! What the gate and the other queues of a port leave to a queue with a schedule.

use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::calculus::priority_queue::Input;
use crate::analysis::calculus::schedule::{Link, Slot, Visitor};
use crate::analysis::calculus::{Interval, Sizes};
use crate::analysis::elements::egress::arrivals::Arrivals;
use crate::analysis::elements::egress::gate::TransmissionGate;
use crate::analysis::elements::egress::gptp;
use crate::analysis::elements::egress::shaped::ShapedPort;
use crate::analysis::input::{HopId, QueueId, Timescale};
use crate::analysis::window::Views;
use crate::curve::fixed::Line;
use crate::network::PRIORITIES;

/// Whether only its gate and the frames of other queues can hold a `queue` back, and its own go out whole.
pub(super) fn has_schedule(bounds: &Bounds<'_>, queue: QueueId) -> bool {
    let Some(port) = ShapedPort::of(bounds, queue.port) else {
        return bounds.input.unmodelled_port(queue.port).is_none();
    };
    let class = queue.class();
    port.void(class).is_none()
        && port.selection(class).rate_while_open().is_none()
        && port.spec.gate_pause.is_none_or(|pause| pause == Duration::ZERO)
        && !(port.holds_gptp(class) && port.port.gate(class).is_some())
        && !port.above(class).any(|higher| port.mac.preempts(higher, class))
}

pub(super) fn unphased(bounds: &Bounds<'_>, queue: QueueId) -> impl Iterator<Item = HopId> {
    bounds.queues.get(queue).hops.iter().copied().filter(|&hop| !bounds.input.hops[hop].has_phase)
}

/// On the timescale of one of the port's views.
pub(super) fn of(bounds: &Bounds<'_>, queue: QueueId, view: usize) -> Option<Link> {
    let (input, class, port) = (bounds.input, queue.class(), &bounds.input.ports[queue.port]);
    let (timescale, shaped) = (bounds.schedules.timescales[&queue.port][view]?, ShapedPort::of(bounds, queue.port));
    let (clock, gate) =
        (input.timescale(timescale), shaped.as_ref().and_then(|port| TransmissionGate::of(port, class)));
    let counted = |time: Duration| clock.counts(time);
    let mut link = Link { noise: counted(Duration::ZERO), ..Link::default() };
    let used = (0..PRIORITIES).rev().filter(|&it| bounds.queues.at(queue.port)[it].is_used());
    let ranking = shaped.as_ref().map_or_else(|| used.collect(), |port| port.ranking.clone());
    let (higher, lower) = ranking.split_at(ranking.iter().position(|&it| it == class)?);

    let mut unscheduled = control(bounds, queue, shaped.as_ref(), gate.as_ref());
    // Its own flows without a phase do no worse than if they went first.
    for hop in unphased(bounds, queue) {
        let delay = bounds.own_delay(hop).ok()? + port.longest_time(port.timing.gap);
        unscheduled = unscheduled + Arrivals(bounds).part_of(hop)?.flattest.delayed(delay);
    }
    for &other in higher.iter().filter(|&&other| gate.as_ref().is_none_or(|gate| gate.shares_windows(other))) {
        let other = QueueId::new(queue.port, other);
        match visitors(bounds, other, view, |sizes, frames| counted(port.longest_time(sizes.largest)) * frames) {
            Some(visitors) => link.higher_visitors.extend(visitors),
            None => unscheduled = unscheduled + output(bounds, other)?,
        }
    }
    if unscheduled != Line::default() {
        let (slowness, rate) = (clock.slowness.0, clock.quickness.0.divide(port.slowest));
        let line = unscheduled.in_another_clock(slowness, clock.slowness.1 + ROUNDING);
        link.higher = Some((Some(line).filter(|line| line.rate < rate)?, rate));
    }

    if let Some(gate) = gate {
        let mut windows = gate.windows();
        if timescale == Timescale::Common {
            let blocked = windows.list.iter_mut().filter(|window| window.held_within > Duration::ZERO);
            blocked.for_each(|window| window.held_within = counted(window.held_within));
        }
        (link.windows, link.margin) = (Some(windows), input.most_apart(Timescale::Clock(port.clock()), timescale)?);
        return Some(link);
    }
    let blocking = |other: usize, sizes: Sizes| {
        let bits = shaped.as_ref().map_or(sizes.largest, |port| port.mac.blocking_from_below(class, other, sizes));
        counted(port.longest_time(bits))
    };
    let unlisted = port.best_effort_below().map(|sizes| (0, sizes)).into_iter().chain(gptp::frames(input, queue.port));
    link.lower = unlisted.map(|(other, sizes)| blocking(other, sizes)).max().unwrap_or_default();
    for &other in &lower[1..] {
        let id = QueueId::new(queue.port, other);
        match visitors(bounds, id, view, |sizes, _| blocking(other, sizes)) {
            Some(visitors) => link.lower_visitors.extend(visitors),
            None => link.lower = link.lower.max(blocking(other, bounds.queues.get(id).sizes)),
        }
    }
    Some(link)
}

/// gPTP's frames, where they may go first. None of them is held back for a whole interval.
fn control(
    bounds: &Bounds<'_>,
    queue: QueueId,
    shaped: Option<&ShapedPort<'_>>,
    gate: Option<&TransmissionGate<'_>>,
) -> Line {
    let goes_first = match (gate, shaped) {
        (Some(gate), _) => gate.meets_gptp(),
        (None, Some(port)) => port.holds_gptp(queue.class()) || port.gptp_above(queue.class()).is_some(),
        (None, None) => true,
    };
    let held = bounds.input.network.gptp.as_ref().filter(|_| goes_first).map(|gptp| gptp.interval);
    held.map_or(Line::default(), |held| gptp::line(bounds.input, queue.port).delayed(held))
}

/// The flows of another `queue`, if each has a slot or has not been reached. `holds` tells from their sizes and their
/// frames in a period how long they can hold up this one.
fn visitors(
    bounds: &Bounds<'_>,
    queue: QueueId,
    view: usize,
    holds: impl Fn(Sizes, i128) -> Duration,
) -> Option<Vec<Visitor>> {
    let (input, port, own) = (bounds.input, &bounds.input.ports[queue.port], bounds.queues.get(queue));
    let clock = input.timescale(bounds.schedules.timescales[&queue.port][view]?);
    if own.void.is_some() || !own.hops.iter().all(|&hop| input.hops[hop].has_phase) {
        return None;
    }
    let visitor = |(hop, slots): (HopId, &Views<Slot>)| {
        let (hop, slot) = (&input.hops[hop], slots[view]?);
        let (flow, last) = (input.flow(hop.flow), clock.counts(port.longest_time(hop.sizes.largest)));
        let (due, period) = flow.slots()?;
        let on_link = Interval { least: slot.starts.least, most: slot.starts.most + last };
        Some(Visitor { due, period, on_link, holds: holds(hop.sizes, flow.frames.into()) })
    };
    own.hops.iter().filter_map(|&hop| Some((hop, bounds.schedules.slots.get(&hop)?))).map(visitor).collect()
}

/// What a higher `queue` can put on the wire in any true time.
fn output(bounds: &Bounds<'_>, queue: QueueId) -> Option<Line> {
    let (port, delay) = (&bounds.input.ports[queue.port], *bounds.delay(queue).as_ref().ok()?);
    let inputs = Arrivals(bounds).at(bounds.queues.get(queue)).ok()?;
    Some(Input::total(&inputs).outline().flattest.delayed(delay + port.longest_time(port.timing.gap)))
}
