//! Which clock times each source, meter and gate, and whether it can be held to the promise.

use std::collections::{BTreeMap, HashMap};

use skewline_core::clock::ClockSpec;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational, TrueTime};

use super::catalogue::{self, Role};
use super::draft::{Draft, FlowDraft, HopDraft};
use super::gptp::Synchronization;
use super::oscillator::{self, oscillator_of};
use super::values::{self, Doubt};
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

pub(super) fn first_reading(clock: Option<&Module>) -> LocalTime {
    LocalTime::at(clock.and_then(|clock| values::time(clock, "initialClockTime").ok()).unwrap_or_default())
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
        let users = users.chain(self.port_timers().map(|(_, timer)| timer));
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
            let unless_stepped = |clock: Option<usize>| {
                let too_early = synchronization.unlocked(
                    clock?,
                    &flow.flow.name,
                    start_of(flow, &spec(flow.source.and_then(id_of))),
                );
                used[&clock?].1.clone().err().or(too_early)
            };
            let doubt_of =
                |clock: Option<usize>| unless_stepped(clock).or(self.steps(clock?).map(|it| it.doubt.clone()));
            let source_clock = flow.source.and_then(id_of);
            let mut spoiled = Vec::new();
            let mut shares_node_clock = node_clocks.get(&flow.talker) == Some(&source_clock);
            for (hop, meter) in flow.hops.iter().filter_map(|hop| Some((hop, hop.passage.meter?))) {
                let (clock, node) = (id_of(meter), self.topology.ports[hop.port].from);
                let is_apart = clock.is_some() && node_clocks[&node] != clock;
                let elsewhere = is_apart.then(|| {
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
                spoiled.extend(doubt_of(clock).or(elsewhere).or(early).map(|doubt| (meter.id, doubt)));
                shares_node_clock &= hop.parent.is_some() || clock == source_clock;
                outsider = outsider.or((!synchronization.covers(clock)).then_some(meter));
            }
            outsider = outsider.or((!synchronization.covers(source_clock)).then_some(flow.application));
            let mut doubt = if shares_node_clock { unless_stepped(source_clock) } else { doubt_of(source_clock) };
            let mut at_gates = Vec::new();
            for hop in &flow.hops {
                let timers = self.port_timers().filter(|(port, _)| *port == hop.port).map(|(_, timer)| timer);
                let at_port = timers.filter_map(|timer| {
                    outsider = outsider.or((!synchronization.covers(id_of(timer))).then_some(timer));
                    match catalogue::role(timer) {
                        _ if node_clocks[&self.topology.ports[hop.port].from] != id_of(timer) => Some(apart(timer)),
                        Role::Credit => doubt_of(id_of(timer)),
                        _ => unless_stepped(id_of(timer)),
                    }
                });
                // A step of a gate's clock holds up even the frames that no meter has seen.
                at_gates.push(at_port.collect::<Vec<_>>().pop().or(doubt_of(hop.passage.gate.and_then(id_of))));
            }
            if let Some(largest) = source_clock.and_then(|clock| Some(self.steps(clock)?.largest)) {
                let widened = self.widen_promise(flow.talker, flow.application, Rational::ZERO, largest * 2);
                doubt = doubt.or(widened.err());
            }
            self.spoiled_meters.append(&mut spoiled);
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
        self.note_steps(&used);
        used
    }

    /// The credit gates and the gates with a schedule, each with its port.
    fn port_timers(&self) -> impl Iterator<Item = (usize, &'a Module)> {
        let lanes = self.lanes.iter().flat_map(|(&port, lanes)| lanes.iter().map(move |lane| (port, lane)));
        lanes.flat_map(|(port, lane)| lane.shapers().map(move |timer| (port, timer)))
    }

    /// Only the clocks that no bucket runs on stay among those whose steps are allowed for.
    fn note_steps(&mut self, used: &UsedClocks<'a>) {
        let facts = self.topology.facts;
        let hops = self.flows.iter().flat_map(|flow| &flow.hops);
        let buckets = hops.flat_map(|hop| [hop.passage.meter, hop.passage.gate]).flatten();
        for clock in buckets.filter_map(|bucket| clock_of(facts, bucket)) {
            self.servoed_clocks.entry(clock.id).and_modify(|steps| *steps = None);
        }
        if let Some(largest) = used.keys().filter_map(|&clock| Some(self.steps(clock)?.largest)).max() {
            self.note(format!(
                "INET's servo steps its clock at every Sync, so the verdicts take each clock to stay within \
                 {largest:.3} of its grandmaster, and the monitor checks each step"
            ));
        }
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
        let timers = self.port_timers().map(|(port, timer)| (ports[port].from, timer));
        let candidates = meters(Role::Shaper)
            .chain(timers)
            .map(id_of)
            .chain(sources.filter(is_the_nodes))
            .chain(meters(Role::Policer).map(id_of));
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

fn apart(timer: &Module) -> Doubt {
    let remedy = match timer.parameters.contains_key("clockModule") {
        true => "give them the same clockModule",
        false => "set its typename to \"CreditGate\"",
    };
    format!("{} runs on another clock than other shapers of its node; {remedy}", timer.path)
}

/// About when its first frame is released.
fn start_of(flow: &FlowDraft<'_>, clock: &ClockSpec) -> Option<TrueTime> {
    let first = match &flow.flow.sending {
        Sending::Greedy { start } => *start,
        Sending::At { times, .. } => Some(*times.first()?),
    };
    Some(first.map_or(TrueTime::ZERO, |first| TrueTime::at(first.since_zero() - clock.offset)))
}
