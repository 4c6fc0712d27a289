//! Counterexamples: legal clocks and traffic under which a delay grows for ever.

mod extreme_clocks;
mod turns;

use std::sync::Arc;

use super::hops::Reach;
use super::queues::Queue;
use super::trouble::Trouble;
use super::{Analysis, Model};
use crate::Rational;
use crate::clock::ClockSpec;
use crate::network::{ClockId, Network};
use crate::source::Sending;
use crate::units::{self, Dimension};

/// How a counterexample differs from ideal clocks and silent sources.
#[derive(Clone, Debug)]
pub(super) struct Instability {
    /// Seconds of delay per second of true time.
    pub(super) growth: f64,
    /// A limit turns the growing delay into loss.
    pub(super) loses: bool,
    /// The schedulers that fall behind, if it is not a port that does.
    pub(super) schedulers: Vec<usize>,
    pub(super) clocks: Vec<(ClockId, ClockSpec)>,
    pub(super) sendings: Vec<(usize, Sending)>,
}

impl Analysis {
    /// If that entry of `paths` is `unbounded`: the analyzed `network` with clocks and traffic that show it.
    pub fn counterexample(&self, network: &Network, path: usize) -> Option<Network> {
        let instability = self.paths[path].trouble()?.instability.as_ref()?;
        let mut witness = self.blank_witness(network);
        for (clock, spec) in &instability.clocks {
            witness.set_clock(*clock, spec.clone());
        }
        for flow in (0..witness.flows.len()).filter(|&flow| flow != self.paths[path].flow) {
            witness.flows[flow].sending = Sending::SILENT;
        }
        for (flow, sending) in &instability.sendings {
            witness.flows[*flow].sending = sending.clone();
        }
        Some(witness)
    }

    /// The same promises and settings, with ideal clocks and greedy sources.
    pub(super) fn blank_witness(&self, network: &Network) -> Network {
        let mut witness = network.clone();
        // A witness dictates its clocks.
        witness.gptp = None;
        witness.regulators.margin.clone_from(&self.margin);
        witness.nodes.iter_mut().for_each(|node| node.clock = ClockSpec::default());
        for flow in &mut witness.flows {
            flow.sending = Sending::GREEDY;
            flow.clock = flow.clock.take().map(|_| ClockSpec::default());
        }
        witness
    }
}

impl Model<'_> {
    /// How far a clock can stay off for ever. Synchronized clocks cannot.
    fn lasting_drift(&self, clock: ClockId) -> Rational {
        if self.envelope.delta.is_some() { Rational::ZERO } else { self.network.frequency_limit(clock) }
    }

    /// A greedy source's rate, where each frame counts as `bits`, on a clock that is off by `drift`.
    fn greedy_rate(&self, point: usize, bits: u64, drift: &Rational) -> Rational {
        let route = &self.routes.flows[self.routes.flow_at(point)];
        &route.contract.rate * Rational::new(bits.into(), route.wire_bits.into()) * (Rational::ONE + drift)
    }

    /// Proposition 5: the scheduler of this `group` that its sources outrun by most, if they outrun any.
    pub(super) fn too_slow(&self, group: usize, reach: &Reach) -> Option<Arc<Trouble>> {
        let schedulers = &self.routes.schedulers;
        let members = &self.routes.group_schedulers[group];
        let regulator = ClockId::Node(schedulers[members[0]].node);
        let drift =
            |clock: ClockId| if clock == regulator { -&self.lasting_drift(clock) } else { self.lasting_drift(clock) };
        let arriving = |scheduler: usize| schedulers[scheduler].points.iter().copied().filter(|&at| reach.arrives[at]);
        let rate = |point: usize| self.greedy_rate(point, self.charge(point), &drift(self.source_clock(point)));
        let share_let_through = |&scheduler: &usize| {
            let setting = self.settings[arriving(scheduler).next()?].as_ref()?;
            let offered: Rational = arriving(scheduler).map(rate).sum();
            let holds_a_frame = setting.burst >= self.largest_charge(&schedulers[scheduler]);
            holds_a_frame.then(|| (&setting.rate * (Rational::ONE + drift(regulator)) / offered, scheduler))
        };
        let (share, scheduler) =
            members.iter().filter_map(share_let_through).min().filter(|it| it.0 < Rational::ONE)?;
        let points = &schedulers[scheduler].points;
        let (first, shared) = (points[0], points.len() > 1);
        let reason = format!(
            "{} {} {} to {}, which {} can outrun (Proposition 5)",
            self.meter_name(first).unwrap_or(self.node_name(first)),
            if schedulers[scheduler].policer { "polices" } else { "regulates" },
            if shared { format!("{} flows", points.len()) } else { self.flow_name(first).to_owned() },
            units::format(&self.setting(first).rate, Dimension::Rate, Some(6)),
            if shared { "their sources" } else { "its source" },
        );
        let remedy = match self.meter_name(first).and(self.given_setting(first)) {
            Some(_) => {
                let contracts: Rational = points.iter().map(|&point| self.source(point).rate.clone()).sum();
                format!("raise its rate to at least {}bps", (contracts * &self.envelope.rho).ceil())
            }
            None => self.cure(first),
        };
        let clocks = arriving(scheduler).map(|point| self.source_clock(point)).chain([regulator]);
        let instability = Instability {
            growth: (Rational::ONE - share).to_f64(),
            loses: false,
            schedulers: vec![scheduler],
            clocks: clocks.map(|clock| (clock, ClockSpec::drifting(drift(clock)))).collect(),
            sendings: arriving(scheduler).map(|point| (self.routes.flow_at(point), Sending::GREEDY)).collect(),
        };
        Some(Trouble::unbounded(reason, remedy, instability))
    }

    /// Whether the sources themselves can overload the first of these `queues`; the others go before it.
    pub(super) fn real_overload(&self, queues: &[Queue], capacity: &Rational, reach: &Reach) -> Option<Instability> {
        let joins = |&hop: &usize| reach.leaves[self.routes.start_of(hop)];
        let own = || queues[0].hops.iter().copied().filter(joins);
        // What a higher queue drops takes none of the link.
        let higher =
            || queues[1..].iter().flat_map(|queue| &queue.hops).copied().filter(|hop| joins(hop) && reach.kept[*hop]);
        let rate = |hop: usize| {
            let bits = self.bits_on_link(self.routes.hops[hop].port, self.routes.hops[hop].frame);
            self.greedy_rate(hop, bits, &self.lasting_drift(self.source_clock(hop)))
        };
        let offered: Rational = own().map(rate).sum();
        let left = (capacity - higher().map(rate).sum::<Rational>()).max(Rational::ZERO);
        let fast = |clock: ClockId| (clock, ClockSpec::drifting(self.lasting_drift(clock)));
        (offered > left).then(|| Instability {
            growth: (Rational::ONE - left / offered).to_f64(),
            loses: false,
            schedulers: Vec::new(),
            clocks: own().chain(higher()).map(|hop| fast(self.source_clock(hop))).collect(),
            sendings: own().chain(higher()).map(|hop| (self.routes.hops[hop].flow, Sending::GREEDY)).collect(),
        })
    }
}
