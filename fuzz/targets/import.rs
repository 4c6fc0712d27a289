#![no_main]

use std::path::Path;

use skewline_formats::import;
use skewline_formats::scenario::{Scenario, to_toml};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match import::read(Path::new("fuzz"), text) {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(import::Imported { network, notes }) => {
            assert!(!notes.is_empty());
            Scenario::from_text(Path::new("written"), to_toml(&network)).network().unwrap();
        }
    }
});
