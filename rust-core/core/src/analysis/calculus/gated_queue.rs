//! A queue behind a gate, with or without a credit-based shaper, whose frames may come at any point of the cycle.
//!
//! Times are on the node's clock, and sizes count the preamble and the gap.

use super::Sizes;
use super::credit_queue::SureCredit;
use super::demand::{Demand, RateLatency};
use super::windows::{Window, Windows};
use crate::curve::fixed::{BIT, Line, MOST_AMOUNT, Polyline, Traffic, amount, exact_rate, rate_at_most, time_for};
use crate::{Duration, LocalTime, Rational};

/// The pieces of all service curves together, and the cycles of each.
const MOST_PIECES: usize = 100_000;
const MOST_CYCLES: usize = 256;

#[derive(Clone)]
pub(crate) struct GatedQueue {
    pub(crate) windows: Windows,
    /// The least rate of the link.
    pub(crate) link: i128,
    /// What the clock can count in no time.
    pub(crate) noise: Duration,
    /// Until the last bit of the largest frame.
    pub(crate) guard: Duration,
    /// Its frames, if nothing else can take the link while one could start.
    pub(crate) frames: Option<Sizes>,
    /// What the higher queues can put on the wire.
    pub(crate) higher: Traffic,
    pub(crate) credit: Option<SureCredit>,
}

/// Service at one rate, in spans that repeat, less what others take of it.
struct Supply {
    cycle: Duration,
    rate: i128,
    /// Never empty.
    spans: Vec<Span>,
    taken: Traffic,
}

#[derive(Clone, Copy)]
struct Span {
    start: LocalTime,
    amount: i128,
    /// A frame that comes then or later may get nothing of it.
    missed_from: LocalTime,
}

impl GatedQueue {
    /// In the long run.
    pub(crate) fn rate(&self) -> Rational {
        self.supply().map_or(Rational::ZERO, |supply| supply.rate_left().max(Rational::ZERO))
    }

    /// Until a frame starts, and a line that bounds that for any demand.
    pub(crate) fn longest_wait(&self, demand: &Demand) -> Option<(Duration, RateLatency)> {
        let supply = self.supply()?;
        let rate = Some(supply.rate_left()).filter(Rational::is_positive)?;
        let line = RateLatency { latency: supply.latency(&rate, LocalTime::since_zero), rate };
        Some((demand.longest_wait(&line, supply.reach(), |horizon| supply.curves(horizon))?, line))
    }

    /// When its credit is sure to grow.
    pub(crate) fn earning(&self) -> Windows {
        self.windows.closing_later(-self.credit.as_ref().map_or(Duration::ZERO, |credit| credit.stops_early))
    }

    /// The most credit that it can hoard at this `slope`, if that grows only while `earning`, or else always. Credit
    /// above zero is gained only while the queue waits for the link.
    pub(crate) fn most_credit(&self, slope: &Rational, earning: Option<&Windows>) -> Option<Rational> {
        let (rate, latency) = self.link_supply()?.line_within(earning, slope)?;
        (rate == *slope).then(|| slope * latency)
    }

    /// Credit and link are in series. While the gate is closed neither serves, so they are joined in its open time.
    fn supply(&self) -> Option<Supply> {
        let link = self.link_supply()?;
        let Some(credit) = &self.credit else { return Some(link) };
        let earning = self.earning();
        let (rate, latency) = link.line_within(Some(&earning), &credit.slope)?;
        let rate = Some(rate_at_most(&rate)).filter(|&rate| rate > 0)?;
        let debt = rate.checked_mul(Duration::at_least(&latency).fs()).filter(|&debt| debt < MOST_AMOUNT)?;
        let span =
            |it: &Window| Span { start: it.opens, amount: within(rate, it.closes - it.opens), missed_from: it.closes };
        Some(Supply {
            rate,
            spans: earning.list.iter().map(span).filter(|span| span.amount > 0).collect(),
            taken: Traffic::Fluid(Line::flat(debt) + credit.lost),
            ..link
        })
        .filter(|supply| !supply.spans.is_empty() && credit.lost.burst < MOST_AMOUNT)
    }

