//! The first window that a frame can take while all flows send their largest frames.
//!
//! The rest of a schedule's figures are upper bounds, and any of them would hide an earlier window here. So this sees
//! only [`Quickest`].

use super::clusters::{self, Frame};
use super::link::Link;
use crate::{Duration, LocalTime};

/// The least that a flow's largest frame takes: on the fastest line, and the slowest clock.
#[derive(Clone, Copy, Default)]
pub(crate) struct Quickest {
    /// Of what is left of a window.
    pub(crate) needs: Duration,
    /// From its start until the end of its gap.
    pub(crate) work: Duration,
}

/// For each of the `flows`, with their frames in a period: the sum, over a `round`, of the time from when a period is
/// due until the first window opens that it can take.
pub(super) fn sums(
    link: &Link,
    flows: &[(i128, Quickest)],
    clusters: &[Vec<Frame>],
    round: Duration,
) -> Option<Vec<Duration>> {
    let (_, carried) = follow(link, flows, clusters, clusters::begin(&clusters[0]) - round)?;
    Some(follow(link, flows, clusters, carried - round)?.0)
}

/// The link is `free` no sooner than that. Also returns the same for the next round.
fn follow(
    link: &Link,
    flows: &[(i128, Quickest)],
    clusters: &[Vec<Frame>],
    mut free: LocalTime,
) -> Option<(Vec<Duration>, LocalTime)> {
    let send = |frame: &Frame, size: Quickest, free: LocalTime| {
        let one = |free: LocalTime, _| Some(link.first_start(frame.earliest.max(free), size.needs)?.time + size.work);
        (0..flows[frame.flow].0).try_fold(free, one)
    };
    let mut sums = vec![Duration::ZERO; flows.len()];
    for cluster in clusters {
        let (before, mut smallest) = (free, flows[cluster[0].flow].1);
        // Any of them may come first.
        for frame in cluster {
            let size = flows[frame.flow].1;
            sums[frame.flow] += link.first_start(frame.earliest.max(before), size.needs)?.window.opens - frame.due;
            free = free.max(send(frame, size, before)?);
            smallest = Quickest { needs: smallest.needs.min(size.needs), work: smallest.work.min(size.work) };
        }
        // No order is done sooner than that of their earliest times, with each as small as the smallest.
        let mut in_order: Vec<_> = cluster.iter().collect();
        in_order.sort_by_key(|frame| frame.earliest);
        free = free.max(in_order.into_iter().try_fold(before, |free, frame| send(frame, smallest, free))?);
    }
    Some((sums, free))
}
