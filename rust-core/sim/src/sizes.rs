//! Frames of varying size. A size follows from the flow and the release time, so frames need not carry it.

use skewline_core::TrueTime;
use skewline_core::network::{Contract, Network};

use crate::delayer::mix;

pub(crate) struct Sizes {
    /// For each flow, by how many bits a frame may be smaller, and whether its source may send those bits later.
    flows: Vec<(u64, bool)>,
    preamble: u64,
    seed: u64,
}

impl Sizes {
    pub(crate) fn new(network: &Network, seed: u64) -> Self {
        let flows = network.flows.iter().map(|flow| (flow.size_range(), matches!(flow.contract, Contract::Bucket(_))));
        Self { flows: flows.collect(), preamble: network.ethernet.preamble, seed: mix(!seed) }
    }

    /// The bits that a frame has less than the largest. A third of the frames are at either end of the range.
    pub(crate) fn missing(&self, flow: usize, released: TrueTime) -> u64 {
        let (range, draw) = (self.flows[flow].0, mix(mix(self.seed ^ flow as u64) ^ released.fs() as u64));
        [0, range, (draw >> 8) % (range + 1)][(draw % 3) as usize]
    }

    pub(crate) fn refund(&self, flow: usize, released: TrueTime) -> u64 {
        if self.flows[flow].1 { self.missing(flow, released) } else { 0 }
    }

    /// From the first bit of the preamble to the last of a frame that may have so many bits at most.
    pub(crate) fn on_link(&self, flow: usize, released: TrueTime, most: u64) -> u64 {
        self.preamble + most - self.missing(flow, released)
    }
}
