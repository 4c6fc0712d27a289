//! The dry run lifts every capacity. A queue with a dropper then only loses frames, which the analysis knows. These other
//! limits do more when they are reached, so the bounds must show that they never are.

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;

use crate::facts::Module;
use crate::read::findings::Scope;
use crate::read::values;
use crate::reason::{Reason, reason};

/// A Sync, its follow-up, and the three frames of a peer delay, each of at most this size.
const GPTP_FRAMES: [u64; 2] = [5, 98 * 8];

/// A limit on several queues together lets one priority push out another. That only drops frames, so it concerns no path
/// but those at this `port`.
pub(in crate::read) fn check_group(
    port: usize,
    group: &Module,
    network: &Network,
    analysis: &Analysis,
) -> Vec<(Scope, Reason)> {
    let (Some(name), routes) = (reachable(group, (port, None), network, analysis), &analysis.routes) else {
        return Vec::new();
    };
    let crosses = |flow: usize| routes.flows[flow].hops.clone().any(|hop| routes.hops[hop].port == port);
    let paths = analysis.paths.iter().filter(|path| path.bound().is_some() && crosses(path.flow));
    let reason = reason!(SharedCapacity, group.cite(name));
    paths.map(|path| (Scope::Listener { flow: path.flow, node: path.listener }, reason.clone())).collect()
}

/// A full `queue` without a dropper refuses frames. A classifier may then put them in another queue, or INET stops.
pub(in crate::read) fn check_queue(
    (port, class): (usize, u8),
    queue: &Module,
    network: &Network,
    analysis: &Analysis,
) -> Option<(Scope, Reason)> {
    let (routes, place) = (&analysis.routes, (port, usize::from(class)));
    let mut ends = routes.flows.iter().flat_map(|route| &route.ends).zip(&analysis.paths);
    let loses_nothing = ends.any(|(&end, path)| {
        let is_here = |hop: usize| (routes.hops[hop].port, routes.hops[hop].class) == place;
        path.bound().is_some() && network.flows[path.flow].eliminate.is_empty() && routes.upstream(end).any(is_here)
    });
    let name = reachable(queue, (port, Some(place.1)), network, analysis).filter(|_| !loses_nothing)?;
    Some((Scope::Port(port), reason!(NoDropper, queue.cite(name))))
}

/// The parameter of a `module` that limits one `class` of a `port`, or all, unless the backlogs are sure to stay within it.
fn reachable(
    module: &Module,
    (port, class): (usize, Option<usize>),
    network: &Network,
    analysis: &Analysis,
) -> Option<&'static str> {
    let routes = &analysis.routes;
    let gptp_frames = network.gptp.as_ref().map_or(0, |gptp| u64::from(gptp.domains) * GPTP_FRAMES[0]);
    let mut needed = (network.ethernet.best_effort_frame == 0).then_some([gptp_frames, gptp_frames * GPTP_FRAMES[1]]);
    for queue in analysis.queues.iter().filter(|it| it.port == port && class.is_none_or(|class| it.class == class)) {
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
        values::limit(module, name).is_none_or(|most| needed.is_some_and(|needed| needed[index] as f64 <= most))
    };
    [(0, "packetCapacity"), (1, "dataCapacity")].into_iter().find(|&(index, name)| !holds(index, name)).map(|it| it.1)
}
