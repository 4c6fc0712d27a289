//! The frames that belong to no flow: those of ARP, ICMP, IGMP and other protocols, and copies that no route holds.
//!
//! They need no verdict, and their ways vary. So each queue gets them as a flow of one hop, with an envelope of its own.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use anyhow::Result;
use skewline_core::Rational;
use skewline_core::network::{Contract, Ethernet};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;

use super::sampler::{Arrival, Sampler};
use super::sizes::FrameSizes;
use super::specification::{Limit, Specification};
use super::{Flow, Origin};
use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::read::DryRun;
use crate::read::events::{arp, memberships};
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::passage::Passage;
use crate::read::forwarding::route::{Hop, Route};
use crate::read::forwarding::trace::{Maker, Trace};
use crate::read::ports::lanes::Lane;
use crate::reason::{Reason, reason};
use crate::sighting::Protocol;

pub(in crate::read) struct Background {
    pub(in crate::read) name: String,
    /// There is none for copies that meet, which may be any frames.
    pub(in crate::read) protocol: Option<Protocol>,
    /// In the sample, and in the dry run.
    pub(in crate::read) arrivals: [Vec<Arrival>; 2],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    protocol: Option<Protocol>,
    port: usize,
    queue: Option<usize>,
}

#[derive(Default)]
struct Seen {
    arrivals: [Vec<Arrival>; 2],
    /// Why no envelope holds for them.
    fault: Option<Reason>,
}

/// They follow the other `flows`.
pub(super) fn flows<'a>(
    run: &DryRun<'a>,
    flows: &[Flow<'a>],
    ethernet: &Ethernet,
    sampler: &Sampler<'_, 'a>,
    findings: &mut Findings,
) -> Result<Vec<Flow<'a>>> {
    let mut seen = BTreeMap::new();
    collect(run, &run.trace, flows, 1, &mut seen, findings);
    let is_counted = |protocol: Protocol| matches!(protocol, Protocol::Arp | Protocol::Igmp);
    if seen.keys().any(|place: &Place| place.protocol.is_some_and(|protocol| !is_counted(protocol))) {
        sampler.get()?;
    }
    if let Some(sampled) = sampler.taken() {
        collect(run, &sampled.trace, flows, 0, &mut seen, findings);
    }
    let (mut ways, mut background) = (run.ways(), Vec::new());
    for (Place { protocol, port, queue }, Seen { mut arrivals, fault }) in seen {
        let (index, ends) = (flows.len() + background.len(), &run.topology.ports[port]);
        let shown: Vec<_> = queue.into_iter().chain([ends.transmitter.id]).collect();
        let passage = Rc::new(Passage::read(&mut ways, &shown, true));
        findings.obstruct_all(Scope::Hop { flow: index, port }, passage.faults.clone());
        arrivals.iter_mut().for_each(|series| series.sort_by(|one, other| one.0.total_cmp(&other.0)));
        let frame = arrivals.iter().flatten().map(|&(_, bits)| bits).max().unwrap_or_default().max(1);
        let smallest = arrivals.iter().flatten().map(|&(_, bits)| bits).min().unwrap_or(frame).clamp(1, frame);
        let assumption = protocol.and_then(|it| assumption(run, it, ends.from)).map(|it| findings.assume(it));
        let limit = match protocol.filter(|_| fault.is_none()) {
            Some(protocol) if is_counted(protocol) => {
                Limit::Proved(by_count(&arrivals, ethernet.wire_bits(frame), repeat_time(run, protocol)), None)
            }
            Some(_) => Limit::Measured,
            None => Limit::Unlimited,
        };
        findings.obstruct_all(Scope::Source(index), fault);
        let (class, departures) = (passage.class, Vec::new());
        let hop = Hop {
            port,
            parent: None,
            class,
            frame,
            priority: class,
            passage,
            departures,
            is_assumed: false,
            repeats_frames: false,
        };
        let queue = queue.map_or(&ends.interface.path, |queue| &run.facts.module(queue).path);
        let name = format!("{} in {queue}", protocol.map_or("copies", Protocol::name));
        let sending = Sending::At { times: Vec::new(), repeat: None };
        let sizes = FrameSizes::between(smallest, frame);
        background.push(Flow {
            origin: Origin::Background(Background { name, protocol, arrivals }),
            route: Route { hops: vec![hop], ..Route::from(ends.from) },
            specification: Specification {
                sizes,
                limit,
                assumption,
                timer: None,
                sending,
                bursts: None,
                is_punctual: false,
                is_overstated: false,
            },
        });
    }
    Ok(background)
}

