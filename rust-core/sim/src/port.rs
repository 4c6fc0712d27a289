//! An output port: eight queues in strict priority, each in the order in which its frames become eligible.

use std::collections::VecDeque;

use skewline_core::network::PRIORITIES;
use skewline_core::transmitter::Transmitter;
use skewline_core::{LocalTime, TrueTime};

use crate::queue::Queue;

/// After the end of any run.
pub(crate) const NEVER: TrueTime = TrueTime::from_fs(i128::MAX);

/// The queue of best-effort frames, where they have one of their own. Only a shaped port serves it.
pub(crate) const BELOW_ALL: usize = PRIORITIES;
pub(crate) const QUEUES: usize = PRIORITIES + 1;
/// In place of the hop of a best-effort frame, which has no flow.
pub(crate) const NO_HOP: u32 = u32::MAX;
/// The same for a frame of gPTP. Its `sequence` finds its message.
pub(crate) const GPTP_HOP: u32 = NO_HOP - 1;

/// When a frame may be sent. The local time orders frames that become eligible within one tick.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Eligibility {
    pub(crate) at: TrueTime,
    pub(crate) local: LocalTime,
}

impl Eligibility {
    /// A frame that need not wait goes behind those that have waited until `now`.
    pub(crate) fn at_once(now: TrueTime) -> Self {
        Self { at: now, local: LocalTime::from_fs(i128::MAX) }
    }

    /// Whether it is still to come on a clock, so that a correction of that clock `now` moves it.
    pub(crate) fn is_pending(&self, now: TrueTime) -> bool {
        self.at > now && *self != Self::at_once(self.at)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
// Without padding, more of them stay in the cache.
#[repr(Rust, packed(4))]
pub(crate) struct Frame {
    pub(crate) released: TrueTime,
    /// The bits that it has less than the flow's largest.
    pub(crate) shortfall: u32,
    /// Tells the copies of one frame from other frames.
    pub(crate) sequence: u32,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Waiting {
    eligibility: Eligibility,
    order: u64,
    pub(crate) hop: u32,
    pub(crate) bits: u32,
    pub(crate) frame: Frame,
}

#[derive(Clone)]
pub(crate) struct Port {
    pub(crate) transmitter: Transmitter,
    /// When this port is next served.
    pub(crate) wake_at: TrueTime,
    /// The frames on their way to the next node's regulators, and when the last of them gets there if that varies.
    pub(crate) in_flight: VecDeque<Frame>,
    pub(crate) last_arrival: TrueTime,
    /// A bit for each queue that holds a frame.
    occupied: u16,
    arrivals: u64,
    /// When the first frame of each of those is eligible.
    heads: [TrueTime; QUEUES],
    queues: [Queue; QUEUES],
}

impl Port {
    pub(crate) fn new(transmitter: Transmitter, queues: [Queue; QUEUES]) -> Self {
        Self {
            transmitter,
            wake_at: NEVER,
            in_flight: VecDeque::new(),
            last_arrival: TrueTime::ZERO,
            occupied: 0,
            arrivals: 0,
            heads: [NEVER; QUEUES],
            queues,
        }
    }

    /// Whether the link is free, and no frame is eligible for it.
    #[inline]
    pub(crate) fn is_idle(&self, now: TrueTime) -> bool {
        (self.wake_at > now) & (self.transmitter.free_at() <= now)
    }

    pub(crate) fn holds_frames(&self) -> bool {
        self.occupied != 0
    }

    #[inline]
    pub(crate) fn waiting_in(&self, class: usize) -> usize {
        self.queues[class].len()
    }

    #[inline]
    pub(crate) fn push(&mut self, class: usize, eligibility: Eligibility, hop: u32, bits: u32, frame: Frame) {
        self.arrivals += 1;
        self.occupied |= 1 << class;
        self.heads[class] = self.heads[class].min(eligibility.at);
        self.queues[class].push(Waiting { eligibility, order: self.arrivals, hop, bits, frame });
    }

    /// Takes out a frame to drop, as long as that queue is over its capacity.
    pub(crate) fn overflow(&mut self, class: usize) -> Option<Waiting> {
        let frame = self.queues[class].overflow()?;
        self.find_head(class);
        Some(frame)
    }

    /// After a correction of the node's clock, `when` tells when that shows each eligibility time that is still to come.
    pub(crate) fn retime(&mut self, now: TrueTime, mut when: impl FnMut(LocalTime) -> TrueTime) {
        for class in (0..QUEUES).filter({
            let occupied = self.occupied;
            move |class| occupied & 1 << class != 0
        }) {
            if self.queues[class].any(|frame| frame.eligibility.is_pending(now)) {
                for mut frame in std::iter::from_fn(|| self.queues[class].pop()).collect::<Vec<_>>() {
                    if frame.eligibility.is_pending(now) {
                        frame.eligibility.at = when(frame.eligibility.local);
                    }
                    self.queues[class].push(frame);
                }
                self.find_head(class);
            }
        }
    }

    /// The first eligible frame of the highest queue that has one, if the link is free.
    #[inline]
    pub(crate) fn pop(&mut self, now: TrueTime) -> Option<Waiting> {
        if self.transmitter.free_at() > now {
            return None;
        }
        let (class, _) = self.heads().find(|&(_, eligible_at)| eligible_at <= now)?;
        self.take(class)
    }

    pub(crate) fn first_in(&self, class: usize) -> Option<&Waiting> {
        self.queues[class].first()
    }

    /// When the first frame of a queue is eligible.
    #[inline]
    pub(crate) fn eligible_at(&self, class: usize) -> TrueTime {
        self.heads[class]
    }

    #[inline]
    pub(crate) fn take(&mut self, class: usize) -> Option<Waiting> {
        let frame = self.queues[class].pop();
        self.find_head(class);
        frame
    }

    #[inline]
    fn find_head(&mut self, class: usize) {
        let first = self.queues[class].first();
        self.occupied &= !(u16::from(first.is_none()) << class);
        self.heads[class] = first.map_or(NEVER, |first| first.eligibility.at);
    }

    #[inline]
    pub(crate) fn first_eligible_at(&self) -> TrueTime {
        self.heads().map(|(_, eligible_at)| eligible_at).min().unwrap_or(NEVER)
    }

    /// When a queue that has no eligible frame `now` gets one.
    pub(crate) fn next_eligible_after(&self, now: TrueTime) -> TrueTime {
        self.heads().map(|(_, eligible_at)| eligible_at).filter(|&time| time > now).min().unwrap_or(NEVER)
    }

    fn heads(&self) -> impl Iterator<Item = (usize, TrueTime)> {
        let mut left = self.occupied;
        std::iter::from_fn(move || {
            let class = left.checked_ilog2()? as usize;
            left &= !(1 << class);
            Some((class, self.heads[class]))
        })
    }
}
