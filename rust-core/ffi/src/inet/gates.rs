//! The gate schedule for what INET's configurators know of a model.

use std::collections::BTreeMap;

use skewline_core::analysis::PathBound;
use skewline_core::network::{
    Contract, Ethernet, Flow, Gptp, HopSpec, Kind, Link, Network, Node, PRIORITIES, PortSpec, meeting_points,
};
use skewline_core::source::Sending;
use skewline_core::{Duration, Invalid, LocalTime};
use skewline_design::{Aspect, Means, Options, Plan, plan};

use super::convert::{self, Resolution};
use crate::bridge::ffi::{GateFlow, GateList, GatePort, GateRequest, GateSchedule};
use crate::guard::{Failure, guard};

/// To one listener, over all fragments.
const MOST_PATHS: usize = 64;
const NAMED: usize = 5;
const ONLY_PHASES: &str = "no windows were found that leave room for gPTP's frames, so all gates stay open. Phases keep the \
    flows apart, but gPTP can delay them beyond maxLatency. For windows, give the talkers gates too, and give gPTP a queue of \
    its own with the classifier's defaultGateIndex.";

pub(crate) fn design_gates(request: &GateRequest) -> Result<GateSchedule, Failure> {
    guard(|| {
        let resolution = Resolution::new(request.time_exponent)?;
        let mut network = topology(request, resolution)?;
        let flows = add_flows(&mut network, request, resolution)?;
        if flows.is_empty() {
            let summary = "The configuration has no flow, so the gates stay as they are.".into();
            return Ok(GateSchedule { gates: Vec::new(), starts: Vec::new(), summary, warnings: String::new() });
        }
        let mut found = schedule(&network)?;
        let mut warnings = left_open(request, &found.design.network);
        if let Err(failure) = check(&found) {
            network.gptp.take().ok_or_else(|| failure.clone())?;
            network.ports.iter_mut().for_each(|port| port.fixed = true);
            found = schedule(&network)?;
            check(&found).map_err(|_| failure)?;
            warnings = ONLY_PHASES.into();
        }
        let network = &found.design.network;
        let start = |&flow: &usize| match network.flows[flow].in_phase(&network.flows[flow].sending, LocalTime::ZERO) {
            Sending::Greedy { start } => resolution.raw(start.unwrap_or_default().since_zero()),
            Sending::At { .. } => Ok(0),
        };
        let tolerance = found.tolerance.unwrap_or_default();
        Ok(GateSchedule {
            gates: lists(request, network, resolution)?,
            starts: flows.iter().map(start).collect::<Result<_, _>>()?,
            summary: format!("Scheduled {} flow(s), for a Delta of up to {tolerance}.", found.scheduled.len()),
            warnings,
        })
    })
}

fn schedule(network: &Network) -> Result<Plan, Invalid> {
    let mut means = Means::default();
    (means.gates, means.schedules_all) = (true, true);
    let options =
        Options { keep: vec![Aspect::Priorities, Aspect::Regulators, Aspect::Settings], ..Options::default() };
    plan(network, &options, means, &()).map_err(|error| Invalid::new(error.problem, error.remedy))
}

/// Each with its place in the request, and its peer. They are in the order of the network's ports.
fn connected(request: &GateRequest) -> impl Iterator<Item = (usize, &GatePort, &GatePort)> {
    request.ports.iter().enumerate().filter_map(|(index, port)| Some((index, port, request.ports.get(port.peer)?)))
}

fn link_name(request: &GateRequest, port: usize) -> Option<String> {
    Some(port.min(request.ports[port].peer).to_string())
}

