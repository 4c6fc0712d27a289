//! From the solved delays to the bounds of each path, queue and regulator.

use super::Delays;
use crate::Duration;
use crate::analysis::trouble::{Trouble, chain};
use crate::analysis::{HopBound, Model, PathBound, QueueBound, RegulatorBound};
use crate::curve::fixed::{Line, bits_at_least, bits_per_second};

impl Model<'_> {
    pub(crate) fn path_bounds(&self, delays: &Delays) -> Vec<PathBound> {
        let ends = self.routes.flows.iter().flat_map(|route| &route.ends);
        ends.map(|&end| self.path_bound(delays, end)).collect()
    }

    fn path_bound(&self, delays: &Delays, end: usize) -> PathBound {
        let start = self.routes.start_of(end);
        let mut way: Vec<_> = self.routes.upstream(end).collect();
        way.reverse();
        let by_hops = chain(&delays.points[start].since_source, &delays.element(self, end, false));
        let mut outcome = by_hops.map(|bound| self.paid_once(delays, &way).map_or(bound, |once| once.min(bound)));
        for &hop in way.iter().filter(|_| !delays.losses.is_empty()) {
            let (losses, queue) = (&delays.losses, (self.routes.hops[hop].port, self.routes.hops[hop].class));
            for loss in
                [losses.schedulers.get(&self.routes.start_of(hop)), losses.queues.get(&queue)].into_iter().flatten()
            {
                outcome = chain(&outcome, &Err(loss.clone()));
            }
        }
        let unmodelled = || self.routes.upstream(end).filter_map(|hop| self.unmodelled(hop)).last();
        let stated = self.network.flows[self.routes.hops[end].flow].unpromised.as_deref().or_else(unmodelled);
        let outcome = stated
            .map_or(outcome.map_err(|trouble| self.as_felt(self.fastest_growth(trouble, end), end)), |text| {
                Err(Trouble::stated(text))
            });
        PathBound {
            flow: self.routes.hops[end].flow,
            listener: self.routes.port_of(end).to,
            hops: way.iter().map(|&hop| self.hop_bound(delays, hop, hop != end)).collect(),
            outcome,
            least: self.least_delays(end)[1] - self.routes.port_of(end).ingress_latency.least,
            rule: delays.points[start].rule,
        }
    }

    fn hop_bound(&self, delays: &Delays, hop: usize, forwarded: bool) -> HopBound {
        let port = self.routes.port_of(hop);
        let element = delays.element(self, hop, forwarded).ok();
        let setting = self.settings[hop].clone().filter(|_| forwarded);
        let since_shaped = |hop: usize| delays.points[hop].since_shaped.as_ref().ok().copied();
        let counted = self.since_shaped(hop).nth(1).map_or(Some(Duration::ZERO), since_shaped);
        let total =
            if setting.is_some() { since_shaped(hop).zip(counted).map(|(all, before)| all - before) } else { element };
        HopBound { from: port.from, to: port.to, element, total, setting }
    }

    pub(crate) fn queue_bounds(&self, delays: &Delays) -> Vec<QueueBound> {
        let bounds = self.queues.iter().enumerate().flat_map(|(port, queues)| {
            let used = queues.iter().enumerate().rev().filter(|(_, queue)| !queue.hops.is_empty());
            used.map(move |(class, queue)| QueueBound {
                port,
                class,
                load: self.share_of(port, bits_per_second(queue.load())),
                delay: delays.queues[port][class].as_ref().ok().copied(),
                backlog: delays.served(port, class).and_then(|served| served.backlog),
            })
        });
        bounds.collect()
    }

    pub(crate) fn regulator_bounds(&self, delays: &Delays) -> Vec<RegulatorBound> {
        // For each group: what its flows were last shaped to, the longest that they vary since, and its rate.
        let mut sums = vec![(Line::default(), Some(Duration::ZERO), 0.0); self.routes.groups.len()];
        for (index, hop) in self.routes.hops.iter().enumerate() {
            let Some((shaped, varying, _)) = hop.group.map(|group| &mut sums[group]) else { continue };
            let bucket = self.limit(hop.flow, self.shapers[index]);
            *shaped =
                *shaped + self.time.in_true_time(&bucket).scaled(bucket.scale(self.routes.flows[hop.flow].wire_bits));
            let fixed = |sum, hop| sum + self.fixed_delay(hop, true) - self.latency_jitter(hop);
            let own = delays.points[index]
                .since_shaped
                .as_ref()
                .ok()
                .map(|&it| it - self.since_shaped(index).fold(Duration::ZERO, fixed));
            *varying = varying.zip(own).map(|(most, own)| most.max(own));
        }
        for bucket in &self.routes.schedulers {
            let setting = bucket.points.first().and_then(|&point| self.settings[point].as_ref());
            sums.get_mut(bucket.group).into_iter().zip(setting).for_each(|(sum, it)| sum.2 += it.rate.to_f64());
        }
        let bound = |(group, (shaped, varying, rate)): (&Vec<usize>, (Line, Option<Duration>, f64))| {
            let first = &self.routes.hops[group[0]];
            // The flows of a group that does not need its wait share one delay.
            let distinct = if self.plans[self.group_at(group[0])].waits { &group[..] } else { &group[..1] };
            let longest = |most: Duration, &hop: &usize| Some(most.max(self.residence(delays, hop).ok()?));
            RegulatorBound {
                port: first.port,
                kind: first.kind,
                flows: group.iter().map(|&hop| self.routes.hops[hop].flow).collect(),
                load: self.share_of(first.port, rate),
                backlog: varying.and_then(|delay| bits_at_least(shaped.at(delay))),
                max_residence: distinct.iter().try_fold(Duration::ZERO, longest),
            }
        };
        self.routes.groups.iter().zip(sums).map(bound).collect()
    }

    fn share_of(&self, port: usize, rate: f64) -> f64 {
        rate / self.routes.ports[port].rate(self.network).to_f64()
    }
}
