//! The best phase, windows and queue for one flow, among those of the others. It may push some of them out.
//!
//! Each phase that is tried puts one of its windows right beside another. From there it takes, hop by hop, the cheapest
//! window that leaves time for the rest of its way.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use super::itinerary::{Itinerary, Leg, Slot};
use super::ports::{Gates, Port};
use super::problem::{Problem, Stream};
use super::time::{Nanoseconds, Span, round_down, round_up};
use super::timetable::{IMMOVABLE, Manner, Neighbour, Owner, Piece, Profile, Reservation, neighbours};

const PHASES_TRIED: usize = 48;
const FEW_QUEUES: usize = 3;
/// Of the pieces of a profile, how far a frame looks ahead.
const LOOKAHEAD: usize = 24;
/// In the units of a window's length: what it costs to wait for as long, beside leaving as much idle on a full link.
const WAITING: f64 = 0.02;

#[derive(Clone)]
pub(super) struct Placement {
    pub(super) itinerary: usize,
    /// A place in the itinerary's priorities.
    pub(super) priority: usize,
    pub(super) phase: Nanoseconds,
    pub(super) slots: Vec<Slot>,
    /// By leg.
    pub(super) manners: Vec<Option<Manner>>,
}

/// Smaller is better, field by field.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Cost {
    pub(super) displaced: u64,
    pub(super) waste: f64,
}

pub(super) struct Offer {
    pub(super) placement: Placement,
    pub(super) cost: Cost,
    /// The streams that must give way, each with a port at which they meet.
    pub(super) displaced: Vec<(usize, usize)>,
}

/// One stream on one itinerary.
pub(super) struct Journey<'a> {
    problem: &'a Problem,
    stream: &'a Stream,
    index: usize,
    manner: Manner,
    delta: Nanoseconds,
    /// With a phase of zero, on idle links.
    unhindered: Vec<Slot>,
    /// By how much each window may be later than that.
    slack: Vec<Nanoseconds>,
}

impl<'a> Journey<'a> {
    /// There is none if the stream would miss its requirements even on idle links.
    pub(super) fn new(
        problem: &'a Problem,
        stream: &'a Stream,
        index: usize,
        manner: Manner,
        delta: Nanoseconds,
    ) -> Option<Self> {
        let mut journey = Self::unchecked(problem, stream, index, manner, delta);
        let legs = &stream.itineraries[index].legs;
        // Without a deadline, it is still to take no more than a period longer than it must.
        let spare = |leg: usize| Some(stream.deadline? - journey.delay(&journey.unhindered, leg, 0)?.until);
        let mut slack: Vec<_> = (0..legs.len()).map(|leg| spare(leg).unwrap_or(stream.period)).collect();
        for leg in (0..legs.len()).rev() {
            legs[leg].feeds.iter().for_each(|&(feed, _)| slack[feed] = slack[feed].min(slack[leg]));
        }
        journey.slack = slack;
        journey.is_timely(&journey.unhindered, 0).then_some(journey)
    }

    fn unchecked(problem: &'a Problem, stream: &'a Stream, index: usize, manner: Manner, delta: Nanoseconds) -> Self {
        let mut journey = Self { problem, stream, index, manner, delta, unhindered: Vec::new(), slack: Vec::new() };
        for leg in journey.legs() {
            let (port, arrival) = (journey.port(leg), leg.arrival(0, &journey.unhindered));
            let joins = arrival.widened(leg.offset(delta));
            let slot = match journey.holds(leg) {
                true => leg.held(port, joins, round_up(joins.until, port.step)),
                false => leg.passing(port, arrival, delta),
            };
            journey.unhindered.push(slot);
        }
        journey
    }

