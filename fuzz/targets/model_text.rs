#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| skewline_inet::parse_any(text));
