//! The figures of a whole network, as the proof of gPTP's accuracy uses them.

use super::follower::Reach;
use super::oscillator::Oscillator;
use super::servo_loop::{Irregularity, Outputs, ServoLoop};
use super::{Figures, Obstacle, Wait, reception};
use crate::clock::{Clock, Term};
use crate::gptp::{correction_lags, starts_locked};
use crate::network::{GPTP_SIZES, Gptp, Network, Routes};
use crate::servo::ServoSpec;
use crate::{Duration, TrueTime};

/// Times are in seconds.
pub(super) struct Hardware<'a> {
    pub(super) network: &'a Network,
    pub(super) gptp: &'a Gptp,
    pub(super) routes: &'a Routes,
    pub(super) oscillators: Vec<Oscillator>,
    /// By node: whether it has a step to make.
    pub(super) is_cold: Vec<bool>,
    lags: Vec<f64>,
    /// By port.
    pub(super) waits: Vec<Option<f64>>,
    is_starved: Vec<bool>,
    /// There is none for a servo that steps, or that is not known to settle.
    pub(super) servo: Option<ServoLoop>,
    pub(super) interval: f64,
    /// The widest span of the times at which Syncs get to a node for which there is a bound.
    pub(super) widest: f64,
    /// The largest ratio between the rates of two oscillators, or of one and true time.
    pub(super) spread: f64,
    /// The longest that a Sync is on a wire.
    pub(super) longest_sync: f64,
}

impl<'a> Hardware<'a> {
    pub(super) fn new(
        network: &'a Network,
        gptp: &'a Gptp,
        routes: &'a Routes,
        waits: &[Wait],
        figures: Figures,
    ) -> Self {
        let nodes = 0..network.nodes.len();
        let oscillators: Vec<_> = nodes.clone().map(|node| Oscillator::of(network, gptp, node, figures)).collect();
        let [low, high] =
            oscillators.iter().fold([1.0; 2], |[low, high], it| [it.rates[0].min(low), it.rates[1].max(high)]);
        let (interval, spread) = (gptp.interval.seconds_f64(), high / low);
        let servo = match &gptp.servo {
            ServoSpec::Pi(gains) => ServoLoop::new(gains.proportional, gains.integral),
            ServoSpec::Step => None,
        };
        let slowest = routes.ports.iter().map(|port| port.rate_range(network)[0].to_f64()).fold(f64::MAX, f64::min);
        Self {
            network,
            gptp,
            routes,
            oscillators,
            is_cold: nodes.map(|node| !starts_locked(network, routes, node)).collect(),
            lags: correction_lags(network, routes).into_iter().map(Duration::seconds_f64).collect(),
            waits: waits
                .iter()
                .map(|wait| if let Wait::Within(time) = wait { Some(time.seconds_f64()) } else { None })
                .collect(),
            is_starved: waits.iter().map(|&wait| wait == Wait::Starved).collect(),
            widest: interval * servo.as_ref().map_or(1.0, |servo| (2.0 * servo.most_jitter()).min(1.0)) / spread,
            servo,
            interval,
            spread,
            longest_sync: (network.ethernet.preamble + GPTP_SIZES[0]) as f64 / slowest,
        }
    }

    pub(super) fn grandmaster(&self) -> usize {
        self.routes.roles.candidates[0]
    }

    pub(super) fn may_step(&self, node: usize) -> bool {
        self.is_cold[node] || (self.gptp.servo == ServoSpec::Step && node != self.grandmaster())
    }

    pub(super) fn unsettled(&self) -> Option<Obstacle> {
        let is_unsettled = self.servo.is_none() && self.gptp.servo != ServoSpec::Step;
        is_unsettled.then(|| Obstacle::new("is not known to settle", "choose gains nearer the defaults"))
    }

