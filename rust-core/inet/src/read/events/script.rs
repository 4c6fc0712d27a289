//! A scenario script. The trial runs hold it back, so each command is an assumption, but for a switch that fails.

use std::collections::BTreeMap;

use serde_json::Value;
use skewline_core::TrueTime;
use skewline_core::units::{self, Dimension};

use super::time_sources;
use crate::assumption::{Assumption, Claim};
use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};
use crate::read::findings::Findings;
use crate::read::topology::FOR_EVER;
use crate::read::traffic::Flow;
use crate::read::{DryRun, values};

#[derive(Default)]
pub(in crate::read) struct Scripts {
    /// By link, when a switch at one of its ends is down.
    pub(in crate::read) outages: BTreeMap<usize, Vec<[TrueTime; 2]>>,
    /// Those switches, each with the script that restarts it, if one does.
    pub(in crate::read) failing_nodes: BTreeMap<usize, Option<String>>,
    /// Each `no-script` assumption, with the time of the first command that breaks it, and its manager.
    pub(in crate::read) first_commands: Vec<(usize, TrueTime, String)>,
    /// The commands that touch only the synchronization. Whether the bounds hold through them depends on the clocks.
    pub(in crate::read) on_time: Vec<Command>,
    /// The ids of each `MultiClock` that those change over, and of the part that it then shows.
    pub(in crate::read) changeovers: Vec<[usize; 2]>,
}

pub(in crate::read) struct Command {
    pub(in crate::read) time: Option<TrueTime>,
    manager: usize,
    tag: String,
    target: String,
}

impl Scripts {
    pub(in crate::read) fn of(run: &DryRun<'_>, flows: &[Flow<'_>], findings: &mut Findings) -> Self {
        let (facts, mut scripts) = (run.facts, Self::default());
        for manager in facts.with_role(Role::Script) {
            for (time, command) in commands(manager.value("script"), facts.run.time_limit) {
                let (tag, attributes) = (command["$tag"].as_str().unwrap_or_default(), &command["attributes"]);
                let path = attributes["module"].as_str().or(attributes["src-module"].as_str()).unwrap_or_default();
                let time = time.and_then(|time| values::seconds(&values::exact(time).ok()?).ok());
                let time = time.filter(|&time| time < FOR_EVER).map(TrueTime::at);
                let switch = resolve(facts, manager, path).and_then(|module| plain_switch(run, flows, module));
                let restarts = match tag {
                    "crash" | "shutdown" | "stop" => Some(false),
                    "start" | "startup" => Some(true),
                    _ => None,
                };
                if let (Some(node), Some(time), Some(restarts)) = (switch, time, restarts) {
                    scripts.add_outage(run, node, time, restarts.then(|| manager.cite("script")));
                    continue;
                }
                let target = resolve(facts, manager, path).filter(|_| time.is_some());
                let changeover = target.and_then(|target| time_sources::changeover(facts, command, target));
                let cuts_off =
                    target.is_some_and(|target| time_sources::cuts_off_bystander(run, flows, command, target));
                let command = Command { time, manager: manager.id, tag: tag.to_owned(), target: path.to_owned() };
                match changeover.is_some() || cuts_off {
                    true => scripts.on_time.push(command),
                    false => scripts.assume_away(facts, &command, findings),
                }
                scripts.changeovers.extend(changeover.map(|it| [it.whole.id, it.part.id]));
            }
        }
        scripts
    }

    /// The commands `on_time` become assumptions too, unless the clocks `allow` for them and no other command is one.
    pub(in crate::read) fn settle(&mut self, facts: &Facts, allow: bool, findings: &mut Findings) {
        if !allow || !self.first_commands.is_empty() {
            self.changeovers.clear();
            std::mem::take(&mut self.on_time).iter().for_each(|command| self.assume_away(facts, command, findings));
        }
    }

    fn assume_away(
        &mut self,
        facts: &Facts,
        Command { time, manager, tag, target }: &Command,
        findings: &mut Findings,
    ) {
        let (manager, when) = (facts.module(*manager), time.map(|time| format!(" at {time}")).unwrap_or_default());
        let target = if target.is_empty() { String::new() } else { format!(" for {target}") };
        let cause = format!("{} has a <{tag}>{target}{when}", manager.cite("script"));
        let text = format!("{} runs no command of its script, which has <{tag}>{when}", manager.path);
        let assumption = findings.assume(Assumption::new(Claim::NoScript, &manager.path, None, cause, text));
        let time = time.unwrap_or(TrueTime::ZERO);
        match self.first_commands.iter_mut().find(|(known, ..)| *known == assumption) {
            Some((_, first, _)) => *first = time.min(*first),
            None => self.first_commands.push((assumption, time, manager.path.clone())),
        }
    }

    /// With the script that `restarts` it, the switch comes up at this `time`.
    fn add_outage(&mut self, run: &DryRun<'_>, node: usize, time: TrueTime, restarts: Option<String>) {
        for port in run.topology.ports_from(node) {
            let down = self.outages.entry(port / 2).or_default();
            match down.last_mut().filter(|last| last[0] < time && time < last[1]) {
                // With two that fail, the other may keep the link down.
                Some(last) if restarts.is_some() && self.failing_nodes.len() == 1 => last[1] = time,
                _ => down.extend(restarts.is_none().then_some([time, TrueTime::at(FOR_EVER)])),
            }
        }
        let script = self.failing_nodes.entry(node).or_default();
        *script = script.take().or(restarts);
    }
}

/// A switch that only forwards, in a network that nothing reroutes, fails as its links would.
fn plain_switch(run: &DryRun<'_>, flows: &[Flow<'_>], module: &Module) -> Option<usize> {
    let DryRun { facts, topology, .. } = run;
    let node = topology.node_of(module.id).filter(|&node| topology.nodes[node].id == module.id)?;
    let only_forwards =
        facts.family(module).iter().all(|it| it.kind != ModuleKind::Application && it.role != Role::Ipv4)
            && flows.iter().flat_map(|flow| flow.route.listeners(topology)).all(|listener| listener != node);
    (only_forwards && facts.with_role(Role::TableConfigurator).next().is_none()).then_some(node)
}

/// Those that run within the time limit, in order, each with its time if that can be told.
fn commands(script: &Value, time_limit: Option<f64>) -> Vec<(Option<f64>, &Value)> {
    let time_of = |command: &Value| {
        let text = command["attributes"]["t"].as_str().unwrap_or_default();
        text.parse().ok().or(units::parse(text, Dimension::Time).ok().map(|time| time.to_f64()))
    };
    let timed = children(script).flat_map(|child| within(child).into_iter().map(move |it| (time_of(child), it)));
    let mut due: Vec<_> =
        timed.filter(|(time, _)| time.zip(time_limit).is_none_or(|(it, limit)| it <= limit)).collect();
    due.sort_by(|one, other| one.0.unwrap_or(0.0).total_cmp(&other.0.unwrap_or(0.0)));
    due
}

fn children(element: &Value) -> impl Iterator<Item = &Value> {
    element["children"].as_array().into_iter().flatten()
}

fn within(element: &Value) -> Vec<&Value> {
    if element["$tag"] == "at" { children(element).flat_map(within).collect() } else { vec![element] }
}

fn resolve<'a>(facts: &'a Facts, manager: &Module, path: &str) -> Option<&'a Module> {
    let beside_manager = path.strip_prefix("^.").filter(|_| manager.parent == Some(facts.modules[0].id));
    let absolute = path.strip_prefix(&format!("{}.", facts.modules[0].path));
    facts.at_path(beside_manager.or(absolute).unwrap_or(path))
}
