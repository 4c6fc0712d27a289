//! Follows every frame of a running model until it is received or dropped, holds it to its bound, and checks the
//! assumptions that the bounds rest on.

mod arp;
mod fates;
mod gptp_frames;
mod ledger;
mod places;
mod promises;
mod queueing;
mod steering;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use skewline_core::analysis::Analysis;
use skewline_core::network::Network;
use skewline_core::tally::{FrameEvent, Tally};
use skewline_core::{Duration, TrueTime};

use crate::Reading;
use crate::assumption::Claim;
use crate::catalogue::Role;
use crate::read::{Frames, WatchList};
use crate::sighting::{Kind, Probe, Protocol, Sighting};
use arp::Release;
use fates::{Frame, Reception};
use gptp_frames::GptpFrames;
pub use ledger::{Breach, Checks};
use ledger::{Deviation, Ledger, Scene};
use places::Place;
use promises::{Allowance, Room};
use queueing::Queue;
use steering::Steering;

pub struct Finding {
    pub text: String,
    /// A frame has broken a bound that holds. Otherwise this is a warning.
    pub is_violation: bool,
}

pub struct Monitor {
    network: Network,
    analysis: Analysis,
    watch: WatchList,
    /// There are assumptions to check, so the plugin tells each frame's addresses and meters.
    has_contents: bool,
    /// By the module's id.
    places: Vec<Place>,
    paths_of_flow: Vec<Range<usize>>,
    /// For each path: its last hop, and its bound or conditional bound.
    ends: Vec<usize>,
    limits: Vec<Option<Duration>>,
    /// For each hop, the most that a frame takes in its node before it is queued.
    longest_stays: Vec<Duration>,
    allowances: Vec<Option<Allowance>>,
    rooms: Vec<Room>,
    /// The flows that only a frame's address tells, and by port and queue those of background traffic.
    addressed_flows: Vec<usize>,
    background: HashMap<(usize, usize), Vec<usize>>,

    /// By packet. An echo goes on under the number of its cause.
    frames: HashMap<i64, Vec<Frame>>,
    /// By packet and node.
    unaddressed: HashMap<(i64, usize), Release>,
    /// For each reassembled packet, the number that its frame had at first.
    aliases: HashMap<i64, i64>,
    /// For each flow, the packet that was last fragmented, and when it was released.
    fragmented: Vec<Option<(i64, TrueTime)>>,
    receptions: Vec<Reception>,
    releases_until_sweep: usize,

    /// ARP's packets of the last while, each with when it was queued.
    arp_packets: HashMap<i64, TrueTime>,
    /// For each node: when the last of them came, and whether it has ever sent one.
    answers: Vec<Option<TrueTime>>,
    uses_arp: Vec<bool>,
    /// By ARP's module and the address, since when it has been looking for that.
    resolving: BTreeMap<(usize, i64), TrueTime>,
    waited_for_arp: Vec<u64>,
    over_conditional_bound: Vec<u64>,
    steering: Steering,
    gptp_frames: Option<GptpFrames>,

    tally: Tally,
    ledger: Ledger,
}

type Sink<'a> = dyn FnMut(&FrameEvent) + 'a;

