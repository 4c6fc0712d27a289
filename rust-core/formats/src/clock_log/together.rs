//! What several logs, or several hosts in one log, show about each other.

use std::collections::HashSet;

use skewline_core::{Duration, TrueTime};

use super::{Recording, Track};

/// Rotated logs touch, and their dates are rough.
const LEAST_OVERLAP: Duration = Duration::from_fs(5 * Duration::SECOND.fs());

/// From when to when one clock's log goes on, as dates. It counts even if the clock is not asked for.
#[derive(Debug)]
pub(super) struct Presence {
    host: String,
    calendar: String,
    span: [Duration; 2],
}

impl Presence {
    pub(super) fn of(track: &Track) -> Option<Self> {
        let date = |time: Option<TrueTime>| Some(time?.since_zero() + track.epoch?);
        let span = [date(track.log_starts)?, date(track.log_ends)?];
        Some(Self { host: track.uptime_of.clone()?, calendar: track.calendar.clone(), span })
    }
}

/// A daemon should report for as long as one that ran beside it, in its file or on its host. And nothing ties the
/// grandmasters of two hosts together, so they count as unheard.
pub fn take_together(recordings: &mut [Recording]) {
    let presences = recordings.iter_mut().map(|recording| std::mem::take(&mut recording.presences));
    let all: Vec<_> = presences.enumerate().flat_map(|(file, all)| all.into_iter().map(move |it| (file, it))).collect();
    for (file, recording) in recordings.iter_mut().enumerate() {
        for track in &mut recording.tracks {
            let Some(own) = Presence::of(track) else { continue };
            let kin = all.iter().filter(|(other_file, other)| {
                let is_near = *other_file == file || !own.host.is_empty() && other.host == own.host;
                is_near && other.calendar == own.calendar && other.span[0] + LEAST_OVERLAP < own.span[1]
            });
            let longer = kin.map(|(_, other)| other.span[1] - own.span[1]).fold(Duration::ZERO, Duration::max);
            track.log_ends = track.log_ends.map(|end| end + longer);
        }
    }
    let mut hosts = HashSet::new();
    for (file, recording) in recordings.iter().enumerate() {
        hosts.extend(recording.grandmasters.iter().map(|(host, _)| (host, host.is_empty().then_some(file))));
    }
    if hosts.len() > 1 {
        recordings.iter_mut().for_each(|it| it.unheard.extend(it.grandmasters.drain(..).map(|(_, name)| name)));
    }
}
