//! Counterexamples: legal clocks and traffic under which a delay grows for ever.

mod drifting;
mod elimination;
mod extreme_clocks;
mod merge;
mod outrun;
mod starvation;
mod ticking;
mod turns;

use std::sync::Arc;

use super::trouble::Trouble;
use super::{Analysis, Model};
use crate::clock::ClockSpec;
use crate::network::{ClockId, Network};
use crate::source::Sending;
use crate::{Duration, LocalTime, Rational, TrueTime};

/// How a counterexample differs from ideal clocks and silent sources.
#[derive(Clone, Debug, Default)]
pub(super) struct Instability {
    /// Seconds of delay per second of true time.
    pub(super) growth: f64,
    /// A limit turns the growing delay into loss.
    pub(super) loses: bool,
    /// The schedulers that fall behind, if it is not a port that does.
    pub(super) schedulers: Vec<usize>,
    /// Its line is as slow as its tolerance allows.
    pub(super) slow_link: Option<usize>,
    pub(super) clocks: Vec<(ClockId, ClockSpec)>,
    pub(super) sendings: Vec<(usize, Sending)>,
    /// If greedy frames of another flow would upset it: a time in each round at which one does not, and a round.
    pub(super) lull: Option<(LocalTime, Duration)>,
    /// Each is a link, a time for which it is down, and how often.
    pub(super) outages: Vec<(usize, [TrueTime; 2], Duration)>,
}

impl Model<'_> {
    /// A counterexample that sets send times is worked out for sources that are free to keep them, and for plain ports.
    /// One for the path to `end` that meets anything else shows nothing.
    pub(super) fn if_shown(&self, trouble: Arc<Trouble>, end: usize) -> Arc<Trouble> {
        let Some(instability) = &trouble.instability else { return trouble };
        let is_timed = instability.lull.is_some() || instability.sendings.iter().any(|it| it.1 != Sending::GREEDY);
        let mut flows = instability.sendings.iter().map(|it| it.0).chain([self.routes.hops[end].flow]);
        let is_shown = match instability.outages.is_empty() {
            true => !is_timed || flows.all(|flow| self.is_free_and_plain(flow)),
            false => instability.sendings.iter().any(|it| it.0 == self.routes.hops[end].flow),
        };
        if !is_shown {
            return Trouble::unknown(
                format!("{}, though no witness is known here", trouble.reason),
                trouble.remedy.clone(),
            );
        }
        trouble
    }

    fn is_free_and_plain(&self, flow: usize) -> bool {
        let (network, routes) = (self.network, self.routes);
        let is_plain =
            |hop: usize| routes.port_of(hop).shaping(network).is_none() && routes.cut_through_lead(network, hop) == 0;
        let stated = &network.flows[flow];
        stated.phase.is_none() && stated.eliminate.is_empty() && routes.flows[flow].hops.clone().all(is_plain)
    }
}

impl Analysis {
    /// If that entry of `paths` is `unbounded`: the analyzed `network` with clocks and traffic that show it.
    pub fn counterexample(&self, network: &Network, path: usize) -> Option<Network> {
        let instability = self.paths[path].trouble()?.instability.as_ref()?;
        let mut witness = self.blank_witness(network);
        if let Some(link) = instability.slow_link.map(|link| &mut witness.links[link]) {
            link.drift = -&link.tolerance;
        }
        for &(link, span, period) in &instability.outages {
            witness.links[link].down.push(span);
            witness.links[link].repeat = Some(period);
        }
        for (clock, spec) in &instability.clocks {
            witness.set_clock(*clock, spec.clone());
        }
        for flow in (0..witness.flows.len()).filter(|&flow| flow != self.paths[path].flow) {
            witness.flows[flow].sending = Sending::SILENT;
        }
        if let Some((time, round)) = instability.lull {
            let route = &self.routes.flows[self.paths[path].flow];
            let rounds = (Rational::from(route.wire_bits) / &route.contract.rate / round.seconds()).ceil();
            let sending = Sending::At { times: vec![time], repeat: Some(round * rounds) };
            witness.flows[self.paths[path].flow].sending = sending;
        }
        for (flow, sending) in &instability.sendings {
            witness.flows[*flow].sending = sending.clone();
        }
        Some(witness)
    }

    /// The whole network, with ideal clocks and lines, and greedy sources.
    pub(super) fn blank_witness(&self, network: &Network) -> Network {
        let mut witness = network.clone();
        witness.regulators.margin.clone_from(&self.margin);
        witness.nodes.iter_mut().for_each(|node| node.clock = ClockSpec::default());
        witness.links.iter_mut().for_each(|link| link.drift = Rational::ZERO);
        for flow in &mut witness.flows {
            flow.sending = Sending::GREEDY;
            flow.clock = flow.clock.take().map(|_| ClockSpec::default());
        }
        witness
    }
}

/// Whole picoseconds keep a witness readable, and exact in the doubles of an ini file.
fn picoseconds_up(seconds: &Rational) -> Duration {
    Duration::at_least(&seconds.round_up_to(&Duration::PICOSECOND.seconds()))
}