impl Monitor {
    pub fn new(reading: &Reading) -> Self {
        let Reading { network, analysis, watch, .. } = reading;
        let (routes, flows, unit) = (&analysis.routes, 0..network.flows.len(), watch.resolution.unit());
        let first_path = |flow: usize| analysis.paths.partition_point(|path| path.flow < flow);
        let allowance = |flow: usize| {
            let watched = &watch.flows[flow];
            watched.has_contract.then(|| Allowance::of(network, analysis, flow, watched.pace, unit))
        };
        let (mut tally, mut limits) = (Tally::new(network, analysis), Vec::new());
        for (index, (tally, path)) in tally.paths.iter_mut().zip(&analysis.paths).enumerate() {
            // INET works out each transmission time in doubles.
            let rounded = |bound: Duration| bound + Duration::PICOSECOND * path.hops.len() as i128;
            tally.bound = tally.bound.map(rounded);
            limits.push(tally.bound.or(reading.conditional_bound(index).map(rounded)));
        }
        let mut background = HashMap::<_, Vec<_>>::new();
        for hop in routes.hops.iter().filter(|hop| matches!(watch.flows[hop.flow].frames, Frames::Background(_))) {
            background.entry((hop.port, hop.class)).or_default().push(hop.flow);
        }
        let is_addressed = |&flow: &usize| matches!(watch.flows[flow].frames, Frames::Addressed(..) | Frames::Tcp(_));
        let rooms = promises::room_at_ports(network, analysis, &limits);
        Self {
            has_contents: !reading.assumptions.is_empty(),
            places: Vec::new(),
            paths_of_flow: flows.clone().map(|flow| first_path(flow)..first_path(flow + 1)).collect(),
            ends: routes.flows.iter().flat_map(|route| route.ends.clone()).collect(),
            longest_stays: (0..routes.hops.len()).map(|hop| promises::longest_stay(routes, hop, unit)).collect(),
            allowances: flows.clone().map(allowance).collect(),
            gptp_frames: GptpFrames::new(network, analysis, &rooms),
            rooms,
            limits,
            addressed_flows: flows.clone().filter(is_addressed).collect(),
            background,
            frames: HashMap::new(),
            unaddressed: HashMap::new(),
            aliases: HashMap::new(),
            fragmented: vec![None; flows.len()],
            receptions: Vec::new(),
            releases_until_sweep: fates::FEWEST_RELEASES_BETWEEN_SWEEPS,
            arp_packets: HashMap::new(),
            answers: vec![None; network.nodes.len()],
            uses_arp: vec![false; network.nodes.len()],
            resolving: BTreeMap::new(),
            waited_for_arp: vec![0; analysis.paths.len()],
            over_conditional_bound: vec![0; analysis.paths.len()],
            steering: Steering::new(watch, analysis),
            tally,
            ledger: Ledger::new(reading),
            network: network.clone(),
            analysis: analysis.clone(),
            watch: watch.clone(),
        }
    }

    /// Gives `sink` what the sighting means for the flows' frames.
    pub fn see(&mut self, sighting: &Sighting, note: &str, sink: &mut Sink<'_>) {
        if sighting.kind == Kind::Named {
            self.places.resize(self.places.len().max(sighting.module + 1), Place::default());
            self.places[sighting.module] = Place::at(note, &self.watch);
            return;
        }
        let Some(&Place { node, port, flow, class, .. }) = self.places.get(sighting.module) else { return };
        let now = TrueTime::at(self.watch.resolution.duration(sighting.time));
        self.run_commands(now);
        let renamed =
            self.aliases.get(&sighting.packet).map(|&packet| Sighting { packet, origin: packet, ..*sighting });
        let sighting = renamed.as_ref().unwrap_or(sighting);
        if sighting.kind == Kind::Arrived && sighting.details[0] != 0 {
            self.aliases.insert(sighting.details[0], sighting.packet);
        }
        if sighting.origin != sighting.packet {
            self.follow_fragment(sighting, sink);
        }
        if sighting.probe() != Some(Probe::Read) {
            self.steering.compare(&mut self.ledger);
        }
        if self.has_contents {
            node.into_iter().for_each(|node| self.check_contents(sighting, node, now, sink));
        }
        match (sighting.kind, node, port.zip(class)) {
            (Kind::Released, ..) => flow.into_iter().for_each(|flow| self.release(sighting.packet, flow, now, sink)),
            (Kind::Queued, Some(node), Some((port, class))) => {
                self.queue(sighting, Queue { node, port, class: class.into() }, now, sink);
            }
            (Kind::Arrived, Some(node), _) => self.arrive(sighting.packet, node, now, sink),
            (Kind::Dropped, Some(node), _) => self.drop(sighting, node, now, sink),
            _ if sighting.probe() == Some(Probe::Read) => {
                let reading = self.watch.resolution.duration(sighting.details[0]);
                self.steering.read(&self.places[sighting.module].path, now, reading, &mut self.ledger);
            }
            (Kind::GptpQueued, ..) if self.steering.has_begun() => {
                let (queue, ledger) = (&self.places[sighting.module], &mut self.ledger);
                self.gptp_frames.iter_mut().for_each(|frames| frames.charge(queue, sighting.bits, now, ledger));
            }
            (Kind::Changed | Kind::Stepped, ..) => self.notice_change(sighting, note, now),
            _ => {}
        }
        if !self.steering.has_begun() {
            self.see_start(sighting, now);
        }
    }

