//! Puts the flows into their queues, and gives the ports their gates, slopes and preemption.

use std::collections::BTreeMap;

use skewline_core::network::{Capabilities, Capacity, Network, PRIORITIES, PortSpec};
use skewline_core::{Duration, Invalid, LocalTime, Rational};

use super::Fault;
use super::found::{self, Condition, Found, Preemptable};
use super::routes::hop_spec;
use crate::devices::needs::open_share;
use crate::devices::notes::Notes;
use crate::devices::site::Site;

/// The `site` is that of the `network` before.
pub(super) fn apply(
    network: &mut Network,
    site: &Site<'_>,
    found: &BTreeMap<usize, Found>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let queues = place_flows(network, site, found);
    for (&node, own) in found {
        for (&port, new) in &own.ports {
            let mut spec = site.spec(port).cloned().unwrap_or_else(|| plain(site, port));
            let classes = new.classes.unwrap_or(site.owner(port).classes);
            let used: Vec<_> = site.hops[port].iter().map(|&hop| (queues[hop], hop)).collect();
            set_shaping(&mut spec, new, classes, site.owner(port).capabilities.gate_step)
                .map_err(|invalid| (node, invalid))?;
            if new.preemptable.is_none() {
                check_preemption(site, port, classes, own).map_err(|invalid| (node, invalid))?;
            }
            scale_slopes(&mut spec, new, site, port, &used, notes).map_err(|invalid| (node, invalid))?;
            for &(queue, frames) in new.capacities.iter().filter(|it| used.iter().any(|used| used.0 == it.0)) {
                if spec.capacities.iter().all(|it| it.queue != queue) {
                    spec.capacities.push(Capacity::new(queue));
                }
                spec.capacities
                    .iter_mut()
                    .filter(|it| it.queue == queue)
                    .for_each(|it| it.frames = Some(frames.min(it.frames.unwrap_or(frames))));
            }
            match site.routes.ports[port].place_of_spec() {
                Some(place) => network.ports[place] = spec,
                None => network.ports.extend((spec != plain(site, port)).then_some(spec)),
            }
        }
    }
    Ok(())
}

pub(super) fn plain(site: &Site<'_>, port: usize) -> PortSpec {
    let mut spec = PortSpec::new(&site.owner(port).name, &site.neighbour(port).name);
    spec.link.clone_from(&site.network.links[site.routes.ports[port].link].name);
    spec
}

/// A node gets the table of its busiest port, and what differs from that goes into the flows. Returns each hop's queue.
fn place_flows(network: &mut Network, site: &Site<'_>, found: &BTreeMap<usize, Found>) -> Vec<u8> {
    for (&node, own) in found {
        let tables = own.ports.iter().filter_map(|(&port, new)| Some((site.hops[port].len(), new.classes?)));
        network.nodes[node].classes = tables.max().map_or(network.nodes[node].classes, |it| it.1);
        let queues = &mut network.nodes[node].capabilities.queues;
        *queues = own.queues.filter(|&count| usize::from(count) < PRIORITIES).or(*queues);
    }
    let queue_of = |hop: &skewline_core::network::Hop| {
        let own = found.get(&site.routes.ports[hop.port].from);
        let internal = own.and_then(|it| it.internal_priorities.get(&hop.flow).copied());
        let (port, priority) = (own.and_then(|it| it.ports.get(&hop.port)), site.network.flows[hop.flow].priority);
        match (
            port.and_then(|it| it.classes.filter(|_| internal.is_some() || !it.unstated.contains(&priority))),
            internal,
        ) {
            (None, None) => hop.class as u8,
            (table, _) => table.unwrap_or(site.owner(hop.port).classes)[usize::from(internal.unwrap_or(priority))],
        }
    };
    let queues: Vec<_> = site.routes.hops.iter().map(queue_of).collect();
    for (index, (old, route)) in site.network.flows.iter().zip(&site.routes.flows).enumerate() {
        let usual = |hop: usize| network.nodes[site.routes.port_of(hop).from].classes[usize::from(old.priority)];
        let stated = |hop: usize| site.routes.hops[hop].place_of_spec().and_then(|at| old.hops[at].queue);
        if route.hops.clone().any(|hop| stated(hop).unwrap_or(usual(hop)) != queues[hop]) {
            let own = |hop: usize| Some(queues[hop]).filter(|&queue| queue != usual(hop));
            let specs = route
                .hops
                .clone()
                .filter_map(|hop| hop_spec(site, old, site.routes.hops[hop].port, Some(hop), Some(own(hop))));
            network.flows[index].hops = specs.collect();
        }
    }
    queues
}

