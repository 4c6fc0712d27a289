//! The links and their two directions: timing, delayers and capacities.

use skewline_core::Rational;
use skewline_core::network::{Latency, Link, PortSpec};

use super::draft::Draft;
use crate::line_rounding;

/// For a port whose rate cannot be read. No flow there gets a bound.
const STAND_IN_RATE: i32 = 1_000_000_000;

impl Draft<'_> {
    /// Call it once the flows have their hops.
    pub(super) fn read_ports(&mut self) {
        let topology = self.topology;
        for (index, port) in topology.ports.iter().enumerate() {
            if topology.is_disabled(index ^ 1) && !topology.is_disabled(index) {
                let interface = &topology.ports[index ^ 1].interface.path;
                let doubt = format!("the link of {interface} is disabled one way only; disable it both ways");
                self.doubt_hops(&doubt, |hop| hop.port == index);
            }
            let spec = topology.timing(index).unwrap_or_else(|doubt| {
                self.doubt_hops(&doubt, |hop| hop.port == index);
                PortSpec::new(&topology.nodes[port.from].path, &topology.nodes[port.to].path)
            });
            if index % 2 == 0 {
                let mut link =
                    Link::new(&spec.from, &spec.to, spec.rate.clone().unwrap_or(Rational::from(STAND_IN_RATE)));
                link.delay = spec.delay.unwrap_or_default();
                let is_parallel =
                    topology.ports_from(port.from).any(|other| other != index && topology.ports[other].to == port.to);
                link.name = is_parallel.then(|| port.interface.path.clone());
                self.network.links.push(link);
            }
            // Its frames follow each other up to a bit sooner than the gap says, as they would on a faster line.
            let by_gap = topology.has_rounded_gap(&spec, index).then(|| Rational::new(1, 500));
            let by_rounding =
                spec.rate.iter().map(|rate| line_rounding::tolerance(rate, topology.facts.resolution.unit()));
            let link = &mut self.network.links[index / 2];
            link.down.extend(topology.outages(index));
            link.down.sort_unstable();
            link.down.dedup();
            link.tolerance = by_rounding.chain(by_gap).fold(link.tolerance.clone(), Rational::max);
            self.network.ports.push(spec);
            self.network.ports[index].link.clone_from(&self.network.links[index / 2].name);
        }
        let mut egress = vec![None; topology.ports.len()];
        for flow in &self.flows {
            for hop in &flow.hops {
                let [early, late] = hop.passage.latencies;
                widen(&mut egress[hop.port], late);
                if let Some(parent) = hop.parent.filter(|_| !flow.mergers.contains_key(&topology.ports[hop.port].from))
                {
                    widen(&mut self.network.ports[flow.hops[parent].port].ingress_latency, early);
                }
                // Each input of a merger has a latency of its own, also if its copy was never the first.
                let to = topology.ports[hop.port].to;
                if flow.mergers.contains_key(&to) && flow.leaves(topology, to) {
                    for passage in self.passages.behind(self.trace, &hop.departures) {
                        widen(&mut self.network.ports[hop.port].ingress_latency, passage.latencies[0]);
                    }
                }
                let capacities = &mut self.network.ports[hop.port].capacities;
                let is_new = capacities.iter().all(|known| known.queue != hop.passage.class);
                capacities.extend(hop.passage.capacity.clone().filter(|_| is_new));
            }
        }
        self.network
            .ports
            .iter_mut()
            .zip(egress)
            .for_each(|(spec, latency)| spec.egress_latency = latency.unwrap_or_default());
    }
}

/// Flows that meet different delayers on one port get a range that holds them all.
fn widen(range: &mut Option<Latency>, latency: Latency) {
    let known = range.unwrap_or(latency);
    *range = Some(Latency { least: known.least.min(latency.least), most: known.most.max(latency.most) });
}
