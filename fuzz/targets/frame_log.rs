#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (file, mut events) = (tempfile::NamedTempFile::new().unwrap(), 0);
    std::fs::write(&file, bytes).unwrap();
    if skewline_formats::frame_log::read(file.path(), |_| events += 1).is_ok() {
        assert!(events <= bytes.len());
    }
});
