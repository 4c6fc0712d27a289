//! Strict priority: a queue gets what the higher ones leave, once a lower frame has ended. docs/theory.md has the proof,
//! under "An output queue".

use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Sizes;
use crate::analysis::calculus::priority_queue::{Input, Port, Queue, Served};
use crate::analysis::elements::egress::arrivals::Arrivals;
use crate::analysis::elements::egress::shaped::{Higher, ShapedPort, with_schedule};
use crate::analysis::elements::egress::{Service, gptp, queue, schedule};
use crate::analysis::input::{PortId, QueueId};
use crate::analysis::reason::{Cause, Reason, Supply};
use crate::curve::fixed::{Factor, Line, Outline, Traffic, exact_rate};
use crate::network::{GPTP_SIZES, PRIORITIES};
use crate::{Duration, Rational};

/// For a port without idle slopes, gates and preemption. gPTP counts above every queue, which is safe whichever it uses.
pub(in crate::analysis::elements::egress) fn serve_all(bounds: &Bounds<'_>, id: PortId) -> Vec<(usize, Service)> {
    let (input, queues, arrivals) = (bounds.input, bounds.queues.at(id), Arrivals(bounds));
    let classes = || (0..PRIORITIES).rev().filter(|&class| queues[class].is_used());
    // A queue whose arrivals are not known leaves nothing sure to those below it.
    let (mut known, mut void) =
        (Vec::new(), input.unmodelled_port(id).map(|_| Reason::from(Cause::UnmodelledPort(id))));
    for class in classes() {
        if void.is_some() {
            break;
        }
        let (sizes, blocking) = (queues[class].sizes, blocking(bounds, QueueId::new(id, class)));
        // With nothing above it, a small frame's own time makes up for what it has more before it.
        let in_frames = if known.is_empty() { None } else { in_frames(bounds, &queues[class]) };
        match arrivals.at(&queues[class]) {
            Ok(inputs) => known.push(Queue { inputs, sizes, in_frames, blocking }),
            Err(reason) => void = Some(reason),
        }
    }
    let port = &input.ports[id];
    let served = Port { rate: port.slowest, gap: port.timing.gap, control: gptp::line(input, id) }.serve(&known);
    let check_load = |class: usize, served: Served| {
        if (served.own + served.ahead).flattest.rate <= port.slowest {
            return Ok(served);
        }
        let from_here_up = || classes().take_while(|&it| it >= class).map(|it| &queues[it]);
        let load =
            from_here_up().map(|queue| arrivals.exact_rate(queue)).sum::<Rational>() + &gptp::arrivals(input, id).rate;
        if load <= port.timing.rate_range(input.network)[0] {
            return Ok(served);
        }
        let upstream = from_here_up().find_map(|queue| arrivals.lost_bound(queue)).map(first_overload);
        Err(Cause::Overload { queue: QueueId::new(id, class), load, upstream }.into())
    };
    let found = classes().zip(served).zip(&known).map(|((class, served), queue)| {
        let scheduled = |served: Served| match schedule::delays(bounds, QueueId::new(id, class)) {
            Some(delays) => with_schedule(Ok(served), &queue.inputs, delays),
            None => Ok(served),
        };
        (class, check_load(class, served).and_then(scheduled))
    });
    found.chain(classes().skip(known.len()).filter_map(|class| Some((class, Err(void.clone()?))))).collect()
}

fn in_frames(bounds: &Bounds<'_>, queue: &queue::Queue) -> Option<(Traffic, u64)> {
    let smallest = Some(queue.smallest_in_frames).filter(|&smallest| smallest > queue.sizes.smallest)?;
    Some((Arrivals(bounds).in_frames(queue, None)?, smallest))
}

/// In a row of overloaded ports, each names the first.
fn first_overload(reason: Reason) -> Reason {
    match &*reason.cause {
        Cause::Overload { upstream: Some(earlier), .. } => earlier.clone(),
        _ => reason,
    }
}

