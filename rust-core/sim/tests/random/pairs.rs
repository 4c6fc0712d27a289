//! Draws small networks with two given mechanisms on successive hops, each as tight as the analysis allows.
//!
//! ```text
//! t0 --+         u --+   v --+
//!      +-- a ------- b ----- c -- out
//! t1 --+
//! ```
//!
//! The first mechanism is at `a` or on its way out, and the second likewise at `b`. The port of `c` is plain, and shows
//! what is claimed of their output. A flow has a listener in each node that it passes, so each hop has its own bounds.

use Mechanism::*;
use rand::prelude::*;
use skewline_core::analysis::{Analysis, analyze, analyze_with_buffer, cure};
use skewline_core::network::{Capacity, Contract, Flow, HopSpec, Kind, Latency, Link, Meter, Method, Network, Node};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, LocalTime, Promise, Rational, TrueTime};

use super::Draw;
use super::shapers::CYCLE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mechanism {
    Plain,
    CreditBased,
    Gates,
    Preemption,
    CutThrough,
    PerFlow,
    Interleaved,
    Policer,
    Elimination,
    FiniteQueue,
}

const MECHANISMS: [Mechanism; 10] =
    [Plain, CreditBased, Gates, Preemption, CutThrough, PerFlow, Interleaved, Policer, Elimination, FiniteQueue];
/// The node of each mechanism, between its neighbours.
const STAGES: [[&str; 3]; 2] = [["t0", "a", "b"], ["a", "b", "c"]];

pub(crate) struct Pair {
    pub(crate) mechanisms: [Mechanism; 2],
    pub(crate) network: Network,
    pub(crate) buffer: Option<u64>,
}

impl Pair {
    /// Every hundred seeds go through all ordered pairs.
    pub(crate) fn draw(seed: u64) -> Self {
        Self::with_load(seed, false)
    }

    /// The same with too much traffic for some link, slope, gate or policer, and with any capacities.
    pub(crate) fn overloaded(seed: u64) -> Self {
        Self::with_load(seed, true)
    }

    pub(crate) fn analyze(&self) -> Analysis {
        self.buffer.map_or_else(|| analyze(&self.network), |it| analyze_with_buffer(&self.network, it)).unwrap()
    }

    fn with_load(seed: u64, is_overloaded: bool) -> Self {
        let mechanisms = [seed / 10, seed].map(|digit| MECHANISMS[digit as usize % 10]);
        let draw = &mut Draw::blank(seed ^ (1 << 41));
        // With few flows and little else, a bound has no slack that could hide an error.
        draw.has_no_slack = !is_overloaded && draw.chance(0.4);
        clocks(draw, mechanisms);
        topology(draw, mechanisms);
        flows(draw, mechanisms);
        if !draw.has_no_slack {
            latencies(draw);
        }
        for (mechanism, stage) in mechanisms.into_iter().zip(STAGES) {
            // Now and then a port has two.
            let other =
                (draw.chance(0.3) && !draw.has_no_slack).then(|| draw.one_of(&[CreditBased, Gates, Preemption]));
            let mut all: Vec<_> = other.filter(|&it| it != mechanism).into_iter().chain([mechanism]).collect();
            // Frames that wait for a regulator take room in their queue.
            all.extend((mechanism == FiniteQueue && draw.chance(0.3)).then_some(PerFlow));
            all.sort_by_key(|&it| it != Gates);
            all.into_iter().for_each(|it| install(draw, it, stage));
        }
        for (meter, setting) in cure(&draw.network).unwrap() {
            draw.network.meters[meter].setting = Some(setting);
        }
        if is_overloaded {
            speed_up(draw);
        }
        let mut pair = Self { mechanisms, network: draw.network.clone(), buffer: None };
        if !is_overloaded && pair.network.flows[0].phase.is_some() {
            pair.just_make_the_window();
        }
        for (mechanism, stage) in mechanisms.into_iter().zip(STAGES) {
            if mechanism == FiniteQueue || (is_overloaded && draw.chance(0.6)) {
                pair.limit_queue(draw, stage, is_overloaded);
            }
        }
        if !is_overloaded
            && (mechanisms.contains(&FiniteQueue) || mechanisms.contains(&Elimination))
            && draw.chance(0.5)
        {
            let path = pair.analyze().paths.iter().rposition(|path| path.flow == 0).unwrap();
            pair.shrink(path, 1 << 8, |pair, frames| pair.buffer = Some(frames));
        }
        pair
    }

