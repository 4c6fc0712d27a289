//! From what `tc -j qdisc show` prints to the commands that would give it, so that one reader serves both.

use serde_json::{Map, Value};
use skewline_core::Invalid;

use super::shell::Command;

/// They do not depend on the settings.
const COUNTERS: [&str; 11] = [
    "refcnt",
    "offloaded",
    "bytes",
    "packets",
    "drops",
    "overlimits",
    "requeues",
    "backlog",
    "qlen",
    "maxpacket",
    "xstats",
];

/// Each parent comes before its children. `dev` is left out where tc leaves it out.
pub(super) fn commands(text: &str) -> Result<Vec<Command>, Invalid> {
    let mut qdiscs = Vec::<Map<String, Value>>::new();
    for list in serde_json::Deserializer::from_str(text).into_iter::<Vec<_>>() {
        qdiscs.extend(list.map_err(|error| match text.contains("],{\"base_time\"") {
            true => Invalid::new(
                "a second schedule is waiting to take over, and tc prints that as broken JSON",
                "show it again once that runs",
            ),
            false => Invalid::new(
                format!("this is no output of tc, and no YANG instance of the IEEE's: {error}"),
                "give all that `tc -d -j qdisc show` prints",
            ),
        })?);
    }
    let major = |qdisc: &Map<_, Value>, key: &str| Some(qdisc.get(key)?.as_str()?.split(':').next()?.to_owned());
    let parent = |own: &&Map<_, _>| {
        qdiscs.iter().find(|it| {
            it.get("dev") == own.get("dev")
                && major(own, "parent").is_some_and(|id| major(it, "handle") == Some(id))
                && !std::ptr::eq(*it, *own)
        })
    };
    let mut ordered: Vec<_> = qdiscs.iter().collect();
    ordered.sort_by_cached_key(|&qdisc| std::iter::successors(Some(qdisc), parent).take(8).count());
    Ok(ordered.into_iter().map(|qdisc| Command { at: 0, words: words(qdisc) }).collect())
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

fn words(qdisc: &Map<String, Value>) -> Vec<String> {
    let mut words = ["tc", "qdisc", "add"].map(String::from).to_vec();
    for (key, value) in
        qdisc.iter().filter(|it| !COUNTERS.contains(&it.0.as_str()) && !["kind", "options"].contains(&it.0.as_str()))
    {
        words.push(key.clone());
        match value {
            Value::Object(members) => members.iter().for_each(|(key, value)| words.extend([key.clone(), text(value)])),
            Value::Bool(_) => {}
            _ => words.push(text(value)),
        }
    }
    words.extend(qdisc.get("kind").map(text));
    qdisc
        .get("options")
        .and_then(Value::as_object)
        .into_iter()
        .flatten()
        .for_each(|(key, value)| option(key, value, &mut words));
    words
}

fn option(key: &str, value: &Value, words: &mut Vec<String>) {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    match (key, value.as_str()) {
        (_, Some("off")) => {}
        (_, Some("on")) => words.push(key.to_owned()),
        ("schedule", _) => items.iter().for_each(|it| {
            words.extend(["sched-entry".into(), text(&it["cmd"]), text(&it["gatemask"]), text(&it["interval"])])
        }),
        ("queues", _) => {
            // mqprio gives the first and the last.
            let range = |it: &Value| match it[0].as_u64().zip(it[1].as_u64()) {
                Some((first, last)) => format!("{}@{first}", last.saturating_add(1).saturating_sub(first)),
                None => format!("{}@{}", it["count"], it["offset"]),
            };
            words.extend([key.to_owned()].into_iter().chain(items.iter().map(range)));
        }
        ("tc", _) => words.extend(["num_tc".to_owned(), text(value)]),
        _ => {
            let has_hyphens = ["base_", "cycle_", "txtime_", "max_sdu"].iter().any(|start| key.starts_with(start));
            words.push(if has_hyphens { key.replace('_', "-") } else { key.to_owned() });
            words.extend(items.iter().map(text));
        }
    }
}
