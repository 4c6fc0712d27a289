//! Clock models, ATS regulators and network calculus for TSN networks whose clocks are imperfect.
//!
//! Propositions are numbered as in Thomas and Le Boudec, "On Time Synchronization Issues in Time-Sensitive
//! Networks with Regulators and Nonideal Clocks". Nothing here does I/O or asks what time it is.
//!
//! ```
//! use skewline_core::analysis::{Verdict, analyze};
//! use skewline_core::network::{Contract, Flow, Link, Method, Network, Node};
//!
//! let mut network = Network::default();
//! network.nodes = ["talker", "switch", "listener"].map(Node::new).into();
//! network.links.push(Link::new("talker", "switch", 100_000_000.into()));
//! network.links.push(Link::new("switch", "listener", 100_000_000.into()));
//! let every_millisecond = Contract::Period("1ms".parse()?);
//! network.flows.push(Flow::new("video", ["talker", "switch", "listener"], 8_000, every_millisecond));
//! assert_eq!(analyze(&network)?.verdict(), Verdict::Bounded);
//!
//! network.regulators.method = Method::None;
//! assert_eq!(analyze(&network)?.verdict(), Verdict::Unbounded);
//! # Ok::<(), skewline_core::Invalid>(())
//! ```

pub mod adaptation;
pub mod analysis;
pub mod audit;
pub mod clock;
pub mod curve;
mod envelope;
mod error;
pub mod network;
mod pace;
mod rational;
pub mod regulator;
pub mod servo;
pub mod shaping;
pub mod source;
pub mod tally;
mod time;
pub mod transmitter;
pub mod units;
mod wide;

pub use envelope::{Envelope, Promise};
pub use error::{Invalid, Key};
pub use rational::Rational;
pub use time::{Duration, LocalTime, TrueTime};
