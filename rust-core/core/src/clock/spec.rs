use crate::error::require;
use crate::{Duration, Invalid, Rational, TrueTime};

/// The temperature at which a clock's `drift` holds, in degrees Celsius.
const ROOM_TEMPERATURE: i32 = 25;

/// What a clock does: the terms of the paper's Equation 1, or else its time error as points.
///
/// The default is an ideal clock. Frequencies are fractions: 100 ppm is 0.0001.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockSpec {
    /// Added to every reading.
    pub offset: Duration,
    /// Readings are rounded down to it. Zero is unlimited resolution.
    pub tick: Duration,
    /// The frequency offset at 25 °C.
    pub drift: Rational,
    /// Degrees Celsius over time, linear between the points.
    pub temperature: Vec<(TrueTime, Rational)>,
    /// The change of frequency for each kelvin above 25 °C.
    pub per_kelvin: Rational,
    /// The change of frequency per second, during the first ten years.
    pub aging: Rational,
    /// The bound on a random, smooth change of frequency.
    pub wander: Rational,
    /// The time scale of the fastest wander. The default is one second.
    pub wander_time: Option<Duration>,
    /// Random phase noise, peak to peak.
    pub jitter: Duration,
    /// The time error: linear between the points, constant before the first and after the last.
    pub error: Vec<(TrueTime, Duration)>,
    /// Restarts `error` or `temperature` this long after its first point; the last point joins the next first.
    pub repeat: Option<Duration>,
}

impl ClockSpec {
    /// A clock that only runs fast or slow.
    pub fn drifting(drift: Rational) -> Self {
        Self { drift, ..Self::default() }
    }

    /// A clock with this time `error`.
    pub fn with_error(error: Vec<(TrueTime, Duration)>, repeat: Option<Duration>) -> Self {
        Self { error, repeat, ..Self::default() }
    }

    pub(crate) fn ticking(tick: Duration) -> Self {
        Self { tick, ..Self::default() }
    }

    pub(super) fn is_physical(&self) -> bool {
        !self.temperature.is_empty()
            || self.aging != Rational::ZERO
            || self.wander != Rational::ZERO
            || self.jitter != Duration::ZERO
    }

    /// The frequency error that the temperature adds, at each of its points.
    pub(super) fn thermal_drift(&self) -> impl Iterator<Item = (TrueTime, Rational)> {
        let drift = |celsius: &Rational| (celsius - Rational::from(ROOM_TEMPERATURE)) * &self.per_kelvin;
        self.temperature.iter().map(move |(time, celsius)| (*time, drift(celsius)))
    }

    /// The lowest and highest frequency error of the terms of Equation 1, for all time.
    pub fn drift_range(&self) -> (Rational, Rational) {
        let thermal = || self.thermal_drift().map(|(_, drift)| drift);
        let aged = &self.aging * super::physical::AGING_ENDS.seconds();
        (
            &self.drift + thermal().min().unwrap_or_default() + aged.clone().min(Rational::ZERO) - &self.wander,
            &self.drift + thermal().max().unwrap_or_default() + aged.max(Rational::ZERO) + &self.wander,
        )
    }

    /// The lowest and highest time error, unless it grows for ever.
    pub(crate) fn error_range(&self) -> Option<[Duration; 2]> {
        if self.drift != Rational::ZERO || self.aging != Rational::ZERO || !self.temperature.is_empty() {
            return None;
        }
        let wander_time = self.wander_time.unwrap_or(Duration::SECOND).seconds();
        let wander = &self.wander * wander_time * Rational::new(super::physical::WANDER_REACH, 9);
        let noise = Duration::at_least(&(wander + self.jitter.seconds() / Rational::from(2)));
        let errors = || self.error.iter().map(|point| point.1);
        let [low, high] = [errors().min(), errors().max()].map(|error| self.offset + error.unwrap_or_default());
        Some([low - noise - self.tick, high + noise])
    }

    /// The points of `error` over so many `rounds`, and the point that closes the last round.
    pub(crate) fn error_points(&self, rounds: i128) -> impl Iterator<Item = (TrueTime, Duration)> {
        unroll(&self.error, self.repeat, rounds)
    }

    /// How the time and the error change from each point to the next. Two rounds show every short interval.
    pub(super) fn error_steps(&self) -> impl Iterator<Item = (Duration, Duration)> {
        self.error_points(2).zip(self.error_points(2).skip(1)).map(|(from, to)| (to.0 - from.0, to.1 - from.1))
    }

