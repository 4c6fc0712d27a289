//! Finds the pause in a daemon's reports that is far longer than their rhythm.

use std::collections::BTreeMap;

use skewline_core::{Duration, TrueTime};

#[derive(Clone, Default)]
pub(super) struct Pauses {
    last: Option<TrueTime>,
    /// The next pause began earlier, so it says nothing about the rhythm.
    is_cut: bool,
    /// The count and the total of those within each power of two.
    by_length: BTreeMap<u32, (i128, Duration)>,
    /// Its start and its length.
    longest: Option<(TrueTime, Duration)>,
}

impl Pauses {
    pub(super) fn since(start: Option<TrueTime>) -> Self {
        Self { last: start, is_cut: start.is_some(), ..Self::default() }
    }

    pub(super) fn take(&mut self, time: TrueTime) {
        let is_cut = std::mem::take(&mut self.is_cut);
        let Some(last) = self.last.replace(time).filter(|&last| last < time) else { return };
        if !is_cut {
            let (count, total) = self.by_length.entry((time - last).fs().ilog2()).or_default();
            (*count, *total) = (*count + 1, *total + (time - last));
        }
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