    /// Gives the first flow the latest phase at which the analysis does not have it wait for the next cycle.
    fn just_make_the_window(&mut self) {
        let mut bound_at = |phase: Duration| {
            self.network.flows[0].phase = Some(LocalTime::at(phase));
            let paths = self.analyze().paths;
            paths.iter().filter(|path| path.flow == 0).filter_map(|path| path.bound()).max().unwrap_or_default()
        };
        let step = Duration::from_fs(CYCLE.fs() / 32);
        let bounds: Vec<_> = (0..32).map(|index| bound_at(step * index)).collect();
        let before_jump = (0..31).max_by_key(|&index| bounds[index + 1] - bounds[index]).unwrap();
        let (mut early, mut late) = (step * before_jump as i128, step * (before_jump as i128 + 1));
        while late - early > Duration::NANOSECOND {
            let middle = Duration::from_fs(early.fs().midpoint(late.fs()));
            let is_late = bound_at(middle) > bounds[before_jump] + step;
            (early, late) = if is_late { (early, middle) } else { (middle, late) };
        }
        bound_at(early);
    }

    /// To the least with which one flow keeps its bound, or else to `anything`.
    fn limit_queue(&mut self, draw: &mut Draw, [_, node, next]: [&str; 3], anything: bool) {
        let (analysis, port) = (self.analyze(), port_between(&self.network, node, next));
        let hop = analysis.routes.hops.iter().filter(|hop| hop.port == port).choose(&mut draw.random).unwrap();
        let path = analysis.paths.iter().rposition(|path| path.flow == hop.flow).unwrap();
        let (counts_bytes, spec) = (draw.chance(0.4), draw.spec_of(&analysis.routes, port));
        let mut capacity = Capacity::new(hop.class as u8);
        capacity.drops_first = draw.chance(0.15);
        let mut set = |pair: &mut Self, limit: u64| {
            (capacity.frames, capacity.bits) = if counts_bytes { (None, Some(limit * 8)) } else { (Some(limit), None) };
            pair.network.ports[spec].capacities = vec![capacity.clone()];
        };
        match anything {
            true => set(self, draw.one_of(&[1, 2, 3, 10, 40]) * if counts_bytes { 1_600 } else { 1 }),
            false => self.shrink(path, if counts_bytes { 1 << 17 } else { 1 << 8 }, set),
        }
    }

    /// Sets a limit to the least, up to the `most`, with which a `path` has a bound.
    fn shrink(&mut self, path: usize, mut most: u64, mut set: impl FnMut(&mut Self, u64)) {
        let mut least = 1;
        while least < most {
            let middle = most.midpoint(least);
            set(self, middle);
            (least, most) =
                if self.analyze().paths[path].bound().is_some() { (least, middle) } else { (middle + 1, most) };
        }
        set(self, least);
    }
}

/// Errors go far beyond real clocks', so that a few frames show them.
fn clocks(draw: &mut Draw, mechanisms: [Mechanism; 2]) {
    let (mut promise, mut sync) = (Promise::default(), None);
    // Only on synchronized clocks can an idle slope do without slack.
    let needs_sync = draw.has_no_slack && mechanisms.contains(&CreditBased);
    draw.tolerance_ppm = if needs_sync { 20_000 } else { draw.one_of(&[0, 20_000, 20_000]) };
    promise.tolerance = Rational::new(draw.tolerance_ppm, 1_000_000);
    match draw.random.random_range(0..if needs_sync { 3 } else { 5 }) {
        0..3 => sync = Some(Duration::MICROSECOND * draw.one_of(&[2, 10]) * draw.tolerance_ppm.signum()),
        3 => promise.tick = Duration::MICROSECOND * draw.one_of(&[1, 5]),
        _ => {}
    }
    (draw.network.clocks.promise, draw.network.clocks.sync) = (promise, sync);
    draw.network.regulators.kind = Kind::None;
    draw.network.regulators.method = draw.one_of(&[Method::Cascade, Method::None]);
    draw.network.ethernet.best_effort_frame = draw.one_of(&[0, 0, 100, 1_522]) * 8 * u64::from(!draw.has_no_slack);
    draw.network.ethernet.best_effort_queue = (draw.chance(0.15) && !draw.has_no_slack).then(|| draw.one_of(&[0, 6]));
}

