//! The rho and eta of the clocks concerned: of one against true time, and of any two against each other.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::limits::Limit;
use crate::analysis::Model;
use crate::analysis::solver::queues::Arrivals;
use crate::network::{ClockId, Network, Routes};
use crate::regulator::Setting;
use crate::{Duration, Envelope, Promise, Rational};

/// Due times and readings are each rounded to a femtosecond.
pub(crate) const ROUNDING: Duration = Duration::from_fs(2);

#[derive(Clone)]
pub(crate) struct TimeModel {
    grades: Vec<Grade>,
    /// Each node's grade. The sources' own clocks have the first.
    of_nodes: Vec<usize>,
    pub(crate) delta: Option<Rational>,
}

/// The clocks that promise the same.
#[derive(Clone)]
struct Grade {
    promise: Promise,
    twins: Envelope,
    /// What such a clock counts in a true time, and the true time in which it counts so much.
    counted: Envelope,
    elapsed: Envelope,
}

impl Grade {
    fn free(promise: &Promise) -> Self {
        let counted = Envelope {
            rho: Rational::ONE + promise.frequency_error(),
            eta: promise.phase_noise().seconds(),
            delta: None,
        };
        let (twins, elapsed) = (Envelope::of([promise; 2], None), Envelope::of([promise], None));
        Self { promise: promise.clone(), twins, counted, elapsed }
    }

    /// A servo adds its own error to a grandmaster's that may be at its limit.
    fn slave(promise: &Promise, grandmaster: &Promise) -> Self {
        let both = Envelope::of([promise, grandmaster], None);
        Self { counted: both.clone(), elapsed: both, ..Self::free(promise) }
    }
}

impl TimeModel {
    pub(crate) fn of(network: &Network, routes: &Routes) -> Self {
        let envelope = network.envelope();
        if network.clocks.pair_bounds.is_some() {
            return Self::uniform(network, envelope);
        }
        let (mut grades, mut known) = (vec![Grade::free(&network.clocks.promise)], HashMap::new());
        let grandmaster = network.grandmaster_of(routes, ClockId::Node(0));
        let grade_of = |clock: ClockId| {
            let (promise, master) = (network.promise(clock), grandmaster.filter(|&master| master != clock));
            if master.is_none() && *promise == network.clocks.promise {
                return 0;
            }
            *known.entry((promise.frequency_error(), promise.phase_noise(), master)).or_insert_with(|| {
                grades.push(master.map_or(Grade::free(promise), |it| Grade::slave(promise, network.promise(it))));
                grades.len() - 1
            })
        };
        let of_nodes = (0..network.nodes.len()).map(ClockId::Node).map(grade_of).collect();
        Self { grades, of_nodes, delta: envelope.delta }
    }

    /// One `envelope` for every pair.
    pub(crate) fn uniform(network: &Network, envelope: Envelope) -> Self {
        let delta = envelope.delta.clone();
        let [twins, counted, elapsed] = [envelope.clone(), envelope.clone(), envelope];
        let grades = vec![Grade { promise: Promise::default(), twins, counted, elapsed }];
        Self { grades, of_nodes: vec![0; network.nodes.len()], delta }
    }

    pub(crate) fn without_delta(&self) -> Self {
        Self { delta: None, ..self.clone() }
    }

    fn grade(&self, clock: ClockId) -> usize {
        match clock {
            ClockId::Node(node) => self.of_nodes[node],
            ClockId::Source(_) => 0,
        }
    }

    pub(crate) fn pair(&self, one: ClockId, other: ClockId) -> Cow<'_, Envelope> {
        let [one, other] = [one, other].map(|clock| &self.grades[self.grade(clock)]);
        match one.promise == other.promise {
            true => Cow::Borrowed(&one.twins),
            false => Cow::Owned(Envelope::of([&one.promise, &other.promise], None)),
        }
    }

    /// Its `stretch` is the most that the clock counts in a true time.
    pub(crate) fn counted(&self, clock: ClockId) -> &Envelope {
        &self.grades[self.grade(clock)].counted
    }

    /// Its `stretch` is the longest true time in which the clock counts so much.
    pub(crate) fn elapsed(&self, clock: ClockId) -> &Envelope {
        &self.grades[self.grade(clock)].elapsed
    }

    pub(crate) fn is_ideal(&self, clock: ClockId) -> bool {
        let counted = self.counted(clock);
        counted.rho == Rational::ONE && counted.eta == Rational::ZERO
    }

    /// Whether the times at which frames leave this bucket are rounded.
    pub(crate) fn rounds(&self, limit: &Limit<'_>) -> bool {
        !self.is_ideal(limit.clock) || !limit.is_exact()
    }

    /// In seconds.
    pub(crate) fn rounding(&self, limit: &Limit<'_>) -> Rational {
        if self.rounds(limit) { ROUNDING.seconds() } else { Rational::ZERO }
    }
}

