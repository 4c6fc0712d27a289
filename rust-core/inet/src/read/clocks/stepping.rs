//! Clocks that are stepped at every Sync, by INET's own servo or by its simple synchronizer. Sources and gates can be
//! bounded on them if the steps are small, which is an assumption. Buckets cannot.

use skewline_core::clock::ClockSpec;
use skewline_core::network::PortSpec;
use skewline_core::{Duration, Promise, Rational};

use super::allowance::Allowance;
use super::clock_of;
use crate::facts::{Facts, Module};
use crate::read::topology::Topology;
use crate::read::values;
use crate::reason::{Reason, reason};
use crate::sighting::Kind;

/// What such a clock is taken to do. The monitor holds it to that.
#[derive(Clone)]
pub(in crate::read) struct Steps<'a> {
    /// The servo or the synchronizer.
    pub(in crate::read) setter: &'a Module,
    /// How far it is from its master at the most, and so its largest step.
    pub(in crate::read) largest: Duration,
    /// The least time between steps.
    interval: Duration,
    /// The most by which the oscillators of its domain differ.
    spread: Rational,
    /// The steps that can come besides, at any time.
    extra: i128,
    /// A script may cut it, or the clock that it follows, off its Syncs.
    pub(super) may_hold_over: bool,
}

/// How a clock is set.
struct Setting<'a> {
    setter: &'a Module,
    /// The least and the most time between steps.
    intervals: [Duration; 2],
    /// What it may be set wrong by, in time and in frequency.
    errors: (Duration, Rational),
}

pub(super) struct Stepper<'r, 'a> {
    pub(super) facts: &'a Facts,
    pub(super) promise: &'r Promise,
    pub(super) describe: &'r dyn Fn(&'a Module) -> Result<ClockSpec, Reason>,
}

