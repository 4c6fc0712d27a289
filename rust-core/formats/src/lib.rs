//! The files that the command line and the INET plugin both read or write: [`scenario`]s, and regulators' [`trace`]s.
//!
//! ```no_run
//! use skewline_formats::scenario::Scenario;
//!
//! let network = Scenario::read("scenario.toml".as_ref())?.network()?;
//! println!("{}", skewline_core::analysis::analyze(&network)?.verdict());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cells;
#[doc(hidden)]
pub mod clock_log;
#[doc(hidden)]
pub mod devices;
mod error;
#[doc(hidden)]
pub mod frame_log;
#[doc(hidden)]
pub mod import;
#[doc(hidden)]
pub mod output;
pub mod scenario;
#[doc(hidden)]
pub mod text;
pub mod trace;

pub use error::FileError;
