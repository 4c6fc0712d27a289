#![no_main]

use std::path::Path;

use skewline_formats::import::{Options, read};
use skewline_formats::scenario::{Scenario, to_toml};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match read((Path::new("fuzz"), text), &Options::default()) {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(imported) => drop(Scenario::from_text(Path::new("written"), to_toml(&imported.network)).network().unwrap()),
    }
});
