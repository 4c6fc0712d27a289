//! Replays the dry run at each port on the built-in engine's state machines, with the values that were read.
//!
//! Each hop gets INET's own arrivals as its input. So a difference shows at the hop that causes it, and neither a
//! random delayer nor the order of simultaneous events upstream is taken for one.

use skewline_core::network::{Latency, PortSpec};
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Rational, TrueTime};

use super::holding::{self, Transmission};
use super::parting;
use crate::catalogue::Role;
use crate::read::DryRun;
use crate::read::clocks::clock_of;
use crate::read::findings::Scope;
use crate::read::forwarding::trace::{Departure, Maker, Trace, Visit};
use crate::read::marks::{Marks, Sites};
use crate::read::ports::lanes::Lanes;
use crate::read::scenario::Parts;
use crate::reason::Reason;

/// A frame at a port.
struct Waiting {
    departure: usize,
    class: u8,
    is_gptp: bool,
    queued: TrueTime,
    /// Its eligibility time, or else when it was queued.
    rank: TrueTime,
    /// How far `rank` may be off, because a clock may tick or be corrected during the wait.
    slack: Duration,
    /// When it was sent or dropped.
    left: Option<TrueTime>,
}

fn is_shaped(spec: &PortSpec, class: u8) -> bool {
    spec.idle_slope(class.into()).is_some() || spec.gate(class.into()).is_some()
}

struct Replay<'r, 'a> {
    run: &'r DryRun<'a>,
    trace: &'r Trace,
    parts: &'r Parts<'r, 'a>,
    lanes: &'r Lanes<'a>,
}

pub(in crate::read) fn check<'a>(
    run: &DryRun<'a>,
    parts: &Parts<'_, 'a>,
    lanes: &Lanes<'a>,
    sites: &Sites<'_, 'a>,
    marks: &Marks,
) -> Vec<(Scope, Reason)> {
    let (replay, topology, mut found) = (Replay { run, trace: &run.trace, parts, lanes }, &run.topology, Vec::new());
    let mut departures = vec![Vec::new(); topology.ports.len()];
    run.trace.departures.iter().enumerate().for_each(|(index, departure)| departures[departure.port].push(index));
    for (port, departures) in departures.into_iter().enumerate().filter(|it| !topology.is_disabled(it.0)) {
        let hop = |&(flow, hop): &(usize, usize)| &parts.flows[flow].route.hops[hop];
        let taken = || sites.at_port(port).iter().filter(|site| !hop(site).is_assumed);
        // A queue with an obstacle may well idle while its frames wait.
        let obstructed =
            taken().filter(|&&(flow, hop)| marks.on_hop(flow, hop).is_some()).map(|it| hop(it).class).max();
        let Some(lowest) = taken().map(|site| hop(site).class).filter(|&class| Some(class) > obstructed).min() else {
            continue;
        };
        let frames: Vec<_> = departures.into_iter().map(|departure| replay.waiting(departure)).collect();
        let spec = &parts.shapers.ports[port];
        let mut checked = replay.check_latencies(spec, &frames, lowest);
        // Fragments are not followed.
        if lanes.at(port).iter().all(|lane| lane.is_express.is_none()) {
            checked = checked
                .and(replay.check_service(spec, &frames, lowest))
                .and(replay.check_shapers(port, &frames, lowest));
        }
        if let Err((time, what)) = checked.and(replay.check_drops(&frames, lowest)) {
            found.push((Scope::Port(port), parting(&topology.ports[port].interface.path, time, &what)));
        }
    }
    found
}

impl Replay<'_, '_> {
    fn true_time(&self, raw: i64) -> TrueTime {
        super::true_time(self.run.facts, raw)
    }

    fn tolerance(&self) -> Duration {
        super::tolerance(self.run.facts)
    }

