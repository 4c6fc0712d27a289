#![no_main]

use skewline_formats::clock_log::{Options, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for clock in read(file.path(), &Options::default()).map(|log| log.clocks).unwrap_or_default() {
        assert!(clock.samples.is_sorted_by_key(|sample| sample.0));
    }
});
