//! The most by which gPTP leaves two clocks apart, for all time and any seed. docs/gptp.md has the proof.
//!
//! Each Sync gathers errors and delays on its way (`reception`). A node's servo turns those, and the changes of its
//! `oscillator`, into an offset (`servo_loop`, `follower`). `failures` adds what happens when Syncs stop.

mod failures;
mod follower;
mod hardware;
mod holdover;
mod oscillator;
mod reception;
mod servo_loop;

pub use oscillator::{USUAL_DRIFT_RATE, drift_rate};

use super::{Elections, Timeliness};
use crate::network::{Gptp, Network, Routes};
use crate::{Duration, TrueTime};
use failures::Failures;
use follower::{Follower, between_rounds};
use hardware::Hardware;
use reception::Reception;

/// Among more clocks than this, the two furthest from the grandmaster stand for the pair that is furthest apart.
const MOST_PAIRED: usize = 200;
/// In seconds, over the longest path.
const MOST_ROUNDING: f64 = 2e-11;
/// A start is over once it adds less than this share to the error.
const NEGLIGIBLE: f64 = 0.01;

/// Which hardware the bounds are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Figures {
    /// Any that keeps the clock specification.
    Specified,
    /// The scenario's own clocks, as they run in a simulation.
    Described,
}

/// At one port, from a frame's joining gPTP's queue to its last bit at the far end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Within(Duration),
    /// It has no bound, and is assumed to be short.
    Open,
    /// The queue has a gate or a credit, and would have no bound even if there were no traffic but that with a specification.
    Starved,
}

/// Why a node's clock has no bound. It goes on from "the clock of NODE".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    pub what: String,
    pub remedy: &'static str,
}

impl Obstacle {
    fn new(what: impl Into<String>, remedy: &'static str) -> Self {
        Self { what: what.into(), remedy }
    }
}

/// The terms of a node's error, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Budget {
    /// Ticks, jitter and PHYs.
    pub timestamps: f64,
    /// Links whose directions differ, or whose delay varies.
    pub asymmetry: f64,
    /// The rate ratios' errors, over the time that frames spend in relays.
    pub residence: f64,
    /// The servo's lag behind oscillators that change their frequency.
    pub drift: f64,
    /// Syncs that come early or late.
    pub variation: f64,
    /// What is left of the step at the lock.
    pub lock: f64,
    /// Holdover, and changes of tree.
    pub failures: f64,
}

impl Budget {
    pub fn terms(&self) -> [(&'static str, f64); 7] {
        [
            ("timestamps", self.timestamps),
            ("asymmetry", self.asymmetry),
            ("residence", self.residence),
            ("drift", self.drift),
            ("variation", self.variation),
            ("lock", self.lock),
            ("failures", self.failures),
        ]
    }

    pub fn total(&self) -> f64 {
        self.terms().iter().map(|term| term.1).sum()
    }
}

/// How a clock runs beside its grandmaster's: it is never more than `swing` seconds ahead of where it once was, and
/// gains at most at this `slope`, but for its `noise`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wobble {
    pub(crate) swing: f64,
    pub(crate) slope: f64,
    pub(crate) noise: f64,
}

pub struct Accuracy<'a> {
    hardware: Hardware<'a>,
    elections: Elections,
    /// While all links are up. The grandmaster has none.
    followers: Vec<Result<Option<Follower>, Obstacle>>,
    receptions: Vec<Reception>,
    /// By node, a gate or a queue on its way that never lets gPTP's frames through.
    blockages: Vec<Option<Obstacle>>,
    failures: Option<Failures>,
}

