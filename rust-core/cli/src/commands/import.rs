use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use skewline_core::network::Network;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Invalid, Rational};
use skewline_formats::devices::{self, Overlaid};
use skewline_formats::scenario::Scenario;
use skewline_formats::{clock_log, import, output, scenario, text};
use skewline_inet::Reading;

use super::{Status, keep_apart};
use crate::console;
use crate::input::ModelOptions;
use crate::view::Analyzed;

const CONFIG: &str = "With a scenario, the devices' settings to lay over it: a folder or a file of YANG instances, tc commands or \
    tc's JSON. May be repeated, and may have NODE= in front. With an INET model, its configuration [default: General]";

#[derive(clap::Args)]
#[command(mut_arg("config", |it| it.help(CONFIG).help_heading(None)))]
pub(crate) struct Arguments {
    /// An INET model's ini file, a WOPANet XML file, a Thales stream list, a CSV table of streams, or Rostock's stream set; with --config, a scenario
    file: PathBuf,
    /// With a table of streams, the table of links; with Rostock's stream set, its topology
    links: Option<PathBuf>,
    /// Where to write the scenario
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Leave out this attribute, element, key, column, leaf or kind of qdisc; may be repeated
    #[arg(long, value_name = "NAME")]
    ignore: Vec<String>,
    /// The rate of the links that the table gives none
    #[arg(long, value_name = "RATE", requires = "links", value_parser = rate)]
    link_rate: Option<Rational>,
    /// The unit of the tables' times that have none
    #[arg(long, value_name = "UNIT", requires = "links", value_parser = clock_log::time_unit)]
    time_unit: Option<Duration>,
    /// The table's sizes are payloads, without MAC header, VLAN tag and FCS
    #[arg(long, requires = "links")]
    payload: bool,
    /// With tsnkit's tables, a schedule that it has made: the file NAME-GCL.csv, beside its OFFSET, QUEUE and ROUTE
    #[arg(long, value_name = "GCL", requires = "links", conflicts_with_all = ["ignore", "link_rate", "time_unit", "payload"])]
    schedule: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
}

fn rate(text: &str) -> Result<Rational, Invalid> {
    units::parse(text, Dimension::Rate)
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    [&arguments.file].into_iter().chain(&arguments.links).try_for_each(|file| keep_apart(file, [&arguments.output]))?;
    if let Some(places) = arguments.model.device_settings(&arguments.file)? {
        return from_devices(arguments, &places);
    }
    let (network, notes) = match arguments.model.model(&arguments.file)? {
        Some(model) => {
            ensure!(arguments.links.is_none() && arguments.ignore.is_empty(), "an INET model is read whole and alone");
            from_model(arguments.model.read(&model)?)
        }
        None => from_files(arguments)?,
    };
    finish(arguments, &network, &scenario::to_toml(&network), &notes)
}

fn from_devices(arguments: &Arguments, places: &[PathBuf]) -> Result<Status> {
    ensure!(arguments.links.is_none(), "--config goes with a scenario; import the tables first");
    let scenario = Scenario::read(&arguments.file)?;
    let base = scenario.topology()?;
    let (sources, others) = devices::gather(&base, places)?;
    sources.iter().try_for_each(|source| keep_apart(&source.path, [&arguments.output]))?;
    let Overlaid { network, mut notes, .. } = devices::overlay(base.clone(), &sources, &arguments.ignore)?;
    ensure!(!network.flows.is_empty(), "neither the scenario nor the settings have a flow; add one");
    let others: Vec<_> = others.iter().map(|path| path.to_string_lossy()).collect();
    let others: Vec<_> = others.iter().map(AsRef::as_ref).collect();
    notes.extend((!others.is_empty()).then(|| format!("these are not read: {}", text::first_few(&others))));
    notes.extend((network == base).then(|| "the settings change nothing in the scenario".to_owned()));
    let text = scenario.revised(&network, &arguments.output).unwrap_or_else(|| {
        notes.extend(scenario.text().contains('#').then(|| "the scenario's comments are not carried over".to_owned()));
        scenario::to_toml(&network)
    });
    finish(arguments, &network, &text, &notes)
}

fn finish(arguments: &Arguments, network: &Network, text: &str, notes: &[String]) -> Result<Status> {
    let end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let header: String =
        notes.iter().map(|note| format!("# Note: {}.{end}", note.replace(char::is_control, " "))).collect();
    output::write(&arguments.output, header + text)?;
    notes.iter().for_each(console::note);
    let (nodes, links, flows) = (network.nodes.len(), network.links.len(), network.flows.len());
    console::print(format_args!(
        "Wrote {nodes} nodes, {links} links and {flows} flows to {}.",
        arguments.output.display()
    ))?;
    Ok(Status::Well)
}

fn from_files(arguments: &Arguments) -> Result<(Network, Vec<String>)> {
    let mut options = import::Options::default();
    (options.ignore, options.link_rate) = (arguments.ignore.clone(), arguments.link_rate.clone());
    (options.time_unit, options.payload) = (arguments.time_unit, arguments.payload);
    let first = (arguments.file.as_path(), &*text::read(&arguments.file)?);
    let imported = match (&arguments.links, &arguments.schedule) {
        (Some(links), Some(gates)) => {
            let files = schedule_files(gates)?;
            files.iter().try_for_each(|file| keep_apart(file, [&arguments.output]))?;
            let texts = files.iter().map(|file| text::read(file)).collect::<Result<Vec<_>, _>>()?;
            let schedule = std::array::from_fn(|index| (files[index].as_path(), texts[index].as_str()));
            import::read_tsnkit_schedule([first, (links, &text::read(links)?)], schedule)?
        }
        (Some(links), None) => import::read_tables([first, (links, &text::read(links)?)], &options)?,
        (None, _) => import::read(first, &options)?,
    };
    Ok((imported.network, imported.notes))
}

fn schedule_files(gates: &Path) -> Result<[PathBuf; 4]> {
    let stem = gates.file_name().and_then(|name| name.to_str()?.strip_suffix("GCL.csv"));
    let stem = stem.context("--schedule needs the file whose name ends in GCL.csv")?;
    Ok(["GCL", "OFFSET", "QUEUE", "ROUTE"].map(|part| gates.with_file_name(format!("{stem}{part}.csv"))))
}

fn from_model(reading: Reading) -> (Network, Vec<String>) {
    let analyzed = Analyzed::of(&reading);
    let notes =
        analyzed.model_notes().chain(analyzed.assumption_notes()).chain(analyzed.left_out_by_engine()).collect();
    (reading.network, notes)
}
