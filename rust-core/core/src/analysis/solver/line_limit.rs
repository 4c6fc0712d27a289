//! A flow that has lost its bound in a queue still leaves that queue no faster than the line.

use super::{Delays, Reach};
use crate::Duration;
use crate::analysis::Model;
use crate::curve::fixed::{Factor, Line, amount, time_for};

/// Each elimination on the way multiplies the steps.
const MOST_STEPS: usize = 2_000;

/// The way from the last queue without a bound.
struct SinceLine {
    hop: usize,
    /// From the last bit on that line.
    most: Duration,
    /// No frame is lost on it.
    is_kept: bool,
}

impl Model<'_> {
    /// What the flow of this `hop` brings to its queue, in true time.
    pub(super) fn by_line(&self, delays: &Delays, hop: usize) -> Option<Line> {
        let start = self.routes.start_of(hop);
        let SinceLine { hop: first, most, .. } = self.since_line(delays, start, &mut 0)?;
        let (line, [sizes, before]) =
            (&self.lines[self.routes.hops[first].port], [hop, first].map(|it| self.sizes_on_link(it)));
        let scale = Factor::new(self.padded_smallest(hop), before[0]).max(Factor::new(sizes[1], before[1]));
        // A node that cuts through may have passed a frame on before its last bit.
        let lead = time_for(amount(before[1]), line.slowest) * self.cuts_through_on_way(hop);
        let jitter = most + lead + line.rounding + self.egress_jitter(hop);
        Some(Line { burst: amount(sizes[1]), rate: scale.times(line.fastest) }.delayed(jitter))
    }

    /// The hop whose line a greedy source keeps full all by itself, if all of that gets to the end of this `point`.
    pub(super) fn saturated_line(&self, delays: &Delays, reach: &Reach, point: usize) -> Option<usize> {
        let SinceLine { hop, is_kept, .. } = self.since_line(delays, point, &mut 0)?;
        let port = self.routes.port_of(hop);
        let is_alone = self.queues[self.routes.hops[hop].port].iter().map(|queue| queue.hops.len()).sum::<usize>() == 1;
        let offered = self.greedy_rate(hop, self.sizes_on_link(hop)[1], &crate::Rational::ZERO);
        let is_full = offered >= *port.rate(self.network) && port.shaping(self.network).is_none();
        let is_up = self.network.links[port.link].down.is_empty();
        let has_room = port.capacity(self.network, self.routes.hops[hop].class).is_none_or(|it| it.bits.is_none());
        (is_kept && is_alone && is_full && is_up && has_room && reach.leaves[self.routes.start_of(hop)]).then_some(hop)
    }

    fn cuts_through_on_way(&self, hop: usize) -> i128 {
        let hops = self.routes.flows[self.routes.hops[hop].flow].hops.clone();
        hops.filter(|&hop| self.routes.cut_through_lead(self.network, hop) > 0).count() as i128
    }

    fn since_line(&self, delays: &Delays, point: usize, steps: &mut usize) -> Option<SinceLine> {
        let routes = self.routes;
        *steps += 1;
        if routes.hops.get(point)?.is_in_loop || self.steps[point].scheduler.is_some() || *steps > MOST_STEPS {
            return None;
        }
        let mut ways = routes.copies(point).map(|hop| {
            let (port, class) = (routes.hops[hop].port, routes.hops[hop].class);
            let Ok(element) = delays.element(self, hop, true) else {
                let is_plain =
                    self.unmodelled_port(port).is_none() && self.queues[port].iter().all(|it| it.doubt.is_none());
                let most = routes.ports[port].jitter_behind_line();
                return is_plain.then_some(SinceLine { hop, most, is_kept: true });
            };
            let before = self.since_line(delays, routes.start_of(hop), steps)?;
            let is_kept = before.is_kept && !delays.losses.queues.contains_key(&(port, class));
            Some(SinceLine { most: (before.most + element).min(Duration::LIMIT), is_kept, ..before })
        });
        let first = ways.next()??;
        ways.try_fold(first, |one, other| {
            let other = other.filter(|other| other.hop == one.hop)?;
            Some(SinceLine { most: one.most.max(other.most), is_kept: one.is_kept && other.is_kept, ..one })
        })
    }
}
