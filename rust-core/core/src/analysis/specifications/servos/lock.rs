//! Whether flows wait until the servos have made their step.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::{Servos, node_of};
use crate::analysis::specifications::{Subject, Violations};
use crate::analysis::trouble::Trouble;
use crate::clock::Clock;
use crate::network::ClockId;
use crate::servo::ServoSpec;
use crate::{Duration, Invalid, LocalTime, TrueTime};

impl Servos<'_> {
    /// Returns when each flow starts, or else the lock if that is later.
    pub(super) fn check_starts(
        &self,
        subject: &Subject<'_>,
        broken: &mut Violations,
    ) -> Result<Vec<TrueTime>, Invalid> {
        let (network, routes) = (self.network, subject.routes);
        let master = Clock::new(network.clock_spec(self.grandmaster), 0)?;
        let mut sources = BTreeMap::new();
        for route in &routes.flows {
            if let Entry::Vacant(entry) = sources.entry(route.clock) {
                let oscillator = Clock::new(network.clock_spec(route.clock), 0)?;
                entry.insert((self.last_reading_before_lock(route.clock, &oscillator, &master), oscillator));
            }
        }
        let (mut first_frames, mut early, mut latest) = (Vec::new(), Vec::new(), LocalTime::from_fs(i128::MIN));
        for (flow, route) in network.flows.iter().zip(&routes.flows) {
            let (last_reading, oscillator) = &sources[&route.clock];
            let now = oscillator.read(TrueTime::ZERO);
            let first = flow.releases(&flow.sending, route.wire_bits, now)?.next();
            let timer = if self.sets(route.clock) { &master } else { oscillator };
            first_frames.push(first.map_or(TrueTime::at(Duration::LIMIT), |first| timer.when(first).max(self.lock)));
            let meterings = route.hops.clone().filter_map(|hop| routes.hops[hop].metering).chain(route.metering);
            let regulators = meterings.map(|it| ClockId::Node(routes.schedulers[it.scheduler].node));
            let ports = route.hops.clone().filter_map(|hop| routes.port_clock(hop));
            for slave in [route.clock].into_iter().chain(regulators).chain(ports).filter(|&clock| self.steps(clock)) {
                latest = latest.max(*last_reading);
                early.extend(first.filter(|first| first <= last_reading).map(|_| (slave, &flow.name)));
            }
        }
        let interval = self.gptp.interval;
        let start = || interval * (latest.fs().div_euclid(interval.fs()) + 1);
        for (slave, flow) in early {
            if broken.unlocked.contains_key(&slave) {
                continue;
            }
            let lead = Clock::new(network.clock_spec(slave), 0)?.read(self.lock) - master.read(self.lock);
            let step = match self.gptp.servo {
                ServoSpec::Pi(_) if lead > Duration::ZERO => format!("steps back by {lead:.3}"),
                ServoSpec::Pi(_) if lead < Duration::ZERO => format!("steps forward by {:.3}", -lead),
                _ => "steps".to_owned(),
            };
            let reason = format!(
                "{flow} starts before gPTP's servos lock at {:.3}, when the clock of {} {step}",
                self.lock,
                network.clock_name(slave)
            );
            let remedy = format!("give every flow a `start` of {} or later, or send times from then on", start());
            broken.unlocked.insert(slave, Trouble::broken_promise(reason, &remedy));
        }
        Ok(first_frames)
    }

    fn steps(&self, clock: ClockId) -> bool {
        self.sets(clock) && node_of(clock).is_some_and(|node| self.described.lock(node).is_some())
    }

    /// The most that a source's `clock` can show until just after the lock, with any seed.
    fn last_reading_before_lock(&self, clock: ClockId, oscillator: &Clock, master: &Clock) -> LocalTime {
        let noise = |clock: ClockId| {
            let spec = self.network.clock_spec(clock);
            spec.jitter + spec.tick + Duration::at_least(&(&spec.wander * self.lock.since_zero().seconds()))
        };
        let of_protocol = node_of(clock).map_or(0.0, |node| self.described.noise(node).min(1e6));
        let noise = (noise(clock) + noise(self.grandmaster) + Duration::from_seconds_f64(of_protocol)) * 6;
        let own = oscillator.read(self.lock);
        if !self.sets(clock) {
            return own + noise;
        }
        // A stepping servo has made one step already, and its oscillator has run on since.
        let gained = (own - oscillator.read(TrueTime::ZERO) - self.gptp.interval * 2).max(Duration::ZERO);
        own.max(master.read(self.lock) + gained) + noise
    }
}
