//! What the model does to itself during the run: a scenario script, or a synchronizer that sets a clock.

use std::collections::HashMap;

use serde_json::Value;
use skewline_core::units::{self, Dimension};

use super::draft::{Draft, FlowDraft, Priorities, Stray};
use super::values::Doubt;
use crate::facts::{Facts, Module};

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
            for command in commands(manager.value("script"), facts.run.time_limit) {
                let (tag, attributes) = (command["tag"].as_str().unwrap_or_default(), &command["attributes"]);
                let path = attributes["module"].as_str().or(attributes["src-module"].as_str()).unwrap_or_default();
                let doubt = format!(
                    "{} has a <{tag}> for {path}, which the analysis does not model; take it out",
                    manager.cite("script")
                );
                match resolve(facts, manager, path) {
                    Some(module) if CLOCK_COMMANDS.contains(&tag) => drop(meddled_with.insert(module.id, doubt)),
                    Some(module) if FAILURES.split(' ').any(|failure| failure == tag) => self.fail(module, &doubt),
                    _ => self.doubt_hops(&doubt, |_| true),
                }
            }
        }
        meddled_with
    }

    fn fail(&mut self, module: &Module, doubt: &str) {
        let ports = &self.topology.ports;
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
        // Without their grandmaster, or the way to it, clocks run free.
        if self.topology.facts.of_class("inet::Gptp").next().is_some() && self.network.clocks.sync.take().is_some() {
            self.note("a script makes a node or a link fail, so the promise `sync` is not relied on".into());
        }
    }
}

/// Those that run within the time limit.
fn commands(element: &Value, time_limit: Option<f64>) -> Vec<&Value> {
    let is_due = |command: &&Value| {
        let text = command["attributes"]["t"].as_str().unwrap_or_default();
        let time = text.parse().ok().or(units::parse(text, Dimension::Time).ok().map(|time| time.to_f64()));
        time.zip(time_limit).is_none_or(|(time, limit)| time <= limit)
    };
    let children = element["children"].as_array().into_iter().flatten().filter(is_due);
    children.flat_map(|child| if child["tag"] == "at" { commands(child, None) } else { vec![child] }).collect()
}

fn resolve<'a>(facts: &'a Facts, manager: &Module, path: &str) -> Option<&'a Module> {
    let beside_manager = path.strip_prefix("^.").filter(|_| manager.parent == Some(facts.modules[0].id));
    let absolute = path.strip_prefix(&format!("{}.", facts.modules[0].path));
    facts.at_path(beside_manager.or(absolute).unwrap_or(path))
}
