//! All that a dry run reports: every module with its parameters, and every step of a few frames.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

use crate::process::{self, Line};
use crate::sighting::{Resolution, Sighting};

pub(crate) struct Facts {
    pub(crate) run: Run,
    /// Where it ran, and so where relative file names start.
    pub(crate) folder: PathBuf,
    pub(crate) resolution: Resolution,
    /// Parents come before their children, and siblings in their order in NED.
    pub(crate) modules: Vec<Module>,
    index_of: HashMap<usize, usize>,
    children: HashMap<usize, Vec<usize>>,
    /// Each with its note.
    pub(crate) sightings: Vec<(Sighting, String)>,
    /// Whether the dry run ended with no frame left in the network.
    pub(crate) drained: bool,
    /// The applications that had not sent their few frames when the dry run ran out of events.
    pub(crate) cut_short: BTreeSet<usize>,
    /// The forwarding tables in which learning replaced an entry that was given.
    pub(crate) relearned_tables: BTreeSet<usize>,
    /// The error that stopped the dry run, after the network was initialized.
    pub(crate) failure: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Run {
    pub(crate) config: String,
    /// Those of this run, such as `$rate=8`.
    pub(crate) iteration_variables: String,
    time_exponent: i32,
    pub(crate) time_limit: Option<f64>,
    /// The key and the value of each ini line that sets a parameter or a type.
    pub(crate) lines: Vec<(String, String)>,
    /// The model has no configurator, so the dry run added one that only collects ini lines.
    pub(crate) added_configurator: bool,
    /// Whether INET's credit gate works in this build.
    pub(crate) spends_credit: bool,
    /// A forwarding table whose entries age within the time limit.
    pub(crate) aging_table: Option<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct End {
    pub(crate) time: i64,
    drained: bool,
    cut_short: BTreeSet<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ModuleKind {
    Node,
    Interface,
    Application,
    Part,
}

#[derive(Deserialize)]
pub(crate) struct Module {
    pub(crate) id: usize,
    pub(crate) parent: Option<usize>,
    pub(crate) kind: ModuleKind,
    component: Component,
    pub(crate) typename_line: Option<IniLine>,
    /// The clock that an `AtsMeter` has found for itself.
    pub(crate) meter_clock: Option<usize>,
    /// An interface's, in bytes, which a configurator may have set.
    pub(crate) mtu: Option<i64>,
    pub(crate) outputs: Vec<Connection>,
}

/// A module or a channel.
#[derive(Deserialize)]
pub(crate) struct Component {
    /// Without the network's name.
    pub(crate) path: String,
    pub(crate) ned_type: String,
    pub(crate) class: String,
    pub(crate) parameters: BTreeMap<String, Parameter>,
}

#[derive(Deserialize)]
pub(crate) struct Parameter {
    /// Quantities are in seconds, bits, bit/s and ppm. For an expression, this is one draw.
    pub(crate) value: Value,
    pub(crate) line: Option<IniLine>,
    /// Only a volatile parameter keeps its expression.
    pub(crate) expression: Option<String>,
    /// The module that a path leads to.
    pub(crate) target: Option<usize>,
}

#[derive(Deserialize)]
pub(crate) struct IniLine {
    pub(crate) key: String,
    pub(crate) value: String,
    place: String,
}

#[derive(Deserialize)]
pub(crate) struct Connection {
    pub(crate) to: usize,
    /// Of the gate there, in its vector.
    pub(crate) index: usize,
    pub(crate) channels: Vec<Component>,
}

impl Facts {
    /// Runs `command` as a dry run.
    pub(crate) fn gather(mut command: Command) -> Result<Self> {
        const DAMAGED: &str = "the plugin's report cannot be read; build the plugin again";
        let (mut run, mut end, mut modules, mut sightings) = (None::<Run>, None::<End>, Vec::new(), Vec::new());
        let mut relearned_tables = BTreeSet::new();
        let folder = command.get_current_dir().map(PathBuf::from).unwrap_or_default();
        command.env("SKEWLINE_REPORT", "dry-run");
        let outcome = process::follow(command, |line| {
            match line {
                Line::Record(b'S', record) => {
                    let (sighting, note) = Sighting::parse(record).context(DAMAGED)?;
                    sightings.push((sighting, note.to_owned()));
                }
                Line::Record(b'M', json) => modules.push(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'R', json) => run = Some(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'E', json) => end = Some(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'L', table) => relearned_tables.extend([table.parse::<usize>().context(DAMAGED)?]),
                _ => {}
            }
            Ok(ControlFlow::Continue(()))
        });
        let Some(run) = run else { return outcome.and_then(|_| None.context("OMNeT++ ran no simulation")) };
        let mut children = HashMap::<_, Vec<_>>::new();
        for (index, module) in modules.iter().enumerate() {
            let module: &Module = module;
            module.parent.into_iter().for_each(|parent| children.entry(parent).or_default().push(index));
        }
        let End { drained, cut_short, .. } = end.unwrap_or_default();
        Ok(Self {
            resolution: Resolution::new(run.time_exponent)?,
            run,
            folder,
            index_of: modules.iter().enumerate().map(|(index, module)| (module.id, index)).collect(),
            children,
            modules,
            sightings,
            drained,
            cut_short,
            relearned_tables,
            failure: outcome.err().map(|error| format!("{error:#}")),
        })
    }

    /// There is none for a module that the run itself created.
    pub(crate) fn find(&self, id: usize) -> Option<&Module> {
        self.index_of.get(&id).map(|&index| &self.modules[index])
    }

    /// For an id that came from another module's description.
    pub(crate) fn module(&self, id: usize) -> &Module {
        &self.modules[self.index_of[&id]]
    }

    /// `module`, its parent, and so on.
    pub(crate) fn lineage<'a>(&'a self, module: &'a Module) -> impl Iterator<Item = &'a Module> {
        std::iter::successors(Some(module), |module| module.parent.map(|parent| self.module(parent)))
    }

    /// The innermost module of this `kind` that `module` is, or lies in.
    pub(crate) fn around<'a>(&'a self, module: &'a Module, kind: ModuleKind) -> Option<&'a Module> {
        self.lineage(module).find(|module| module.kind == kind)
    }

    pub(crate) fn children(&self, module: &Module) -> impl Iterator<Item = &Module> + use<'_> {
        self.children.get(&module.id).into_iter().flatten().map(|&index| &self.modules[index])
    }

    /// `module` and all that it contains.
    pub(crate) fn family<'a>(&'a self, module: &'a Module) -> Vec<&'a Module> {
        let mut family = vec![module];
        for next in 0.. {
            let Some(&parent) = family.get(next) else { break };
            family.extend(self.children(parent));
        }
        family
    }

    pub(crate) fn of_class<'a>(&'a self, class: &'a str) -> impl Iterator<Item = &'a Module> {
        self.modules.iter().filter(move |module| module.class == class)
    }

    pub(crate) fn at_path(&self, path: &str) -> Option<&Module> {
        self.modules[1..].iter().find(|module| module.path == path)
    }

    /// The module that the parameter `name` of `module` leads to.
    pub(crate) fn target(&self, module: &Module, name: &str) -> Option<&Module> {
        self.find(module.parameters.get(name)?.target?)
    }
}

impl std::ops::Deref for Module {
    type Target = Component;

    fn deref(&self) -> &Component {
        &self.component
    }
}

impl Component {
    /// With its index, if it is in a vector.
    pub(crate) fn name(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    pub(crate) fn type_name(&self) -> &str {
        self.ned_type.rsplit('.').next().unwrap_or_default()
    }

    /// Null if there is no such parameter.
    pub(crate) fn value(&self, name: &str) -> &Value {
        self.parameters.get(name).map_or(&Value::Null, |parameter| &parameter.value)
    }

    /// NaN if there is no such parameter.
    pub(crate) fn number(&self, name: &str) -> f64 {
        number(self.value(name))
    }

    pub(crate) fn text(&self, name: &str) -> &str {
        self.value(name).as_str().unwrap_or_default()
    }

    pub(crate) fn is_set_in_ini(&self, name: &str) -> bool {
        self.parameters.get(name).is_some_and(|parameter| parameter.line.is_some())
    }

    /// The parameter's full name, and the ini line that sets it.
    pub(crate) fn cite(&self, name: &str) -> String {
        let line = self.parameters.get(name).and_then(|parameter| parameter.line.as_ref());
        format!("{}.{name}{}", self.path, line.map(|line| format!(" ({})", line.place())).unwrap_or_default())
    }
}

impl IniLine {
    /// The file's name and the line's number.
    pub(crate) fn place(&self) -> &str {
        self.place.rsplit('/').next().filter(|place| !place.is_empty()).unwrap_or("on the command line")
    }
}

/// A number or a quantity. Infinity and NaN come as strings.
pub(crate) fn number(value: &Value) -> f64 {
    let value = value.get("quantity").unwrap_or(value);
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(f64::NAN)
}
