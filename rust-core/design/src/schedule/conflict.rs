//! Why the search has left a flow without windows, and what would let it in.

use skewline_core::Duration;

use super::placement::Journey;
use super::problem::{Problem, Stream};
use super::search::Search;
use super::time::{LONGEST, Nanoseconds, duration};
use super::timetable::Manner;

/// A schedule may exist all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    pub flow: usize,
    /// The fewest flows that would have to give way to it, and the most loaded port at which it meets one of them.
    /// There are none if it does not fit even among the fixed flows alone.
    pub rivals: Vec<usize>,
    pub port: Option<usize>,
    /// With these in place of its own, it would fit as things are.
    pub deadline: Option<Duration>,
    pub max_jitter: Option<Duration>,
}

impl Conflict {
    pub fn is_relaxed(&self) -> bool {
        self.deadline.or(self.max_jitter).is_some()
    }
}

pub(super) fn of(problem: &Problem, search: &mut Search<'_>, index: usize, delta: Nanoseconds) -> Conflict {
    let stream = &problem.streams[index];
    let displaced = search.offer_in_best(index).map(|offer| offer.displaced).unwrap_or_default();
    let taken = |port: usize| {
        search.best().timetable[port].iter().map(|it| it.window.length() as f64 / it.period as f64).sum::<f64>()
    };
    let port = displaced.iter().map(|it| it.1).max_by(|&a, &b| taken(a).total_cmp(&taken(b)));
    let [deadline, max_jitter] = least_limits(problem, search, stream, delta).unwrap_or_default();
    Conflict {
        flow: stream.flow,
        rivals: displaced.iter().map(|&(other, _)| problem.streams[other].flow).collect(),
        port,
        deadline: stream.deadline.filter(|&own| own < deadline).map(|_| duration(deadline)),
        max_jitter: (stream.max_jitter < max_jitter).then(|| duration(max_jitter)),
    }
}

/// The delay and the jitter of the quickest placement that moves nobody.
fn least_limits(
    problem: &Problem,
    search: &mut Search<'_>,
    stream: &Stream,
    delta: Nanoseconds,
) -> Option<[Nanoseconds; 2]> {
    let mut relaxed = Stream { deadline: Some(LONGEST), max_jitter: LONGEST, ..stream.clone() };
    let mut least = None;
    loop {
        let ways = (0..stream.itineraries.len()).flat_map(|it| [(it, Manner::Held), (it, Manner::Passing)]);
        let journeys = ways.filter_map(|(index, manner)| Journey::new(problem, &relaxed, index, manner, delta));
        let found = journeys.filter_map(|journey| Some(journey.limits_of(&search.room_for(&journey)?)));
        // It rather waits longer than varies more.
        let Some(limits) = found.min_by_key(|&[delay, jitter]| (jitter.max(stream.max_jitter), delay)) else {
            return least;
        };
        least = Some(limits);
        if stream.deadline.is_none_or(|deadline| limits[0] <= deadline) {
            return least;
        }
        (relaxed.deadline, relaxed.max_jitter) =
            (Some(limits[0] - 1 - limits[0] / 50), limits[1].max(stream.max_jitter));
    }
}
