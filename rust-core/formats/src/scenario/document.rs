//! The layout of a scenario that we write: a section for each table, and a line for each entry of a long list.

use std::fmt::Write;

use skewline_core::network::Network;
use toml_edit::{Array, DocumentMut, value};

use super::schema;

/// A gate control list with more entries has a line for each.
const ENTRIES_IN_A_LINE: usize = 3;

pub(super) fn of(network: &Network) -> DocumentMut {
    let mut file = schema::File::from(network);
    let lists = file.port.iter_mut().flatten().map(|port| port.gates.as_mut().map(std::mem::take));
    let lists: Vec<_> = lists.collect();
    let mut document = toml_edit::ser::to_document(&file).expect("every value has a TOML form");
    for (_, item) in document.iter_mut() {
        *item = match std::mem::take(item).into_table() {
            Ok(section) => section.into(),
            Err(other) => other.into_array_of_tables().map_or_else(|plain| plain, Into::into),
        };
    }
    for (port, entries) in lists.into_iter().enumerate() {
        entries.into_iter().for_each(|entries| document["port"][port]["gates"] = value(gate_control_list(&entries)));
    }
    document
}

/// Its entries are only text between the brackets. As values, those of a large schedule took longer than its design.
fn gate_control_list(entries: &[schema::GateEntry]) -> Array {
    let (mut text, is_long) = (String::new(), entries.len() > ENTRIES_IN_A_LINE);
    for (index, schema::GateEntry { r#for, open }) in entries.iter().enumerate() {
        text += if index > 0 { "," } else { "" };
        text += if is_long {
            "\n  "
        } else if index > 0 {
            " "
        } else {
            ""
        };
        _ = write!(text, "{{ for = \"{}\", open = {open:?} }}", r#for.0);
    }
    text += if is_long { ",\n" } else { "" };
    let mut list = Array::new();
    list.set_trailing(text);
    list
}
