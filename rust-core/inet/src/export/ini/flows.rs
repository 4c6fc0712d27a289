//! The flows: their talkers and listeners, and their entries for the configurator and the monitor.

use anyhow::Result;
use skewline_core::network::{ClockId, Contract, Ethernet};
use skewline_core::source::{Sending, Sizes};
use skewline_core::{Duration, TrueTime};

use super::{Ini, Model, array, bit_rate, ppm, quoted, size};
use crate::export::mapping::address;

impl Ini<'_> {
    pub(super) fn applications(&mut self, path: &str, node: usize) -> Result<()> {
        let model = self.model;
        let listens = !model.is_switch(node) && !model.arrivals[node].is_empty();
        let talkers = &model.talkers[node];
        if listens || !talkers.is_empty() {
            self.set(format_args!("{path}.numApps"), talkers.len() + usize::from(listens));
        }
        for (index, &flow) in talkers.iter().enumerate() {
            self.talker(&format!("{path}.app[{index}]"), flow)?;
        }
        if listens {
            self.set(format_args!("{path}.app[{}].typename", talkers.len()), quoted("Listener"));
        }
        Ok(())
    }

    fn talker(&mut self, path: &str, index: usize) -> Result<()> {
        let model = self.model;
        let flow = &model.network.flows[index];
        let first_hops =
            model.routes.hops[model.routes.flows[index].hops.clone()].iter().filter(|hop| hop.parent.is_none());
        let mut parameters = vec![
            ("typename", quoted("Talker")),
            ("display-name", quoted(&model.flow_names[index])),
            ("destAddress", quoted(address(index))),
            ("interfaces", array(first_hops.map(|hop| quoted(format_args!("eth[{}]", model.interface(hop.port)))))),
        ];
        parameters.extend(self.contract(index));
        if model.size_range(index) > 0 {
            parameters.extend([
                ("minPacketLength", size(model.payload(index) - model.size_range(index))),
                ("sizeSeed", Sizes::seed_of(index, model.options.seed).to_string()),
            ]);
        }
        if !flow.eliminate.is_empty() {
            parameters.push(("hasSequenceNumbering", true.to_string()));
        }
        let mut clock = model.network.start_clock(model.routes, model.routes.flows[index].clock, model.options.seed)?;
        match &flow.in_phase(&flow.sending, clock.read(TrueTime::ZERO)) {
            Sending::Greedy { start } => parameters.extend(start.map(|start| ("startTime", start.to_string()))),
            Sending::At { times, repeat } => {
                parameters.push(("sendTimes", array(times)));
                parameters.extend(repeat.map(|repeat| ("repeat", repeat.to_string())));
            }
        }
        if flow.clock.is_some() {
            parameters.extend([("clockModule", quoted(".clock")), ("clock.typename", quoted("OscillatorBasedClock"))]);
        }
        parameters.into_iter().for_each(|(name, value)| self.set(format_args!("{path}.{name}"), value));
        self.overhead(path, index);
        flow.clock.iter().try_for_each(|clock| self.clock(&format!("{path}.clock"), clock, ClockId::Source(index)))
    }

    fn contract(&self, index: usize) -> Vec<(&'static str, String)> {
        let flow = &self.model.network.flows[index];
        let mut keys = vec![("pcp", flow.priority.to_string()), ("packetLength", size(self.model.payload(index)))];
        match &flow.contract {
            Contract::Period(period) => keys.push(("packetInterval", period.to_string())),
            Contract::Bucket(bucket) => keys.extend([("rate", bit_rate(&bucket.rate)), ("burst", size(bucket.burst))]),
        }
        keys.extend((flow.frames > 1).then(|| ("packetsPerInterval", flow.frames.to_string())));
        keys
    }

    /// A talker works out the overhead of standard Ethernet by itself.
    fn overhead(&mut self, path: &str, flow: usize) {
        let (payload, wire_bits) = (self.model.payload(flow), self.model.routes.flows[flow].wire_bits);
        let is_standard =
            |less: u64| Ethernet::default().wire_bits(Ethernet::frame_around(payload - less)) == wire_bits - less;
        if !self.model.network.flows[flow].eliminate.is_empty()
            || !is_standard(0)
            || !is_standard(self.model.size_range(flow))
        {
            self.set(format_args!("{path}.packetOverheadLength"), size(wire_bits - payload));
        }
    }

    pub(super) fn configurator(&mut self) {
        let Model { network, analysis, .. } = *self.model;
        let promise = &network.clocks.promise;
        let mut parameters = vec![("checkOnly", true.to_string())];
        if network.clocks.pair_bounds.is_some() || network.nodes.iter().any(|node| node.promise.is_some()) {
            let envelope = &analysis.envelope;
            parameters.extend([
                ("rho", format!("{:.14}", envelope.rho)),
                ("eta", Duration::at_least(&envelope.eta).to_string()),
            ]);
        } else {
            parameters.extend([
                ("tolerance", ppm(&promise.tolerance)),
                ("wander", ppm(&promise.wander)),
                ("servo", ppm(&promise.servo)),
            ]);
            parameters.extend([("jitter", promise.jitter.to_string()), ("tick", promise.tick.to_string())]);
        }
        // The scenario's own analysis has checked that its flows start after the lock.
        let derived = analysis.envelope.delta.as_ref().map(|delta| Duration::at_least(delta).in_whole_nanoseconds());
        let sync = network.clocks.sync.or(derived);
        let needs_lock = network.gptp.is_some() && sync.is_none() && !network.regulators.free_running;
        parameters.extend(needs_lock.then(|| ("assume", "\"locked\"".to_owned())));
        parameters.extend(sync.map(|sync| ("sync", sync.to_string())));
        parameters.push(("bestEffortFrame", size(network.ethernet.best_effort_frame)));
        parameters.push(("interframeGap", size(network.ethernet.gap)));
        parameters.push(("configuration", array((0..network.flows.len()).map(|flow| self.entry(flow)))));
        self.heading(
            "The configurator judges the settings above, and the monitor checks every frame against its bound",
        );
        parameters.into_iter().for_each(|(name, value)| self.set(format_args!("*.atsConfigurator.{name}"), value));
    }

    fn entry(&self, flow: usize) -> String {
        let Model { network, routes, node_names, flow_names, talkers, .. } = self.model;
        let (route, name) = (&routes.flows[flow], |node: usize| quoted(&node_names[node]));
        let mut keys = vec![
            ("name", quoted(&flow_names[flow])),
            ("source", name(route.talker)),
            (
                "application",
                quoted(format_args!("app[{}]", talkers[route.talker].partition_point(|&earlier| earlier < flow))),
            ),
            ("destination", array(route.ends.iter().map(|&end| name(routes.port_of(end).to)))),
        ];
        keys.extend(network.flows[flow].deadline.map(|deadline| ("maxLatency", deadline.to_string())));
        let keys: Vec<_> = keys.iter().map(|(key, value)| format!("{key}: {value}")).collect();
        format!("{{{}}}", keys.join(", "))
    }
}
