//! Where a bound comes from, hop by hop.

use std::collections::HashMap;
use std::ops::Add;

use super::Analysis;
use super::bounds::{Bounds, paths};
use super::elements::egress::selection::strict_priority;
use super::input::{HopId, Input, QueueId, TimeModel};
use super::settings::Settings;
use super::specifications::Violations;
use crate::network::{Method, Network};
use crate::{Duration, Envelope, Invalid};

/// The parts of one hop's bound. They explain it, and are no bounds themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DelayShares {
    /// The bound of its queue, if that had the port to itself. The frame's own transmission is in it.
    pub own_queue: Duration,
    /// What higher queues and gPTP add.
    pub higher: Duration,
    /// One frame of a lower queue.
    pub blocking: Duration,
    /// On a port with idle slopes, gates or preemption: what those and all other queues add.
    pub shapers: Duration,
    /// What the regulator at the hop's end adds.
    pub regulator: Duration,
    /// What would go with ideal clocks, and with the settings that those need.
    pub clocks: Duration,
    /// Propagation, and the nodes' latencies.
    pub latency: Duration,
}

impl DelayShares {
    /// The hop's bound.
    pub fn total(&self) -> Duration {
        self.own_queue + self.higher + self.blocking + self.shapers + self.regulator + self.clocks + self.latency
    }
}

impl Add for DelayShares {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            own_queue: self.own_queue + other.own_queue,
            higher: self.higher + other.higher,
            blocking: self.blocking + other.blocking,
            shapers: self.shapers + other.shapers,
            regulator: self.regulator + other.regulator,
            clocks: self.clocks + other.clocks,
            latency: self.latency + other.latency,
        }
    }
}

/// For each path of the network's `analysis`, the shares of each of its hops that has a bound.
pub fn delay_shares(network: &Network, analysis: &Analysis) -> Result<Vec<Vec<Option<DelayShares>>>, Invalid> {
    let routes = &analysis.routes;
    let (time, violations) = super::synchronization::time_model(network, routes, analysis.margin.as_ref())?;
    let input = Input::new(network, routes, &time, &violations);
    let mut unadapted = network.clone();
    unadapted.regulators.method = Method::None;
    let (true_time, kept) = (TimeModel::uniform(network, Envelope::IDEAL), Violations::default());
    let ideal_input = Input::new(&unadapted, routes, &true_time, &kept);
    let settings = [Settings::choose(&input, analysis.margin.as_ref())?, Settings::choose(&ideal_input, None)?];
    let [mut real, mut ideal] =
        settings.each_ref().map(|it| Splitter { bounds: Bounds::find(it), alone: HashMap::new() });

    let of_path = |end: HopId| {
        let way = paths::slowest_way(&real.bounds, end);
        let of_hop = |hop: HopId| {
            let is_forwarded = input.hops[hop].onward != end.end();
            let (whole, without_clocks) = (real.shares(hop, is_forwarded)?, ideal.shares(hop, is_forwarded));
            // A regulator that cannot hold a frame still has the femtoseconds by which times are rounded.
            let without_clocks = without_clocks.map(|parts| match parts.regulator < Duration::PICOSECOND {
                true => DelayShares { regulator: Duration::ZERO, ..parts },
                false => parts,
            });
            let parts = without_clocks.filter(|parts| parts.total() <= whole.total()).unwrap_or(whole);
            Some(DelayShares { clocks: whole.total() - parts.total(), ..parts })
        };
        way.into_iter().map(of_hop).collect()
    };
    Ok(input.path_ends().map(of_path).collect())
}

struct Splitter<'a> {
    bounds: Bounds<'a>,
    /// The bound of each queue, if it had its port to itself.
    alone: HashMap<QueueId, Option<Duration>>,
}

impl Splitter<'_> {
    fn shares(&mut self, hop: HopId, is_forwarded: bool) -> Option<DelayShares> {
        let (bounds, queue) = (&self.bounds, self.bounds.input.hops[hop].queue);
        let bound = paths::hop_bound(bounds, hop, is_forwarded);
        let (element, total, queueing) = (bound.element?, bound.total?, bounds.own_delay(hop).ok()?);
        let own_queue =
            (*self.alone.entry(queue).or_insert_with(|| strict_priority::delay_alone(bounds, queue)))?.min(queueing);
        let (others, regulator) = (queueing - own_queue, (total - element).max(Duration::ZERO));
        let shares = DelayShares { own_queue, regulator, latency: element - queueing, ..DelayShares::default() };
        if bounds.input.port_of(hop).shaping.is_some() {
            return Some(DelayShares { shapers: others, ..shares });
        }
        let blocking = strict_priority::blocking_time(bounds, queue).min(others);
        Some(DelayShares { blocking, higher: others - blocking, ..shares })
    }
}
