//! One node's instance, in JSON. End stations get the bridge's models too, as only those have traffic classes.

mod filters;
mod interfaces;
mod streams;

use std::collections::HashMap;

use serde_json::{Value, json};
use skewline_core::{Invalid, Rational};

use crate::devices::export::wanted::Wanted;
use crate::devices::notes::Notes;
use crate::devices::site::{self, Site};

const COMPONENT: &str = "relay";

/// A bridge knows a stream by its address and its VLAN.
pub(crate) fn check_streams(site: &Site<'_>) -> Result<(), Invalid> {
    let mut known = HashMap::new();
    for flow in &site.network.flows {
        if let Some(other) = known.insert((site::destination(flow), site::vlan(flow)), &flow.name) {
            let problem = format!("no bridge could tell `{other}` from `{}`", flow.name);
            return Err(Invalid::new(problem, "give each an `address` or a `vlan` of its own"));
        }
    }
    Ok(())
}

pub(crate) fn instance(wanted: &Wanted<'_>, notes: &mut Notes) -> Result<Value, Invalid> {
    let mut component = json!({
        "name": COMPONENT,
        "type": "ieee802-dot1q-bridge:c-vlan-component",
        "filtering-database": streams::forwarding(wanted),
    });
    filters::add_to(&mut component, wanted, notes)?;
    let mut instance = json!({
        "ietf-interfaces:interfaces": { "interface": interfaces::all(wanted, notes)? },
        "ieee802-dot1q-bridge:bridges": { "bridge": [{
            "name": bridge_name(wanted),
            "address": site::address(&wanted.site.network.nodes[wanted.node]).to_string(),
            "bridge-type": "ieee802-dot1q-bridge:customer-vlan-bridge",
            "component": [component],
        }] },
        "ieee802-dot1cb-stream-identification:stream-identity": streams::identities(wanted),
        "ieee802-dot1cb-frer:frer": streams::replication(wanted, notes),
        "ieee802-dot1q-cnc-config:cnc-config": streams::talkers(wanted, notes),
    });
    drop_empty(&mut instance);
    Ok(instance)
}

/// That leaf holds 32 characters.
fn bridge_name(wanted: &Wanted<'_>) -> String {
    wanted
        .name()
        .chars()
        .filter(|letter| !matches!(letter, '\u{fffe}' | '\u{ffff}'))
        .take(32)
        .collect::<String>()
        .trim()
        .to_owned()
}

/// A stream has the same one in the whole network.
fn handle(flow: usize) -> usize {
    flow + 1
}

fn fraction(seconds: &Rational) -> Value {
    let (numerator, denominator) = seconds.parts().unwrap_or((0, 1));
    json!({ "numerator": numerator as u64, "denominator": denominator as u64 })
}

/// For a leaf of this type. RFC 7951 writes those of 64 bits as text.
fn leaf<T: TryFrom<i128> + Into<u64>>(value: i128, what: impl FnOnce() -> String) -> Result<Value, Invalid> {
    let beyond = |_| {
        Invalid::new(format!("{} would be {value}, beyond that leaf's {} bits", what(), 8 * size_of::<T>()), "lower it")
    };
    let value: u64 = T::try_from(value).map_err(beyond)?.into();
    Ok(if size_of::<T>() == 8 { value.to_string().into() } else { value.into() })
}

/// An empty container stays only if it was written so, as it then means something by being there.
fn drop_empty(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_empty),
        Value::Object(members) => members.retain(|_, member| {
            let was_empty = member.as_object().is_some_and(serde_json::Map::is_empty);
            drop_empty(member);
            was_empty || !(member.is_null() || *member == json!([]) || *member == json!({}))
        }),
        _ => {}
    }
}
