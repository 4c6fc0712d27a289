//! Finds the plugin by its launcher, which CMake writes and which knows where everything else is.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};

/// Where the launcher lies in an install prefix or a build folder, and in a checkout.
const LAUNCHERS: [&str; 3] = ["bin/skewline_run", "build/release/bin/skewline_run", "build/debug/bin/skewline_run"];

pub struct Plugin {
    pub launcher: PathBuf,
    pub omnetpp: PathBuf,
    pub inet: PathBuf,
    pub(crate) program: PathBuf,
    pub(crate) library: PathBuf,
    pub(crate) ned: PathBuf,
}

impl Plugin {
    pub fn find() -> Result<Self> {
        let mut launchers = roots().into_iter().flat_map(|root| LAUNCHERS.map(|launcher| root.join(launcher)));
        let launcher = std::path::absolute(launchers.find(|path| path.is_file()).ok_or_else(what_is_missing)?)?;
        let answer = Command::new(&launcher)
            .arg("--paths")
            .output()
            .with_context(|| format!("cannot run {}", launcher.display()))?;
        let answer = String::from_utf8_lossy(&answer.stdout);
        let path = |name: &str| {
            let path = answer.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('=')).map(PathBuf::from);
            path.filter(|path| name == "plugin" || path.exists()).with_context(|| {
                format!("{name} is no longer where {} expects it; build the plugin again", launcher.display())
            })
        };
        Ok(Self {
            omnetpp: path("OMNeT++")?,
            inet: path("INET")?,
            program: path("opp_run")?,
            library: path("plugin")?,
            ned: path("NED")?,
            launcher,
        })
    }

    pub fn check_it_loads(&self) -> Result<()> {
        let output = Command::new(&self.launcher).args(["-h", "classes"]).current_dir(&self.ned).output()?;
        let loaded = String::from_utf8_lossy(&output.stdout).contains("skewline::AtsMeter");
        ensure!(loaded, "the plugin does not load; build it again. {}", String::from_utf8_lossy(&output.stderr).trim());
        Ok(())
    }
}

/// `SKEWLINE_ROOT` if it is set; else the checkout or prefix of this program, then those on the PATH.
fn roots() -> Vec<PathBuf> {
    if let Some(root) = env::var_os("SKEWLINE_ROOT").filter(|root| !root.is_empty()) {
        return vec![root.into()];
    }
    let program = env::current_exe().unwrap_or_default();
    let is_checkout = |folder: &&Path| folder.join("cpp-bridge/skewline_run.in").is_file();
    let current = env::current_dir().unwrap_or_default();
    let checkouts = [program.ancestors().find(is_checkout), Some(current.as_path()).filter(is_checkout)];
    let path = env::var_os("PATH").unwrap_or_default();
    let prefixes = env::split_paths(&path).filter_map(|folder| Some(folder.parent()?.to_owned()));
    program
        .ancestors()
        .nth(2)
        .into_iter()
        .chain(checkouts.into_iter().flatten())
        .map(Path::to_owned)
        .chain(prefixes)
        .collect()
}

fn what_is_missing() -> anyhow::Error {
    let mut steps = Vec::new();
    if find_omnetpp().is_none() {
        steps.push("OMNeT++ 6.2 is missing: get it from https://omnetpp.org/download/, and set OMNETPP_ROOT");
    }
    if find_inet().is_none() {
        steps.push("INET 4.6 is missing: get it from https://inet.omnetpp.org/Download.html, and set INET_ROOT");
    }
    steps.push("run `cmake --workflow --preset inet` in Skewline's checkout, and set SKEWLINE_ROOT to it or to its install prefix");
    anyhow!("Skewline's INET plugin was not found.\n  - {}", steps.join("\n  - "))
}

pub fn find_omnetpp() -> Option<PathBuf> {
    find(&["OMNETPP_ROOT", "__omnetpp_root_dir"], "omnetpp", "bin/opp_run")
}

pub fn find_inet() -> Option<PathBuf> {
    find(&["INET_ROOT"], "inet", "src/inet/features.h")
}

/// By the usual `variables`, then in the home directory. A built copy has the file `sign`.
fn find(variables: &[&str], name: &str, sign: &str) -> Option<PathBuf> {
    let in_home = env::home_dir().and_then(|home| home.read_dir().ok()).into_iter().flatten().flatten();
    let in_home =
        in_home.filter(|entry| entry.file_name().to_string_lossy().starts_with(name)).map(|entry| entry.path());
    let is_built = |root: &PathBuf| root.join(sign).exists();
    variables.iter().filter_map(env::var_os).map(PathBuf::from).find(is_built).or(in_home.filter(is_built).max())
}
