//! Holds each frame that enters an output queue against what the reading expects there.

use skewline_core::TrueTime;
use skewline_core::network::Ethernet;

use super::fates::Frame;
use super::ledger::{Deviation, Scene};
use super::promises::{Allowance, Room};
use super::{Monitor, Sink};
use crate::read::Frames;
use crate::sighting::{Protocol, Sighting};

/// Where a frame is queued.
#[derive(Clone, Copy)]
pub(super) struct Queue {
    pub(super) node: usize,
    pub(super) port: usize,
    pub(super) class: usize,
}

/// How a frame differs from what was expected.
struct Difference {
    deviation: Deviation,
    cause: String,
    /// Otherwise it only does harm if the port has no room for it.
    is_harmful: bool,
}

impl Monitor {
    pub(super) fn queue(&mut self, sighting: &Sighting, queue: Queue, now: TrueTime, sink: &mut Sink<'_>) {
        let sender = self.has_contents.then(|| self.begin_addressed(sighting, queue.node, now, sink)).flatten();
        self.check_first_queueing(sighting.packet, queue.node, now);
        let (flow, difference) = self.follow(sighting, queue, now);
        let Some(mut difference) = difference else { return };
        let mut own = flow.and_then(|flow| Some(self.watch.flows[flow].assumption?.0));
        own = own.or(sender.and_then(|sender| self.ledger.about(&self.places[sender].path)));
        if !difference.is_harmful && !matches!(difference.deviation, Deviation::Excess { .. }) {
            match self.charge_background(sighting, queue, now) {
                Some(Ok(())) => return,
                Some(Err(background)) => own = own.or(self.watch.flows[background].assumption.map(|it| it.0)),
                None => {}
            }
            if sighting.protocol() == Protocol::Tcp {
                let is_here = |flow: usize| self.analysis.routes.flows[flow].talker == queue.node;
                let mut flows = self.watch.flows.iter().enumerate();
                let tcp = flows.find(|(flow, it)| matches!(it.frames, Frames::Tcp(_)) && is_here(*flow));
                own = own.or(tcp.and_then(|(_, flow)| Some(flow.assumption?.0)));
            }
            if let Some(harm) = self.harm(sighting, queue) {
                difference.cause = if flow.is_some() { difference.cause } else { harm };
                difference.is_harmful = true;
            }
        }
        let place = &self.places[sighting.module].path;
        let scene = Scene { time: now, place, node: Some(queue.node), own, is_harmful: difference.is_harmful };
        self.ledger.deviate(difference.deviation, scene, || format!("in {place}, {}", difference.cause));
    }

    /// Some frames show their flow only now, by their address. Returns the application that released this one.
    fn begin_addressed(
        &mut self,
        sighting: &Sighting,
        node: usize,
        now: TrueTime,
        sink: &mut Sink<'_>,
    ) -> Option<usize> {
        let release = self.settle_release(sighting.origin, node).map(|release| (release.sender, release.time));
        let (routes, destination) = (&self.analysis.routes, Some(sighting.destination()));
        let wanted = match release {
            _ if sighting.protocol() == Protocol::Tcp => Frames::Tcp(destination),
            Some((sender, _)) => Frames::Addressed(self.places[sender].path.clone(), destination),
            None => return None,
        };
        let is_its = |flow: usize| routes.flows[flow].talker == node && self.watch.flows[flow].frames == wanted;
        // A second copy of it may be queued in the same node.
        let has_begun = self.frames.get(&sighting.packet).is_some_and(|frames| frames.iter().any(|it| is_its(it.flow)));
        if let Some(flow) = self.addressed_flows.iter().copied().find(|&flow| is_its(flow)).filter(|_| !has_begun) {
            let released = release.filter(|_| sighting.protocol() != Protocol::Tcp).map_or(now, |(_, time)| time);
            self.release(sighting.packet, flow, released, sink);
            // Its talker's meter came before it was known.
            self.frames.get_mut(&sighting.packet)?.last_mut()?.metered_in.push(node);
        }
        release.map(|(sender, _)| sender)
    }