fn topology(request: &GateRequest, resolution: Resolution) -> Result<Network, Invalid> {
    let (mut network, mut nodes) = (Network::default(), BTreeMap::new());
    (network.clocks, network.regulators.kind) = (convert::clocks(&request.promise)?, Kind::None);
    if network.clocks.sync.is_none() {
        return Err(Invalid::new("a schedule needs a Delta", "give a time").within("sync"));
    }
    network.ethernet.best_effort_frame = convert::bits(request.best_effort_frame, "bestEffortFrame")?;
    let latency = convert::time(request.switch_latency, "switchLatency")?;
    for (index, port, peer) in connected(request) {
        let node = nodes.entry(&port.node).or_insert_with(|| Node::new(&port.node));
        (node.latency, node.min_latency) = (latency, Some(Duration::ZERO));
        let (rate, mut spec) = (convert::number(port.rate, "datarate")?, PortSpec::new(&port.node, &peer.node));
        if index < port.peer {
            let mut link = Link::new(&port.node, &peer.node, rate.clone());
            link.name = link_name(request, index);
            network.links.push(link);
        }
        (spec.link, spec.rate) = (link_name(request, index), Some(rate));
        spec.delay = Some(resolution.duration(port.delay.max(0)));
        (spec.fixed, spec.nominal_guard_band) = (port.gates == 0, true);
        spec.gptp_queue = port.default_queue.clamp(0, PRIORITIES as i64 - 1) as u8;
        spec.unguarded = if port.has_guard_band { Vec::new() } else { (0..PRIORITIES as u8).collect() };
        network.ports.push(spec);
    }
    network.nodes = nodes.into_values().collect();
    // It stands for gPTP's frames. The Delta is the one that is stated.
    network.gptp = network.nodes.first().filter(|_| request.has_gptp).map(|node| Gptp::new(&node.name));
    network.gptp.iter_mut().for_each(|gptp| gptp.derive_sync = false);
    Ok(network)
}

/// An application with several listeners is one flow. Returns the flow of each entry.
fn add_flows(network: &mut Network, request: &GateRequest, resolution: Resolution) -> Result<Vec<usize>, Invalid> {
    let mut places = BTreeMap::new();
    let mut add = |entry: &GateFlow| {
        let new = flow(request, entry, resolution)?;
        let place = *places.entry(entry.application.clone()).or_insert(network.flows.len());
        match network.flows.get_mut(place) {
            None => network.flows.push(new),
            Some(known)
                if (known.frame, &known.contract, known.priority) == (new.frame, &new.contract, new.priority) =>
            {
                known.paths.extend(new.paths);
                known.hops.extend(new.hops.into_iter().filter(|hop| !known.hops.contains(hop)).collect::<Vec<_>>());
                known.deadline = known.deadline.into_iter().chain(new.deadline).min();
                known.max_jitter = known.max_jitter.into_iter().chain(new.max_jitter).min();
            }
            Some(_) => {
                return Err(Invalid::new("its entries differ in length, interval or gateIndex", "make them agree"));
            }
        }
        network.flows[place].eliminate = meeting_points(&network.flows[place].paths);
        Ok(place)
    };
    let named = |entry: &GateFlow, error: Invalid| {
        Invalid::new(format!("{}: {}", entry.application, error.problem), error.remedy)
    };
    let flows = request.flows.iter().map(|entry| add(entry).map_err(|error| named(entry, error))).collect();
    for flow in &mut network.flows {
        flow.hops.iter_mut().filter(|hop| !flow.eliminate.contains(&hop.to)).for_each(|hop| hop.from = None);
    }
    flows
}

