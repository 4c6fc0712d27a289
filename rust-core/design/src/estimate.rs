//! A guess at how priorities move the bounds, thousands of times as quick as an analysis, and annealing on it.
//!
//! A queue's delay is taken as the bursts in and above it over the rate that is left to it. Each path's sum is scaled
//! to its bound in the network that the guess starts from.

use rand::prelude::*;
use skewline_core::Duration;
use skewline_core::network::{Network, PRIORITIES, Port};

use crate::candidate::{Candidate, Goal};
use crate::knobs::Knobs;
use crate::moves::open_share;
use crate::weights::{CHANGE, Weights, penalty};

/// Seconds, for a queue that gets too little of its link.
const STARVED: f64 = 1e3;
const MOST_STEPS: usize = 30_000;

#[derive(Clone, Copy)]
struct Crossing {
    flow: usize,
    port: usize,
    /// The queue of each priority.
    classes: [u8; PRIORITIES],
    frame: f64,
    burst: f64,
    rate: f64,
}

struct Link {
    rate: f64,
    /// For each queue: the most rate that its idle slope and its gate leave it, and the longest that the gate is shut.
    limits: [[f64; 2]; PRIORITIES],
    crossings: Vec<Crossing>,
    paths: Vec<usize>,
    delays: [f64; PRIORITIES],
}

/// A path with a requirement and a bound.
struct Watched {
    way: Vec<Crossing>,
    /// For each goal: its allowance as a sum of guessed delays, and its weight.
    limits: Vec<[f64; 2]>,
    penalty: f64,
}

pub(crate) struct Estimate<'a> {
    knobs: &'a Knobs<'a>,
    base: &'a Candidate,
    priorities: Vec<u8>,
    links: Vec<Link>,
    paths: Vec<Watched>,
}

impl<'a> Estimate<'a> {
    pub(crate) fn new(knobs: &'a Knobs<'a>, base: &'a Candidate, weights: &Weights) -> Self {
        let (network, routes) = (&base.network, &base.analysis.routes);
        let priorities = network.flows.iter().map(|flow| flow.priority).collect();
        let links = routes.ports.iter().map(|port| Link::new(network, port)).collect();
        let mut estimate = Self { knobs, base, priorities, links, paths: Vec::new() };
        let crossings: Vec<_> = (0..routes.hops.len()).map(|hop| Crossing::new(base, hop)).collect();
        crossings.iter().for_each(|crossing| estimate.links[crossing.port].crossings.push(*crossing));
        (0..routes.ports.len()).for_each(|port| estimate.serve(port));

        let ends = routes.flows.iter().flat_map(|route| &route.ends);
        for (index, (path, &end)) in base.analysis.paths.iter().zip(ends).enumerate() {
            let goals: Vec<_> = Goal::all(index, path, &network.flows[path.flow]).collect();
            let Some(bound) = path.bound().filter(|_| !goals.is_empty()) else { continue };
            let way: Vec<_> = routes.upstream(end).map(|hop| crossings[hop]).collect();
            let travel: f64 = way.iter().map(|crossing| routes.ports[crossing.port].delay.seconds_f64()).sum();
            let queueing = |time: Duration| (time.seconds_f64() - travel).max(1e-12);
            let scale = estimate.along(&way) / queueing(bound);
            let limits = goals.into_iter().map(|(goal, allowance)| [scale * queueing(allowance), weights.of(goal)]);
            way.iter().for_each(|crossing| estimate.links[crossing.port].paths.push(estimate.paths.len()));
            estimate.paths.push(Watched { limits: limits.collect(), way, penalty: 0.0 });
        }
        estimate
    }

    /// The best other priorities that it comes upon.
    pub(crate) fn anneal(mut self, random: &mut impl Rng) -> Option<Network> {
        let choices: Vec<_> = (0..self.priorities.len()).map(|flow| self.knobs.priorities(flow)).collect();
        let free: Vec<_> = (0..choices.len()).filter(|&flow| choices[flow].len() > 1).collect();
        // The guess errs both ways, so each run trusts it to another degree.
        let (doubt, noise) = (random.random_range(0.0..0.02), *[0.0, 0.01, 0.04].choose(random)?);
        for [limit, _] in self.paths.iter_mut().flat_map(|path| &mut path.limits) {
            *limit *= 1.0 + noise * random.random_range(-1.0..1.0) - doubt * noise * 25.0;
        }
        for path in 0..self.paths.len() {
            self.rescore(path);
        }
        let steps = (free.len() * *[2, 8, 24].choose(random)?).clamp(200, MOST_STEPS);
        let (hottest, coldest) = (*[0.03, 0.1, 0.5].choose(random)?, CHANGE / 8.0);
        let start = self.priorities.clone();
        let (mut energy, mut best) = (0.0, (f64::INFINITY, start.clone()));
        for step in 0..steps {
            let temperature = hottest * (coldest / hottest).powf(step as f64 / steps as f64);
            let flow = *free.choose(random)?;
            let (old, own) = (self.priorities[flow], self.knobs.original.flows[flow].priority);
            let goes_back = old != own && choices[flow].contains(&own) && random.random_bool(0.3);
            let new = if goes_back { own } else { *choices[flow].choose(random)? };
            if new == old {
                continue;
            }
            let rise = self.assign(flow, new);
            if rise > 0.0 && !random.random_bool((-rise / temperature).exp()) {
                self.assign(flow, old);
                continue;
            }
            energy += rise;
            if energy < best.0 && self.priorities != start {
                best = (energy, self.priorities.clone());
            }
        }
        let mut network = (best.1 != start).then(|| self.base.network.clone())?;
        network.flows.iter_mut().zip(best.1).for_each(|(flow, priority)| flow.priority = priority);
        Some(network)
    }

