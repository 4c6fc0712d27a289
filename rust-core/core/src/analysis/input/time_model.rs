//! The rho and eta of the clocks concerned: of one against true time, and of any two against each other.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::analysis::calculus::fixed_clock::FixedClock;
use crate::curve::fixed::Factor;
use crate::network::{ClockId, Network, Routes};
use crate::{Duration, Envelope, Promise, Rational};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timescale {
    Clock(ClockId),
    /// Midway between the most advanced and the most retarded of the clocks that time flows with a phase.
    Common,
}

#[derive(Clone)]
pub(crate) struct TimeModel {
    grades: Vec<Grade>,
    /// The common timescale runs as some clock does at each time.
    common: FixedClock,
    /// Each node's grade. The sources' own clocks have the first.
    of_nodes: Vec<usize>,
    pub(crate) delta: Option<Rational>,
    /// For the clocks that step forward, their largest step.
    jumps: HashMap<ClockId, Duration>,
}

/// The clocks that have the same specification.
#[derive(Clone)]
struct Grade {
    promise: Promise,
    twins: Envelope,
    /// What such a clock counts in a true time, and the true time in which it counts so much.
    counted: Envelope,
    elapsed: Envelope,
    fixed: FixedClock,
}

impl Grade {
    fn new(promise: &Promise, [twins, counted, elapsed]: [Envelope; 3]) -> Self {
        Self { promise: promise.clone(), twins, fixed: FixedClock::new(&counted, &elapsed), counted, elapsed }
    }

    fn free(promise: &Promise) -> Self {
        let counted = Envelope {
            rho: Rational::ONE + promise.frequency_error(),
            eta: promise.phase_noise().seconds(),
            delta: None,
        };
        Self::new(promise, [Envelope::of([promise; 2], None), counted, Envelope::of([promise], None)])
    }

    /// A servo adds its own error to a grandmaster's that may be at its limit.
    fn slave(promise: &Promise, grandmaster: &Promise) -> Self {
        let both = Envelope::of([promise, grandmaster], None);
        Self::new(promise, [Envelope::of([promise; 2], None), both.clone(), both])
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
        Self { common: worst_of(&grades), grades, of_nodes, delta: envelope.delta, jumps: jumps(network) }
    }

    /// One `envelope` for every pair.
    pub(crate) fn uniform(network: &Network, envelope: Envelope) -> Self {
        let delta = envelope.delta.clone();
        let grades = vec![Grade::new(&Promise::default(), [envelope.clone(), envelope.clone(), envelope])];
        Self { common: worst_of(&grades), grades, of_nodes: vec![0; network.nodes.len()], delta, jumps: jumps(network) }
    }

    pub(crate) fn without_delta(&self) -> Self {
        Self { delta: None, ..self.clone() }
    }

    pub(crate) fn with_delta(&self, delta: Duration) -> Self {
        Self { delta: Some(delta.seconds()), ..self.clone() }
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

    /// A clock that steps forward within its jitter releases frames together, as a tick does.
    pub(crate) fn largest_jump(&self, clock: ClockId) -> Duration {
        self.jumps.get(&clock).copied().unwrap_or_default()
    }

    pub(crate) fn is_ideal(&self, clock: ClockId) -> bool {
        let counted = self.counted(clock);
        counted.rho == Rational::ONE && counted.eta == Rational::ZERO
    }

    pub(super) fn fixed(&self, timescale: Timescale) -> FixedClock {
        match timescale {
            Timescale::Clock(clock) => self.grades[self.grade(clock)].fixed,
            Timescale::Common => self.common,
        }
    }

    /// The rho and eta of [`Self::counted`], in fixed point.
    pub(crate) fn quickness(&self, clock: ClockId) -> (Factor, Duration) {
        self.grades[self.grade(clock)].fixed.quickness
    }

    /// The rho and eta of [`Self::elapsed`], in fixed point.
    pub(crate) fn slowness(&self, clock: ClockId) -> (Factor, Duration) {
        self.grades[self.grade(clock)].fixed.slowness
    }
}

fn worst_of(grades: &[Grade]) -> FixedClock {
    let worst = |envelope: fn(&Grade) -> &Envelope| Envelope {
        rho: grades.iter().map(|grade| &envelope(grade).rho).fold(&Rational::ONE, Ord::max).clone(),
        eta: grades.iter().map(|grade| &envelope(grade).eta).fold(&Rational::ZERO, Ord::max).clone(),
        delta: None,
    };
    FixedClock::new(&worst(|grade| &grade.counted), &worst(|grade| &grade.elapsed))
}

fn jumps(network: &Network) -> HashMap<ClockId, Duration> {
    let nodes = network.nodes.iter().enumerate().map(|(index, node)| (ClockId::Node(index), &node.clock));
    let sources = network
        .flows
        .iter()
        .enumerate()
        .filter_map(|(index, flow)| Some((ClockId::Source(index), flow.clock.as_ref()?)));
    nodes.chain(sources).map(|(clock, spec)| (clock, spec.largest_jump())).filter(|it| it.1 > Duration::ZERO).collect()
}
