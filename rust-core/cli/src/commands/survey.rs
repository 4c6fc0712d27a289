use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use skewline_core::Duration;
use skewline_inet::{Model, Plugin};

use super::Status;
use crate::console;
use crate::parallel::in_parallel;
use crate::view::survey::{self, Surveyed};

/// Ends the runs of models that have no time limit.
const USUAL_TIME: Duration = Duration::SECOND;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Ini files, or folders to search for files named omnetpp.ini [default: the TSN showcases of your INET]
    paths: Vec<PathBuf>,
    /// Simulate no run for longer than this [default: each model's sim-time-limit, or 1s]
    #[arg(long = "for", value_name = "TIME", allow_hyphen_values = true)]
    duration: Option<Duration>,
    /// Runs at a time [default: one for each core]
    #[arg(short, long)]
    jobs: Option<NonZeroUsize>,
    /// Also show each flow
    #[arg(long)]
    details: bool,
    /// Print JSON, with every flow
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    arguments.duration.map_or(Ok(()), |duration| skewline_sim::Options::new(duration).validate())?;
    let showcases = [Plugin::find()?.inet.join("showcases/tsn")];
    let mut models = Vec::new();
    for path in if arguments.paths.is_empty() { &showcases } else { &arguments.paths[..] } {
        let files = ini_files(path).with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(!files.is_empty(), "{} holds no omnetpp.ini; name a folder of INET models", path.display());
        for ini in files {
            let name = name_of(&ini, path);
            let model = Model { ini, config: Some("General".into()), ..Model::default() };
            // Reading it tells what is wrong, in its own row.
            let runs = model.runs().unwrap_or_else(|_| vec![model]);
            models.extend(runs.into_iter().map(|model| (name.clone(), model)));
        }
    }
    console::catch_interrupts()?;
    let surveyed = Mutex::new(Vec::new());
    in_parallel(&(0..models.len()).collect::<Vec<_>>(), arguments.jobs, |index| {
        let (name, model) = &models[index];
        let run = Surveyed::new(name, model, measure(model, arguments.duration));
        surveyed.lock().expect("no survey panics").push((index, run));
        Ok(())
    })?;
    if console::interrupted() {
        return Ok(Status::Interrupted);
    }
    let mut surveyed = surveyed.into_inner().expect("no survey panics");
    surveyed.sort_by_key(|(index, _)| *index);
    let runs: Vec<_> = surveyed.into_iter().map(|(_, run)| run).collect();
    match arguments.json {
        true => console::print_json(&survey::json(&runs))?,
        false => console::print(survey::text(&runs, arguments.details))?,
    }
    Ok(Status::well_if(runs.iter().all(Surveyed::is_well)))
}

fn measure(model: &Model, longest: Option<Duration>) -> Result<survey::Measured> {
    let reading = model.read_assuming(&["all".into()])?;
    let limit = reading.time_limit.into_iter().chain(longest).min().unwrap_or(USUAL_TIME);
    let monitored =
        Model { time_limit: Some(limit), ..model.clone() }.simulate_and_check(&reading, &mut UntilInterrupted);
    Ok(survey::Measured { reading, monitored })
}

struct UntilInterrupted;

impl skewline_sim::Observer for UntilInterrupted {
    fn progress(&mut self, _: skewline_core::TrueTime) -> std::ops::ControlFlow<()> {
        if console::interrupted() { std::ops::ControlFlow::Break(()) } else { std::ops::ControlFlow::Continue(()) }
    }
}

/// Links to folders are not followed, since they may lead in a circle.
fn ini_files(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in path.read_dir()? {
        let entry = entry?;
        if entry.file_type()?.is_dir() || entry.file_name() == "omnetpp.ini" {
            files.extend(ini_files(&entry.path())?);
        }
    }
    files.sort();
    Ok(files)
}

fn name_of(ini: &Path, root: &Path) -> String {
    let own = if ini.ends_with("omnetpp.ini") { ini.parent().unwrap_or(ini) } else { ini };
    let below = own.strip_prefix(root).ok().filter(|below| !below.as_os_str().is_empty());
    below.map(Path::as_os_str).or(own.file_name()).unwrap_or(ini.as_os_str()).to_string_lossy().into_owned()
}
