//! Places the streams one by one. One that finds no room pushes others out, and those come again.
//!
//! A stream costs more to push out each time that it has had to fight for its place, so the hard ones settle and the
//! easy ones move.

use std::ops::ControlFlow;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use super::placement::{Journey, Offer, Placement, Site};
use super::problem::{Problem, Stream};
use super::time::Nanoseconds;
use super::timetable::{Manner, Owner, Reservation};
use crate::Watcher;
use crate::routes::{Loads, Usage};

/// How much a route's price counts beside idle time.
const ROUTING: f64 = 30.0;

pub(super) struct Search<'a> {
    problem: &'a Problem,
    /// By stream, the ways in which it can meet its requirements.
    journeys: Vec<Vec<Journey<'a>>>,
    /// By stream, the route that the `loads` count, even while it has no place.
    routes: Vec<Option<&'a Usage>>,
    loads: Loads,
    costs: Vec<u64>,
    /// The last is the next.
    waiting: Vec<usize>,
    random: ChaCha8Rng,
    state: Schedule,
    /// With the most streams so far, once each has had its turn.
    best: Option<Schedule>,
    pub(super) work: u64,
}

#[derive(Clone)]
pub(super) struct Schedule {
    /// By stream.
    pub(super) placements: Vec<Option<Placement>>,
    /// By port.
    pub(super) timetable: Vec<Vec<Reservation>>,
    pub(super) unplaced: usize,
}

