//! Drives a bounded flow's delay up: every rival's burst is timed to get to a shared port just before its last frame.

use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::Network;
use skewline_core::source::Sending;
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

use super::{Shown, Witness, best_effort, crossings_per_second, rounded};
use crate::{Options, simulate};

/// The link crossings that the whole search may take.
const BUDGET: u64 = 30_000_000;
/// Each trial also costs a set-up, which is counted as so many crossings for every hop.
const SETUP_COST: u64 = 4;
const PASSES: usize = 3;
const STEPS_PER_PASS: i128 = 24;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peak {
    pub max_delay: Duration,
    pub bound: Duration,
}

impl Peak {
    /// The share of the bound that was reached.
    pub fn share(&self) -> f64 {
        self.max_delay.seconds_f64() / self.bound.seconds_f64()
    }
}

pub(super) fn search(network: &Network, analysis: &Analysis, path: usize, bound: Duration) -> Result<Witness, Invalid> {
    let blocked = best_effort::add(network, analysis, path, &hops_of(analysis, path));
    let (network, analysis) = blocked.as_ref().map_or((network, analysis), |(network, analysis)| (network, analysis));
    let (extreme, settled) = analysis.with_extreme_clocks(network, path);
    let analysis = &analyze(&extreme)?;
    let bursts = Search::new(extreme.clone(), analysis, path, bound)?.align()?;

    // Proposition 8: a greedy source keeps the regulators busy while their clocks fall behind.
    let flow = analysis.paths[path].flow;
    let mut slipping = extreme;
    slipping.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
    slipping.flows[flow].sending = Sending::GREEDY;
    let route = &analysis.routes.flows[flow];
    let wanted =
        (settled.since_zero() + bound).seconds_f64() + 2.0 * route.wire_bits as f64 / route.contract.rate.to_f64();
    let duration =
        rounded(wanted.min(BUDGET as f64 / crossings_per_second(&slipping, analysis)), Duration::MICROSECOND);

    let check = |(network, duration): (Network, Duration)| {
        let run = simulate(&network, analysis, &Options { buffer: usize::MAX, ..Options::new(duration) }, &mut ())?;
        let max_delay = run.tally.paths[path].max_delay.unwrap_or_default();
        Ok((max_delay, Witness { network, duration, result: Shown::Peak(Peak { max_delay, bound }) }))
    };
    let (bursts, slipping): ((_, _), (_, _)) = (check(bursts)?, check((slipping, duration))?);
    Ok(if slipping.0 > bursts.0 { slipping.1 } else { bursts.1 })
}

/// A path's hops, from the talker on.
fn hops_of(analysis: &Analysis, path: usize) -> Vec<usize> {
    let end = analysis.routes.flows.iter().flat_map(|route| &route.ends).nth(path).copied();
    let mut hops: Vec<_> = end.into_iter().flat_map(|end| analysis.routes.upstream(end)).collect();
    hops.reverse();
    hops
}

struct Search<'a> {
    network: Network,
    analysis: &'a Analysis,
    path: usize,
    bound: Duration,
    /// When the chosen flow starts. Rivals from further away need to start before it.
    start: TrueTime,
    hops: Vec<usize>,
    spent: u64,
}

impl<'a> Search<'a> {
    fn new(mut network: Network, analysis: &'a Analysis, path: usize, bound: Duration) -> Result<Self, Invalid> {
        let longest = analysis.paths.iter().filter_map(|path| path.bound()).max().unwrap_or(bound);
        network.flows.iter_mut().for_each(|flow| flow.sending = Sending::GREEDY);
        if bound.seconds_f64() * crossings_per_second(&network, analysis) > BUDGET as f64 {
            let problem = format!("the bound of {bound:.3} spans too many frames to search for a witness");
            return Err(Invalid::new(problem, "check the units of the delays, latencies and `sync`"));
        }
        network.flows.iter_mut().for_each(|flow| flow.sending = Sending::SILENT);
        let hops = hops_of(analysis, path);
        let start = TrueTime::at(rounded(longest.seconds_f64(), Duration::MICROSECOND));
        let mut search = Self { network, analysis, path, bound, start, hops, spent: 0 };
        search.start_flow(analysis.paths[path].flow, start)?;
        Ok(search)
    }

