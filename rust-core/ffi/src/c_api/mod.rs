//! The C API. cbindgen turns these files into include/skewline.h.

// The header's preamble states the one safety contract that all functions share.
#![allow(clippy::missing_safety_doc)]

mod analysis;
mod clock;
mod log;
mod regulator;
mod settings;

use std::cell::RefCell;
use std::ffi::{CStr, CString};

use libc::c_char;
use skewline_core::Duration;

use crate::guard::{Failure, Fallible, guard};

/// After any result but `OK`, `skewline_last_error` has the details.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SkewlineResult {
    Ok = 0,
    NullPointer = 1,
    InvalidInput = 2,
    /// A fault in Skewline. Free the handle that was in use.
    Panic = 3,
}

/// A length of time: the sum of both fields. In results, `femtoseconds` is from 0 to below 1e15.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct SkewlineDuration {
    pub seconds: i64,
    pub femtoseconds: i64,
}

/// An instant of true time.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SkewlineTrueTime {
    pub since_zero: SkewlineDuration,
}

/// What a clock shows.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct SkewlineLocalTime {
    pub since_zero: SkewlineDuration,
}

impl SkewlineDuration {
    fn exact(self) -> Fallible<Duration> {
        let time = Duration::SECOND * self.seconds.into() + Duration::from_fs(self.femtoseconds.into());
        if time.abs() > Duration::LIMIT {
            Err("a time is out of range; keep it within 1e10 s".into())
        } else {
            Ok(time)
        }
    }

    fn from_exact(time: Duration) -> Fallible<Self> {
        let second = Duration::SECOND.fs();
        Ok(Self {
            seconds: time.fs().div_euclid(second).try_into()?,
            femtoseconds: time.fs().rem_euclid(second).try_into()?,
        })
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of this thread's last failure. It stays valid until the next one.
#[unsafe(no_mangle)]
pub extern "C" fn skewline_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs an entry point's `work`, unless one of its pointers is null, and stores the value in `out`.
unsafe fn answer<T>(any_null: bool, out: *mut T, work: impl FnOnce() -> Fallible<T>) -> SkewlineResult {
    let (result, message) = match (!any_null && !out.is_null()).then(|| guard(work)) {
        Some(Ok(value)) => {
            // SAFETY: the caller promises that a pointer that is not null can be written.
            unsafe { out.write(value) };
            return SkewlineResult::Ok;
        }
        Some(Err(failure @ Failure::Refused(_))) => (SkewlineResult::InvalidInput, failure.to_string()),
        Some(Err(failure @ Failure::Panicked(_))) => (SkewlineResult::Panic, failure.to_string()),
        None => (SkewlineResult::NullPointer, "a pointer argument is null".to_owned()),
    };
    // A thread that is ending has nowhere to keep the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    result
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

unsafe fn text(pointer: *const c_char) -> Fallible<String> {
    // SAFETY: `answer` has ruled out null, and the caller promises a terminated string.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_str()?.to_owned())
}

fn handle<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(value))
}

unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the caller promises a handle from `handle` that has not been freed.
        drop(unsafe { Box::from_raw(handle) });
    }
}