impl<'a> Accuracy<'a> {
    /// The `waits` are by port.
    pub fn new(network: &'a Network, gptp: &'a Gptp, routes: &'a Routes, waits: &[Wait], figures: Figures) -> Self {
        let (hardware, elections) =
            (Hardware::new(network, gptp, routes, waits, figures), Elections::of(network, gptp, routes));
        let (tree, grandmaster) = (elections.first_tree(), hardware.grandmaster());
        let receptions = Reception::along(&hardware, tree, &[], 0.0);
        let mut blockages: Vec<Option<Obstacle>> = vec![None; receptions.len()];
        let mut followers = vec![Ok(None); receptions.len()];
        for (node, port) in tree.order.iter().filter_map(|&node| Some((node, tree.slave_ports[node]?))) {
            blockages[node] = blockages[routes.ports[port].from].clone().or_else(|| hardware.blockage(port));
            followers[node] = blockages[node].clone().or(hardware.unsettled()).map_or(Ok(()), Err).and_then(|()| {
                let follower = Follower::new(&hardware, [node, grandmaster], receptions[node], 0.0)?;
                let follower =
                    if hardware.is_cold[node] { follower.locking(&hardware) } else { follower.locked(&hardware) };
                follower.check_range(&hardware, hardware.oscillators[grandmaster].rates)?;
                Ok(Some(follower))
            });
        }
        let failures = Failures::of(&hardware, &elections, &followers);
        Self { hardware, elections, followers, receptions, blockages, failures }
    }

    /// From the grandmaster, while all links are up.
    pub fn hops(&self, node: usize) -> usize {
        self.receptions[node].hops
    }

    fn failures_of(&self, nodes: &[usize]) -> Option<&Failures> {
        self.failures.as_ref().filter(|it| nodes.iter().any(|&node| it.is_disturbed[node]))
    }

    /// Whether its Syncs ever stop, or change their way.
    pub fn is_disturbed(&self, node: usize) -> bool {
        self.failures_of(&[node]).is_some() || self.blockages[node].is_some()
    }

    /// Why nothing is known of a `node`'s clock.
    pub fn obstacle(&self, node: usize) -> Option<&Obstacle> {
        self.followers[node].as_ref().err().or_else(|| self.failures.as_ref()?.obstacles[node].as_ref())
    }

    /// The same, or why it may part from the others without limit.
    pub fn loss(&self, node: usize) -> Option<Obstacle> {
        self.obstacle(node).cloned().or_else(|| {
            let since = self.failures.as_ref()?.last_loss(node)?;
            let what = format!("misses gPTP's frames from {since:.3} on");
            Some(Obstacle::new(what, "give gPTP `backups` or a `standby` that it can still reach"))
        })
    }

    /// The grandmaster that a `node` follows, or last followed, at this `time`.
    pub fn reference(&self, node: usize, time: TrueTime) -> usize {
        self.failures.as_ref().map_or(self.hardware.grandmaster(), |it| it.reference(node, seconds(time)))
    }

    /// Of the difference between a `node`'s reading and that of its [reference](Self::reference), `from` a time on.
    pub fn budget(&self, node: usize, from: TrueTime) -> Result<Budget, Obstacle> {
        let budget = self.budget_without_failures(node, from)?;
        let Some(failures) = self.failures_of(&[node]) else { return Ok(budget) };
        let worst = failures.apart(&self.hardware, node, None, seconds(from));
        match self.loss(node).filter(|_| self.obstacle(node).is_some() || worst.is_infinite()) {
            Some(obstacle) => Err(obstacle),
            None => Ok(Budget { failures: (worst - budget.total()).max(0.0), ..budget }),
        }
    }

    pub fn budget_without_failures(&self, node: usize, from: TrueTime) -> Result<Budget, Obstacle> {
        let follower = self.followers[node].as_ref().map_err(Obstacle::clone)?;
        Ok(follower.as_ref().map(|it| it.budget(&self.hardware, seconds(from))).unwrap_or_default())
    }

    /// The most by which the readings of two nodes differ `from` a time on, if that is bounded.
    pub fn between(&self, nodes: [usize; 2], from: TrueTime) -> Option<Duration> {
        let usual = self.usually_between(nodes, seconds(from))?;
        let Some(failures) = self.failures_of(&nodes) else { return rounded_up(usual) };
        let is_known = nodes.iter().all(|&node| self.obstacle(node).is_none());
        rounded_up(usual.max(failures.apart(&self.hardware, nodes[0], Some(nodes[1]), seconds(from))))
            .filter(|_| is_known)
    }

    /// The same for any two of these `nodes`.
    pub fn among(&self, nodes: &[usize], from: TrueTime) -> Option<Duration> {
        if nodes.len() > MOST_PAIRED {
            let to_grandmaster = |&node: &usize| self.between([node, self.hardware.grandmaster()], from);
            let mut errors: Vec<_> = nodes.iter().map(to_grandmaster).collect::<Option<_>>()?;
            errors.sort_unstable();
            return Some(errors[errors.len() - 1] + errors[errors.len() - 2]);
        }
        let pairs = (0..nodes.len()).flat_map(|one| nodes[..one].iter().map(move |&other| [nodes[one], other]));
        pairs.into_iter().try_fold(Duration::ZERO, |most, pair| Some(most.max(self.between(pair, from)?)))
    }

