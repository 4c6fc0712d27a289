use skewline_core::LocalTime;
use skewline_core::source::{Releases, Sending, Sizes};

use super::convert::{Resolution, contract, optional_time, renamed, time};
use crate::bridge::ffi::{NextRelease, SourceSpec};
use crate::guard::{Failure, guard};

pub(crate) struct Source {
    releases: Releases,
    sizes: Sizes,
    resolution: Resolution,
}

pub(crate) fn new_source(spec: &SourceSpec, now: i64, time_exponent: i32) -> Result<Box<Source>, Failure> {
    guard(|| {
        let resolution = Resolution::new(time_exponent)?;
        let sending = if spec.listed {
            let times = spec.times.iter().map(|&seconds| time(seconds, "sendTimes").map(LocalTime::at));
            Sending::At { times: times.collect::<Result<_, _>>()?, repeat: optional_time(spec.repeat, "repeat")? }
        } else {
            Sending::Greedy { start: optional_time(spec.start, "startTime")?.map(LocalTime::at) }
        };
        let contract = contract(&spec.contract)?;
        let releases = Releases::of(&sending, &contract, spec.frames, spec.wire_bits, resolution.local(now));
        Ok(Box::new(Source {
            releases: releases.map_err(|error| renamed(error, &[("send", "sendTimes")]))?,
            sizes: Sizes::new(spec.size_range, &contract, spec.size_seed),
            resolution,
        }))
    })
}

impl Source {
    pub(crate) fn shortfall(&mut self) -> u64 {
        self.sizes.shortfall(&mut self.releases)
    }

    pub(crate) fn next_release(&mut self) -> Result<NextRelease, Failure> {
        guard(|| {
            // A time that OMNeT++ cannot hold lies after the end of any run.
            let next = self.releases.next().and_then(|time| self.resolution.raw(time.since_zero()).ok());
            Ok(NextRelease { exists: next.is_some(), at: next.unwrap_or_default() })
        })
    }
}
