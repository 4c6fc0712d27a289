//! Climbs towards one claim after another. Most steps time a frame against the one that has so far suffered most.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::analysis::{Analysis, HopBound, Trouble, analyze};
use skewline_core::network::Network;
use skewline_core::source::Sending;
use skewline_core::{Duration, TrueTime};
use skewline_sim::Options;
use skewline_sim::script::{self, BestEffortFrame};

use crate::attack::{Attack, KNOTS, START};
use crate::measure::{Claim, Crossing, Log, Reach};
use crate::random::pairs::Pair;
use crate::tight;

const CLAIMS: usize = 8;
const STEPS: usize = 70;
const MOST_BEST_EFFORT_FRAMES: usize = 6;

/// With the network as it was attacked.
type Fault = (String, Box<Network>);

#[derive(Clone)]
struct Trial {
    attack: Attack,
    crossings: Vec<Crossing>,
    reaches: Vec<Reach>,
}

struct Search<'a> {
    pair: &'a Pair,
    analysis: &'a Analysis,
    attacked: Network,
    random: ChaCha8Rng,
    /// For each claim, the trial that came nearest.
    best: Vec<Trial>,
}

/// Returns the share that was reached of the delay bound of each queue that it aimed at.
pub(crate) fn attack(pair: &Pair, seed: u64) -> Result<Vec<f64>, Fault> {
    let mut analysis = pair.analyze();
    tight::lower_bounds(&pair.network, &mut analysis);
    let mut search = Search::start(pair, &analysis, seed, &[1, 2, 3, 5, 8])?;
    let aims = search.climb_to_some(CLAIMS, Search::is_worthwhile)?;
    search.slip_clocks()?;
    let reached = aims.iter().map(|&aim| search.best[aim].reaches[aim]);
    Ok(reached.filter(|it| matches!(it.claim, Claim::QueueDelay(_))).map(|it| it.share).collect())
}

/// For a whole network with its `analysis`. Returns the share that was reached of each path's bound that it aimed at.
pub(crate) fn attack_paths(pair: &Pair, analysis: &Analysis, seed: u64, frames: &[usize]) -> Result<Vec<f64>, Fault> {
    let mut search = Search::start(pair, analysis, seed, frames)?;
    (0..STEPS).try_for_each(|_| search.shake())?;
    search.climb_to_some(1, |_, claim| matches!(claim, Claim::LeastDelay(_) | Claim::QueueBacklog(_)))?;
    let aims = search.climb_to_some(3, |_, claim| matches!(claim, Claim::PathDelay(_)))?;
    Ok(aims.iter().map(|&aim| search.best[aim].reaches[aim].share).collect())
}

impl<'a> Search<'a> {
    /// Each flow sends one of these numbers of `frames`.
    fn start(pair: &'a Pair, analysis: &'a Analysis, seed: u64, frames: &[usize]) -> Result<Self, Fault> {
        let random = ChaCha8Rng::seed_from_u64(seed);
        let mut search = Search { pair, analysis, attacked: pair.network.clone(), random, best: Vec::new() };
        let frames = search.one_of(frames);
        let first = search.run(Attack::greedy(&pair.network, frames))?;
        search.best = vec![first.clone(); first.reaches.len()];
        search.send_smallest_frames_alone()?;
        Ok(search)
    }

    /// Returns the claims that it has aimed at.
    fn climb_to_some(&mut self, count: usize, is_aim: impl Fn(&Self, Claim) -> bool) -> Result<Vec<usize>, Fault> {
        let mut aims: Vec<_> =
            (0..self.best.len()).filter(|&aim| is_aim(self, self.best[0].reaches[aim].claim)).collect();
        aims.shuffle(&mut self.random);
        aims.truncate(count);
        aims.iter().try_for_each(|&aim| self.climb(aim, self.best[aim].clone(), false))?;
        Ok(aims)
    }

