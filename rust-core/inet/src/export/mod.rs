//! A scenario as an INET simulation.

mod credit;
mod engine;
mod ini;
mod mapping;
mod ned;

pub use engine::simulate;

use std::path::Path;

use anyhow::Result;
use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_formats::{FileError, output};
use skewline_sim::Options;

use crate::Plugin;

/// With a `plugin`, the ini file loads it, so that plain `opp_run` needs no arguments.
pub fn export(
    network: &Network,
    analysis: &Analysis,
    options: &Options,
    plugin: Option<&Plugin>,
    folder: &Path,
) -> Result<()> {
    let model = mapping::Model::new(network, analysis, options)?;
    let (ned, ini) = (ned::write(&model), ini::write(&model, plugin)?);
    std::fs::create_dir_all(folder).map_err(|error| FileError::io(folder, "create", &error))?;
    output::write(&folder.join("Scenario.ned"), ned)?;
    if !folder.join(".project").exists() {
        output::write(&folder.join(".project"), ide_project(folder))?;
    }
    Ok(output::write(&folder.join("omnetpp.ini"), ini)?)
}

/// Lets the IDE import the folder.
fn ide_project(folder: &Path) -> String {
    let whole = folder.canonicalize().unwrap_or_default();
    let name = whole.file_name().unwrap_or_default().to_string_lossy().replace(|it: char| !it.is_alphanumeric(), "-");
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<projectDescription>
  <name>{name}</name>
  <projects><project>inet</project><project>skewline</project></projects>
  <natures><nature>org.omnetpp.main.omnetppnature</nature></natures>
</projectDescription>
"#
    )
}
