mod common;

use std::io::{BufWriter, Write};

use common::{best_seconds, report, run, skewline};
use rand::prelude::*;
use tempfile::NamedTempFile;

fn file_of(lines: impl Iterator<Item = String>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(&file);
    lines.for_each(|line| writeln!(writer, "{line}").unwrap());
    drop(writer);
    file
}

fn audit(file: &NamedTempFile) {
    run(skewline().args(["audit", "--eta=4ns"]).arg(file.path()));
}

fn main() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let rows =
        (0..10_000_000).map(|row| format!("{}.{:03},{}", row / 1_000, row % 1_000, random.random_range(-50..50)));
    let table = file_of(["time (s),error (ns)".to_owned()].into_iter().chain(rows));
    let [seconds] = best_seconds(3, [&mut || audit(&table)]);
    report("Audit of ten million samples from CSV, s", seconds, seconds < 10.0, "under 10");

    // No two hosts sample at the same time.
    let [few, many] = [50, 100].map(|hosts| {
        let lines = (100..700).flat_map(|second| (0..hosts).map(move |host| (second, host)));
        file_of(lines.map(|(second, host)| {
            let offset = random.random_range(-50..50);
            format!("h{host} ptp4l[4]: [{second}.{host:03}] master offset {offset} s2 freq +0 path delay 500")
        }))
    });
    let [few, many] = best_seconds(3, [&mut || audit(&few), &mut || audit(&many)]);
    report("Audit of 100 hosts of 600 samples, s", many, many < 10.0, "under 10");
    report("The same against 50 hosts", many / few, many < 5.0 * few, "about 4");
}
