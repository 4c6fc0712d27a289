//! Counterexamples: legal clocks and traffic under which a delay grows for ever.

use std::sync::Arc;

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
        // A witness dictates its clocks, and a residence limit would turn its delays into drops.
        witness.gptp = None;
        witness.regulators.max_residence = None;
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

    fn fastest_source_rate(&self, hop: usize) -> Rational {
        &self.contract(hop).rate * (Rational::ONE + self.lasting_drift(self.source_clock(hop)))
    }

    /// Proposition 5: the flow of this `group` whose source outruns its regulator by most, if any does.
    pub(super) fn too_slow(&self, group: &[usize], reaches: &[bool]) -> Option<Arc<Trouble>> {
        let regulator = self.regulator_clock(group[0]);
        let slowest = Rational::ONE - self.lasting_drift(regulator);
        let share_let_through = |hop: usize| &self.setting(hop).rate * &slowest / self.fastest_source_rate(hop);
        let (share, hop) = group.iter().filter(|&&hop| reaches[hop]).map(|&hop| (share_let_through(hop), hop)).min()?;
        if share >= Rational::ONE {
            return None;
        }
        let source = self.source_clock(hop);
        let clocks = vec![
            (source, ClockSpec::drifting(self.lasting_drift(source))),
            (regulator, ClockSpec::drifting(-&self.lasting_drift(regulator))),
        ];
        let reason = format!(
            "{} regulates {} to {}, which its source can outrun (Proposition 5)",
            self.node_name(hop),
            self.flow_name(hop),
            units::format(&self.setting(hop).rate, Dimension::Rate, Some(6)),
        );
        let growth = (Rational::ONE - share).to_f64();
        let sendings = vec![(self.routes.hops[hop].flow, Sending::GREEDY)];
        Some(Trouble::unbounded(reason, self.cure(hop), Instability { growth, clocks, sendings }))
    }

    /// Whether the sources themselves can overload the first of these `queues`; the others go before it.
    pub(super) fn real_overload(&self, queues: &[Queue], capacity: &Rational, reaches: &[bool]) -> Option<Instability> {
        let offered = |queues: &[Queue]| -> Rational {
            let hops = queues.iter().flat_map(|queue| &queue.hops).filter(|&&hop| reaches[hop]);
            hops.map(|&hop| self.fastest_source_rate(hop)).sum()
        };
        let (own, left) = (offered(&queues[..1]), (capacity - offered(&queues[1..])).max(Rational::ZERO));
        let fast = |clock: ClockId| (clock, ClockSpec::drifting(self.lasting_drift(clock)));
        let hops = || queues.iter().flat_map(|queue| &queue.hops).filter(|&&hop| reaches[hop]);
        (own > left).then(|| Instability {
            growth: (Rational::ONE - left / own).to_f64(),
            clocks: hops().map(|&hop| fast(self.source_clock(hop))).collect(),
            sendings: hops().map(|&hop| (self.routes.hops[hop].flow, Sending::GREEDY)).collect(),
        })
    }
}
