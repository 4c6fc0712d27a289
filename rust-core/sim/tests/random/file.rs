//! A drawn network as a scenario file, with the keys that only a file has.

use std::collections::BTreeSet;
use std::path::Path;

use skewline_core::Duration;
use skewline_core::network::Network;
use skewline_formats::scenario;
use toml::{Table, Value};

/// Writes the clock logs that it names into `folder`.
pub(crate) fn as_file(network: &Network, folder: &Path) -> String {
    let mut file: Table = scenario::to_toml(network).parse().unwrap();
    let clocks = file["clocks"].as_table_mut().unwrap();
    let preset = if network.clocks.sync == Some(Duration::MICROSECOND) { "gptp" } else { "tsn" };
    clocks.insert("preset".into(), preset.into());
    clocks.retain(|key, _| key != "sync" || preset != "gptp");
    let owners = file.iter_mut().filter(|(key, _)| ["node", "flow"].contains(&key.as_str()));
    let clocks = owners.flat_map(|(_, list)| list.as_array_mut().unwrap()).filter_map(|owner| owner.get_mut("clock"));
    for (index, clock) in clocks.filter_map(Value::as_table_mut).enumerate() {
        let seconds = |time: &Value| time.as_str().unwrap().parse::<Duration>().unwrap().seconds().to_string();
        let Some(points) = clock.get("error").and_then(Value::as_array).filter(|it| seconds(&it[0][0]) == "0") else {
            continue;
        };
        let rows: String = points.iter().map(|it| format!("{},{}\n", seconds(&it[0]), seconds(&it[1]))).collect();
        std::fs::write(folder.join(format!("{index}.csv")), format!("time (s),error (s)\n{rows}")).unwrap();
        clock.remove("error");
        clock.insert("error-file".into(), format!("{index}.csv").into());
    }
    file.to_string()
}

/// Such as `flow.clock.drift`.
pub(crate) fn keys_in(file: &str) -> BTreeSet<String> {
    fn collect(value: &Value, place: &str, keys: &mut BTreeSet<String>) {
        value.as_array().into_iter().flatten().for_each(|item| collect(item, place, keys));
        for (key, inner) in value.as_table().into_iter().flatten() {
            keys.insert(format!("{place}{key}"));
            collect(inner, &format!("{place}{key}."), keys);
        }
    }
    let mut keys = BTreeSet::new();
    collect(&Value::Table(file.parse().unwrap()), "", &mut keys);
    keys
}

/// All that the reader takes, from its JSON Schema.
pub(crate) fn keys_of_a_scenario() -> BTreeSet<String> {
    fn collect(root: &serde_json::Value, schema: &serde_json::Value, place: &str, keys: &mut BTreeSet<String>) {
        let target = schema["$ref"].as_str().and_then(|reference| root.pointer(&reference[1..]));
        let choices = schema["anyOf"].as_array().into_iter().flatten();
        choices.chain(target).chain(schema.get("items")).for_each(|inner| collect(root, inner, place, keys));
        for (key, inner) in schema["properties"].as_object().into_iter().flatten() {
            keys.insert(format!("{place}{key}"));
            collect(root, inner, &format!("{place}{key}."), keys);
        }
    }
    let (root, mut keys) = (scenario::json_schema().to_value(), BTreeSet::new());
    collect(&root, &root, "", &mut keys);
    keys
}
