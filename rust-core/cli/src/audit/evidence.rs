//! Weighs the promises against all that the logs say: samples, summaries and alarms.

use skewline_core::audit::Findings;
use skewline_core::{Duration, TrueTime};

use super::{Alarms, Question, Seen};

pub(super) struct Evidence<'a> {
    pub(super) question: &'a Question,
    pub(super) names: &'a [&'a str],
    pub(super) seen: &'a [Seen],
    pub(super) findings: &'a Findings,
}

impl Evidence<'_> {
    fn promised_delta(&self) -> Option<Duration> {
        self.question.promise.delta.as_ref().map(Duration::at_least)
    }

    fn clocks(&self) -> impl Iterator<Item = (&str, &Seen)> + Clone {
        self.names.iter().copied().zip(self.seen)
    }

    fn largest_summary(&self) -> Option<(Duration, TrueTime, &str)> {
        self.clocks().filter_map(|(name, seen)| seen.peak.map(|(time, size)| (size, time, name))).max()
    }

    /// Of the pairs that samples cannot compare, the one that may have been furthest apart.
    fn widest_unseen(&self) -> Option<(Duration, [&str; 2])> {
        let pairs = self.clocks().flat_map(|ahead| self.clocks().map(move |behind| [ahead, behind]));
        let unseen = pairs.filter(|[(_, one), (_, other)]| {
            !std::ptr::eq(*one, *other) && (one.summaries + other.summaries > 0 || !overlap(one, other))
        });
        unseen.filter_map(|[ahead, behind]| Some((ahead.1.range?[1] - behind.1.range?[0], [ahead.0, behind.0]))).max()
    }

    pub(super) fn delta(&self) -> Duration {
        let others = [self.largest_summary().map(|it| it.0), self.widest_unseen().map(|it| it.0)];
        others.into_iter().flatten().fold(self.findings.largest_difference, Duration::max)
    }

    pub(super) fn broken_promise(&self) -> Option<String> {
        let names: Vec<_> = ["the reference"].iter().chain(self.names).collect();
        let by_samples = self.findings.breach.map(|breach| breach.describe(&names));
        let by_summary = self.largest_summary().filter(|it| self.promised_delta().is_some_and(|delta| it.0 > delta));
        let by_summary = by_summary.map(|(size, time, name)| {
            format!("by {time:.6}, {name} has been {size:.3} from the reference, more than promised")
        });
        let by_alarm =
            || self.alarms(|seen| seen.jumps_back, "jumps back or runs slow, by linuxptp's clockcheck").next();
        by_samples.or(by_summary).or_else(by_alarm).filter(|_| self.question.checks_promises())
    }

    pub(super) fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        if let Some(delta) = self.promised_delta() {
            doubts.extend(self.widest_unseen().filter(|it| it.0 > delta).map(|(size, [ahead, behind])| {
                format!("{ahead} and {behind} have no samples to compare throughout, and may be {size:.3} apart")
            }));
            doubts.extend(self.alarms(|seen| seen.lost_locks, "loses its lock"));
        }
        if self.question.checks_promises() {
            doubts.extend(self.alarms(|seen| seen.disturbances, "is disturbed, by linuxptp's clockcheck"));
        }
        let summarized = self.clocks().filter(|(_, seen)| self.question.checks_rate && seen.summaries > 0);
        doubts.extend(summarized.map(|(name, _)| format!("the summaries of {name} hide its rate")));
        doubts
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let sampled = || self.seen.iter().filter(|seen| seen.span.is_some());
        let are_apart = sampled().any(|one| sampled().any(|other| !overlap(one, other)));
        let note = "some clocks were not recorded at the same time, so Delta takes their extremes, and their rates \
                    are not compared; see --align";
        are_apart.then(|| note.to_owned()).into_iter().collect()
    }

    fn alarms(&self, kind: fn(&Seen) -> Alarms, what: &'static str) -> impl Iterator<Item = String> {
        self.clocks().filter_map(move |(name, seen)| Some(format!("at {:.6}, {name} {what}", kind(seen).first?)))
    }
}

fn overlap(one: &Seen, other: &Seen) -> bool {
    one.span.zip(other.span).is_some_and(|(one, other)| one[0] <= other[1] && other[0] <= one[1])
}
