//! The event loop. All timing decisions are the core's; this only moves frames between its state machines.

mod copies;
mod counter;
mod gptp;
mod loops;
mod rehearsal;
mod setup;

pub(crate) use rehearsal::{Rehearsal, Slowest};

use std::collections::HashMap;
use std::ops::Range;

use prefetch_index::prefetch_index;
use skewline_core::network::{Latency, Routes, RunningClock};
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};
use skewline_core::shaping::Eliminator;
use skewline_core::source::{Releases, Sizes};
use skewline_core::tally::FrameEvent;
use skewline_core::transmitter::FrameTiming;
use skewline_core::{Duration, TrueTime};

use crate::agenda::{Agenda, Event};
use crate::delayer::Delayer;
use crate::port::{Eligibility, Frame, GPTP_HOP, NEVER, NO_HOP, Port, Waiting};
use crate::shaped::{ShapedPort, Step};
use crate::{Observer, Run};

const EVENTS_BETWEEN_PROGRESS: u32 = 8_192;

/// Kept small, because a run with many flows is limited by the cache.
#[derive(Clone)]
struct Hop {
    port: u32,
    class: u8,
    /// The path that ends here, if one does.
    path: Option<u32>,
    /// A range of [`Engine::next_hops`].
    children: Range<u32>,
    /// An index into [`Engine::timings`].
    timing: u32,
    frame: u32,
    /// A frame that has shrunk on its way is padded back to this.
    padded_to: u16,
    /// The scheduler at its end.
    metering: Option<Metering>,
    /// It has an egress latency.
    delayed: bool,
    /// Its queue has a capacity, which counts a frame even when the link is idle.
    finite: bool,
    /// Its port has idle slopes, gates, preemption or best-effort frames.
    shaped: bool,
    /// Its link can fail, its flow has loops, or the node at its end eliminates copies or cuts through.
    unusual: bool,
    ingress: Ingress,
}

impl Hop {
    #[inline]
    fn bits_of(&self, frame: Frame) -> u32 {
        (self.frame - frame.shortfall).max(self.padded_to.into())
    }
}

/// The latency at a hop's end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ingress {
    Constant,
    InOrder,
    Overtaking,
    /// In a listener that eliminates copies.
    Skipped,
}

impl Ingress {
    fn keeps_order(self) -> bool {
        matches!(self, Self::Constant | Self::InOrder)
    }
}

#[derive(Clone, Copy)]
struct Metering {
    regulator: u32,
    bits: u32,
}

#[derive(Clone)]
#[repr(align(128))]
struct Regulator {
    scheduler: Scheduler,
    group: u32,
    clock: u32,
    /// A policer's bucket never holds more than this, so a larger frame never passes.
    policed_burst: Option<u32>,
}

#[derive(Clone)]
#[repr(align(128))]
struct Source {
    releases: Releases,
    clock: u32,
    first_hops: Range<u32>,
    metering: Option<Metering>,
}

#[derive(Clone)]
pub(crate) struct Engine<'a, O> {
    routes: &'a Routes,
    observer: O,
    silent_until: TrueTime,
    end: TrueTime,
    buffer: usize,
    /// For each scheduler with a residence limit, the backward steps that it has been told of. Empty if none has.
    steps_told: Vec<Option<Duration>>,
    agenda: Agenda,
    clocks: Vec<RunningClock>,
    groups: Vec<SchedulerGroup>,
    sources: Vec<Source>,
    hops: Vec<Hop>,
    /// One for each scheduler of the routes. Without a setting, frames pass.
    regulators: Vec<Option<Regulator>>,
    /// One for each link rate and frame size.
    timings: Vec<FrameTiming>,
    next_hops: Vec<u32>,
    ports: Vec<Port>,
    /// For each port that is in use and has more than strict priority.
    shaped_ports: Vec<Option<Box<ShapedPort>>>,
    /// For each link, when it is down, in order, and how often that repeats.
    outages: Vec<(Vec<[TrueTime; 2]>, Option<Duration>)>,
    /// By the hop that stands for what goes on.
    eliminators: HashMap<usize, Eliminator>,
    /// By flow and sequence number, where copies can go round.
    spreads: HashMap<(usize, u32), loops::Spread>,
    /// By hop, the bits of its largest frame that are still to come when it is forwarded.
    leads: HashMap<usize, u64>,
    /// For each port, its link's delay, and the latency of the node behind it.
    delays: Vec<(Duration, Duration)>,
    /// With the eligibility that a shaper gave.
    egress: Delayer<(Frame, Option<Eligibility>)>,
    ingress: Delayer<Frame>,
    /// For each flow. Empty if sizes do not vary.
    sizes: Vec<Sizes>,
    /// For each flow, those of a script. Empty without one.
    shortfalls: Vec<Vec<u32>>,
    preamble: u64,
    counter: counter::Counter,
    crossings: u64,
    gptp: Option<Box<gptp::Synchronization>>,
}

