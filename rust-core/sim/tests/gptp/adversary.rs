//! Attacks the bounds on drawn trees. Set NETWORKS, and FIRST_SEED, for a longer run.
//!
//! The adversary picks one node and one instant. It knows how that node's servo answers an error in each earlier round,
//! and gives every timestamp, delay and oscillator the sign that adds to the offset at that instant.

use std::sync::Arc;

use rand::prelude::*;
use skewline_core::gptp::Message;
use skewline_core::network::PortSpec;
use skewline_core::servo::{PiGains, ServoSpec};
use skewline_sim::gptp::{Choice, Tamper};

use super::*;

/// The rounds from the lock to the instant of the attack.
const ROUNDS: usize = 120;

struct Draw(rand_chacha::ChaCha8Rng);

impl Draw {
    fn of<T: Copy>(&mut self, values: &[T]) -> T {
        *values.choose(&mut self.0).unwrap()
    }

    fn time(&mut self, values: &[&str]) -> Duration {
        time(self.of(values))
    }

    /// Its nodes are in the order of their hops along a spine, with branches.
    fn network(&mut self) -> Network {
        let (size, branching) = (self.of(&[1, 2, 4, 8, 16, 32]), self.of(&[0.0, 0.2, 0.6]));
        let master = |node: usize| if self.0.random_bool(branching) { self.0.random_range(0..=node) } else { node };
        let mut network = tree(&(0..size).map(master).collect::<Vec<_>>());
        let (proportional, integral) = self.of(&[(0.16, 0.016), (0.16, 0.016), (0.7, 0.3), (0.5, 0.05), (0.1, 0.02)]);
        let gptp = gptp(&mut network);
        gptp.servo = ServoSpec::Pi(PiGains { proportional, integral, max_correction: ppm(10_000) });
        (gptp.interval, gptp.pdelay_interval) =
            (self.time(&["31.25ms", "125ms"]), self.time(&["125ms", "250ms", "1s"]));
        (gptp.timestamp_error, gptp.residence) =
            (Some(self.time(&["4ns", "8ns", "40ns"])), self.time(&["0s", "100us", "1ms"]));
        gptp.min_residence = gptp.residence * self.of(&[0, 1]);
        let (tick, asymmetry) = (self.time(&["0ns", "0ns", "1ns"]), self.time(&["0ns", "5ns", "20ns"]));
        (network.clocks.promise.tick, network.clocks.promise.jitter) = (tick, Duration::ZERO);
        network.clocks.promise.drift_rate = Some(Rational::new(self.of(&[0, 1, 10, 100]), 100_000_000));
        for node in &mut network.nodes {
            node.clock = ClockSpec::drifting(ppm(self.0.random_range(-50..=50)));
            (node.clock.tick, node.clock.offset) = (tick, Duration::MICROSECOND * self.0.random_range(0..100));
        }
        for link in &mut network.links {
            link.asymmetry = asymmetry;
            let mut port = PortSpec::new(&link.between[0], &link.between[1]);
            port.min_delay = Some(time("40ns"));
            network.ports.extend(self.0.random_bool(0.1).then_some(port));
        }
        network
    }
}

/// The sign of the offset so many rounds after a measurement that is too low, and after a step of frequency.
fn signs(gains: &PiGains) -> [Vec<f64>; 2] {
    [(1.0, 0.0), (0.0, 1.0)].map(|(noise, drift)| {
        let (mut offset, mut integrator) = (0.0, 0.0);
        let step = |round: usize| {
            let measured = offset - if round == 0 { noise } else { 0.0 };
            integrator -= gains.integral * measured;
            offset += integrator - gains.proportional * measured + drift;
            f64::signum(offset)
        };
        (0..=ROUNDS + 8).map(step).collect()
    })
}

/// Makes a node's frequency rise or fall as fast as it may in each round.
fn steer(network: &mut Network, node: usize, slopes: impl Iterator<Item = f64>) {
    let (rate, interval) = (network.clocks.promise.drift_rate.clone().unwrap(), gptp(network).interval);
    let (clock, mut celsius) = (&mut network.nodes[node].clock, 25);
    if rate.is_positive() {
        let point = |(round, slope): (i128, f64)| {
            let point = (TrueTime::at(interval * round), celsius.into());
            celsius += slope as i32;
            point
        };
        (clock.temperature, clock.per_kelvin) = ((0..).zip(slopes).map(point).collect(), rate * interval.seconds());
    }
}

