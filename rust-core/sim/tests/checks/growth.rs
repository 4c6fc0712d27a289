//! Looks for a delay that keeps rising, however far it still is from its bound.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::{Duration, TrueTime};
use skewline_sim::script::{self, Script};
use skewline_sim::{Observer, Options, simulate};

use super::share_of_bound;

const QUARTERS: usize = 4;
/// Each run is four times as long as the last. A backlog that builds up slowly can take minutes to level off.
const RUNS: usize = 7;
const MOST_RUNS: usize = 10;

/// Returns the tally of the last run, and how many runs it took.
pub(crate) fn run_while_rising(
    network: &Network,
    analysis: &Analysis,
    first: &Options,
) -> Result<(Tally, usize), String> {
    let mut options = first.clone();
    let mut rising: Vec<_> = (0..analysis.paths.len()).filter(|&it| analysis.paths[it].bound().is_some()).collect();
    let mut last_rises = vec![Duration::ZERO; analysis.paths.len()];
    for runs in 1..=MOST_RUNS {
        let mut watch = Watch::new(analysis, options.duration);
        let run = simulate(network, analysis, &options, &mut watch).unwrap();
        if super::is_void(&run, analysis)? {
            return Ok((run.tally, runs));
        }
        let tally = run.tally;
        share_of_bound(&tally, analysis)?;
        if let Some(path) = rising.iter().find(|&&path| tally.paths[path].received < watch.due[path]) {
            return Err(format!("a frame is overdue on path {path}"));
        }
        rising.retain(|&path| watch.peaks[path].is_sorted_by(|earlier, later| earlier < later));
        // Rare coincidences raise a peak by less and less. Real growth rises four times as much in each run.
        let rises: Vec<_> = watch.peaks.iter().map(|peaks| peaks[QUARTERS - 1] - peaks[0]).collect();
        rising.retain(|&path| runs < RUNS || rises[path] > last_rises[path] * 2);
        if runs > 1 && !rising.is_empty() {
            // A beat raises the delay wherever a run starts. Growth needs what has built up before.
            let [second, last] = [1, 3].map(|quarter| started_late(network, analysis, &options, quarter));
            rising.retain(|&path| (last[path] - second[path]) * 2 < watch.peaks[path][3] - watch.peaks[path][1]);
        }
        if rising.is_empty() {
            return Ok((tally, runs));
        }
        (options.duration, last_rises) = (options.duration * 4, rises);
    }
    Err(format!("the delay on path {} keeps rising below its bound, last by {}", rising[0], last_rises[rising[0]]))
}

/// For each path, the largest delay in that `quarter` of a run whose sources are silent until then.
fn started_late(network: &Network, analysis: &Analysis, whole: &Options, quarter: usize) -> Vec<Duration> {
    let length = Duration::from_fs(whole.duration.fs() / QUARTERS as i128);
    let (mut options, script) = (whole.clone(), Script { silent_until: length * quarter as i128, ..Script::default() });
    options.duration = script.silent_until + length;
    let tally = script::run(network, analysis, &options, &script, &mut ()).unwrap().tally;
    tally.paths.iter().map(|path| path.max_delay.unwrap_or_default()).collect()
}

struct Watch<'a> {
    analysis: &'a Analysis,
    duration: Duration,
    /// For each path, the largest delay in each quarter of the run.
    peaks: Vec<[Duration; QUARTERS]>,
    /// For each path, the frames that were released more than their bound before the end.
    due: Vec<u64>,
}

impl<'a> Watch<'a> {
    fn new(analysis: &'a Analysis, duration: Duration) -> Self {
        let paths = analysis.paths.len();
        Self { analysis, duration, peaks: vec![[Duration::ZERO; QUARTERS]; paths], due: vec![0; paths] }
    }
}

impl Observer for Watch<'_> {
    fn frame(&mut self, event: &FrameEvent) {
        match *event {
            FrameEvent::Released { flow, at } => {
                for (path, due) in self.analysis.paths.iter().zip(&mut self.due).filter(|it| it.0.flow == flow) {
                    *due += u64::from(path.bound().is_some_and(|bound| at + bound <= TrueTime::at(self.duration)));
                }
            }
            FrameEvent::Received { path, released, at } => {
                let quarter = (at.fs() * QUARTERS as i128 / (self.duration.fs() + 1)) as usize;
                self.peaks[path][quarter] = self.peaks[path][quarter].max(at - released);
            }
            FrameEvent::Dropped { .. } => {}
        }
    }
}
