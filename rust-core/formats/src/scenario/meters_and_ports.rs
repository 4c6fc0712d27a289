//! Meters, ports and a flow's hops, to and from a scenario's keys.

use skewline_core::network::{Capacity, GateEntry, HopSpec, Latency, Meter, PortSpec};
use skewline_core::{Invalid, LocalTime};

use super::from_network::{given, list};
use super::schema;
use super::to_network::{conflict, setting};
use super::values::{DropsFirst, NominalGuardBand, Rate, SignedSize, Size, Time};

fn latency(key: &str, least: Option<Time>, most: Option<Time>) -> Result<Option<Latency>, Invalid> {
    match (least, most) {
        (Some(_), None) => Err(conflict(&format!("min-{key}"), &format!("`{key}` is missing"), "give the most too")),
        (least, most) => Ok(most.map(|most| Latency { least: least.map_or(most.0, |least| least.0), most: most.0 })),
    }
}

fn least(latency: Latency) -> Option<Time> {
    (latency.least != latency.most).then_some(Time(latency.least))
}

impl schema::Port {
    pub(super) fn convert(self) -> Result<PortSpec, Invalid> {
        let mut port = PortSpec::new(self.from, self.to);
        (port.link, port.interface, port.number) = (self.link, self.interface, self.number);
        port.rate = self.rate.map(|rate| rate.0);
        port.peak_rate = self.peak_rate.map(|rate| rate.0);
        port.delay = self.delay.map(|time| time.0);
        port.min_delay = self.min_delay.map(|time| time.0);
        port.gap = self.gap.map(|size| size.0);
        port.egress_latency =
            latency("egress-latency", self.min_egress_latency, self.egress_latency)?.unwrap_or_default();
        port.ingress_latency = latency("ingress-latency", self.min_ingress_latency, self.ingress_latency)?;
        for stated in self.capacities.unwrap_or_default() {
            let mut capacity = Capacity::new(stated.queue);
            capacity.frames = stated.frames;
            capacity.bits = stated.size.map(|size| size.0);
            capacity.drops_first = stated.drops.is_some_and(|first| first.0);
            port.capacities.push(capacity);
        }
        for slope in self.idle_slope.unwrap_or_default() {
            if let Some(rules) = port.credit_rules.get_mut(usize::from(slope.queue)) {
                rules.frozen_in_guard_band = slope.frozen_in_guard_band.unwrap_or_default();
                rules.follows_wire = slope.follows_wire.unwrap_or_default();
                rules.in_true_time = slope.in_true_time.unwrap_or_default();
            }
            port.idle_slopes.push((slope.queue, slope.rate.0));
        }
        port.express = self.express.unwrap_or_default();
        let entry = |entry: schema::GateEntry| GateEntry { duration: entry.r#for.0, open: entry.open };
        port.gates = self.gates.into_iter().flatten().map(entry).collect();
        let for_gates = [
            ("base-time", self.base_time.is_some()),
            ("guard-band", self.guard_band.is_some()),
            ("unguarded", self.unguarded.is_some()),
            ("gate-pause", self.gate_pause.is_some()),
        ];
        if let Some((key, _)) = for_gates.into_iter().find(|&(_, is_given)| is_given && port.gates.is_empty()) {
            return Err(conflict(key, "there are no gates for it", "give `gates`"));
        }
        port.nominal_guard_band = self.guard_band.is_some_and(|nominal| nominal.0);
        port.unguarded = self.unguarded.unwrap_or_default();
        port.gate_pause = self.gate_pause.map(|time| time.0);
        port.gptp_queue = self.gptp_queue.unwrap_or_default();
        port.best_effort_queue = self.best_effort_queue;
        port.fixed = self.fixed.unwrap_or_default();
        port.base_time = self.base_time.map_or(LocalTime::ZERO, |time| LocalTime::at(time.0));
        Ok(port)
    }
}

impl From<&PortSpec> for schema::Port {
    fn from(port: &PortSpec) -> Self {
        Self {
            from: port.from.clone(),
            to: port.to.clone(),
            link: port.link.clone(),
            interface: port.interface.clone(),
            number: port.number,
            rate: port.rate.clone().map(Rate),
            peak_rate: port.peak_rate.clone().map(Rate),
            delay: port.delay.map(Time),
            min_delay: port.min_delay.map(Time),
            gap: port.gap.map(Size),
            egress_latency: given(&port.egress_latency.most).map(Time),
            min_egress_latency: least(port.egress_latency),
            ingress_latency: port.ingress_latency.map(|latency| Time(latency.most)),
            min_ingress_latency: port.ingress_latency.and_then(least),
            capacities: list(&port.capacities, |capacity| schema::Capacity {
                queue: capacity.queue,
                frames: capacity.frames,
                size: capacity.bits.map(Size),
                drops: given(&capacity.drops_first).map(DropsFirst),
            }),
            idle_slope: list(&port.idle_slopes, |(queue, rate)| {
                let rules = port.credit_rules.get(usize::from(*queue)).copied().unwrap_or_default();
                schema::IdleSlope {
                    queue: *queue,
                    rate: Rate(rate.clone()),
                    frozen_in_guard_band: given(&rules.frozen_in_guard_band),
                    follows_wire: given(&rules.follows_wire),
                    in_true_time: given(&rules.in_true_time),
                }
            }),
            express: given(&port.express),
            gates: list(&port.gates, |it| schema::GateEntry { r#for: Time(it.duration), open: it.open.clone() }),
            base_time: given(&port.base_time.since_zero()).filter(|_| !port.gates.is_empty()).map(Time),
            guard_band: given(&port.nominal_guard_band).filter(|_| !port.gates.is_empty()).map(NominalGuardBand),
            unguarded: given(&port.unguarded).filter(|_| !port.gates.is_empty()),
            gate_pause: port.gate_pause.filter(|_| !port.gates.is_empty()).map(Time),
            gptp_queue: given(&port.gptp_queue),
            best_effort_queue: port.best_effort_queue,
            fixed: given(&port.fixed),
        }
    }
}

impl schema::Meter {
    pub(super) fn convert(self) -> Result<Meter, Invalid> {
        let mut meter = Meter::new(self.name, self.node);
        meter.flows = self.flows;
        meter.policer = self.policer.unwrap_or_default();
        meter.setting = setting(self.rate, self.burst)?;
        meter.overhead = self.overhead.map(|size| size.0);
        meter.charges = self.charges.into_iter().flatten().map(|charge| (charge.flow, charge.size.0)).collect();
        meter.group = self.group;
        meter.max_residence = self.max_residence.map(|time| time.0);
        meter.fixed = self.fixed.unwrap_or_default();
        Ok(meter)
    }
}

impl From<&Meter> for schema::Meter {
    fn from(meter: &Meter) -> Self {
        Self {
            name: meter.name.clone(),
            node: meter.node.clone(),
            flows: meter.flows.clone(),
            policer: given(&meter.policer),
            rate: meter.setting.as_ref().map(|setting| Rate(setting.rate.clone())),
            burst: meter.setting.as_ref().map(|setting| Size(setting.burst)),
            overhead: meter.overhead.map(SignedSize),
            charges: list(&meter.charges, |(flow, bits)| schema::Charge { flow: flow.clone(), size: Size(*bits) }),
            group: meter.group.clone(),
            max_residence: meter.max_residence.map(Time),
            fixed: given(&meter.fixed),
        }
    }
}

impl schema::Hop {
    pub(super) fn convert(self) -> HopSpec {
        let mut hop = HopSpec::new(self.to);
        (hop.link, hop.queue, hop.unmodelled) = (self.link, self.queue, self.unmodelled);
        (hop.from, hop.frame) = (self.from, self.frame.map(|size| size.0));
        hop
    }
}

impl From<&HopSpec> for schema::Hop {
    fn from(hop: &HopSpec) -> Self {
        let HopSpec { to, from, link, queue, frame, unmodelled, .. } = hop.clone();
        Self { to, from, link, queue, frame: frame.map(Size), unmodelled }
    }
}
