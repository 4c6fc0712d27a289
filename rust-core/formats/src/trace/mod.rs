//! Traces: every regulator's inputs and decisions, in a compact binary file. docs/formats.md has the layout.

mod encoding;
mod replay;
mod writer;

pub use replay::{Difference, Replay, replay};
pub use writer::TraceWriter;

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use skewline_core::regulator::{Decision, MOST_BITS, Scheduler, Setting};
use skewline_core::{Duration, Invalid, LocalTime, Rational};

use crate::FileError;
use encoding::Record;

const MOST_REGULATORS: usize = 10_000_000;
/// Far beyond any run, and far from overflowing.
const LATEST_FS: i128 = 1 << 110;

/// Regulators are numbered in the order of their entries, from zero.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    Regulator { name: String, setting: Setting, max_residence: Option<Duration> },
    Frame { regulator: usize, group: usize, arrival: LocalTime, bits: u64, decision: Decision },
    SteppedBack { regulator: usize, now: LocalTime, by: Duration },
}

/// Reads a trace's entries, and checks each. A trace that was cut off ends at its last whole record.
pub struct TraceReader {
    path: PathBuf,
    input: BufReader<File>,
    last_arrivals: Vec<i128>,
    records: u64,
    complete: bool,
}

impl TraceReader {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let mut input = BufReader::new(File::open(path).map_err(|error| FileError::io(path, "read", &error))?);
        encoding::read_header(&mut input).map_err(|invalid| FileError::new(path, None, invalid))?;
        Ok(Self { path: path.to_owned(), input, last_arrivals: Vec::new(), records: 0, complete: false })
    }

    /// Once the entries have run out: whether the run that wrote them came to its end.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    pub fn next_entry(&mut self) -> Result<Option<Entry>, FileError> {
        self.records += 1;
        let entry = encoding::read(&mut self.input).and_then(|record| match record {
            Some(Record::End) | None => {
                self.complete |= record.is_some();
                Ok(None)
            }
            Some(record) => self.check(record).map(Some).ok_or_else(|| "a value is out of range".to_owned()),
        });
        entry.map_err(|problem| {
            let invalid =
                Invalid::new(format!("record {} is damaged: {problem}", self.records), "record the trace again");
            FileError::new(&self.path, None, invalid)
        })
    }

    fn check(&mut self, record: Record) -> Option<Entry> {
        let in_range = |fs: i128| (-LATEST_FS..=LATEST_FS).contains(&fs).then_some(fs);
        let short = |fs: i128| (0..=Duration::LIMIT.fs() * 2).contains(&fs).then_some(Duration::from_fs(fs));
        match record {
            Record::Regulator { name, rate: [numerator, denominator], burst, max_residence } => {
                let setting =
                    Setting { rate: (denominator > 0).then(|| Rational::new(numerator, denominator))?, burst };
                let max_residence = max_residence.map_or(Some(None), |limit| short(limit).map(Some))?;
                Scheduler::new(&setting, max_residence).ok().filter(|_| self.last_arrivals.len() < MOST_REGULATORS)?;
                self.last_arrivals.push(0);
                Some(Entry::Regulator { name, setting, max_residence })
            }
            Record::Frame { regulator, group, since_last, bits, wait } => {
                let last = self.last_arrivals.get_mut(regulator as usize)?;
                *last = in_range(last.checked_add(since_last)?)?;
                let arrival = LocalTime::from_fs(*last);
                let decision = match wait {
                    Some(wait) => Decision::EligibleAt(arrival + Duration::from_fs(in_range(wait)?)),
                    None => Decision::Discard,
                };
                let (regulator, group) = (regulator as usize, group as usize);
                (bits <= MOST_BITS && group < MOST_REGULATORS).then_some(Entry::Frame {
                    regulator,
                    group,
                    arrival,
                    bits,
                    decision,
                })
            }
            Record::SteppedBack { regulator, now, by } => {
                self.last_arrivals.get(regulator as usize)?;
                Some(Entry::SteppedBack {
                    regulator: regulator as usize,
                    now: LocalTime::from_fs(in_range(now)?),
                    by: short(by)?,
                })
            }
            Record::End => None,
        }
    }
}