fn flow(request: &GateRequest, entry: &GateFlow, resolution: Resolution) -> Result<Flow, Invalid> {
    let steps = entry
        .ports
        .iter()
        .map(|&port| Some((port, request.ports.get(port)?, request.ports.get(request.ports.get(port)?.peer)?)));
    let steps: Vec<_> = steps.flatten().collect();
    let has_queue =
        |gates: usize| usize::try_from(entry.queue).is_ok_and(|it| it < PRIORITIES && (gates == 0 || it < gates));
    if !steps.iter().all(|(_, port, _)| has_queue(port.gates)) {
        return Err(Invalid::new("a port on its way has no such gate", "correct its gateIndex, or numTrafficClasses"));
    }
    let frame =
        convert::bits(entry.bits, "packetLength")?.saturating_sub(Ethernet::PREAMBLE).max(Ethernet::SHORTEST_FRAME);
    let mut flow =
        Flow::new(&entry.application, [&entry.talker], frame, Contract::Period(resolution.duration(entry.interval)));
    let mut unfinished = std::mem::take(&mut flow.paths);
    while flow.paths.len() < MOST_PATHS
        && let Some(path) = unfinished.pop()
    {
        let onward =
            steps.iter().filter(|(_, port, peer)| Some(&port.node) == path.last() && !path.contains(&peer.node));
        let longer = onward.map(|(_, _, peer)| [&path[..], std::slice::from_ref(&peer.node)].concat());
        longer.for_each(|path| {
            if path.last() == Some(&entry.listener) { flow.paths.push(path) } else { unfinished.push(path) }
        });
    }
    flow.paths.sort();
    flow.paths.dedup();
    if flow.paths.is_empty() || !unfinished.is_empty() {
        return Err(Invalid::new(
            format!("no path leads to {}, or too many do", entry.listener),
            "correct its pathFragments",
        ));
    }
    for &(index, port, peer) in &steps {
        let mut hop = HopSpec::new(&peer.node);
        (hop.from, hop.link) = (Some(port.node.clone()), link_name(request, index));
        let is_taken =
            flow.paths.iter().any(|path| path.windows(2).any(|step| (&step[0], &step[1]) == (&port.node, &peer.node)));
        flow.hops.extend(Some(hop).filter(|hop| is_taken && !flow.hops.contains(hop)));
    }
    let limit = |raw: i64| (raw > 0).then(|| resolution.duration(raw));
    (flow.priority, flow.deadline, flow.max_jitter) =
        (entry.queue as u8, limit(entry.max_latency), limit(entry.max_jitter));
    flow.min_frame = Some(frame);
    flow.sending =
        Sending::Greedy { start: Some(LocalTime::at(convert::time(entry.start.max(0.0), "initialProductionOffset")?)) };
    Ok(flow)
}

fn check(found: &Plan) -> Result<(), Invalid> {
    let (network, paths) = (&found.design.network, &found.design.analysis.paths);
    let is_open =
        |path: &&PathBound| !path.is_guaranteed(&network.flows[path.flow]) || !found.scheduled.contains(&path.flow);
    let unplaced = found.obstacles.failure.iter().flat_map(|failure| failure.unplaced.iter().copied());
    let mut open: Vec<_> = unplaced.collect();
    if open.is_empty() {
        open.extend(paths.iter().filter(is_open).map(|path| path.flow));
    }
    open.dedup();
    let names: Vec<_> = open.iter().take(NAMED).map(|&flow| network.flows[flow].name.as_str()).collect();
    let problem = format!("no schedule was found for {} flow(s), such as {}", open.len(), names.join(", "));
    let remedy = "lower sync, or raise their maxLatency and maxJitter; `skewline design --add gates` says more";
    if open.is_empty() { Ok(()) } else { Err(Invalid::new(problem, remedy)) }
}

/// For every gate, so that one without windows stays open.
fn lists(request: &GateRequest, network: &Network, resolution: Resolution) -> Result<Vec<GateList>, Invalid> {
    let mut lists = Vec::new();
    for ((port, own, _), spec) in connected(request).zip(&network.ports) {
        for queue in 0..own.gates.min(PRIORITIES) {
            let alternation = spec.gate(queue).map(|gate| gate.alternation());
            let starts_open = alternation != Some(None);
            let (offset, durations) = alternation.flatten().unwrap_or_default();
            let durations = durations.into_iter().map(|it| resolution.raw(it)).collect::<Result<_, _>>()?;
            lists.push(GateList { port, queue, starts_open, offset: resolution.raw(offset)?, durations });
        }
    }
    Ok(lists)
}

fn left_open(request: &GateRequest, network: &Network) -> String {
    let is_crossed = |port: usize| request.flows.iter().any(|flow| flow.ports.contains(&port));
    let open = connected(request)
        .zip(&network.ports)
        .filter(|((index, port, _), spec)| port.gates > 0 && spec.gates.is_empty() && is_crossed(*index));
    let names: Vec<_> = open.map(|(_, spec)| format!("{} -> {}", spec.from, spec.to)).collect();
    let text = || {
        format!(
            "the gates of {} stay open, because a flow shares its queue with gPTP's frames there. Its phase still keeps it \
             apart from the other flows. For windows, give gPTP a queue of its own with the classifier's defaultGateIndex.",
            names.join(", ")
        )
    };
    if names.is_empty() { String::new() } else { text() }
}
