#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    if let Ok(replay) = skewline_formats::trace::replay(file.path()) {
        assert!(replay.decisions <= bytes.len() as u64);
    }
});
