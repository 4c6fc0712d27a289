//! The idle slopes, gates and express queues of each port.

use std::collections::BTreeSet;

use skewline_core::network::{CreditRules, Ethernet, PortSpec};
use skewline_core::shaping::Credit;
use skewline_core::{LocalTime, Rational};

use super::lanes::{Lane, Lanes, is_shaper};
use super::schedule;
use crate::catalogue::Role;
use crate::facts::Module;
use crate::read::clocks::allowance::Allowance;
use crate::read::clocks::{Clocks, Users, clock_of};
use crate::read::findings::{Findings, Scope};
use crate::read::traffic::Flow;
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};

/// Doubles that stand for one value differ by less than this share.
const NOISE: f64 = 1e-12;

pub(in crate::read) struct Shapers {
    /// One for every port.
    pub(in crate::read) ports: Vec<PortSpec>,
    pub(in crate::read) allowance: Allowance,
}

impl Shapers {
    /// Adds them to the plain `ports`.
    pub(in crate::read) fn of<'a>(
        run: &DryRun<'a>,
        (flows, lanes): (&[Flow<'a>], &Lanes<'a>),
        ports: &[PortSpec],
        (clocks, users): (&Clocks<'a>, &Users),
        findings: &mut Findings,
    ) -> Self {
        let mut shapers = Self { ports: ports.to_vec(), allowance: Allowance::none(&clocks.specified) };
        for (&port, lanes) in &lanes.0 {
            let (mut spec, mut allowance) = (ports[port].clone(), shapers.allowance.clone());
            let mut faults = Vec::from_iter(gptp_queue(run, port).map(|queue| spec.gptp_queue = queue).err());
            faults.extend(schedule::read(run, port, lanes, clocks, &mut spec, &mut allowance).err());
            faults.extend(read_preemption(lanes, &mut spec).err());
            faults.extend(check_openings(run, lanes, clocks, &spec).err());
            for lane in lanes {
                if has_hasty_server(lane) && lane.with(Role::EligibilityGate).next().is_some() {
                    findings
                        .note("an eligibility gate on a port with preemption can make INET stop with an error".into());
                }
                let has_gptp = clocks.synchronization.gptp.is_some();
                let has_clock = users.clocked_nodes.contains(&run.topology.ports[port].from);
                let credit = CreditReader { run, flows, port, has_gptp, has_clock };
                faults.extend(credit.read(lane, &mut spec, &mut allowance, findings).err());
            }
            if faults.is_empty() {
                (shapers.ports[port], shapers.allowance) = (spec, allowance);
            }
            findings.obstruct_all(Scope::Port(port), faults);
        }
        shapers
    }
}

/// A port that sent none in the dry run is taken to class them as the others of its node do.
pub(in crate::read) fn gptp_queue(run: &DryRun<'_>, port: usize) -> Result<u8, Reason> {
    let (trace, ports) = (&run.trace, &run.topology.ports);
    let in_node = trace.departures.iter().zip(&run.passages.onward).filter(|(departure, _)| {
        ports[departure.port].from == ports[port].from && trace.frame_of(&trace.visits[departure.visit]).is_gptp
    });
    let own: BTreeSet<_> = in_node.clone().filter(|it| it.0.port == port).map(|it| it.1.class).collect();
    let queue = own.first().copied().or(in_node.map(|it| it.1.class).max()).unwrap_or(0);
    (own.len() <= 1).then_some(queue).ok_or_else(|| reason!(SplitGptp, ports[port].interface.path))
}

fn read_preemption(lanes: &[Lane<'_>], spec: &mut PortSpec) -> Result<(), Reason> {
    for lane in lanes.iter().filter(|lane| lane.is_express.is_some()) {
        if let Some(gate) = lane.streamed().find(|gate| gate.role == Role::Schedule && is_shaper(gate)) {
            return Err(reason!(GatesWithPreemption, gate.path));
        }
        let is_exact = !spec.nominal_guard_band && spec.has_guard_band(lane.class.into());
        if let Some(gate) = lane.shapers().find(|gate| gate.role == Role::Schedule && is_exact) {
            return Err(reason!(UnsuitedValue, gate.cite("guardBand"), "\"nominal\""));
        }
        let rate = spec.rate.as_ref().map_or(f64::NAN, Rational::to_f64);
        lane.with(Role::PreemptingServer).try_for_each(|server| expect(server, [("datarate", rate)]))?;
    }
    spec.express = lanes.iter().filter(|lane| lane.is_express == Some(true)).map(|lane| lane.class).collect();
    spec.express.sort_unstable();
    Ok(())
}

/// INET's preempting server takes a frame the moment that any gate opens.
fn has_hasty_server(lane: &Lane<'_>) -> bool {
    lane.with(Role::PreemptingServer).any(|server| !server.is_ours())
}

/// Of two gates that open before such a server at one instant, the first in the list of events
/// wins, whatever its priority. A clock's tick can make one instant of two.
fn check_openings(run: &DryRun<'_>, lanes: &[Lane<'_>], clocks: &Clocks<'_>, spec: &PortSpec) -> Result<(), Reason> {
    let (mut openings, mut near) = (Vec::new(), clocks.specified.promise.tick);
    for lane in lanes.iter().filter(|lane| has_hasty_server(lane)) {
        let module = lane.shapers().find(|gate| gate.role == Role::Schedule);
        let (Some(module), Some(gate)) = (module, spec.gate(lane.class.into())) else { continue };
        near = near.max(clocks.grain(clock_of(run.facts, module)));
        let cycle = gate.cycle().fs();
        let in_two_cycles = |[opens, _]: [LocalTime; 2]| [0, cycle].map(|later| opens.fs().rem_euclid(cycle) + later);
        openings.extend(gate.windows().flat_map(in_two_cycles).map(|time| (time, module)));
    }
    openings.sort_by_key(|opening| opening.0);
    match openings.windows(2).find(|pair| pair[0].1.id != pair[1].1.id && pair[1].0 - pair[0].0 <= 2 * near.fs()) {
        Some(pair) => Err(reason!(SimultaneousOpenings, pair[0].1.path, pair[1].1.path, near * 2)),
        None => Ok(()),
    }
}

struct CreditReader<'r, 'a> {
    run: &'r DryRun<'a>,
    flows: &'r [Flow<'a>],
    port: usize,
    has_gptp: bool,
    /// Its node is not taken to run in true time.
    has_clock: bool,
}

