//! Finds the pause in a daemon's reports that is far longer than their rhythm.

use std::collections::BTreeMap;

use skewline_core::{Duration, TrueTime};

use super::Clock;

#[derive(Clone, Default)]
pub(super) struct Pauses {
    last: Option<TrueTime>,
    /// The count and the total of those within each power of two.
    by_length: BTreeMap<u32, (i128, Duration)>,
    /// Its start and its length.
    longest: Option<(TrueTime, Duration)>,
}

impl Pauses {
    pub(super) fn take(&mut self, time: TrueTime) {
        let Some(last) = self.last.replace(time).filter(|&last| last < time) else { return };
        let (count, total) = self.by_length.entry((time - last).fs().ilog2()).or_default();
        (*count, *total) = (*count + 1, *total + (time - last));
        self.longest = self.longest.filter(|longest| longest.1 >= time - last).or(Some((last, time - last)));
    }

    /// The longest, up to the `end` of the log, if it is over ten seconds and ten times the usual one.
    pub(super) fn silence(&self, end: TrueTime) -> Option<(TrueTime, Duration)> {
        let mut all = self.clone();
        all.take(end);
        all.longest.filter(|&(_, length)| length > self.usual().max(Duration::SECOND) * 10)
    }

    /// About the median, because many silences would raise a mean until none stood out.
    fn usual(&self) -> Duration {
        let mut left = (self.by_length.values().map(|&(count, _)| count).sum::<i128>() + 1) / 2;
        let middle = self.by_length.values().find(|&&(count, _)| {
            left -= count;
            left <= 0
        });
        middle.map_or(Duration::ZERO, |&(count, total)| Duration::from_fs(total.fs() / count))
    }
}

/// Up to when each daemon should have reported: as long as one that ran beside it, in its file or on its host.
/// Only dates can show that, so the `spans` must be lined up `by_dates`.
pub(super) fn ends(clocks: &[Clock], spans: &[Option<[TrueTime; 2]>], by_dates: bool) -> Vec<Option<TrueTime>> {
    let are_comparable = by_dates && clocks.iter().all(|clock| clock.track.epoch.is_some());
    let all = || clocks.iter().zip(spans);
    let end = |(clock, span): (&Clock, &Option<[TrueTime; 2]>)| {
        let [_, own] = (*span)?;
        let host = clock.track.uptime_of.as_ref().filter(|host| !host.is_empty());
        let is_kin =
            |other: &Clock| other.file == clock.file || host.is_some() && other.track.uptime_of.as_ref() == host;
        let kin = all().filter(|(other, _)| are_comparable && is_kin(other)).filter_map(|(_, span)| *span);
        Some(kin.filter(|&[start, _]| start < own).fold(own, |latest, [_, end]| latest.max(end)))
    };
    all().map(end).collect()
}
