//! Builds the engine's state from a network and its analysis.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use skewline_core::analysis::Analysis;
use skewline_core::clock::DisciplinedClock;
use skewline_core::gptp::queue_of;
use skewline_core::network::{self, Bucket, ClockId, Ethernet, Flow, Gptp, Network, PortSpec, RunningClock};
use skewline_core::regulator::{Scheduler, SchedulerGroup};
use skewline_core::shaping::Eliminator;
use skewline_core::source::Sizes;
use skewline_core::tally::Tally;
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Invalid, TrueTime};

use super::counter::Counter;
use super::gptp::Synchronization;
use super::{Engine, Hop, Ingress, Metering, Regulator, Source};
use crate::agenda::Agenda;
use crate::delayer::Delayer;
use crate::gptp::{Now, Protocol};
use crate::port::{BELOW_ALL, Eligibility, Frame, NO_HOP, Port};
use crate::queue::Queue;
use crate::script::{BestEffortFrame, Script};
use crate::shaped::{Mac, ShapedPort};
use crate::{Observer, Options};

impl From<network::Metering> for Metering {
    fn from(metering: network::Metering) -> Self {
        Self { regulator: metering.scheduler as u32, bits: metering.charge as u32 }
    }
}

impl<'a, O: Observer> Engine<'a, O> {
    pub(crate) fn new(
        network: &Network,
        analysis: &'a Analysis,
        options: &Options,
        observer: O,
    ) -> Result<Self, Invalid> {
        Self::scripted(network, analysis, options, &Script::default(), observer)
    }

    pub(crate) fn scripted(
        network: &Network,
        analysis: &'a Analysis,
        options: &Options,
        script: &Script,
        observer: O,
    ) -> Result<Self, Invalid> {
        let routes = &analysis.routes;
        let gptp = network.gptp.as_ref().filter(|_| !script.has_ideal_measurements);
        let mut ids = routes.used_clocks();
        if gptp.is_some() {
            ids.retain(|clock| !matches!(clock, ClockId::Node(_)));
            ids.splice(..0, (0..network.nodes.len()).map(ClockId::Node));
        }
        let steered = |id: ClockId| {
            Ok(RunningClock::Disciplined(Box::new(DisciplinedClock::steered(network.oscillator(id, options.seed)?))))
        };
        let is_steered = |id: ClockId| gptp.is_some() && matches!(id, ClockId::Node(_));
        let start = |&id: &ClockId| match is_steered(id) && !network.regulators.free_running {
            true => steered(id),
            false => network.start_clock(routes, id, options.seed),
        };
        let port = |port: &network::Port| {
            let queues = std::array::from_fn(|class| Queue::new(port.capacity(network, class)));
            Transmitter::new(&port.actual_rate(network)).map(|transmitter| Port::new(transmitter, queues))
        };
        let told = |bucket: &Bucket| bucket.max_residence.map(|_| Duration::ZERO);
        let limited = routes.schedulers.iter().any(|bucket| bucket.max_residence.is_some());
        let sizes = |(index, flow): (usize, &Flow)| {
            Sizes::new(flow.size_range(), &flow.contract, Sizes::seed_of(index, options.seed))
        };
        let mut engine = Self {
            routes,
            observer,
            silent_until: TrueTime::at(script.silent_until),
            end: TrueTime::at(options.duration),
            buffer: options.buffer,
            steps_told: routes.schedulers.iter().filter(|_| limited).map(told).collect(),
            agenda: Agenda::new(routes),
            clocks: ids.iter().map(start).collect::<Result<_, _>>()?,
            groups: vec![SchedulerGroup::default(); routes.schedulers.iter().map(|it| it.group + 1).max().unwrap_or(0)],
            sources: Vec::new(),
            hops: Vec::new(),
            regulators: Vec::new(),
            timings: Vec::new(),
            next_hops: Vec::new(),
            ports: routes.ports.iter().map(port).collect::<Result<_, _>>()?,
            shaped_ports: vec![None; routes.ports.len()],
            outages: network.links.iter().map(|link| (in_order(link.down.clone()), link.repeat)).collect(),
            eliminators: HashMap::new(),
            spreads: HashMap::new(),
            leads: HashMap::new(),
            delays: routes.ports.iter().map(|port| (port.delay, port.ingress_latency.most)).collect(),
            egress: Delayer::new(options.seed),
            ingress: Delayer::new(!options.seed),
            sizes: network.flows.iter().enumerate().filter(|_| options.vary_sizes).map(sizes).collect(),
            shortfalls: script.shortfalls.clone(),
            preamble: network.ethernet.preamble,
            counter: Counter::new(Tally::new(network, analysis)),
            crossings: 0,
            gptp: None,
        };
        if let Some(gptp) = gptp {
            let unused = ids.iter().copied().filter(|&id| is_steered(id)).map(steered);
            let unused = network.regulators.free_running.then(|| unused.collect()).transpose()?;
            engine.add_gptp((network, gptp, analysis), options, script, &ids, unused)?;
        }
        let clock_index: HashMap<ClockId, usize> = ids.into_iter().zip(0..).collect();
        engine.add_regulators(analysis, &clock_index)?;
        engine.add_hops(network);
        engine.add_shaped_ports(network, script, &clock_index)?;
        for (flow, route) in network.flows.iter().zip(&routes.flows) {
            let clock = clock_index[&route.clock];
            let now = engine.clocks[clock].read(TrueTime::ZERO);
            let releases = flow.releases(&flow.sending, route.wire_bits, now)?;
            let first_hops = engine.list_hops(route.hops.clone().filter(|&hop| routes.hops[hop].parent.is_none()));
            engine.sources.push(Source {
                releases,
                clock: clock as u32,
                first_hops,
                metering: route.metering.map(Into::into),
            });
            engine.plan_release(engine.sources.len() - 1, TrueTime::ZERO);
        }
        Ok(engine)
    }

