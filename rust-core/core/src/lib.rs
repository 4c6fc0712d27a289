//! Clock models, ATS regulators and network calculus for TSN networks whose clocks are imperfect.
//!
//! | To | Use |
//! | --- | --- |
//! | Describe a network | [`network::Network`], or read a scenario file with `skewline_formats` |
//! | Get verdicts, bounds and regulator settings | [`analysis::analyze`] |
//! | Run a regulator or a clock in your own simulator | [`regulator::Scheduler`], [`clock::Clock`] |
//! | Adapt one regulator's setting to its clocks | [`adaptation::Steps`], [`Envelope`] |
//! | Simulate a network | `skewline_sim` |
//!
//! Sizes are in bits, rates in bits per second, and times are exact. Nothing here does I/O or asks what time it is.
//! Propositions are numbered as in Thomas and Le Boudec, "On Time Synchronization Issues in Time-Sensitive Networks
//! with Regulators and Nonideal Clocks".
//!
//! A flow through one bridge has a bound, and loses it if the bridge's regulator is not adapted to clock errors:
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
#[doc(hidden)]
pub mod audit;
pub mod clock;
#[doc(hidden)]
pub mod curve;
mod envelope;
mod error;
#[doc(hidden)]
pub mod gptp;
pub mod network;
mod pace;
mod rational;
pub mod regulator;
pub mod servo;
#[doc(hidden)]
pub mod shaping;
pub mod source;
pub mod tally;
mod time;
#[doc(hidden)]
pub mod transmitter;
#[doc(hidden)]
pub mod units;
mod wide;

pub use envelope::{Envelope, Promise};
pub use error::{Invalid, Key};
pub use rational::Rational;
pub use time::{Duration, LocalTime, TrueTime};
