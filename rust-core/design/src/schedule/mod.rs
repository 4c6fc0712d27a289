//! Phases, queues and gate control lists for periodic flows. docs/design-gates.md has the method.
//!
//! A [`problem`] has each flow's [`itinerary`] and what the [`ports`] allow. The [`search`] finds a [`placement`] for each
//! in the [`timetable`], from which the [`lists`] follow. None of this proves anything: the analysis does that.

mod conflict;
mod itinerary;
mod kept;
mod lists;
mod placement;
mod ports;
mod problem;
mod search;
mod time;
mod timetable;

pub use conflict::Conflict;
pub use problem::Exclusion;
pub(crate) use problem::{Request, is_periodic};

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use skewline_core::network::Network;
use skewline_core::{Duration, LocalTime};

use crate::Options;
use crate::additions::PortSpecs;
use lists::List;
use ports::Gates;
use problem::Problem;
use search::{Schedule, Search};
use time::{Nanoseconds, at_least, duration};
use timetable::Owner;

/// Searches side by side. It does not follow the number of cores, so that the result does not.
const SEARCHES: u64 = 2;
/// Work is counted in looks at a reservation, so that a limit does not depend on the machine. This much takes some seconds.
const PATIENCE: u64 = 600_000_000;
const FIRST_SLICE: u64 = 500_000;
/// Of the steps towards a Delta that is small enough.
const HALVINGS: usize = 5;
/// The work that a step towards the largest Delta may take, beside one pass over the flows.
const PATIENCE_FOR_DELTA: u64 = 4_000_000;
const LEAST_DELTA: Nanoseconds = 20;
/// Of what the frames leave of a link that others share. The rest is for those, and for flows that are added later.
const MARGINS_SHARE: f64 = 0.2;
/// So many flows without a place are looked into.
const EXPLAINED: usize = 5;

pub(crate) struct Scheduler<'a> {
    request: Request<'a>,
    options: &'a Options,
    problem: Problem,
    delta: Nanoseconds,
    /// What it took to place all flows, or to give up.
    work: u64,
}

/// What stands in the way of a schedule for all flows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The fewest that were left over.
    pub unplaced: Vec<usize>,
    pub conflicts: Vec<Conflict>,
    /// With a Delta this small, all were placed.
    pub delta: Option<Duration>,
    /// The ports whose lists cannot be made short enough.
    pub long_lists: Vec<usize>,
}

impl<'a> Scheduler<'a> {
    pub(crate) fn new(request: Request<'a>, options: &'a Options, flows: &[usize], delta: Duration) -> Option<Self> {
        Some(Self { request, options, problem: Problem::new(request, flows)?, delta: at_least(delta), work: 0 })
    }

    /// In order.
    pub(crate) fn flows(&self) -> Vec<usize> {
        let mut flows: Vec<_> = self.problem.streams.iter().map(|stream| stream.flow).collect();
        flows.sort_unstable();
        flows
    }

    pub(crate) fn excluded(&self) -> &[(usize, Exclusion)] {
        &self.problem.excluded
    }

    /// The network with all its flows scheduled.
    pub(crate) fn solve(&mut self) -> Result<Network, Failure> {
        loop {
            let mut search = self.search(self.delta, self.patience(), true);
            if search.best().unplaced > 0 {
                return Err(self.explain(&mut search));
            }
            let (work, written) = (search.work, self.write(search.best()));
            self.work = work;
            let long_lists = match written {
                Ok(network) => return Ok(network),
                Err(ports) => ports,
            };
            if long_lists.iter().all(|&port| self.problem.ports[port].gates == Gates::Few) {
                return Err(Failure { long_lists, ..Failure::default() });
            }
            self.problem.shorten_lists(long_lists.into_iter());
        }
    }

    /// After [`Self::solve`]: what a `judge` makes of the schedule for the largest Delta that it accepts, up to the `most`.
    pub(crate) fn with_most_margin<T>(
        &self,
        most: Option<Duration>,
        halvings: usize,
        judge: impl Fn(Duration, Network) -> Option<T>,
    ) -> Option<T> {
        let shortest = self.problem.streams.iter().map(|stream| stream.period).min().unwrap_or(0);
        let (mut range, mut found) = ([self.delta.max(LEAST_DELTA), most.map_or(shortest / 2, at_least)], None);
        for _ in 0..halvings {
            let delta = (range[0] as f64 * range[1] as f64).sqrt() as Nanoseconds;
            let delta = delta - delta % 10_i64.pow(delta.max(1).ilog10().saturating_sub(1));
            if delta <= range[0] || self.request.is_trial || self.request.watcher.wants_to_stop() {
                break;
            }
            self.request.watcher.tell(&format!("trying a schedule for a Delta of {}", duration(delta)));
            let search = self.search(delta, self.patience_for_delta(), false);
            let solved = Some(search.best()).filter(|it| it.unplaced == 0 && self.leaves_room(it));
            let accepted = solved.and_then(|schedule| judge(duration(delta), self.write(schedule).ok()?));
            range[usize::from(accepted.is_none())] = delta;
            found = accepted.or(found);
        }
        found
    }

