//! What a scenario leaves open about gPTP's frames: it is drawn from the seed, or chosen by an adversary.

use std::fmt;
use std::sync::Arc;

use skewline_core::gptp::Message;
use skewline_core::network::{Gptp, Network, Port};
use skewline_core::{Duration, TrueTime};

use crate::delayer::mix;

/// One value within its range, for a frame that goes through a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// The PHY's error where the frame leaves, and where it comes.
    Egress,
    Ingress,
    /// The link's delay, where that varies.
    Delay,
    /// How long the node at the far end holds it.
    Residence,
}

/// Gives a share of the range from -1 to 1. The time is that at which the frame's round or exchange began.
type Chooser = dyn Fn(Choice, usize, &Message, TrueTime) -> f64 + Send + Sync;

#[derive(Clone)]
pub struct Tamper(pub Arc<Chooser>);

impl fmt::Debug for Tamper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tamper")
    }
}

#[derive(Clone)]
pub(super) struct Chance {
    timestamp_error: Duration,
    residence: [Duration; 2],
    /// By port, what its delay can be more than the one that frames take.
    delays: Vec<[Duration; 2]>,
    tamper: Option<Tamper>,
    state: u64,
}

impl Chance {
    pub(super) fn new(network: &Network, gptp: &Gptp, ports: &[Port], seed: u64, tamper: Option<Tamper>) -> Self {
        let delays = |(index, port): (usize, &Port)| {
            let half = Duration::from_fs(network.links[port.link].asymmetry.fs() / 2);
            port.delay_range().map(|delay| delay - port.delay + if index % 2 == 0 { half } else { -half })
        };
        Self {
            timestamp_error: gptp.timestamp_error.unwrap_or_default(),
            residence: [gptp.min_residence, gptp.residence],
            delays: ports.iter().enumerate().map(delays).collect(),
            tamper,
            state: mix(seed ^ 0x6750_5450),
        }
    }

    fn within(
        &mut self,
        [least, most]: [Duration; 2],
        choice: Choice,
        port: usize,
        message: &Message,
        began: TrueTime,
    ) -> Duration {
        if least == most {
            return least;
        }
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let share = match &self.tamper {
            Some(Tamper(choose)) => choose(choice, port, message, began).midpoint(1.0),
            None => mix(self.state) as f64 / u64::MAX as f64,
        };
        (least + Duration::from_fs(((most - least).fs() as f64 * share) as i128)).clamp(least, most)
    }

    pub(super) fn timestamp_error(
        &mut self,
        port: usize,
        leaves: bool,
        message: &Message,
        began: TrueTime,
    ) -> Duration {
        let choice = if leaves { Choice::Egress } else { Choice::Ingress };
        self.within([-self.timestamp_error, self.timestamp_error], choice, port, message, began)
    }

    pub(super) fn delay_error(&mut self, port: usize, message: &Message, began: TrueTime) -> Duration {
        self.within(self.delays[port], Choice::Delay, port, message, began)
    }

    pub(super) fn residence(&mut self, port: usize, message: &Message, began: TrueTime) -> Duration {
        self.within(self.residence, Choice::Residence, port, message, began)
    }
}
