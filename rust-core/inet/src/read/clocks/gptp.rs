//! gPTP: how many frames it sends, which clocks it sets, and from when they can be relied on.

use std::collections::{BTreeSet, HashSet};

use skewline_core::clock::ClockSpec;
use skewline_core::network::Gptp;
use skewline_core::servo::{PiGains, ServoSpec};
use skewline_core::{Duration, TrueTime};

use super::catalogue;
use super::clocks::{UsedClocks, clock_of};
use super::draft::Draft;
use super::values::{self, Doubt};
use crate::facts::{Facts, Module};
use crate::sighting::Kind;

/// The range of intervals that the core takes.
const INTERVALS: [Duration; 2] = [Duration::MILLISECOND, Duration::from_fs(1_000 * Duration::SECOND.fs())];
/// Time enough for a link's delay to be measured.
pub(super) const PEER_DELAY_EXCHANGE: f64 = 1e-3;
/// A measurement before the first peer delay is a second off, and must make a servo start afresh.
const LARGEST_THRESHOLD: Duration = Duration::from_fs(Duration::SECOND.fs() / 2);
/// The sizes of gPTP's frames that the core allows for, in bytes.
const FRAME_SIZES: [u64; 3] = [64, 72, 94];

#[derive(Default)]
pub(super) struct Synchronization {
    /// The node and the id of the clock that the used clocks follow, if any does.
    pub(super) grandmaster: Option<(usize, usize)>,
    followers: HashSet<usize>,
    /// Until then, a servo may step.
    lock: Option<TrueTime>,
}

impl Synchronization {
    /// Whether a clock, or true time, keeps step with all others as far as gPTP is concerned.
    pub(super) fn covers(&self, clock: Option<usize>) -> bool {
        self.grandmaster
            .is_none_or(|(_, master)| clock.is_some_and(|clock| clock == master || self.followers.contains(&clock)))
    }

    pub(super) fn unlocked(&self, clock: usize, flow: &str, start: Option<TrueTime>) -> Option<Doubt> {
        let lock =
            self.lock.filter(|&lock| self.followers.contains(&clock) && start.is_some_and(|start| start < lock))?;
        Some(format!(
            "{flow} starts before gPTP's servos have made their step; start it after {lock:.3}, or use free-running \
             clocks"
        ))
    }
}

