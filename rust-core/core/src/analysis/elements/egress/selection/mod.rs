//! A queue's transmission selection algorithm, and all that the rest of a port asks of one.

pub(super) mod credit_based;
pub(crate) mod strict_priority;

use super::Service;
use super::shaped::{Higher, ShapedPort};
use crate::Rational;
use crate::analysis::calculus::local_clock::LocalClock;
use crate::analysis::calculus::priority_queue::Input;
use crate::analysis::input::Port;
use crate::curve::fixed::{Line, Traffic, rate_at_least};

#[derive(Clone, Copy)]
pub(crate) enum Selection<'a> {
    StrictPriority,
    CreditBased { idle_slope: &'a Rational },
}

impl<'a> Selection<'a> {
    pub(crate) fn of(port: &Port<'a>, class: usize) -> Self {
        let idle_slope = port.shaping.and_then(|spec| spec.idle_slope(class));
        idle_slope.map_or(Self::StrictPriority, |idle_slope| Self::CreditBased { idle_slope })
    }

    /// For a queue whose gate is always open.
    pub(super) fn serve(self, port: &ShapedPort<'_>, class: usize, inputs: &[Input], higher: &[Higher]) -> Service {
        match self {
            Self::StrictPriority => strict_priority::serve(port, class, inputs, higher),
            Self::CreditBased { idle_slope } => credit_based::serve(port, class, idle_slope, inputs, higher),
        }
    }

    /// The rate, on the node's clock, to which it holds a queue while its gate is open.
    pub(crate) fn rate_while_open(self) -> Option<&'a Rational> {
        match self {
            Self::StrictPriority => None,
            Self::CreditBased { idle_slope } => Some(idle_slope),
        }
    }

    /// The same in true time, at the most.
    pub(super) fn most_rate(self, clock: LocalClock<'_>) -> Option<i128> {
        self.rate_while_open().map(|rate| rate_at_least(&(rate * &clock.counted.rho)))
    }

    /// What it lets a queue put on the wire in any true time, whatever joins it.
    pub(super) fn most_sent(self, port: &ShapedPort<'_>, class: usize, higher: &[Higher]) -> Option<Traffic> {
        credit_based::most_sent(port, class, self.rate_while_open()?, higher)
    }

    /// What it lets a queue without a gate start, whatever joins it, from an instant at which that could not send.
    pub(super) fn most_started(self, port: &ShapedPort<'_>, class: usize) -> Option<Line> {
        match self {
            Self::StrictPriority => None,
            Self::CreditBased { .. } => {
                credit_based::most_started(port.bounds.input, &port.bounds.queues, port.queue_id(class))
            }
        }
    }
}