    /// Moves the frame on along its flow's route. Returns that flow, if it has one.
    fn follow(&mut self, sighting: &Sighting, queue: Queue, now: TrueTime) -> (Option<usize>, Option<Difference>) {
        let routes = &self.analysis.routes;
        let differs = |deviation, is_harmful, cause: String| Some(Difference { deviation, cause, is_harmful });
        let Some(frames) = self.frames.get_mut(&sighting.packet).filter(|frames| !frames.is_empty()) else {
            let cause = format!(
                "there is a frame of {} that neither the dry run nor the sample run had",
                sighting.protocol().name()
            );
            return (None, differs(Deviation::Foreign(sighting.protocol()), false, cause));
        };
        let hop_of = |flow: usize| routes.flows[flow].hops.clone().find(|&hop| routes.hops[hop].port == queue.port);
        // The echoes of one frame have its number, and can meet at a port.
        let is_due = |frame: &Frame| {
            let is_new = hop_of(frame.flow).is_some_and(|hop| !frame.queued_at.contains(&hop));
            is_new && frame.entered(queue.node, routes).is_some()
        };
        let position = frames.iter().rposition(is_due);
        let position = position.or(frames.iter().rposition(|it| hop_of(it.flow).is_some())).unwrap_or(frames.len() - 1);
        let frame = &mut frames[position];
        let (flow, name, watched) =
            (Some(frame.flow), &self.network.flows[frame.flow].name, &self.watch.flows[frame.flow]);
        let strays = |is_harmful: bool, what: &str| {
            (flow, differs(Deviation::Strays, is_harmful, format!("a frame of {name} {what}")))
        };
        // A copy off its route may reach the listener first, by a longer way.
        let is_guarded = self.has_contents && frame.pending.iter().any(|&path| self.limits[path].is_some());
        let Some(index) = hop_of(frame.flow) else { return strays(is_guarded, "leaves its route") };
        let (hop, is_first, is_repeated) = (
            &routes.hops[index],
            frame.queued_at.is_empty(),
            frame.queued_at.iter().filter(|&&it| it == index).count() >= watched.copies
                && !watched.repeating_ports.contains(&queue.port),
        );
        frame.queued_at.push(index);
        (frame.copies, frame.last_seen) = (frame.copies + 1, now);

        let stay = frame.entered(queue.node, routes).filter(|_| self.has_contents).map(|entered| now - entered);
        let overstay = stay.filter(|&stay| stay > self.longest_stays[index]);
        let answer = self.answers[queue.node]
            .filter(|&answer| overstay.is_some() && hop.parent.is_none() && answer > frame.released);
        if let Some(answer) = answer {
            frame.released = answer;
            frame.pending.iter().for_each(|&path| self.waited_for_arp[path] += 1);
        }
        let allowance = self.allowances[frame.flow].as_mut().filter(|_| is_first);
        let is_excess = allowance.is_some_and(|allowance| {
            let admits = |_: &usize| allowance.admits(frame.released, sighting.bits.min(hop.frame), answer.is_some());
            (0..watched.copies).filter(admits).count() < watched.copies
        });
        let lowest_bounded = self.rooms[queue.port].lowest_bounded;
        if sighting.bits > hop.frame {
            strays(true, &format!("has {}b, above its largest size of {}b", sighting.bits, hop.frame))
        } else if is_first && watched.fixed_bits.is_some_and(|bits| sighting.bits.max(Ethernet::SHORTEST_FRAME) < bits)
        {
            strays(true, &format!("has only {}b", sighting.bits))
        } else if let Some(stay) = overstay.filter(|_| answer.is_none() && !watched.has_obstacle) {
            let cause = format!("a frame of {name} comes after {stay:.3} in its node");
            (flow, differs(Deviation::Held { by_ip: false }, true, cause))
        } else if !watched.assumed_ports.is_empty() && watched.assumed_ports.contains(&queue.port) {
            strays(false, "goes further than in the dry run")
        } else if queue.class != hop.class || is_repeated {
            let is_set_back = queue.class < hop.class && lowest_bounded.is_some_and(|lowest| lowest <= hop.class);
            strays(is_set_back, if is_repeated { "is sent twice" } else { "uses another queue than in the dry run" })
        } else if self.has_contents
            && !watched.has_obstacle
            && !frame.metered_in.contains(&queue.node)
            && watched.metered_ports.contains(&queue.port)
        {
            strays(true, "has passed its meter by")
        } else if is_excess {
            let after_wait =
                !watched.is_arbitrary && self.allowances[frame.flow].as_ref().is_some_and(Allowance::owes_for_wait);
            let cause = match after_wait {
                true => format!("more frames of {name} come together after a wait for ARP than was allowed for"),
                false => format!("the source of {name} sends more than its traffic specification allows"),
            };
            (flow, differs(Deviation::Excess { after_wait }, watched.is_vouched_for && !watched.is_arbitrary, cause))
        } else {
            (flow, None)
        }
    }

    /// There is nothing if the queue has no background traffic that the frame can be. The error is the flow that it exceeds.
    fn charge_background(&mut self, sighting: &Sighting, queue: Queue, now: TrueTime) -> Option<Result<(), usize>> {
        let candidates = self.background.get(&(queue.port, queue.class))?;
        let with = |protocol: Option<Protocol>| {
            let is_its = |frames: &Frames| *frames == Frames::Background(protocol) || !self.has_contents;
            candidates.iter().copied().find(|&flow| is_its(&self.watch.flows[flow].frames))
        };
        let flow = with(None).or_else(|| with(Some(sighting.protocol())))?;
        let is_allowed =
            self.allowances[flow].as_mut().is_none_or(|allowance| allowance.admits(now, sighting.bits, false));
        Some(if is_allowed && sighting.bits <= self.network.flows[flow].frame { Ok(()) } else { Err(flow) })
    }

    /// How a frame that the analysis does not know can delay one that has a bound.
    fn harm(&self, sighting: &Sighting, queue: Queue) -> Option<String> {
        let Room { lowest_bounded, blocking, is_exclusive } = self.rooms[queue.port];
        match lowest_bounded? {
            lowest if queue.class >= lowest => {
                Some("unlisted traffic uses the queue of a bounded flow, or one above".into())
            }
            _ if is_exclusive && queue.class > 0 => Some("unlisted traffic uses a queue that was not read".into()),
            _ => (sighting.bits > blocking)
                .then(|| format!("an unlisted frame of {}b is above bestEffortFrame", sighting.bits)),
        }
    }
}
