//! The frames of one round, in groups that join the queue one after the other.

use super::ScheduledQueue;
use super::order::common_divisor;
use crate::{Duration, LocalTime};

/// In one round: behind a gate, where the schedule may be all that gives a bound, and elsewhere.
const MOST_GATED_FRAMES: i128 = 20_000;
const MOST_FRAMES: i128 = 2_000;
/// Among more frames that overlap, any is taken to come first.
pub(super) const MOST_OVERLAPS: usize = 512;

/// The frames that one flow releases together.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub(super) flow: usize,
    pub(super) due: LocalTime,
    /// When they join the queue.
    pub(super) earliest: LocalTime,
    pub(super) latest: LocalTime,
}

/// The time after which all flows, and the gate, repeat together.
pub(super) fn common_period(queue: &ScheduledQueue) -> Option<Duration> {
    let cycle = queue.link.windows.as_ref().map(|windows| windows.gate.cycle());
    let mut periods = queue.flows.iter().map(|flow| flow.times.period).chain(cycle).chain(queue.link.periods());
    let first = periods.next()?;
    let round = periods.try_fold(first, |round, period| {
        let longer = (round.fs() / common_divisor(round, period).fs()).checked_mul(period.fs())?;
        (longer <= Duration::LIMIT.fs()).then_some(Duration::from_fs(longer))
    })?;
    let in_round = queue.flows.iter().map(|flow| (round.fs() / flow.times.period.fs()).saturating_mul(flow.frames));
    let most = if cycle.is_some() { MOST_GATED_FRAMES } else { MOST_FRAMES };
    (in_round.fold(0, i128::saturating_add) <= most).then_some(round)
}

/// Each cluster is in the order of its frames' latest times. There are none if no place in the round parts the frames.
pub(super) fn of(queue: &ScheduledQueue, round: Duration) -> Option<Vec<Vec<Frame>>> {
    let mut frames = Vec::new();
    for (index, flow) in queue.flows.iter().enumerate() {
        let (period, joins) = (flow.times.period, flow.times.joins);
        if joins.most - joins.least >= round {
            return None;
        }
        let first = flow.times.due - period * (flow.times.due + joins.most).fs().div_euclid(period.fs());
        let dues = (0..3 * round.fs() / period.fs()).map(|count| first + period * count);
        frames.extend(dues.map(|due| Frame {
            flow: index,
            due,
            earliest: due + joins.least,
            latest: due + joins.most,
        }));
    }
    frames.sort_by_key(|frame| (frame.latest, frame.earliest));
    // Only the second of the three rounds has all that overlaps it on both sides.
    let count = frames.len() / 3;
    let (mut is_first, mut passed) = (vec![false; count], usize::MAX);
    for index in (count..3 * count).rev() {
        let overlapping = frames.partition_point(|other| other.latest < frames[index].earliest);
        let passes =
            |&other: &usize| index - other > MOST_OVERLAPS || may_precede(queue, &frames[index], &frames[other]);
        passed = passed.min((overlapping..index).find(passes).unwrap_or(index));
        if index < 2 * count {
            is_first[index - count] = passed >= index;
        }
    }
    // The longest pause is the likeliest to leave nothing to carry over.
    let pause = |&index: &usize| frames[count + index].earliest - frames[count + index - 1].latest;
    let (from, mut clusters) = ((0..count).filter(|&it| is_first[it]).max_by_key(pause)?, Vec::<Vec<Frame>>::new());
    for index in from..from + count {
        clusters.extend(is_first[index % count].then(Vec::new));
        clusters.last_mut()?.push(frames[index]);
    }
    Some(clusters)
}

fn may_precede(queue: &ScheduledQueue, first: &Frame, second: &Frame) -> bool {
    first.earliest <= second.latest && first.due - second.due <= queue.order.lead(first.flow, second.flow)
}

/// The others of a `cluster` that can be before the one at this `index`, from the latest back.
pub(super) fn before(queue: &ScheduledQueue, cluster: &[Frame], index: usize) -> impl Iterator<Item = usize> {
    let can = move |&other: &usize| other != index && may_precede(queue, &cluster[other], &cluster[index]);
    (0..cluster.len()).rev().filter(can)
}

/// No frame of the `cluster` joins earlier.
pub(super) fn begin(cluster: &[Frame]) -> LocalTime {
    cluster.iter().map(|frame| frame.earliest).min().expect("a cluster has a frame")
}

/// For each of the `clusters` of a `round`, when it or any later one can begin. A frame need not wait for one that is absent.
pub(super) fn earliest_from_each(clusters: &[Vec<Frame>], round: Duration) -> Vec<LocalTime> {
    let mut earliest: Vec<_> = clusters.iter().map(|cluster| begin(cluster)).collect();
    let mut later = earliest.iter().copied().min().expect("a round has a frame") + round;
    for own in earliest.iter_mut().rev() {
        later = later.min(*own);
        *own = later;
    }
    earliest
}
