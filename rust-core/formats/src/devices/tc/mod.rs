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

/// What the kernel's length of a tagged frame lacks, in bytes: the tag and the FCS, and on the way in also the header.
const UNCOUNTED_OUT: i64 = 8;
const UNCOUNTED_IN: i64 = 22;

/// A comment by which a script says what no command does.
const HIGHEST_FIRST: &str = "# The highest traffic class goes first.\n";
