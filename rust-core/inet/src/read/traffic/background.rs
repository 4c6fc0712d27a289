//! Frames and modules that belong to no flow, and the flows that they can affect.

use std::collections::BTreeSet;

use skewline_core::network::PRIORITIES;

use super::answers;
use super::catalogue::{self, Role};
use super::draft::{Draft, Priorities, Stray};
use super::way::Ways;
use crate::facts::{self, Facts, Module, ModuleKind};

/// A tagged frame around the MTU, with room for a second tag and FRER's.
const MOST_HEADERS: u64 = 32 * 8;
/// What a tag inserter gives a frame that asks for no priority.
const DEFAULT_PRIORITIES: [&str; 2] = ["defaultPcp", "defaultUserPriority"];
const HIGHEST: u8 = PRIORITIES as u8 - 1;

impl<'a> Draft<'a> {
    /// What protocols sent by themselves in the dry run. The core allows for gPTP's frames, unless a meter sees them.
    pub(super) fn read_protocol_frames(&mut self) {
        let (trace, topology) = (self.trace, self.topology);
        for (index, visit) in
            trace.visits.iter().enumerate().filter(|(_, visit)| trace.frame_of(visit).release.is_none())
        {
            let (frame, node) = (trace.frame_of(visit), &topology.nodes[trace.frame_of(visit).node].path);
            let whose = if frame.is_gptp {
                "gPTP's frames".to_owned()
            } else {
                format!("frames of no application ({})", frame.name)
            };
            let onward = visit.departures.iter().map(|&departure| &self.passages.onward[departure]);
            for meter in onward.chain(self.passages.ending.get(&index)).filter_map(|passage| passage.meter) {
                let doubt = format!(
                    "{whose} from {node} take tokens from {}; keep them out of its stream, with has(udp) in the \
                     packet filter",
                    meter.path
                );
                self.spoil_with_mates(meter, &doubt);
            }
            for &departure in visit.departures.iter().filter(|_| !frame.is_gptp || visit.cause.is_some()) {
                let (class, departure) = (self.passages.onward[departure].class, &trace.departures[departure]);
                let interface = &topology.ports[departure.port].interface.path;
                let cause = || {
                    format!(
                        "{whose} from {node} use queue {class} of {interface}, with no contract; give the flow a \
                         higher queue"
                    )
                };
                self.intrude(departure.port, class, departure.bits(), cause);
            }
        }
    }

    /// Modules that are on no frame's way in particular, but may touch any in their node or network.
    pub(super) fn read_bystanders(&mut self, ways: &Ways<'a>) {
        let (topology, facts) = (self.topology, self.topology.facts);
        for module in &facts.modules {
            let (node, interface) = (topology.node_of(module.id), facts.around(module, ModuleKind::Interface));
            let has_no_link = interface.is_some() && topology.port_of(module.id).is_none();
            let leaves = module.outputs.iter().any(|output| {
                facts.around(facts.module(output.to), ModuleKind::Node).map(|far| far.id)
                    != node.map(|node| topology.nodes[node].id)
            });
            if let Some(node) = node.filter(|_| has_no_link && leaves) {
                let cause = format!(
                    "{} is connected to something other than one Ethernet interface; use a full-duplex link",
                    module.path
                );
                self.strays.push(Stray { node, priorities: Priorities::Any, cause });
            }
            let Some(objection) = ways.objection(module) else { continue };
            let within = |test: &dyn Fn(&Module) -> bool| facts.lineage(module).any(test);
            // These are judged with the flows that use them.
            if within(&|outer| {
                outer.kind == ModuleKind::Application
                    || catalogue::role(outer) == Role::Clock
                    || outer.name() == "clockServo"
            }) {
                continue;
            }
            let is_on_ways = interface.is_some()
                || within(&|outer| outer.name() == "streamFilter")
                || catalogue::role(module) == Role::Delayer;
            match node {
                None if facts.around(module, ModuleKind::Node).is_none() => self.doubt_hops(&objection.text, |_| true),
                Some(node) if has_no_link || !is_on_ways => {
                    if !has_no_link {
                        self.doubt_node(node, &objection.text);
                    }
                    let is_stock =
                        module.class.starts_with("inet::") && !has_no_link && !module.class.contains("Tagger");
                    let priorities = if is_stock { Priorities::Encoded } else { Priorities::Any };
                    self.strays.extend(objection.may_steer.then(|| Stray {
                        node,
                        priorities,
                        cause: objection.text.clone(),
                    }));
                }
                _ => {}
            }
        }
    }

