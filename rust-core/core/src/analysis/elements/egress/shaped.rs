//! A port with idle slopes, gates or preemption. It is served queue by queue, from the one that goes first.

use super::arrivals::Arrivals;
use super::gate::TransmissionGate;
use super::mac::Mac;
use super::queue::Queue;
use super::selection::Selection;
use super::{Service, gptp, schedule};
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::local_clock::LocalClock;
use crate::analysis::calculus::priority_queue::{Input, Served};
use crate::analysis::calculus::round_up;
use crate::analysis::input::{HopId, Port, PortId, QueueId};
use crate::analysis::reason::{Cause, Reason, Via};
use crate::curve::fixed::{Line, MOST_AMOUNT, Outline, Traffic, bits_at_least};
use crate::network::PortSpec;
use crate::{Duration, Rational};

pub(crate) struct ShapedPort<'a> {
    pub(super) bounds: &'a Bounds<'a>,
    pub(super) id: PortId,
    pub(super) port: &'a Port<'a>,
    pub(super) spec: &'a PortSpec,
    pub(super) mac: Mac<'a>,
    /// The queues in use, from the one that goes first.
    pub(super) ranking: Vec<usize>,
    /// The flow of this hop is taken to come as its source releases it, after this constant delay.
    pub(super) unqueued: Option<(HopId, Duration)>,
}

/// A queue that goes before the one being served.
pub(super) struct Higher {
    pub(super) class: usize,
    pub(super) inputs: Result<Vec<Input>, Reason>,
    service: Service,
    /// What its credit lets it put on the wire in any true time.
    pub(super) by_credit: Option<Traffic>,
}

impl<'a> ShapedPort<'a> {
    pub(crate) fn of(bounds: &'a Bounds<'a>, id: PortId) -> Option<Self> {
        let port = &bounds.input.ports[id];
        let spec = port.shaping?;
        let ranking = spec.ranking().into_iter().filter(|&class| bounds.queues.at(id)[class].is_used()).collect();
        let mut shaped = Self { bounds, id, port, spec, mac: Mac::of(bounds, id), ranking, unqueued: None };
        shaped.mac.never_cuts = !spec.express.is_empty() && !spec.gates.is_empty() && shaped.keeps_macs_apart();
        Some(shaped)
    }

    /// Whether each preemptable frame is all but over when an express gate opens.
    fn keeps_macs_apart(&self) -> bool {
        let listed = self.ranking.iter().map(|&class| (class, self.queue(class).sizes));
        let unlisted = self.port.best_effort_below().map(|sizes| (0, sizes));
        let senders = listed.chain(unlisted).chain(gptp::frames(self.bounds.input, self.id));
        let (preemptable, express): (Vec<_>, Vec<_>) = senders.partition(|it| self.mac.is_preemptable(it.0));
        preemptable.iter().all(|&(class, sizes)| {
            TransmissionGate::of(self, class).is_some_and(|gate| {
                gate.ends_in_window(sizes.largest) && express.iter().all(|&(other, _)| !gate.overlaps(other))
            })
        })
    }

    pub(super) fn serve(&self) -> Vec<(usize, Service)> {
        let mut higher = Vec::new();
        for &class in &self.ranking {
            let inputs = self.void(class).map_or_else(|| Arrivals(self.bounds).at(self.queue(class)), Err);
            let service =
                inputs.as_deref().map_err(Reason::clone).and_then(|inputs| match TransmissionGate::of(self, class) {
                    Some(gate) => gate.serve(inputs, &higher),
                    None => self.selection(class).serve(self, class, inputs, &higher),
                });
            let is_as_queued = self.unqueued.is_none_or(|(hop, _)| self.queue(class).hops != [hop]);
            let scheduled = schedule::delays(self.bounds, self.queue_id(class)).filter(|_| is_as_queued);
            let service = match (&inputs, scheduled) {
                (Ok(inputs), Some(delays)) => with_schedule(service, inputs, delays),
                _ => service,
            };
            let by_credit = self.void(class).is_none().then(|| self.selection(class).most_sent(self, class, &higher));
            let by_credit = by_credit.flatten();
            let service =
                service.map(|served| Served { by_credit: by_credit.as_ref().map(Traffic::outline), ..served });
            // Without gates and cuts, a lower queue counts from an instant at which no credit is positive.
            let by_credit = by_credit.filter(|_| !(self.spec.gates.is_empty() && self.spec.express.is_empty()));
            higher.push(Higher { class, inputs, service, by_credit });
        }
        higher.into_iter().map(|queue| (queue.class, queue.service)).collect()
    }