    /// Returns what that adds to the energy.
    fn assign(&mut self, flow: usize, priority: u8) -> f64 {
        let (routes, own) = (&self.base.analysis.routes, self.knobs.original.flows[flow].priority);
        let old = std::mem::replace(&mut self.priorities[flow], priority);
        let ports = || routes.flows[flow].hops.clone().map(|hop| routes.hops[hop].port);
        ports().for_each(|port| self.serve(port));
        let mut rise = CHANGE * (f64::from(priority != own) - f64::from(old != own));
        for port in ports() {
            for place in 0..self.links[port].paths.len() {
                rise += self.rescore(self.links[port].paths[place]);
            }
        }
        rise
    }

    fn rescore(&mut self, path: usize) -> f64 {
        let Watched { way, limits, .. } = &self.paths[path];
        let delay = self.along(way);
        let new = limits
            .iter()
            .filter(|[limit, _]| delay > *limit)
            .map(|[limit, weight]| weight * penalty((delay / limit).ln()))
            .sum();
        new - std::mem::replace(&mut self.paths[path].penalty, new)
    }

    fn along(&self, way: &[Crossing]) -> f64 {
        way.iter().map(|crossing| self.links[crossing.port].delays[crossing.class(&self.priorities)]).sum()
    }

    fn serve(&mut self, port: usize) {
        let link = &mut self.links[port];
        let [mut bursts, mut rates, mut frames] = [[0.0_f64; PRIORITIES]; 3];
        for crossing in &link.crossings {
            let class = crossing.class(&self.priorities);
            bursts[class] += crossing.burst;
            rates[class] += crossing.rate;
            frames[class] = frames[class].max(crossing.frame);
        }
        let mut blocking = self.base.network.ethernet.best_effort_frame as f64;
        let blocking = frames.map(|frame| {
            let below = blocking;
            blocking = blocking.max(frame);
            below
        });
        let (mut ahead, mut left) = (0.0, link.rate);
        for class in (0..PRIORITIES).rev() {
            let [most, shut] = link.limits[class];
            let delay = shut + (ahead + blocking[class]) / left + bursts[class] / left.min(most);
            link.delays[class] = if left > 0.0 && most > 0.0 { delay } else { STARVED };
            (ahead, left) = (ahead + bursts[class], left - rates[class]);
        }
    }
}

impl Link {
    fn new(network: &Network, port: &Port) -> Self {
        let rate = port.rate(network).to_f64();
        let limit = |queue: usize| {
            let Some(spec) = port.shaping(network) else { return [rate, 0.0] };
            let cycle: f64 = spec.gates.iter().map(|entry| entry.duration.seconds_f64()).sum();
            let open = open_share(network, port, queue);
            [spec.idle_slope(queue).map_or(rate, |slope| slope.to_f64()) * open, cycle * (1.0 - open)]
        };
        Self {
            rate,
            limits: std::array::from_fn(limit),
            crossings: Vec::new(),
            paths: Vec::new(),
            delays: [0.0; PRIORITIES],
        }
    }
}

impl Crossing {
    fn new(Candidate { network, analysis, .. }: &Candidate, hop: usize) -> Self {
        let (routes, hop) = (&analysis.routes, &analysis.routes.hops[hop]);
        let (port, flow, route) = (&routes.ports[hop.port], &network.flows[hop.flow], &routes.flows[hop.flow]);
        let has_own_queue = flow.hops.iter().any(|own| own.queue.is_some() && own.to == network.nodes[port.to].name);
        let rate =
            if flow.unpromised.is_some() && hop.parent.is_none() { port.rate(network) } else { &route.contract.rate };
        Self {
            flow: hop.flow,
            port: hop.port,
            classes: if has_own_queue { [hop.class as u8; PRIORITIES] } else { network.nodes[port.from].classes },
            frame: route.wire_bits as f64,
            burst: route.contract.burst as f64,
            rate: rate.to_f64(),
        }
    }

    fn class(&self, priorities: &[u8]) -> usize {
        self.classes[usize::from(priorities[self.flow])].into()
    }
}