    fn add_gptp(
        &mut self,
        scenario @ (network, ..): (&Network, &Gptp, &Analysis),
        options: &Options,
        script: &Script,
        ids: &[ClockId],
        mut unused_clocks: Option<Vec<RunningClock>>,
    ) -> Result<(), Invalid> {
        let (routes, clocks) = (self.routes, unused_clocks.as_mut().unwrap_or(&mut self.clocks));
        let protocol =
            Protocol::new(scenario, options, script.gptp.clone(), ids, &mut Now { time: TrueTime::ZERO, clocks })?;
        let [mut ports, mut flows] = [(); 2].map(|()| vec![Vec::new(); network.nodes.len()]);
        routes.ports.iter().enumerate().for_each(|(index, port)| ports[port.from].push(index));
        for (flow, route) in routes.flows.iter().enumerate() {
            if let ClockId::Node(node) = route.clock {
                flows[node].push(flow);
            }
        }
        let queues = (0..routes.ports.len()).map(|port| queue_of(network, routes, port)).collect();
        let (releases, readings) = (vec![None; routes.flows.len()], Vec::new());
        self.gptp =
            Some(Box::new(Synchronization { protocol, unused_clocks, queues, ports, flows, releases, readings }));
        self.wake_gptp();
        Ok(())
    }

    /// Best-effort frames are queued beforehand, and become eligible at their times.
    fn add_shaped_ports(
        &mut self,
        network: &Network,
        script: &Script,
        clock_index: &HashMap<ClockId, usize>,
    ) -> Result<(), Invalid> {
        let (routes, plain) = (self.routes, PortSpec::new("", ""));
        let (mut used, mut has_best_effort) = (vec![Vec::new(); routes.ports.len()], vec![false; routes.ports.len()]);
        routes.hops.iter().for_each(|hop| used[hop.port].push(hop.class));
        for &BestEffortFrame { port, at, bits } in &script.best_effort {
            if !used[port].is_empty() {
                let class = routes.ports[port].best_effort_queue.map_or(BELOW_ALL, usize::from);
                let frame = Frame { released: at, shortfall: 0, sequence: 0 };
                self.ports[port].push(class, Eligibility::at_once(at), NO_HOP, bits, frame);
                self.wake_by(port, at);
                used[port].push(class);
                has_best_effort[port] = true;
            }
        }
        for (used, &queue) in used.iter_mut().zip(self.gptp.iter().flat_map(|gptp| &gptp.queues)) {
            used.push(queue);
        }
        for (index, port) in routes.ports.iter().enumerate().filter(|&(index, _)| !used[index].is_empty()) {
            if let Some(spec) = port.shaping(network).or(has_best_effort[index].then_some(&plain)) {
                let clock = clock_index.get(&ClockId::Node(port.from)).copied();
                let mac = Mac::new(network.ethernet.preamble, port.gap, script.commits_early);
                self.shaped_ports[index] =
                    Some(Box::new(ShapedPort::new(spec, &used[index], clock, port.rate(network), mac)?));
            }
        }
        self.hops.iter_mut().for_each(|hop| hop.shaped = self.shaped_ports[hop.port as usize].is_some());
        Ok(())
    }

