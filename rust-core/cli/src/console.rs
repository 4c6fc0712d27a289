//! Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(crate) fn print(text: impl Display) -> Result<()> {
    unless_closed(writeln!(io::stdout().lock(), "{}", text.to_string().trim_end()))
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let mut output = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let written = serde_json::to_writer_pretty(&mut output, value).map_err(io::Error::from);
    unless_closed(written.and_then(|()| writeln!(output)).and_then(|()| output.flush()))
}

/// A reader that has seen enough, such as `head`, is no error.
pub(crate) fn unless_closed(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

pub(crate) fn tell(text: impl Display) {
    // There is nowhere left to report this failure.
    let _ = writeln!(io::stderr().lock(), "{text}");
}

pub(crate) fn note(text: impl Display) {
    tell(format_args!("note: {text}"));
}

/// From now on, Ctrl-C only sets a flag. A second one ends the program.
pub(crate) fn catch_interrupts() -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, INTERRUPTED.clone())?;
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

pub(crate) fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A bar that shows only on a terminal, and only once the work has taken a moment.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    const STEPS: u64 = 1_000;
    const PATIENCE: std::time::Duration = std::time::Duration::from_millis(300);

    pub(crate) fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left").expect("the template is valid");
        Self(ProgressBar::new(Self::STEPS).with_style(style).with_finish(indicatif::ProgressFinish::AndClear))
    }

    /// For work whose end is not known beforehand.
    pub(crate) fn open_ended() -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed}: {msg}").expect("the template is valid");
        Self(ProgressBar::no_length().with_style(style).with_finish(indicatif::ProgressFinish::AndClear))
    }

    pub(crate) fn clear(&self) {
        self.0.finish_and_clear();
    }

    pub(crate) fn say(&self, message: String) {
        if self.0.elapsed() > Self::PATIENCE {
            self.0.set_message(message);
            self.0.tick();
        }
    }

    pub(crate) fn show(&self, share: f64) {
        if self.0.elapsed() > Self::PATIENCE {
            self.0.set_position((share * Self::STEPS as f64) as u64);
        }
    }
}