    fn usually_between(&self, nodes: [usize; 2], from: f64) -> Option<f64> {
        let [one, other] = nodes.map(|node| self.followers[node].as_ref().ok());
        let own = |node: usize, it: &Option<Follower>| {
            it.as_ref().map_or(self.hardware.reading(node), |it| it.reach(&self.hardware, from).offset)
        };
        let (one, other) = (one?, other?);
        let sum = if nodes[0] == nodes[1] { 0.0 } else { own(nodes[0], one) + own(nodes[1], other) };
        let differential =
            one.as_ref().zip(other.as_ref()).and_then(|(one, other)| self.differential([one, other], from));
        Some(differential.map_or(sum, |it| it.min(sum)))
    }

    /// Two loops answer alike to what they share: the grandmaster's oscillator, and the errors up to where their ways part.
    fn differential(&self, pair: [&Follower; 2], from: f64) -> Option<f64> {
        let (hardware, fork) = (&self.hardware, self.fork(pair.map(|it| it.node)));
        let servo = hardware.servo.as_ref().filter(|_| pair.iter().all(|it| !it.reception.is_open_ended))?;
        let (shared, end) = (&self.receptions[fork], pair[0].end.max(pair[1].end));
        let from_fork = self.followers[fork].as_ref().ok()?.as_ref().map_or(0.0, |it| it.width) + end - shared.latest;
        let width = from_fork.min(end - pair[0].reception.earliest.min(pair[1].reception.earliest));
        let irregularity = hardware.irregularity(width);
        let mut sum =
            hardware.drift_of(&hardware.oscillators[hardware.grandmaster()]).offset * 2.0 * irregularity.stretch;
        for follower in pair {
            let (oscillator, whole) = (&hardware.oscillators[follower.node], follower.settle(hardware, width)?);
            let bend = follower.bend(hardware, (hardware.interval + width) / 2.0);
            let own_noise = follower.noise - shared.error() + irregularity.jitter * (whole.rate + bend);
            let kick = irregularity.jitter * whole.turn + irregularity.stretch * whole.rate;
            let own =
                servo.of_noise(own_noise) + servo.of_kick(kick) + hardware.drift_of(oscillator) + hardware.rounding();
            let outputs =
                servo_loop::Outputs { offset: own.offset, ..whole } + follower.transient(hardware, width, from)?;
            sum +=
                between_rounds(outputs, irregularity) + hardware.sag_of(oscillator) + hardware.reading(follower.node);
        }
        Some(sum)
    }

    /// The last node that the ways to two `nodes` have in common.
    fn fork(&self, mut nodes: [usize; 2]) -> usize {
        while nodes[0] != nodes[1] {
            let further = usize::from(self.hops(nodes[1]) > self.hops(nodes[0]));
            nodes[further] = self.hardware.routes.masters[nodes[further]].unwrap_or(nodes[1 - further]);
        }
        nodes[0]
    }

    /// By when a `node`'s servo has made its step, if it has one to make.
    pub fn lock(&self, node: usize) -> Option<TrueTime> {
        let since = self.followers[node].as_ref().ok().and_then(Option::as_ref).map(|follower| follower.since);
        let since = since.unwrap_or_else(|| self.hardware.sync_time(2));
        rounded_up(since).filter(|_| self.hardware.is_cold[node]).map(TrueTime::at)
    }

    /// By when all have, and that step no longer matters. It is a whole number of intervals.
    pub fn settled(&self) -> TrueTime {
        let interval = self.hardware.gptp.interval;
        let lock = (0..self.followers.len()).filter_map(|node| self.lock(node)).max().unwrap_or_default();
        let is_over = |time: TrueTime| {
            let mut budgets =
                (0..self.followers.len()).filter_map(|node| self.budget_without_failures(node, time).ok());
            budgets.all(|budget| budget.lock <= NEGLIGIBLE * budget.total())
        };
        let first = (lock.fs() + interval.fs() - 1) / interval.fs();
        let rounds = std::iter::successors(Some(0), |rounds| Some(rounds + 8.max(rounds / 8))).take(100);
        rounds.map(|rounds| TrueTime::at(interval * (first + rounds))).find(|&time| is_over(time)).unwrap_or(lock)
    }

