//! Runs an exported scenario, and reads the frames back from its monitor's log.

use std::ops::ControlFlow;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::Tally;
use skewline_core::{Duration, TrueTime};
use skewline_formats::frame_log;
use skewline_sim::{Observer, Options};

use crate::Plugin;
use crate::process::{self, Line};

const QUIET: [&str; 9] = [
    "-uCmdenv",
    "--cmdenv-status-frequency=0.2s",
    "--cmdenv-autoflush=true",
    "--**.statistic-recording=false",
    "--**.scalar-recording=false",
    "--**.param-recording=false",
    "--*.atsConfigurator.alert=false",
    "--*.boundMonitor.alert=false",
    "--*.boundMonitor.frameLogFile=\"frames.csv\"",
];

/// Returns the counts, and the time that was simulated.
pub fn simulate(
    network: &Network,
    analysis: &Analysis,
    options: &Options,
    trace: Option<&Path>,
    observer: &mut impl Observer,
) -> Result<(Tally, Duration)> {
    let folder = tempfile::tempdir().context("cannot create a temporary folder")?;
    crate::export(network, analysis, options, None, folder.path())?;
    let mut command = Command::new(Plugin::find()?.launcher);
    process::shield_from_ctrl_c(command.current_dir(folder.path()).args(QUIET));
    if let Some(trace) = trace {
        // Leaves a trace even if there is no regulator. The link spares quoting the user's path for an ini file.
        skewline_formats::trace::TraceWriter::create(trace)?.finish()?;
        std::os::unix::fs::symlink(std::path::absolute(trace)?, folder.path().join("trace"))?;
        command.arg("--**.traceFile=\"trace\"");
    }
    let stopped_at = follow(command, observer)?;
    let mut tally = Tally::new(network, analysis);
    frame_log::read(&folder.path().join("frames.csv"), |event| {
        tally.record(&event);
        observer.frame(&event);
    })?;
    Ok((tally, stopped_at.unwrap_or(options.duration)))
}

/// Runs the simulation to its end, or until the `observer` has had enough; then it returns the time reached.
fn follow(command: Command, observer: &mut impl Observer) -> Result<Option<Duration>> {
    let (mut now, mut finished) = (Duration::ZERO, false);
    let interrupted = process::follow(command, |line| {
        let Line::Text(line) = line else { return Ok(ControlFlow::Continue(())) };
        finished |= line.contains("time limit reached");
        let time = line.split_once(" t=").and_then(|(_, rest)| rest.split([' ', 's', ',']).next()?.parse().ok());
        let Some(seconds) = time.filter(|_| !finished) else { return Ok(ControlFlow::Continue(())) };
        now = Duration::from_seconds_f64(seconds);
        Ok(observer.progress(TrueTime::at(now)))
    })?;
    Ok((interrupted && !finished).then_some(now))
}
