//! A queue whose frames come at known points of a cycle: each is followed to its start. docs/schedules.md has the proofs.
//!
//! All times are on one timescale. The frames of one round are put into [`clusters`] that follow each other. In each,
//! the [`busy`] time before a frame gives its latest start on the [`link`].

mod busy;
mod clusters;
mod first_window;
mod link;
mod order;
#[cfg(test)]
mod tests;

pub(crate) use busy::Feed;
pub(crate) use first_window::Quickest;
pub(crate) use link::{Link, Visitor};
pub(crate) use order::{Order, Recurring};

use super::Interval;
use super::windows::Windows;
use crate::{Duration, LocalTime};
use busy::Backlog;
use clusters::Frame;
use link::Start;

/// Of the time in which flows and gate repeat together, for a backlog that is carried over to settle.
const MOST_ROUNDS: usize = 8;

#[derive(Clone)]
pub(crate) struct ScheduledQueue {
    pub(crate) link: Link,
    pub(crate) flows: Vec<Periodic>,
    pub(crate) feeds: Vec<Feed>,
    pub(crate) order: Order,
}

/// So many frames in each period.
#[derive(Clone)]
pub(crate) struct Periodic {
    pub(crate) times: Recurring,
    pub(crate) frames: i128,
    /// What must be left of a window for its largest frame, and for its smallest at the least.
    pub(crate) needs: Interval,
    /// From a frame's start until the end of its gap, without the clock's noise.
    pub(crate) work: Duration,
    pub(crate) quickest: Quickest,
    /// The link that it comes over, and what its own frame takes off that link's lead: at any time of arrival, and
    /// at its latest.
    pub(crate) feed: Option<(usize, Interval)>,
}

/// When a flow's frames start, from when they are due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub(crate) starts: Interval,
    /// The latest time at which they join the queue, and their longest wait there.
    pub(crate) joined: Duration,
    pub(crate) wait: Duration,
    /// The sums of the openings of the first and of the last windows that they can take.
    first_windows: Duration,
    last_windows: Duration,
    /// The least that is left of such a last window, after a frame that joins as late as it can and starts at once.
    pub(crate) spare: Duration,
}

impl Slot {
    /// Whether the frames of each period, at their largest, can take only one window.
    pub(crate) fn is_sure(&self) -> bool {
        self.first_windows >= self.last_windows
    }

    /// One that also covers an `earlier` slot. That was found with fewer flows, so its windows do not count.
    pub(crate) fn covering(self, earlier: Self) -> Self {
        Self {
            starts: self.starts.or(earlier.starts),
            joined: self.joined.max(earlier.joined),
            wait: self.wait.max(earlier.wait),
            ..self
        }
    }
}

impl ScheduledQueue {
    pub(crate) fn with_windows(&self, windows: Windows) -> Self {
        Self { link: Link { windows: Some(windows), ..self.link.clone() }, ..self.clone() }
    }

    /// One for each flow. There are none if they repeat too slowly, or if their frames do not all get out.
    pub(crate) fn slots(&self) -> Option<Vec<Slot>> {
        let round = clusters::common_period(self)?;
        let clusters = clusters::of(self, round)?;
        let mut free = clusters::begin(&clusters[0]);
        for _ in 0..MOST_ROUNDS {
            let (mut slots, then) = self.follow(&clusters, round, free)?;
            if then - round <= free {
                if self.link.windows.is_some() {
                    let flows: Vec<_> = self.flows.iter().map(|flow| (flow.frames, flow.quickest)).collect();
                    let sums = first_window::sums(&self.link, &flows, &clusters, round)?;
                    slots.iter_mut().zip(sums).for_each(|(slot, sum)| slot.first_windows = sum);
                }
                return Some(slots);
            }
            free = then - round;
        }
        None
    }

    /// One round, on a link that the queue's earlier frames leave `free` by then. Also returns when these do.
    fn follow(&self, clusters: &[Vec<Frame>], round: Duration, mut free: LocalTime) -> Option<(Vec<Slot>, LocalTime)> {
        let (zero, limit) = (Duration::ZERO, Duration::LIMIT * 4);
        let blank = |flow: &Periodic| Slot {
            starts: Interval { least: limit, most: -limit },
            joined: flow.times.joins.most,
            wait: zero,
            first_windows: zero,
            last_windows: zero,
            spare: limit,
        };
        let mut slots: Vec<_> = self.flows.iter().map(blank).collect();
        // All that has joined since the queue was last sure to be empty.
        let mut backlog = None;
        for (cluster, begin) in clusters.iter().zip(clusters::earliest_from_each(clusters, round)) {
            if free <= begin {
                backlog = Some(Backlog::new(self, begin));
            }
            backlog.iter_mut().for_each(|backlog| backlog.add(self, cluster));
            let (in_turn, before) = (self.in_turn(cluster, free), free);
            for (index, frame) in cluster.iter().enumerate() {
                let (flow, slot) = (&self.flows[frame.flow], &mut slots[frame.flow]);
                let at_once = self.link.start(&busy::before(self, cluster, index), before, flow.needs.most);
                let starts = at_once.into_iter().chain(in_turn.as_ref().map(|starts| starts[index]));
                let start = starts.min_by_key(|start| start.time)?;
                let first = self.link.first_start(frame.earliest, flow.needs.least)?;
                let by_backlog = backlog.as_ref().and_then(|backlog| backlog.longest_wait(self, frame, start));
                slot.starts = slot.starts.or(Interval { least: first.time - frame.due, most: start.time - frame.due });
                slot.wait = slot.wait.max(by_backlog.into_iter().fold(start.time - frame.earliest, Ord::min));
                if self.link.windows.is_some() {
                    slot.last_windows += start.window.opens - frame.due;
                    slot.spare = slot.spare.min(start.window.closes - frame.latest - flow.needs.most);
                }
                free = free.max(start.time + flow.work + self.link.noise);
            }
        }
        Some((slots, free))
    }

    /// Each frame as large as the largest, and behind all that can come before it. This may span several windows.
    fn in_turn(&self, cluster: &[Frame], mut free: LocalTime) -> Option<Vec<Start>> {
        let flows = || cluster.iter().map(|frame| &self.flows[frame.flow]);
        if self.link.windows.is_none() || (cluster.len() == 1 && self.flows[cluster[0].flow].frames == 1) {
            return None;
        }
        let (needs, work) = (flows().map(|it| it.needs.most).max()?, flows().map(|it| it.work).max()?);
        let (begin, mut starts, mut counts) = (clusters::begin(cluster), Vec::new(), Vec::new());
        for (frame, flow) in cluster.iter().zip(flows()) {
            for _ in 0..flow.frames {
                let start = self.link.start(&busy::Busy::alone(begin, frame.latest), free, needs)?;
                free = start.time + work + self.link.noise;
                starts.push(start);
            }
            counts.push(flow.frames as usize);
        }
        let place =
            |index: usize| clusters::before(self, cluster, index).map(|it| counts[it]).sum::<usize>() + counts[index];
        Some((0..cluster.len()).map(|index| starts[place(index) - 1]).collect())
    }
}
