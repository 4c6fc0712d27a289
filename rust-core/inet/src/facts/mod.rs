//! What the plugin reports of a model, before any of it is judged: every module, and every step of a few frames.

mod expression;
mod module;
mod sample;

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::catalogue::Role;
use crate::process::{DAMAGED, Line, Records};
use crate::sighting::{Address, Resolution, Sighting};
pub(crate) use expression::{Expression, Span};
pub(crate) use module::{Component, Module, ModuleKind, Parameter, number};
pub(crate) use sample::Sample;

/// All that a dry run reports.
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
    pub(crate) entries: Vec<TableEntry>,
    /// For each destination of a frame, the interfaces that have that address or have joined that group.
    pub(crate) owners: HashMap<Address, Vec<usize>>,
    pub(crate) end: End,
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
    /// Some parameter got a random value while the network was built.
    pub(crate) drew_parameters: bool,
    /// Whether INET's credit gate works in this build.
    pub(crate) spends_credit: bool,
    pub(crate) inet_version: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct End {
    pub(crate) time: i64,
    /// No frame was left in the network.
    pub(crate) drained: bool,
    /// The applications that had not sent their few frames when the dry run ran out of events.
    pub(crate) cut_short: BTreeSet<usize>,
    /// A module that kept handling events while time stood still.
    pub(crate) stalled_in: Option<usize>,
    /// A sample run went on for as long as the model does.
    reached_limit: bool,
}

/// A unicast entry that a forwarding table had at some time.
#[derive(Deserialize)]
pub(crate) struct TableEntry {
    pub(crate) table: usize,
    pub(crate) address: u64,
    pub(crate) interface: usize,
    pub(crate) origin: EntryOrigin,
}

/// Only lasting and kept entries forward the dry run's frames.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EntryOrigin {
    Lasting,
    /// It is given, and ages within the time limit.
    Aging,
    /// The same, but this dry run was told to keep it.
    Kept,
    Learned,
    /// It is learned in place of a lasting one.
    Relearned,
}

impl EntryOrigin {
    pub(crate) fn forwards(self) -> bool {
        matches!(self, Self::Lasting | Self::Kept)
    }
}

#[derive(Deserialize)]
struct Owners {
    address: Address,
    interfaces: Vec<usize>,
}

impl Facts {
    /// From the `records` of a dry run in this `folder`.
    pub(crate) fn gather(records: impl Records, folder: PathBuf) -> Result<Self> {
        let (mut run, mut end, mut modules) = (None::<Run>, End::default(), Vec::<Module>::new());
        let (mut sightings, mut entries, mut owners) = (Vec::new(), Vec::new(), HashMap::new());
        let outcome = records.follow(|line| {
            match line {
                Line::Record(b'S', record) => {
                    let (sighting, note) = Sighting::parse(record).context(DAMAGED)?;
                    sightings.push((sighting, note.to_owned()));
                }
                Line::Record(b'M', json) => modules.push(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'R', json) => run = Some(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'T', json) => entries.push(serde_json::from_str(json).context(DAMAGED)?),
                Line::Record(b'E', json) => end = serde_json::from_str(json).context(DAMAGED)?,
                Line::Record(b'A', json) => {
                    let Owners { address, interfaces } = serde_json::from_str(json).context(DAMAGED)?;
                    owners.insert(address, interfaces);
                }
                _ => {}
            }
            Ok(ControlFlow::Continue(()))
        });
        let Some(run) = run else { return outcome.and_then(|_| None.context("OMNeT++ ran no simulation")) };
        let mut children = HashMap::<_, Vec<_>>::new();
        for (index, module) in modules.iter_mut().enumerate() {
            module.parent.into_iter().for_each(|parent| children.entry(parent).or_default().push(index));
            let channels = module.outputs.iter_mut().flat_map(|output| &mut output.channels);
            channels.chain([&mut module.component]).for_each(|component| component.role = Role::of(&component.class));
        }
        Ok(Self {
            resolution: Resolution::new(run.time_exponent)?,
            run,
            folder,
            index_of: modules.iter().enumerate().map(|(index, module)| (module.id, index)).collect(),
            children,
            modules,
            sightings,
            entries,
            owners,
            end,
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

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Module> {
        self.modules.iter().filter(move |module| module.role == role)
    }

    /// Those among the family of `module`.
    pub(crate) fn parts<'a>(&'a self, module: &'a Module, role: Role) -> impl Iterator<Item = &'a Module> {
        self.family(module).into_iter().filter(move |part| part.role == role)
    }

    pub(crate) fn at_path(&self, path: &str) -> Option<&Module> {
        self.modules[1..].iter().find(|module| module.path == path)
    }

    /// The module that the parameter `name` of `module` leads to.
    pub(crate) fn target(&self, module: &Module, name: &str) -> Option<&Module> {
        self.find(module.parameters.get(name)?.target?)
    }
}
