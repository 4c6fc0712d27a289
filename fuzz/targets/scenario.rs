#![no_main]

use std::ops::ControlFlow;
use std::path::Path;

use skewline_core::analysis::analyze;
use skewline_core::{Duration, TrueTime};
use skewline_formats::scenario::Scenario;
use skewline_sim::{Observer, Options, simulate};

struct Brief;

impl Observer for Brief {
    fn progress(&mut self, _: TrueTime) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A replayed file would make the fuzzer open paths of its own invention.
    if text.to_lowercase().contains("error-file") || text.contains('\\') {
        return;
    }
    match Scenario::from_text(Path::new("fuzz"), text.to_owned()).network() {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(network) => {
            if let Ok(analysis) = analyze(&network) {
                let run = simulate(&network, &analysis, &Options::new(Duration::MILLISECOND * 50), &mut Brief).unwrap();
                assert_eq!(run.tally.violations(), 0);
            }
        }
    }
});
