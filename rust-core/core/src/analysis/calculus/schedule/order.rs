//! Which periodic frames can be before which. Frames that share a queue keep their order, so what was sure there stays
//! sure, however widely their times spread later.

use dashu_int::UBig;
use dashu_int::ops::Gcd;

use crate::analysis::calculus::Interval;
use crate::{Duration, LocalTime};

/// Among more flows, only their times tell their order.
const MOST_FLOWS: usize = 256;
/// Of passing one frame's lateness on to those behind it.
const MOST_PASSES: usize = 32;

/// When the frames of a flow get somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Recurring {
    pub(crate) due: LocalTime,
    pub(crate) period: Duration,
    /// How long after it is due a frame does.
    pub(crate) joins: Interval,
}

/// For each two flows, how much later than a frame of the second a frame of the first can be due, and still be before it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Order {
    flows: usize,
    leads: Vec<Duration>,
}

impl Order {
    /// The lead of a flow of which nothing is known, and that of one which has no frames.
    pub(crate) const ANY: Duration = Duration::from_fs(Duration::LIMIT.fs() * 8);
    pub(crate) const NONE: Duration = Duration::from_fs(-Self::ANY.fs());

    pub(crate) fn new(flows: usize, lead: impl Fn(usize, usize) -> Duration) -> Self {
        let flows = if flows > MOST_FLOWS { 0 } else { flows };
        Self { flows, leads: (0..flows * flows).map(|index| lead(index / flows, index % flows)).collect() }
    }

    pub(crate) fn lead(&self, first: usize, second: usize) -> Duration {
        if self.flows == 0 { Self::ANY } else { self.leads[first * self.flows + second] }
    }

    /// One that also allows what an `earlier` one did.
    pub(crate) fn covering(&self, earlier: &Self) -> Self {
        Self::new(self.flows.min(earlier.flows), |first, second| {
            self.lead(first, second).max(earlier.lead(first, second))
        })
    }

    /// How late the frames of each of these `flows` can be, where a frame waits for every frame before it, and for
    /// nothing else, and may be as late as any earlier one of its flow. There is no limit if they make each other ever later.
    pub(crate) fn latest_behind_each_other(&self, flows: &[Recurring]) -> Option<Vec<Duration>> {
        let count = Some(flows.len()).filter(|&count| count <= MOST_FLOWS)?;
        // Two flows' frames are due a multiple of their periods' common divisor apart, but for their phases.
        let most_ahead = |index: usize| {
            let (first, second) = (&flows[index / count], &flows[index % count]);
            let lead = self.lead(index / count, index % count).min(second.joins.most - first.joins.least);
            let step = common_divisor(first.period, second.period);
            lead - Duration::from_fs((lead - (first.due - second.due)).fs().rem_euclid(step.fs()))
        };
        let ahead: Vec<_> = (0..count * count).map(most_ahead).collect();
        let mut latest: Vec<_> = flows.iter().map(|flow| flow.joins.most).collect();
        for _ in 0..MOST_PASSES {
            let before = latest.clone();
            for second in 0..count {
                let behind = (0..count).map(|first| latest[first] + ahead[first * count + second]);
                latest[second] = behind.fold(latest[second], Ord::max);
            }
            if latest == before {
                return Some(latest);
            }
        }
        None
    }
}

pub(super) fn common_divisor(one: Duration, other: Duration) -> Duration {
    if one == other {
        return one;
    }
    let divisor = UBig::from(one.fs() as u128).gcd(UBig::from(other.fs() as u128));
    Duration::from_fs(i128::try_from(divisor).expect("it is no more than either"))
}
