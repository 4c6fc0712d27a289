//! Times the rivals port by port, and keeps each random change of their starts that costs the chosen flow no less.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::analysis::Analysis;
use skewline_core::network::{Network, Routes};
use skewline_core::source::{Releases, Sending};
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

use super::servo_cost;
use super::trains::Trains;
use crate::Options;
use crate::engine::{Rehearsal, Slowest};

/// The link crossings that the whole search may take. Each trial also counts a crossing for every few hops.
const BUDGET: u64 = 12_000_000;
const HOPS_PER_CROSSING: u64 = 4;
const TRIALS_PER_RIVAL: usize = 60;

#[derive(Clone)]
struct Sender {
    flow: usize,
    /// The position on the chosen path at which it first meets the chosen flow.
    stage: usize,
    /// The port that it comes from there.
    input: Option<usize>,
    /// What its clock shows when the run starts.
    zero: LocalTime,
    start: LocalTime,
    /// The start with which it would get there together with the chosen flow, in an empty network.
    on_time: LocalTime,
    releases: Releases,
}

#[derive(Clone)]
struct Attempt {
    /// The chosen flow comes first.
    senders: Vec<Sender>,
    /// For each hop of the chosen path.
    slowest: Vec<Slowest>,
}

pub(super) struct Search<'a> {
    network: &'a Network,
    routes: &'a Routes,
    hops: &'a [usize],
    rehearsal: Rehearsal<'a>,
    random: ChaCha8Rng,
    best: Attempt,
    /// In link crossings: what each trial costs beside its frames, and what all have cost.
    overhead: u64,
    spent: u64,
}

impl<'a> Search<'a> {
    /// For the path of these `hops` in a `silent` network.
    pub(super) fn new(
        silent: &'a Network,
        analysis: &'a Analysis,
        hops: &'a [usize],
        options: &Options,
    ) -> Result<Self, Invalid> {
        let (rehearsal, routes) = (Rehearsal::new(silent, analysis, options, hops)?, &analysis.routes);
        let best = Attempt { senders: Vec::new(), slowest: Vec::new() };
        let overhead = routes.hops.len() as u64 / HOPS_PER_CROSSING + servo_cost(silent, options.duration) as u64;
        Ok(Self {
            network: silent,
            routes,
            hops,
            rehearsal,
            random: ChaCha8Rng::seed_from_u64(0),
            best,
            overhead,
            spent: 0,
        })
    }

    /// Each flow that sends, and how. The chosen one does from `start`.
    pub(super) fn align(mut self, start: TrueTime) -> Result<Vec<(usize, Sending)>, Invalid> {
        let mut trains = Trains::new(self.network, self.routes);
        self.add(0, self.hops[0], [start; 2])?;
        for stage in 0..self.hops.len() {
            self.best.slowest = self.run(&self.best.senders.clone());
            let arrives = stage.checked_sub(1).map_or(start, |before| {
                self.best.slowest[before].last_bit + self.routes.port_of(self.hops[before]).ingress_latency.most
            });
            let known = self.best.senders.len();
            self.add_rivals(stage, arrives + self.routes.port_of(self.hops[stage]).egress_latency.most, &mut trains)?;
            self.best.slowest = self.run(&self.best.senders.clone());
            // Half of the budget is kept for the whole path.
            self.climb(stage, known, BUDGET * (stage as u64 + 1) / (2 * self.hops.len() as u64))?;
        }
        self.climb(self.hops.len() - 1, 1, BUDGET)?;
        Ok(self.best.senders.iter().map(|it| (it.flow, Sending::Greedy { start: Some(it.start) })).collect())
    }

    fn add_rivals(&mut self, stage: usize, joins: TrueTime, trains: &mut Trains<'_>) -> Result<(), Invalid> {
        let (hops, chosen) = (&self.routes.hops, &self.routes.hops[self.hops[stage]]);
        let mut sends = vec![false; self.routes.flows.len()];
        self.best.senders.iter().for_each(|sender| sends[sender.flow] = true);
        let rivals = (0..hops.len()).filter(|&hop| hops[hop].port == chosen.port && !sends[hops[hop].flow]);
        let (lower, others): (Vec<_>, Vec<_>) = rivals.partition(|&hop| hops[hop].class < chosen.class);
        let alone = |hop: usize| Trains::new(self.network, self.routes).plan(&[hop], hops[hop].class, joins)[0].1;
        let mut planned: Vec<_> =
            trains.plan(&others, chosen.class, joins).into_iter().map(|it| (it.0, [it.1, alone(it.0)])).collect();
        // One lower frame can block, and has to start before the first of the others joins.
        let lead = planned.iter().map(|&(_, [release, on_time])| on_time - release).fold(Duration::ZERO, Ord::max);
        if let Some(&hop) = lower.iter().max_by_key(|&&hop| (hops[hop].frame, hops[hop].parent.is_none())) {
            let release = trains.plan(&[hop], hops[hop].class, joins - lead - Duration::NANOSECOND)[0].1;
            planned.push((hop, [release, alone(hop) - Duration::NANOSECOND]));
        }
        planned.into_iter().try_for_each(|(hop, times)| self.add(stage, hop, times))
    }