fn topology(draw: &mut Draw, mechanisms: [Mechanism; 2]) {
    let mut links = vec![["t0", "a"], ["t1", "a"], ["a", "b"], ["u", "b"], ["b", "c"], ["v", "c"], ["c", "out"]];
    for (_, [before, node, _]) in mechanisms.into_iter().zip(STAGES).filter(|it| it.0 == Elimination) {
        links.extend([[before, detour(node)], [detour(node), node]]);
    }
    let is_long = draw.chance(if draw.has_no_slack { 0.7 } else { 0.2 });
    for [from, to] in links {
        for name in [from, to] {
            let is_new = draw.network.nodes.iter().all(|node| node.name != name);
            draw.network.nodes.extend(is_new.then(|| Node::new(name)));
        }
        let mut link = Link::new(from, to, draw.one_of(&[100_000_000, 100_000_000, 1_000_000_000, 333_000_007]).into());
        // Before a faster link, line shaping alone decides a bound.
        if draw.has_no_slack && mechanisms[0] == Preemption && [from, to] != ["t0", "a"] {
            link.rate = (if to == "b" { 100_000_000 } else { 1_000_000_000 }).into();
        }
        link.delay = draw.microseconds(2_000) * i128::from(is_long && draw.chance(0.8));
        link.tolerance = Rational::new(draw.tolerance_ppm * i128::from(draw.chance(0.1)), 1_000_000);
        draw.network.links.push(link);
    }
}

/// The node of the second member stream into this one.
fn detour(node: &str) -> &'static str {
    if node == "a" { "x" } else { "y" }
}

