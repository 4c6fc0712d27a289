//! Skewline's INET driver. It serves the command line and the plugin, and changes with them.

mod engine;
mod export;
pub mod layout;
mod plugin;

pub use engine::simulate;
pub use export::export;
pub use plugin::{Plugin, find_inet, find_omnetpp};
