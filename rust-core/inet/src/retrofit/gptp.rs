//! The ini lines that give a model working gPTP.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use anyhow::{Result, bail, ensure};
use skewline_core::network::{Gptp, Network};
use skewline_core::{Duration, Invalid};

use super::any_index;
use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};

/// With INET's usual intervals, the servos have locked well before this.
const LEAST_DELAY: Duration = Duration::SECOND;
/// Sources start later by whole cycles of all gates, unless that would be longer than this.
const MOST_DELAY: Duration = Duration::from_fs(10 * Duration::SECOND.fs());
const TIMES_OF_A_SOURCE: [&str; 3] = ["initialProductionOffset", "startTime", "stopTime"];

/// What those lines need to know of the model's modules.
pub(crate) struct GptpFittings {
    has_gptp: bool,
    /// By node, the line that gives it an instance of gPTP, and that instance's path.
    instances: Vec<Option<(String, String)>>,
    /// By port.
    interfaces: Vec<String>,
    /// Patterns for the modules that need another type, each with that type.
    replaced: BTreeMap<String, &'static str>,
    /// Each parameter whose packet filters would fail on gPTP's frames or take them, with one that does neither.
    filters: Vec<(String, String)>,
    /// Each time at which a source starts or stops.
    times: Vec<(String, String)>,
    /// Each script, with its text if the ini file has that.
    scripts: Vec<(String, Option<String>)>,
    time_limit: Option<Duration>,
}

