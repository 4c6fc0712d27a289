//! A scenario as an INET simulation: writing it, finding the plugin, and running it.

mod engine;
mod ini;
mod model;
mod ned;
mod plugin;

pub(crate) use engine::simulate;
pub(crate) use plugin::{Plugin, find_inet, find_omnetpp};

use std::path::Path;

use anyhow::Result;
use skewline_formats::{FileError, output};
use skewline_sim::Options;

use crate::view::Analyzed;

/// With a `plugin`, the ini file loads it, so that plain `opp_run` needs no arguments.
pub(crate) fn export(analyzed: Analyzed<'_>, options: &Options, plugin: Option<&Plugin>, folder: &Path) -> Result<()> {
    let model = model::Model::new(analyzed, options)?;
    let (ned, ini) = (ned::write(&model), ini::write(&model, plugin)?);
    std::fs::create_dir_all(folder).map_err(|error| FileError::io(folder, "create", &error))?;
    output::write(&folder.join("Scenario.ned"), ned)?;
    Ok(output::write(&folder.join("omnetpp.ini"), ini)?)
}
