//! How long bits take at a rate. The part below a femtosecond is carried, so rounding never becomes drift.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::error::require;
use crate::wide::mul_div;
use crate::{Duration, Invalid, Rational};

/// A time with its part of a femtosecond, in the denominator of one [`Pace`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
// Without padding, the state of thousands of flows stays in the cache.
#[repr(Rust, packed(8))]
pub(crate) struct FineTime {
    fs: i128,
    part: u64,
}

impl FineTime {
    /// Earlier than any time that is read, by more than any bucket takes to fill.
    pub(crate) const LONG_AGO: Self = Self::whole(i128::MIN / 4);

    pub(crate) const fn whole(fs: i128) -> Self {
        Self { fs, part: 0 }
    }

    pub(crate) fn floor(self) -> i128 {
        self.fs
    }

    pub(crate) fn ceil(self) -> i128 {
        self.fs + i128::from(self.part != 0)
    }
}

/// Femtoseconds per bit, as a fraction.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(8))]
pub(crate) struct Pace {
    numerator: i128,
    denominator: u64,
}

impl Pace {
    pub(crate) fn new(rate: &Rational) -> Result<Self, Invalid> {
        require(rate.is_positive(), "rate", "the rate is zero or negative", "give a positive rate")?;
        static RANGE: LazyLock<RangeInclusive<Rational>> =
            LazyLock::new(|| Rational::power_of_ten(-3)..=Rational::power_of_ten(15));
        require(RANGE.contains(rate), "rate", "the rate is out of range", "keep it between 0.001bps and 1000Tbps")?;
        (Rational::from(Duration::SECOND.fs()) / rate)
            .parts()
            .and_then(|(numerator, denominator)| {
                Some(Self { numerator, denominator: i64::try_from(denominator).ok()?.unsigned_abs() })
            })
            .ok_or_else(|| Invalid::new("the rate has too many digits", "round it to 18 digits").within("rate"))
    }

    #[inline]
    pub(crate) fn time_for(self, bits: u64) -> FineTime {
        // The usual rates have whole femtoseconds for a bit.
        if let (1, Ok(per_bit)) = (self.denominator, i64::try_from(self.numerator)) {
            return FineTime::whole(i128::from(bits) * i128::from(per_bit));
        }
        let (fs, part) = mul_div(bits.into(), self.numerator, self.denominator.into());
        FineTime { fs, part: part as u64 }
    }

    /// For display only.
    pub(crate) fn bits_in(self, time: FineTime) -> f64 {
        (time.fs as f64 * self.denominator as f64 + time.part as f64) / self.numerator as f64
    }

    #[inline]
    pub(crate) fn add(self, a: FineTime, b: FineTime) -> FineTime {
        let part = a.part + b.part;
        let carry = part >= self.denominator;
        FineTime { fs: a.fs + b.fs + i128::from(carry), part: if carry { part - self.denominator } else { part } }
    }

    #[inline]
    pub(crate) fn sub(self, a: FineTime, b: FineTime) -> FineTime {
        let borrow = a.part < b.part;
        let part = if borrow { a.part + self.denominator } else { a.part } - b.part;
        FineTime { fs: a.fs - b.fs - i128::from(borrow), part }
    }
}
