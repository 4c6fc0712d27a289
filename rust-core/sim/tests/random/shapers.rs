//! Draws networks with idle slopes, gates, preemption, replicated flows and cut-through. Slopes and windows often only
//! just fit, where an error of one frame or of one clock shows.

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;
use skewline_core::network::{Contract, GateEntry, HopSpec, Kind, Link, Method, PortSpec, Routes};
use skewline_core::{Duration, LocalTime, Promise, Rational, TrueTime};

use super::Draw;

pub(super) const CYCLE: Duration = Duration::from_fs(500 * Duration::MICROSECOND.fs());

/// What the flows of one queue bring.
#[derive(Clone, Default)]
pub(super) struct Load {
    pub(super) rate: Rational,
    largest: u64,
}

pub(crate) fn shaped_network(seed: u64) -> Draw {
    let mut draw = if seed.is_multiple_of(3) { super::any_network(seed / 3) } else { Draw::with_stations(seed) };
    let routes = draw.network.routes().unwrap();
    let share = draw.one_of(&[0.2, 0.5, 1.0]);
    let has_phases = draw.network.flows.iter().any(|flow| flow.phase.is_some());
    let has_two_clocks = draw.network.gptp.is_some() && draw.network.regulators.free_running;
    let [credit, gates, preemption] = [!has_phases, !has_two_clocks, true].map(|can| can && draw.chance(0.55));
    for port in 0..routes.ports.len() {
        let loads = draw.loads(&routes, port);
        if loads.iter().any(|load| load.largest > 0) && draw.chance(share) {
            let index = draw.spec_of(&routes, port);
            let mut spec = draw.network.ports[index].clone();
            if (gates || has_phases) && !has_two_clocks && draw.chance(0.8) {
                draw.gates(&mut spec, &loads, &routes.ports[port].rate(&draw.network).clone());
            }
            if credit {
                draw.idle_slopes(&mut spec, &loads);
            }
            if preemption {
                spec.express = draw.one_of(&[vec![7], vec![7], vec![4, 7], vec![0, 1], vec![3, 4]]);
            }
            spec.nominal_guard_band = !spec.gates.is_empty() && draw.chance(0.4);
            spec.gate_pause = (!spec.gates.is_empty() && draw.chance(0.05)).then(|| draw.microseconds(100));
            spec.gptp_queue = draw.one_of(&[0, 0, 7]);
            draw.network.ports[index] = spec;
        }
    }
    draw.network.ethernet.best_effort_queue = (seed % 25 == 7).then_some(0);
    for node in 0..draw.network.nodes.len() {
        draw.network.nodes[node].cut_through = draw.chance(0.08).then(|| draw.one_of(&[14, 64, 200]) * 8);
        draw.network.nodes[node].always_cuts_through = draw.network.nodes[node].cut_through.is_some() && node % 2 == 1;
    }
    draw
}

impl Draw {
    /// A ring of switches, round which a flow can send a copy each way.
    fn with_stations(seed: u64) -> Self {
        let mut draw = Self::blank(seed ^ (1 << 40));
        (draw.is_crowded, draw.has_no_slack, draw.own_clocks) = (false, false, draw.one_of(&[0.0, 0.0, 0.5]));
        draw.policy();
        if draw.chance(0.6) {
            (draw.network.regulators.kind, draw.network.regulators.method) = (Kind::None, Method::None);
        }
        (draw.network.regulators.margin, draw.network.regulators.max_residence) = (None, None);
        let switches = draw.switches_and_stations();
        draw.promises();
        if draw.chance(0.25) {
            (draw.network.clocks.promise, draw.network.gptp) = (Promise::default(), None);
            draw.network.nodes.iter_mut().for_each(|node| node.promise = None);
        }
        let (has_phases, replicates) = (draw.network.clocks.sync.is_some() && draw.chance(0.5), draw.chance(0.4));
        for _ in 0..draw.random.random_range(1..6) {
            let (way, share) = (draw.way(switches), draw.one_of(&[0.01, 0.03, 0.1]));
            draw.busy_flow(way.clone(), share);
            if has_phases && draw.chance(0.9) {
                draw.give_a_phase();
            }
            if replicates && way.len() > 3 && draw.chance(0.7) {
                draw.replicate(&way, switches);
                if draw.chance(0.4) {
                    draw.add_listener_in_ring(&way, switches);
                }
            }
        }
        draw.clocks();
        draw.vary_lines_and_latencies();
        draw
    }

