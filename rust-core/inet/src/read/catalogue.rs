//! Decides whether a module, with its parameters, is one that the analysis may rely on.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::Value;

use super::expression;
use crate::facts::{Component, Facts, Module};

static CATALOGUE: LazyLock<Catalogue> =
    LazyLock::new(|| toml::from_str(include_str!("catalogue.toml")).expect("the catalogue is valid"));

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Catalogue {
    everywhere: Vec<String>,
    onlookers: Vec<String>,
    class: HashMap<String, Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    role: Role,
    known: Vec<String>,
    fixed: BTreeMap<String, Value>,
    choices: BTreeMap<String, Vec<Value>>,
    varying: Vec<String>,
    filters: Vec<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Role {
    #[default]
    None,
    Source,
    Dispatcher,
    /// What it drops, it drops for the frame's address, and so always.
    Addressing,
    Merger,
    Delayer,
    Shaper,
    Policer,
    MeterFilter,
    Queue,
    EligibilityGate,
    Credit,
    Schedule,
    Scheduler,
    Server,
    PreemptingServer,
    /// Behind it, frames come bit by bit.
    Streamer,
    /// It cuts preemptable frames.
    Cutter,
    CutThrough,
    Gap,
    Clock,
}

/// Why a module cannot be relied on.
#[derive(Clone)]
pub(super) struct Objection {
    /// As "reason; remedy".
    pub(super) text: String,
    /// It might also send frames elsewhere than the dry run showed, or make frames of its own.
    pub(super) may_steer: bool,
}

pub(super) fn role(component: &Component) -> Role {
    CATALOGUE.class.get(&component.class).map_or(Role::None, |entry| entry.role)
}

/// For a module, or for a channel that starts at the module `context`.
pub(super) fn objection(facts: &Facts, component: &Component, context: &Module) -> Option<Objection> {
    let Component { path, class, ned_type, parameters } = component;
    let plain = |text: String, may_steer: bool| Some(Objection { text, may_steer });
    if CATALOGUE.onlookers.iter().any(|pattern| fits(pattern, class)) {
        return None;
    }
    let Some(entry) = CATALOGUE.class.get(class) else {
        let remedy = if class == "inet::Arp" { "set its typename to \"GlobalArp\"" } else { "take it out" };
        let text = format!("{path} is of type {}, which is not recognised; {remedy}", component.type_name());
        return plain(text, true);
    };
    let fixed = entry.fixed.iter().map(|(name, wanted)| (name, std::slice::from_ref(wanted)));
    let mut limited = fixed.chain(entry.choices.iter().map(|(name, choices)| (name, choices.as_slice())));
    if let Some((name, _)) = limited.find(|(name, choices)| !choices.iter().any(|it| same(component.value(name), it))) {
        let text = format!("{} has a value that is not modelled; leave it at its default", component.cite(name));
        return plain(text, ["filterClass", "config"].contains(&name.as_str()));
    }
    // Parameters that a user's NED type adds to one of these classes are never read by its C++.
    let is_stock = ["inet.", "skewline.", "ned."].iter().any(|package| ned_type.starts_with(package));
    let is_container = entry.known == ["*"] && facts.children(context).next().is_some() && entry.role == Role::None;
    parameters.iter().find_map(|(name, parameter)| {
        let listed = |names: &[String]| names.iter().any(|listed| listed == name || listed == "*");
        let lists = [&entry.known, &entry.varying, &entry.filters, &CATALOGUE.everywhere];
        let varies = || parameter.expression.as_ref().is_some_and(|text| !expression::is_steady(facts, context, text));
        if !lists.iter().any(|names| listed(names))
            && !entry.fixed.contains_key(name)
            && !entry.choices.contains_key(name)
        {
            plain(format!("{} is not recognised; use a release of INET that is tested", component.cite(name)), false)
                .filter(|_| is_stock)
        } else if !is_container && !listed(&entry.varying) && varies() {
            plain(format!("{} varies during the run; give it a constant", component.cite(name)), false)
        } else if listed(&entry.filters) && !expression::filters_are_steady(facts, &parameter.value) {
            let problem = "has a packet filter that may not treat all frames of a flow alike";
            plain(
                format!("{} {problem}; filter by addresses, ports or the start of a name", component.cite(name)),
                true,
            )
        } else {
            None
        }
    })
}

fn fits(pattern: &str, class: &str) -> bool {
    pattern.split_once('*').map_or(pattern == class, |(start, end)| class.starts_with(start) && class.ends_with(end))
}

fn same(value: &Value, wanted: &Value) -> bool {
    wanted.as_f64().map_or(value == wanted, |wanted| value.as_f64() == Some(wanted))
}
