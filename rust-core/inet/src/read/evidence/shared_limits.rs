//! A limit on several queues together lets one priority push out another, unless it is never reached.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;

use crate::facts::Module;
use crate::read::findings::Scope;
use crate::read::values;
use crate::reason::{Reason, reason};

/// A Sync, its follow-up, and the three frames of a peer delay, each of at most this size.
const GPTP_FRAMES: [u64; 2] = [5, 98 * 8];

/// For the `group` of queues at this `port`. An overflow only drops frames, so it concerns no path but those there.
pub(in crate::read) fn check(
    port: usize,
    group: &Module,
    network: &Network,
    analysis: &Analysis,
) -> Vec<(Scope, Reason)> {
    let routes = &analysis.routes;
    let gptp_frames = network.gptp.as_ref().map_or(0, |gptp| u64::from(gptp.domains) * GPTP_FRAMES[0]);
    let mut needed = (network.ethernet.best_effort_frame == 0).then_some([gptp_frames, gptp_frames * GPTP_FRAMES[1]]);
    for queue in analysis.queues.iter().filter(|queue| queue.port == port) {
        let hops = || routes.hops.iter().filter(|hop| (hop.port, hop.class) == (port, queue.class));
        let smallest = hops().map(|hop| hop.frame.saturating_sub(network.flows[hop.flow].size_range())).min();
        // INET keeps the frames that a regulator holds in the same queue.
        let is_regulated = hops().any(|hop| {
            let metering = hop.parent.map_or(routes.flows[hop.flow].metering, |parent| routes.hops[parent].metering);
            metering.is_some_and(|metering| !routes.schedulers[metering.scheduler].policer)
        });
        needed = needed
            .zip(queue.backlog.filter(|_| !is_regulated))
            .map(|([frames, bits], backlog)| [frames + backlog.div_ceil(smallest.unwrap_or(1).max(1)), bits + backlog]);
    }
    let holds = |index: usize, name: &str| {
        values::limit(group, name).is_none_or(|most| needed.is_some_and(|needed| needed[index] as f64 <= most))
    };
    let Some((_, name)) =
        [(0, "packetCapacity"), (1, "dataCapacity")].into_iter().find(|&(index, name)| !holds(index, name))
    else {
        return Vec::new();
    };
    let crosses = |flow: usize| routes.flows[flow].hops.clone().any(|hop| routes.hops[hop].port == port);
    let paths = analysis.paths.iter().filter(|path| path.bound().is_some() && crosses(path.flow));
    paths
        .map(|path| {
            (Scope::Listener { flow: path.flow, node: path.listener }, reason!(SharedCapacity, group.cite(name)))
        })
        .collect()
}
