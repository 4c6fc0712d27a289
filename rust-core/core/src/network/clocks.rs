//! The clocks of a network, as its sources and regulators see them.

use super::{Network, Routes};
use crate::clock::{Clock, ClockSpec, DisciplinedClock};
use crate::servo::Servo;
use crate::{Duration, Invalid, LocalTime, Promise, Rational, TrueTime};

/// A node's clock, or the one that a flow's source has of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ClockId {
    Node(usize),
    Source(usize),
}

/// A clock during a run. Call it with a `now` that never goes back.
#[derive(Clone, Debug)]
pub enum RunningClock {
    Free(Clock),
    Disciplined(Box<DisciplinedClock>),
}

impl RunningClock {
    #[inline(always)]
    pub fn read(&mut self, now: TrueTime) -> LocalTime {
        match self {
            Self::Free(clock) => clock.read(now),
            Self::Disciplined(clock) => clock.read(now),
        }
    }

    /// The first true time from `now` to `end` at which the clock shows `local` or more.
    #[inline(always)]
    pub fn when(&mut self, local: LocalTime, now: TrueTime, end: TrueTime) -> Option<TrueTime> {
        match self {
            Self::Free(clock) => Some(clock.when(local).max(now)).filter(|&time| time <= end),
            Self::Disciplined(clock) => clock.when(local, now, end),
        }
    }
}

impl Network {
    pub fn clock_name(&self, clock: ClockId) -> String {
        match clock {
            ClockId::Node(node) => self.nodes[node].name.clone(),
            ClockId::Source(flow) => format!("the source of {}", self.flows[flow].name),
        }
    }

    /// Starts a clock for a run with this `seed`. Under gPTP it measures the grandmaster directly, as no run does: it
    /// shows what the oscillators and the servo do, without the errors of the protocol.
    pub fn start_clock(&self, routes: &Routes, clock: ClockId, seed: u64) -> Result<RunningClock, Invalid> {
        let oscillator = |clock: ClockId| self.oscillator(clock, seed);
        Ok(match self.gptp.as_ref().zip(self.grandmaster_of(routes, clock)) {
            Some((gptp, grandmaster)) if grandmaster != clock => {
                let servo = Servo::new(gptp.servo.clone())?;
                let clock = DisciplinedClock::new(oscillator(clock)?, oscillator(grandmaster)?, servo, gptp.interval);
                RunningClock::Disciplined(Box::new(clock))
            }
            _ => RunningClock::Free(oscillator(clock)?),
        })
    }

    /// That clock as it would run if nothing set it.
    #[doc(hidden)]
    pub fn oscillator(&self, clock: ClockId, seed: u64) -> Result<Clock, Invalid> {
        Clock::new(self.clock_spec(clock), self.clock_seed(clock, seed))
    }

    /// Whether every source, regulator, idle slope and gate runs in true time.
    pub fn has_ideal_clocks(&self, routes: &Routes) -> bool {
        let is_ideal = |clock: ClockId| *self.clock_spec(clock) == ClockSpec::default();
        routes
            .used_clocks()
            .into_iter()
            .all(|clock| is_ideal(clock) && self.grandmaster_of(routes, clock).is_none_or(is_ideal))
    }

    /// Gives each node without a clock one that is fast by this `share`, from -1 to 1, of what its promise allows.
    /// Where only Delta holds the clocks together, each turns round whenever it is half of that from true time.
    /// A `scale` below 1 narrows both.
    pub fn give_clocks(&mut self, scale: &Rational, mut share: impl FnMut(usize) -> Rational) {
        let delta = self.clocks.sync.filter(|_| self.gptp.is_none() && !self.regulators.free_running);
        let delta = delta.map(|delta| Duration::at_least(&(delta.seconds() * scale)));
        for node in 0..self.nodes.len() {
            let (clock, share) = (ClockId::Node(node), share(node));
            let limit = match (&self.gptp, &self.clocks.pair_bounds) {
                (Some(_), None) => self.promise(clock).tolerance.clone(),
                _ => self.oscillator_drift(clock),
            };
            let drift = share * limit * scale;
            if self.nodes[node].clock == ClockSpec::default() && drift != Rational::ZERO {
                self.nodes[node].clock =
                    delta.map_or(ClockSpec::drifting(drift.clone()), |delta| swinging(&drift, delta));
            }
        }
    }

