//! A queue's transmission gate, of 802.1Qbv: what shares its windows, and its bound at any phase. docs/shapers.md has
//! the proofs, under "Gates".

use std::sync::Arc;

use super::demand::Counting;
use super::selection::credit_based;
use super::shaped::{Higher, ShapedPort, served};
use super::{Service, demand, gptp, schedule};
use crate::analysis::calculus::Sizes;
use crate::analysis::calculus::demand::Demand;
use crate::analysis::calculus::gated_queue::GatedQueue;
use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::calculus::priority_queue::Input;
use crate::analysis::calculus::round_up;
use crate::analysis::calculus::windows::{Blocker, Windows, is_open_within};
use crate::analysis::reason::{Cause, Reason, Supply};
use crate::curve::fixed::{Factor, Line, Traffic, amount, time_for};
use crate::shaping::{Gate, LEAST_LEFT};
use crate::{Duration, Rational};

pub(super) struct TransmissionGate<'a> {
    pub(super) port: &'a ShapedPort<'a>,
    pub(super) class: usize,
    gate: &'a Arc<Gate>,
}

impl<'a> TransmissionGate<'a> {
    /// There is none for a queue that is always open.
    pub(super) fn of(port: &'a ShapedPort<'a>, class: usize) -> Option<Self> {
        Some(Self { port, class, gate: port.port.gate(class)? })
    }

    pub(super) fn serve(&self, inputs: &[Input], higher: &[Higher]) -> Service {
        let (port, class) = (self.port, self.class);
        let (mut queues, demand) = (self.queues(higher)?, demand::of(port, class, inputs)?);
        if let Some(idle_slope) = port.selection(class).rate_while_open() {
            let credit = credit_based::sure_credit(port, class, idle_slope, higher)?;
            queues.iter_mut().for_each(|queue| queue.credit = Some(credit.clone()));
        }
        if queues[0].credit.is_none() && !port.spec.has_guard_band(class) {
            // Counted in bits, a frame that overruns into the queue's next window is no loss to it.
            let fluid = GatedQueue { windows: self.windows_after(Duration::ZERO), frames: None, ..queues[0].clone() };
            queues.push(fluid);
        }
        let express = self.outputs(higher.iter().filter(|higher| port.mac.preempts(higher.class, class)))?;
        let express = (!express.is_empty()).then(|| Traffic::Sum(express).outline().flattest);
        let (mut delays, backlog) = (vec![None; port.queue(class).hops.len()], std::cell::Cell::new(None));
        let mut shortage = (queues.clone(), demand.least_rate());
        for counting in Counting::all(port, class, queues[0].frames.is_some() && queues[0].credit.is_none()) {
            let Some(demand) = demand::recounted(port, class, &demand, counting) else { continue };
            let frames =
                |queue: &GatedQueue| queue.frames.map(|sizes| Sizes { smallest: demand.smallest_frame, ..sizes });
            let queues: Vec<_> =
                queues.iter().map(|queue| GatedQueue { frames: frames(queue), ..queue.clone() }).collect();
            if counting == Counting::Periods {
                shortage = (queues.clone(), demand.least_rate());
            }
            let delay = |demand: &Demand| {
                let (wait, line) =
                    queues.iter().filter_map(|queue| queue.longest_wait(demand)).min_by_key(|it| it.0)?;
                let held = demand.backlog(&line, self.sizes().largest);
                let held = held.filter(|_| express.is_none() && self.pause() == Duration::ZERO);
                backlog.set(backlog.get().into_iter().chain(held).min());
                Some(port.in_true_time(wait) + self.pause() + self.once_started(demand.smallest_frame, express))
            };
            demand::tighten(port, (class, counting), demand, &mut delays, delay);
        }
        if let Some(delays) = delays.into_iter().collect() {
            return Ok(served(inputs, delays, backlog.get()));
        }
        let schedule = schedule::on_own_clock(port.bounds, port.queue_id(class)).map(Box::new);
        let best = shortage.0.into_iter().rev().max_by_key(GatedQueue::rate).expect("there is always one");
        let supply = Supply::Gate { queue: Box::new(best), schedule };
        Err(Cause::Shortage { queue: port.queue_id(class), load: shortage.1, supply }.into())
    }

