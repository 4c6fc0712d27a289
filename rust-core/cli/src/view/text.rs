//! What `analyze` and `simulate` print for a person.

use comfy_table::{CellAlignment, presets};
use skewline_core::analysis::{Analysis, GateTolerance, Verdict};

use super::Analyzed;
use super::tables::{self, Table};
use crate::run::Outcome;

/// Up to so many hops are shown without being asked for.
const FEW_HOPS: usize = 40;

pub(crate) fn analysis(analyzed: Analyzed<'_>, details: bool, methods: &[(&'static str, Analysis)]) -> String {
    let mut parts = vec![format!("Verdict: {} ({})", analyzed.analysis.verdict(), analyzed.summary())];
    parts.push(render(&tables::verdicts(analyzed)));
    parts.push(reasons(analyzed, Verdict::Bounded));
    parts.extend(gate_tolerance(analyzed));
    if details || analyzed.limits_jitter() {
        parts.push(render(&tables::jitter(analyzed, details)));
    }
    if details || analyzed.analysis.routes.hops.len() <= FEW_HOPS {
        let all = [tables::hops(analyzed), tables::queues(analyzed), tables::regulators(analyzed)];
        parts.extend(all.iter().filter(|table| !table.rows.is_empty()).map(render));
    } else {
        parts.push("Add --details for the regulator settings, and the bounds of each hop and queue.".into());
    }
    if !methods.is_empty() {
        parts.push(render(&tables::comparison(analyzed, methods)));
    }
    parts.join("\n\n")
}

pub(crate) fn gate_tolerance(analyzed: Analyzed<'_>) -> Option<String> {
    let GateTolerance { delta, flow, port, .. } = analyzed.gate_tolerance()?;
    let ([from, to], flow) = (analyzed.port_ends(port), &analyzed.network.flows[flow].name);
    let unsure = format!("a frame of {flow} may miss its window at {from} -> {to}");
    Some(match delta {
        Some(delta) => format!("The gates tolerate a Delta of {delta}. Beyond that, {unsure}, or take an earlier one."),
        None => format!("The gates tolerate no Delta: even on clocks that agree, {unsure}."),
    })
}

pub(crate) fn simulation(analyzed: Analyzed<'_>, outcome: &Outcome) -> String {
    [render(&tables::measurements(analyzed, outcome)), conclusion(outcome), reasons(analyzed, Verdict::Unknown)]
        .join("\n\n")
}

pub(crate) fn conclusion(outcome: &Outcome) -> String {
    let total = |count: fn(&skewline_core::tally::PathTally) -> u64| outcome.tally.paths.iter().map(count).sum::<u64>();
    let jittery = total(|path| path.exceeds_max_jitter().into());
    format!(
        "{}{:.6} on the {} engine: {} frame(s) over their bound, {} late, {} dropped.{}{}",
        if outcome.partial { "PARTIAL results, interrupted after " } else { "Simulated " },
        outcome.simulated,
        outcome.engine.name(),
        outcome.tally.violations(),
        total(|path| path.missed_deadlines),
        total(|path| path.dropped),
        if jittery > 0 { format!(" {jittery} path(s) had more than their max-jitter.") } else { String::new() },
        outcome.void.as_ref().map(|cause| format!(" The bounds are void: {cause}.")).unwrap_or_default(),
    )
}

/// The reasons for the verdicts from `least` up.
fn reasons(analyzed: Analyzed<'_>, least: Verdict) -> String {
    let shown = analyzed.reasons().into_iter().filter(|reason| reason.0 >= least);
    shown
        .map(|(verdict, flows, reason)| format!("{flows}: {verdict}, because {reason}."))
        .collect::<Vec<_>>()
        .join("\n")
}

pub(super) fn render(table: &Table) -> String {
    let mut grid = comfy_table::Table::new();
    grid.load_preset(presets::NOTHING).set_header(&table.header).add_rows(&table.rows);
    grid.column_iter_mut().skip(table.first_number).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    format!("{}\n{}", table.title, grid.trim_fmt())
}
