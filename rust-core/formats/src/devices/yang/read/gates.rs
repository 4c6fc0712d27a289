//! A port's gate control list.

use skewline_core::network::{GateEntry, PRIORITIES};
use skewline_core::{Duration, LocalTime};

use super::{fraction, time};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::{CUT_TO_CYCLE, within_cycle};
use crate::devices::yang::tree::View;

type List = (Vec<GateEntry>, LocalTime);

/// There is none if the `table` says nothing of gates.
pub(super) fn read(table: &View<'_>, label: &str, notes: &mut Notes) -> Result<Option<List>, FileError> {
    let (is_enabled, at_rest) = (table.leaf::<bool>("gate-enabled")?, table.leaf::<u8>("admin-gate-states")?);
    let has_list = |kind: &str| entries_in(table, kind).exists();
    if is_enabled != Some(true) {
        let parts = ["control-list", "cycle-time", "base-time", "control-list-length"];
        parts
            .iter()
            .for_each(|part| ["admin", "oper"].iter().for_each(|kind| table.at(&format!("{kind}-{part}")).pass_over()));
        has_list("admin").then(|| notes.add("the list at {} has no effect, as `gate-enabled` is not true", label));
    } else if has_list("admin") || has_list("oper") {
        let [asked, running] = [list(table, "admin", label, notes)?, list(table, "oper", label, notes)?];
        if asked.is_some() && running.is_some() && asked != running {
            let remedy =
                "wait until the change is in force, or give --ignore with the name of the list that is not to count";
            return Err(
                table.refuse("`oper-control-list` is running, and `admin-control-list` differs from it", remedy)
            );
        }
        return Ok(running.or(asked));
    } else {
        _ = [list(table, "admin", label, notes)?, list(table, "oper", label, notes)?];
    }
    // Without a list that runs, the gates keep their first states.
    let constant = at_rest
        .filter(|&mask| mask != u8::MAX)
        .map(|mask| GateEntry { duration: Duration::MILLISECOND, open: open(mask) });
    constant
        .iter()
        .for_each(|_| notes.add("no list runs at {}, so the gates stay as `admin-gate-states` has them", label));
    Ok((is_enabled.is_some() || at_rest.is_some() || has_list("admin"))
        .then(|| (constant.into_iter().collect(), LocalTime::ZERO)))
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
    // Only the remainder matters, and whole seconds since 1970 would be out of range.
    let start = (i128::from(seconds) * Duration::SECOND.fs() + nanoseconds.fs()) % length.fs();
    Ok(Some((within_cycle(entries, length), LocalTime::at(Duration::from_fs(start)))))
}
