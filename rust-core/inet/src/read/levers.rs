//! The parameters through which ini lines can change a flow's priority or phase, or a queue's idle slope or gate.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde_json::Value;
use skewline_core::network::PRIORITIES;

use super::DryRun;
use super::ports::lanes::{Lane, Lanes};
use super::ports::shapers::gptp_queue;
use super::traffic::Flow;
use crate::catalogue::Role;
use crate::facts::Module;

pub(crate) struct Levers {
    /// For each flow, its stream, or else why its priority must stay.
    pub(crate) streams: Vec<Result<Stream, &'static str>>,
    /// By module, the `mapping` of each encoder and decoder that a stream names.
    pub(crate) mappings: BTreeMap<String, Vec<Value>>,
    /// By the link's number, the sending node and the queue.
    pub(crate) credit_gates: BTreeMap<(usize, usize, u8), String>,
    /// By the link's number and the sending node, where all queues have a gate.
    pub(crate) gates: BTreeMap<(usize, usize), Gates>,
    /// For each flow, the module that times it alone, if that can be given a phase.
    pub(crate) timers: Vec<Option<Timer>>,
    /// They would overwrite the gates and the phases.
    pub(crate) gate_configurators: Vec<String>,
}

pub(crate) struct Gates {
    /// Each queue with its gate.
    pub(crate) modules: Vec<(u8, String)>,
    pub(crate) gptp_queue: u8,
}

pub(crate) struct Timer {
    pub(crate) path: String,
    /// Otherwise it is INET's packet source, or ours in its place.
    pub(crate) is_talker: bool,
}

pub(crate) struct Stream {
    pub(crate) name: String,
    /// The encoders and decoders on its way that give it a PCP.
    pub(crate) coders: Vec<String>,
    /// For each hop: its node, and the queue that each PCP would lead to, if that is as good as any other.
    pub(crate) queues: Vec<(usize, [Option<u8>; PRIORITIES])>,
    /// The PCPs that a decoder on its way takes for another stream, and that stream.
    pub(crate) taken: Vec<(u8, String)>,
}

impl Levers {
    pub(super) fn of<'a>(run: &DryRun<'a>, flows: &[Flow<'a>], lanes: &Lanes<'a>) -> Self {
        let topology = &run.topology;
        let mut coders = vec![Vec::new(); topology.nodes.len()];
        for coder in run.facts.with_role(Role::Encoder).chain(run.facts.with_role(Role::Decoder)) {
            topology.node_of(coder.id).into_iter().for_each(|node| coders[node].push(coder));
        }
        let used: HashSet<_> =
            flows.iter().flat_map(|flow| &flow.route.hops).map(|hop| (hop.port, hop.class)).collect();
        let queues: Vec<_> = (0..topology.ports.len()).map(|port| queues_by_pcp(run, port, &used)).collect();
        let names: Vec<_> = flows.iter().map(|flow| stream_of(run, flow)).collect();
        let mut users = BTreeMap::<_, usize>::new();
        let on_way = |flow: &Flow<'_>| {
            let nodes: BTreeSet<_> =
                flow.route.hops.iter().map(|hop| topology.ports[hop.port].to).chain([flow.route.talker]).collect();
            nodes.into_iter().flat_map(|node| coders[node].iter().copied()).collect::<Vec<&Module>>()
        };
        for (flow, name) in flows.iter().zip(&names) {
            on_way(flow).into_iter().for_each(|coder| *users.entry((coder.id, *name)).or_default() += 1);
        }
        let mut mappings = BTreeMap::new();
        let mut stream = |(flow, &name): (&Flow<'_>, &Option<&str>)| {
            let (name, way) = (name.ok_or("it belongs to no stream")?, on_way(flow));
            let is_own = |entry: &Value| entry["stream"] == name && entry.get("pcp").is_some();
            let own: Vec<_> = way.iter().filter(|coder| entries(coder).iter().any(is_own)).collect();
            if flow.route.hops.iter().any(|hop| hop.passage.meter.is_some()) || flow.route.has_junctions() {
                return Err("a meter or a merger relies on its stream");
            } else if own.iter().any(|coder| users[&(coder.id, Some(name))] > 1) {
                return Err("it shares its stream with another flow");
            } else if flow.route.hops.iter().any(|hop| hop.priority != flow.route.priority()) {
                return Err("its PCP changes on the way");
            } else if own.is_empty() || !own.iter().all(|coder| can_be_rewritten(coder)) {
                return Err("no plain mapping in the ini file gives its PCP");
            }
            mappings.extend(own.iter().map(|coder| (coder.path.clone(), entries(coder).to_vec())));
            let decoded = way.iter().filter(|coder| coder.role == Role::Decoder).flat_map(|coder| entries(coder));
            let taken =
                decoded.filter_map(|entry| Some((entry["pcp"].as_f64()? as u8, entry["stream"].as_str()?.into())));
            Ok(Stream {
                name: name.to_owned(),
                coders: own.iter().map(|coder| coder.path.clone()).collect(),
                queues: flow.route.hops.iter().map(|hop| (topology.ports[hop.port].from, queues[hop.port])).collect(),
                taken: taken.collect(),
            })
        };
        let streams = flows.iter().zip(&names).map(&mut stream).collect();
        let lanes = lanes.0.iter().flat_map(|(&port, lanes)| lanes.iter().map(move |lane| (port, lane)));
        let credit_gates = lanes.filter_map(|(port, lane)| {
            let gate = lane.with(Role::Credit).find(|gate| gate.has("idleSlope"))?;
            Some(((port / 2, topology.ports[port].from, lane.class), gate.path.clone()))
        });
        let gates = (0..topology.ports.len())
            .filter_map(|port| Some(((port / 2, topology.ports[port].from), gates_of(run, port)?)));
        let configurators =
            run.facts.modules.iter().filter(|module| module.class.ends_with("GateScheduleConfigurator"));
        Levers {
            streams,
            mappings,
            credit_gates: credit_gates.collect(),
            gates: gates.collect(),
            timers: flows.iter().map(timer_of).collect(),
            gate_configurators: configurators.map(|module| module.path.clone()).collect(),
        }
    }
}

