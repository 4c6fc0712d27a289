//! gPTP in a run: the timers and the frames of all nodes. The core's state machines make every decision, and the engine
//! takes the frames through its ports.

mod chance;
mod record;
mod setup;

pub use chance::{Choice, Tamper};
pub use record::{Incident, Record};

use std::collections::{BTreeMap, HashMap};

use skewline_core::clock::DisciplinedClock;
use skewline_core::gptp::{
    ClockSlave, Domain, Elections, Estimate, FollowUp, Message, PeerDelay, RateRatio, Relay, Source, Tree,
};
use skewline_core::network::{Gptp, Port, RunningClock};
use skewline_core::{Duration, LocalTime, TrueTime};

use chance::Chance;
use record::Witnesses;

/// What the engine is to do.
#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// A frame joins gPTP's queue at this port. Tell [`Protocol::sent`] or [`Protocol::dropped`] of its `ticket`.
    Send { port: usize, bits: u32, ticket: u32 },
    /// What waits for this node's clock must be timed again.
    Retime { node: usize },
    /// That clock steps now.
    Step { node: usize },
    /// The clocks have been read.
    Sampled,
}

#[derive(Clone, Copy)]
struct Envelope {
    message: Message,
    /// For the messages of a Sync's round: who began it, and when.
    grandmaster: usize,
    launched: TrueTime,
}

#[derive(Clone)]
enum Timer {
    /// The grandmaster's clock shows this. It is stale if that node has been set another since.
    Sync {
        node: usize,
        domain: Domain,
        due: LocalTime,
    },
    Pdelay {
        port: usize,
        due: LocalTime,
    },
    /// A relay has held a Sync for long enough.
    Forward {
        envelope: Envelope,
        ports: Vec<usize>,
    },
    /// The last bit leaves, or comes. The time is that of the first bit.
    Left {
        port: usize,
        envelope: Envelope,
        first_bit: TrueTime,
    },
    Came {
        port: usize,
        envelope: Envelope,
        first_bit: TrueTime,
    },
    Step {
        node: usize,
    },
    Election,
    Sample,
}

/// A node's part in one domain.
#[derive(Clone, Default)]
struct Role {
    slave_port: Option<usize>,
    master_ports: Vec<usize>,
    grandmaster: Option<usize>,
    /// It heeds no round that began earlier, so that two ways never bring theirs together.
    since: TrueTime,
    /// If it is the grandmaster.
    next_sync: Option<LocalTime>,
    /// When it lets its last Sync go on.
    releases_at: TrueTime,
    relay: Relay,
}

#[derive(Clone)]
struct Node {
    slave: ClockSlave,
    /// By domain.
    roles: [Role; 2],
    lag: Duration,
}

/// The node with an index has the engine's clock with that index.
#[derive(Clone)]
pub(crate) struct Protocol {
    gptp: Gptp,
    ports: Vec<Port>,
    elections: Elections,
    tree: Tree,
    nodes: Vec<Node>,
    /// By the port that Syncs come through. The slave at its end measures the link.
    links: Vec<Option<PeerDelay>>,
    timers: BTreeMap<(TrueTime, u64), Timer>,
    set: u64,
    rounds: u64,
    /// By ticket.
    queued: HashMap<u32, Envelope>,
    tickets: u32,
    chance: Chance,
    pub(crate) witnesses: Witnesses,
    pub(crate) actions: Vec<Action>,
    end: TrueTime,
}

/// The clocks that gPTP steers, at one instant.
pub(crate) struct Now<'a> {
    pub(crate) time: TrueTime,
    pub(crate) clocks: &'a mut [RunningClock],
}

impl Now<'_> {
    fn clock(&mut self, node: usize) -> &mut DisciplinedClock {
        match &mut self.clocks[node] {
            RunningClock::Disciplined(clock) => clock,
            RunningClock::Free(_) => unreachable!("every node of a network with gPTP has a steered clock"),
        }
    }
}

impl Protocol {
    pub(crate) fn next_timer(&self) -> Option<TrueTime> {
        self.timers.first_key_value().map(|(&(time, _), _)| time)
    }

    fn set(&mut self, time: TrueTime, timer: Timer) {
        if time <= self.end {
            self.set += 1;
            self.timers.insert((time, self.set), timer);
        }
    }

    fn send(&mut self, port: usize, envelope: Envelope) {
        self.tickets = self.tickets.wrapping_add(1);
        self.queued.insert(self.tickets, envelope);
        self.actions.push(Action::Send { port, bits: envelope.message.bits(), ticket: self.tickets });
    }

    pub(crate) fn dropped(&mut self, ticket: u32) {
        self.queued.remove(&ticket);
    }

    /// The times of a frame's first and last bit at this `port` have become certain. A link that is down loses it.
    pub(crate) fn sent(&mut self, ticket: u32, port: usize, [first_bit, last_bit]: [TrueTime; 2], is_lost: bool) {
        let Some(envelope) = self.queued.remove(&ticket) else { return };
        if matches!(envelope.message, Message::Sync { .. } | Message::PdelayReq { .. } | Message::PdelayResp { .. }) {
            self.set(last_bit, Timer::Left { port, envelope, first_bit });
        }
        if !is_lost {
            // Like any frame it takes the whole delay, and keeps its place. Its timestamp shows how that varies.
            let delay = self.ports[port].delay;
            self.set(last_bit + delay, Timer::Came { port, envelope, first_bit: first_bit + delay });
        }
    }