    pub(super) fn give_a_phase(&mut self) {
        let (period, phase) = (CYCLE * self.one_of(&[1, 2, 2, 3]), self.microseconds(500));
        let frames = self.one_of(&[1, 1, 1, 1, 2, 3]);
        let flow = self.network.flows.last_mut().unwrap();
        (flow.contract, flow.frames, flow.phase) = (Contract::Period(period), frames, Some(LocalTime::at(phase)));
        flow.regulators.clear();
    }

    /// The second copy goes the other way round, and the first one's link may fail.
    pub(super) fn replicate(&mut self, way: &[usize], switches: usize) {
        let (first, last) = (way[1], way[way.len() - 2]);
        let back = (0..=(first + switches - last) % switches).map(|hop| (first + switches - hop) % switches);
        let other = [way[0]].into_iter().chain(back).chain([way[way.len() - 1]]);
        let flow = self.network.flows.last_mut().unwrap();
        flow.paths.push(other.map(|node| node.to_string()).collect());
        flow.eliminate.push(last.to_string());
        let mut hop = HopSpec::new(last.to_string());
        (hop.from, hop.queue) = (Some(way[way.len() - 3].to_string()), Some(7));
        flow.hops.extend(Some(hop).filter(|_| flow.frame.is_multiple_of(3)));
        if self.network.links.iter().all(|link| link.down.is_empty()) && self.chance(0.7) {
            let (link, mut time) = (self.one_of(&[first, (first + switches - 1) % switches]), TrueTime::ZERO);
            for _ in 0..40 {
                let from = time + self.microseconds(2_000);
                time = from + self.microseconds(2_000) + Duration::NANOSECOND;
                self.network.links[link].down.push([from, time]);
            }
            self.network.links[link].repeat = self.chance(0.5).then_some(time.since_zero());
        }
    }

    /// Both copies go on to another switch, so they cross the links between the two in both directions.
    fn add_listener_in_ring(&mut self, way: &[usize], switches: usize) {
        let (first, last) = (way[1], way[way.len() - 2]);
        let is_station = |link: &&Link| link.between.iter().any(|end| end.parse::<usize>().unwrap() >= switches);
        let ends = |link: &Link| link.between.clone().map(|end| end.parse::<usize>().unwrap());
        let stations = self.network.links.iter().filter(is_station).map(ends).map(|[a, b]| [a.min(b), a.max(b)]);
        let Some([switch, station]) = stations.into_iter().find(|it| it[0] != first && it[0] != last) else { return };
        let flow = self.network.flows.last_mut().unwrap();
        for step in [1, switches - 1] {
            let round = (0..).map(|hop| (first + hop * step) % switches).take_while(|&node| node != switch);
            let path = [way[0]].into_iter().chain(round).chain([switch, station]);
            flow.paths.push(path.map(|node| node.to_string()).collect());
        }
        let mut inputs = BTreeMap::<_, BTreeSet<_>>::new();
        for step in flow.paths.iter().flat_map(|path| path.windows(2)) {
            inputs.entry(&step[1]).or_default().insert(&step[0]);
        }
        flow.eliminate = inputs.into_iter().filter(|it| it.1.len() > 1).map(|it| it.0.clone()).collect();
    }

    pub(super) fn loads(&self, routes: &Routes, port: usize) -> [Load; 8] {
        let mut loads = <[Load; 8]>::default();
        for hop in routes.hops.iter().filter(|hop| hop.port == port) {
            let (route, load) = (&routes.flows[hop.flow], &mut loads[hop.class]);
            let bits = self.network.ethernet.preamble + hop.frame + routes.ports[port].gap;
            load.rate += &(&route.contract.rate * Rational::new(bits.into(), route.wire_bits.into()));
            load.largest = load.largest.max(bits);
        }
        loads
    }

