use std::collections::HashMap;
use std::path::Path;

use skewline_core::Invalid;
use skewline_core::network::Ethernet;
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup, Setting};
use skewline_formats::trace::{Entry, TraceWriter};

use super::convert::{self, Resolution, number, renamed, time};
use crate::bridge::ffi::{Admission, GroupKey, SchedulerSpec};
use crate::guard::{Failure, Fallible, guard};

const PARAMETERS: [(&str, &str); 2] = [("rate", "committedInformationRate"), ("burst", "committedBurstSize")];

pub(crate) struct Regulators {
    resolution: Resolution,
    schedulers: Vec<Scheduler>,
    /// Kept for a trace that starts after some schedulers were added.
    definitions: Vec<Entry>,
    groups: HashMap<GroupKey, (usize, SchedulerGroup)>,
    trace: Option<(String, TraceWriter)>,
}

pub(crate) fn new_regulators(time_exponent: i32) -> Result<Box<Regulators>, Failure> {
    guard(|| {
        let resolution = Resolution::new(time_exponent)?;
        let (schedulers, definitions, groups) = Default::default();
        Ok(Box::new(Regulators { resolution, schedulers, definitions, groups, trace: None }))
    })
}

pub(crate) fn wire_bits(payload: u32) -> i64 {
    Ethernet::default().wire_bits(Ethernet::frame_around(payload.into())).cast_signed()
}

impl Regulators {
    pub(crate) fn add(&mut self, spec: &SchedulerSpec) -> Result<usize, Failure> {
        guard(|| {
            let (rate, burst) = (number(spec.rate, PARAMETERS[0].1)?, convert::bits(spec.burst, PARAMETERS[1].1)?);
            let setting = Setting { rate, burst };
            let limit =
                (spec.max_residence >= 0.0).then(|| time(spec.max_residence, "maxResidenceTime")).transpose()?;
            self.schedulers.push(Scheduler::new(&setting, limit).map_err(|error| renamed(error, &PARAMETERS))?);
            tracing::info!("regulating to {}bps with a burst of {burst}b", setting.rate);
            let definition = Entry::Regulator { name: spec.name.clone(), setting, max_residence: limit };
            self.record(&definition)?;
            self.definitions.push(definition);
            Ok(self.schedulers.len() - 1)
        })
    }

    pub(crate) fn admit(&mut self, id: usize, key: GroupKey, arrival: i64, bits: i64) -> Result<Admission, Failure> {
        guard(|| {
            let (arrival, bits) = (self.resolution.local(arrival), convert::bits(bits, "packetOverheadLength")?);
            let next = self.groups.len();
            let (number, group) = self.groups.entry(key).or_insert_with(|| (next, SchedulerGroup::default()));
            let (decision, group) = (self.schedulers[id].admit(group, arrival, bits), *number);
            self.record(&Entry::Frame { regulator: id, group, arrival, bits, decision })?;
            let Decision::EligibleAt(time) = decision else { return Ok(Admission { discarded: true, eligible_at: 0 }) };
            let eligible_at = self.resolution.raw(time.since_zero()).map_err(|error| error.within(PARAMETERS[0].1))?;
            Ok(Admission { discarded: false, eligible_at })
        })
    }

    pub(crate) fn clock_was_set(&mut self, id: usize, from: i64, to: i64) -> Result<(), Failure> {
        guard(|| {
            if to >= from {
                return Ok(());
            }
            let (now, before) = (self.resolution.local(to), self.resolution.local(from));
            self.schedulers[id].clock_stepped_back(now, before - now);
            self.record(&Entry::SteppedBack { regulator: id, now, by: before - now })
        })
    }

    pub(crate) fn tokens(&self, id: usize, now: i64) -> Result<f64, Failure> {
        guard(|| Ok(self.schedulers[id].tokens(self.resolution.local(now))))
    }

    pub(crate) fn trace_to(&mut self, path: &str) -> Result<(), Failure> {
        guard(|| match &self.trace {
            Some((open, _)) if open == path => Ok(()),
            Some((open, _)) => {
                let problem = format!("this run is already traced to {open}");
                Err(Invalid::new(problem, "give every meter the same file").within("traceFile").into())
            }
            None => {
                let mut writer = TraceWriter::create(Path::new(path))?;
                self.definitions.iter().try_for_each(|definition| writer.record(definition))?;
                self.trace = Some((path.to_owned(), writer));
                Ok(())
            }
        })
    }

    pub(crate) fn finish_trace(&mut self) -> Result<(), Failure> {
        guard(|| Ok(self.trace.take().map_or(Ok(()), |(_, writer)| writer.finish())?))
    }

    fn record(&mut self, entry: &Entry) -> Fallible<()> {
        Ok(self.trace.as_mut().map_or(Ok(()), |(_, writer)| writer.record(entry))?)
    }
}
