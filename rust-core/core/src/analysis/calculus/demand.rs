//! How long the frames of one queue wait to start, given what its shaper and its gate let it send.
//!
//! Times are on the node's clock, and sizes count the preamble and the gap.

use super::round_up;
use crate::curve::LeakyBucket;
use crate::curve::fixed::{Line, MOST_AMOUNT, Polyline, Traffic, amount, rate_at_most};
use crate::{Duration, Rational};

/// What joins the queue.
#[derive(Clone)]
pub(crate) struct Demand {
    pub(crate) traffic: Traffic,
    /// Each limits it too. They are exact, so a service of the very same rate will do.
    pub(crate) buckets: Vec<LeakyBucket>,
    pub(crate) smallest_frame: u64,
}

/// A frame with x bits before it starts within `latency + x / rate`.
#[derive(Clone, Debug)]
pub(crate) struct RateLatency {
    pub(crate) rate: Rational,
    pub(crate) latency: Rational,
}

impl Demand {
    pub(crate) fn least_rate(&self) -> Rational {
        self.buckets.iter().map(|bucket| bucket.rate.clone()).min().unwrap_or_default()
    }

    /// `curves` gives, up to any horizon within `reach`, services of which one holds. None is below the `line`.
    /// There is no longest wait if the demand is faster than that.
    pub(crate) fn longest_wait(
        &self,
        line: &RateLatency,
        reach: Duration,
        curves: impl FnOnce(Duration) -> Option<Vec<Polyline>>,
    ) -> Option<Duration> {
        let served = || self.buckets.iter().filter(|bucket| bucket.rate <= line.rate && line.rate.is_positive());
        let at_first =
            |bucket: &LeakyBucket| &line.latency + (&bucket.burst - Rational::from(self.smallest_frame)) / &line.rate;
        let gain = |bucket: &LeakyBucket| Rational::ONE - &bucket.rate / &line.rate;
        let from = |time: Duration| served().map(|it| round_up(&(at_first(it) - gain(it) * time.seconds()))).min();
        let fluid = from(Duration::ZERO)?.max(Duration::ZERO);

        // The curves serve until the lines say that the queue has drained, or for as far as they reach.
        let drained = served().filter(|it| gain(it).is_positive()).map(|it| round_up(&(at_first(it) / gain(it)))).min();
        let slack = fluid + Duration::NANOSECOND;
        let end = drained.map(|drained| drained.min(reach - slack)).filter(|&end| end > Duration::ZERO);
        let limited = || {
            let limits = served().filter_map(|it| Some(Line::new(&it.rate, it.burst.ceil().try_into().ok()?)));
            limits.map(Traffic::Fluid).fold(self.traffic.clone(), Traffic::min)
        };
        let by_curves =
            end.and_then(|end| Some(self.deviation(&limited(), [end, end + slack], curves)?.max(from(end)?)));
        // Beyond their reach the line serves. A long burst that a shaper has spread out needs that.
        let by_line = drained.filter(|&drained| Some(drained) > end && drained <= Duration::LIMIT).and_then(|end| {
            let (rate, horizon) = (rate_at_most(&line.rate), end + slack);
            let debt = rate.checked_mul(round_up(&line.latency).fs()).filter(|&debt| debt < MOST_AMOUNT)?;
            let fits = rate > 0 && Line { burst: 0, rate }.at(horizon) < MOST_AMOUNT;
            let service = |_| fits.then(|| vec![Polyline::of(Line { burst: -debt, rate })]);
            Some(self.deviation(&limited(), [end, horizon], service)?.max(from(end)?))
        });
        Some(by_curves.into_iter().chain(by_line).fold(fluid, Ord::min))
    }

    /// The most bits that have joined and not ended, where no frame is above the `largest`.
    pub(crate) fn backlog(&self, line: &RateLatency, largest: u64) -> Option<u64> {
        let until_served = &line.latency + Rational::from(largest) / &line.rate;
        let served = self.buckets.iter().filter(|bucket| bucket.rate <= line.rate);
        served.map(|bucket| &bucket.burst + &bucket.rate * &until_served).min()?.ceil().try_into().ok()
    }

    /// For the frames that join until the `end`.
    fn deviation(
        &self,
        traffic: &Traffic,
        [end, horizon]: [Duration; 2],
        curves: impl FnOnce(Duration) -> Option<Vec<Polyline>>,
    ) -> Option<Duration> {
        let arrivals = (traffic.outline().ceiling.at(horizon) < MOST_AMOUNT).then(|| traffic.until(horizon))?;
        let arrivals = arrivals.min(&Polyline::of(Line::flat(arrivals.at(end))), horizon);
        let itself = Polyline::of(Line::flat(amount(self.smallest_frame)));
        let wait = |service: &Polyline| arrivals.horizontal_deviation(&Polyline::sum([service, &itself]), horizon);
        curves(horizon)?.iter().try_fold(Duration::ZERO, |longest, service| Some(longest.max(wait(service)?)))
    }
}

#[cfg(test)]
impl Demand {
    /// Whole frames of so many bits, one every so many seconds and so many at once.
    pub(crate) fn periodic(frame: u64, seconds: i128, at_once: u64) -> Self {
        let rate = Rational::new(frame.into(), seconds);
        let traffic = Traffic::frames(Line::new(&rate, frame * at_once), frame, 1);
        Self { traffic, buckets: vec![LeakyBucket { rate, burst: (frame * at_once).into() }], smallest_frame: frame }
    }
}
