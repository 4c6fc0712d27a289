//! The delay in each output queue: strict priority without preemption, in true time.

use std::sync::Arc;

use super::{Delays, Reach};
use crate::analysis::Model;
use crate::analysis::model::limits::{Passage, flattest_and_lowest};
use crate::analysis::model::time_model::Buckets;
use crate::analysis::trouble::{Outcome, Trouble, chain, round_up};
use crate::network::{ClockId, Gptp, PRIORITIES};
use crate::regulator::Setting;
use crate::units::{self, Dimension};
use crate::{Duration, Rational};

/// The traffic of one queue, summed in the clocks that shaped it.
#[derive(Clone, Default)]
pub(crate) struct Queue {
    pub(crate) hops: Vec<usize>,
    /// The hops whose flow has queued elsewhere since it was shaped, and so has a larger burst.
    carried: Vec<usize>,
    /// The hops that are not in the sums below, because they are limited bucket by bucket.
    pub(crate) metered: Vec<usize>,
    plain: Buckets,
    largest_frame: u64,
    /// A reason why some flow's token bucket says nothing.
    doubt: Option<Arc<Trouble>>,
}

impl Queue {
    pub(crate) fn depends_on_others(&self) -> bool {
        !self.carried.is_empty() || !self.metered.is_empty()
    }
}

/// A leaky bucket.
#[derive(Clone, Default)]
pub(crate) struct Arrivals {
    pub(crate) rate: Rational,
    pub(crate) burst: Rational,
}

impl Arrivals {
    pub(crate) fn of(bucket: &Setting) -> Self {
        Self { rate: bucket.rate.clone(), burst: bucket.burst.into() }
    }

    /// Behind a system whose delay varies by so many `seconds`.
    pub(crate) fn delayed(self, seconds: &Rational) -> Self {
        Self { burst: self.burst + &self.rate * seconds, rate: self.rate }
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self { rate: &self.rate + &other.rate, burst: &self.burst + &other.burst }
    }

    /// The most that arrives within so many `seconds`, which bounds the backlog of a system with that delay.
    pub(crate) fn bits_within(&self, seconds: &Rational) -> Option<u64> {
        (&self.burst + &self.rate * seconds).ceil().try_into().ok()
    }
}

pub(crate) struct Queues {
    pub(crate) traffic: Vec<[Queue; PRIORITIES]>,
    /// From joining the queue until the last bit leaves.
    pub(crate) delays: Vec<[Outcome; PRIORITIES]>,
}

impl Queues {
    pub(crate) fn delay_of(&self, model: &Model<'_>, hop: usize) -> &Outcome {
        let hop = &model.routes.hops[hop];
        &self.delays[hop.port][hop.class]
    }
}

