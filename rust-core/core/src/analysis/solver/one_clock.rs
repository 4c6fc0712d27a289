//! An interleaved regulator whose flows were all last shaped by one clock. docs/theory.md has the proof.

use crate::analysis::Model;
use crate::curve::LeakyBucket;
use crate::network::{ClockId, Contract};
use crate::{Duration, Rational};

impl Model<'_> {
    /// For a `group` that arrives first in, first out.
    pub(crate) fn one_clock_delay(&self, group: &[usize], between: &Rational) -> Option<Rational> {
        let wait = self.one_clock_wait(group).filter(|_| self.order_is_harmless(group))?;
        let by_true_time = self.delta_to_true_time().map(|delta| between + delta * Rational::from(4));
        Some(by_true_time.into_iter().fold(self.regulator(group[0]).delay(between, &wait), Rational::min))
    }

    /// The longest wait in the regulator's clock, if the frames leave their shapers in the order of their due times.
    pub(crate) fn one_clock_wait(&self, group: &[usize]) -> Option<Rational> {
        let (upstream, regulator) = (self.last_shaped_by(group[0]), self.regulator_clock(group[0]));
        let clocks_agree = self.delta_to_true_time().is_some_and(|delta| !delta.is_positive());
        let fits = |&hop: &usize| {
            (clocks_agree || self.last_shaped_by(hop) == upstream)
                && self.holds(hop, &LeakyBucket::of(&self.previous(hop)))
        };
        if !group.iter().all(fits) {
            return None;
        }
        let pair = self.time.pair(upstream, regulator);
        let outruns = group.iter().all(|&hop| {
            self.last_shaped_by(hop) == upstream && self.setting(hop).rate >= &pair.rho * &self.previous(hop).rate
        });
        outruns.then(|| pair.eta.clone()).into_iter().chain(self.slip(upstream, regulator)).min()
    }

    /// A scheduler's frames queue in the order of their exact times. A source's frames that are due within one tick
    /// can swap, so then the readings at which frames leave must fit the buckets too.
    fn order_is_harmless(&self, group: &[usize]) -> bool {
        group.iter().all(|&hop| self.shapers[hop].is_some())
            || group.iter().all(|&hop| self.holds(hop, &self.as_released(hop)))
    }

    /// The flow's last bucket, widened by the time that a frame may leave after it was due.
    pub(crate) fn as_released(&self, hop: usize) -> LeakyBucket {
        let (clock, flow) = (self.last_shaped_by(hop), &self.network.flows[self.routes.flow_at(hop)]);
        let (ticks, jump) = (self.ticks_of(clock), self.jump_of(clock));
        let is_whole = |period: Duration| ticks.iter().all(|tick| period.fs() % tick.fs() == 0);
        let is_slave = self.network.grandmaster_of(self.routes, clock).is_some_and(|master| master != clock);
        let coarsest = ticks.iter().copied().max().unwrap_or_default() + jump;
        let lateness = match flow.contract {
            // A stated eta does not say how much of it is ticks, and a servo moves ticks off any grid.
            _ if self.network.clocks.pair_bounds.is_some() || (is_slave && coarsest > Duration::ZERO) => {
                self.time.pair(clock, clock).eta.clone()
            }
            Contract::Period(period) if self.shapers[hop].is_none() && jump == Duration::ZERO && is_whole(period) => {
                Rational::ZERO
            }
            _ => coarsest.seconds(),
        };
        LeakyBucket::of(&self.previous(hop)).delayed(&lateness)
    }

    /// A clock that steps forward within its jitter releases frames together, as a tick does.
    fn jump_of(&self, clock: ClockId) -> Duration {
        *self.jumps.borrow_mut().entry(clock).or_insert_with(|| self.network.clock_spec(clock).largest_jump())
    }

    /// The tick that a clock promises and the one that it has, unless they are zero. A jitter promise covers a tick
    /// for every rule but this one.
    pub(crate) fn ticks_of(&self, clock: ClockId) -> Vec<Duration> {
        let promised = Some(self.network.promise(clock).tick).filter(|_| self.network.clocks.pair_bounds.is_none());
        let mut ticks: Vec<_> = [self.network.clock_spec(clock).tick].into_iter().chain(promised).collect();
        ticks.retain(|&tick| tick > Duration::FEMTOSECOND);
        ticks.dedup();
        ticks
    }
}
