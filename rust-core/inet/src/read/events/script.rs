//! What the model does to itself during the run: a scenario script, or a synchronizer that sets a clock.

use std::collections::HashMap;

use serde_json::Value;
use skewline_core::TrueTime;
use skewline_core::units::{self, Dimension};

use super::draft::{Draft, FlowDraft, Priorities, Stray};
use super::topology::FOR_EVER;
use super::values::{self, Doubt};
use crate::facts::{Facts, Module, ModuleKind};

const CLOCK_COMMANDS: [&str; 2] = ["set-clock", "set-oscillator"];
/// They stop traffic, or have it flooded, but change nothing else.
const FAILURES: &str =
    "initiate start startup stop shutdown crash suspend resume delete-module disconnect set-channel-param";

impl Draft<'_> {
    /// Returns the clocks and oscillators that are set, by their id.
    pub(super) fn read_scripts(&mut self) -> HashMap<usize, Doubt> {
        let facts = self.topology.facts;
        let mut meddled_with = HashMap::new();
        for synchronizer in facts.of_class("inet::SimpleClockSynchronizer") {
            let doubt =
                format!("{} steps a clock, which no promise covers; use gPTP with PiClockServo", synchronizer.path);
            meddled_with.extend(facts.target(synchronizer, "slaveClockModule").map(|clock| (clock.id, doubt)));
        }
        for manager in facts.of_class("inet::ScenarioManager") {
            for (time, command) in commands(manager.value("script"), facts.run.time_limit) {
                let (tag, attributes) = (command["tag"].as_str().unwrap_or_default(), &command["attributes"]);
                let path = attributes["module"].as_str().or(attributes["src-module"].as_str()).unwrap_or_default();
                let doubt = format!(
                    "{} has a <{tag}> for {path}, which the analysis does not model; take it out",
                    manager.cite("script")
                );
                match resolve(facts, manager, path) {
                    Some(module) if CLOCK_COMMANDS.contains(&tag) => drop(meddled_with.insert(module.id, doubt)),
                    Some(module) if FAILURES.split(' ').any(|failure| failure == tag) => {
                        let outage = time.and_then(|time| self.take_as_outage(module, tag, time, manager));
                        self.fail(module, outage.is_none().then_some(&doubt));
                    }
                    _ => self.doubt_hops(&doubt, |_| true),
                }
            }
        }
        meddled_with
    }

    /// A switch that only forwards, in a network that nothing reroutes, fails as its links would.
    fn take_as_outage(&mut self, module: &Module, tag: &str, time: f64, manager: &Module) -> Option<()> {
        let (topology, facts) = (self.topology, self.topology.facts);
        let node = topology.node_of(module.id).filter(|&node| topology.nodes[node].id == module.id)?;
        let only_forwards = facts.family(module).iter().all(|part| part.kind != ModuleKind::Application)
            && self
                .flows
                .iter()
                .flat_map(|it| it.ends.iter().map(|&end| it.hops[end].port))
                .all(|it| topology.ports[it].to != node);
        let reroutes = facts.of_class("inet::MacForwardingTableConfigurator").next().is_some();
        let time = TrueTime::at(values::seconds(&values::exact(time).ok()?).ok().filter(|&time| time < FOR_EVER)?);
        let restarts = match tag {
            "crash" | "shutdown" | "stop" => false,
            "start" | "startup" => true,
            _ => return None,
        };
        (only_forwards && !reroutes).then_some(())?;
        for port in topology.ports_from(node) {
            let down = &mut self.network.links[port / 2].down;
            match down.last_mut().filter(|last| last[0] < time && time < last[1]) {
                Some(last) if restarts && self.failing_nodes.len() == 1 => last[1] = time,
                _ => down.extend((!restarts).then_some([time, TrueTime::at(FOR_EVER)])),
            }
        }
        let script = self.failing_nodes.entry(node).or_default();
        *script = script.take().or(restarts.then(|| manager.cite("script")));
        Some(())
    }

    /// Without a `doubt`, the failure is already in the network.
    fn fail(&mut self, module: &Module, doubt: Option<&Doubt>) {
        self.has_failures = true;
        // Without their grandmaster, or the way to it, clocks run free.
        if self.topology.facts.of_class("inet::Gptp").next().is_some() && self.network.clocks.sync.take().is_some() {
            self.note("a script makes a node or a link fail, so the promise `sync` is not relied on".into());
        }
        let (ports, Some(doubt)) = (&self.topology.ports, doubt) else { return };
        let Some(node) = self.topology.node_of(module.id) else { return self.doubt_hops(doubt, |_| true) };
        self.doubt_node(node, doubt);
        // A switch floods what it had for a port that has gone down, and a configurator may find another way.
        let is_hit = |flow: &&FlowDraft<'_>| {
            flow.hops
                .iter()
                .any(|hop| [ports[hop.port].from, ports[hop.port].to].contains(&node) && hop.parent.is_some())
        };
        let stray = |flow: &FlowDraft<'_>| Stray {
            node: flow.talker,
            priorities: Priorities::Only(flow.flow.priority),
            cause: doubt.to_owned(),
        };
        self.strays.extend(self.flows.iter().filter(is_hit).map(stray));
    }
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
    if element["tag"] == "at" { children(element).flat_map(within).collect() } else { vec![element] }
}

fn resolve<'a>(facts: &'a Facts, manager: &Module, path: &str) -> Option<&'a Module> {
    let beside_manager = path.strip_prefix("^.").filter(|_| manager.parent == Some(facts.modules[0].id));
    let absolute = path.strip_prefix(&format!("{}.", facts.modules[0].path));
    facts.at_path(beside_manager.or(absolute).unwrap_or(path))
}
