//! The flows of each output queue, by the link that they come over and by the buckets that they have passed. That is
//! known before any delay is, and is laid out so that serving a port reads little else.

use foldhash::{HashMap, HashMapExt};
use index_vec::IndexVec;

use super::overlapped;
use super::selection::credit_based;
use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Sizes;
use crate::analysis::calculus::priority_queue::InputLink;
use crate::analysis::input::{HopId, Input, Point, PortId, QueueId};
use crate::analysis::reason::{Cause, Reason};
use crate::analysis::stream::Stream;
use crate::curve::fixed::{Factor, Line, Traffic};
use crate::network::PRIORITIES;

#[derive(Default)]
pub(crate) struct Queues {
    ports: IndexVec<PortId, [Queue; PRIORITIES]>,
    /// Each hop's bundle among those of its queue.
    places: IndexVec<HopId, u32>,
}

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) hops: Vec<HopId>,
    pub(super) bundles: Vec<Bundle>,
    /// Their jitter is left to the streams.
    pub(super) links: Vec<InputLink>,
    /// For some of those, by their index: the queue with a credit that they come from, and what that lets through, if
    /// that is known without any bound.
    pub(super) credit_limits: Vec<(usize, QueueId, Option<Line>)>,
    /// They are zero for a queue that is not in use.
    pub(crate) sizes: Sizes,
    /// The least that a frame counts, if those of a period count as their largest.
    pub(super) smallest_in_frames: u64,
    /// Why no arrival curve limits it.
    pub(crate) void: Option<Reason>,
}

/// The flows that last passed one bucket, and so have its tokens only once.
pub(super) struct Bundle {
    /// There is none for a flow that has passed only its source.
    pub(super) last: Option<Passed>,
    /// That bucket is a meter whose setting need not follow from their traffic specifications.
    is_set_freely: bool,
    /// Which of the queue's links they all come over, if one.
    pub(super) link: Option<usize>,
    pub(super) first: Member,
    pub(super) others: Vec<Member>,
}

pub(super) struct Member {
    pub(super) hop: HopId,
    /// The point from which that hop starts.
    pub(super) start: Point,
    pub(super) egress_jitter: Duration,
    pub(super) source: Passed,
    /// A bucket with a smaller burst before the last, whose curve the later ones may have left as it was.
    pub(super) earlier: Option<Box<(Point, Passed)>>,
}

/// A bucket that frames have passed, in true time.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    tokens: Line,
    /// The size of a frame here, if each takes the same tokens.
    frame: Option<u64>,
    together: u32,
    /// The most bits here for each token.
    pub(super) scale: Factor,
    /// The least time from there to the queue's node.
    pub(super) least: Duration,
}

/// Why no arrival curve limits the `stream` in the queue of a `hop`.
pub(super) fn void(input: &Input<'_>, hop: HopId, stream: &Stream) -> Option<Reason> {
    input.hops[hop].is_unmodelled.then(|| Cause::UnmodelledHop(hop).into()).or_else(|| stream.curves.void.clone())
}

/// A period allows a frame of any size, so a smaller one lets no more of them through, and may count as the largest.
pub(super) fn in_frames(input: &Input<'_>, hop: HopId) -> u64 {
    let hop = &input.hops[hop];
    if hop.is_periodic { hop.sizes.largest } else { hop.sizes.smallest }
}

/// The most bits in the queue of a `hop` for each that its flow has sent on the link of an `earlier` one.
pub(super) fn growth(input: &Input<'_>, earlier: HopId, hop: HopId) -> Factor {
    let (before, here) = (input.hops[earlier].sizes, &input.hops[hop]);
    Factor::new(here.padded_smallest, before.smallest).max(Factor::new(here.sizes.largest, before.largest))
}

