//! What gPTP's frames carry.

use crate::{Duration, LocalTime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Primary,
    Standby,
}

/// A `sequence` number ties the messages of one round together.
#[derive(Clone, Copy, Debug)]
pub enum Message {
    Sync { domain: Domain, sequence: u64 },
    FollowUp { domain: Domain, sequence: u64, content: FollowUp },
    PdelayReq { sequence: u64 },
    PdelayResp { sequence: u64, request_received: LocalTime },
    PdelayRespFollowUp { sequence: u64, response_sent: LocalTime },
}

impl Message {
    /// From destination address to FCS.
    pub fn bits(&self) -> u32 {
        8 * match self {
            Self::Sync { .. } => 64,
            Self::FollowUp { .. } => 94,
            Self::PdelayReq { .. } | Self::PdelayResp { .. } | Self::PdelayRespFollowUp { .. } => 72,
        }
    }
}

/// The Sync before it left its last port when the grandmaster showed `origin` plus `correction`.
#[derive(Clone, Copy, Debug)]
pub struct FollowUp {
    pub origin: LocalTime,
    pub correction: Duration,
    /// The grandmaster's rate over that of the sender's oscillator.
    pub rate_ratio: RateRatio,
}

/// One clock's rate over another's. It is kept less one, as on the wire, so that no digit is lost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RateRatio(pub f64);

impl RateRatio {
    /// No oscillator is that far off, so a measurement beyond it is noise.
    const FURTHEST: f64 = 2.0;

    /// Of a clock that has `counted` so much while the other counted this much `elapsed`.
    pub fn of(counted: Duration, elapsed: Duration) -> Option<Self> {
        let offset = (counted - elapsed).fs() as f64 / elapsed.fs() as f64;
        (counted > Duration::ZERO && elapsed > Duration::ZERO && offset <= Self::FURTHEST).then_some(Self(offset))
    }

    #[must_use]
    pub fn times(self, other: Self) -> Self {
        Self((self.0 + other.0 + self.0 * other.0).min(Self::FURTHEST))
    }

    /// What the one clock counts while the other counts this `time`.
    pub fn scale(self, time: Duration) -> Duration {
        time + Duration::from_fs((time.fs() as f64 * self.0).round() as i128)
    }
}
