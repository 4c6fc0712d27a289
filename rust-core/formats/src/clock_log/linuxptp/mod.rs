//! The logs of ptp4l, phc2sys and ts2phc: sorts their lines by process, and joins the processes to clocks.

mod host;
mod line;
mod message;
mod process;
mod roles;

use std::collections::HashMap;

use skewline_core::{Duration, Invalid, TrueTime};

use super::recording::{MOST_CLOCKS, too_many_clocks};
use super::spool::Spool;
use super::{Options, Recording, Track, listed};
use host::{Host, Hosts};
use line::Line;
use message::{Report, Role};
use process::{Echoes, Process, is_fresh};
use roles::Roles;

const MOST_PROCESSES: usize = 16 * MOST_CLOCKS;
/// Dates may have whole seconds, and come a moment after the stamp.
const DATE_ERROR: Duration = Duration::from_fs(2 * Duration::SECOND.fs());
/// No host has been up for so long.
const DATES_FROM: Duration = Duration::from_fs(30 * Duration::YEAR.fs());

pub(super) struct Reader<'a> {
    options: &'a Options,
    spool: Spool,
    names: Vec<Name>,
    index_of: HashMap<String, usize>,
    processes: usize,
    hosts: Hosts,
}

/// The processes that log under one host, program, tag and device.
struct Name {
    text: String,
    host: String,
    program: &'static str,
    processes: Vec<Process>,
    echoes: Echoes,
    roles: Roles,
}

