//! Streams and links from two spreadsheets.

mod flaws;
mod links;
mod sheet;
mod streams;
mod tsnkit;

use std::collections::HashSet;

use skewline_core::Invalid;

use super::draft::{Draft, Fault};
use super::{Imported, Options, Source, locate};
use crate::FileError;
use crate::scenario::routing::Router;
use links::Table;
use sheet::Sheet;

pub(super) fn is_one(text: &str) -> bool {
    let options = Options::default();
    streams::find(text, &options).is_some() || Table::find(text, &options).is_some()
}

/// The table of streams, if these two are tsnkit's.
pub(super) fn tsnkit_streams(sources: [Source<'_>; 2]) -> Option<Source<'_>> {
    tsnkit::with_units(sources.map(|(_, text)| text))?;
    sources.into_iter().find(|(_, text)| !text.starts_with("link"))
}

pub(super) fn read([first, second]: [Source<'_>; 2], options: &Options) -> Result<Imported, FileError> {
    let mut draft = Draft::default();
    let Some(texts) = tsnkit::with_units([first.1, second.1]) else {
        return read_into(draft, [first, second], options);
    };
    draft.notes.add(
        "these are tsnkit's tables, in ns and Gbps, with `jitter` as a limit; `design --add gates` schedules them",
    );
    read_into(draft, [(first.0, &texts[0]), (second.0, &texts[1])], options)
}

fn read_into(mut draft: Draft, [first, second]: [Source<'_>; 2], options: &Options) -> Result<Imported, FileError> {
    let (of_streams, of_links, streams) = match [first, second].map(|(_, text)| streams::find(text, options)) {
        [Some(streams), _] => (first, second, streams),
        [None, Some(streams)] => (second, first, streams),
        [None, None] => {
            let (source, other) =
                if Table::find(second.1, options).is_some() { (first, second) } else { (second, first) };
            let remedy = "give it a header with `source`, `destination`, `size` and `period`";
            let missing = || FileError::new(source.0, None, Invalid::new("this is no table of streams", remedy));
            (source, other, streams::find_incomplete(source.1, options).ok_or_else(missing)?)
        }
    };
    let Some(links) = Table::find(of_links.1, options) else {
        let remedy = "give it a header with `from`, `to` and `rate`";
        return Err(FileError::new(of_links.0, None, Invalid::new("this is no table of links", remedy)));
    };
    streams.check(&mut draft.notes).map_err(|fault| locate(of_streams, fault))?;
    if let Table::Links(sheet) = &links {
        sheet.check(&mut draft.notes).map_err(|fault| locate(of_links, fault))?;
    }
    ask(&streams, &links, options).map_err(|invalid| FileError::new(of_streams.0, None, invalid))?;
    let stations = links.add_to(&mut draft, options).map_err(|fault| locate(of_links, fault))?;
    // Routing needs sound links, and would blame a stream for them.
    if draft.network.routes().is_ok() {
        add_streams(&mut draft, &streams, &stations, options).map_err(|fault| locate(of_streams, fault))?;
    }
    draft.finish(of_streams, of_links)
}

/// For all that the tables lack at once.
fn ask(streams: &Sheet<'_>, links: &Table<'_>, options: &Options) -> Result<(), Invalid> {
    let mut bare: Vec<_> = streams.bare_times().collect();
    if let Table::Links(sheet) = links {
        bare.extend(sheet.bare_times());
    }
    let rate = (links.lacks_rates() && options.link_rate.is_none())
        .then(|| ("the rate of each link".to_owned(), "--link-rate"));
    let unit = (!bare.is_empty() && options.time_unit.is_none())
        .then(|| (format!("the unit of `{}`", bare.join("`, `")), "--time-unit"));
    let (lacks, flags): (Vec<_>, Vec<_>) = rate.into_iter().chain(unit).unzip();
    if lacks.is_empty() {
        return Ok(());
    }
    Err(Invalid::new(format!("the tables lack {}", lacks.join(", and ")), format!("give {}", flags.join(" and "))))
}

fn add_streams(
    draft: &mut Draft,
    sheet: &Sheet<'_>,
    stations: &HashSet<String>,
    options: &Options,
) -> Result<(), Fault> {
    let streams = (0..sheet.rows.len()).map(|index| streams::read(sheet, index, options, &mut draft.notes));
    let mut streams = streams.collect::<Result<Vec<_>, _>>()?;
    let mut router = Router::new(&draft.network.nodes, &draft.network.links);
    router.forwards = draft.network.nodes.iter().map(|node| !stations.contains(&node.name)).collect();
    // The router keeps only so many talkers' trees.
    let mut by_talker: Vec<_> = streams.iter_mut().zip(&sheet.rows).collect();
    by_talker.sort_by_cached_key(|(_, row)| sheet.text(row, "source"));
    for (streams::Stream { flow, has_path }, row) in by_talker {
        if !*has_path {
            draft.notes.add_once("streams without a path take the route with the fewest links");
            let listeners: Vec<_> = flow.paths.iter().map(|ends| ends[1].clone()).collect();
            flow.paths =
                router.paths(sheet.required(row, "source")?, &listeners).map_err(|invalid| (row.at, invalid))?;
            flow.free_route = Some(1);
        }
        router.choose_links(flow);
    }
    streams.into_iter().zip(&sheet.rows).for_each(|(stream, row)| draft.add_flow(stream.flow, row.at));
    Ok(())
}
