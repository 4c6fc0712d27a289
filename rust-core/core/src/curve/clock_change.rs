//! Propositions 1 to 4: the same delay, traffic or service, observed with another clock.

use super::Curve;
use crate::{Envelope, Invalid, Rational};

/// From what is known in an old clock to what holds in a new one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClockChange {
    /// The most that the old clock counts while the new one counts `t`.
    old_at_most: Curve,
    /// The most that the new clock counts while the old one counts `t`.
    new_at_most: Curve,
    relative_time: Option<Curve>,
}

impl ClockChange {
    /// Between any two clocks of a time model.
    pub fn within(envelope: &Envelope) -> Result<Self, Invalid> {
        envelope.validate()?;
        let mut at_most = Curve::leaky_bucket(envelope.rho.clone(), envelope.eta.clone());
        if let Some(delta) = &envelope.delta {
            at_most = at_most.min(&Curve::leaky_bucket(Rational::ONE, delta + delta));
        }
        Ok(Self { old_at_most: at_most.clone(), new_at_most: at_most, relative_time: None })
    }

    /// Between two given clocks: `d(t)` is what the old clock shows when the new one shows `t`.
    pub fn along(d: &Curve) -> Result<Self, Invalid> {
        let rises_evenly = d.pieces.iter().all(|piece| {
            let rises = piece.line.as_ref().is_some_and(|line| line.slope.is_positive());
            rises && d.at(&piece.start) == d.just_after(&piece.start)
        });
        let inverse = d.inverse();
        let at_most = d.deconvolve(d).zip(inverse.deconvolve(&inverse)).filter(|_| rises_evenly);
        let (old_at_most, new_at_most) = at_most.ok_or_else(|| {
            Invalid::new("this is no relative time function", "make it continuous and strictly rising")
        })?;
        Ok(Self { old_at_most, new_at_most, relative_time: Some(d.clone()) })
    }

    /// Proposition 1: a delay bound.
    pub fn delay(&self, delay: &Rational) -> Rational {
        self.new_at_most.just_after(delay).expect("a clock counts a finite time")
    }

    /// Proposition 2: a cumulative function. `None` if only a time model is known, and not the clocks themselves.
    pub fn cumulative(&self, bits: &Curve) -> Option<Curve> {
        bits.after(self.relative_time.as_ref()?)
    }

    /// Proposition 3: an arrival curve.
    pub fn arrival_curve(&self, arrivals: &Curve) -> Curve {
        arrivals.after(&self.old_at_most).expect("both curves are finite at zero")
    }

    /// Proposition 4: a service curve. The least that the old clock counts is the inverse of the most for the new.
    pub fn service_curve(&self, service: &Curve) -> Curve {
        service.after(&self.new_at_most.inverse()).expect("both curves are finite at zero")
    }
}
