//! An output port and its link.
//!
//! A queue has a transmission [`selection`] algorithm and a [`gate`], and a port has a [`mac`]. [`shaped`] puts them
//! together. A port that has nothing but strict priority takes a shorter way, and serves all its queues at once.

pub(crate) mod arrivals;
pub(crate) mod capacity;
mod demand;
mod gate;
mod gptp;
mod mac;
pub(crate) mod queue;
pub(crate) mod schedule;
pub(crate) mod selection;
pub(crate) mod shaped;

use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::priority_queue::Served;
use crate::analysis::input::{HopId, Input, PortId};
use crate::analysis::reason::{Outcome, Reason, chain};
use crate::analysis::stream::{Curves, LineShaping, OverloadedLine, Span, Stream};
use crate::curve::fixed::{Line, amount, bits_at_least};
use selection::strict_priority;
use shaped::ShapedPort;

pub(crate) type Service = Result<Served, Reason>;

/// Each queue in use, from the one that goes first, given the present streams.
pub(crate) fn serve(bounds: &Bounds<'_>, port: PortId) -> Vec<(usize, Service)> {
    let mut queues = match ShapedPort::of(bounds, port) {
        Some(shaped) => shaped.serve(),
        None => strict_priority::serve_all(bounds, port),
    };
    for (class, served) in queues.iter_mut().filter_map(|(class, service)| Some((*class, service.as_mut().ok()?))) {
        // All that a queue holds ends within its delay, and all but one frame of that is sent within it.
        let sent =
            Line { burst: amount(bounds.queues.at(port)[class].sizes.largest), rate: bounds.input.ports[port].fastest };
        served.backlog = served.backlog.into_iter().chain(bits_at_least(sent.at(served.delay))).min();
    }
    queues
}

/// The paper's D: queueing, transmission, propagation, and the latencies of the nodes that forward the frame.
pub(crate) fn hop_delay(bounds: &Bounds<'_>, hop: HopId, is_forwarded: bool) -> Outcome {
    chain(&bounds.own_delay(hop), &Ok(bounds.input.port_of(hop).timing.fixed_delay(is_forwarded)))
}

/// From leaving the point at which a `hop` starts until its frames have their place in the queue.
fn until_queued(input: &Input<'_>, hop: HopId) -> Span {
    let most = input.port_of(hop).timing.egress_latency.most;
    Span { least: most - input.egress_jitter(hop), most: Ok(most) }
}

/// The time that a metered frame spends in the egress latency at the least, perhaps while it waits for its scheduler.
fn overlapped(input: &Input<'_>, hop: HopId) -> Duration {
    if input.hops[hop].is_metered { input.port_of(hop).timing.egress_latency.least } else { Duration::ZERO }
}

/// The flow of a hop, as the last bits of its frames get to the end of the link.
pub(crate) fn transmit(bounds: &Bounds<'_>, id: HopId) -> Stream {
    let (input, stream) = (bounds.input, bounds.before(id));
    let (hop, port) = (&input.hops[id], input.port_of(id));
    let timing = port.timing;
    let from_start = port.shortest_time(hop.sizes.smallest - timing.gap) + timing.delay - timing.delay_jitter;
    let most = chain(bounds.delay(hop.queue), &Ok(timing.fixed_delay(false)));
    let delay = Span { least: until_queued(input, id).least + from_start, most };
    // No time is spent twice on the way from the source, so there the overlap counts.
    let whole_delay = Span { least: delay.least + overlapped(input, id), most: hop_delay(bounds, id, false) };
    let curves = Curves {
        since_source: stream.curves.since_source.then(&whole_delay),
        last_bucket: stream.curves.last_bucket,
        since_bucket: stream.curves.since_bucket.then(&delay),
        void: queue::void(input, id, stream),
    };
    let line = LineShaping {
        hop: id,
        is_preemptable: mac::is_preemptable(port, hop.queue.class()),
        early: port.rounding + timing.delay_jitter,
        late: Duration::ZERO,
    };
    let loss = bounds.losses.queues.get(&hop.queue);
    let overloaded_line = match (delay.bound(), &stream.overloaded_line) {
        (Some(most), Some(line)) => Some(OverloadedLine {
            hop: line.hop,
            jitter: (line.jitter + most).min(Duration::LIMIT),
            is_lossless: line.is_lossless && loss.is_none(),
        }),
        (Some(_), None) => None,
        (None, _) => is_modelled(bounds, hop.queue.port).then_some(OverloadedLine {
            hop: id,
            jitter: line.early,
            is_lossless: true,
        }),
    };
    let scheduled = hop.has_phase.then(|| schedule::window_behind(bounds, id, from_start)).flatten();
    let window = scheduled.map(Box::new).or_else(|| stream.window_after(&whole_delay));
    Stream {
        // Without a bound, it is not known that the port works as others do.
        line: curves.since_bucket.most.is_ok().then_some(line),
        curves,
        order: stream.order.kept_if(timing.egress_latency.least == timing.egress_latency.most),
        overloaded_line: overloaded_line.map(Box::new),
        window,
        loss: stream.loss.as_ref().or(loss).cloned(),
        rule: stream.rule,
    }
}

fn is_modelled(bounds: &Bounds<'_>, port: PortId) -> bool {
    bounds.input.unmodelled_port(port).is_none() && bounds.queues.at(port).iter().all(|queue| queue.void.is_none())
}