impl Queues {
    /// It goes flow by flow, because that is how all it reads lies in memory.
    pub(crate) fn of(bounds: &Bounds<'_>) -> Self {
        let input = bounds.input;
        let mut ports: IndexVec<PortId, [Queue; PRIORITIES]> = input.ports.iter().map(|_| Default::default()).collect();
        for (id, hop) in input.hops.iter_enumerated() {
            ports[hop.queue.port][hop.queue.class()].hops.push(id);
        }
        for (port, queues) in ports.iter_mut_enumerated() {
            for (class, queue) in queues.iter_mut().enumerate() {
                queue.bundles.reserve_exact(queue.hops.len());
                if let Some(sizes) = input.ports[port].best_effort_in(class) {
                    (queue.sizes, queue.void) = (sizes, Some(Cause::BestEffort(QueueId::new(port, class)).into()));
                }
            }
        }
        let (mut shared, mut places) = (HashMap::new(), IndexVec::with_capacity(input.hops.len()));
        for (id, hop) in input.hops.iter_enumerated() {
            let (queue, stream) = (&mut ports[hop.queue.port][hop.queue.class()], bounds.before(id));
            let counted = in_frames(input, id);
            queue.smallest_in_frames =
                if queue.bundles.is_empty() { counted } else { queue.smallest_in_frames.min(counted) };
            queue.sizes = if queue.is_used() { queue.sizes.or(hop.sizes) } else { hop.sizes };
            queue.void = queue.void.take().or_else(|| void(input, id, stream));
            let link = input_link(bounds, id).map(|link| queue.add_link(link));
            let (bundle, next) = (Bundle::of(bounds, id, link), queue.bundles.len());
            let has_meters = !input.network.meters.is_empty();
            let meter =
                stream.curves.last_bucket.filter(|_| has_meters).and_then(|point| input.scheduler_at(point)?.meter);
            let place = meter.map_or(next, |meter| *shared.entry((hop.queue, meter)).or_insert(next));
            match queue.bundles.get_mut(place) {
                Some(known) => known.add(bundle),
                None => queue.bundles.push(bundle),
            }
            places.push(place as u32);
        }
        let mut queues = Self { ports, places };
        if input.ports.iter().any(|port| port.timing.is_timed) {
            queues.find_credit_limits(input);
        }
        queues
    }

    fn find_credit_limits(&mut self, input: &Input<'_>) {
        for id in self.in_use().collect::<Vec<_>>() {
            let queue = self.get(id);
            // Its flows must all have left one queue, and kept their sizes.
            let limit = |link: usize| {
                let members = queue.bundles.iter().filter(|it| it.link == Some(link)).flat_map(Bundle::members);
                let mut steps = members.map(|it| Some((&input.hops[input.hop_into(it.start)?], &input.hops[it.hop])));
                let feeder = steps.clone().next()??.0.queue;
                let is_alike = steps.all(|step| {
                    step.is_some_and(|(before, here)| before.queue == feeder && before.sizes == here.sizes)
                });
                input.ports[feeder.port].shaping?.idle_slope(feeder.class()).filter(|_| is_alike)?;
                Some((link, feeder, credit_based::at_next_node(input, self, feeder)))
            };
            self.ports[id.port][id.class()].credit_limits = (0..queue.links.len()).filter_map(limit).collect();
        }
    }

    pub(crate) fn at(&self, port: PortId) -> &[Queue; PRIORITIES] {
        &self.ports[port]
    }

    pub(crate) fn get(&self, queue: QueueId) -> &Queue {
        &self.ports[queue.port][queue.class()]
    }

    /// Those with flows, port by port, from the highest down.
    pub(crate) fn in_use(&self) -> impl Iterator<Item = QueueId> {
        let all =
            self.ports.indices().flat_map(|port| (0..PRIORITIES).rev().map(move |class| QueueId::new(port, class)));
        all.filter(|&queue| !self.get(queue).hops.is_empty())
    }

    pub(super) fn bundle_of(&self, input: &Input<'_>, hop: HopId) -> &Bundle {
        &self.get(input.hops[hop].queue).bundles[self.places[hop] as usize]
    }
}

fn input_link(bounds: &Bounds<'_>, hop: HopId) -> Option<InputLink> {
    let (input, line) = (bounds.input, bounds.before(hop).line?);
    let regulator = input.points[input.hops[hop].start].regulator();
    if regulator.is_some_and(|group| !bounds.plans.groups[group].needs_wait) {
        return None;
    }
    let (port, largest) = (input.hops[line.hop].queue.port, input.hops[hop].sizes.largest);
    Some(InputLink {
        id: port.index(),
        rate: growth(input, line.hop, hop).times(input.ports[port].fastest),
        largest_express: if line.is_preemptable { 0 } else { largest },
        largest_preemptable: if line.is_preemptable { largest } else { 0 },
        early: Duration::ZERO,
        late: Duration::ZERO,
    })
}

impl Queue {
    /// By flows, or by best-effort traffic.
    pub(crate) fn is_used(&self) -> bool {
        self.sizes.largest > 0
    }

    /// The rate that its flows may bring, by their settings.
    pub(crate) fn load(&self) -> i128 {
        let load = |bundle: &Bundle| {
            let (sources, shaped) = (bundle.rate_of_sources(), bundle.last.map(|last| last.line().rate));
            shaped.map_or(sources, |shaped| if bundle.is_set_freely { shaped.min(sources) } else { shaped })
        };
        self.bundles.iter().map(load).fold(0, i128::saturating_add)
    }

