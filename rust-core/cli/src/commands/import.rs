use std::path::PathBuf;

use anyhow::Result;
use skewline_formats::{import, output, scenario, text};
use skewline_inet::Reading;

use super::{Status, keep_apart};
use crate::console;
use crate::input::{self, ModelOptions};
use crate::view::Analyzed;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// An INET model's ini file, a WOPANet XML file, or a Thales stream list
    file: PathBuf,
    /// Where to write the scenario
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    model: ModelOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    keep_apart(&arguments.file, [&arguments.output])?;
    let import::Imported { network, notes } = match arguments.model.model(&arguments.file)? {
        Some(model) => from_model(input::read(&model)?),
        None => import::read(&arguments.file, &text::read(&arguments.file)?)?,
    };
    let header: String =
        notes.iter().map(|note| format!("# Note: {}.\n", note.replace(char::is_control, " "))).collect();
    output::write(&arguments.output, header + &scenario::to_toml(&network))?;
    notes.iter().for_each(console::note);
    let (nodes, links, flows) = (network.nodes.len(), network.links.len(), network.flows.len());
    console::print(format_args!(
        "Wrote {nodes} nodes, {links} links and {flows} flows to {}.",
        arguments.output.display()
    ))?;
    Ok(Status::Well)
}

fn from_model(reading: Reading) -> import::Imported {
    let analyzed = Analyzed { network: &reading.network, analysis: &reading.analysis, reading: Some(&reading) };
    let notes = analyzed.model_notes().chain(analyzed.left_out_by_engine()).collect();
    import::Imported { network: reading.network, notes }
}
