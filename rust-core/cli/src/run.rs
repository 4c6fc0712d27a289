//! One simulation on either engine, and what is recorded of it.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Result, ensure};
use skewline_core::analysis::{Analysis, analyze_with_buffer};
use skewline_core::network::{Network, Route};
use skewline_core::regulator::Decision;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::{Duration, LocalTime, TrueTime};
use skewline_formats::FileError;
use skewline_formats::frame_log::FrameLog;
use skewline_formats::trace::{Entry, TraceWriter};
use skewline_inet::{Model, Monitored, Reading};
use skewline_sim::{Observer, Options};

use crate::console::{self, Progress};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Engine {
    Builtin,
    Inet,
}

impl Engine {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Builtin => "builtin",
            Self::Inet => "inet",
        }
    }
}

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Limits {
    /// The network time to simulate [default: a model's sim-time-limit, or 1s]
    #[arg(long = "for", value_name = "TIME", allow_hyphen_values = true)]
    pub(crate) duration: Option<Duration>,
    /// The frames that each output queue holds; more are dropped
    #[arg(long, value_name = "FRAMES", default_value_t = Options::DEFAULT_BUFFER)]
    pub(crate) buffer: usize,
    /// Send frames of any size from a flow's min-frame to its frame, and not only the largest
    #[arg(long)]
    pub(crate) vary_sizes: bool,
}

impl Limits {
    pub(crate) fn options(&self, seed: u64, time_limit: Option<Duration>) -> Result<Options> {
        let mut options = Options::new(self.duration.or(time_limit).unwrap_or(Duration::SECOND));
        (options.seed, options.buffer, options.vary_sizes) = (seed, self.buffer, self.vary_sizes);
        options.validate()?;
        Ok(options)
    }

    /// A buffer that the user has chosen is part of the network.
    pub(crate) fn apply(&self, network: &Network, analysis: &mut Analysis) -> Result<()> {
        if self.buffer != Options::DEFAULT_BUFFER {
            *analysis = analyze_with_buffer(network, self.buffer as u64)?;
        }
        Ok(())
    }
}

/// What to keep of a run, beside its counts.
#[derive(Default)]
pub(crate) struct Wishes<'a> {
    /// Into about how many slices of time to cut each path's delays.
    pub(crate) slices: usize,
    pub(crate) trace: Option<&'a Path>,
    pub(crate) frames: Option<&'a Path>,
    pub(crate) progress: Option<Progress>,
}

pub(crate) struct Outcome {
    pub(crate) engine: Engine,
    pub(crate) tally: Tally,
    pub(crate) simulated: Duration,
    pub(crate) partial: bool,
    pub(crate) peaks: Peaks,
    /// Why the bounds do not apply to this run.
    pub(crate) void: Option<String>,
}

pub(crate) fn simulate(
    network: &Network,
    analysis: &Analysis,
    engine: Engine,
    options: &Options,
    wishes: Wishes<'_>,
) -> Result<Outcome> {
    let (trace, mut recorder) = (wishes.trace, Recorder::new(network, analysis, options, wishes)?);
    let (tally, simulated) = match engine {
        Engine::Builtin => {
            recorder.trace = trace.map(|path| Trace::create(path, network, analysis)).transpose()?;
            let run = skewline_sim::simulate(network, analysis, options, &mut recorder)?;
            (run.tally, run.simulated)
        }
        Engine::Inet => skewline_inet::simulate(network, analysis, options, trace, &mut recorder)?,
    };
    let broken = match engine {
        Engine::Builtin => analysis.broken_in_run(network, options.seed, simulated)?,
        Engine::Inet => None,
    };
    let void = broken.or_else(|| overflow(&tally, options));
    Ok(Outcome { engine, tally, simulated, partial: simulated < options.duration, peaks: recorder.finish()?, void })
}

/// The default buffer is not part of the verdicts, so a run that fills it has to say so.
fn overflow(tally: &Tally, options: &Options) -> Option<String> {
    let has_lost = tally.paths.iter().any(|path| path.bound.is_some() && path.dropped > 0);
    let lost =
        || format!("frames of a flow with a bound were dropped, with a buffer of {}; raise --buffer", options.buffer);
    has_lost.then(lost)
}

/// Runs the user's own `model` in INET.
pub(crate) fn monitor(model: &Model, reading: &Reading, options: &Options, wishes: Wishes<'_>) -> Result<Outcome> {
    ensure!(wishes.trace.is_none(), "a model is traced by the traceFile of its AtsMeters; leave out --trace");
    ensure!(!options.vary_sizes, "a model's sources choose their own sizes; leave out --vary-sizes");
    ensure!(options.seed == 0, "a model's seeds follow from its run; use -r in place of --seed");
    ensure!(
        options.buffer == Options::DEFAULT_BUFFER,
        "a model's queues have their own packetCapacity; leave out --buffer"
    );
    let mut recorder = Recorder::new(&reading.network, &reading.analysis, options, wishes)?;
    let model = Model { time_limit: Some(options.duration), ..model.clone() };
    let Monitored { tally, simulated, interrupted, void, notes } = model.simulate(reading, &mut recorder)?;
    notes.iter().for_each(console::note);
    Ok(Outcome { engine: Engine::Inet, tally, simulated, partial: interrupted, peaks: recorder.finish()?, void })
}

