//! INET rounds the time of each frame and of each gap to its resolution, and carries no remainder.

use skewline_core::{Duration, Rational};

/// No frame is shorter, with its preamble.
const FEWEST_BITS: i32 = 128;

/// The share by which that can make a line of this `rate` fast or slow, where time has this `unit`.
pub(crate) fn tolerance(rate: &Rational, unit: Duration) -> Rational {
    let bits_per_unit = rate * unit.seconds();
    if (Rational::from(8) / &bits_per_unit).parts().is_some_and(|(_, denominator)| denominator == 1) {
        return Rational::ZERO;
    }
    let share = bits_per_unit * Rational::from(2) / Rational::from(FEWEST_BITS);
    share.round_up_to(&Rational::new(1, 10_i128.pow(12))).min(Rational::new(1, 2))
}
