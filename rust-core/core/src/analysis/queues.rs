//! The delay in each output queue: strict priority without preemption, in true time.

use std::sync::Arc;

use super::Model;
use super::trouble::{Outcome, Trouble, chain, round_up};
use crate::network::{Gptp, PRIORITIES};
use crate::units::{self, Dimension};
use crate::{Duration, Rational};

/// Rounds of plain iteration, before a slowly converging cycle is overshot on purpose.
const PATIENT_ROUNDS: usize = 200;
const MOST_ROUNDS: usize = 1_000;
const HOPELESS: Duration = Duration::from_fs(Duration::LIMIT.fs() / 10_000);

/// The traffic of one queue, summed in the clocks that shaped it.
#[derive(Clone, Default)]
pub(super) struct Queue {
    pub(super) hops: Vec<usize>,
    /// The hops whose flow has queued elsewhere since it was shaped, and so has a larger burst.
    carried: Vec<usize>,
    pub(super) rate: Rational,
    burst: i128,
    largest_frame: u64,
    /// A reason why some flow's token bucket says nothing.
    doubt: Option<Arc<Trouble>>,
}

/// A leaky bucket in true time.
#[derive(Clone, Default)]
pub(super) struct Arrivals {
    pub(super) rate: Rational,
    pub(super) burst: Rational,
}

impl Arrivals {
    /// The most that arrives within so many `seconds`, which bounds the backlog of a system with that delay.
    pub(super) fn bits_within(&self, seconds: &Rational) -> Option<u64> {
        (&self.burst + &self.rate * seconds).ceil().try_into().ok()
    }
}

pub(super) struct Queues {
    pub(super) traffic: Vec<[Queue; PRIORITIES]>,
    /// From joining the queue until the last bit leaves.
    pub(super) delays: Vec<[Outcome; PRIORITIES]>,
}

impl Queues {
    pub(super) fn delay_of(&self, model: &Model<'_>, hop: usize) -> &Outcome {
        let hop = &model.routes.hops[hop];
        &self.delays[hop.port][hop.class]
    }
}