impl GptpFittings {
    /// The `nodes` and the `interfaces` are in the order of the network's nodes and ports.
    pub(crate) fn of<'a>(facts: &Facts, nodes: &[&Module], interfaces: impl Iterator<Item = &'a Module>) -> Self {
        let pattern = |module: &Module| module.path.split('.').map(any_index).collect::<Vec<_>>().join(".");
        let has_gates = facts.with_role(Role::Schedule).any(|gate| *gate.value("durations") != serde_json::json!([]));
        let replacement = |module: &Module| match module.class.as_str() {
            "inet::PacketTransmitter" => Some((pattern(module), "StreamingTransmitter")),
            "inet::PacketReceiver" => Some((pattern(module), "DestreamingReceiver")),
            "inet::queueing::PeriodicGate" if *module.value("durations") != serde_json::json!([]) => {
                Some((module.path.clone(), "ScheduledGate"))
            }
            "inet::queueing::ActivePacketSource" if has_gates => Some((module.path.clone(), "PhasedSource")),
            // gPTP's frames pass no meter, and so have no eligibility time.
            "inet::queueing::PacketQueue" if module.type_name() == "EligibilityTimeQueue" => {
                Some((module.path.clone(), "AtsQueue"))
            }
            _ => None,
        };
        let has_commands =
            |manager: &Module| manager.value("script")["children"].as_array().is_some_and(|it| !it.is_empty());
        let script_of = |manager: &Module| written(facts, manager, "script").filter(|text| text.starts_with("xml("));
        let is_timed_source =
            |it: &&Module| it.role == Role::Source && facts.around(it, ModuleKind::Application).is_some();
        let sources = facts.modules.iter().filter(is_timed_source);
        Self {
            has_gptp: facts.with_role(Role::Gptp).next().is_some(),
            instances: nodes.iter().map(|node| instance_in(node)).collect(),
            interfaces: interfaces.map(|interface| interface.name().replace(['[', ']'], "")).collect(),
            replaced: facts.modules.iter().filter_map(replacement).collect(),
            filters: facts.modules.iter().flat_map(|module| guarded_filters(facts, module)).collect(),
            times: sources
                .flat_map(|source| TIMES_OF_A_SOURCE.into_iter().filter_map(|name| time_of(facts, source, name)))
                .collect(),
            scripts: facts
                .with_role(Role::Script)
                .filter(|it| has_commands(it))
                .map(|it| (it.path.clone(), script_of(it)))
                .collect(),
            time_limit: facts.run.time_limit.map(Duration::from_seconds_f64),
        }
    }

    pub(super) fn lines(&self, network: &Network, grandmaster: &str) -> Result<String> {
        ensure!(!self.has_gptp, "the model has gPTP already; leave out --gptp");
        if let Some(node) = network.nodes.iter().find(|node| node.cut_through.is_some()) {
            bail!(
                "{} cuts frames through, and INET's gPTP stops with an error on such a frame; let it store and forward",
                node.name
            );
        }
        let names = || network.nodes.iter().map(|node| node.name.as_str());
        if names().all(|name| name != grandmaster) {
            bail!("--gptp: {}", Invalid::unknown("node", grandmaster, names()));
        }
        let mut synchronized = network.clone();
        (synchronized.gptp, synchronized.regulators.free_running) = (Some(Gptp::new(grandmaster)), false);
        let routes = synchronized.routes()?;
        let mut text =
            format!("\n# gPTP from {grandmaster}, along the shortest paths, with servos that step only once\n");
        for (index, (name, instance)) in names().zip(&self.instances).enumerate() {
            let Some((switch, path)) = instance else {
                bail!("{name} has neither hasTimeSynchronization, nor hasGptp, nor applications, so it cannot run gPTP")
            };
            // Of parallel links, both ends take the first.
            let between = |from: usize, to: usize| routes.ports.iter().position(|it| (it.from, it.to) == (from, to));
            let towards = |other: usize| between(index, other).map(|port| format!("\"{}\"", self.interfaces[port]));
            let slaves: Vec<_> =
                (0..routes.masters.len()).filter(|&it| routes.masters[it] == Some(index)).filter_map(towards).collect();
            let master = routes.masters[index].and_then(towards);
            let role = match (&master, slaves.is_empty()) {
                (None, _) => "MASTER_NODE",
                (_, true) => "SLAVE_NODE",
                (_, false) => "BRIDGE_NODE",
            };
            writeln!(text, "{switch}\n*.{name}.clock.typename = \"SettableClock\"\n{path}.gptpNodeType = \"{role}\"")?;
            writeln!(
                text,
                "{path}.slavePort = {}\n{path}.masterPorts = [{}]",
                master.unwrap_or("\"\"".into()),
                slaves.join(", ")
            )?;
        }
        text += "**.clockServo.typename = \"PiClockServo\"\n";
        if !self.replaced.is_empty() {
            text += "\n# Types that give a frame's first bit a timestamp, keep to a clock that is set, and take frames without a meter\n";
            self.replaced.iter().try_for_each(|(path, kind)| writeln!(text, "*.{path}.typename = \"{kind}\""))?;
        }
        if !self.filters.is_empty() {
            text += "\n# The model's packet filters must leave gPTP's frames alone\n";
            self.filters.iter().try_for_each(|(key, value)| writeln!(text, "*.{key} = {value}"))?;
        }
        let delay = delay_of_sources(network);
        writeln!(text, "\n# The sources start {delay} later, when the servos have locked")?;
        self.time_limit.iter().try_for_each(|&limit| writeln!(text, "sim-time-limit = {}", limit + delay))?;
        self.times.iter().try_for_each(|(key, time)| writeln!(text, "*.{key} = {delay} + {time}"))?;
        for (manager, script) in &self.scripts {
            match script.as_deref().and_then(|script| delayed(script, delay)) {
                Some(script) => writeln!(text, "*.{manager}.script = {script}")?,
                None => writeln!(text, "# Add {delay} to the times in the script of {manager} yourself")?,
            }
        }
        writeln!(text, "\n# Bounds, delays and clock errors, as scalars and vectors\nskewline-record = true")?;
        writeln!(text, "*.clockRecorder.startTime = {delay}")?;
        Ok(text)
    }
}

fn instance_in(node: &Module) -> Option<(String, String)> {
    let path = format!("*.{}", node.path);
    match ["hasTimeSynchronization", "hasGptp"].into_iter().find(|name| node.has(name)) {
        Some(name) => Some((format!("{path}.{name} = true"), format!("{path}.gptp"))),
        None => node.has("numApps").then(|| {
            let (count, instance) = (node.number("numApps") + 1.0, format!("{path}.app[{}]", node.number("numApps")));
            (format!("{path}.numApps = {count}\n{instance}.typename = \"Gptp\""), instance)
        }),
    }
}

/// As the ini file has it, on one line.
fn written(facts: &Facts, module: &Module, name: &str) -> Option<String> {
    let line = module.parameters.get(name)?.line.as_ref()?;
    let (_, whole) = facts.run.lines.iter().find(|(key, value)| *key == line.key && value.starts_with(&line.value))?;
    Some(whole.lines().map(str::trim).collect::<Vec<_>>().join(" ")).filter(|text| text != "default")
}

