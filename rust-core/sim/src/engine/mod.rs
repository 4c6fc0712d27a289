//! The event loop. All timing decisions are the core's; this only moves frames between its state machines.

mod setup;

use std::ops::Range;

use skewline_core::network::{Routes, RunningClock};
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};
use skewline_core::source::Releases;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::transmitter::FrameTiming;
use skewline_core::{Duration, TrueTime};

use crate::agenda::{Agenda, Event};
use crate::delayer::Delayer;
use crate::port::{Eligibility, NEVER, Port};
use crate::sizes::Sizes;
use crate::{Observer, Run};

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
    frame: u32,
    /// The scheduler at its end.
    metering: Option<Metering>,
    /// It has an egress latency.
    delayed: bool,
    /// Its queue has a capacity, which counts a frame even when the link is idle.
    finite: bool,
    /// Its ingress latency varies.
    reorders: bool,
}

#[derive(Clone, Copy)]
struct Metering {
    regulator: u32,
    bits: u32,
}

struct Regulator {
    scheduler: Scheduler,
    group: u32,
    clock: u32,
    /// A policer's bucket never holds more than this, so a larger frame never passes.
    policed_burst: Option<u32>,
}

struct Source {
    releases: Releases,
    clock: usize,
    first_hops: Range<u32>,
    metering: Option<Metering>,
}

pub(crate) struct Engine<'a, O> {
    routes: &'a Routes,
    observer: &'a mut O,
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
    /// For each port, its link's delay, and the latency of the node behind it.
    delays: Vec<(Duration, Duration)>,
    /// Release times, and the eligibility that a shaper gave.
    egress: Delayer<(TrueTime, Option<Eligibility>)>,
    ingress: Delayer<TrueTime>,
    sizes: Option<Sizes>,
    tally: Tally,
    crossings: u64,
}

impl<O: Observer> Engine<'_, O> {
    pub(crate) fn run(mut self) -> Run {
        let mut events = 0_u32;
        while let Some((now, event)) = self.agenda.pop() {
            match event {
                Event::Release { flow } => self.release(flow, now),
                Event::Arrival { hop } => self.arrive(hop, now),
                Event::Join { hop } => {
                    let (released, eligibility) = self.egress.take();
                    self.join(hop, released, eligibility.unwrap_or(Eligibility::at_once(now)), now);
                }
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
        let mut metering = self.sources[flow].metering;
        if let Some(sizes) = &self.sizes {
            self.sources[flow].releases.refund(sizes.refund(flow, now));
            metering.iter_mut().for_each(|metering| metering.bits -= sizes.missing(flow, now) as u32);
        }
        self.plan_release(flow, now);
        self.forward(self.sources[flow].first_hops.clone(), metering, None, now, now);
    }

    fn plan_release(&mut self, flow: usize, now: TrueTime) {
        let source = &mut self.sources[flow];
        let next = source.releases.next().and_then(|local| self.clocks[source.clock].when(local, now, self.end));
        self.agenda.set_release(flow, next);
    }

    fn arrive(&mut self, index: usize, now: TrueTime) {
        let hop = &self.hops[index];
        let released = match hop.reorders {
            true => self.ingress.take(),
            false => self.ports[hop.port as usize].in_flight.pop_front().expect("a link keeps its frames in order"),
        };
        let metering = hop.metering.map(|it| Metering { bits: it.bits - self.missing(index, released), ..it });
        self.forward(hop.children.clone(), metering, Some(index), released, now);
    }

    /// The bits that a frame on this hop has less than the largest.
    #[inline]
    fn missing(&self, hop: usize, released: TrueTime) -> u32 {
        self.sizes.as_ref().map_or(0, |sizes| sizes.missing(self.routes.hops[hop].flow, released) as u32)
    }

    /// Returns nothing if the frame is dropped. `hop` is the one that it came by.
    #[inline]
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

    #[inline]
    fn forward(
        &mut self,
        next_hops: Range<u32>,
        metering: Option<Metering>,
        from: Option<usize>,
        released: TrueTime,
        now: TrueTime,
    ) {
        let eligibility =
            metering.map_or(Some(Eligibility::at_once(now)), |metering| self.regulate(metering, from, now));
        for index in next_hops {
            let hop = self.next_hops[index as usize] as usize;
            match eligibility {
                None => self.drop_before(hop, released),
                Some(eligibility) if self.hops[hop].delayed => {
                    let regulator = metering.and_then(|it| self.regulators[it.regulator as usize].as_ref());
                    let shaped = regulator.filter(|it| it.policed_burst.is_none()).map(|_| eligibility);
                    let joins = self.egress.put(now, self.routes.port_of(hop).egress_latency, hop, (released, shaped));
                    if joins <= self.end {
                        self.agenda.add_join(joins, hop);
                    }
                }
                Some(eligibility) => self.join(hop, released, eligibility, now),
            }
        }
    }

    #[inline]
    fn join(&mut self, index: usize, released: TrueTime, eligibility: Eligibility, now: TrueTime) {
        let Hop { port, class, frame, finite, .. } = self.hops[index];
        let (port, class) = (port as usize, class.into());
        if eligibility.at <= now && !finite && self.ports[port].is_idle(now) && !self.agenda.has_more_at(now) {
            self.transmit(index, released, now);
        } else if self.ports[port].waiting_in(class) < self.buffer {
            let frame = frame - self.missing(index, released);
            self.ports[port].push(class, eligibility, index as u32, frame, released);
            while finite && let Some(dropped) = self.ports[port].overflow(class) {
                self.drop_before(dropped.hop as usize, dropped.released);
            }
            self.wake(port, eligibility.at.max(now));
        } else {
            self.drop_before(index, released);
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
            self.transmit(frame.hop as usize, frame.released, now);
        }
        self.wake(port, self.ports[port].first_eligible_at());
    }

    fn transmit(&mut self, index: usize, released: TrueTime, now: TrueTime) {
        let hop = &self.hops[index];
        let (port, (delay, latency)) = (&mut self.ports[hop.port as usize], self.delays[hop.port as usize]);
        let last_bit = match &self.sizes {
            None => port.transmitter.send(now, &self.timings[hop.timing as usize]),
            Some(sizes) => {
                let bits = sizes.on_link(self.routes.hops[index].flow, released, hop.frame.into());
                port.transmitter.send(now, &port.transmitter.timing(bits, self.routes.port_of(index).gap))
            }
        } + delay;
        self.crossings += 1;
        let goes_on = !hop.children.is_empty() || hop.metering.is_some();
        if goes_on && hop.reorders {
            let latency = self.routes.port_of(index).ingress_latency;
            let arrives = self.ingress.put(last_bit, latency, index, released);
            if arrives <= self.end {
                self.agenda.add_arrival(arrives, index);
            }
        } else if goes_on && last_bit + latency <= self.end {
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
