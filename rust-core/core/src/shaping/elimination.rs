//! The elimination of copies, of IEEE 802.1CB.

use std::collections::BTreeMap;

/// Lets the first copy of each frame pass. Tell it of every copy, whether that arrives or is lost.
#[derive(Clone, Debug)]
pub struct Eliminator {
    copies: usize,
    /// By sequence number: the copies that are still out, and whether one has passed.
    open: BTreeMap<u32, (usize, bool)>,
}

impl Eliminator {
    /// For frames that come in so many `copies`.
    pub fn new(copies: usize) -> Self {
        Self { copies, open: BTreeMap::new() }
    }

    /// Tells whether this copy goes on.
    pub fn arrives(&mut self, sequence: u32) -> bool {
        !self.count(sequence, true).1
    }

    /// Tells whether all copies are now lost.
    pub fn loses(&mut self, sequence: u32) -> bool {
        self.count(sequence, false) == (0, false)
    }

    /// Returns the copies that are still out, and whether an earlier one has passed.
    fn count(&mut self, sequence: u32, arrives: bool) -> (usize, bool) {
        let (out, has_passed) = self.open.remove(&sequence).unwrap_or((self.copies, false));
        if out > 1 {
            self.open.insert(sequence, (out - 1, has_passed || arrives));
        }
        (out - 1, has_passed)
    }
}