/// Each path's largest delay in each slice of time. Its size does not depend on the length of the run.
pub(crate) struct Peaks {
    /// A slice is two to this power femtoseconds long, which spares a division for every frame.
    shift: u32,
    paths: usize,
    /// Slice after slice, so that the present one stays in the cache.
    delays: Vec<Option<Duration>>,
}

impl Peaks {
    fn new(paths: usize, duration: Duration, at_least: usize) -> Self {
        let shift = (duration.fs() / at_least.max(1) as i128).max(1).ilog2();
        let slices = (duration.fs() >> shift) as usize + 1;
        Self { shift, paths, delays: vec![None; paths * slices] }
    }

    /// The start of each slice in which a frame arrived, and its largest delay.
    pub(crate) fn of(&self, path: usize) -> impl Iterator<Item = (TrueTime, Duration)> {
        let slices = (0_i128..).zip(self.delays[path..].iter().step_by(self.paths));
        slices.filter_map(|(slice, delay)| Some((TrueTime::from_fs(slice << self.shift), (*delay)?)))
    }
}

struct Trace {
    writer: TraceWriter,
    /// For each hop that has a regulator, its number in the trace and its group.
    regulators: Vec<Option<(usize, usize)>>,
}

impl Trace {
    fn create(path: &Path, network: &Network, analysis: &Analysis) -> Result<Self> {
        let (mut writer, mut regulators, mut numbers) = (TraceWriter::create(path)?, Vec::new(), HashMap::new());
        for (hop, setting) in analysis.routes.hops.iter().zip(&analysis.settings) {
            let Some((scheduler, setting)) = hop.metering.map(|metering| metering.scheduler).zip(setting.clone())
            else {
                regulators.push(None);
                continue;
            };
            let (bucket, next) = (&analysis.routes.schedulers[scheduler], numbers.len());
            let number = *numbers.entry(scheduler).or_insert(next);
            // The engine does not tell of a node's own flows, so a replay would miss the tokens that they take.
            let meters_own_flows = |route: &Route| {
                route.metering.is_some_and(|own| analysis.routes.schedulers[own.scheduler].group == bucket.group)
            };
            ensure!(
                bucket.meter.is_none() || !analysis.routes.flows.iter().any(meters_own_flows),
                "a meter or a group that takes both a node's own flows and others cannot be traced"
            );
            regulators.push(Some((number, bucket.group)));
            if number == next {
                let regulator = || format!("{}@{}", network.flows[hop.flow].name, network.nodes[bucket.node].name);
                let name = bucket.meter.map_or_else(regulator, |meter| network.meters[meter].name.clone());
                let max_residence = if bucket.policer { Some(Duration::ZERO) } else { bucket.max_residence };
                writer.record(&Entry::Regulator { name, setting, max_residence })?;
            }
        }
        Ok(Self { writer, regulators })
    }
}

struct Recorder {
    duration: Duration,
    peaks: Peaks,
    frames: Option<FrameLog>,
    trace: Option<Trace>,
    progress: Option<Progress>,
    /// The first write that failed. It ends the run.
    failure: Option<FileError>,
}

impl Recorder {
    fn new(network: &Network, analysis: &Analysis, options: &Options, wishes: Wishes<'_>) -> Result<Self> {
        Ok(Self {
            duration: options.duration,
            peaks: Peaks::new(analysis.paths.len(), options.duration, wishes.slices),
            frames: wishes.frames.map(|path| FrameLog::create(path, network, analysis)).transpose()?,
            trace: None,
            progress: wishes.progress,
            failure: None,
        })
    }

    fn finish(self) -> Result<Peaks> {
        self.failure.map_or(Ok(()), Err)?;
        self.frames.map_or(Ok(()), FrameLog::finish)?;
        self.trace.map_or(Ok(()), |trace| trace.writer.finish())?;
        Ok(self.peaks)
    }

    fn trace(&mut self, hop: usize, entry: impl FnOnce(usize, usize) -> Entry) {
        if let Some(Trace { writer, regulators }) = &mut self.trace
            && let Some((regulator, group)) = regulators[hop]
            && let Err(failure) = writer.record(&entry(regulator, group))
        {
            self.failure.get_or_insert(failure);
        }
    }
}

impl Observer for Recorder {
    #[inline]
    fn frame(&mut self, event: &FrameEvent) {
        if let FrameEvent::Received { path, released, at } = *event {
            let Peaks { shift, paths, delays } = &mut self.peaks;
            let slice = ((at.fs() >> *shift) as usize * *paths).min(delays.len() - *paths);
            let peak = &mut delays[slice + path];
            *peak = (*peak).max(Some(at - released));
        }
        if let Some(Err(failure)) = self.frames.as_mut().map(|log| log.record(event)) {
            self.failure.get_or_insert(failure);
        }
    }

    #[inline]
    fn decided(&mut self, hop: usize, arrival: LocalTime, bits: u64, decision: Decision) {
        self.trace(hop, |regulator, group| Entry::Frame { regulator, group, arrival, bits, decision });
    }

    fn stepped_back(&mut self, hop: usize, now: LocalTime, by: Duration) {
        self.trace(hop, |regulator, _| Entry::SteppedBack { regulator, now, by });
    }

    fn progress(&mut self, now: TrueTime) -> ControlFlow<()> {
        if let Some(progress) = &self.progress {
            progress.show(now.since_zero().seconds_f64() / self.duration.seconds_f64());
        }
        if console::interrupted() || self.failure.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
