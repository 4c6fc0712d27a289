//! The analysis and the engine of an earlier commit, as a program to measure against.

#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::run;

pub(crate) struct Released(PathBuf);

impl Released {
    pub(crate) fn build(commit: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("released-{commit}"));
        let (examples, archive) = (folder.join("rust-core/sim/examples"), folder.join("source.tar"));
        std::fs::create_dir_all(&examples).unwrap();
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        run(Command::new("git").current_dir(checkout).args(["archive", commit, "-o"]).arg(&archive));
        run(Command::new("tar").current_dir(&folder).arg("-xf").arg(&archive));
        std::fs::write(examples.join("timer.rs"), include_str!("timer.rs")).unwrap();
        let build = "build --release --package skewline-sim --example timer --target-dir target";
        run(Command::new(env!("CARGO")).current_dir(&folder).args(build.split(' ')));
        Self(folder.join("target/release/examples/timer"))
    }

    /// The seconds that it takes, and each path's bound.
    pub(crate) fn analyze(&self, scenario: &Path) -> (f64, Vec<f64>) {
        self.time(scenario, None)
    }

    /// The seconds that a run of this `duration` takes.
    pub(crate) fn simulate(&self, scenario: &Path, duration: &str) -> f64 {
        self.time(scenario, Some(duration)).0
    }

    fn time(&self, scenario: &Path, duration: Option<&str>) -> (f64, Vec<f64>) {
        let output = Command::new(&self.0).arg(scenario).args(duration).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        let mut numbers = text.lines().map(|line| line.parse().unwrap());
        (numbers.next().unwrap(), numbers.collect())
    }
}
