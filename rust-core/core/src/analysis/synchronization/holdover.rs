//! How long a network's guarantees outlast its Syncs.

use crate::analysis::bounds::{Bounds, paths};
use crate::analysis::input::{HopId, Input, TimeModel};
use crate::analysis::settings::Settings;
use crate::analysis::specifications::Violations;
use crate::analysis::{Analysis, PathBound, analyze};
use crate::gptp::Elections;
use crate::gptp::accuracy::{Accuracy, Figures};
use crate::network::{ClockId, Network};
use crate::{Duration, Invalid};

/// The further difference between clocks is looked for between these, to within a few percent.
const GROWTHS: [f64; 2] = [1e-10, 100.0];
const LENGTHS: [f64; 2] = [1e-6, 1e9];
const SEARCHES: [usize; 2] = [10, 50];

/// For how long any nodes can go without a Sync, from a steady state. It says nothing of the time after the next Sync, which
/// depends on the way that this takes. `Duration::LIMIT` stands for any time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Holdover {
    /// Every frame that is sure of its window at a gate stays so. There is none without such a frame.
    pub schedule: Option<Duration>,
    /// Every path keeps its deadline and its jitter limit. One without either stays within twice its bound, or needs no
    /// Delta to have one.
    pub guarantees: Duration,
}

/// It starts from a network whose links are all up. There is none unless gPTP keeps the clocks together, and some path has a guarantee.
pub fn holdover(network: &Network, analysis: &Analysis) -> Result<Option<Holdover>, Invalid> {
    let (Some(gptp), Some(reliance), routes) = (&network.gptp, analysis.reliance(), &analysis.routes) else {
        return Ok(None);
    };
    if Elections::of(network, gptp, routes).has_failures() {
        let mut whole = network.clone();
        whole.links.iter_mut().for_each(|link| (link.down, link.repeat) = (Vec::new(), None));
        return holdover(&whole, &analyze(&whole)?);
    }
    let is_guaranteed = |path: &PathBound| path.is_guaranteed(&network.flows[path.flow]);
    if analysis.envelope.delta.is_none() || !analysis.paths.iter().any(is_guaranteed) {
        return Ok(None);
    }
    let (time, violations) = super::time_model(network, routes, analysis.margin.as_ref())?;
    let trial = Trial { network, analysis, time: &time, violations: &violations.before_lock() };
    let accuracy = Accuracy::new(network, gptp, routes, &reliance.waits, Figures::Specified);
    let node = |clock: ClockId| if let ClockId::Node(node) = clock { Some(node) } else { None };
    let nodes: Vec<_> = routes.used_clocks().into_iter().filter_map(node).collect();
    if accuracy.growth_in_holdover(&nodes, reliance.from, 0.0).is_none() {
        return Ok(None);
    }
    let lasts = |growth: f64| {
        let fits =
            |length: f64| Ok(accuracy.growth_in_holdover(&nodes, reliance.from, length).is_some_and(|it| it <= growth));
        let length = largest(LENGTHS, SEARCHES[1], fits)?;
        Ok::<_, Invalid>(if length >= LENGTHS[1] { Duration::LIMIT } else { Duration::from_seconds_f64(length) })
    };
    let sure = trial.sure_slots(Some(0.0))?;
    let keeps_windows =
        |growth: f64| trial.sure_slots(Some(growth)).map(|now| sure.iter().all(|it| now.binary_search(it).is_ok()));
    let schedule = (!sure.is_empty()).then(|| lasts(largest(GROWTHS, SEARCHES[0], keeps_windows)?)).transpose()?;

    let (usual, without_delta) = (trial.delays(Some(0.0))?, trial.delays(None)?);
    let keeps = |found: &[Option<[Duration; 2]>]| {
        analysis.paths.iter().enumerate().filter(|(_, path)| is_guaranteed(path)).all(|(index, path)| {
            let flow = &network.flows[path.flow];
            let meets = |[least, most]: [Duration; 2]| match (flow.deadline, flow.max_jitter) {
                (None, None) => without_delta[index].is_some() || usual[index].is_some_and(|it| most <= it[1] * 2),
                (deadline, jitter) => {
                    deadline.is_none_or(|it| most <= it) && jitter.is_none_or(|it| most - least <= it)
                }
            };
            // A guarantee that only a linear program gives is left out.
            found[index].is_some_and(meets) || !usual[index].is_some_and(meets)
        })
    };
    let guarantees = match keeps(&without_delta) {
        true => lasts(f64::MAX)?,
        false => lasts(largest(GROWTHS, SEARCHES[0], |growth| Ok(keeps(&trial.delays(Some(growth))?)))?)?,
    };
    Ok(Some(Holdover { schedule, guarantees }))
}

/// The largest value in the `range` that `holds`, by bisection of its logarithm, or zero.
fn largest(range: [f64; 2], steps: usize, holds: impl Fn(f64) -> Result<bool, Invalid>) -> Result<f64, Invalid> {
    let [mut low, mut high] = range;
    if holds(high)? {
        return Ok(high);
    }
    for _ in 0..steps {
        let middle = (low * high).sqrt();
        *(if holds(middle)? { &mut low } else { &mut high }) = middle;
    }
    Ok(if low > range[0] { low } else { 0.0 })
}

/// The analysis again, with every Delta larger by so many seconds, or with none.
struct Trial<'a> {
    network: &'a Network,
    analysis: &'a Analysis,
    time: &'a TimeModel,
    violations: &'a Violations,
}

impl Trial<'_> {
    fn with<T>(&self, growth: Option<f64>, find: impl FnOnce(&Settings<'_>) -> T) -> Result<T, Invalid> {
        let (mut violations, growth) = (self.violations.clone(), growth.map(Duration::from_seconds_f64));
        violations.deltas.iter_mut().zip(growth).for_each(|(deltas, growth)| deltas.widen(growth));
        let time = match self.time.delta.as_ref().zip(growth) {
            Some((delta, growth)) => self.time.with_delta(Duration::at_least(delta) + growth),
            None => self.time.without_delta(),
        };
        let input = Input::new(self.network, &self.analysis.routes, &time, &violations);
        Ok(find(&Settings::choose(&input, self.analysis.margin.as_ref())?))
    }

    /// In order.
    fn sure_slots(&self, growth: Option<f64>) -> Result<Vec<HopId>, Invalid> {
        if self.network.ports.iter().all(|port| port.gates.is_empty()) {
            return Ok(Vec::new());
        }
        self.with(growth, |settings| {
            let input = settings.input;
            let is_gated = |hop: HopId| input.port_of(hop).gate(input.hops[hop].queue.class()).is_some();
            let slots = Bounds::schedules(settings, |_| false).slots.into_iter();
            let sure = slots.filter(|(hop, [slot, _])| is_gated(*hop) && slot.is_some_and(|it| it.is_sure()));
            let mut hops: Vec<_> = sure.map(|(hop, _)| hop).collect();
            hops.sort_unstable();
            hops
        })
    }

    /// The least and the most of each path.
    fn delays(&self, growth: Option<f64>) -> Result<Vec<Option<[Duration; 2]>>, Invalid> {
        self.with(growth, |settings| {
            let bounds = Bounds::find(settings);
            let of_path = |end: HopId| {
                let delays = paths::delays(&bounds, end);
                Some([delays.least, delays.most.ok()?])
            };
            settings.input.path_ends().map(of_path).collect()
        })
    }
}
