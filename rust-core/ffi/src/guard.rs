//! No panic may cross into C or C++.

use std::error::Error;
use std::panic::{self, AssertUnwindSafe};

pub(crate) type Fallible<T> = Result<T, Box<dyn Error>>;

#[derive(Debug)]
pub(crate) enum Failure {
    Refused(String),
    Panicked(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Refused(message) => f.write_str(message),
            Self::Panicked(message) => write!(f, "Skewline's Rust core panicked: {message}"),
        }
    }
}

/// Runs `work`, and turns its error or its panic into a message.
#[inline]
pub(crate) fn guard<T>(work: impl FnOnce() -> Fallible<T>) -> Result<T, Failure> {
    match panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|error| Failure::Refused(error.to_string())),
        Err(payload) => {
            let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
            Err(Failure::Panicked(text.unwrap_or("no message").to_owned()))
        }
    }
}