/// Adds what the `trace` has beside the `flows` to one `series` of arrivals.
fn collect(
    run: &DryRun<'_>,
    trace: &Trace,
    flows: &[Flow<'_>],
    series: usize,
    seen: &mut BTreeMap<Place, Seen>,
    findings: &mut Findings,
) {
    let DryRun { facts, topology, .. } = run;
    let is_dry_run = std::ptr::eq(trace, &run.trace);
    let by_origin: HashMap<_, _> =
        flows.iter().filter_map(|it| Some(((it.sent()?.sender.maker, it.sent()?.destination), it))).collect();
    let unplaced: HashSet<_> = flows.iter().flat_map(|flow| &flow.route.unplaced).filter(|_| is_dry_run).collect();
    let (mut classes, mut taken) = (HashMap::new(), HashSet::new());
    let mut class_of = |queue: usize| {
        *classes.entry(queue).or_insert_with(|| Lane::of(facts, facts.module(queue)).map_or(0, |lane| lane.class))
    };
    for visit in &trace.visits {
        let frame = trace.frame_of(visit);
        let flow = by_origin.get(&(frame.maker(), frame.destination()));
        let whose = if frame.is_gptp { "gPTP" } else { frame.protocol().name() };
        let mut fault = None;
        if flow.is_none() && (frame.maker() == Maker::Protocol || frame.destination().is_some()) {
            for meter in visit.meterings.iter().map(|it| facts.module(it.module)).filter(|it| it.role.is_meter()) {
                let reason = reason!(ForeignFrames, meter.path, whose, topology.nodes[frame.node].path);
                findings.obstruct(Scope::Mates(meter.id), reason.clone());
                fault = fault.or((meter.role == Role::Shaper).then_some(reason));
            }
        }
        for &index in &visit.departures {
            let (departure, queue) = (&trace.departures[index], trace.departures[index].queued.map(|it| it.module));
            let is_on_route = |flow: &&Flow<'_>| match is_dry_run {
                true => !unplaced.contains(&index),
                false => {
                    let hop = flow.route.hop_at(departure.port).map(|hop| &flow.route.hops[hop]);
                    hop.is_some_and(|hop| !hop.is_assumed && queue.is_none_or(|queue| class_of(queue) == hop.class))
                }
            };
            // The core allows for gPTP's frames, which cross one link.
            let is_known = flow.is_some_and(is_on_route) || (frame.is_gptp && visit.cause.is_none());
            if is_known || topology.is_disabled(departure.port) {
                continue;
            }
            let repeats = !taken.insert((visit.frame, departure.port));
            let meets = repeats || flow.is_some_and(|flow| !flow.route.unplaced.is_empty());
            let place = Place { protocol: (!meets).then(|| frame.protocol()), port: departure.port, queue };
            let (entry, time) =
                (seen.entry(place).or_default(), departure.queued.or(departure.sent).map_or(0, |it| it.time));
            entry.arrivals[series].push((facts.resolution.duration(time).seconds_f64(), departure.bits()));
            if entry.fault.is_none() {
                let node = &topology.nodes[topology.ports[departure.port].to].path;
                let met = || reason!(CopiesMeet, node, flow.map_or(whose, |flow| flow.name()));
                entry.fault = fault.clone().or(meets.then(met));
            }
        }
    }
}

/// In seconds, the soonest that a `protocol` sends a frame again, or a second if that is sooner.
fn repeat_time(run: &DryRun<'_>, protocol: Protocol) -> f64 {
    let caches = run.facts.with_role(Role::Arp).filter(|_| protocol == Protocol::Arp);
    caches.flat_map(|arp| [arp.number("cacheTimeout"), arp.number("retryTimeout")]).fold(1.0, f64::min).max(1e-4)
}

/// All sources start together in the dry run, so it has every request and report once. IGMP sends each report twice.
fn by_count(arrivals: &[Vec<Arrival>; 2], wire_bits: u64, repeat_time: f64) -> Contract {
    let within_that_time = |series: &[Arrival]| {
        let after = |start: usize| series[start..].partition_point(|&(time, _)| time <= series[start].0 + repeat_time);
        (0..series.len()).map(after).max().unwrap_or(0)
    };
    let burst = 2 * arrivals[1].len().max(within_that_time(&arrivals[0])) as u64 * wire_bits;
    Contract::Bucket(Setting { rate: Rational::from((burst as f64 / repeat_time).ceil() as u64), burst })
}

fn assumption(run: &DryRun<'_>, protocol: Protocol, node: usize) -> Option<Assumption> {
    let (name, subject) = (protocol.name(), protocol.name().to_lowercase().replace(' ', "-"));
    let (claim, text) = match protocol {
        Protocol::Arp => return Some(arp::resolved(node)),
        Protocol::Igmp if memberships::are_settled(run) => return None,
        Protocol::Igmp => {
            (Claim::Conduct, "IGMP sends at most twice the frames of the dry and sample runs in a second".to_owned())
        }
        // What they answer is recognised, or else an assumption already.
        Protocol::Icmp => (Claim::Rate, "the answers of ICMP bring each queue".to_owned()),
        _ => (
            Claim::Conduct,
            format!("frames of no flow ({name}) keep to the queues of the dry and sample runs, and bring each"),
        ),
    };
    Some(Assumption::new(
        claim,
        &subject,
        Some(node),
        format!("there are frames of {name} that belong to no flow"),
        text,
    ))
}
