use std::io;
use std::sync::{Mutex, PoisonError};

use libc::c_char;
use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use super::c_string;

#[repr(C)]
#[derive(Clone, Copy)]
pub enum SkewlineLogLevel {
    Warning = 0,
    Info = 1,
}

/// Called on the thread that called Skewline. The message lives until it returns. It must not throw.
pub type SkewlineLogCallback = Option<extern "C" fn(level: SkewlineLogLevel, message: *const c_char)>;

static CALLBACK: Mutex<SkewlineLogCallback> = Mutex::new(None);

/// Sends Skewline's log to `callback`, or nowhere if that is null.
#[unsafe(no_mangle)]
pub extern "C" fn skewline_set_log_callback(callback: SkewlineLogCallback) {
    *CALLBACK.lock().unwrap_or_else(PoisonError::into_inner) = callback;
    let subscriber = tracing_subscriber::fmt().without_time().with_level(false).with_target(false);
    // After the first call the subscriber is in place, and only the callback changes.
    let _ = subscriber.with_writer(Forwarder(SkewlineLogLevel::Info)).try_init();
}

#[derive(Clone, Copy)]
struct Forwarder(SkewlineLogLevel);

impl MakeWriter<'_> for Forwarder {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        *self
    }

    fn make_writer_for(&self, event: &Metadata<'_>) -> Self {
        Self(if *event.level() <= Level::WARN { SkewlineLogLevel::Warning } else { SkewlineLogLevel::Info })
    }
}

impl io::Write for Forwarder {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let callback = *CALLBACK.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(callback) = callback {
            callback(self.0, c_string(String::from_utf8_lossy(line).trim()).as_ptr());
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
