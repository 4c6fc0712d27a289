//! The built-in engine: links, queues with their shapers and gates, regulators and clocks, in exact time.
//!
//! ```
//! use skewline_core::analysis::analyze;
//! use skewline_core::network::{Contract, Flow, Link, Network, Node};
//! use skewline_sim::{Options, simulate};
//!
//! let mut network = Network::default();
//! network.nodes = ["a", "b"].map(Node::new).into();
//! network.links.push(Link::new("a", "b", 100_000_000.into()));
//! network.flows.push(Flow::new("f", ["a", "b"], 992 * 8, Contract::Period("1ms".parse()?)));
//!
//! let run = simulate(&network, &analyze(&network)?, &Options::new("1s".parse()?), &mut ())?;
//! assert_eq!(run.tally.paths[0].max_delay, Some("80us".parse()?));
//! # Ok::<(), skewline_core::Invalid>(())
//! ```

mod agenda;
#[doc(hidden)]
pub mod clocks;
mod delayer;
mod engine;
#[doc(hidden)]
pub mod gptp;
mod port;
mod queue;
#[doc(hidden)]
pub mod script;
mod shaped;
pub mod witness;

use std::ops::ControlFlow;

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::regulator::Decision;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

/// How long a run lasts, and what it draws at random.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Events at exactly this time still happen.
    pub duration: Duration,
    /// Selects the clocks' jitter and wander, and the latencies and sizes that vary.
    pub seed: u64,
    /// The frames that each output queue holds, those waiting for their regulator included. More are dropped.
    pub buffer: usize,
    /// Frames take any whole bytes from their flow's smallest to its largest. Otherwise all have the largest.
    pub vary_sizes: bool,
}

impl Options {
    /// The frames that an output queue holds, unless `buffer` is changed.
    pub const DEFAULT_BUFFER: usize = 100_000;

    /// For so much true time.
    pub fn new(duration: Duration) -> Self {
        Self { duration, seed: 0, buffer: Self::DEFAULT_BUFFER, vary_sizes: false }
    }

    /// Refuses values that are out of range.
    pub fn validate(&self) -> Result<(), Invalid> {
        if self.duration <= Duration::ZERO || self.duration > Duration::LONGEST_RUN {
            return Err(Invalid::new("the time to simulate is out of range", "give more than 0s, up to 10 years"));
        }
        if self.buffer == 0 {
            return Err(Invalid::new("the buffer holds nothing", "give at least one frame"));
        }
        Ok(())
    }
}

/// Sees a run as it goes, so that nothing has to be stored. A `hop` is an index into the analysis's routes.
pub trait Observer {
    /// Each path's frames come in order, unless a latency varies. A reception may be told up to a frame time
    /// and a link delay early.
    fn frame(&mut self, _event: &FrameEvent) {}

    /// For the scheduler at the end of a hop, shared or not. A meter in a talker has no hop, and is not told of.
    fn decided(&mut self, _hop: usize, _arrival: LocalTime, _bits: u64, _decision: Decision) {}

    /// Told before the regulator's next decision, if the network has a maximum residence time.
    fn stepped_back(&mut self, _hop: usize, _now: LocalTime, _by: Duration) {}

    /// A frame of so many `bits` joins the queue of a hop, and is eligible from `ready`. Its flow numbers it from 1.
    #[doc(hidden)]
    fn queued(&mut self, _hop: usize, _number: u32, _bits: u32, _joined: TrueTime, _ready: TrueTime) {}

    /// The time of its last bit has become certain.
    #[doc(hidden)]
    fn sent(&mut self, _hop: usize, _number: u32, _last_bit: TrueTime) {}

    /// Under gPTP, what each node's synchronized clock shows, about four times in each Sync interval.
    #[doc(hidden)]
    fn clocks(&mut self, _now: TrueTime, _readings: &[LocalTime]) {}

    /// Called every few thousand events. `Break` ends the run early.
    fn progress(&mut self, _now: TrueTime) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Observer for () {}

/// The engine owns its observer, so that it can be cloned.
struct Lent<'a, O>(&'a mut O);

impl<O: Observer> Observer for Lent<'_, O> {
    #[inline]
    fn frame(&mut self, event: &FrameEvent) {
        self.0.frame(event);
    }

    #[inline]
    fn decided(&mut self, hop: usize, arrival: LocalTime, bits: u64, decision: Decision) {
        self.0.decided(hop, arrival, bits, decision);
    }

    fn stepped_back(&mut self, hop: usize, now: LocalTime, by: Duration) {
        self.0.stepped_back(hop, now, by);
    }

    #[inline]
    fn queued(&mut self, hop: usize, number: u32, bits: u32, joined: TrueTime, ready: TrueTime) {
        self.0.queued(hop, number, bits, joined, ready);
    }

    #[inline]
    fn sent(&mut self, hop: usize, number: u32, last_bit: TrueTime) {
        self.0.sent(hop, number, last_bit);
    }

    fn clocks(&mut self, now: TrueTime, readings: &[LocalTime]) {
        self.0.clocks(now, readings);
    }

    fn progress(&mut self, now: TrueTime) -> ControlFlow<()> {
        self.0.progress(now)
    }
}

/// The result of a simulation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The counts and delays of each path.
    pub tally: Tally,
    /// Less than was asked for, if the observer ended the run.
    pub simulated: Duration,
    /// Frames sent, counted once for each link.
    pub crossings: u64,
    #[doc(hidden)]
    pub gptp: gptp::Record,
}

/// Runs the `network` with the regulator settings of its `analysis`.
pub fn simulate(
    network: &Network,
    analysis: &Analysis,
    options: &Options,
    observer: &mut impl Observer,
) -> Result<Run, Invalid> {
    options.validate()?;
    Ok(engine::Engine::new(network, analysis, options, Lent(observer))?.run())
}