/// A negative time stands for none, which for a start is zero.
fn time_of(facts: &Facts, source: &Module, name: &str) -> Option<(String, String)> {
    let time = match source.number(name) {
        _ if !source.has(name) => return None,
        time if time >= 0.0 && time.is_finite() => match written(facts, source, name) {
            Some(text) => format!("({text})"),
            None => Duration::from_seconds_f64(time).to_string(),
        },
        time if name == "stopTime" || time.is_infinite() => return None,
        _ => "0s".to_owned(),
    };
    Some((format!("{}.{name}", source.path), time))
}

fn guarded_filters(facts: &Facts, module: &Module) -> Vec<(String, String)> {
    // Without that path, a frame of no listed stream is an error.
    let default_path =
        (module.value("hasDefaultPath") == false).then(|| (format!("{}.hasDefaultPath", module.path), "true".into()));
    let guard = |name: &String| {
        let text = written(facts, module, name)?;
        let guarded = match text.strip_prefix('[') {
            // The first entry that matches counts, and no encoder knows this stream.
            Some(entries) if name == "mapping" && matches!(module.role, Role::Identifier | Role::Decoder) => {
                let has_entries = entries.trim() != "]";
                has_entries.then(|| format!("[{{stream: \"gptp\", packetFilter: expr(has(gptp))}}, {entries}"))?
            }
            _ if name.to_lowercase().contains("filter") || name == "configuration" => guarded(&text),
            _ => return None,
        };
        (guarded != text).then(|| (format!("{}.{name}", module.path), guarded))
    };
    module.parameters.keys().filter_map(guard).chain(default_path).collect()
}

/// Makes each `expr(...)`, and each `packetFilter: "*"`, false for gPTP's frames.
fn guarded(text: &str) -> String {
    let text = text.replace("packetFilter: \"*\"", "packetFilter: expr(true)");
    let (mut result, mut opened, mut is_quoted) = (String::new(), Vec::new(), false);
    for letter in text.chars() {
        is_quoted ^= letter == '"' && !result.ends_with('\\');
        match letter {
            '(' if !is_quoted => {
                let starts_filter = result.ends_with("expr");
                opened.push(starts_filter);
                result += if starts_filter { "(!has(gptp) && (" } else { "(" };
            }
            ')' if !is_quoted && opened.pop() == Some(true) => result += "))",
            _ => result.push(letter),
        }
    }
    result
}

/// An `xml("...")` with every `t='...'` so much later, if each can be read.
fn delayed(script: &str, delay: Duration) -> Option<String> {
    let mut parts = script.split(" t='");
    let head = parts.next().filter(|_| script.matches(" t=").count() == script.matches(" t='").count())?;
    parts.try_fold(head.to_owned(), |done, part| {
        let (time, rest) = part.split_once('\'')?;
        let time: Duration = time.parse().or_else(|_| format!("{time}s").parse()).ok()?;
        Some(format!("{done} t='{}'{rest}", time + delay))
    })
}

fn delay_of_sources(network: &Network) -> Duration {
    let cycle =
        |port: &skewline_core::network::PortSpec| port.gates.iter().map(|entry| entry.duration.fs()).sum::<i128>();
    let cycles: BTreeSet<_> = network.ports.iter().map(cycle).filter(|&cycle| cycle > 0).collect();
    let Some(&longest) = cycles.last() else { return LEAST_DELAY };
    let multiples =
        ((LEAST_DELAY.fs() + longest - 1) / longest..=MOST_DELAY.fs() / longest).map(|count| count * longest);
    multiples
        .take(1_000_000)
        .find(|time| cycles.iter().all(|cycle| time % cycle == 0))
        .map_or(LEAST_DELAY, Duration::from_fs)
}

#[cfg(test)]
mod tests {
    use super::guarded;

    #[test]
    fn a_filter_is_guarded_whatever_it_holds() {
        assert_eq!(
            guarded(r#"[expr(has(udp) && name =~ "a(*"), "b)", {packetFilter: "*"}]"#),
            r#"[expr(!has(gptp) && (has(udp) && name =~ "a(*")), "b)", {packetFilter: expr(!has(gptp) && (true))}]"#
        );
    }
}
