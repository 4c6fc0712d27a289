//! Clocks that INET's own servo steps at every Sync. Sources and gates can be bounded on them, and buckets cannot.

use skewline_core::clock::ClockSpec;
use skewline_core::network::{Network, PortSpec};
use skewline_core::{Duration, Rational};

use super::clocks::clock_of;
use super::draft::Draft;
use super::gptp::PEER_DELAY_EXCHANGE;
use super::values::{self, Doubt};
use crate::facts::Module;
use crate::sighting::Kind;

/// What such a clock is taken to do. The monitor holds it to that.
#[derive(Clone)]
pub(super) struct Steps {
    /// How far it is from its grandmaster at the most, and so its largest step.
    pub(super) largest: Duration,
    interval: Duration,
    /// The most by which the oscillators of its domain differ.
    spread: Rational,
    /// For what cannot be bounded on it.
    pub(super) doubt: Doubt,
}

/// What a node's promise grows by.
#[derive(Clone, Default)]
pub(super) struct Widening {
    frequency: Rational,
    jitter: Duration,
}

impl Widening {
    pub(super) fn apply(&self, network: &mut Network, node: usize) {
        let mut promise = network.clocks.promise.clone();
        promise.servo += &self.frequency.round_up_to(&Rational::new(1, 1_000_000_000_000));
        promise.jitter += self.jitter;
        network.nodes[node].promise = Some(promise);
    }
}

impl<'a> Draft<'a> {
    /// For a `clock` that this `servo` sets in the `domain` of a `master`.
    pub(super) fn steps_of(
        &self,
        [clock, servo, master]: [&Module; 3],
        domain: &[&'a Module],
        describe: impl Fn(&'a Module) -> Result<ClockSpec, Doubt>,
    ) -> Result<Steps, Doubt> {
        let facts = self.topology.facts;
        let doubt = format!(
            "{} steps its clock at every Sync, backwards too, which no promise covers; set its typename to \
             \"PiClockServo\", or use the clock's underlyingClock",
            servo.path
        );
        let clocks = domain.iter().filter_map(|instance| clock_of(facts, instance));
        let specs = clocks.map(describe).collect::<Result<Vec<_>, _>>()?;
        let (slowest, fastest): (Vec<_>, Vec<_>) = specs.iter().map(ClockSpec::drift_range).unzip();
        let [slowest, fastest] = [slowest.into_iter().min(), fastest.into_iter().max()].map(Option::unwrap_or_default);
        let (interval, first) = (values::time(master, "syncInterval")?, values::time(master, "syncInitialOffset")?);
        let offsets = || specs.iter().map(|spec| spec.offset);
        let apart = offsets().max().unwrap_or_default() - offsets().min().unwrap_or_default();
        let noise = specs.iter().fold(Duration::NANOSECOND, |sum, spec| sum + (spec.tick + spec.jitter) * 4);
        // Its own drift, and twice as much for a correction that was measured while that was otherwise.
        let drifted = (&fastest - &slowest) * Rational::from(3) * interval.max(first).seconds();
        let largest = Duration::at_least(&drifted) + apart + noise;

        let promise = &self.network.clocks.promise;
        let keeps_promise = slowest.abs().max(fastest.abs()) <= &promise.tolerance + &promise.wander + &promise.servo;
        let knows_delays =
            domain.iter().all(|it| it.number("pdelayInitialOffset") + PEER_DELAY_EXCHANGE <= first.seconds_f64());
        let steps = facts.sightings.iter().filter(|(seen, _)| seen.kind == Kind::Stepped && seen.module == clock.id);
        let was_within = steps.into_iter().all(|(seen, _)| facts.resolution.duration(seen.details[0]).abs() <= largest);
        let is_plain = specs.iter().all(|spec| spec.error.is_empty()) && !self.has_failures;
        match keeps_promise && knows_delays && was_within && is_plain && largest * 4 <= interval {
            true => Ok(Steps { largest, interval, spread: fastest - slowest, doubt }),
            false => Err(doubt),
        }
    }

    pub(super) fn steps(&self, clock: usize) -> Option<&Steps> {
        self.servoed_clocks.get(&clock)?.as_ref()
    }

    /// A step can cut short the window on either side of it, and can stretch the cycle by as much as itself.
    pub(super) fn allow_for_steps(&mut self, port: usize, clock: &Module, spec: &mut PortSpec) -> Result<(), Doubt> {
        let Some(steps) = self.steps(clock.id).cloned() else { return Ok(()) };
        let cycle = spec.gates.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration);
        let frame = Rational::from(self.topology.mtu(port) * 2) / spec.rate.clone().unwrap_or(Rational::ONE);
        let pause = cycle * 2 + steps.largest + Duration::at_least(&frame);
        if pause * 4 > steps.interval {
            return Err(steps.doubt);
        }
        spec.gate_pause = Some(spec.gate_pause.unwrap_or_default() + pause * 2);
        let slower = pause.seconds() / steps.interval.seconds() + steps.spread * Rational::from(2);
        let slip = spec.gate_pause.unwrap_or_default() - pause * 2;
        self.widen_promise(
            self.topology.ports[port].from,
            clock,
            slower + slip.seconds() / cycle.seconds(),
            Duration::ZERO,
        )
    }

    /// For the sake of a `module` in that node.
    pub(super) fn widen_promise(
        &mut self,
        node: usize,
        module: &Module,
        frequency: Rational,
        jitter: Duration,
    ) -> Result<(), Doubt> {
        if self.network.clocks.pair_bounds.is_some() || frequency > Rational::new(1, 3) {
            return Err(format!(
                "{} does not keep time as rho and eta promise; use ScheduledGate and PiClockServo",
                module.path
            ));
        }
        let known = self.widenings.entry(node).or_default();
        (known.frequency, known.jitter) = (frequency.max(known.frequency.clone()), jitter.max(known.jitter));
        Ok(())
    }
}
