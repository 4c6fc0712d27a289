//! The credit-based shaper of 802.1Qav. docs/shapers.md has the proofs, under "Credit".

use super::strict_priority;
use crate::analysis::calculus::credit_queue::{CreditQueue, SureCredit};
use crate::analysis::calculus::demand::Demand;
use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::calculus::priority_queue;
use crate::analysis::elements::egress::demand::Counting;
use crate::analysis::elements::egress::gate::TransmissionGate;
use crate::analysis::elements::egress::queue::Queues;
use crate::analysis::elements::egress::shaped::{Higher, ShapedPort, served};
use crate::analysis::elements::egress::{Service, demand};
use crate::analysis::input::{Input, QueueId};
use crate::analysis::reason::{Cause, Reason, Supply};
use crate::curve::fixed::{Factor, Line, Traffic, amount, exact_rate, time_for};
use crate::network::PRIORITIES;
use crate::{Duration, Rational};

/// A frame waits first for credit and then for the link.
pub(super) fn serve(
    port: &ShapedPort<'_>,
    class: usize,
    idle_slope: &Rational,
    inputs: &[priority_queue::Input],
    higher: &[Higher],
) -> Service {
    let (ahead, link) = (strict_priority::ahead(port, class, higher)?, port.port.slowest);
    let (demand, credit) = (demand::of(port, class, inputs)?, sure_credit(port, class, idle_slope, higher)?);
    let mut lines = vec![ahead.flattest, ahead.lowest];
    lines.dedup();
    let queues: Vec<_> =
        lines.into_iter().map(|ahead| CreditQueue { credit: &credit, clock: port.clock(), link, ahead }).collect();
    let delay = |demand: &Demand| {
        let delay = |queue: &CreditQueue<'_>| {
            let rate = if port.mac.is_preemptable(class) { link - queue.ahead.rate } else { link };
            let own = time_for(amount(demand.smallest_frame - port.gap()), rate);
            Some(port.in_true_time(queue.longest_wait(demand)?) + own)
        };
        queues.iter().filter_map(delay).min()
    };
    let mut delays = vec![None; port.queue(class).hops.len()];
    for counting in Counting::all(port, class, false) {
        if let Some(demand) = demand::recounted(port, class, &demand, counting) {
            demand::tighten(port, (class, counting), demand, &mut delays, delay);
        }
    }
    if let Some(delays) = delays.into_iter().collect() {
        let largest = port.queue(class).sizes.largest;
        let backlog = queues.iter().filter_map(|queue| demand.backlog(&queue.service()?, largest)).min();
        return Ok(served(inputs, delays, backlog));
    }
    let (load, left) = (demand.least_rate(), exact_rate(link - ahead.flattest.rate) / &port.clock().counted.rho);
    let supply = match &load + exact_rate(credit.lost.rate) <= left {
        true => Supply::IdleSlope(Box::new(credit)),
        false => Supply::Link { left: left - exact_rate(credit.lost.rate), has_higher: !higher.is_empty() },
    };
    Err(Cause::Shortage { queue: port.queue_id(class), load, supply }.into())
}

/// On the node's clock, by the rules of that credit.
pub(in crate::analysis::elements::egress) fn sure_credit(
    port: &ShapedPort<'_>,
    class: usize,
    idle_slope: &Rational,
    higher: &[Higher],
) -> Result<SureCredit, Reason> {
    let (rules, largest) = (port.spec.credit_rules[class], port.queue(class).sizes.largest);
    let mut credit = SureCredit::of(idle_slope.clone());
    if let Some(gate) = TransmissionGate::of(port, class).filter(|_| rules.frozen_in_guard_band) {
        credit.stops_early = gate.guard_band();
    }
    if rules.in_true_time && !port.clock().is_ideal() {
        credit.slope = idle_slope / &port.clock().counted.rho;
        credit.stops_early += port.counted(0);
        credit.lost = Line::flat(Line::new(idle_slope, 0).at(port.counted(0)));
    }
    let express: Vec<_> = higher.iter().filter(|higher| port.mac.preempts(higher.class, class)).collect();
    if rules.follows_wire && !express.is_empty() {
        // The credit may be reset between two fragments, and the rest of that frame is then still to be paid.
        let mut lost = Line::flat(amount(largest));
        for higher in express {
            let per_bit = Factor::new(port.mac.cost_of_a_cut(), port.queue(higher.class).sizes.smallest);
            lost = lost + port.output(higher)?.outline().flattest.scaled(per_bit) + port.vain_cuts(higher.class);
        }
        credit.lost = credit.lost + demand::on_own_clock(port, Traffic::Fluid(lost)).outline().flattest;
    }
    Ok(credit)
}