fn gates_of(run: &DryRun<'_>, port: usize) -> Option<Gates> {
    let gate = |lane: Lane<'_>| {
        Some((lane.class, lane.with(Role::Schedule).next().filter(|_| lane.is_express.is_none())?.path.clone()))
    };
    let modules: Vec<_> = Lane::all(run.facts, run.topology.ports[port].interface).map(gate).collect::<Option<_>>()?;
    (!modules.is_empty()).then_some(Gates { modules, gptp_queue: gptp_queue(run, port).ok()? })
}

fn timer_of(flow: &Flow<'_>) -> Option<Timer> {
    let source = flow
        .specification
        .timer
        .filter(|_| flow.specification.is_punctual && flow.sent().is_some_and(|it| it.is_sole))?;
    let is_talker = source.is_talker();
    (is_talker || source.has("initialProductionOffset")).then(|| Timer { path: source.path.clone(), is_talker })
}

fn stream_of<'r>(run: &'r DryRun<'_>, flow: &Flow<'_>) -> Option<&'r str> {
    let departure = &run.trace.departures[*flow.route.hops.first()?.departures.first()?];
    Some(&run.trace.visits[departure.visit].counter.as_ref()?.1)
}

/// The shapers of a queue that no flow has `used` have not been read.
fn queues_by_pcp(run: &DryRun<'_>, port: usize, used: &HashSet<(usize, u8)>) -> [Option<u8>; PRIORITIES] {
    let facts = run.topology.facts;
    let parts = facts.family(run.topology.ports[port].interface);
    let queues: Vec<_> = parts.iter().copied().filter(|part| part.role == Role::Queue).collect();
    let classifier = parts.iter().find(|part| part.role == Role::PcpClassifier);
    std::array::from_fn(|pcp| {
        let queue = match (classifier, &queues[..]) {
            (_, &[only]) => only,
            (None, _) => return None,
            (Some(classifier), _) => {
                let last = classifier.outputs.len().checked_sub(1)?;
                let index = classifier.value("mapping")[pcp][last].as_f64()? as usize;
                let index = if classifier.value("reverseOrder") == true { last.checked_sub(index)? } else { index };
                queues.iter().find(|queue| classifier.outputs.get(index).is_some_and(|it| it.to == queue.id))?
            }
        };
        let lane = Lane::of(facts, queue).ok()?;
        let is_known =
            used.contains(&(port, lane.class)) || (lane.shapers().next().is_none() && lane.is_express.is_none());
        (is_known && lane.with(Role::EligibilityGate).next().is_none()).then_some(lane.class)
    })
}

fn entries(coder: &Module) -> &[Value] {
    coder.value("mapping").as_array().map_or(&[], Vec::as_slice)
}

/// An expression does not survive the report, and a configurator would overwrite the line.
fn can_be_rewritten(coder: &Module) -> bool {
    let is_plain =
        |entry: &Value| entry.as_object().is_some_and(|it| it.values().all(|it| it.is_string() || it.is_number()));
    coder.is_set_in_ini("mapping") && entries(coder).iter().all(is_plain)
}
