//! A second method of analysis: a linear program whose largest solution bounds a path's delay through first-in,
//! first-out queues. docs/linear-program.md has the proof.
//!
//! The queues before a path are unfolded into a [`tree`], which gives the [`constraints`] of a [`program`]. A solver
//! works on that in doubles, and its answer counts only as far as exact arithmetic confirms it.

mod constraints;
mod program;
mod solver;
mod tree;

use std::fmt;
use std::time::Instant;

use skewline_core::analysis::Analysis;
use skewline_core::analysis::fifo::{FifoNetwork, NotFifo, Place, fifo_network};
use skewline_core::network::Network;
use skewline_core::{Duration, Invalid};
use tree::Tree;

/// The programs for the paths of one network.
#[doc(hidden)]
pub struct Programs(FifoNetwork);

/// Why the usual bound of a path stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
#[non_exhaustive]
pub enum Usual {
    DoesNotApply(NotFifo),
    TooLarge,
    OutOfTime,
    NoLower,
}

impl Usual {
    pub const NO_BOUND: Self = Self::DoesNotApply(NotFifo::NoBound);
}

impl Programs {
    pub fn of(network: &Network, analysis: &Analysis) -> Result<Self, Invalid> {
        fifo_network(network, analysis).map(Self)
    }

    /// A bound below the usual one for that entry of the analysis's `paths`, if one is found by the `deadline`.
    pub fn bound(&self, path: usize, deadline: Instant) -> Result<Duration, Usual> {
        let path = self.0.paths[path].as_ref().map_err(|&why| Usual::DoesNotApply(why))?;
        let (mut bound, mut why) = (path.elsewhere, Usual::NoLower);
        for leg in &path.legs {
            let usual = self.usual_delay(leg);
            bound += match self.solve(leg, usual, deadline) {
                Ok(delay) => delay.min(usual),
                Err(failure) => {
                    why = failure;
                    usual
                }
            };
        }
        match bound < path.bound {
            true => Ok(bound),
            false if Instant::now() >= deadline => Err(Usual::OutOfTime),
            false => Err(why),
        }
    }

    /// From joining the first queue of a `leg` until the last bit leaves the last.
    fn usual_delay(&self, leg: &[Place]) -> Duration {
        let entries = leg.iter().map(|place| &self.0.queues[place.queue].entries[place.entry]);
        let transits = entries.clone().skip(1).filter_map(|entry| Some(entry.feeder?.transit));
        entries.map(|entry| entry.delay).chain(transits).fold(Duration::ZERO, |sum, time| sum + time)
    }

    fn solve(&self, leg: &[Place], usual: Duration, deadline: Instant) -> Result<Duration, Usual> {
        let time_left = || deadline.checked_duration_since(Instant::now()).ok_or(Usual::OutOfTime);
        time_left()?;
        let tree = Tree::unfold(&self.0.queues, leg).ok_or(Usual::TooLarge)?;
        let (program, second) = constraints::of(&self.0.queues, &tree, usual);
        let weights = solver::weights(&program, time_left()?).ok_or(Usual::NoLower)?;
        Ok(Duration::at_least(&(program.proved_by(&weights) / second).min(usual.seconds())))
    }
}

impl fmt::Display for Usual {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::DoesNotApply(NotFifo::NoBound) => "it has no bound to lower",
            Self::DoesNotApply(NotFifo::Regulated) => "it passes a regulator",
            Self::DoesNotApply(NotFifo::Replicated) => "copies of its frames meet on its way",
            Self::DoesNotApply(_) => "none of its ports has strict priority alone, and time to spare",
            Self::TooLarge => "its program would be too large",
            Self::OutOfTime => "the time ran out",
            Self::NoLower => "its program gives no smaller bound",
        })
    }
}
