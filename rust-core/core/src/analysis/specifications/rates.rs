//! Whether clocks keep rho and eta.

use super::Subject;
use super::offsets::error_differences;
use super::servos::Servos;
use crate::clock::ClockSpec;
use crate::gptp::accuracy;
use crate::network::ClockId;
use crate::units::{self, Dimension};
use crate::{Duration, Envelope, Invalid, Rational};

/// Above the noise of doubles, and below the femtosecond that a frame could be late by.
const SLACK_SECONDS: f64 = 2e-16;
const SLACK_SHARE: f64 = 1e-13;
/// The readings at the corners of two clocks' difference are rounded.
const CORNER_ROUNDING: f64 = 2e-15;
const BISECTIONS: usize = 40;

/// How a clock runs against true time.
pub(super) struct Course<'a> {
    pub(super) name: String,
    /// The lowest and the highest frequency error that can last.
    pub(super) drift: (Rational, Rational),
    pub(super) wobble: Wobble<'a>,
}

/// What comes on top of a lasting drift.
pub(super) enum Wobble<'a> {
    None,
    Free(&'a ClockSpec),
    Slave(accuracy::Wobble),
}

impl<'a> Course<'a> {
    pub(super) fn true_time() -> Self {
        Self { name: "true time".into(), drift: Default::default(), wobble: Wobble::None }
    }

    /// In seconds: the most that it gains, or with a negative `sign` loses, beyond its drift and a `headroom`.
    fn beyond(&self, sign: f64, headroom: f64) -> f64 {
        match self.wobble {
            Wobble::None => 0.0,
            Wobble::Free(spec) => spec.error_beyond(sign, headroom) + (spec.jitter + spec.tick).seconds_f64(),
            Wobble::Slave(accuracy::Wobble { swing, slope, noise }) if headroom < slope => {
                noise + swing * (1.0 - headroom / slope)
            }
            Wobble::Slave(slave) => slave.noise,
        }
    }

    /// How this clock can leave an `envelope` beside the `other`.
    pub(super) fn breaks(&self, other: &Self, envelope: &Envelope) -> Result<Option<String>, Invalid> {
        for (ahead, behind, verb) in [(self, other, "gain"), (other, self, "lose")] {
            let headroom = &envelope.rho * (Rational::ONE + &behind.drift.0) - (Rational::ONE + &ahead.drift.1);
            let (rho, name) = (&envelope.rho, &other.name);
            if headroom < Rational::ZERO {
                let [own, others] = match verb {
                    "gain" => [&self.drift.1, &other.drift.0],
                    _ => [&self.drift.0, &other.drift.1],
                };
                let [own, others] = [own, others].map(ppm);
                return Ok(Some(format!("runs at {own} and {name} at {others}, further apart than rho = {rho:.12}")));
            }
            let eta = envelope.eta.to_f64();
            let needed = ahead.eta_against(behind, rho.to_f64(), headroom.to_f64(), eta)?;
            if exceeds(needed, eta) {
                let [needed, eta] = [needed.min(1e9), eta].map(Duration::from_seconds_f64);
                return Ok(Some(format!(
                    "can {verb} {needed:.3} more on {name} than rho = {rho:.12} allows, above eta = {eta:.3}"
                )));
            }
        }
        Ok(None)
    }

    /// An eta with which it stays within `rho` of the clock `behind`. The search ends at one that is `enough`.
    fn eta_against(&self, behind: &Self, rho: f64, headroom: f64, enough: f64) -> Result<f64, Invalid> {
        let split =
            |share: f64| self.beyond(1.0, share * headroom) + rho * behind.beyond(-1.0, (1.0 - share) * headroom / rho);
        let mut least = f64::INFINITY;
        for share in [0.5, 0.0, 1.0] {
            least = least.min(split(share));
            if !exceeds(least, enough) {
                return Ok(least);
            }
        }
        if let (Wobble::Free(one), Wobble::Free(other)) = (&self.wobble, &behind.wobble)
            && let Some(corners) = error_differences(one, other)?
        {
            let steps = corners.windows(2).map(|pair| {
                let elapsed = (pair[1].reading - pair[0].reading).seconds_f64();
                (pair[1].difference - pair[0].difference).seconds_f64() - (rho - 1.0) * elapsed
            });
            let rounding = if enough > 0.0 { CORNER_ROUNDING } else { 0.0 };
            return Ok(crate::clock::largest_run(steps) - rounding
                + one.tick.seconds_f64()
                + rho * other.tick.seconds_f64());
        }
        // Each share gives a valid eta, and for free clocks they form a convex function.
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..BISECTIONS {
            let shares = [(2.0 * low + high) / 3.0, (low + 2.0 * high) / 3.0];
            let [left, right] = shares.map(split);
            (low, high) = if left < right { (low, shares[1]) } else { (shares[0], high) };
            least = least.min(left).min(right);
        }
        Ok(least)
    }
}

