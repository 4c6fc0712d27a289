//! What `design` prints: the result, each change, and why a path stays open.

mod additions;
mod obstacles;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde_json::json;
use skewline_core::Duration;
use skewline_core::analysis::PathBound;
use skewline_core::network::{Method, Network};
use skewline_core::units::{self, Dimension};
use skewline_design::{Knob, Plan, Shortfall, Value};

use super::json::seconds;
use super::tables::{Row, Table};
use super::{Analyzed, attention, first_few, kind_name, shares, text};

const EXPLAINED: usize = 20;
/// Once it is said in one place what stands in the way.
const EXPLAINED_BESIDES: usize = 3;

pub(crate) struct Written<'a> {
    pub(crate) found: &'a Plan,
    pub(crate) before: &'a Network,
    /// The file as it reads back.
    pub(crate) analyzed: Analyzed<'a>,
    pub(crate) file: &'a Path,
    /// For a model, the configuration that the file defines.
    pub(crate) config: Option<&'a str>,
    pub(crate) is_partial: bool,
}

impl Written<'_> {
    pub(crate) fn text(&self) -> String {
        let wrote = format!(
            "{}rote {}{} with {} change(s).",
            if self.is_partial { "Interrupted, and w" } else { "W" },
            self.config.map_or(String::new(), |config| format!("the configuration {config} to ")),
            self.file.display(),
            self.found.design.changes.len() + self.found.additions.len()
        );
        let mut parts = vec![format!("{}\n{wrote}", attention::headline(self.analyzed, None))];
        parts.extend(additions::schedule(self.found, self.planned()));
        let rows: Vec<_> = self.changes(false).map(|cells| Row::from(cells.to_vec())).collect();
        let title = if self.found.scheduled.is_empty() { "Changes" } else { "Other changes" };
        let table = Table { title, first_number: 2, header: vec!["what", "of", "from", "to"], rows };
        parts.extend((!table.rows.is_empty()).then(|| text::render(&table)));
        let (open, obstacles) = (self.open(), obstacles::all(&self.found.obstacles, self.planned()));
        let explained = if obstacles.is_empty() { EXPLAINED } else { EXPLAINED_BESIDES };
        parts.extend(obstacles::text(&obstacles, open.is_empty()));
        parts.extend(open.iter().take(explained).map(|&(path, shortfall)| self.explain(path, shortfall)));
        parts.extend(open.len().checked_sub(explained + 1).map(|more| format!("--json explains {} more.", more + 1)));
        parts.join("\n\n")
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        let change = |[what, of, from, to]: [String; 4]| json!({ "what": what, "of": of, "from": from, "to": to });
        let open = |(path, shortfall): (&PathBound, Option<&Shortfall>)| {
            let (name, listener) = self.analyzed.names(path);
            let port = shortfall.map(|it| self.planned().port_ends(it.port));
            json!({
                "name": name,
                "listener": listener,
                "reason": self.explain(path, shortfall),
                "deadline_s": seconds(self.analyzed.deadline(path)),
                "nearest_deadline_s": seconds(path.bound().map(Duration::in_whole_nanoseconds)),
                "max_jitter_s": seconds(self.analyzed.max_jitter(path)),
                "nearest_jitter_s": seconds(path.jitter().map(Duration::in_whole_nanoseconds)),
                "favoured_bound_s": seconds(shortfall.and_then(|it| Some(it.favoured?.0))),
                "port": port.map(|[from, to]| json!({ "from": from, "to": to })),
                "rivals": shortfall.map(|it| self.rivals(it)).unwrap_or_default(),
            })
        };
        json!({
            "format": 1,
            "verdict": self.analyzed.analysis.verdict().to_string(),
            "guaranteed": self.analyzed.all_is_guaranteed(),
            "partial": self.is_partial,
            "config": self.config,
            "analyses": self.found.design.analyses,
            "changes": self.changes(true).map(change).collect::<Vec<_>>(),
            "open": self.open().into_iter().map(open).collect::<Vec<_>>(),
            "scheduled": self.found.scheduled.iter().map(|&it| &self.planned().network.flows[it].name).collect::<Vec<_>>(),
            "tolerated_delta_s": seconds(self.found.tolerance),
            "best_effort_shut_out": self.found.shut_out.iter().map(|&it| self.planned().port_ends(it)).collect::<Vec<_>>(),
            "obstacles": obstacles::all(&self.found.obstacles, self.planned()),
        })
    }

    fn planned(&self) -> Analyzed<'_> {
        Analyzed { network: &self.found.design.network, analysis: &self.found.design.analysis, reading: None }
    }

    /// A schedule changes nearly every flow and port, so those are listed only `with_schedule`.
    fn changes(&self, with_schedule: bool) -> impl Iterator<Item = [String; 4]> {
        let network = &self.found.design.network;
        let hidden: HashSet<_> = self.found.scheduled.iter().copied().filter(|_| !with_schedule).collect();
        let added: Vec<_> =
            self.found.additions.iter().filter_map(|&it| additions::row(it, (self.before, network), &hidden)).collect();
        let changes = self.found.design.changes.iter();
        let changes = changes.filter(move |it| !matches!(it.knob, Knob::Priority { flow } if hidden.contains(&flow)));
        let rows = changes.map(move |change| {
            let (what, of) = match change.knob {
                Knob::Priority { flow } => ("priority", network.flows[flow].name.clone()),
                Knob::Regulator { node } => ("regulator", network.nodes[node].name.clone()),
                Knob::Method => ("method", "the regulators".into()),
                Knob::Meter { meter } => ("setting", network.meters[meter].name.clone()),
                Knob::OwnSetting { flow, regulator } => {
                    let flow = &network.flows[flow];
                    ("setting", format!("{} at {}", flow.name, flow.regulators[regulator].node))
                }
                Knob::IdleSlope { port, slope } => {
                    ("idle slope", additions::queue_with_slope(&network.ports[port], slope))
                }
            };
            [what.into(), of, value(&change.from), value(&change.to)]
        });
        rows.chain(added)
    }

    /// A path has no shortfall if it is open only as a model reads back.
    fn open(&self) -> Vec<(&PathBound, Option<&Shortfall>)> {
        let (analyzed, planned) = (self.analyzed, self.planned());
        let named = |it: &'_ Shortfall| planned.names(&planned.analysis.paths[it.path]);
        let shortfalls: HashMap<_, _> = self.found.design.shortfalls.iter().map(|it| (named(it), it)).collect();
        let paths = attention::worst_first(analyzed, None).into_iter().map(|path| &analyzed.analysis.paths[path]);
        let open = paths.filter(|path| !analyzed.is_guaranteed(path));
        open.map(|path| (path, shortfalls.get(&analyzed.names(path)).copied())).collect()
    }

    fn rivals(&self, shortfall: &Shortfall) -> Vec<&str> {
        shortfall.rivals.iter().map(|&flow| self.found.design.network.flows[flow].name.as_str()).collect()
    }

    fn explain(&self, path: &PathBound, shortfall: Option<&Shortfall>) -> String {
        let (analyzed, (flow, listener)) = (self.analyzed, self.analyzed.names(path));
        let Some((bound, jitter)) = path.bound().zip(path.jitter()) else {
            return format!("{flow} to {listener} stays {}, because {}.", path.verdict(), path.reason());
        };
        let requirements =
            [("deadline", analyzed.deadline(path), bound), ("jitter limit", analyzed.max_jitter(path), jitter)];
        let open = requirements.into_iter().filter_map(|(name, limit, nearest)| {
            let limit = limit.filter(|&limit| limit < nearest)?;
            Some(format!(
                "its {name} of {limit} is not guaranteed, but one of {} would be",
                nearest.in_whole_nanoseconds()
            ))
        });
        let mut text = format!("{flow} to {listener}: {}.", open.collect::<Vec<_>>().join("; "));
        let Some(shortfall) = shortfall else {
            return text + " The search had it guaranteed, but INET builds the changed model in another way.";
        };
        let port = self.planned().port_ends(shortfall.port).join(" -> ");
        text += &match self.rivals(shortfall).as_slice() {
            [] if self.found.design.network.gptp.is_some() => {
                format!("\n  It takes longest at {port}, where it competes only with gPTP's frames.")
            }
            [] => format!("\n  It takes longest at {port}, where no other flow is in its queue or above."),
            rivals => format!("\n  It takes longest at {port}, where it competes with {}.", first_few(rivals)),
        };
        let Some((favoured, shares)) = shortfall.favoured else { return text };
        let mut at_best =
            format!("its priority as high and all others as low as they may be, its bound is {favoured:.3}");
        at_best
            .extend(analyzed.max_jitter(path).map(|_| format!(" and its jitter {:.3}", favoured - (bound - jitter))));
        if Some(favoured) <= path.allowance(&analyzed.network.flows[path.flow]) {
            return format!("{text}\n  With {at_best}, but no way was found to keep the other guarantees too.");
        }
        let parts = shares::NAMES.iter().zip(shares::parts(&shares)).filter(|part| part.1 > Duration::ZERO);
        let whole = (favoured != shares.total()).then(|| (&"the path as a whole", favoured - shares.total()));
        let parts: Vec<_> = parts.chain(whole).map(|(name, part)| format!("{name} {part:.3}")).collect();
        format!("{text}\n  Even with {at_best}. That bound is made of: {}.", parts.join(", "))
    }
}

/// When there was no time left to say what was written.
pub(crate) fn in_haste(file: &Path, as_json: bool) -> String {
    let text = format!(
        "Interrupted, and wrote the best network so far to {}, without your comments. `skewline analyze` says what it guarantees.",
        file.display()
    );
    if as_json {
        format!("{:#}", json!({ "format": 1, "guaranteed": false, "partial": true, "verdict": "unknown" }))
    } else {
        text
    }
}

fn value(value: &Value) -> String {
    let rate = |rate| units::format(rate, Dimension::Rate, Some(9));
    match value {
        Value::Priority(priority) => priority.to_string(),
        Value::Kind(kind) => kind_name(*kind).into(),
        Value::Method(Method::Cascade) => "cascade".into(),
        Value::Method(Method::Adam) => "adam".into(),
        Value::Method(Method::None) => "none".into(),
        Value::Setting(Some(it)) => {
            format!("{}, {}", rate(&it.rate), units::format(&it.burst.into(), Dimension::Size, None))
        }
        Value::Setting(None) => "by the method".into(),
        Value::Rate(slope) => rate(slope),
    }
}