pub(super) fn recognizes(line: &str) -> bool {
    match line::parse(line) {
        Ok(found) => found.is_some_and(|line| line.report != Report::Other),
        Err(_) => line::names_program(line),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(options: &'a Options) -> Self {
        let (index_of, hosts) = Default::default();
        Self { options, spool: Spool::default(), names: Vec::new(), index_of, processes: 0, hosts }
    }

    pub(super) fn take(&mut self, text: &str) -> Result<(), Invalid> {
        let Some(mut line) = line::parse(text)? else {
            self.hosts.take_foreign(text);
            return Ok(());
        };
        if self.options.one_host {
            line.host.clear();
        }
        self.hosts.take(&line);
        if line.report == Report::Other {
            return Ok(());
        }
        let index = self.name_of(&line);
        if self.names.len() > MOST_PROCESSES {
            return Err(too_many_clocks(self.names.iter().map(|name| &name.text)));
        }
        self.names[index].roles.take(&line);
        if line.report == Report::PortChanged {
            return Ok(());
        }
        // phc2sys and ts2phc do not say which of their clocks such a line is about.
        if line.program != "ptp4l" && matches!(line.report, Report::Waiting | Report::JumpedBack | Report::Disturbed) {
            let start = format!("{} ", self.names[index].text);
            let clocks: Vec<_> = (0..self.names.len()).filter(|&it| self.names[it].text.starts_with(&start)).collect();
            if !clocks.is_empty() {
                return clocks.into_iter().try_for_each(|clock| self.add(clock, &mut line));
            }
        }
        self.add(index, &mut line)
    }

    fn add(&mut self, name: usize, line: &mut Line) -> Result<(), Invalid> {
        let Name { processes, echoes, text: name, .. } = &mut self.names[name];
        if echoes.has_heard(line) {
            return Ok(());
        }
        let mut known = processes.iter().rposition(|process| process.number == line.process);
        let last = known.map(|known| processes[known].uptimes[1]);
        // OpenShift stamps its summaries with the date.
        let dated = Some(line.uptime).filter(|&stamp| stamp > DATES_FROM && line.text.contains("summary:"));
        if dated.is_some() {
            (line.uptime, line.date) = (last.unwrap_or_default(), None);
        }
        if last.is_some_and(|last| line.uptime < last) {
            let booted = line.date.map(|date| date - line.uptime).zip(known.and_then(|known| processes[known].booted));
            if !booted.map_or(is_fresh(line.report), |(now, before)| now - before > DATE_ERROR || is_fresh(line.report))
            {
                let problem = format!("the time of `{name}` goes back, and nothing shows a restart");
                return Err(Invalid::new(problem, "sort the lines, or give each host's log as a file of its own"));
            }
            known = None;
        }
        let known = known.unwrap_or_else(|| {
            processes.push(Process::new(line, self.spool.new_run()));
            self.processes += 1;
            processes.len() - 1
        });
        processes[known].take(line, dated)?;
        match self.processes > MOST_PROCESSES {
            true if self.names.len() > MOST_CLOCKS => Err(too_many_clocks(self.names.iter().map(|name| &name.text))),
            true => Err(Invalid::new(format!("there are over {MOST_PROCESSES} restarts"), "split the file")),
            false => Ok(()),
        }
    }

    fn name_of(&mut self, line: &Line) -> usize {
        let parts = [&*line.host, &line.unit, line.program, &line.label];
        let text = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
        *self.index_of.entry(text).or_insert_with_key(|text| {
            let (text, host, program) = (text.clone(), line.host.clone(), line.program);
            let (processes, echoes, roles) = Default::default();
            self.names.push(Name { text, host, program, processes, echoes, roles });
            self.names.len() - 1
        })
    }

    pub(super) fn finish(mut self) -> Result<Recording, Invalid> {
        self.names.iter_mut().try_for_each(Name::close)?;
        let unheard = self.names.iter().flat_map(|name| name.unheard(&self.names));
        let unheard = unheard.filter(|name| self.options.takes(name)).collect();
        let grandmasters = self.names.iter().filter(|name| name.is_grandmaster() && self.options.takes(&name.text));
        let grandmasters = grandmasters.map(|name| (name.host.clone(), name.text.clone())).collect();
        self.names.retain(|name| !name.processes.is_empty());
        if self.options.for_replay && self.names.iter().any(|name| name.program == "ptp4l") {
            self.names.retain(|name| name.program == "ptp4l");
        }
        self.check_hosts()?;
        let (mut tracks, mut notes, mut unlocked) = (Vec::new(), Vec::new(), Vec::new());
        for name in self.names {
            let source = match name.program {
                "ptp4l" => "its offset from the master, at linuxptp's stamps",
                _ => "its offset from its own source, at linuxptp's stamps",
            };
            let (host, role) = (name.host.clone(), name.roles.greatest());
            for (clock, mut processes) in name.into_clocks() {
                let remark = first_lock(&mut processes, role, self.options.after_lock);
                notes.extend(remark.map(|remark| format!("{clock} {remark}")));
                unlocked.extend((remark == Some(NEVER_LOCKS) && self.options.after_lock).then(|| clock.clone()));
                notes
                    .extend((processes.len() > 1).then(|| format!("{clock} restarts {} time(s)", processes.len() - 1)));
                let (uptime_of, never_locks) = (Some(host.clone()), remark == Some(NEVER_LOCKS));
                let track = in_one_time(clock, source, processes, self.hosts.get(&host));
                tracks.push(Track { uptime_of, never_locks, ..track });
            }
        }
        if self.options.for_replay && unlocked.len() < tracks.len() {
            tracks.retain(|track| !unlocked.contains(&track.name));
        }
        let recording = Recording::new("log of linuxptp", tracks, notes, self.options)?;
        match recording.tracks.iter().find(|track| unlocked.contains(&track.name)) {
            Some(track) => Err(Invalid::new(
                format!("`{}` never locks", track.name),
                "record until it does, leave out --after-lock, or take other clocks with --clock",
            )),
            None => Ok(Recording { unheard, grandmasters, ..recording }),
        }
    }

    fn check_hosts(&self) -> Result<(), Invalid> {
        if let Some(name) = self.names.iter().find(|name| name.processes.iter().any(Process::seems_to_be_two)) {
            let problem = format!("the lines of `{}` come in close pairs, as from two processes", name.text);
            return Err(Invalid::new(problem, "give each a message_tag, or a file of its own"));
        }
        let is_brief = |name: &&Name| name.processes.iter().map(|process| process.run.count).sum::<usize>() < 2;
        let brief: Vec<_> = self.names.iter().filter(is_brief).map(|name| &name.text).collect();
        if brief.len() > 2 && 2 * brief.len() > self.names.len() {
            let problem = format!("these have one line each, and may be no hosts: {}", listed(brief));
            return Err(Invalid::new(problem, "record for longer, or give --one-host if the log is from one"));
        }
        Ok(())
    }
}

impl Name {
    /// A process that another follows has lost its lock. One that says nothing about the clock is dropped.
    fn close(&mut self) -> Result<(), Invalid> {
        for index in 0..self.processes.len() {
            let (up_to_it, later) = self.processes.split_at_mut(index + 1);
            if later.iter().any(|later| follows(&up_to_it[index], later)) {
                up_to_it[index].end()?;
            }
        }
        self.processes.retain(|process| process.run.count > 0);
        Ok(())
    }

    /// Processes that follow each other have one clock. Those that run side by side have one each.
    fn into_clocks(self) -> Vec<(String, Vec<Process>)> {
        if self.processes.windows(2).all(|pair| follows(&pair[0], &pair[1])) {
            return vec![(self.text, self.processes)];
        }
        let mut clocks: Vec<(String, Vec<Process>)> = Vec::new();
        for process in self.processes {
            let name = process.number.map_or(self.text.clone(), |number| format!("{} [{number}]", self.text));
            match clocks.iter_mut().find(|clock| clock.0 == name) {
                Some(clock) => clock.1.push(process),
                None => clocks.push((name, vec![process])),
            }
        }
        clocks
    }
}

/// Later in the same boot, or in another.
fn follows(earlier: &Process, later: &Process) -> bool {
    match earlier.booted.zip(later.booted) {
        _ if later.uptimes[0] > earlier.uptimes[1] => true,
        _ if earlier.number == later.number => true,
        Some((before, now)) => (now - before).abs() > DATE_ERROR,
        None => later.starts_afresh && later.uptimes[0] < earlier.uptimes[0],
    }
}

const NEVER_LOCKS: &str = "never locks";

/// Only the first lock counts: a restart is something that the network has to live with.
fn first_lock(processes: &mut [Process], role: Option<Role>, skips: bool) -> Option<&'static str> {
    if !processes.iter().any(|process| process.has_states) {
        // Its port has found a master, and stays uncalibrated.
        if role == Some(Role::Follows) {
            return Some(NEVER_LOCKS);
        }
        return skips.then_some("does not say when it locked, so nothing was left out; see --skip");
    }
    let Some(first) = processes.iter().position(|process| process.before_lock.is_some()) else {
        return Some(NEVER_LOCKS);
    };
    for process in processes.iter_mut().take(if skips { first + 1 } else { 0 }) {
        process.run.skipped = process.before_lock.unwrap_or(process.run.count);
    }
    None
}

