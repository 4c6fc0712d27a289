//! The entries that a forwarding table can have in a real run, and did not forward by in the dry run.
//!
//! The dry run keeps only the entries that last, and floods otherwise. So the route has every port that a frame can
//! take. What is left to show is that no other entry leads a frame away from its listener, or off its route.

use std::collections::{BTreeSet, HashMap};

use skewline_core::Duration;

use super::duplicates::has_come_back;
use super::members;
use super::route::{Hop, Route};
use super::trace::Trace;
use crate::assumption::{Assumption, Claim};
use crate::facts::{EntryOrigin, Facts, Module, TableEntry};
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::topology::Topology;
use crate::read::traffic::Flow;
use crate::reason::reason;
use crate::sighting::Address;

/// In seconds. INET dates the entries that a `table` is given one second before the start.
fn lifetime(table: &Module) -> f64 {
    table.number("agingTime") - 1.0
}

/// Whether frames go round a loop once their entries have aged. Nothing has a bound from then on, so the model is better
/// read for the time before.
pub(crate) fn flood_a_loop(facts: &Facts) -> bool {
    let aging = facts.entries.iter().filter(|entry| entry.origin == EntryOrigin::Aging);
    let lasts = aging.clone().all(|entry| lifetime(facts.module(entry.table)) > 0.0);
    let aging: BTreeSet<_> = aging.map(|entry| entry.address).collect();
    lasts && !aging.is_empty() && {
        let trace = Trace::of(&Topology::of(facts), facts.sightings.iter().map(|(seen, note)| (seen, note.as_str())));
        let is_flooded =
            |departure: &usize| trace.departures[*departure].queued.is_some_and(|it| aging.contains(&it.mac_address()));
        trace.visits.iter().any(|visit| visit.departures.iter().any(is_flooded) && has_come_back(&trace, visit))
    }
}

/// Returns the flows that the dry run flooded although a table can have an entry for them.
pub(in crate::read) fn check(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) -> BTreeSet<usize> {
    let DryRun { facts, topology, .. } = run;
    let (mut entries, mut flooded) = (HashMap::<_, Vec<_>>::new(), BTreeSet::new());
    for entry in &facts.entries {
        entries.entry((topology.node_of(entry.table), entry.address)).or_default().push(entry);
    }
    for (index, flow) in flows.iter().enumerate().filter(|(_, flow)| flow.sent().is_some()) {
        let needed: BTreeSet<_> = flow.route.cover(topology).to_listeners.into_iter().flatten().collect();
        for (number, hop) in flow.route.hops.iter().enumerate() {
            let Some(queued) = hop.departures.first().and_then(|&it| run.trace.departures[it].queued) else { continue };
            let (node, address) = (topology.ports[hop.port].from, queued.mac_address());
            let own = entries.get(&(Some(node), address)).map_or(&[][..], Vec::as_slice);
            if !needed.contains(&number) && own.iter().any(|entry| !entry.origin.forwards()) {
                flooded.insert(index);
            }
            if let Some(entry) = own.iter().find(|entry| members::may_unfork(run, &flow.route, &needed, hop, entry)) {
                let reason = reason!(UnsteadyMembers, facts.module(entry.table).path, flow.name());
                findings.obstruct(Scope::Flow(index), reason);
            }
            for entry in misleading(run, &flow.route, &needed, node, own) {
                let (table, interface) = (facts.module(entry.table), facts.module(entry.interface));
                if entry.origin == EntryOrigin::Aging {
                    let reason = reason!(MisleadingEntry, table.cite("forwardingTable"), flow.name(), interface.name());
                    findings.obstruct(Scope::Hop { flow: index, port: hop.port }, reason);
                }
                let does = if entry.origin == EntryOrigin::Aging { "is given" } else { "learns" };
                let cause = format!(
                    "{} {does} another port for the frames of {}, {}",
                    table.path,
                    flow.name(),
                    interface.name()
                );
                findings.assume(stable_tables(node, &cause));
            }
            let owners = facts.owners.get(&Address::Mac(address)).into_iter().flatten();
            let owners: BTreeSet<_> = owners.filter_map(|&owner| topology.node_of(owner)).collect();
            if owners.len() > 1 && !Address::Mac(address).is_group() && needed.contains(&number) {
                findings.assume(stable_tables(node, &format!("several nodes have the address of {}", flow.name())));
            }
        }
    }
    let kept = facts.entries.iter().filter(|entry| entry.origin == EntryOrigin::Kept).map(|it| facts.module(it.table));
    if let Some(table) = kept.min_by(|one, other| one.number("agingTime").total_cmp(&other.number("agingTime"))) {
        let cause = format!("frames are flooded in a loop once {} has passed", table.cite("agingTime"));
        let text = format!(
            "the run ends within {:.3}, before the first forwarding entry ages",
            Duration::from_seconds_f64(lifetime(table))
        );
        findings.assume(Assumption::new(Claim::StableTables, &table.path, None, cause, text));
    }
    if let Some(entry) = facts.entries.iter().find(|entry| entry.origin == EntryOrigin::Aging) {
        findings.note(format!(
            "the entries of forwarding tables age within this run, and their frames are then flooded, so the \
             verdicts allow for that; to prevent it, raise {} to more than 1s above the sim-time-limit",
            facts.module(entry.table).cite("agingTime")
        ));
    } else if let Some(&first) = flooded.first() {
        findings.note(format!(
            "frames such as those of {} are flooded until a switch has learned their address, and the bounds allow \
             for flooding at any time; for lower ones, give the switches a forwardingTable with each address and VLAN",
            flows[first].name()
        ));
    }
    flooded
}

/// Of the `entries` for a flow's address in one `node`. `needed` are the hops that lead to its listeners.
///
/// An entry counts whatever its VLAN. Each of INET's relays has its own idea of a frame's, and no signal tells which.
fn misleading<'e>(
    run: &DryRun<'_>,
    route: &Route<'_>,
    needed: &BTreeSet<usize>,
    node: usize,
    entries: &[&'e TableEntry],
) -> Vec<&'e TableEntry> {
    let topology = &run.topology;
    let port_of = |entry: &TableEntry| topology.port_of(entry.interface);
    let leaving = || route.hops.iter().enumerate().filter(|(_, hop)| topology.ports[hop.port].from == node);
    let is_on_the_way = leaving().any(|(number, _)| needed.contains(&number));
    let is_right = |entry: &TableEntry| {
        let is_its_port = |(number, hop): (usize, &Hop<'_>)| {
            Some(hop.port) == port_of(entry) && (needed.contains(&number) || !is_on_the_way)
        };
        match entry.origin {
            EntryOrigin::Lasting | EntryOrigin::Kept => true,
            // Off the way, a flooded copy either goes to one of the same ports, or is dropped as it would go back.
            EntryOrigin::Learned | EntryOrigin::Aging if !is_on_the_way => true,
            _ => leaving().any(is_its_port),
        }
    };
    entries.iter().copied().filter(|entry| !is_right(entry)).collect()
}

pub(in crate::read) fn stable_tables(node: usize, cause: &str) -> Assumption {
    let text = format!("frames keep to the routes of the dry run, although {cause}");
    Assumption::new(Claim::StableTables, "", Some(node), cause.to_owned(), text)
}
