//! The envelope that clocks really kept, from samples of them.
//!
//! Samples miss what happens between them, so every figure here is a lower estimate.

use std::collections::VecDeque;
use std::fmt;

use crate::{Duration, Envelope, TrueTime};

/// Floating-point noise far below any real effect must not count as a broken promise.
const SLACK: Duration = Duration::from_fs(10);
const SLACK_SECONDS: f64 = 1e-14;

/// Measures clocks that are sampled together, in one pass, against an [`Envelope`].
#[derive(Clone, Debug)]
pub struct Audit {
    excess_rate: f64,
    eta: f64,
    delta: Option<f64>,
    /// Each clock's last reading.
    readings: Vec<Option<Duration>>,
    pairs: Vec<Pair>,
    findings: Findings,
}

/// What an [`Audit`] has seen so far. Times are in seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The largest difference between two clocks.
    pub delta: f64,
    /// The smallest eta that goes with the promised rho.
    pub eta: f64,
    /// The smallest rho that goes with the promised eta. It is infinite if none does. Intervals that span a
    /// backward step of the clock they are measured in are left out.
    pub rho: f64,
    pub backward_steps: u64,
    pub largest_backward_step: Duration,
    /// The first broken promise.
    pub breach: Option<Breach>,
}

/// A broken promise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Breach {
    pub time: TrueTime,
    /// The clock that is ahead, and the one that is behind. Both are the same for a backward step.
    pub clocks: [usize; 2],
    pub kind: BreachKind,
    /// The difference, gain or step.
    pub size: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BreachKind {
    /// Two clocks are more than delta apart.
    Apart,
    /// One clock gained more on another than rho and eta allow.
    Gained,
    SteppedBack,
}

impl Breach {
    /// A sentence about it, given the names of the clocks.
    pub fn describe(&self, names: &[impl fmt::Display]) -> String {
        let Self { time, size, .. } = self;
        let [ahead, behind] = self.clocks.map(|clock| &names[clock]);
        match self.kind {
            BreachKind::Apart => format!("at {time:.6}, {ahead} is {size:.3} ahead of {behind}, more than promised"),
            BreachKind::Gained => {
                format!("by {time:.6}, {ahead} has gained {size:.3} more on {behind} than rho allows, above eta")
            }
            BreachKind::SteppedBack => format!("at {time:.6}, {ahead} steps back by {size:.3}"),
        }
    }
}

impl Audit {
    /// For so many `clocks`. Delta is not judged for clock 0 if it is `unsynchronized_reference`, as true time
    /// is beside a grandmaster that drifts.
    pub fn new(clocks: usize, promise: &Envelope, unsynchronized_reference: bool) -> Self {
        let pairs = (0..clocks).flat_map(|ahead| (0..clocks).map(move |behind| [ahead, behind]));
        let pair = |clocks: [usize; 2]| Pair {
            clocks,
            synchronized: !(unsynchronized_reference && clocks.contains(&0)),
            ..Pair::default()
        };
        Self {
            excess_rate: (&promise.rho - crate::Rational::ONE).to_f64(),
            eta: promise.eta.to_f64(),
            delta: promise.delta.as_ref().map(crate::Rational::to_f64),
            readings: vec![None; clocks],
            pairs: pairs.filter(|[ahead, behind]| ahead != behind).map(pair).collect(),
            findings: Findings {
                delta: 0.0,
                eta: 0.0,
                rho: 1.0,
                backward_steps: 0,
                largest_backward_step: Duration::ZERO,
                breach: None,
            },
        }
    }

