//! What sets each clock in use: nothing, a servo that steers it, or one that steps it.

use std::collections::{BTreeMap, HashSet};

use skewline_core::clock::ClockSpec;
use skewline_core::network::{Gptp, PortSpec};
use skewline_core::{Duration, Rational, TrueTime};

use super::oscillator::oscillator_of;
use super::stepping::{Stepper, Steps};
use super::{UsedClocks, active_clock, clock_of, gptp};
use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::read::evidence::gptp_frames::UNBUNCHED;
use crate::read::findings::{Findings, Scope};
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};

#[derive(Default)]
pub(in crate::read) struct Synchronization<'a> {
    /// Its frames, and its servo if clocks in use follow it.
    pub(in crate::read) gptp: Option<Gptp>,
    /// The node and the id of the clock that those follow.
    pub(super) grandmaster: Option<(usize, usize)>,
    pub(super) followers: HashSet<usize>,
    /// Until then, their servos may step.
    pub(super) lock: Option<TrueTime>,
    /// By the clock's id.
    pub(in crate::read) steps: BTreeMap<usize, Steps<'a>>,
    /// By the id of a clock whose oscillator another is stepped on: the share of time that it loses by that.
    pub(super) losses: BTreeMap<usize, Rational>,
}

/// A module that sets a clock. A servo comes with its instance of gPTP.
struct Setter<'a> {
    module: &'a Module,
    instance: Option<&'a Module>,
    clock: &'a Module,
}

impl<'a> Synchronization<'a> {
    /// Turns the description of a `used` clock into an obstacle where it is set in a way that no bound covers.
    pub(super) fn of(
        run: &DryRun<'a>,
        ports: &[PortSpec],
        stepper: &Stepper<'_, 'a>,
        used: &mut UsedClocks<'a>,
        findings: &mut Findings,
    ) -> Self {
        let (topology, facts) = (&run.topology, run.facts);
        let instances: Vec<_> = facts.with_role(Role::Gptp).filter(|it| topology.node_of(it.id).is_some()).collect();
        let setters = setters(facts, &instances);
        let (mut found, mut first_servo) =
            (Self { gptp: gptp::traffic(run, &instances, findings), ..Self::default() }, None);
        for (&id, (clock, spec)) in used.iter_mut() {
            let read = match setters.iter().filter(|setter| setter.clock.id == id).collect::<Vec<_>>()[..] {
                [] => Ok(()),
                [setter] => run.recognition.require(setter.module).and_then(|()| {
                    let (master, master_clock) = master_of(facts, &instances, setter)?;
                    // Only INET's stepping servo may follow a clock that another like it sets, as a standby's.
                    let steps = |it: &Setter<'_>| it.instance.is_some() && !it.module.is_ours();
                    let upstream: Vec<_> = setters.iter().filter(|it| it.clock.id == master_clock.id).collect();
                    if !upstream.iter().all(|it| steps(setter) && steps(it)) {
                        return Err(reason!(NoGrandmaster, setter.instance.unwrap_or(setter.module).path));
                    }
                    match setter.instance {
                        Some(instance) if setter.module.is_ours() => {
                            let first = *first_servo.get_or_insert(setter.module);
                            found.follow(
                                run,
                                [instance, setter.module, first],
                                (master, master_clock),
                                spec.as_ref().ok(),
                            )?;
                            (stepper.describe)(master_clock)?;
                            found.followers.insert(id);
                        }
                        Some(instance) => {
                            let mut domain = instances.clone();
                            let is_cascaded = !upstream.is_empty();
                            domain.retain(|other| {
                                is_cascaded || other.value("domainNumber") == instance.value("domainNumber")
                            });
                            found
                                .steps
                                .insert(id, stepper.by_servo([clock, setter.module, master], &domain, is_cascaded)?);
                        }
                        None => drop(found.steps.insert(id, stepper.by_synchronizer([clock, master, master_clock])?)),
                    }
                    Ok(())
                }),
                [_, second, ..] => Err(reason!(SeveralSetters, clock.path, second.module.path)),
            };
            if let Err(reason) = read.and_then(|()| found.add_loss(facts, clock, &instances, &setters)) {
                *spec = Err(reason);
            }
        }
        found.grandmaster.take_if(|_| found.followers.is_empty());
        if let (Some((node, id)), Some(gptp)) = (found.grandmaster, &mut found.gptp) {
            gptp.grandmaster.clone_from(&topology.nodes[node].path);
            let spec = (stepper.describe)(facts.module(id)).unwrap_or_default();
            let followers = found.followers.iter().filter_map(|id| used[id].1.as_ref().ok());
            let offsets: Vec<_> = followers.chain([&spec]).map(|clock| clock.offset).collect();
            let spread = offsets.iter().max().zip(offsets.iter().min()).map_or(Duration::ZERO, |(&a, &b)| a - b);
            found.lock = gptp::lock_time(&instances, spread, found.has_nothing_to_step(&spec, ports, used));
            used.insert(id, (facts.module(id), Ok(spec)));
            for (id, steps) in std::mem::take(&mut found.steps) {
                used.entry(id).and_modify(|(_, spec)| *spec = Err(steps.obstacle()));
            }
        }
        if found.gptp.is_some() && !(0..topology.nodes.len()).all(|node| topology.are_connected(node, 0)) {
            findings.obstruct(Scope::Everything, reason!(UnconnectedNetworks, facts.modules[0].path));
            found.gptp = None;
        }
        found
    }

