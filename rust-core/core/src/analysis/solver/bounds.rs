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
        let (way, flow) = (self.slowest_way(delays, end), self.routes.hops[end].flow);
        let timed = (!delays.slots.is_empty()).then(|| self.timed_delays(delays, end)).flatten();
        let mut outcome = self.slowest_copy(delays, end, false).map(|by_hops| {
            self.paid_once(delays, &way).into_iter().chain(timed.map(|it| it[1])).fold(by_hops, Ord::min)
        });
        if !delays.losses.is_empty() {
            let losses: Vec<_> = match self.network.flows[flow].eliminate.is_empty() {
                true => way.iter().flat_map(|&hop| self.losses_on(&delays.losses, hop)).collect(),
                false => self.loss_of_all_copies(delays, end).into_iter().collect(),
            };
            outcome = losses.into_iter().fold(outcome, |outcome, loss| chain(&outcome, &Err(loss)));
        }
        let stated =
            self.network.flows[flow].unpromised.as_deref().or_else(|| way.iter().find_map(|&hop| self.unmodelled(hop)));
        let felt = |trouble| self.as_felt(self.fastest_growth(self.if_shown(trouble, end), end), end);
        let least = self.least_delays(end)[1] - self.least_taking_in(end);
        PathBound {
            flow,
            listener: self.routes.port_of(end).to,
            hops: way.iter().map(|&hop| self.hop_bound(delays, hop, self.routes.survivor(hop) != end)).collect(),
            outcome: stated.map_or(outcome.map_err(felt), |text| Err(Trouble::stated(text))),
            least: timed.map_or(least, |timed| least.max(timed[0])),
            rule: way.last().and_then(|&hop| delays.points[self.routes.start_of(hop)].rule),
        }
    }

    pub(crate) fn hop_bound(&self, delays: &Delays, hop: usize, forwarded: bool) -> HopBound {
        let (port, point) = (self.routes.port_of(hop), self.routes.survivor(hop));
        let element = delays.element(self, hop, forwarded).ok();
        let setting = self.settings[point].clone().filter(|_| forwarded);
        let since_shaped = |hop: usize| delays.points[hop].since_shaped.as_ref().ok().copied();
        let counted = match self.routes.eliminates(point) {
            true => delays.points[self.routes.start_of(hop)].since_source.as_ref().ok().copied(),
            false => self.since_shaped(hop).nth(1).map_or(Some(Duration::ZERO), since_shaped),
        };
        let total = if setting.is_some() {
            since_shaped(point).zip(counted).map(|(all, before)| all - before)
        } else {
            element
        };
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
            let own = delays.points[index].since_shaped.as_ref().ok().map(|&it| it - self.fixed_since_shaped(index));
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