    /// The link as this queue gets it. Where higher queues have a credit, there is one for each limit on those, since
    /// the least rate and the least burst are not those of one line.
    fn queues(&self, higher: &[Higher]) -> Result<Vec<GatedQueue>, Reason> {
        let (port, class) = (self.port, self.class);
        let sharing: Vec<_> = higher.iter().filter(|higher| self.shares_windows(higher.class)).collect();
        let mut limits = vec![self.outputs(sharing.iter().copied())?];
        if sharing.iter().any(|higher| higher.by_credit.is_some()) {
            for lowest in [false, true] {
                let by_credit = |(higher, output): (&&Higher, &Traffic)| {
                    let Some(outline) = higher.by_credit.as_ref().map(Traffic::outline) else { return output.clone() };
                    let line = if lowest { outline.lowest } else { outline.flattest };
                    port.with_cuts(class, higher.class, Traffic::Fluid(line))
                };
                limits.push(sharing.iter().zip(&limits[0]).map(by_credit).collect());
            }
        }
        let gptp = (self.meets_gptp() && !port.holds_gptp(class)).then(|| Traffic::Fluid(port.gptp_before(class)));
        let is_alone = sharing.is_empty() && !self.meets_gptp();
        let queue = |limits: Vec<Traffic>| GatedQueue {
            windows: self.windows(),
            link: Factor::at_least(&port.clock().counted.rho).divide(port.port.slowest),
            noise: port.counted(0),
            guard: self.needs(self.largest()),
            frames: is_alone.then_some(self.sizes()),
            higher: demand::on_own_clock(port, Traffic::Sum(limits.into_iter().chain(gptp.clone()).collect())),
            credit: None,
        };
        Ok(limits.into_iter().map(queue).collect())
    }

    /// What the queue can start in any true time, if its credit has this `idle_slope`.
    pub(super) fn most_started(&self, idle_slope: &Rational, higher: &[Higher]) -> Option<Traffic> {
        let (port, rules) = (self.port, self.port.spec.credit_rules[self.class]);
        let (mut slope, mut beyond) = (idle_slope.clone(), Duration::ZERO);
        if rules.in_true_time {
            (slope, beyond) = (idle_slope * &port.clock().elapsed.rho, round_up(&port.clock().elapsed.eta));
        }
        let noise = beyond;
        if rules.follows_wire {
            // What is left of a frame that was cut may be sent at any time.
            let is_cut = port.mac.can_cut(self.class, self.sizes());
            beyond += if is_cut {
                self.gate.cycle()
            } else {
                self.overrun(self.class, self.largest()) + self.late_start(self.class)
            };
        }
        // A list that stalls may stay open for longer than its share.
        let earning = (self.pause() == Duration::ZERO).then(|| self.windows().closing_later(beyond));
        let queues = self.queues(higher).ok()?;
        let hoarded = queues.iter().filter_map(|queue| queue.most_credit(&slope, earning.as_ref())).min()?;
        let at_once = hoarded + &slope * (self.pause() + noise * 2).seconds() + Rational::from(self.largest());
        let (rho, eta) = port.bounds.input.time.quickness(port.port.clock());
        let line = |rate: &Rational, burst: Rational| {
            Some(Traffic::Fluid(Line::new(rate, burst.ceil().try_into().ok()?).in_another_clock(rho, eta + ROUNDING)))
        };
        let by_share = earning.and_then(|it| line(&(&slope * it.open_share()), &at_once + &slope * it.lead_on_share()));
        Some(by_share.into_iter().fold(line(&slope, at_once)?, Traffic::min))
    }

