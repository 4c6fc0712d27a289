//! The event loop. All timing decisions are the core's; this only moves frames between its state machines.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use skewline_core::analysis::Analysis;
use skewline_core::network::{ClockId, Network, Routes, RunningClock};
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};
use skewline_core::source::Releases;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::transmitter::{FrameTiming, Transmitter};
use skewline_core::{Duration, Invalid, TrueTime};

use crate::agenda::{Agenda, Event};
use crate::port::{Eligibility, NEVER, Port};
use crate::{Observer, Options, Run};

const EVENTS_BETWEEN_PROGRESS: u32 = 8_192;

/// Kept small, because a run with many flows is limited by the cache.
struct Hop {
    port: u32,
    class: u8,
    /// The path that ends here, if one does.
    path: Option<u32>,
    /// A range of [`Engine::next_hops`].
    children: Range<u32>,
    /// An index into [`Engine::timings`].
    timing: u32,
}

struct Regulator {
    scheduler: Scheduler,
    group: u32,
    clock: u32,
    bits: u64,
}

struct Source {
    releases: Releases,
    clock: usize,
    first_hops: Range<u32>,
}

pub(crate) struct Engine<'a, O> {
    routes: &'a Routes,
    observer: &'a mut O,
    end: TrueTime,
    buffer: usize,
    /// For each hop, the backward steps that its scheduler has been told of. Empty without a residence limit.
    steps_told: Vec<Duration>,
    agenda: Agenda,
    clocks: Vec<RunningClock>,
    groups: Vec<SchedulerGroup>,
    sources: Vec<Source>,
    hops: Vec<Hop>,
    /// The one at the end of each hop.
    regulators: Vec<Option<Regulator>>,
    /// One for each link rate and frame size.
    timings: Vec<FrameTiming>,
    next_hops: Vec<u32>,
    ports: Vec<Port>,
    /// For each port, its link's delay, and the latency of the node behind it.
    delays: Vec<(Duration, Duration)>,
    tally: Tally,
    crossings: u64,
}

impl<'a, O: Observer> Engine<'a, O> {
    pub(crate) fn new(
        network: &Network,
        analysis: &'a Analysis,
        options: &Options,
        observer: &'a mut O,
    ) -> Result<Self, Invalid> {
        let routes = &analysis.routes;
        let ids = routes.used_clocks();
        let links = || routes.ports.iter().map(|port| (&network.links[port.link], &network.nodes[port.to]));
        let mut engine = Self {
            routes,
            observer,
            end: TrueTime::at(options.duration),
            buffer: options.buffer,
            steps_told: network
                .regulators
                .max_residence
                .map_or(Vec::new(), |_| vec![Duration::ZERO; routes.hops.len()]),
            agenda: Agenda::new(routes),
            clocks: ids.iter().map(|&id| network.start_clock(routes, id, options.seed)).collect::<Result<_, _>>()?,
            groups: vec![SchedulerGroup::default(); routes.groups.len()],
            sources: Vec::new(),
            hops: Vec::new(),
            regulators: Vec::new(),
            timings: Vec::new(),
            next_hops: Vec::new(),
            ports: links().map(|(link, _)| Transmitter::new(&link.rate).map(Port::new)).collect::<Result<_, _>>()?,
            delays: links().map(|(link, node)| (link.delay, node.latency)).collect(),
            tally: Tally::new(network, analysis),
            crossings: 0,
        };
        let clock_index: HashMap<ClockId, usize> = ids.into_iter().zip(0..).collect();
        engine.add_hops(network, analysis, &clock_index)?;
        for (flow, route) in network.flows.iter().zip(&routes.flows) {
            let clock = clock_index[&route.clock];
            let now = engine.clocks[clock].read(TrueTime::ZERO);
            let releases = Releases::new(&flow.sending, &route.contract, route.wire_bits, now)?;
            let first_hops = engine.list_hops(route.hops.clone().filter(|&hop| routes.hops[hop].parent.is_none()));
            engine.sources.push(Source { releases, clock, first_hops });
            engine.plan_release(engine.sources.len() - 1, TrueTime::ZERO);
        }
        Ok(engine)
    }

    fn add_hops(
        &mut self,
        network: &Network,
        analysis: &Analysis,
        clock_index: &HashMap<ClockId, usize>,
    ) -> Result<(), Invalid> {
        let routes = self.routes;
        let mut timings = BTreeMap::new();
        for (hop, setting) in routes.hops.iter().zip(&analysis.settings) {
            let (bits, gap) = (routes.flows[hop.flow].wire_bits, network.ethernet.gap);
            let regulator = match hop.group.zip(setting.as_ref()) {
                Some((group, setting)) => Some(Regulator {
                    scheduler: Scheduler::new(setting, network.regulators.max_residence)?,
                    group: group as u32,
                    clock: clock_index[&ClockId::Node(routes.ports[hop.port].to)] as u32,
                    bits,
                }),
                None => None,
            };
            self.regulators.push(regulator);
            let timing =
                *timings.entry((bits, &network.links[routes.ports[hop.port].link].rate)).or_insert_with(|| {
                    self.timings.push(self.ports[hop.port].transmitter.timing(bits - gap, gap));
                    self.timings.len() as u32 - 1
                });
            let children = self.list_hops(hop.children.iter().copied());
            self.hops.push(Hop { port: hop.port as u32, class: hop.class as u8, path: None, children, timing });
        }
        for (path, &end) in routes.flows.iter().flat_map(|route| &route.ends).enumerate() {
            self.hops[end].path = Some(path as u32);
        }
        Ok(())
    }

