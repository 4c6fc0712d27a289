//! Linux's traffic control: scripts of tc commands, and what `tc -j qdisc show` prints.

mod commands;
mod filters;
mod policers;
mod qdiscs;
mod root;
mod script;
mod shell;
mod shown;
mod words;

pub(super) use commands::{Commands, parse};
pub(super) use qdiscs::read;
pub(super) use script::{check_mechanisms, script};

use skewline_core::Duration;

/// What the kernel's length of a tagged frame lacks, in bytes: the tag and the FCS, and on the way in also the header.
const UNCOUNTED_OUT: i64 = 8;
const UNCOUNTED_IN: i64 = 22;

/// A comment by which a script says what no command does.
const HIGHEST_FIRST: &str = "# The highest traffic class goes first.\n";

/// In frames: that of a pfifo without a `limit`, unless the interface's `txqueuelen` has been changed.
const USUAL_LIMIT: u64 = 1_000;
const LONGEST_CYCLE: Duration = Duration::from_fs(i32::MAX as i128 * Duration::NANOSECOND.fs());
const MOST_ENTRIES_OF_OLD_TC: usize = 31;