fn flows(draw: &mut Draw, mechanisms: [Mechanism; 2]) {
    let has_phases =
        draw.network.clocks.sync.is_some() && draw.chance(if mechanisms.contains(&Gates) { 0.5 } else { 0.1 });
    let must_cut = draw.has_no_slack && mechanisms[0] == Preemption;
    let priorities = draw.one_of(&[&[7][..], &[7, 6, 5], &[7, 6], &[6, 7], &[6, 7]][if must_cut { 2 } else { 0 }..]);
    let buckets = if must_cut { 0.0 } else { draw.one_of(&[0.0, 0.5, 1.0]) };
    let is_on_port = matches!(mechanisms[0], Plain | CreditBased | Gates | Preemption | FiniteQueue);
    let first = if must_cut {
        "a"
    } else if is_on_port {
        draw.one_of(&["t0", "t0", "a"])
    } else {
        "t0"
    };
    let needs_two = mechanisms.iter().any(|it| matches!(it, Preemption | Interleaved));
    let more =
        if draw.has_no_slack { usize::from(needs_two || draw.chance(0.3)) } else { draw.random.random_range(1..4) };
    let mut talkers = vec![first];
    talkers.extend((0..more).map(|_| if must_cut { first } else { draw.one_of(&[first, first, "t1"]) }));
    talkers.extend(["u", "v"].into_iter().filter(|_| draw.chance(if more == 0 { 0.1 } else { 0.6 })));
    talkers.extend((must_cut && !talkers.contains(&"u")).then_some("u"));
    for talker in talkers {
        let skipped = match talker {
            "a" | "u" => 1,
            "v" => 2,
            _ => 0,
        };
        let way: Vec<_> = [talker].into_iter().chain(["a", "b", "c", "out"].into_iter().skip(skipped)).collect();
        let frame = draw.one_of(&[64, 68, 123, 124, 300, 300, 1_000, 1_500][if must_cut { 5 } else { 0 }..]) * 8;
        let bits = draw.network.ethernet.wire_bits(frame);
        let period = Duration::NANOSECOND * i128::from(bits) * 10 * draw.one_of(&[7, 10, 20, 50]);
        let rate = (Rational::from(bits) / period.seconds()).ceil().into();
        let bucket = Setting { rate, burst: bits * draw.one_of(&[2, 2, 3, 4, 7]) / 2 };
        let contract = if draw.chance(buckets) { Contract::Bucket(bucket) } else { Contract::Period(period) };
        let mut flow = Flow::new(format!("f{}", draw.network.flows.len()), way.clone(), frame, contract);
        if matches!(flow.contract, Contract::Period(_)) && !must_cut && draw.chance(0.2) {
            flow.frames = draw.one_of(&[2, 3]);
            flow.contract = Contract::Period(period * flow.frames.into());
        }
        let is_late = talker == "u" || talker == "v";
        flow.priority = if is_late {
            draw.one_of(&[7, 6, 4, 4, 4][if must_cut { 2 } else { 0 }..])
        } else {
            priorities[draw.network.flows.len() % priorities.len()]
        };
        flow.min_frame = (draw.chance(0.5) || draw.has_no_slack).then_some(frame);
        for to in &way[2..] {
            // A tag is taken off, or put on.
            let mut hop = HopSpec::new(*to);
            hop.frame = Some(if draw.chance(0.6) && frame > 512 { frame - 32 } else { frame + 32 });
            flow.hops.extend(draw.chance(if frame == 68 * 8 { 0.3 } else { 0.04 }).then_some(hop));
        }
        replicate(draw, &mut flow, mechanisms);
        if flow.eliminate.is_empty() {
            flow.paths = (2..=way.len()).map(|length| flow.paths[0][..length].to_vec()).collect();
        }
        draw.network.flows.push(flow);
        if has_phases {
            draw.give_a_phase();
        }
    }
    for (_, [before, node, _]) in mechanisms.into_iter().zip(STAGES).filter(|it| it.0 == Elimination) {
        // Cross traffic on one member stream alone.
        let (burst, rate) = (draw.one_of(&[2, 8]) * 320 * 8, 5_000_000.into());
        let way = draw.one_of(&[[before, node], [detour(node), node]]);
        let mut flow = Flow::new(
            format!("f{}", draw.network.flows.len()),
            way,
            300 * 8,
            Contract::Bucket(Setting { rate, burst }),
        );
        (flow.priority, flow.min_frame) = (priorities[0], Some(flow.frame));
        let is_wanted = draw.chance(0.6);
        draw.network.flows.extend(is_wanted.then_some(flow));
    }
}

fn replicate(draw: &mut Draw, flow: &mut Flow, mechanisms: [Mechanism; 2]) {
    for (_, [before, node, _]) in mechanisms.into_iter().zip(STAGES).filter(|it| it.0 == Elimination) {
        let is_wanted = draw.network.flows.is_empty() || draw.chance(0.5);
        let Some(place) = flow.paths[0].iter().position(|it| it == before).filter(|_| is_wanted) else { continue };
        let mut other = flow.paths[0].clone();
        other.insert(place + 1, detour(node).into());
        flow.paths.insert(draw.random.random_range(0..=flow.paths.len()), other);
        flow.eliminate.push(node.into());
    }
}

fn latencies(draw: &mut Draw) {
    let routes = draw.network.routes().unwrap();
    for (node, next) in [("a", "b"), ("b", "c"), ("c", "out")] {
        let (least, spread) = (draw.microseconds(10), draw.microseconds(100) * draw.one_of(&[0, 1]));
        let latency = Latency { least, most: least + spread };
        let spec = draw.spec_of(&routes, port_between(&draw.network, node, next));
        match draw.random.random_range(0..16) {
            0 => draw.network.ports[spec].egress_latency = latency,
            1 => draw.network.ports[spec].egress_latency = Latency { least: least * 200, most: least * 200 },
            2 => draw.network.ports[spec].ingress_latency = Some(latency),
            3 | 4 => {
                let node = node_named(&mut draw.network, node);
                (node.min_latency, node.latency) = (Some(latency.least), latency.most);
            }
            _ => {}
        }
    }
}