    fn outputs<'h>(&self, higher: impl Iterator<Item = &'h Higher>) -> Result<Vec<Traffic>, Reason> {
        higher.map(|higher| Ok(self.port.with_cuts(self.class, higher.class, self.port.output(higher)?))).collect()
    }

    /// Of its own frames and of gPTP's, if those share the queue.
    fn largest(&self) -> u64 {
        let gptp = gptp::frames(self.port.bounds.input, self.port.id).filter(|it| it.0 == self.class);
        self.sizes().largest.max(gptp.map_or(0, |(_, sizes)| sizes.largest))
    }

    /// How long before a closing its first frame may no longer fit.
    pub(super) fn guard_band(&self) -> Duration {
        match self.port.spec.has_guard_band(self.class) {
            true => self.needs(self.largest()) + self.port.counted(0),
            false => Duration::ZERO,
        }
    }

    fn sizes(&self) -> Sizes {
        self.port.queue(self.class).sizes
    }

    /// Whether even its smallest frame is longer than every window, on any clock. A frame that can be cut, or one of
    /// the traffic that is not listed, might still start.
    pub(super) fn passes_nothing(&self) -> bool {
        let (port, class) = (self.port, self.class);
        let has_unlisted = port.holds_gptp(class) || (class == 0 && port.port.best_effort_below().is_some());
        let shortest = port.port.shortest_time(self.sizes().smallest - port.gap());
        let counted = port.clock().counts_at_least(&shortest.seconds());
        !has_unlisted
            && port.spec.has_guard_band(class)
            && !port.mac.is_preemptable(class)
            && self.gate.windows().all(|[opens, closes]| (closes - opens + self.pause()).seconds() < counted)
    }

    /// Whether a `higher` queue can take the link at a time when this one could use it.
    pub(super) fn shares_windows(&self, higher: usize) -> bool {
        self.port.mac.preempts(higher, self.class) || self.overlaps(higher)
    }

    pub(super) fn overlaps(&self, other: usize) -> bool {
        self.port.port.gate(other).is_none_or(|other| self.gate.windows().any(|window| is_open_within(other, window)))
    }

    /// Whether what a frame of so many `bits` can have left at a closing is far too little to cut.
    pub(super) fn ends_in_window(&self, bits: u64) -> bool {
        self.pause() == Duration::ZERO && self.overrun(self.class, bits) <= self.port.port.shortest_time(LEAST_LEFT / 3)
    }

    /// Whether gPTP's frames can go before its own, in its windows.
    pub(super) fn meets_gptp(&self) -> bool {
        self.port.holds_gptp(self.class) || self.port.gptp_above(self.class).is_some_and(|it| self.shares_windows(it))
    }

    pub(super) fn pause(&self) -> Duration {
        self.port.spec.gate_pause.unwrap_or_default()
    }

    /// What must be left of a window for a frame to start that takes so many `bits`, with its gap.
    pub(super) fn needs(&self, bits: u64) -> Duration {
        let (port, bits) = (self.port, bits - self.port.gap());
        match (port.spec.has_guard_band(self.class), port.spec.nominal_guard_band) {
            (false, _) => port.counted(0) + Duration::FEMTOSECOND,
            (true, true) => port.port.longest_time(bits),
            (true, false) => port.counted(bits),
        }
    }

    /// How long such a frame of some `class` can hold the link beyond its gate's closing.
    fn overrun(&self, class: usize, bits: u64) -> Duration {
        let port = self.port;
        match (port.spec.has_guard_band(class), port.spec.nominal_guard_band) {
            (false, _) => port.counted(bits),
            (true, true) => port.counted(bits) - port.port.shortest_time(bits - port.gap()),
            (true, false) => port.counted(port.gap()),
        }
    }

    pub(super) fn windows(&self) -> Windows {
        self.windows_after(self.overrun(self.class, self.sizes().largest) + self.late_start(self.class))
    }

    /// Where the queue's own frames can `overrun` a closing by so much.
    fn windows_after(&self, overrun: Duration) -> Windows {
        let (port, class) = (self.port, self.class);
        let blocker = |other: usize, sizes: Sizes, blocking: u64| {
            // A frame that is cut resumes whether its gate is open or not.
            let gate = port.port.gate(other).filter(|_| !port.mac.can_cut(other, sizes));
            let gap = self.overrun(other, sizes.largest) + self.late_start(other);
            Blocker { gate: gate.map(Arc::as_ref), frame: port.counted(blocking), gap }
        };
        let queues = port.above(class).filter(|&higher| !self.shares_windows(higher)).chain(port.below(class));
        let senders =
            queues.map(|other| (other, port.queue(other).sizes)).chain(gptp::frames(port.bounds.input, port.id));
        let listed = senders.map(|(other, sizes)| blocker(other, sizes, port.mac.blocking(class, other, sizes)));
        let best_effort =
            port.port.best_effort_below().map(|it| blocker(0, it, port.mac.blocking_from_below(class, 0, it)));
        Windows::new(self.gate, overrun, &listed.chain(best_effort).collect::<Vec<_>>())
    }

    /// An express MAC may take a frame while a fragment is on the wire. Only an exact guard band allows for that.
    fn late_start(&self, class: usize) -> Duration {
        let port = self.port;
        let is_exact = port.spec.has_guard_band(class) && !port.spec.nominal_guard_band;
        match port.mac.longest_fragment {
            bits if bits > 0 && !is_exact && !port.mac.is_preemptable(class) => port.counted(bits),
            _ => Duration::ZERO,
        }
    }

    /// The true time from a frame's start to its last bit: of the size that waits longest, or of any that `express`
    /// frames may cut.
    fn once_started(&self, bits: u64, express: Option<Line>) -> Duration {
        let port = self.port;
        let Some(express) = express else { return port.port.longest_time(bits - port.gap()) };
        let largest = amount(self.sizes().largest - port.gap());
        time_for(express.burst.saturating_add(largest), port.port.slowest - express.rate)
    }
}
