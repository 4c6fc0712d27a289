//! A CSV row for every frame that is released, received or dropped. Both engines write it.

use std::path::{Path, PathBuf};

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::FrameEvent;
use skewline_core::{Duration, Invalid, TrueTime};

use crate::FileError;
use crate::cells::parse_time;
use crate::output::{OutputFile, csv_text};

/// `index` counts flows in a `released` row, and listeners of all flows in the others.
const HEADER: [&str; 6] = ["event", "index", "flow", "listener", "released_s", "delay_s"];

pub struct FrameLog {
    path: PathBuf,
    writer: csv::Writer<OutputFile>,
    flows: Vec<String>,
    /// Each path's flow and listener.
    paths: Vec<(usize, String)>,
}

impl FrameLog {
    pub fn create(path: &Path, network: &Network, analysis: &Analysis) -> Result<Self, FileError> {
        let listener = |node: usize| csv_text(&network.nodes[node].name).into_owned();
        let mut writer = csv::Writer::from_writer(OutputFile::create(path)?);
        writer.write_record(HEADER).map_err(|error| FileError::io(path, "write", &error))?;
        Ok(Self {
            path: path.to_owned(),
            writer,
            flows: network.flows.iter().map(|flow| csv_text(&flow.name).into_owned()).collect(),
            paths: analysis.paths.iter().map(|path| (path.flow, listener(path.listener))).collect(),
        })
    }

    pub fn record(&mut self, event: &FrameEvent) -> Result<(), FileError> {
        let (kind, index, released, delay) = match *event {
            FrameEvent::Released { flow, at } => ("released", flow, at, None),
            FrameEvent::Received { path, released, at } => ("received", path, released, Some(at - released)),
            FrameEvent::Dropped { path, released } => ("dropped", path, released, None),
        };
        let (flow, listener) = match event {
            FrameEvent::Released { .. } => (index, ""),
            _ => (self.paths[index].0, self.paths[index].1.as_str()),
        };
        let times = [Some(released.since_zero()), delay].map(|time| time.map(exact_seconds).unwrap_or_default());
        let row = [kind, &index.to_string(), &self.flows[flow], listener, &times[0], &times[1]];
        self.writer.write_record(row).map_err(|error| FileError::io(&self.path, "write", &error))
    }

    pub fn finish(self) -> Result<(), FileError> {
        self.writer.into_inner().map_err(|error| FileError::io(&self.path, "write", &error))?.commit()
    }
}

/// Calls `each` with every event of a log.
pub fn read(path: &Path, mut each: impl FnMut(FrameEvent)) -> Result<(), FileError> {
    read_named(path, |event, _| each(event))
}

/// The same, with the names of the flow and the listener.
pub fn read_named(path: &Path, mut each: impl FnMut(FrameEvent, [&str; 2])) -> Result<(), FileError> {
    let failed = |error: csv::Error| FileError::io(path, "read", &error);
    for (line, row) in (2..).zip(csv::Reader::from_path(path).map_err(failed)?.records()) {
        let damaged = || FileError::new(path, Some(line), Invalid::new("this is no frame", "record the log again"));
        let row = row.map_err(failed)?;
        each(parse_row(&row).ok_or_else(damaged)?, [&row[2], &row[3]]);
    }
    Ok(())
}

fn parse_row(row: &csv::StringRecord) -> Option<FrameEvent> {
    let time = |column: usize| parse_time(row.get(column)?, Duration::SECOND);
    let (index, released) = (row.get(1)?.parse().ok()?, TrueTime::at(time(4)?));
    match row.get(0)? {
        "released" => Some(FrameEvent::Released { flow: index, at: released }),
        "received" => Some(FrameEvent::Received { path: index, released, at: released + time(5)? }),
        "dropped" => Some(FrameEvent::Dropped { path: index, released }),
        _ => None,
    }
}

/// Seconds with all 15 decimals.
pub fn exact_seconds(time: Duration) -> String {
    let (size, second) = (time.fs().unsigned_abs(), Duration::SECOND.fs().unsigned_abs());
    format!("{}{}.{:015}", if time < Duration::ZERO { "-" } else { "" }, size / second, size % second)
}
