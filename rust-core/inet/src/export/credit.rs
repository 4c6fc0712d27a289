//! Which module keeps a queue's credit by its rules.

use anyhow::{Result, bail};
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Network, PortSpec, Routes};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CreditModule {
    Ours,
    /// It has no clock, and cannot wait for eligibility times too.
    Inets,
}

/// There is none if the rules that make a difference there are partly the standard's and partly INET's.
pub(super) fn credit_module(network: &Network, spec: &PortSpec, queue: u8) -> Option<CreditModule> {
    let (queue, rules) = (usize::from(queue), spec.credit_rules[usize::from(queue)]);
    let has_gate = spec.gate(queue).is_some();
    let is_true = |name: &String| network.nodes.iter().any(|it| it.name == *name && it.clock == ClockSpec::default());
    let time_matters = network.gptp.is_some() || !is_true(&spec.from);
    let is_frozen = rules.frozen_in_guard_band && has_gate && spec.has_guard_band(queue);
    let differences =
        [(rules.follows_wire, has_gate || spec.is_preemptable(queue)), (rules.in_true_time, time_matters)];
    let all_are = |inets: bool| differences.iter().all(|&(rule, matters)| !matters || rule == inets);
    match all_are(false) && !is_frozen {
        true => Some(CreditModule::Ours),
        false => {
            (all_are(true) && (!is_frozen || spec.nominal_guard_band || !time_matters)).then_some(CreditModule::Inets)
        }
    }
}

/// Whether a scheduler has seen the frames that take this `hop`.
pub(super) fn is_metered(routes: &Routes, hop: usize) -> bool {
    match routes.hops[hop].parent {
        Some(parent) => routes.hops[parent].metering.is_some(),
        None => routes.flows[routes.hops[hop].flow].metering.is_some(),
    }
}

/// Refuses a credit that no module can keep.
pub(super) fn check(network: &Network, routes: &Routes) -> Result<()> {
    for (index, hop) in routes.hops.iter().enumerate() {
        let spec = routes.ports[hop.port].shaping(network).filter(|spec| spec.idle_slope(hop.class).is_some());
        let Some(spec) = spec else { continue };
        let why = match credit_module(network, spec, hop.class as u8) {
            Some(CreditModule::Inets) if is_metered(routes, index) => {
                "INET's credit gate cannot follow a regulator; give that node `regulator = \"none\"`"
            }
            Some(_) => continue,
            None => {
                "INET's credit gate needs all of `follows-wire`, `in-true-time` and `guard-band = \"nominal\"`; set those"
            }
        };
        let (queue, from, to) = (hop.class, &spec.from, &spec.to);
        bail!(
            "an export to INET cannot carry the credit of queue {queue} of {from} -> {to}: {why}, or use the built-in engine"
        );
    }
    Ok(())
}