    /// Handles the first timer, which is due.
    pub(crate) fn fire(&mut self, now: &mut Now<'_>) {
        let Some((_, timer)) = self.timers.pop_first() else { return };
        match timer {
            Timer::Sync { node, domain, due } => self.begin_round(node, domain, due, now),
            Timer::Pdelay { port, due } => self.request_delay(port, due, now),
            Timer::Forward { ports, envelope } => ports.into_iter().for_each(|port| self.send(port, envelope)),
            Timer::Left { port, envelope, first_bit } => self.has_left(port, envelope, first_bit, now),
            Timer::Came { port, envelope, first_bit } => self.has_come(port, envelope, first_bit, now),
            Timer::Step { node } => self.actions.push(Action::Step { node }),
            Timer::Election => self.elect(now),
            Timer::Sample => self.sample(now),
        }
    }

    fn plan_round(&mut self, node: usize, domain: Domain, due: LocalTime, now: &mut Now<'_>) {
        self.nodes[node].roles[domain as usize].next_sync = Some(due);
        // A standby's own clock is steered, so rounds are timed on the oscillator.
        let time = now.clock(node).oscillator().when(due).max(now.time);
        self.set(time, Timer::Sync { node, domain, due });
    }

    fn begin_round(&mut self, node: usize, domain: Domain, due: LocalTime, now: &mut Now<'_>) {
        let role = &self.nodes[node].roles[domain as usize];
        if role.next_sync != Some(due) {
            return;
        }
        self.rounds += 1;
        let message = Message::Sync { domain, sequence: self.rounds };
        for port in role.master_ports.clone() {
            self.send(port, Envelope { message, grandmaster: node, launched: now.time });
        }
        self.witnesses.begin_round(node, domain, now.time);
        self.plan_round(node, domain, due + self.gptp.interval, now);
    }

    fn request_delay(&mut self, port: usize, due: LocalTime, now: &mut Now<'_>) {
        let (node, next) = (self.ports[port].to, due + self.gptp.pdelay_interval);
        if let Some(message) = self.links[port].as_mut().map(PeerDelay::request) {
            self.send(port ^ 1, Envelope { message, grandmaster: node, launched: now.time });
            self.witnesses.begin_exchange(port, now.time);
        }
        let time = now.clock(node).oscillator().when(next).max(now.time);
        self.set(time, Timer::Pdelay { port, due: next });
    }

    fn has_left(&mut self, port: usize, envelope: Envelope, first_bit: TrueTime, now: &mut Now<'_>) {
        let node = self.ports[port].from;
        let error = self.chance.timestamp_error(port, true, &envelope.message, envelope.launched);
        let sent = now.clock(node).oscillator().read(first_bit) + error;
        let reply = match envelope.message {
            Message::Sync { domain, sequence } => {
                let content = match envelope.grandmaster == node {
                    true => {
                        let clock = now.clock(node);
                        Some(
                            Estimate::of_grandmaster(sent, clock.convert(sent), RateRatio(clock.frequency()))
                                .follow_up(sent),
                        )
                    }
                    false => self.nodes[node].roles[domain as usize].relay.sync_sent(sequence, port, sent),
                };
                content.map(|content| Message::FollowUp { domain, sequence, content })
            }
            Message::PdelayReq { sequence } => {
                self.links[port ^ 1].iter_mut().for_each(|link| link.request_sent(sequence, sent));
                None
            }
            Message::PdelayResp { sequence, .. } => Some(Message::PdelayRespFollowUp { sequence, response_sent: sent }),
            Message::FollowUp { .. } | Message::PdelayRespFollowUp { .. } => None,
        };
        reply.into_iter().for_each(|message| self.send(port, Envelope { message, ..envelope }));
    }

