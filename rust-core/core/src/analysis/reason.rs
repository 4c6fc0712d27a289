//! Why there is no bound, as data. [`wording`](super::wording) turns it into words, and
//! [`counterexamples`](super::counterexamples) decide whether it means `unbounded`.

use std::sync::Arc;

use super::calculus::credit_queue::SureCredit;
use super::calculus::gated_queue::GatedQueue;
use super::calculus::schedule::ScheduledQueue;
use super::input::{GroupId, HopId, Point, PortId, QueueId, SchedulerId};
use super::trouble::Trouble;
use crate::{Duration, Rational};

/// A delay bound, or why there is none.
pub(crate) type Outcome = Result<Duration, Reason>;

#[derive(Clone)]
pub(crate) struct Reason {
    pub(crate) cause: Arc<Cause>,
    /// How a cause that lies elsewhere has first been passed on.
    pub(crate) via: Option<Via>,
}

#[derive(Clone, Copy)]
pub(crate) enum Via {
    /// The flow of this point has no bound, and meets others.
    CrossTraffic(Point),
    HigherQueue(QueueId),
    /// Only some of the member streams that meet at this point are concerned.
    MemberStream(Point),
}

pub(crate) enum Cause {
    /// A clock or a source breaks its specification. The check that found it has said how.
    Violation(Arc<Trouble>),
    /// The source at this point has no traffic specification.
    UnspecifiedSource(Point),
    UnmodelledHop(HopId),
    UnmodelledPort(PortId),
    /// Best-effort traffic, which nothing limits, shares this queue.
    BestEffort(QueueId),
    /// Best-effort or gPTP frames in the `express` class can preempt the `queue`.
    UnlistedExpress {
        queue: QueueId,
        express: usize,
    },
    /// The `queue` and those above it may bring this `load`. An `upstream` reason may be behind that.
    Overload {
        queue: QueueId,
        load: Rational,
        upstream: Option<Reason>,
    },
    /// A queue of a shaped port may get this `load` on its node's clock, and is sure of less.
    Shortage {
        queue: QueueId,
        load: Rational,
        supply: Supply,
    },
    Scheduler(SchedulerFault),
    /// The delays there do not settle.
    Cycle(Place),
    TooLong,
    Loss(Loss),
}

#[derive(Clone, Copy)]
pub(crate) enum Place {
    Port(PortId),
    Group(GroupId),
}

/// What limits a queue of a shaped port.
pub(crate) enum Supply {
    /// The rate that the link and the higher queues leave.
    Link {
        left: Rational,
        has_higher: bool,
    },
    IdleSlope(Box<SureCredit>),
    /// With its flows' arrival windows, if it could have a schedule.
    Gate {
        queue: Box<GatedQueue>,
        schedule: Option<Box<ScheduledQueue>>,
    },
}

pub(crate) struct SchedulerFault {
    /// Where one of the flows meets the scheduler.
    pub(crate) point: Point,
    pub(crate) kind: FaultKind,
}

pub(crate) enum FaultKind {
    /// One of its flows has no traffic specification to set it by.
    NotSet,
    BurstBelowFrame {
        largest: u64,
    },
    RateTooLow {
        needed: i128,
    },
    /// It can make the other schedulers of its group wait.
    HoldsUpGroup,
    /// An interleaved regulator behind a merge.
    OutOfOrder,
    /// Frames that are due within one tick can swap.
    TickSwap,
    /// Its upstream clocks are set by gPTP, for which no counterexample is known.
    SeveralClocks,
    /// gPTP sets the clocks, and its accuracy is not stated.
    NoDelta,
    ShortOfCascade,
    /// It lies on a loop of member streams.
    OnLoop,
}

/// Where a conforming frame can be dropped.
pub(crate) enum Loss {
    LinkDown(PortId),
    /// The `safe` limit holds wherever this one applies.
    Residence {
        point: Point,
        limit: Duration,
        safe: Duration,
    },
    /// Its flows may not conform, or nothing is known of them for this `reason`.
    Policer {
        scheduler: SchedulerId,
        reason: Option<Reason>,
    },
    /// What it needs more of, or why that is not known.
    Overflow {
        queue: QueueId,
        needs: Result<Needs, Reason>,
    },
}

pub(crate) struct Needs {
    pub(crate) frames: Option<i128>,
    pub(crate) bits: Option<i128>,
}

impl From<Cause> for Reason {
    fn from(cause: Cause) -> Self {
        Self { cause: Arc::new(cause), via: None }
    }
}

impl From<Loss> for Reason {
    fn from(loss: Loss) -> Self {
        Cause::Loss(loss).into()
    }
}

impl Reason {
    pub(crate) fn at_scheduler(point: Point, kind: FaultKind) -> Self {
        Cause::Scheduler(SchedulerFault { point, kind }).into()
    }

    pub(crate) fn violation(trouble: &Arc<Trouble>) -> Self {
        Cause::Violation(trouble.clone()).into()
    }

    pub(crate) fn passed_on(&self, via: Via) -> Self {
        Self { cause: self.cause.clone(), via: self.via.or(Some(via)) }
    }

    pub(crate) fn is_violation(&self) -> bool {
        matches!(*self.cause, Cause::Violation(_))
    }

    /// Of two reasons on one way, the one to report: a broken specification, or else the earlier.
    pub(crate) fn or_later(&self, later: &Self) -> Self {
        if later.is_violation() && !self.is_violation() { later.clone() } else { self.clone() }
    }
}

/// The bound through two systems in a row.
pub(crate) fn chain(first: &Outcome, second: &Outcome) -> Outcome {
    match (first, second) {
        (Ok(first), Ok(second)) if *first + *second > Duration::LIMIT => Err(Cause::TooLong.into()),
        (Ok(first), Ok(second)) => Ok(*first + *second),
        (Err(first), Err(second)) => Err(first.or_later(second)),
        (Err(reason), _) | (_, Err(reason)) => Err(reason.clone()),
    }
}
