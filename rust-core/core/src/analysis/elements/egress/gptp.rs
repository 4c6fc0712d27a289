//! gPTP's own frames on a port.

use crate::analysis::calculus::Sizes;
use crate::analysis::input::{Input, PortId};
use crate::curve::LeakyBucket;
use crate::curve::fixed::Line;
use crate::network::{ClockId, GPTP_SIZES};
use crate::{Duration, Rational};

/// A Sync, its follow-up, and the three frames of a peer delay.
const FRAMES_IN_A_ROUND: i128 = 5;

/// Their queue, which only a shaped port states, and their sizes.
pub(super) fn frames(input: &Input<'_>, port: PortId) -> Option<(usize, Sizes)> {
    let port = input.network.gptp.as_ref().map(|_| &input.ports[port])?;
    let [smallest, largest] = GPTP_SIZES.map(|frame| port.wire_bits(frame));
    Some((port.shaping?.gptp_queue.into(), Sizes { smallest, largest }))
}

/// In true time.
pub(super) fn arrivals(input: &Input<'_>, port: PortId) -> LeakyBucket {
    let Some(gptp) = &input.network.gptp else { return LeakyBucket::default() };
    let traffic = gptp.traffic(input.ports[port].wire_bits(0));
    LeakyBucket { rate: pace(input, port) * traffic.rate, burst: traffic.burst.into() }
}

pub(super) fn line(input: &Input<'_>, port: PortId) -> Line {
    let arrivals = arrivals(input, port);
    Line::new(&arrivals.rate, arrivals.burst.ceil() as u64)
}

/// The most frames, and their bits, in a queue with this `delay`.
pub(super) fn queued(input: &Input<'_>, port: PortId, delay: Duration) -> (i128, i128) {
    let Some(gptp) = &input.network.gptp else { return (0, 0) };
    let rounds = pace(input, port) * delay.seconds() / gptp.interval.min(gptp.pdelay_interval).seconds();
    let frames = (rounds.floor() + 2) * FRAMES_IN_A_ROUND * i128::from(gptp.counted_domains());
    (frames, frames * i128::from(GPTP_SIZES[1]))
}

/// How fast the clocks that time them can run: those that may be grandmaster, and those at the link's ends.
fn pace<'a>(input: &Input<'a>, port: PortId) -> &'a Rational {
    let port = input.ports[port].timing;
    let pace = |node: usize| &input.time.counted(ClockId::Node(node)).rho;
    input.routes.roles.sources().map(pace).fold(pace(port.from).max(pace(port.to)), Ord::max)
}
