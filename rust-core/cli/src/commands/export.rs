use std::path::PathBuf;

use anyhow::Result;
use skewline_core::analysis::Verdict;
use skewline_formats::output;

use super::{Status, keep_apart, load};
use crate::console;
use crate::run::Limits;
use crate::view::{self, Analyzed};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    /// A folder with a NED network and an omnetpp.ini
    Inet,
    /// The regulator settings, with the names and units of the IEEE ATS YANG model
    Csv,
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The scenario
    file: PathBuf,
    /// What to write
    #[arg(long, value_enum, ignore_case = true)]
    to: Target,
    /// The folder or the file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    limits: Limits,
    /// Selects the clocks' jitter and wander
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    keep_apart(&arguments.file, [&arguments.output])?;
    let (network, analysis) = load(&arguments.file)?;
    let analyzed = Analyzed { network: &network, analysis: &analysis };
    match arguments.to {
        Target::Csv => output::write(&arguments.output, view::settings_csv(analyzed)?)?,
        Target::Inet => {
            let plugin = skewline_inet::Plugin::find().ok();
            skewline_inet::export(
                &network,
                &analysis,
                &arguments.limits.options(arguments.seed)?,
                plugin.as_ref(),
                &arguments.output,
            )?;
            console::note(match plugin {
                Some(_) => "run it in that folder with `opp_run -u Cmdenv`",
                None => "the plugin was not found, so the ini file does not load it; see `skewline doctor`",
            });
        }
    }
    if analysis.verdict() != Verdict::Bounded {
        console::note(format_args!("the verdict on these settings is {}; see `skewline analyze`", analysis.verdict()));
    }
    Ok(Status::Well)
}
