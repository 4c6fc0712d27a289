use std::fs;
use std::path::Path;

use proptest::prelude::*;
use skewline_core::regulator::{Decision, Setting};
use skewline_core::{Duration, LocalTime};
use skewline_formats::FileError;
use skewline_formats::trace::{Entry, Replay, TraceWriter, replay};

/// Frames at time zero into a bucket for one a second, said to be eligible at these seconds.
fn write(path: &Path, seconds: impl IntoIterator<Item = i128>) -> Result<(), FileError> {
    let mut writer = TraceWriter::create(path)?;
    writer.record(&Entry::Regulator {
        name: "r".into(),
        setting: Setting { rate: 8.into(), burst: 8 },
        max_residence: None,
    })?;
    for second in seconds {
        let decision = Decision::EligibleAt(LocalTime::at(Duration::SECOND * second));
        writer.record(&Entry::Frame { regulator: 0, group: 0, arrival: LocalTime::ZERO, bits: 8, decision })?;
    }
    writer.finish()
}

fn replayed(seconds: &[i128], damage: impl FnOnce(&mut Vec<u8>)) -> Result<Replay, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    write(file.path(), seconds.iter().copied())?;
    let mut bytes = fs::read(&file).unwrap();
    damage(&mut bytes);
    fs::write(&file, bytes).unwrap();
    replay(file.path())
}

#[test]
fn replay_reports_the_first_difference() {
    let found = replayed(&[0, 1, 5, 9], |_| {}).unwrap();
    assert_eq!(found.decisions, 3);
    assert_eq!(found.difference.unwrap().recomputed, Decision::EligibleAt(LocalTime::at(Duration::SECOND * 2)));
}

#[test]
fn a_cut_trace_reads_up_to_its_last_whole_record() {
    // The end mark is one byte, and each of these frames fifteen.
    for (cut, decisions) in [(0, 4), (1, 4), (2, 3), (16, 3), (17, 2)] {
        let found = replayed(&[0, 1, 2, 3], |bytes| bytes.truncate(bytes.len() - cut)).unwrap();
        assert_eq!((found.decisions, found.complete, found.difference), (decisions, cut == 0, None));
    }
}

#[test]
fn a_newer_format_is_refused() {
    assert!(replayed(&[0], |bytes| bytes[8] = 2).unwrap_err().to_string().contains("format 2 is newer"));
}

#[test]
fn a_write_that_fails_later_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    std::thread::scope(|scope| {
        scope.spawn(|| std::io::Read::read_exact(&mut fs::File::open(&pipe).unwrap(), &mut [0; 100]).unwrap());
        assert!(write(&pipe, 0..1_000_000).unwrap_err().to_string().contains("cannot write"));
    });
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_trace_is_refused_or_read(damage in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![0..4_u8, 250..=255_u8]), 1..5)) {
        let found = replayed(&[0, 1, 2, 3], |bytes| damage.iter().for_each(|(index, byte)| *index.get_mut(bytes) = *byte));
        prop_assert!(found.map_or_else(|error| !error.invalid().remedy.is_empty(), |found| found.decisions < 20));
    }
}
