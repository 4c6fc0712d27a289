//! A rate and a burst around the frames of a sample.
//!
//! Any rate has a burst that fits a finite sample, so neither follows from it. The first choice is a quarter above the
//! mean rate. A port or a meter that has less room than that, or a meter with a small bucket, calls for another.

use skewline_core::Rational;
use skewline_core::network::Ethernet;
use skewline_core::regulator::Setting;

use super::sampler::{Arrival, Sampled};

/// The multiples of the mean rate to try, in order.
pub(in crate::read) const RATE_FACTORS: [f64; 5] = [1.25, 1.05, 1.0, 2.0, 4.0];
/// The limits of the core's token buckets.
const RATES: [f64; 2] = [1e3, 1e14];
const LARGEST_BURST: f64 = 1e12;

/// What a flow sent in the two trial runs, with the size of each frame on the wire.
pub(in crate::read) struct Measurement {
    series: [Vec<Arrival>; 2],
    pub(in crate::read) mean_rate: f64,
    largest: u64,
    is_whole: bool,
}

impl Measurement {
    /// The first of the `series` is that of the sample, and the second that of the dry run.
    pub(in crate::read) fn new(
        mut series: [Vec<Arrival>; 2],
        sampled: &Sampled,
        frame: u64,
        ethernet: &Ethernet,
    ) -> Self {
        series.iter_mut().flatten().for_each(|(_, bits)| *bits = ethernet.wire_bits(*bits));
        let mean = |series: &[Arrival], end: f64| {
            let span = Some(end.max(series.last()?.0) - series.first()?.0).filter(|&span| span > 0.0)?;
            Some(series.iter().map(|&(_, bits)| bits as f64).sum::<f64>() / span)
        };
        let mean_rate = mean(&series[0], sampled.duration).or(mean(&series[1], 0.0)).unwrap_or_default();
        Self { series, mean_rate, largest: ethernet.wire_bits(frame), is_whole: sampled.is_whole }
    }

    pub(in crate::read) fn fit(&self, rate_factor: f64) -> Setting {
        // The mean of a part of the run may be a little low.
        let factor = if self.is_whole { rate_factor } else { rate_factor.max(1.02) };
        let rate = in_three_digits((self.mean_rate * factor).clamp(RATES[0], RATES[1]));
        let bursts = self.series.iter().map(|series| least_burst(series.iter().copied(), rate));
        let (seen, largest) = (bursts.fold(0.0, f64::max), self.largest as f64);
        // The largest burst of random arrivals grows with the logarithm of their number.
        let burst = if self.is_whole { seen * 1.25 } else { (seen + largest) * 2.0 };
        let burst = (burst.min(LARGEST_BURST).max(largest).ceil() as u64).next_multiple_of(8);
        Setting { rate: Rational::from(rate as u64), burst }
    }
}

/// The smallest bucket that these `arrivals`, in the order of their times, fit at this `rate`.
pub(super) fn least_burst(arrivals: impl Iterator<Item = Arrival>, rate: f64) -> f64 {
    let (mut owed, mut most, mut last) = (0.0_f64, 0.0_f64, 0.0);
    for (time, bits) in arrivals {
        owed = (owed - rate * (time - last)).max(0.0) + bits as f64;
        (most, last) = (most.max(owed), time);
    }
    most
}

/// Rounds up.
fn in_three_digits(value: f64) -> f64 {
    let step = 10_f64.powi(value.log10().floor() as i32 - 2);
    (value / step).ceil() * step
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_burst_is_the_most_that_arrivals_run_ahead_of_the_rate() {
        let arrivals = [(0.0, 100), (1.0, 100), (1.5, 100), (10.0, 100)];
        assert_eq!(least_burst(arrivals.into_iter(), 100.0), 150.0);
        assert_eq!(least_burst(arrivals.into_iter(), 10.0), 300.0);
        assert_eq!(least_burst(arrivals.into_iter(), 200.0), 100.0);
    }
}
