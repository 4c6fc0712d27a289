//! Compiles the C++ half of the bridge, and puts its header where CMake asks for it.

use std::path::PathBuf;
use std::{env, fs, io};

const HEADER: &str = "skewline/bridge.h";

fn main() -> io::Result<()> {
    cxx_build::bridge("src/bridge.rs").std("c++17").compile("skewline_bridge");
    println!("cargo::rerun-if-changed=src/bridge.rs");
    println!("cargo::rerun-if-env-changed=SKEWLINE_INCLUDE_DIR");

    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    let generated = |name: &str| fs::read(out.join("cxxbridge/include").join(name));
    // One file is all that a user has to include, `rust::Error` too.
    let header = [generated("rust/cxx.h")?, generated("skewline-ffi/src/bridge.rs.h")?].concat();
    let asked_for = env::var_os("SKEWLINE_INCLUDE_DIR").map(PathBuf::from);
    if let Some(folder) = &asked_for {
        // CMake's `clean` deletes it.
        println!("cargo::rerun-if-changed={}", folder.join(HEADER).display());
    }
    for folder in [out.join("include")].into_iter().chain(asked_for) {
        let path = folder.join(HEADER);
        // Rewriting an unchanged header would rebuild all C++.
        if fs::read(&path).ok().as_ref() != Some(&header) {
            fs::create_dir_all(folder.join("skewline"))?;
            fs::write(path, &header)?;
        }
    }
    Ok(())
}