    /// The seed of one clock's noise in a run with this `seed`. It fits 63 bits.
    pub fn clock_seed(&self, clock: ClockId, seed: u64) -> u64 {
        let index = match clock {
            ClockId::Node(node) => node,
            ClockId::Source(flow) => self.nodes.len() + flow,
        };
        seed.wrapping_mul(10_000_019).wrapping_add(index as u64) & (u64::MAX >> 1)
    }

    /// The grandmaster, if gPTP sets this clock for its sources and regulators.
    pub(crate) fn grandmaster_of(&self, routes: &Routes, clock: ClockId) -> Option<ClockId> {
        let follows = matches!(clock, ClockId::Node(_)) && !self.regulators.free_running;
        routes.roles.sources().next().filter(|_| follows).map(ClockId::Node)
    }

    pub(crate) fn clock_spec(&self, clock: ClockId) -> &ClockSpec {
        match clock {
            ClockId::Node(node) => &self.nodes[node].clock,
            ClockId::Source(flow) => self.flows[flow].clock.as_ref().expect("only a source with a clock has an id"),
        }
    }

    pub(crate) fn set_clock(&mut self, clock: ClockId, spec: ClockSpec) {
        match clock {
            ClockId::Node(node) => self.nodes[node].clock = spec,
            ClockId::Source(flow) => self.flows[flow].clock = Some(spec),
        }
    }

    pub(crate) fn promise(&self, clock: ClockId) -> &Promise {
        match clock {
            ClockId::Node(node) => self.nodes[node].promise.as_ref().unwrap_or(&self.clocks.promise),
            ClockId::Source(_) => &self.clocks.promise,
        }
    }

    /// How far this clock's frequency may be off, either way, while all others keep their promises too.
    /// A witness has no say over a clock that gPTP sets.
    pub(crate) fn free_drift(&self, routes: &Routes, clock: ClockId) -> Rational {
        if self.grandmaster_of(routes, clock).is_some() { Rational::ZERO } else { self.oscillator_drift(clock) }
    }

    fn oscillator_drift(&self, clock: ClockId) -> Rational {
        match &self.clocks.pair_bounds {
            Some((rho, _)) => {
                let exact = (rho - Rational::ONE) / (rho + Rational::ONE);
                -&(-&exact).round_up_to(&Rational::power_of_ten(-15))
            }
            None => self.promise(clock).frequency_error(),
        }
    }
}

/// It gains and loses no faster than `drift`, in turn, over a range of `delta` around true time.
fn swinging(drift: &Rational, delta: Duration) -> ClockSpec {
    let reach = Duration::PICOSECOND * (delta.fs() / Duration::PICOSECOND.fs() / 2);
    let swing = ((reach * 2).seconds() / drift.abs()).round_up_to(&Duration::MICROSECOND.seconds());
    let swing = Duration::at_least(&swing);
    let start = if drift.is_positive() { -reach } else { reach };
    match swing {
        Duration::ZERO => ClockSpec::default(),
        _ if swing > Duration::YEAR => ClockSpec::with_error(vec![(TrueTime::ZERO, start)], None),
        _ => ClockSpec::with_error(vec![(TrueTime::ZERO, start), (TrueTime::at(swing), -start)], Some(swing * 2)),
    }
}

impl Routes {
    /// The clocks of all sources, regulators, idle slopes and gates, each once.
    pub fn used_clocks(&self) -> Vec<ClockId> {
        let regulators = self.group_schedulers.iter().map(|group| ClockId::Node(self.schedulers[group[0]].node));
        let mut clocks: Vec<_> = self.flows.iter().map(|route| route.clock).chain(regulators).collect();
        if self.ports.iter().any(|port| port.is_timed) {
            clocks.extend((0..self.hops.len()).filter_map(|hop| self.port_clock(hop)));
        }
        clocks.sort_unstable();
        clocks.dedup();
        clocks
    }

    /// The clock of the idle slopes and gates of this hop's port, if it has any.
    pub(crate) fn port_clock(&self, hop: usize) -> Option<ClockId> {
        let port = &self.ports[self.hops[hop].port];
        port.is_timed.then_some(ClockId::Node(port.from))
    }
}
