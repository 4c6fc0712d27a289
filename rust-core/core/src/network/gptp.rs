//! How a network runs gPTP.

use crate::regulator::Setting;
use crate::servo::ServoSpec;
use crate::{Duration, Rational};

/// The smallest and the largest of gPTP's frames.
#[doc(hidden)]
pub const GPTP_SIZES: [u64; 2] = [64 * 8, 94 * 8];

/// Synchronizes the nodes' clocks. Its frames count in the bounds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gptp {
    /// The node whose clock the others follow.
    pub grandmaster: String,
    /// The links that carry time, each as master and slave. By default, the shortest paths.
    pub tree: Vec<[String; 2]>,
    /// Between Sync messages.
    pub interval: Duration,
    /// Between measurements of a link's delay.
    pub pdelay_interval: Duration,
    /// How each node corrects its clock.
    pub servo: ServoSpec,
    /// Its frames count this many times.
    pub domains: u32,
}

impl Gptp {
    /// With the defaults of a scenario file.
    pub fn new(grandmaster: impl Into<String>) -> Self {
        Self {
            grandmaster: grandmaster.into(),
            tree: Vec::new(),
            interval: Duration::MILLISECOND * 125,
            pdelay_interval: Duration::SECOND,
            servo: ServoSpec::Pi(Default::default()),
            domains: 1,
        }
    }

    /// The token bucket that its frames keep on any port, if each takes this `overhead` in bits too.
    #[doc(hidden)]
    pub fn traffic(&self, overhead: u64) -> Setting {
        let wire = |bytes: u64| (bytes * 8 + overhead) * u64::from(self.domains);
        let (sync_and_follow_up, pdelay_exchange) = (wire(64) + wire(94), wire(72) * 3);
        let rate = Rational::from(sync_and_follow_up) / self.interval.seconds()
            + Rational::from(pdelay_exchange) / self.pdelay_interval.seconds();
        // One round may be late and the next on time.
        Setting { rate, burst: (sync_and_follow_up + pdelay_exchange) * 2 }
    }
}
