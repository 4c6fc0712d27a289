use std::collections::HashMap;
use std::path::Path;

use skewline_core::LocalTime;
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};

use super::{Entry, TraceReader};
use crate::FileError;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replay {
    pub regulators: usize,
    /// The decisions compared, the differing one included.
    pub decisions: u64,
    /// Whether the trace was read to the end of a finished run.
    pub complete: bool,
    pub difference: Option<Difference>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    pub regulator: String,
    pub arrival: LocalTime,
    pub recorded: Decision,
    pub recomputed: Decision,
}

/// Recomputes a trace's decisions from its inputs, until the first that differs.
pub fn replay(path: &Path) -> Result<Replay, FileError> {
    let mut reader = TraceReader::open(path)?;
    let mut schedulers: Vec<(String, Scheduler)> = Vec::new();
    let mut groups: HashMap<usize, SchedulerGroup> = HashMap::new();
    let mut replay = Replay::default();
    while replay.difference.is_none()
        && let Some(entry) = reader.next_entry()?
    {
        match entry {
            Entry::Regulator { name, setting, max_residence } => {
                let scheduler = Scheduler::new(&setting, max_residence);
                schedulers.push((name, scheduler.map_err(|invalid| FileError::new(path, None, invalid))?));
            }
            Entry::SteppedBack { regulator, now, by } => schedulers[regulator].1.clock_stepped_back(now, by),
            Entry::Frame { regulator, group, arrival, bits, decision: recorded } => {
                let (name, scheduler) = &mut schedulers[regulator];
                let recomputed = scheduler.admit(groups.entry(group).or_default(), arrival, bits);
                replay.decisions += 1;
                replay.difference = (recomputed != recorded).then(|| Difference {
                    regulator: name.clone(),
                    arrival,
                    recorded,
                    recomputed,
                });
            }
        }
    }
    Ok(Replay { regulators: schedulers.len(), complete: reader.is_complete(), ..replay })
}