impl<'a> Draft<'a> {
    /// Turns a used clock's description into a doubt where gPTP does what no promise covers.
    pub(super) fn read_gptp(
        &mut self,
        used: &mut UsedClocks<'a>,
        describe: impl Fn(&'a Module) -> Result<ClockSpec, Doubt>,
    ) -> Synchronization {
        let (topology, facts) = (self.topology, self.topology.facts);
        let instances: Vec<_> =
            facts.of_class("inet::Gptp").filter(|gptp| topology.node_of(gptp.id).is_some()).collect();
        let mut found = Synchronization::default();
        let Some(mut gptp) = self.traffic_of(&instances) else { return found };
        let (mut members, mut first_servo) = (Vec::new(), None);
        for (&id, (clock, spec)) in used.iter_mut() {
            let Some((instance, servo)) = servo_of(facts, &instances, clock) else { continue };
            let master = master_of(facts, &instances, instance, servo);
            if let (Ok((master, _)), "inet::StepClockServo") = (&master, servo.class.as_str()) {
                let is_beside = |other: &&Module| other.value("domainNumber") == instance.value("domainNumber");
                let domain: Vec<_> = instances.iter().copied().filter(is_beside).collect();
                match self.steps_of([clock, servo, master], &domain, &describe) {
                    Ok(steps) => drop(self.servoed_clocks.insert(id, Some(steps))),
                    Err(doubt) => *spec = Err(doubt),
                }
                continue;
            }
            self.servoed_clocks.insert(id, None);
            let master = master.and_then(|(master, master_clock)| {
                check_reach(facts, instance, servo)?;
                let node = topology.node_of(master.id).unwrap_or_default();
                if *found.grandmaster.get_or_insert((node, master_clock.id)) != (node, master_clock.id) {
                    return Err(format!(
                        "{} follows another grandmaster than other clocks do; use one domain for all",
                        clock.path
                    ));
                }
                check_pace(servo, master, gptp.interval, spec.as_ref().ok())?;
                let (first, gains) = (*first_servo.get_or_insert(servo), gains_of(servo)?);
                if gains != gains_of(first)? {
                    return Err(format!(
                        "{} is tuned otherwise than {}; tune all servos alike",
                        servo.path, first.path
                    ));
                }
                gptp.servo = gains;
                describe(master_clock).map(|spec| (master_clock, spec))
            });
            match master {
                Ok((master_clock, master_spec)) => {
                    found.followers.insert(id);
                    members.push((master_clock, master_spec));
                }
                Err(doubt) => *spec = Err(doubt),
            }
        }
        match (members.pop(), found.grandmaster) {
            (Some((clock, spec)), Some((node, _))) => {
                gptp.grandmaster.clone_from(&topology.nodes[node].path);
                let agrees = |id: &usize| used[id].1.as_ref().is_ok_and(|own| *own == spec);
                let is_ideal = ClockSpec::default() == {
                    let mut plain = spec.clone();
                    (plain.tick, plain.offset) = Default::default();
                    plain
                };
                let is_symmetric = self.network.ports.chunks(2).all(|pair| pair[0].delay == pair[1].delay);
                let has_nothing_to_step = is_ideal && is_symmetric && found.followers.iter().all(agrees);
                found.lock = lock_time(&instances, has_nothing_to_step);
                used.insert(clock.id, (clock, Ok(spec)));
                for (id, steps) in &mut self.servoed_clocks {
                    if let Some((steps, (_, spec))) = steps.take().zip(used.get_mut(id)) {
                        *spec = Err(steps.doubt);
                    }
                }
            }
            _ => (self.network.regulators.free_running, found.grandmaster) = (true, None),
        }
        let reached: BTreeSet<_> =
            topology.reach(0).into_iter().map(|(port, _)| topology.ports[port].to).chain([0]).collect();
        if reached.len() < topology.nodes.len() {
            self.doubt_hops("the model has gPTP and several unconnected networks; analyze them one at a time", |_| {
                true
            });
        } else {
            self.network.gptp = Some(gptp);
        }
        found
    }

    /// Enough domains to cover the frames of these `instances`, whatever their intervals and tags.
    fn traffic_of(&mut self, instances: &[&'a Module]) -> Option<Gptp> {
        let mut gptp = Gptp::new(&self.topology.nodes[self.topology.node_of(instances.first()?.id)?].path);
        let mut times_as_often = 1;
        for (name, interval) in [("syncInterval", &mut gptp.interval), ("pdelayInterval", &mut gptp.pdelay_interval)] {
            let fastest = instances.iter().min_by(|one, other| one.number(name).total_cmp(&other.number(name)))?;
            let real = values::time(fastest, name).unwrap_or(INTERVALS[1]);
            if real < Duration::MICROSECOND {
                self.doubt_hops(&values::out_of_range(fastest, name), |_| true);
            }
            *interval = real.clamp(INTERVALS[0], INTERVALS[1]);
            times_as_often =
                times_as_often.max((interval.seconds() / real.max(Duration::MICROSECOND).seconds()).ceil() as u32);
        }
        let in_node =
            |node| instances.iter().filter(|gptp| self.topology.node_of(gptp.id) == Some(node)).count() as u32;
        let mut sent = self
            .trace
            .departures
            .iter()
            .filter(|departure| self.trace.frame_of(&self.trace.visits[departure.visit]).is_gptp);
        let is_tagged = sent.any(|departure| !FRAME_SIZES.contains(&(departure.bits() / 8)));
        gptp.domains = (0..self.topology.nodes.len()).map(in_node).max()? * times_as_often * (1 + u32::from(is_tagged));
        Some(gptp)
    }
}

fn servo_of<'a>(facts: &'a Facts, instances: &[&'a Module], clock: &Module) -> Option<(&'a Module, &'a Module)> {
    let servos = instances.iter().filter_map(|&instance| Some((instance, facts.target(instance, "clockServoModule")?)));
    servos.into_iter().find(|(_, servo)| clock_of(facts, servo).is_some_and(|set| set.id == clock.id))
}

fn check_reach(facts: &Facts, follower: &Module, servo: &Module) -> Result<(), Doubt> {
    let mut sightings = facts.sightings.iter();
    sightings.any(|(seen, _)| seen.kind == Kind::Synchronized && seen.module == servo.id).then_some(()).ok_or_else(
        || {
            format!(
                "no Sync reached {} in the dry run; check slavePort and masterPorts on the way to it",
                follower.path
            )
        },
    )
}

/// The grandmaster of a follower's domain, and its clock.
fn master_of<'a>(
    facts: &'a Facts,
    instances: &[&'a Module],
    follower: &Module,
    servo: &'a Module,
) -> Result<(&'a Module, &'a Module), Doubt> {
    if let Some(objection) = catalogue::objection(facts, servo, servo) {
        return Err(objection.text);
    }
    let is_master = |other: &&&Module| {
        other.text("gptpNodeType") == "MASTER_NODE" && other.value("domainNumber") == follower.value("domainNumber")
    };
    let masters: Vec<_> =
        instances.iter().filter(is_master).filter_map(|&master| Some((master, clock_of(facts, master)?))).collect();
    match masters[..] {
        [(master, clock)] if servo_of(facts, instances, clock).is_none() => Ok((master, clock)),
        _ => Err(format!("the domain of {} does not have one free-running grandmaster; give it one", follower.path)),
    }
}

fn gains_of(servo: &Module) -> Result<ServoSpec, Doubt> {
    let (proportional, integral) = (servo.number("proportionalGain"), servo.number("integralGain"));
    Ok(ServoSpec::Pi(PiGains { proportional, integral, max_correction: values::fraction(servo, "maxCorrection")? }))
}

/// The analysis takes one `interval` for all measurements, and a servo that steps only once.
fn check_pace(servo: &Module, master: &Module, interval: Duration, clock: Option<&ClockSpec>) -> Result<(), Doubt> {
    if values::time(master, "syncInterval")? > interval {
        return Err(format!("{} is longer than that of other nodes; give all the same", master.cite("syncInterval")));
    }
    let noise = clock.map_or(Duration::ZERO, |clock| clock.jitter + clock.tick);
    let drift = values::fraction(servo, "maxCorrection")?.to_f64() * interval.seconds_f64();
    let least = Duration::from_seconds_f64(2.0 * drift) + noise * 10;
    let threshold = values::time(servo, "stepThreshold")?;
    (least..=LARGEST_THRESHOLD).contains(&threshold).then_some(()).ok_or_else(|| {
        let cited = servo.cite("stepThreshold");
        format!("with {cited}, the servo may never lock; give it from {least:.3} to {LARGEST_THRESHOLD}")
    })
}

/// A servo steps at its second measurement. One before the first peer delay is a second off, and makes it start afresh.
fn lock_time(instances: &[&Module], has_nothing_to_step: bool) -> Option<TrueTime> {
    let latest = |name: &str| instances.iter().map(|gptp| gptp.number(name)).fold(0.0, f64::max);
    let masters = instances.iter().filter(|gptp| gptp.text("gptpNodeType") == "MASTER_NODE");
    let first_sync = masters.map(|master| master.number("syncInitialOffset")).fold(f64::INFINITY, f64::min);
    let delay_known = latest("pdelayInitialOffset") + PEER_DELAY_EXCHANGE;
    let lock = latest("syncInitialOffset").max(delay_known) + 3.0 * latest("syncInterval");
    (first_sync < delay_known || !has_nothing_to_step).then(|| TrueTime::at(Duration::from_seconds_f64(lock.min(1e9))))
}