    /// The most true rate at which the flow of a `hop` is served, if it has a credit or a gate to itself.
    pub(crate) fn rate_of_sole_flow(&self, hop: HopId) -> Option<i128> {
        let class = self.bounds.input.hops[hop].queue.class();
        let by_selection = self.selection(class).most_rate(self.clock());
        let is_sole = self.queue(class).hops.len() == 1 && !self.holds_gptp(class);
        let is_shaped = by_selection.is_some() || self.port.gate(class).is_some();
        (is_sole && is_shaped).then(|| by_selection.into_iter().fold(self.port.slowest, Ord::min))
    }

    /// The delay of such a flow, if its frames joined a constant `delay` after their release.
    pub(crate) fn serve_unqueued(mut self, hop: HopId, delay: Duration) -> Option<Duration> {
        self.unqueued = Some((hop, delay));
        let class = self.bounds.input.hops[hop].queue.class();
        let served = self.serve().into_iter().find(|it| it.0 == class)?.1.ok()?;
        Some(served.delay + self.in_true_time(self.counted(0)))
    }

    /// Why nothing can be said of a queue, whatever joins it.
    pub(super) fn void(&self, class: usize) -> Option<Reason> {
        let input = self.bounds.input;
        if input.unmodelled_port(self.id).is_some() {
            return Some(Cause::UnmodelledPort(self.id).into());
        }
        if let Some(violation) = input.violations.clocks.get(&self.port.clock()).filter(|_| self.port.timing.is_timed) {
            return Some(Reason::violation(violation));
        }
        let mut unlisted = self.gptp_queue().into_iter().chain(self.port.best_effort_below().map(|_| 0));
        let express = unlisted.find(|&queue| self.mac.preempts(queue, class))?;
        Some(Cause::UnlistedExpress { queue: self.queue_id(class), express }.into())
    }

    pub(super) fn queue_id(&self, class: usize) -> QueueId {
        QueueId::new(self.id, class)
    }

    pub(super) fn queue(&self, class: usize) -> &'a Queue {
        &self.bounds.queues.at(self.id)[class]
    }

    pub(super) fn selection(&self, class: usize) -> Selection<'a> {
        Selection::of(self.port, class)
    }

    pub(super) fn above(&self, class: usize) -> impl Iterator<Item = usize> {
        self.ranking.iter().copied().take_while(move |&other| other != class)
    }

    pub(super) fn below(&self, class: usize) -> impl Iterator<Item = usize> {
        self.ranking.iter().copied().skip_while(move |&other| other != class).skip(1)
    }

    /// What a `higher` queue can put on the wire in any true time.
    pub(super) fn output(&self, higher: &Higher) -> Result<Traffic, Reason> {
        match (self.by_arrivals(higher), higher.by_credit.clone()) {
            (Ok(by_arrivals), Some(by_credit)) => Ok(by_arrivals.min(by_credit)),
            (by_arrivals, by_credit) => by_credit.map_or(by_arrivals, Ok),
        }
    }

    /// Its arrivals, delayed by its own bound.
    fn by_arrivals(&self, higher: &Higher) -> Result<Traffic, Reason> {
        if higher.inputs.is_ok() && TransmissionGate::of(self, higher.class).is_some_and(|gate| gate.passes_nothing()) {
            return Ok(Traffic::Sum(Vec::new()));
        }
        let via = Via::HigherQueue(self.queue_id(higher.class));
        let delay = higher.service.as_ref().map_err(|reason| reason.passed_on(via))?.delay;
        let inputs = higher.inputs.as_deref().map_err(Reason::clone)?;
        Ok(Input::total(inputs).delayed(delay + self.port.longest_time(self.gap())))
    }

    /// The `traffic` of a `higher` queue, with what its cuts cost this `class`.
    pub(super) fn with_cuts(&self, class: usize, higher: usize, traffic: Traffic) -> Traffic {
        let traffic = self.mac.with_cuts(class, higher, self.queue(higher).sizes, traffic);
        match self.vain_cuts(higher) {
            cuts if cuts == Line::default() || !self.mac.preempts(higher, class) => traffic,
            cuts => Traffic::Sum(vec![traffic, Traffic::Fluid(cuts)]),
        }
    }

    /// An `express` queue whose gate does not know when the link will be free can cut once in each window, and then
    /// miss it. This is what that costs, in true time.
    pub(super) fn vain_cuts(&self, express: usize) -> Line {
        let is_hasty = self.spec.nominal_guard_band || !self.spec.has_guard_band(express);
        let Some(gate) = self.port.gate(express).filter(|_| is_hasty) else { return Line::default() };
        let (per_cycle, cycle) = (gate.windows().count() as u64 * self.mac.cost_of_a_cut(), gate.cycle());
        let (rho, eta) = self.bounds.input.time.quickness(self.port.clock());
        let line = Line::new(&(Rational::from(per_cycle) / cycle.seconds()), per_cycle + self.mac.cost_of_a_cut());
        line.in_another_clock(rho, eta + self.spec.gate_pause.unwrap_or_default())
    }

    pub(super) fn gap(&self) -> u64 {
        self.port.timing.gap
    }
}

