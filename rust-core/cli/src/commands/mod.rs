//! One module for each command: its arguments, and what it does with them.

pub(crate) mod analyze;
pub(crate) mod audit;
pub(crate) mod design;
pub(crate) mod doctor;
pub(crate) mod export;
pub(crate) mod import;
pub(crate) mod init;
pub(crate) mod replay;
pub(crate) mod simulate;
pub(crate) mod survey;
pub(crate) mod witness;

use std::path::Path;

use anyhow::{Result, ensure};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Well = 0,
    Finding = 1,
    /// What a shell reports for Ctrl-C.
    Interrupted = 130,
}

impl Status {
    pub(crate) fn well_if(well: bool) -> Self {
        if well { Self::Well } else { Self::Finding }
    }
}

/// A slip of the hand must not cost the user their input.
pub(crate) fn keep_apart<'a>(input: &Path, outputs: impl IntoIterator<Item = &'a std::path::PathBuf>) -> Result<()> {
    for output in outputs {
        let same = output.canonicalize().is_ok_and(|output| input.canonicalize().is_ok_and(|input| input == output));
        ensure!(!same, "{} is the input file; choose another name for the output", output.display());
    }
    Ok(())
}
