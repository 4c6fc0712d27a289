//! The settings to offer where there is no bound: the rate and burst with which the input of a group conforms, and
//! the time by which a gate must stay open longer.

use std::collections::HashMap;

use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::gated_queue::GatedQueue;
use crate::analysis::calculus::schedule::{ScheduledQueue, Slot};
use crate::analysis::elements::scheduler::wait;
use crate::analysis::input::{GroupId, Point};
use crate::regulator::{MOST_BITS, Setting};
use crate::{Duration, Rational};

pub(crate) struct Required<'a> {
    bounds: &'a Bounds<'a>,
    /// What the groups that are too small need once none of them holds anything back. In a cycle, that is more than
    /// they see now.
    when_all_conform: HashMap<GroupId, Setting>,
}

impl<'a> Required<'a> {
    /// No setting is sure to help a group that `diverges`, so it is not raised with the others.
    pub(crate) fn find(bounds: &'a Bounds<'a>, mut diverges: impl FnMut(GroupId) -> bool) -> Self {
        let input = bounds.input;
        let is_too_small = |&group: &GroupId| {
            let drops = |point: Point| input.metering(point).polices && bounds.losses.schedulers.contains_key(&point);
            let is_stuck = input.schedulers_of(group).len() > 1 && bounds.waits[group].is_err();
            let lacks_bound = || input.points_of_group(group).any(|point| bounds.points[point].through.is_err());
            (is_stuck && lacks_bound() && !diverges(group))
                || (!bounds.losses.schedulers.is_empty() && input.points_of_group(group).any(drops))
        };
        let too_small: Vec<_> = input.groups().filter(is_too_small).collect();
        if too_small.is_empty() {
            return Self { bounds, when_all_conform: HashMap::new() };
        }
        let mut settings = bounds.settings.clone();
        for point in too_small.iter().flat_map(|&group| bounds.input.points_of_group(group)) {
            if let Some(setting) = &mut settings.at[point] {
                *setting = Setting { rate: setting.rate.clone().max(MOST_BITS.into()), burst: MOST_BITS };
            }
        }
        let unhindered = Bounds::find(&settings);
        let found = too_small.iter().filter_map(|&group| Some((group, conforming(&unhindered, group)?)));
        Self { bounds, when_all_conform: found.collect() }
    }

    pub(crate) fn by(&self, group: GroupId) -> Option<Setting> {
        self.when_all_conform.get(&group).cloned().or_else(|| conforming(self.bounds, group))
    }
}

/// One setting with which no frame waits in any scheduler of a `group`.
fn conforming(bounds: &Bounds<'_>, group: GroupId) -> Option<Setting> {
    let (mut rate, mut burst) = (0, 0);
    for scheduler in bounds.input.schedulers_of(group) {
        let flattest = wait::demand(bounds, scheduler).ok()?.swap_remove(0);
        (rate, burst) = (flattest.rate.ceil().max(rate), flattest.burst.ceil().max(burst));
    }
    Some(Setting { rate: Rational::from(rate), burst: burst.try_into().ok()? })
}

/// The least, in whole nanoseconds, by which all windows of a `queue` must grow to pass this `load`, or to make each
/// frame of its `schedule` sure of one window. Also returns the share of the time in which its credit then grows.
pub(crate) fn required_lengthening(
    queue: &GatedQueue,
    load: &Rational,
    schedule: Option<&ScheduledQueue>,
) -> Option<(Duration, Rational)> {
    let passes = |nanoseconds: i128| {
        let windows = queue.windows.lengthened(Duration::NANOSECOND * nanoseconds)?;
        let slots = schedule.and_then(|schedule| schedule.with_windows(windows.clone()).slots());
        let has_schedule = slots.is_some_and(|slots| slots.iter().all(Slot::is_sure));
        Some(has_schedule || GatedQueue { windows, ..queue.clone() }.rate() >= *load)
    };
    let (mut low, mut high) = (1, queue.windows.gate.cycle().fs() / Duration::NANOSECOND.fs());
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if passes(middle) == Some(false) { (middle + 1, high) } else { (low, middle) };
    }
    let by = passes(low)?.then_some(Duration::NANOSECOND * low)?;
    Some((by, GatedQueue { windows: queue.windows.lengthened(by)?, ..queue.clone() }.earning().open_share()))
}
