//! Sets every scheduler: as given, or by the network's method.

use std::borrow::Cow;

use crate::analysis::Model;
use crate::network::{ClockId, Method};
use crate::regulator::{Scheduler, Setting};
use crate::{Invalid, Rational};

impl Model<'_> {
    /// Fills `settings` and `shapers`.
    pub(crate) fn set_schedulers(&mut self, margin: Option<&Rational>) -> Result<(), Invalid> {
        let routes = self.routes;
        let shared = self.shared_settings(margin);
        for point in routes.points_in_order() {
            if point < routes.hops.len() && !routes.eliminates(point) {
                let start = routes.start_of(point);
                self.shapers[point] = self.settings[start].as_ref().map(|_| start).or(self.shapers[start]);
            }
            let Some(metering) = routes.metering_at(point) else { continue };
            let clocks = [self.last_shaped_by(point), self.regulator_clock(point)];
            let setting = match (self.given_setting(point), routes.schedulers[metering.scheduler].points.len()) {
                (Some(given), _) => Some(given.clone()),
                (None, 1) if self.is_unpromised(point) && self.shapers[point].is_none() => None,
                (None, 1) if self.is_unpromised(point) => {
                    let previous = self.previous(point);
                    Some(self.by_method(&previous, &previous, clocks, margin))
                }
                (None, 1) => Some(self.by_method(&self.previous(point), &self.source(point), clocks, margin)),
                (None, _) => shared[metering.scheduler].clone(),
            };
            self.settings[point] = setting;
            // Settings only grow along a path, so the last one shows whether they leave a scheduler's range.
            let goes_on = |&child: &usize| routes.hops[child].metering.is_some();
            let hop = routes.hops.get(point).filter(|_| self.network.meters.is_empty());
            if let Some(setting) = &self.settings[point]
                && !hop.is_some_and(|hop| hop.children.iter().any(goes_on))
            {
                Scheduler::new(setting, None).map_err(|error| {
                    let problem = format!("in a regulator of this flow, {}", error.problem);
                    Invalid::new(problem, error.remedy).within(routes.flow_at(point)).within("flow")
                })?;
            }
        }
        Ok(())
    }

    /// For each meter, the sum of what the method would give each of its flows alone. Meters may feed each other in
    /// a ring, so this goes by the flows' contracts and not by the meters before.
    fn shared_settings(&self, margin: Option<&Rational>) -> Vec<Option<Setting>> {
        let routes = self.routes;
        let alone = |point: usize| {
            let source = self.source(point);
            let way = std::iter::successors(Some(point), |&at| (at < routes.hops.len()).then(|| routes.start_of(at)));
            let schedulers = way.filter(|&at| routes.metering_at(at).is_some()).map(|at| self.regulator_clock(at));
            let clocks: Vec<_> = schedulers.chain([self.source_clock(point)]).collect();
            let next =
                |previous: Setting, pair: &[ClockId]| self.by_method(&previous, &source, [pair[1], pair[0]], margin);
            clocks.windows(2).rev().fold(source.clone().into_owned(), next)
        };
        let meters = routes.schedulers.iter().zip(&self.network.meters);
        let sum = |points: &[usize]| {
            points
                .iter()
                .map(|&point| alone(point))
                .reduce(|sum, one| Setting { rate: sum.rate + one.rate, burst: sum.burst.saturating_add(one.burst) })
        };
        meters
            .map(|(bucket, meter)| {
                let settable = meter.setting.is_none() && !bucket.points.iter().any(|&at| self.is_unpromised(at));
                sum(&bucket.points).filter(|_| settable)
            })
            .collect()
    }

    /// The `clocks` are that of the `previous` bucket, and the scheduler's.
    fn by_method(
        &self,
        previous: &Setting,
        source: &Setting,
        clocks: [ClockId; 2],
        margin: Option<&Rational>,
    ) -> Setting {
        let steps = &self.network.regulators.steps;
        match (self.network.regulators.method, margin) {
            (Method::Cascade, _) => steps.cascade(previous, &self.time.pair(clocks[0], clocks[1])),
            (_, Some(margin)) => steps.adam(source, margin),
            (_, None) => steps.unadapted(source),
        }
    }

    /// What the cascade gives this point's scheduler.
    pub(crate) fn cascaded(&self, point: usize) -> Setting {
        let pair = self.time.pair(self.last_shaped_by(point), self.regulator_clock(point));
        self.network.regulators.steps.cascade(&self.previous(point), &pair)
    }

    pub(crate) fn given_setting(&self, point: usize) -> Option<&Setting> {
        match self.routes.scheduler_at(point)?.meter {
            Some(meter) => self.network.meters[meter].setting.as_ref(),
            None => self.routes.hops[point].own_setting.as_ref(),
        }
    }

    /// The bucket that the flow last passed, counted as the scheduler at `point` counts.
    pub(crate) fn previous(&self, point: usize) -> Cow<'_, Setting> {
        self.limit(self.routes.flow_at(point), self.shapers[point]).counted_as(self.charge(point))
    }

    /// The flow's contract, counted as the scheduler at `point` counts.
    pub(crate) fn source(&self, point: usize) -> Cow<'_, Setting> {
        self.limit(self.routes.flow_at(point), None).counted_as(self.charge(point))
    }

    pub(crate) fn charge(&self, point: usize) -> u64 {
        self.routes.metering_at(point).map_or(0, |metering| metering.charge)
    }

    fn is_unpromised(&self, point: usize) -> bool {
        self.network.flows[self.routes.flow_at(point)].unpromised.is_some()
    }
}
