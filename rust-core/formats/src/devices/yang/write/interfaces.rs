//! Each port's traffic classes, shapers, preemption and gates. What is off is written too, so that it is turned off.

use serde_json::{Map, Value, json};
use skewline_core::network::PRIORITIES;
use skewline_core::{Invalid, Rational};

use super::{COMPONENT, bridge_name, fraction, leaf};
use crate::devices::export::wanted::Wanted;
use crate::devices::needs::open_share;
use crate::devices::notes::{Notes, TWO_ALGORITHMS};
use crate::devices::yang::description;
use crate::devices::yang::talker::fitted;

const SECOND: i128 = 1_000_000_000;

pub(super) fn all(wanted: &Wanted<'_>, notes: &mut Notes) -> Result<Vec<Value>, Invalid> {
    let site = wanted.site;
    let interface = |(&port, classes): (&usize, &[u8; PRIORITIES])| {
        let mut table = Map::from_iter([("number-of-traffic-classes".to_owned(), wanted.queues.into())]);
        table.extend(by_priority(classes.map(Value::from)));
        let is_preemptable = |queue: u8| site.spec(port).is_some_and(|spec| spec.is_preemptable(queue.into()));
        let statuses = by_priority(classes.map(|it| if is_preemptable(it) { "preemptable" } else { "express" }.into()));
        Ok(json!({
            "name": site.interfaces[port],
            "description": description(site, port),
            "type": "iana-if-type:ethernetCsmacd",
            "enabled": true,
            "ieee802-dot1q-bridge:bridge-port": {
                "bridge-name": bridge_name(wanted),
                "component-name": COMPONENT,
                "traffic-class": { "traffic-class-table": table },
                "transmission-selection-algorithm-table": { "transmission-selection-algorithm-map": algorithms(wanted, port, notes) },
                "ieee802-dot1q-cbsa-bridge:cbsa": { "cbsa-parameter-table": slopes(wanted, port, notes)? },
                "ieee802-dot1q-preemption-bridge:frame-preemption-parameters": { "frame-preemption-status-table": statuses },
                "ieee802-dot1q-sched-bridge:gate-parameter-table": gates(wanted, port)?,
            },
        }))
    };
    site.ports[wanted.node].iter().zip(&wanted.classes).map(interface).collect()
}

fn by_priority(values: [Value; PRIORITIES]) -> Map<String, Value> {
    values.into_iter().enumerate().map(|(priority, value)| (format!("priority{priority}"), value)).collect()
}

fn algorithms(wanted: &Wanted<'_>, port: usize, notes: &mut Notes) -> Vec<Value> {
    let site = wanted.site;
    let entry = |queue: u8| {
        let has_slope = site.spec(port).is_some_and(|spec| spec.idle_slope(queue.into()).is_some());
        let is_regulated = site.hops_in(port, queue).any(|hop| site.is_regulated(hop));
        if has_slope && is_regulated {
            notes.add(TWO_ALGORITHMS, site.label(port));
        }
        let algorithm = match (has_slope, is_regulated) {
            (true, _) => "credit-based-shaper",
            (_, true) => "asynchronous-traffic-shaping",
            _ => "strict-priority",
        };
        json!({ "traffic-class": queue, "transmission-selection-algorithm": format!("ieee802-dot1q-types:{algorithm}") })
    };
    (0..wanted.queues).map(entry).collect()
}

fn slopes(wanted: &Wanted<'_>, port: usize, notes: &mut Notes) -> Result<Vec<Value>, Invalid> {
    let (site, capabilities) = (wanted.site, &wanted.site.owner(port).capabilities);
    let Some(spec) = site.spec(port) else { return Ok(Vec::new()) };
    let entry = |(queue, slope): &(u8, Rational)| {
        let share = if capabilities.offloads { Rational::ONE } else { open_share(&spec.gates, *queue) };
        if share != Rational::ONE {
            notes.add(
                "the idle slopes at {} are scaled down by their gates' open time, as 802.1Q scales them up again",
                site.label(port),
            );
        }
        let rate = wanted.whole_slope(port, &(slope * share), 1);
        let rate = leaf::<u64>(rate, || format!("an idle slope at {}", site.label(port)))?;
        Ok(json!({ "traffic-class": queue, "admin-idle-slope": rate }))
    };
    spec.idle_slopes.iter().map(entry).collect()
}

fn gates(wanted: &Wanted<'_>, port: usize) -> Result<Value, Invalid> {
    let list = wanted.list(port)?;
    let entry = |(index, (length, open)): (usize, &(u32, Vec<u8>))| {
        json!({
            "index": index,
            "operation-name": "ieee802-dot1q-sched:set-gate-states",
            "time-interval-value": length,
            "gate-states-value": open.iter().fold(0_u8, |mask, queue| mask | 1 << queue),
        })
    };
    let entries: Vec<_> = list.iter().flat_map(|list| list.entries.iter().enumerate()).map(entry).collect();
    // The model does not validate without a cycle and these limits, even where the gates are off.
    let (cycle, base_time) = list.as_ref().map_or((SECOND, 0), |list| (list.cycle, list.base_time));
    let seconds = Rational::new(cycle, SECOND);
    if fitted(&seconds).as_ref() != Some(&seconds) {
        let problem = format!("the cycle at {} is no fraction of two 32-bit numbers", wanted.site.label(port));
        return Err(Invalid::new(problem, "round it to whole microseconds"));
    }
    Ok(json!({
        "gate-enabled": list.is_some(),
        "admin-gate-states": u8::MAX,
        "admin-control-list": { "gate-control-entry": entries },
        "admin-cycle-time": fraction(&seconds),
        "admin-base-time": { "seconds": (base_time / SECOND).to_string(), "nanoseconds": (base_time % SECOND) as u32 },
        "config-change": list.is_some().then_some(true),
        "supported-list-max": entries.len().max(1),
        "supported-cycle-max": fraction(&Rational::new((cycle + SECOND - 1) / SECOND, 1)),
        "supported-interval-max": list.iter().flat_map(|it| &it.entries).map(|entry| entry.0).fold(SECOND as u32, Ord::max),
    }))
}
