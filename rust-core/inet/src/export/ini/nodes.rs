//! A node's clock, gPTP role and forwarding table.

use anyhow::Result;
use skewline_core::clock::{Clock, ClockSpec};
use skewline_core::network::ClockId;
use skewline_core::{Duration, Rational, TrueTime};

use super::{Ini, Model, array, ppm, quoted};
use crate::export::mapping::address;

impl Ini<'_> {
    pub(super) fn node(&mut self, node: usize) -> Result<()> {
        let model = self.model;
        let path = format!("*.{}", model.node_names[node]);
        self.heading(&model.node_names[node]);
        self.ports(&path, node)?;
        self.clock(&format!("{path}.clock"), &model.network.nodes[node].clock, ClockId::Node(node))?;
        if model.network.gptp.is_some() {
            self.gptp_role(&format!("{path}.gptp"), node);
        }
        if model.is_switch(node) {
            self.forwarding_table(&path, node);
        }
        self.mergers(&path, node);
        self.meters(&path, node)?;
        self.applications(&path, node)
    }

    pub(super) fn clock(&mut self, path: &str, spec: &ClockSpec, id: ClockId) -> Result<()> {
        let Model { network, options, resolution, .. } = *self.model;
        let seed = network.clock_seed(id, options.seed);
        let start = Clock::new(spec, seed)?.read(TrueTime::ZERO);
        if start.fs() != 0 {
            self.set(format_args!("{path}.**.initialClockTime"), start);
            self.set(format_args!("{path}.initialClockTime"), start);
        }
        let frequency = |value: &Rational| (*value != Rational::ZERO).then(|| ppm(value));
        let points = |points: Vec<String>| (!points.is_empty()).then(|| array(points));
        let noisy = spec.jitter > Duration::ZERO || spec.wander.is_positive();
        let parameters = [
            ("nominalTickLength", Some(spec.tick.max(resolution).to_string())),
            ("driftRate", frequency(&spec.drift)),
            (
                "temperature",
                points(spec.temperature.iter().map(|(time, celsius)| format!("[{time}, {celsius}]")).collect()),
            ),
            ("driftPerKelvin", frequency(&spec.per_kelvin)),
            ("agingPerYear", frequency(&(&spec.aging * Duration::YEAR.seconds()))),
            ("wander", frequency(&spec.wander)),
            ("wanderTime", spec.wander_time.map(|time| time.to_string())),
            ("jitter", (spec.jitter > Duration::ZERO).then(|| spec.jitter.to_string())),
            ("seed", noisy.then(|| seed.to_string())),
            ("error", points(spec.error.iter().map(|(time, error)| format!("[{time}, {error}]")).collect())),
            ("repeat", spec.repeat.map(|time| time.to_string())),
        ];
        for (name, value) in parameters {
            value.into_iter().for_each(|value| self.set(format_args!("{path}.oscillator.{name}"), value));
        }
        Ok(())
    }

    fn gptp_role(&mut self, path: &str, node: usize) {
        let Model { routes, ports, .. } = self.model;
        let towards = |wanted: &dyn Fn(usize) -> bool| -> Vec<String> {
            let interfaces = ports[node].iter().enumerate().filter(|&(_, &port)| wanted(routes.ports[port].to));
            interfaces.map(|(index, _)| quoted(format_args!("eth{index}"))).collect()
        };
        let master = towards(&|other| routes.masters[node] == Some(other)).pop();
        let slaves = towards(&|other| routes.masters[other] == Some(node));
        let role = match (&master, slaves.is_empty()) {
            (None, _) => "MASTER_NODE",
            (_, true) => "SLAVE_NODE",
            (_, false) => "BRIDGE_NODE",
        };
        self.set(format_args!("{path}.gptpNodeType"), quoted(role));
        self.set(format_args!("{path}.slavePort"), master.unwrap_or(quoted("")));
        self.set(format_args!("{path}.masterPorts"), array(slaves));
    }

    fn mergers(&mut self, path: &str, node: usize) {
        /// The built-in engine forgets nothing, and INET's default is 10.
        const HISTORY: usize = 4_096;
        let Model { network, routes, arrivals, talkers, flow_names, .. } = self.model;
        let mut flows = arrivals[node].iter().map(|&hop| routes.hops[hop].flow).chain(talkers[node].iter().copied());
        if flows.any(|flow| !network.flows[flow].eliminate.is_empty()) {
            self.set(format_args!("{path}.hasStreamRedundancy"), true);
        }
        let merged = arrivals[node].iter().filter(|&&hop| routes.eliminates(hop));
        let merged: Vec<_> =
            merged.map(|&hop| format!("{0}: {0}", quoted(&flow_names[routes.hops[hop].flow]))).collect();
        if !merged.is_empty() {
            self.set(
                format_args!("{path}.bridging.streamRelay.merger.mapping"),
                format_args!("{{{}}}", merged.join(", ")),
            );
            self.set(format_args!("{path}.bridging.streamRelay.merger.bufferSize"), HISTORY);
        }
    }

    /// A flow that ends here gets an entry for its way back, which INET never uses; without one it would flood.
    fn forwarding_table(&mut self, path: &str, node: usize) {
        let model = self.model;
        let survivors = model.arrivals[node].iter().filter(|&&hop| model.routes.survivor(hop) == hop);
        let entries = survivors.map(|&hop| &model.routes.hops[hop]).flat_map(|hop| {
            let onward = hop.children.iter().map(|&child| model.routes.hops[child].port);
            let ports = onward.chain(hop.children.is_empty().then_some(hop.port ^ 1));
            ports.map(|port| {
                format!("{{address: \"{}\", interface: \"eth{}\"}}", address(hop.flow), model.interface(port))
            })
        });
        self.set(format_args!("{path}.macTable.forwardingTable"), array(entries));
    }
}
