//! The settings to offer a group that has no bound, or a policer that can drop: those with which its input conforms.

use std::collections::HashMap;

use super::Delays;
use crate::Rational;
use crate::analysis::{Model, Verdict};
use crate::regulator::{MOST_BITS, Setting};

impl Model<'_> {
    /// The groups that may be offered room.
    pub(crate) fn cramped_groups(&self, delays: &Delays) -> Vec<usize> {
        let is_cramped = |group: &usize| {
            self.points_of(*group).any(|point| {
                let (progress, shared) = (&delays.points[point], self.routes.group_schedulers[*group].len() > 1);
                let is_unknown = progress.since_shaped.as_ref().is_err_and(|it| it.verdict() == Verdict::Unknown);
                let polices = self.steps[point].scheduler.is_some_and(|it| it.polices);
                (shared && is_unknown && delays.waits[*group].is_err())
                    || (polices && delays.losses.schedulers.contains_key(&point))
            })
        };
        (0..self.plans.len()).filter(is_cramped).collect()
    }

    /// What these `groups` need once none of them holds anything back. In a cycle, that is more than they see now.
    pub(crate) fn find_room(mut self, groups: &[usize]) -> HashMap<usize, Setting> {
        for point in groups.iter().flat_map(|&group| self.points_of(group)).collect::<Vec<_>>() {
            if let Some(setting) = &mut self.settings[point] {
                *setting = Setting { rate: setting.rate.clone().max(MOST_BITS.into()), burst: MOST_BITS };
            }
        }
        self.find_queues();
        let delays = self.delays();
        groups.iter().filter_map(|&group| Some((group, self.room_for(&delays, group)?))).collect()
    }

    /// One setting with which no frame waits in any scheduler of a `group`.
    pub(crate) fn room_for(&self, delays: &Delays, group: usize) -> Option<Setting> {
        if let Some(known) = self.room.get(&group) {
            return Some(known.clone());
        }
        let (mut rate, mut burst) = (0, 0);
        for &scheduler in &self.routes.group_schedulers[group] {
            let flattest = self.demand(delays, &self.routes.schedulers[scheduler]).ok()?.swap_remove(0);
            (rate, burst) = (flattest.rate.ceil().max(rate), flattest.burst.ceil().max(burst));
        }
        Some(Setting { rate: Rational::from(rate), burst: burst.try_into().ok()? })
    }

    pub(crate) fn offer_room(&self, delays: &Delays, group: usize) -> Option<String> {
        let Setting { rate, burst } = self.room_for(delays, group)?;
        Some(match self.routes.group_schedulers[group].len() {
            1 => format!("set it to at least {rate}bps and {burst}b"),
            _ => format!("set each scheduler of that group to at least {rate}bps and {burst}b, so that no frame waits"),
        })
    }

    pub(super) fn points_of(&self, group: usize) -> impl Iterator<Item = usize> + Clone {
        self.routes.group_schedulers[group].iter().flat_map(|&it| &self.routes.schedulers[it].points).copied()
    }
}
