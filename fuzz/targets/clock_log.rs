#![no_main]

use skewline_formats::clock_log::{Options, read_for_replay, record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for track in record(file.path(), &Options::default()).map(|recording| recording.tracks).unwrap_or_default() {
        assert!(track.events().map(|event| event.unwrap().0).is_sorted());
    }
    if let Ok(samples) = read_for_replay(file.path()) {
        assert!(samples.is_sorted_by(|earlier, later| earlier.0 < later.0));
    }
});
