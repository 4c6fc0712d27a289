//! The files that the command line and the INET plugin both read or write.

mod cells;
pub mod clock_log;
mod error;
pub mod frame_log;
pub mod import;
pub mod output;
pub mod scenario;
pub mod text;
pub mod trace;

pub use error::FileError;
