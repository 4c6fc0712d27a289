//! The flows of each output queue, by the link that they come over and by the buckets that they have passed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Model;
use crate::analysis::elements::priority_queue::InputLink;
use crate::analysis::trouble::Trouble;
use crate::curve::fixed::{Factor, Line, Traffic, amount};
use crate::network::PRIORITIES;
use crate::{Duration, Rational};

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) hops: Vec<usize>,
    pub(crate) inputs: Vec<Input>,
    /// With preamble and gap.
    pub(crate) smallest_frame: u64,
    pub(crate) largest_frame: u64,
    /// The rate that its flows may bring, by their settings.
    pub(crate) load: i128,
    /// A reason why some flow's token bucket says nothing.
    pub(crate) doubt: Option<Arc<Trouble>>,
}

pub(crate) struct Input {
    /// Without the time that frames wait at this node.
    pub(crate) link: Option<InputLink>,
    pub(crate) bundles: Vec<Bundle>,
}

/// The flows that last passed one bucket, and so have its tokens only once.
pub(crate) struct Bundle {
    /// There is none for a flow that has passed only its source.
    pub(crate) shaper: Option<Passed>,
    pub(crate) flows: Vec<Member>,
}

pub(crate) struct Member {
    pub(crate) hop: usize,
    pub(crate) source: Passed,
    /// The point of a tighter bucket before the last, whose curve the later ones may have left as it was.
    pub(crate) earlier: Option<(usize, Passed)>,
}

/// A bucket that frames have passed, in true time.
#[derive(Clone, Copy)]
pub(crate) struct Passed {
    tokens: Line,
    /// The size of a frame here, if each takes the same tokens.
    frame: Option<u64>,
    /// The most bits here for each token.
    scale: Factor,
    /// The least time from there to the queue's node.
    least: Duration,
}

impl Passed {
    pub(crate) fn line(self) -> Line {
        self.tokens.scaled(self.scale)
    }

    /// For frames that take up to the `most` time from there to the queue.
    pub(crate) fn after(self, most: Duration) -> Traffic {
        let line = self.line().delayed((most - self.least).max(Duration::ZERO));
        self.frame.map_or(Traffic::Fluid(line), |frame| Traffic::Frames { line, frame: amount(frame) })
    }

    fn shared_with(self, other: Self) -> Self {
        Self {
            tokens: Line { burst: self.tokens.burst.max(other.tokens.burst), ..self.tokens },
            frame: self.frame.filter(|_| self.frame == other.frame && self.scale == other.scale),
            scale: self.scale.max(other.scale),
            least: self.least.min(other.least),
        }
    }
}

