//! Takes gPTP's frames through the ports, and times anew what waits for a clock that it has corrected.

use skewline_core::network::RunningClock;
use skewline_core::{LocalTime, TrueTime};

use super::Engine;
use crate::Observer;
use crate::gptp::{Action, Now, Protocol};
use crate::port::{Eligibility, Frame, GPTP_HOP, NEVER, Waiting};
use crate::shaped::ShapedPort;

#[derive(Clone)]
pub(super) struct Synchronization {
    pub(super) protocol: Protocol,
    /// Where sources and regulators run free, the clocks that gPTP steers. Otherwise those are the engine's.
    pub(super) unused_clocks: Option<Vec<RunningClock>>,
    /// By port.
    pub(super) queues: Vec<usize>,
    /// By node, the ports that it sends through, and the flows that its clock times.
    pub(super) ports: Vec<Vec<usize>>,
    pub(super) flows: Vec<Vec<usize>>,
    /// By flow, what its clock is to show at its next release.
    pub(super) releases: Vec<Option<LocalTime>>,
    pub(super) readings: Vec<LocalTime>,
}

impl<O: Observer> Engine<'_, O> {
    #[cold]
    pub(super) fn serve_gptp(&mut self, now: TrueTime) {
        let Some(gptp) = self.gptp.as_deref_mut() else { return };
        let clocks = gptp.unused_clocks.as_mut().unwrap_or(&mut self.clocks);
        gptp.protocol.fire(&mut Now { time: now, clocks });
        let (mut actions, steers) = (std::mem::take(&mut gptp.protocol.actions), gptp.unused_clocks.is_none());
        for action in actions.drain(..) {
            match action {
                Action::Send { port, bits, ticket } => self.queue_gptp(port, bits, ticket, now),
                Action::Retime { node } if steers => self.retime(node, false, now),
                Action::Step { node } if steers => self.retime(node, true, now),
                Action::Retime { .. } | Action::Step { .. } => {}
                Action::Sampled => self.sample_clocks(now),
            }
        }
        self.gptp.iter_mut().for_each(|gptp| std::mem::swap(&mut gptp.protocol.actions, &mut actions));
        self.wake_gptp();
    }

    pub(super) fn wake_gptp(&mut self) {
        if let Some(gptp) = &self.gptp {
            self.agenda.set_service(self.ports.len(), gptp.protocol.next_timer());
        }
    }

    fn queue_gptp(&mut self, port: usize, bits: u32, ticket: u32, now: TrueTime) {
        let Some(class) = self.gptp.as_ref().map(|gptp| gptp.queues[port]) else { return };
        let frame = Frame { released: now, shortfall: 0, sequence: ticket };
        if self.ports[port].waiting_in(class) >= self.buffer {
            return self.drop_gptp(ticket);
        }
        if let Some(shaped) = &mut self.shaped_ports[port] {
            shaped.heeds(&self.ports[port], class, now);
        }
        self.ports[port].push(class, Eligibility::at_once(now), GPTP_HOP, bits, frame);
        while let Some(dropped) = self.ports[port].overflow(class) {
            self.discard(&dropped);
        }
        self.wake_by(port, now);
    }

    pub(super) fn drop_gptp(&mut self, ticket: u32) {
        self.gptp.iter_mut().for_each(|gptp| gptp.protocol.dropped(ticket));
    }

    #[cold]
    pub(super) fn transmit_gptp(&mut self, port: usize, frame: &Waiting, now: TrueTime) {
        let transmitter = &mut self.ports[port].transmitter;
        let timing = transmitter.timing(self.preamble + u64::from(frame.bits), self.routes.ports[port].gap);
        let last_bit = transmitter.send(now, &timing);
        self.deliver_gptp(port, frame, last_bit);
    }

    /// A frame that was cut counts as if it had been sent whole, at both ends.
    #[cold]
    pub(super) fn deliver_gptp(&mut self, port: usize, frame: &Waiting, last_bit: TrueTime) {
        let first_bit = last_bit - self.ports[port].transmitter.time_at_most(self.preamble + u64::from(frame.bits));
        let is_lost = self.is_down(self.routes.ports[port].link, last_bit);
        self.crossings += 1;
        self.gptp
            .iter_mut()
            .for_each(|gptp| gptp.protocol.sent(frame.frame.sequence, port, [first_bit, last_bit], is_lost));
        self.wake_gptp();
    }

    fn retime(&mut self, node: usize, has_stepped: bool, now: TrueTime) {
        let Some(gptp) = self.gptp.take() else { return };
        for &flow in &gptp.flows[node] {
            let next = gptp.releases[flow].and_then(|local| self.clocks[node].when(local, now, self.end));
            self.agenda.set_release(flow, next);
        }
        for &port in &gptp.ports[node] {
            self.ports[port].retime(now, |local| self.clocks[node].when(local, now, self.end).unwrap_or(NEVER));
            self.shaped_ports[port]
                .as_deref_mut()
                .filter(|_| has_stepped)
                .into_iter()
                .for_each(ShapedPort::clock_has_stepped);
            if self.ports[port].holds_frames() || self.shaped_ports[port].is_some() {
                self.wake_by(port, now);
            }
        }
        self.gptp = Some(gptp);
    }

    fn sample_clocks(&mut self, now: TrueTime) {
        let Some(gptp) = self.gptp.as_deref_mut() else { return };
        let (nodes, clocks) = (gptp.ports.len(), gptp.unused_clocks.as_mut().unwrap_or(&mut self.clocks));
        gptp.readings.clear();
        gptp.readings.extend(clocks.iter_mut().map(|clock| clock.read(now)));
        gptp.protocol.witnesses.check(now, &gptp.readings);
        self.observer.clocks(now, &gptp.readings[..nodes]);
    }
}
