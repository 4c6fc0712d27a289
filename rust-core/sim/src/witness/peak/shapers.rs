//! Searches on against gates, credit and phases, where it matters when in a cycle a frame comes, and what came before.
//!
//! Each trial changes the starts or a clock of the best run so far, and most time a rival for its slowest frame.

use std::collections::BTreeSet;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::analysis::Analysis;
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Network};
use skewline_core::source::Sending;
use skewline_core::tally::FrameEvent;
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

use super::search::whole_picoseconds;
use super::servo_cost;
use crate::{Observer, Options, simulate};

/// The link crossings that the search may take. Each trial also counts some for each hop, for its set-up.
const BUDGET: u64 = 2_000_000;
const CROSSINGS_PER_HOP: u64 = 4;
const TRIALS_PER_FLOW: usize = 150;
const FEWEST_FLOWS: usize = 12;
/// Now and then it goes on from a trial with only this share of the best delay, to leave a dead end.
const SETBACK: f64 = 0.7;
/// It ends once it has come this near to the bound.
const ENOUGH: f64 = 0.999;
/// The points of a cycle at which the chosen flow is first tried.
const STARTS: i128 = 48;
/// A run with phases lasts so many of their longest period more.
const ROUNDS: i128 = 3;

/// One frame in a queue of a port of the chosen path.
#[derive(Clone, Copy)]
struct Stay {
    hop: usize,
    number: u32,
    ready: TrueTime,
    last_bit: TrueTime,
}

struct Log<'a> {
    path: usize,
    is_watched: &'a [bool],
    end: TrueTime,
    stays: Vec<Stay>,
    /// The delay of the slowest frame, and when it arrived.
    slowest: (Duration, TrueTime),
}

impl Observer for Log<'_> {
    fn frame(&mut self, event: &FrameEvent) {
        if let FrameEvent::Received { path, released, at } = *event
            && path == self.path
            && at - released > self.slowest.0
        {
            self.slowest = (at - released, at);
        }
    }

    fn queued(&mut self, hop: usize, number: u32, _bits: u32, _joined: TrueTime, ready: TrueTime) {
        self.stays.extend((self.is_watched[hop] && ready <= self.end).then_some(Stay {
            hop,
            number,
            ready,
            last_bit: ready,
        }));
    }

    fn sent(&mut self, hop: usize, number: u32, last_bit: TrueTime) {
        let mut watched = self.stays.iter_mut().rev().take_while(|_| self.is_watched[hop]);
        watched
            .find(|it| (it.hop, it.number) == (hop, number))
            .into_iter()
            .for_each(|it| it.last_bit = last_bit.min(self.end));
    }
}

#[derive(Clone)]
struct Choices {
    /// For each flow that sends.
    starts: Vec<Option<LocalTime>>,
    /// For each node whose clock keeps one error.
    offsets: Vec<Option<Duration>>,
}

struct Trial {
    choices: Choices,
    delay: Duration,
    stays: Vec<Stay>,
    /// Those of the slowest frame.
    victim: Vec<Stay>,
}

pub(super) struct Search<'a> {
    original: &'a Network,
    network: Network,
    analysis: &'a Analysis,
    path: usize,
    hops: &'a [usize],
    is_watched: Vec<bool>,
    /// The flows that share a port with the path, or with one of those on its way there.
    related: Vec<usize>,
    cycle: Duration,
    options: Options,
    random: ChaCha8Rng,
    spent: u64,
}

pub(super) fn are_in(network: &Network) -> bool {
    network.ports.iter().any(|port| !port.gates.is_empty() || !port.idle_slopes.is_empty())
        || network.flows.iter().any(|flow| flow.phase.is_some())
}

/// The longest cycle of a gate, or period of a flow with a phase.
pub(super) fn cycle(network: &Network) -> Duration {
    let gates = network.ports.iter().map(|port| port.gates.iter().fold(Duration::ZERO, |sum, it| sum + it.duration));
    let periods = network.flows.iter().filter_map(|flow| match flow.contract {
        Contract::Period(period) if flow.phase.is_some() => Some(period),
        _ => None,
    });
    gates.chain(periods).max().unwrap_or_default()
}

/// What a run must last more, for each frame with a phase to have its turn.
pub(super) fn rounds(network: &Network) -> Duration {
    cycle(network) * if network.flows.iter().any(|flow| flow.phase.is_some()) { ROUNDS } else { 1 }
}

