//! What the nodes' clocks showed in a run under gPTP. Its size does not depend on the length of the run.

use skewline_core::analysis::Analysis;
use skewline_core::gptp::{Breach, Watch};
use skewline_core::network::{ClockId, Network};
use skewline_core::{Duration, LocalTime, TrueTime};

const SLICES: i128 = 600;

pub(crate) struct ClockSamples {
    pub(crate) grandmaster: usize,
    duration: Duration,
    /// For each slice of time that has a sample: its start, and each node's largest lead or lag in seconds.
    pub(crate) slices: Vec<(TrueTime, Vec<f64>)>,
    /// The built-in engine checks its clocks itself.
    watch: Option<(Watch, Vec<String>)>,
    pub(super) breach: Option<Breach>,
}

impl ClockSamples {
    /// There are none without gPTP.
    pub(super) fn new(network: &Network, analysis: &Analysis, duration: Duration, checks: bool) -> Option<Self> {
        let (reliance, grandmaster) =
            analysis.reliance().zip(analysis.routes.masters.iter().position(Option::is_none))?;
        let names = network.nodes.iter().map(|node| node.name.clone()).collect();
        let watch = checks.then(|| (reliance.watch.clone(), names));
        Some(Self { grandmaster, duration, slices: Vec::new(), watch, breach: None })
    }

    pub(super) fn add(&mut self, now: TrueTime, readings: &[LocalTime]) {
        let start = TrueTime::from_fs(now.fs() * SLICES / self.duration.fs() * self.duration.fs() / SLICES);
        if self.slices.last().is_none_or(|(last, _)| *last != start) {
            self.slices.push((start, vec![0.0; readings.len()]));
        }
        for (kept, &reading) in self.slices.last_mut().into_iter().flat_map(|(_, errors)| errors).zip(readings) {
            let error = (reading - readings[self.grandmaster]).seconds_f64();
            *kept = if error.abs() > kept.abs() { error } else { *kept };
        }
        if let Some((watch, names)) = self.watch.as_ref().filter(|_| self.breach.is_none()) {
            let node = |clock: ClockId| if let ClockId::Node(node) = clock { Some(node) } else { None };
            let name = |clock: ClockId| node(clock).map(|node| names[node].clone()).unwrap_or_default();
            self.breach = watch.check_clocks(now, |clock| Some(readings[node(clock)?]), name);
        }
    }
}
