//! Whether the clocks that gPTP sets keep their promises, and from when.

mod delta;
mod lock;

pub(in crate::analysis) use delta::Deltas;

use std::collections::BTreeSet;

use super::rates::{Course, Wobble};
use super::{Subject, Violations};
use crate::analysis::synchronization::{Reliance, Stated};
use crate::gptp::accuracy::Wait;
use crate::gptp::accuracy::{self, Accuracy, Figures, drift_rate};
use crate::network::{ClockId, Gptp, Network, Routes};
use crate::servo::ServoSpec;
use crate::{Duration, Invalid, TrueTime};

const SERVO_REMEDY: &str = "widen the clock specification, measure more often, or use free-running clocks";

pub(super) struct Servos<'a> {
    network: &'a Network,
    gptp: &'a Gptp,
    pub(super) grandmaster: ClockId,
    /// Of the scenario's own clocks, and of any that keep the specification.
    described: Accuracy<'a>,
    specified: Accuracy<'a>,
    /// The nodes in use whose servo has something to correct.
    slaves: BTreeSet<usize>,
    /// By then those have made their step.
    lock: TrueTime,
}

/// Whether gPTP sets a clock in use.
pub(super) fn are_in_use(network: &Network, routes: &Routes) -> bool {
    !network.regulators.free_running && routes.used_clocks().into_iter().any(|clock| node_of(clock).is_some())
}

fn node_of(clock: ClockId) -> Option<usize> {
    if let ClockId::Node(node) = clock { Some(node) } else { None }
}

impl<'a> Servos<'a> {
    pub(super) fn of(network: &'a Network, routes: &'a Routes, waits: &[Wait]) -> Option<Self> {
        let (gptp, grandmaster) = network.gptp.as_ref().zip(routes.roles.sources().next())?;
        let [described, specified] = [Figures::Described, Figures::Specified]
            .map(|figures| Accuracy::new(network, gptp, routes, waits, figures));
        let (used, is_idle) = (routes.used_clocks().into_iter().filter_map(node_of), described.is_idle());
        let slaves: BTreeSet<_> = used.filter(|&node| node != grandmaster && !is_idle).collect();
        let lock = slaves.iter().filter_map(|&node| described.lock(node)).max().unwrap_or_default();
        Some(Self { network, gptp, grandmaster: ClockId::Node(grandmaster), described, specified, slaves, lock })
    }

    /// What all bounds take of gPTP's frames, whether or not it sets a clock in use.
    pub(super) fn rely_on_frames(&self, waits: &[Wait]) -> Reliance {
        let mut reliance = Reliance { waits: waits.to_vec(), ..Reliance::default() };
        reliance.watch.timeliness = self.specified.timeliness();
        if let Some(first) = reliance.watch.timeliness.first() {
            let least = |of: fn(&crate::gptp::Timeliness) -> Duration| {
                reliance.watch.timeliness.iter().map(of).min().filter(|&it| it < Duration::LIMIT)
            };
            let syncs = least(|it| it.span)
                .map(|span| format!("the times that Syncs take to a node vary by at most {span:.3}"));
            let exchanges = least(|it| it.exchange).map(|most| format!("a link's delay is measured within {most:.3}"));
            let text = format!(
                "{}, although the bounds of gPTP's queues and its `residence` do not show that for {}",
                syncs.into_iter().chain(exchanges).collect::<Vec<_>>().join(", and "),
                self.network.nodes[first.node].name
            );
            reliance.assumptions.push(Stated { code: "traffic", subject: "gptp", text });
        }
        reliance
    }

    /// Whether the clock differs from its oscillator.
    pub(super) fn sets(&self, clock: ClockId) -> bool {
        node_of(clock).is_some_and(|node| self.slaves.contains(&node))
    }

    pub(super) fn check(
        &self,
        subject: &Subject<'_>,
        broken: &mut Violations,
        reliance: &mut Reliance,
    ) -> Result<(), Invalid> {
        self.check_drift_rates(subject, broken);
        if let Some(trouble) = broken.clocks.get(&self.grandmaster).cloned() {
            for &clock in subject.used.iter().filter(|clock| matches!(clock, ClockId::Node(_))) {
                broken.clocks.entry(clock).or_insert_with(|| trouble.clone());
            }
        }
        let first_frames = self.check_starts(subject, broken)?;
        reliance.from =
            first_frames.iter().copied().min().filter(|it| it.since_zero() < Duration::LIMIT).unwrap_or(self.lock);
        self.check_rates(subject, reliance.from, broken)?;
        broken.deltas = Some(self.find_deltas(subject, &first_frames, broken, reliance)?);
        Ok(())
    }