    pub(super) fn spec_of(&mut self, routes: &Routes, port: usize) -> usize {
        let (port, network) = (routes.ports[port], &mut self.network);
        let mut new = PortSpec::new(&network.nodes[port.from].name, &network.nodes[port.to].name);
        new.link.clone_from(&network.links[port.link].name);
        let is_same = |spec: &PortSpec| (&spec.from, &spec.to, &spec.link) == (&new.from, &new.to, &new.link);
        network.ports.iter().position(is_same).unwrap_or_else(|| {
            network.ports.push(new);
            network.ports.len() - 1
        })
    }

    pub(super) fn idle_slopes(&mut self, spec: &mut PortSpec, loads: &[Load; 8]) {
        for (queue, load) in (0..).zip(loads).filter(|it| it.1.largest > 0) {
            let time = |open: bool| {
                let entries = spec.gates.iter().filter(|entry| !open || entry.open.contains(&queue));
                entries.fold(Duration::FEMTOSECOND, |sum, entry| sum + entry.duration).seconds()
            };
            let margin = self.one_of(&[0, self.tolerance_ppm * 3, 200_000, 200_000, 1_000_000, 5_000_000]);
            let slope = &load.rate * time(false) / time(true) * Rational::new(1_000_000 + margin, 1_000_000);
            if self.chance(0.7) {
                spec.idle_slopes.push((queue, Rational::from(slope.ceil()).min(2_000_000_000.into())));
                let (rules, share) = (&mut spec.credit_rules[usize::from(queue)], self.one_of(&[0.0, 0.0, 0.7]));
                [rules.frozen_in_guard_band, rules.follows_wire, rules.in_true_time] =
                    [(); 3].map(|()| self.chance(share));
            }
        }
    }

    /// Each queue has windows for some whole frames. The rest of the cycle is open to none, to some or to all.
    pub(super) fn gates(&mut self, spec: &mut PortSpec, loads: &[Load; 8], link: &Rational) {
        let cycle = if self.chance(0.8) { CYCLE } else { CYCLE + self.microseconds(1_000) };
        let (used, overlap) = ((0..8).filter(|&it| loads[usize::from(it)].largest > 0), self.one_of(&[0.0, 0.0, 0.3]));
        let always: Vec<u8> = (0..8).filter(|_| self.chance(overlap)).collect();
        for queue in used {
            let load = &loads[usize::from(queue)];
            let frames = (&load.rate * cycle.seconds() / Rational::from(load.largest)).ceil();
            for _ in 0..self.one_of(&[1, 1, 2]) {
                let bits = (frames + self.one_of(&[0, 1, 1, 3])) * i128::from(load.largest);
                let spare = self.microseconds(60) * self.one_of(&[0, 1, 1]);
                let duration = Duration::at_least(&(Rational::from(bits) / link)) + spare;
                spec.gates.push(GateEntry { duration, open: vec![queue] });
            }
        }
        let mut left = spec.gates.iter().fold(cycle, |left, entry| left - entry.duration);
        left = Duration::from_fs(left.fs().rem_euclid(cycle.fs()));
        for duration in [Duration::from_fs(left.fs() / 3), left - Duration::from_fs(left.fs() / 3)] {
            let open = self.one_of(&[vec![], vec![], vec![0], vec![0, 1, 2], (0..8).collect()]);
            spec.gates.extend((duration >= Duration::PICOSECOND).then_some(GateEntry { duration, open }));
        }
        for entry in &mut spec.gates {
            entry.open = (0..8).filter(|queue| entry.open.contains(queue) || always.contains(queue)).collect();
        }
        spec.gates.shuffle(&mut self.random);
        let share = self.one_of(&[0.0, 0.0, 0.5]);
        spec.unguarded = (0..8).filter(|_| self.chance(share)).collect();
        spec.base_time = LocalTime::at(self.microseconds(2_000) - self.microseconds(1_000));
    }
}
