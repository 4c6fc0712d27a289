//! Whether the clocks that gPTP sets keep their promises, and from when.

use std::collections::BTreeMap;

use super::offsets::largest_lead;
use super::rates::{Course, Wobble};
use super::samples::{self, Watched};
use super::{BrokenPromises, CLOCK_REMEDY, Pair, Subject};
use crate::analysis::trouble::{Trouble, nanoseconds_up};
use crate::clock::{Clock, ClockSpec, Response, Tracking};
use crate::network::{ClockId, Gptp, Network, Routes};
use crate::servo::{MOST_STEPPING_CORRECTION, ServoSpec};
use crate::source::Releases;
use crate::{Duration, Invalid, LocalTime, Rational, TrueTime};

const SERVO_REMEDY: &str = "widen the clocks' promise, measure more often, or use free-running clocks";
/// Where delta cannot be proved, the search for a breach goes so many measurements past a clock's last point.
const SETTLING_MEASUREMENTS: i128 = 256;
/// It takes no more samples of pairs than this.
const MOST_SAMPLES: i128 = 500_000;

pub(super) struct Servos<'a> {
    network: &'a Network,
    gptp: &'a Gptp,
    pub(super) grandmaster: ClockId,
    /// The grandmaster, as if it followed itself.
    master: Tracking<'a>,
    /// The slaves in use whose servo has something to correct.
    slaves: BTreeMap<ClockId, Tracking<'a>>,
    /// The second measurement, at which a servo makes its step.
    lock: TrueTime,
}

impl<'a> Servos<'a> {
    /// There are none unless gPTP sets a clock in use.
    pub(super) fn of(network: &'a Network, routes: &Routes) -> Result<Option<Self>, Invalid> {
        let Some((gptp, grandmaster)) = network.gptp.as_ref().zip(network.grandmaster_of(routes, ClockId::Node(0)))
        else {
            return Ok(None);
        };
        let mut followers = routes.used_clocks();
        followers.retain(|clock| matches!(clock, ClockId::Node(_)));
        if followers.is_empty() {
            return Ok(None);
        }
        let (master, response) = (network.clock_spec(grandmaster), Response::of(&gptp.servo, gptp.interval));
        followers.retain(|&clock| clock != grandmaster && !is_idle(network.clock_spec(clock), master, gptp.interval));
        let tracking = |clock: ClockId| Tracking::new(network.clock_spec(clock), master, &response);
        let master_clock = Clock::new(master, 0)?;
        Ok(Some(Self {
            network,
            gptp,
            grandmaster,
            master: tracking(grandmaster),
            slaves: followers.into_iter().map(|clock| (clock, tracking(clock))).collect(),
            lock: master_clock.when(master_clock.read(TrueTime::ZERO) + gptp.interval * 2),
        }))
    }

    /// Whether the clock differs from its oscillator.
    pub(super) fn sets(&self, clock: ClockId) -> bool {
        self.slaves.contains_key(&clock)
    }

    pub(super) fn check(&self, subject: &Subject<'_>, broken: &mut BrokenPromises) -> Result<(), Invalid> {
        if let Some(trouble) = broken.clocks.get(&self.grandmaster).cloned() {
            for &clock in subject.used.iter().filter(|clock| matches!(clock, ClockId::Node(_))) {
                broken.clocks.entry(clock).or_insert_with(|| trouble.clone());
            }
        }
        self.check_rates(subject, broken)?;
        let first_frames = self.check_starts(subject, broken)?;
        match &subject.time.delta {
            Some(delta) => self.check_offsets(subject, Duration::at_least(delta), &first_frames, broken),
            None => Ok(()),
        }
    }

