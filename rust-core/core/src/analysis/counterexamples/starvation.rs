//! Sources that are faster than what a queue's credit, its windows or the higher queues leave it, for ever.

use super::Instability;
use crate::Rational;
use crate::analysis::Model;
use crate::analysis::solver::Reach;
use crate::clock::ClockSpec;
use crate::network::ClockId;
use crate::shaping::Gate;
use crate::source::Sending;

impl Model<'_> {
    /// For a queue of a shaped port. The `higher` queues have a bound, and so get all that they ask for.
    pub(in crate::analysis) fn starvation(
        &self,
        port: usize,
        class: usize,
        higher: &[usize],
        reach: &Reach,
    ) -> Option<Instability> {
        let (own_clock, spec) =
            (ClockId::Node(self.routes.ports[port].from), self.routes.ports[port].shaping(self.network)?);
        let joins = |hop: &usize| reach.leaves[self.routes.start_of(*hop)];
        let own: Vec<_> = self.queues[port][class].hops.iter().copied().filter(joins).collect();
        let higher = higher.iter().flat_map(|&class| &self.queues[port][class].hops).copied();
        let higher: Vec<_> = higher.filter(|hop| joins(hop) && reach.kept[*hop]).collect();
        let sizes = || own.iter().map(|&hop| self.sizes_on_link(hop)[1]);
        let (sizes, gate) = ([sizes().min()?, sizes().max()?], spec.gate(class));
        let [capacity, _] = self.routes.ports[port].rate_range(self.network);
        let gap = self.routes.ports[port].gap;
        let nominal = spec.nominal_guard_band.then(|| self.routes.ports[port].rate(self.network));

        // A slow clock gives less credit and fewer windows, and a fast one shorter windows.
        let limit = if self.routes.ports[port].is_timed { self.lasting_drift(own_clock) } else { Rational::ZERO };
        let instability = |own_drift: Rational| {
            let drift = |clock: ClockId| if clock == own_clock { own_drift.clone() } else { self.lasting_drift(clock) };
            let rate = |&hop: &usize| self.greedy_rate(hop, self.sizes_on_link(hop)[1], &drift(self.source_clock(hop)));
            let (pace, offered) = (Rational::ONE + &own_drift, own.iter().map(rate).sum::<Rational>());
            let open = gate.as_ref().map_or(Rational::ONE, |it| it.open_per_cycle().seconds() / it.cycle().seconds());
            let by_credit = spec.idle_slope(class).map(|slope| slope * &pace * open);
            let by_gate = gate.as_ref().map(|gate| most_through(gate, &pace, &capacity, sizes, gap, nominal));
            let by_link = (&capacity - higher.iter().map(rate).sum::<Rational>()).max(Rational::ZERO);
            let served = by_credit.into_iter().chain(by_gate).fold(by_link, Ord::min);
            let clocks = own.iter().chain(&higher).map(|&hop| self.source_clock(hop)).chain([own_clock]);
            (served < offered).then(|| Instability {
                growth: (Rational::ONE - served / offered).to_f64(),
                slow_link: Some(self.routes.ports[port].link),
                clocks: clocks.map(|clock| (clock, ClockSpec::drifting(drift(clock)))).collect(),
                sendings: own.iter().chain(&higher).map(|&hop| (self.routes.hops[hop].flow, Sending::GREEDY)).collect(),
                ..Instability::default()
            })
        };
        let options = [-&limit, Rational::ZERO, limit].into_iter().filter_map(instability);
        options.reduce(|best, other| if other.growth > best.growth { other } else { best })
    }
}

/// The most rate at which frames of these `sizes` pass a `gate` whose clock has this `pace`. Its guard band may go
/// by a `nominal` rate.
fn most_through(
    gate: &Gate,
    pace: &Rational,
    capacity: &Rational,
    sizes: [u64; 2],
    gap: u64,
    nominal: Option<&Rational>,
) -> Rational {
    let [smallest, largest] = sizes.map(Rational::from);
    // Each edge of a window is rounded to a femtosecond.
    let rounding = if *pace == Rational::ONE { Rational::ZERO } else { crate::Duration::FEMTOSECOND.seconds() };
    let overrun = |size: u64| {
        let bits = Rational::from(size - gap);
        nominal.map_or(Rational::ZERO, |nominal| &bits - &bits / nominal / pace * capacity)
    };
    let beyond = Rational::from(gap) + overrun(sizes[0]).max(overrun(sizes[1]));
    let passed = gate.windows().map(|[opens, closes]| {
        let room = ((closes - opens).seconds() / pace + &rounding) * capacity + &beyond;
        (Rational::from((&room / &smallest).floor()) * &largest).min(room)
    });
    passed.sum::<Rational>() * pace / gate.cycle().seconds()
}
