//! The sample run. It is started only if something has to be measured, and only once.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::senders::SentFlow;
use super::sources;
use crate::catalogue::Role;
use crate::facts::{Sample, Span};
use crate::read::DryRun;
use crate::read::clocks::oscillator::has_unlimited_drift;
use crate::read::forwarding::trace::{Maker, Trace};
use crate::sighting::{Address, Kind, Resolution};

/// When a frame came, in seconds, and its size.
pub(in crate::read) type Arrival = (f64, u64);
/// Takes the ids of the applications that are measured.
pub(crate) type SampleRun<'r> = &'r dyn Fn(&[usize]) -> Result<Sample>;

pub(in crate::read) struct Sampler<'r, 'a> {
    run: &'r DryRun<'a>,
    start: SampleRun<'r>,
    applications: Vec<usize>,
    sampled: OnceCell<Sampled>,
}

pub(in crate::read) struct Sampled {
    pub(in crate::read) trace: Trace,
    by_origin: BTreeMap<(Maker, Option<Address>), Vec<usize>>,
    resolution: Resolution,
    /// In seconds.
    pub(in crate::read) duration: f64,
    /// It lasted for the model's whole time limit.
    pub(in crate::read) is_whole: bool,
    /// By the oscillator's id, as fractions.
    pub(in crate::read) drifts: HashMap<usize, Span>,
}

impl<'r, 'a> Sampler<'r, 'a> {
    pub(in crate::read) fn new(run: &'r DryRun<'a>, flows: &[SentFlow<'a>], start: SampleRun<'r>) -> Self {
        let may_be_measured = |flow: &&SentFlow<'_>| {
            let varies =
                |it| sources::has_varying_pace(it) || sources::chooses(it) || it.varies(&sources::names(it).length);
            flow.sender.source.is_none_or(varies)
        };
        let mut measured: Vec<_> = flows.iter().filter(may_be_measured).collect();
        if measured.is_empty() {
            measured = flows.iter().collect();
        }
        // Neither TCP's frames nor an oscillator's steps are counted, so they get as long as the plugin allows. So does a
        // source that changes with time, whose first packets say nothing of its later ones.
        let drifts = run.facts.with_role(Role::RandomOscillator).any(has_unlimited_drift);
        let changes = run.facts.with_role(Role::Source).any(|source| source.changes_with_time());
        measured
            .retain(|_| !drifts && !changes && flows.iter().all(|flow| !matches!(flow.sender.maker, Maker::Tcp(_))));
        let applications = measured.iter().map(|flow| flow.sender.module.id).collect();
        Self { run, start, applications, sampled: OnceCell::new() }
    }

    pub(in crate::read) fn get(&self) -> Result<&Sampled> {
        if let Some(sampled) = self.sampled.get() {
            return Ok(sampled);
        }
        let Sample { sightings, end, is_whole } = (self.start)(&self.applications)?;
        let trace = Trace::of(&self.run.topology, sightings.iter().map(|sighting| (sighting, "")));
        let mut drifts = HashMap::<_, Span>::new();
        for change in sightings.iter().filter(|sighting| sighting.kind == Kind::Stepped) {
            let span = drifts.entry(change.module).or_insert(Span::around(&[change.drift()]));
            *span = Span::around(&[span.least, span.most, change.drift()]);
        }
        let resolution = self.run.facts.resolution;
        let (mut by_origin, duration) = (trace.visits_by_origin(), resolution.duration(end).seconds_f64());
        // What IP or UDP drops before it shows an address had no route, or was for the own node. It is no flow's.
        let dropper = |visit: usize| self.run.facts.find(trace.visits[visit].dropped_by()?);
        for (_, visits) in by_origin.iter_mut().filter(|((_, destination), _)| destination.is_none()) {
            visits.retain(|&visit| dropper(visit).is_none_or(|it| !matches!(it.role, Role::Ipv4 | Role::Udp)));
        }
        Ok(self.sampled.get_or_init(|| Sampled { trace, by_origin, resolution, duration, is_whole, drifts }))
    }

    /// Without starting it.
    pub(in crate::read) fn taken(&self) -> Option<&Sampled> {
        self.sampled.get()
    }
}

impl Sampled {
    /// Those of a `flow`'s frames, and of its sender's that never showed an address.
    pub(in crate::read) fn visits(&self, flow: &SentFlow<'_>) -> impl Iterator<Item = &usize> {
        let destinations = [flow.destination, None].into_iter().take(1 + usize::from(flow.destination.is_some()));
        destinations.filter_map(|destination| self.by_origin.get(&(flow.sender.maker, destination))).flatten()
    }

    /// A frame that its talker dropped counts as one of `unknown` bits.
    pub(in crate::read) fn arrivals(&self, flow: &SentFlow<'_>, unknown: u64) -> Vec<Arrival> {
        arrivals(&self.trace, self.resolution, self.visits(flow), unknown)
    }
}

/// As [`Sampled::arrivals`].
pub(in crate::read) fn in_dry_run(sampler: &Sampler<'_, '_>, flow: &SentFlow<'_>, unknown: u64) -> Vec<Arrival> {
    arrivals(&sampler.run.trace, sampler.run.facts.resolution, flow.visits.iter(), unknown)
}

/// The frames among these `visits` as they leave their talker, each at the time of its release.
fn arrivals<'v>(
    trace: &Trace,
    resolution: Resolution,
    visits: impl Iterator<Item = &'v usize>,
    unknown: u64,
) -> Vec<Arrival> {
    let arrival = |&visit: &usize| {
        let visit = Some(&trace.visits[visit]).filter(|visit| visit.cause.is_none())?;
        let bits = visit.departures.iter().map(|&departure| trace.departures[departure].bits()).max();
        Some((
            resolution.duration(trace.frame_of(visit).start()?).seconds_f64(),
            bits.or(visit.dropped_by().map(|_| unknown))?,
        ))
    };
    let mut arrivals: Vec<_> = visits.filter_map(arrival).collect();
    arrivals.sort_by(|one, other| one.0.total_cmp(&other.0));
    arrivals
}
