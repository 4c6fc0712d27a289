//! A path's bound with its burst paid only once, where the flow has each of its regulators to itself.

use super::Delays;
use super::arrivals::Arrivals;
use crate::Duration;
use crate::analysis::Model;
use crate::analysis::elements::local_clock::ROUNDING;
use crate::analysis::elements::series::Series;
use crate::curve::fixed::{Factor, Line, Outline, amount, rate_at_most};
use crate::network::{ClockId, Contract};

impl Model<'_> {
    /// For the path with these `hops`, which has a bound hop by hop.
    pub(super) fn paid_once(&self, delays: &Delays, hops: &[usize]) -> Option<Duration> {
        let flow = self.routes.hops[hops[0]].flow;
        let is_bursty = matches!(self.network.flows[flow].contract, Contract::Bucket(_));
        if !is_bursty || !hops.iter().all(|&hop| self.is_in_series(hop, hop == hops[hops.len() - 1])) {
            return None;
        }
        let (contract, arrivals) = (self.limit(flow, None), Arrivals { model: self, delays });
        let parts: Vec<_> = hops.iter().map(|&hop| arrivals.part_of(hop)).collect::<Option<_>>()?;
        // Every clock keeps near true time by its rho and eta, and also by delta if there is one.
        let spread = self.delta_to_true_time().map(|delta| Duration::at_least(&(delta + delta)));
        let bound = |spread: Option<Duration>, line: fn(Outline) -> Line| {
            let source = match spread {
                Some(spread) => contract.line().delayed(spread + ROUNDING),
                None => self.time.in_true_time(&contract),
            };
            let mut series = Series::new(source, self.sizes_on_link(hops[0]));
            for (&hop, &part) in hops.iter().zip(&parts) {
                let (start, port) = (self.routes.start_of(hop), self.routes.hops[hop].port);
                if let Some(setting) = self.settings[start].as_ref().filter(|_| self.delays_frames(start)) {
                    let (rho, eta) = self.slowness(self.regulator_clock(start), spread);
                    let rate = rho.divide(rate_at_most(&setting.rate));
                    series.add_regulator(Line { burst: amount(setting.burst), rate }, eta + ROUNDING);
                }
                let served = delays.served(port, self.routes.hops[hop].class).filter(|it| line(it.own).fits())?;
                let (others, ahead) = (line(served.own).minus(line(part)), line(served.ahead));
                series.add_queue(others, ahead, self.lines[port].slowest, self.routes.ports[port].gap);
                series.add_delay(self.fixed_delay(hop, hop != hops[hops.len() - 1]));
            }
            series.delay()
        };
        let spreads = std::iter::once(None).chain(spread.map(Some));
        spreads.flat_map(|spread| [bound(spread, |it| it.flattest), bound(spread, |it| it.lowest)]).flatten().min()
    }

    fn slowness(&self, clock: ClockId, spread: Option<Duration>) -> (Factor, Duration) {
        spread.map_or(self.time.slowness(clock), |spread| (Factor::ONE, spread))
    }

    fn delays_frames(&self, point: usize) -> bool {
        self.routes.scheduler_at(point).is_some_and(|bucket| !bucket.policer)
    }

    /// Whether the flow's frames keep their order and their size, and have the scheduler before this hop to themselves.
    fn is_in_series(&self, hop: usize, is_last: bool) -> bool {
        let (routes, start) = (self.routes, self.routes.start_of(hop));
        let bits = routes.flows[routes.hops[hop].flow].wire_bits;
        let is_alone = routes.scheduler_at(start).is_none_or(|bucket| {
            let holds_a_frame = self.settings[start].as_ref().is_some_and(|setting| setting.burst >= bits);
            let is_single = bucket.points.len() == 1 && routes.group_schedulers[bucket.group].len() == 1;
            is_single && holds_a_frame && self.charge(start) == bits
        });
        let keeps_order = self.egress_jitter(hop) == Duration::ZERO && (is_last || !routes.port_of(hop).reorders);
        is_alone && keeps_order && self.sizes_on_link(hop)[1] == bits
    }
}