    /// In seconds: the most that the points of `error` gain, or with a negative `sign` lose, beyond a `slope`.
    pub(crate) fn error_beyond(&self, sign: f64, slope: f64) -> f64 {
        largest_run(self.error_steps().map(|(time, error)| sign * error.seconds_f64() - slope * time.seconds_f64()))
    }

    /// The most that the points of `error` gain within one femtosecond, if that is more than rounding.
    pub(crate) fn largest_jump(&self) -> Duration {
        let jumps = self.error_steps().map(|(time, error)| Duration::from_fs((error.fs() + time.fs() - 1) / time.fs()));
        jumps.filter(|&jump| jump > Duration::FEMTOSECOND).max().unwrap_or_default()
    }

    /// After it, the error and the temperature are constant, or have gone through two rounds.
    pub(crate) fn last_point(&self) -> Option<TrueTime> {
        let last = self.error.last().map(|point| point.0).or(self.temperature.last().map(|point| point.0))?;
        Some(last + self.repeat.unwrap_or_default() * 2)
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        const NEGATIVE: (&str, &str) = ("this cannot be negative", "give its size");
        require(self.tick >= Duration::ZERO, "tick", NEGATIVE.0, NEGATIVE.1)?;
        require(self.jitter >= Duration::ZERO, "jitter", NEGATIVE.0, NEGATIVE.1)?;
        require(self.wander >= Rational::ZERO, "wander", NEGATIVE.0, NEGATIVE.1)?;
        let wander_is_slow = self.wander_time.is_none_or(|time| time >= Duration::MILLISECOND);
        require(wander_is_slow, "wander-time", "wander this fast is jitter", "give 1ms or more")?;
        require(
            self.temperature.is_empty() == (self.per_kelvin == Rational::ZERO),
            if self.temperature.is_empty() { "per-kelvin" } else { "temperature" },
            "a temperature profile and its coefficient have no effect without each other",
            "give both",
        )?;
        require(
            self.error.is_empty() || (!self.is_physical() && self.drift == Rational::ZERO),
            "error",
            "time-error points describe the whole clock",
            "leave out drift, temperature, aging, wander and jitter",
        )?;
        self.validate_times("error", self.error.iter().map(|point| point.0).collect())?;
        self.validate_times("temperature", self.temperature.iter().map(|point| point.0).collect())?;
        let has_points = !self.error.is_empty() || !self.temperature.is_empty();
        require(self.repeat.is_none() || has_points, "repeat", "there is nothing to repeat", "give `error` points")?;
        self.validate_rate()
    }

    fn validate_times(&self, key: &str, times: Vec<TrueTime>) -> Result<(), Invalid> {
        if let Some(before) = times.windows(2).position(|pair| pair[0] >= pair[1]) {
            let error = Invalid::new("this point is not later than the one before", "list the points in time order");
            return Err(error.within(before + 1).within(key));
        }
        let fits = times.last().zip(self.repeat).is_none_or(|(&last, repeat)| last - times[0] < repeat);
        require(fits, "repeat", "the points do not fit into one repetition", "make it longer than from first to last")
    }

    fn validate_rate(&self) -> Result<(), Invalid> {
        let (slowest, fastest) = self.drift_range();
        require(slowest > (-1).into(), "drift", "this clock stands still or runs backwards", "keep it within ±50%")?;
        let in_range = slowest >= Rational::new(-1, 2) && fastest <= Rational::new(1, 2);
        require(in_range, "drift", "the frequency error is out of range", "keep it within ±50%, aging included")?;
        let mut steps = self.error_points(1).zip(self.error_points(1).skip(1));
        match steps.position(|(from, to)| to.0 + to.1 <= from.0 + from.1) {
            Some(before) => Err(Invalid::new(
                "the clock stands still or runs backwards on its way to this point",
                "let the error fall more slowly than time passes",
            )
            .within((before + 1) % self.error.len())
            .within("error")),
            None => Ok(()),
        }
    }
}

/// The largest sum of consecutive `steps` (Kadane's algorithm).
pub(crate) fn largest_run(steps: impl Iterator<Item = f64>) -> f64 {
    steps.fold((0.0, 0.0), |(run, most): (f64, f64), step| ((run + step).max(0.0), most.max(run + step))).1
}

pub(super) fn unroll<T: Copy>(
    points: &[(TrueTime, T)],
    repeat: Option<Duration>,
    rounds: i128,
) -> impl Iterator<Item = (TrueTime, T)> {
    let count = if repeat.is_some() { points.len() * rounds as usize + 1 } else { points.len() };
    let round =
        move |round: i128| points.iter().map(move |&(time, value)| (time + repeat.unwrap_or_default() * round, value));
    (0..=rounds).flat_map(round).take(count)
}