    pub(super) fn itinerary(&self) -> &'a Itinerary {
        &self.stream.itineraries[self.index]
    }

    fn legs(&self) -> &'a [Leg] {
        &self.itinerary().legs
    }

    fn port(&self, leg: &Leg) -> &'a Port {
        &self.problem.ports[leg.port]
    }

    fn holds(&self, leg: &Leg) -> bool {
        self.manner == Manner::Held && self.port(leg).gates == Gates::Free
    }

    fn manner_at(&self, leg: &Leg) -> Option<Manner> {
        (leg.offset(self.delta) > 0 && self.port(leg).gates == Gates::Free).then_some(self.manner)
    }

    /// The least and the most true time from a release to the listener of a `leg`.
    fn delay(&self, slots: &[Slot], leg: usize, phase: Nanoseconds) -> Option<Span> {
        let ((_, rest), clocks) = (self.legs()[leg].delivery?, self.problem.clocks);
        let starts = slots[leg].starts.widened(self.legs()[leg].offset(self.delta));
        let least = clocks.least((starts.from - phase) as f64) - clocks.most(0.0);
        Some(Span { from: least, until: clocks.most((starts.until - phase) as f64) }.plus(rest))
    }

    /// The longest delay, and the largest jitter at one listener.
    fn delay_and_jitter(&self, slots: &[Slot], phase: Nanoseconds) -> [Nanoseconds; 2] {
        let deliveries =
            || (0..slots.len()).filter_map(|leg| Some((self.legs()[leg].delivery?.0, self.delay(slots, leg, phase)?)));
        let whole = |(listener, own): (usize, Span)| {
            deliveries().filter(|it| it.0 == listener).fold(own, |all, it| all.covering(it.1))
        };
        deliveries().map(whole).fold([0; 2], |[delay, jitter], it| [delay.max(it.until), jitter.max(it.length())])
    }

    /// The deadline and the jitter limit that a `placement` keeps.
    pub(super) fn limits_of(&self, placement: &Placement) -> [Nanoseconds; 2] {
        self.delay_and_jitter(&placement.slots, placement.phase)
    }

    fn is_timely(&self, slots: &[Slot], phase: Nanoseconds) -> bool {
        let [delay, jitter] = self.delay_and_jitter(slots, phase);
        self.stream.deadline.is_none_or(|deadline| delay <= deadline)
            && jitter <= self.stream.max_jitter
            && slots.iter().all(|slot| slot.stay().length() <= self.stream.period)
    }

    /// Replaces the `best` offer if it finds a better one, whose waste includes the `price` of the route. Returns the work done.
    pub(super) fn improve(
        &self,
        site: &Site<'_>,
        price: f64,
        random: &mut ChaCha8Rng,
        best: &mut Option<Offer>,
    ) -> u64 {
        let (legs, period) = (self.legs(), self.stream.period);
        let around: Vec<_> =
            legs.iter().map(|leg| neighbours(&site.timetable[leg.port], period, |it| site.costs[it])).collect();
        let profile = |(all, slot): (&Vec<_>, &Slot)| Profile::new(all, period, slot.window.length());
        let profiles: Vec<_> = around.iter().zip(&self.unhindered).map(profile).collect();
        let (mut slots, scan) = (Vec::with_capacity(legs.len()), around.iter().map(Vec::len).sum::<usize>());
        let mut work = 2 * scan + 8 * profiles.iter().map(Profile::len).sum::<usize>();
        for phase in self.phases(&profiles, random) {
            work += 8 * legs.len();
            let Some(guess) = self.follow(phase, &profiles, site.loads, &mut slots) else { continue };
            let waste = price + guess.waste + 1e-3 * random.random::<f64>();
            // The dearest leg alone is no dearer than all that give way.
            if best.as_ref().is_some_and(|it| it.cost <= Cost { waste, ..guess }) || !self.is_timely(&slots, phase) {
                continue;
            }
            work += scan;
            let (priority, cost, displaced) = self.displace(&slots, &around, site.costs);
            let cost = Cost { displaced: cost, waste };
            if cost.displaced < IMMOVABLE && best.as_ref().is_none_or(|it| cost < it.cost) {
                let manners = legs.iter().map(|leg| self.manner_at(leg)).collect();
                let placement = Placement { itinerary: self.index, priority, phase, slots: slots.clone(), manners };
                *best = Some(Offer { placement, cost, displaced });
            }
        }
        work as u64
    }

    /// Those at the ends of the cheapest pieces, and a few others.
    fn phases(&self, profiles: &[Profile], random: &mut ChaCha8Rng) -> Vec<Nanoseconds> {
        let (mut cheapest, mut others, step) = (Vec::new(), Vec::new(), self.port(&self.legs()[0]).step);
        // A frame that waits is in its queue before its window, so with few queues it cannot be right beside another.
        let mut middles = Vec::new();
        for (profile, slot) in profiles.iter().zip(&self.unhindered) {
            let least = profile.from(0).map(|piece| piece.cost).min().unwrap_or(0);
            let roomiest = profile.from(0).filter(|piece| piece.cost == least).max_by_key(|it| it.last - it.first);
            middles.extend(roomiest.map(|it| round_down(it.first.midpoint(it.last) - slot.window.from, step)));
            for piece in profile.from(0) {
                let ends =
                    [round_up(piece.first - slot.window.from, step), round_down(piece.last - slot.window.from, step)];
                if piece.cost == least { cheapest.extend(ends) } else { others.extend(ends) }
            }
        }
        let count = if self.manner == Manner::Held { PHASES_TRIED } else { 8 * PHASES_TRIED };
        let mut phases: Vec<_> = cheapest.choose_multiple(random, count).copied().collect();
        phases.extend(others.choose_multiple(random, count - phases.len().min(3 * count / 4)));
        phases.extend(middles.into_iter().filter(|_| self.itinerary().priorities.len() <= FEW_QUEUES));
        phases
    }

    /// Fills the `slots` for a `phase`. The cost counts only the dearest leg's windows, and no queues.
    fn follow(&self, phase: Nanoseconds, profiles: &[Profile], loads: &[f64], slots: &mut Vec<Slot>) -> Option<Cost> {
        let mut total = Cost { displaced: 0, waste: 0.0 };
        slots.clear();
        for (index, (leg, profile)) in self.legs().iter().zip(profiles).enumerate() {
            let (port, arrival, unhindered) =
                (self.port(leg), leg.arrival(phase, slots), self.unhindered[index].window);
            let cost_at = |opens: Nanoseconds, piece: Piece, wait: Nanoseconds| {
                let idle = (opens - piece.first).min(piece.last - opens).min(unhindered.length()) as f64;
                let waste = (idle * loads[leg.port].powi(2) + WAITING * wait as f64) / unhindered.length() as f64;
                Cost { displaced: piece.cost, waste }
            };
            let (slot, cost) = if self.holds(leg) {
                let joins = arrival.widened(leg.offset(self.delta));
                let ready = round_up(joins.until, port.step);
                let latest = (phase + unhindered.from + self.slack[index])
                    .min(joins.from + self.stream.period - unhindered.length());
                let mut best: Option<(Nanoseconds, Cost)> = None;
                for piece in profile.from(ready).take(LOOKAHEAD).take_while(|piece| piece.first <= latest) {
                    for opens in [round_up(piece.first.max(ready), port.step), round_down(piece.last, port.step)] {
                        let cost = cost_at(opens, piece, opens - ready);
                        let fits = (piece.first.max(ready)..=piece.last.min(latest)).contains(&opens);
                        best = best.filter(|it| !fits || it.1 <= cost).or(fits.then_some((opens, cost)));
                    }
                }
                best.map(|(opens, cost)| (leg.held(port, joins, opens), cost))?
            } else {
                let slot = leg.passing(port, arrival, self.delta);
                (slot, cost_at(slot.window.from, profile.from(slot.window.from).next()?, 0))
            };
            total = Cost { displaced: total.displaced.max(cost.displaced), waste: total.waste + cost.waste };
            slots.push(slot);
        }
        Some(total)
    }

    /// The cheapest priority for these `slots`, its cost, and who must give way.
    fn displace(&self, slots: &[Slot], around: &[Vec<Neighbour>], costs: &[u64]) -> (usize, u64, Vec<(usize, usize)>) {
        let (mut on_link, mut in_queue) = (Vec::new(), Vec::new());
        for (leg, (slot, all)) in slots.iter().zip(around).enumerate() {
            let manner = self.manner_at(&self.legs()[leg]);
            for Neighbour { reservation, beat, .. } in all {
                let meets = slot.stay().meets(reservation.stay, *beat);
                if meets && reservation.window.length() > 0 && slot.window.meets(reservation.window, *beat) {
                    on_link.push((leg, reservation));
                } else if meets || manner.zip(reservation.manner).is_some_and(|(own, other)| own != other) {
                    in_queue.push((leg, reservation));
                }
            }
        }
        let mut best = (0, u64::MAX, Vec::new());
        for (priority, (_, queues)) in self.itinerary().priorities.iter().enumerate() {
            let sharing = in_queue.iter().filter(|&&(leg, it)| it.queue == queues[leg]);
            let (mut cost, mut displaced) = (0, Vec::<(usize, usize)>::new());
            for &(leg, reservation) in on_link.iter().chain(sharing.clone()) {
                match reservation.owner {
                    Owner::Kept => cost = cost.max(IMMOVABLE),
                    Owner::Stream(stream) if displaced.iter().all(|it| it.0 != stream) => {
                        cost += costs[stream];
                        displaced.push((stream, self.legs()[leg].port));
                    }
                    Owner::Stream(_) => {}
                }
            }
            if cost < best.1 {
                best = (priority, cost, displaced);
            }
            if sharing.count() == 0 {
                break;
            }
        }
        best
    }
}

/// The other flows, as a stream finds them.
pub(super) struct Site<'a> {
    /// By port.
    pub(super) timetable: &'a [Vec<Reservation>],
    pub(super) loads: &'a [f64],
    /// By stream, of pushing it out.
    pub(super) costs: &'a [u64],
}