    /// Adds the rivals port by port, then moves each in turn while that helps.
    fn align(mut self) -> Result<(Network, Duration), Invalid> {
        let routes = &self.analysis.routes;
        let mut rivals: Vec<(usize, TrueTime)> = Vec::new();
        let mut best = self.trial()?;
        for (position, hop) in self.hops.clone().into_iter().enumerate() {
            let ahead =
                self.hops[position..].iter().fold(Duration::ZERO, |sum, &later| sum + self.crossing_time(later));
            let port = routes.hops[hop].port;
            let mut joining: Vec<_> = (0..routes.hops.len()).filter(|&rival| routes.hops[rival].port == port).collect();
            // Those that only block come last, so that they find the others in place.
            joining.sort_by_key(|&rival| routes.hops[rival].class < routes.hops[hop].class);
            for rival in joining {
                let flow = routes.hops[rival].flow;
                if self.network.flows[flow].sending == Sending::SILENT && self.spent < BUDGET {
                    let travel =
                        routes.upstream(rival).skip(1).fold(Duration::ZERO, |sum, hop| sum + self.crossing_time(hop));
                    let on_time = self.start + best - ahead - travel - Duration::NANOSECOND;
                    let burst_frames = i128::from(routes.flows[flow].contract.burst / routes.flows[flow].wire_bits);
                    let reach = self.crossing_time(rival) * burst_frames + (best - ahead).max(Duration::ZERO);
                    self.start_flow(flow, on_time)?;
                    best = self.trial()?;
                    rivals.push((flow, self.improve(flow, on_time, [-reach, Duration::ZERO], &mut best)?));
                }
            }
        }
        let mut reach = best;
        for _ in 0..PASSES {
            reach = Duration::from_fs(reach.fs() / 4);
            for (flow, start) in &mut rivals {
                *start = self.improve(*flow, *start, [-reach, reach], &mut best)?;
            }
        }
        let duration = self.duration();
        Ok((self.network, duration))
    }

    /// Tries starts over a `window` around the present one, and keeps the one with the `best` delay.
    fn improve(
        &mut self,
        flow: usize,
        start: TrueTime,
        window: [Duration; 2],
        best: &mut Duration,
    ) -> Result<TrueTime, Invalid> {
        let mut kept = start;
        for step in 0..=STEPS_PER_PASS {
            if self.spent >= BUDGET {
                break;
            }
            let candidate = start + window[0] + Duration::from_fs((window[1] - window[0]).fs() * step / STEPS_PER_PASS);
            self.start_flow(flow, candidate)?;
            let delay = self.trial()?;
            if delay > *best {
                (*best, kept) = (delay, candidate);
            }
        }
        self.start_flow(flow, kept)?;
        Ok(kept)
    }

    fn trial(&mut self) -> Result<Duration, Invalid> {
        let options = Options { buffer: usize::MAX, ..Options::new(self.duration()) };
        let run = simulate(&self.network, self.analysis, &options, &mut ())?;
        self.spent += run.crossings + SETUP_COST * self.analysis.routes.hops.len() as u64;
        Ok(run.tally.paths[self.path].max_delay.unwrap_or_default())
    }

    fn duration(&self) -> Duration {
        rounded((self.start + self.bound).since_zero().seconds_f64(), Duration::MICROSECOND)
    }

    fn start_flow(&mut self, flow: usize, time: TrueTime) -> Result<(), Invalid> {
        let routes = &self.analysis.routes;
        let mut clock = self.network.start_clock(routes, routes.flows[flow].clock, 0)?;
        let picoseconds = clock.read(time.max(TrueTime::ZERO)).fs().div_euclid(Duration::PICOSECOND.fs());
        let start = Some(LocalTime::at(Duration::PICOSECOND * picoseconds));
        self.network.flows[flow].sending = Sending::Greedy { start };
        Ok(())
    }

    /// The time that one frame needs for a hop of an empty network.
    fn crossing_time(&self, hop: usize) -> Duration {
        let routes = &self.analysis.routes;
        let (port, hop) = (routes.port_of(hop), &routes.hops[hop]);
        let bits = self.network.ethernet.preamble + hop.frame;
        let latency = if hop.children.is_empty() { Duration::ZERO } else { port.ingress_latency.most };
        let transmission = Duration::from_seconds_f64(bits as f64 / port.rate(&self.network).to_f64());
        port.egress_latency.most + transmission + port.delay + latency
    }
}
