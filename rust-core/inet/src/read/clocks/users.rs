//! A network has one clock for each node, and may have one for each source. This gives them those of the model, and
//! finds the sources, meters and gates for which that does not do.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use skewline_core::clock::ClockSpec;
use skewline_core::source::Sending;
use skewline_core::{Duration, TrueTime};

use super::allowance::Allowance;
use super::{Clocks, clock_of};
use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::{Module, ModuleKind};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::ports::lanes::Lanes;
use crate::read::traffic::Flow;
use crate::reason::{Reason, reason};

pub(in crate::read) struct Users {
    pub(in crate::read) node_clocks: BTreeMap<usize, ClockSpec>,
    /// Those whose time is not true time, or need not be under gPTP. INET's credit there runs beside their clock.
    pub(in crate::read) clocked_nodes: BTreeSet<usize>,
    /// For each flow, its source's clock if that is not its talker's.
    pub(in crate::read) source_clocks: Vec<Option<ClockSpec>>,
    pub(in crate::read) allowance: Allowance,
}

struct Checker<'r, 'a> {
    run: &'r DryRun<'a>,
    clocks: &'r Clocks<'a>,
    lanes: &'r Lanes<'a>,
    /// By node, a clock's id. None stands for true time.
    chosen: HashMap<usize, Option<usize>>,
}

impl Users {
    pub(in crate::read) fn of<'a>(
        run: &DryRun<'a>,
        (flows, lanes): (&[Flow<'a>], &Lanes<'a>),
        clocks: &Clocks<'a>,
        findings: &mut Findings,
    ) -> Self {
        let mut checker = Checker { run, clocks, lanes, chosen: HashMap::new() };
        checker.choose_node_clocks(flows);
        let (mut allowance, mut source_clocks) = (Allowance::none(&clocks.specified), Vec::new());
        for (index, flow) in flows.iter().enumerate() {
            checker.check_hops(index, flow, findings);
            source_clocks.push(checker.check_source(index, flow, &mut allowance, findings));
            let meters = flow.route.hops.iter().filter_map(|hop| hop.passage.meter);
            let source = flow.sent().map(|sent| (sent.sender.module, flow.specification.timer));
            let timers =
                flow.route.hops.iter().flat_map(|hop| lanes.timers_at(hop.port)).filter(|it| !is_inets_credit(it));
            let mut users = meters.chain(timers).map(|user| (user, Some(user))).chain(source);
            let is_outside =
                |timer: Option<&Module>| !clocks.synchronization.covers(timer.and_then(|it| checker.id_of(it)));
            if let Some((outsider, _)) = users.find(|(_, timer)| is_outside(*timer)) {
                allowance.distrust_sync(|| format!("gPTP does not set the clock of {}", outsider.path));
            }
        }
        for (&node, clock) in checker.chosen.iter().filter_map(|(node, clock)| Some((node, (*clock)?))) {
            if let Some(loss) = clocks.synchronization.losses.get(&clock) {
                let module = run.facts.module(clock);
                let widened = allowance.widen(node, module, loss.clone(), clocks.grain(Some(module)));
                findings.obstruct_all(Scope::Node(node), widened.err());
            }
        }
        assume_small_steps(run, clocks, &mut allowance, findings);
        checker.note_early_flows(flows, findings);
        let node_clocks = checker.chosen.iter().map(|(&node, &clock)| (node, checker.spec(clock))).collect();
        let is_clocked = |node: &usize| {
            clocks.synchronization.grandmaster.is_some() || checker.chosen.get(node).is_some_and(Option::is_some)
        };
        let clocked_nodes = (0..run.topology.nodes.len()).filter(is_clocked).collect();
        Self { node_clocks, clocked_nodes, source_clocks, allowance }
    }
}

fn assume_small_steps(run: &DryRun<'_>, clocks: &Clocks<'_>, allowance: &mut Allowance, findings: &mut Findings) {
    let synchronization = &clocks.synchronization;
    let Some(steps) = synchronization.steps.values().max_by_key(|steps| steps.largest) else { return };
    let text = format!(
        "no clock that is stepped at every Sync, as by {}, steps by more than {:.3}",
        steps.setter.path, steps.largest
    );
    let cause = format!("{} steps its clock at every Sync", steps.setter.path);
    for &clock in synchronization.steps.keys() {
        findings.assume(Assumption::new(
            Claim::ServoStep,
            "",
            run.topology.node_of(clock),
            cause.clone(),
            text.clone(),
        ));
    }
    if !synchronization.runs_free() {
        allowance.distrust_sync(|| format!("{} steps its clock", steps.setter.path));
    }
}

