//! Extreme but legal clocks for a flow that has a bound.

use super::picoseconds_up;
use crate::analysis::Analysis;
use crate::clock::ClockSpec;
use crate::network::{ClockId, Network};
use crate::{Duration, Rational, TrueTime};

impl Analysis {
    /// The analyzed `network` with greedy sources, and with clocks and lines that work against that entry of `paths`.
    ///
    /// Each clock on the path loses time on the one before it, in turn: for ever if it runs free, and by delta if
    /// it is synchronized, as in Proposition 8. Clocks that gPTP sets stay ideal. Also returns when the last of them has lost all it can.
    pub fn with_extreme_clocks(&self, network: &Network, path: usize) -> (Network, TrueTime) {
        let mut witness = self.blank_witness(network);
        let ends = self.routes.flows.iter().flat_map(|route| &route.ends);
        for hop in ends.skip(path).take(1).flat_map(|&end| self.routes.upstream(end)) {
            let link = &mut witness.links[self.routes.port_of(hop).link];
            link.drift = -&link.tolerance;
        }
        let ends = self.routes.flows.iter().flat_map(|route| &route.ends);
        let way = ends.skip(path).take(1).flat_map(|&end| self.routes.upstream(end));
        let timed = way.filter_map(|hop| self.routes.port_clock(hop));
        let path = &self.paths[path];
        let regulated = path.hops.iter().filter(|hop| hop.setting.is_some()).map(|hop| ClockId::Node(hop.to));
        let regulated = regulated.chain(timed.filter(|&clock| clock != self.routes.flows[path.flow].clock));
        let mut settled = TrueTime::ZERO;
        let Some(delta) = self.envelope.delta.as_ref().map(Duration::at_least) else {
            let source = self.routes.flows[path.flow].clock;
            witness.set_clock(source, ClockSpec::drifting(network.free_drift(&self.routes, source)));
            for clock in regulated {
                witness.set_clock(clock, ClockSpec::drifting(-&network.free_drift(&self.routes, clock)));
            }
            return (witness, settled);
        };
        // The source starts delta behind and catches up, while the regulators fall delta behind.
        let source = (self.routes.flows[path.flow].clock, [-delta, Duration::ZERO]);
        for (clock, [first, last]) in regulated.map(|clock| (clock, [Duration::ZERO, -delta])).chain([source]) {
            let limit = network.free_drift(&self.routes, clock);
            if limit > Rational::ZERO && delta > Duration::ZERO {
                let end = TrueTime::at(picoseconds_up(&(delta.seconds() / limit)).min(Duration::LIMIT));
                witness.set_clock(clock, ClockSpec::with_error(vec![(TrueTime::ZERO, first), (end, last)], None));
                settled = settled.max(end);
            }
        }
        (witness, settled)
    }
}
