//! What the solver asks about each point, kept small because it visits them port by port, and so out of order.

use super::Model;

#[derive(Clone, Copy)]
pub(crate) struct Step {
    /// The hop that ends here. A source has none.
    pub(crate) hop: Option<Crossing>,
    pub(crate) scheduler: Option<Meeting>,
    /// The port of the next hop, if there is just one.
    pub(crate) only_next_port: Option<u32>,
}

#[derive(Clone, Copy)]
pub(crate) struct Crossing {
    pub(crate) start: u32,
    pub(crate) port: u32,
    pub(crate) class: u8,
    /// It starts from a source or a bucket.
    pub(crate) starts_shaped: bool,
    /// The next hop ends at the same node, which eliminates copies.
    pub(crate) has_later_copy: bool,
    pub(crate) eliminates: bool,
    /// Its flow's copies can go round.
    pub(crate) has_loops: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Meeting {
    pub(crate) group: u32,
    pub(crate) node: u32,
    pub(crate) polices: bool,
}

impl Step {
    /// The scheduler group in which frames can wait here.
    pub(crate) fn shaping_group(self) -> Option<usize> {
        self.scheduler.filter(|it| !it.polices).map(|it| it.group as usize)
    }
}

impl Model<'_> {
    pub(super) fn find_steps(&mut self) {
        let routes = self.routes;
        let step = |point: usize| Step {
            hop: routes.hops.get(point).map(|hop| Crossing {
                start: routes.start_of(point) as u32,
                port: hop.port as u32,
                class: hop.class as u8,
                starts_shaped: hop.parent.is_none() || self.shaper_of_queue(point) == hop.parent,
                has_later_copy: hop.later_copies > 0,
                eliminates: routes.eliminates(point),
                has_loops: routes.flows[hop.flow].has_loops(),
            }),
            scheduler: routes.scheduler_at(point).map(|bucket| Meeting {
                group: bucket.group as u32,
                node: bucket.node as u32,
                polices: bucket.policer,
            }),
            only_next_port: match routes.hops.get(point).map(|hop| &hop.children[..]) {
                Some(&[next]) => Some(routes.hops[next].port as u32),
                _ => None,
            },
        };
        self.steps = (0..routes.points()).map(step).collect();
    }
}
