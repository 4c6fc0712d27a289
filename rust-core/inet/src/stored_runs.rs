//! Tests of the reader and the monitor that need no INET. They replay what the plugin printed for our own models.
//!
//! With `UPDATE_RUNS=1` and a built plugin, each test first runs its model, and stores that.

use std::fs::File;
use std::io::{Read, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::Result;
use lzma_rust2::{LzmaOptions, LzmaReader, LzmaWriter};
use skewline_core::Duration;
use skewline_core::analysis::Verdict;

use crate::facts::{Facts, Sample};
use crate::model::{self, Report};
use crate::monitor::Checks;
use crate::process::{Line, Records};
use crate::{Model, Monitored, Reading, read};

struct Stored(String);

impl Records for Stored {
    fn follow(self, mut each: impl FnMut(Line<'_>) -> Result<ControlFlow<()>>) -> Result<bool> {
        for line in self.0.lines() {
            if each(Line::parse(line))?.is_break() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// A folder of `cpp-bridge/tests/models`, and a configuration.
struct Case(&'static str, &'static str);

impl Case {
    fn file(&self, report: Report) -> PathBuf {
        let name = format!("stored-runs/{}-{}.{}.lzma", self.0, self.1, report.name());
        Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
    }

    fn record(&self, report: Report) {
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap();
        let ini = checkout.join("cpp-bridge/tests/models").join(self.0).join("omnetpp.ini");
        let (model, scratch) =
            (Model { ini, config: Some(self.1.into()), ..Model::default() }, model::scratch().unwrap());
        let mut text = String::new();
        let keep = |line: Line<'_>| {
            if let Line::Record(letter, rest) = line {
                text += &format!("\x1e{}{rest}\n", char::from(letter));
            }
            Ok(ControlFlow::Continue(()))
        };
        report.ask_of(model.command(scratch.path()).unwrap()).follow(keep).unwrap();
        // Tests that share a case run side by side.
        let file = tempfile::NamedTempFile::new_in(self.file(report).parent().unwrap()).unwrap();
        let mut writer = LzmaWriter::new_use_header(file, &LzmaOptions::with_preset(6), None).unwrap();
        writer.write_all(text.replace(&format!("{}/", checkout.display()), "").as_bytes()).unwrap();
        writer.finish().unwrap().persist(self.file(report)).unwrap();
    }

    fn stored(&self, report: Report) -> Stored {
        if std::env::var_os("UPDATE_RUNS").is_some() {
            self.record(report);
        }
        let (file, mut text) = (File::open(self.file(report)).unwrap(), String::new());
        LzmaReader::new_mem_limit(file, u32::MAX, None).unwrap().read_to_string(&mut text).unwrap();
        Stored(text)
    }

    fn read_from(&self, dry_run: Stored, accepted: &[&str]) -> Reading {
        let facts = Facts::gather(dry_run, PathBuf::new()).unwrap();
        let accepted: Vec<_> = accepted.iter().map(ToString::to_string).collect();
        read::read(&facts, &|measured| Sample::gather(self.stored(Report::Sample), measured), &accepted).unwrap()
    }

    fn read(&self, accepted: &[&str]) -> Reading {
        self.read_from(self.stored(Report::DryRun), accepted)
    }

    /// As if the dry run had printed `new` in place of `old`, in the lines that have `marker`.
    fn read_altered(&self, marker: &str, old: &str, new: &str) -> Reading {
        let Stored(text) = self.stored(Report::DryRun);
        let alter = |line: &str| if line.contains(marker) { line.replace(old, new) } else { line.to_owned() };
        let altered: String = text.split_inclusive('\n').map(alter).collect();
        assert!(altered != text, "no line has {marker} and {old}");
        self.read_from(Stored(altered), &[])
    }

    fn run(&self, reading: &Reading) -> (Monitored, Checks) {
        model::watch(self.stored(Report::of_run(reading)), reading, &mut ()).unwrap()
    }
}

const BASE: Case = Case("idioms", "Base");

fn verdicts(reading: &Reading) -> Vec<Verdict> {
    reading.analysis.paths.iter().map(|path| path.verdict()).collect()
}

fn reason_code(reading: &Reading, path: usize) -> &str {
    reading.grounds[path].reason_code.as_deref().unwrap_or_default()
}

fn assumed(reading: &Reading) -> Vec<String> {
    reading.assumptions_in_use().into_iter().map(|index| reading.assumptions[index].name()).collect()
}

#[test]
fn a_plain_model_is_proved_without_assumptions_and_its_run_keeps_the_bounds() {
    let reading = BASE.read(&[]);
    assert_eq!((verdicts(&reading), assumed(&reading)), (vec![Verdict::Bounded; 2], vec![]));
    // b's frame takes 1058 B to the switch, and 1054 B from there without its tag. One of a's blocks it, with its gap.
    // Each link is 10 m long.
    let by_hand = Duration::NANOSECOND * ((1058 + 1054 + 1054 + 12) * 80 + 2 * 50);
    assert!((reading.analysis.paths[1].bound().unwrap() - by_hand).abs() <= Duration::PICOSECOND);
    let (run, _) = BASE.run(&reading);
    assert!(run.void.is_none() && run.tally.paths.iter().all(|path| (path.received, path.violations) == (20, 0)));
}

#[test]
fn another_version_of_inet_is_an_assumption() {
    let reading = BASE.read_altered("inet_version", "4.6.0", "4.7.1");
    assert_eq!((verdicts(&reading), assumed(&reading)), (vec![Verdict::Unknown; 2], vec!["inet-version".into()]));
    assert_eq!(reading.conditional_bound(1), BASE.read(&[]).analysis.paths[1].bound());
}

#[test]
fn an_unrecognised_module_is_an_assumption_of_every_flow_even_off_their_way() {
    let reading = BASE.read_altered(r#""path":"z.lo[0].lo""#, "inet::Loopback", "Probe");
    assert_eq!(assumed(&reading), ["passive:z.lo[0].lo"]);
    assert!((0..2).all(|path| reason_code(&reading, path) == "assumptions-not-accepted"));
}

#[test]
fn a_misread_rate_shows_at_its_hop() {
    let reading = BASE.read_altered(r#""path":"sw.eth[2].phyLayer.transmitter""#, "100000000", "110000000");
    assert_eq!((reason_code(&reading, 0), reason_code(&reading, 1)), ("engines-differ", "engines-differ"));
}

#[test]
fn releases_must_fit_the_interval_that_was_read() {
    let reading = BASE.read_altered(r#""path":"b.app[0].source""#, r#""value":0.01"#, r#""value":0.02"#);
    assert_eq!((verdicts(&reading), reason_code(&reading, 1)), (vec![Verdict::Unknown; 2], "unexplained-releases"));
}

#[test]
fn a_closed_stream_gate_loses_one_flow_and_spares_the_other() {
    let case = Case("idioms", "AllDropped");
    let reading = case.read(&[]);
    assert_eq!(verdicts(&reading), [Verdict::Unbounded, Verdict::Bounded]);
    assert_eq!(reading.label(&reading.analysis.paths[0]), "a.app[0]->z");
    let lost = &case.run(&reading).0.tally.paths[0];
    assert_eq!((lost.received, lost.dropped), (0, 20));
}

#[test]
fn tcp_in_a_lower_queue_is_an_assumption_that_its_run_keeps() {
    let case = Case("idioms", "Tcp");
    let reading = case.read(&[]);
    assert!(assumed(&reading).contains(&"traffic:b.app[1]".to_owned()));
    assert!(
        (0..2).all(|path| reading.conditional_bound(path).is_some() && reading.analysis.paths[path].bound().is_none())
    );
    assert_eq!(verdicts(&case.read(&["traffic"]))[..2], [Verdict::Bounded; 2]);
    assert!(case.run(&reading).1.breaches.iter().all(Option::is_none));
}

#[test]
fn a_switch_is_no_listener() {
    let reading = Case("pitfalls", "LeafSwitch").read(&["all"]);
    let labels: Vec<_> = reading.analysis.paths.iter().map(|path| reading.label(path)).collect();
    assert_eq!((labels, reason_code(&reading, 0)), (vec!["a.app[0]->c".to_owned()], "all-dropped"));
}

#[test]
fn a_given_entry_is_tested_although_the_dry_run_floods() {
    assert_eq!(reason_code(&Case("pitfalls", "StaleEntry").read(&["all"]), 0), "misleading-entry");
}

#[test]
fn a_script_breaks_its_assumption_at_the_time_of_its_command() {
    let case = Case("pitfalls", "HotPlug");
    let reading = case.read(&["all"]);
    assert_eq!(reading.analysis.paths[0].verdict(), Verdict::Bounded);
    let (run, checks) = case.run(&reading);
    let script = reading.assumptions.iter().position(|assumption| assumption.code == "no-script").unwrap();
    assert_eq!(checks.breaches[script].as_ref().unwrap().time.since_zero(), Duration::MILLISECOND * 100);
    assert!(run.void.is_some() && checks.broken[0].contains(&script));
}
