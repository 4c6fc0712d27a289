//! Who is heard in a log and for how long, which shows the daemons that should report offsets and do not.

use std::collections::{HashMap, HashSet};

use skewline_core::Duration;

use super::Name;
use super::line::Line;
use super::message::{self, Role};

/// The stamps of one host.
#[derive(Clone, Copy)]
pub(super) struct Stamps {
    first_and_last: [Duration; 2],
    least_and_most: [Duration; 2],
}

impl Stamps {
    pub(super) fn new(uptime: Duration) -> Self {
        Self { first_and_last: [uptime; 2], least_and_most: [uptime; 2] }
    }

    pub(super) fn take(&mut self, uptime: Duration) {
        let [least, most] = self.least_and_most;
        (self.first_and_last[1], self.least_and_most) = (uptime, [least.min(uptime), most.max(uptime)]);
    }

    /// A file may hold one program's lines behind another's. Across a reboot, only their order tells.
    pub(super) fn span(self, reboots: bool) -> [Duration; 2] {
        if reboots { self.first_and_last } else { self.least_and_most }
    }
}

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

/// Only a grandmaster has no offsets to report, and nothing ties those of two hosts together.
pub(super) fn unheard(names: &[Name]) -> Vec<String> {
    let (heard, quiet): (Vec<_>, Vec<_>) = names.iter().partition(|name| !name.processes.is_empty());
    let leads = |name: &Name| name.roles.greatest() == Some(Role::Leads);
    let is_grandmaster = |name: &Name| leads(name) && name.program == "ptp4l";
    let leaders: HashSet<_> = quiet.iter().filter(|name| is_grandmaster(name)).map(|name| &name.host).collect();
    // phc2sys and ts2phc wait under their own name, and report under that of a device.
    let has_device = |name: &Name| {
        let start = format!("{} ", name.text);
        name.program != "ptp4l" && heard.iter().any(|other| other.text.starts_with(&start))
    };
    let is_unheard = |name: &&&Name| match leads(name) {
        true => is_grandmaster(name) && leaders.len() > 1,
        false => name.roles.greatest().is_some() && !has_device(name),
    };
    let whole = quiet.iter().filter(is_unheard).map(|name| name.text.clone());
    whole.chain(heard.iter().flat_map(|name| beside_others(name))).collect()
}

/// The processes that report nothing while another of their name does.
fn beside_others(name: &Name) -> Vec<String> {
    let is_beside = |stamp: Duration| name.processes.iter().any(|it| (it.uptimes[0]..it.uptimes[1]).contains(&stamp));
    let reports = |number: u32| name.processes.iter().any(|it| it.number.is_none_or(|own| own == number));
    let waiting = name.roles.0.iter().filter(|(_, (role, stamp))| *role != Role::Leads && is_beside(*stamp));
    let mut numbers: Vec<_> = waiting.filter_map(|(number, _)| number.filter(|&number| !reports(number))).collect();
    numbers.sort_unstable();
    numbers.into_iter().map(|number| format!("{} [{number}]", name.text)).collect()
}