impl<'a> Search<'a> {
    /// For the `path` of these `hops`, in runs of that `duration`.
    pub(super) fn new(
        network: &'a Network,
        analysis: &'a Analysis,
        (path, hops): (usize, &'a [usize]),
        duration: Duration,
    ) -> Self {
        let all = &analysis.routes.hops;
        let sharing = |hops: &[usize]| {
            let ports: BTreeSet<_> = hops.iter().map(|&hop| all[hop].port).collect();
            all.iter().map(|hop| ports.contains(&hop.port)).collect::<Vec<_>>()
        };
        let is_watched = sharing(hops);
        let ways: Vec<_> =
            (0..all.len()).filter(|&it| is_watched[it]).flat_map(|it| analysis.routes.upstream(it)).collect();
        let related: BTreeSet<_> = all.iter().zip(sharing(&ways)).filter(|it| it.1).map(|it| it.0.flow).collect();
        Self {
            original: network,
            network: network.clone(),
            analysis,
            path,
            hops,
            is_watched,
            related: related.into_iter().collect(),
            cycle: cycle(network),
            options: Options { buffer: usize::MAX, ..Options::new(duration) },
            random: ChaCha8Rng::seed_from_u64(0),
            spent: 0,
        }
    }

    /// By how much the chosen flow, alone, should start after `start`, so that it just misses a window.
    pub(super) fn worst_start(&mut self, start: LocalTime) -> Result<Duration, Invalid> {
        let (flow, step) = (self.analysis.paths[self.path].flow, Duration::from_fs(self.cycle.fs() / STARTS));
        let mut delay_at = |later: Duration| {
            let mut choices = self.choices();
            choices.starts.fill(None);
            choices.starts[flow] = Some(start + later);
            self.run(choices).map(|trial| trial.delay)
        };
        let mut best = (Duration::ZERO, Duration::ZERO);
        for later in (1..=STARTS).map(|point| step * point).filter(|_| step > Duration::ZERO) {
            best = best.max((delay_at(later)?, later));
        }
        // A frame that comes earlier waits longer, until it is in time.
        let mut earlier = Duration::from_fs(step.fs() / 2);
        while earlier >= Duration::NANOSECOND {
            best = best.max((delay_at(best.1 - earlier)?, best.1 - earlier));
            earlier = Duration::from_fs(earlier.fs() / 2);
        }
        Ok(best.1)
    }

    /// From the starts that the network has.
    pub(super) fn climb(mut self, bound: Duration) -> Result<Network, Invalid> {
        let (mut present, mut crowded) = (self.run(self.choices())?, self.choices());
        let mut best = (present.delay, present.choices.clone());
        for &flow in self.related.iter().filter(|&&flow| self.network.flows[flow].phase.is_some()) {
            crowded.starts[flow] = Some(LocalTime::ZERO);
        }
        let mut next = Some(crowded);
        for _ in 0..TRIALS_PER_FLOW * self.related.len().max(FEWEST_FLOWS) {
            let mut choices = next.take().unwrap_or_else(|| present.choices.clone());
            for _ in 0..self.one_of(&[1, 1, 1, 2, 3]) {
                self.change(&mut choices, &present);
            }
            let trial = self.run(choices)?;
            let is_near = trial.delay.seconds_f64() >= SETBACK * best.0.seconds_f64();
            if trial.delay >= present.delay || (is_near && self.random.random_bool(0.02)) {
                present = trial;
            }
            if present.delay > best.0 {
                best = (present.delay, present.choices.clone());
            }
            if self.spent >= BUDGET || best.0.seconds_f64() >= ENOUGH * bound.seconds_f64() {
                break;
            }
        }
        self.apply(&best.1);
        Ok(self.network)
    }

    fn choices(&self) -> Choices {
        let start = |sending: &Sending| match sending {
            Sending::Greedy { start } => Some(start.unwrap_or_default()),
            Sending::At { .. } => None,
        };
        let starts = self.original.flows.iter().map(|flow| start(&flow.sending)).collect();
        Choices { starts, offsets: vec![None; self.original.nodes.len()] }
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    /// Either way, from the `most` down to a thousandth of that.
    fn any_time(&mut self, most: Duration) -> Duration {
        let share = self.random.random_range(-1.0..1.0) * 0.1_f64.powf(self.random.random_range(0.0..3.0));
        Duration::from_seconds_f64(most.seconds_f64() * share)
    }

    fn change(&mut self, choices: &mut Choices, present: &Trial) {
        let (routes, chosen) = (&self.analysis.routes, self.analysis.paths[self.path].flow);
        let (flow, by) = (
            self.related[self.random.random_range(0..self.related.len())],
            self.any_time(present.delay.max(self.cycle)),
        );
        let delta = self.network.clocks.sync.filter(|_| self.network.gptp.is_none() && self.cycle > Duration::ZERO);
        match (self.random.random_range(0..12), delta) {
            (0 | 1, Some(delta)) => {
                let of = self.one_of(&[flow, chosen]);
                let hop = self.random.random_range(routes.flows[of].hops.clone());
                let half = Duration::PICOSECOND * (delta.fs() / 2 / Duration::PICOSECOND.fs());
                choices.offsets[routes.port_of(hop).from] = Some(self.one_of(&[half, -half]));
            }
            (2, _) => choices.starts.iter_mut().flatten().for_each(|start| *start += by),
            (3, _) if flow != chosen && self.random.random_bool(0.3) => choices.starts[flow] = None,
            (3..6, _) => choices.starts[flow] = choices.starts[flow].or(choices.starts[chosen]).map(|start| start + by),
            _ => self.time_a_rival(choices, present),
        }
    }

    /// Brings one of its frames just before the slowest frame joins a queue, or a frame ahead of that does or leaves.
    fn time_a_rival(&mut self, choices: &mut Choices, present: &Trial) {
        let hops = &self.analysis.routes.hops;
        let Some(victim) = present.victim.choose(&mut self.random) else { return };
        let here = || present.stays.iter().filter(|stay| hops[stay.hop].port == hops[victim.hop].port);
        let Some(rival) = here().filter(|stay| stay.hop != victim.hop).choose(&mut self.random) else { return };
        let ahead = here().filter(|stay| stay.last_bit <= victim.last_bit && stay.last_bit >= victim.ready);
        let anchor = ahead.choose(&mut self.random).filter(|_| self.random.random_bool(0.5)).unwrap_or(victim);
        let link = self.analysis.routes.port_of(anchor.hop).rate(&self.network).to_f64();
        let frame = Duration::from_seconds_f64((self.network.ethernet.preamble + hops[anchor.hop].frame) as f64 / link);
        let instant = self.one_of(&[anchor.ready, anchor.ready, anchor.last_bit - frame]);
        let early = self.any_time(victim.last_bit - victim.ready).abs();
        let by = instant - self.one_of(&[Duration::NANOSECOND, Duration::NANOSECOND, early]) - rival.ready;
        choices.starts[hops[rival.hop].flow].iter_mut().for_each(|start| *start += by);
    }

    fn apply(&mut self, choices: &Choices) {
        for (flow, start) in self.network.flows.iter_mut().zip(&choices.starts) {
            let greedy =
                |start: LocalTime| Sending::Greedy { start: Some(whole_picoseconds(start.max(LocalTime::ZERO))) };
            flow.sending = start.map_or(Sending::SILENT, greedy);
        }
        // Errors of half of Delta either way keep to it only if no other clock has more.
        let keeps_own = choices.offsets.iter().all(Option::is_none);
        for ((node, original), offset) in self.network.nodes.iter_mut().zip(&self.original.nodes).zip(&choices.offsets)
        {
            node.clock = if keeps_own { original.clock.clone() } else { ClockSpec::default() };
            node.clock.offset += offset.unwrap_or_default();
        }
        for (flow, original) in self.network.flows.iter_mut().zip(&self.original.flows) {
            flow.clock = original.clock.as_ref().map(|own| if keeps_own { own.clone() } else { ClockSpec::default() });
        }
    }

    fn run(&mut self, choices: Choices) -> Result<Trial, Invalid> {
        self.apply(&choices);
        let mut log = Log {
            path: self.path,
            is_watched: &self.is_watched,
            end: TrueTime::at(self.options.duration),
            stays: Vec::new(),
            slowest: Default::default(),
        };
        let run = simulate(&self.network, self.analysis, &self.options, &mut log)?;
        self.spent += run.crossings + CROSSINGS_PER_HOP * self.is_watched.len() as u64;
        self.spent +=
            (servo_cost(&self.network, run.simulated) + super::gate_cost(&self.network, run.simulated)) as u64;
        let (Log { stays, slowest: (delay, arrival), .. }, end) = (log, self.hops[self.hops.len() - 1]);
        let at_end = stays.iter().filter(|stay| stay.hop == end && stay.last_bit <= arrival);
        let number = at_end.max_by_key(|stay| stay.last_bit).map(|stay| stay.number);
        let victim = stays.iter().filter(|stay| Some(stay.number) == number && self.hops.contains(&stay.hop));
        Ok(Trial { choices, delay, victim: victim.copied().collect(), stays })
    }
}