    fn add_link(&mut self, link: InputLink) -> usize {
        let index = self.links.iter().position(|known| known.id == link.id).unwrap_or(self.links.len());
        match self.links.get_mut(index) {
            Some(known) => *known = known.with(link),
            None => self.links.push(link),
        }
        index
    }
}

impl Bundle {
    fn of(bounds: &Bounds<'_>, hop: HopId, link: Option<usize>) -> Self {
        let (input, curves) = (bounds.input, &bounds.before(hop).curves);
        let (start, flow) = (input.hops[hop].start, input.hops[hop].flow);
        let earlier =
            |point: Point| Box::new((point, Passed::of(bounds, hop, Some(point), least_between(bounds, point, start))));
        let first = Member {
            hop,
            start,
            egress_jitter: input.egress_jitter(hop),
            source: Passed::of(bounds, hop, None, curves.since_source.least),
            earlier: curves.last_bucket.and_then(|last| tighter_bucket(bounds, last)).map(earlier),
        };
        let is_specified =
            || input.flow(flow).unpromised.is_none() && bounds.points[input.source(flow)].between.most.is_ok();
        Self {
            last: curves.last_bucket.map(|point| Passed::of(bounds, hop, Some(point), curves.since_bucket.least)),
            is_set_freely: !bounds.plans.is_plain[start] && is_specified(),
            link,
            first,
            others: Vec::new(),
        }
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &Member> + Clone {
        std::iter::once(&self.first).chain(&self.others)
    }

    pub(super) fn rate_of_sources(&self) -> i128 {
        self.members().map(|member| member.source.line().rate).fold(0, i128::saturating_add)
    }

    fn add(&mut self, other: Self) {
        self.last = self.last.zip(other.last).map(|(one, other)| one.shared_with(other));
        self.is_set_freely &= other.is_set_freely;
        self.link = self.link.filter(|_| self.link == other.link);
        self.others.push(other.first);
    }
}

/// The bucket with the least burst before the `last`. Only a scheduler whose wait is worked out can be found to add nothing.
fn tighter_bucket(bounds: &Bounds<'_>, last: Point) -> Option<Point> {
    let has_wait = |point: Point| bounds.plans.groups[bounds.input.metering(point).group].needs_wait;
    let before = |&point: &Point| bounds.settings.previous_point[point].filter(|_| has_wait(point));
    std::iter::successors(Some(last), before)
        .min_by_key(|&point| bounds.settings.of(point).burst)
        .filter(|&it| it != last)
}

/// The least time from leaving the scheduler at an `earlier` point until the flow gets to a `later` one.
fn least_between(bounds: &Bounds<'_>, earlier: Point, later: Point) -> Duration {
    let (input, least) = (bounds.input, |point: Point| bounds.points[point].stream.curves.since_source.least);
    let first = input.upstream(later).find(|&hop| input.hops[hop].start == earlier);
    least(later) - least(earlier) - first.map_or(Duration::ZERO, |hop| overlapped(input, hop))
}

impl Passed {
    /// The bucket at this `point`, or else the source's, of the flow that queues for a `hop`.
    fn of(bounds: &Bounds<'_>, hop: HopId, point: Option<Point>, least: Duration) -> Self {
        let hop = &bounds.input.hops[hop];
        let bucket = bounds.settings.bucket(hop.flow, point);
        Self {
            tokens: bucket.in_true_time(bounds.input.time),
            frame: bucket.counts_frames().then_some(hop.sizes.largest),
            together: bucket.together as u32,
            scale: bucket.scale_with(hop.padded_smallest, hop.sizes.largest),
            least,
        }
    }

    pub(super) fn line(self) -> Line {
        self.tokens.scaled(self.scale)
    }

    /// For frames that take up to the `most` time from there to the queue.
    pub(super) fn after(self, most: Duration) -> Traffic {
        let line = self.line().delayed((most - self.least).max(Duration::ZERO));
        self.frame.map_or(Traffic::Fluid(line), |frame| Traffic::frames(line, frame, self.together))
    }

    /// With each frame counted as so many `bits`, if it lets only whole frames through.
    pub(super) fn counted_as(self, bits: u64) -> Option<Self> {
        Some(Self { frame: Some(bits), scale: self.scale.scaled(bits, self.frame?), ..self })
    }

    fn shared_with(self, other: Self) -> Self {
        Self {
            tokens: Line { burst: self.tokens.burst.max(other.tokens.burst), ..self.tokens },
            frame: self.frame.filter(|_| self.frame == other.frame && self.scale == other.scale),
            together: 1,
            scale: self.scale.max(other.scale),
            least: self.least.min(other.least),
        }
    }
}
