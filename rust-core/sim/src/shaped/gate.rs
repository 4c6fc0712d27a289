//! A queue's transmission gate. With a guard band, it lets a frame start only if it stays open until the last bit.

use skewline_core::network::PortSpec;
use skewline_core::shaping::Gate;
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Invalid, LocalTime, Rational, TrueTime};

use super::Now;
use crate::port::NEVER;

#[derive(Clone)]
pub(super) struct TransmissionGate {
    /// There is none if it is always open.
    windows: Option<Gate>,
    guard_band: GuardBand,
    /// The link at its nominal rate.
    nominal: Transmitter,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum GuardBand {
    Exact,
    Nominal,
    None,
}

impl TransmissionGate {
    pub(super) fn of(spec: &PortSpec, class: usize, rate: &Rational) -> Result<Self, Invalid> {
        let guard_band = match (spec.has_guard_band(class), spec.nominal_guard_band) {
            (true, false) => GuardBand::Exact,
            (true, true) => GuardBand::Nominal,
            (false, _) => GuardBand::None,
        };
        Ok(Self { windows: spec.gate(class), guard_band, nominal: Transmitter::new(rate)? })
    }

    /// Whether it is open at that `reading`, and when that changes.
    pub(super) fn state(&self, reading: LocalTime) -> (bool, Option<LocalTime>) {
        match self.windows.as_ref().map(|windows| windows.window_from(reading)) {
            Some(Some([opens, closes])) => (opens <= reading, Some(if opens <= reading { closes } else { opens })),
            Some(None) => (false, None),
            None => (true, None),
        }
    }

    /// Whether a frame that started now would not end by the time that it `closes`, at the nominal rate.
    pub(super) fn is_in_guard_band(
        &self,
        closes: LocalTime,
        last_bit: impl Fn(&Transmitter) -> TrueTime,
        now: &Now<'_>,
    ) -> bool {
        self.guard_band != GuardBand::None && now.reading + (last_bit(&self.nominal) - now.time) > closes
    }

    /// How long it has been open by that `reading`, from some fixed instant.
    pub(super) fn open_time(&self, reading: LocalTime) -> Duration {
        self.windows.as_ref().map_or(reading.since_zero(), |windows| windows.open_time(reading))
    }

    pub(super) fn when_open_for(&self, time: Duration) -> Option<LocalTime> {
        self.windows.as_ref().map_or(Some(LocalTime::at(time)), |windows| windows.when_open_for(time))
    }

    /// Unless it lets a frame follow on this `line`: when to look again. `last_bit` tells when that would end on a line.
    #[inline]
    pub(super) fn held_until(
        &self,
        line: &Transmitter,
        last_bit: impl Fn(&Transmitter) -> TrueTime,
        now: &mut Now<'_>,
    ) -> Option<TrueTime> {
        let windows = self.windows.as_ref()?;
        let Some([opens, closes]) = windows.window_from(now.reading) else { return Some(NEVER) };
        if opens > now.reading {
            return Some(now.when(Some(opens), now.end));
        }
        let overruns = match self.guard_band {
            GuardBand::Exact => now.when(Some(closes), last_bit(line) - Duration::FEMTOSECOND) != NEVER,
            GuardBand::Nominal | GuardBand::None => self.is_in_guard_band(closes, last_bit, now),
        };
        overruns.then(|| now.when(windows.window_from(closes).map(|[opens, _]| opens), now.end))
    }
}