    fn list_hops(&mut self, hops: impl Iterator<Item = usize>) -> Range<u32> {
        let start = self.next_hops.len() as u32;
        self.next_hops.extend(hops.map(|hop| hop as u32));
        start..self.next_hops.len() as u32
    }

    pub(crate) fn run(mut self) -> Run {
        let mut events = 0_u32;
        while let Some((now, event)) = self.agenda.pop() {
            match event {
                Event::Release { flow } => self.release(flow, now),
                Event::Arrival { hop } => self.arrive(hop, now),
                Event::Serve { port } => self.serve(port, now),
            }
            events = (events + 1) % EVENTS_BETWEEN_PROGRESS;
            if events == 0 && self.observer.progress(now).is_break() {
                self.end = now;
                break;
            }
        }
        Run { tally: self.tally, simulated: self.end.since_zero(), crossings: self.crossings }
    }

    fn release(&mut self, flow: usize, now: TrueTime) {
        self.report(&FrameEvent::Released { flow, at: now });
        self.plan_release(flow, now);
        self.forward(self.sources[flow].first_hops.clone(), now, Eligibility::at_once(now), now);
    }

    fn plan_release(&mut self, flow: usize, now: TrueTime) {
        let source = &mut self.sources[flow];
        let next = source.releases.next().and_then(|local| self.clocks[source.clock].when(local, now, self.end));
        self.agenda.set_release(flow, next);
    }

    fn arrive(&mut self, hop: usize, now: TrueTime) {
        let released =
            self.ports[self.hops[hop].port as usize].in_flight.pop_front().expect("a link keeps its frames in order");
        match self.regulate(hop, now) {
            Some(eligibility) => self.forward(self.hops[hop].children.clone(), released, eligibility, now),
            None => self.routes.hops[hop].children.iter().for_each(|&child| self.drop_before(child, released)),
        }
    }

    fn regulate(&mut self, hop: usize, now: TrueTime) -> Option<Eligibility> {
        let Some(regulator) = &mut self.regulators[hop] else { return Some(Eligibility::at_once(now)) };
        let clock = &mut self.clocks[regulator.clock as usize];
        let arrival = clock.read(now);
        if let (Some(told), RunningClock::Disciplined(clock)) = (self.steps_told.get_mut(hop), &mut *clock) {
            let steps = clock.stepped_back(now);
            let untold = steps - std::mem::replace(told, steps);
            if untold > Duration::ZERO {
                regulator.scheduler.clock_stepped_back(arrival, untold);
                self.observer.stepped_back(hop, arrival, untold);
            }
        }
        let decision = regulator.scheduler.admit(&mut self.groups[regulator.group as usize], arrival, regulator.bits);
        self.observer.decided(hop, arrival, regulator.bits, decision);
        match decision {
            Decision::Discard => None,
            Decision::EligibleAt(local) if local == arrival => Some(Eligibility::at_once(now)),
            Decision::EligibleAt(local) => {
                Some(Eligibility { at: clock.when(local, now, self.end).unwrap_or(NEVER), local })
            }
        }
    }

    fn forward(&mut self, next_hops: Range<u32>, released: TrueTime, eligibility: Eligibility, now: TrueTime) {
        for index in next_hops {
            let hop = self.next_hops[index as usize] as usize;
            let (port, class) = (self.hops[hop].port as usize, self.hops[hop].class.into());
            if eligibility.at == now && self.ports[port].is_idle(now) && !self.agenda.has_more_at(now) {
                self.transmit(hop, released, now);
            } else if self.ports[port].waiting_in(class) < self.buffer {
                self.ports[port].push(class, eligibility, hop, released);
                self.wake(port, eligibility.at);
            } else {
                self.drop_before(hop, released);
            }
        }
    }

    fn wake(&mut self, index: usize, eligible_at: TrueTime) {
        let port = &mut self.ports[index];
        let time = eligible_at.max(port.transmitter.free_at());
        if time < port.wake_at && time <= self.end {
            let replaced = std::mem::replace(&mut port.wake_at, time);
            if time != port.superseded {
                self.agenda.add_service(time, index);
            }
            if replaced != NEVER {
                port.superseded = replaced;
            }
        }
    }

    fn serve(&mut self, port: usize, now: TrueTime) {
        if self.ports[port].superseded == now {
            self.ports[port].superseded = NEVER;
        }
        if self.ports[port].wake_at != now {
            return;
        }
        self.ports[port].wake_at = NEVER;
        if let Some(frame) = self.ports[port].pop(now) {
            self.transmit(frame.hop, frame.released, now);
        }
        self.wake(port, self.ports[port].first_eligible_at());
    }

    fn transmit(&mut self, index: usize, released: TrueTime, now: TrueTime) {
        let hop = &self.hops[index];
        let (port, (delay, latency)) = (&mut self.ports[hop.port as usize], self.delays[hop.port as usize]);
        let last_bit = port.transmitter.send(now, &self.timings[hop.timing as usize]) + delay;
        self.crossings += 1;
        if !hop.children.is_empty() && last_bit + latency <= self.end {
            port.in_flight.push_back(released);
            self.agenda.add_arrival(last_bit + latency, index);
        }
        if let Some(path) = hop.path.filter(|_| last_bit <= self.end) {
            self.report(&FrameEvent::Received { path: path as usize, released, at: last_bit });
        }
    }

    /// Every listener from this hop on loses the frame.
    #[cold]
    fn drop_before(&mut self, hop: usize, released: TrueTime) {
        if let Some(path) = self.hops[hop].path {
            self.report(&FrameEvent::Dropped { path: path as usize, released });
        }
        self.routes.hops[hop].children.iter().for_each(|&child| self.drop_before(child, released));
    }

    fn report(&mut self, event: &FrameEvent) {
        self.tally.record(event);
        self.observer.frame(event);
    }
}
