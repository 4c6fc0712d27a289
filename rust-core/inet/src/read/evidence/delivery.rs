//! A path keeps its bound only if several of its frames reached the listener in the dry run, and none went missing.

use std::collections::{BTreeMap, HashMap};

use skewline_core::Duration;
use skewline_core::analysis::PathBound;

use crate::catalogue::Role;
use crate::read::DryRun;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::trace::Visit;
use crate::read::traffic::Flow;
use crate::read::traffic::senders::SentFlow;
use crate::reason::{Reason, reason};

/// Unless its source sends fewer.
const SEVERAL: usize = 3;

/// By flow and listener.
pub(in crate::read) struct Deliveries(HashMap<(usize, usize), Delivery>);

#[derive(Default)]
struct Delivery {
    /// What speaks against any bound.
    fault: Option<(Scope, Reason)>,
    /// The age of the oldest frame that was still on its way at the end. That speaks against a shorter bound.
    oldest: Option<(Duration, (Scope, Reason))>,
    /// The listener dropped all that reached it.
    is_refused: bool,
}

impl Deliveries {
    pub(in crate::read) fn of(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) -> Self {
        let mut deliveries = HashMap::new();
        for (index, flow) in flows.iter().enumerate() {
            let Some(sent) = flow.sent() else { continue };
            let mut frames = BTreeMap::<_, Vec<_>>::new();
            for &visit in &sent.visits {
                frames.entry(run.trace.visits[visit].frame).or_default().push(visit);
            }
            for node in flow.route.listeners(&run.topology) {
                let path = Path { run, flow, sent, index, node };
                deliveries.insert((index, node), path.follow(&frames, findings));
            }
        }
        Self(deliveries)
    }

    /// What the dry run says against the bound of a `path`.
    pub(in crate::read) fn against(&self, path: &PathBound) -> Option<(Scope, Reason)> {
        let (bound, delivery) = (path.bound()?, &self.0[&(path.flow, path.listener)]);
        let overdue = delivery.oldest.as_ref().filter(|(age, _)| *age > bound).map(|(_, fault)| fault);
        overdue.or(delivery.fault.as_ref()).cloned()
    }

    pub(in crate::read) fn is_refused(&self, flow: usize, listener: usize) -> bool {
        self.0[&(flow, listener)].is_refused
    }
}

struct Path<'r, 'a> {
    run: &'r DryRun<'a>,
    flow: &'r Flow<'a>,
    sent: &'r SentFlow<'a>,
    index: usize,
    node: usize,
}

impl Path<'_, '_> {
    /// `frames` has the visits of each frame.
    fn follow(&self, frames: &BTreeMap<usize, Vec<usize>>, findings: &mut Findings) -> Delivery {
        let DryRun { facts, topology, trace, .. } = self.run;
        let (name, listener) = (&self.sent.name, &topology.nodes[self.node].path);
        let own = Scope::Listener { flow: self.index, node: self.node };
        let (mut delivery, mut received, mut refused) = (Delivery::default(), 0, 0);
        for (&frame, visits) in frames {
            let is_here =
                |&&visit: &&usize| trace.visits[visit].node == self.node && trace.visits[visit].arrived.is_some();
            let arrivals: Vec<_> = visits.iter().filter(is_here).copied().collect();
            if let Some(&visit) = arrivals.iter().find(|&&visit| self.is_taken(&trace.visits[visit])) {
                received += 1;
                delivery.fault =
                    delivery.fault.take().or(self.check_listener(visit, findings).map(|reason| (own, reason)));
            } else if let Some(dropper) = arrivals.iter().find_map(|&visit| trace.visits[visit].dropped_by()) {
                refused += 1;
                delivery.fault.get_or_insert((own, reason!(SomeDropped, facts.module(dropper).path, name)));
            } else {
                let (scope, reason, may_come) = self.last_seen(visits);
                let age = facts.resolution.duration(facts.end.time - trace.frames[frame].start().unwrap_or(0));
                if !may_come || facts.end.drained {
                    delivery.fault.get_or_insert((scope, reason));
                } else if delivery.oldest.is_none() {
                    delivery.oldest = Some((age, (scope, reason)));
                }
            }
        }
        delivery.is_refused = refused > 0 && received == 0;
        if let Some((_, reason)) = delivery.fault.as_mut().filter(|_| delivery.is_refused) {
            *reason = reason!(AllDropped, reason.place, name);
        }
        if facts.end.cut_short.contains(&self.sent.sender.module.id) {
            delivery.fault.get_or_insert((own, reason!(DryRunTooShort, name)));
        } else if received == 0 {
            delivery.fault.get_or_insert((own, reason!(NotDelivered, listener, name)));
        } else if received < frames.len().min(SEVERAL) {
            delivery.fault.get_or_insert((own, reason!(TooFewDelivered, listener, name, received)));
        }
        delivery
    }

    /// With no socket open, a frame has still reached the node that it is for.
    fn is_taken(&self, visit: &Visit) -> bool {
        let is_passed_on = visit.is_delivered || !visit.departures.is_empty();
        is_passed_on || visit.dropped_by().is_none_or(|dropper| self.run.facts.module(dropper).role == Role::Udp)
    }

    fn check_listener(&self, index: usize, findings: &mut Findings) -> Option<Reason> {
        let (visit, node) = (&self.run.trace.visits[index], &self.run.topology.nodes[self.node].path);
        let passage = self.run.passages.ending.get(&index)?;
        if visit.dropped_by().is_some() && !visit.is_delivered {
            findings.note(format!(
                "{node} has no socket for {}, so UDP discards frames that count as received",
                self.sent.name
            ));
        }
        if passage.latencies.iter().any(|latency| latency.most.fs() > 0) {
            findings
                .note(format!("a bound ends with the last bit at the listener, so the delayers in {node} come on top"));
        }
        passage.faults.first().cloned().or(passage.meter.map(|meter| reason!(BusyListener, meter.path)))
    }

    /// The last hop towards the listener that a frame with these `visits` came to, what became of it there, and whether
    /// it may yet go on.
    fn last_seen(&self, visits: &[usize]) -> (Scope, Reason, bool) {
        let DryRun { facts, topology, trace, .. } = self.run;
        let (route, name) = (&self.flow.route, &self.sent.name);
        for hop in route.upstream(topology, self.node) {
            let (port, scope) = (&topology.ports[hop.port], Scope::Hop { flow: self.index, port: hop.port });
            let is_here = |it: &&Visit| {
                it.node == port.from && (it.arrived.is_some() || it.cause.is_none()) && !it.is_eliminated()
            };
            let Some(visit) = visits.iter().map(|&visit| &trace.visits[visit]).find(is_here) else { continue };
            let departure = visit.departures.iter().map(|&it| &trace.departures[it]).find(|it| it.port == hop.port);
            let dropper = departure.map_or(visit.dropped_by(), |departure| departure.dropped.map(|it| it.module));
            let holder = departure
                .map_or(topology.nodes[port.from], |it| it.queued.map_or(port.interface, |it| facts.module(it.module)));
            return match dropper {
                Some(dropper) => (scope, reason!(SomeDropped, facts.module(dropper).path, name), false),
                None if facts.end.drained => (scope, reason!(SomeDropped, holder.path, name), false),
                None => (scope, reason!(LeftWaiting, holder.path, name), true),
            };
        }
        (Scope::Flow(self.index), reason!(NotDelivered, topology.nodes[self.node].path, name), false)
    }
}
