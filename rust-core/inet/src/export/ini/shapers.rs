//! A port's idle slopes, gates and express queues.

use skewline_core::network::{Ethernet, PRIORITIES, PortSpec};

use super::{Ini, Model, array, bit_rate, quoted, size};
use crate::export::credit::{CreditModule, credit_module, is_metered};

/// Returns the pattern of the interface's queues. Both ends of a link need it if either preempts.
pub(super) fn mac_layer(ini: &mut Ini<'_>, interface: &str, port: usize) -> String {
    if !ini.model.has_preemption(port) && !ini.model.has_preemption(port ^ 1) {
        return format!("{interface}.macLayer.queue");
    }
    let Model { network, routes, .. } = ini.model;
    let spec = routes.ports[port].shaping(network);
    let side = |queue: usize| u8::from(spec.is_some_and(|spec| spec.is_preemptable(queue)));
    ini.set(format_args!("{interface}.macLayer.typename"), quoted("PreemptingMacLayer"));
    ini.set(format_args!("{interface}.phyLayer.typename"), quoted("EthernetPreemptingPhyLayer"));
    let sides = ini.model.classes(port).map(|class| side(class.into()));
    ini.classifier(&format!("{interface}.macLayer.byPriority"), sides);
    let untagged = spec.map_or(0, |spec| spec.gptp_queue.into());
    ini.set(format_args!("{interface}.macLayer.byPriority.defaultGateIndex"), side(untagged));
    format!("{interface}.macLayer.*.queue")
}

/// What `AtsSwitch` does for the queues of a port without preemption. It comes after the port's own lines.
pub(super) fn eligibility_gates(ini: &mut Ini<'_>, queues: &str, node: usize) {
    ini.set(format_args!("{queues}.queue[*].typename"), quoted("AtsQueue"));
    ini.set(format_args!("{queues}.transmissionSelectionAlgorithm[*].typename"), quoted("AtsGate"));
    ini.set(format_args!("{queues}.transmissionSelectionAlgorithm[*].clockModule"), clock_path(ini, node));
}

fn clock_path(ini: &Ini<'_>, node: usize) -> String {
    let network = ini.model.network;
    let is_free = network.gptp.is_some() && network.regulators.free_running;
    quoted(format_args!("{}.clock{}", ini.model.node_names[node], if is_free { ".underlyingClock" } else { "" }))
}

pub(super) fn shapers(ini: &mut Ini<'_>, queues: &str, port: usize, spec: &PortSpec) {
    let Model { network, routes, departures, .. } = ini.model;
    for (queue, slope) in &spec.idle_slopes {
        let gate = format!("{queues}.transmissionSelectionAlgorithm[{queue}]");
        let has_ats =
            departures[port].iter().any(|&it| routes.hops[it].class == usize::from(*queue) && is_metered(routes, it));
        let is_inets = credit_module(network, spec, *queue) == Some(CreditModule::Inets);
        let own = if has_ats { "AtsCreditGate" } else { "CreditGate" };
        ini.set(format_args!("{gate}.typename"), quoted(if is_inets { "Ieee8021qCreditBasedShaper" } else { own }));
        ini.set(format_args!("{gate}.idleSlope"), bit_rate(slope));
        if is_inets {
            let is_frozen = spec.credit_rules[usize::from(*queue)].frozen_in_guard_band;
            ini.set(format_args!("{gate}.accumulateCreditInGuardBand"), !is_frozen);
        } else if routes.ports[port].gap != Ethernet::default().gap {
            ini.set(format_args!("{gate}.interframeGap"), size(routes.ports[port].gap));
        }
    }
    if spec.gptp_queue > 0 {
        ini.set(format_args!("{queues}.classifier.defaultGateIndex"), spec.gptp_queue);
    }
    if spec.gates.is_empty() {
        return;
    }
    let gates = format!("{queues}.transmissionGate");
    ini.set(format_args!("{gates}[*].typename"), quoted("ScheduledGate"));
    ini.set(format_args!("{gates}[*].clockModule"), clock_path(ini, routes.ports[port].from));
    if spec.nominal_guard_band {
        ini.set(format_args!("{gates}[*].guardBand"), quoted("nominal"));
        ini.set(format_args!("{gates}[*].bitrate"), bit_rate(routes.ports[port].rate(network)));
    }
    // A gate that no frame passes would only cost events.
    let is_used = |queue: &usize| {
        departures[port].iter().any(|&hop| routes.hops[hop].class == *queue)
            || [0, usize::from(spec.gptp_queue)].contains(queue)
    };
    for (queue, gate) in (0..PRIORITIES).filter(is_used).filter_map(|queue| Some((queue, spec.gate(queue)?))) {
        if !spec.has_guard_band(queue) {
            ini.set(format_args!("{gates}[{queue}].enableImplicitGuardBand"), false);
        }
        match gate.alternation() {
            Some((offset, durations)) => {
                ini.set(format_args!("{gates}[{queue}].offset"), offset);
                ini.set(format_args!("{gates}[{queue}].durations"), array(durations));
            }
            None => ini.set(format_args!("{gates}[{queue}].initiallyOpen"), false),
        }
    }
}
