//! The first-in, first-out queues of a network, with all that the bounds prove of them, for a second method of analysis.
//!
//! Times are true, and sizes are bits with preamble and gap.

use index_vec::{IndexVec, index_vec};

use super::Analysis;
use super::bounds::{Bounds, paths};
use super::elements::egress::arrivals::Arrivals;
use super::input::{HopId, Input, QueueId};
use super::settings::Settings;
use crate::curve::fixed::{BIT, Line, Outline, exact_rate, time_for};
use crate::network::Network;
use crate::{Duration, Invalid, Rational};

#[non_exhaustive]
pub struct FifoNetwork {
    /// Those with a bound, on ports with strict priority alone.
    pub queues: Vec<FifoQueue>,
    /// One for each path of the analysis.
    pub paths: Vec<Result<FifoPath, NotFifo>>,
}

/// A `burst` in bits, and a `rate` in bit/s.
pub struct Affine {
    pub rate: Rational,
    pub burst: Rational,
}

#[non_exhaustive]
pub struct FifoQueue {
    pub entries: Vec<Entry>,
    /// Each limits the entries that come over one link.
    pub links: Vec<Affine>,
    /// By each, a frame with x bits before it starts within `(burst + x) / rate` of the start of its busy time.
    pub services: Vec<Affine>,
    pub longest_busy_time: Duration,
}

/// One flow in one queue.
#[non_exhaustive]
pub struct Entry {
    /// Each limits what joins.
    pub curves: Vec<Affine>,
    /// An index into the queue's `links`.
    pub link: Option<usize>,
    /// There is one if its frames come straight from that queue, in order and unchanged.
    pub feeder: Option<Feeder>,
    pub smallest_frame: u64,
    /// From the start of that frame to its last bit, and the same for the largest.
    pub transmission: [Duration; 2],
    /// From joining the queue until the last bit.
    pub delay: Duration,
}

#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Feeder {
    pub place: Place,
    /// From joining that queue until joining this one.
    pub least_delay: Duration,
    /// From the last bit there until joining this one.
    pub transit: Duration,
}

/// A queue, and an entry of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub queue: usize,
    pub entry: usize,
}