    /// A schedule breaks where clocks are far apart, and frames are small or missing.
    fn shake(&mut self) -> Result<(), Fault> {
        let network = &self.pair.network;
        let mut attack = Attack::greedy(network, self.one_of(&[3, 6]));
        attack.clocks.iter_mut().for_each(|knots| knots.fill(self.one_of(&[-1.0, 1.0])));
        attack.common.fill(self.one_of(&[-1.0, 0.0, 1.0]));
        attack.is_fast.iter_mut().for_each(|is_fast| *is_fast = self.random.random());
        (attack.seed, attack.script.commits_early) = (self.random.random(), self.random.random());
        for (index, flow) in network.flows.iter().enumerate() {
            let mut wish = attack.wishes[index][0];
            for frame in 0..attack.wishes[index].len() {
                wish += self.any_time(1.5e-3).abs();
                attack.wishes[index][frame] = wish;
                attack.script.shortfalls[index][frame] = self.one_of(&[0, 0, flow.size_range() as u32 / 8 * 8]);
            }
        }
        self.run(attack).map(drop)
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// The other claims are checked in every run too.
    fn is_worthwhile(&self, claim: Claim) -> bool {
        let (network, analysis) = (&self.pair.network, self.analysis);
        let name = |node: usize| network.nodes[node].name.as_str();
        let is_inner =
            |queue: usize| !["t1", "u", "v"].contains(&name(analysis.routes.ports[analysis.queues[queue].port].from));
        let is_limited = self.pair.buffer.is_some() || network.ports.iter().any(|port| !port.capacities.is_empty());
        match claim {
            Claim::QueueDelay(queue) => is_inner(queue),
            Claim::QueueBacklog(queue) => is_inner(queue) && is_limited,
            Claim::PathDelay(path) => analysis.paths[path].flow == 0 && name(analysis.paths[path].listener) == "out",
            Claim::LeastDelay(_) | Claim::RegulatorBacklog(_) => false,
            Claim::Residence(_) | Claim::Burst(_) => true,
        }
    }

    fn send_smallest_frames_alone(&mut self) -> Result<(), Fault> {
        let (flows, mut attack) = (&self.pair.network.flows, Attack::greedy(&self.pair.network, 12));
        for (index, flow) in flows.iter().enumerate() {
            attack.script.shortfalls[index].fill(flow.size_range() as u32);
            for (frame, wish) in attack.wishes[index].iter_mut().enumerate() {
                *wish += Duration::MICROSECOND * (10_037 * (frame * flows.len() + index) as i128);
            }
        }
        attack.is_fast.fill(true);
        self.run(attack).map(drop)
    }

    /// What clocks lose adds up only under a source that stays greedy for as long as they move.
    fn slip_clocks(&mut self) -> Result<(), Fault> {
        let (network, route) = (&self.pair.network, &self.analysis.routes.flows[0]);
        let has_state =
            !self.analysis.regulators.is_empty() || network.ports.iter().any(|port| !port.idle_slopes.is_empty());
        if !(has_state && network.clocks.promise.tolerance.is_positive()) {
            return Ok(());
        }
        let mut attack = Attack::greedy(network, 1);
        let frames = (8e-3 * route.contract.rate.to_f64() / route.wire_bits as f64).clamp(8.0, 60.0) as usize;
        (attack.wishes[0], attack.script.shortfalls[0]) = (vec![attack.wishes[0][0]; frames], vec![0; frames]);
        let trial = self.run(attack)?;
        let is_own = |it: &Reach| matches!(it.claim, Claim::PathDelay(path) if self.analysis.paths[path].flow == 0);
        // The bounds of later hops have slack, so the first path beyond a slope is the one to aim at.
        let is_shaped = |hop: &HopBound| {
            network.ports.iter().any(|it| !it.idle_slopes.is_empty() && it.from == network.nodes[hop.from].name)
        };
        let passes_slope = |it: &Reach| matches!(it.claim, Claim::PathDelay(path) if self.analysis.paths[path].hops.iter().any(is_shaped));
        let aim = trial.reaches.iter().position(|it| is_own(it) && passes_slope(it));
        aim.or(trial.reaches.iter().rposition(is_own)).map_or(Ok(()), |aim| self.climb(aim, trial, true))
    }

    fn climb(&mut self, aim: usize, mut present: Trial, only_clocks: bool) -> Result<(), Fault> {
        for _ in 0..if only_clocks { 2 * STEPS } else { STEPS } {
            let mut attack = present.attack.clone();
            for _ in 0..self.one_of(&[1, 1, 1, 2, 3]) {
                match only_clocks {
                    true => self.change_a_clock(&mut attack),
                    false => self.change(&mut attack, &present, present.reaches[aim].victim),
                }
            }
            let mut trial = self.run(attack)?;
            // A change upstream often pays only once the victim comes with the frames that it has moved.
            if trial.reaches[aim].share <= present.reaches[aim].share
                && !only_clocks
                && let Some(attack) = self.follow_moved_frames(&present, &trial, aim)
            {
                trial = self.run(attack)?;
            }
            if trial.reaches[aim].share >= present.reaches[aim].share {
                present = trial;
            }
        }
        Ok(())
    }

    /// Times the victim of the `present` trial for a frame that the `changed` one brings to its port at another time.
    fn follow_moved_frames(&mut self, present: &Trial, changed: &Trial, aim: usize) -> Option<Attack> {
        let (hops, victim) = (&self.analysis.routes.hops, present.crossings[present.reaches[aim].victim?]);
        let is_same = |one: &Crossing, other: &Crossing| (one.hop, one.number) == (other.hop, other.number);
        let has_moved = |it: &&Crossing| present.crossings.iter().any(|old| is_same(old, it) && old.ready != it.ready);
        let others =
            changed.crossings.iter().filter(|it| hops[it.hop].port == hops[victim.hop].port && it.hop != victim.hop);
        let moved = others.filter(has_moved).take(4).choose(&mut self.random)?;
        let by = moved.ready - changed.crossings.iter().find(|it| is_same(it, &victim))?.ready + Duration::NANOSECOND;
        let mut attack = changed.attack.clone();
        attack.wishes[hops[victim.hop].flow].iter_mut().for_each(|wish| *wish += by);
        Some(attack)
    }

    fn run(&mut self, attack: Attack) -> Result<Trial, Fault> {
        attack.apply(&mut self.attacked, self.analysis);
        let mut options = Options::new(Duration::SECOND * 10);
        (options.seed, options.buffer) = (attack.seed, self.pair.buffer.map_or(usize::MAX, |it| it as usize));
        let mut log = Log::new(&self.pair.network, self.analysis);
        let tally = script::run(&self.attacked, self.analysis, &options, &attack.script, &mut log).unwrap().tally;
        let reaches = log.reaches(&tally);
        let Some(Reach { claim, share, .. }) = reaches.iter().find(|it| it.is_exceeded) else {
            let trial = Trial { attack, crossings: log.crossings, reaches };
            for (claim, best) in self.best.iter_mut().enumerate() {
                if trial.reaches[claim].share > best.reaches[claim].share {
                    *best = trial.clone();
                }
            }
            return Ok(trial);
        };
        let mut silent = self.attacked.clone();
        silent.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
        let is_legal =
            !analyze(&silent).unwrap().paths.iter().any(|it| it.trouble().is_some_and(Trouble::breaks_promise));
        assert!(is_legal, "the adversary's clocks break their specification");
        let lost: u64 = tally.paths.iter().filter(|path| path.bound.is_some()).map(|path| path.dropped).sum();
        let fault = format!("{claim:?} is reached to {share}, and {lost} frames are lost, with {:?}", attack.script);
        Err((fault, Box::new(self.attacked.clone())))
    }

    fn change(&mut self, attack: &mut Attack, present: &Trial, victim: Option<usize>) {
        let (network, flow) = (&self.pair.network, self.random.random_range(0..attack.wishes.len()));
        let frame = self.random.random_range(0..attack.wishes[flow].len());
        match self.random.random_range(0..20) {
            0 | 1 => self.change_a_clock(attack),
            2 => {
                attack.script.commits_early = self.random.random_bool(0.7);
                attack.is_fast[self.random.random_range(0..network.links.len())] ^= true;
                attack.seed = self.random.random();
            }
            3 | 4 => {
                let range = network.flows[flow].size_range() as u32 / 8;
                let (any, too_short_to_cut) = (self.random.random_range(0..=range), (range + 64).saturating_sub(123));
                let end = self.one_of(&[frame + 1, frame + 1, attack.wishes[flow].len()]);
                attack.script.shortfalls[flow][frame..end].fill(8 * self.one_of(&[0, range, any, too_short_to_cut]));
            }
            5..8 => {
                let by = self.any_time(1e-3);
                self.shift(attack, flow, frame, by);
            }
            8..12 if network.ports.iter().any(|port| !port.express.is_empty()) => self.cut_late(attack, present),
            _ => self.time_a_frame(attack, present, victim),
        }
    }

    /// Either way, from the `most` seconds down to a thousandth of that.
    fn any_time(&mut self, most: f64) -> Duration {
        let share = self.random.random_range(-1.0..1.0) * 0.1_f64.powf(self.random.random_range(0.0..3.0));
        Duration::from_seconds_f64(most * share)
    }

    /// Moves a whole `flow`, or its frames from this one on.
    fn shift(&mut self, attack: &mut Attack, flow: usize, frame: usize, by: Duration) {
        if self.random.random_bool(0.6) {
            attack.wishes[flow].iter_mut().for_each(|wish| *wish += by);
        } else {
            let due = attack.releases(&self.pair.network, self.analysis, flow)[frame];
            attack.wishes[flow][frame..].fill(due + by);
        }
    }

    /// Brings a frame to a port at about the time at which the `victim`, or a frame that it meets, does something there.
    fn time_a_frame(&mut self, attack: &mut Attack, present: &Trial, victim: Option<usize>) {
        let (routes, all) = (&self.analysis.routes, &present.crossings);
        let Some(mut anchor) = victim.map(|it| &all[it]).or(all.choose(&mut self.random)) else { return };
        let (frame_of, port_of) =
            (|it: &Crossing| (routes.hops[it.hop].flow, it.number), |it: &Crossing| routes.hops[it.hop].port);
        for _ in 0..self.one_of(&[0, 1, 1, 2, 3]) {
            // On to a frame near it at that port, perhaps, and then back along that frame's way.
            let near = all
                .iter()
                .filter(|it| port_of(it) == port_of(anchor) && it.joined <= anchor.last_bit.unwrap_or(anchor.joined));
            let near =
                near.rev().take(4).choose(&mut self.random).filter(|_| self.random.random_bool(0.5)).unwrap_or(anchor);
            let earlier = all.iter().filter(|it| frame_of(it) == frame_of(near) && it.joined <= near.joined);
            anchor = earlier.choose(&mut self.random).unwrap();
        }
        let (port, last_bit) = (port_of(anchor), anchor.last_bit.unwrap_or(anchor.ready));
        let rate = routes.ports[port].rate(&self.pair.network).to_f64();
        let before_end = |bits: u64| last_bit - Duration::from_seconds_f64(bits as f64 / rate);
        let (start, last_cut) = (before_end(anchor.bits - routes.ports[port].gap), before_end(65 * 8));
        let offsets = [
            -Duration::NANOSECOND,
            -Duration::NANOSECOND,
            Duration::NANOSECOND,
            self.any_time(2.0 * anchor.bits as f64 / rate),
        ];
        let time =
            self.one_of(&[anchor.ready, anchor.ready, anchor.ready, start, start, last_cut]) + self.one_of(&offsets);
        let movable = all.iter().filter(|it| port_of(it) == port && frame_of(it) != frame_of(anchor));
        let largest = self.pair.network.ethernet.best_effort_frame as u32;
        match movable.choose(&mut self.random).filter(|_| largest == 0 || self.random.random_bool(0.7)) {
            Some(other) => self.shift(attack, frame_of(other).0, other.number as usize - 1, time - other.ready),
            None if largest > 0 => {
                let frames = &mut attack.script.best_effort;
                if frames.len() == MOST_BEST_EFFORT_FRAMES {
                    frames.swap_remove(self.random.random_range(0..MOST_BEST_EFFORT_FRAMES));
                }
                let bits = self.one_of(&[largest, largest, largest.min(123 * 8)]);
                frames.push(BestEffortFrame { port, at: time.max(TrueTime::ZERO), bits });
            }
            None => {}
        }
    }

    /// Brings an express frame just in time to cut another, so that the two end as closely as they can.
    fn cut_late(&mut self, attack: &mut Attack, present: &Trial) {
        let (network, routes) = (&self.pair.network, &self.analysis.routes);
        let is_express = |it: &Crossing| {
            let (port, class) = (routes.port_of(it.hop), routes.hops[it.hop].class as u8);
            let ends = [port.from, port.to].map(|node| &network.nodes[node].name);
            network.ports.iter().any(|spec| spec.express.contains(&class) && [&spec.from, &spec.to] == ends)
        };
        let Some(express) = present.crossings.iter().filter(|it| is_express(it)).choose(&mut self.random) else {
            return;
        };
        let port = routes.hops[express.hop].port;
        let others = present.crossings.iter().filter(|it| routes.hops[it.hop].port == port && !is_express(it));
        let Some(last_bit) = others.choose(&mut self.random).and_then(|it| it.last_bit) else { return };
        let left = Duration::from_seconds_f64(65.0 * 8.0 / routes.ports[port].rate(network).to_f64());
        self.shift(attack, routes.hops[express.hop].flow, express.number as usize - 1, last_bit - left - express.ready);
    }

    fn change_a_clock(&mut self, attack: &mut Attack) {
        let (routes, from, value) =
            (&self.analysis.routes, self.random.random_range(0..KNOTS), self.one_of(&[-1.0, 1.0]));
        let node = routes.ports[routes.hops.choose(&mut self.random).unwrap().port].from;
        let (edit, whose) = (self.random.random_range(0..4), self.random.random_range(0..10));
        let change = |knots: &mut [f64; KNOTS]| match edit {
            0 => knots[from] = value,
            1 => knots[from..].fill(value),
            2 => knots[..=from].fill(value),
            _ => *knots = std::array::from_fn(|knot| if knot < from { -value } else { value }),
        };
        match whose {
            0 => {
                attack.first_knot =
                    (attack.first_knot + self.any_time(2e-3)).max(TrueTime::at(START - Duration::MILLISECOND * 5));
            }
            1..4 => change(&mut attack.common),
            4..8 => change(&mut attack.clocks[node]),
            _ => [&mut attack.common, &mut attack.clocks[node]].into_iter().for_each(change),
        }
    }
}
