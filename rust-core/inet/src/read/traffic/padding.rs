//! The smallest frames of a flow whose sizes vary. A dry run may not show them, nor where they are padded.

use super::draft::{Draft, FlowDraft, HopDraft};
use super::sizes::PADDED_FRAME;

const FCS: u64 = 4 * 8;

impl<'a> Draft<'a> {
    /// The least and the most size to which a port may pad a frame.
    pub(super) fn padding(&self, port: usize) -> [u64; 2] {
        let parts = self.topology.facts.family(self.topology.nodes[self.topology.ports[port].from]);
        let inserters = parts.iter().filter(|part| part.class == "inet::PaddingInserter");
        let floors: Vec<_> = inserters.map(|inserter| inserter.number("minLength") as u64 + FCS).collect();
        // Without an inserter, a MAC may pad or not.
        [floors.iter().copied().min().unwrap_or(0), floors.iter().copied().max().unwrap_or(PADDED_FRAME)]
    }

    /// For frames that are as small as `unpadded` on their first link. The analysis allows for one kind of padding:
    /// that which gives a frame its 64 bytes back when it has lost a tag.
    pub(super) fn read_smallest_frame(&self, flow: &mut FlowDraft<'a>, unpadded: u64, seen: u64) {
        let floors: Vec<_> = flow.hops.iter().map(|hop| self.padding(hop.port)).collect();
        let least = |chosen: fn(&HopDraft<'a>) -> bool| {
            let floors = flow.hops.iter().zip(&floors).filter(|(hop, _)| chosen(hop)).map(|(_, floor)| floor[0]);
            floors.min().unwrap_or(0).min(PADDED_FRAME).max(unpadded).min(seen)
        };
        let at_first = least(|hop| hop.parent.is_none());
        flow.flow.min_frame = Some(least(|_| true).max(1));
        let range = flow.flow.frame.saturating_sub(at_first);
        let mut is_padded = vec![false; flow.hops.len()];
        for (index, &[_, floor]) in floors.iter().enumerate() {
            let hop = &flow.hops[index];
            let grows = (hop.frame + flow.growth).saturating_sub(range) < floor;
            let before = hop.parent.filter(|&parent| is_padded[parent]).map(|parent| &flow.hops[parent]);
            is_padded[index] = grows || before.is_some();
            let is_metered = hop.passage.meter.is_some();
            let is_unusual = (grows && (floor > PADDED_FRAME || at_first < floor))
                || (hop.parent.is_none() && is_metered && at_first < PADDED_FRAME);
            let is_counted = before.is_some_and(|before| is_metered || hop.frame > before.frame)
                || (is_padded[index] && hop.passage.capacity.as_ref().is_some_and(|it| it.bits.is_some()));
            if is_unusual || is_counted {
                let node = &self.topology.nodes[self.topology.ports[hop.port].from].path;
                let doubt = format!(
                    "the frames of {} vary in size, and the padding of the smallest is not modelled in {node}; send \
                     none that needs padding",
                    flow.flow.name
                );
                flow.hops[index].cast_doubt(&doubt);
            }
        }
    }
}
