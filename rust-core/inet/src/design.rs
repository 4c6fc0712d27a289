//! What a design may change in a model, and the ini lines that change it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use serde_json::Value;
use skewline_core::network::{Kind, Mechanism, Method, Network, PRIORITIES, Port, PortSpec};
use skewline_core::source::Sending;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, LocalTime};

use crate::retrofit::{meter_lines, on_clocks, with_rounding};
use crate::{Reading, Retrofit};

impl Reading {
    /// Its network, with all that ini lines cannot change fixed, and a note on each flow whose priority is.
    pub fn for_ini_lines(&self) -> (Network, Vec<String>) {
        let mut network = with_rounding(self);
        // The clocks that are added tick.
        network.clocks.promise.tick = network.clocks.promise.tick.max(self.fittings.resolution);
        network.nodes.iter_mut().for_each(|node| node.offers = Some(vec![Kind::None]));
        for capabilities in network.nodes.iter_mut().map(|node| &mut node.capabilities) {
            (capabilities.mechanisms, capabilities.may_have_others) = (Some(Vec::new()), true);
        }
        for (index, meter) in network.meters.iter_mut().enumerate() {
            meter.fixed = self.to_set.contains(&index) || !self.fittings.settable.contains(&meter.name);
        }
        let open: HashSet<_> = self.slopes().map(|(spec, ..)| spec).collect();
        network.ports.iter_mut().enumerate().for_each(|(index, port)| port.fixed = !open.contains(&index));
        self.open_priorities(&mut network);

        let mut fixed = BTreeMap::<_, Vec<_>>::new();
        for (flow, stream) in network.flows.iter().zip(&self.levers.streams) {
            stream.as_ref().err().into_iter().for_each(|why| fixed.entry(why).or_default().push(flow.name.as_str()));
        }
        let note = |(why, flows): (_, Vec<_>)| {
            format!("ini lines cannot change a flow's priority if {why}: {}", flows.join(", "))
        };
        let notes = fixed.into_iter().map(note).collect();
        (network, notes)
    }

    /// Also lets a design change the gates and the phases that ini lines can set, in a `network` [for those](Self::for_ini_lines).
    #[doc(hidden)]
    pub fn open_gates(&self, network: &mut Network) {
        let (routes, levers) = (&self.analysis.routes, &self.levers);
        let mut by_node = BTreeMap::<_, Vec<_>>::new();
        for index in routes.hops.iter().map(|hop| hop.port).collect::<BTreeSet<_>>() {
            let port = &routes.ports[index];
            let gates = levers.gates.get(&(port.link, port.from));
            by_node
                .entry(port.from)
                .or_default()
                .push(gates.and_then(|it| it.modules.iter().map(|gate| gate.0 + 1).max()));
            // Without gates it has not mattered which queue gPTP takes, so the reading does not say.
            let Some(gates) = gates.filter(|it| it.gptp_queue > 0) else { continue };
            let place = port.place_of_spec().unwrap_or_else(|| {
                let mut spec = PortSpec::new(&network.nodes[port.from].name, &network.nodes[port.to].name);
                spec.link.clone_from(&network.links[port.link].name);
                network.ports.push(spec);
                network.ports.len() - 1
            });
            network.ports[place].gptp_queue = gates.gptp_queue;
        }
        for (node, queues) in by_node {
            let capabilities = &mut network.nodes[node].capabilities;
            capabilities.queues = queues[0].filter(|_| queues.iter().all(|it| *it == queues[0]));
            capabilities.mechanisms = Some(capabilities.queues.iter().map(|_| Mechanism::Gates).collect());
        }
        network.ports.iter_mut().filter(|port| port.idle_slopes.is_empty()).for_each(|port| port.fixed = false);
        for (flow, timer) in network.flows.iter_mut().zip(&levers.timers) {
            if flow.fixed {
                flow.priorities = Some(vec![flow.priority]);
            }
            flow.fixed = timer.is_none();
        }
    }

    fn open_priorities(&self, network: &mut Network) {
        let routes = &self.analysis.routes;
        let in_use = routes.hops.iter().map(|hop| (routes.ports[hop.port].from, network.flows[hop.flow].priority));
        let mut classed: HashSet<_> = in_use.collect();
        let movable: HashSet<_> = self.levers.streams.iter().flatten().map(|stream| &stream.name).collect();
        for (flow, stream) in network.flows.iter_mut().zip(&self.levers.streams) {
            let Some(stream) = stream.as_ref().ok().filter(|_| flow.hops.iter().all(|hop| hop.queue.is_none())) else {
                flow.fixed = true;
                continue;
            };
            let mut leads_to_its_class = |pcp: u8, &(node, queues): &(usize, [Option<u8>; PRIORITIES])| {
                let class = &mut network.nodes[node].classes[usize::from(pcp)];
                queues[usize::from(pcp)].is_some_and(|queue| {
                    *class = if classed.insert((node, pcp)) { queue } else { *class };
                    *class == queue
                })
            };
            let is_taken = |pcp: u8| stream.taken.iter().any(|(own, by)| *own == pcp && !movable.contains(by));
            let is_open = |&pcp: &u8| {
                pcp == flow.priority || (!is_taken(pcp) && stream.queues.iter().all(|hop| leads_to_its_class(pcp, hop)))
            };
            flow.priorities = Some((0..PRIORITIES as u8).filter(is_open).collect());
        }
    }