    fn add_regulators(&mut self, analysis: &Analysis, clock_index: &HashMap<ClockId, usize>) -> Result<(), Invalid> {
        let routes = self.routes;
        let mut settings: Vec<_> = routes.schedulers.iter().map(|it| analysis.meters[it.meter?].as_ref()).collect();
        for (hop, setting) in routes.hops.iter().zip(&analysis.settings) {
            if let Some(metering) = hop.metering {
                settings[metering.scheduler] = setting.as_ref();
            }
        }
        for (bucket, setting) in routes.schedulers.iter().zip(settings) {
            let limit = if bucket.policer { Some(Duration::ZERO) } else { bucket.max_residence };
            // A meter without flows uses no clock.
            self.regulators.push(match setting.zip(clock_index.get(&ClockId::Node(bucket.node))) {
                Some((setting, &clock)) => Some(Regulator {
                    scheduler: Scheduler::new(setting, limit)?,
                    group: bucket.group as u32,
                    clock: clock as u32,
                    policed_burst: bucket.policer.then(|| setting.burst.try_into().unwrap_or(u32::MAX)),
                }),
                None => None,
            });
        }
        Ok(())
    }

    fn add_hops(&mut self, network: &Network) {
        let routes = self.routes;
        let mut timings = BTreeMap::new();
        for (index, hop) in routes.hops.iter().enumerate() {
            let (port, bits) = (&routes.ports[hop.port], network.ethernet.preamble + hop.frame);
            let timing = *timings
                .entry((bits, port.gap, port.rate(network), &network.links[port.link].drift))
                .or_insert_with(|| {
                    self.timings.push(self.ports[hop.port].transmitter.timing(bits, port.gap));
                    self.timings.len() as u32 - 1
                });
            let (flow, children) = (&network.flows[hop.flow], self.list_hops(hop.children.iter().copied()));
            let (survivor, lead) = (
                routes.survivor(index),
                if routes.can_cut_through(network, index) { routes.cut_through_lead(network, index) } else { 0 },
            );
            let (is_copy, has_loops) = (routes.eliminates(survivor), routes.flows[hop.flow].has_loops());
            let eliminator = || (survivor, Eliminator::new(routes.copies(survivor).count()));
            self.eliminators.extend((is_copy && !has_loops).then(eliminator));
            self.leads.extend((lead > 0).then_some((index, lead)));
            let is_listener = routes.hops[survivor].children.is_empty() && routes.hops[survivor].metering.is_none();
            self.hops.push(Hop {
                port: hop.port as u32,
                class: hop.class as u8,
                path: None,
                children,
                timing,
                frame: hop.frame as u32,
                padded_to: (flow.frame - flow.size_range()).min(hop.frame).min(Ethernet::SHORTEST_FRAME) as u16,
                metering: hop.metering.map(Into::into),
                delayed: port.egress_latency.most > Duration::ZERO,
                finite: port.capacity(network, hop.class).is_some(),
                shaped: false,
                unusual: is_copy || has_loops || lead > 0 || !self.outages[port.link].0.is_empty(),
                ingress: match port.ingress_latency.least < port.ingress_latency.most {
                    _ if is_copy && is_listener => Ingress::Skipped,
                    false => Ingress::Constant,
                    true if port.reorders => Ingress::Overtaking,
                    true => Ingress::InOrder,
                },
            });
        }
        for (path, &end) in routes.flows.iter().flat_map(|route| &route.ends).enumerate() {
            self.hops[end].path = Some(path as u32);
        }
    }

    fn list_hops(&mut self, hops: impl Iterator<Item = usize>) -> Range<u32> {
        let start = self.next_hops.len() as u32;
        self.next_hops.extend(hops.map(|hop| hop as u32));
        start..self.next_hops.len() as u32
    }
}

/// Joins the spans that overlap.
fn in_order(mut spans: Vec<[TrueTime; 2]>) -> Vec<[TrueTime; 2]> {
    spans.sort_unstable();
    spans.dedup_by(|later, earlier| {
        let overlaps = later[0] <= earlier[1];
        earlier[1] = if overlaps { earlier[1].max(later[1]) } else { earlier[1] };
        overlaps
    });
    spans
}