/// The device cuts each entry to its `step`.
fn set_shaping(
    spec: &mut PortSpec,
    new: &found::Port,
    classes: [u8; PRIORITIES],
    step: Option<Duration>,
) -> Result<(), Invalid> {
    if let Some((gates, base_time)) = &new.gates {
        let cycle: i128 =
            gates.iter().map(|it| it.duration.fs() - step.map_or(0, |step| it.duration.fs() % step.fs())).sum();
        (spec.gates, spec.base_time) =
            (gates.clone(), LocalTime::at(Duration::from_fs(base_time.checked_rem_euclid(cycle).unwrap_or(0))));
        if gates.is_empty() {
            (spec.nominal_guard_band, spec.unguarded, spec.gate_pause) = Default::default();
        }
    }
    for (&queue, slope) in &new.slopes {
        match (spec.idle_slopes.iter().position(|it| it.0 == queue), slope) {
            (Some(place), Some(slope)) => spec.idle_slopes[place].1 = slope.clone(),
            (Some(place), None) => {
                spec.idle_slopes.remove(place);
                spec.credit_rules[usize::from(queue)] = Default::default();
            }
            (None, _) => spec.idle_slopes.extend(slope.clone().map(|slope| (queue, slope))),
        }
    }
    let Some(preemptable) = &new.preemptable else { return Ok(()) };
    let mut statuses = [None; PRIORITIES];
    for (priority, queue) in classes.map(usize::from).into_iter().enumerate() {
        let status = match preemptable {
            Preemptable::Priorities(all) => all[priority],
            Preemptable::Queues(all) => all[queue],
        };
        if statuses[queue].replace(status).is_some_and(|other| other != status) {
            let problem =
                format!("queue {queue} of {} -> {} has both express and preemptable priorities", spec.from, spec.to);
            return Err(Invalid::new(problem, "give the priorities of a traffic class one status"));
        }
    }
    let express = (0..PRIORITIES as u8).filter(|&queue| statuses[usize::from(queue)] == Some(false));
    spec.express = express.filter(|_| statuses.contains(&Some(true))).collect();
    Ok(())
}

/// The scenario has it by queue and a device by priority, so the two part when a priority gets other `classes`.
fn check_preemption(site: &Site<'_>, port: usize, classes: [u8; PRIORITIES], found: &Found) -> Result<(), Invalid> {
    let is_preemptable = |queue: usize| site.spec(port).is_some_and(|spec| spec.is_preemptable(queue));
    let hops = site.hops[port]
        .iter()
        .map(|&hop| &site.routes.hops[hop])
        .filter(|hop| !found.internal_priorities.contains_key(&hop.flow));
    let old = hops
        .map(|hop| (site.network.flows[hop.flow].priority, hop.class))
        .chain([(0, site.routes.ports[port].best_effort_queue.unwrap_or(site.owner(port).classes[0]).into())]);
    let is_stated =
        |priority: &u8| found.ports[&port].classes.is_some() && !found.ports[&port].unstated.contains(priority);
    let changed = old
        .filter(|it| is_stated(&it.0))
        .find(|&(priority, queue)| is_preemptable(queue) != is_preemptable(classes[usize::from(priority)].into()));
    changed.map_or(Ok(()), |(priority, _)| {
        let problem = format!(
            "priority {priority} gets another queue at {}, and it is not clear whether it is then express",
            site.label(port)
        );
        Err(Invalid::new(problem, "give the `frame-preemption-status-table` too"))
    })
}

/// To what they are in the model. `used` has each hop with its queue.
fn scale_slopes(
    spec: &mut PortSpec,
    new: &found::Port,
    site: &Site<'_>,
    port: usize,
    used: &[(u8, usize)],
    notes: &mut Notes,
) -> Result<(), Invalid> {
    for (queue, slope) in &mut spec.idle_slopes {
        // The scenario's own has been scaled for the scenario's gates.
        let old = site.spec(port).filter(|_| new.scales_slopes && !new.slopes.contains_key(queue));
        let scaled = old.map_or(Rational::ONE, |old| open_share(&old.gates, *queue));
        let mut factor = if new.scales_slopes { scaled / open_share(&spec.gates, *queue) } else { Rational::ONE };
        if factor != Rational::ONE {
            notes.add("the idle slopes at {} are scaled up for the time that their gates are closed, as 802.1Q says; with `offload`, they are not", site.label(port));
        }
        let charged = new.conditions.iter().find_map(|it| {
            if let (true, Condition::Charges(bits)) = (it.0 == *queue, &it.1) { Some(*bits) } else { None }
        });
        let overhead = site.network.ethernet.preamble + site.routes.ports[port].gap;
        if let Some(charged) = charged.filter(|&bits| bits != overhead as i64) {
            let sizes = |&(_, hop): &(u8, usize)| {
                [0, site.flow_of(hop).size_range()].map(|less| site.routes.hops[hop].frame - less)
            };
            let sizes: Vec<_> = used.iter().filter(|it| it.0 == *queue).flat_map(sizes).collect();
            if sizes.iter().any(|&size| size != sizes[0] || size as i64 + charged <= 0) {
                let problem = format!(
                    "cbs at {} runs in software, and does not charge what a frame takes of the link, so its slope depends on the frames' sizes",
                    site.label(port)
                );
                return Err(Invalid::new(
                    problem,
                    format!("give it `stab overhead {}` or `offload 1`", overhead / 8 + 8),
                ));
            }
            sizes.first().inspect(|_| {
                notes.add(
                    "cbs at {} charges no preamble or gap, so its slope is scaled to the frames' one size",
                    site.label(port),
                )
            });
            factor = sizes.first().map_or(factor, |&size| {
                Rational::from(size + overhead) / Rational::from(size.saturating_add_signed(charged))
            });
        }
        if factor != Rational::ONE {
            // A scenario has no fractions.
            *slope = (&*slope * factor).round_up_to(&Capabilities::no_slope());
        }
        *slope = slope.clone().max(Capabilities::no_slope());
    }
    Ok(())
}