impl Model<'_> {
    pub(crate) fn empty_queues(&self) -> Queues {
        let mut traffic = vec![<[Queue; PRIORITIES]>::default(); self.routes.ports.len()];
        // Where frames are counted or metered, a flow's jitter leaves out the time that its frames need in any case.
        let mut exacting = vec![false; traffic.len()];
        for (index, hop) in self.routes.hops.iter().enumerate() {
            let finite = self.routes.ports[hop.port].capacity(self.network, hop.class).is_some();
            exacting[hop.port] |= finite || !self.plain[self.routes.start_of(index)];
        }
        for (index, hop) in self.routes.hops.iter().enumerate() {
            let (queue, limit) = (&mut traffic[hop.port][hop.class], self.limit(hop.flow, self.shapers[index]));
            let bits = self.bits_on_link(hop.port, hop.frame);
            queue.hops.push(index);
            queue.largest_frame = queue.largest_frame.max(bits);
            if let Some(doubt) = &self.doubts[index] {
                queue.doubt.get_or_insert_with(|| doubt.clone());
            }
            let carried = hop.parent.is_some_and(|parent| self.shapers[index] != Some(parent))
                || self.egress_jitter(index) > Duration::ZERO;
            if !self.plain[self.routes.start_of(index)] || !limit.fits(bits) || (carried && exacting[hop.port]) {
                queue.metered.push(index);
                continue;
            }
            if carried {
                queue.carried.push(index);
            }
            queue.plain.add(self.time, &limit, limit.setting);
        }
        Queues { traffic, delays: vec![[const { Ok(Duration::ZERO) }; PRIORITIES]; self.routes.ports.len()] }
    }

    pub(crate) fn bits_on_link(&self, port: usize, frame: u64) -> u64 {
        self.network.ethernet.preamble + frame + self.routes.ports[port].gap
    }

    /// The bound of each queue in use, given the present bounds upstream.
    pub(crate) fn port_delays(&self, delays: &Delays, index: usize, reach: &Reach) -> Vec<(usize, Outcome)> {
        let (port, traffic) = (&self.routes.ports[index], &delays.queues.traffic[index]);
        let capacity = port.rate(self.network);
        let mut ahead = match &self.network.links[port.link].unmodelled[index % 2] {
            None => Ok(vec![self.gptp_arrivals(index)]),
            Some(what) => Err(Trouble::unknown(
                format!("{} uses {what}, which the analysis does not model", self.port_name(index)),
                "turn it off on this path",
            )),
        };
        let best_effort = Some(self.network.ethernet.best_effort_frame).filter(|&frame| frame > 0);
        let mut found = Vec::new();
        for (class, queue) in traffic.iter().enumerate().rev().filter(|(_, queue)| !queue.hops.is_empty()) {
            let delay = ahead.clone().and_then(|higher| {
                let own = self.arrivals(delays, queue).inspect_err(|doubt| ahead = Err(doubt.clone()))?;
                // The flattest curves go together, and so do the lowest.
                let choices = 0..higher.len().max(own.len());
                let higher = |choice: usize| &higher[choice % higher.len()];
                let all: Vec<_> = choices.map(|choice| higher(choice).plus(&own[choice % own.len()])).collect();
                let lower = traffic[..class].iter().map(|queue| queue.largest_frame);
                let blocking = lower.chain(best_effort.map(|frame| self.bits_on_link(index, frame))).max().unwrap_or(0);
                let bounds = all.iter().enumerate().filter(|(_, all)| all.rate <= *capacity).map(|(choice, all)| {
                    // A frame has arrived with its last bit, before its own gap.
                    let bits = &all.burst + Rational::from(blocking) - Rational::from(port.gap);
                    round_up(&(bits / (capacity - &higher(choice).rate)))
                });
                let delay = bounds.min().ok_or_else(|| self.overload(index, class, traffic, &all[0].rate, reach));
                ahead = Ok(all);
                delay
            });
            found.push((class, delay));
        }
        found
    }

    /// Proposition 3, with each flow's jitter since it was shaped. Behind meters there are two curves, of which the
    /// first has the least rate.
    pub(crate) fn arrivals(&self, delays: &Delays, queue: &Queue) -> Result<Vec<Arrivals>, Arc<Trouble>> {
        if let Some(doubt) = &queue.doubt {
            return Err(doubt.clone());
        }
        let mut plain = queue.plain.clone();
        for &hop in &queue.carried {
            let jitter = self.since_shaped(hop).skip(1).try_fold(self.egress_jitter(hop), |sum, earlier| {
                chain(&Ok(sum + self.latency_jitter(earlier)), delays.queues.delay_of(self, earlier))
            });
            let jitter = jitter.map_err(|trouble| self.spread(hop, &trouble))?;
            plain.add_jitter(self.time, self.last_shaped_by(hop), self.last_shaped_to(hop), jitter);
        }
        let plain = self.sum_in_true_time(&plain);
        if queue.metered.is_empty() {
            return Ok(vec![plain]);
        }
        let bundles = self.bundles(queue.metered.iter().map(|&hop| self.entry(delays, hop)))?;
        let curves = flattest_and_lowest(&bundles, |term| {
            let counted = self.time.counted(term.limit.clock);
            let jitter = counted.stretch(&(term.most - term.least).seconds()) + self.time.rounding(&term.limit);
            let curve = term.within(&counted.rho, &jitter);
            [curve.clone(), curve]
        });
        Ok(curves.iter().map(|curve| curve.plus(&plain)).collect())
    }

    /// A flow as it enters this hop's queue.
    fn entry(&self, delays: &Delays, hop: usize) -> Passage {
        let (start, jitter) = (self.routes.start_of(hop), Ok(self.egress_jitter(hop)));
        let [shaped, source] = self.least_delays(start);
        Passage {
            point: hop,
            shaper: self.shapers[hop],
            bits: self.bits_on_link(self.routes.hops[hop].port, self.routes.hops[hop].frame),
            since_shaped: match self.shapers[hop] == Some(start) {
                true => (Duration::ZERO, jitter.clone()),
                false => (shaped, chain(&delays.since_shaped[start], &jitter)),
            },
            since_source: (source, chain(&delays.since_source[start], &jitter)),
        }
    }

    /// The rate that a queue's flows may bring, by their contracts alone if nothing else is known.
    pub(crate) fn load(&self, delays: &Delays, queue: &Queue) -> Rational {
        let known = || self.arrivals(delays, queue).ok().map(|mut curves| curves.swap_remove(0).rate);
        (!queue.metered.is_empty()).then(known).flatten().unwrap_or_else(|| {
            let mut all = queue.plain.clone();
            let contracts = queue.metered.iter().map(|&hop| self.limit(self.routes.hops[hop].flow, None));
            contracts.for_each(|contract| all.add(self.time, &contract, contract.setting));
            self.sum_in_true_time(&all).rate
        })
    }

    /// What a flow without a bound means for those that meet it later. Their own delay need not grow.
    pub(crate) fn spread(&self, hop: usize, trouble: &Arc<Trouble>) -> Arc<Trouble> {
        if trouble.instability.is_none() {
            return trouble.clone();
        }
        let reason = format!("{} arrives unregulated and without a bound: {}", self.flow_name(hop), trouble.reason);
        Trouble::unknown(reason, trouble.remedy.clone())
    }

    /// gPTP's frames count above every priority, which is safe whichever queue they use.
    fn gptp_arrivals(&self, port: usize) -> Arrivals {
        let Some(Gptp { interval, pdelay_interval, domains, .. }) = &self.network.gptp else {
            return Arrivals::default();
        };
        let wire = |bytes: u64| Rational::from(self.bits_on_link(port, bytes * 8) * u64::from(*domains));
        let (sync_and_follow_up, pdelay_exchange) = (wire(64) + wire(94), wire(72) * Rational::from(3));
        let rate = &sync_and_follow_up / interval.seconds() + &pdelay_exchange / pdelay_interval.seconds();
        // One round may be late and the next on time.
        let burst = (sync_and_follow_up + pdelay_exchange) * Rational::from(2);
        Arrivals { rate: self.gptp_pace(port) * rate, burst }
    }

    /// How fast the clocks that time gPTP's frames on a port can run: the grandmaster's, and those at its ends.
    pub(crate) fn gptp_pace(&self, port: usize) -> &Rational {
        let (port, grandmaster) = (&self.routes.ports[port], self.routes.masters.iter().position(Option::is_none));
        let pace = |node: usize| &self.time.counted(ClockId::Node(node)).rho;
        grandmaster.into_iter().map(pace).fold(pace(port.from).max(pace(port.to)), Ord::max)
    }

    fn overload(&self, port: usize, class: usize, traffic: &[Queue], rate: &Rational, reach: &Reach) -> Arc<Trouble> {
        let capacity = self.routes.ports[port].rate(self.network);
        let load = format!(
            "{} is overloaded: queues {class} and up may bring {:.3}% of its {}",
            self.port_name(port),
            rate / capacity * Rational::from(100),
            units::format(capacity, Dimension::Rate, Some(3))
        );
        match self.real_overload(&traffic[class..], capacity, reach) {
            Some(instability) => {
                let trouble = Trouble::unbounded(load, "lower the rates, or use a faster link", instability);
                if self.routes.ports[port].capacity(self.network, class).is_some() { trouble.losing() } else { trouble }
            }
            None => Trouble::unknown(
                format!("{load}, once clock errors and regulator settings are allowed for"),
                "lower the rates, the margin or the rate step, or use a faster link",
            ),
        }
    }
}
