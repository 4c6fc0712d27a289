#![no_main]

use std::path::Path;

use skewline_core::Duration;
use skewline_formats::import::{Options, read_tables};
use skewline_formats::scenario::{Scenario, to_toml};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((streams, links)) = text.split_once('~') else { return };
    let mut options = Options::default();
    (options.link_rate, options.time_unit) = (Some(100_000_000.into()), Some(Duration::MICROSECOND));
    match read_tables([(Path::new("streams"), streams), (Path::new("links"), links)], &options) {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(imported) => drop(Scenario::from_text(Path::new("written"), to_toml(&imported.network)).network().unwrap()),
    }
});