    /// The idle slopes that have a parameter: the port's place in the network, the slope's there, and the module.
    fn slopes(&self) -> impl Iterator<Item = (usize, usize, &str)> {
        let of_port = |port: &Port| {
            let own = port.shaping(&self.network)?;
            let spec = self.network.ports.iter().position(|other| std::ptr::eq(own, other))?;
            let gate = |(slope, &(queue, _)): (usize, &(u8, _))| {
                Some((spec, slope, self.levers.credit_gates.get(&(port.link, port.from, queue))?.as_str()))
            };
            own.idle_slopes.iter().enumerate().map(gate).collect::<Option<Vec<_>>>()
        };
        self.analysis.routes.ports.iter().filter_map(of_port).flatten()
    }
}

/// `network` is that of [`Reading::for_ini_lines`], changed. `included` is the way from the new file to the model's.
pub fn designed(reading: &Reading, network: &Network, included: &Path) -> Result<Retrofit> {
    let (old, levers) = (&reading.network, &reading.levers);
    let mut lines = "# The design\n".to_owned();
    let mut mappings = BTreeMap::new();
    for ((new, old), stream) in network.flows.iter().zip(&old.flows).zip(&levers.streams) {
        let Some(stream) = stream.as_ref().ok().filter(|_| new.priority != old.priority) else { continue };
        for coder in &stream.coders {
            let entries = mappings.entry(coder).or_insert_with(|| levers.mappings[coder].clone());
            let own = entries.iter_mut().filter(|entry| entry["stream"] == stream.name.as_str());
            own.filter_map(|entry| entry.get_mut("pcp")).for_each(|pcp| *pcp = new.priority.into());
        }
    }
    for (coder, entries) in mappings {
        writeln!(lines, "*.{coder}.mapping = [{}]", entries.iter().map(object).collect::<Vec<_>>().join(", "))?;
    }
    if network.regulators.method != old.regulators.method {
        let method = if network.regulators.method == Method::Adam { "adam" } else { "cascade" };
        writeln!(lines, "*.{}.method = \"{method}\"", reading.fittings.configurator)?;
    }
    let changed = network.meters.iter().zip(&old.meters).filter(|(new, old)| new.setting != old.setting);
    lines.extend(changed.filter_map(|(new, _)| Some(meter_lines(&new.name, new.setting.as_ref()?))));
    for (port, slope, gate) in reading.slopes() {
        let [(_, new), (_, old)] = [network, old].map(|network| &network.ports[port].idle_slopes[slope]);
        if new != old {
            writeln!(lines, "*.{gate}.idleSlope = {}", units::format(new, Dimension::Rate, None))?;
        }
    }
    let gates = |network: &Network| -> Vec<_> {
        network.ports.iter().filter(|it| !it.gates.is_empty()).map(|it| (it.gates.clone(), it.base_time)).collect()
    };
    if gates(network) != gates(old) || network.flows.iter().zip(&old.flows).any(|(new, old)| new.phase != old.phase) {
        schedule(&mut lines, reading, network)?;
    }
    on_clocks(reading, included, "Designed", "the priorities and settings that its deadlines need", &lines)
}

/// It is written whole, since a configurator may have set the parts that stay.
fn schedule(lines: &mut String, reading: &Reading, network: &Network) -> Result<()> {
    let levers = &reading.levers;
    levers.gate_configurators.iter().try_for_each(|path| writeln!(lines, "*.{path}.typename = \"\""))?;
    for (flow, timer) in network.flows.iter().zip(&levers.timers) {
        let (Some(timer), Some(_)) = (timer, flow.phase) else { continue };
        let Sending::Greedy { start: Some(start) } = flow.in_phase(&flow.sending, LocalTime::ZERO) else { continue };
        let (path, start) = (&timer.path, start.since_zero());
        match timer.is_talker {
            true => writeln!(lines, "*.{path}.startTime = {start}")?,
            false => {
                writeln!(lines, "*.{path}.typename = \"PhasedSource\"\n*.{path}.initialProductionOffset = {start}")?
            }
        }
    }
    for port in &network.routes()?.ports {
        let Some(spec) = port.shaping(network).filter(|spec| !spec.gates.is_empty()) else { continue };
        for (queue, path) in levers.gates.get(&(port.link, port.from)).into_iter().flat_map(|it| &it.modules) {
            let alternation = spec.gate((*queue).into()).map(|gate| gate.alternation());
            let is_ever_open = alternation != Some(None);
            let (offset, durations) = alternation.flatten().unwrap_or_default();
            let durations = durations.iter().map(Duration::to_string).collect::<Vec<_>>().join(", ");
            writeln!(lines, "*.{path}.typename = \"ScheduledGate\"\n*.{path}.initiallyOpen = {is_ever_open}")?;
            writeln!(lines, "*.{path}.offset = {offset}\n*.{path}.durations = [{durations}]")?;
        }
    }
    Ok(())
}

fn object(entry: &Value) -> String {
    let fields = entry.as_object().into_iter().flatten().map(|(key, value)| format!("{key}: {value}"));
    format!("{{{}}}", fields.collect::<Vec<_>>().join(", "))
}