    /// A few flows have few places to try.
    fn patience(&self) -> u64 {
        let usual = PATIENCE.min(FIRST_SLICE * (self.problem.streams.len() as u64 + 1).pow(2) / 2);
        (usual / if self.request.is_trial { 8 } else { 1 }).saturating_mul(self.options.effort.get() as u64)
    }

    fn patience_for_delta(&self) -> u64 {
        let one_pass = self.work.min(20_000 * self.problem.streams.len() as u64 + self.work / 8);
        (PATIENCE_FOR_DELTA + 2 * one_pass).saturating_mul(self.options.effort.get() as u64)
    }

    fn leaves_room(&self, schedule: &Schedule) -> bool {
        let mut needed = vec![0.0; schedule.timetable.len()];
        for (stream, placement) in self.problem.streams.iter().zip(&schedule.placements) {
            let usage = placement.iter().flat_map(|it| &stream.itineraries[it.itinerary].usage);
            usage.for_each(|&(port, share)| needed[port] += share);
        }
        schedule.timetable.iter().zip(needed).zip(&self.problem.ports).all(|((all, needed), port)| {
            let own = all.iter().filter(|it| it.owner != Owner::Kept);
            let taken: f64 = own.map(|it| it.window.length() as f64 / it.period as f64).sum();
            port.other_frame == 0 || port.gates == Gates::None || taken - needed <= MARGINS_SHARE * (1.0 - needed)
        })
    }

    /// The first of the searches to end, or else the one that has got furthest.
    fn search(&self, delta: Nanoseconds, patience: u64, goes_on_in_part: bool) -> Search<'_> {
        let start = |place: u64| {
            let mut random = ChaCha8Rng::seed_from_u64(self.options.seed);
            random.set_stream(place);
            Search::new(&self.problem, delta, random)
        };
        let (mut searches, watcher) =
            ((0..SEARCHES).into_par_iter().map(start).collect::<Vec<_>>(), self.request.watcher);
        let (mut work, mut is_over) = (0, searches[0].is_hopeless() && !goes_on_in_part);
        while !is_over {
            work = patience.min(work + FIRST_SLICE.max(work / 8));
            let is_stopped = searches
                .par_iter_mut()
                .map(|search| search.run(work, watcher).is_break())
                .reduce(|| false, |a, b| a || b);
            is_over = is_stopped || work == patience || searches.iter().any(Search::is_over);
            if goes_on_in_part {
                let all = self.problem.streams.len();
                watcher.tell(&format!("{} of {all} flows have their windows", all - searches[0].best().unplaced));
            }
        }
        searches.into_iter().min_by_key(|search| search.best().unplaced).expect("there is a search")
    }

    fn explain(&self, search: &mut Search<'_>) -> Failure {
        let unplaced: Vec<_> =
            (0..self.problem.streams.len()).filter(|&it| search.best().placements[it].is_none()).collect();
        let mut failure = Failure {
            unplaced: unplaced.iter().map(|&it| self.problem.streams[it].flow).collect(),
            ..Failure::default()
        };
        if self.request.watcher.wants_to_stop() {
            return failure;
        }
        failure.conflicts =
            unplaced.iter().take(EXPLAINED).map(|&it| conflict::of(&self.problem, search, it, self.delta)).collect();
        let is_solved = |delta: Nanoseconds| self.search(delta, self.patience() / 20, false).best().unplaced == 0;
        if self.delta > 0 && !self.request.is_trial && is_solved(0) {
            let mut range = [0, self.delta];
            for _ in 0..HALVINGS {
                let middle = range[0].midpoint(range[1]);
                range[usize::from(!is_solved(middle))] = middle;
            }
            failure.delta = Some(duration(range[0]));
        }
        failure
    }

    /// Or else the ports that cannot take their lists.
    fn write(&self, schedule: &Schedule) -> Result<Network, Vec<usize>> {
        let mut network = self.request.network.clone();
        for (stream, placement) in self.problem.streams.iter().zip(&schedule.placements) {
            let Some(placement) = placement else { continue };
            let (itinerary, flow) = (&stream.itineraries[placement.itinerary], &mut network.flows[stream.flow]);
            flow.clone_from(&itinerary.flow);
            // Its windows tie it to its route.
            (flow.priority, flow.free_route) = (itinerary.priorities[placement.priority].0, None);
            flow.phase = Some(LocalTime::at(duration(placement.phase.rem_euclid(stream.period))));
        }
        let (mut specs, mut too_long) = (PortSpecs::of(self.request.routes), Vec::new());
        for (index, (port, all)) in self.problem.ports.iter().zip(&schedule.timetable).enumerate() {
            if matches!(port.gates, Gates::None | Gates::Fixed) || all.iter().all(|it| it.owner == Owner::Kept) {
                continue;
            }
            match List::of(all, port) {
                Some(list) => {
                    let spec = specs.entry(&mut network, index);
                    (spec.gates, spec.base_time) = (list.entries(port.queues), list.base_time());
                }
                None => too_long.push(index),
            }
        }
        if too_long.is_empty() { Ok(network) } else { Err(too_long) }
    }
}