    /// Until the first frame of a flow.
    fn see_start(&mut self, sighting: &Sighting, now: TrueTime) {
        self.gptp_frames.iter_mut().for_each(|frames| frames.see_start(sighting, &self.places[sighting.module]));
        if self.tally.sent.iter().any(|&sent| sent > 0) {
            self.steering.begin(now, &mut self.ledger);
            self.gptp_frames.iter_mut().for_each(|frames| frames.begin(now, &self.places, &mut self.ledger));
        }
    }

    /// From now on, frames over their bounds are counted, but are no findings.
    pub fn void_bounds(&mut self, reason: impl FnOnce() -> String) {
        self.ledger.void_bounds(reason);
    }

    /// A frame that is still in flight past its bound counts as over it.
    pub fn finish(&mut self, now: i64) {
        let now = TrueTime::at(self.watch.resolution.duration(now));
        self.run_commands(now + Duration::FEMTOSECOND);
        self.steering.compare(&mut self.ledger);
        self.sweep(now);
        for frame in std::mem::take(&mut self.frames).into_values().flatten() {
            let waits = frame.queued_at.is_empty() && self.uses_arp[self.analysis.routes.flows[frame.flow].talker];
            for path in frame.pending {
                let (tally, age) = (&mut self.tally.paths[path], now - frame.released);
                self.waited_for_arp[path] += u64::from(waits);
                tally.violations += u64::from(!waits && tally.bound.is_some_and(|bound| age > bound));
                let conditional = self.limits[path].filter(|_| !waits && tally.bound.is_none());
                self.over_conditional_bound[path] += u64::from(conditional.is_some_and(|limit| age > limit));
                tally.missed_deadlines += u64::from(!waits && tally.deadline.is_some_and(|deadline| age > deadline));
            }
        }
        let unseen: Vec<_> = self.unseen_flows().map(|flow| self.network.flows[flow].name.as_str()).collect();
        if !unseen.is_empty() {
            let names = unseen.join(", ");
            let text = format!("the monitor saw no frame of {names} in {now:.6}, so this run says nothing on that");
            self.ledger.findings.push(Finding { text, is_violation: false });
        }
    }

    /// Those with a listener of which no frame has been released.
    pub fn unseen_flows(&self) -> impl Iterator<Item = usize> {
        (0..self.paths_of_flow.len()).filter(|&flow| self.tally.sent[flow] == 0 && !self.paths_of_flow[flow].is_empty())
    }

    pub fn has_findings(&self) -> bool {
        !self.ledger.findings.is_empty()
    }

