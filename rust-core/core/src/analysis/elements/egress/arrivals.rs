//! The arrival curves at an output queue in true time, from the streams that enter it. docs/theory.md has the rules
//! and their proofs, under "Arrival curves".

use std::collections::HashMap;

use super::queue::{Bundle, Member, Queue, growth};
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::priority_queue::{Input, InputLink};
use crate::analysis::input::{HopId, Point};
use crate::analysis::reason::{Outcome, Reason, Via};
use crate::analysis::stream::{Span, Stream};
use crate::curve::fixed::{Line, Outline, Traffic, amount, exact_rate};
use crate::{Duration, Rational};

/// For each hop of a queue: its own outline, and which of the queue's links it keeps to.
type FlowCurves = HashMap<HopId, (Outline, Option<usize>)>;

pub(crate) struct Arrivals<'a>(pub(crate) &'a Bounds<'a>);

impl Arrivals<'_> {
    pub(super) fn at(&self, queue: &Queue) -> Result<Vec<Input>, Reason> {
        if let Some(reason) = &queue.void {
            return Err(reason.clone());
        }
        // The last is for the flows that no link shapes.
        let mut inputs: Vec<_> =
            queue.links.iter().copied().map(Some).chain([None]).map(|it| (it, Vec::new())).collect();
        for bundle in &queue.bundles {
            let (link, parts) = &mut inputs[bundle.link.unwrap_or(queue.links.len())];
            parts.push(self.of(bundle)?);
            *link = link.and_then(|link| bundle.members().try_fold(link, |link, member| self.widen(link, member)));
        }
        for &(index, feeder, known) in &queue.credit_limits {
            if let (Some(link), parts) = &mut inputs[index] {
                // Like a delay, it starts from nothing. Only a cycle gets here before it is known.
                let found = self.0.credit_outputs.get(&feeder).copied().unwrap_or(Some([Line::default(); 2]));
                let limits = known.into_iter().chain(found.into_iter().flatten());
                let limits = limits.map(|limit| Traffic::Fluid(limit.delayed(link.jitter())));
                *parts = vec![limits.fold(Traffic::Sum(std::mem::take(parts)), Traffic::min)];
            }
        }
        inputs.retain(|input| !input.1.is_empty());
        Ok(inputs.into_iter().map(|(link, parts)| Input { traffic: Traffic::Sum(parts), link }).collect())
    }

    fn stream(&self, member: &Member) -> &Stream {
        &self.0.points[member.start].stream
    }

    /// Line shaping holds only if it does for every flow of the `link`.
    fn widen(&self, link: InputLink, member: &Member) -> Option<InputLink> {
        let line = self.stream(member).line?;
        Some(link.with(InputLink { early: line.early + member.egress_jitter, late: line.late, ..link }))
    }

    /// Within the last bucket's limit, and within the sum of those before it.
    fn of(&self, bundle: &Bundle) -> Result<Traffic, Reason> {
        let before = match bundle.others.is_empty() {
            true => self.before_last_bucket(&bundle.first),
            false => bundle.members().map(|it| self.before_last_bucket(it)).collect::<Result<_, _>>().map(Traffic::Sum),
        };
        let Some(last) = bundle.last else { return before };
        let longest =
            |most: Duration, it: &Member| Ok(most.max(until_queue(it, &self.stream(it).curves.since_bucket)?));
        match (bundle.members().try_fold(Duration::ZERO, longest).map(|most| last.after(most)), before) {
            (Ok(shaped), Ok(before)) => Ok(shaped.min(before)),
            (Err(_), Ok(before)) => Ok(before),
            (shaped, Err(_)) => shaped,
        }
    }

    fn before_last_bucket(&self, member: &Member) -> Result<Traffic, Reason> {
        let most = match until_queue(member, &self.stream(member).curves.since_source) {
            Ok(most) => most,
            Err(reason) => return self.by_overloaded_line(member).map(Traffic::Fluid).ok_or(reason),
        };
        // The bound from the source is a sum of bounds from one bucket to the next.
        let until = |point: Point| self.0.points[point].stream.curves.since_source.bound();
        let earlier = member.earlier.as_deref().and_then(|&(point, passed)| Some(passed.after(most - until(point)?)));
        Ok(earlier.into_iter().fold(member.source.after(self.spread_by_window(member, most)), Traffic::min))
    }

    /// Where frames take at `most` so long from the source, the time with which they spread no less than they can.
    fn spread_by_window(&self, member: &Member, most: Duration) -> Duration {
        let stream = self.stream(member);
        if stream.window.is_none() {
            return most;
        }
        let span = stream.since_release(self.0.input, member.start);
        span.bound().map_or(most, |latest| member.source.least + (latest - span.least) + member.egress_jitter)
    }

    /// By the sources alone, so that each frame of a period counts in full: as its flow's largest, or as so many `bits`.
    pub(super) fn in_frames(&self, queue: &Queue, bits: Option<u64>) -> Option<Traffic> {
        let of_member = |member: &Member| {
            let most = until_queue(member, &self.stream(member).curves.since_source).ok()?;
            let source = bits.map_or(Some(member.source), |bits| member.source.counted_as(bits))?;
            Some(source.after(self.spread_by_window(member, most)))
        };
        queue.bundles.iter().flat_map(Bundle::members).map(of_member).collect::<Option<_>>().map(Traffic::Sum)
    }

    /// A flow that has lost its bound in a queue still leaves that queue no faster than the line.
    fn by_overloaded_line(&self, member: &Member) -> Option<Line> {
        let (input, line) = (self.0.input, self.stream(member).overloaded_line.as_ref()?);
        let rate = growth(input, line.hop, member.hop).times(input.port_of(line.hop).fastest);
        Some(
            Line { burst: amount(input.hops[member.hop].sizes.largest), rate }
                .delayed(line.jitter + member.egress_jitter),
        )
    }

    /// A flow that shares no bucket, as it leaves its source, counted as in the queue of this `hop`.
    pub(super) fn as_released(&self, hop: HopId) -> Traffic {
        self.0.queues.bundle_of(self.0.input, hop).first.source.after(Duration::ZERO)
    }

    /// What a flow that shares no bucket adds to the outline of its queue.
    pub(crate) fn part_of(&self, hop: HopId) -> Option<Outline> {
        Some(self.of(self.0.queues.bundle_of(self.0.input, hop)).ok()?.outline())
    }

    /// The limit of each link into a `queue`, and of each of its flows.
    pub(crate) fn by_flow(&self, queue: &Queue) -> Result<(Vec<Line>, FlowCurves), Reason> {
        let links: Vec<_> = self.at(queue)?.into_iter().filter_map(|input| input.link).collect();
        let mut flows = HashMap::new();
        for bundle in &queue.bundles {
            let link = bundle.link.and_then(|own| links.iter().position(|link| link.id == queue.links[own].id));
            for member in bundle.members() {
                // Flows that share a bucket each keep to it too.
                let own = self.before_last_bucket(member).into_iter().fold(self.of(bundle)?, Traffic::min);
                flows.insert(member.hop, (own.outline(), link));
            }
        }
        Ok((links.into_iter().map(InputLink::line).collect(), flows))
    }

    /// Why a flow of this `queue` is limited only by a line, if one is.
    pub(super) fn lost_bound(&self, queue: &Queue) -> Option<Reason> {
        queue.bundles.iter().flat_map(Bundle::members).find_map(|member| {
            let curves = &self.stream(member).curves;
            let is_shaped = curves.last_bucket.is_some() && curves.since_bucket.most.is_ok();
            until_queue(member, &curves.since_source).err().filter(|_| !is_shaped)
        })
    }

    /// The rate of the flattest line of a `queue` whose arrivals are known, as it was before it was rounded up.
    pub(super) fn exact_rate(&self, queue: &Queue) -> Rational {
        let (input, settings) = (self.0.input, self.0.settings);
        let exact = |member: &Member, point: Option<Point>, scale: Rational| {
            let bucket = settings.bucket(input.hops[member.hop].flow, point);
            &bucket.setting.rate * scale * &input.time.counted(bucket.clock).rho
        };
        let rate = |bundle: &Bundle| {
            let rounded = self.of(bundle).map_or(0, |traffic| traffic.outline().flattest.rate);
            let (last, point) =
                (bundle.last.filter(|it| it.line().rate == rounded), self.stream(&bundle.first).curves.last_bucket);
            let by_last = last.map(|last| exact(&bundle.first, point, last.scale.exact()));
            let by_sources = (bundle.rate_of_sources() == rounded)
                .then(|| bundle.members().map(|it| exact(it, None, it.source.scale.exact())).sum());
            let known = by_last.max(by_sources).filter(|_| bundle.members().all(|it| it.earlier.is_none()));
            known.unwrap_or_else(|| exact_rate(rounded))
        };
        queue.bundles.iter().map(rate).sum()
    }
}

/// The most time to the queue, without the part of the egress latency that all frames have. In true time that does no harm.
fn until_queue(member: &Member, until_start: &Span) -> Outcome {
    Ok(*until_start.most.as_ref().map_err(|reason| reason.passed_on(Via::CrossTraffic(member.start)))?
        + member.egress_jitter)
}
