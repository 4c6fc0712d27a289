mod common;

use std::io::{BufWriter, Write};

use common::{best_seconds, report, run, skewline};
use rand::prelude::*;

fn main() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(&file);
    writeln!(writer, "time (s),error (ns)").unwrap();
    for sample in 0..10_000_000 {
        writeln!(writer, "{}.{:03},{}", sample / 1_000, sample % 1_000, random.random_range(-50..50)).unwrap();
    }
    drop(writer);
    let [seconds] = best_seconds(3, [&mut || run(skewline().args(["audit", "--eta=4ns"]).arg(file.path()))]);
    report("Audit of ten million samples from CSV, s", seconds, seconds < 10.0, "under 10");
}
