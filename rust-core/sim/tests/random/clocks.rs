//! What the clocks promise, what they do, and gPTP.

use rand::prelude::*;
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Gptp, Kind};
use skewline_core::servo::{PiGains, ServoSpec};
use skewline_core::{Duration, Envelope, Promise, Rational, TrueTime};

use super::Draw;

impl Draw {
    pub(super) fn promises(&mut self) {
        let delta = Duration::MICROSECOND * self.one_of(&[1, 20, 50]);
        self.network.clocks.sync = (self.has_no_slack || self.chance(0.5)).then_some(delta);
        self.network.clocks.promise = self.promise();
        // Without slack, one source of error at a time is drawn large, so that the others do not spoil the verdict.
        match self.has_no_slack.then(|| self.random.random_range(0..3)) {
            Some(0) => {
                let (clocks, tick) = (&mut self.network.clocks, Duration::MICROSECOND * 20);
                (clocks.promise.tick, clocks.sync) = (tick, Some(tick));
                (self.network.regulators.kind, self.own_clocks) = (Kind::Interleaved, 0.0);
            }
            Some(1) => {
                self.gptp();
                (self.network.regulators.kind, self.own_clocks) = (Kind::PerFlow, self.one_of(&[0.0, 0.5, 1.0]));
                self.network.clocks.promise.tick = Duration::ZERO;
            }
            _ if self.chance(0.3) => self.gptp(),
            _ => {}
        }
        if self.chance(0.04) {
            self.network.clocks.promise = Promise::default();
        }
        if self.chance(0.2) {
            for node in 0..self.network.nodes.len() {
                self.network.nodes[node].promise = self.chance(0.5).then(|| {
                    let promise = self.promise();
                    scaled(promise, self.one_of(&[0, 1, 2, 4]))
                });
            }
        }
    }

    fn promise(&mut self) -> Promise {
        let mut promise = Promise::default();
        promise.tolerance = Rational::new(self.tolerance_ppm, 1_000_000);
        promise.wander = &promise.tolerance * Rational::new(self.one_of(&[0, 0, 1]), 10);
        promise.servo = &promise.tolerance * Rational::new(self.one_of(&[0, 0, 1]), 4);
        promise.jitter = Duration::NANOSECOND * self.one_of(&[0, 2, 200]);
        promise.drift_rate = self.chance(0.05).then(|| promise.tolerance.clone());
        let coarse =
            self.network.clocks.sync.map_or(Duration::MICROSECOND * 20, |delta| delta.min(Duration::MICROSECOND * 20));
        promise.tick = self.one_of(&[Duration::ZERO, Duration::ZERO, Duration::NANOSECOND * 8, coarse, coarse]);
        promise
    }

    fn gptp(&mut self) {
        let size = self.network.nodes.len();
        let master = self.random.random_range(0..size);
        let mut gptp = Gptp::new(master.to_string());
        let is_ring =
            self.network.links.iter().enumerate().all(|(at, it)| it.between[1] == ((at + 1) % size).to_string());
        if self.chance(0.3) && is_ring {
            gptp.tree = (master..master + size - 1).map(|at| [at, at + 1].map(|it| (it % size).to_string())).collect();
        }
        gptp.interval = Duration::MILLISECOND * self.one_of(&[1, 1, 2, 8]);
        gptp.pdelay_interval = Duration::MILLISECOND * self.one_of(&[100, 1_000]);
        gptp.domains = self.one_of(&[1, 1, 2]);
        let (proportional, integral) = self.one_of(&[(0.16, 0.016), (0.7, 0.3), (0.5, 0.0), (1.2, 0.5)]);
        let max_correction = Rational::new(self.tolerance_ppm * self.one_of(&[1, 5, 5, 5]), 1_000_000);
        let gains = PiGains { proportional, integral, max_correction };
        gptp.servo = if self.chance(0.1) { ServoSpec::Step } else { ServoSpec::Pi(gains) };
        if self.chance(0.4) {
            gptp.timestamp_error = Some(Duration::NANOSECOND * self.one_of(&[0, 1, 8]));
            gptp.residence = Duration::MICROSECOND * self.one_of(&[0, 10, 100]);
            gptp.min_residence = gptp.residence * self.one_of(&[0, 1]);
            let asymmetry = Duration::NANOSECOND * self.one_of(&[0, 10]);
            self.network.links.iter_mut().for_each(|link| link.asymmetry = asymmetry);
            let drift_rate = self.chance(0.3).then(|| Rational::new(self.tolerance_ppm, 1_000_000));
            self.network.clocks.promise.drift_rate = drift_rate;
        }
        if self.chance(0.3) {
            let other = ((master + 1) % size).to_string();
            (gptp.backups, gptp.standby) =
                if self.chance(0.5) { (vec![other], None) } else { (Vec::new(), Some(other)) };
            (gptp.election, gptp.receipt_timeout) =
                (Duration::MILLISECOND * self.one_of(&[0, 10]), self.one_of(&[2, 3]));
            gptp.step_threshold = Duration::MICROSECOND * self.one_of(&[1, 20]);
        }
        gptp.derive_sync = self.chance(0.9);
        self.network.gptp = Some(gptp);
        self.network.regulators.free_running = self.chance(0.1);
    }

