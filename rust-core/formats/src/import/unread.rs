//! What no importer knows. If it looks as if it could change a bound, the user has to say that it does not.

use skewline_core::Invalid;
use skewline_core::units::{self, Dimension};

use super::Options;
use crate::cells::words;

/// The starts of words.
const TELLING: &[&str] = &[
    "laten", "delay", "jitter", "deadline", "period", "interval", "cycle", "freq", "bag", "offset", "phase", "rate",
    "speed", "bandwid", "capacit", "burst", "size", "length", "payload", "overhead", "frame", "packet", "byte", "mtu",
    "prio", "pcp", "class", "queue", "buffer", "polic", "shap", "slope", "credit", "gate", "sched", "weight",
    "quantum", "preempt", "servic", "proc", "prop", "redundan", "replic", "duplex", "route", "path", "reg", "pof",
    "clock", "instanc", "copies", "repeat",
];

const TELLING_WORDS: &[&str] = &[
    "cbs", "tas", "ats", "gcl", "wrr", "drr", "wfq", "cir", "frer", "qos", "cos", "tc", "bw", "mode", "count", "unit",
    "units", "node", "source", "from", "to",
];
/// A spreadsheet's columns can say anything, so only these are taken to say nothing.
const IDLE_WORDS: &[&str] = &[
    "comment",
    "comments",
    "note",
    "notes",
    "remark",
    "remarks",
    "description",
    "owner",
    "author",
    "label",
    "color",
    "colour",
    "vendor",
    "application",
    "vlan",
    "vid",
    "mac",
    "ip",
    "address",
    "id",
    "no",
    "x",
    "y",
    "utility",
];
/// These may stand beside them, as in `source MAC`.
const OWNER_WORDS: &[&str] = &[
    "stream",
    "flow",
    "row",
    "node",
    "device",
    "source",
    "src",
    "talker",
    "destination",
    "dest",
    "dst",
    "listener",
    "multicast",
    "short",
];

pub(super) fn check_column(name: &str, options: &Options) -> Result<(), Invalid> {
    let mut words = words(name);
    words.retain(|word| !OWNER_WORDS.contains(&word.as_str()));
    let is_idle = !words.is_empty() && words.iter().all(|word| IDLE_WORDS.contains(&word.as_str()));
    if is_idle || options.ignores(name) { Ok(()) } else { Err(refusal(name)) }
}

pub(super) fn check(name: &str, value: &str, options: &Options) -> Result<(), Invalid> {
    let is_telling = |word: &String| {
        TELLING.iter().any(|start| word.starts_with(start)) && word != "region"
            || TELLING_WORDS.contains(&word.as_str())
    };
    let dimensions = [Dimension::Time, Dimension::Rate, Dimension::Size];
    let is_quantity = |value: &str| dimensions.iter().any(|&dimension| units::parse(value, dimension).is_ok());
    let names_unit = || words(name).iter().skip(1).any(|word| word.len() > 1 && is_quantity(&format!("1{word}")));
    let is_suspect = words(name).iter().any(is_telling) || names_unit() || is_quantity(value);
    if is_suspect && !options.ignores(name) { Err(refusal(name)) } else { Ok(()) }
}

pub(super) fn refusal(name: &str) -> Invalid {
    Invalid::new(
        format!("`{name:.80}` may change a bound, and cannot be carried over"),
        format!("correct it, or leave it out with --ignore '{name:.80}' and put what it means into the scenario"),
    )
}

pub(super) fn part_of_frame() -> Invalid {
    Invalid::new("frames come whole", "give the most in any one period")
}
