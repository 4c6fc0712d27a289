//! From a frame's last bit until it gets to the next node's meters: that node's latency, less what it cuts through.

use crate::Duration;
use crate::analysis::calculus::Interval;
use crate::analysis::input::{HopId, Input};
use crate::analysis::stream::{Curves, LineShaping, OverloadedLine, Span, Stream};
use crate::curve::fixed::{amount, time_for};

/// A node may cut a frame through or store it, so that only lowers the least delay. If it is sure to, each frame of a
/// schedule is earlier by at least what the smallest saves.
pub(crate) fn take_in(input: &Input<'_>, id: HopId, stream: Stream) -> Stream {
    let (hop, port) = (&input.hops[id], input.port_of(id));
    let latency = port.timing.ingress_latency;
    let smallest_lead = hop.cut_through_lead.saturating_sub(hop.sizes.largest - hop.sizes.smallest);
    let (mut saved, mut most_saved) = (Duration::ZERO, Duration::ZERO);
    if smallest_lead > 0 {
        saved = time_for(amount(smallest_lead), port.fastest) + Duration::FEMTOSECOND;
    }
    if hop.cut_through_lead > 0 {
        most_saved = port.longest_time(hop.cut_through_lead);
    }
    let delay = Span::from(Interval { least: latency.least - saved, most: latency.most });
    let surely_saved = if hop.is_cut_through { port.shortest_time(smallest_lead) } else { Duration::ZERO };
    let window = stream.window_after(&Interval { least: delay.least, most: latency.most - surely_saved }.into());
    let jitter = most_saved + latency.most - latency.least;
    Stream {
        curves: Curves {
            since_source: stream.curves.since_source.then(&delay),
            last_bucket: stream.curves.last_bucket,
            since_bucket: stream.curves.since_bucket.then(&delay),
            void: stream.curves.void,
        },
        order: stream.order.kept_if(!port.timing.reorders),
        line: stream.line.map(|line| LineShaping { early: line.early + jitter, ..line }),
        overloaded_line: stream.overloaded_line.map(|line| {
            // Behind a later link, the least time since the overloaded one already counts as zero.
            let more = if line.hop == id { jitter } else { latency.most };
            Box::new(OverloadedLine { jitter: (line.jitter + more).min(Duration::LIMIT), ..*line })
        }),
        window,
        loss: stream.loss,
        rule: stream.rule,
    }
}