    /// In each window, the link is busy from when it is sure to be free until the largest frame may no longer start.
    fn link_supply(&self) -> Option<Supply> {
        let spans = self.windows.list.iter().filter_map(|window| {
            let (start, last) = (window.opens + window.held_at_opening.max(self.noise), window.closes - self.guard);
            let fluid = (start <= last).then(|| within(self.link, last - start))?;
            let whole = self.frames.map(|sizes| (fluid / amount(sizes.largest) + 1) * amount(sizes.smallest));
            let missed_from = (last - window.held_within.max(self.noise)).max(window.opens);
            Some(Span { start, amount: fluid.max(whole.unwrap_or(0)), missed_from }).filter(|span| span.amount > 0)
        });
        let (mut spans, cycle): (Vec<_>, _) = (spans.collect(), self.windows.gate.cycle());
        let mut next = spans.first()?.start + cycle;
        for span in spans.iter_mut().rev() {
            span.amount = span.amount.min(within(self.link, std::mem::replace(&mut next, span.start) - span.start));
        }
        let fits = self.link > 0 && self.higher.outline().ceiling.fits();
        fits.then(|| Supply { cycle, rate: self.link, spans, taken: self.higher.clone() })
    }
}

/// Less, where the spans of a cycle could not be added up.
fn within(rate: i128, time: Duration) -> i128 {
    rate.saturating_mul(time.fs()).min(MOST_AMOUNT / 8_192)
}

impl Supply {
    fn rate_left(&self) -> Rational {
        let per_cycle = Rational::new(self.spans.iter().map(|span| span.amount).sum(), BIT);
        per_cycle / self.cycle.seconds() - exact_rate(self.taken.outline().flattest.rate)
    }

    /// A rate of at most the `wanted` one that it keeps up, and its latency, where time passes only while `earning`.
    fn line_within(&self, earning: Option<&Windows>, wanted: &Rational) -> Option<(Rational, Rational)> {
        let share = Some(earning.map_or(Rational::ONE, Windows::open_share)).filter(Rational::is_positive)?;
        let at_once = exact_rate(self.rate - self.taken.outline().flattest.rate);
        let fastest = Some(exact_rate(rate_at_most(&(self.rate_left() / share).min(at_once))));
        let (fastest, open_time) = (fastest.filter(Rational::is_positive)?, earning.map(Windows::open_time));
        let measure = |time: LocalTime| open_time.as_ref().map_or(time.since_zero(), |open_time| open_time(time));
        let rate = fastest.clone().min(wanted.clone());
        // What the others take at once is cleared at the link's pace, so the steeper line can start sooner.
        let latency = self.latency(&rate, measure).min(self.latency(&fastest, measure));
        Some((rate, latency))
    }

    /// For ever.
    fn spans_from(&self, first: usize) -> impl Iterator<Item = Span> {
        (first..).map(|index| {
            let (span, shift) = (self.spans[index % self.spans.len()], self.cycle * (index / self.spans.len()) as i128);
            Span { start: span.start + shift, missed_from: span.missed_from + shift, ..span }
        })
    }

    /// The most by which it lags a line of this `rate`, when time has that `measure`. The lag is largest from where
    /// one span is missed to where a later one starts.
    fn latency(&self, rate: &Rational, measure: impl Fn(LocalTime) -> Duration) -> Rational {
        let taken = self.taken.outline().flattest;
        // Lags count femtoseconds times the `scale`. That keeps them whole, and spares a common divisor at each span.
        let pace = rate * Rational::new(BIT, Duration::SECOND.fs());
        let [scale, divisor] =
            pace.parts().map_or([pace, Rational::ONE], |(above, below)| [above.into(), below.into()]);
        let lag = |time: LocalTime, served: i128| {
            let left = Rational::from(served) - Rational::from(taken.rate) * Rational::from(time.fs());
            Rational::from(measure(time).fs()) * &scale - left * &divisor
        };
        let (mut served, mut least, mut most) = (0, None::<Rational>, Rational::ZERO);
        for span in self.spans_from(0).take(2 * self.spans.len()) {
            most = least.iter().map(|least| lag(span.start, served) - least).fold(most, Ord::max);
            served += span.amount;
            least = least.into_iter().chain([lag(span.missed_from, served)]).min();
        }
        most / scale * Duration::FEMTOSECOND.seconds() + Rational::new(taken.burst, BIT) / rate
    }

