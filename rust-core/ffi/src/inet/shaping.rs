//! Credit, gates and preemption, in raw times.

use skewline_core::network::Ethernet;
use skewline_core::network::GateEntry;
use skewline_core::shaping::{self, Fragment};
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Invalid, LocalTime, TrueTime};

use super::convert::{self, Resolution, number};
use crate::bridge::ffi::GateState;
use crate::guard::{Failure, guard};

pub(crate) struct Credit {
    credit: shaping::Credit,
    idle_slope: f64,
    resolution: Resolution,
}

pub(crate) fn new_credit(idle_slope: f64, time_exponent: i32) -> Result<Box<Credit>, Failure> {
    guard(|| {
        let credit = shaping::Credit::new(&number(idle_slope, "idleSlope")?);
        let credit = credit.map_err(|error| Invalid::new(error.problem, error.remedy).within("idleSlope"))?;
        Ok(Box::new(Credit { credit, idle_slope, resolution: Resolution::new(time_exponent)? }))
    })
}

impl Credit {
    pub(crate) fn idle_until(&mut self, now: i64) {
        self.credit.idle_until(self.resolution.duration(now));
    }

    pub(crate) fn spend(&mut self, bits: i64) -> Result<(), Failure> {
        guard(|| {
            self.credit.spend(convert::bits(bits, "interframeGap")?);
            Ok(())
        })
    }

    pub(crate) fn wait(&self, now: i64) -> Result<i64, Failure> {
        guard(|| Ok(self.resolution.raw(self.debt(now).max(Duration::ZERO))?))
    }

    pub(crate) fn bits(&self, now: i64) -> f64 {
        -self.debt(now).seconds_f64() * self.idle_slope
    }

    fn debt(&self, now: i64) -> Duration {
        self.credit.ready_at() - self.resolution.duration(now)
    }
}

pub(crate) struct Gate {
    /// There is none if it is always open.
    gate: Option<shaping::Gate>,
    resolution: Resolution,
}

pub(crate) fn new_gate(starts_open: bool, durations: &[i64], offset: i64, exponent: i32) -> Result<Box<Gate>, Failure> {
    guard(|| {
        let resolution = Resolution::new(exponent)?;
        let entry = |(index, &duration): (usize, &i64)| GateEntry {
            duration: resolution.duration(duration),
            open: if (index % 2 == 0) == starts_open { vec![0] } else { vec![] },
        };
        let durations = if durations.is_empty() { &[1] } else { durations };
        let entries: Vec<_> = durations.iter().enumerate().map(entry).collect();
        let gate = shaping::Gate::new(&entries, LocalTime::at(-resolution.duration(offset)), 0);
        Ok(Box::new(Gate { gate, resolution }))
    })
}

impl Gate {
    pub(crate) fn state_at(&self, now: i64) -> Result<GateState, Failure> {
        guard(|| {
            let now = self.resolution.local(now);
            let window = self.gate.as_ref().and_then(|gate| gate.window_from(now));
            let is_open = window.map_or(self.gate.is_none(), |[opens, _]| opens <= now);
            // A time that OMNeT++ cannot hold lies after the end of any run.
            let until = window.and_then(|edges| self.resolution.raw(edges[usize::from(is_open)].since_zero()).ok());
            Ok(GateState { is_open, ends: until.is_some(), until: until.unwrap_or_default() })
        })
    }

    pub(crate) fn open_time(&self, now: i64) -> Result<i64, Failure> {
        let open = |gate: &shaping::Gate| self.resolution.raw(gate.open_time(self.resolution.local(now)));
        guard(|| Ok(self.gate.as_ref().map_or(Ok(now), open)?))
    }
}

pub(crate) fn bits_before_cut(rate: f64, frame: u64, elapsed: i64, time_exponent: i32) -> Result<u64, Failure> {
    guard(|| {
        let line = Transmitter::new(&number(rate, "datarate")?)?;
        let fragment = Fragment::start(&line, TrueTime::ZERO, [Ethernet::PREAMBLE, frame, 0]);
        Ok(frame - fragment.cut(Resolution::new(time_exponent)?.true_time(elapsed)).map_or(0, |cut| cut.left))
    })
}
