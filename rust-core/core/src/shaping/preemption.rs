//! Frame preemption, of IEEE 802.1Qbu and 802.3br.

use crate::TrueTime;
use crate::transmitter::Transmitter;

/// In bits: what a fragment holds of its frame at the least, what a cut leaves at the least, and what ends a fragment.
pub(crate) const LEAST_SENT: u64 = 60 * 8;
pub(crate) const LEAST_LEFT: u64 = 64 * 8;
pub(crate) const CHECKSUM: u64 = 4 * 8;

/// A preemptable frame, or what a cut has left of one, from its start on the wire.
#[derive(Clone, Debug)]
pub struct Fragment {
    /// As it was before the start.
    transmitter: Transmitter,
    start: TrueTime,
    preamble: u64,
    bits: u64,
    gap: u64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cut {
    /// It has sent the fragment up to the cut, with its checksum and gap.
    pub transmitter: Transmitter,
    /// The bits that are still to be sent.
    pub left: u64,
    /// Those that the fragment has taken on the wire.
    pub wire_bits: u64,
}

impl Fragment {
    /// Starts so many `bits` between a `preamble` and a `gap`. The `transmitter` is left as it is, until their end is known.
    pub fn start(transmitter: &Transmitter, now: TrueTime, [preamble, bits, gap]: [u64; 3]) -> Self {
        Self { transmitter: transmitter.clone(), start: now, preamble, bits, gap }
    }

    /// The last instant at which it can be cut, unless it is too short for that.
    pub fn last_cut(&self) -> Option<TrueTime> {
        self.most_sent().map(|sent| self.after(sent))
    }

    /// At the first byte boundary from `now` on that allows it.
    pub fn cut(&self, now: TrueTime) -> Option<Cut> {
        let (mut low, mut high) = (LEAST_SENT / 8, self.most_sent().filter(|&sent| self.after(sent) >= now)? / 8);
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if self.after(8 * middle) >= now { (low, middle) } else { (middle + 1, high) };
        }
        let sent = 8 * low + CHECKSUM;
        Some(Cut {
            transmitter: self.sent(sent).0,
            left: self.bits - 8 * low,
            wire_bits: self.preamble + sent + self.gap,
        })
    }

    /// Without a cut: the transmitter afterwards, and when the last bit leaves.
    pub fn finish(&self) -> (Transmitter, TrueTime) {
        self.sent(self.bits)
    }

    /// What it takes on the wire without a cut.
    pub fn wire_bits(&self) -> u64 {
        self.preamble + self.bits + self.gap
    }

    fn most_sent(&self) -> Option<u64> {
        Some(self.bits.checked_sub(LEAST_LEFT)? / 8 * 8).filter(|&sent| sent >= LEAST_SENT)
    }

    fn after(&self, bits: u64) -> TrueTime {
        self.sent(bits).1
    }

    fn sent(&self, bits: u64) -> (Transmitter, TrueTime) {
        let mut transmitter = self.transmitter.clone();
        let last_bit = transmitter.send(self.start, &self.transmitter.timing(self.preamble + bits, self.gap));
        (transmitter, last_bit)
    }
}
