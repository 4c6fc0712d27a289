//! What clocks promise, and the paper's time models that follow from it.

use crate::error::require;
use crate::{Duration, Invalid, Rational};

/// The time model. For any two clocks, true time among them, with `d` mapping one to the other:
/// `(t - s - eta) / rho <= d(t) - d(s) <= rho (t - s) + eta`, and `|d(t) - t| <= delta` if they are synchronized.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// The largest ratio between the rates of two clocks.
    pub rho: Rational,
    /// Seconds.
    pub eta: Rational,
    /// Seconds.
    pub delta: Option<Rational>,
}

impl Envelope {
    /// Clocks that all show true time.
    pub const IDEAL: Self = Self { rho: Rational::ONE, eta: Rational::ZERO, delta: None };

    /// The envelope of the worst pair among clocks with these `promises` and true time.
    pub fn of<'a>(promises: impl IntoIterator<Item = &'a Promise>, sync: Option<Duration>) -> Self {
        let clocks: Vec<_> = promises.into_iter().collect();
        let (widest, second) = two_largest(clocks.iter().map(|clock| clock.frequency_error()));
        let rho = (Rational::ONE + second) / (Rational::ONE - widest);
        let (noisiest, second) = two_largest(clocks.iter().map(|clock| clock.phase_noise().seconds()));
        Self { eta: noisiest * &rho + second, rho, delta: sync.map(Duration::seconds) }
    }

    /// Free-running IEEE 802.1AS clocks: 100 ppm and 2 ns each.
    pub fn tsn() -> Self {
        Self::of([&Promise::tsn(); 2], None)
    }

    /// The same clocks, kept within 1 us.
    pub fn gptp() -> Self {
        Self::of([&Promise::tsn(); 2], Some(Duration::MICROSECOND))
    }

    /// The same clocks, kept within 125 ms.
    pub fn ntp() -> Self {
        Self::of([&Promise::tsn(); 2], Some(Duration::MILLISECOND * 125))
    }

    /// The most that one clock counts while another counts `seconds`, by rho and eta alone.
    pub(crate) fn stretch(&self, seconds: &Rational) -> Rational {
        &self.rho * seconds + &self.eta
    }

    /// Refuses values that are out of range.
    pub fn validate(&self) -> Result<(), Invalid> {
        let rho_fits = (Rational::ONE..=3.into()).contains(&self.rho);
        require(rho_fits, "rho", "rho is out of range", "give a ratio from 1 to 3, such as 1.0002")?;
        require(self.eta >= Rational::ZERO, "eta", "eta is negative", "give 0s or more")?;
        let delta_fits = self.delta.as_ref().is_none_or(|delta| *delta >= Rational::ZERO);
        require(delta_fits, "sync", "the time-error bound is negative", "give 0s or more")
    }
}

/// One clock's specification against true time. Frequencies are fractions: 100 ppm is 0.0001.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Promise {
    /// The frequency offset, over all temperatures and the clock's life.
    pub tolerance: Rational,
    /// How far the frequency may wander on top of the tolerance.
    pub wander: Rational,
    /// What a servo's correction may add to the frequency error.
    pub servo: Rational,
    /// Peak to peak, a servo's steps included.
    pub jitter: Duration,
    /// The clock's resolution.
    pub tick: Duration,
    /// The most by which the frequency changes in a second. Only gPTP's accuracy depends on it.
    pub drift_rate: Option<Rational>,
}

impl Promise {
    /// What IEEE 802.1AS asks of a local clock.
    pub fn tsn() -> Self {
        Self { tolerance: Rational::new(1, 10_000), jitter: Duration::NANOSECOND * 2, ..Self::default() }
    }

    pub(crate) fn frequency_error(&self) -> Rational {
        &self.tolerance + &self.wander + &self.servo
    }

    pub(crate) fn phase_noise(&self) -> Duration {
        self.jitter + self.tick
    }

    /// Refuses values that are out of range.
    pub fn validate(&self) -> Result<(), Invalid> {
        for (key, value) in [("tolerance", &self.tolerance), ("wander", &self.wander), ("servo", &self.servo)] {
            require(*value >= Rational::ZERO, key, "a bound cannot be negative", "give its size, as in \"100ppm\"")?;
        }
        for (key, value) in [("jitter", self.jitter), ("tick", self.tick)] {
            require(value >= Duration::ZERO, key, "a bound cannot be negative", "give its size, as in \"2ns\"")?;
        }
        let fits = self.drift_rate.as_ref().is_none_or(|rate| (Rational::ZERO..=Rational::ONE).contains(rate));
        require(fits, "drift-rate", "this rate is out of range", "give its size, as in \"1ppm/s\"")?;
        let runs_forwards = self.frequency_error() <= Rational::new(1, 2);
        require(runs_forwards, "tolerance", "the frequency error is out of range", "keep it within 500000ppm")
    }
}

/// True time, with no error, stands in for a missing second clock.
fn two_largest(values: impl Iterator<Item = Rational>) -> (Rational, Rational) {
    values.fold((Rational::ZERO, Rational::ZERO), |(first, second), value| {
        if value > first { (value, first) } else { (first, second.max(value)) }
    })
}
