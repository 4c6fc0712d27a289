//! The smallest frames of a flow whose sizes vary. A dry run may not show them, nor where they are padded.

use super::sizes::{FrameSizes, PADDED_FRAME};
use super::specification::Reader;
use crate::catalogue::Role;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::route::Hop;
use crate::read::topology::Topology;
use crate::reason::reason;

const FCS: u64 = 4 * 8;

/// The least and the most size to which a port may pad a frame.
pub(super) fn floors(topology: &Topology<'_>, port: usize) -> [u64; 2] {
    let inserters = topology.facts.parts(topology.nodes[topology.ports[port].from], Role::Padding);
    let floors: Vec<_> = inserters.map(|inserter| inserter.number("minLength") as u64 + FCS).collect();
    // INET's older MAC pads every frame itself. Another, without an inserter, may pad or not.
    let by_mac = if topology.ports[port].transmitter.role == Role::Mac { PADDED_FRAME } else { 0 };
    let [least, most] = [floors.iter().min().unwrap_or(&0), floors.iter().max().unwrap_or(&PADDED_FRAME)];
    [by_mac.max(*least), by_mac.max(*most)]
}

/// For frames that are as small as `unpadded` on their first link. `sizes` has the smallest that was seen.
///
/// The analysis allows for one kind of padding: that which gives a frame its 64 bytes back when it has lost a tag.
pub(super) fn smallest_frame(
    reader: &Reader<'_, '_>,
    sizes: &FrameSizes,
    unpadded: u64,
    findings: &mut Findings,
) -> u64 {
    let (topology, hops) = (&reader.run.topology, &reader.route.hops);
    let floors: Vec<_> = hops.iter().map(|hop| floors(topology, hop.port)).collect();
    let least = |chosen: fn(&Hop<'_>) -> bool| {
        let floors = hops.iter().zip(&floors).filter(|(hop, _)| chosen(hop)).map(|(_, floor)| floor[0]);
        floors.min().unwrap_or(0).min(PADDED_FRAME).max(unpadded).min(sizes.smallest)
    };
    let at_first = least(|hop| hop.parent.is_none());
    let range = sizes.largest().saturating_sub(at_first);
    let mut is_padded = vec![false; hops.len()];
    for (index, (hop, &[_, floor])) in hops.iter().zip(&floors).enumerate() {
        let grows = (hop.frame + sizes.growth).saturating_sub(range) < floor;
        let before = hop.parent.filter(|&parent| is_padded[parent]).map(|parent| &hops[parent]);
        is_padded[index] = grows || before.is_some();
        let is_metered = hop.passage.meter.is_some();
        let is_unusual = (grows && (floor > PADDED_FRAME || at_first < floor))
            || (hop.parent.is_none() && is_metered && at_first < PADDED_FRAME);
        let is_counted = before.is_some_and(|before| is_metered || hop.frame > before.frame)
            || (is_padded[index] && hop.passage.capacity.as_ref().is_some_and(|it| it.bits.is_some()));
        if is_unusual || is_counted {
            let node = &topology.nodes[topology.ports[hop.port].from].path;
            let scope = Scope::Hop { flow: reader.index, port: hop.port };
            findings.obstruct(scope, reason!(UnmodelledPadding, node, reader.flow.name));
        }
    }
    least(|_| true).max(1)
}