#[non_exhaustive]
pub struct FifoPath {
    /// That of the usual analysis.
    pub bound: Duration,
    /// Each feeds the next within a leg.
    pub legs: Vec<Vec<Place>>,
    /// The most time that the path takes outside of them.
    pub elsewhere: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NotFifo {
    NoBound,
    Regulated,
    Replicated,
    /// Each of its ports has credit, gates, preemption or a varying egress latency, or is full.
    NoPlainQueue,
}

/// For a `network` and its `analysis`.
pub fn fifo_network(network: &Network, analysis: &Analysis) -> Result<FifoNetwork, Invalid> {
    let (time, violations) = super::synchronization::time_model(network, &analysis.routes, analysis.margin.as_ref())?;
    let (routes, violations) = (&analysis.routes, violations.before_lock());
    let input = Input::new(network, routes, &time, &violations);
    let settings = Settings::choose(&input, analysis.margin.as_ref())?;
    let bounds = Bounds::find(&settings);
    let (mut queues, mut places) = (Vec::new(), index_vec![None; input.hops.len()]);
    for (id, queue) in bounds.queues.in_use().filter_map(|id| Some((id, queue(&bounds, id)?))) {
        for (entry, &hop) in bounds.queues.get(id).hops.iter().enumerate() {
            places[hop] = Some(Place { queue: queues.len(), entry });
        }
        queues.push(queue);
    }
    for (hop, place) in places.iter_enumerated().filter_map(|(hop, place)| Some((hop, (*place)?))) {
        queues[place.queue].entries[place.entry].feeder = feeder(&bounds, &places, hop);
    }
    let paths = input.path_ends().map(|end| path(&bounds, &queues, &places, end)).collect();
    Ok(FifoNetwork { queues, paths })
}

type Places = IndexVec<HopId, Option<Place>>;

fn exact(line: Line) -> Affine {
    Affine { rate: exact_rate(line.rate), burst: Rational::new(line.burst, BIT) }
}

/// The flattest comes first.
fn lines(outline: Outline) -> impl Iterator<Item = Line> {
    [outline.flattest].into_iter().chain(Some(outline.lowest).filter(|&it| it != outline.flattest && it.fits()))
}

fn queue(bounds: &Bounds<'_>, id: QueueId) -> Option<FifoQueue> {
    let (input, port, hops) = (bounds.input, &bounds.input.ports[id.port], &bounds.queues.get(id).hops);
    let is_plain = port.shaping.is_none() && hops.iter().all(|&hop| input.egress_jitter(hop) == Duration::ZERO);
    let served = bounds.served(id).filter(|_| is_plain)?;
    let all = served.own.flattest + served.ahead.flattest;
    let longest_busy_time = Some(time_for(all.burst, port.slowest - all.rate)).filter(|&it| it < Duration::LIMIT)?;
    let (links, flows) = Arrivals(bounds).by_flow(bounds.queues.get(id)).ok()?;
    let entry = |&hop: &HopId| {
        let (sizes, &(outline, link)) = (input.hops[hop].sizes, flows.get(&hop).filter(|it| it.0.flattest.fits())?);
        Some(Entry {
            curves: lines(outline).map(exact).collect(),
            link,
            feeder: None,
            smallest_frame: sizes.smallest,
            transmission: [sizes.smallest, sizes.largest].map(|bits| port.longest_time(bits - port.timing.gap)),
            delay: bounds.own_delay(hop).ok()?,
        })
    };
    let left = |ahead: Line| Line { rate: port.slowest - ahead.rate, ..ahead };
    Some(FifoQueue {
        entries: hops.iter().map(entry).collect::<Option<_>>()?,
        links: links.into_iter().map(exact).collect(),
        services: lines(served.ahead).map(left).filter(|service| service.rate > 0).map(exact).collect(),
        longest_busy_time,
    })
}

fn feeder(bounds: &Bounds<'_>, places: &Places, hop: HopId) -> Option<Feeder> {
    let (input, site) = (bounds.input, &bounds.input.points[bounds.input.hops[hop].start]);
    let before = input.hop_into(input.hops[hop].start)?;
    let (link, latency) = (input.port_of(before).timing, input.port_of(hop).timing.egress_latency.most);
    let is_straight = !site.eliminates && site.metering.is_none() && !link.reorders;
    let joins =
        |hop: HopId| bounds.before(hop).curves.since_source.least + input.port_of(hop).timing.egress_latency.least;
    Some(Feeder {
        place: places[before].filter(|_| is_straight && input.hops[before].sizes == input.hops[hop].sizes)?,
        least_delay: joins(hop) - joins(before),
        transit: link.delay + link.ingress_latency.most + latency,
    })
}

fn path(bounds: &Bounds<'_>, queues: &[FifoQueue], places: &Places, end: HopId) -> Result<FifoPath, NotFifo> {
    let (input, way) = (bounds.input, paths::slowest_way(bounds, end));
    let bound = paths::delays(bounds, end).most.map_err(|_| NotFifo::NoBound)?;
    if way.iter().any(|&hop| input.points[input.hops[hop].onward].eliminates) {
        return Err(NotFifo::Replicated);
    }
    if way.iter().any(|&hop| input.points[input.hops[hop].start].regulator().is_some()) {
        return Err(NotFifo::Regulated);
    }
    let (mut legs, mut elsewhere) = (Vec::<Vec<Place>>::new(), Duration::ZERO);
    for &hop in &way {
        elsewhere += input.port_of(hop).timing.fixed_delay(hop != end);
        let Some(place) = places[hop] else {
            elsewhere += bounds.own_delay(hop).map_err(|_| NotFifo::NoBound)?;
            continue;
        };
        match queues[place.queue].entries[place.entry].feeder.zip(legs.last_mut()) {
            Some((feeder, leg)) => {
                elsewhere = elsewhere - feeder.transit;
                leg.push(place);
            }
            None => legs.push(vec![place]),
        }
    }
    if legs.is_empty() { Err(NotFifo::NoPlainQueue) } else { Ok(FifoPath { bound, legs, elsewhere }) }
}
