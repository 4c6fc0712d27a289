//! Recorded clocks: CSV tables of time and time error, and ptp4l logs.

mod ptp4l;
mod table;

use std::path::Path;

use skewline_core::units::Dimension;
use skewline_core::{Duration, Invalid, TrueTime};

use crate::FileError;

const MOST_SAMPLES: usize = 100_000_000;
const MOST_CLOCKS: usize = 256;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The unit of a table's time column, whatever its header says.
    pub time_unit: Option<Duration>,
    /// The same for its error columns.
    pub error_unit: Option<Duration>,
    /// Leave out a ptp4l log's samples before its servo first locks.
    pub after_lock: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Log {
    pub clocks: Vec<Series>,
    /// What was left out, or cannot be seen in the samples.
    pub notes: Vec<String>,
}

/// One clock's time error against the reference. Times never fall.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Series {
    /// Its column or its ptp4l instance. It may be empty.
    pub name: String,
    pub samples: Vec<(TrueTime, Duration)>,
}

impl Series {
    fn push(&mut self, time: Duration, error: Duration) -> Result<(), Invalid> {
        let time = TrueTime::at(time);
        if self.samples.last().is_some_and(|last| last.0 > time) {
            return Err(Invalid::new("the time goes back", "sort the samples, or split the file where it restarts"));
        }
        if self.samples.len() == MOST_SAMPLES {
            return Err(Invalid::new("there are over 100 million samples", "split the file"));
        }
        self.samples.push((time, error));
        Ok(())
    }
}

/// Reads either kind of file. Every clock in the result has two samples or more.
pub fn read(path: &Path, options: &Options) -> Result<Log, FileError> {
    let (mut table, mut ptp4l) = (table::Reader::new(options), ptp4l::Reader::new(options));
    crate::text::read_lines(
        path,
        |line, _| {
            if !table.has_data() && ptp4l.take(line)? { Ok(()) } else { table.take(line) }
        },
    )?;
    let log = if table.has_data() { Ok(table.finish()) } else { ptp4l.finish() };
    let checked = log.and_then(|log| match log.clocks.iter().find(|clock| clock.samples.len() < 2) {
        Some(short) => {
            Err(Invalid::new(format!("clock `{}` has fewer than two samples", short.name), "record for longer"))
        }
        None if log.clocks.len() > MOST_CLOCKS => Err(too_many_clocks()),
        None => Ok(log),
    });
    checked.map_err(|invalid| FileError::new(path, None, invalid))
}

fn too_many_clocks() -> Invalid {
    Invalid::new(format!("there are over {MOST_CLOCKS} clocks"), "split the file")
}

/// One clock's samples after lock, moved so that the first is at time zero.
pub fn read_for_replay(path: &Path) -> Result<Vec<(TrueTime, Duration)>, FileError> {
    let log = read(path, &Options { after_lock: true, ..Options::default() })?;
    let Ok([Series { mut samples, .. }]) = <[Series; 1]>::try_from(log.clocks) else {
        return Err(FileError::new(path, None, Invalid::new("it holds several clocks", "keep one")));
    };
    samples.dedup();
    let start = samples[0].0.since_zero();
    // A step takes a femtosecond.
    for next in 1..samples.len() {
        samples[next].0 = samples[next].0.max(samples[next - 1].0 + Duration::FEMTOSECOND);
    }
    Ok(samples.into_iter().map(|(time, error)| (time - start, error)).collect())
}

/// The length of one `unit`, such as `ns`.
pub fn time_unit(unit: &str) -> Result<Duration, Invalid> {
    Dimension::Time.scale(unit).map(|seconds| Duration::at_least(&seconds))
}

/// A decimal times ten to the `power`, rounded to a whole number. It is the fast path for millions of cells.
pub(crate) fn parse_decimal(text: &str, power: i32) -> Option<i128> {
    const KEPT_BELOW: i128 = 10_i128.pow(30);
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mut digits, mut power, mut in_fraction, mut any) = (0_i128, power, false, false);
    for (at, byte) in unsigned.bytes().enumerate() {
        match byte {
            b'0'..=b'9' if digits < KEPT_BELOW => {
                digits = digits * 10 + i128::from(byte - b'0');
                power -= i32::from(in_fraction);
                any = true;
            }
            b'0'..=b'9' => power += i32::from(!in_fraction),
            b'.' | b',' if !in_fraction => in_fraction = true,
            b'e' | b'E' => {
                power += i32::from(unsigned[at + 1..].parse::<i16>().ok()?);
                break;
            }
            _ => return None,
        }
    }
    let scale = 10_i128.checked_pow(power.unsigned_abs());
    let size = match scale {
        _ if digits == 0 => 0,
        Some(scale) if power < 0 => (digits + scale / 2) / scale,
        None if power < 0 => 0,
        _ => digits.checked_mul(scale?)?,
    };
    any.then_some(if text.starts_with('-') { -size } else { size })
}

/// A number of `unit`s as a time, if it is a number and in range.
fn parse_time(text: &str, unit: Duration) -> Option<Duration> {
    let power = unit.fs().ilog10();
    let fs = match 10_i128.pow(power) == unit.fs() {
        true => parse_decimal(text, power as i32)?,
        false => parse_decimal(text, 15)?.checked_mul(unit.fs() / Duration::SECOND.fs())?,
    };
    Some(Duration::from_fs(fs)).filter(|time| time.abs() <= Duration::LIMIT)
}
