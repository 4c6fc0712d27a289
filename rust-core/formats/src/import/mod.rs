//! Other tools' network files. What can change a bound is carried over or refused, and the rest becomes a note.

mod draft;
mod rostock;
mod tables;
mod thales;
mod tsnkit_schedule;
mod unread;
mod wopanet;
pub(crate) mod xml;

use std::path::Path;

use skewline_core::network::Network;
use skewline_core::{Duration, Invalid, Rational};

use crate::FileError;
use draft::Fault;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Attributes, elements, keys and columns to leave out.
    pub ignore: Vec<String>,
    /// For the links of a table that gives them none.
    pub link_rate: Option<Rational>,
    /// For a table's times that have none.
    pub time_unit: Option<Duration>,
    /// A table's sizes lack the headers and the FCS.
    pub payload: bool,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    pub network: Network,
    pub notes: Vec<String>,
}

/// A file's name, for errors, and its text.
pub type Source<'a> = (&'a Path, &'a str);

impl Options {
    fn ignores(&self, name: &str) -> bool {
        self.ignore.iter().any(|ignored| ignored.eq_ignore_ascii_case(name))
    }
}

/// WOPANet XML, or a Thales stream list.
pub fn read(source @ (_, text): Source<'_>, options: &Options) -> Result<Imported, FileError> {
    let draft = if crate::devices::is_yang(text) {
        let remedy = "lay it over a scenario that has the topology: `skewline import SCENARIO --config FILE -o OUT`";
        Err((0, Invalid::new("this is a YANG instance, which has settings but no topology", remedy)))
    } else if text.trim_start().starts_with('<') {
        wopanet::read(text, options)
    } else if rostock::is_one(text) {
        Err((0, Invalid::new("this is one of Rostock's two files", "give the topology and the stream set")))
    } else if tables::is_one(text) {
        Err((0, Invalid::new("this is one of two tables", "give the table of streams and the table of links")))
    } else if text.to_lowercase().contains("tsn_stream") {
        thales::read(text, options)
    } else {
        let remedy = "give WOPANet XML, a Thales stream list, or tables of streams and links with their headers";
        Err((0, Invalid::new("this is no format that can be imported", remedy)))
    };
    draft.map_err(|fault| locate(source, fault))?.finish(source, source)
}

/// A table of streams and a table of links, or Rostock's stream set and topology, in either order.
pub fn read_tables(sources: [Source<'_>; 2], options: &Options) -> Result<Imported, FileError> {
    match sources.iter().all(|(_, text)| text.trim_start().starts_with('{')) {
        true => rostock::read(sources, options),
        false => tables::read(sources, options),
    }
}

/// tsnkit's two tables, with what one of its algorithms has made of them: the files GCL, OFFSET, QUEUE and ROUTE.
#[doc(hidden)]
pub fn read_tsnkit_schedule(tables: [Source<'_>; 2], schedule: [Source<'_>; 4]) -> Result<Imported, FileError> {
    tsnkit_schedule::read(tables, schedule)
}

fn locate((path, text): Source<'_>, (at, invalid): Fault) -> FileError {
    FileError::at(path, text, at..at, invalid)
}

/// The path to each of the `listeners`, where a route is given as the `steps` of a tree, in any order.
fn paths_along(steps: &[[String; 2]], talker: &str, listeners: &[String]) -> Result<Vec<Vec<String>>, Invalid> {
    let path = |listener: &String| {
        let before = |node: &&String| steps.iter().find(|[_, to]| to == *node && to != talker).map(|[from, _]| from);
        let mut path: Vec<_> = std::iter::successors(Some(listener), before).take(steps.len() + 1).cloned().collect();
        path.reverse();
        Some(path).filter(|path| path[0] == talker)
    };
    let paths: Option<Vec<_>> = listeners.iter().map(path).collect();
    let is_used = |paths: &[Vec<String>], step: &[String; 2]| paths.iter().any(|it| it.windows(2).any(|it| it == step));
    let problem = "the route is no tree from the stream's source to its destinations";
    paths
        .filter(|paths| steps.iter().all(|step| is_used(paths, step)))
        .ok_or_else(|| Invalid::new(problem, "list each of its links, and no others"))
}
