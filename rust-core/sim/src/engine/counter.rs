//! The run's tally, behind a small record for each path. With thousands of flows, the tally alone overflows the cache.

use skewline_core::Duration;
use skewline_core::tally::{FrameEvent, Tally};

/// The delays, in femtoseconds, that change nothing in a path's tally but its count.
#[derive(Clone, Default)]
struct Usual {
    delays: std::ops::Range<i64>,
    untallied: u64,
}

#[derive(Clone)]
pub(super) struct Counter {
    /// It lacks the frames of usual delay until [`Counter::finish`].
    pub(super) tally: Tally,
    usual: Vec<Usual>,
}

impl Counter {
    pub(super) fn new(tally: Tally) -> Self {
        Self { usual: vec![Usual::default(); tally.paths.len()], tally }
    }

    #[inline]
    pub(super) fn record(&mut self, event: &FrameEvent) {
        let FrameEvent::Received { path, released, at } = *event else { return self.tally.record(event) };
        let Some(usual) = self.usual.get_mut(path) else { return self.tally.record(event) };
        if i64::try_from((at - released).fs()).is_ok_and(|delay| usual.delays.contains(&delay)) {
            usual.untallied += 1;
            return;
        }
        self.tally.record(event);
        let seen = &self.tally.paths[path];
        let most = [seen.max_delay, seen.bound, seen.deadline].into_iter().flatten().min();
        let fs = |delay: Option<Duration>| delay.and_then(|it| it.fs().try_into().ok()).unwrap_or(i64::MAX);
        usual.delays = fs(seen.min_delay)..fs(most).saturating_add(1);
    }

    pub(super) fn finish(mut self) -> Tally {
        self.tally.paths.iter_mut().zip(self.usual).for_each(|(path, usual)| path.received += usual.untallied);
        self.tally
    }
}
