//! A queue's transmission selection algorithm.

use skewline_core::network::PortSpec;
use skewline_core::{Invalid, TrueTime};

use super::credit::CreditBased;
use super::gate::TransmissionGate;
use super::{Head, Now};
use crate::port::NEVER;

#[derive(Clone)]
pub(super) enum Selection {
    StrictPriority,
    CreditBased(CreditBased),
}

impl Selection {
    pub(super) fn of(spec: &PortSpec, class: usize) -> Result<Self, Invalid> {
        Ok(match spec.idle_slope(class) {
            Some(slope) => {
                Self::CreditBased(CreditBased::new(slope, spec.credit_rules[class], spec.is_preemptable(class))?)
            }
            None => Self::StrictPriority,
        })
    }

    /// A frame joins its queue, perhaps as the first. Tells whether it must be updated at once.
    #[inline]
    pub(super) fn heeds_arrival(&mut self, is_first: bool) -> bool {
        match self {
            Self::StrictPriority => false,
            Self::CreditBased(credit) => credit.heeds_arrival(is_first),
        }
    }

    /// `head` is its queue's first frame, if that is eligible. Returns when to update it again at the latest.
    #[inline]
    pub(super) fn update(&mut self, gate: &TransmissionGate, head: Option<Head<'_>>, now: &mut Now<'_>) -> TrueTime {
        match self {
            Self::StrictPriority => NEVER,
            Self::CreditBased(credit) => credit.update(gate, head, now),
        }
    }

    /// Unless it lets a frame go: when to look again.
    #[inline]
    pub(super) fn held_until(&self, gate: &TransmissionGate, now: &mut Now<'_>) -> Option<TrueTime> {
        match self {
            Self::StrictPriority => None,
            Self::CreditBased(credit) => credit.held_until(gate, now),
        }
    }

    pub(super) fn restart(&mut self) {
        if let Self::CreditBased(credit) = self {
            credit.restart();
        }
    }

    /// It is told of each step of the frames that it lets go.
    #[inline]
    pub(super) fn follow(&mut self, step: Transmission) {
        if let Self::CreditBased(credit) = self {
            credit.follow(step);
        }
    }
}

/// Bits count the preamble and the gap, and a fragment ends with its gap.
#[derive(Clone, Copy)]
pub(super) enum Transmission {
    Starts { bits: u64 },
    IsCut { bits: u64, ends: TrueTime },
    Resumes { at: TrueTime },
    Ends { bits: u64, ends: TrueTime },
}
