//! A port's gate control list.

use skewline_core::Duration;
use skewline_core::network::{GateEntry, PRIORITIES};

use super::{fraction, time};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::{CUT_TO_CYCLE, within_cycle};
use crate::devices::yang::tree::View;

type List = (Vec<GateEntry>, i128);

/// There is none if the `table` says nothing of gates. The port `has_gates` in the scenario.
pub(super) fn read(
    table: &View<'_>,
    has_gates: bool,
    label: &str,
    notes: &mut Notes,
) -> Result<Option<List>, FileError> {
    let is_enabled = table.leaf::<bool>("gate-enabled")?;
    let (at_rest, now) = (table.leaf::<u8>("admin-gate-states")?, table.leaf::<u8>("oper-gate-states")?);
    let has_list = ["admin", "oper"].iter().any(|kind| entries_in(table, kind).exists());
    if is_enabled == Some(true) && has_list {
        let [asked, running] = [list(table, "admin", label, notes)?, list(table, "oper", label, notes)?];
        let differ = |one: &List, other: &List| {
            one.0 != other.0 || (one.1 - other.1) % one.0.iter().map(|entry| entry.duration.fs()).sum::<i128>() != 0
        };
        if asked.as_ref().zip(running.as_ref()).is_some_and(|(asked, running)| differ(asked, running)) {
            let remedy =
                "wait until the change is in force, or give --ignore with the name of the list that is not to count";
            return Err(table.refuse(
                "`oper-control-list` is running, and `admin-control-list` or its times differ from it",
                remedy,
            ));
        }
        return Ok(running.or(asked));
    }
    let has_times = ["admin-cycle-time", "admin-base-time"].iter().any(|name| table.at(name).exists());
    let is_mentioned = is_enabled.is_some() || has_list || has_times || at_rest.or(now).is_some();
    let lacks_entries = table.leaf::<u32>("admin-control-list-length")?.is_some_and(|count| count > 0) && !has_list;
    // Only a device that says so has its gates off, as such a file may be a change to a list that runs.
    if is_enabled != Some(false) && (lacks_entries || (has_gates && is_mentioned)) {
        return Err(table.refuse(
            format!("this is only a part of the gates' settings at {label}"),
            "give `gate-enabled`, and the list with its cycle",
        ));
    }
    table.know("index operation-name time-interval-value gate-states-value numerator denominator seconds nanoseconds");
    table.know("fractional-seconds oper-control-list-length");
    has_list.then(|| notes.add("the list at {} has no effect, as `gate-enabled` is not true", label));
    // Without a list that runs, the gates keep their states.
    let constant = Some(at_rest.unwrap_or(u8::MAX) & now.unwrap_or(u8::MAX)).filter(|&mask| mask != u8::MAX);
    constant.inspect(|_| notes.add("no list runs at {}, so its gates stay as `admin-gate-states` has them", label));
    let entry = constant.map(|mask| GateEntry { duration: Duration::MILLISECOND, open: open(mask) });
    Ok(is_mentioned.then(|| (entry.into_iter().collect(), 0)))
}

/// Older models have no list within the container.
fn entries_in<'a>(table: &View<'a>, kind: &str) -> View<'a> {
    table.at(&format!("{kind}-control-list")).holders_of("index")
}

fn open(mask: u8) -> Vec<u8> {
    (0..PRIORITIES as u8).filter(|queue| mask & 1 << queue != 0).collect()
}

/// The `kind` is `admin` or `oper`.
fn list(table: &View<'_>, kind: &str, label: &str, notes: &mut Notes) -> Result<Option<List>, FileError> {
    let [cycle, base] = ["cycle-time", "base-time"].map(|name| table.at(&format!("{kind}-{name}")));
    let (length, seconds) = (fraction(&cycle)?, base.leaf::<u64>("seconds")?.unwrap_or(0));
    let nanoseconds = time(&base, "nanoseconds")?.or(time(&base, "fractional-seconds")?).unwrap_or_default();
    let mut entries = Vec::new();
    for (_, entry) in entries_in(table, kind).numbered("index")? {
        let operation = entry.word("operation-name")?.unwrap_or("set-gate-states");
        if operation != "set-gate-states" {
            return Err(entry.refuse(format!("the operation {operation} is not modelled"), "use set-gate-states"));
        }
        let values = entry.and(&entry.at("sgs-params"));
        // 802.1Q takes an interval of zero for one nanosecond.
        let duration = Duration::NANOSECOND * values.required::<u32>("time-interval-value")?.max(1).into();
        entries.push(GateEntry { duration, open: open(values.required("gate-states-value")?) });
    }
    let stated = table.leaf::<usize>(&format!("{kind}-control-list-length"))?;
    if entries.is_empty() {
        return Ok(None);
    }
    if stated.is_some_and(|count| count != entries.len()) {
        return Err(table.refuse(format!("`{kind}-control-list-length` is not the number of entries"), "correct it"));
    }
    let length =
        length.ok_or_else(|| table.refuse(format!("`{kind}-cycle-time` is missing or zero"), "give the cycle"))?;
    let length = Some(Duration::at_least(&length)).filter(|it| it.seconds() == length);
    let length = length.ok_or_else(|| {
        cycle.refuse("this cycle is no whole number of femtoseconds, which is not modelled", "round it")
    })?;
    if entries.iter().fold(Duration::ZERO, |sum, entry| sum + entry.duration) != length {
        notes.add(CUT_TO_CYCLE, label);
    }
    Ok(Some((within_cycle(entries, length), i128::from(seconds) * Duration::SECOND.fs() + nanoseconds.fs())))
}
