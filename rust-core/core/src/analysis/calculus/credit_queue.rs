//! A queue with a credit-based shaper, whose gate is always open.

use super::demand::{Demand, RateLatency};
use super::local_clock::LocalClock;
use crate::curve::fixed::{BIT, Line, MOST_AMOUNT, Polyline, exact_rate, rate_at_most};
use crate::{Duration, Rational};

/// So many times the latency and a frame's recovery are searched for the longest wait.
const REACH: i128 = 10_000;

/// The credit that a queue is sure to get, on the node's clock.
#[derive(Clone)]
pub(crate) struct SureCredit {
    pub(crate) slope: Rational,
    /// So long before each closing of its gate, it may stop growing.
    pub(crate) stops_early: Duration,
    /// What goes on other things than its frames.
    pub(crate) lost: Line,
}

impl SureCredit {
    pub(crate) fn of(slope: Rational) -> Self {
        Self { slope, stops_early: Duration::ZERO, lost: Line::default() }
    }
}

pub(crate) struct CreditQueue<'a> {
    pub(crate) credit: &'a SureCredit,
    pub(crate) clock: LocalClock<'a>,
    /// The least rate of the link.
    pub(crate) link: i128,
    /// The higher queues and the frame that blocks, in true time.
    pub(crate) ahead: Line,
}

impl CreditQueue<'_> {
    /// On the node's clock. The queue waits first for credit and then for the link, so the two are in series.
    pub(crate) fn service(&self) -> Option<RateLatency> {
        let left =
            Some(exact_rate(self.link - self.ahead.rate)).filter(|left| left.is_positive() && self.ahead.fits())?;
        let latency = self.clock.counts_by_rate(&(Rational::new(self.ahead.burst, BIT) / &left));
        let (rate, lost) = ((left / &self.clock.counted.rho).min(self.credit.slope.clone()), self.credit.lost);
        if lost == Line::default() {
            return Some(RateLatency { rate, latency });
        }
        let kept = Some(&rate - exact_rate(lost.rate)).filter(|kept| kept.is_positive() && lost.fits())?;
        Some(RateLatency { latency: (latency * rate + Rational::new(lost.burst, BIT)) / &kept, rate: kept })
    }

    pub(crate) fn longest_wait(&self, demand: &Demand) -> Option<Duration> {
        let service = self.service()?;
        let (rate, latency) = (rate_at_most(&service.rate), Duration::at_least(&service.latency));
        let recovery = Rational::from(demand.smallest_frame) / &service.rate;
        let reach = Duration::at_least(&((&service.latency + recovery) * Rational::from(REACH)));
        let reach = reach.min(Duration::from_fs(MOST_AMOUNT / rate.max(1))).min(Duration::LIMIT);
        let line = || Line { burst: -rate * latency.fs(), rate };
        demand.longest_wait(&service, reach, |_| (rate > 0).then(|| vec![Polyline::of(line())]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Envelope;

    /// A bit takes a second on the link.
    fn seconds(slope_percent: i128, ahead: Line, demand: &Demand) -> Option<f64> {
        let clock = LocalClock { counted: &Envelope::IDEAL, elapsed: &Envelope::IDEAL, delta: None };
        let credit = &SureCredit::of(Rational::new(slope_percent, 100));
        let queue = CreditQueue { credit, clock, link: rate_at_most(&1.into()), ahead };
        queue.longest_wait(demand).map(Duration::seconds_f64)
    }

    #[test]
    fn a_burst_leaves_at_the_idle_slope_behind_what_is_ahead() {
        let ahead = Line::new(&Rational::new(1, 2), 7);
        assert_eq!(seconds(20, ahead, &Demand::periodic(10, 100, 3)), Some(7.0 / 0.5 + 20.0 / 0.2));
    }

    #[test]
    fn a_slope_beyond_what_the_link_leaves_is_no_use() {
        let ahead = Line::new(&Rational::new(1, 2), 0);
        assert_eq!(seconds(90, ahead, &Demand::periodic(10, 100, 3)), Some(20.0 / 0.5));
    }

    #[test]
    fn the_very_rate_of_the_demand_is_enough() {
        let wait = |percent| seconds(percent, Line::default(), &Demand::periodic(10, 100, 2));
        assert_eq!([wait(10), wait(9)], [Some(100.0), None]);
    }
}
