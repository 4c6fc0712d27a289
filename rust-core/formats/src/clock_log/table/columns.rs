//! Which of a table's columns hold the time, the errors and the host, and in which units.

use skewline_core::{Duration, Invalid};

use super::{is_number, is_time};
use crate::cells::{time_word, words};
use crate::clock_log::dates::{has_clock, is_day};
use crate::clock_log::{Options, listed, time_unit};

const ERROR_WORDS: &[&str] = &["error", "err", "offset", "te", "tie", "phase"];
const TIME_WORDS: &[&str] = &["t", "ts", "date", "datetime", "uptime", "elapsed", "epoch", "mjd", "simtime"];
const HOST_WORDS: &[&str] = &[
    "host",
    "hostname",
    "node",
    "device",
    "machine",
    "interface",
    "iface",
    "port",
    "instance",
    "clock",
    "slave",
    "client",
    "module",
    "name",
];
const LABEL_WORDS: &[&str] = &["id", "identity", "num", "number", "no", "ip", "mac", "addr", "address"];
/// With one of these, a column is something else, whatever more its name says.
const OTHER_WORDS: &[&str] = &[
    "freq",
    "frequency",
    "ppm",
    "ppb",
    "per",
    "rate",
    "std",
    "sd",
    "stddev",
    "stdev",
    "deviation",
    "sigma",
    "var",
    "variance",
    "uncertainty",
    "jitter",
    "wander",
    "delay",
    "temp",
    "temperature",
    "count",
    "cnt",
    "state",
    "status",
    "deg",
    "rad",
    "seq",
    "sequence",
    "index",
    "idx",
];
/// With one of these, it may or may not be the error at its row's time.
const DOUBTFUL_WORDS: &[&str] = &[
    "min",
    "max",
    "abs",
    "rms",
    "mean",
    "avg",
    "average",
    "median",
    "peak",
    "dev",
    "utc",
    "tai",
    "est",
    "estimated",
    "threshold",
    "limit",
    "bound",
    "code",
    "flag",
    "diff",
    "delta",
    "change",
    "p50",
    "p90",
    "p95",
    "p99",
];

pub(super) struct Column {
    pub(super) index: usize,
    pub(super) name: String,
    pub(super) unit: Duration,
    /// By the header, a flag or the cells. Otherwise seconds are assumed.
    pub(super) has_unit: bool,
    /// The one in its header.
    pub(super) own_unit: Option<Duration>,
}

pub(super) struct Columns {
    pub(super) time: Column,
    /// The column with the day, where the time column has only the time of day.
    pub(super) day: Option<usize>,
    pub(super) errors: Vec<Column>,
    pub(super) hosts: Vec<usize>,
    pub(super) others: Vec<usize>,
}

fn has_any(name: &str, list: &[&str]) -> bool {
    words(name).iter().any(|word| list.contains(&word.as_str()))
}

pub(super) fn is_error_name(name: &str) -> bool {
    words(name).iter().any(|word| ERROR_WORDS.contains(&word.trim_end_matches(|it: char| it.is_ascii_digit())))
}

pub(super) fn may_be_error(name: &str) -> bool {
    !has_any(name, OTHER_WORDS)
}

/// A unit, or a name that runs into one, as `timems` does.
fn unit_in(word: &str) -> Option<Duration> {
    let joined = ["timestamp", "time", "offset"].into_iter().find_map(|name| word.strip_prefix(name));
    time_word(word).or_else(|| time_word(joined?).filter(|&unit| unit < Duration::SECOND))
}

fn is_time_name(name: &str) -> bool {
    let says_time = has_any(name, TIME_WORDS) || words(name).iter().any(|word| word.starts_with("time"));
    says_time && !is_error_name(name) && !has_any(name, OTHER_WORDS)
}

/// A header's `names`, of which any may be empty, and the first `row`.
pub(super) struct Chooser<'a> {
    pub(super) names: &'a [String],
    pub(super) row: &'a [&'a str],
    pub(super) options: &'a Options,
}

