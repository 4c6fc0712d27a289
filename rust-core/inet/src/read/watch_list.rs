//! What the monitor needs to know of a model's modules. They go by path, because another run numbers them anew.

use std::collections::{HashMap, HashSet};

use skewline_core::network::{Network, PRIORITIES};
use skewline_core::{Duration, TrueTime};

use super::DryRun;
use super::clocks::Clocks;
use super::events::{arp::Waits, script::Scripts};
use super::evidence::{self, delivery::Deliveries};
use super::forwarding::trace::Maker;
use super::ports::lanes::{Lane, Lanes};
use super::traffic::specification::Limit;
use super::traffic::{Flow, Origin};
use super::verdicts::Offer;
use crate::catalogue::Role;
use crate::facts::{ModuleKind, Span};
use crate::sighting::{Address, Protocol, Resolution};

#[derive(Clone)]
pub(crate) struct WatchList {
    pub(crate) resolution: Resolution,
    /// Each with its index in the network.
    pub(crate) nodes: HashMap<String, usize>,
    /// Each with the port that it sends through.
    pub(crate) interfaces: HashMap<String, usize>,
    pub(crate) applications: HashSet<String>,
    /// The output queues, each with its rank at its port.
    pub(crate) queues: HashMap<String, u8>,
    /// Of the modules that drop frames for a reason of their own.
    pub(crate) roles: HashMap<String, Role>,
    /// Those that time a source, a meter or a gate, each with the step that the bounds allow it either way.
    pub(crate) clocks: HashMap<String, Option<Duration>>,
    /// The oscillators whose drift is assumed to stay in a range.
    pub(crate) drifts: HashMap<String, Span>,
    /// The nodes whose failure the bounds allow for.
    pub(crate) failing_nodes: HashSet<usize>,
    /// Each `no-script` assumption, with the time of the first command that breaks it, and its manager.
    pub(crate) first_commands: Vec<(usize, TrueTime, String)>,
    /// The times of the commands that the bounds allow for.
    pub(crate) allowed_commands: Vec<TrueTime>,
    /// The longest wait for ARP that the bounds allow for.
    pub(crate) longest_arp_wait: Duration,
    /// In the order of the network's.
    pub(crate) flows: Vec<WatchedFlow>,
    /// Why the model would never end, if its dry run showed that.
    pub(crate) stall: Option<String>,
}

#[derive(Clone)]
pub(crate) struct WatchedFlow {
    pub(crate) frames: Frames,
    /// Its source or the user vouches for its contract.
    pub(crate) is_vouched_for: bool,
    /// Its source has an obstacle, so the analysis takes it to send any amount. What the user has stated must hold even so.
    pub(crate) is_arbitrary: bool,
    pub(crate) has_contract: bool,
    /// So many copies of a frame may take one port, and the network has its source send as many.
    pub(crate) copies: usize,
    /// How fast its source's clock runs at the most, unless only the clock specification limits that.
    pub(crate) pace: Option<f64>,
    /// The analysis takes its frames to come at any time.
    pub(crate) has_obstacle: bool,
    /// The assumption on its sender, and whether that is what limits its rate.
    pub(crate) assumption: Option<(usize, bool)>,
    /// That assumption also says that no queue on its way overflows.
    pub(crate) fits_queues: bool,
    /// If its frames are assumed to be all of one size: that, as they enter the talker's queue.
    pub(crate) fixed_bits: Option<u64>,
    /// All that it passed in the dry run, and the ports behind those that the bounds count on.
    pub(crate) meters: HashSet<String>,
    pub(crate) metered_ports: HashSet<usize>,
    /// The ports of its hops that no frame took.
    pub(crate) assumed_ports: HashSet<usize>,
    /// Those that sent one frame twice in the dry run. That is an obstacle, so the bounds allow for any number there.
    pub(crate) repeating_ports: HashSet<usize>,
    /// The listeners that drop all its frames.
    pub(crate) refusing: HashSet<usize>,
    /// The modules that discard its frames once they have given a socket its copy.
    pub(crate) discarding: HashSet<String>,
    /// The modules behind its queues that are only assumed to be passive.
    pub(crate) unwatched: Vec<String>,
}

/// How the frames of a flow are told.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Frames {
    /// All that the application with this path releases.
    Released(String),
    /// Those of them that go to one address.
    Addressed(String, Option<Address>),
    /// What TCP in its talker sends to one address.
    Tcp(Option<Address>),
    /// Those of no flow in its queue, of one protocol or of any.
    Background(Option<Protocol>),
}

