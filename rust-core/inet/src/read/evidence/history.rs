//! What INET does otherwise than the analysis takes it, unless the bounds themselves show that it cannot matter.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::analysis::{Analysis, QueueBound};
use skewline_core::network::Network;
use skewline_core::{Duration, Rational};

use super::draft::Draft;
use super::values::Doubt;

/// Half of the sequence numbers. A longer history may still hold a number when it comes round again.
const LONGEST_HISTORY: u16 = 1 << 15;

impl Draft<'_> {
    /// Returns whether any hop has come into doubt.
    pub(super) fn doubt_by_bounds(&mut self, network: &Network, analysis: &Analysis) -> bool {
        let doubts = |draft: &Self| draft.flows.iter().flat_map(|it| &it.hops).filter(|it| it.doubt.is_some()).count();
        let before = doubts(self);
        for flow in 0..self.flows.len() {
            self.short_history(flow, network, analysis).into_iter().for_each(|doubt| self.doubt_flow(flow, &doubt));
        }
        for queue in &analysis.queues {
            if let Some(doubt) = self.stale_frames(queue, network, analysis) {
                self.doubt_hops(&doubt, |hop| hop.port == queue.port);
            }
        }
        doubts(self) > before
    }

    /// A merger knows a copy only while it is among the last few frames that it has passed. Those were all released, and
    /// all crossed the talker's link, within one lifetime of it.
    fn short_history(&self, index: usize, network: &Network, analysis: &Analysis) -> Option<Doubt> {
        let (topology, flow, route) = (self.topology, &self.flows[index], &analysis.routes.flows[index]);
        let eliminating = flow.mergers.iter().filter(|(node, _)| flow.eliminates_at(topology, **node));
        let mergers = eliminating.map(|(_, merge)| topology.facts.module(merge.module));
        let mut passed = flow.mergers.values().map(|merge| topology.facts.module(merge.module));
        if let Some(long) = passed.find(|merger| merger.number("bufferSize") > f64::from(LONGEST_HISTORY)) {
            let cited = long.cite("bufferSize");
            return Some(format!("{cited} outlasts the 16 bits of a sequence number; lower it to {LONGEST_HISTORY}"));
        }
        let merger = mergers.min_by(|one, other| one.number("bufferSize").total_cmp(&other.number("bufferSize")))?;
        let (envelope, smallest) =
            (&analysis.envelope, network.ethernet.wire_bits(flow.flow.frame - flow.flow.size_range()));
        let by_contract = self.lifetime(index, analysis, None).map(|lifetime| {
            let window = &envelope.rho * (lifetime * 2).seconds() + &envelope.eta;
            ((Rational::from(route.contract.burst) + &route.contract.rate * window) / Rational::from(smallest)).floor()
        });
        let mut first_hops = route.hops.clone().filter(|&hop| analysis.routes.hops[hop].parent.is_none());
        let by_line = first_hops.next().filter(|_| first_hops.next().is_none()).and_then(|first| {
            let (port, lifetime) = (analysis.routes.port_of(first), self.lifetime(index, analysis, Some(first))?);
            let fastest = port.rate(network) * (Rational::ONE + &network.links[port.link].tolerance);
            let shortest = (smallest + port.gap).saturating_sub(network.ethernet.gap).max(1);
            Some((fastest * (lifetime * 2).seconds() / Rational::from(shortest)).floor() + 1)
        });
        let needed = by_contract.into_iter().chain(by_line).min();
        let (cited, name) = (merger.cite("bufferSize"), &flow.flow.name);
        match needed {
            Some(needed) if needed as f64 <= merger.number("bufferSize") => None,
            Some(needed) if needed > i128::from(LONGEST_HISTORY) => {
                Some(format!("the copies of {name} can be more frames apart than {cited} can tell; shorten a branch"))
            }
            Some(needed) => {
                Some(format!("{cited} may forget a frame of {name} before its last copy; raise it to {needed}"))
            }
            None => analysis.paths.iter().any(|path| path.flow == index && path.bound().is_some()).then(|| {
                format!("{cited} may forget a frame of {name}, since one branch has no bound; bound every branch")
            }),
        }
    }

    /// The longest that a copy takes to any merger: from its release, or from its last bit on the `first` hop.
    fn lifetime(&self, flow: usize, analysis: &Analysis, first: Option<usize>) -> Option<Duration> {
        let (routes, hops) = (&analysis.routes, analysis.routes.flows[flow].hops.clone());
        let takes = |index: usize| {
            let (hop, port) = (&routes.hops[index], routes.port_of(index));
            let queue = analysis.queues.iter().find(|queue| (queue.port, queue.class) == (hop.port, hop.class))?;
            let queued = if first == Some(index) { Duration::ZERO } else { queue.delay? + port.egress_latency.most };
            let wait = match (hop.parent, routes.flows[flow].metering) {
                (Some(parent), _) => routes.hops[parent].group.map(|group| analysis.regulators[group].max_residence),
                (None, metering) => metering.filter(|_| first.is_none()).map(|_| None),
            };
            // Twice a wait on the node's clock is more than it takes in true time.
            Some(queued + wait.unwrap_or(Some(Duration::ZERO))? * 2 + port.delay + port.ingress_latency.most)
        };
        let times: Vec<_> = hops.clone().map(takes).collect();
        let mut latest = BTreeMap::from([(routes.flows[flow].talker, Some(Duration::ZERO))]);
        let nodes: BTreeSet<_> = hops.clone().map(|hop| routes.port_of(hop).to).collect();
        // Each round adds a hop to every way, and no copy makes more than this.
        for _ in 0..=nodes.len() {
            let before = latest.clone();
            for (port, time) in hops.clone().map(|hop| routes.port_of(hop)).zip(&times) {
                let Some(start) = before.get(&port.from) else { continue };
                let known = latest.entry(port.to).or_insert(Some(Duration::ZERO));
                *known = known.zip(start.zip(*time)).map(|(known, (start, time))| known.max(start + time));
            }
        }
        let mut mergers = hops.filter(|&hop| routes.eliminates(hop)).map(|hop| latest[&routes.port_of(hop).to]);
        mergers.try_fold(Duration::ZERO, |most, time| Some(most.max(time?)))
    }

    /// A switch that crashes keeps the frames that wait, and sends them when it starts again.
    fn stale_frames(&self, queue: &QueueBound, network: &Network, analysis: &Analysis) -> Option<Doubt> {
        let (routes, port) = (&analysis.routes, &analysis.routes.ports[queue.port]);
        let script = self.failing_nodes.get(&port.from)?.as_ref()?;
        let hops = routes.hops.iter().filter(|hop| (hop.port, hop.class) == (queue.port, queue.class));
        let smallest = hops.clone().map(|hop| hop.frame.saturating_sub(network.flows[hop.flow].size_range())).min()?;
        let sent = Duration::at_least(&(Rational::from(network.ethernet.preamble + smallest) / port.rate(network)));
        let is_regulated = hops.filter_map(|hop| hop.parent).any(|parent| routes.hops[parent].metering.is_some());
        (queue.delay? > sent + Duration::PICOSECOND || is_regulated).then(|| {
            format!(
                "{script} restarts {}, which then sends the frames that waited when it failed; leave it down",
                network.nodes[port.from].name
            )
        })
    }
}