impl Model<'_> {
    /// Fills `queues` and `places`.
    pub(super) fn find_queues(&mut self) {
        let mut ports: Vec<[Queue; PRIORITIES]> = self.routes.ports.iter().map(|_| Default::default()).collect();
        for (index, hop) in self.routes.hops.iter().enumerate() {
            ports[hop.port][hop.class].hops.push(index);
        }
        ports.iter_mut().flatten().filter(|queue| !queue.hops.is_empty()).for_each(|queue| self.fill(queue));
        self.places = vec![(0, 0); self.routes.hops.len()];
        for (number, input) in ports.iter().flatten().flat_map(|queue| queue.inputs.iter().enumerate()) {
            for (index, bundle) in input.bundles.iter().enumerate() {
                bundle.flows.iter().for_each(|member| self.places[member.hop] = (number, index));
            }
        }
        self.queues = ports;
    }

    fn fill(&self, queue: &mut Queue) {
        let sizes = || queue.hops.iter().flat_map(|&hop| self.sizes_on_link(hop));
        (queue.smallest_frame, queue.largest_frame) = (sizes().min().unwrap_or(0), sizes().max().unwrap_or(0));
        queue.doubt = queue.hops.iter().find_map(|&hop| self.doubts[hop].clone());
        for bundle in self.bundles_of(&queue.hops) {
            queue.load = queue.load.saturating_add(self.load_of(&bundle));
            let links = bundle.flows.iter().map(|member| self.input_link(member.hop));
            let same = |a: Option<InputLink>, b: Option<InputLink>| {
                Some(a?.with(b.filter(|b| Some(b.id) == a.map(|a| a.id))?))
            };
            let link = links.reduce(same).flatten();
            match queue.inputs.iter_mut().find(|input| input.link.map(|it| it.id) == link.map(|it| it.id)) {
                Some(input) => {
                    input.link = same(input.link, link);
                    input.bundles.push(bundle);
                }
                None => queue.inputs.push(Input { link, bundles: vec![bundle] }),
            }
        }
    }

    fn bundles_of(&self, hops: &[usize]) -> Vec<Bundle> {
        let (mut bundles, mut shared) = (Vec::<Bundle>::with_capacity(hops.len()), BTreeMap::new());
        for &hop in hops {
            let earlier = self.tighter_shaper(hop).map(|point| (point, self.passed(hop, Some(point))));
            let member = Member { hop, source: self.passed(hop, None), earlier };
            let shaper = self.shapers[hop].map(|point| self.passed(hop, Some(point)));
            let meter = self.shapers[hop].and_then(|point| self.routes.scheduler_at(point)?.meter);
            let index = meter.map_or(bundles.len(), |meter| *shared.entry(meter).or_insert(bundles.len()));
            match bundles.get_mut(index) {
                Some(bundle) => {
                    bundle.shaper = bundle.shaper.zip(shaper).map(|(one, other)| one.shared_with(other));
                    bundle.flows.push(member);
                }
                None => bundles.push(Bundle { shaper, flows: vec![member] }),
            }
        }
        bundles
    }

    /// The bucket at the point `shaper`, or else the contract, of the flow that queues for this `hop`.
    fn passed(&self, hop: usize, shaper: Option<usize>) -> Passed {
        let (limit, start) = (self.limit(self.routes.hops[hop].flow, shaper), self.routes.start_of(hop));
        let bits = self.sizes_on_link(hop)[1];
        let (scale, [since_shaped, since_source]) = (limit.scale(bits), self.least_delays(start));
        let least = match shaper {
            None => since_source,
            Some(point) if point == start => Duration::ZERO,
            Some(_) if shaper == self.shapers[hop] => since_shaped,
            Some(point) => self.least_between(point, start),
        };
        let tokens = self.time.in_true_time(&limit);
        Passed { tokens, frame: limit.counts_frames().then_some(bits), scale, least }
    }

    /// The exact rate of a bucket that the flow of this `hop` has `passed`.
    pub(crate) fn exact_rate(&self, hop: usize, shaper: Option<usize>, passed: &Passed) -> Rational {
        let limit = self.limit(self.routes.hops[hop].flow, shaper);
        &limit.setting.rate * passed.scale.exact() * &self.time.counted(limit.clock).rho
    }

    /// Only a scheduler whose wait is worked out can be found to add nothing.
    fn tighter_shaper(&self, hop: usize) -> Option<usize> {
        let last = self.shapers[hop]?;
        let before = |&point: &usize| self.shapers[point].filter(|_| self.plans[self.group_at(point)].waits);
        let burst = |&point: &usize| self.setting(point).burst;
        std::iter::successors(Some(last), before).min_by_key(burst).filter(|&point| point != last)
    }

    /// A wait that is known only from the delay before it is too long for the link to limit anything.
    fn input_link(&self, hop: usize) -> Option<InputLink> {
        let parent = self.routes.hops[hop].parent?;
        if self.routes.scheduler_at(parent).is_some_and(|bucket| !self.plans[bucket.group].waits) {
            return None;
        }
        let (id, [sizes, sizes_before]) =
            (self.routes.hops[parent].port, [hop, parent].map(|it| self.sizes_on_link(it)));
        let scale = Factor::new(sizes[0], sizes_before[0]).max(Factor::new(sizes[1], sizes_before[1]));
        let (line, latency) = (&self.lines[id], self.routes.ports[id].ingress_latency);
        let jitter = line.rounding + latency.most - latency.least + self.egress_jitter(hop);
        Some(InputLink { id, rate: scale.times(line.fastest), largest_frame: sizes[1], jitter })
    }

    fn load_of(&self, Bundle { shaper, flows }: &Bundle) -> i128 {
        let sources = flows.iter().map(|member| member.source.line().rate).sum();
        let is_promised =
            |member: &Member| self.doubts[self.routes.source_point(self.routes.hops[member.hop].flow)].is_none();
        let is_metered = !self.plain[self.routes.start_of(flows[0].hop)] && flows.iter().all(is_promised);
        shaper.map_or(sources, |shaper| if is_metered { shaper.line().rate.min(sources) } else { shaper.line().rate })
    }
}
