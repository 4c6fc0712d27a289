//! The peer delay mechanism at the port that asks: the neighbour's rate ratio, and the mean delay of the link.

use super::{Message, RateRatio};
use crate::{Duration, LocalTime};

/// The weight of a new measurement of the delay, as in INET.
const SMOOTHING: f64 = 0.1;

/// Call [`Self::request`] once in each interval, and the others as that exchange goes on. A new request ends it.
#[derive(Clone, Debug)]
pub struct PeerDelay {
    rate_ratio: RateRatio,
    /// Femtoseconds of the neighbour's oscillator.
    delay: f64,
    sequence: u64,
    request_sent: Option<LocalTime>,
    /// When the neighbour got the request, and when its response came.
    response: Option<[LocalTime; 2]>,
    /// When the last complete exchange's response left, and when it came.
    last_response: Option<[LocalTime; 2]>,
}

impl PeerDelay {
    /// A port passes time on only once it has measured its link, so it starts from what it has found.
    pub fn measured(rate_ratio: RateRatio, delay: Duration) -> Self {
        let delay = delay.fs() as f64;
        Self { rate_ratio, delay, sequence: 0, request_sent: None, response: None, last_response: None }
    }

    pub fn request(&mut self) -> Message {
        (self.sequence, self.request_sent, self.response) = (self.sequence + 1, None, None);
        Message::PdelayReq { sequence: self.sequence }
    }

    pub fn request_sent(&mut self, sequence: u64, at: LocalTime) {
        if sequence == self.sequence {
            self.request_sent = Some(at);
        }
    }

    pub fn receive_response(&mut self, sequence: u64, request_received: LocalTime, at: LocalTime) {
        if sequence == self.sequence {
            self.response = Some([request_received, at]);
        }
    }

    pub fn receive_follow_up(&mut self, sequence: u64, t3: LocalTime) {
        let exchange = self.request_sent.zip(self.response).filter(|_| sequence == self.sequence);
        let Some((t1, [t2, t4])) = exchange else { return };
        if let Some([left, came]) = self.last_response.replace([t3, t4]) {
            self.rate_ratio = RateRatio::of(t3 - left, t4 - came).unwrap_or(self.rate_ratio);
        }
        let delay = (self.rate_ratio.scale(t4 - t1) - (t3 - t2)).fs() as f64 / 2.0;
        self.delay += SMOOTHING * (delay - self.delay);
    }

    /// The neighbour's rate over that of this node's oscillator.
    pub fn rate_ratio(&self) -> RateRatio {
        self.rate_ratio
    }

    /// On the neighbour's oscillator.
    pub fn delay(&self) -> Duration {
        Duration::from_fs(self.delay.round() as i128)
    }
}
