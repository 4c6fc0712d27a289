//! Where a conforming frame can be dropped. Dropping frames breaks no arrival curve, so the delays need not know.

use std::collections::HashMap;
use std::sync::Arc;

use super::counterexamples::Instability;
use super::model::limits::{Passage, Term};
use super::solver::{Delays, Reach};
use super::trouble::{Outcome, Trouble, chain};
use super::{Model, PathBound};
use crate::network::{Bucket, Capacity, GPTP_SIZES};
use crate::{Duration, Rational, TrueTime};

/// The frames in one round of gPTP, and the largest of them in bits.
const GPTP_FRAMES: i128 = 5;
const GPTP_FRAME: i128 = GPTP_SIZES[1] as i128;

#[derive(Default)]
pub(super) struct Losses {
    /// By point.
    pub(super) schedulers: HashMap<usize, Arc<Trouble>>,
    /// By port and class. A link that fails loses the frames of all its queues.
    pub(super) queues: HashMap<(usize, usize), Arc<Trouble>>,
}

impl Losses {
    pub(super) fn is_empty(&self) -> bool {
        self.schedulers.is_empty() && self.queues.is_empty()
    }
}

impl Model<'_> {
    pub(super) fn losses(&self, delays: &Delays, reach: &Reach) -> Losses {
        let mut losses = Losses::default();
        for bucket in self.routes.schedulers.iter().filter(|bucket| bucket.policer && !bucket.points.is_empty()) {
            let Some(trouble) = self.policing(delays, bucket, reach) else { continue };
            losses.schedulers.extend(bucket.points.iter().map(|&point| (point, trouble.clone())));
        }
        losses.schedulers.extend(self.discards(delays));
        for (index, port) in self.routes.ports.iter().enumerate() {
            for class in (0..self.queues[index].len()).filter(|&class| !self.queues[index][class].hops.is_empty()) {
                let overflow = || self.overflow(delays, index, port.capacity(self.network, class)?);
                losses.queues.extend(self.failure(index).or_else(overflow).map(|trouble| ((index, class), trouble)));
            }
        }
        losses
    }

    /// At the scheduler from which a `hop` starts, and from there to its end.
    pub(super) fn losses_on(&self, losses: &Losses, hop: usize) -> impl Iterator<Item = Arc<Trouble>> {
        let queue = (self.routes.hops[hop].port, self.routes.hops[hop].class);
        [losses.schedulers.get(&self.routes.start_of(hop)), losses.queues.get(&queue)].into_iter().flatten().cloned()
    }

    fn failure(&self, port: usize) -> Option<Arc<Trouble>> {
        let down = &self.network.links[self.routes.ports[port].link].down;
        if down.iter().any(|&[from, to]| from <= TrueTime::ZERO && to.since_zero() >= Duration::LONGEST_RUN) {
            let (reason, loses) = (format!("{} is always down", self.port_name(port)), true);
            return Some(Trouble::unbounded(
                reason,
                "take another way",
                Instability { loses, ..Instability::default() },
            ));
        }
        let [from, _] = down.first()?;
        let reason = format!("{} is down from {from}, so frames may be lost", self.port_name(port));
        Some(Trouble::unknown(reason, "replicate the flow over links that stay up"))
    }

    /// The points at which a residence limit is too short.
    fn discards(&self, delays: &Delays) -> Vec<(usize, Arc<Trouble>)> {
        // By the meter that has a limit of its own, the value that is safe wherever that limit applies.
        let (mut safe_limits, mut waits, mut short) = (HashMap::new(), HashMap::new(), Vec::new());
        for bucket in self.routes.schedulers.iter().filter(|bucket| !bucket.policer) {
            let Some(limit) = bucket.max_residence else { continue };
            let owner = bucket.meter.filter(|&meter| self.network.meters[meter].max_residence.is_some());
            for &point in &bucket.points {
                let Some(safe) = self.residence(delays, point).ok().filter(|&safe| safe > limit) else { continue };
                let wait = waits.entry(bucket.group).or_insert_with(|| self.group_wait(delays, bucket.group));
                let safe = wait.as_ref().map_or(safe, |&wait| safe.min(wait));
                if safe > limit {
                    safe_limits.entry(owner).and_modify(|most| *most = safe.max(*most)).or_insert(safe);
                    short.push((point, limit, owner));
                }
            }
        }
        let trouble = |(point, limit, owner): (usize, Duration, Option<usize>)| {
            let name = self.scheduler_name(point);
            let reason =
                format!("{name} can drop a conforming frame that has to wait over {limit}, so frames may be lost");
            let safe = safe_limits[&owner].in_whole_nanoseconds();
            (point, Trouble::unknown(reason, format!("raise its maximum residence time to {safe}")))
        };
        short.into_iter().map(trouble).collect()
    }

    fn policing(&self, delays: &Delays, bucket: &Bucket, reach: &Reach) -> Option<Arc<Trouble>> {
        let name = || self.scheduler_name(bucket.points[0]);
        let (reason, remedy) = match self.group_wait(delays, bucket.group) {
            Ok(Duration::ZERO) => return None,
            Ok(_) => (
                format!("{} can drop a conforming frame", name()),
                self.offer_room(delays, bucket.group).unwrap_or_default(),
            ),
            Err(cause) => (format!("{} can drop a conforming frame: {}", name(), cause.reason), cause.remedy.clone()),
        };
        Some(self.too_slow(bucket.group, reach).unwrap_or_else(|| Trouble::unknown(reason, remedy)))
    }

    fn overflow(&self, delays: &Delays, port: usize, capacity: &Capacity) -> Option<Arc<Trouble>> {
        let class = usize::from(capacity.queue);
        let name = format!("queue {class} of {} can overflow and drop a conforming frame", self.port_name(port));
        let [frames, bits] = match self.occupancy(delays, port, class) {
            Ok(most) => most,
            Err(cause) => return Some(Trouble::unknown(format!("{name}: {}", cause.reason), cause.remedy.clone())),
        };
        let short = |limit: Option<u64>, most: i128| limit.is_some_and(|limit| most > i128::from(limit));
        let needs = [(capacity.frames, frames, " frames"), (capacity.bits, bits, "b")];
        let needs: Vec<_> = needs.iter().filter(|it| short(it.0, it.1)).map(|it| format!("{}{}", it.1, it.2)).collect();
        (!needs.is_empty()).then(|| Trouble::unknown(name, format!("raise its capacity to {}", needs.join(" and "))))
    }

    /// Takes the bound from each path that has a queue which may need more than so many `frames`.
    pub(super) fn doubt_overflows(&self, delays: &Delays, frames: u64, paths: &mut [PathBound]) {
        let (mut known, ends) = (HashMap::new(), self.routes.flows.iter().flat_map(|route| &route.ends));
        for (path, &end) in paths.iter_mut().zip(ends).filter(|(path, _)| path.bound().is_some()) {
            let overflow = self.routes.upstream(end).map(|hop| &self.routes.hops[hop]).find_map(|hop| {
                let capacity = Capacity { frames: Some(frames), ..Capacity::new(hop.class as u8) };
                known.entry((hop.port, hop.class)).or_insert_with(|| self.overflow(delays, hop.port, &capacity)).clone()
            });
            overflow.into_iter().for_each(|trouble| path.withdraw(trouble));
        }
    }

    /// The most frames, and the most bits, that have joined a queue and not yet started.
    fn occupancy(&self, delays: &Delays, port: usize, class: usize) -> Result<[i128; 2], Arc<Trouble>> {
        let delay = delays.queues[port][class].clone()?;
        let latency = self.routes.ports[port].egress_latency;
        let passages = self.queues[port][class].hops.iter().map(|&hop| {
            let start = self.routes.start_of(hop);
            let until_sent = Ok(latency.most + delay - self.least_transmission(hop));
            let [shaped, source] = self.least_delays(start);
            // Frames that are not yet eligible have joined already.
            let since_shaped = match self.shaper_of_queue(hop) == Some(start) {
                true => (Duration::ZERO, chain(&self.kept_wait(delays, start), &until_sent)),
                false => (shaped + latency.least, chain(&delays.points[start].since_shaped, &until_sent)),
            };
            let since_source = (source + latency.least, chain(&delays.points[start].since_source, &until_sent));
            let (shaper, bits) = (self.shaper_of_queue(hop), self.routes.hops[hop].frame);
            Passage { point: hop, shaper, bits, padded: 0, since_shaped, since_source }
        });
        let add = |a: [i128; 2], b: [i128; 2]| [a[0].saturating_add(b[0]), a[1].saturating_add(b[1])];
        let bundles = match self.bundles(passages) {
            Ok(bundles) => bundles,
            Err(trouble) => {
                let backlog = self.unmetered_backlog(delays, port, class).ok_or(trouble)?;
                let frames = backlog / i128::from(self.queues[port][class].smallest_frame);
                return Ok(add([frames, backlog], self.gptp_frames(port, delay)));
            }
        };
        let each = bundles.iter().filter_map(|bundle| {
            let sums = bundle.iter().map(|terms| terms.iter().map(|term| self.whole_frames(term)).fold([0; 2], add));
            sums.reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1])])
        });
        Ok(each.fold(self.gptp_frames(port, delay), add))
    }

    /// No frame waits in such a queue to become eligible, so its backlog is all that it holds.
    fn unmetered_backlog(&self, delays: &Delays, port: usize, class: usize) -> Option<i128> {
        let mut starts = self.queues[port][class].hops.iter().map(|&hop| self.routes.start_of(hop));
        let is_unmetered = starts.all(|start| self.steps[start].shaping_group().is_none());
        delays.served(port, class)?.backlog.filter(|_| is_unmetered).map(i128::from)
    }

    /// The longest wait, in true time, of a frame that the scheduler does not drop.
    fn kept_wait(&self, delays: &Delays, point: usize) -> Outcome {
        let limit = self.routes.scheduler_at(point).and_then(drops_after);
        let wait = match self.residence(delays, point) {
            Ok(wait) => limit.map_or(wait, |limit| limit.min(wait)),
            Err(trouble) => limit.ok_or(trouble)?,
        };
        Ok(self.in_true_time(point, wait))
    }

    fn whole_frames(&self, term: &Term<'_>) -> [i128; 2] {
        let window = self.clock(term.limit.clock).counts_in(&(term.most - term.least).seconds())
            + self.time.rounding(&term.limit);
        let tokens = Rational::from(term.burst) + &term.limit.setting.rate * window;
        let frames = (&tokens / Rational::from(term.least_cost)).floor();
        [frames, (tokens * &term.scale).floor().min(frames.saturating_mul(term.most_bits.into()))]
    }

    /// gPTP's frames may use any queue.
    fn gptp_frames(&self, port: usize, delay: Duration) -> [i128; 2] {
        let Some(gptp) = &self.network.gptp else { return [0; 2] };
        let rounds = self.gptp_pace(port) * delay.seconds() / gptp.interval.min(gptp.pdelay_interval).seconds();
        let frames = (rounds.floor() + 2) * GPTP_FRAMES * i128::from(gptp.domains);
        [frames, frames * GPTP_FRAME]
    }

    /// What a scheduler's counterexample means for the path that ends at `end`, given the limits on that path.
    pub(super) fn as_felt(&self, trouble: Arc<Trouble>, end: usize) -> Arc<Trouble> {
        let routes = self.routes;
        let Some(culprits) = trouble.instability.as_ref().map(|it| &it.schedulers) else { return trouble };
        let at_culprit = routes.upstream(end).find_map(|hop| {
            let own = routes.metering_at(routes.start_of(hop))?.scheduler;
            (routes.schedulers[own].group == routes.schedulers[*culprits.first()?].group).then_some((hop, own))
        });
        let Some((hop, own)) = at_culprit else { return trouble };
        let limit = drops_after(&routes.schedulers[own]);
        let others = culprits.iter().filter(|&&other| other != own);
        // A scheduler that drops its own frames stops the waits of the others from growing.
        if others
            .filter_map(|&other| drops_after(&routes.schedulers[other]))
            .any(|it| limit.is_none_or(|own| own >= it))
        {
            let reason = format!("{}, so a residence limit drops frames of its scheduler group", trouble.reason);
            return Trouble::unknown(reason, trouble.remedy.clone());
        }
        let finite = routes.port_of(hop).capacity(self.network, routes.hops[hop].class).is_some();
        if finite || limit.is_some() { trouble.losing() } else { trouble }
    }
}

/// The longest that a frame may wait in this scheduler.
pub(super) fn drops_after(bucket: &Bucket) -> Option<Duration> {
    if bucket.policer { Some(Duration::ZERO) } else { bucket.max_residence }
}