    fn has_come(&mut self, port: usize, envelope: Envelope, first_bit: TrueTime, now: &mut Now<'_>) {
        let (node, Envelope { message, launched, .. }) = (self.ports[port].to, envelope);
        let mut timestamp = |chance: &mut Chance| {
            let seen = first_bit + chance.delay_error(port, &message, launched);
            now.clock(node).oscillator().read(seen) + chance.timestamp_error(port, false, &message, launched)
        };
        match message {
            Message::Sync { domain, sequence } if self.heeds(port, domain, &envelope) => {
                let (received, role) = (timestamp(&mut self.chance), &mut self.nodes[node].roles[domain as usize]);
                role.relay.receive_sync(sequence, received, role.master_ports.len());
                self.witnesses.see_sync(node, domain, first_bit - launched);
                if !role.master_ports.is_empty() {
                    role.releases_at = role.releases_at.max(now.time + self.chance.residence(port, &message, launched));
                    let (time, ports) = (role.releases_at, role.master_ports.clone());
                    self.set(time, Timer::Forward { envelope, ports });
                }
            }
            Message::FollowUp { domain, sequence, content } if self.heeds(port, domain, &envelope) => {
                self.follow_up(port, envelope, (domain, sequence, &content), now);
            }
            Message::Sync { .. } | Message::FollowUp { .. } => {}
            Message::PdelayReq { sequence } => {
                let message = Message::PdelayResp { sequence, request_received: timestamp(&mut self.chance) };
                self.send(port ^ 1, Envelope { message, ..envelope });
            }
            Message::PdelayResp { sequence, request_received } => {
                let received = timestamp(&mut self.chance);
                self.links[port]
                    .iter_mut()
                    .for_each(|link| link.receive_response(sequence, request_received, received));
            }
            Message::PdelayRespFollowUp { sequence, response_sent } => {
                self.links[port].iter_mut().for_each(|link| link.receive_follow_up(sequence, response_sent));
                self.witnesses.end_exchange(port, now.time);
            }
        }
    }

    fn heeds(&self, port: usize, domain: Domain, envelope: &Envelope) -> bool {
        let role = &self.nodes[self.ports[port].to].roles[domain as usize];
        (role.slave_port, role.grandmaster) == (Some(port), Some(envelope.grandmaster))
            && envelope.launched >= role.since
    }

    fn follow_up(
        &mut self,
        port: usize,
        envelope: Envelope,
        (domain, sequence, content): (Domain, u64, &FollowUp),
        now: &mut Now<'_>,
    ) {
        let index = self.ports[port].to;
        let (node, link) = (&mut self.nodes[index], self.links[port].as_ref());
        let relay = &mut node.roles[domain as usize].relay;
        let Some((estimate, due)) = link.and_then(|link| relay.receive_follow_up(sequence, content, link)) else {
            return;
        };
        self.witnesses.end_round(index, domain, envelope.launched, now.time);
        let (source, had_locked) = (Source { domain, grandmaster: envelope.grandmaster }, node.slave.has_locked());
        let is_new = node.slave.source(estimate.timestamp) != Some(source);
        let (time, clock) = (now.time + node.lag, now.clock(index));
        // The first grandmaster only passes a standby's time on.
        let is_slave = index != self.witnesses.grandmaster;
        let correction =
            is_slave.then(|| node.slave.sample(source, &estimate, clock.convert(estimate.timestamp))).flatten();
        if let Some(correction) = correction {
            clock.correct(time, estimate.timestamp, correction);
            self.actions.push(Action::Retime { node: index });
            let is_unusual = had_locked && is_new;
            self.witnesses.see_correction(
                index,
                source,
                time,
                if is_unusual { correction.step } else { Duration::ZERO },
            );
            if correction.step != Duration::ZERO && (is_unusual || !had_locked) {
                self.set(time, Timer::Step { node: index });
            }
        }
        for (port, content) in due {
            self.send(port, Envelope { message: Message::FollowUp { domain, sequence, content }, ..envelope });
        }
    }

    fn elect(&mut self, now: &mut Now<'_>) {
        let tree = self.elections.tree_at(now.time);
        let changed = tree.differences(&self.tree, &self.ports);
        self.assign(&tree, Domain::Primary, &changed, now);
        self.tree = tree;
        self.elections.next_after(now.time).into_iter().for_each(|time| self.set(time, Timer::Election));
    }

    /// Gives the nodes their roles in a `tree`. Those that are `changed` start anew.
    fn assign(&mut self, tree: &Tree, domain: Domain, changed: &[bool], now: &mut Now<'_>) {
        self.nodes.iter_mut().for_each(|node| node.roles[domain as usize].master_ports.clear());
        for &port in tree.slave_ports.iter().flatten() {
            self.nodes[self.ports[port].from].roles[domain as usize].master_ports.push(port);
        }
        for node in (0..self.nodes.len()).filter(|&node| changed[node]) {
            let role = &mut self.nodes[node].roles[domain as usize];
            (role.slave_port, role.grandmaster, role.next_sync) =
                (tree.slave_ports[node], tree.grandmasters[node], None);
            role.since = if self.rounds == 0 { TrueTime::ZERO } else { now.time + self.gptp.interval };
            if role.grandmaster == Some(node) {
                self.witnesses.see_grandmaster(node, domain, now.time);
                let time = now.time;
                let due = now.clock(node).oscillator().read(time) + self.gptp.interval;
                self.plan_round(node, domain, due, now);
            }
        }
    }

    fn sample(&mut self, now: &mut Now<'_>) {
        let time = now.time;
        for (index, node) in self.nodes.iter().enumerate() {
            let is_grandmaster = node.roles[Domain::Primary as usize].grandmaster == Some(index);
            if !is_grandmaster && node.slave.source(now.clock(index).oscillator().read(time)).is_none() {
                self.witnesses.see_silence(index, time);
            }
        }
        self.actions.push(Action::Sampled);
        self.set(time + skewline_core::gptp::Watch::step(self.gptp.interval), Timer::Sample);
    }
}