    pub fn take_findings(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.ledger.findings)
    }

    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Why the bounds do not apply to this run.
    pub fn void(&self) -> Option<&str> {
        self.ledger.void()
    }

    pub fn checks(&self) -> Checks {
        let (waited_for_arp, over_conditional_bound) =
            (self.waited_for_arp.clone(), self.over_conditional_bound.clone());
        Checks { waited_for_arp, over_conditional_bound, ..self.ledger.checks() }
    }

    /// Not every command leaves a trace, so each is taken to have run once its time has passed.
    fn run_commands(&mut self, now: TrueTime) {
        while let Some(due) = self.watch.first_commands.iter().position(|&(_, time, _)| time < now) {
            let (assumption, time, script) = self.watch.first_commands.swap_remove(due);
            self.ledger
                .break_assumption(assumption, false, &Scene::at(time, &script), || format!("{script} runs a command"));
        }
    }

    /// Follows what only matters to assumptions: ARP, meters, and releases that do not tell their flow.
    fn check_contents(&mut self, sighting: &Sighting, node: usize, now: TrueTime, sink: &mut Sink<'_>) {
        let place = &self.places[sighting.module];
        match sighting.kind {
            Kind::Released if place.flow.is_none() => {
                self.unaddressed
                    .insert((sighting.packet, node), Release { sender: sighting.module, time: now, is_pending: true });
                self.count_release(now);
            }
            Kind::Queued if sighting.protocol() == Protocol::Arp => {
                self.arp_packets.retain(|_, queued| now - *queued < Duration::SECOND);
                self.uses_arp[node] |= self.arp_packets.insert(sighting.packet, now).is_none();
            }
            Kind::Arrived if self.arp_packets.contains_key(&sighting.packet) => self.answers[node] = Some(now),
            _ if sighting.probe() == Some(Probe::Resolving) => self.follow_resolution(sighting, now),
            Kind::Metered | Kind::Dropped => self.check_detour(sighting, node, now, sink),
            _ => {}
        }
    }

    /// For a frame that a meter takes, or that is dropped.
    fn check_detour(&mut self, sighting: &Sighting, node: usize, now: TrueTime, sink: &mut Sink<'_>) {
        // Its talker drops it before it shows an address, so it counts for its sender's first flow. But UDP only drops what
        // was for that node itself, and IP what has no route, unless ARP has given up.
        let role = self.places[sighting.module].role;
        let is_lost = role != Role::Udp && (role != Role::Ipv4 || self.uses_arp[node]);
        let dropped = (sighting.kind == Kind::Dropped).then(|| self.settle_release(sighting.origin, node)).flatten();
        if let Some(release) = dropped.filter(|_| is_lost && !self.frames.contains_key(&sighting.packet))
            && let Some(flow) = self.first_addressed_flow(release.sender)
        {
            self.release(sighting.packet, flow, release.time, sink);
        }
        let frame = self.frames.get_mut(&sighting.packet).and_then(|frames| frames.last_mut());
        let (Some(frame), Kind::Metered) = (frame, sighting.kind) else { return };
        frame.metered_in.push(node);
        let (watched, place) = (&self.watch.flows[frame.flow], &self.places[sighting.module].path);
        if !watched.meters.contains(place) && !watched.has_obstacle {
            let scene =
                Scene { time: now, place, node: Some(node), own: watched.assumption.map(|it| it.0), is_harmful: true };
            let name = &self.network.flows[frame.flow].name;
            self.ledger.deviate(Deviation::Strays, scene, || format!("{place} meters a frame of {name}"));
        }
    }

    fn notice_change(&mut self, sighting: &Sighting, note: &str, now: TrueTime) {
        let Place { path, node, is_used_clock, largest_step, application, drift, .. } = &self.places[sighting.module];
        let step = self.watch.resolution.duration(sighting.details[0]);
        let (deviation, what) = match (sighting.kind, drift) {
            // A server makes and deletes modules as its clients come and go.
            (Kind::Changed, _) if path.is_empty() || (application.is_some() && !note.ends_with(" set")) => return,
            // Listeners join their groups, in the dry run as here. Later on, each frame's route shows whether that matters.
            (Kind::Changed, _)
                if (now == TrueTime::ZERO || self.ledger.assumes(Claim::StableTables))
                    && note == "had forwardingTable set" =>
            {
                return;
            }
            (Kind::Changed, _)
                if note.ends_with("came up") && node.is_some_and(|it| self.watch.failing_nodes.contains(&it)) =>
            {
                return;
            }
            (Kind::Changed, _) if self.watch.allowed_commands.contains(&now) => return,
            (Kind::Changed, _) => (Deviation::Changed, note.to_owned()),
            (_, Some(span)) if !(span.least..=span.most).contains(&sighting.drift()) => {
                (Deviation::Drift, format!("drifts by {:.1}ppm", sighting.drift() * 1e6))
            }
            _ if !is_used_clock => return,
            // A servo that steers first steps its clock, and what that leaves behind is checked at the first frame.
            _ if !self.steering.has_begun()
                && [Claim::Locked, Claim::Sync].iter().any(|&it| self.ledger.assumes(it)) =>
            {
                return;
            }
            _ if largest_step.is_some_and(|largest| step.abs() <= largest) => return,
            _ if step < Duration::ZERO => (Deviation::Step, format!("stepped back by {:.3}", -step)),
            _ if largest_step.is_some() => (Deviation::Step, format!("stepped forward by {step:.3}")),
            _ if step.seconds() > self.analysis.envelope.eta => {
                (Deviation::Step, format!("stepped forward by {step:.3}, which is more than eta"))
            }
            _ => return,
        };
        let script = self.watch.first_commands.iter().find(|&&(_, time, _)| time == now);
        let deviation = script.map_or(deviation, |&(script, ..)| Deviation::Scripted(script));
        let own = self.ledger.about(application.as_ref().unwrap_or(path));
        let scene = Scene { time: now, place: path, node: *node, own, is_harmful: true };
        self.ledger.deviate(deviation, scene, || format!("{path} {what}"));
    }
}
