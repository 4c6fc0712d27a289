//! Which attributes are read where, which change no bound, and what becomes of all others.

use std::collections::BTreeSet;

use skewline_core::Invalid;

use crate::import::draft::Fault;
use crate::import::xml::Element;
use crate::import::{Options, unread};

const OF_PORTS: &[&str] = &[
    "technology",
    "transmission-capacity",
    "service-rate",
    "service-latency",
    "tech-latency",
    "prop-delay",
    "service-policy",
    "buffer-size",
    "packet-elimination-function",
];
const OF_FLOWS: &[&str] = &[
    "arrival-curve",
    "lb-rate",
    "lb-burst",
    "period",
    "jitter",
    "max-simultaneous-packets",
    "max-payload",
    "min-payload",
    "overhead",
    "maximum-packet-size",
    "minimum-packet-size",
    "deadline",
    "priority",
];
/// Drawing, what Saihu's converter leaves behind, and the choice of xTFA's methods.
const HARMLESS: &[&str] = &[
    "x",
    "y",
    "x-type",
    "color",
    "converted",
    "path_name",
    "multicast",
    "shortest-path-policy",
    "input-shaping",
    "start_from_infinite",
    "ceil-bursts",
    "tag-reference-point",
    "remove-input-pipeline-frer",
    "plot-delay-computation",
    "plot-delay-computations",
    "plot-partition-result",
];
/// Methods of analysis, and names for what is modelled anyway. REG and POF act only with attributes that are refused.
const TECHNOLOGIES: &[&str] = &[
    "FIFO", "SP", "IS", "ISNPE", "PK", "CEIL", "MOH", "TDMI", "PROP", "PD", "PE", "SPE", "REG", "POF", "AFDX",
    "ETHERNET", "TSN", "ATS", "",
];
const TAGS: &[&str] = &["network", "station", "switch", "link", "flow", "target", "path"];

pub(super) fn technologies(text: &str) -> impl Iterator<Item = String> {
    text.split(['+', ':', '/']).map(|name| name.trim().to_uppercase())
}

fn is_read(tag: &str, name: &str) -> bool {
    let lists: &[&[&str]] = match tag {
        "network" => &[OF_PORTS, OF_FLOWS, &["switching-technique"]],
        "station" | "switch" => &[OF_PORTS, &["switching-technique"]],
        "link" => &[OF_PORTS, &["from", "to", "fromport", "toport"]],
        "flow" => &[OF_FLOWS, &["source"]],
        "path" => &[&["node"]],
        _ => &[],
    };
    name == "name" || lists.iter().any(|list| list.contains(&name))
}

fn has_unknown_value(name: &str, value: &str) -> bool {
    match name {
        "technology" => technologies(value).any(|name| !TECHNOLOGIES.contains(&name.as_str())),
        "x-type" => !value.eq_ignore_ascii_case("FULL"),
        _ => false,
    }
}

fn may_hold(parent: &str, tag: &str) -> bool {
    match parent {
        "" => TAGS[..5].contains(&tag),
        _ => matches!((parent, tag), ("flow", "target") | ("target", "path")),
    }
}

#[derive(Default)]
struct LeftOut {
    harmless: BTreeSet<String>,
    unknown: BTreeSet<String>,
    ignored: BTreeSet<String>,
}

/// Returns notes on what is left out.
pub(super) fn check(root: Element<'_>, options: &Options) -> Result<Vec<String>, Fault> {
    let mut left_out = LeftOut::default();
    left_out.attributes(root, "", options)?;
    left_out.children(root, "", options)?;
    let lists = [
        (left_out.ignored, "left out by --ignore, whatever that does to the bounds"),
        (left_out.unknown, "left out as unknown"),
        (left_out.harmless, "left out, as they change no bound"),
    ];
    let note = |(names, why): (BTreeSet<String>, &str)| format!("{why}: {}", Vec::from_iter(names).join(", "));
    Ok(lists.into_iter().filter(|list| !list.0.is_empty()).map(note).collect())
}

impl LeftOut {
    fn children(&mut self, parent: Element<'_>, place: &str, options: &Options) -> Result<(), Fault> {
        for element in parent.elements() {
            let tag = element.tag();
            if may_hold(place, &tag) {
                self.attributes(element, &tag, options)?;
            } else if options.ignores(&tag) {
                self.ignored.insert(format!("<{tag}>"));
                continue;
            } else if TAGS.contains(&tag.as_str()) {
                let problem = format!("a <{tag}> within <{}> would be lost", parent.tag());
                return Err((element.at(), Invalid::new(problem, "move it to its usual place")));
            } else {
                let suspect = |(name, value)| unread::check(name, value, options).is_err();
                if [(tag.as_str(), element.content())].into_iter().chain(element.attributes()).any(suspect) {
                    return Err((element.at(), unread::refusal(&tag)));
                }
                self.unknown.insert(format!("<{tag}>"));
            }
            self.children(element, &tag, options)?;
        }
        Ok(())
    }

    fn attributes(&mut self, element: Element<'_>, tag: &str, options: &Options) -> Result<(), Fault> {
        for (name, value) in element.attributes() {
            let lower = name.to_lowercase();
            let list = if options.ignores(name) {
                &mut self.ignored
            } else if has_unknown_value(&lower, value) {
                return Err((element.at(), unread::refusal(name)));
            } else if (tag, &*lower, value) == ("target", "mode", "M") {
                // Common in AFDX files. The target's path is read whatever this means.
                &mut self.unknown
            } else if is_read(tag, &lower) {
                continue;
            } else if HARMLESS.contains(&lower.as_str()) {
                &mut self.harmless
            } else {
                unread::check(name, value, options).map_err(|invalid| (element.at(), invalid))?;
                &mut self.unknown
            };
            list.insert(format!("`{name}` of <{}>", element.tag()));
        }
        Ok(())
    }
}
