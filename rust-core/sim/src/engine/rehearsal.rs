//! Many short runs of one network that differ only in when its sources start. The engine is set up once.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::source::Releases;
use skewline_core::tally::{FrameEvent, PathTally};
use skewline_core::{Duration, Invalid, TrueTime};

use super::Engine;
use crate::script::Script;
use crate::{Observer, Options};

/// The frame that took longest from its release to the end of some hop.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slowest {
    pub(crate) delay: Duration,
    pub(crate) last_bit: TrueTime,
}

#[derive(Clone)]
struct Probe {
    /// The watched hops count as paths from this one on.
    first_path: usize,
    slowest: Vec<Slowest>,
}

impl Observer for Probe {
    fn frame(&mut self, event: &FrameEvent) {
        if let FrameEvent::Received { path, released, at } = *event
            && let Some(slowest) = path.checked_sub(self.first_path).map(|index| &mut self.slowest[index])
            && at - released > slowest.delay
        {
            *slowest = Slowest { delay: at - released, last_bit: at };
        }
    }
}

pub(crate) struct Rehearsal<'a>(Engine<'a, Probe>);

impl<'a> Rehearsal<'a> {
    /// For a `silent` network.
    pub(crate) fn new(
        silent: &Network,
        analysis: &'a Analysis,
        options: &Options,
        watched: &[usize],
    ) -> Result<Self, Invalid> {
        let probe = Probe { first_path: analysis.paths.len(), slowest: vec![Slowest::default(); watched.len()] };
        let script = Script { has_ideal_measurements: true, ..Script::default() };
        let mut engine = Engine::scripted(silent, analysis, options, &script, probe)?;
        for &hop in watched {
            engine.hops[hop].path = Some(engine.counter.tally.paths.len() as u32);
            engine.counter.tally.paths.push(PathTally::default());
        }
        Ok(Self(engine))
    }

    /// Returns the slowest frame of each watched hop, and the link crossings that the run took.
    pub(crate) fn run<'b>(&self, sources: impl Iterator<Item = (usize, &'b Releases)>) -> (Vec<Slowest>, u64) {
        let mut engine = self.0.clone();
        for (flow, releases) in sources {
            engine.sources[flow].releases = releases.clone();
            engine.plan_release(flow, TrueTime::ZERO);
        }
        engine.run_to_end();
        (engine.observer.slowest, engine.crossings)
    }
}