    fn check_rates(&self, subject: &Subject<'_>, broken: &mut BrokenPromises) -> Result<(), Invalid> {
        let mut blame = |clock: ClockId, what: Option<String>, remedy: &str| {
            what.into_iter().for_each(|what| broken.blame(self.network, clock, &format!("{what} under gPTP"), remedy));
        };
        for (&clock, tracking) in &self.slaves {
            match &self.gptp.servo {
                ServoSpec::Pi(gains) if tracking.correction.is_finite() => {
                    let needed = Rational::from_f64(tracking.correction)?;
                    let what = || format!("may need a correction of {:.3}ppm", tracking.correction * 1e6);
                    blame(clock, (needed > gains.max_correction).then(what), "raise the servo's largest correction");
                }
                ServoSpec::Pi(_) => {
                    blame(clock, Some("is not known to settle".into()), "choose gains nearer the defaults")
                }
                ServoSpec::Step if tracking.is_steady && tracking.correction > MOST_STEPPING_CORRECTION => {
                    blame(clock, Some("is too far off for its servo to correct".into()), CLOCK_REMEDY);
                }
                ServoSpec::Step => blame(
                    clock,
                    (!tracking.is_steady).then(|| "steps at every measurement, and can step back".into()),
                    "use the PI servo, or free-running clocks",
                ),
            }
            let fault = self.course(subject, clock, false).breaks(&Course::true_time(), subject.time.counted(clock))?;
            blame(clock, fault, SERVO_REMEDY);
        }
        for &pair in subject.pairs.keys().filter(|pair| pair.iter().any(|&clock| self.sets(clock))) {
            let both_follow = matches!(pair[0], ClockId::Node(_));
            let [culprit, other] =
                if both_follow && self.radius(pair[1]) > self.radius(pair[0]) { [pair[1], pair[0]] } else { pair };
            let [own, others] = [culprit, other].map(|clock| self.course(subject, clock, both_follow));
            blame(culprit, own.breaks(&others, &subject.time.pair(culprit, other))?, SERVO_REMEDY);
        }
        Ok(())
    }