    /// For a `follower` whose `servo` steers its `clock`. `first` is the first such servo.
    fn follow(
        &mut self,
        run: &DryRun<'_>,
        [follower, servo, first]: [&Module; 3],
        (master, master_clock): (&Module, &Module),
        clock: Option<&ClockSpec>,
    ) -> Result<(), Reason> {
        let Some(gptp) = &mut self.gptp else { return Err(reason!(NoGrandmaster, follower.path)) };
        gptp::check_reach(run.facts, follower, servo)?;
        let own = (run.topology.node_of(master.id).unwrap_or_default(), master_clock.id);
        if *self.grandmaster.get_or_insert(own) != own {
            return Err(reason!(SeveralGrandmasters, follower.path));
        }
        gptp::check_pace(servo, master, gptp.interval, clock)?;
        if gptp::gains_of(servo)? != gptp::gains_of(first)? {
            return Err(reason!(UnequalServos, servo.path, first.path));
        }
        gptp.servo = gptp::gains_of(servo)?;
        Ok(())
    }

    /// Each step resets the phase of the oscillator, so another `clock` on it loses up to a tick.
    fn add_loss(
        &mut self,
        facts: &Facts,
        clock: &Module,
        instances: &[&Module],
        setters: &[Setter<'_>],
    ) -> Result<(), Reason> {
        let Some(oscillator) = oscillator_of(facts, clock).filter(|it| it.has("nominalTickLength")) else {
            return Ok(());
        };
        let is_beside = |it: &&Setter<'_>| {
            it.clock.id != clock.id && oscillator_of(facts, it.clock).is_some_and(|its| its.id == oscillator.id)
        };
        for setter in setters.iter().filter(is_beside).filter(|setter| !setter.module.is_ours()) {
            let interval = match setter.instance {
                Some(_) => instances.iter().map(|it| it.number("syncInterval")).fold(f64::INFINITY, f64::min),
                None => setter.module.span("synchronizationInterval").least,
            };
            let interval = values::exact(interval).ok().filter(Rational::is_positive);
            let interval = interval.ok_or_else(|| reason!(UnsteadyClock, clock.path))?;
            let tick = values::number(oscillator, "nominalTickLength")?.max(facts.resolution.unit().seconds());
            *self.losses.entry(clock.id).or_default() += &(tick / interval);
        }
        Ok(())
    }

    fn has_nothing_to_step(&self, master: &ClockSpec, ports: &[PortSpec], used: &UsedClocks<'_>) -> bool {
        let mut plain = master.clone();
        (plain.tick, plain.offset) = (Duration::ZERO, Duration::ZERO);
        let is_symmetric = ports.chunks(2).all(|pair| pair[0].delay == pair[1].delay);
        let agrees = |id: &usize| used[id].1.as_ref().is_ok_and(|own| own == master);
        plain == ClockSpec::default() && is_symmetric && self.followers.iter().all(agrees)
    }

