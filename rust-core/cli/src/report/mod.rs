//! One self-contained HTML page on an analysis, and on a run if there is one.

mod charts;
mod topology;

use std::path::Path;

use anyhow::Result;
use html_escape::encode_text;
use skewline_core::Duration;
use skewline_formats::output;

use crate::run::Outcome;
use crate::view::tables::{self, Table};
use crate::view::{Analyzed, text};

/// A longer table starts folded.
const FEW_ROWS: usize = 30;

/// `run` is a simulation's outcome and its seed.
pub(crate) fn write(path: &Path, scenario: &Path, analyzed: Analyzed<'_>, run: Option<(&Outcome, u64)>) -> Result<()> {
    let title = encode_text(&scenario.file_name().unwrap_or_default().to_string_lossy()).into_owned();
    let verdict = analyzed.analysis.verdict();
    let mut body = format!("<h1>{title} <span class=\"verdict {verdict}\">{verdict}</span></h1>\n");
    let late = analyzed.analysis.paths.iter().filter(|path| analyzed.meets_deadline(path) == Some(false)).count();
    let mut size = format!(
        "{} flow(s) over {} nodes; {late} deadline(s) not guaranteed",
        analyzed.network.flows.len(),
        analyzed.network.nodes.len()
    );
    if analyzed.limits_jitter() {
        let jittery = analyzed.analysis.paths.iter().filter(|path| analyzed.meets_jitter(path) == Some(false));
        size += &format!("; {} jitter limit(s) not guaranteed", jittery.count());
    }
    body += &paragraph(&format!(
        "{size}; {}. {}",
        analyzed.summary(),
        run.map(|run| text::conclusion(run.0)).unwrap_or_default()
    ));
    for (verdict, flows, reason) in analyzed.reasons() {
        body += &format!(
            "<p class=\"reason {verdict}\"><b>{}</b>: {verdict}, because {}.</p>\n",
            encode_text(&flows),
            encode_text(&reason)
        );
    }
    body.extend(text::gate_tolerance(analyzed).into_iter().chain(analyzed.warnings()).map(|text| paragraph(&text)));
    if let Some((outcome, _)) = run {
        body += &section("Delay over time", charts::DELAYS_CAPTION, &charts::delays(analyzed, outcome)?);
    }
    body += &section("Topology", topology::CAPTION, &topology::draw(analyzed));
    let (duration, seed) = run.map_or((Duration::SECOND, 0), |(outcome, seed)| (outcome.simulated, seed));
    body += &section("Clock errors", charts::CLOCKS_CAPTION, &charts::clock_errors(analyzed, duration, seed)?);
    let measured = run.map(|run| tables::measurements(analyzed, run.0));
    let bounds = [
        tables::verdicts(analyzed),
        tables::jitter(analyzed, false),
        tables::hops(analyzed),
        tables::queues(analyzed),
        tables::regulators(analyzed),
    ];
    body.extend(measured.iter().chain(&bounds).filter(|table| !table.rows.is_empty()).map(table));
    let page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}: Skewline report</title>\n<style>\n{}</style>\n{body}</html>\n",
        include_str!("style.css")
    );
    Ok(output::write(path, page)?)
}

fn paragraph(text: &str) -> String {
    format!("<p>{}</p>\n", encode_text(text))
}

fn section(title: &str, caption: &str, pictures: &str) -> String {
    format!("<h2>{title}</h2>\n<p class=\"caption\">{caption}</p>\n<div class=\"pictures\">{pictures}</div>\n")
}

fn table(table: &Table) -> String {
    let row = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
        let cell = |(column, text): (usize, &str)| {
            let class = match column >= table.first_number {
                true if text.starts_with("MISSED") => " class=\"number missed\"",
                true => " class=\"number\"",
                false => "",
            };
            format!("<{tag}{class}>{}</{tag}>", encode_text(text))
        };
        format!("<tr>{}</tr>\n", cells.enumerate().map(cell).collect::<String>())
    };
    format!(
        "<details{}><summary>{} ({})</summary>\n<table>\n<thead>{}</thead>\n{}</table></details>\n",
        if table.rows.len() <= FEW_ROWS { " open" } else { "" },
        table.title,
        table.rows.len(),
        row("th", &mut table.header.iter().copied()),
        table.rows.iter().map(|cells| row("td", &mut cells.iter().map(String::as_str))).collect::<String>(),
    )
}
