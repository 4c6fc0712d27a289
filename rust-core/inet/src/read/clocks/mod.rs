//! Which clock times each source, meter and gate, and whether it can be held to the clock specification.

pub(super) mod allowance;
mod gptp;
pub(super) mod oscillator;
pub(super) mod phase;
pub(super) mod specification;
pub(super) mod stepping;
mod synchronization;
mod users;

use std::collections::BTreeMap;

use anyhow::Result;
use skewline_core::clock::ClockSpec;
use skewline_core::{Duration, LocalTime};

use super::events::script::Scripts;
use super::findings::Findings;
use super::ports::lanes::Lanes;
use super::ports::links::Links;
use super::traffic::Flow;
use super::traffic::sampler::Sampler;
use super::{DryRun, values};
use crate::catalogue::Role;
use crate::facts::{Facts, Module};
use crate::reason::Reason;
use oscillator::{Drifts, oscillator_of};
use specification::Configured;
use stepping::Stepper;
use synchronization::Synchronization;
pub(super) use users::Users;

/// The clocks that sources, meters and gates use, by their id.
pub(super) type UsedClocks<'a> = BTreeMap<usize, (&'a Module, Result<ClockSpec, Reason>)>;

pub(super) struct Clocks<'a> {
    facts: &'a Facts,
    pub(super) used: UsedClocks<'a>,
    /// As configured, and as the model's own clocks need it where the user has said nothing.
    pub(super) specified: skewline_core::network::Clocks,
    pub(super) synchronization: Synchronization<'a>,
    pub(super) drifts: Drifts,
    /// The bounds hold if a source of time is cut off, and through the script's changeovers.
    pub(super) outlast_changes: bool,
}

impl<'a> Clocks<'a> {
    pub(super) fn of(
        run: &DryRun<'a>,
        (flows, lanes, links): (&[Flow<'a>], &Lanes<'a>, &Links<'a>),
        scripts: &Scripts,
        configured: &Configured<'_>,
        sampler: &Sampler<'_, 'a>,
        findings: &mut Findings,
    ) -> Result<Self> {
        let facts = run.facts;
        let hops = flows.iter().flat_map(|flow| &flow.route.hops);
        let users = hops.flat_map(|hop| [hop.passage.meter, hop.passage.gate]).flatten();
        let users = users.chain(flows.iter().filter_map(|flow| flow.specification.timer));
        let users = users.chain(lanes.timers().map(|(_, timer)| timer));
        let mut clocks: BTreeMap<_, _> = users.filter_map(|user| clock_of(facts, user)).map(|it| (it.id, it)).collect();
        let parts =
            scripts.changeovers.iter().map(|&[whole, part]| [active_clock(facts, facts.module(whole)).id, part]);
        let parts: Vec<_> = parts.filter(|[first, _]| clocks.contains_key(first)).collect();
        clocks.extend(parts.iter().map(|&[_, part]| (part, facts.module(part))));
        // Where any clock is set, those that give it the time count too.
        let is_synchronized = facts.modules.iter().any(|it| matches!(it.role, Role::Gptp | Role::Synchronizer));
        let mut relevant: Vec<_> = facts.with_role(Role::Clock).collect();
        relevant.retain(|clock| clocks.contains_key(&clock.id) || (is_synchronized && !clocks.is_empty()));
        let drifts = Drifts::measure(run, &relevant, sampler, findings)?;
        let described = relevant
            .iter()
            .filter_map(|clock| oscillator_of(facts, clock).zip(oscillator::describe(run, clock, &drifts).ok()));
        let mut specified = configured.clocks_for(described, findings);
        let describe = |clock: &'a Module| {
            let spec = oscillator::describe(run, clock, &drifts)?;
            oscillator::check_drift(facts, clock, &spec, &specified).map(|()| spec)
        };
        let mut used: UsedClocks<'a> = clocks.into_iter().map(|(id, clock)| (id, (clock, describe(clock)))).collect();
        let stepper = Stepper { facts, promise: &specified.promise, describe: &describe };
        let mut synchronization = Synchronization::of(run, &links.ports, &stepper, &mut used, findings);
        let outlast_changes = scripts.on_time.is_empty() || synchronization.allow_for(&parts, &used);
        configured.adopt_tick(&mut specified, &used, synchronization.grandmaster.is_some());
        note_unused_drift(run, flows, findings);
        Ok(Self { facts, used, specified, synchronization, drifts, outlast_changes })
    }

    /// There is none for one that cannot be described.
    pub(super) fn spec(&self, clock: usize) -> Option<&ClockSpec> {
        self.used.get(&clock)?.1.as_ref().ok()
    }

    /// The coarsest time that a module on this clock can tell.
    pub(super) fn grain(&self, clock: Option<&Module>) -> Duration {
        let tick = clock.and_then(|clock| self.spec(clock.id)).map(|spec| spec.tick);
        tick.unwrap_or_default().max(self.facts.resolution.unit())
    }

    /// The most that a second of true time can count for on the clock of this `timer`, where its parameters tell.
    pub(super) fn fastest_pace(&self, timer: Option<&Module>) -> Option<f64> {
        let Some(clock) = timer.and_then(|timer| clock_of(self.facts, timer)) else { return Some(1.0) };
        let spec = self.spec(clock.id).filter(|spec| spec.error.is_empty() && !self.is_set(clock))?;
        Some(1.0 + spec.drift_range().1.to_f64().max(0.0))
    }

    fn is_set(&self, clock: &Module) -> bool {
        let Synchronization { followers, steps, losses, .. } = &self.synchronization;
        followers.contains(&clock.id) || steps.contains_key(&clock.id) || losses.contains_key(&clock.id)
    }

    /// Whether an event can find this clock beyond the time that it was due.
    pub(super) fn can_skip(&self, clock: &Module) -> bool {
        let skips = |spec: &ClockSpec| {
            let mut plain = ClockSpec::default();
            (plain.tick, plain.offset) = (spec.tick, spec.offset);
            *spec != plain && spec.tick <= (spec.jitter + self.facts.resolution.unit()) * 4
        };
        self.is_set(clock) || self.spec(clock.id).is_none_or(skips)
    }
}

/// None stands for true time.
pub(super) fn clock_of<'a>(facts: &'a Facts, user: &Module) -> Option<&'a Module> {
    let clock = user.meter_clock.and_then(|clock| facts.find(clock)).or(facts.target(user, "clockModule"))?;
    Some(active_clock(facts, clock))
}