    fn reach(&self) -> Duration {
        let cycles = (MOST_PIECES / self.spans.len().pow(2)).min(MOST_CYCLES);
        (self.cycle * cycles as i128).min(Duration::from_fs(MOST_AMOUNT / self.rate))
    }

    /// One for each span that is just missed. A span serves the bits below its amount, and the next the rest.
    fn curves(&self, horizon: Duration) -> Option<Vec<Polyline>> {
        let fits = self.taken.outline().ceiling.at(horizon) < MOST_AMOUNT;
        let taken = fits.then(|| self.taken.until(horizon).taken_from(Line::default()))?;
        let curve = |(index, missed): (usize, &Span)| {
            let (mut curve, mut served) = (Polyline::of(Line::flat(-1)), 0);
            for span in self.spans_from(index + 1).take_while(|span| span.start - missed.missed_from <= horizon) {
                let from = span.start - missed.missed_from;
                curve.push(from, Line { burst: served - self.rate * from.fs(), rate: self.rate });
                served += span.amount;
                curve.push(from + time_for(span.amount, self.rate), Line::flat(served - 1));
            }
            Polyline::sum([&curve, &taken])
        };
        Some(self.spans.iter().enumerate().map(curve).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::super::windows::tests::gate;
    use super::*;

    /// Frames of 10 bits, which take 10 s.
    fn seconds(entries: &[(i128, bool)], idle_slope: Option<&Rational>, demand: &Demand) -> Option<f64> {
        let gate = gate(entries);
        let queue = GatedQueue {
            windows: Windows::new(&gate, Duration::ZERO, &[]),
            link: rate_at_most(&1.into()),
            noise: Duration::ZERO,
            guard: Duration::SECOND * 10,
            frames: Some(Sizes { smallest: 10, largest: 10 }),
            higher: Traffic::Fluid(Line::default()),
            credit: idle_slope.cloned().map(SureCredit::of),
        };
        queue.longest_wait(demand).map(|(wait, _)| (wait.seconds_f64() * 1e6).round() / 1e6)
    }

    #[test]
    fn a_window_that_fits_exactly_passes_its_frame() {
        assert_eq!(seconds(&[(10, true), (90, false)], None, &Demand::periodic(10, 100, 1)), Some(100.0));
        assert_eq!(seconds(&[(10, true), (90, false)], None, &Demand::periodic(10, 99, 1)), None);
        assert_eq!(seconds(&[(9, true), (91, false)], None, &Demand::periodic(10, 1_000, 1)), None);
    }

    #[test]
    fn only_whole_frames_pass() {
        let wait = |frames| seconds(&[(29, true), (71, false)], None, &Demand::periodic(10, 1_000, frames));
        assert_eq!([wait(1), wait(2), wait(3)], [Some(81.0), Some(91.0), Some(181.0)]);
    }

    #[test]
    fn the_longest_pause_counts() {
        let entries = [(10, true), (20, false), (10, true), (60, false)];
        assert_eq!(seconds(&entries, None, &Demand::periodic(10, 1_000, 1)), Some(70.0));
    }

    #[test]
    fn credit_grows_only_while_the_gate_is_open() {
        let wait = |frames| {
            seconds(&[(80, true), (20, false)], Some(&Rational::new(1, 4)), &Demand::periodic(10, 1_000, frames))
        };
        assert_eq!([wait(2), wait(3)], [Some(40.0 + 10.0 + 20.0), Some(80.0 + 10.0 + 2.0 * 20.0)]);
    }
}