    /// Gives the doubts of all traffic without a flow to the hops that it can meet.
    pub(super) fn spread_from_strays(&mut self) {
        let (topology, facts) = (self.topology, self.topology.facts);
        let largest = (0..topology.ports.len()).map(|port| topology.mtu(port)).max().unwrap_or_default() + MOST_HEADERS;
        let is_meter = |module: &&Module| matches!(catalogue::role(module), Role::Shaper | Role::Policer);
        let meters: Vec<_> = facts.modules.iter().filter(is_meter).collect();
        self.add_answers_to_strays();
        for stray in std::mem::take(&mut self.strays) {
            let reach: Vec<_> = topology.reach(stray.node).into_iter().map(|(port, _)| port).collect();
            let nodes: BTreeSet<_> = reach.iter().map(|&port| topology.ports[port].from).collect();
            let priorities = self.priorities_of(&stray, &nodes);
            for &port in &reach {
                let interface = topology.ports[port].interface;
                self.intrude(port, highest_class(facts, interface, &priorities), largest, || stray.cause.clone());
            }
            for meter in meters.iter().filter(|it| topology.node_of(it.id).is_some_and(|node| nodes.contains(&node))) {
                if self.may_meter(&stray, meter, &priorities) {
                    self.spoil_with_mates(meter, &stray.cause);
                }
            }
        }
        for ((port, class), cause) in std::mem::take(&mut self.intrusions) {
            // Gates and preemption are read for the flows' queues, and for best effort in queue 0.
            let spec = &self.network.ports[port];
            let concerns_all = !spec.express.is_empty() || (class > 0 && !spec.gates.is_empty());
            self.doubt_hops(&cause, |hop| hop.port == port && (hop.class <= class || concerns_all));
        }
    }

    /// Whether the classifier in front of a `meter` has a stream for it that the `stray` may be taken for.
    fn may_meter(&self, stray: &Stray, meter: &Module, priorities: &BTreeSet<u8>) -> bool {
        let facts = self.topology.facts;
        let Some(node) = self.topology.node_of(meter.id).filter(|&node| node != stray.node) else { return true };
        let filter = meter.parent.map(|parent| facts.module(parent));
        let Some(classifier) = filter.and_then(|filter| {
            facts.children(filter).find(|part| part.name() == "classifier" && part.class == "inet::StreamClassifier")
        }) else {
            return true;
        };
        let is_default_path =
            classifier.number("gateIndexOffset") == 1.0 && classifier.number("defaultGateIndex") == 0.0;
        let is_its =
            |stream: &str| meter.name() == format!("meter[{}]", facts::number(&classifier.value("mapping")[stream]));
        !is_default_path
            || classifier.value("reverseOrder") == true
            || self.streams_of(stray, node, priorities).any(is_its)
    }

