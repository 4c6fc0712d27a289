//! A scenario as an INET simulation.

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
    Ok(output::write(&folder.join("omnetpp.ini"), ini)?)
}
