//! What a node's ports can be set to. Apart from its queues, only a design reads this.

use super::PRIORITIES;
use crate::error::require;
use crate::{Duration, Invalid};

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
}

impl Capabilities {
    pub fn offer(&self, mechanism: Mechanism) -> bool {
        self.mechanisms.as_ref().is_none_or(|listed| listed.contains(&mechanism))
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let queues_fit = self.queues.is_none_or(|count| (1..=PRIORITIES).contains(&usize::from(count)));
        require(queues_fit, "queues", "this number is out of range", "give 1 to 8")?;
        let remedy = "give 2 or more, or leave gates out of its `mechanisms`";
        require(self.gate_entries.is_none_or(|count| count >= 2), "gate-entries", "no list is that short", remedy)?;
        require(self.gate_windows != Some(0), "gate-windows", "no gate could open", "give 1 or more")?;
        let is_whole = |step: Duration| step.fs() % Duration::NANOSECOND.fs() == 0;
        let step_fits = self.gate_step.is_none_or(|it| is_whole(it) && it > Duration::ZERO && it <= Duration::SECOND);
        require(step_fits, "gate-step", "this step is out of range", "give whole nanoseconds, from 1ns to 1s")
    }
}
