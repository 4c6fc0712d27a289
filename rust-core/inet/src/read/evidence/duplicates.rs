//! The analysis takes a meeting of copies for an elimination point, behind which one copy stands in for a lost other.
//! That is not so here, so no copy may be lost, or be charged to a meter.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;

use super::shared_limits;
use crate::read::findings::Scope;
use crate::read::forwarding::route::Hop;
use crate::read::scenario::Parts;
use crate::reason::{Reason, reason};

pub(in crate::read) fn check(parts: &Parts<'_, '_>, network: &Network, analysis: &Analysis) -> Vec<(Scope, Reason)> {
    let can_fail = parts.links.can_fail() || parts.links.has_failing_nodes;
    let is_at_risk = |hop: &Hop<'_>| {
        let queue = hop.passage.lane.as_ref().map(|lane| lane.queue()).filter(|_| hop.passage.capacity.is_some());
        let overflow = |queue| shared_limits::check_queue((hop.port, hop.class), queue, network, analysis);
        can_fail || hop.passage.meter.is_some() || queue.and_then(overflow).is_some()
    };
    let mut found = Vec::new();
    for (index, flow) in parts.flows.iter().enumerate() {
        if let Some(&node) = flow.route.duplicates.meetings.first()
            && flow.route.hops.iter().any(is_at_risk)
        {
            found.push((Scope::Flow(index), reason!(CopiesAtRisk, parts.topology.nodes[node].path, flow.name())));
        }
    }
    found
}
