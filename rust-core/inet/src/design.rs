//! What a design may change in a model, and the ini lines that change it.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use serde_json::Value;
use skewline_core::network::{Kind, Method, Network, PRIORITIES, Port};
use skewline_core::units::{self, Dimension};

use crate::retrofit::{meter_lines, on_clocks, with_rounding};
use crate::{Reading, Retrofit};

impl Reading {
    /// Its network, with all that ini lines cannot change fixed, and a note on each flow whose priority is.
    pub fn for_ini_lines(&self) -> (Network, Vec<String>) {
        let mut network = with_rounding(self);
        // The clocks that are added tick.
        network.clocks.promise.tick = network.clocks.promise.tick.max(self.fittings.resolution);
        network.nodes.iter_mut().for_each(|node| node.offers = Some(vec![Kind::None]));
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
    on_clocks(reading, included, "Designed", "the priorities and settings that its deadlines need", &lines)
}

fn object(entry: &Value) -> String {
    let fields = entry.as_object().into_iter().flatten().map(|(key, value)| format!("{key}: {value}"));
    format!("{{{}}}", fields.collect::<Vec<_>>().join(", "))
}
