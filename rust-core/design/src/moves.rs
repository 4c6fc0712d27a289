//! Single steps from one network to another.

use rand::prelude::*;
use skewline_core::Rational;
use skewline_core::analysis::cure;
use skewline_core::network::{Bucket, Kind, Method, Network, Port};
use skewline_core::regulator::Setting;

use crate::candidate::Candidate;
use crate::knobs::{KINDS, Knob, Knobs, Value, reservable};

/// The kind for every node, or else the network as it is.
pub(crate) type Opening = Option<Kind>;
pub(crate) const OPENINGS: [Opening; 4] = [None, Some(Kind::None), Some(Kind::Interleaved), Some(Kind::PerFlow)];
const ATTEMPTS: usize = 40;

pub(crate) fn open_with(knobs: &Knobs<'_>, current: &Candidate, opening: Opening) -> Network {
    let mut network = current.network.clone();
    opening.into_iter().for_each(|kind| regulate(knobs, &mut network, 0..current.network.nodes.len(), kind));
    network
}

pub(crate) fn shuffle(knobs: &Knobs<'_>, current: &Candidate, random: &mut impl Rng) -> Network {
    let mut network = open_with(knobs, current, KINDS.choose(random).copied());
    for (index, flow) in network.flows.iter_mut().enumerate() {
        flow.priority = *knobs.priorities(index).choose(random).unwrap_or(&flow.priority);
    }
    network
}

/// A step that may help an open path, or that undoes a change.
pub(crate) fn any(knobs: &Knobs<'_>, current: &Candidate, random: &mut impl Rng) -> Option<Network> {
    let mut network = current.network.clone();
    let changes: Vec<_> = knobs.changes(&network).collect();
    for _ in 0..ATTEMPTS {
        let undoes = current.open.is_empty() || random.random_bool(0.1);
        if let Some(change) = changes.choose(random).filter(|_| undoes) {
            knobs.turn(&mut network, change.knob, change.from.clone());
        }
        if let Some(&(goal, _)) = current.open.choose(random) {
            help(knobs, current, goal.path, &mut network, random);
        }
        if network != current.network {
            return Some(network);
        }
    }
    None
}

fn help(
    knobs: &Knobs<'_>,
    current: &Candidate,
    path: usize,
    network: &mut Network,
    random: &mut impl Rng,
) -> Option<()> {
    let (routes, own) = (&current.analysis.routes, current.analysis.paths[path].flow);
    let hop = &routes.hops[routes.flows[own].hops.clone().choose(random)?];
    let rival = routes.hops.iter().filter(|other| other.port == hop.port).choose(random)?.flow;
    let flow = *[own, own, rival].choose(random)?;
    let ports = || routes.flows[flow].hops.clone().map(|hop| &routes.ports[routes.hops[hop].port]);
    let kind = *KINDS.choose(random)?;
    let factor = random.random_range(0.0..1.0_f64).powi(2).exp();
    match random.random_range(0..12) {
        0..=2 => knobs.turn(network, Knob::Priority { flow }, Value::Priority(*knobs.priorities(flow).choose(random)?)),
        3 | 4 => regulate(knobs, network, ports().choose(random).map(|port| port.to), kind),
        5 => regulate(knobs, network, ports().map(|port| port.to), kind),
        6 => regulate(knobs, network, 0..current.network.nodes.len(), kind),
        7 => knobs.turn(network, Knob::Method, Value::Method(*[Method::Cascade, Method::Adam].choose(random)?)),
        8 => widen_setting(knobs, network, flow, factor, random)?,
        9 => {
            let slope = slopes_at(&current.network, &routes.ports[hop.port]).choose(random)?.0;
            scale_slope(knobs, network, slope, &routes.ports[hop.port], *[factor, 1.0 / factor].choose(random)?);
        }
        _ => {
            for hop in &routes.hops[routes.flows[own].hops.clone()] {
                let port = &routes.ports[hop.port];
                let slope = slopes_at(&current.network, port).find(|&(_, queue)| queue == hop.class);
                slope.into_iter().for_each(|(slope, _)| scale_slope(knobs, network, slope, port, factor));
            }
        }
    }
    Some(())
}

fn regulate(knobs: &Knobs<'_>, network: &mut Network, nodes: impl IntoIterator<Item = usize>, kind: Kind) {
    nodes.into_iter().for_each(|node| knobs.turn(network, Knob::Regulator { node }, Value::Kind(kind)));
    knobs.drop_idle_settings(network);
    let method = network.regulators.method;
    if (kind == Kind::Interleaved && method == Method::Adam) || (kind != Kind::None && method == Method::None) {
        knobs.turn(network, Knob::Method, Value::Method(Method::Cascade));
    }
}

fn widen_setting(
    knobs: &Knobs<'_>,
    network: &mut Network,
    flow: usize,
    factor: f64,
    random: &mut impl Rng,
) -> Option<()> {
    let spec = &network.flows[flow];
    let meters = (0..network.meters.len()).filter(|&meter| network.meters[meter].flows.contains(&spec.name));
    let own = (0..spec.regulators.len()).map(|regulator| Knob::OwnSetting { flow, regulator });
    let knob = meters.map(|meter| Knob::Meter { meter }).chain(own).choose(random)?;
    let Value::Setting(Some(old)) = knob.get(network) else { return None };
    let burst = ((old.burst as f64 * factor) as u64).checked_next_multiple_of(8)?;
    let new = match random.random_bool(0.5) {
        true => Setting { burst, ..old },
        false => Setting { rate: plain_rate(network, old.rate.to_f64() * factor)?, ..old },
    };
    knobs.turn(network, knob, Value::Setting(Some(network.regulators.steps.unadapted(&new))));
    Some(())
}

