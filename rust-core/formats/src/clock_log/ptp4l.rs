//! ptp4l's `master offset` lines, as it prints them and as syslog and the journal keep them.

use std::borrow::Cow;

use skewline_core::{Duration, Invalid};

use super::{Log, MOST_CLOCKS, Options, Series, parse_time, too_many_clocks};

pub(super) struct Reader<'a> {
    options: &'a Options,
    recognized: bool,
    has_summaries: bool,
    /// Steps that ptp4l made among the samples that are kept.
    steps: usize,
    clocks: Vec<Series>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(options: &'a Options) -> Self {
        Self { options, recognized: false, has_summaries: false, steps: 0, clocks: Vec::new() }
    }

    /// Returns whether the file is known by now to be a ptp4l log.
    pub(super) fn take(&mut self, line: &str) -> Result<bool, Invalid> {
        let line = &*plain(line);
        if line.contains("ts2phc") || line.contains("phc2sys") {
            return Ok(self.recognized);
        }
        let Some((prefix, values)) = line.split_once("master offset") else {
            self.has_summaries |= line.contains(" rms ") && line.contains(" max ");
            self.recognized |= line.contains("ptp4l[");
            return Ok(self.recognized);
        };
        // A process number is in brackets too, but has no decimal point.
        let stamp = prefix.rmatch_indices('[').find_map(|(at, _)| {
            let (number, tag) = prefix[at + 1..].split_once(']').filter(|(number, _)| number.contains('.'))?;
            Some((parse_time(number.trim(), Duration::SECOND)?, tag))
        });
        let Some((time, tag)) = stamp else {
            let missing = Invalid::new("the line lacks ptp4l's time stamp", "keep the seconds in square brackets");
            return if self.recognized { Err(missing) } else { Ok(false) };
        };
        self.recognized = true;
        let mut values = values.split_whitespace();
        let offset = values.next().and_then(|offset| parse_time(offset, Duration::NANOSECOND));
        let (Some(offset), Some(state @ ("s0" | "s1" | "s2" | "s3"))) = (offset, values.next()) else {
            return Err(Invalid::new("the offset or the servo state is unreadable", "remove this damaged line"));
        };
        let host =
            prefix.split_once("ptp4l").and_then(|(before, _)| before.split_whitespace().last()).unwrap_or_default();
        let name = format!("{host} {}", tag.trim_start_matches(':').trim());
        self.add(name.trim(), time, offset, state).map(|()| true)
    }

    fn add(&mut self, name: &str, time: Duration, offset: Duration, state: &str) -> Result<(), Invalid> {
        let index = match self.clocks.iter().position(|clock| clock.name == name) {
            Some(index) => index,
            None if self.options.after_lock && state < "s2" => return Ok(()),
            None if self.clocks.len() == MOST_CLOCKS => return Err(too_many_clocks()),
            None => {
                self.clocks.push(Series { name: name.to_owned(), samples: Vec::new() });
                self.clocks.len() - 1
            }
        };
        self.steps += usize::from(state == "s1");
        self.clocks[index].push(time, offset)
    }

    pub(super) fn finish(self) -> Result<Log, Invalid> {
        if self.clocks.is_empty() {
            return Err(match (self.has_summaries, self.recognized) {
                (true, _) => Invalid::new(
                    "the log has only ptp4l's rms summaries, which hide the samples",
                    "set summary_interval to logSyncInterval or less",
                ),
                (_, true) => Invalid::new("the log has no usable `master offset` line", "record until the servo locks"),
                _ => Invalid::new("the file has no samples", "give columns of time and time error, or a ptp4l log"),
            });
        }
        let steps = (self.steps > 0).then(|| format!("ptp4l stepped a clock {} time(s), between samples", self.steps));
        let summaries = self.has_summaries.then(|| "ptp4l's rms summaries were left out".to_owned());
        Ok(Log { clocks: self.clocks, notes: steps.into_iter().chain(summaries).collect() })
    }
}

/// Without the colour codes and no-break spaces that a terminal or a web page may have added.
fn plain(line: &str) -> Cow<'_, str> {
    if !line.contains(['\u{1b}', '\u{a0}']) {
        return line.into();
    }
    let mut parts = line.split('\u{1b}');
    let first = parts.next();
    let coloured = parts.map(|part| part.split_once('m').map_or(part, |(_, text)| text));
    first.into_iter().chain(coloured).collect::<String>().replace('\u{a0}', " ").into()
}
