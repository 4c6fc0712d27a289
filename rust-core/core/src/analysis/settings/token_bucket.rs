//! A token bucket that a flow has kept to: its source's, a regulator's or a policer's.

use std::borrow::Cow;

use crate::analysis::calculus::local_clock::ROUNDING;
use crate::analysis::input::{FlowId, Input, Point, TimeModel};
use crate::curve::fixed::{Factor, Line};
use crate::network::{ClockId, Contract};
use crate::regulator::Setting;
use crate::{Duration, Rational};

#[derive(Clone, Copy)]
pub(crate) struct TokenBucket<'a> {
    pub(crate) setting: &'a Setting,
    pub(crate) clock: ClockId,
    /// What the flow's largest frame takes from it, and how much less its smallest takes.
    cost: u64,
    range: u64,
    periodic: bool,
    /// The frames that pass together, or not at all, when they come as early as they can.
    pub(crate) together: u64,
    /// It is a policer's. INET's count in true time, whatever clock their node has.
    pub(crate) polices: bool,
}

impl<'a> TokenBucket<'a> {
    pub(super) fn of_source(input: &Input<'a>, flow: FlowId) -> Self {
        let (route, periodic) = (input.route(flow), matches!(input.flow(flow).contract, Contract::Period(_)));
        let range = if periodic { 0 } else { route.size_range };
        let (setting, together) = (&route.contract, input.flow(flow).frames);
        Self { setting, clock: route.clock, cost: route.wire_bits, range, periodic, together, polices: false }
    }

    pub(super) fn of_scheduler(input: &Input<'_>, point: Point, setting: &'a Setting) -> Self {
        let (metering, clock, range) =
            (input.metering(point), input.points[point].clock(), input.route_at(point).size_range);
        Self { setting, clock, cost: metering.charge, range, periodic: false, together: 1, polices: metering.polices }
    }

    /// A shaper whose burst is below one frame still lets one through.
    pub(crate) fn burst(&self) -> u64 {
        self.setting.burst.max(self.cost)
    }

    pub(crate) fn least_cost(&self) -> u64 {
        self.cost - self.range
    }

    /// The most bits for each token, where the largest frame counts as `bits`. The ratio is monotonic in the size.
    pub(crate) fn scale(&self, bits: u64) -> Factor {
        let ratio = |less: u64| Factor::new(bits.saturating_sub(less), self.cost - less);
        if bits == self.cost { Factor::ONE } else { ratio(0).max(ratio(self.range)) }
    }

    /// The same, where the smallest frame may count as much as `smallest`.
    pub(crate) fn scale_with(&self, smallest: u64, largest: u64) -> Factor {
        let is_padded = self.range > 0 && smallest + self.range > largest;
        if is_padded { self.scale(largest).max(Factor::new(smallest, self.least_cost())) } else { self.scale(largest) }
    }

    pub(crate) fn line(&self) -> Line {
        Line::new(&self.setting.rate, self.burst())
    }

    /// Whether every frame takes the same tokens, so that only whole frames pass.
    pub(crate) fn counts_frames(&self) -> bool {
        self.range == 0
    }

    pub(crate) fn counted_as(&self, bits: u64) -> Cow<'a, Setting> {
        if self.fits(bits) {
            return Cow::Borrowed(self.setting);
        }
        let scale = self.scale(bits).exact();
        let burst = (Rational::from(self.burst()) * &scale).ceil().try_into().unwrap_or(u64::MAX);
        Cow::Owned(Setting { rate: &self.setting.rate * scale, burst })
    }

    /// Whether the setting limits the flow as it stands, where the largest frame counts as `bits`.
    fn fits(&self, bits: u64) -> bool {
        bits == self.cost && self.setting.burst >= self.cost
    }

    /// Whether the times at which frames leave it can fall between two femtoseconds.
    pub(crate) fn rounds(&self, time: &TimeModel) -> bool {
        let is_whole = || {
            let per_bit = Rational::from(Duration::SECOND.fs()) / &self.setting.rate;
            per_bit.ceil() == per_bit.floor()
        };
        !(time.is_ideal(self.clock) && (self.periodic || is_whole()))
    }

    pub(crate) fn rounding(&self, time: &TimeModel) -> Duration {
        if self.rounds(time) { ROUNDING } else { Duration::ZERO }
    }

    /// Proposition 3.
    pub(crate) fn in_true_time(&self, time: &TimeModel) -> Line {
        let (rho, eta) = time.quickness(self.clock);
        self.line().in_another_clock(rho, eta + self.rounding(time))
    }
}
