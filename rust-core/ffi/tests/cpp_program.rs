use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// `cargo test` does not build the static library by itself.
fn static_library() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    // Any narrower choice has other features, and so builds every dependency again.
    cargo
        .args(["build", "--workspace", "--lib", "--tests", "--message-format=json"])
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>().map(Result::unwrap);
    let files = messages.flat_map(|message| message["filenames"].as_array().cloned().unwrap_or_default());
    files.map(|file| PathBuf::from(file.as_str().unwrap())).find(|file| file.ends_with("libskewline_ffi.a")).unwrap()
}

#[test]
fn a_cpp_program_calls_the_bridge() {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let program = folder.path().join("bridge_test");
    let mut compiler = Command::new(env::var_os("CXX").unwrap_or("c++".into()));
    compiler
        .arg("-std=c++17")
        .arg("-I")
        .arg(root.join("include"))
        .arg("-I")
        .arg(Path::new(env!("OUT_DIR")).join("include"));
    compiler.arg(root.join("../../cpp-bridge/tests/bridge_test.cc")).arg(static_library());
    assert!(compiler.args(["-pthread", "-ldl", "-o"]).arg(&program).status().unwrap().success());

    let output = Command::new(program).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.matches("ok: ").count() == 5, "{report}");
}
