//! A bound holds only if the promises do. This checks a network's own clocks and send times against them, from their
//! descriptions, and so for all time and every seed.

mod offsets;
mod rates;
mod samples;
mod servos;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::input::TimeModel;
use super::synchronization::Reliance;
use super::trouble::Trouble;
use crate::gptp::accuracy::Wait;
use crate::network::{ClockId, Network, Route, Routes};
use crate::{Duration, Invalid, Rational};
use servos::{Deltas, Servos};

const CLOCK_REMEDY: &str = "widen the clock specification, or change that clock";

/// The clock of a source or a scheduler, and that of a later scheduler, credit or gate of the same flow.
pub(super) type Pair = [ClockId; 2];

#[derive(Clone, Default)]
pub(super) struct Violations {
    pub(super) clocks: HashMap<ClockId, Arc<Trouble>>,
    /// The flows that send more than their contract allows.
    pub(super) sources: HashMap<usize, Arc<Trouble>>,
    /// Where gPTP sets the clocks, these take the place of the network's one Delta, and of `spread`.
    pub(super) deltas: Option<Deltas>,
    /// The most by which any two of the clocks that time flows with a phase are shown to differ, if that is above delta.
    pub(super) spread: Duration,
    pub(super) reliance: Option<Arc<Reliance>>,
    /// ADAM's, if those rest on it.
    pub(super) margin: Option<Rational>,
    /// The slaves that are in use before their servo has locked. They are not among `clocks`.
    pub(super) unlocked: HashMap<ClockId, Arc<Trouble>>,
}

/// What all checks work on.
struct Subject<'a> {
    network: &'a Network,
    routes: &'a Routes,
    time: &'a TimeModel,
    used: Vec<ClockId>,
    /// Each pair that a bound can depend on, with the flows that take it.
    pairs: BTreeMap<Pair, Vec<usize>>,
}

impl Violations {
    /// `waits` are those of gPTP's frames.
    pub(super) fn find(network: &Network, routes: &Routes, time: &TimeModel, waits: &[Wait]) -> Result<Self, Invalid> {
        let mut broken = Self::default();
        for (index, (flow, route)) in network.flows.iter().zip(&routes.flows).enumerate() {
            if flow.unpromised.is_none() && !flow.conforms(route.wire_bits) {
                let (limit, remedy) = match flow.frames {
                    1 => ("rate and burst", "space them out, or raise its rate or burst"),
                    _ => ("`frames` in a period", "space them out, or raise `frames`"),
                };
                let reason = format!("the send times of {} break its own {limit}", flow.name);
                broken.sources.insert(index, Trouble::broken_promise(reason, remedy));
            } else if flow.unpromised.is_none() && !flow.keeps_phase() {
                let reason = format!("the send times of {} break its own phase", flow.name);
                broken.sources.insert(index, Trouble::broken_promise(reason, "move them, or leave out the phase"));
            }
        }
        let gptp = Servos::of(network, routes, waits);
        let mut reliance = gptp.as_ref().map(|gptp| gptp.rely_on_frames(waits));
        let servos = gptp.filter(|_| servos::are_in_use(network, routes));
        let needs_pairs = servos.is_some() || network.clocks.pair_bounds.is_some() || time.delta.is_some();
        let pairs = if needs_pairs { pairs(network, routes) } else { BTreeMap::new() };
        let subject = Subject { network, routes, time, used: routes.used_clocks(), pairs };
        let mut culprits = subject.unstable_oscillators(servos.as_ref())?;
        if let (Some(delta), None) = (&time.delta, &servos) {
            culprits.extend(subject.unsynchronized_clocks(Duration::at_least(delta))?);
            broken.spread = subject.spread(Duration::at_least(delta))?;
        }
        for (clock, what) in culprits {
            broken.blame(network, clock, &what, CLOCK_REMEDY);
        }
        if let Some((servos, reliance)) = servos.zip(reliance.as_mut()) {
            servos.check(&subject, &mut broken, reliance)?;
        }
        Ok(Self { reliance: reliance.map(Arc::new), ..broken })
    }

    /// Whether that `flow`'s own source, or any clock, breaks its specification.
    pub(super) fn may_concern(&self, flow: usize) -> bool {
        self.sources.contains_key(&flow) || !self.clocks.is_empty()
    }

    /// The first fault of a clock is the one that is told.
    fn blame(&mut self, network: &Network, clock: ClockId, what: &str, remedy: &str) {
        let reason = || format!("the clock of {} {what}", network.clock_name(clock));
        self.clocks.entry(clock).or_insert_with(|| Trouble::broken_promise(reason(), remedy));
    }

    /// The same, for the flows as they really start.
    pub(super) fn before_lock(&self) -> Self {
        Self { clocks: self.unlocked.clone().into_iter().chain(self.clocks.clone()).collect(), ..self.clone() }
    }
}

impl Subject<'_> {
    /// Those that time a flow with a phase.
    fn scheduling_clocks(&self) -> BTreeSet<ClockId> {
        let routes = self.network.flows.iter().zip(&self.routes.flows).filter(|(flow, _)| flow.phase.is_some());
        let timers = |(_, route): (_, &Route)| {
            route.hops.clone().flat_map(|hop| timers_of(self.routes, hop)).chain([route.clock])
        };
        routes.flat_map(timers).collect()
    }
}

/// The clocks of the scheduler before a `hop`, and of its port.
fn timers_of(routes: &Routes, hop: usize) -> impl Iterator<Item = ClockId> + use<> {
    let scheduler = routes.scheduler_at(routes.start_of(hop)).map(|bucket| ClockId::Node(bucket.node));
    routes.port_clock(hop).or(scheduler).into_iter()
}

fn pairs(network: &Network, routes: &Routes) -> BTreeMap<Pair, Vec<usize>> {
    let mut pairs = BTreeMap::<_, Vec<_>>::new();
    let mut last_shaped_by = vec![ClockId::Node(0); routes.points()];
    for point in routes.points_in_order() {
        let (flow, is_hop) = (routes.flow_at(point), point < routes.hops.len());
        let source = routes.flows[flow].clock;
        let previous = if is_hop { last_shaped_by[routes.start_of(point)] } else { source };
        // Any earlier clock may be the last that has timed a frame with a phase.
        let has_phase = is_hop && network.flows[flow].phase.is_some();
        let timers =
            || has_phase.then(|| routes.upstream(point)).into_iter().flatten().flat_map(|hop| timers_of(routes, hop));
        if let Some(port) = is_hop.then(|| routes.port_clock(point)).flatten() {
            for upstream in [source, previous].into_iter().chain(timers()).filter(|&upstream| upstream != port) {
                pairs.entry([upstream, port]).or_default().push(flow);
            }
        }
        last_shaped_by[point] = routes.scheduler_at(point).map_or(previous, |bucket| {
            let regulator = ClockId::Node(bucket.node);
            for upstream in [source, previous].into_iter().chain(timers()).filter(|&upstream| upstream != regulator) {
                pairs.entry([upstream, regulator]).or_default().push(flow);
            }
            regulator
        });
    }
    pairs
}
