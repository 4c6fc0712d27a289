//! Clocks that are not synchronized may have any offsets, so a frame can just miss its window at every gate.

use skewline_core::analysis::Analysis;
use skewline_core::clock::Clock;
use skewline_core::network::{ClockId, Network};
use skewline_core::source::Sending;
use skewline_core::{Duration, Invalid, LocalTime, Rational, TrueTime};

use super::search::whole_picoseconds;
use crate::{Observer, Options, simulate};

/// When the first frame on a hop joins its queue, and when it has left.
struct FirstFrame {
    hop: usize,
    ready: Option<TrueTime>,
    last_bit: Option<TrueTime>,
}

impl Observer for FirstFrame {
    fn queued(&mut self, hop: usize, _number: u32, _bits: u32, _joined: TrueTime, ready: TrueTime) {
        self.ready = self.ready.or((hop == self.hop).then_some(ready));
    }

    fn sent(&mut self, hop: usize, _number: u32, last_bit: TrueTime) {
        self.last_bit = self.last_bit.or((hop == self.hop).then_some(last_bit));
    }
}

/// Sets the offsets of the bridges on these `hops` of a silent `network`, for their flow's first frame from `start` on.
pub(super) fn miss_windows(
    network: &mut Network,
    analysis: &Analysis,
    hops: &[usize],
    start: LocalTime,
    options: &Options,
) -> Result<(), Invalid> {
    let (routes, flow) = (&analysis.routes, analysis.routes.hops[hops[0]].flow);
    if network.clocks.sync.is_some() || network.gptp.is_some() {
        return Ok(());
    }
    network.flows[flow].sending = Sending::Greedy { start: Some(start) };
    for &hop in hops {
        let (port, own) = (routes.port_of(hop), &routes.hops[hop]);
        let follow = |network: &Network| {
            let mut first = FirstFrame { hop, ready: None, last_bit: None };
            simulate(network, analysis, options, &mut first).map(|_| first)
        };
        let gate = port.shaping(network).and_then(|spec| spec.gate(own.class));
        let Some(gate) = gate.filter(|_| routes.flows[flow].clock != ClockId::Node(port.from)) else { continue };
        let pause = |&closes: &LocalTime| gate.window_from(closes).map(|[opens, _]| opens - closes);
        let (longest_pause, first) = (gate.windows().map(|[_, closes]| closes).max_by_key(pause), follow(network)?);
        let (Some(closes), Some(ready)) = (longest_pause, first.ready) else { continue };

        let clock = network.nodes[port.from].clock.clone();
        let late = Clock::new(&clock, 0)?.read(ready) - closes - clock.tick - clock.jitter;
        let frame = Duration::at_least(&(Rational::from(network.ethernet.preamble + own.frame) / port.rate(network)));
        let mut best = (first.last_bit, clock.offset);
        // With a guard band and without, and with room for a slow clock.
        for before_closing in [frame - Duration::from_fs(frame.fs() / 1_000), -Duration::NANOSECOND] {
            let shift = LocalTime::from_fs((-before_closing - late).fs().rem_euclid(gate.cycle().fs()));
            network.nodes[port.from].clock.offset = clock.offset + whole_picoseconds(shift).since_zero();
            best = best.max((follow(network)?.last_bit, network.nodes[port.from].clock.offset));
        }
        network.nodes[port.from].clock.offset = best.1;
    }
    network.flows[flow].sending = Sending::SILENT;
    Ok(())
}
