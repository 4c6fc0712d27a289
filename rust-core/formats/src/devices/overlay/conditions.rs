//! Checks that the devices' queues, shapers and recoveries are what the model takes them for.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use skewline_core::Invalid;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::{Ethernet, Network, Routes};

use super::Fault;
use super::found::{Condition, Found, Recovery};
use crate::devices::needs;
use crate::devices::notes::{Notes, OLD_TAPRIO, TWO_ALGORITHMS};
use crate::devices::site::Site;

pub(super) fn check(
    network: &Network,
    routes: &Routes,
    found: &BTreeMap<usize, Found>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let (site, analysis) = (Site::of(network, routes), LazyCell::new(|| analyze(network).ok()));
    for (&node, own) in found {
        let at_node = |invalid: Invalid| (node, invalid);
        for (&port, new) in &own.ports {
            for (queue, condition) in new.conditions.iter().filter(|it| site.hops_in(port, it.0).next().is_some()) {
                match *condition {
                    Condition::Credits { most, least } => {
                        analysis.iter().try_for_each(|it| credits(&site, it, port, *queue, [least, most]))
                    }
                    _ => of_queue(&site, port, *queue, condition, notes),
                }
                .map_err(at_node)?;
            }
            let slopes = site.spec(port).map_or(&[][..], |spec| &spec.idle_slopes);
            if own.has_all_shapers && slopes.iter().any(|it| site.hops_in(port, it.0).any(|hop| site.is_regulated(hop)))
            {
                notes.add(TWO_ALGORITHMS, site.label(port));
            }
            if new.is_gated_in_software && needs::recent_taprio(&site, port) {
                notes.add(OLD_TAPRIO, site.label(port));
            }
        }
        for recovery in &own.recoveries {
            numbering(&site, found, recovery.flow, notes).map_err(at_node)?;
            analysis.iter().try_for_each(|analysis| history(&site, analysis, recovery)).map_err(at_node)?;
        }
    }
    Ok(())
}

/// For a `queue` that has flows.
fn of_queue(site: &Site<'_>, port: usize, queue: u8, condition: &Condition, notes: &mut Notes) -> Result<(), Invalid> {
    let hops: Vec<_> = site.hops_in(port, queue).collect();
    let (first, place) = (site.flow_of(hops[0]), format!("queue {queue} of {}", site.label(port)));
    let unmodelled = |what: &str| {
        Err(Invalid::new(
            format!("{place}, which `{}` takes, has {what}", first.name),
            "that is not modelled, so change it, or move the flows",
        ))
    };
    match condition {
        Condition::Unused(what) => unmodelled(what),
        Condition::OneFlow(what) if hops.len() > 1 => unmodelled(what),
        Condition::OnePriority(what) if hops.iter().any(|&hop| site.flow_of(hop).priority != first.priority) => {
            unmodelled(what)
        }
        Condition::Unregulated if hops.iter().any(|&hop| site.is_regulated(hop)) => {
            let problem =
                format!("{place} selects by strict priority, so it would not wait for the flows' ATS schedulers");
            Err(Invalid::new(
                problem,
                "set its `transmission-selection-algorithm` to asynchronous-traffic-shaping, or take the regulators away",
            ))
        }
        Condition::Caveat(note) => {
            notes.add(note, site.label(port));
            Ok(())
        }
        Condition::LargestPayload(bytes) => hops
            .iter()
            .try_for_each(|&hop| fits(&site.flow_of(hop).name, site.routes.hops[hop].frame, *bytes, &place, notes)),
        _ => Ok(()),
    }
}

/// Whether a `frame` passes a `limit` on its payload, in bytes.
pub(crate) fn fits(flow: &str, frame: u64, limit: u64, place: &str, notes: &mut Notes) -> Result<(), Invalid> {
    let payload = frame.saturating_sub(Ethernet::HEADERS).div_ceil(8);
    if payload > limit {
        let problem = format!("`{flow}` has payloads of up to {payload}B, and {place} drops those above {limit}B");
        return Err(Invalid::new(problem, "raise that largest SDU"));
    }
    (frame > 8 * limit)
        .then(|| notes.add("the frames of {} pass a largest SDU only on a device that counts no headers in it", flow));
    Ok(())
}

/// A credit that is cut off above starves its own queue, and one that is cut off below lets it take from the others.
fn credits(
    site: &Site<'_>,
    analysis: &Analysis,
    port: usize,
    queue: u8,
    [least, most]: [i64; 2],
) -> Result<(), Invalid> {
    let (fall, rise) = needs::credits(site, analysis, port, queue);
    let refuse = |key: &str, given: i64, needed: f64| {
        let problem =
            format!("the {key} of queue {queue} at {} is {given}, but the credit may reach {needed}", site.label(port));
        Err(Invalid::new(problem, "the bounds count on it not being cut off, so give that much"))
    };
    // Whole bytes are all that tc takes, and people round either way.
    match rise.filter(|&rise| rise >= most as f64 + 1.0) {
        Some(rise) => refuse("hicredit", most, rise.ceil()),
        None if -fall <= least as f64 - 1.0 => refuse("locredit", least, -fall.ceil()),
        None => Ok(()),
    }
}

/// Copies can be told for what they are only if they were numbered before they parted.
fn numbering(site: &Site<'_>, found: &BTreeMap<usize, Found>, flow: usize, notes: &mut Notes) -> Result<(), Invalid> {
    let only_next = |node: &usize| match site.passages[*node][&flow].outputs[..] {
        [hop] => Some(site.routes.port_of(hop).to),
        _ => None,
    };
    let nodes = std::iter::successors(Some(site.routes.flows[flow].talker), only_next).take(site.ports.len());
    let (files, name) = (nodes.map(|node| found.get(&node)).collect::<Vec<_>>(), &site.network.flows[flow].name);
    if files.iter().flatten().any(|own| own.numbered.contains(&flow)) {
        return Ok(());
    }
    if files.iter().all(Option::is_some) {
        return Err(Invalid::new(
            format!("no `sequence-generation` numbers the frames of `{name}` before they part"),
            "add one",
        ));
    }
    notes.add(
        "the files do not say who numbers the frames of {}; the bounds take it that a node without a file does",
        name,
    );
    Ok(())
}

fn history(site: &Site<'_>, analysis: &Analysis, recovery: &Recovery) -> Result<(), Invalid> {
    let Some((spread, needed)) = needs::recovery(site, analysis, recovery.flow, 1.0) else { return Ok(()) };
    let apart = format!(
        "the copies of `{}` can be {} apart",
        site.network.flows[recovery.flow].name,
        spread.in_whole_nanoseconds()
    );
    if recovery.history < needed {
        return Err(Invalid::new(
            format!("{apart}, which its recovery's history does not span"),
            format!("use the vector algorithm with a `history-length` of {needed}"),
        ));
    }
    match recovery.timeout.filter(|&timeout| timeout < spread) {
        Some(timeout) => Err(Invalid::new(
            format!("{apart}, so a recovery that is reset after {timeout} would pass both"),
            "raise its `reset-timeout`",
        )),
        None => Ok(()),
    }
}
