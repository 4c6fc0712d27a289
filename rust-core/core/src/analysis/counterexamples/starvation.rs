//! Sources that are faster than what a queue's credit, its windows or the higher queues leave it, for ever.

use std::collections::BTreeSet;

use super::overload::contender;
use super::{Counterexample, Instability, Weakness, greedy_rate, lasting_drift, picoseconds_down};
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::Sizes;
use crate::analysis::elements::egress::selection::Selection;
use crate::analysis::input::{HopId, Input, Port, QueueId};
use crate::clock::ClockSpec;
use crate::network::ClockId;
use crate::shaping::Gate;
use crate::source::Sending;
use crate::{Duration, Rational, TrueTime};

/// The largest frames of a queue, whose windows are counted apart.
const MOST_SIZES: usize = 8;

/// What the clock of a port's credits and gates does.
struct PortClock {
    spec: ClockSpec,
    /// Its frequency error in the long run, and while the queue's gate is open.
    drift: Rational,
    drift_in_windows: Rational,
}

/// With the flows of these `hops` in a `queue` of a shaped port. The higher queues that have a bound get all that they ask for.
pub(super) fn in_queue(bounds: &Bounds<'_>, queue: QueueId, hops: &[HopId]) -> Option<Counterexample> {
    let (input, port, class) = (bounds.input, &bounds.input.ports[queue.port], queue.class());
    let joins = |hop: &HopId| bounds.before(*hop).is_sustained();
    let own: Vec<_> = hops.iter().copied().filter(joins).collect();
    let higher =
        port.shaping?.ranking().into_iter().take_while(|&other| other != class).map(|it| QueueId::new(queue.port, it));
    let higher = higher.filter(|higher| bounds.delay(*higher).is_ok() && !bounds.losses.queues.contains_key(higher));
    let higher: Vec<_> = higher.flat_map(|higher| &bounds.queues.get(higher).hops).copied().filter(joins).collect();
    let largest = own.iter().map(|&hop| input.hops[hop].sizes.largest);
    let sizes = Sizes { smallest: largest.clone().min()?, largest: largest.max()? };
    let sizes_in_use: BTreeSet<_> = own.iter().map(|&hop| input.hops[hop].sizes.largest).collect();
    let thresholds: BTreeSet<_> = sizes_in_use.into_iter().rev().take(MOST_SIZES).chain([sizes.smallest]).collect();
    let ([capacity, _], gate) = (port.timing.rate_range(input.network), port.gate(class));

    let with = |own_clock: PortClock| {
        let drift =
            |clock: ClockId| if clock == port.clock() { own_clock.drift.clone() } else { lasting_drift(input, clock) };
        let rate = |&hop: &HopId| {
            greedy_rate(
                input,
                input.hops[hop].flow,
                input.hops[hop].sizes.largest,
                &drift(input.source_clock(hop.end())),
            )
        };
        let (pace, offered) = (Rational::ONE + &own_clock.drift, own.iter().map(rate).sum::<Rational>());
        let by_credit = Selection::of(port, class)
            .rate_while_open()
            .map(|slope| slope * most_earning(port, class, &own_clock, sizes));
        // The queue is first in, first out, so it goes no faster than its frames from any one size up.
        let by_gate = thresholds.iter().zip(gate.iter().cycle()).filter_map(|(&smallest, gate)| {
            let (in_windows, sizes) = (Rational::ONE + &own_clock.drift_in_windows, Sizes { smallest, ..sizes });
            let passed =
                most_in_a_cycle(input, (port, class), gate, &in_windows, sizes) * &pace / gate.cycle().seconds();
            let large: Rational = own.iter().filter(|&&hop| input.hops[hop].sizes.largest >= smallest).map(rate).sum();
            large.is_positive().then(|| passed * &offered / large)
        });
        let by_link = (&capacity - higher.iter().map(rate).sum::<Rational>()).max(Rational::ZERO);
        let served = by_credit.into_iter().chain(by_gate).fold(by_link, Ord::min);
        let senders = || own.iter().chain(&higher).map(|hop| hop.end());
        let sources =
            senders().map(|it| input.source_clock(it)).map(|clock| (clock, ClockSpec::drifting(drift(clock))));
        (served < offered).then(|| Counterexample {
            weakness: Weakness::Queue(queue),
            instability: Instability {
                growth: (Rational::ONE - served / offered).to_f64(),
                slow_link: Some(port.timing.link),
                clocks: sources.chain([(port.clock(), own_clock.spec.clone())]).collect(),
                sendings: senders().map(|point| (input.points[point].flow, Sending::GREEDY)).collect(),
                ..Instability::default()
            },
            contenders: own.iter().map(|hop| contender(input, *hop, &rate(hop))).collect(),
        })
    };
    // A slow clock gives less credit and fewer windows, and a fast one shorter windows.
    let limit = if port.timing.is_timed { lasting_drift(input, port.clock()) } else { Rational::ZERO };
    let steady = |drift: Rational| PortClock {
        spec: ClockSpec::drifting(drift.clone()),
        drift_in_windows: drift.clone(),
        drift,
    };
    let clocks =
        [-&limit, Rational::ZERO, limit].map(steady).into_iter().chain(gate.and_then(|it| swinging(input, port, it)));
    clocks
        .filter_map(with)
        .reduce(|best, other| if other.instability.growth > best.instability.growth { other } else { best })
}