fn install(draw: &mut Draw, mechanism: Mechanism, [before, node, next]: [&str; 3]) {
    let (routes, port) = (draw.network.routes().unwrap(), port_between(&draw.network, node, next));
    let (index, loads) = (draw.spec_of(&routes, port), draw.loads(&routes, port));
    let mut spec = draw.network.ports[index].clone();
    match mechanism {
        Plain | FiniteQueue => {}
        CreditBased => {
            draw.idle_slopes(&mut spec, &loads);
            // With the very rate of its flows, a queue never makes up for what its clock has lost.
            if draw.network.clocks.sync.is_some()
                && spec.gates.is_empty()
                && draw.chance(if draw.has_no_slack { 0.8 } else { 0.2 })
            {
                let exact = (0..).zip(&loads).filter(|(_, load)| load.rate.is_positive());
                spec.idle_slopes = exact.map(|(queue, load)| (queue, load.rate.ceil().into())).collect();
            }
        }
        Gates => {
            draw.gates(&mut spec, &loads, &routes.ports[port].rate(&draw.network).clone());
            spec.nominal_guard_band = draw.chance(0.2);
        }
        Preemption => {
            spec.express = draw.one_of(&[vec![7], vec![7], vec![7], vec![6, 7], vec![5]]);
        }
        CutThrough => node_named(&mut draw.network, node).cut_through = Some(draw.one_of(&[14, 64]) * 8),
        PerFlow => node_named(&mut draw.network, node).regulator = Some(Kind::PerFlow),
        Interleaved => node_named(&mut draw.network, node).regulator = Some(Kind::Interleaved),
        Policer => police(draw, node),
        Elimination if draw.chance(0.7) => {
            let (from, until) = (draw.one_of(&[before, detour(node)]), draw.one_of(&[150, 400, 1_000]));
            let link = port_between(&draw.network, from, node) / 2;
            draw.network.links[link].down = vec![[TrueTime::ZERO, TrueTime::at(Duration::MICROSECOND * until)]];
            draw.network.links[link].repeat = Some(Duration::MICROSECOND * 1_001);
        }
        Elimination => {}
    }
    draw.network.ports[index] = spec;
}

/// They start far too small, and are raised to the least that the analysis accepts.
fn police(draw: &mut Draw, node: &str) {
    let passes = |flow: &&Flow| flow.paths.iter().any(|path| path[..path.len() - 1].iter().any(|it| it == node));
    let flows: Vec<_> = draw.network.flows.iter().filter(passes).cloned().collect();
    for shared in flows.chunks(draw.one_of(&[1, 1, 2, 3])) {
        let mut meter = Meter::new(format!("m{}", draw.network.meters.len()), node);
        (meter.policer, meter.flows) = (true, shared.iter().map(|flow| flow.name.clone()).collect());
        let largest = shared.iter().map(|flow| draw.network.ethernet.wire_bits(flow.frame)).max().unwrap();
        meter.setting = Some(Setting { rate: 1_000.into(), burst: largest });
        draw.network.meters.push(meter);
    }
}

/// Each flow by a factor of its own, after everything has been sized for the first rates.
fn speed_up(draw: &mut Draw) {
    for flow in 0..draw.network.flows.len() {
        // A load that exceeds a link by its rounding alone would take for ever to show.
        let is_free = draw.network.flows[flow].phase.is_none();
        let odd = draw.random.random_range(300..2_000) * i128::from(is_free);
        let factor = draw.one_of(&[1, 2, 2, 4, 5]) * 10_000 + odd;
        match &mut draw.network.flows[flow].contract {
            Contract::Period(period) => *period = Duration::from_fs(period.fs() * 10_000 / factor),
            Contract::Bucket(bucket) => bucket.rate = &bucket.rate * Rational::new(factor, 10_000),
        }
    }
}

fn node_named<'a>(network: &'a mut Network, name: &str) -> &'a mut Node {
    network.nodes.iter_mut().find(|node| node.name == name).unwrap()
}

fn port_between(network: &Network, from: &str, to: &str) -> usize {
    2 * network.links.iter().position(|link| link.between == [from, to]).unwrap()
}
