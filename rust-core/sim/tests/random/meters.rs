//! Adds meters, ports and flows that keep no promise to a drawn network.

use rand::prelude::*;
use skewline_core::analysis::{analyze, cure};
use skewline_core::network::{Capacity, HopSpec, Kind, Latency, Meter, Network, PortSpec};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, Rational};

use super::Draw;

pub(crate) fn metered_network(seed: u64) -> Network {
    metered(seed).network
}

pub(super) fn metered(seed: u64) -> Draw {
    let mut draw = Draw::new(seed);
    draw.add_meters_and_ports();
    draw
}

impl Draw {
    pub(super) fn add_meters_and_ports(&mut self) {
        if self.chance(0.6) {
            self.network.regulators.kind = Kind::None;
            self.network.flows.iter_mut().for_each(|flow| flow.regulators.clear());
        }
        (0..self.network.flows.len()).for_each(|flow| self.vary_flow(flow));
        (0..self.network.links.len()).for_each(|link| self.port(link));
        (0..self.network.nodes.len()).for_each(|node| self.meters(node));
        if self.chance(0.6) {
            for (meter, setting) in cure(&self.network).unwrap() {
                self.network.meters[meter].setting = Some(setting);
            }
        }
        self.tighten();
    }

    fn vary_flow(&mut self, index: usize) {
        let mut flow = self.network.flows[index].clone();
        if flow.paths.len() > 1 && self.chance(0.5) {
            flow.flooded.extend(flow.paths.pop());
        }
        if self.chance(0.06) {
            flow.unpromised = Some("it sends at will; police it".into());
            flow.sending = Sending::At { times: vec![self.after_lock(); 12], repeat: Some(Duration::MILLISECOND * 2) };
        }
        for to in &flow.paths[0][1..] {
            let mut hop = HopSpec::new(to);
            hop.queue = self.chance(0.1).then(|| self.one_of(&[0, 3, 7]));
            hop.frame = self.chance(0.1).then(|| self.one_of(&[flow.frame - 32, flow.frame + 32]));
            hop.unmodelled = self.chance(0.01).then(|| "it meets a stranger; remove it".into());
            flow.hops.push(hop);
        }
        self.network.flows[index] = flow;
    }

    fn latency(&mut self) -> Latency {
        let (least, spread) = (self.microseconds(30), self.microseconds(400));
        Latency { least, most: least + self.one_of(&[Duration::ZERO, Duration::ZERO, spread]) }
    }

    fn port(&mut self, link: usize) {
        let [from, to] = self.network.links[link].between.clone();
        let mut port = PortSpec::new(&from, &to);
        if self.chance(0.1) {
            self.network.links[link].name = Some("a".into());
            let mut twin = self.network.links[link].clone();
            twin.name = Some("b".into());
            self.network.links.push(twin);
            port.link = Some("a".into());
            for index in 0..self.network.flows.len() {
                let (name, flow) = (self.one_of(&["a", "a", "b"]), &mut self.network.flows[index]);
                let mut steps = flow.paths.iter().chain(&flow.flooded).flat_map(|path| path.windows(2));
                let Some(end) = steps.find(|step| step.contains(&from) && step.contains(&to)) else { continue };
                if !flow.hops.iter().any(|hop| hop.to == end[1]) {
                    flow.hops.push(HopSpec::new(&end[1]));
                }
                flow.hops.iter_mut().filter(|hop| hop.to == end[1]).for_each(|hop| hop.link = Some(name.into()));
            }
        }
        port.rate = self.chance(0.15).then(|| self.one_of(&[70_000_000, 300_000_000]).into());
        port.delay = self.chance(0.15).then(|| self.microseconds(20));
        port.gap = self.chance(0.15).then(|| self.one_of(&[0, 400]));
        port.egress_latency = if self.chance(0.25) { self.latency() } else { Latency::default() };
        port.ingress_latency = self.chance(0.2).then(|| self.latency());
        self.network.ports.push(port);
    }

    fn meters(&mut self, node: usize) {
        let node = self.network.nodes[node].name.clone();
        let passes = |&flow: &usize| self.network.flows[flow].paths[0].split_last().unwrap().1.contains(&node);
        let mut flows: Vec<_> = (0..self.network.flows.len()).filter(passes).collect();
        flows.retain(|_| self.random.random_bool(0.6));
        while !flows.is_empty() {
            let mut meter = Meter::new(format!("m{}", self.network.meters.len()), &node);
            meter.overhead = self.one_of(&[None, None, Some(-176), Some(0)]);
            let (mut rate, mut burst) = (Rational::ZERO, 0);
            for flow in flows.split_off(flows.len().saturating_sub(self.one_of(&[1, 1, 2, 9]))) {
                let flow = self.network.flows[flow].clone();
                let wire = self.network.ethernet.wire_bits(flow.frame);
                let mut charge = meter.overhead.map_or(wire, |overhead| flow.frame.saturating_add_signed(overhead));
                if self.chance(0.1) {
                    charge = flow.frame + 64;
                    meter.charges.push((flow.name.clone(), charge));
                }
                let contract = flow.contract.bucket(wire);
                rate += &(contract.rate * Rational::new(charge.into(), wire.into()));
                burst += contract.burst * charge / wire;
                meter.flows.push(flow.name);
            }
            let margin = Rational::new(1_000_000 + self.tolerance_ppm * self.one_of(&[0, 3, 3, 10, 100]), 1_000_000);
            let setting =
                Setting { rate: (rate * margin).ceil().into(), burst: burst * self.one_of(&[1, 2, 2, 2, 6]) / 2 };
            meter.policer = self.chance(0.15);
            meter.setting = (meter.policer || self.chance(0.7)).then_some(setting);
            meter.group = self.chance(0.2).then(|| "g".into());
            self.network.meters.push(meter);
        }
    }

    /// Sets limits to the least that keeps the bounds, or to a little less.
    fn tighten(&mut self) {
        let analysis = analyze(&self.network).unwrap();
        for (index, bucket) in analysis.routes.schedulers.iter().enumerate().take(self.network.meters.len()) {
            let safe = analysis.regulators.get(bucket.group).and_then(|group| group.max_residence);
            let (limit, quarters) = (safe.unwrap_or(self.microseconds(500)), self.one_of(&[4, 4, 4, 3]));
            self.network.meters[index].max_residence =
                self.chance(0.3).then(|| Duration::from_fs(limit.fs() * quarters / 4));
        }
        let bounded = |network: &Network| analyze(network).unwrap().paths.iter().filter_map(|it| it.bound()).count();
        let before = bounded(&self.network);
        for _ in 0..2 {
            let port = self.random.random_range(0..self.network.ports.len().min(3));
            let (mut capacity, in_bits) = (Capacity::new(self.one_of(&[0, 0, 3, 7])), self.chance(0.3));
            capacity.drops_first = self.chance(0.5);
            let (mut low, mut high) = (1, if in_bits { 1 << 19 } else { 64 });
            let mut set = |network: &mut Network, size: u64| {
                (capacity.frames, capacity.bits) = ((!in_bits).then_some(size), in_bits.then_some(size));
                network.ports[port].capacities = vec![capacity.clone()];
            };
            while high - low > high / 64 {
                set(&mut self.network, (low + high) / 2);
                (low, high) = if bounded(&self.network) < before {
                    ((low + high) / 2 + 1, high)
                } else {
                    (low, (low + high) / 2)
                };
            }
            let too_small = self.chance(0.15);
            set(&mut self.network, if too_small { high / 2 } else { high });
            if too_small {
                break;
            }
        }
    }
}
