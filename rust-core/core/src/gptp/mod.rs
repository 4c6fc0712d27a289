//! gPTP, IEEE 802.1AS, with two-step clocks. docs/gptp.md describes it, and proves its [`accuracy`].
//!
//! The state machines are told the time, as timestamps of their node's free-running oscillator. A port measures its
//! link with a [`PeerDelay`]. A [`Relay`] turns each Sync and its Follow_Up into an [`Estimate`] of the grandmaster's
//! time, and passes that on. A [`ClockSlave`] gives the estimates to the servo.

pub mod accuracy;
mod election;
mod hardware;
mod message;
mod peer_delay;
mod relay;
mod slave;
mod tree;
mod watch;

pub use election::{Elections, Feed, Situation};
pub use hardware::{correction_lags, queue_of, starts_locked};
pub use message::{Domain, FollowUp, Message, RateRatio};
pub use peer_delay::PeerDelay;
pub use relay::{Estimate, Relay};
pub use slave::{ClockSlave, Source};
pub(crate) use tree::Roles;
pub use tree::Tree;
pub use watch::{Breach, Promptness, Watch};
pub(crate) use watch::{Timeliness, Together};
