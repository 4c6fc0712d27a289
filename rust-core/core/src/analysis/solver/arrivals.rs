//! The arrival curves at an output queue, given the delays upstream.

use std::sync::Arc;

use super::Delays;
use crate::analysis::Model;
use crate::analysis::elements::priority_queue::{self, InputLink};
use crate::analysis::model::queues::{Bundle, Input, Member, Queue};
use crate::analysis::trouble::Trouble;
use crate::curve::fixed::{Outline, Traffic, exact_rate};
use crate::{Duration, Rational};

type Known<T> = Result<T, Arc<Trouble>>;

pub(super) struct Arrivals<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) delays: &'a Delays,
}

impl Arrivals<'_> {
    pub(super) fn at(&self, queue: &Queue) -> Known<Vec<priority_queue::Input>> {
        if let Some(doubt) = &queue.doubt {
            return Err(doubt.clone());
        }
        let input = |input: &Input| {
            let bundles = input.bundles.iter().map(|bundle| self.of(bundle)).collect::<Known<_>>()?;
            Ok(priority_queue::Input { traffic: Traffic::Sum(bundles), link: self.link(input) })
        };
        queue.inputs.iter().map(input).collect()
    }

    /// Within the last bucket's limit, and within the sum of those before it.
    fn of(&self, bundle: &Bundle) -> Known<Traffic> {
        let before = match &bundle.flows[..] {
            [only] => self.before_last_bucket(only),
            all => all.iter().map(|member| self.before_last_bucket(member)).collect::<Known<_>>().map(Traffic::Sum),
        };
        let Some(shaper) = bundle.shaper else { return before };
        let longest = |most: Duration, member: &Member| Ok(most.max(self.since_shaped(member.hop)?));
        match (bundle.flows.iter().try_fold(Duration::ZERO, longest).map(|most| shaper.after(most)), before) {
            (Ok(shaped), Ok(before)) => Ok(shaped.min(before)),
            (Err(_), Ok(before)) => Ok(before),
            (shaped, Err(_)) => shaped,
        }
    }

    /// What a flow that shares no bucket adds to the outline of its queue.
    pub(super) fn part_of(&self, hop: usize) -> Option<Outline> {
        let queue = &self.model.queues[self.model.routes.hops[hop].port][self.model.routes.hops[hop].class];
        let (input, bundle) = self.model.places[hop];
        Some(self.of(&queue.inputs[input].bundles[bundle]).ok()?.outline())
    }

    fn before_last_bucket(&self, Member { hop, source, earlier }: &Member) -> Known<Traffic> {
        let since_source = &self.delays.since_source;
        let until_start = since_source[self.model.routes.start_of(*hop)].as_ref();
        let most = *until_start.map_err(|trouble| self.model.spread(*hop, trouble))? + self.model.egress_jitter(*hop);
        // The bound from the source is a sum of bounds from one bucket to the next.
        let earlier =
            earlier.and_then(|(point, passed)| Some(passed.after(most - *since_source[point].as_ref().ok()?)));
        Ok(earlier.into_iter().fold(source.after(most), Traffic::min))
    }

    fn since_shaped(&self, hop: usize) -> Known<Duration> {
        let start = self.model.routes.start_of(hop);
        let until_start = match self.model.shapers[hop] == Some(start) {
            true => Duration::ZERO,
            false => *self.delays.since_shaped[start].as_ref().map_err(|trouble| self.model.spread(hop, trouble))?,
        };
        Ok(until_start + self.model.egress_jitter(hop))
    }

    fn link(&self, input: &Input) -> Option<InputLink> {
        let (link, mut members) = (input.link?, input.bundles.iter().flat_map(|bundle| &bundle.flows));
        let longest =
            |most: Duration, member: &Member| Some(most.max(self.wait_at(self.model.routes.start_of(member.hop))?));
        Some(InputLink { jitter: link.jitter + members.try_fold(Duration::ZERO, longest)?, ..link })
    }

    /// In true time. There is none either if the link before is not known to work as others do.
    fn wait_at(&self, point: usize) -> Option<Duration> {
        let through = *self.delays.since_shaped[point].as_ref().ok()?;
        let Some(bucket) = self.model.routes.scheduler_at(point).filter(|it| !it.policer) else {
            return Some(Duration::ZERO);
        };
        let by_wait = self.delays.waits[bucket.group].iter().map(|&wait| self.model.in_true_time(point, wait));
        Some(by_wait.fold((through - self.model.least_delays(point)[0]).max(Duration::ZERO), Duration::min))
    }

    /// The rate of the flattest line of a `queue` whose arrivals are known, as it was before it was rounded up.
    pub(super) fn exact_rate(&self, queue: &Queue) -> Rational {
        let model = self.model;
        let rate = |bundle: &Bundle| {
            let rounded = self.of(bundle).map_or(0, |traffic| traffic.outline().flattest.rate);
            let (first, flows) = (bundle.flows[0].hop, || bundle.flows.iter());
            let by_shaper = bundle.shaper.filter(|shaper| shaper.line().rate == rounded);
            let by_shaper = by_shaper.map(|shaper| model.exact_rate(first, model.shapers[first], &shaper));
            let by_sources = (flows().map(|it| it.source.line().rate).sum::<i128>() == rounded)
                .then(|| flows().map(|it| model.exact_rate(it.hop, None, &it.source)).sum());
            let exact = by_shaper.max(by_sources).filter(|_| flows().all(|it| it.earlier.is_none()));
            exact.unwrap_or_else(|| exact_rate(rounded))
        };
        queue.inputs.iter().flat_map(|input| &input.bundles).map(rate).sum()
    }
}
