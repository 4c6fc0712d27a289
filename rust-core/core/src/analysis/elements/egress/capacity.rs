//! Where a port can lose a conforming frame: in a queue that is full, or on a link that is down. Dropping frames breaks
//! no arrival curve, so the delays need not know. docs/theory.md has the proofs, under "Loss".

use std::collections::HashMap;

use super::gptp;
use crate::analysis::bounds::Bounds;
use crate::analysis::elements::exact_curves::{self, Entrant, Term};
use crate::analysis::elements::scheduler::wait;
use crate::analysis::input::{HopId, Input, Point, QueueId};
use crate::analysis::reason::{Loss, Needs, Outcome, Reason, chain};
use crate::analysis::stream::Span;
use crate::{Duration, Rational};

/// The frames that have joined a queue and not yet started, and their bits from destination address to FCS.
#[derive(Clone, Copy, Default)]
struct Occupancy {
    frames: i128,
    bits: i128,
}

impl Occupancy {
    fn plus(self, other: Self) -> Self {
        Self { frames: self.frames.saturating_add(other.frames), bits: self.bits.saturating_add(other.bits) }
    }

    fn min(self, other: Self) -> Self {
        Self { frames: self.frames.min(other.frames), bits: self.bits.min(other.bits) }
    }
}

/// A `buffer` limits the frames of every queue, besides its own capacity.
pub(crate) fn losses(bounds: &Bounds<'_>, buffer: Option<u64>) -> HashMap<QueueId, Reason> {
    let loss = |queue: QueueId| {
        let link = &bounds.input.network.links[bounds.input.ports[queue.port].timing.link];
        if link.down.is_empty() { overflow(bounds, queue, buffer) } else { Some(Loss::LinkDown(queue.port)) }
    };
    bounds.queues.in_use().filter_map(|queue| Some((queue, loss(queue)?.into()))).collect()
}

fn overflow(bounds: &Bounds<'_>, queue: QueueId, buffer: Option<u64>) -> Option<Loss> {
    let capacity = bounds.input.capacity(queue);
    let (frames, bits) =
        (capacity.and_then(|it| it.frames).into_iter().chain(buffer).min(), capacity.and_then(|it| it.bits));
    frames.or(bits)?;
    let beyond =
        |most: i128, limit: Option<u64>| Some(most).filter(|_| limit.is_some_and(|limit| most > i128::from(limit)));
    match occupancy(bounds, queue)
        .map(|most| Needs { frames: beyond(most.frames, frames), bits: beyond(most.bits, bits) })
    {
        Ok(Needs { frames: None, bits: None }) => None,
        needs => Some(Loss::Overflow { queue, needs }),
    }
}

/// The frames in a queue at one time have all left their bucket between one's earliest joining and its latest start.
fn occupancy(bounds: &Bounds<'_>, queue: QueueId) -> Result<Occupancy, Reason> {
    let (input, delay) = (bounds.input, bounds.delay(queue).clone()?);
    // gPTP's frames may use any queue.
    let (frames, bits) = gptp::queued(input, queue.port, delay);
    let entrants = bounds.queues.get(queue).hops.iter().map(|&hop| entrant(bounds, hop, delay));
    let of_flows = exact_curves::bundles(bounds.settings, entrants).map(|bundles| {
        let sum = |terms: &Vec<Term<'_>>| {
            terms.iter().map(|term| whole_frames(input, term)).fold(Occupancy::default(), Occupancy::plus)
        };
        let each = bundles.iter().filter_map(|bundle| bundle.iter().map(sum).reduce(Occupancy::min));
        each.fold(Occupancy::default(), Occupancy::plus)
    });
    let of_flows = match (of_flows, by_backlog(bounds, queue)) {
        (Ok(one), Some(other)) => one.min(other),
        (Err(_), Some(known)) => known,
        (known, None) => known?,
    };
    Ok(of_flows.plus(Occupancy { frames, bits }))
}

/// A flow from its buckets to its frames' starts, in a queue with this `delay`.
fn entrant(bounds: &Bounds<'_>, id: HopId, delay: Duration) -> Entrant {
    let (hop, port, curves) = (&bounds.input.hops[id], bounds.input.port_of(id), &bounds.before(id).curves);
    let latency = port.timing.egress_latency;
    let most = Ok(latency.most + delay - port.shortest_time(hop.sizes.smallest - port.timing.gap));
    let since_bucket = match curves.last_bucket == Some(hop.start) {
        // Frames that are not yet eligible have joined already.
        true => Span { least: Duration::ZERO, most: chain(&kept_wait(bounds, hop.start), &most) },
        false => curves.since_bucket.then(&Span { least: latency.least, most: most.clone() }),
    };
    Entrant {
        point: id.end(),
        last_bucket: curves.last_bucket,
        bits: hop.sizes.largest - port.wire_bits(0),
        // A frame is padded before it is queued.
        padded: hop.padded_smallest - port.wire_bits(0),
        since_bucket,
        since_source: bounds
            .before(id)
            .since_release(bounds.input, id.end())
            .then(&Span { least: latency.least, most }),
    }
}

/// Without regulators, no frame waits in a queue to become eligible, so its backlog is all that it holds.
fn by_backlog(bounds: &Bounds<'_>, id: QueueId) -> Option<Occupancy> {
    let (input, queue) = (bounds.input, bounds.queues.get(id));
    let is_unregulated = queue.hops.iter().all(|&hop| input.points[input.hops[hop].start].regulator().is_none());
    let bits = i128::from(bounds.served(id)?.backlog.filter(|_| is_unregulated)?);
    Some(Occupancy { frames: bits / i128::from(queue.sizes.smallest), bits })
}

/// The longest wait, in true time, of a frame that the scheduler does not drop.
fn kept_wait(bounds: &Bounds<'_>, point: Point) -> Outcome {
    let limit = bounds.input.residence_limit(bounds.input.metering(point).scheduler);
    let wait = match wait::residence(bounds, point) {
        Ok(wait) => limit.map_or(wait, |limit| limit.min(wait)),
        Err(reason) => limit.ok_or(reason)?,
    };
    Ok(wait::in_true_time(bounds.input, point, wait))
}

fn whole_frames(input: &Input<'_>, term: &Term<'_>) -> Occupancy {
    let spread = (term.most - term.least).seconds();
    let window = input.clock(term.bucket.clock).counts_in(&spread) + term.bucket.rounding(input.time).seconds();
    let tokens = Rational::from(term.burst) + &term.bucket.setting.rate * window;
    let together = term.bucket.together;
    let frames = (&tokens / Rational::from(term.least_cost * together)).floor().saturating_mul(together.into());
    Occupancy { frames, bits: (tokens * &term.scale).floor().min(frames.saturating_mul(term.most_bits.into())) }
}
