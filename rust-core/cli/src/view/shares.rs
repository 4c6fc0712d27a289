//! The parts of a bound under their names, as a table and as JSON.

use serde_json::Value;
use skewline_core::Duration;
use skewline_core::analysis::{DelayShares, PathBound, delay_shares};

use super::Analyzed;
use super::json::seconds;
use super::tables::{Row, Table, path_row, time};

pub(crate) const NAMES: [&str; 7] = ["own queue", "higher", "blocking", "shapers", "regulator", "clocks", "latency"];

/// For each path, for each hop.
pub(crate) type Shares = Vec<Vec<Option<DelayShares>>>;

pub(crate) fn of(analyzed: Analyzed<'_>) -> anyhow::Result<Shares> {
    Ok(delay_shares(analyzed.network, analyzed.analysis)?)
}

pub(crate) fn parts(shares: &DelayShares) -> [Duration; NAMES.len()] {
    let &DelayShares { own_queue, higher, blocking, shapers, regulator, clocks, latency, .. } = shares;
    [own_queue, higher, blocking, shapers, regulator, clocks, latency]
}

/// What the path's bound has less than its hops together, by a burst that is paid once, a timetable or a linear program.
pub(crate) fn saving(path: &PathBound, hops: &[Option<DelayShares>]) -> Option<Duration> {
    let sum = hops.iter().try_fold(Duration::ZERO, |sum, hop| Some(sum + hop.as_ref()?.total()))?;
    Some(sum - path.bound()?).filter(|&saving| saving != Duration::ZERO)
}

pub(crate) fn json(shares: &DelayShares) -> Value {
    let keys = NAMES.iter().map(|name| format!("{}_s", name.replace(' ', "_")));
    keys.zip(parts(shares)).map(|(key, part)| (key, seconds(Some(part)))).collect()
}

/// It leaves out the paths without a bound, and the columns that hold nothing.
pub(crate) fn table(analyzed: Analyzed<'_>, shares: &Shares, paths: &[usize]) -> Table {
    let paths = || paths.iter().copied().filter(|&path| analyzed.analysis.paths[path].bound().is_some());
    let is_used = |&column: &usize| {
        paths().flat_map(|path| shares[path].iter().flatten()).any(|hop| parts(hop)[column] > Duration::ZERO)
    };
    let columns: Vec<_> = (0..NAMES.len()).filter(is_used).collect();
    let mut rows: Vec<Row> = Vec::new();
    for index in paths() {
        let path = &analyzed.analysis.paths[index];
        for (hop, shares) in path.hops.iter().zip(&shares[index]) {
            let name = format!("{} -> {}", analyzed.node(hop.from), analyzed.node(hop.to));
            let part = |&column: &usize| time(shares.map(|it| parts(&it)[column]).filter(|&it| it > Duration::ZERO));
            let cells = [name].into_iter().chain(columns.iter().map(part)).chain([time(shares.map(|it| it.total()))]);
            rows.push(path_row(analyzed, index, cells));
        }
        if let Some(saving) = saving(path, &shares[index]) {
            let cells = ["the path as a whole".into()].into_iter().chain(columns.iter().map(|_| time(None)));
            rows.push(path_row(analyzed, index, cells.chain([time(Some(-saving))])));
        }
    }
    let header = ["flow", "listener", "hop"].into_iter().chain(columns.iter().map(|&it| NAMES[it])).chain(["sum"]);
    Table { title: "Where the bounds come from", first_number: 3, header: header.collect(), rows }
}
