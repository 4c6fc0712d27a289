//! The work that can be before a frame, counted from the time at which its queue was last empty.
//!
//! Frames that come over one link are spaced out by it. So a frame that has waited for them before that link does not
//! wait for them again behind it.

use super::clusters::{self, Frame, MOST_OVERLAPS};
use super::link::Start;
use super::{Periodic, ScheduledQueue};
use crate::curve::fixed::Factor;
use crate::{Duration, LocalTime};

/// What joins from one link within a time t is at most `lead + ratio t` of work.
#[derive(Clone, Copy)]
pub(crate) struct Feed {
    pub(crate) lead: Duration,
    pub(crate) ratio: Factor,
}

/// Of the frames of one cluster that are before some frame.
pub(super) struct Busy {
    /// None of them joins earlier, and the frame itself no later.
    pub(super) from: LocalTime,
    pub(super) joined: LocalTime,
    pub(super) work: Duration,
    /// When a link that serves them at once is done with them.
    pub(super) until: LocalTime,
}

impl Busy {
    pub(super) fn alone(from: LocalTime, joined: LocalTime) -> Self {
        Self { from, joined, work: Duration::ZERO, until: joined }
    }
}

/// The work from each feed, and last that which no link limits.
#[derive(Clone)]
struct Work(Vec<Duration>);

impl Work {
    fn none(queue: &ScheduledQueue) -> Self {
        Self(vec![Duration::ZERO; queue.feeds.len() + 1])
    }

    fn add(&mut self, flow: &Periodic, frames: i128) {
        let place = flow.feed.map_or(self.0.len() - 1, |(feed, _)| feed);
        self.0[place] += flow.work * frames;
    }

    fn total(&self) -> Duration {
        self.0.iter().fold(Duration::ZERO, |sum, &work| sum + work)
    }

    /// As much of it as can join within a `time`.
    fn within(&self, feeds: &[Feed], time: Duration) -> Duration {
        let limited = |(feed, &work): (&Feed, &Duration)| match work > feed.lead {
            true => work.min(feed.lead + Duration::from_fs(feed.ratio.times(time.fs()).min(work.fs()))),
            false => work,
        };
        feeds.iter().zip(&self.0).map(limited).fold(self.0[feeds.len()], |sum, work| sum + work)
    }

    /// The most by which what joins within some time exceeds that time, for times from `shortest` to `longest`. That is
    /// concave, so it is largest at an end, or where a feed has brought all that it has.
    fn most_excess(&self, feeds: &[Feed], [shortest, longest]: [Duration; 2]) -> Duration {
        let mut most = self.within(feeds, shortest) - shortest;
        for (feed, &work) in feeds.iter().zip(&self.0).filter(|(feed, work)| **work > feed.lead) {
            let knee = Duration::from_fs(feed.ratio.divide((work - feed.lead).fs())).min(longest);
            if knee >= shortest {
                most = most.max(self.within(feeds, knee + Duration::FEMTOSECOND) - knee);
            }
        }
        most
    }
}

/// The feeds of a `queue` for the work before a frame of this `flow`, which itself takes some of its own feed's lead.
fn feeds_before(queue: &ScheduledQueue, flow: &Periodic, is_latest: bool) -> Vec<Feed> {
    let mut feeds = queue.feeds.clone();
    if let Some((feed, own)) = flow.feed {
        feeds[feed].lead = (feeds[feed].lead - if is_latest { own.most } else { own.least }).max(Duration::ZERO);
    }
    feeds
}

/// For the last frame of those at this `index` of a `cluster`.
pub(super) fn before(queue: &ScheduledQueue, cluster: &[Frame], index: usize) -> Busy {
    let (own, joined, from) = (&queue.flows[cluster[index].flow], cluster[index].latest, clusters::begin(cluster));
    if cluster.len() == 1 && own.frames == 1 {
        return Busy::alone(from, joined);
    }
    let (feeds, mut work, mut excess) = (feeds_before(queue, own, true), Work::none(queue), Duration::ZERO);
    work.add(own, own.frames - 1);
    // Going back in time, each frame counts from the last instant at which it can join.
    let mut age = Duration::ZERO;
    for other in clusters::before(queue, cluster, index).map(|other| &cluster[other]) {
        if joined - other.latest > age && cluster.len() <= MOST_OVERLAPS {
            excess = excess.max(work.most_excess(&feeds, [age, joined - other.latest]));
            age = joined - other.latest;
        }
        work.add(&queue.flows[other.flow], queue.flows[other.flow].frames);
    }
    excess = excess.max(work.most_excess(&feeds, [age, (joined - from).max(age)]));
    Busy { from, joined, work: work.within(&feeds, joined - from), until: joined + excess }
}

/// The frames that have joined since a time at which the queue was sure to be empty.
pub(super) struct Backlog {
    since: LocalTime,
    work: Work,
}

impl Backlog {
    pub(super) fn new(queue: &ScheduledQueue, since: LocalTime) -> Self {
        Self { since, work: Work::none(queue) }
    }

    pub(super) fn add(&mut self, queue: &ScheduledQueue, cluster: &[Frame]) {
        cluster.iter().map(|frame| &queue.flows[frame.flow]).for_each(|flow| self.work.add(flow, flow.frames));
    }

    /// Of a `frame` among them, wherever in its span it joins, given its latest `start`.
    pub(super) fn longest_wait(&self, queue: &ScheduledQueue, frame: &Frame, start: Start) -> Option<Duration> {
        let (link, own, mut work) = (&queue.link, &queue.flows[frame.flow], self.work.clone());
        work.add(own, -1);
        let excess = work.most_excess(&feeds_before(queue, own, false), [Duration::ZERO, frame.latest - self.since]);
        let in_window = excess + link.blocking(&start.window, [self.since, frame.latest]);
        let from_opening = link.ready(&start.window) + work.total() - frame.earliest;
        link.has_nothing_higher().then(|| in_window.max(from_opening) + link.noise)
    }
}
