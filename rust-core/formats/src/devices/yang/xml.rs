//! From an instance in JSON to the same in XML, as the content of a NETCONF `config`.

use std::fmt::Write;

use html_escape::encode_text;
use serde_json::Value;
use skewline_core::Invalid;

/// The leaves whose values are identities, and so start with a module's name.
const IDENTITIES: [&str; 4] = ["type", "bridge-type", "operation-name", "transmission-selection-algorithm"];

pub(crate) fn to_xml(instance: &Value) -> Result<String, Invalid> {
    let mut text = String::new();
    instance.as_object().into_iter().flatten().for_each(|(key, value)| add(&mut text, key, value, 0));
    match text.contains(['\u{fffe}', '\u{ffff}']) {
        true => Err(Invalid::new("a name has a character that XML cannot hold", "take U+FFFE or U+FFFF out of it")),
        false => Ok(text),
    }
}

fn namespace(module: &str) -> String {
    format!(
        "{}:{module}",
        if module.starts_with("ieee") { "urn:ieee:std:802.1Q:yang" } else { "urn:ietf:params:xml:ns:yang" }
    )
}

fn add(text: &mut String, key: &str, value: &Value, depth: usize) {
    let (indent, name) = ("  ".repeat(depth), key.rsplit(':').next().unwrap_or(key));
    let mut tag = key.split_once(':').map_or(name.to_owned(), |it| format!("{name} xmlns=\"{}\"", namespace(it.0)));
    let content = match value {
        Value::Array(items) => return items.iter().for_each(|item| add(text, key, item, depth)),
        Value::Object(children) => {
            _ = writeln!(text, "{indent}<{tag}>");
            children.iter().for_each(|(key, value)| add(text, key, value, depth + 1));
            _ = writeln!(text, "{indent}</{name}>");
            return;
        }
        Value::String(own) => match own.split_once(':').filter(|_| IDENTITIES.contains(&name)) {
            Some((module, identity)) => {
                // That model's `must` statements compare with this prefix.
                let prefix = if module == "ieee802-dot1q-sched" { "sched" } else { module };
                _ = write!(tag, " xmlns:{prefix}=\"{}\"", namespace(module));
                format!("{prefix}:{identity}")
            }
            None => encode_text(own).into_owned(),
        },
        other => other.to_string(),
    };
    _ = writeln!(text, "{indent}<{tag}>{content}</{name}>");
}
