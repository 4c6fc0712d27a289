//! The nodes among which the copies of a replicated flow can go round, as they do over a link that both ends feed.

use std::collections::BTreeSet;

use super::Resolver;

/// `start`, and all that follows from it.
pub(super) fn closure<I: Iterator<Item = usize>>(start: usize, next: impl Fn(usize) -> I) -> BTreeSet<usize> {
    let (mut found, mut waiting) = (BTreeSet::new(), vec![start]);
    while let Some(item) = waiting.pop() {
        if found.insert(item) {
            waiting.extend(next(item));
        }
    }
    found
}

impl Resolver<'_> {
    /// For the newest flow. Returns the hops within each set of nodes that all lead to each other.
    pub(super) fn mark_loops(&mut self, first_hop: usize) -> Vec<Vec<usize>> {
        let (routes, mut loops) = (&mut self.routes, Vec::<Vec<usize>>::new());
        let hops = first_hop..routes.hops.len();
        for returning in hops.clone() {
            if routes.hops[returning].returns_to.is_none() || loops.iter().any(|known| known.contains(&returning)) {
                continue;
            }
            let ways_in =
                |survivor: usize| hops.clone().filter(|&hop| routes.survivor(hop) == survivor).collect::<Vec<_>>();
            let start = routes.survivor(returning);
            let later = closure(start, |at| routes.hops[at].children.iter().map(|&hop| routes.survivor(hop)));
            let earlier = closure(start, |at| ways_in(at).into_iter().filter_map(|hop| routes.hops[hop].parent));
            let members: Vec<_> = later.intersection(&earlier).map(|&survivor| (survivor, ways_in(survivor))).collect();
            let is_inside = |hop: &usize| members.iter().any(|it| Some(it.0) == routes.hops[*hop].parent);
            loops.push(members.iter().flat_map(|it| it.1.clone()).filter(is_inside).collect());
            members.iter().for_each(|(survivor, ways_in)| routes.hops[*survivor].is_in_loop = ways_in.len() > 1);
        }
        loops
    }
}