/// Returns the share of its bound that the target reaches.
fn attack(seed: u64) -> Result<f64, String> {
    let mut draw = Draw(rand_chacha::ChaCha8Rng::seed_from_u64(seed));
    let mut network = draw.network();
    let (target, interval) = (draw.0.random_range(1..network.nodes.len()), gptp(&mut network).interval);
    let ServoSpec::Pi(gains) = gptp(&mut network).servo.clone() else { unreachable!() };
    // Round k is sent at k intervals, and the last one's correction has acted for one more.
    let ([of_noise, of_drift], last) = (signs(&gains), ROUNDS + 2);
    let slopes = |sign: f64| {
        (0..last + 3).map(|round| of_drift[last.saturating_sub(round)] * sign).collect::<Vec<_>>().into_iter()
    };
    // The runs' asymmetry makes a node late, so the attack does too.
    steer(&mut network, target, slopes(-1.0));
    steer(&mut network, 0, slopes(1.0));

    let is_jumpy = draw.0.random_bool(0.5);
    let choose = move |choice: Choice, _port: usize, message: &Message, began: TrueTime| {
        let round = (began.since_zero().seconds_f64() / interval.seconds_f64()).round() as usize;
        let late = of_noise[last.saturating_sub(round)];
        match (message, choice) {
            (Message::Sync { .. }, Choice::Residence) if is_jumpy => [1.0, -1.0][round % 2],
            (Message::Sync { .. }, Choice::Egress) => -late,
            (Message::Sync { .. }, _) => late,
            // A delay that is taken for too short makes the node late.
            (_, Choice::Egress) => 1.0,
            _ => -1.0,
        }
    };
    let (analysis, script) =
        (analyze(&network).unwrap(), Script { gptp: Some(Tamper(Arc::new(choose))), ..Script::default() });
    let (samples, run) = run_scripted(&network, &analysis, interval * (last as i128 + 2), &script);
    let accuracy = accuracy(&network, &analysis, Figures::Specified);
    let lock = (1..network.nodes.len()).filter_map(|node| accuracy.lock(node)).max().unwrap();
    if !run.gptp.breaches.is_empty() {
        // Only an assumption can break, and nothing is claimed then.
        return if analysis.reliance().unwrap().assumptions.is_empty() {
            Err(format!("{:?}", run.gptp))
        } else {
            Ok(0.0)
        };
    }
    let (late, mut share) = (lock + interval * (ROUNDS as i128 - 10), 0.0);
    for node in 1..network.nodes.len() {
        for (other, from) in
            [0, analysis.routes.masters[node].unwrap(), node / 2].into_iter().flat_map(|it| [(it, lock), (it, late)])
        {
            let (seen, bound) = (samples.largest([node, other], from), accuracy.between([node, other], from));
            let bound = bound.ok_or_else(|| format!("{node} has no bound: {:?}", accuracy.obstacle(node)))?;
            if seen > bound {
                return Err(format!("from {from}, {node} and {other} are {seen} apart, above {bound}"));
            }
            share =
                if (node, other, from) == (target, 0, late) { seen.seconds_f64() / bound.seconds_f64() } else { share };
        }
    }
    Ok(share)
}

#[test]
fn no_node_exceeds_its_bound_and_the_adversary_reaches_half_of_it() {
    let mut shares = seeds::each(150, attack);
    shares.sort_by(f64::total_cmp);
    let [low, median, high] = [shares.len() / 10, shares.len() / 2, shares.len() - 1].map(|rank| shares[rank]);
    let void = shares.iter().filter(|&&share| share == 0.0).count();
    println!("share of the bound: {low:.3} at the tenth percentile, {median:.3} in the median, {high:.3} at most");
    println!("{void} of {} runs broke the assumption on gPTP's frames", shares.len());
    assert!(median >= 0.5);
}

/// Returns how many pairs had a bound.
fn fail(seed: u64) -> Result<usize, String> {
    let mut draw = Draw(rand_chacha::ChaCha8Rng::seed_from_u64(seed));
    let mut network = draw.network();
    let nodes = network.nodes.len().min(9);
    network.nodes.truncate(nodes);
    network.links.truncate(nodes - 1);
    network.ports.clear();
    let ends = [nodes - 1, draw.0.random_range(0..nodes)].map(|node| node.to_string());
    let is_new = ends[0] != ends[1] && network.links.iter().all(|link| link.between != [&*ends[1], &*ends[0]]);
    network.links.extend(is_new.then(|| Link::new(&ends[0], &ends[1], 100_000_000.into())));
    for _ in 0..draw.of(&[1, 1, 2, 3]) {
        let from = TrueTime::at(Duration::MILLISECOND * draw.0.random_range(2_000..12_000));
        let link = draw.0.random_range(0..network.links.len());
        network.links[link].down.push([from, from + draw.time(&["1ms", "200ms", "1s", "3s", "100000000s"])]);
    }
    let (source, gptp) = (draw.0.random_range(1..nodes).to_string(), gptp(&mut network));
    (gptp.election, gptp.step_threshold) = (draw.time(&["0s", "1s"]), draw.time(&["20us", "1ms"]));
    match draw.of(&[0, 1, 2]) {
        0 => gptp.backups = vec![source],
        1 => gptp.standby = Some(source),
        _ => {}
    }
    for node in 0..nodes {
        let (sign, turn) = (draw.of(&[-1.0, 1.0]), draw.0.random_range(0..200));
        steer(&mut network, node, (0..300).map(|round| if round < turn { sign } else { -sign }));
    }
    let analysis = analyze(&network).unwrap();
    let (samples, run) = run_scripted(&network, &analysis, time("20s"), &Script::default());
    let steps = |node: usize| {
        run.gptp.incidents.iter().any(|it| it.1 == node && matches!(it.2, skewline_sim::gptp::Incident::Step(_)))
    };
    let mut bounded = 0;
    for accuracy in [Figures::Specified, Figures::Described].map(|figures| accuracy(&network, &analysis, figures)) {
        for pair in (0..nodes).flat_map(|one| (0..one).map(move |other| [one, other])) {
            let Some(bound) = accuracy.between(pair, at("1s")) else { continue };
            let seen = samples.largest(pair, at("1s"));
            if seen > bound || pair.into_iter().any(steps) {
                return Err(format!("{pair:?} are {seen} apart, against {bound}: {:?}", run.gptp));
            }
            bounded += 1;
        }
    }
    Ok(bounded)
}

#[test]
fn no_pair_exceeds_its_bound_while_links_fail() {
    let bounded = seeds::each(150, fail);
    println!("{} of {} networks have a pair with a bound", bounded.iter().filter(|&&it| it > 0).count(), bounded.len());
    assert!(bounded.iter().filter(|&&pairs| pairs > 0).count() * 2 > bounded.len());
}