impl<'a> Stepper<'_, 'a> {
    /// For a `clock` that this `servo` sets in the `domain` of a `master`, whose own clock may be stepped too.
    pub(super) fn by_servo(
        &self,
        [clock, servo, master]: [&'a Module; 3],
        domain: &[&'a Module],
        is_cascaded: bool,
    ) -> Result<Steps<'a>, Reason> {
        let (interval, first) = (values::time(master, "syncInterval")?, values::time(master, "syncInitialOffset")?);
        let clocks: Vec<_> = domain.iter().filter_map(|instance| clock_of(self.facts, instance)).collect();
        // The master's own drift comes on top, as it steps that away.
        let longest = interval.max(first) * (1 + i128::from(is_cascaded));
        let setting = Setting { setter: servo, intervals: [interval, longest], errors: Default::default() };
        self.steps(clock, &clocks, setting)
    }

    /// `master` is not set itself.
    pub(super) fn by_synchronizer(&self, [clock, setter, master]: [&'a Module; 3]) -> Result<Steps<'a>, Reason> {
        let unlimited =
            |name: &str| reason!(UnlimitedSteps, setter.path, format!("{} has no bounds", setter.cite(name)));
        let [Some(least), Some(most)] = values::time_span(self.facts, setter, "synchronizationInterval") else {
            return Err(unlimited("synchronizationInterval"));
        };
        let [time, ppm] = ["synchronizationClockTimeError", "synchronizationOscillatorCompensationError"].map(|name| {
            let span = setter.span(name);
            values::exact(span.least.abs().max(span.most.abs()).min(1e6)).map_err(|_| unlimited(name))
        });
        let errors = (Duration::at_least(&time?), ppm? / Rational::from(1_000_000));
        self.steps(clock, &[clock, master], Setting { setter, intervals: [least, most], errors })
    }

    fn steps(&self, clock: &Module, domain: &[&'a Module], setting: Setting<'a>) -> Result<Steps<'a>, Reason> {
        let Setting { setter, intervals: [interval, longest], errors: (time_error, frequency_error) } = setting;
        let specs = domain.iter().map(|clock| (self.describe)(clock)).collect::<Result<Vec<_>, _>>()?;
        let (slowest, fastest): (Vec<_>, Vec<_>) = specs.iter().map(ClockSpec::drift_range).unzip();
        let slowest = slowest.into_iter().min().unwrap_or_default() - &frequency_error;
        let fastest = fastest.into_iter().max().unwrap_or_default() + &frequency_error;
        let offsets = || specs.iter().map(|spec| spec.offset);
        let apart = offsets().max().unwrap_or_default() - offsets().min().unwrap_or_default();
        let noise = specs.iter().fold(Duration::NANOSECOND + time_error * 2, |sum, it| sum + (it.tick + it.jitter) * 4);
        // Its own drift, and twice as much for a correction that was measured while that was otherwise.
        let drifted = (&fastest - &slowest) * Rational::from(3) * longest.seconds();
        let largest = Duration::at_least(&drifted) + apart + noise;

        let seen =
            self.facts.sightings.iter().filter(|(seen, _)| seen.kind == Kind::Stepped && seen.module == clock.id);
        let seen =
            seen.map(|(seen, _)| self.facts.resolution.duration(seen.details[0]).abs()).max().unwrap_or_default();
        let Promise { tolerance, wander, servo, .. } = self.promise;
        let because = if slowest.abs().max(fastest.abs()) > tolerance + wander + servo {
            "a clock of its domain may drift by more than *.atsConfigurator.tolerance".to_owned()
        } else if specs.iter().any(|spec| !spec.error.is_empty()) {
            "a clock of its domain replays an error".to_owned()
        } else if seen > largest {
            format!("it stepped by {seen:.3} in the dry run, where drift explains {largest:.3}")
        } else if largest * 4 > interval || interval <= Duration::ZERO {
            format!("one of {largest:.3} would be more than a quarter of the time between two")
        } else {
            return Ok(Steps { setter, largest, interval, spread: fastest - slowest, extra: 0, may_hold_over: false });
        };
        Err(reason!(UnlimitedSteps, setter.path, because))
    }
}

impl Steps<'_> {
    /// The clock steps as it goes over to a `later` one, whose own next step may follow at once.
    pub(super) fn change_over(&mut self, later: &Self) {
        (self.largest, self.interval) = (self.largest.max(later.largest), self.interval.min(later.interval));
        (self.spread, self.extra) = (self.spread.clone().max(later.spread.clone()), self.extra + 2);
    }

    /// What the steps add to the jitter of a source.
    pub(super) fn jitter(&self) -> Duration {
        self.largest * (2 + self.extra)
    }

    /// What holdover adds to its frequency error: as much as would have made its next step.
    pub(super) fn drift_in_holdover(&self) -> Rational {
        if self.may_hold_over { self.largest.seconds() / self.interval.seconds() } else { Rational::ZERO }
    }

    /// For a token bucket or a credit on that clock.
    pub(super) fn obstacle(&self) -> Reason {
        reason!(SteppedBucket, self.setter.path)
    }

    /// A step can cut short the window on either side of it, and can stretch the cycle by as much as itself.
    pub(in crate::read) fn allow_at_gates(
        &self,
        topology: &Topology<'_>,
        port: usize,
        spec: &mut PortSpec,
        allowance: &mut Allowance,
    ) -> Result<(), Reason> {
        let cycle = spec.gates.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration);
        let frame = Rational::from(topology.mtu(port) * 2) / spec.rate.clone().unwrap_or(Rational::ONE);
        let pause = cycle * 2 + self.largest + Duration::at_least(&frame);
        if pause * 4 > self.interval {
            return Err(reason!(FrequentSteps, self.setter.path, self.interval, cycle, format!("{:.3}", pause * 4)));
        }
        let slip = spec.gate_pause.unwrap_or_default();
        spec.gate_pause = Some(slip + pause * (2 + self.extra));
        let slower = pause.seconds() / self.interval.seconds() + &self.spread * Rational::from(2);
        allowance.widen(
            topology.ports[port].from,
            self.setter,
            slower + slip.seconds() / cycle.seconds(),
            Duration::ZERO,
        )
    }
}
