//! How far clocks part while links fail and grandmasters change.
//!
//! Every clock is near a *timescale*. The first is the grandmaster's. A clock that loses its Syncs founds a new one,
//! which leaves the old by its error and its rate, and by what the two oscillators do from then on. One that gets Syncs
//! again starts as far from their source as the two timescales have come to be.

use super::follower::{Follower, Reach};
use super::reception::Reception;
use super::{Hardware, Obstacle};
use crate::gptp::{Domain, Elections, Feed, Situation};
use crate::{Duration, TrueTime};

const MOST_SITUATIONS: usize = 256;
const STEADY_LINKS: &str = "give gPTP a `tree` over links that stay up";

/// Times are in seconds.
#[derive(Clone, Debug)]
struct Timescale {
    /// It runs at a fixed multiple of this node's oscillator.
    node: usize,
    parent: usize,
    since: f64,
    /// How far it was from its parent then.
    parting: Reach,
}

#[derive(Clone, Debug)]
struct State {
    timescale: usize,
    /// There is none for the clock that is the timescale.
    follower: Option<Follower>,
    /// The node that serves it its time.
    reference: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Failures {
    timescales: Vec<Timescale>,
    /// From when each node is in which state.
    phases: Vec<(f64, Vec<State>)>,
    /// By node: whether its Syncs ever stop or change their way, and why nothing is known of it then.
    pub(super) is_disturbed: Vec<bool>,
    pub(super) obstacles: Vec<Option<Obstacle>>,
}

impl Failures {
    /// There are none if every link that carries time stays up.
    pub(super) fn of(
        hardware: &Hardware<'_>,
        elections: &Elections,
        followers: &[Result<Option<Follower>, Obstacle>],
    ) -> Option<Self> {
        let (nodes, grandmaster) = (followers.len(), hardware.grandmaster());
        let state = |follower: &Result<Option<Follower>, _>| State {
            timescale: 0,
            follower: follower.clone().ok().flatten(),
            reference: grandmaster,
        };
        let mut found = elections.has_failures().then(|| Self {
            timescales: vec![Timescale { node: grandmaster, parent: 0, since: 0.0, parting: Reach::default() }],
            phases: vec![(0.0, followers.iter().map(state).collect())],
            is_disturbed: vec![false; nodes],
            obstacles: followers.iter().map(|follower| follower.clone().err()).collect(),
        })?;
        match elections.situations(MOST_SITUATIONS) {
            Some(all) => all.windows(2).for_each(|pair| found.change(hardware, elections, &pair[0], &pair[1])),
            None => found.give_up(hardware, elections),
        }
        Some(found)
    }

    /// Links fail for ever, or too often to follow. A tree that is elected anew may take any node another way.
    fn give_up(&mut self, hardware: &Hardware<'_>, elections: &Elections) {
        let (network, ports) = (hardware.network, &hardware.routes.ports);
        let is_elected = elections.next_after(TrueTime::ZERO).is_some();
        for node in (0..self.obstacles.len()).filter(|&node| node != hardware.grandmaster()) {
            let mut way = elections.first_tree().way_to(ports, node);
            if is_elected || way.any(|port| !network.links[ports[port].link].down.is_empty()) {
                let what = "may miss gPTP's frames, as a link that carries them goes down too often to follow";
                (self.is_disturbed[node], self.obstacles[node]) = (true, Some(Obstacle::new(what, STEADY_LINKS)));
            }
        }
    }

