//! A schedule is worked out in whole nanoseconds, on clocks that may run fast or slow.

use skewline_core::{Duration, Envelope};

pub(crate) type Nanoseconds = i64;

/// Keeps a whole number whole, whatever doubles make of it.
const ROUNDING: f64 = 1e-7;
/// No time in a schedule is longer, so that sums of them cannot overflow.
pub(super) const LONGEST: Nanoseconds = 1 << 50;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) from: Nanoseconds,
    pub(super) until: Nanoseconds,
}

impl Span {
    pub(super) fn length(self) -> Nanoseconds {
        self.until - self.from
    }

    pub(super) fn covering(self, other: Self) -> Self {
        Self { from: self.from.min(other.from), until: self.until.max(other.until) }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { from: self.from + other.from, until: self.until + other.until }
    }

    pub(super) fn widened(self, by: Nanoseconds) -> Self {
        Self { from: self.from - by, until: self.until + by }
    }

    /// Whether the two ever overlap, if the greatest common divisor of their periods is this `beat`.
    #[inline]
    pub(super) fn meets(self, other: Self, beat: Nanoseconds) -> bool {
        let offset = (other.from - self.from).rem_euclid(beat);
        offset < self.length() || offset + other.length() > beat
    }
}

#[derive(Clone, Copy)]
pub(super) struct Clocks {
    rho: f64,
    eta: f64,
}

impl Clocks {
    pub(super) fn of(envelope: &Envelope) -> Self {
        Self { rho: envelope.rho.to_f64(), eta: envelope.eta.to_f64() * 1e9 }
    }

    /// The most that one clock counts while another counts so many `nanoseconds`.
    pub(super) fn most(self, nanoseconds: f64) -> Nanoseconds {
        ((self.rho * nanoseconds + self.eta - ROUNDING).ceil() as Nanoseconds).min(LONGEST)
    }

    pub(super) fn least(self, nanoseconds: f64) -> Nanoseconds {
        (((nanoseconds - self.eta) / self.rho + ROUNDING).floor() as Nanoseconds).clamp(0, LONGEST)
    }
}

pub(super) fn real(time: Duration) -> f64 {
    time.fs() as f64 / Duration::NANOSECOND.fs() as f64
}

pub(super) fn at_most(time: Duration) -> Nanoseconds {
    time.fs().div_euclid(Duration::NANOSECOND.fs()).clamp((-LONGEST).into(), LONGEST.into()) as Nanoseconds
}

pub(crate) fn at_least(time: Duration) -> Nanoseconds {
    -at_most(-time)
}

pub(super) fn whole(time: Duration) -> Option<Nanoseconds> {
    Some(at_most(time)).filter(|&nanoseconds| duration(nanoseconds) == time)
}

pub(crate) fn duration(nanoseconds: Nanoseconds) -> Duration {
    Duration::NANOSECOND * nanoseconds.into()
}

pub(super) fn round_up(time: Nanoseconds, step: Nanoseconds) -> Nanoseconds {
    if step == 1 { time } else { time + (-time).rem_euclid(step) }
}

pub(super) fn round_down(time: Nanoseconds, step: Nanoseconds) -> Nanoseconds {
    -round_up(-time, step)
}

pub(super) fn common_divisor(mut one: Nanoseconds, mut other: Nanoseconds) -> Nanoseconds {
    while other != 0 {
        (one, other) = (other, one % other);
    }
    one
}

pub(super) fn common_multiple(one: Nanoseconds, other: Nanoseconds) -> Nanoseconds {
    (one / common_divisor(one, other)).saturating_mul(other)
}
