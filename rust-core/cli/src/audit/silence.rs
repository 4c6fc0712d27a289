//! Finds the pause in a daemon's reports that is far longer than their rhythm.

use skewline_core::{Duration, TrueTime};

#[derive(Clone, Copy, Default)]
pub(super) struct Pauses {
    last: Option<TrueTime>,
    count: i128,
    total: Duration,
    /// Its start and its length.
    longest: Option<(TrueTime, Duration)>,
}

impl Pauses {
    pub(super) fn take(&mut self, time: TrueTime) {
        let Some(last) = self.last.replace(time).filter(|&last| last < time) else { return };
        (self.count, self.total) = (self.count + 1, self.total + (time - last));
        self.longest = self.longest.filter(|longest| longest.1 >= time - last).or(Some((last, time - last)));
    }

    /// The longest, up to the `end` of the log, if it is over ten seconds and ten times the mean of the others.
    pub(super) fn silence(mut self, end: TrueTime) -> Option<(TrueTime, Duration)> {
        self.take(end);
        let (_, length) = self.longest.filter(|_| self.count > 1)?;
        let usual = Duration::from_fs((self.total - length).fs() / (self.count - 1));
        self.longest.filter(|_| length > usual.max(Duration::SECOND) * 10)
    }
}