    fn change(&mut self, hardware: &Hardware<'_>, elections: &Elections, old: &Situation, new: &Situation) {
        let now = new.from.since_zero().seconds_f64();
        let mut states = self.phases[self.phases.len() - 1].1.clone();
        let serves = |node: usize| new.feeds[node].as_ref().is_none_or(|feed| feed.way.is_empty());
        let standby = hardware.routes.roles.standby;
        let has_changed = |node: usize| {
            let is_on_standby = new.feeds[node].as_ref().is_some_and(|feed| feed.domain == Domain::Standby);
            let differs = |node: usize| old.feeds[node] != new.feeds[node];
            differs(node) || (is_on_standby && standby.is_some_and(differs))
        };
        let mut changed: Vec<_> = (0..states.len()).filter(|&node| has_changed(node)).collect();
        for &node in &changed {
            self.is_disturbed[node] = true;
            self.hold_over(hardware, node, &mut states[node], now);
        }
        // A source of time is dealt with before its followers.
        changed.sort_by_key(|&node| (!serves(node), Some(node) != standby));
        let primary = Reception::along(hardware, &new.tree, &new.has_failed, 0.0);
        for node in changed {
            let Some(feed) = &new.feeds[node] else { continue };
            states[node].reference = feed.grandmaster;
            if feed.way.is_empty() {
                continue;
            }
            let source = states[feed.grandmaster].clone();
            let served = source.follower.as_ref().map(|it| it.reach(hardware, now)).unwrap_or_default();
            let reception = match elections.standby_tree().filter(|_| feed.domain == Domain::Standby) {
                Some(tree) => Reception::along(hardware, tree, &new.has_failed, served.rate / hardware.interval)[node],
                None => primary[node],
            };
            let inherited = self.obstacles[feed.grandmaster].clone().map_or(Ok(()), Err);
            match inherited.and_then(|()| self.resume(hardware, (node, &states[node]), (feed, &source), reception, now))
            {
                Ok(follower) => (states[node].timescale, states[node].follower) = (source.timescale, Some(follower)),
                Err(obstacle) => drop(self.obstacles[node].get_or_insert(obstacle)),
            }
        }
        self.phases.push((now, states));
    }

    fn hold_over(&mut self, hardware: &Hardware<'_>, node: usize, state: &mut State, now: f64) {
        let Some(follower) = state.follower.take() else { return };
        let first = self.phases[0].1[node].follower.as_ref();
        if hardware.may_step(node) && (hardware.servo.is_none() || first.is_some_and(|first| now <= first.since)) {
            let what = format!("may miss gPTP's frames from {:.3} on, while its servo still steps", seconds(now));
            self.obstacles[node].get_or_insert(Obstacle::new(what, STEADY_LINKS));
        }
        let parting = follower.reach(hardware, now);
        self.timescales.push(Timescale { node, parent: state.timescale, since: now, parting });
        state.timescale = self.timescales.len() - 1;
    }

    fn resume(
        &self,
        hardware: &Hardware<'_>,
        (node, own): (usize, &State),
        (feed, source): (&Feed, &State),
        reception: Reception,
        now: f64,
    ) -> Result<Follower, Obstacle> {
        let (gptp, oscillator) = (hardware.gptp, self.timescales[source.timescale].node);
        let served = source.follower.as_ref().map_or(0.0, |it| it.reach(hardware, now).offset);
        let follower = Follower::new(hardware, [node, oscillator], reception, served)?;
        let exchanges = feed.way.iter().any(|&port| hardware.assumes_exchange(port));
        if follower.is_assumed || exchanges || feed.way.iter().any(|&port| hardware.blockage(port).is_some()) {
            let what =
                format!("may get gPTP's frames late or never, on the way that they take from {:.3}", seconds(now));
            return Err(Obstacle::new(what, "give their queue a bound at every port, or shorten the `residence`"));
        }
        // A node heeds a new way from the second round on, and a standby only after its timeout.
        let timeout = if feed.domain == Domain::Standby { gptp.timeout().seconds_f64() } else { 0.0 };
        let since = now + (timeout + 3.0 * hardware.interval + hardware.widest) * hardware.spread + follower.end;
        let apart = self.distance(hardware, [own.timescale, source.timescale], since);
        if apart.offset + follower.noise > gptp.step_threshold.seconds_f64() {
            let name = &hardware.network.nodes[feed.grandmaster].name;
            let (lost, when, off) =
                (self.timescales[own.timescale].since, seconds(now), seconds(apart.offset + follower.noise));
            let what = format!(
                "may miss gPTP's frames from {:.3}, find itself {off:.3} from {name} when it hears from it at {when:.3}, and step",
                seconds(lost)
            );
            let remedy = match follower.noise > apart.offset {
                true => "lower the `asymmetry` and the errors of timestamps on that way, or raise the `step-threshold`",
                false => "give gPTP `backups` or a `standby`, or raise its `step-threshold`",
            };
            return Err(Obstacle::new(what, remedy));
        }
        let last = self.timescales[own.timescale].parting.offset + self.last_noise(node);
        let follower = follower.resuming(hardware, since, apart, last);
        let slack = self.wobble_of(hardware, source.timescale);
        let [low, high] = hardware.oscillators[hardware.grandmaster()].rates;
        follower.check_range(hardware, [low - slack, high + slack]).map(|()| follower)
    }