    fn check_drift_rates(&self, subject: &Subject<'_>, broken: &mut Violations) {
        for clock in subject.used.iter().copied().filter(|&it| node_of(it).is_some()).chain([self.grandmaster]) {
            let (own, limit) = (drift_rate(self.network.clock_spec(clock)), &self.network.promise(clock).drift_rate);
            if let Some(limit) = limit.as_ref().map(|limit| limit.to_f64()).filter(|&limit| own > limit) {
                let how = if own.is_finite() { format!("by {:.3}ppm/s", own * 1e6) } else { "at once".to_owned() };
                let what = format!("can change its frequency {how}, above the `drift-rate` of {:.3}ppm/s", limit * 1e6);
                broken.blame(self.network, clock, &what, "raise that, or leave it out");
            }
        }
    }

    fn check_rates(&self, subject: &Subject<'_>, from: TrueTime, broken: &mut Violations) -> Result<(), Invalid> {
        let mut blame = |clock: ClockId, what: Option<String>, remedy: &str| {
            what.into_iter().for_each(|what| broken.blame(self.network, clock, &format!("{what} under gPTP"), remedy));
        };
        let mut obstacles = Vec::new();
        for &node in &self.slaves {
            let clock = ClockId::Node(node);
            if let Some(obstacle) = self.described.obstacle(node) {
                obstacles.push((clock, obstacle));
            } else if self.gptp.servo == ServoSpec::Step && !self.described.is_steady(node) {
                let what = "steps at every measurement, and can step back".to_owned();
                blame(clock, Some(what), "use the PI servo, or free-running clocks");
            } else {
                let course = self.course(subject, clock, from, false);
                blame(clock, course.breaks(&Course::true_time(), subject.time.counted(clock))?, SERVO_REMEDY);
            }
        }
        // Many pairs have the same two clocks' courses to compare, so each is worked out once.
        let courses = [false, true].map(|shared| {
            let courses = subject.used.iter().map(|&clock| self.course(subject, clock, from, shared));
            subject.used.iter().copied().zip(courses).collect::<std::collections::BTreeMap<_, _>>()
        });
        let is_known = |clock: &ClockId| obstacles.iter().all(|(other, _)| other != clock);
        for &pair in
            subject.pairs.keys().filter(|pair| pair.iter().any(|&it| self.sets(it)) && pair.iter().all(is_known))
        {
            let both_follow = node_of(pair[0]).is_some();
            let [culprit, other] = if both_follow { self.worse_first(pair) } else { pair };
            let [own, others] = [culprit, other].map(|clock| &courses[usize::from(both_follow)][&clock]);
            blame(culprit, own.breaks(others, &subject.time.pair(culprit, other))?, SERVO_REMEDY);
        }
        obstacles.into_iter().for_each(|(clock, it)| broken.blame(self.network, clock, &it.what, it.remedy));
        Ok(())
    }

    fn worse_first(&self, [one, other]: [ClockId; 2]) -> [ClockId; 2] {
        let unrest =
            |clock| node_of(clock).map_or(0.0, |it| self.described.of_oscillator(it) + self.described.noise(it));
        if unrest(other) > unrest(one) { [other, one] } else { [one, other] }
    }

    /// Between two followers, the grandmaster's drift is `shared`, so its range does not count.
    fn course<'b>(&'b self, subject: &'b Subject<'_>, clock: ClockId, from: TrueTime, shared: bool) -> Course<'b> {
        let master = self.network.clock_spec(self.grandmaster);
        let (low, high) = master.drift_range();
        let is_plain = low == high && master.error.is_empty();
        let Some(node) = node_of(clock).filter(|_| self.sets(clock) || (shared && !is_plain)) else {
            return subject.oscillator(clock);
        };
        let accuracy::Wobble { mut swing, mut slope, noise } = self.described.wobble(node, from);
        // A clock in holdover leaves the grandmaster's course, so that is no longer shared.
        let is_shared =
            shared && subject.used.iter().filter_map(|&it| node_of(it)).all(|it| !self.described.is_disturbed(it));
        if let Some(points) = master.points_term().filter(|_| !is_shared) {
            let [falling, rising] = master.point_slopes();
            (swing, slope) = (swing + 2.0 * points.phase, slope + rising.max(-falling));
        }
        let drift = if is_shared { (low.clone(), low) } else { (low, high) };
        Course { drift, wobble: Wobble::Slave(accuracy::Wobble { swing, slope, noise }), ..subject.oscillator(clock) }
    }
}
