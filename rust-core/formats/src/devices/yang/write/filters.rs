//! A stream filter for each flow that a node forwards or meters, with its ATS scheduler or its flow meter.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use skewline_core::Invalid;

use super::{handle, leaf};
use crate::devices::export::wanted::Wanted;
use crate::devices::notes::{METERED_COPIES, Notes, SCALED, UNSET};
use crate::devices::yang::PRIORITY_WORDS;

/// ATS and policing each bring a table of filters. A flow is in one of them.
#[derive(Default)]
struct Table {
    filters: Vec<Value>,
    /// By internal priority.
    gates: BTreeSet<Option<u8>>,
}

pub(super) fn add_to(component: &mut Value, wanted: &Wanted<'_>, notes: &mut Notes) -> Result<(), Invalid> {
    let (site, residences) = (wanted.site, wanted.residences());
    let (mut shaped, mut policed, mut meters) = (Table::default(), Table::default(), BTreeMap::new());
    for (&flow, passage) in site.passages[wanted.node].iter().filter(|it| !it.1.outputs.is_empty()) {
        let (priority, name) = (wanted.internal_priorities.get(&flow).copied(), &site.network.flows[flow].name);
        if passage.inputs.is_empty() && passage.metering.is_none() && priority.is_none() {
            continue;
        }
        let what = |leaf: &'static str| move || format!("the {leaf} of `{name}` at `{}`", wanted.name());
        let mut filter = json!({
            "stream-filter-instance-id": handle(flow),
            "stream-handle": handle(flow),
            "priority-spec": "wildcard",
            // Devices differ in the headers that they count, so this has them all.
            "max-sdu-size": site.frame_at(wanted.node, flow).div_ceil(8),
            "stream-gate-ref": gate_id(priority),
        });
        let bucket = passage.metering.map(|it| (it.scheduler + 1, &site.routes.schedulers[it.scheduler]));
        let is_shaped = bucket.is_some_and(|it| !it.1.policer);
        let setting = wanted.bucket(flow, if is_shaped { site.network.ethernet.wire_bits(0) } else { 0 });
        if let (Some((id, bucket)), Some((setting, is_scaled))) = (bucket, &setting) {
            is_scaled.then(|| notes.add(SCALED, wanted.name()));
            (passage.inputs.len() > 1).then(|| notes.add(METERED_COPIES, name));
            let rate = leaf::<u64>(setting.rate.ceil(), what("committed rate"))?;
            if is_shaped {
                filter["schedulers"] = json!({ "scheduler-instance-table": [{
                    "scheduler-instance-id": id,
                    "committed-information-rate": rate,
                    "committed-burst-size": leaf::<u32>(setting.burst.into(), what("committed burst"))?,
                    "scheduler-group-ref": bucket.group + 1,
                }] });
                filter["scheduler-groups"] = json!({ "scheduler-group-instance-table": [{
                    "scheduler-group-instance-id": bucket.group + 1,
                    "max-residence-time": residences[&bucket.group].0,
                }] });
                filter["scheduler"] = json!({ "scheduler-ref": id, "scheduler-enable": true });
                if residences[&bucket.group].1 > 1 {
                    notes.add("the model nests ATS in each stream filter, so at {} what filters share is repeated under one id", wanted.name());
                }
            } else {
                (filter["flow-meter-ref"], filter["flow-meter-enable"]) = (id.into(), true.into());
                meters.insert(id, flow_meter(id, rate, leaf::<u32>(setting.burst.div_ceil(8).into(), what("burst"))?));
            }
        } else if bucket.is_some() {
            notes.add(UNSET, name);
        }
        let table = if is_shaped && setting.is_some() { &mut shaped } else { &mut policed };
        table.filters.push(filter);
        table.gates.insert(priority);
    }
    shaped.write(component, "ieee802-dot1q-ats-bridge", &json!({}), &json!({}));
    // That model does not validate without these, even where no gate has a list.
    let second = json!({ "numerator": 1, "denominator": 1 });
    let limits =
        json!({ "supported-list-max": 1, "supported-cycle-max": second, "supported-interval-max": 1_000_000_000 });
    policed.write(component, "ieee802-dot1q-psfp-bridge", &json!({ "admin-cycle-time": second }), &limits);
    if !meters.is_empty() {
        let (count, meters) = (meters.len(), meters.into_values().collect::<Vec<_>>());
        component["ieee802-dot1q-psfp-bridge:flow-meters"] =
            json!({ "flow-meter-instance-table": meters, "max-flow-meter-instances": count });
    }
    Ok(())
}

fn gate_id(priority: Option<u8>) -> u8 {
    priority.map_or(1, |priority| priority + 2)
}

fn flow_meter(id: usize, rate: Value, burst: Value) -> Value {
    json!({
        "flow-meter-instance-id": id,
        "committed-information-rate": rate,
        "committed-burst-size": burst,
        "excess-information-rate": "0",
        "excess-burst-size": 0,
        "coupling-flag": "zero",
        "color-mode": "color-blind",
        "drop-on-yellow": true,
    })
}

impl Table {
    /// Each gate also gets the leaves `of_each`, and their table those `of_all`.
    fn write(self, component: &mut Value, module: &str, of_each: &Value, of_all: &Value) {
        let joined = |mut own: Value, more: &Value| {
            more.as_object().into_iter().flatten().for_each(|(key, value)| own[key] = value.clone());
            own
        };
        let gate = |priority: Option<u8>| {
            let word = priority.map_or("null", |it| PRIORITY_WORDS[usize::from(it)]);
            joined(
                json!({ "stream-gate-instance-id": gate_id(priority), "admin-gate-states": "open", "admin-ipv": word }),
                of_each,
            )
        };
        if !self.filters.is_empty() {
            let gates: Vec<_> = self.gates.into_iter().map(gate).collect();
            component[format!("{module}:stream-gates")] =
                joined(json!({ "stream-gate-instance-table": gates }), of_all);
            component[format!("{module}:stream-filters")] = json!({ "stream-filter-instance-table": self.filters });
        }
    }
}