impl Chooser<'_> {
    pub(super) fn choose(&self) -> Result<Columns, Invalid> {
        let named_errors = self.options.error_columns.iter().map(|name| self.find(name, "--error-column"));
        let named_errors = named_errors.collect::<Result<Vec<_>, _>>()?;
        let time = self.time(&named_errors)?;
        let is_time_of_day = has_clock(self.cell(time)) && !self.cell(time).contains(['-', '/', ' ']);
        let day = self.all().find(|&index| is_time_of_day && is_day(self.cell(index)));
        let mut rest: Vec<_> = self.all().filter(|&index| index != time && Some(index) != day).collect();
        let hosts = match &self.options.host_column {
            Some(name) => vec![self.find(name, "--host-column")?],
            None => rest.iter().copied().filter(|it| self.is_host(*it) && !named_errors.contains(it)).collect(),
        };
        rest.retain(|index| !hosts.contains(index));
        let errors = if named_errors.is_empty() { self.errors(&rest)? } else { named_errors };
        if errors.contains(&time) {
            return Err(Invalid::new("one column cannot be both the time and an error", "name another"));
        }
        rest.retain(|index| !errors.contains(index));
        // A flag that some columns need leaves the units of the others alone.
        let has_own = |&index: &usize| self.own_unit(index, Duration::SECOND).is_ok_and(|unit| unit.is_some());
        let is_needed = !errors.iter().all(has_own);
        let given = |index: &usize| self.options.error_unit.filter(|_| !is_needed || !has_own(index));
        let column = |index: &usize| self.column(*index, given(index), Duration::SECOND);
        Ok(Columns {
            time: self.column(time, self.options.time_unit, Duration::YEAR)?,
            errors: errors.iter().map(column).collect::<Result<_, _>>()?,
            day,
            hosts,
            others: rest,
        })
    }

    fn all(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&index| !self.names[index].is_empty() || !self.cell(index).is_empty())
    }

    fn cell(&self, index: usize) -> &str {
        self.row.get(index).unwrap_or(&"")
    }

    pub(super) fn name(&self, index: usize) -> String {
        Some(self.names[index].clone()).filter(|name| !name.is_empty()).unwrap_or(format!("column {}", index + 1))
    }

    fn list(&self, indices: impl IntoIterator<Item = usize>) -> String {
        listed(indices.into_iter().map(|index| self.name(index)))
    }

    fn find(&self, wanted: &str, flag: &str) -> Result<usize, Invalid> {
        let named: Vec<_> = self.all().filter(|&index| self.name(index).eq_ignore_ascii_case(wanted)).collect();
        let numbered = wanted.parse::<usize>().ok().and_then(|number| self.all().find(|index| index + 1 == number));
        let remedy = || format!("give its number from 1, or one of {}", self.list(self.all()));
        match named[..] {
            [only] => Ok(only),
            _ => numbered.ok_or_else(|| Invalid::new(format!("{flag} `{wanted}` is not one column"), remedy())),
        }
    }

    fn time(&self, errors: &[usize]) -> Result<usize, Invalid> {
        if let Some(name) = &self.options.time_column {
            return self.find(name, "--time-column");
        }
        let is_instant = |cell: &str| is_time(cell) && !is_day(cell);
        let free = || self.all().filter(|index| !errors.contains(index) && is_instant(self.cell(*index)));
        let is_named = |&index: &usize| is_time_name(&self.names[index]) || has_clock(self.cell(index));
        let remedy = "name the time with --time-column";
        match (&free().filter(is_named).collect::<Vec<_>>()[..], free().next()) {
            (&[only], _) => Ok(only),
            (&[first, ..], _) if self.options.for_replay => Ok(first),
            (&[], Some(first)) if self.may_be_time(first) => Ok(first),
            ([], _) => Err(Invalid::new(format!("none of {} is known to be the time", self.list(self.all())), remedy)),
            (several, _) => {
                Err(Invalid::new(format!("each of {} may be the time", self.list(several.iter().copied())), remedy))
            }
        }
    }

    /// A first column that does not say so is the time if it has a unit, or if there is no header.
    fn may_be_time(&self, index: usize) -> bool {
        let name = &self.names[index];
        let has_unit = self.options.time_unit.is_some() || words(name).iter().any(|word| time_word(word).is_some());
        self.options.for_replay || self.names.iter().all(String::is_empty) || has_unit && !is_error_name(name)
    }

    fn is_host(&self, index: usize) -> bool {
        let (name, cell) = (&self.names[index], self.cell(index));
        let is_label = !is_time(cell) || cell.parse::<u16>().is_ok() && self.names.iter().any(|it| is_error_name(it));
        let says_only_host =
            words(name).iter().all(|word| HOST_WORDS.contains(&word.as_str()) || LABEL_WORDS.contains(&word.as_str()));
        !self.options.one_host && !cell.is_empty() && is_label && says_only_host && has_any(name, HOST_WORDS)
    }

    fn errors(&self, free: &[usize]) -> Result<Vec<usize>, Invalid> {
        let those = |test: &dyn Fn(&str, &str) -> bool| -> Vec<usize> {
            free.iter().copied().filter(|&index| test(&self.names[index], self.cell(index))).collect()
        };
        let mut found = those(&|name, _| is_error_name(name) && may_be_error(name));
        if found.is_empty() {
            let is_numeric = |cell: &str| cell.is_empty() || is_number(cell);
            found = those(&|name, cell| is_numeric(cell) && may_be_error(name));
        }
        if self.options.for_replay {
            return Ok(if found.is_empty() { free.to_vec() } else { found });
        }
        let remedy = "name each clock's with --error-column";
        let mut doubtful: Vec<_> =
            found.iter().copied().filter(|&it| has_any(&self.names[it], DOUBTFUL_WORDS)).collect();
        let is_short_time =
            |name: &str| words(name).iter().any(|word| time_word(word).is_some_and(|it| it < Duration::SECOND));
        let unlabelled = those(&|name, _| is_short_time(name) && may_be_error(name) && !is_time_name(name));
        doubtful.extend(unlabelled.into_iter().filter(|index| !found.contains(index)));
        if !doubtful.is_empty() {
            return Err(Invalid::new(
                format!("{} may or may not be a clock's time error", self.list(doubtful)),
                remedy,
            ));
        }
        if found.is_empty() {
            return Err(Invalid::new(format!("none of {} is known to be a time error", self.list(self.all())), remedy));
        }
        Ok(found)
    }

    /// A last letter such as `d` or `h` is more likely a clock's name than an error's unit, hence the `longest`.
    fn own_unit(&self, index: usize, longest: Duration) -> Result<Option<Duration>, Invalid> {
        let name = self.name(index);
        match name.rsplit_once(['(', '[']).map(|(_, rest)| rest.split([')', ']']).next().unwrap_or_default()) {
            _ if has_clock(self.cell(index)) => Ok(None),
            Some(bracketed) if bracketed.parse::<u16>().is_err() => {
                let unit = bracketed.trim().trim_start_matches("in ");
                let known = time_word(&unit.to_lowercase()).map_or_else(|| time_unit(unit), Ok);
                known.map(Some).map_err(|error| error.within(&*name))
            }
            _ => Ok(words(&name).iter().rev().filter_map(|it| unit_in(it)).find(|&it| it <= longest)),
        }
    }

    fn column(&self, index: usize, given: Option<Duration>, longest: Duration) -> Result<Column, Invalid> {
        let own_unit = self.own_unit(index, longest).or_else(|invalid| given.map(|_| None).ok_or(invalid))?;
        let (unit, cell) = (given.or(own_unit), self.cell(index));
        let has_unit = unit.is_some() || has_clock(cell) || cell.ends_with('s');
        Ok(Column { index, name: self.name(index), unit: unit.unwrap_or(Duration::SECOND), has_unit, own_unit })
    }
}