    fn waiting(&self, index: usize) -> Waiting {
        let (departure, passage) = (&self.trace.departures[index], &self.run.passages.onward[index]);
        let visit = &self.trace.visits[departure.visit];
        let queued = self.true_time(departure.queued.or(departure.sent).map_or(0, |seen| seen.time));
        let shaper = passage.meter.filter(|meter| meter.role == Role::Shaper);
        let metering = shaper.and_then(|shaper| visit.meterings.iter().find(|seen| seen.module == shaper.id));
        let rank = metering.map_or(queued, |metering| self.true_time(metering.details[2]));
        let clock = shaper.and_then(|shaper| self.parts.clocks.used.get(&clock_of(self.run.facts, shaper)?.id));
        let slack = clock.map_or(Duration::ZERO, |(_, spec)| {
            let tick = spec.as_ref().map_or(Duration::ZERO, |spec| spec.tick);
            tick * 2 + Duration::from_fs((rank - queued).fs().max(0) / 1_000)
        });
        let left = departure.sent.or(departure.dropped).map(|seen| self.true_time(seen.time));
        Waiting {
            departure: index,
            class: passage.class,
            is_gptp: self.trace.frame_of(visit).is_gptp,
            queued,
            rank,
            slack,
            left,
        }
    }

    fn check_latencies(&self, spec: &PortSpec, frames: &[Waiting], lowest: u8) -> Result<(), (TrueTime, String)> {
        for frame in frames.iter().filter(|frame| frame.class >= lowest && !frame.is_gptp) {
            let departure = &self.trace.departures[frame.departure];
            let visit = &self.trace.visits[departure.visit];
            // These count from their queue, or from ARP's answer.
            let starts_later = match self.trace.frame_of(visit).maker() {
                Maker::Application(_) => false,
                Maker::Tcp(_) => visit.cause.is_none(),
                Maker::Protocol => true,
            };
            if starts_later || self.parts.waits.wait_of(self.run, departure).is_some() {
                continue;
            }
            if let (None, Some(cause)) = (visit.arrived, visit.cause) {
                // The dry run can end before the last bit of the last frame on a link.
                let port = self.trace.departures[cause].port;
                let sent_at = |departure: &Departure| departure.sent.map(|seen| seen.time);
                let last = self.trace.departures.iter().filter(|it| it.port == port).filter_map(sent_at).max();
                if self.parts.links.cut_through.contains_key(&visit.node)
                    && sent_at(&self.trace.departures[cause]) == last
                {
                    continue;
                }
                let what =
                    "INET forwards a frame that never arrives whole, as when its talker lacks hasCutthroughSwitching";
                return Err((frame.queued, what.to_owned()));
            }
            let way_in = self.trace.way_in(visit).and_then(|port| self.parts.shapers.ports[port].ingress_latency);
            let Latency { least, most } = way_in.unwrap_or_default();
            let least = least - self.lead(visit).unwrap_or_default();
            let (least, most) = (least + spec.egress_latency.least, most + spec.egress_latency.most);
            let taken = visit.arrived.map(|arrived| frame.queued - self.true_time(arrived));
            if !taken.is_some_and(|taken| least - self.tolerance() <= taken && taken <= most + self.tolerance()) {
                let taken = taken.map_or("no time".to_owned(), |taken| format!("{taken:.3}"));
                return Err((
                    frame.queued,
                    format!(
                        "a frame takes {taken} to get to its queue in INET, and {least:.3} to {most:.3} in the engine"
                    ),
                ));
            }
        }
        Ok(())
    }

    /// How long before its last bit a switch that cuts through may forward a frame.
    fn lead(&self, visit: &Visit) -> Option<Duration> {
        let sent = self.trace.departures[visit.cause?].sent?;
        self.parts
            .links
            .cut_through
            .get(&visit.node)
            .and(Some(self.true_time(visit.arrived?) - self.true_time(sent.time)))
    }

