//! The streams that talkers ask for become flows, or change those that have their address.

use skewline_core::network::{Contract, Ethernet, Flow, Network, Routes, meeting_points};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Invalid, LocalTime, Rational};

use super::found::Request;
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::site::{self, Site};
use crate::devices::yang::{Refusal, Talker};
use crate::scenario::routing::Router;

pub(super) fn apply(
    network: &mut Network,
    routes: &Routes,
    asked: Vec<(Request, Refusal<'_>)>,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let (site, mut router) = (Site::of(network, routes), Router::new(&network.nodes, &network.links));
    let (mut flows, mut places) = (network.flows.clone(), Vec::new());
    for (request, refusal) in &asked {
        let known = known_flow(&site, request).map_err(refusal)?;
        if known.is_some() && places.iter().any(|it: &(usize, bool)| Some(it.0) == known) {
            return Err(refusal(Invalid::new("another stream has the same address and VLAN", "give each its own")));
        }
        let place = known.unwrap_or(flows.len());
        if known.is_none() {
            notes.add("new flows are made of the streams {}; they take the route with the fewest links", &request.id);
            flows.push(new_flow(network, request, &mut router).map_err(refusal)?);
        }
        let written = known.map(|flow| Talker::of(&site, flow)).unwrap_or_default();
        if request.trees > 1 && flows[place].eliminate.is_empty() {
            notes.add(
                "the talkers of {} ask for member streams, and the scenario gives them one path",
                &flows[place].name,
            );
        }
        update(&mut flows[place], &network.ethernet, request, &written, notes).map_err(refusal)?;
        places.push((
            place,
            (&written.traffic, written.max_latency) != (&request.promise.traffic, request.promise.max_latency),
        ));
    }
    network.flows = flows;
    // A deadline depends on the last link, so it needs the routes. If there are none, the next step says why.
    let Ok(routes) = network.routes() else { return Ok(()) };
    let site = Site::of(network, &routes);
    let changed = asked.iter().zip(places).filter(|it| it.1.1);
    let deadlines: Vec<_> =
        changed.filter_map(|(it, (flow, _))| Some((flow, it.0.promise.deadline(&site, flow)?))).collect();
    deadlines.into_iter().for_each(|(flow, deadline)| network.flows[flow].deadline = Some(deadline));
    Ok(())
}

fn known_flow(site: &Site<'_>, request: &Request) -> Result<Option<usize>, Invalid> {
    let flows = &site.network.flows;
    let addressed = request.address.map_or(&[][..], |address| site.flows_to(address)).iter().copied();
    let mut alike = addressed.filter(|&flow| request.vlan.is_none_or(|vlan| vlan == site::vlan(&flows[flow])));
    let by_address = alike.find(|&flow| site.routes.flows[flow].talker == request.talker);
    let Some(flow) = flows.iter().position(|flow| flow.name == request.id).or(by_address) else { return Ok(None) };
    let route = &site.routes.flows[flow];
    let listeners: Vec<_> = route.ends.iter().map(|&hop| site.routes.port_of(hop).to).collect();
    if route.talker != request.talker || request.listeners.iter().any(|node| !listeners.contains(node)) {
        let problem = format!("this is the flow `{}`, but it has another talker or listener", flows[flow].name);
        return Err(Invalid::new(problem, "correct the flow, or take it out of the scenario"));
    }
    Ok(Some(flow))
}

fn new_flow(network: &Network, request: &Request, router: &mut Router<'_>) -> Result<Flow, Invalid> {
    if request.promise.traffic.is_none() {
        return Err(Invalid::new("the stream has no `traffic-specification`", "add it"));
    }
    let name = |node: &usize| network.nodes[*node].name.clone();
    let mut flow = Flow::new(&request.id, [""; 0], 0, Contract::Period(Duration::SECOND));
    let listeners: Vec<_> = request.listeners.iter().map(name).collect();
    let unplaced = |invalid: Invalid| Invalid::new(invalid.problem, invalid.remedy);
    flow.paths = router.members(&name(&request.talker), &listeners, request.trees).map_err(unplaced)?;
    flow.eliminate = if request.trees > 1 { meeting_points(&flow.paths) } else { Vec::new() };
    (flow.free_route, flow.address, flow.vlan) = (Some(request.trees), request.address, request.vlan);
    router.choose_links(&mut flow);
    Ok(flow)
}

/// A specification that is just what would be `written` for the flow changes nothing, as its own is more exact.
fn update(
    flow: &mut Flow,
    ethernet: &Ethernet,
    request: &Request,
    written: &Talker,
    notes: &mut Notes,
) -> Result<(), Invalid> {
    flow.priority = request.priority.unwrap_or(flow.priority);
    let Talker { traffic, offset, .. } = &request.promise;
    if let Some(traffic) = traffic.as_ref().filter(|_| written.traffic != *traffic || request.jitter > Duration::ZERO) {
        written
            .traffic
            .iter()
            .for_each(|_| notes.add("the specification of {} is replaced by its talker's", &flow.name));
        let old = std::mem::replace(&mut flow.frame, Ethernet::frame_around(8 * u64::from(traffic.size)));
        flow.hops
            .iter_mut()
            .flat_map(|hop| &mut hop.frame)
            .for_each(|own| *own = (*own + flow.frame).saturating_sub(old));
        flow.min_frame = flow.min_frame.map(|smallest| smallest.min(flow.frame));
        // A shorter period allows more, so that is the safe side.
        let period = -Duration::at_least(&-&traffic.interval);
        (flow.contract, flow.frames, flow.unpromised) = (Contract::Period(period), traffic.frames.into(), None);
    }
    let (Contract::Period(period), true) = (flow.contract.clone(), traffic.is_some() || offset.is_some()) else {
        return Ok(());
    };
    let offset = offset.map(|offset| Duration::NANOSECOND * offset.into());
    let is_kept = |offset: Duration| flow.phase.filter(|own| (own.since_zero() - offset).fs() % period.fs() == 0);
    let phase = offset.map(|offset| is_kept(offset).unwrap_or(LocalTime::at(offset)));
    flow.phase = phase.filter(|_| {
        request.jitter == Duration::ZERO && traffic.as_ref().is_none_or(|it| period.seconds() == it.interval)
    });
    if phase.is_some() && flow.phase.is_none() {
        notes
            .add("no phase is kept for {}, whose talker has jitter, or an interval that no period can say", &flow.name);
    }
    if request.jitter > Duration::ZERO {
        let Setting { rate, burst } = flow.contract.bucket(ethernet.wire_bits(flow.frame) * flow.frames);
        let early = (&rate * request.jitter.seconds() * Rational::from(2)).ceil();
        let burst = u64::try_from(early + i128::from(burst))
            .map_err(|_| Invalid::new("the jitter is out of range", "lower it"))?;
        (flow.contract, flow.frames) = (Contract::Bucket(Setting { rate, burst }), 1);
    }
    Ok(())
}
