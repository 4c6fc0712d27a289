//! Checks in a run what its bounds take from gPTP: that clocks keep their Delta, and that its frames come in time.

use std::fmt;

use crate::network::ClockId;
use crate::{Duration, LocalTime, TrueTime};

/// Clocks of which no two may be further apart than the `limit`, `from` this time on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Together {
    pub(crate) clocks: Vec<ClockId>,
    pub(crate) from: TrueTime,
    pub(crate) limit: Duration,
}

/// What is assumed of the frames that bring time to one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timeliness {
    pub(crate) node: usize,
    /// It ends when a link fails.
    pub(crate) until: Option<TrueTime>,
    /// Of the times that the Syncs and their Follow_Ups take from the grandmaster.
    pub(crate) span: Duration,
    pub(crate) longest: Duration,
    /// From a Pdelay_Req to the last of its answers.
    pub(crate) exchange: Duration,
}

/// What a run has seen of those times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Promptness {
    pub shortest: Option<Duration>,
    /// A round that is still on its way counts with its age.
    pub longest: Duration,
    pub exchange: Duration,
}

/// The first time that a run broke what its bounds rest on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    /// That of the assumption.
    pub code: &'static str,
    pub time: TrueTime,
    pub place: String,
    pub cause: String,
}

/// Show it the clocks at every [step](Self::step).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Watch {
    pub(crate) groups: Vec<Together>,
    pub(crate) timeliness: Vec<Timeliness>,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at {:.6}, {}", self.time, self.cause)
    }
}

impl Watch {
    /// The time between two looks at the clocks, for this Sync `interval`. It is about a quarter, and such that the
    /// looks fall on every part of an interval and of a tick.
    pub fn step(interval: Duration) -> Duration {
        Duration::from_fs(interval.fs() / 10_000 * 2_618) + Duration::PICOSECOND * 618_034
    }

    /// Clocks that are all within this of each other need no closer look.
    pub fn least_limit(&self) -> Duration {
        self.groups.iter().map(|group| group.limit).min().unwrap_or(Duration::LIMIT)
    }

    /// `reading` gives what a clock shows `now`, if it is known.
    pub fn check_clocks(
        &self,
        now: TrueTime,
        reading: impl Fn(ClockId) -> Option<LocalTime>,
        name: impl Fn(ClockId) -> String,
    ) -> Option<Breach> {
        self.groups.iter().filter(|group| now >= group.from).find_map(|group| {
            let readings = || group.clocks.iter().filter_map(|&clock| Some((reading(clock)?, clock)));
            let times = readings().map(|(time, _)| [time; 2]);
            let [last, first] = times.reduce(|[last, first], [time, _]| [last.min(time), first.max(time)])?;
            if first - last <= group.limit {
                return None;
            }
            let ((_, ahead), (_, behind)) = readings().max().zip(readings().min())?;
            let (place, lead, limit) = (name(ahead), first - last, group.limit);
            let cause = format!("{place} is {lead:.3} ahead of {}, more than specified: {limit:.3}", name(behind));
            Some(Breach { code: "sync", time: now, place, cause })
        })
    }

    pub fn check_frames(
        &self,
        now: TrueTime,
        seen: impl Fn(usize) -> Promptness,
        name: impl Fn(ClockId) -> String,
    ) -> Option<Breach> {
        self.timeliness.iter().filter(|it| it.until.is_none_or(|until| now < until)).find_map(|assumed| {
            let Promptness { shortest, longest, exchange } = seen(assumed.node);
            let (shortest, place) = (shortest.unwrap_or(longest), || name(ClockId::Node(assumed.node)));
            let cause = if longest > assumed.longest || longest - shortest > assumed.span {
                format!("Syncs take from {shortest:.3} to {longest:.3} or more to get to {}", place())
            } else if exchange > assumed.exchange {
                format!("{} takes {exchange:.3} or more to measure its link", place())
            } else {
                return None;
            };
            Some(Breach { code: "traffic", time: now, place: place(), cause })
        })
    }
}