/// The most time for which a queue's credit grows in each true second.
fn most_earning(port: &Port<'_>, class: usize, clock: &PortClock, sizes: Sizes) -> Rational {
    let (rules, pace) =
        (port.shaping.map(|spec| spec.credit_rules[class]).unwrap_or_default(), Rational::ONE + &clock.drift);
    let (own_pace, in_windows) = match rules.in_true_time {
        true => (Rational::ONE, Rational::ONE / (Rational::ONE + &clock.drift_in_windows)),
        false => (pace.clone(), Rational::ONE),
    };
    let Some(gate) = port.gate(class) else { return own_pace };
    let mut per_cycle = gate.open_per_cycle().seconds() * in_windows;
    if rules.follows_wire {
        // At each closing, one frame may be on the wire, or wait to resume. A nominal guard band is off by the drift.
        let is_guarded = port.shaping.is_some_and(|spec| spec.has_guard_band(class) && !spec.is_preemptable(class));
        let overrun = match is_guarded {
            true => {
                port.longest_time(sizes.largest) - port.shortest_time(sizes.largest - port.timing.gap)
                    + Duration::at_least(
                        &(port.longest_time(sizes.largest).seconds()
                            * clock.drift_in_windows.abs()
                            * Rational::from(2)),
                    )
            }
            false => port.longest_time(sizes.largest),
        };
        per_cycle += &(overrun.seconds()
            * (Rational::ONE + clock.drift_in_windows.abs())
            * Rational::from(gate.windows().count() as u64));
    }
    per_cycle * pace / gate.cycle().seconds()
}

/// A synchronized clock cannot be fast for ever, but it can be in every window: it falls back while the `gate` is
/// closed for longest, and stays within Delta.
fn swinging(input: &Input<'_>, port: &Port<'_>, gate: &Gate) -> Option<PortClock> {
    let (delta, limit) = (input.time.delta.as_ref()?, input.network.free_drift(input.routes, port.clock()));
    let pauses = gate.windows().filter_map(|[_, closes]| Some((closes, gate.window_from(closes)?[0])));
    let (closes, opens) = pauses.max_by_key(|&(closes, opens)| opens - closes)?;
    let fast = gate.cycle() - (opens - closes);
    let most = (&limit * fast.seconds() / (Rational::ONE + &limit)).min(&limit * (opens - closes).seconds());
    let gain = Some(picoseconds_down(&most.min(delta.clone()))).filter(|&gain| gain > Duration::ZERO)?;
    // It has no error at that opening, so true time has it at the same reading.
    let start = TrueTime::from_fs(opens.fs().rem_euclid(gate.cycle().fs()));
    Some(PortClock {
        spec: ClockSpec::with_error(vec![(start, Duration::ZERO), (start + (fast - gain), gain)], Some(gate.cycle())),
        drift: Rational::ZERO,
        drift_in_windows: gain.seconds() / (fast - gain).seconds(),
    })
}

/// The most bits that frames of these `sizes` take through a `gate` in one cycle, if its clock has this `pace` in
/// the windows. Its guard band may go by the link's nominal rate.
fn most_in_a_cycle(
    input: &Input<'_>,
    (port, class): (&Port<'_>, usize),
    gate: &Gate,
    pace: &Rational,
    sizes: Sizes,
) -> Rational {
    let ([capacity, _], gap) = (port.timing.rate_range(input.network), port.timing.gap);
    let nominal = port.shaping.filter(|spec| spec.nominal_guard_band).map(|_| port.timing.rate(input.network));
    // Each edge of a window is rounded to a femtosecond.
    let rounding = if *pace == Rational::ONE { Rational::ZERO } else { Duration::FEMTOSECOND.seconds() };
    let overrun = |size: u64| {
        let bits = Rational::from(size - gap);
        nominal.map_or(Rational::ZERO, |nominal| &bits - &bits / nominal / pace * &capacity)
    };
    let beyond = Rational::from(gap) + overrun(sizes.smallest).max(overrun(sizes.largest));
    let is_guarded = port.shaping.is_some_and(|spec| spec.has_guard_band(class));
    let passed = gate.windows().map(|[opens, closes]| {
        if !is_guarded {
            // The last frame starts before the closing.
            let room = ((closes - opens).seconds() / pace + &rounding) * &capacity;
            let frames = Rational::from((&room / Rational::from(sizes.smallest)).ceil());
            return (frames * Rational::from(sizes.largest)).min(room + Rational::from(sizes.largest));
        }
        // On a slow clock a nominal guard band is longer than a short window, which then passes nothing.
        let room = (((closes - opens).seconds() / pace + &rounding) * &capacity + &beyond).max(Rational::ZERO);
        (Rational::from((&room / Rational::from(sizes.smallest)).floor()) * Rational::from(sizes.largest)).min(room)
    });
    passed.sum()
}