    /// The streams that a `node` may take the stray frames for.
    fn streams_of(&self, stray: &Stray, node: usize, priorities: &BTreeSet<u8>) -> impl Iterator<Item = &'a str> {
        let (topology, origin) = (self.topology, &self.topology.nodes[stray.node].path);
        // Frames that a switch lets stray keep their talker's address.
        let names_another = |source: &str| {
            source != origin
                && topology.ports_from(stray.node).count() == 1
                && topology.nodes.iter().any(|node| node.path == source)
        };
        let decoded = entries(topology.facts, topology.nodes[node], "inet::StreamDecoder").filter(|entry| {
            let pcp = facts::number(&entry["pcp"]);
            (pcp.is_nan() || pcp < 0.0 || priorities.contains(&(pcp as u8)))
                && !entry["source"].as_str().is_some_and(names_another)
        });
        let identified = entries(topology.facts, topology.nodes[node], "inet::StreamIdentifier");
        decoded.chain(identified).filter_map(|entry| entry["stream"].as_str()).collect::<Vec<_>>().into_iter()
    }

    /// Those that it may start with, and those that the `nodes` on its way may give it.
    fn priorities_of(&self, stray: &Stray, nodes: &BTreeSet<usize>) -> BTreeSet<u8> {
        let (facts, origin) = (self.topology.facts, self.topology.nodes[stray.node]);
        let pcp_of = |value: &serde_json::Value| u8::try_from(value.as_f64()? as i64).ok();
        let encoded = |node: &'a Module| entries(facts, node, "inet::StreamEncoder");
        let values_in = |node: &'a Module, names: [&'static str; 2]| {
            facts.family(node).into_iter().flat_map(move |part| names.map(|name| part.value(name)))
        };
        let mut priorities = match stray.priorities {
            Priorities::Only(priority) => BTreeSet::from([priority]),
            Priorities::Answers if answers::are_untagged(facts, origin) => BTreeSet::from([0]),
            Priorities::Encoded | Priorities::Answers => {
                let requested = values_in(origin, ["pcp", "userPriority"]);
                encoded(origin).map(|entry| &entry["pcp"]).chain(requested).filter_map(pcp_of).chain([0]).collect()
            }
            Priorities::Any => (0..=HIGHEST).collect(),
        };
        // Any node on the way may tag it afresh.
        let defaults = nodes.iter().flat_map(|&node| values_in(self.topology.nodes[node], DEFAULT_PRIORITIES));
        priorities.extend(defaults.filter_map(pcp_of));
        for _ in 0..PRIORITIES {
            for &node in nodes.iter().filter(|&&node| node != stray.node || self.topology.ports_from(node).count() > 1)
            {
                let streams: Vec<_> = self.streams_of(stray, node, &priorities).collect();
                let recoded = encoded(self.topology.nodes[node])
                    .filter(|entry| streams.iter().any(|stream| entry["stream"] == *stream));
                priorities.extend(recoded.filter_map(|entry| pcp_of(&entry["pcp"])));
            }
        }
        priorities
    }
}

/// Those of the `mapping` of each module of this `class` in a node.
pub(super) fn entries<'a>(
    facts: &'a Facts,
    node: &'a Module,
    class: &'a str,
) -> impl Iterator<Item = &'a serde_json::Value> {
    let layers = facts.children(node).filter(|part| part.kind == ModuleKind::Part);
    let modules = layers.flat_map(|layer| facts.family(layer)).filter(move |part| part.class == class);
    modules.filter_map(|module| module.value("mapping").as_array()).flatten()
}

/// The highest queue of an `interface` that untagged frames, or frames of these `priorities`, can get into.
fn highest_class(facts: &Facts, interface: &Module, priorities: &BTreeSet<u8>) -> u8 {
    let parts = facts.family(interface);
    let with = |class: &str, reversed: bool| {
        parts.iter().find(|part| part.class == class && part.value("reverseOrder") == reversed)
    };
    let Some(classifier) =
        with("inet::queueing::PriorityScheduler", true).and(with("inet::PcpTrafficClassClassifier", false))
    else {
        return HIGHEST;
    };
    let column = classifier.outputs.len().saturating_sub(1);
    let classes =
        priorities.iter().map(|&priority| facts::number(&classifier.value("mapping")[usize::from(priority)][column]));
    classes
        .chain([classifier.number("defaultGateIndex")])
        .map(|class| if class.is_nan() { HIGHEST } else { class as u8 })
        .max()
        .unwrap_or(HIGHEST)
}