    /// The time of the lock and a stated `delta` are worked out for prompt and ideal measurements. Real ones can wait at a
    /// gate, be lost, or cross an asymmetric link.
    pub(in crate::read) fn assume_it_works(&self, delta: Option<Duration>, findings: &mut Findings) {
        let Some((node, _)) = self.grandmaster else { return };
        let locked = format!(
            "{UNBUNCHED}. By the first frame its servos have locked, and no clock is behind a time that it has shown. From \
             then on the clocks in use keep rho and eta"
        );
        let assume = |claim, cause: &str, text| Assumption::new(claim, "", Some(node), cause.to_owned(), text);
        findings.assume(match delta {
            None => assume(Claim::Locked, "gPTP's servos may lock late, or steer too hard", locked),
            Some(delta) => {
                let text = format!("{locked}, and stay within {delta} of each other, as *.atsConfigurator.sync states");
                Assumption { accepted: true, ..assume(Claim::Sync, "gPTP may not keep `sync`", text) }
            }
        });
    }

    /// Lets each first clock of these `changeovers` stand for the second too. That takes clocks that are stepped: a
    /// changeover is then one more step. Returns whether the bounds need no source of time to stay.
    pub(super) fn allow_for(&mut self, changeovers: &[[usize; 2]], used: &UsedClocks<'_>) -> bool {
        let is_stepped = |id: &usize| self.steps.contains_key(id) && used[id].1.is_ok();
        if self.grandmaster.is_some() || !changeovers.iter().flatten().all(is_stepped) {
            return false;
        }
        for [first, later] in changeovers {
            let steps_later = self.steps[later].clone();
            self.steps.entry(*first).and_modify(|steps| steps.change_over(&steps_later));
            if let Some(loss) = self.losses.get(later).cloned() {
                let known = self.losses.entry(*first).or_default();
                *known = loss.max(known.clone());
            }
        }
        self.steps.values_mut().for_each(|steps| steps.may_hold_over = true);
        true
    }

    /// The model has gPTP, and its sources and shapers do not run on clocks that gPTP steers.
    pub(in crate::read) fn runs_free(&self) -> bool {
        self.gptp.is_some() && self.grandmaster.is_none()
    }

    /// Whether a clock, or true time, keeps step with all others as far as gPTP is concerned.
    pub(super) fn covers(&self, clock: Option<usize>) -> bool {
        let follows = |master: usize| clock.is_some_and(|clock| clock == master || self.followers.contains(&clock));
        self.grandmaster.is_none_or(|(_, master)| follows(master))
    }

    pub(super) fn unlocked(&self, clock: usize, flow: &str, start: Option<TrueTime>) -> Option<Reason> {
        let (lock, start) =
            self.lock.zip(start).filter(|&(lock, start)| self.followers.contains(&clock) && start < lock)?;
        Some(reason!(StartBeforeLock, flow, format!("{lock:.3}"), (lock - start).in_whole_nanoseconds()))
    }
}

fn setters<'a>(facts: &'a Facts, instances: &[&'a Module]) -> Vec<Setter<'a>> {
    // A grandmaster's servo gets no measurement.
    let followers = instances.iter().filter(|instance| !gptp::is_master(instance));
    let servos = followers.filter_map(|&instance| {
        let module = facts.target(instance, "clockServoModule")?;
        Some(Setter { module, instance: Some(instance), clock: clock_of(facts, module)? })
    });
    let synchronizers = facts.with_role(Role::Synchronizer).filter_map(|module| {
        Some(Setter { module, instance: None, clock: active_clock(facts, facts.target(module, "slaveClockModule")?) })
    });
    servos.chain(synchronizers).collect()
}

/// What gives a `setter` its time, and the clock of that.
fn master_of<'a>(
    facts: &'a Facts,
    instances: &[&'a Module],
    setter: &Setter<'a>,
) -> Result<(&'a Module, &'a Module), Reason> {
    let masters: Vec<_> = match setter.instance {
        Some(follower) => {
            let is_its =
                |it: &&&Module| gptp::is_master(it) && it.value("domainNumber") == follower.value("domainNumber");
            instances.iter().filter(is_its).filter_map(|&master| Some((master, clock_of(facts, master)?))).collect()
        }
        None => {
            let clock = facts.target(setter.module, "masterClockModule");
            clock.map(|clock| (setter.module, active_clock(facts, clock))).into_iter().collect()
        }
    };
    match masters[..] {
        [(master, clock)] => Ok((master, clock)),
        _ => Err(reason!(NoGrandmaster, setter.instance.unwrap_or(setter.module).path)),
    }
}
