//! Settings that a scenario does not have, but that its bounds count on. They are written with these values, and checked
//! against them when they are read.

use skewline_core::analysis::Analysis;
use skewline_core::network::{Contract, PRIORITIES};
use skewline_core::{Duration, Rational};

use super::site::Site;

/// Covers the clocks' errors.
const SPARE: f64 = 1.01;

/// In bytes: how far the credit of a `queue` can fall, and how far it can rise if that has a bound.
pub(super) fn credits(site: &Site<'_>, analysis: &Analysis, port: usize, queue: u8) -> (f64, Option<f64>) {
    let (network, own) = (site.network, &site.routes.ports[port]);
    let (line, overhead) = (own.rate(network).to_f64(), network.ethernet.preamble + own.gap);
    let bytes = |frame: u64| if frame == 0 { 0.0 } else { (frame + overhead) as f64 / 8.0 };
    let largest =
        |queue: u8| bytes(site.hops_in(port, queue).map(|hop| site.routes.hops[hop].frame).max().unwrap_or(0));
    let slope = |queue: u8| site.spec(port)?.idle_slope(queue.into()).map(Rational::to_f64);
    let fall = |queue: u8| largest(queue) * (1.0 - slope(queue).unwrap_or(0.0) / line).max(0.0);
    let (idle, higher) = (slope(queue).unwrap_or(0.0), (queue + 1..PRIORITIES as u8).filter(|&it| largest(it) > 0.0));
    let reserved: Option<f64> = higher.clone().map(slope).sum();
    let is_plain = site.spec(port).is_some_and(|spec| spec.gates.is_empty() && spec.express.is_empty())
        && own.best_effort_queue.is_none_or(|it| it < queue);
    let rise = match reserved.filter(|&reserved| is_plain && reserved + idle <= line) {
        // It waits for one lower frame, and for what the higher shapers can overdraw.
        Some(reserved) => {
            let lower = (0..queue).map(largest).fold(bytes(network.ethernet.best_effort_frame), f64::max);
            Some(idle / (line - reserved) * (lower + higher.map(fall).sum::<f64>()))
        }
        None => delay_in(analysis, port, queue).map(|delay| SPARE * idle * delay.seconds_f64() / 8.0),
    };
    (fall(queue), rise)
}

fn delay_in(analysis: &Analysis, port: usize, queue: u8) -> Option<Duration> {
    analysis.queues.iter().find(|it| it.port == port && it.class == usize::from(queue))?.delay
}

/// The most frames that a `queue` can hold.
pub(super) fn frames(site: &Site<'_>, analysis: &Analysis, port: usize, queue: u8) -> Option<u64> {
    let smallest =
        site.hops_in(port, queue).map(|hop| site.routes.hops[hop].frame - site.flow_of(hop).size_range()).min()?;
    let backlog = analysis.queues.iter().find(|it| it.port == port && it.class == usize::from(queue))?.backlog?;
    Some(backlog.div_ceil(smallest) + 1)
}

/// For the recovery of a replicated `flow`: the most by which its copies are apart, and the history that spans it.
pub(super) fn recovery(site: &Site<'_>, analysis: &Analysis, flow: usize, spare: f64) -> Option<(Duration, u64)> {
    let jitters = analysis.paths.iter().filter(|path| path.flow == flow).map(|path| path.jitter());
    let spread = spare * SPARE * jitters.collect::<Option<Vec<_>>>()?.into_iter().max()?.seconds_f64();
    let spec = &site.network.flows[flow];
    let frames = match &spec.contract {
        Contract::Period(period) => spec.frames as f64 * ((spread / period.seconds_f64()).floor() + 1.0),
        Contract::Bucket(bucket) => {
            let smallest = site.routes.flows[flow].wire_bits - spec.size_range();
            (bucket.burst as f64 + bucket.rate.to_f64() * spread) / smallest as f64
        }
    };
    Some((Duration::from_seconds_f64(spread), (frames as u64).saturating_add(1)))
}

/// The share of a cycle in which a `queue` is open. 802.1Q divides an idle slope by it.
pub(super) fn open_share(gates: &[skewline_core::network::GateEntry], queue: u8) -> Rational {
    let time = |is_counted: &dyn Fn(&[u8]) -> bool| {
        gates.iter().filter(|entry| is_counted(&entry.open)).fold(Duration::ZERO, |sum, entry| sum + entry.duration)
    };
    match time(&|open| open.contains(&queue)) {
        Duration::ZERO => Rational::ONE,
        open => open.seconds() / time(&|_| true).seconds(),
    }
}

/// Whether the bounds at a `port` count on a window that spans entries, or on priority among queues that are open together.
pub(super) fn recent_taprio(site: &Site<'_>, port: usize) -> bool {
    let (gates, own) = (site.spec(port).map_or(&[][..], |spec| &spec.gates), &site.routes.ports[port]);
    let has_flows = |queue: &&u8| site.hops_in(port, **queue).next().is_some();
    let best_effort = own.best_effort_queue.unwrap_or(0);
    let has_traffic =
        |queue: &&u8| has_flows(queue) || (**queue == best_effort && site.network.ethernet.best_effort_frame > 0);
    gates.iter().zip(gates.iter().cycle().skip(1)).any(|(entry, next)| {
        let is_shared = entry.open.iter().filter(has_traffic).count() > 1;
        entry.open.iter().filter(has_flows).any(|queue| is_shared || next.open.contains(queue))
    })
}