    /// Between two followers, the grandmaster's drift is `shared`, so its range does not count.
    fn course<'b>(&'b self, subject: &'b Subject<'_>, clock: ClockId, shared: bool) -> Course<'b> {
        let (low, high) = self.network.clock_spec(self.grandmaster).drift_range();
        let drift = if shared { (low.clone(), low) } else { (low, high) };
        match self.slaves.get(&clock).or(Some(&self.master).filter(|_| shared && !self.master_is_plain())) {
            Some(tracking) => Course { drift, wobble: Wobble::Slave(tracking), ..subject.oscillator(clock) },
            None => subject.oscillator(clock),
        }
    }

    /// Whether the grandmaster runs at one rate, whatever its noise.
    fn master_is_plain(&self) -> bool {
        let spec = self.network.clock_spec(self.grandmaster);
        let (low, high) = spec.drift_range();
        low == high && spec.error.is_empty()
    }

    /// Returns when each flow starts, or else the lock if that is later.
    fn check_starts(&self, subject: &Subject<'_>, broken: &mut BrokenPromises) -> Result<Vec<TrueTime>, Invalid> {
        let (network, routes) = (self.network, subject.routes);
        let master = Clock::new(network.clock_spec(self.grandmaster), 0)?;
        let mut sources = BTreeMap::new();
        for route in &routes.flows {
            if let std::collections::btree_map::Entry::Vacant(entry) = sources.entry(route.clock) {
                let oscillator = Clock::new(network.clock_spec(route.clock), 0)?;
                entry.insert((self.last_reading_before_lock(route.clock, &oscillator, &master), oscillator));
            }
        }
        let (mut first_frames, mut early, mut latest) = (Vec::new(), Vec::new(), LocalTime::from_fs(i128::MIN));
        for (flow, route) in network.flows.iter().zip(&routes.flows) {
            let (last_reading, oscillator) = &sources[&route.clock];
            let now = oscillator.read(TrueTime::ZERO);
            let first = Releases::new(&flow.sending, &route.contract, route.wire_bits, now)?.next();
            let timer = if self.sets(route.clock) { &master } else { oscillator };
            first_frames.push(first.map_or(TrueTime::at(Duration::LIMIT), |first| timer.when(first).max(self.lock)));
            let meterings = route.hops.clone().filter_map(|hop| routes.hops[hop].metering).chain(route.metering);
            let regulators = meterings.map(|it| ClockId::Node(routes.schedulers[it.scheduler].node));
            for slave in [route.clock].into_iter().chain(regulators).filter(|&clock| self.sets(clock)) {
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

    /// The most that a source's `clock` can show until just after the lock, with any seed.
    fn last_reading_before_lock(&self, clock: ClockId, oscillator: &Clock, master: &Clock) -> LocalTime {
        let noise = |clock: ClockId| {
            let spec = self.network.clock_spec(clock);
            spec.jitter + spec.tick + Duration::at_least(&(&spec.wander * self.lock.since_zero().seconds()))
        };
        let noise = (noise(clock) + noise(self.grandmaster)) * 6;
        let own = oscillator.read(self.lock);
        if !self.sets(clock) {
            return own + noise;
        }
        // A stepping servo has made one step already, and its oscillator has run on since.
        let gained = (own - oscillator.read(TrueTime::ZERO) - self.gptp.interval * 2).max(Duration::ZERO);
        own.max(master.read(self.lock) + gained) + noise
    }

    fn radius(&self, clock: ClockId) -> f64 {
        let own_tick = || self.network.clock_spec(clock).tick.seconds_f64();
        match self.slaves.get(&clock) {
            Some(tracking) => tracking.radius,
            None if clock == self.grandmaster => self.master.radius,
            None => self.master.radius + own_tick(),
        }
    }

    /// The most by which two followers differ.
    fn distance(&self, pair: Pair) -> Duration {
        match pair.iter().any(|&clock| self.sets(clock)) {
            true => Duration::from_seconds_f64((self.radius(pair[0]) + self.radius(pair[1])).min(1e9)),
            false if self.network.clock_spec(pair[0]) == self.network.clock_spec(pair[1]) => Duration::ZERO,
            false => self.network.clock_spec(pair[0]).tick.max(self.network.clock_spec(pair[1]).tick),
        }
    }

    fn check_offsets(
        &self,
        subject: &Subject<'_>,
        delta: Duration,
        first_frames: &[TrueTime],
        broken: &mut BrokenPromises,
    ) -> Result<(), Invalid> {
        let (network, master) = (self.network, self.network.clock_spec(self.grandmaster));
        let mut own_distances = BTreeMap::new();
        for &clock in subject.used.iter().filter(|clock| matches!(clock, ClockId::Source(_))) {
            let own = network.clock_spec(clock);
            let distance =
                largest_lead(own, master)?.zip(largest_lead(master, own)?).map(|(one, other)| one.max(other));
            match distance.filter(|&distance| distance <= delta) {
                Some(distance) => drop(own_distances.insert(clock, distance)),
                None => {
                    let name = network.clock_name(self.grandmaster);
                    let what = format!("is not set by gPTP, and gets more than {delta} from the grandmaster, {name}");
                    broken.blame(
                        network,
                        clock,
                        &what,
                        "let the flow use its talker's clock, or do not promise `sync`",
                    );
                }
            }
        }
        let mut doubtful = Vec::new();
        for (&pair, flows) in &subject.pairs {
            let distance = match own_distances.get(&pair[0]) {
                Some(&own) => own + self.distance([self.grandmaster, pair[1]]),
                None if matches!(pair[0], ClockId::Source(_)) => continue,
                None => self.distance(pair),
            };
            if distance > delta && !pair.iter().any(|clock| broken.clocks.contains_key(clock)) {
                let from = flows.iter().map(|&flow| first_frames[flow]).min().unwrap_or(self.lock);
                doubtful.push(Watched { pair, from, shown: nanoseconds_up(distance) });
            }
        }
        let budget = self.gptp.interval * (MOST_SAMPLES / (doubtful.len() as i128 + 1)).max(SETTLING_MEASUREMENTS);
        for watched @ Watched { pair, from, shown } in doubtful {
            let points = pair.iter().chain([&self.grandmaster]).filter_map(|&it| network.clock_spec(it).last_point());
            let until = points.fold(from, TrueTime::max) + self.gptp.interval * SETTLING_MEASUREMENTS;
            match samples::first_breach(network, subject.routes, watched, until.min(self.lock + budget), delta, 0)? {
                Some(breach) => {
                    let trouble = Trouble::broken_promise(format!("under gPTP, {breach}"), CLOCK_REMEDY);
                    let is_worse = matches!(pair[0], ClockId::Node(_)) && self.radius(pair[1]) > self.radius(pair[0]);
                    broken.clocks.entry(pair[usize::from(is_worse)]).or_insert(trouble);
                }
                None => {
                    broken.unproved.insert(pair, shown.seconds());
                    broken.watched.push(watched);
                }
            }
        }
        Ok(())
    }
}

/// Whether every measurement finds no offset at all.
fn is_idle(slave: &ClockSpec, master: &ClockSpec, interval: Duration) -> bool {
    let is_random = slave.jitter > Duration::ZERO || slave.wander.is_positive();
    let is_on_ticks =
        |tick: Duration| tick.fs() == 0 || [interval, master.offset].iter().all(|it| it.fs() % tick.fs() == 0);
    let is_plain = |spec: &ClockSpec| {
        *spec == ClockSpec { offset: master.offset, tick: spec.tick, ..ClockSpec::default() } && is_on_ticks(spec.tick)
    };
    (slave == master && !is_random) || (is_plain(slave) && is_plain(master))
}