impl WatchList {
    pub(super) fn of<'a>(
        run: &DryRun<'a>,
        (flows, offers, deliveries, assumed): (&[Flow<'a>], &[Offer], &Deliveries, &Network),
        (lanes, clocks, scripts, waits): (&Lanes<'a>, &Clocks<'a>, &Scripts, &Waits),
    ) -> Self {
        let (facts, topology) = (run.facts, &run.topology);
        let drops = |role: Role| {
            matches!(role, Role::Addressing | Role::Relay | Role::Merger | Role::Udp | Role::Ipv4 | Role::QueueGroup)
                || role.is_meter_filter()
        };
        let applications = facts.modules.iter().filter(|module| module.kind == ModuleKind::Application);
        let largest_step = clocks.synchronization.steps.values().map(|steps| steps.largest).max();
        let step = |clock: usize| largest_step.filter(|_| clocks.synchronization.steps.contains_key(&clock));
        let changed_over = scripts.changeovers.iter().filter(|[_, part]| clocks.used.contains_key(part));
        let changed_over = changed_over.map(|&[whole, part]| (facts.module(whole).path.clone(), step(part)));
        // Whatever runs on any other has an obstacle, so no bound depends on it.
        let relied_on = clocks.used.values().filter(|(_, spec)| spec.is_ok());
        Self {
            resolution: facts.resolution,
            nodes: topology.nodes.iter().map(|node| node.path.clone()).zip(0..).collect(),
            interfaces: topology.ports.iter().map(|port| port.interface.path.clone()).zip(0..).collect(),
            applications: applications.map(|application| application.path.clone()).collect(),
            queues: (0..topology.ports.len()).flat_map(|port| ranked_queues(run, lanes, port)).collect(),
            roles: facts.modules.iter().filter(|it| drops(it.role)).map(|it| (it.path.clone(), it.role)).collect(),
            clocks: relied_on.map(|(clock, _)| (clock.path.clone(), step(clock.id))).chain(changed_over).collect(),
            drifts: clocks.drifts.0.iter().map(|(&id, &span)| (facts.module(id).path.clone(), span)).collect(),
            failing_nodes: scripts.failing_nodes.keys().copied().collect(),
            first_commands: scripts.first_commands.clone(),
            allowed_commands: scripts.on_time.iter().filter_map(|command| command.time).collect(),
            longest_arp_wait: waits.longest,
            flows: (0..flows.len())
                .map(|index| watched(run, index, &flows[index], &offers[index], clocks, deliveries, assumed))
                .collect(),
            stall: evidence::stall(facts).map(|reason| reason.to_string()),
        }
    }
}

fn watched(
    run: &DryRun<'_>,
    index: usize,
    flow: &Flow<'_>,
    offer: &Offer,
    clocks: &Clocks<'_>,
    deliveries: &Deliveries,
    assumed: &Network,
) -> WatchedFlow {
    let (hops, specification) = (&flow.route.hops, &flow.specification);
    let frames = match &flow.origin {
        Origin::Background(background) => Frames::Background(background.protocol),
        Origin::Sent(sent) if matches!(sent.sender.maker, Maker::Tcp(_)) => Frames::Tcp(sent.destination),
        Origin::Sent(sent) if sent.is_sole && (sent.sender.source.is_some() || sent.destination.is_none()) => {
            Frames::Released(sent.sender.module.path.clone())
        }
        Origin::Sent(sent) => Frames::Addressed(sent.sender.module.path.clone(), sent.destination),
    };
    let visits = flow.sent().into_iter().flat_map(|sent| &sent.visits).map(|&visit| &run.trace.visits[visit]);
    let discarding = visits.clone().filter(|visit| visit.is_delivered).filter_map(|visit| visit.dropped_by());
    let meters: HashSet<_> = visits.flat_map(|visit| &visit.meterings).map(|metering| metering.module).collect();
    let first = hops.first().and_then(|hop| run.trace.departures[*hop.departures.first()?].queued);
    let is_assumed_fixed = !specification.sizes.vary && flow.sent().is_some_and(|sent| sent.sender.source.is_none());
    let assumption = specification.assumption.or(offer.assumption);
    let is_stated = flow.sent().and_then(|sent| sent.sender.stated.as_ref()).is_some_and(|it| it.contract.is_some());
    WatchedFlow {
        frames,
        is_vouched_for: !offer.is_measured && flow.sent().is_some(),
        is_arbitrary: assumed.flows[index].unpromised.is_some() && !is_stated,
        // A contract that is proved holds on the source's clock, however that runs.
        pace: clocks.fastest_pace(specification.timer).filter(|_| offer.assumption.is_some()),
        has_obstacle: assumed.flows[index].hops.iter().any(|hop| hop.unmodelled.is_some()),
        has_contract: !matches!(specification.limit, Limit::Unlimited),
        copies: flow.route.duplicates.extra as usize + 1,
        assumption: assumption.map(|assumption| (assumption, offer.assumption.is_some())),
        fits_queues: offer.fits_queues,
        fixed_bits: first.filter(|_| is_assumed_fixed).map(|queued| queued.bits),
        meters: meters.into_iter().map(|meter| run.facts.module(meter).path.clone()).collect(),
        metered_ports: hops.iter().filter(|hop| hop.passage.meter.is_some()).map(|hop| hop.port).collect(),
        assumed_ports: hops.iter().filter(|hop| hop.is_assumed).map(|hop| hop.port).collect(),
        repeating_ports: hops.iter().filter(|hop| hop.repeats_frames).map(|hop| hop.port).collect(),
        refusing: flow.route.listeners(&run.topology).filter(|&node| deliveries.is_refused(index, node)).collect(),
        discarding: discarding.map(|module| run.facts.module(module).path.clone()).collect(),
        unwatched: hops.iter().filter_map(|hop| Some(hop.passage.unwatched?.path.clone())).collect(),
    }
}

/// With preemption, two queues can have one number. The one that is not in use then ranks above all.
fn ranked_queues(run: &DryRun<'_>, lanes: &Lanes<'_>, port: usize) -> Vec<(String, u8)> {
    let used = lanes.at(port);
    let ranked = |queue: &crate::facts::Module| {
        let is_unused = !used.is_empty() && used.iter().all(|lane| lane.queue().id != queue.id);
        let rank = |lane: Lane<'_>| if lane.is_express.is_some() && is_unused { PRIORITIES as u8 } else { lane.class };
        (queue.path.clone(), Lane::of(run.facts, queue).map_or(0, rank))
    };
    run.facts.parts(run.topology.ports[port].interface, Role::Queue).map(ranked).collect()
}