/// What a queue can put on the wire in any true time, whatever joins it: what it earns, and the most that it has hoarded.
pub(super) fn most_sent(
    port: &ShapedPort<'_>,
    class: usize,
    idle_slope: &Rational,
    higher: &[Higher],
) -> Option<Traffic> {
    let largest = port.queue(class).sizes.largest;
    let started = match TransmissionGate::of(port, class) {
        Some(gate) => gate.most_started(idle_slope, higher)?,
        None => {
            let own = most_started(port.bounds.input, &port.bounds.queues, port.queue_id(class))?;
            let ahead = strict_priority::ahead(port, class, higher).ok()?;
            let hoarding = |ahead: Line| {
                let left = port.port.slowest - ahead.rate;
                (own.rate <= left).then(|| time_for(ahead.burst, left))
            };
            let hoarding = [ahead.flattest, ahead.lowest].into_iter().filter_map(hoarding).min()?;
            Traffic::Fluid(own + Line::flat(own.minus(Line::flat(amount(largest))).at(hoarding)))
        }
    };
    // One frame may have started before: long before, if it has been cut.
    Some(match port.mac.is_preemptable(class) {
        true => started.map(&|line| line + Line::flat(amount(largest))),
        false => started.delayed(port.port.longest_time(largest)),
    })
}

/// What a `queue` can start from an instant at which its credit is not positive, in true time. It must have no gate.
pub(super) fn most_started(input: &Input<'_>, queues: &Queues, queue: QueueId) -> Option<Line> {
    let port = &input.ports[queue.port];
    let idle_slope = port.shaping?.idle_slope(queue.class()).filter(|_| port.gate(queue.class()).is_none())?;
    let (rho, eta) = input.time.quickness(port.clock());
    Some(Line::new(idle_slope, queues.get(queue).sizes.largest).in_another_clock(rho, eta + ROUNDING))
}

/// What gets from a `queue` to the end of its link in any true time: the same, and the most credit that it can hoard.
pub(in crate::analysis::elements::egress) fn at_next_node(
    input: &Input<'_>,
    queues: &Queues,
    queue: QueueId,
) -> Option<Line> {
    let (own, port, largest) =
        (most_started(input, queues, queue)?, &input.ports[queue.port], queues.get(queue).sizes.largest);
    let hoarded = own.minus(Line::flat(amount(largest))).at(longest_hoarding(input, queues, queue, own)?);
    // The limit is on starts. Of the frames that end within some time, only the first has started before it.
    Some(own.delayed(port.longest_time(largest) - port.shortest_time(largest)) + Line::flat(hoarded))
}

/// How long a queue can gain credit beyond zero. It is known beforehand only if all above it have a shaper too, and
/// the port has no gates, no preemption and no gPTP.
fn longest_hoarding(input: &Input<'_>, queues: &Queues, queue: QueueId, own: Line) -> Option<Duration> {
    let port = &input.ports[queue.port];
    port.shaping.filter(|spec| spec.express.is_empty() && spec.gates.is_empty() && input.network.gptp.is_none())?;
    let lower = queues.at(queue.port)[..queue.class()].iter().map(|lower| lower.sizes).chain(port.best_effort_below());
    let mut ahead = Line::flat(amount(lower.map(|sizes| sizes.largest).max().unwrap_or(0)));
    for higher in (queue.class() + 1..PRIORITIES).map(|class| QueueId::new(queue.port, class)) {
        if queues.get(higher).is_used() {
            ahead = ahead + most_started(input, queues, higher)?;
        }
    }
    let left = port.slowest - ahead.rate;
    (own.rate <= left && !input.violations.clocks.contains_key(&port.clock())).then(|| time_for(ahead.burst, left))
}
