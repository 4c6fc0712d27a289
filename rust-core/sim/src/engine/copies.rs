//! What can become of a frame apart from being stored and forwarded: it is lost, eliminated or cut through.

use skewline_core::TrueTime;
use skewline_core::tally::FrameEvent;

use super::{Engine, Ingress};
use crate::Observer;
use crate::port::Frame;

impl<O: Observer> Engine<'_, O> {
    pub(super) fn is_down(&self, link: usize, time: TrueTime) -> bool {
        let (outages, repeat) = &self.outages[link];
        let time = repeat.map_or(time, |repeat| TrueTime::from_fs(time.fs() % repeat.fs()));
        outages.get(outages.partition_point(|span| span[1] <= time)).is_some_and(|span| span[0] <= time)
    }

    /// The last bit `leaves` for the link of this hop, and gets to its end.
    pub(super) fn deliver_unusually(&mut self, index: usize, frame: Frame, [leaves, last_bit]: [TrueTime; 2]) {
        if self.is_down(self.routes.port_of(index).link, leaves) {
            return self.lose(index, frame);
        }
        let hop = &self.hops[index];
        let lead = self.leads.get(&index).map_or(0, |lead| lead.saturating_sub(frame.shortfall.into()));
        let is_copy = self.routes.eliminates(self.routes.survivor(index));
        if is_copy || self.is_in_looped_flow(index) || !hop.children.is_empty() || hop.metering.is_some() {
            self.take_in(index, frame, last_bit - self.ports[hop.port as usize].transmitter.time_at_most(lead));
        }
        if !is_copy {
            self.receive(index, frame, last_bit);
        }
    }

    /// A frame has passed the latency at the end of this hop, and goes on unless a copy has done so.
    pub(super) fn eliminate(&mut self, index: usize, frame: Frame, now: TrueTime) {
        if self.is_in_looped_flow(index) {
            return self.arrive_in_looped_flow(index, frame, now);
        }
        let survivor = self.routes.survivor(index);
        if self.eliminators.get_mut(&survivor).is_some_and(|eliminator| !eliminator.arrives(frame.sequence)) {
            return;
        }
        let hop = &self.hops[survivor];
        match hop.ingress == Ingress::Skipped {
            true => self.receive(survivor, frame, now),
            false => self.forward(hop.children.clone(), hop.metering, Some(survivor), frame, now),
        }
    }

    /// The frame does not get to the end of this hop. The listeners from there on lose it, unless they get a copy.
    #[cold]
    pub(super) fn lose(&mut self, hop: usize, frame: Frame) {
        if self.is_in_looped_flow(hop) {
            return self.lose_in_looped_flow(hop, frame);
        }
        let survivor = self.routes.survivor(hop);
        if self.eliminators.get_mut(&survivor).is_some_and(|eliminator| !eliminator.loses(frame.sequence)) {
            return;
        }
        if let Some(path) = self.hops[survivor].path {
            self.report(&FrameEvent::Dropped { path: path as usize, released: frame.released });
        }
        self.routes.hops[survivor].children.iter().for_each(|&child| self.lose(child, frame));
    }
}
