//! The credit-based shaper of IEEE 802.1Qav.

use crate::pace::{FineTime, Pace};
use crate::{Duration, Invalid, Rational};

/// One queue's credit. Its times tell how long the queue's gate has been open, on the node's clock.
#[derive(Clone, Debug)]
pub struct Credit {
    pace: Pace,
    /// The credit is what the idle slope has brought since then.
    zero_at: FineTime,
}

impl Credit {
    pub fn new(idle_slope: &Rational) -> Result<Self, Invalid> {
        Ok(Self { pace: Pace::new(idle_slope)?, zero_at: FineTime::LONG_AGO })
    }

    /// The queue has been neither waiting nor sending until `now`, so it keeps no positive credit.
    pub fn idle_until(&mut self, now: Duration) {
        self.zero_at = self.zero_at.max(FineTime::whole(now.fs()));
    }

    /// It is zero `now`, whatever it was.
    pub fn restart_at(&mut self, now: Duration) {
        self.zero_at = FineTime::whole(now.fs());
    }

    /// A frame starts that takes so many `bits` on the wire.
    pub fn spend(&mut self, bits: u64) {
        self.zero_at = self.pace.add(self.zero_at, self.pace.time_for(bits));
    }

    /// From then on the credit is not negative.
    pub fn ready_at(&self) -> Duration {
        Duration::from_fs(self.zero_at.ceil())
    }
}
