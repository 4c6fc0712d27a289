//! Puts best-effort traffic where the devices do: into the queue of priority 0.
//!
//! A scenario may give it a queue of its own below the flows, which no device has. That stands only where the files have
//! changed nothing about it, so this looks at how the ports end up, and not at which leaves say so.

use std::collections::{BTreeMap, HashSet};

use skewline_core::network::PortSpec;

use super::found::Found;
use super::queues::plain;
use crate::devices::notes::{Notes, SHARED_WITH_BEST_EFFORT};
use crate::devices::site::Site;

/// The ports of the network that the files have made of the one `before`.
pub(super) fn placed(
    site: &Site<'_>,
    before: &Site<'_>,
    found: &BTreeMap<usize, Found>,
    notes: &mut Notes,
) -> Vec<PortSpec> {
    let mut specs = site.network.ports.clone();
    let known: HashSet<_> = before.routes.hops.iter().map(|hop| (hop.flow, hop.port, hop.class)).collect();
    for (port, own) in found.iter().flat_map(|(&node, own)| site.ports[node].iter().map(move |&port| (port, own))) {
        let stated =
            own.ports.get(&port).and_then(|it| it.classes.filter(|_| !it.unstated.contains(&0))).map(|it| it[0]);
        let placed = site.routes.ports[port].best_effort_queue;
        let queue = stated.or(placed).unwrap_or(before.owner(port).classes[0]);
        if !site.misplaces_best_effort(port, queue) {
            continue;
        }
        let shaping =
            |site: &Site<'_>| site.spec(port).map(|it| (it.gates.clone(), it.express.clone())).unwrap_or_default();
        let mut low =
            site.hops[port].iter().map(|&hop| &site.routes.hops[hop]).filter(|hop| hop.class <= usize::from(queue));
        let is_as_it_was = low.all(|hop| known.contains(&(hop.flow, hop.port, hop.class)))
            && (queue == 0 || (stated.is_none() && shaping(site) == shaping(before)));
        if placed.is_none() && is_as_it_was {
            notes.add(SHARED_WITH_BEST_EFFORT, site.label(port));
            continue;
        }
        notes.add("best-effort traffic at {} is put into the queue of priority 0", site.label(port));
        let place = site.routes.ports[port].place_of_spec().unwrap_or(specs.len());
        specs.extend((place == specs.len()).then(|| plain(site, port)));
        specs[place].best_effort_queue = Some(queue);
    }
    specs
}
