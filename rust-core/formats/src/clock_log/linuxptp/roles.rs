//! What each daemon has become, which shows those that should report offsets and do not.

use std::collections::HashMap;

use skewline_core::Duration;

use super::Name;
use super::line::Line;
use super::message::{self, Role};

/// For each process of one name, its role and the last stamp at which it spoke of that.
#[derive(Default)]
pub(super) struct Roles(HashMap<Option<u32>, (Role, Duration)>);

impl Roles {
    pub(super) fn take(&mut self, line: &Line) {
        if let Some(role) = message::role(line.report, &line.text) {
            let known = self.0.entry(line.process).or_insert((role, line.uptime));
            *known = (known.0.max(role), line.uptime);
        }
    }

    pub(super) fn greatest(&self) -> Option<Role> {
        self.0.values().map(|known| known.0).max()
    }
}

impl Name {
    pub(super) fn is_grandmaster(&self) -> bool {
        self.program == "ptp4l" && self.processes.is_empty() && self.roles.greatest().is_some_and(Role::leads)
    }

    /// Itself if it reports nothing, or else its processes that report nothing once another does. A leader need not.
    pub(super) fn unheard(&self, all: &[Self]) -> Vec<String> {
        // phc2sys and ts2phc wait under their own name, and report under that of a device.
        let start = format!("{} ", self.text);
        let is_own = |name: &&Self| name.text == self.text || self.program != "ptp4l" && name.text.starts_with(&start);
        let reporting: Vec<_> = all.iter().filter(is_own).flat_map(|name| &name.processes).collect();
        if reporting.is_empty() {
            return Vec::from_iter(self.roles.greatest().filter(|role| !role.leads()).map(|_| self.text.clone()));
        }
        let is_beside = |stamp: &Duration| reporting.iter().any(|it| it.uptimes[0] <= *stamp);
        let reports = |number: u32| reporting.iter().any(|it| it.number.is_none_or(|own| own == number));
        let waiting = self.roles.0.iter().filter(|(_, (role, stamp))| !role.leads() && is_beside(stamp));
        let mut numbers: Vec<_> = waiting.filter_map(|(number, _)| number.filter(|&it| !reports(it))).collect();
        numbers.sort_unstable();
        numbers.into_iter().map(|number| format!("{} [{number}]", self.text)).collect()
    }
}
