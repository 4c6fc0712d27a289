//! Why a queue has no bound, and what to change.

use std::sync::Arc;

use super::names;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::credit_queue::SureCredit;
use crate::analysis::calculus::gated_queue::GatedQueue;
use crate::analysis::calculus::schedule::ScheduledQueue;
use crate::analysis::elements::egress::selection::Selection;
use crate::analysis::input::{HopId, Input, PortId, QueueId};
use crate::analysis::reason::{Cause, Supply};
use crate::analysis::settings::required_lengthening;
use crate::analysis::trouble::Trouble;
use crate::curve::fixed::exact_rate;
use crate::units::{self, Dimension};
use crate::{Duration, Rational};

const FASTER_LINK: &str = "lower the rates, or use a faster link";

pub(super) fn unmodelled(input: &Input<'_>, port: PortId) -> Arc<Trouble> {
    let (place, what) = (names::port(input, port), input.unmodelled_port(port).unwrap_or_default());
    Trouble::unknown(format!("{place} uses {what}, which the analysis does not model"), "turn it off on this path")
}

pub(super) fn shared_with_best_effort(input: &Input<'_>, queue: QueueId) -> Arc<Trouble> {
    let reason = format!("best-effort traffic, which nothing limits, shares {}", names::queue(input, queue));
    let own = input.ports[queue.port].timing.spec(input.network).and_then(|spec| spec.best_effort_queue);
    match own.or(input.network.ethernet.best_effort_queue) {
        Some(_) => Trouble::unknown(reason, "give the flows higher queues"),
        None => Trouble::unknown(format!("{reason}, as flows use every queue"), "leave it a queue of its own"),
    }
}

pub(super) fn unlisted_express(input: &Input<'_>, queue: QueueId, express: usize) -> Arc<Trouble> {
    let reason = format!("best-effort or gPTP frames may preempt {}", names::queue(input, queue));
    Trouble::unknown(reason, format!("take queue {express} out of `express`"))
}

pub(super) fn link_down(input: &Input<'_>, port: PortId) -> Arc<Trouble> {
    let [from, _] = input.network.links[input.ports[port].timing.link].down[0];
    let reason = format!("{} is down from {from}, so frames may be lost", names::port(input, port));
    Trouble::unknown(reason, "replicate the flow over links that stay up")
}

pub(super) fn overloaded_link(input: &Input<'_>, hop: HopId) -> Arc<Trouble> {
    let (port, flow) = (names::port(input, input.hops[hop].queue.port), names::flow(input, hop.end()));
    Trouble::unknown(format!("{port} is overloaded by {flow} alone"), FASTER_LINK)
}

/// For a `queue` that has a counterexample.
pub(super) fn overloaded_queue(bounds: &Bounds<'_>, queue: QueueId) -> Arc<Trouble> {
    match bounds.delay(queue).as_ref().map_err(|reason| &*reason.cause) {
        Err(Cause::Overload { load, .. }) => Trouble::unknown(overload(bounds.input, queue, load), FASTER_LINK),
        Err(Cause::Shortage { load, supply, .. }) => shortage(bounds, queue, load, supply),
        _ => unreachable!("only a queue with too much load has a counterexample"),
    }
}

pub(super) fn possible_overload(input: &Input<'_>, queue: QueueId, load: &Rational) -> Arc<Trouble> {
    Trouble::unknown(
        format!("{}, once clock errors and regulator settings are allowed for", overload(input, queue, load)),
        "lower the rates, the margin or the rate step, or use a faster link",
    )
}

fn overload(input: &Input<'_>, queue: QueueId, load: &Rational) -> String {
    let [capacity, _] = &input.ports[queue.port].timing.rate_range(input.network);
    format!(
        "{} is overloaded: queues {} and up may bring {:.3}% of its {}",
        names::port(input, queue.port),
        queue.class(),
        load / capacity * Rational::from(100),
        units::format(capacity, Dimension::Rate, Some(3))
    )
}

pub(super) fn shortage(bounds: &Bounds<'_>, queue: QueueId, load: &Rational, supply: &Supply) -> Arc<Trouble> {
    let shortage = Shortage { bounds, queue, load };
    let idle_slope = Selection::of(&bounds.input.ports[queue.port], queue.class()).rate_while_open();
    match supply {
        Supply::Link { left, has_higher } => shortage.of_link(left, *has_higher, idle_slope),
        Supply::IdleSlope(credit) => {
            shortage.of_credit(credit, &Rational::ONE, &(&credit.slope - exact_rate(credit.lost.rate)))
        }
        Supply::Gate { queue, schedule } => shortage.of_gate(queue, schedule.as_deref()),
    }
}

/// A queue of a shaped port that may get this `load`.
struct Shortage<'a> {
    bounds: &'a Bounds<'a>,
    queue: QueueId,
    load: &'a Rational,
}