    /// A link that is never of use to gPTP. Its frames go both ways.
    pub(super) fn blockage(&self, port: usize) -> Option<Obstacle> {
        let network = self.network;
        [port, port ^ 1].into_iter().map(|port| (port, &self.routes.ports[port])).find_map(|(index, port)| {
            let [from, to] = [port.from, port.to].map(|node| &network.nodes[node].name);
            let spec = port.spec(network)?;
            let mut capacities = spec.capacities.iter().filter(|capacity| capacity.queue == spec.gptp_queue);
            if capacities.any(|capacity| capacity.bits.is_some_and(|bits| bits < GPTP_SIZES[1])) {
                let what = format!("misses gPTP's frames, as their queue at {from} -> {to} is too small for them");
                return Some(Obstacle::new(what, "let it hold a frame of 94B"));
            }
            let spec = port.shaping(network).filter(|_| self.waits[index].is_none())?;
            let is_rare = spec.gate(spec.gptp_queue.into()).is_some_and(|gate| gate.cycle() > self.gptp.interval);
            let what = || {
                format!(
                    "may miss gPTP's frames, as {from} -> {to} has no window or no credit that is sure to pass them"
                )
            };
            let remedy =
                "in each sync interval, give their queue time for some frames of 94B that other frames cannot take";
            (is_rare || self.is_starved[index]).then(|| Obstacle::new(what(), remedy))
        })
    }

    pub(super) fn assumes_exchange(&self, port: usize) -> bool {
        reception::exchange(self, port).1
    }

    /// The latest true time at which the grandmaster sends its Sync of this `round`, counted from one.
    pub(super) fn sync_time(&self, round: i128) -> f64 {
        let spec = &self.network.nodes[self.grandmaster()].clock;
        let clock = Clock::new(spec, 0).unwrap_or(Clock::IDEAL);
        let time = clock.when(clock.read(TrueTime::ZERO) + self.gptp.interval * round).since_zero().seconds_f64();
        // Another seed gives it other noise.
        time + 2.0 * self.spread * (spec.jitter.seconds_f64() + spec.wander.to_f64() * time)
    }

    /// What widens the span of a `node`'s rounds beyond that of its frames: its lag, and the noise of the timers.
    pub(super) fn overhead(&self, node: usize, grandmaster: usize) -> f64 {
        self.lags[node] + 2.0 * (self.reading(node) + self.reading(grandmaster))
    }

    /// The most by which a reading of a `node`'s clock is off its course.
    pub(super) fn reading(&self, node: usize) -> f64 {
        self.oscillators[node].noise * self.spread.powi(2)
    }

    /// It covers the changes from one oscillator's units to another's, and the sums that were cut short.
    pub(super) fn margin(&self) -> f64 {
        self.spread.powi(5) * (1.0 + 1e-6)
    }

    pub(super) fn irregularity(&self, width: f64) -> Irregularity {
        Irregularity { jitter: width / 2.0 / self.interval * self.spread, stretch: self.spread - 1.0 }
    }

    /// What one `oscillator` makes a PI loop do.
    pub(super) fn drift_of(&self, oscillator: &Oscillator) -> Outputs {
        oscillator.terms.iter().fold(Outputs::default(), |sum, term| sum + self.of_term(term))
    }

    /// The same for the last digit of its corrections.
    pub(super) fn rounding(&self) -> Outputs {
        self.of_term(&Term { frequency: 1e-15, ..Term::UNLIMITED })
    }

    fn of_term(&self, term: &Term) -> Outputs {
        let outputs = self.servo.as_ref().map(|servo| servo.of_term(term, self.interval, self.spread - 1.0));
        outputs.unwrap_or_default() * self.margin()
    }

    /// How far it gets from a straight line between two rounds.
    pub(super) fn sag_of(&self, oscillator: &Oscillator) -> f64 {
        self.margin() * oscillator.sum(|term| term.sag(self.interval))
    }

    /// Where a clock can be that was within this `reach`, after a holdover of this `length` in which the oscillators of
    /// these `nodes` do their worst.
    pub(super) fn hold(&self, reach: Reach, nodes: &[usize], length: f64) -> Reach {
        let sum = |of: &dyn Fn(&Term) -> f64| nodes.iter().map(|&node| self.oscillators[node].sum(of)).sum::<f64>();
        let coasts = if reach.rate > 0.0 { reach.rate / self.interval * length } else { 0.0 };
        Reach {
            offset: reach.offset + self.margin() * (coasts + sum(&|term| term.departure(length))),
            rate: reach.rate + self.margin() * self.interval * sum(&|term| term.change(length.min(f64::MAX))),
        }
    }
}
