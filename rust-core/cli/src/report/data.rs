//! What the page's script works on.

use std::collections::HashMap;

use anyhow::Result;
use serde::Serialize;
use skewline_core::Duration;
use skewline_core::analysis::PathBound;

use super::class_of;
use crate::run::Outcome;
use crate::view::tables::Table;
use crate::view::{Analyzed, attention, shares};

#[derive(Serialize)]
struct Data<'a> {
    nodes: Vec<&'a str>,
    parts: [&'static str; shares::NAMES.len()],
    reasons: Vec<String>,
    paths: Vec<Path<'a>>,
    tables: &'a [Table],
}

/// Times are in nanoseconds.
#[derive(Serialize)]
struct Path<'a> {
    flow: &'a str,
    listener: usize,
    gravity: &'static str,
    reason: usize,
    bound: Option<f64>,
    saving: Option<f64>,
    /// The two nodes, and the parts of the hop's bound.
    hops: Vec<(usize, usize, Option<[f64; shares::NAMES.len()]>)>,
}

/// It can stand inside a script element.
pub(super) fn json(analyzed: Analyzed<'_>, outcome: Option<&Outcome>, tables: &[Table]) -> Result<String> {
    let (all_shares, mut reasons) = (shares::of(analyzed)?, HashMap::new());
    let nanoseconds = |time: Duration| (time.seconds_f64() * 1e12).round() / 1e3;
    let path = |(index, path): (usize, &PathBound)| {
        let (next, hops) = (reasons.len(), path.hops.iter().zip(&all_shares[index]));
        Path {
            flow: analyzed.names(path).0,
            listener: path.listener,
            gravity: class_of(attention::gravity(analyzed, outcome, index)),
            reason: *reasons.entry(format!("{}, because {}", path.verdict(), path.reason())).or_insert(next),
            bound: path.bound().map(nanoseconds),
            saving: shares::saving(path, &all_shares[index]).map(nanoseconds),
            hops: hops.map(|(hop, it)| (hop.from, hop.to, it.map(|it| shares::parts(&it).map(nanoseconds)))).collect(),
        }
    };
    let paths = analyzed.analysis.paths.iter().enumerate().map(path).collect();
    let mut reasons: Vec<_> = reasons.into_iter().collect();
    reasons.sort_by_key(|&(_, index)| index);
    let nodes = analyzed.network.nodes.iter().map(|node| node.name.as_str()).collect();
    let reasons = reasons.into_iter().map(|(reason, _)| reason).collect();
    Ok(serde_json::to_string(&Data { nodes, parts: shares::NAMES, reasons, paths, tables })?.replace('<', "\\u003c"))
}