    fn last_noise(&self, node: usize) -> f64 {
        self.phases.iter().rev().find_map(|(_, states)| states[node].follower.as_ref()).map_or(0.0, |it| it.noise)
    }

    /// Of two timescales at a `time`, which may be infinite.
    fn distance(&self, hardware: &Hardware<'_>, [mut one, mut other]: [usize; 2], time: f64) -> Reach {
        let mut sum = Reach::default();
        while one != other {
            let younger = if one > other { &mut one } else { &mut other };
            let Timescale { node, parent, since, parting } = self.timescales[*younger];
            let nodes = [node, self.timescales[parent].node];
            let reach = hardware.hold(parting, &nodes, (time - since).max(0.0));
            (sum.offset, sum.rate, *younger) = (sum.offset + reach.offset, sum.rate + reach.rate, parent);
        }
        sum
    }

    /// The most by which a timescale's rate is ever outside the range of the first grandmaster's.
    fn wobble_of(&self, hardware: &Hardware<'_>, timescale: usize) -> f64 {
        let lineage = std::iter::successors(Some(timescale), |&it| Some(self.timescales[it].parent));
        let own = |it: usize| {
            let Timescale { node, parting, .. } = self.timescales[it];
            parting.rate / hardware.interval + hardware.margin() * hardware.oscillators[node].change(f64::MAX)
        };
        lineage.take_while(|&it| it != 0).map(own).sum()
    }

    /// The same for a `node`'s clock.
    pub(super) fn wobble(&self, hardware: &Hardware<'_>, node: usize) -> f64 {
        let own = |state: &State| {
            let of_servo = state.follower.as_ref().map_or(0.0, |it| it.reach(hardware, 0.0).rate / hardware.interval);
            of_servo + self.wobble_of(hardware, state.timescale)
        };
        self.phases.iter().map(|(_, states)| own(&states[node])).fold(0.0, f64::max)
    }

    /// The most by which `one` node differs from the `other` that it chooses in each phase, `from` a time on and after
    /// the first failure.
    pub(super) fn apart(&self, hardware: &Hardware<'_>, one: usize, other: Option<usize>, from: f64) -> f64 {
        let ends = self.phases.iter().skip(2).map(|(start, _)| *start).chain([f64::INFINITY]);
        let within = |((start, states), end): (&(f64, Vec<State>), f64)| {
            let nodes = [one, other.unwrap_or(states[one].reference)];
            let own = |node: usize| {
                let follower = states[node].follower.as_ref();
                follower.map_or(hardware.reading(node), |it| it.reach(hardware, start.max(from)).offset)
            };
            let between = self.distance(hardware, nodes.map(|node| states[node].timescale), end).offset;
            if end <= from || nodes[0] == nodes[1] { 0.0 } else { own(nodes[0]) + own(nodes[1]) + between }
        };
        self.phases.iter().skip(1).zip(ends).map(within).fold(0.0, f64::max)
    }

    /// The node that a `node`'s error refers to at this `time`.
    pub(super) fn reference(&self, node: usize, time: f64) -> usize {
        self.phases[self.phases.partition_point(|(start, _)| *start <= time).max(1) - 1].1[node].reference
    }

    /// When the first link fails.
    pub(super) fn first(&self) -> f64 {
        self.phases.get(1).map_or(0.0, |(start, _)| *start)
    }

    /// When a `node` last lost its Syncs.
    pub(super) fn last_loss(&self, node: usize) -> Option<Duration> {
        self.timescales.iter().skip(1).rfind(|it| it.node == node).map(|it| seconds(it.since))
    }
}

fn seconds(seconds: f64) -> Duration {
    Duration::from_seconds_f64(seconds.min(1e9))
}
