//! Runs an exported scenario, and reads the frames back from its monitor's log.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::Tally;
use skewline_core::{Duration, TrueTime};
use skewline_formats::frame_log;
use skewline_sim::{Observer, Options};

use crate::Plugin;

const QUIET: [&str; 8] = [
    "-uCmdenv",
    "--cmdenv-status-frequency=0.2s",
    "--cmdenv-autoflush=true",
    "--**.statistic-recording=false",
    "--**.scalar-recording=false",
    "--**.param-recording=false",
    "--*.atsConfigurator.alert=false",
    "--*.boundMonitor.frameLogFile=\"frames.csv\"",
];
/// The lines of OMNeT++'s output that an error quotes.
const LINES_KEPT: usize = 6;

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
    // In a group of its own, it gets Ctrl-C from us alone. A second signal would kill it before it has finished.
    command.current_dir(folder.path()).args(QUIET).stdin(Stdio::null()).process_group(0);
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
fn follow(mut command: Command, observer: &mut impl Observer) -> Result<Option<Duration>> {
    let (reader, writer) = io::pipe()?;
    let mut child = command.stdout(writer.try_clone()?).stderr(writer).spawn().context("cannot start OMNeT++")?;
    // Its copies of the pipe would keep the loop below from ending.
    drop(command);
    let (mut last_lines, mut now, mut finished, mut signalled) = (VecDeque::new(), Duration::ZERO, false, false);
    for line in BufReader::new(reader).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        finished |= line.contains("time limit reached");
        let time = line.split_once(" t=").and_then(|(_, rest)| rest.split([' ', 's', ',']).next()?.parse().ok());
        if let Some(seconds) = time {
            now = Duration::from_seconds_f64(seconds);
            if !finished && !signalled && observer.progress(TrueTime::at(now)).is_break() {
                signalled = true;
                kill_process(Pid::from_child(&child), Signal::INT)?;
            }
        }
        if !line.trim().is_empty() {
            last_lines.push_back(line);
            last_lines.drain(..last_lines.len().saturating_sub(LINES_KEPT));
        }
    }
    let (status, interrupted) = (child.wait()?, signalled && !finished);
    let ended_well = status.success() || (interrupted && last_lines.iter().any(|line| line.contains("Calling finish")));
    ensure!(ended_well, "INET failed ({status}):\n{}", Vec::from(last_lines).join("\n"));
    Ok(interrupted.then_some(now))
}
