#![allow(dead_code)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A fresh folder to run `skewline` in.
pub(crate) struct Desk(TempDir);

pub(crate) fn test_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

pub(crate) fn test_text(name: &str) -> String {
    fs::read_to_string(test_file(name)).unwrap()
}

impl Desk {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With a case as `s.toml`, after these replacements.
    pub(crate) fn with_case(name: &str, changes: &[(&str, &str)]) -> Self {
        Self::with_scenario(&format!("cases/{name}.toml"), changes)
    }

    pub(crate) fn with_scenario(file: &str, changes: &[(&str, &str)]) -> Self {
        let desk = Self::new();
        let changed = changes.iter().fold(test_text(file), |text, (old, new)| {
            assert!(text.contains(old), "{old}");
            text.replace(old, new)
        });
        desk.write("s.toml", changed);
        desk
    }

    /// With every file of one of the tests' folders.
    pub(crate) fn with_folder(folder: &str) -> Self {
        let desk = Self::new();
        for file in fs::read_dir(test_file(folder)).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), desk.0.path().join(file.file_name())).unwrap();
        }
        desk
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_skewline"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &str, status: i32) -> String {
        let Output { status: found, stdout, stderr } = self.command(arguments).output().unwrap();
        let text = String::from_utf8([stdout, stderr].concat()).unwrap();
        assert_eq!(found.code(), Some(status), "skewline {arguments}:\n{text}");
        text
    }

    #[track_caller]
    pub(crate) fn says(&self, arguments: &str, status: i32, words: &[&str]) {
        let text = self.run(arguments, status);
        words.iter().for_each(|words| assert!(text.contains(words), "no `{words}` in:\n{text}"));
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        let output = self.command(arguments).arg("--json").output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
    }
}

#[track_caller]
pub(crate) fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= tolerance, "{found} is not {expected}");
}
