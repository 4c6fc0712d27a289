//! What a sample run reports. It runs the model as it is, and serves to measure what no parameter limits.

use std::collections::HashMap;
use std::ops::ControlFlow;

use anyhow::{Context, Result};

use super::End;
use crate::process::{DAMAGED, Line, Records};
use crate::sighting::{Kind, Sighting};

/// It ends early once each application that is measured has released so many packets.
const ENOUGH_PACKETS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Sample {
    pub(crate) sightings: Vec<Sighting>,
    /// How long it went on, in raw time.
    pub(crate) end: i64,
    /// It went on for the model's whole time limit.
    pub(crate) is_whole: bool,
}

impl Sample {
    /// `applications` are the ids of those that are measured. With none, it goes on as long as the plugin allows.
    pub(crate) fn gather(records: impl Records, applications: &[usize]) -> Result<Self> {
        let mut lacking: HashMap<_, _> = applications.iter().map(|&id| (id, ENOUGH_PACKETS)).collect();
        let (mut sample, mut has_enough, mut is_damaged) = (Self::default(), false, false);
        // A model may stop with an error of its own, late in its run. What it did until then is a sample all the same.
        let _ended = records.follow(|line| {
            match line {
                _ if has_enough => {}
                Line::Record(b'S', record) => {
                    let Some((sighting, _)) = Sighting::parse(record) else {
                        is_damaged = true;
                        return Ok(ControlFlow::Break(()));
                    };
                    sample.end = sighting.time;
                    sample.sightings.push(sighting);
                    if let Some(count) = lacking.get_mut(&sighting.module).filter(|_| sighting.kind == Kind::Released) {
                        *count -= 1;
                        if *count == 0 {
                            lacking.remove(&sighting.module);
                            has_enough = lacking.is_empty();
                        }
                    }
                }
                Line::Record(b'E', json) => {
                    let end: End = serde_json::from_str(json)?;
                    (sample.end, sample.is_whole) = (end.time, end.reached_limit);
                }
                _ => {}
            }
            Ok(if has_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        });
        (!is_damaged).then_some(sample).context(DAMAGED)
    }
}
