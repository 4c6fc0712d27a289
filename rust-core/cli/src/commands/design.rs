use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use skewline_core::Invalid;
use skewline_core::network::Network;
use skewline_design::{Aspect, Design, Options, Standing, Watcher, design};
use skewline_formats::output;
use skewline_formats::scenario::{self, Scenario};
use skewline_inet::Reading;

use super::{Status, keep_apart};
use crate::addition;
use crate::console::{self, Progress};
use crate::input::{self, ModelOptions};
use crate::view::{self, Analyzed};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kept {
    /// The flows' priorities
    Priorities,
    /// Which nodes regulate, and how
    Regulators,
    /// The adaptation method, and the committed rates and bursts that are given
    Settings,
    /// The idle slopes of credit-based shapers
    IdleSlopes,
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The scenario, or an INET model's ini file
    file: PathBuf,
    /// The scenario to write. For a model, a name that ends in .ini gives the lines to add to it
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Leave this flow, node or meter as it is; may be repeated
    #[arg(long, value_name = "NAME")]
    fix: Vec<String>,
    /// Leave all of these as they are
    #[arg(long, value_enum, value_delimiter = ',', ignore_case = true, value_name = "WHAT")]
    keep: Vec<Kept>,
    /// The seed of the search's random choices
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Search so many times as long before giving up
    #[arg(long, default_value = "1", value_name = "N")]
    effort: NonZeroUsize,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let Arguments { file, output, .. } = arguments;
    keep_apart(file, [output])?;
    let Some(model) = arguments.model.model(file)? else {
        ensure!(!input::is_ini(output), "ini lines add to an INET model; write a scenario, and export that --to inet");
        let scenario = Scenario::read(file)?;
        let (network, _) = input::analyzed(&scenario)?;
        let found = search(arguments, &network, |invalid| scenario.locate(invalid).into())?;
        let text = scenario.revised(&found.network, output).unwrap_or_else(|| {
            console::note(
                "your text could not be edited so that it reads back there, so the result lacks its comments",
            );
            scenario::to_toml(&found.network)
        });
        output::write(output, text)?;
        return conclude(arguments, &found, None, None);
    };
    let reading = arguments.model.read(&model)?;
    reading.notes.iter().for_each(console::note);
    Analyzed::of(&reading).assumption_notes().for_each(console::note);
    if !input::is_ini(output) {
        let found = search(arguments, &reading.network, Into::into)?;
        output::write(output, Analyzed::of(&reading).assumption_comments() + &scenario::to_toml(&found.network))?;
        let status = conclude(arguments, &found, Some(&reading), None)?;
        return Ok(if status == Status::Well { Status::well_if(reading.is_complete) } else { status });
    }
    let (network, limits) = reading.for_ini_lines();
    let found = search(arguments, &network, Into::into)?;
    let compose = |included: &_| skewline_inet::designed(&reading, &found.network, included);
    let (lines, read_back) = addition::write((&model, &reading), arguments.model.accepted(), (output, None), compose)?;
    if !found.shortfalls.is_empty() {
        limits.iter().for_each(console::note);
    }
    conclude(arguments, &found, Some(&read_back), Some(&lines.config))
}

/// `--fix` holds for this search alone, and so is not in the result.
fn search(arguments: &Arguments, network: &Network, explain: impl Fn(Invalid) -> anyhow::Error) -> Result<Design> {
    let aspect = |kept: &Kept| match kept {
        Kept::Priorities => Aspect::Priorities,
        Kept::Regulators => Aspect::Regulators,
        Kept::Settings => Aspect::Settings,
        Kept::IdleSlopes => Aspect::IdleSlopes,
    };
    let options =
        Options { seed: arguments.seed, keep: arguments.keep.iter().map(aspect).collect(), effort: arguments.effort };
    let pinned = with_fixed(network, &arguments.fix)?;
    drop(output::OutputFile::create(&arguments.output)?);
    console::catch_interrupts()?;
    let mut found = design(&pinned, &options, &Progress::open_ended()).map_err(explain)?;
    found.network = network.clone();
    found.changes.iter().for_each(|change| change.apply(&mut found.network));
    Ok(found)
}

fn with_fixed(network: &Network, names: &[String]) -> Result<Network> {
    let mut network = network.clone();
    let flows = network.flows.iter_mut().map(|flow| (flow.name.as_str(), &mut flow.fixed));
    let nodes = network.nodes.iter_mut().map(|node| (node.name.as_str(), &mut node.fixed));
    let meters = network.meters.iter_mut().map(|meter| (meter.name.as_str(), &mut meter.fixed));
    let all: Vec<_> = flows.chain(nodes).chain(meters).collect();
    if let Some(stranger) = names.iter().find(|name| all.iter().all(|(known, _)| known != name)) {
        return Err(Invalid::unknown("flow, node or meter", stranger, all.iter().map(|named| named.0)).into());
    }
    all.into_iter().for_each(|(name, fixed)| *fixed |= names.iter().any(|listed| listed == name));
    Ok(network)
}

impl Watcher for Progress {
    fn show(&self, Standing { open, changes, analyses }: Standing) {
        self.say(format!("{open} path(s) open with {changes} change(s), after {analyses} analyses"));
    }

    fn wants_to_stop(&self) -> bool {
        console::interrupted()
    }
}

/// The `reading` of a `config` that was written has the last word.
fn conclude(arguments: &Arguments, found: &Design, reading: Option<&Reading>, config: Option<&str>) -> Result<Status> {
    let planned = Analyzed { network: &found.network, analysis: &found.analysis, reading: None };
    let read_back = config.and(reading).map(Analyzed::of);
    let result = view::design::Written {
        found,
        analyzed: read_back.unwrap_or(planned),
        file: &arguments.output,
        config,
        is_partial: console::interrupted(),
    };
    if arguments.json {
        let mut json = result.json();
        json["assumptions"] = reading.map_or(planned, Analyzed::of).assumptions_as_json();
        console::print_json(&json)?
    } else {
        console::print(result.text())?
    }
    Ok(if result.is_partial { Status::Interrupted } else { Status::well_if(result.analyzed.all_is_guaranteed()) })
}
