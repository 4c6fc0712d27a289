//! All that an adversary chooses. Whatever it wishes for is made legal before it is run.

use skewline_core::analysis::Analysis;
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Contract, Network};
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational, TrueTime};
use skewline_sim::script::Script;

/// Leaves room to move frames earlier.
pub(crate) const START: Duration = Duration::from_fs(10 * Duration::MILLISECOND.fs());
pub(crate) const KNOTS: usize = 10;

#[derive(Clone)]
pub(crate) struct Attack {
    /// For each flow, when it would like to release each frame.
    pub(crate) wishes: Vec<Vec<LocalTime>>,
    pub(crate) script: Script,
    /// From -1 to 1, for each node: its clock's drift from each knot on, or its error there if clocks are synchronized.
    pub(crate) clocks: Vec<[f64; KNOTS]>,
    /// The error that all synchronized clocks share, likewise.
    pub(crate) common: [f64; KNOTS],
    pub(crate) first_knot: TrueTime,
    /// For each link, whether it is as fast as its tolerance allows, or as slow.
    pub(crate) is_fast: Vec<bool>,
    /// For the latencies that vary.
    pub(crate) seed: u64,
}

impl Attack {
    /// Every flow sends so many `frames` greedily, on ideal clocks.
    pub(crate) fn greedy(network: &Network, frames: usize) -> Self {
        Self {
            wishes: vec![vec![LocalTime::at(START); frames]; network.flows.len()],
            script: Script { shortfalls: vec![vec![0; frames]; network.flows.len()], ..Script::default() },
            clocks: vec![[0.0; KNOTS]; network.nodes.len()],
            common: [0.0; KNOTS],
            first_knot: TrueTime::at(START),
            is_fast: vec![false; network.links.len()],
            seed: 0,
        }
    }

    /// Gives the `network` its send times, clocks and lines.
    pub(crate) fn apply(&self, network: &mut Network, analysis: &Analysis) {
        for flow in 0..network.flows.len() {
            network.flows[flow].sending = Sending::At { times: self.releases(network, analysis, flow), repeat: None };
        }
        for node in 0..network.nodes.len() {
            network.nodes[node].clock = self.clock(network, node);
        }
        for (link, &is_fast) in network.links.iter_mut().zip(&self.is_fast) {
            link.drift = &link.tolerance * Rational::from(if is_fast { 1 } else { -1 });
        }
    }

    /// As its wishes leave a shaper that is set to its traffic specification.
    pub(crate) fn releases(&self, network: &Network, analysis: &Analysis, index: usize) -> Vec<LocalTime> {
        let (route, flow) = (&analysis.routes.flows[index], &network.flows[index]);
        if let (Contract::Period(period), 2..) = (&flow.contract, flow.frames) {
            let mut times = Vec::<LocalTime>::new();
            for (number, &wish) in self.wishes[index].iter().enumerate() {
                let allowed = number.checked_sub(flow.frames as usize).map(|earlier| times[earlier] + *period);
                let earliest = allowed.into_iter().chain(times.last().copied()).fold(wish, Ord::max);
                times.extend(
                    flow.releases(&Sending::Greedy { start: Some(earliest) }, 1, LocalTime::ZERO).unwrap().next(),
                );
            }
            return times;
        }
        let (mut bucket, mut group) = (Scheduler::new(&route.contract, None).unwrap(), SchedulerGroup::default());
        let mut last = LocalTime::at(Duration::MILLISECOND);
        let release = |(&wish, &shortfall): (&LocalTime, &u32)| {
            let wish = Sending::Greedy { start: Some(last.max(wish)) };
            let Sending::Greedy { start: Some(due) } = flow.in_phase(&wish, LocalTime::ZERO) else { unreachable!() };
            let saved = if matches!(flow.contract, Contract::Bucket(_)) { shortfall.into() } else { 0 };
            let Decision::EligibleAt(time) = bucket.admit(&mut group, due, route.wire_bits - saved) else {
                unreachable!()
            };
            last = due;
            time
        };
        self.wishes[index].iter().zip(&self.script.shortfalls[index]).map(release).collect()
    }

    fn clock(&self, network: &Network, node: usize) -> ClockSpec {
        let (limit, mut clock) = (network.clocks.promise.tolerance.to_f64() * 0.9999, ClockSpec::default());
        clock.tick = network.clocks.promise.tick;
        if limit == 0.0 {
            return clock;
        }
        // Synchronized clocks have the time to cross their whole range from one knot to the next.
        let delta = network.clocks.sync.map(|delta| delta.seconds_f64() * 0.9999);
        let (spacing, mut error) = (delta.map_or(1e-3, |delta| 2.0 * delta / limit), 0.0);
        for (knot, (own, common)) in self.clocks[node].iter().zip(self.common).enumerate() {
            let here = delta.map_or(error, |delta| (own + common) * delta / 2.0);
            error += own * limit * spacing;
            let time = self.first_knot + Duration::from_seconds_f64(spacing * knot as f64);
            clock.error.push((time, Duration::from_seconds_f64(here)));
        }
        clock
    }
}