/// Each with its queue.
fn slopes_at(network: &Network, port: &Port) -> impl Iterator<Item = (Knob, usize)> {
    let spec = port.place_of_spec();
    spec.into_iter().flat_map(move |port| {
        let queues = network.ports[port].idle_slopes.iter().enumerate();
        queues.map(move |(slope, &(queue, _))| (Knob::IdleSlope { port, slope }, queue.into()))
    })
}

fn scale_slope(knobs: &Knobs<'_>, network: &mut Network, knob: Knob, port: &Port, factor: f64) {
    if let Value::Rate(rate) = knob.get(network) {
        set_slope(knobs, network, knob, port, rate.to_f64() * factor);
    }
}

/// The slopes of a port never add up to more than may be reserved.
fn set_slope(knobs: &Knobs<'_>, network: &mut Network, knob: Knob, port: &Port, wanted: f64) {
    let others = slopes_at(network, port).filter(|&(other, _)| other != knob).map(|(other, _)| other.get(network));
    let taken: Rational =
        others.filter_map(|value| if let Value::Rate(rate) = value { Some(rate) } else { None }).sum();
    let room = reservable(network, port) - taken;
    let step = slope_step(network, port);
    let (wanted, most) = (plain_slope(network, port, wanted), -&(-&room).round_up_to(&step));
    if let Some(rate) = wanted.map(|rate| rate.min(most)).filter(Rational::is_positive) {
        knobs.turn(network, knob, Value::Rate(rate));
    }
}

fn slope_step(network: &Network, port: &Port) -> Rational {
    let own = network.nodes[port.from].capabilities.slope_step_at(port.rate(network));
    own.unwrap_or_else(|| network.regulators.steps.rate.clone())
}

/// Rounded up to one that the `port` can take.
pub(crate) fn plain_slope(network: &Network, port: &Port, rate: f64) -> Option<Rational> {
    let has_steps = network.nodes[port.from].capabilities.slope_step.is_some();
    let slope =
        if has_steps { Rational::from_f64(rate).ok().filter(Rational::is_positive) } else { plain_rate(network, rate) };
    Some(slope?.round_up_to(&slope_step(network, port)))
}

/// Rounded up to four digits, and to the devices' step.
pub(crate) fn plain_rate(network: &Network, rate: f64) -> Option<Rational> {
    let exact = Rational::from_f64(rate).ok().filter(Rational::is_positive)?;
    let digit: Rational = format!("1e{}", rate.log10().floor() as i32 - 3).parse().ok()?;
    Some(exact.round_up_to(&digit).round_up_to(&network.regulators.steps.rate))
}

/// Raises the settings and the slopes that may be why paths have no bound.
pub(crate) fn mend(knobs: &Knobs<'_>, Candidate { network: old, analysis, score, .. }: &Candidate) -> Option<Network> {
    const SPARE: f64 = 1.02;
    if score.without_bound == 0 {
        return None;
    }
    let mut network = old.clone();
    let is_by_method = |scheduler: &Bucket| scheduler.meter.is_none_or(|it| old.meters[it].setting.is_none());
    if old.regulators.method == Method::None && analysis.routes.schedulers.iter().any(is_by_method) {
        knobs.turn(&mut network, Knob::Method, Value::Method(Method::Cascade));
    }
    for flow in analysis.paths.iter().filter(|path| path.bound().is_none()).map(|path| path.flow) {
        for regulator in 0..old.flows[flow].regulators.len() {
            knobs.turn(&mut network, Knob::OwnSetting { flow, regulator }, Value::Setting(None));
        }
    }
    for queue in analysis.queues.iter().filter(|queue| queue.delay.is_none()) {
        let port = &analysis.routes.ports[queue.port];
        let Some((knob, _)) = slopes_at(old, port).find(|&(_, class)| class == queue.class) else { continue };
        let needed = queue.load * port.rate(old).to_f64() / open_share(old, port, queue.class) * SPARE;
        if matches!(knob.get(old), Value::Rate(slope) if slope.to_f64() < needed) {
            set_slope(knobs, &mut network, knob, port, needed);
        }
    }
    if knobs.all.iter().any(|knob| matches!(knob, Knob::Meter { .. })) {
        for (meter, setting) in cure(&network).unwrap_or_default() {
            knobs.turn(&mut network, Knob::Meter { meter }, Value::Setting(Some(setting)));
        }
    }
    (network != *old).then_some(network)
}

/// Of the time, for the gate of this `queue`.
pub(crate) fn open_share(network: &Network, port: &Port, queue: usize) -> f64 {
    let gates = port.shaping(network).map_or(&[][..], |spec| &spec.gates);
    let open = gates.iter().filter(|entry| entry.open.contains(&(queue as u8)));
    let cycle: f64 = gates.iter().map(|entry| entry.duration.seconds_f64()).sum();
    if gates.is_empty() { 1.0 } else { open.map(|entry| entry.duration.seconds_f64()).sum::<f64>() / cycle }
}