// A frame's steps are inlined, since passing it through memory stalls the processor.
impl<O: Observer> Engine<'_, O> {
    pub(crate) fn run(mut self) -> Run {
        self.run_to_end();
        let gptp = self.gptp.map(|gptp| gptp.protocol.witnesses.record).unwrap_or_default();
        Run { tally: self.counter.finish(), simulated: self.end.since_zero(), crossings: self.crossings, gptp }
    }

    fn run_to_end(&mut self) {
        let mut events = 0_u32;
        while let Some((now, event)) = self.agenda.pop() {
            match event {
                Event::Release { flow } => self.release(flow, now),
                Event::Arrival { hop } => self.arrive(hop, now),
                Event::Join { hop } => {
                    let (frame, eligibility) = self.egress.take();
                    let eligibility = eligibility.map_or(Eligibility::at_once(now), |it| self.as_of(it, hop, now));
                    self.join(hop, frame, eligibility, now);
                }
                Event::Serve { port } => self.serve(port, now),
            }
            events = (events + 1) % EVENTS_BETWEEN_PROGRESS;
            if events == 0 && self.observer.progress(now).is_break() {
                self.end = now;
                break;
            }
        }
    }

    fn release(&mut self, flow: usize, now: TrueTime) {
        self.report(&FrameEvent::Released { flow, at: now });
        let sequence = self.counter.tally.sent[flow] as u32;
        let shortfall = match (self.sizes.get_mut(flow), self.shortfalls.get(flow)) {
            (Some(sizes), _) => sizes.shortfall(&mut self.sources[flow].releases) as u32,
            (None, scripted) => scripted.and_then(|it| it.get(sequence as usize - 1)).copied().unwrap_or(0),
        };
        let frame = Frame { released: now, shortfall, sequence };
        self.plan_release(flow, now);
        if now >= self.silent_until {
            self.forward(self.sources[flow].first_hops.clone(), self.sources[flow].metering, None, frame, now);
        }
    }

    fn plan_release(&mut self, flow: usize, now: TrueTime) {
        let source = &mut self.sources[flow];
        let due = source.releases.next();
        self.gptp.iter_mut().for_each(|gptp| gptp.releases[flow] = due);
        let next = due.and_then(|local| self.clocks[source.clock as usize].when(local, now, self.end));
        if let Some((flow, hop)) = self.agenda.set_release(flow, next) {
            prefetch_index(&self.sources, flow);
            prefetch_index(&self.hops, hop);
            prefetch_index(&self.counter.tally.sent, flow);
        }
    }

    /// gPTP may have corrected the clock while a frame was in the egress latency of this `hop`.
    fn as_of(&mut self, eligibility: Eligibility, hop: usize, now: TrueTime) -> Eligibility {
        let is_steered = self.gptp.as_ref().is_some_and(|gptp| gptp.unused_clocks.is_none());
        if !is_steered || eligibility == Eligibility::at_once(eligibility.at) {
            return eligibility;
        }
        let at = self.clocks[self.routes.port_of(hop).from].when(eligibility.local, now, self.end).unwrap_or(NEVER);
        Eligibility { at: if at > now { at } else { eligibility.at.min(now) }, ..eligibility }
    }

    fn arrive(&mut self, index: usize, now: TrueTime) {
        let hop = &self.hops[index];
        let frame = match hop.ingress.keeps_order() {
            false => self.ingress.take(),
            true => self.ports[hop.port as usize].in_flight.pop_front().expect("a link keeps its frames in order"),
        };
        match hop.unusual {
            true => self.eliminate(index, frame, now),
            false => self.forward(hop.children.clone(), hop.metering, Some(index), frame, now),
        }
    }

    /// Returns nothing if the frame is dropped. `hop` is the one that it came by.
    #[inline(always)]
    fn regulate(&mut self, metering: Metering, hop: Option<usize>, now: TrueTime) -> Option<Eligibility> {
        let (index, bits) = (metering.regulator as usize, metering.bits);
        let Some(regulator) = &mut self.regulators[index] else { return Some(Eligibility::at_once(now)) };
        let clock = &mut self.clocks[regulator.clock as usize];
        let arrival = clock.read(now);
        if let (Some(Some(told)), RunningClock::Disciplined(clock)) = (self.steps_told.get_mut(index), &mut *clock) {
            let steps = clock.stepped_back(now);
            let untold = steps - std::mem::replace(told, steps);
            if untold > Duration::ZERO {
                regulator.scheduler.clock_stepped_back(arrival, untold);
                hop.into_iter().for_each(|hop| self.observer.stepped_back(hop, arrival, untold));
            }
        }
        let decision = match regulator.policed_burst {
            Some(burst) if bits > burst => Decision::Discard,
            _ => regulator.scheduler.admit(&mut self.groups[regulator.group as usize], arrival, bits.into()),
        };
        hop.into_iter().for_each(|hop| self.observer.decided(hop, arrival, bits.into(), decision));
        match decision {
            Decision::Discard => None,
            Decision::EligibleAt(local) if local == arrival => Some(Eligibility::at_once(now)),
            Decision::EligibleAt(local) => {
                Some(Eligibility { at: clock.when(local, now, self.end).unwrap_or(NEVER), local })
            }
        }
    }

    #[inline(always)]
    fn forward(
        &mut self,
        next_hops: impl Iterator<Item = u32>,
        metering: Option<Metering>,
        from: Option<usize>,
        frame: Frame,
        now: TrueTime,
    ) {
        let metering = metering.map(|it| Metering { bits: it.bits - frame.shortfall, ..it });
        let eligibility =
            metering.map_or(Some(Eligibility::at_once(now)), |metering| self.regulate(metering, from, now));
        for index in next_hops {
            let hop = self.next_hops[index as usize] as usize;
            match eligibility {
                None => self.lose(hop, frame),
                Some(eligibility) if self.hops[hop].delayed => {
                    let regulator = metering.and_then(|it| self.regulators[it.regulator as usize].as_ref());
                    let shaped = regulator.filter(|it| it.policed_burst.is_none()).map(|_| eligibility);
                    let joins = self.egress.put(now, self.routes.port_of(hop).egress_latency, hop, (frame, shaped));
                    if joins <= self.end {
                        self.agenda.add_join(joins, hop);
                    }
                }
                Some(eligibility) => self.join(hop, frame, eligibility, now),
            }
        }
    }

    #[inline(always)]
    fn join(&mut self, index: usize, frame: Frame, eligibility: Eligibility, now: TrueTime) {
        let Hop { port, class, finite, shaped, .. } = self.hops[index];
        let (port, class, bits) = (port as usize, class.into(), self.hops[index].bits_of(frame));
        self.observer.queued(index, frame.sequence, bits, now, eligibility.at.max(now));
        if eligibility.at <= now && !(finite | shaped) && self.ports[port].is_idle(now) && !self.agenda.has_more_at(now)
        {
            self.transmit(index, frame, now);
        } else if self.ports[port].waiting_in(class) < self.buffer {
            let shaped = shaped && !self.shaped_ports[port].as_deref().is_some_and(ShapedPort::has_only_gates);
            let heeds = |shaped: &mut ShapedPort| shaped.heeds(&self.ports[port], class, now) || finite;
            let is_heeded = shaped && self.shaped_ports[port].as_deref_mut().is_some_and(heeds);
            self.ports[port].push(class, eligibility, index as u32, bits, frame);
            while finite && let Some(dropped) = self.ports[port].overflow(class) {
                self.discard(&dropped);
            }
            match shaped {
                true if is_heeded => self.wake_by(port, now),
                true => {}
                false => self.wake_by(port, eligibility.at.max(now).max(self.ports[port].transmitter.free_at())),
            }
        } else {
            self.lose(index, frame);
        }
    }

    fn discard(&mut self, dropped: &Waiting) {
        match dropped.hop {
            NO_HOP => {}
            GPTP_HOP => self.drop_gptp(dropped.frame.sequence),
            hop => self.lose(hop as usize, dropped.frame),
        }
    }

    /// Unless the port wakes earlier anyway.
    #[inline]
    fn wake_by(&mut self, port: usize, time: TrueTime) {
        if time < self.ports[port].wake_at {
            self.wake_at(port, time);
        }
    }

    #[inline]
    fn wake_at(&mut self, port: usize, time: TrueTime) {
        self.ports[port].wake_at = time;
        self.agenda.set_service(port, (time <= self.end).then_some(time));
    }

    fn serve(&mut self, port: usize, now: TrueTime) {
        let Some(shaped) = self.shaped_ports.get_mut(port) else { return self.serve_gptp(now) };
        if let Some(shaped) = shaped {
            let Step { sent, next } = shaped.serve(&mut self.ports[port], &mut self.clocks, now, self.end);
            match sent {
                Some((sent, last_bit)) if sent.hop < GPTP_HOP => self.deliver(sent.hop as usize, sent.frame, last_bit),
                Some((sent, last_bit)) if sent.hop == GPTP_HOP => self.deliver_gptp(port, &sent, last_bit),
                _ => {}
            }
            return self.wake_at(port, next);
        }
        match self.ports[port].pop(now) {
            Some(next) if next.hop == GPTP_HOP => self.transmit_gptp(port, &next, now),
            Some(next) => self.transmit(next.hop as usize, next.frame, now),
            None => {}
        }
        self.wake_at(port, self.ports[port].first_eligible_at().max(self.ports[port].transmitter.free_at()));
    }

    #[inline(always)]
    fn transmit(&mut self, index: usize, frame: Frame, now: TrueTime) {
        let hop = &self.hops[index];
        let port = &mut self.ports[hop.port as usize];
        let last_bit = match frame.shortfall {
            0 => port.transmitter.send(now, &self.timings[hop.timing as usize]),
            _ => {
                let bits = self.preamble + u64::from(hop.bits_of(frame));
                port.transmitter.send(now, &port.transmitter.timing(bits, self.routes.port_of(index).gap))
            }
        };
        self.deliver(index, frame, last_bit);
    }

    /// Takes a frame over the link of a hop, which its last bit `leaves` for.
    #[inline(always)]
    fn deliver(&mut self, index: usize, frame: Frame, leaves: TrueTime) {
        let hop = &self.hops[index];
        let last_bit = leaves + self.delays[hop.port as usize].0;
        self.crossings += 1;
        self.observer.sent(index, frame.sequence, leaves);
        if hop.unusual {
            return self.deliver_unusually(index, frame, [leaves, last_bit]);
        }
        if !hop.children.is_empty() || hop.metering.is_some() {
            self.take_in(index, frame, last_bit);
        }
        self.receive(index, frame, last_bit);
    }

    /// The node at the end of a hop has what it needs of a frame, and its latency begins.
    #[inline(always)]
    fn take_in(&mut self, index: usize, frame: Frame, time: TrueTime) {
        let hop = &self.hops[index];
        let (port, latency) = (&mut self.ports[hop.port as usize], self.delays[hop.port as usize].1);
        let range = || self.routes.port_of(index).ingress_latency;
        let arrives = match hop.ingress {
            Ingress::Constant => time + latency,
            Ingress::InOrder => {
                // At one instant, the agenda would put frames in the order of their flows.
                let behind = port.last_arrival + Duration::FEMTOSECOND;
                port.last_arrival = behind.max(time + self.ingress.draw(range())).min(time + latency);
                port.last_arrival
            }
            Ingress::Overtaking => self.ingress.put(time, range(), index, frame),
            Ingress::Skipped => self.ingress.put(time, Latency::default(), index, frame),
        };
        if arrives <= self.end {
            self.agenda.add_arrival(arrives, index);
            // A flow's hops mostly follow each other.
            prefetch_index(&self.next_hops, hop.children.start as usize);
            prefetch_index(&self.hops, index + 1);
            hop.metering.into_iter().for_each(|it| prefetch_index(&self.regulators, it.regulator as usize));
            if hop.ingress.keeps_order() {
                port.in_flight.push_back(frame);
            }
        }
    }

    #[inline(always)]
    fn receive(&mut self, hop: usize, frame: Frame, last_bit: TrueTime) {
        if let Some(path) = self.hops[hop].path.filter(|_| last_bit <= self.end) {
            self.report(&FrameEvent::Received { path: path as usize, released: frame.released, at: last_bit });
        }
    }

    #[inline(always)]
    fn report(&mut self, event: &FrameEvent) {
        self.counter.record(event);
        self.observer.frame(event);
    }
}