fn active_clock<'a>(facts: &'a Facts, clock: &'a Module) -> &'a Module {
    let active = format!("clock[{}]", clock.number("activeClockIndex"));
    facts.children(clock).find(|inner| clock.role == Role::MultiClock && inner.name() == active).unwrap_or(clock)
}

pub(super) fn first_reading(clock: Option<&Module>) -> LocalTime {
    LocalTime::at(clock.and_then(|clock| values::time(clock, "initialClockTime").ok()).unwrap_or_default())
}

/// INET does not pass a node's clock down to its sources and meters.
fn note_unused_drift(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) {
    const NAMED: usize = 3;
    let (facts, mut notes) = (run.facts, Vec::new());
    for flow in flows {
        let meters = flow.route.hops.iter().filter_map(|hop| hop.passage.meter);
        for user in flow.specification.timer.into_iter().chain(meters) {
            let node = run.topology.node_of(user.id).map(|node| run.topology.nodes[node]);
            let clock = node.and_then(|node| facts.children(node).find(|part| part.name() == "clock"));
            let Some(oscillator) = clock.and_then(|clock| oscillator_of(facts, clock)) else { continue };
            let drift = ["driftRate", "initialDriftRate"].into_iter().find(|name| oscillator.number(name).abs() > 0.0);
            if let Some(name) = drift.filter(|_| user.has("clockModule") && clock_of(facts, user).is_none()) {
                let (drift, path) = (oscillator.cite(name), &user.path);
                notes.push(format!("{drift} has no effect on {path}, which runs in true time; set its clockModule"));
            }
        }
    }
    let more = notes.len().saturating_sub(NAMED);
    notes.into_iter().take(NAMED).for_each(|note| findings.note(note));
    if more > 0 {
        findings.note(format!("the same holds for {more} more sources and meters"));
    }
}
