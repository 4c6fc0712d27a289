//! Whether gPTP really holds a model's clocks together. It is measured, since there are many ways to keep it from that.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use skewline_core::Duration;
use skewline_core::network::{Network, Node};

use crate::model::scratch;
use crate::{Model, process};

/// In a second, clocks that are 200 ppm apart part by ten times as much if nothing steers them.
const MOST_APART: Duration = Duration::from_fs(20 * Duration::MICROSECOND.fs());

impl Model {
    /// The nodes that do not follow the `grandmaster` after a second, in a model that `skewline-record`s in femtoseconds.
    #[doc(hidden)]
    pub fn nodes_out_of_lock(&self, network: &Network, grandmaster: &str) -> Result<Vec<String>> {
        // Its own oscillators may be too far off for the servo, or so alike that a node without Syncs would not show.
        let as_written = self.run_for_a_second(grandmaster, Vec::new())?;
        // OMNeT++ does not keep the order of such options, so no two may match one parameter.
        let oscillator = |node: &Node| {
            let (path, drift) =
                (format!("--*.{}.clock.oscillator", node.name), if node.name == grandmaster { -100 } else { 100 });
            [format!("{path}.typename=\"SkewOscillator\""), format!("{path}.driftRate={drift}ppm")]
        };
        match as_written.is_empty() {
            true => self.run_for_a_second(grandmaster, network.nodes.iter().flat_map(oscillator).collect()),
            false => Ok(as_written),
        }
    }

    fn run_for_a_second(&self, grandmaster: &str, options: Vec<String>) -> Result<Vec<String>> {
        let scratch = scratch()?;
        let samples = scratch.path().join("clocks.csv");
        let mut command = Self { time_limit: Some(Duration::SECOND), ..self.clone() }.command(scratch.path())?;
        command.args(options).args(["--*.clockRecorder.startTime=0.99s", "--**.alert=false", "--cpu-time-limit=3600s"]);
        command.arg(format!("--*.clockRecorder.sampleFile={:?}", samples.display().to_string()));
        process::follow(command, |_| Ok(ControlFlow::Continue(())))?;
        let text = std::fs::read_to_string(&samples).context("the clocks were not recorded")?;
        let (names, readings) = text.lines().next().zip(text.lines().nth(1)).context("the clocks were not recorded")?;
        let clocks =
            || names.split(',').zip(readings.split(',').map(|it| it.parse().ok().map(Duration::from_fs))).skip(1);
        let own = clocks().find(|&(name, _)| name == grandmaster).and_then(|(_, reading)| reading);
        let is_locked =
            |reading: Option<Duration>| reading.zip(own).is_some_and(|(it, own)| (it - own).abs() <= MOST_APART);
        Ok(clocks().filter(|&(_, reading)| !is_locked(reading)).map(|(name, _)| name.to_owned()).collect())
    }
}