impl Subject<'_> {
    pub(super) fn oscillator(&self, clock: ClockId) -> Course<'_> {
        let spec = self.network.clock_spec(clock);
        Course { name: self.network.clock_name(clock), drift: spec.drift_range(), wobble: Wobble::Free(spec) }
    }

    /// The clocks whose oscillators break their promise, and how. A servo does not excuse the oscillator under it.
    pub(super) fn unstable_oscillators(&self, servos: Option<&Servos<'_>>) -> Result<Vec<(ClockId, String)>, Invalid> {
        let mut culprits = Vec::new();
        for clock in self.used.iter().copied().chain(servos.map(|servos| servos.grandmaster)) {
            let fault = match self.network.clocks.pair_bounds {
                Some(_) => self.oscillator(clock).breaks(&Course::true_time(), self.time.counted(clock))?,
                None => self.leaves_its_promise(clock),
            };
            culprits.extend(fault.map(|what| (clock, what)));
        }
        // Two clocks that each keep a promise of their own keep that of their pair.
        let is_free = |clock: &ClockId| servos.is_none_or(|servos| !servos.sets(*clock));
        let pairs =
            self.pairs.keys().filter(|pair| self.network.clocks.pair_bounds.is_some() && pair.iter().all(is_free));
        for &pair in pairs {
            let [culprit, other] = self.likelier_culprit_first(pair);
            let fault = self.oscillator(culprit).breaks(&self.oscillator(other), &self.time.pair(culprit, other))?;
            culprits.extend(fault.map(|what| (culprit, what)));
        }
        Ok(culprits)
    }

    fn likelier_culprit_first(&self, [one, other]: [ClockId; 2]) -> [ClockId; 2] {
        let unrest = |clock: ClockId| {
            let spec = self.network.clock_spec(clock);
            let (low, high) = spec.drift_range();
            (low.abs().max(high.abs()), spec.error_range().map(|[low, high]| high - low))
        };
        if unrest(other) > unrest(one) { [other, one] } else { [one, other] }
    }

    fn leaves_its_promise(&self, clock: ClockId) -> Option<String> {
        let (spec, promise) = (self.network.clock_spec(clock), self.network.promise(clock));
        let limit = promise.frequency_error();
        let range = || format!("{} to {}", ppm(&-&limit), ppm(&limit));
        let (low, high) = spec.drift_range();
        if let Some(outside) = [low, high].iter().find(|&drift| drift.abs() > limit) {
            let when = if spec.aging == Rational::ZERO { "" } else { " within its ten years of aging" };
            return Some(format!("runs at {}{when}, outside {}", ppm(outside), range()));
        }
        let points = spec.error_beyond(-1.0, limit.to_f64()).max(spec.error_beyond(1.0, limit.to_f64()));
        let (noise, promised) = (spec.jitter + spec.tick, promise.phase_noise());
        (noise > promised || exceeds(points, (promised - noise).seconds_f64())).then(|| {
            let needed = noise + Duration::from_seconds_f64(points);
            format!(
                "needs {needed:.3} of jitter and tick, above the specified {promised:.3}, to stay within {}",
                range()
            )
        })
    }
}

fn exceeds(needed: f64, allowed: f64) -> bool {
    needed > allowed * (1.0 + SLACK_SHARE) + SLACK_SECONDS || needed.is_nan()
}

pub(super) fn ppm(fraction: &Rational) -> String {
    units::format(fraction, Dimension::Frequency, Some(6))
}
