//! Elimination: any copy may be lost, so what goes on is as late as the slowest, and is lost only with all of them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Delays;
use crate::Duration;
use crate::analysis::Model;
use crate::analysis::trouble::{Outcome, Trouble, chain};

impl Model<'_> {
    /// From the source to the end of this hop, for whichever copy gets there.
    pub(super) fn slowest_copy(&self, delays: &Delays, survivor: usize, forwarded: bool) -> Outcome {
        if self.routes.hops[survivor].is_in_loop {
            return self.round_the_loop(delays, survivor).map_err(|trouble| self.on_one_branch(survivor, &trouble));
        }
        let outcomes = self.routes.copies(survivor).map(|hop| self.by_one_way(delays, hop, forwarded));
        let slower = |one: Outcome, other: Outcome| match (one, other) {
            (Ok(one), Ok(other)) => Ok(one.max(other)),
            (Err(one), Err(other)) if Arc::ptr_eq(&one, &other) => Err(one),
            (Err(trouble), _) | (_, Err(trouble)) => Err(self.on_one_branch(survivor, &trouble)),
        };
        outcomes.reduce(slower).expect("a hop stands for itself")
    }

    /// A copy that goes on from a node has not passed it before. So it has entered the loop, and left each other node
    /// of it at most once.
    fn round_the_loop(&self, delays: &Delays, survivor: usize) -> Outcome {
        let routes = self.routes;
        let mut loops = routes.flows[routes.hops[survivor].flow].loops.iter();
        let inner = loops.find(|hops| hops.iter().any(|&hop| routes.survivor(hop) == survivor)).expect("it is in one");
        let (mut entered, mut within) = (Duration::ZERO, Duration::ZERO);
        for member in inner.iter().map(|&hop| routes.survivor(hop)).collect::<BTreeSet<_>>() {
            if self.steps[member].shaping_group().is_some() {
                let reason = format!("{} lies on a loop of copies", self.scheduler_name(member));
                return Err(Trouble::unknown(reason, "regulate the flow before or behind the loop"));
            }
            for hop in routes.ways_in(member).filter(|hop| !inner.contains(hop)) {
                entered = entered.max(self.by_one_way(delays, hop, true)?);
            }
            let mut longest = Duration::ZERO;
            for &hop in routes.hops[member].children.iter().filter(|hop| inner.contains(hop)) {
                longest = longest.max(delays.element(self, hop, true)?);
            }
            within += if member == survivor { Duration::ZERO } else { longest };
        }
        Ok(entered + within)
    }

    fn by_one_way(&self, delays: &Delays, hop: usize, forwarded: bool) -> Outcome {
        chain(&delays.points[self.routes.start_of(hop)].since_source, &delays.element(self, hop, forwarded))
    }

    /// The hops from the talker to the `end` of a path, along the slowest copies.
    pub(crate) fn slowest_way(&self, delays: &Delays, end: usize) -> Vec<usize> {
        let slowest = |survivor: usize| match self.routes.eliminates(survivor) {
            true => self
                .routes
                .copies(survivor)
                .max_by_key(|&hop| self.by_one_way(delays, hop, survivor != end).map_err(drop)),
            false => Some(survivor),
        };
        let mut way: Vec<_> =
            std::iter::successors(slowest(end), |&hop| slowest(self.routes.hops[hop].parent?)).collect();
        way.reverse();
        way
    }

    /// What happens to one copy need not happen to the frame.
    fn on_one_branch(&self, hop: usize, trouble: &Arc<Trouble>) -> Arc<Trouble> {
        let reason = format!("a copy of {} has no bound: {}", self.flow_name(hop), trouble.reason);
        if trouble.instability.is_some() { Trouble::unknown(reason, trouble.remedy.clone()) } else { trouble.clone() }
    }

    /// Why a frame may not get to the `end` of a path whose flow is replicated.
    pub(super) fn loss_of_all_copies(&self, delays: &Delays, end: usize) -> Option<Arc<Trouble>> {
        let flow = self.routes.hops[end].flow;
        let hops = self.routes.flows[flow].hops.start..=end;
        if self.routes.reached(flow, |hop| self.losses_on(&delays.losses, hop).next().is_none())[end - hops.start()] {
            return None;
        }
        let mut lost = Vec::<Option<Arc<Trouble>>>::new();
        for hop in hops.clone() {
            let before = self.routes.hops[hop].parent.and_then(|parent| lost[parent - hops.start()].clone());
            let own = before.or_else(|| self.losses_on(&delays.losses, hop).next());
            let others = &lost[self.routes.copies(hop).start() - hops.start()..];
            let all = own.filter(|_| others.iter().all(Option::is_some));
            lost.push(all.map(|trouble| if others.is_empty() { trouble } else { self.on_one_branch(hop, &trouble) }));
        }
        lost.pop()?
    }
}
