//! Compares each frame's true delay with its bound.

use std::ops::Range;
use std::path::Path;

use skewline_core::tally::{FrameEvent, Tally};
use skewline_formats::frame_log::FrameLog;

use super::Plan;
use super::convert::{Resolution, scalar, seconds_or_nan};
use crate::bridge::ffi::{Reception, Scalar};
use crate::guard::{Failure, Fallible, guard};

pub(crate) struct Monitor {
    plan: Plan,
    tally: Tally,
    log: Option<FrameLog>,
    void: bool,
    resolution: Resolution,
}

pub(crate) fn new_monitor(plan: &Plan, frame_log: &str, time_exponent: i32) -> Result<Box<Monitor>, Failure> {
    guard(|| {
        let Plan { network, analysis } = plan;
        let log =
            (!frame_log.is_empty()).then(|| FrameLog::create(Path::new(frame_log), network, analysis)).transpose()?;
        let (tally, resolution) = (Tally::new(network, analysis), Resolution::new(time_exponent)?);
        let plan = Plan { network: network.clone(), analysis: analysis.clone() };
        Ok(Box::new(Monitor { plan, tally, log, void: false, resolution }))
    })
}

impl Monitor {
    pub(crate) fn released(&mut self, flow: usize, now: i64) -> Result<(), Failure> {
        guard(|| self.record(&FrameEvent::Released { flow, at: self.resolution.true_time(now) }))
    }

    /// `times` are those of the release and of the last bit; `bits` include the preamble.
    pub(crate) fn received(
        &mut self,
        flow: usize,
        node: &str,
        times: [i64; 2],
        bits: u64,
    ) -> Result<Reception, Failure> {
        guard(|| {
            let Plan { network, analysis } = &self.plan;
            let Some(path) =
                self.paths_of(flow).find(|&path| network.nodes[analysis.paths[path].listener].name == node)
            else {
                return Ok(Reception { counted: false, delay: 0.0, margin: f64::NAN, violation: String::new() });
            };
            let label = || self.plan.label(&analysis.paths[path]);
            let excess = bits.saturating_sub(network.ethernet.preamble + network.flows[flow].frame);
            if excess > 0 {
                return Err(
                    format!("a packet of {} is {excess}b longer than its packetLength; raise that", label()).into()
                );
            }
            let [released, at] = times.map(|raw| self.resolution.true_time(raw));
            let (delay, bound) = (at - released, self.tally.paths[path].bound);
            let violation = bound.filter(|&bound| delay > bound && !self.void);
            let violation =
                violation.map(|bound| format!("a frame of {} took {delay:.3}, over its bound of {bound:.3}", label()));
            self.record(&FrameEvent::Received { path, released, at })?;
            let margin = seconds_or_nan(bound.map(|bound| bound - delay));
            Ok(Reception {
                counted: true,
                delay: delay.seconds_f64(),
                margin,
                violation: violation.unwrap_or_default(),
            })
        })
    }

    pub(crate) fn dropped(&mut self, flow: usize, node: &str, next: &str, released: i64) -> Result<(), Failure> {
        guard(|| {
            for path in self.paths_of(flow) {
                let name = |node: usize| &self.plan.network.nodes[node].name;
                let mut hops = self.plan.analysis.paths[path].hops.iter();
                if hops.any(|hop| name(hop.from) == node && (next.is_empty() || name(hop.to) == next)) {
                    self.record(&FrameEvent::Dropped { path, released: self.resolution.true_time(released) })?;
                }
            }
            Ok(())
        })
    }

    pub(crate) fn void_bounds(&mut self, reason: &str) -> Result<(), Failure> {
        guard(|| {
            tracing::warn!("the bounds are void: {reason}");
            self.void = true;
            Ok(())
        })
    }

    pub(crate) fn finish(&mut self) -> Result<Vec<Scalar>, Failure> {
        guard(|| {
            self.log.take().map_or(Ok(()), FrameLog::finish)?;
            let mut scalars = vec![
                scalar("violations", self.tally.violations() as f64, ""),
                scalar("boundsVoid", self.void.into(), ""),
            ];
            for (path, tally) in self.plan.analysis.paths.iter().zip(&self.tally.paths) {
                let name = |what: &str| format!("{}:{what}", self.plan.label(path));
                let margin = tally.bound.zip(tally.max_delay).map(|(bound, delay)| bound - delay);
                scalars.extend([
                    scalar(name("sent"), self.tally.sent[path.flow] as f64, ""),
                    scalar(name("received"), tally.received as f64, ""),
                    scalar(name("dropped"), tally.dropped as f64, ""),
                    scalar(name("violations"), tally.violations as f64, ""),
                    scalar(name("maxDelay"), seconds_or_nan(tally.max_delay), "s"),
                    scalar(name("minMargin"), seconds_or_nan(margin), "s"),
                ]);
            }
            Ok(scalars)
        })
    }

    fn paths_of(&self, flow: usize) -> Range<usize> {
        let paths = &self.plan.analysis.paths;
        paths.partition_point(|path| path.flow < flow)..paths.partition_point(|path| path.flow <= flow)
    }

    fn record(&mut self, event: &FrameEvent) -> Fallible<()> {
        self.tally.record(event);
        Ok(self.log.as_mut().map_or(Ok(()), |log| log.record(event))?)
    }
}
