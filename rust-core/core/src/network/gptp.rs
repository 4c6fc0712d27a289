//! How a network runs gPTP.

use crate::error::require;
use crate::regulator::Setting;
use crate::servo::{Servo, ServoSpec};
use crate::{Duration, Invalid, Rational};

const MOST_DOMAINS: u32 = 256;
const MOST_HELD_SYNCS: i128 = 100;
/// Of a timestamp, and of a link's symmetry.
pub(super) const LARGEST_ERROR: Duration = Duration::MILLISECOND;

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
    /// The most that a PHY adds to a timestamp, either way. If it is given, bounds may use a Delta below `sync`.
    pub timestamp_error: Option<Duration>,
    /// The longest and the shortest that a relay holds a Sync, before that joins its queue.
    pub residence: Duration,
    pub min_residence: Duration,
    /// After so many intervals without a Sync, a node gives up on its master.
    pub receipt_timeout: u32,
    /// The nodes that become grandmaster, in this order, of all that they can reach when no earlier one can.
    pub backups: Vec<String>,
    /// From the receipt timeout, or from a link's return, until the new tree is in force.
    pub election: Duration,
    /// This node sends its time in a second domain all along, for the nodes whose first has timed out.
    pub standby: Option<String>,
    /// A node that gets a new source of time steps its clock if it is further off than this.
    pub step_threshold: Duration,
    /// Whether bounds may use the Delta that follows from all this. If not, only `sync` counts.
    pub derive_sync: bool,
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
            timestamp_error: None,
            residence: Duration::ZERO,
            min_residence: Duration::ZERO,
            receipt_timeout: 3,
            backups: Vec::new(),
            election: Duration::SECOND,
            standby: None,
            step_threshold: Duration::MICROSECOND * 20,
            derive_sync: true,
        }
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.interval * self.receipt_timeout.into()
    }

    /// The domains whose frames count.
    pub(crate) fn counted_domains(&self) -> u32 {
        self.domains.max(1 + u32::from(self.standby.is_some()))
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let longest = Duration::SECOND * 1_000;
        for (key, interval) in [("interval", self.interval), ("pdelay-interval", self.pdelay_interval)] {
            let fits = (Duration::MILLISECOND..=longest).contains(&interval);
            require(fits, key, "the interval is out of range", "keep it between 1ms and 1000s")?;
        }
        for (key, time) in [("residence", self.residence), ("election", self.election)] {
            let fits = (Duration::ZERO..=longest).contains(&time);
            require(fits, key, "this time is out of range", "keep it between 0s and 1000s")?;
        }
        let fits = self.residence <= self.interval * MOST_HELD_SYNCS;
        require(fits, "residence", "a relay would hold too many Syncs", "keep it within 100 intervals")?;
        let fits = (Duration::ZERO..=self.residence).contains(&self.min_residence);
        require(fits, "min-residence", "the least residence is out of range", "keep it between 0s and `residence`")?;
        let fits = (Duration::ZERO..=LARGEST_ERROR).contains(&self.timestamp_error.unwrap_or_default());
        require(fits, "timestamp-error", "this error is out of range", "keep it between 0s and 1ms")?;
        let fits = self.step_threshold >= Duration::ZERO;
        require(fits, "step-threshold", "the threshold is negative", "give 0s or more")?;
        let fits = (2..=255).contains(&self.receipt_timeout);
        require(fits, "receipt-timeout", "this number is out of range", "give 2 to 255 intervals")?;
        let domains_fit = (1..=MOST_DOMAINS).contains(&self.domains);
        require(domains_fit, "domains", "the number of domains is out of range", "give 1 to 256")?;
        let has_one = self.standby.is_none() || self.backups.is_empty();
        require(has_one, "standby", "a standby domain takes the place of elections", "leave out `backups`")?;
        Servo::new(self.servo.clone()).map(drop)
    }

    /// The token bucket that its frames keep on any port, if each takes this `overhead` in bits too.
    #[doc(hidden)]
    pub fn traffic(&self, overhead: u64) -> Setting {
        let wire = |bytes: u64| (bytes * 8 + overhead) * u64::from(self.counted_domains());
        let (sync_and_follow_up, pdelay_exchange) = (wire(64) + wire(94), wire(72) * 3);
        let rate = Rational::from(sync_and_follow_up) / self.interval.seconds()
            + Rational::from(pdelay_exchange) / self.pdelay_interval.seconds();
        // One round may be late and the next on time.
        Setting { rate, burst: (sync_and_follow_up + pdelay_exchange) * 2 }
    }
}