impl<'a> Search<'a> {
    pub(super) fn new(problem: &'a Problem, delta: Nanoseconds, random: ChaCha8Rng) -> Self {
        let streams = &problem.streams;
        let in_manner = |stream: &'a Stream, manner: Manner| {
            (0..stream.itineraries.len()).filter_map(move |it| Journey::new(problem, stream, it, manner, delta))
        };
        let mut journeys: Vec<Vec<_>> = streams.iter().map(|it| in_manner(it, Manner::Held).collect()).collect();
        // Those that have no other queue than one with passing frames must be able to pass too.
        let must_pass = journeys.iter().any(Vec::is_empty);
        for (stream, own) in streams.iter().zip(&mut journeys) {
            if own.is_empty() || (must_pass && stream.itineraries[0].priorities.len() == 1) {
                own.splice(..0, in_manner(stream, Manner::Passing));
            }
        }
        let mut waiting: Vec<_> = (0..streams.len()).filter(|&stream| !journeys[stream].is_empty()).collect();
        let choices: Vec<Vec<_>> =
            waiting.iter().map(|&it| journeys[it].iter().map(|it| &it.itinerary().usage).collect()).collect();
        let (mut loads, mut routes) = (problem.other_loads.clone(), vec![None; streams.len()]);
        for ((&stream, all), chosen) in waiting.iter().zip(&choices).zip(loads.spread(&choices)) {
            routes[stream] = Some(all[chosen]);
        }
        // Short periods leave the fewest choices, and then short deadlines.
        waiting.sort_by_key(|&it| {
            std::cmp::Reverse((streams[it].period, streams[it].deadline.unwrap_or(Nanoseconds::MAX)))
        });
        let state = Schedule {
            placements: vec![None; streams.len()],
            timetable: problem.kept.clone(),
            unplaced: streams.len(),
        };
        Self {
            problem,
            journeys,
            routes,
            loads,
            costs: vec![1; streams.len()],
            waiting,
            random,
            state,
            best: None,
            work: 0,
        }
    }

    /// Whether some stream misses its requirements even on idle links.
    pub(super) fn is_hopeless(&self) -> bool {
        self.journeys.iter().any(Vec::is_empty)
    }

    pub(super) fn is_over(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn best(&self) -> &Schedule {
        self.best.as_ref().filter(|best| best.unplaced < self.state.unplaced).unwrap_or(&self.state)
    }

    /// Goes on until it has done so much `work` in all, or has placed all that can be.
    pub(super) fn run(&mut self, work: u64, watcher: &dyn Watcher) -> ControlFlow<()> {
        while self.work < work
            && let Some(stream) = self.waiting.pop()
        {
            if watcher.wants_to_stop() {
                return ControlFlow::Break(());
            }
            // Only the flows that are kept are in its way then, so it never fits.
            let Some(offer) = self.offer(stream) else { continue };
            if !offer.displaced.is_empty() {
                self.remember();
                self.costs[stream] += 1;
            }
            offer.displaced.iter().for_each(|&(other, _)| self.remove(other));
            self.insert(stream, offer.placement);
        }
        ControlFlow::Continue(())
    }

    /// Copies are dear, so it keeps none while most streams are still to come.
    fn remember(&mut self) {
        let is_late = self.state.unplaced <= 8 + self.problem.streams.len() / 4;
        if is_late && self.best.as_ref().is_none_or(|best| self.state.unplaced < best.unplaced) {
            self.work += 16 * self.problem.streams.len() as u64;
            self.best = Some(self.state.clone());
        }
    }

    /// For a stream that the best schedule lacks.
    pub(super) fn offer_in_best(&mut self, stream: usize) -> Option<Offer> {
        self.state = self.best().clone();
        self.costs.fill(1);
        self.offer(stream)
    }

    /// A place in the schedule as it is, for a journey that is not one of its own.
    pub(super) fn room_for(&mut self, journey: &Journey<'_>) -> Option<Placement> {
        let (site, mut best) =
            (Site { timetable: &self.state.timetable, loads: &self.loads.0, costs: &self.costs }, None);
        journey.improve(&site, 0.0, &mut self.random, &mut best);
        best.filter(|offer| offer.displaced.is_empty()).map(|offer| offer.placement)
    }

    fn offer(&mut self, stream: usize) -> Option<Offer> {
        let (route, mut best) = (self.routes[stream]?, None::<Offer>);
        self.loads.add(route, -1.0);
        let price = |journey: &Journey<'_>| ROUTING * self.loads.price(&journey.itinerary().usage);
        let mut journeys: Vec<_> = self.journeys[stream].iter().map(|journey| (price(journey), journey)).collect();
        journeys.sort_by(|a, b| a.0.total_cmp(&b.0));
        let site = Site { timetable: &self.state.timetable, loads: &self.loads.0, costs: &self.costs };
        for &(price, journey) in &journeys {
            let overloads = journey.itinerary().usage.iter().any(|&(port, share)| site.loads[port] + share > 1.0);
            if best.as_ref().is_none_or(|best| best.cost.displaced > 0 && !overloads) {
                self.work += journey.improve(&site, price, &mut self.random, &mut best);
            }
        }
        self.loads.add(route, 1.0);
        best
    }

    fn insert(&mut self, stream: usize, placement: Placement) {
        let own = &self.problem.streams[stream];
        let itinerary = &own.itineraries[placement.itinerary];
        self.routes[stream].replace(&itinerary.usage).into_iter().for_each(|old| self.loads.add(old, -1.0));
        self.loads.add(&itinerary.usage, 1.0);
        for (index, (leg, slot)) in itinerary.legs.iter().zip(&placement.slots).enumerate() {
            let (queue, manner) = (itinerary.priorities[placement.priority].1[index], placement.manners[index]);
            let (owner, window, stay) = (Owner::Stream(stream), slot.window, slot.stay());
            self.state.timetable[leg.port].push(Reservation { owner, period: own.period, window, stay, queue, manner });
        }
        self.state.placements[stream] = Some(placement);
        self.state.unplaced -= 1;
    }

    fn remove(&mut self, stream: usize) {
        let Some(placement) = self.state.placements[stream].take() else { return };
        for leg in &self.problem.streams[stream].itineraries[placement.itinerary].legs {
            self.state.timetable[leg.port].retain(|it| it.owner != Owner::Stream(stream));
        }
        self.state.unplaced += 1;
        // It comes again soon, but not always at once, or two would take turns for ever.
        let soon = self.waiting.len().saturating_sub(8)..=self.waiting.len();
        self.waiting.insert(self.random.random_range(soon), stream);
    }
}