    /// What a `node`'s own oscillator adds to its difference from any other, had the protocol no errors.
    pub(crate) fn of_oscillator(&self, node: usize) -> f64 {
        let (hardware, oscillator) = (&self.hardware, &self.hardware.oscillators[node]);
        hardware.drift_of(oscillator).offset + hardware.sag_of(oscillator) + hardware.reading(node)
    }

    /// The most by which the links on its way, as the scenario describes them, put a `node`'s clock off.
    pub(crate) fn of_links(&self, node: usize) -> f64 {
        self.receptions[node].asymmetry
    }

    /// Whether no measurement ever finds an offset.
    pub(crate) fn is_idle(&self) -> bool {
        let is_exact = (0..self.receptions.len()).all(|node| self.noise(node) == 0.0 && !self.hardware.is_cold[node]);
        is_exact && self.hardware.oscillators.iter().all(|it| it.timestamp == 0.0)
    }

    /// Whether the oscillators keep their rates and the measurements are exact, so that a servo's steps are roundings.
    pub(crate) fn is_steady(&self, node: usize) -> bool {
        let oscillators = [node, self.hardware.grandmaster()].map(|node| &self.hardware.oscillators[node]);
        oscillators.iter().all(|it| it.terms.is_empty()) && self.noise(node) < MOST_ROUNDING
    }

    /// The most that a `node`'s measurements are wrong.
    pub(crate) fn noise(&self, node: usize) -> f64 {
        self.receptions[node].error()
    }

    /// For a `node` without an obstacle, `from` a time on.
    pub(crate) fn wobble(&self, node: usize, from: TrueTime) -> Wobble {
        let hardware = &self.hardware;
        let follower = self.followers[node].as_ref().ok().and_then(Option::as_ref);
        let reach = follower.map(|it| it.reach(hardware, seconds(from))).unwrap_or_default();
        // A stepping servo moves its clock at once.
        let noise = 2.0 * hardware.reading(node) + if hardware.servo.is_none() { 2.0 * reach.offset } else { 0.0 };
        match self.failures_of(&[node]) {
            Some(failures) => Wobble { swing: f64::INFINITY, slope: failures.wobble(hardware, node), noise },
            None => {
                Wobble { swing: 2.0 * reach.offset, slope: reach.rate / hardware.interval * hardware.spread, noise }
            }
        }
    }

    /// What is assumed of gPTP's frames, where their queues' bounds do not show it.
    pub(crate) fn timeliness(&self) -> Vec<Timeliness> {
        let (hardware, tree) = (&self.hardware, self.elections.first_tree());
        let assumed = |node: usize| {
            let (reception, overhead) = (&self.receptions[node], hardware.overhead(node, hardware.grandmaster()));
            let latest = reception.latest + reception.trail + reception.at_lock;
            let is_late = reception.is_open_ended || latest + overhead - reception.earliest > hardware.widest;
            let limit = |seconds: Option<f64>| seconds.map_or(Duration::LIMIT, Duration::from_seconds_f64);
            // Without a servo's bound, the bounds of the flows still need each round to come before the next.
            let span = if overhead < hardware.widest { hardware.widest - overhead } else { hardware.interval };
            (is_late || reception.assumed_exchange.is_some()).then(|| Timeliness {
                node,
                until: self.failures_of(&[node]).map(|it| TrueTime::at(Duration::from_seconds_f64(it.first()))),
                span: limit(is_late.then_some(span)),
                longest: limit(is_late.then_some(latest + if reception.is_open_ended { span } else { 0.0 })),
                exchange: limit(reception.assumed_exchange),
            })
        };
        tree.order.iter().skip(1).filter_map(|&node| assumed(node)).collect()
    }
}

fn seconds(time: TrueTime) -> f64 {
    time.since_zero().seconds_f64()
}

fn rounded_up(seconds: f64) -> Option<Duration> {
    (seconds < 1e9).then(|| Duration::from_fs((seconds * 1e15).ceil() as i128))
}
