//! The entries of the configurator's `configuration`: what the user states about a flow.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::Value;
use skewline_core::network::Contract;
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Invalid};

use crate::facts::{self, Module, ModuleKind};
use crate::read::topology::Topology;
use crate::read::values::{exact, seconds};

const KEYS: &str =
    "name source application destination pcp packetLength packetInterval rate burst maxLatency pathFragments";

#[derive(Clone)]
pub(in crate::read) struct Statement<'a> {
    pub(in crate::read) application: &'a Module,
    pub(in crate::read) name: Option<String>,
    pub(in crate::read) listeners: Vec<usize>,
    /// The user says so with `destination: []`.
    pub(in crate::read) sends_nothing: bool,
    pub(in crate::read) priority: Option<f64>,
    /// What the Ethernet layer is given, at most.
    pub(in crate::read) packet: Option<u64>,
    pub(in crate::read) contract: Option<Contract>,
    pub(in crate::read) deadline: Option<Duration>,
    /// The pairs of nodes that follow each other in `pathFragments`.
    pub(in crate::read) steps: Vec<[usize; 2]>,
}

pub(in crate::read) fn read_all<'a>(topology: &Topology<'a>, configurator: &Module) -> Result<Vec<Statement<'a>>> {
    let place = || configurator.cite("configuration");
    let entries =
        configurator.value("configuration").as_array().with_context(|| format!("{} must be an array", place()))?;
    let mut statements: Vec<Statement<'_>> = Vec::new();
    for (number, entry) in (1..).zip(entries) {
        let statement = read(topology, entry).with_context(|| format!("entry {number} of {}", place()))?;
        for earlier in &statements {
            let path = &statement.application.path;
            ensure!(
                earlier.application.id != statement.application.id,
                "{} lists {path} twice; keep one entry",
                place()
            );
            let name = statement.name.as_ref().filter(|&name| earlier.name.as_ref() == Some(name));
            name.map_or(Ok(()), |name| Err(anyhow!("{} has two flows named '{name}'; rename one", place())))?;
        }
        statements.push(statement);
    }
    Ok(statements)
}

fn read<'a>(topology: &Topology<'a>, entry: &Value) -> Result<Statement<'a>> {
    let fields =
        entry.as_object().context("it must be an object such as {source: \"camera\", application: \"app[0]\"}")?;
    if let Some(key) = fields.keys().find(|&key| !KEYS.split(' ').any(|known| known == key)) {
        bail!("Unknown key '{key}'; {}", Invalid::unknown("key", key, KEYS.split(' ')).remedy);
    }
    let text = |key: &str| {
        fields.get(key).map(|value| value.as_str().with_context(|| format!("'{key}' must be a string"))).transpose()
    };
    let quantity = |key: &str, unit: &str| {
        let read = |value: &Value| {
            ensure!(
                value["unit"] == unit && facts::number(value) > 0.0,
                "'{key}' must be a positive quantity in a unit such as {unit}"
            );
            exact(facts::number(value)).with_context(|| format!("'{key}'"))
        };
        fields.get(key).map(read).transpose()
    };
    let time = |key: &str| anyhow::Ok(quantity(key, "s")?.as_ref().map(seconds).transpose()?);
    let bits = |key: &str| {
        let whole = quantity(key, "b")?.map(|bits| u32::try_from(bits.ceil()).map(u64::from));
        whole.transpose().ok().with_context(|| format!("{key} is out of range"))
    };
    let node = |name: &Value| {
        let name = name.as_str().context("a node's name must be a string")?;
        let found = topology.nodes.iter().position(|node| node.path == name);
        found.with_context(|| format!("the network has no node '{name}' with an Ethernet link"))
    };
    let nodes = |names: &Value| {
        names.as_array().map_or_else(|| Ok(vec![node(names)?]), |names| names.iter().map(node).collect::<Result<_>>())
    };

    let talker = topology.nodes[node(fields.get("source").context("it lacks the key 'source'")?)?];
    let path = format!("{}.{}", talker.path, text("application")?.unwrap_or("app[0]"));
    let application =
        topology.facts.at_path(&path).and_then(|module| topology.facts.around(module, ModuleKind::Application));
    let contract = match (time("packetInterval")?, quantity("rate", "bps")?, bits("burst")?) {
        (Some(period), None, None) => Some(Contract::Period(period)),
        (None, Some(rate), Some(burst)) => Some(Contract::Bucket(Setting { rate, burst })),
        (None, None, None) => None,
        _ => bail!("give either packetInterval, or rate and burst"),
    };
    let mut steps = Vec::new();
    for fragment in fields.get("pathFragments").into_iter().filter_map(Value::as_array).flatten() {
        steps.extend(nodes(fragment)?.windows(2).map(|pair: &[usize]| [pair[0], pair[1]]));
    }
    let priority = fields.get("pcp").map(facts::number);
    ensure!(priority.is_none_or(|pcp| (0.0..=7.0).contains(&pcp)), "the pcp must be from 0 to 7");
    Ok(Statement {
        application: application.with_context(|| format!("the network has no application {path}"))?,
        name: text("name")?.map(String::from),
        listeners: fields.get("destination").map(nodes).transpose()?.unwrap_or_default(),
        sends_nothing: entry["destination"].as_array().is_some_and(Vec::is_empty),
        priority,
        packet: bits("packetLength")?,
        contract,
        deadline: time("maxLatency")?,
        steps,
    })
}
