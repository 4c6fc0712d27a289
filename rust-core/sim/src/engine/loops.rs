//! Elimination for flows whose copies can go round. A node cannot count the copies to come, as it feeds them itself.

use skewline_core::TrueTime;
use skewline_core::tally::FrameEvent;

use super::{Engine, Ingress};
use crate::Observer;
use crate::port::Frame;

/// One frame. The lists are by a hop's place in its flow.
#[derive(Clone)]
pub(super) struct Spread {
    /// Those in queues and on links.
    copies: usize,
    passed: Vec<bool>,
    lost: Vec<bool>,
}

impl<O: Observer> Engine<'_, O> {
    pub(super) fn is_in_looped_flow(&self, hop: usize) -> bool {
        self.routes.flows[self.routes.hops[hop].flow].has_loops()
    }

    /// A copy has passed the latency at the end of this hop. The first goes on, except over the link that it came by.
    pub(super) fn arrive_in_looped_flow(&mut self, index: usize, frame: Frame, now: TrueTime) {
        let (routes, survivor) = (self.routes, self.routes.survivor(index));
        let (spread, first_hop) = self.spread(index, frame);
        if !std::mem::replace(&mut spread.passed[survivor - first_hop], true) {
            let children = &routes.hops[survivor].children;
            let back = children.iter().position(|&child| routes.hops[child].port == routes.hops[index].port ^ 1);
            spread.copies += children.len() - usize::from(back.is_some());
            let (all, metering) = (self.hops[survivor].children.clone(), self.hops[survivor].metering);
            let onward = all.clone().filter(|&it| Some((it - all.start) as usize) != back);
            match self.hops[survivor].ingress {
                Ingress::Skipped => self.receive(survivor, frame, now),
                _ => self.forward(onward, metering, Some(survivor), frame, now),
            }
        }
        self.end_copy(index, frame);
    }

    pub(super) fn lose_in_looped_flow(&mut self, hop: usize, frame: Frame) {
        let (routes, flow) = (self.routes, self.routes.hops[hop].flow);
        let (spread, first_hop) = self.spread(hop, frame);
        let before = routes.reached(flow, |hop| !spread.lost[hop - first_hop]);
        spread.lost[hop - first_hop] = true;
        let after = routes.reached(flow, |hop| !spread.lost[hop - first_hop]);
        for &end in routes.flows[flow].ends.iter().filter(|&&end| before[end - first_hop] && !after[end - first_hop]) {
            let path = self.hops[end].path.expect("a path ends here") as usize;
            self.report(&FrameEvent::Dropped { path, released: frame.released });
        }
        self.end_copy(hop, frame);
    }

    /// Also returns the first hop of its flow.
    fn spread(&mut self, hop: usize, frame: Frame) -> (&mut Spread, usize) {
        let flow = self.routes.hops[hop].flow;
        let (hops, copies) = (self.routes.flows[flow].hops.clone(), self.sources[flow].first_hops.len());
        let new = || Spread { copies, passed: vec![false; hops.len()], lost: vec![false; hops.len()] };
        (self.spreads.entry((flow, frame.sequence)).or_insert_with(new), hops.start)
    }

    fn end_copy(&mut self, hop: usize, frame: Frame) {
        let (spread, _) = self.spread(hop, frame);
        spread.copies -= 1;
        if spread.copies == 0 {
            self.spreads.remove(&(self.routes.hops[hop].flow, { frame.sequence }));
        }
    }
}
