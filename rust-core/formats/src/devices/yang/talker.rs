//! A flow's specification and requirement, as the types of 802.1Qcc have them.

use skewline_core::network::{Contract, Ethernet};
use skewline_core::{Duration, Rational};

use crate::devices::site::Site;
use crate::devices::{nanoseconds, whole};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Talker {
    pub(crate) traffic: Option<Traffic>,
    /// Into each interval, in nanoseconds.
    pub(crate) offset: Option<u32>,
    /// From first bit to first bit, in nanoseconds.
    pub(crate) max_latency: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Traffic {
    /// In seconds.
    pub(crate) interval: Rational,
    pub(crate) frames: u16,
    /// In bytes, without header, tag and FCS.
    pub(crate) size: u16,
}

impl Talker {
    /// A talker that keeps to this keeps to the flow's specification. What the leaves cannot hold is left out.
    pub(crate) fn of(site: &Site<'_>, index: usize) -> Self {
        let (flow, route) = (&site.network.flows[index], &site.routes.flows[index]);
        let (frames, interval) = match &flow.contract {
            Contract::Period(period) => (flow.frames, period.seconds()),
            Contract::Bucket(bucket) => {
                let frames = (bucket.burst / route.wire_bits).min(u16::MAX.into());
                (frames, Rational::from(frames * route.wire_bits) / &bucket.rate)
            }
        };
        let traffic = || {
            let size = (flow.frame.saturating_sub(Ethernet::HEADERS) / 8).try_into().ok()?;
            Some(Traffic { interval: fitted(&interval)?, frames: frames.try_into().ok()?, size })
        };
        let traffic = traffic().filter(|_| flow.unpromised.is_none());
        let period = Duration::at_least(&interval);
        let offset = flow.phase.map(|phase| Duration::from_fs(phase.since_zero().fs().rem_euclid(period.fs())));
        let latency = flow.deadline.map(|deadline| deadline - last_link_time(site, index, 0, Ord::max));
        Self {
            offset: offset.filter(|_| traffic.is_some()).and_then(|offset| nanoseconds(offset).try_into().ok()),
            max_latency: latency.and_then(|it| (it.fs() / Duration::NANOSECOND.fs()).max(1).try_into().ok()),
            traffic,
        }
    }

    /// The deadline that ensures its `max_latency` for frames of any size.
    pub(crate) fn deadline(&self, site: &Site<'_>, flow: usize) -> Option<Duration> {
        let rest = last_link_time(site, flow, site.network.flows[flow].size_range(), Ord::min);
        Some(
            Duration::NANOSECOND * self.max_latency?.into()
                + Duration::NANOSECOND * (rest.fs() / Duration::NANOSECOND.fs()),
        )
    }
}

/// From a frame's first bit at a listener to its last, if it is so many bits `less` than the largest.
fn last_link_time(site: &Site<'_>, flow: usize, less: u64, pick: fn(Duration, Duration) -> Duration) -> Duration {
    let time = |&hop: &usize| {
        Duration::at_least(
            &(Rational::from(site.routes.hops[hop].frame - less) / site.routes.port_of(hop).rate(site.network)),
        )
    };
    site.routes.flows[flow].ends.iter().map(time).reduce(pick).unwrap_or_default()
}

/// The same, or a little more, as a fraction of two 32-bit numbers.
pub(super) fn fitted(seconds: &Rational) -> Option<Rational> {
    let fits = |it: &Rational| it.parts().is_some_and(|(above, below)| above.max(below) <= i128::from(u32::MAX));
    let rounded = [1_000_000_000, 1_000_000, 1_000].map(|parts| seconds.round_up_to(&(Rational::ONE / whole(parts))));
    [seconds.clone()].into_iter().chain(rounded).find(fits)
}