impl CreditReader<'_, '_> {
    fn read(
        &self,
        lane: &Lane<'_>,
        spec: &mut PortSpec,
        allowance: &mut Allowance,
        findings: &mut Findings,
    ) -> Result<(), Reason> {
        let hops = self.flows.iter().flat_map(|flow| flow.route.hops.iter().map(move |hop| (flow, hop)));
        let hops: Vec<_> =
            hops.filter(|(_, it)| it.port == self.port && it.class == lane.class && !it.is_assumed).collect();
        let Some(gate) = lane.with(Role::Credit).next().filter(|_| !hops.is_empty()) else { return Ok(()) };
        let (facts, gap) = (self.run.facts, spec.gap.unwrap_or_default());
        if !gate.is_ours() && !facts.run.spends_credit {
            findings.note(
                "this INET was built without its feature PhysicalLayerWirelessCommon, and its credit-based shapers \
                 then never spend credit; the verdicts are for that, so enable the feature or use CreditGate"
                    .into(),
            );
            return Ok(());
        }
        let name = if gate.is_ours() { "idleSlope" } else { "idleCreditGainRate" };
        let rate = spec.rate.clone().unwrap_or_default();
        let slope = values::number(gate, name).ok().filter(|slope| Credit::new(slope).is_ok() && *slope <= rate);
        let slope = slope.ok_or_else(|| values::out_of_range(gate, name))?;
        match gate.is_ours() {
            true => expect(gate, [("bitrate", rate.to_f64()), ("extraLength", 64.0), ("interframeGap", gap as f64)])?,
            false => {
                expect(gate, [("transmitCreditSpendRate", (&rate - &slope).to_f64())])?;
                if has_hasty_server(lane) {
                    findings.note(
                        "INET's own credit gate on a port with preemption can make INET stop with \"Cannot send \
                         transmission update packet\"; CreditGate does not"
                            .into(),
                    );
                }
                spec.credit_rules[usize::from(lane.class)] = self.inets_rules(lane, gate, spec);
            }
        }
        let unit = facts.resolution.unit().seconds();
        let units = |frame: u64| Rational::from(Ethernet::PREAMBLE + frame + gap) / &slope / &unit;
        let is_whole = |frame: u64| units(frame).parts().is_some_and(|(_, denominator)| denominator == 1);
        let has_gptp = self.has_gptp && spec.gptp_queue == lane.class;
        let rounds = has_gptp || hops.iter().any(|(flow, hop)| flow.specification.sizes.vary || !is_whole(hop.frame));
        if rounds && !gate.is_ours() {
            allowance.rate_error = allowance.rate_error.max(1.0 / units(0).to_f64());
            // In true time, it is not taken to keep step with any clock.
            if !self.has_clock {
                allowance.distrust_sync(|| "INET's credit gate rounds each wait".into());
            }
        }
        spec.idle_slopes.push((lane.class, slope));
        Ok(())
    }

    /// Those that make a difference in this `lane`.
    fn inets_rules(&self, lane: &Lane<'_>, gate: &Module, spec: &PortSpec) -> CreditRules {
        let (has_gate, mut rules) = (lane.shapers().count() > 1, CreditRules::default());
        rules.follows_wire = has_gate || lane.is_express == Some(false);
        rules.frozen_in_guard_band =
            has_gate && spec.has_guard_band(lane.class.into()) && gate.value("accumulateCreditInGuardBand") != true;
        rules.in_true_time = self.has_clock;
        rules
    }
}

pub(super) fn expect<const N: usize>(module: &Module, wanted: [(&str, f64); N]) -> Result<(), Reason> {
    let fits = |&(name, value): &(&str, f64)| (module.number(name) - value).abs() <= value.abs() * NOISE;
    let unsuited = wanted.iter().find(|it| !fits(it));
    unsuited.map_or(Ok(()), |(name, value)| Err(reason!(UnsuitedValue, module.cite(name), value)))
}
