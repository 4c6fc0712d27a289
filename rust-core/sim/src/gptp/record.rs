//! What a run keeps of gPTP: what befell it, and whether it did what the bounds take it to.

use std::collections::VecDeque;

use skewline_core::gptp::{Breach, Domain, Promptness, Source, Watch};
use skewline_core::network::ClockId;
use skewline_core::{Duration, LocalTime, TrueTime};

/// Of each kind, so many are kept.
const MOST_INCIDENTS: usize = 10_000;
/// A round that is older than so many is late by any measure.
const ROUNDS_REMEMBERED: usize = 4_096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Incident {
    /// The node's receipt timeout has passed, and it has no other source.
    Holdover,
    /// It has won an election, or its standby domain has come into use.
    Grandmaster,
    /// It follows this grandmaster, after holdover or after another.
    Follows(usize),
    /// Its clock steps by so much as it does so.
    Step(Duration),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Each with its time and its node, in order.
    pub incidents: Vec<(TrueTime, usize, Incident)>,
    /// The first of each assumption.
    pub breaches: Vec<Breach>,
}

/// What is known of one node.
#[derive(Clone, Copy, Default)]
struct Seen {
    /// There is none in holdover, and before the first correction.
    source: Option<Source>,
    has_followed: bool,
    promptness: Promptness,
    /// When the last round of the first grandmaster began that has got to it.
    last_round: Option<TrueTime>,
    /// When its first exchange began that has not ended.
    asking_since: Option<TrueTime>,
}

#[derive(Clone)]
pub(crate) struct Witnesses {
    pub(crate) record: Record,
    pub(super) grandmaster: usize,
    /// The node that each port is the first slave port of.
    slaves: Vec<Option<usize>>,
    watch: Watch,
    least_limit: Duration,
    /// The nodes, and then the sources with a clock of their own.
    clocks: Vec<(ClockId, String)>,
    seen: Vec<Seen>,
    rounds: VecDeque<TrueTime>,
    counts: [usize; 2],
    standby_serves: bool,
}

impl Witnesses {
    pub(super) fn new(
        grandmaster: usize,
        slaves: Vec<Option<usize>>,
        watch: Watch,
        clocks: Vec<(ClockId, String)>,
    ) -> Self {
        let nodes = clocks.iter().filter(|(clock, _)| matches!(clock, ClockId::Node(_))).count();
        let (record, seen, rounds) = (Record::default(), vec![Seen::default(); nodes], VecDeque::new());
        let least_limit = watch.least_limit();
        Self {
            record,
            grandmaster,
            slaves,
            watch,
            least_limit,
            clocks,
            seen,
            rounds,
            counts: [0; 2],
            standby_serves: false,
        }
    }

    fn note(&mut self, time: TrueTime, node: usize, incident: Incident) {
        let count = &mut self.counts[usize::from(matches!(incident, Incident::Step(_)))];
        *count += 1;
        self.record.incidents.extend((*count <= MOST_INCIDENTS).then_some((time, node, incident)));
    }

    pub(super) fn see_grandmaster(&mut self, node: usize, domain: Domain, now: TrueTime) {
        if domain == Domain::Primary && now > TrueTime::ZERO {
            self.seen[node].source = None;
            self.note(now, node, Incident::Grandmaster);
        }
    }

    pub(super) fn see_silence(&mut self, node: usize, now: TrueTime) {
        if self.seen[node].source.take().is_some() {
            self.note(now, node, Incident::Holdover);
        }
    }

    pub(super) fn see_correction(&mut self, node: usize, source: Source, now: TrueTime, step: Duration) {
        let seen = &mut self.seen[node];
        let (is_new, has_followed) =
            (seen.source.replace(source) != Some(source), std::mem::replace(&mut seen.has_followed, true));
        if source.domain == Domain::Standby && !std::mem::replace(&mut self.standby_serves, true) {
            self.note(now, source.grandmaster, Incident::Grandmaster);
        }
        if is_new && (has_followed || source.grandmaster != self.grandmaster) {
            self.note(now, node, Incident::Follows(source.grandmaster));
        }
        if step != Duration::ZERO {
            self.note(now, node, Incident::Step(step));
        }
    }

    pub(super) fn begin_round(&mut self, node: usize, domain: Domain, now: TrueTime) {
        if (node, domain) == (self.grandmaster, Domain::Primary) {
            self.rounds.drain(..self.rounds.len().saturating_sub(ROUNDS_REMEMBERED));
            self.rounds.push_back(now);
        }
    }

    pub(super) fn see_sync(&mut self, node: usize, domain: Domain, latency: Duration) {
        let shortest = &mut self.seen[node].promptness.shortest;
        if domain == Domain::Primary {
            *shortest = Some(shortest.map_or(latency, |shortest| shortest.min(latency)));
        }
    }

    pub(super) fn end_round(&mut self, node: usize, domain: Domain, began: TrueTime, now: TrueTime) {
        if domain == Domain::Primary {
            self.age(node, now);
            self.seen[node].last_round = Some(began);
        }
    }

    pub(super) fn begin_exchange(&mut self, port: usize, now: TrueTime) {
        self.slaves[port].into_iter().for_each(|node| _ = self.seen[node].asking_since.get_or_insert(now));
    }

    pub(super) fn end_exchange(&mut self, port: usize, now: TrueTime) {
        if let Some(node) = self.slaves[port] {
            self.age(node, now);
            self.seen[node].asking_since = None;
        }
    }

    /// Counts the oldest round and the oldest exchange that a `node` still waits for.
    fn age(&mut self, node: usize, now: TrueTime) {
        let Seen { promptness, last_round, asking_since, .. } = &mut self.seen[node];
        let is_over = |&began: &TrueTime| Some(began) <= *last_round;
        // Mostly it has had them all.
        let awaited = match self.rounds.back() {
            Some(last) if !is_over(last) => self.rounds.get(self.rounds.partition_point(is_over)),
            _ => None,
        };
        promptness.longest = promptness.longest.max(now - awaited.copied().unwrap_or(now));
        promptness.exchange = promptness.exchange.max(now - asking_since.unwrap_or(now));
    }

    /// With what the clocks show `now`, in the order in which they were named.
    pub(crate) fn check(&mut self, now: TrueTime, readings: &[LocalTime]) {
        (0..self.seen.len()).for_each(|node| self.age(node, now));
        let place = |clock: ClockId| match clock {
            ClockId::Node(node) => Some(node),
            ClockId::Source(_) => self.clocks.binary_search_by_key(&clock, |it| it.0).ok(),
        };
        let name = |clock: ClockId| place(clock).map(|index| self.clocks[index].1.clone()).unwrap_or_default();
        let is_kept = |code: &str| self.record.breaches.iter().all(|breach| breach.code != code);
        let spread = readings.iter().max().zip(readings.iter().min()).map(|(&first, &last)| first - last);
        let of_clocks = (spread > Some(self.least_limit) && is_kept("sync"))
            .then(|| self.watch.check_clocks(now, |clock| Some(readings[place(clock)?]), name));
        let of_frames =
            is_kept("traffic").then(|| self.watch.check_frames(now, |node| self.seen[node].promptness, name));
        self.record.breaches.extend(of_frames.flatten().into_iter().chain(of_clocks.flatten()));
    }
}
