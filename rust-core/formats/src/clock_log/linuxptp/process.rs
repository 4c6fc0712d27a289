//! What one process has said about one clock.

use std::collections::VecDeque;

use skewline_core::{Duration, Invalid};

use super::line::Line;
use super::message::{Report, Servo};
use crate::clock_log::Event;
use crate::clock_log::spool::Run;

/// Of linuxptp's stamps.
const RESOLUTION: Duration = Duration::MILLISECOND;
/// A servo samples at most 128 times a second.
const SHORTEST_INTERVAL: Duration = Duration::from_fs(5 * RESOLUTION.fs());

pub(super) struct Process {
    pub(super) number: Option<u32>,
    pub(super) run: Run,
    /// Its first and its last stamp.
    pub(super) uptimes: [Duration; 2],
    /// By its last line, because the date may be wrong until the clock is set.
    pub(super) booted: Option<Duration>,
    /// How many events come before its first lock, once that is known.
    pub(super) before_lock: Option<usize>,
    /// Whether any of its lines tells the servo's state.
    pub(super) has_states: bool,
    /// Its first line is one that a daemon prints before it locks.
    pub(super) starts_afresh: bool,
    pub(super) has_evidence: bool,
    is_locked: bool,
    /// The next summary began before the first lock.
    summary_straddles_lock: bool,
    spacing: Spacing,
}

/// Two processes that log under one name print in close pairs.
#[derive(Default)]
struct Spacing {
    last: Option<Duration>,
    close: usize,
    wide: usize,
}

impl Process {
    pub(super) fn new(first: &Line, run: Run) -> Self {
        Self {
            number: first.process,
            run,
            uptimes: [first.uptime; 2],
            booted: None,
            before_lock: None,
            has_states: false,
            starts_afresh: is_fresh(first.report),
            has_evidence: false,
            is_locked: false,
            summary_straddles_lock: false,
            spacing: Spacing::default(),
        }
    }

    pub(super) fn seems_to_be_two(&self) -> bool {
        let Spacing { close, wide, .. } = self.spacing;
        close >= 2 && wide >= 1 && 3 * close >= close + wide
    }

    pub(super) fn take(&mut self, line: &Line) -> Result<(), Invalid> {
        self.uptimes[1] = self.uptimes[1].max(line.uptime);
        self.booted = line.date.map(|date| date - line.uptime).or(self.booted);
        let mut time = self.run.last_time().map_or(line.uptime, |last| last.max(line.uptime));
        match line.report {
            Report::Offset(offset, servo) => {
                if let Some(last) = self.spacing.last.replace(line.uptime) {
                    let is_close = line.uptime - last < SHORTEST_INTERVAL;
                    *(if is_close { &mut self.spacing.close } else { &mut self.spacing.wide }) += 1;
                    // Only the servo's state tells of a step, so two samples never share a time.
                    time += if line.uptime == last { Duration::from_fs(RESOLUTION.fs() / 2) } else { Duration::ZERO };
                }
                (self.has_states, self.has_evidence) = (true, true);
                self.set_lock(time, servo == Servo::Locked)?;
                self.run.push(time, Event::Sample(offset))?;
                if servo == Servo::Jump { self.run.push(time, Event::Sample(Duration::ZERO)) } else { Ok(()) }
            }
            Report::Summary(size) => {
                self.has_evidence = true;
                self.run.push(time, Event::Peak(size))?;
                if std::mem::take(&mut self.summary_straddles_lock) && self.spacing.last.is_none() {
                    self.before_lock = Some(self.run.count);
                }
                Ok(())
            }
            Report::Locked => {
                self.has_states = true;
                self.summary_straddles_lock = self.before_lock.is_none();
                self.set_lock(time, true)
            }
            Report::LostLock => {
                // A log may start while the clock is locked.
                self.is_locked |= self.before_lock.is_none();
                self.set_lock(time, false)
            }
            Report::JumpedBack | Report::Disturbed => {
                self.has_evidence = true;
                self.run
                    .push(time, if line.report == Report::JumpedBack { Event::JumpedBack } else { Event::Disturbed })
            }
            Report::Started => Ok(()),
        }
    }

    fn set_lock(&mut self, time: Duration, is_locked: bool) -> Result<(), Invalid> {
        let was_locked = std::mem::replace(&mut self.is_locked, is_locked);
        if is_locked || was_locked {
            self.before_lock.get_or_insert(if is_locked { self.run.count } else { 0 });
        }
        if was_locked && !is_locked { self.run.push(time, Event::LostLock) } else { Ok(()) }
    }
}

pub(super) fn is_fresh(report: Report) -> bool {
    matches!(report, Report::Started | Report::Locked | Report::Offset(_, Servo::Unlocked | Servo::Jump))
}

/// Under systemd, `-m` puts each line into the journal twice.
#[derive(Default)]
pub(super) struct Echoes(VecDeque<(Duration, Option<u32>, String)>);

impl Echoes {
    const REMEMBERED: usize = 32;

    pub(super) fn has_heard(&mut self, line: &Line) -> bool {
        let is_same = |(uptime, process, text): &(Duration, Option<u32>, String)| {
            *uptime == line.uptime && *text == line.text && process.zip(line.process).is_none_or(|(a, b)| a == b)
        };
        if self.0.iter().any(is_same) {
            return true;
        }
        self.0.truncate(Self::REMEMBERED);
        self.0.push_front((line.uptime, line.process, line.text.clone()));
        false
    }
}
