//! One node's part in one domain: it takes Syncs in through its slave port, and sends them on with their residence time.

use std::collections::VecDeque;

use super::{FollowUp, PeerDelay, RateRatio};
use crate::{Duration, LocalTime};

/// A Sync that a full queue has dropped is never sent, and is forgotten once so many have followed.
const MOST_PENDING: usize = 1_024;

/// When this node's oscillator showed `timestamp`, the grandmaster showed `origin` plus `correction`.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub timestamp: LocalTime,
    origin: LocalTime,
    correction: Duration,
    rate_ratio: RateRatio,
}

impl Estimate {
    /// The grandmaster's own, whose clock shows `time` at this `timestamp` of its oscillator.
    pub fn of_grandmaster(timestamp: LocalTime, time: LocalTime, rate_ratio: RateRatio) -> Self {
        Self { timestamp, origin: time, correction: Duration::ZERO, rate_ratio }
    }

    pub fn grandmaster_time(&self) -> LocalTime {
        self.origin + self.correction
    }

    /// For a Sync that has left at this timestamp.
    pub fn follow_up(&self, sent: LocalTime) -> FollowUp {
        let correction = self.correction + self.rate_ratio.scale(sent - self.timestamp);
        FollowUp { origin: self.origin, correction, rate_ratio: self.rate_ratio }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Relay {
    pending: VecDeque<Pending>,
}

/// A Sync whose Follow_Ups have not all been sent.
#[derive(Clone, Debug)]
struct Pending {
    sequence: u64,
    received: LocalTime,
    estimate: Option<Estimate>,
    /// The master ports by which it has still to leave.
    unsent: usize,
    /// Those by which it has left before its own Follow_Up came, and when.
    early: Vec<(usize, LocalTime)>,
}

impl Relay {
    /// It is to go on through so many `master_ports`.
    pub fn receive_sync(&mut self, sequence: u64, received: LocalTime, master_ports: usize) {
        if self.pending.len() == MOST_PENDING {
            self.pending.pop_front();
        }
        self.pending.push_back(Pending { sequence, received, estimate: None, unsent: master_ports, early: Vec::new() });
    }

    /// Returns the estimate, and the Follow_Ups of the master ports that have waited for it.
    pub fn receive_follow_up(
        &mut self,
        sequence: u64,
        upstream: &FollowUp,
        link: &PeerDelay,
    ) -> Option<(Estimate, Vec<(usize, FollowUp)>)> {
        let sync = self.pending.iter_mut().find(|sync| sync.sequence == sequence)?;
        let estimate = *sync.estimate.insert(Estimate {
            timestamp: sync.received,
            origin: upstream.origin,
            correction: upstream.correction + upstream.rate_ratio.scale(link.delay()),
            rate_ratio: upstream.rate_ratio.times(link.rate_ratio()),
        });
        let due = sync.early.drain(..).map(|(port, sent)| (port, estimate.follow_up(sent))).collect();
        // A link keeps the order, so an earlier Sync that is still without its Follow_Up has lost it.
        self.pending.retain(|sync| if sync.estimate.is_some() { sync.unsent > 0 } else { sync.sequence > sequence });
        Some((estimate, due))
    }

    /// Returns the Follow_Up for that `port`, unless it has to wait for the one from upstream.
    pub fn sync_sent(&mut self, sequence: u64, port: usize, sent: LocalTime) -> Option<FollowUp> {
        let sync = self.pending.iter_mut().find(|sync| sync.sequence == sequence)?;
        sync.unsent = sync.unsent.saturating_sub(1);
        if sync.estimate.is_none() {
            sync.early.push((port, sent));
        }
        Some(sync.estimate?.follow_up(sent))
    }
}