    /// Call it once the flows are drawn.
    pub(super) fn clocks(&mut self) {
        for node in 0..self.network.nodes.len() {
            self.network.nodes[node].clock = self.node_clock(node);
        }
        for flow in 0..self.network.flows.len() {
            self.network.flows[flow].clock = self.chance(self.own_clocks).then(|| self.source_clock());
        }
        if self.chance(0.2) {
            self.break_a_clock();
        }
        if self.network.nodes.iter().all(|node| node.promise.is_none()) && self.chance(0.2) {
            let Envelope { rho, eta, .. } = self.network.envelope();
            let rho = rho.round_up_to(&Rational::new(1, 1_000_000_000));
            self.network.clocks.pair_bounds = Some((rho, Duration::at_least(&eta).seconds()));
            self.network.clocks.promise = Promise::tsn();
        }
    }

    pub(crate) fn node_clock(&mut self, node: usize) -> ClockSpec {
        let promise = self.network.nodes[node].promise.clone().unwrap_or(self.network.clocks.promise.clone());
        match &self.network.gptp {
            Some(_) if !self.network.regulators.free_running => self.oscillator(&promise),
            Some(_) => self.clock(&promise, None),
            None => self.clock(&promise, self.network.clocks.sync),
        }
    }

    pub(crate) fn source_clock(&mut self) -> ClockSpec {
        let mut spec = self.clock(&self.network.clocks.promise.clone(), self.network.clocks.sync);
        if let Some(gptp) = self.network.gptp.clone().filter(|_| self.own_clocks_follow) {
            let master = &self.network.nodes[gptp.grandmaster.parse::<usize>().unwrap()].clock;
            spec = ClockSpec::drifting(master.drift.clone());
            spec.offset = master.offset;
        }
        spec
    }

    /// For a servo to correct, so it leaves some of its promise unused.
    fn oscillator(&mut self, promise: &Promise) -> ClockSpec {
        let mut spec = match self.random.random_range(0..6) {
            0 => ClockSpec::default(),
            1 => self.physical(promise, 100),
            2 => self.swinging(promise, Duration::NANOSECOND * 200, 20),
            _ => ClockSpec::drifting(&promise.tolerance * Rational::new(self.one_of(&[-2, -1, 1, 2]), 2)),
        };
        spec.offset = Duration::MICROSECOND * self.one_of(&[0, 0, -900, 700]);
        spec.jitter = spec.jitter.min(Duration::NANOSECOND * 4);
        spec.tick = self.one_of(&[Duration::ZERO, Duration::ZERO, promise.tick.min(Duration::NANOSECOND * 8)]);
        spec
    }

    fn clock(&mut self, promise: &Promise, sync: Option<Duration>) -> ClockSpec {
        let tick = match self.random.random_range(0..10) {
            0 => Duration::ZERO,
            // A promise of jitter covers a tick too.
            1 if promise.tick == Duration::ZERO => promise.jitter,
            _ => promise.tick,
        };
        let limit = &promise.tolerance + &promise.wander + &promise.servo;
        let mut spec = match (self.random.random_range(0..4), sync) {
            (0, _) => ClockSpec::default(),
            (1, None) => ClockSpec::drifting(limit * Rational::from(self.one_of(&[-1, 1]))),
            (2, None) => self.physical(promise, 10),
            (1, Some(_)) if tick == Duration::ZERO && promise.tick > Duration::ZERO => stepping(promise),
            _ => {
                let reach = sync.map_or(Duration::MICROSECOND * 20, |delta| delta - tick);
                let mut spec = self.swinging(promise, reach, 1);
                spec.offset = if sync.is_some() && tick > Duration::ZERO { tick } else { Duration::ZERO };
                spec
            }
        };
        if sync.is_none() && self.chance(0.2) {
            spec.offset = self.microseconds(1_000) - self.microseconds(1_000);
        }
        spec.tick = tick;
        spec.jitter = spec.jitter.min(promise.jitter + promise.tick - tick);
        spec
    }