    /// Takes the time error at `time` of each clock that is known then. Times must not go back; a step is two
    /// samples at one time.
    pub fn sample(&mut self, time: TrueTime, errors: &[Option<Duration>]) {
        let findings = &mut self.findings;
        for (clock, (last, error)) in self.readings.iter_mut().zip(errors).enumerate() {
            let Some(reading) = error.map(|error| time.since_zero() + error) else { continue };
            let step = last.replace(reading).unwrap_or(reading) - reading;
            if step > SLACK {
                findings.backward_steps += 1;
                findings.largest_backward_step = findings.largest_backward_step.max(step);
                findings.note(time, [clock; 2], BreachKind::SteppedBack, step.seconds_f64());
            }
        }
        for pair in &mut self.pairs {
            let [Some(ahead), Some(behind)] = pair.clocks.map(|clock| errors[clock]) else { continue };
            let apart = ahead - behind;
            if pair.synchronized {
                findings.delta = findings.delta.max(apart.seconds_f64());
                if self.delta.is_some_and(|delta| apart.seconds_f64() > delta + SLACK_SECONDS) {
                    findings.note(time, pair.clocks, BreachKind::Apart, apart.seconds_f64());
                }
            }
            let (start, start_apart) = *pair.origin.get_or_insert((time + behind, apart));
            let point = Point { elapsed: time + behind - start, gain: (apart - start_apart).seconds_f64() };
            let excess = pair.excess_until(point, self.excess_rate);
            findings.eta = findings.eta.max(excess);
            if excess > self.eta + SLACK_SECONDS {
                findings.note(time, pair.clocks, BreachKind::Gained, excess);
            }
            findings.rho = findings.rho.max(1.0 + pair.steepest_until(point, self.eta));
        }
    }

    pub fn findings(&self) -> &Findings {
        &self.findings
    }
}

impl Findings {
    fn note(&mut self, time: TrueTime, clocks: [usize; 2], kind: BreachKind, seconds: f64) {
        self.breach.get_or_insert_with(|| Breach { time, clocks, kind, size: Duration::from_seconds_f64(seconds) });
    }
}

/// One clock's `gain` on another, in seconds, against the time `elapsed` on that other.
#[derive(Clone, Copy, Debug, Default)]
struct Point {
    elapsed: Duration,
    gain: f64,
}

impl Point {
    fn slope_to(self, later: Self, allowance: f64) -> f64 {
        (later.gain - self.gain - allowance) / (later.elapsed - self.elapsed).seconds_f64()
    }
}

/// An ordered pair of clocks. The lower bound of the envelope is the upper bound of the reverse pair.
#[derive(Clone, Debug, Default)]
struct Pair {
    clocks: [usize; 2],
    synchronized: bool,
    /// The first sample, from which the others are counted to keep their precision.
    origin: Option<(TrueTime, Duration)>,
    last: Point,
    excess: f64,
    /// The lower convex hull of the points that can still start a steeper interval.
    hull: VecDeque<Point>,
}

impl Pair {
    /// The largest gain beyond `rate` over an interval that ends at `point` (Kadane's algorithm).
    fn excess_until(&mut self, point: Point, rate: f64) -> f64 {
        let last = std::mem::replace(&mut self.last, point);
        let added = point.gain - last.gain - rate * (point.elapsed - last.elapsed).seconds_f64();
        self.excess = (self.excess + added).max(0.0);
        self.excess
    }

    /// The steepest gain beyond `eta` over an interval that ends at `point`, if it beats all earlier ones.
    fn steepest_until(&mut self, point: Point, eta: f64) -> f64 {
        let hull = &mut self.hull;
        let mut lowest = point;
        match hull.back() {
            Some(last) if point.elapsed < last.elapsed => hull.clear(),
            Some(&last) if point.elapsed == last.elapsed => {
                if point.gain - last.gain > eta + SLACK_SECONDS {
                    return f64::INFINITY;
                }
                lowest.gain = point.gain.min(last.gain);
                hull.pop_back();
            }
            _ => {}
        }
        while hull.len() >= 2 && hull[1].slope_to(point, eta) >= hull[0].slope_to(point, eta) {
            hull.pop_front();
        }
        let steepest = hull.front().map_or(0.0, |start| start.slope_to(point, eta));
        while let [.., Some(before), Some(last)] = [2, 1].map(|back| hull.get(hull.len().wrapping_sub(back))) {
            if before.slope_to(*last, 0.0) < last.slope_to(lowest, 0.0) {
                break;
            }
            hull.pop_back();
        }
        hull.push_back(lowest);
        steepest
    }
}
