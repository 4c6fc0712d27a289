//! Elimination: any copy may be lost, so what goes on is as late as the slowest, and is lost only with all of them.

use std::sync::Arc;

use super::Delays;
use crate::analysis::Model;
use crate::analysis::trouble::{Outcome, Trouble, chain};

impl Model<'_> {
    /// From the source to the end of this hop, for whichever copy gets there.
    pub(super) fn slowest_copy(&self, delays: &Delays, survivor: usize, forwarded: bool) -> Outcome {
        let outcomes = self.routes.copies(survivor).map(|hop| self.by_one_way(delays, hop, forwarded));
        let slower = |one: Outcome, other: Outcome| match (one, other) {
            (Ok(one), Ok(other)) => Ok(one.max(other)),
            (Err(one), Err(other)) if Arc::ptr_eq(&one, &other) => Err(one),
            (Err(trouble), _) | (_, Err(trouble)) => Err(self.on_one_branch(survivor, &trouble)),
        };
        outcomes.reduce(slower).expect("a hop stands for itself")
    }

    fn by_one_way(&self, delays: &Delays, hop: usize, forwarded: bool) -> Outcome {
        chain(&delays.points[self.routes.start_of(hop)].since_source, &delays.element(self, hop, forwarded))
    }

    /// The hops from the talker to the `end` of a path, along the slowest copies.
    pub(super) fn slowest_way(&self, delays: &Delays, end: usize) -> Vec<usize> {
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
        let hops = self.routes.flows[self.routes.hops[end].flow].hops.start..=end;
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
