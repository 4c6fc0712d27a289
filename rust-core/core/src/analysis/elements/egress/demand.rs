//! What joins a queue, on the clock of its credit and its gate.

use super::arrivals::Arrivals;
use super::queue::in_frames;
use super::shaped::ShapedPort;
use super::{gptp, until_queued};
use crate::Duration;
use crate::analysis::calculus::demand::Demand;
use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::calculus::priority_queue::Input;
use crate::analysis::elements::exact_curves::{self, Entrant};
use crate::analysis::input::HopId;
use crate::analysis::reason::Reason;
use crate::analysis::stream::Span;
use crate::curve::fixed::Traffic;

/// A credit's wait is worked out for so many sizes of frame at the most.
const MOST_SIZES: usize = 4;

/// How the frames of a queue are counted. Each way gives a bound, and the least holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counting {
    /// As they are, with all that links and buckets allow.
    Bits,
    /// A frame of a period as its flow's largest.
    Periods,
    /// Every frame as the queue's largest, since a window that has room for so many passes as many smaller ones.
    Largest,
}

impl Counting {
    /// Those that can differ for this `class`.
    pub(super) fn all(port: &ShapedPort<'_>, class: usize, counts_windows: bool) -> impl Iterator<Item = Self> {
        let (input, queue, is_queued) = (port.bounds.input, port.queue(class), port.unqueued.is_none());
        let has_range = queue.hops.iter().any(|&hop| in_frames(input, hop) > input.hops[hop].sizes.smallest);
        let has_sizes = counts_windows && queue.smallest_in_frames < queue.sizes.largest;
        let all =
            [(Self::Bits, true), (Self::Periods, has_range && is_queued), (Self::Largest, has_sizes && is_queued)];
        all.into_iter().filter(|it| it.1).map(|it| it.0)
    }

    /// The least that a frame of this `hop` counts.
    fn of(self, port: &ShapedPort<'_>, hop: HopId) -> u64 {
        let input = port.bounds.input;
        match self {
            Self::Bits => input.hops[hop].sizes.smallest,
            Self::Periods => in_frames(input, hop),
            Self::Largest => port.queue(input.hops[hop].queue.class()).sizes.largest,
        }
    }
}

pub(super) fn of(port: &ShapedPort<'_>, class: usize, inputs: &[Input]) -> Result<Demand, Reason> {
    let (bounds, input, queue, clock) = (port.bounds, port.bounds.input, port.queue(class), port.port.clock());
    let unqueued = port.unqueued.filter(|&(hop, _)| queue.hops == [hop]);
    let entrants = queue.hops.iter().map(|&hop| match unqueued {
        Some((_, delay)) => Entrant { since_source: Span::exactly(delay), ..entrant(port, hop) },
        None => entrant(port, hop),
    });
    let bundles = exact_curves::bundles(bounds.settings, entrants)?;
    let mut buckets = exact_curves::seen_by(input, clock, &bundles);
    let traffic = match unqueued {
        Some((hop, _)) => {
            buckets.extend(bundles.iter().flatten().flatten().map(|term| term.through_true_time(input, clock)));
            Arrivals(bounds).as_released(hop)
        }
        None => Input::total(inputs),
    };
    Ok(with_gptp(port, class, Demand { traffic, buckets, smallest_frame: queue.sizes.smallest }))
}

/// The `demand` in bits, with another way of `counting`. Only the sources' own limits count whole frames.
pub(super) fn recounted(port: &ShapedPort<'_>, class: usize, demand: &Demand, counting: Counting) -> Option<Demand> {
    let (bounds, queue) = (port.bounds, port.queue(class));
    let bits = match counting {
        Counting::Bits => return Some(demand.clone()),
        Counting::Periods => None,
        Counting::Largest => Some(queue.sizes.largest),
    };
    let traffic = Arrivals(bounds).in_frames(queue, bits)?;
    let by_source = |&hop: &HopId| {
        let entrant = entrant(port, hop);
        Entrant { last_bucket: None, bits: bits.unwrap_or(entrant.bits), ..entrant }
    };
    let bundles = exact_curves::bundles(bounds.settings, queue.hops.iter().map(by_source)).ok()?;
    let buckets = exact_curves::seen_by(bounds.input, port.port.clock(), &bundles);
    Some(with_gptp(port, class, Demand { traffic, buckets, smallest_frame: bits.unwrap_or(queue.smallest_in_frames) }))
}

/// Lowers the delays that are `known` for each flow of a queue. A larger frame has less of the `demand` before it, so
/// the `delay` for one size holds for all above.
pub(super) fn tighten(
    port: &ShapedPort<'_>,
    (class, counting): (usize, Counting),
    mut demand: Demand,
    known: &mut [Option<Duration>],
    delay: impl Fn(&Demand) -> Option<Duration>,
) {
    let own: Vec<_> = port.queue(class).hops.iter().map(|&hop| counting.of(port, hop)).collect();
    let mut sizes = own.clone();
    sizes.sort_unstable();
    sizes.dedup();
    // Behind a gate alone, a frame's own time makes up for what it has less before it.
    let wanted = if port.selection(class).rate_while_open().is_some() { MOST_SIZES } else { 1 };
    for &size in sizes.iter().step_by(sizes.len().div_ceil(wanted).max(1)) {
        demand.smallest_frame = size;
        let Some(delay) = delay(&demand) else { return };
        for (known, _) in known.iter_mut().zip(&own).filter(|(_, own)| **own >= size) {
            *known = Some(known.map_or(delay, |known| known.min(delay)));
        }
    }
}

fn entrant(port: &ShapedPort<'_>, hop: HopId) -> Entrant {
    let (input, stream) = (port.bounds.input, port.bounds.before(hop));
    let latency = until_queued(input, hop);
    Entrant {
        point: hop.end(),
        last_bucket: stream.curves.last_bucket,
        bits: input.hops[hop].sizes.largest,
        padded: input.hops[hop].padded_smallest,
        since_bucket: stream.curves.since_bucket.then(&latency),
        since_source: stream.since_release(input, hop.end()).then(&latency),
    }
}

/// For a `demand` whose traffic is still in true time.
fn with_gptp(port: &ShapedPort<'_>, class: usize, mut demand: Demand) -> Demand {
    if port.holds_gptp(class) {
        let gptp = gptp::arrivals(port.bounds.input, port.id).in_another_clock(port.clock().elapsed);
        demand.traffic = Traffic::Sum(vec![demand.traffic, Traffic::Fluid(port.gptp_before(class))]);
        demand.buckets.iter_mut().for_each(|bucket| *bucket = bucket.plus(&gptp));
    }
    Demand { traffic: on_own_clock(port, demand.traffic), ..demand }
}

/// Proposition 3, for `traffic` in true time.
pub(super) fn on_own_clock(port: &ShapedPort<'_>, traffic: Traffic) -> Traffic {
    let (rho, eta) = port.bounds.input.time.slowness(port.port.clock());
    let rounding = if port.clock().is_ideal() { Duration::ZERO } else { ROUNDING };
    traffic.map(&|line| line.in_another_clock(rho, eta + rounding))
}