/// The node's clock.
impl<'a> ShapedPort<'a> {
    pub(super) fn clock(&self) -> LocalClock<'a> {
        self.bounds.input.clock(self.port.clock())
    }

    /// The longest true time of a `wait` on it.
    pub(super) fn in_true_time(&self, wait: Duration) -> Duration {
        round_up(&self.clock().takes_for(&wait.seconds()))
    }

    /// The most that it counts while so many `bits` are sent.
    pub(super) fn counted(&self, bits: u64) -> Duration {
        round_up(&self.clock().counts_by_rate(&self.port.longest_time(bits).seconds()))
    }
}

/// gPTP's frames.
impl ShapedPort<'_> {
    pub(super) fn gptp_queue(&self) -> Option<usize> {
        gptp::frames(self.bounds.input, self.id).map(|(class, _)| class)
    }

    pub(super) fn holds_gptp(&self, class: usize) -> bool {
        self.gptp_queue() == Some(class)
    }

    /// Their queue, if it goes before this `class`.
    pub(super) fn gptp_above(&self, class: usize) -> Option<usize> {
        self.spec.ranking().into_iter().take_while(|&other| other != class).find(|&higher| self.holds_gptp(higher))
    }

    /// As this `class` meets them. A higher queue is taken to hold them back for at most an interval.
    pub(super) fn gptp_before(&self, class: usize) -> Line {
        let held = self.gptp_above(class).and(self.bounds.input.network.gptp.as_ref()).map(|gptp| gptp.interval);
        gptp::line(self.bounds.input, self.id).delayed(held.unwrap_or_default())
    }
}

/// For a queue whose flows have these `delays` by its credit or its gate, which may also limit its `backlog`.
pub(super) fn served(inputs: &[Input], delays: Vec<Duration>, backlog: Option<u64>) -> Served {
    let own = inputs.iter().fold(Outline::default(), |sum, input| sum + input.traffic.outline());
    let delay = delays.iter().copied().max().unwrap_or_default();
    let backlog = backlog.into_iter().chain(arrived_within(inputs, delay)).min();
    Served { delay, by_flow: delays, backlog, own, ahead: Outline::default(), by_credit: None }
}

/// The better of a queue's bounds at any phase, if it has those, and of the `delays` that its schedule gives its flows.
pub(super) fn with_schedule(at_any_phase: Service, inputs: &[Input], delays: Vec<Option<Duration>>) -> Service {
    let known = match at_any_phase {
        Ok(known) => known,
        Err(reason) => {
            return delays.into_iter().collect::<Option<_>>().map(|it| served(inputs, it, None)).ok_or(reason);
        }
    };
    let better = |(flow, delay): (usize, Option<Duration>)| {
        delay.into_iter().fold(known.by_flow.get(flow).copied().unwrap_or(known.delay), Ord::min)
    };
    Ok(Served {
        ahead: known.ahead,
        ..served(inputs, delays.into_iter().enumerate().map(better).collect(), known.backlog)
    })
}

/// Every frame in a queue has joined within its `delay`.
fn arrived_within(inputs: &[Input], delay: Duration) -> Option<u64> {
    let total = Input::total(inputs);
    let outline = total.outline();
    bits_at_least(match outline.ceiling.at(delay) < MOST_AMOUNT {
        true => total.until(delay).at(delay),
        false => outline.flattest.at(delay).min(outline.lowest.at(delay)),
    })
}