/// Token buckets, summed for each grade of clock, so that each sum is converted to true time only once.
#[derive(Clone, Default)]
pub(crate) struct Buckets {
    /// Also by whether their times are rounded.
    rates: BTreeMap<(usize, bool), Rational>,
    /// Each rate times the true time by which its frames may have bunched.
    bit_femtoseconds: BTreeMap<usize, Rational>,
    burst: i128,
}

impl Buckets {
    /// The `bucket` is the `limit` as it counts here.
    pub(crate) fn add(&mut self, time: &TimeModel, limit: &Limit<'_>, bucket: &Setting) {
        *self.rates.entry((time.grade(limit.clock), time.rounds(limit))).or_default() += &bucket.rate;
        self.burst += i128::from(bucket.burst);
    }

    pub(crate) fn add_jitter(&mut self, time: &TimeModel, clock: ClockId, bucket: &Setting, jitter: Duration) {
        *self.bit_femtoseconds.entry(time.grade(clock)).or_default() +=
            &(Rational::from(bucket.rate.ceil()) * Rational::from(jitter.fs()));
    }
}

impl Model<'_> {
    /// Proposition 3.
    pub(crate) fn sum_in_true_time(&self, buckets: &Buckets) -> Arrivals {
        let mut sum = Arrivals { rate: Rational::ZERO, burst: buckets.burst.into() };
        for (&(grade, rounds), rate) in &buckets.rates {
            let rounding = if rounds { ROUNDING } else { Duration::ZERO };
            let counted = &self.time.grades[grade].counted;
            sum.rate += &(&counted.rho * rate);
            sum.burst += &((&counted.eta + rounding.seconds()) * rate);
        }
        for (&grade, gathered) in &buckets.bit_femtoseconds {
            sum.burst += &(&self.time.grades[grade].counted.rho * gathered * Duration::FEMTOSECOND.seconds());
        }
        sum
    }

    /// The most that a `clock` counts in so many true `seconds`.
    pub(crate) fn counted(&self, clock: ClockId, seconds: &Rational) -> Rational {
        self.convert(clock, self.time.counted(clock), seconds)
    }

    /// The longest true time in which a `clock` counts so many `seconds`.
    pub(crate) fn elapsed(&self, clock: ClockId, seconds: &Rational) -> Rational {
        self.convert(clock, self.time.elapsed(clock), seconds)
    }

    fn convert(&self, clock: ClockId, envelope: &Envelope, seconds: &Rational) -> Rational {
        if self.time.is_ideal(clock) {
            return seconds.clone();
        }
        let synchronized = self.delta_to_true_time().map(|delta| seconds + delta + delta);
        synchronized.into_iter().fold(envelope.stretch(seconds), Rational::min) + ROUNDING.seconds()
    }

    /// gPTP keeps clocks near a grandmaster, which may drift from true time.
    pub(crate) fn delta_to_true_time(&self) -> Option<&Rational> {
        self.time.delta.as_ref().filter(|_| self.network.gptp.is_none())
    }

    /// How much longer a window of due times in one clock can be than the readings of a `regulator`'s clock, if the
    /// two are synchronized. A due time can lie a tick before the reading at which its frame leaves.
    pub(crate) fn slip(&self, upstream: ClockId, regulator: ClockId) -> Option<Rational> {
        let promised = self.time.delta.as_ref()?;
        let delta = self.broken.unproved.get(&[upstream, regulator]).unwrap_or(promised);
        Some(delta + delta + &self.time.pair(upstream, regulator).eta)
    }
}