/// The largest frame below a `queue` of such a port.
fn blocking(bounds: &Bounds<'_>, queue: QueueId) -> u64 {
    let lower = bounds.queues.at(queue.port)[..queue.class()].iter().map(|queue| queue.sizes);
    lower.chain(bounds.input.ports[queue.port].best_effort_below()).map(|sizes| sizes.largest).max().unwrap_or(0)
}

/// The bound of a queue if it had its port to itself.
pub(crate) fn delay_alone(bounds: &Bounds<'_>, id: QueueId) -> Option<Duration> {
    let (queue, port) = (bounds.queues.get(id), &bounds.input.ports[id.port]);
    let alone = Queue { inputs: Arrivals(bounds).at(queue).ok()?, sizes: queue.sizes, in_frames: None, blocking: 0 };
    Some(Port { rate: port.slowest, gap: port.timing.gap, control: Line::default() }.serve(&[alone])[0].delay)
}

pub(crate) fn blocking_time(bounds: &Bounds<'_>, queue: QueueId) -> Duration {
    bounds.input.ports[queue.port].longest_time(blocking(bounds, queue))
}

/// For one queue of a shaped port.
pub(super) fn serve(port: &ShapedPort<'_>, class: usize, inputs: &[Input], higher: &[Higher]) -> Service {
    let served = on_the_link(port, class, inputs, higher)?;
    let (load, left) = (served.own.flattest.rate, port.port.slowest - served.ahead.flattest.rate);
    if load <= left {
        return Ok(served);
    }
    let supply = Supply::Link { left: exact_rate(left), has_higher: !higher.is_empty() };
    Err(Cause::Shortage { queue: port.queue_id(class), load: exact_rate(load), supply }.into())
}

/// The higher queues, and the frame that blocks.
pub(super) fn ahead(port: &ShapedPort<'_>, class: usize, higher: &[Higher]) -> Result<Outline, Reason> {
    Ok(on_the_link(port, class, &[], higher)?.ahead)
}

/// Without a check of its load.
fn on_the_link(port: &ShapedPort<'_>, class: usize, inputs: &[Input], higher: &[Higher]) -> Service {
    let (mut queues, own) = (Vec::new(), port.queue(class));
    for queue in higher {
        let sizes = port.queue(queue.class).sizes;
        queues.push(Queue { inputs: interference(port, class, queue)?, sizes, in_frames: None, blocking: 0 });
    }
    let counts_frames = !(higher.is_empty() || inputs.is_empty() || port.mac.is_preemptable(class));
    let lower = port.below(class).map(|lower| (lower, port.queue(lower).sizes));
    let lower = lower.chain(port.port.best_effort_below().map(|sizes| (0, sizes)));
    queues.push(Queue {
        inputs: inputs.to_vec(),
        sizes: Sizes { smallest: port.mac.uninterrupted(class, own.sizes.smallest), ..own.sizes },
        in_frames: counts_frames.then(|| in_frames(port.bounds, own)).flatten(),
        blocking: lower.map(|(lower, sizes)| port.mac.blocking_from_below(class, lower, sizes)).max().unwrap_or(0),
    });
    let least = port.port.wire_bits(GPTP_SIZES[0]);
    let cuts = if port.mac.is_preemptable(class) { port.mac.cost_of_a_cut() } else { 0 };
    let control = port.gptp_before(class).scaled(Factor::new(least + cuts, least));
    Ok(Port { rate: port.port.slowest, gap: port.gap(), control }.serve(&queues).swap_remove(higher.len()))
}

/// What a `higher` queue can start from an instant at which it could not send.
fn interference(port: &ShapedPort<'_>, class: usize, higher: &Higher) -> Result<Vec<Input>, Reason> {
    let traffic = match (port.port.gate(higher.class), port.selection(higher.class).most_started(port, higher.class)) {
        // It was empty then, so only what has arrived since counts.
        (None, None) if !port.mac.preempts(higher.class, class) => return higher.inputs.clone(),
        (None, None) => Input::total(&higher.inputs.clone()?),
        (None, Some(limit)) => port.output(higher).into_iter().fold(Traffic::Fluid(limit), Traffic::min),
        (Some(_), _) => port.output(higher)?,
    };
    Ok(vec![Input { traffic: port.with_cuts(class, higher.class, traffic), link: None }])
}
