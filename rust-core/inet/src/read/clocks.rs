//! Which clock times each source and meter, and whether it can be held to the promise.

use std::collections::{BTreeMap, HashMap};

use skewline_core::clock::ClockSpec;
use skewline_core::source::Sending;
use skewline_core::{Duration, TrueTime};

use super::catalogue::{self, Role};
use super::draft::{Draft, FlowDraft, HopDraft};
use super::gptp::Synchronization;
use super::oscillator::{self, oscillator_of};
use super::values::Doubt;
use crate::facts::{Facts, Module};

/// None stands for true time.
pub(super) fn clock_of<'a>(facts: &'a Facts, user: &Module) -> Option<&'a Module> {
    let clock = user.meter_clock.and_then(|clock| facts.find(clock)).or(facts.target(user, "clockModule"))?;
    let active = format!("clock[{}]", clock.number("activeClockIndex"));
    Some(
        facts
            .children(clock)
            .find(|inner| clock.class == "inet::MultiClock" && inner.name() == active)
            .unwrap_or(clock),
    )
}

/// The clocks that sources, meters and gates use, by their id.
pub(super) type UsedClocks<'a> = BTreeMap<usize, (&'a Module, Result<ClockSpec, Doubt>)>;

impl<'a> Draft<'a> {
    /// `meddled_with` says, by a module's id, what sets that clock or oscillator during the run.
    pub(super) fn read_clocks(&mut self, meddled_with: &HashMap<usize, Doubt>) -> UsedClocks<'a> {
        let facts = self.topology.facts;
        let promised = self.network.clocks.clone();
        let describe = |clock: &'a Module| {
            let parts = facts
                .lineage(clock)
                .take_while(|part| catalogue::role(part) == Role::Clock)
                .chain(oscillator_of(facts, clock));
            let meddling = parts.into_iter().find_map(|part| meddled_with.get(&part.id));
            meddling.map_or_else(|| oscillator::describe(facts, clock, &promised), |doubt| Err(doubt.clone()))
        };
        let timers = |hop: &HopDraft<'a>| [hop.passage.meter, hop.passage.gate].into_iter().flatten();
        let users = self.flows.iter().flat_map(|flow| flow.source.into_iter().chain(flow.hops.iter().flat_map(timers)));
        let clocks: BTreeMap<_, _> =
            users.filter_map(|user| clock_of(facts, user)).map(|clock| (clock.id, clock)).collect();
        let mut used: UsedClocks<'a> = clocks.into_iter().map(|(id, clock)| (id, (clock, describe(clock)))).collect();
        let synchronization = self.read_gptp(&mut used, describe);
        let node_clocks = self.choose_node_clocks(&synchronization);
        let spec = |clock: Option<usize>| clock.and_then(|clock| used[&clock].1.clone().ok()).unwrap_or_default();
        for (&node, &clock) in &node_clocks {
            self.network.nodes[node].clock = spec(clock);
        }
        let mut outsider = None;
        for index in 0..self.flows.len() {
            let flow = &self.flows[index];
            let id_of = |user: &Module| clock_of(facts, user).map(|clock| clock.id);
            let doubt_of = |clock: Option<usize>| {
                let too_early = synchronization.unlocked(
                    clock?,
                    &flow.flow.name,
                    start_of(flow, &spec(flow.source.and_then(id_of))),
                );
                used[&clock?].1.clone().err().or(too_early)
            };
            let source_clock = flow.source.and_then(id_of);
            let mut shares_node_clock = node_clocks.get(&flow.talker) == Some(&source_clock);
            for (hop, meter) in flow.hops.iter().filter_map(|hop| Some((hop, hop.passage.meter?))) {
                let (clock, node) = (id_of(meter), self.topology.ports[hop.port].from);
                let is_apart = clock.is_some() && node_clocks[&node] != clock;
                let apart = is_apart.then(|| {
                    format!(
                        "{} runs on another clock than the other meters of its node; give them the same",
                        meter.path
                    )
                });
                let is_early = meter.class != "skewline::AtsMeter" && spec(clock).offset < Duration::ZERO;
                let early = is_early.then(|| {
                    format!(
                        "{} holds all frames until its clock shows zero; start that clock at zero or later",
                        meter.path
                    )
                });
                self.spoiled_meters.extend(doubt_of(clock).or(apart).or(early).map(|doubt| (meter.id, doubt)));
                shares_node_clock &= hop.parent.is_some() || clock == source_clock;
                outsider = outsider.or((!synchronization.covers(clock)).then_some(meter));
            }
            outsider = outsider.or((!synchronization.covers(source_clock)).then_some(flow.application));
            let doubt = doubt_of(source_clock);
            // A step of a gate's clock holds up even the frames that no meter has seen.
            let at_gates: Vec<_> = flow.hops.iter().map(|hop| doubt_of(hop.passage.gate.and_then(id_of))).collect();
            for (hop, doubt) in self.flows[index].hops.iter_mut().zip(at_gates) {
                hop.doubt = hop.doubt.take().or(doubt);
            }
            let flow = &mut self.flows[index].flow;
            flow.unpromised = flow.unpromised.take().or(doubt);
            flow.clock = (!shares_node_clock).then(|| spec(source_clock));
        }
        if let Some(outsider) =
            outsider.filter(|_| self.network.clocks.sync.is_some() && !self.network.regulators.free_running)
        {
            self.network.clocks.sync = None;
            self.note(format!(
                "gPTP does not set the clock of {}, so the promise `sync` is not relied on",
                outsider.path
            ));
        }
        self.note_unused_drift(&used);
        used
    }

    /// A node's clock is that of its shapers, or else of its sources. Under gPTP it is one that gPTP covers.
    fn choose_node_clocks(&self, synchronization: &Synchronization) -> HashMap<usize, Option<usize>> {
        let (facts, ports) = (self.topology.facts, &self.topology.ports);
        let hops = || self.flows.iter().flat_map(|flow| &flow.hops);
        let meters = |role: Role| {
            hops().filter_map(move |hop| {
                Some((ports[hop.port].from, hop.passage.meter.filter(|meter| catalogue::role(meter) == role)?))
            })
        };
        let id_of = |(node, user): (usize, &Module)| (node, clock_of(facts, user).map(|clock| clock.id));
        let sources = self.flows.iter().filter_map(|flow| Some((flow.talker, flow.source?))).map(id_of);
        let is_the_nodes = |&(_, clock): &(usize, Option<usize>)| {
            let in_application = clock.is_some_and(|clock| {
                facts.around(facts.module(clock), crate::facts::ModuleKind::Application).is_some()
            });
            synchronization.covers(clock) && !in_application
        };
        let candidates =
            meters(Role::Shaper).map(id_of).chain(sources.filter(is_the_nodes)).chain(meters(Role::Policer).map(id_of));
        let mut chosen: HashMap<_, _> =
            synchronization.grandmaster.map(|(node, clock)| (node, Some(clock))).into_iter().collect();
        for (node, clock) in candidates {
            chosen.entry(node).or_insert(clock);
        }
        chosen
    }

    /// INET does not pass a node's clock down to its sources and meters.
    fn note_unused_drift(&mut self, used: &UsedClocks<'a>) {
        let facts = self.topology.facts;
        let mut notes = Vec::new();
        for flow in &self.flows {
            for user in flow.source.into_iter().chain(flow.hops.iter().filter_map(|hop| hop.passage.meter)) {
                let node = self.topology.node_of(user.id).map(|node| self.topology.nodes[node]);
                let clock = node.and_then(|node| facts.children(node).find(|part| part.name() == "clock"));
                let drifts = |oscillator: &&Module| {
                    ["driftRate", "initialDriftRate"].into_iter().find(|name| oscillator.number(name).abs() > 0.0)
                };
                let oscillator = clock.and_then(|clock| oscillator_of(facts, clock));
                if let Some((oscillator, name)) = oscillator.zip(oscillator.as_ref().and_then(drifts))
                    && user.parameters.contains_key("clockModule")
                    && clock_of(facts, user).is_none_or(|clock| !used.contains_key(&clock.id))
                {
                    notes.push(format!(
                        "{} has no effect on {}, which runs in true time; set its clockModule",
                        oscillator.cite(name),
                        user.path
                    ));
                }
            }
        }
        const NAMED: usize = 3;
        let more = notes.len().saturating_sub(NAMED);
        notes.into_iter().take(NAMED).for_each(|note| self.note(note));
        if more > 0 {
            self.note(format!("the same holds for {more} more sources and meters"));
        }
    }
}

/// About when its first frame is released.
fn start_of(flow: &FlowDraft<'_>, clock: &ClockSpec) -> Option<TrueTime> {
    let first = match &flow.flow.sending {
        Sending::Greedy { start } => *start,
        Sending::At { times, .. } => Some(*times.first()?),
    };
    Some(first.map_or(TrueTime::ZERO, |first| TrueTime::at(first.since_zero() - clock.offset)))
}
