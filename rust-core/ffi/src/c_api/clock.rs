use std::path::Path;

use libc::c_char;
use skewline_core::clock::Clock;
use skewline_core::{LocalTime, TrueTime};
use skewline_formats::scenario::Scenario;

use super::{SkewlineDuration, SkewlineLocalTime, SkewlineResult, SkewlineTrueTime, answer, free, handle, text};

pub struct SkewlineClock(Clock);

/// Makes a clock from the keys of a scenario's `clock` table, one to a line, such as `drift = "100ppm"`.
/// No keys make an ideal clock. The `seed` selects its jitter and wander.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn skewline_clock_new(
    keys: *const c_char,
    seed: u64,
    out: *mut *mut SkewlineClock,
) -> SkewlineResult {
    unsafe {
        answer(keys.is_null(), out, || {
            let spec = Scenario::from_text(Path::new("clock"), text(keys)?).clock()?;
            Ok(handle(SkewlineClock(Clock::new(&spec, seed)?)))
        })
    }
}

/// What the clock shows at a true time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn skewline_clock_read(
    clock: *const SkewlineClock,
    time: SkewlineTrueTime,
    out: *mut SkewlineLocalTime,
) -> SkewlineResult {
    unsafe {
        answer(clock.is_null(), out, || {
            let local = (*clock).0.read(TrueTime::at(time.since_zero.exact()?));
            Ok(SkewlineLocalTime { since_zero: SkewlineDuration::from_exact(local.since_zero())? })
        })
    }
}

/// The first true time at which the clock shows `local` or more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn skewline_clock_when(
    clock: *const SkewlineClock,
    local: SkewlineLocalTime,
    out: *mut SkewlineTrueTime,
) -> SkewlineResult {
    unsafe {
        answer(clock.is_null(), out, || {
            let time = (*clock).0.when(LocalTime::at(local.since_zero.exact()?));
            Ok(SkewlineTrueTime { since_zero: SkewlineDuration::from_exact(time.since_zero())? })
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn skewline_clock_free(clock: *mut SkewlineClock) {
    unsafe { free(clock) }
}