impl Model<'_> {
    /// `reaches` tells which hops a flow is known to get to with a bounded delay.
    pub(super) fn queues(&self, reaches: &[bool]) -> Queues {
        let mut queues = Queues {
            traffic: self.sum_traffic(),
            delays: vec![[const { Ok(Duration::ZERO) }; PRIORITIES]; self.routes.ports.len()],
        };
        let mut ports: Vec<usize> = (0..queues.traffic.len()).collect();
        // Delays only rise. Once a round changes none, they are a fixed point or above it, so they hold.
        for round in 0.. {
            let mut changed = false;
            for &port in &ports {
                for (class, found) in self.port_delays(&queues, port, reaches) {
                    let known = &mut queues.delays[port][class];
                    if known.as_ref().is_ok_and(|known| !found.as_ref().is_ok_and(|found| found <= known)) {
                        *known = found.and_then(|found| self.hasten(found, round, port));
                        changed = true;
                    }
                }
            }
            ports.retain(|&port| queues.traffic[port].iter().any(|queue| !queue.carried.is_empty()));
            if !changed {
                break;
            }
        }
        queues
    }

    fn hasten(&self, delay: Duration, round: usize, port: usize) -> Outcome {
        // Without a cycle, there are no more rounds than ports.
        let ports = self.routes.ports.len();
        if round > ports + MOST_ROUNDS || (round > ports && delay > HOPELESS) {
            let reason = format!("bursts feed on each other in a cycle that reaches {}", self.port_name(port));
            return Err(Trouble::unknown(reason, "put regulators into the cycle, or lower its load"));
        }
        let overshoot_ppm = round.saturating_sub(PATIENT_ROUNDS).pow(2).min(10_000) as i128;
        Ok(delay + Duration::from_fs(delay.fs() / 1_000_000 * overshoot_ppm))
    }

    fn sum_traffic(&self) -> Vec<[Queue; PRIORITIES]> {
        let mut traffic = vec![<[Queue; PRIORITIES]>::default(); self.routes.ports.len()];
        for (index, hop) in self.routes.hops.iter().enumerate() {
            let (queue, bucket) = (&mut traffic[hop.port][hop.class], self.last_shaped_to(index));
            queue.hops.push(index);
            if hop.parent != self.shapers[index] {
                queue.carried.push(index);
            }
            queue.rate += &bucket.rate;
            queue.burst += i128::from(bucket.burst);
            queue.largest_frame = queue.largest_frame.max(self.routes.flows[hop.flow].wire_bits);
            let oversending = self.broken.sources.get(&hop.flow).filter(|_| self.shapers[index].is_none());
            if let Some(doubt) = oversending.or(self.broken.clocks.get(&self.last_shaped_by(index))) {
                queue.doubt.get_or_insert_with(|| doubt.clone());
            }
        }
        traffic
    }

    /// The bound of each queue in use, given the present bounds of the queues upstream.
    fn port_delays(&self, queues: &Queues, port: usize, reaches: &[bool]) -> Vec<(usize, Outcome)> {
        let link = &self.network.links[self.routes.ports[port].link];
        let ethernet = &self.network.ethernet;
        let traffic = &queues.traffic[port];
        let mut ahead = match &link.unmodelled[port % 2] {
            None => Ok(self.gptp_arrivals()),
            Some(what) => Err(Trouble::unknown(
                format!("{} uses {what}, which the analysis does not model", self.port_name(port)),
                "turn it off on this path",
            )),
        };
        let mut delays = Vec::new();
        for (class, queue) in traffic.iter().enumerate().rev().filter(|(_, queue)| !queue.hops.is_empty()) {
            let delay = ahead.clone().and_then(|higher| {
                let own = self.arrivals(queues, queue).inspect_err(|doubt| ahead = Err(doubt.clone()))?;
                let all = Arrivals { rate: &higher.rate + own.rate, burst: &higher.burst + own.burst };
                ahead = Ok(all.clone());
                if all.rate > link.rate {
                    return Err(self.overload(port, class, traffic, &all.rate, reaches));
                }
                let best_effort = Some(ethernet.best_effort_frame).filter(|&frame| frame > 0);
                let lower = traffic[..class].iter().map(|queue| queue.largest_frame);
                let blocking = lower.chain(best_effort.map(|frame| ethernet.wire_bits(frame))).max().unwrap_or(0);
                // A frame has arrived with its last bit, before its own gap.
                let bits = all.burst + Rational::from(blocking) - Rational::from(ethernet.gap);
                Ok(round_up(&(bits / (&link.rate - higher.rate))))
            });
            delays.push((class, delay));
        }
        delays
    }

    /// Proposition 3, and for a carried flow the jitter of the queues since it was shaped.
    pub(super) fn arrivals(&self, queues: &Queues, queue: &Queue) -> Result<Arrivals, Arc<Trouble>> {
        if let Some(doubt) = &queue.doubt {
            return Err(doubt.clone());
        }
        let mut bit_femtoseconds = Rational::ZERO;
        for &hop in &queue.carried {
            let mut earlier = self.since_shaped(hop).skip(1).map(|earlier| queues.delay_of(self, earlier));
            let jitter = earlier.try_fold(Duration::ZERO, |sum, delay| chain(&Ok(sum), delay));
            let jitter = jitter.map_err(|trouble| self.spread(hop, &trouble))?;
            bit_femtoseconds += &(Rational::from(self.last_shaped_to(hop).rate.ceil()) * Rational::from(jitter.fs()));
        }
        let gathered = &self.envelope.rho * bit_femtoseconds * Duration::FEMTOSECOND.seconds();
        Ok(Arrivals {
            rate: &self.envelope.rho * &queue.rate,
            burst: Rational::from(queue.burst) + &self.envelope.eta * &queue.rate + gathered,
        })
    }

    /// What a flow without a bound means for those that meet it later. Their own delay need not grow.
    fn spread(&self, hop: usize, trouble: &Arc<Trouble>) -> Arc<Trouble> {
        if trouble.instability.is_none() {
            return trouble.clone();
        }
        let reason = format!("{} arrives unregulated and without a bound: {}", self.flow_name(hop), trouble.reason);
        Trouble::unknown(reason, trouble.remedy.clone())
    }

    /// gPTP's frames count above every priority, which is safe whichever queue they use.
    pub(super) fn gptp_arrivals(&self) -> Arrivals {
        let Some(Gptp { interval, pdelay_interval, .. }) = &self.network.gptp else { return Arrivals::default() };
        let wire = |bytes: u64| Rational::from(self.network.ethernet.wire_bits(bytes * 8));
        let (sync_and_follow_up, pdelay_exchange) = (wire(64) + wire(94), wire(72) * Rational::from(3));
        let rate = &sync_and_follow_up / interval.seconds() + &pdelay_exchange / pdelay_interval.seconds();
        // One round may be late and the next on time.
        let burst = (sync_and_follow_up + pdelay_exchange) * Rational::from(2);
        Arrivals { rate: &self.envelope.rho * rate, burst }
    }

    fn overload(
        &self,
        port: usize,
        class: usize,
        traffic: &[Queue],
        rate: &Rational,
        reaches: &[bool],
    ) -> Arc<Trouble> {
        let capacity = &self.network.links[self.routes.ports[port].link].rate;
        let load = format!(
            "{} is overloaded: queues {class} and up may bring {:.3}% of its {}",
            self.port_name(port),
            rate / capacity * Rational::from(100),
            units::format(capacity, Dimension::Rate, Some(3))
        );
        match self.real_overload(&traffic[class..], capacity, reaches) {
            Some(instability) => Trouble::unbounded(load, "lower the rates, or use a faster link", instability),
            None => Trouble::unknown(
                format!("{load}, once clock errors and regulator settings are allowed for"),
                "lower the rates, the margin or the rate step, or use a faster link",
            ),
        }
    }
}