    fn check_service(&self, spec: &PortSpec, frames: &[Waiting], lowest: u8) -> Result<(), (TrueTime, String)> {
        let Some(Ok(idle)) = spec.rate.as_ref().map(Transmitter::new) else { return Ok(()) };
        let bit = spec.rate.as_ref().map_or(Duration::ZERO, |rate| Duration::at_least(&(Rational::ONE / rate)));
        let (tolerance, mut free_at) = (self.tolerance(), TrueTime::ZERO);
        let mut sent: Vec<_> =
            frames.iter().filter_map(|frame| Some((self.trace.departures[frame.departure].sent?, frame))).collect();
        sent.sort_by_key(|(seen, _)| seen.time);
        let unshaped = frames.iter().filter(|frame| frame.class >= lowest && !is_shaped(spec, frame.class));
        let (mut arriving, mut waiting) = (unshaped.peekable(), Vec::new());
        for (seen, frame) in sent {
            let start = self.true_time(seen.time);
            waiting.extend(std::iter::from_fn(|| arriving.next_if(|next| next.queued <= start)));
            waiting.retain(|other: &&Waiting| other.left.is_none_or(|left| left >= start));
            let was_ready_by =
                |other: &Waiting, time: TrueTime| other.queued.max(other.rank + other.slack) + tolerance < time;
            let goes_first = |other: &Waiting| {
                let is_earlier =
                    other.rank + other.slack + frame.slack + tolerance < frame.rank && !other.is_gptp && !frame.is_gptp;
                other.class > frame.class || (other.class == frame.class && is_earlier)
            };
            let has_idled = free_at + tolerance < start;
            if waiting.iter().any(|other| was_ready_by(other, start) && (has_idled || goes_first(other))) {
                return Err((
                    start,
                    format!(
                        "INET {} a frame that the engine would have sent",
                        if has_idled { "idles with" } else { "passes over" }
                    ),
                ));
            }
            let port = self.trace.departures[frame.departure].port;
            let is_free = start + tolerance >= free_at
                || (self.run.topology.has_rounded_gap(spec, port) && start + tolerance + bit >= free_at);
            if !is_free || (frame.class >= lowest && start + frame.slack + tolerance < frame.rank) {
                return Err((start, "INET sends a frame sooner than the engine could".to_owned()));
            }
            let mut transmitter = idle.clone();
            let last_bit = transmitter.send(start, &idle.timing(seen.bits, spec.gap.unwrap_or_default()))
                + spec.delay.unwrap_or_default();
            free_at = transmitter.free_at();
            let effect = self.trace.departures[frame.departure].effect;
            if let Some(arrived) =
                effect.and_then(|visit| self.trace.visits[visit].arrived).map(|time| self.true_time(time))
                && (arrived - last_bit).abs() > tolerance
            {
                return Err((
                    start,
                    format!(
                        "a frame takes {:.3} on the link in INET, and {:.3} in the engine",
                        arrived - start,
                        last_bit - start
                    ),
                ));
            }
        }
        Ok(())
    }

    /// Those on a clock are left to the monitor.
    fn check_shapers(&self, port: usize, frames: &[Waiting], lowest: u8) -> Result<(), (TrueTime, String)> {
        let (facts, spec) = (self.run.facts, &self.parts.shapers.ports[port]);
        let (Some(lanes), Some(Ok(idle))) = (self.lanes.0.get(&port), spec.rate.as_ref().map(Transmitter::new)) else {
            return Ok(());
        };
        let transmission = |frame: &Waiting| {
            let (sent, mut line, gap) = (self.trace.departures[frame.departure].sent?, idle.clone(), spec.gap?);
            let (class, start, eligible) = (frame.class, self.true_time(sent.time), frame.rank.max(frame.queued));
            let last_bit = line.send(start, &idle.timing(sent.bits, gap));
            Some(Transmission { class, eligible, start, last_bit, end: line.free_at(), wire_bits: sent.bits + gap })
        };
        let mut line: Vec<_> = frames.iter().filter_map(transmission).collect();
        line.sort_by_key(|frame| frame.start);
        let shaped = lanes.iter().filter(|lane| lane.class >= lowest && is_shaped(spec, lane.class));
        let mut in_true_time = shaped.filter(|lane| lane.modules.iter().all(|it| clock_of(facts, it).is_none()));
        in_true_time.try_for_each(|lane| holding::check(spec, lane.class, &line, self.tolerance()))
    }

    /// No queue has a limit in the dry run.
    fn check_drops(&self, frames: &[Waiting], lowest: u8) -> Result<(), (TrueTime, String)> {
        let is_unsent =
            |frame: &&Waiting| frame.class >= lowest && self.trace.departures[frame.departure].sent.is_none();
        let dropped_at = frames.iter().filter(is_unsent).find_map(|frame| frame.left);
        dropped_at
            .map_or(Ok(()), |time| Err((time, "INET drops a frame that the engine's queue has room for".to_owned())))
    }
}
