//! Clocks: strictly increasing maps from true time to local time, exact in both directions.

mod disciplined;
mod physical;
mod spec;
mod table;
mod terms;

#[doc(hidden)]
pub use disciplined::DisciplinedClock;
pub(crate) use physical::mix;
pub use spec::ClockSpec;
pub(crate) use spec::largest_run;
pub(crate) use terms::Term;

use crate::wide::{div_rem, mul_div_ceil, mul_div_floor};
use crate::{Duration, Invalid, LocalTime, Rational, TrueTime};
use physical::Physical;
use table::Table;

/// A free-running clock. It has no state, so it can be asked about any time, in any order.
#[derive(Clone, Debug)]
pub struct Clock {
    model: Model,
    offset: i128,
    tick: i128,
}

#[derive(Clone, Debug)]
enum Model {
    Ideal,
    Linear(Segment),
    Table(Table),
    Physical(Box<Physical>),
}

impl Clock {
    pub const IDEAL: Self = Self { model: Model::Ideal, offset: 0, tick: 0 };

    /// The `seed` selects the jitter and the wander.
    pub fn new(spec: &ClockSpec, seed: u64) -> Result<Self, Invalid> {
        spec.validate()?;
        let drift = Segment::through_zero(&spec.drift)?;
        let model = if !spec.error.is_empty() {
            Model::Table(Table::new(spec))
        } else if spec.is_physical() {
            Model::Physical(Box::new(Physical::new(spec, drift, seed)))
        } else if spec.drift == Rational::ZERO {
            Model::Ideal
        } else {
            Model::Linear(drift)
        };
        Ok(Self { model, offset: spec.offset.fs(), tick: spec.tick.fs() })
    }

    /// What the clock shows at `time`, rounded down to its tick.
    #[inline]
    pub fn read(&self, time: TrueTime) -> LocalTime {
        match self.model {
            Model::Ideal if self.tick <= 1 => LocalTime::from_fs(self.offset + time.fs()),
            _ => self.read_any(time),
        }
    }

    fn read_any(&self, time: TrueTime) -> LocalTime {
        let time = time.fs();
        let local = self.offset
            + match &self.model {
                Model::Ideal => time,
                Model::Linear(line) => line.read(time),
                Model::Table(table) => table.segment_at(time).read(time),
                Model::Physical(physical) => physical.segment_at(time).read(time),
            };
        LocalTime::from_fs(if self.tick > 1 { local - div_rem(local, self.tick).1 } else { local })
    }

    /// The first true time at which the clock shows `local` or more.
    #[inline]
    pub fn when(&self, local: LocalTime) -> TrueTime {
        let until_tick = if self.tick > 1 { self.tick - 1 - div_rem(local.fs() - 1, self.tick).1 } else { 0 };
        let local = local.fs() + until_tick - self.offset;
        TrueTime::from_fs(match &self.model {
            Model::Ideal => local,
            Model::Linear(line) => line.when(local),
            Model::Table(table) => table.segment_reaching(local).when(local),
            Model::Physical(physical) => physical.segment_reaching(local).when(local),
        })
    }

    /// The clock's reading less true time.
    pub fn error(&self, time: TrueTime) -> Duration {
        self.read(time).since_zero() - time.since_zero()
    }
}

/// A point of a clock's graph, in femtoseconds.
#[derive(Clone, Copy, Debug)]
struct Knot {
    time: i128,
    local: i128,
}

/// The rising line through two knots. Every model comes down to it, so there is only one rounding.
#[derive(Clone, Copy, Debug)]
struct Segment {
    from: Knot,
    run: i128,
    rise: i128,
}

impl Segment {
    fn between(from: Knot, to: Knot) -> Self {
        Self { from, run: to.time - from.time, rise: to.local - from.local }
    }

    fn through_zero(drift: &Rational) -> Result<Self, Invalid> {
        match (Rational::ONE + drift).parts() {
            Some((rise, run)) => Ok(Self { from: Knot { time: 0, local: 0 }, run, rise }),
            None => Err(Invalid::new("the drift has too many digits", "round it to 30 digits").within("drift")),
        }
    }

    #[inline]
    fn read(&self, time: i128) -> i128 {
        self.from.local + mul_div_floor(time - self.from.time, self.rise, self.run)
    }

    #[inline]
    fn when(&self, local: i128) -> i128 {
        self.from.time + mul_div_ceil(local - self.from.local, self.run, self.rise)
    }
}
