//! Verdicts, regulator settings and delay bounds. docs/theory.md has the formulas and their proofs.

mod hops;
mod instability;
mod margin;
mod penalty;
mod promises;
mod queues;
mod relay;
mod results;
mod stress;
mod trouble;

pub use results::{Analysis, HopBound, PathBound, QueueBound, RegulatorBound};
pub use trouble::{Trouble, Verdict};

use crate::network::{ClockId, Method, Network, Routes};
use crate::regulator::{Scheduler, Setting};
use crate::{Envelope, Invalid, Rational};
use promises::BrokenPromises;

/// Sets the network's regulators, and bounds the delay of every flow to each of its listeners.
pub fn analyze(network: &Network) -> Result<Analysis, Invalid> {
    let routes = network.routes()?;
    let broken = BrokenPromises::find(network, &routes)?;
    Model::solve(network, routes, &network.envelope(), &broken)
}

/// The analysis that ignores clock errors, with the talkers' rates and bursts in every regulator.
pub fn analyze_with_ideal_clocks(network: &Network) -> Result<Analysis, Invalid> {
    let mut ideal = network.clone();
    ideal.regulators.method = Method::None;
    ideal.flows.iter_mut().flat_map(|flow| &mut flow.regulators).for_each(|own| own.setting = None);
    Model::solve(&ideal, ideal.routes()?, &Envelope::IDEAL, &BrokenPromises::default())
}

/// A network with its regulators set.
struct Model<'a> {
    network: &'a Network,
    routes: &'a Routes,
    envelope: &'a Envelope,
    broken: &'a BrokenPromises,
    /// For each hop, the setting of the regulator at its end.
    settings: Vec<Option<Setting>>,
    /// For each hop, the nearest earlier hop with a regulator. Without one, the source shaped the flow last.
    shapers: Vec<Option<usize>>,
}

impl<'a> Model<'a> {
    fn solve(
        network: &Network,
        routes: Routes,
        envelope: &Envelope,
        broken: &BrokenPromises,
    ) -> Result<Analysis, Invalid> {
        let with_margin = |margin: Option<&Rational>| Model::new(network, &routes, envelope, broken, margin);
        let margin = match (network.regulators.method, &network.regulators.margin) {
            (Method::Adam, None) => Some(margin::choose(&with_margin(None)?, |margin| with_margin(Some(margin)))?),
            (Method::Adam, given) => given.clone(),
            _ => None,
        };
        let model = with_margin(margin.as_ref())?;
        let delays = model.delays();
        let (paths, queues, regulators) =
            (model.path_bounds(&delays), model.queue_bounds(&delays), model.regulator_bounds(&delays));
        let settings = model.settings;
        let meters = network.meters.iter().map(|meter| meter.setting.clone()).collect();
        Ok(Analysis { envelope: envelope.clone(), margin, routes, settings, meters, paths, queues, regulators })
    }

    fn new(
        network: &'a Network,
        routes: &'a Routes,
        envelope: &'a Envelope,
        broken: &'a BrokenPromises,
        margin: Option<&Rational>,
    ) -> Result<Self, Invalid> {
        let count = routes.hops.len();
        let (settings, shapers) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut model = Self { network, routes, envelope, broken, settings, shapers };
        let steps = &network.regulators.steps;
        for (index, hop) in routes.hops.iter().enumerate() {
            let last_shaper = |parent: usize| routes.hops[parent].group.map(|_| parent).or(model.shapers[parent]);
            model.shapers.push(hop.parent.and_then(last_shaper));
            let source = &routes.flows[hop.flow].contract;
            let setting = hop.group.map(|_| match (&hop.own_setting, network.regulators.method, margin) {
                (Some(own), ..) => own.clone(),
                (None, Method::Cascade, _) => steps.cascade(model.last_shaped_to(index), envelope),
                (None, _, Some(margin)) => steps.adam(source, margin),
                (None, _, None) => steps.unadapted(source),
            });
            model.settings.push(setting);
            if hop.children.is_empty() {
                model.check_settable(index)?;
            }
        }
        Ok(model)
    }

    /// Settings only grow along a path, so the last one shows whether they leave a scheduler's range.
    fn check_settable(&self, last_hop: usize) -> Result<(), Invalid> {
        Scheduler::new(self.last_shaped_to(last_hop), None).map(drop).map_err(|error| {
            let problem = format!("in a regulator of this flow, {}", error.problem);
            Invalid::new(problem, error.remedy).within(self.routes.hops[last_hop].flow).within("flow")
        })
    }

    /// The token bucket that the flow last passed before this hop.
    fn last_shaped_to(&self, hop: usize) -> &Setting {
        self.shapers[hop].and_then(|shaper| self.settings[shaper].as_ref()).unwrap_or(self.contract(hop))
    }

    /// The clock of that bucket.
    fn last_shaped_by(&self, hop: usize) -> ClockId {
        self.shapers[hop].map_or(self.source_clock(hop), |shaper| self.regulator_clock(shaper))
    }

    /// `hop` and the hops before it, back to where the flow was last shaped.
    fn since_shaped(&self, hop: usize) -> impl Iterator<Item = usize> {
        self.routes.upstream(hop).take_while(move |&earlier| Some(earlier) != self.shapers[hop])
    }

    fn contract(&self, hop: usize) -> &Setting {
        &self.routes.flows[self.routes.hops[hop].flow].contract
    }

    /// Call it only for a hop that has a regulator.
    fn setting(&self, hop: usize) -> &Setting {
        self.settings[hop].as_ref().expect("every hop in a scheduler group has a setting")
    }

    fn source_clock(&self, hop: usize) -> ClockId {
        self.routes.flows[self.routes.hops[hop].flow].clock
    }

    fn regulator_clock(&self, hop: usize) -> ClockId {
        ClockId::Node(self.routes.port_of(hop).to)
    }

    fn flow_name(&self, hop: usize) -> &str {
        &self.network.flows[self.routes.hops[hop].flow].name
    }

    fn node_name(&self, hop: usize) -> &str {
        &self.network.nodes[self.routes.port_of(hop).to].name
    }

    fn port_name(&self, port: usize) -> String {
        let port = self.routes.ports[port];
        format!("{} -> {}", self.network.nodes[port.from].name, self.network.nodes[port.to].name)
    }
}