    fn add(&mut self, stage: usize, hop: usize, mut times: [TrueTime; 2]) -> Result<(), Invalid> {
        let (routes, flow) = (self.routes, self.routes.hops[hop].flow);
        let clock = self.network.start_clock(routes, routes.flows[flow].clock, 0)?;
        times = times.map(|time| time.max(TrueTime::ZERO));
        let [zero, start, on_time] = [TrueTime::ZERO, times[0], times[1]].map(|time| clock.clone().read(time));
        let (input, start) = (routes.hops[hop].parent.map(|parent| routes.hops[parent].port), whole_picoseconds(start));
        let releases = self.releases(flow, start, zero)?;
        self.best.senders.push(Sender { flow, stage, input, zero, start, on_time, releases });
        Ok(())
    }

    /// Raises the delay to the end of the hop at `stage`, by changing the senders from the `first` on.
    fn climb(&mut self, stage: usize, first: usize, budget: u64) -> Result<(), Invalid> {
        for _ in 0..TRIALS_PER_RIVAL * (self.best.senders.len() - first) {
            if self.spent >= budget {
                break;
            }
            let mut senders = self.best.senders.clone();
            let changed = self.change(&mut senders, first)?;
            let mut slowest = self.run(&senders);
            // The rivals further on were timed for a frame that now comes sooner or later.
            let mut moved = Duration::ZERO;
            for later in changed + 1..=stage {
                let by = slowest[later - 1].last_bit - self.best.slowest[later - 1].last_bit - moved;
                if by < Duration::ZERO && later == changed + 1 && self.random.random_bool(0.8) {
                    break;
                }
                if by != Duration::ZERO {
                    for sender in senders[1..].iter_mut().filter(|sender| sender.stage >= later) {
                        sender.on_time += by;
                        self.restart(sender, sender.start + by)?;
                    }
                    (moved, slowest) = (moved + by, self.run(&senders));
                }
            }
            if slowest[stage].delay >= self.best.slowest[stage].delay {
                self.best = Attempt { senders, slowest };
            }
        }
        Ok(())
    }

    /// Moves one rival, two, or a whole train. Returns their stage.
    fn change(&mut self, senders: &mut [Sender], first: usize) -> Result<usize, Invalid> {
        let one = self.random.random_range(first..senders.len());
        let Sender { stage, input, start, on_time, .. } = senders[one];
        let peers: Vec<_> = (first..senders.len()).filter(|&it| senders[it].stage == stage).collect();
        let other = peers[self.random.random_range(0..peers.len())];
        let (early, others_early) = (on_time - start, senders[other].on_time - senders[other].start);
        let before = stage.checked_sub(1).map_or(Duration::ZERO, |it| self.best.slowest[it].delay);
        let reach = (self.best.slowest[stage].delay - before).abs().seconds_f64();
        let share = self.random.random_range(-1.0..1.0) * 0.1_f64.powf(self.random.random_range(0.0..2.5));
        let shift = Duration::from_seconds_f64(reach * share);
        let moves = match self.random.random_range(0..10) {
            0 => vec![(one, early)],
            1 => vec![(one, early - others_early - Duration::NANOSECOND)],
            2 | 3 if other != one => vec![(one, early - others_early), (other, others_early - early)],
            4 => peers.into_iter().filter(|&it| senders[it].input == input).map(|it| (it, shift)).collect(),
            _ => vec![(one, shift)],
        };
        for (index, by) in moves {
            let start = senders[index].start + by;
            self.restart(&mut senders[index], start)?;
        }
        Ok(stage)
    }

    fn restart(&self, sender: &mut Sender, start: LocalTime) -> Result<(), Invalid> {
        sender.start = whole_picoseconds(start.max(sender.zero));
        sender.releases = self.releases(sender.flow, sender.start, sender.zero)?;
        Ok(())
    }

    fn releases(&self, flow: usize, start: LocalTime, zero: LocalTime) -> Result<Releases, Invalid> {
        let greedy = Sending::Greedy { start: Some(start) };
        self.network.flows[flow].releases(&greedy, self.routes.flows[flow].wire_bits, zero)
    }

    fn run(&mut self, senders: &[Sender]) -> Vec<Slowest> {
        let (slowest, crossings) = self.rehearsal.run(senders.iter().map(|sender| (sender.flow, &sender.releases)));
        self.spent += crossings + self.overhead;
        slowest
    }
}

pub(super) fn whole_picoseconds(time: LocalTime) -> LocalTime {
    LocalTime::at(Duration::PICOSECOND * time.fs().div_euclid(Duration::PICOSECOND.fs()))
}