    /// Wander, temperature and aging each take one of so many `parts` of the tolerance.
    fn physical(&mut self, promise: &Promise, parts: i128) -> ClockSpec {
        let part = &promise.tolerance / Rational::from(parts);
        let mut spec = ClockSpec::drifting(&part * Rational::from((parts - 3) * self.one_of(&[-1, 1])));
        (spec.wander, spec.jitter) = (part.clone(), promise.jitter);
        spec.wander_time = self.chance(0.7).then(|| Duration::MILLISECOND * self.one_of(&[1, 20]));
        if self.chance(0.5) && part.is_positive() {
            let warm = TrueTime::at(self.microseconds(100_000) + Duration::MILLISECOND);
            spec.temperature = vec![(TrueTime::ZERO, 15.into()), (warm, 35.into())];
            spec.repeat = self.chance(0.5).then(|| warm.since_zero() * 2);
            spec.per_kelvin = &part / Rational::from(10);
        }
        if self.chance(0.3) {
            spec.aging = part / (Duration::YEAR * 10).seconds();
        }
        spec
    }

    /// Up and down within `reach`, at the steepest legal slope over `gentleness`, with a rest at each end.
    fn swinging(&mut self, promise: &Promise, reach: Duration, gentleness: i128) -> ClockSpec {
        let height = Duration::from_fs(reach.fs() / self.one_of(&[1, 1, 10]));
        if height <= Duration::ZERO || !promise.tolerance.is_positive() {
            return ClockSpec::default();
        }
        let ramp = Duration::at_least(&(height.seconds() / &promise.tolerance)) * gentleness;
        let rest = self.microseconds(2_000) + Duration::NANOSECOND;
        let start = TrueTime::at(-self.microseconds(10_000) * self.one_of(&[0, 1, 1]));
        let corners = [(Duration::ZERO, 0), (ramp, 1), (ramp + rest, 1), (ramp * 2 + rest, 0)];
        ClockSpec::with_error(corners.map(|(time, up)| (start + time, height * up)).into(), Some((ramp + rest) * 2))
    }

    /// Its promise fails from the start, or only after hundreds of gPTP's measurements.
    fn break_a_clock(&mut self) {
        let (node, sign) = (self.random.random_range(0..self.network.nodes.len().min(3)), self.one_of(&[-1, 1]));
        let late = TrueTime::at(Duration::MILLISECOND * 300 + self.microseconds(100_000));
        let mut spec = ClockSpec::default();
        match self.random.random_range(0..5) {
            0 => spec.drift = Rational::new(sign * self.tolerance_ppm * 6, 1_000_000),
            1 => spec.jitter = Duration::MICROSECOND * 300,
            2 => {
                spec.temperature = vec![(late, 25.into()), (late + Duration::MILLISECOND, 35.into())];
                spec.per_kelvin = Rational::new(sign * self.tolerance_ppm, 1_000_000);
            }
            _ => {
                let (length, error) = (Duration::MILLISECOND * 10, Duration::MILLISECOND * 2 * sign);
                spec.error = vec![(late, Duration::ZERO), (late + length, error)];
            }
        }
        self.network.nodes[node].clock = spec;
    }
}

/// It falls behind at its steepest legal slope, and makes that up in one step.
fn stepping(promise: &Promise) -> ClockSpec {
    if !promise.tolerance.is_positive() {
        return ClockSpec::default();
    }
    let fall = Duration::at_least(&(promise.tick.seconds() / &promise.tolerance));
    let points = vec![(TrueTime::ZERO, Duration::ZERO), (TrueTime::at(fall), -promise.tick)];
    ClockSpec::with_error(points, Some(fall + Duration::FEMTOSECOND))
}

fn scaled(mut promise: Promise, halves: i128) -> Promise {
    promise.tolerance = &promise.tolerance * Rational::new(halves, 2);
    promise
}