/// Each boot's times go on from the last: by the dates, or else a second later.
fn in_one_time(name: String, source: &str, mut processes: Vec<Process>, host: Option<&Host>) -> Track {
    for index in 1..processes.len() {
        let [earlier, later] = &mut processes[index - 1..=index] else { continue };
        let by_dates = earlier.booted.zip(later.booted).map(|(before, now)| earlier.run.shift + now - before);
        let end = earlier.run.last_time().unwrap_or_default().max(earlier.uptimes[1]) + earlier.run.shift;
        let at_least = end + Duration::SECOND - later.uptimes[0];
        let is_far_later = by_dates.is_some_and(|shift| shift > earlier.run.shift + Duration::SECOND * 60);
        later.run.follows_boot = later.uptimes[0] + earlier.run.shift <= end || is_far_later;
        later.run.shift =
            if later.run.follows_boot { by_dates.map_or(at_least, |it| it.max(at_least)) } else { earlier.run.shift };
    }
    let epoch = processes.last().and_then(|last| Some(last.booted? - last.run.shift));
    let reboots = processes.iter().any(|process| process.run.follows_boot);
    let span = host.zip(processes.last()).map(|(host, last)| host.span(reboots, last.booted));
    let log_starts = processes.first().zip(span).and_then(|(first, span)| first.placed(span[0].min(first.uptimes[0])));
    let log_ends = processes.last().zip(span).and_then(|(last, span)| last.placed(span[1])).or(Some(TrueTime::ZERO));
    let calendar = host.map(|host| host.calendar.clone()).unwrap_or_default();
    Track {
        epoch,
        calendar,
        log_starts,
        log_ends,
        ..Track::new(name, source, processes.into_iter().map(|process| process.run).collect())
    }
}