impl<'a> Checker<'_, 'a> {
    fn id_of(&self, user: &Module) -> Option<usize> {
        clock_of(self.run.facts, user).map(|clock| clock.id)
    }

    fn spec(&self, clock: Option<usize>) -> ClockSpec {
        clock.and_then(|clock| self.clocks.spec(clock)).cloned().unwrap_or_default()
    }

    /// A node's clock is that of its shapers, or else of its sources. Under gPTP it is one that gPTP covers.
    fn choose_node_clocks(&mut self, flows: &[Flow<'a>]) {
        let (facts, ports, synchronization) = (self.run.facts, &self.run.topology.ports, &self.clocks.synchronization);
        let meters = |role: Role| {
            let hops = flows.iter().flat_map(|flow| &flow.route.hops);
            hops.filter_map(move |hop| Some((ports[hop.port].from, hop.passage.meter.filter(|it| it.role == role)?)))
        };
        let with_id = |(node, user): (usize, &Module)| (node, self.id_of(user));
        let sources = flows.iter().filter_map(|flow| Some((flow.route.talker, flow.specification.timer?))).map(with_id);
        let is_the_nodes = |&(_, clock): &(usize, Option<usize>)| {
            let application = clock.and_then(|clock| facts.around(facts.module(clock), ModuleKind::Application));
            synchronization.covers(clock) && application.is_none()
        };
        let timers = self.lanes.timers().map(|(port, timer)| (ports[port].from, timer));
        let (in_true_time, timers): (Vec<_>, Vec<_>) = timers.partition(|(_, timer)| is_inets_credit(timer));
        let in_true_time = in_true_time.into_iter().filter(|_| synchronization.grandmaster.is_none());
        let shapers = meters(Role::Shaper).chain(timers).chain(in_true_time).map(with_id);
        let mut chosen: HashMap<_, _> =
            synchronization.grandmaster.map(|(node, id)| (node, Some(id))).into_iter().collect();
        for (node, clock) in shapers.chain(sources.filter(is_the_nodes)).chain(meters(Role::Policer).map(with_id)) {
            chosen.entry(node).or_insert(clock);
        }
        self.chosen = chosen;
    }

    /// Why a gate or a periodic source cannot run on this `clock` for the `flow`.
    fn fault(&self, clock: Option<usize>, flow: &Flow<'_>) -> Option<Reason> {
        let clock = clock?;
        let unlocked = || self.clocks.synchronization.unlocked(clock, flow.name(), self.start(flow));
        self.clocks.used[&clock].1.clone().err().or_else(unlocked)
    }

    /// A run checks the clocks from the first frame of any flow, also of one that uses no clock.
    fn note_early_flows(&self, flows: &[Flow<'_>], findings: &mut Findings) {
        let Some(lock) = self.clocks.synchronization.lock else { return };
        let is_early = |flow: &&Flow<'_>| flow.sent().is_some() && self.start(flow).is_some_and(|start| start < lock);
        let names: Vec<_> = flows.iter().filter(is_early).map(Flow::name).collect();
        if !names.is_empty() {
            findings.note(format!(
                "a run checks the clocks from the first frame of any flow, and gPTP's servos lock only at {lock:.3} of true \
                 time; start these after that: {}",
                names.join(", ")
            ));
        }
    }

    /// There is none if it sends nothing.
    fn start(&self, flow: &Flow<'_>) -> Option<TrueTime> {
        let own = self.spec(flow.specification.timer.and_then(|timer| self.id_of(timer)));
        let first = match &flow.specification.sending {
            Sending::Greedy { start } => Some(*start),
            Sending::At { times, .. } => times.first().copied().map(Some),
        };
        first.map(|first| first.map_or(TrueTime::ZERO, |first| TrueTime::at(first.since_zero() - own.offset)))
    }

    /// The same for a token bucket or a credit, which no step may disturb.
    fn fault_for_bucket(&self, clock: Option<usize>, flow: &Flow<'_>) -> Option<Reason> {
        self.fault(clock, flow).or_else(|| Some(self.clocks.synchronization.steps.get(&clock?)?.obstacle()))
    }

    fn check_hops(&self, index: usize, flow: &Flow<'a>, findings: &mut Findings) {
        for hop in &flow.route.hops {
            let own = self.chosen.get(&self.run.topology.ports[hop.port].from).copied().flatten();
            if let Some(meter) = hop.passage.meter {
                let clock = self.id_of(meter);
                let apart = (clock.is_some() && own != clock).then(|| reason!(SeveralClocks, meter.path));
                let is_early = !meter.is_ours() && self.spec(clock).offset < Duration::ZERO;
                let early = is_early.then(|| reason!(NegativeClock, meter.path));
                findings.obstruct_all(Scope::Meter(meter.id), self.fault_for_bucket(clock, flow).or(apart).or(early));
            }
            let at_port = self.lanes.timers_at(hop.port).filter_map(|timer| match timer.role {
                _ if is_inets_credit(timer) => None,
                _ if own != self.id_of(timer) => Some(reason!(SeveralClocks, timer.path)),
                Role::Credit => self.fault_for_bucket(own, flow),
                _ => self.fault(own, flow),
            });
            // A step of an eligibility gate's clock holds up even the frames that no meter has seen.
            let at_gate = self.fault_for_bucket(hop.passage.gate.and_then(|gate| self.id_of(gate)), flow);
            findings.obstruct_all(Scope::Hop { flow: index, port: hop.port }, at_port.chain(at_gate));
        }
    }

    /// Returns the source's clock, unless it is the talker's.
    fn check_source(
        &self,
        index: usize,
        flow: &Flow<'a>,
        allowance: &mut Allowance,
        findings: &mut Findings,
    ) -> Option<ClockSpec> {
        let (sender, talker) = (flow.sent()?.sender.module, flow.route.talker);
        let (clock, synchronization) =
            (flow.specification.timer.and_then(|it| self.id_of(it)), &self.clocks.synchronization);
        let mut own_meters =
            flow.route.hops.iter().filter(|hop| hop.parent.is_none()).filter_map(|hop| hop.passage.meter);
        let is_the_nodes =
            self.chosen.get(&talker) == Some(&clock) && own_meters.all(|meter| self.id_of(meter) == clock);
        // Only a node's specification can be widened.
        let mut fault = if is_the_nodes { self.fault(clock, flow) } else { self.fault_for_bucket(clock, flow) };
        if let Some(steps) = clock.and_then(|clock| synchronization.steps.get(&clock)) {
            fault = fault.or(allowance.widen(talker, sender, steps.drift_in_holdover(), steps.jitter()).err());
        }
        findings.obstruct_all(Scope::Source(index), fault);
        (!is_the_nodes).then(|| self.spec(clock))
    }
}

/// It has no clock, and needs none.
fn is_inets_credit(timer: &Module) -> bool {
    timer.role == Role::Credit && !timer.is_ours()
}
