//! What a node's ports can be set to.

use super::PRIORITIES;
use crate::error::require;
use crate::{Duration, Invalid, Rational};

/// Something that a design can bring to a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mechanism {
    /// A gate control list (802.1Qbv).
    Gates,
    /// Frame preemption (802.1Qbu). Both ends of a link need it.
    Preemption,
    /// A credit-based shaper (802.1Qav).
    Cbs,
}

/// By default a node offers everything, without a limit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    pub mechanisms: Option<Vec<Mechanism>>,
    /// Of each port, numbered from zero.
    pub queues: Option<u8>,
    /// The most entries in a gate control list.
    pub gate_entries: Option<u32>,
    /// How often each queue's gate may open in a cycle.
    pub gate_windows: Option<u32>,
    /// Each entry lasts a multiple of this.
    pub gate_step: Option<Duration>,
    /// The profile that these come from. Such a node has only the regulators that it offers.
    #[doc(hidden)]
    pub device: Option<String>,
    /// The most entries in all its lists together.
    #[doc(hidden)]
    pub gate_entries_in_all: Option<u32>,
    /// The shortest cycle and the longest.
    #[doc(hidden)]
    pub gate_cycle: Option<[Duration; 2]>,
    #[doc(hidden)]
    pub slope_step: Option<SlopeStep>,
    /// It loads the step below an idle slope, and not the one above.
    #[doc(hidden)]
    pub rounds_slopes_down: bool,
    /// Those that can have an idle slope.
    #[doc(hidden)]
    pub slope_queues: Option<Vec<u8>>,
    /// Under Linux, its hardware does what tc sets.
    #[doc(hidden)]
    pub offloads: bool,
    #[doc(hidden)]
    pub queue_order: Option<QueueOrder>,
    /// The `mechanisms` are only those that a design may add, so it may have others.
    #[doc(hidden)]
    pub may_have_others: bool,
}

/// An idle slope is a multiple of this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SlopeStep {
    Rate(Rational),
    /// Of the port's rate.
    Share(Rational),
}

/// Which of Linux's transmit queues a device serves first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueueOrder {
    HighestFirst,
    LowestFirst,
}

impl Capabilities {
    pub fn offer(&self, mechanism: Mechanism) -> bool {
        self.mechanisms.as_ref().is_none_or(|listed| listed.contains(&mechanism))
    }

    /// For a port with this `rate`.
    #[doc(hidden)]
    pub fn slope_step_at(&self, rate: &Rational) -> Option<Rational> {
        self.slope_step.as_ref().map(|step| match step {
            SlopeStep::Rate(step) => step.clone(),
            SlopeStep::Share(share) => share * rate,
        })
    }

    /// What a port with this `rate` makes of a `slope`. Where that is nothing, it is the least that a shaper can have.
    #[doc(hidden)]
    pub fn loaded_slope(&self, slope: &Rational, rate: &Rational) -> Rational {
        match self.slope_step_at(rate) {
            Some(step) if self.rounds_slopes_down => {
                (Rational::new((slope / &step).floor(), 1) * step).max(Self::no_slope())
            }
            Some(step) => slope.round_up_to(&step),
            None => slope.clone(),
        }
    }

    /// It stands for an idle slope of zero.
    #[doc(hidden)]
    pub fn no_slope() -> Rational {
        Rational::power_of_ten(-3)
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let queues_fit = self.queues.is_none_or(|count| (1..=PRIORITIES).contains(&usize::from(count)));
        require(queues_fit, "queues", "this number is out of range", "give 1 to 8")?;
        let remedy = "give 2 or more, or leave gates out of its `mechanisms`";
        require(self.gate_entries.is_none_or(|count| count >= 2), "gate-entries", "no list is that short", remedy)?;
        require(
            self.gate_entries_in_all.is_none_or(|it| it >= 2),
            "gate-entries-in-all",
            "no list is that short",
            remedy,
        )?;
        let is_range = self.gate_cycle.is_none_or(|[least, most]| Duration::ZERO <= least && least <= most);
        require(is_range, "gate-cycle", "this is no range of times", "give the shortest cycle, and then the longest")?;
        let step_fits = self.slope_step.as_ref().is_none_or(|step| match step {
            SlopeStep::Rate(rate) => (Rational::ONE..=Rational::power_of_ten(12)).contains(rate),
            SlopeStep::Share(share) => (Rational::power_of_ten(-9)..=Rational::ONE).contains(share),
        });
        require(step_fits, "slope-step", "this step is out of range", "give 1bps or more, or up to 100%")?;
        let exist = self.slope_queues.iter().flatten().all(|&queue| usize::from(queue) < PRIORITIES);
        require(exist, "slope-queues", "there is no such queue", "use 0 to 7")?;
        require(self.gate_windows != Some(0), "gate-windows", "no gate could open", "give 1 or more")?;
        let is_whole = |step: Duration| step.fs() % Duration::NANOSECOND.fs() == 0;
        let step_fits = self.gate_step.is_none_or(|it| is_whole(it) && it > Duration::ZERO && it <= Duration::SECOND);
        require(step_fits, "gate-step", "this step is out of range", "give whole nanoseconds, from 1ns to 1s")
    }
}
