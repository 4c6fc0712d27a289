//! Verdicts, regulator settings and delay bounds. docs/theory.md has the formulas and their proofs.

mod counterexamples;
mod cure;
mod hops;
mod limits;
mod loss;
mod margin;
mod one_clock;
mod penalty;
mod promises;
mod queues;
mod reasons;
mod results;
mod rules;
mod settings;
mod time_model;
mod transit;
mod trouble;
mod waits;

pub use cure::cure;
pub use results::{Analysis, HopBound, PathBound, QueueBound, RegulatorBound};
pub use trouble::{Trouble, Verdict};

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::sync::Arc;

use crate::network::{ClockId, Method, Network, Routes};
use crate::regulator::Setting;
use crate::{Duration, Envelope, Invalid, Rational};
use promises::BrokenPromises;
use rules::Plan;
use time_model::TimeModel;

/// Sets the network's regulators, and bounds the delay of every flow to each of its listeners.
pub fn analyze(network: &Network) -> Result<Analysis, Invalid> {
    analyze_within(network, None)
}

/// The same, where every output queue holds only so many `frames`, those that wait for their regulator included.
pub fn analyze_with_buffer(network: &Network, frames: u64) -> Result<Analysis, Invalid> {
    analyze_within(network, Some(frames))
}

fn analyze_within(network: &Network, buffer: Option<u64>) -> Result<Analysis, Invalid> {
    let routes = network.routes()?;
    let time = TimeModel::of(network, &routes);
    let broken = BrokenPromises::find(network, &routes, &time)?;
    if broken.unlocked.is_empty() {
        return Model::solve(network, routes, &time, &broken, buffer);
    }
    let after_lock = Model::solve(network, routes.clone(), &time, &broken, buffer)?;
    let mut analysis = Model::solve(network, routes, &time, &broken.before_lock(), buffer)?;
    for (path, later) in analysis.paths.iter_mut().zip(&after_lock.paths) {
        later.bound().into_iter().for_each(|bound| path.promise_after_remedy(bound));
    }
    Ok(analysis)
}

/// The analysis that ignores clock errors, with the talkers' rates and bursts in every regulator.
/// Meters keep their own settings.
pub fn analyze_with_ideal_clocks(network: &Network) -> Result<Analysis, Invalid> {
    let mut ideal = network.clone();
    ideal.regulators.method = Method::None;
    ideal.flows.iter_mut().flat_map(|flow| &mut flow.regulators).for_each(|own| own.setting = None);
    let (time, broken) = (TimeModel::uniform(network, Envelope::IDEAL), BrokenPromises::default());
    Ok(Analysis { envelope: Envelope::IDEAL, ..Model::solve(&ideal, ideal.routes()?, &time, &broken, None)? })
}

/// A network with its regulators set.
struct Model<'a> {
    network: &'a Network,
    routes: &'a Routes,
    time: &'a TimeModel,
    broken: &'a BrokenPromises,
    /// For each point, the setting of its scheduler.
    settings: Vec<Option<Setting>>,
    /// For each point, the nearest earlier one with a setting. Without one, the source shaped the flow last.
    shapers: Vec<Option<usize>>,
    /// For each point, why that bucket says nothing of the traffic that gets there.
    doubts: Vec<Option<Arc<Trouble>>>,
    /// For each point, whether the flow has so far met only regulators of its own, that one included.
    plain: Vec<bool>,
    /// One for each scheduler group.
    plans: Vec<Plan>,
    least_transmissions: OnceCell<Vec<Duration>>,
    jumps: RefCell<HashMap<ClockId, Duration>>,
}

impl<'a> Model<'a> {
    fn solve(
        network: &Network,
        routes: Routes,
        time: &TimeModel,
        broken: &BrokenPromises,
        buffer: Option<u64>,
    ) -> Result<Analysis, Invalid> {
        let margin = match (network.regulators.method, &network.regulators.margin) {
            (Method::Adam, None) => Some(margin::choose(network, &routes, time, broken)?),
            (Method::Adam, given) => given.clone(),
            _ => None,
        };
        let model = Model::new(network, &routes, time, broken, margin.as_ref())?;
        let delays = model.delays();
        let (mut paths, queues, regulators) =
            (model.path_bounds(&delays), model.queue_bounds(&delays), model.regulator_bounds(&delays));
        buffer.into_iter().for_each(|frames| model.doubt_overflows(&delays, frames, &mut paths));
        let chosen = |bucket: &crate::network::Bucket| model.settings[*bucket.points.first()?].clone();
        let meters = network.meters.iter().zip(&routes.schedulers);
        let meters = meters.map(|(meter, bucket)| meter.setting.clone().or_else(|| chosen(bucket))).collect();
        let mut settings = model.settings;
        settings.truncate(routes.hops.len());
        let (envelope, watched) = (network.envelope(), broken.watched.clone());
        Ok(Analysis { envelope, margin, routes, settings, meters, paths, queues, regulators, watched })
    }

    fn new(
        network: &'a Network,
        routes: &'a Routes,
        time: &'a TimeModel,
        broken: &'a BrokenPromises,
        margin: Option<&Rational>,
    ) -> Result<Self, Invalid> {
        let count = routes.points();
        let mut model = Self {
            network,
            routes,
            time,
            broken,
            settings: vec![None; count],
            shapers: vec![None; count],
            doubts: vec![None; count],
            plain: vec![true; count],
            plans: Vec::new(),
            least_transmissions: OnceCell::new(),
            jumps: RefCell::default(),
        };
        model.set_schedulers(margin)?;
        model.find_doubts();
        model.plan_groups();
        Ok(model)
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

    fn contract(&self, point: usize) -> &Setting {
        &self.routes.flows[self.routes.flow_at(point)].contract
    }

    fn setting(&self, point: usize) -> &Setting {
        self.settings[point].as_ref().expect("only a point with a setting is asked for it")
    }

    fn source_clock(&self, point: usize) -> ClockId {
        self.routes.flows[self.routes.flow_at(point)].clock
    }

    fn node_at(&self, point: usize) -> usize {
        match self.routes.hops.get(point) {
            Some(hop) => self.routes.ports[hop.port].to,
            None => self.routes.flows[self.routes.flow_at(point)].talker,
        }
    }

    fn group_at(&self, point: usize) -> usize {
        self.routes.scheduler_at(point).expect("only a point with a scheduler is asked for its group").group
    }

    fn regulator_clock(&self, point: usize) -> ClockId {
        ClockId::Node(self.node_at(point))
    }

    fn flow_name(&self, point: usize) -> &str {
        &self.network.flows[self.routes.flow_at(point)].name
    }

    fn node_name(&self, point: usize) -> &str {
        &self.network.nodes[self.node_at(point)].name
    }

    fn meter_name(&self, point: usize) -> Option<&str> {
        Some(&self.network.meters[self.routes.scheduler_at(point)?.meter?].name)
    }

    fn scheduler_name(&self, point: usize) -> String {
        let regulator = || format!("the regulator of {} at {}", self.flow_name(point), self.node_name(point));
        self.meter_name(point).map_or_else(regulator, str::to_owned)
    }

    fn port_name(&self, port: usize) -> String {
        let port = self.routes.ports[port];
        let link = self.network.links[port.link].name.as_ref().map_or(String::new(), |name| format!(" ({name})"));
        format!("{} -> {}{link}", self.network.nodes[port.from].name, self.network.nodes[port.to].name)
    }
}