impl Shortage<'_> {
    fn of_link(&self, left: &Rational, has_higher: bool, idle_slope: Option<&Rational>) -> Arc<Trouble> {
        let cause = if has_higher { "the higher queues leave" } else { "the link leaves" };
        let (mut supply, mut remedy) =
            (format!("{cause} it {}", rate(&left.clone().max(Rational::ZERO))), FASTER_LINK.to_owned());
        if let Some(slope) = idle_slope.filter(|&slope| slope < self.load) {
            supply += &format!(", and its idle slope is only {}", rate(slope));
            remedy += &format!(" and {}", self.raise_slope(&SureCredit::of(slope.clone()), &Rational::ONE));
        }
        self.words(&supply, remedy)
    }

    /// The `credit` alone limits the `supply`. It grows for the `open` share of the time.
    fn of_credit(&self, credit: &SureCredit, open: &Rational, supply: &Rational) -> Arc<Trouble> {
        let closed = match self.bounds.input.ports[self.queue.port].gate(self.queue.class()) {
            Some(_) if credit.stops_early > Duration::ZERO => {
                ", since credit is sure to grow only while its gate is open and any frame still fits"
            }
            Some(_) => ", since credit grows only while its gate is open",
            None => "",
        };
        let remedy = self.raise_slope(credit, open) + self.or_synchronize(supply);
        self.words(
            &format!("its idle slope lets it send {}{closed}", rate(&supply.clone().max(Rational::ZERO))),
            remedy,
        )
    }

    fn of_gate(&self, queue: &GatedQueue, schedule: Option<&ScheduledQueue>) -> Arc<Trouble> {
        // No slope is of more use than the link's rate.
        let steepest = queue.credit.clone().map(|credit| SureCredit { slope: exact_rate(queue.link), ..credit });
        let steepest = GatedQueue { credit: steepest, ..queue.clone() };
        let supply = steepest.rate();
        if let Some(credit) = queue.credit.as_ref().filter(|_| supply >= *self.load) {
            return self.of_credit(credit, &queue.earning().open_share(), &queue.rate());
        }
        let is_short =
            |credit: &&SureCredit, open: &Rational| &credit.slope * open < self.load + exact_rate(credit.lost.rate);
        let remedy = match required_lengthening(&steepest, self.load, schedule) {
            Some((by, open)) => match queue.credit.as_ref().filter(|credit| is_short(credit, &open)) {
                Some(credit) => {
                    format!("keep each of its windows open {by} longer, and {}", self.raise_slope(credit, &open))
                }
                None => format!("keep each of its windows open {by} longer"),
            },
            None => "open its gate for longer, or lower the rates".to_owned(),
        };
        let passed = match supply.is_positive() {
            true => format!("its windows are sure to pass only {}", rate(&supply)),
            false => "no window is sure to pass its largest frame, after clock errors and other queues".to_owned(),
        };
        self.words(&passed, remedy + self.or_synchronize(&queue.rate()))
    }

    /// For a `credit` that grows for the `open` share of the time.
    fn raise_slope(&self, credit: &SureCredit, open: &Rational) -> String {
        let set = Selection::of(&self.bounds.input.ports[self.queue.port], self.queue.class()).rate_while_open();
        let sure_share = set.map_or(Rational::ONE, |set| &credit.slope / set) * open;
        let needed = (self.load + exact_rate(credit.lost.rate)) / sure_share;
        format!("raise its idle slope to at least {}bps", needed.ceil())
    }

    fn or_synchronize(&self, supply: &Rational) -> &'static str {
        let (input, network) = (self.bounds.input, self.bounds.input.network);
        let nominal = |&hop: &HopId| {
            let source = self.bounds.settings.bucket(input.hops[hop].flow, None);
            &source.setting.rate * source.scale(input.hops[hop].sizes.largest).exact()
        };
        let gptp_queue =
            network.gptp.as_ref().and(input.ports[self.queue.port].shaping).map(|spec| spec.gptp_queue.into());
        let fits = self.bounds.queues.get(self.queue).hops.iter().map(nominal).sum::<Rational>() <= *supply;
        match fits && input.time.delta.is_none() && gptp_queue != Some(self.queue.class()) {
            false => "",
            true if network.regulators.free_running => ", or use the `synchronized` clock and specify `sync`",
            true => ", or synchronize the clocks and specify `sync`",
        }
    }

    fn words(&self, supply: &str, remedy: String) -> Arc<Trouble> {
        let place = names::queue(self.bounds.input, self.queue);
        Trouble::unknown(format!("{place} may get {} on its node's clock, and {supply}", rate(self.load)), remedy)
    }
}

fn rate(rate: &Rational) -> String {
    units::format(rate, Dimension::Rate, Some(6))
}
