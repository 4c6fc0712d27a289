//! The tc commands of a file, and the qdiscs and filters that they leave on each interface.

use std::collections::BTreeMap;

use skewline_core::Invalid;

use super::shell::{self, Command};
use super::shown;
use super::words::{Words, hexadecimal, not_understood};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::sources::Source;

const INGRESS: u32 = 0xffff;
/// They say nothing of the devices.
const OF_THE_SHELL: [&str; 16] = [
    "set", "echo", "printf", "true", ":", "exit", "return", "sleep", "[", "test", "case", "tr", "sed", "shows",
    "holds", "fail",
];

pub(crate) struct Commands<'a> {
    source: &'a Source,
    /// They stand for what tc has printed, which lacks the filters, and without `-d` the size tables.
    is_shown: bool,
    all: Vec<Step>,
}

struct Step {
    at: usize,
    is_filter: bool,
    verb: String,
    /// Empty where tc has left it out.
    interface: String,
    /// `None` for the root.
    parent: Option<(u32, u32)>,
    handle: Option<u32>,
    overhead: Option<i64>,
    /// The kind, and its options.
    rest: Vec<String>,
}

/// A qdisc or a filter.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    file: &'a Commands<'a>,
    step: &'a Step,
}

/// What is set on one interface.
#[derive(Default)]
pub(super) struct Interface<'a> {
    /// The root has been touched, so the `qdiscs` are all that it has.
    pub(super) is_known: bool,
    pub(super) qdiscs: Vec<Entry<'a>>,
    pub(super) filters: Vec<Entry<'a>>,
}

pub(crate) fn parse<'a>(source: &'a Source, ignored: &[String], notes: &mut Notes) -> Result<Commands<'a>, FileError> {
    let is_shown = source
        .text
        .trim_start()
        .strip_prefix(['[', '{'])
        .is_some_and(|rest| rest.trim_start().starts_with(['{', ']', '"', '}']));
    let commands = match is_shown {
        true => shown::commands(&source.text).map_err(|invalid| source.refuse(None, invalid))?,
        false => shell::commands(&source.text).map_err(|(at, invalid)| source.refuse(Some(at), invalid))?,
    };
    let mut all = Vec::new();
    for command in &commands {
        let step = step(command, notes).map_err(|invalid| source.refuse((!is_shown).then_some(command.at), invalid))?;
        all.extend(step.filter(|step| step.rest.first().is_none_or(|kind| !ignored.contains(kind))));
    }
    if all.is_empty() && !is_shown && !source.text.starts_with("#!") {
        let remedy = "give a YANG instance, tc commands, or the output of `tc -d -j qdisc show`";
        return Err(source.refuse(None, Invalid::new("this has no settings that can be read", remedy)));
    }
    Ok(Commands { source, is_shown, all })
}

/// There is none for a command that sets nothing with tc.
fn step(command: &Command, notes: &mut Notes) -> Result<Option<Step>, Invalid> {
    let is_tc = |word: &str| word == "tc" || word.ends_with("/tc");
    let parts: Vec<_> =
        command.words.iter().flat_map(|word| word.split(|it: char| it.is_whitespace() || "()".contains(it))).collect();
    let sets = parts.windows(2).any(|it| {
        ["qdisc", "filter", "class", "action", "actions"].contains(&it[0])
            && ["add", "replace", "change", "del", "delete"].contains(&it[1])
    });
    let mut words = Words(&command.words);
    let program = words.find(|word| !["sudo", "exec", "command"].contains(word)).unwrap_or_default();
    let refuse = |doubt: &str| {
        Invalid::new(
            format!("this command {doubt}"),
            "write it out plainly, or give the output of `tc -d -j qdisc show`",
        )
    };
    if !is_tc(program) {
        if sets && !["echo", "printf"].contains(&program) {
            return Err(refuse("may run tc elsewhere, or in another way"));
        }
        (!OF_THE_SHELL.contains(&program) && command.doubt.is_none())
            .then(|| notes.add("these commands are not read: {}", program));
        return Ok(None);
    }
    words.all(|word| ["-s", "-d", "-j", "-p", "-r", "-force"].contains(&word).then_some(()));
    let (object, verb) = (words.next().unwrap_or_default(), words.next().unwrap_or("show"));
    if ["show", "list", "ls", "get"].contains(&verb) || object == "-V" {
        return Ok(None);
    }
    command.doubt.map_or(Ok(()), |doubt| Err(refuse(doubt)))?;
    if !["qdisc", "filter"].contains(&object) || !["add", "replace", "change", "del", "delete"].contains(&verb) {
        return Err(not_understood(&format!("{object} {verb}"), "tc"));
    }
    let (verb, interface, rest) = (verb.to_owned(), String::new(), Vec::new());
    let mut step = Step {
        at: command.at,
        is_filter: object == "filter",
        verb,
        interface,
        parent: None,
        handle: None,
        overhead: None,
        rest,
    };
    step.read_place(words)?;
    Ok(Some(step))
}

impl Step {
    fn read_place(&mut self, mut words: Words<'_>) -> Result<(), Invalid> {
        let id = |word: &str| {
            let (major, minor) = word.split_once(':').unwrap_or((word, ""));
            let part = |part: &str| if part.is_empty() { Some(0) } else { hexadecimal(part) };
            Some((part(major)?, part(minor)?))
        };
        while let Some(word) = words.next() {
            match word {
                "dev" => self.interface = words.read(word, |name| Some(name.to_owned()))?,
                "root" => self.parent = None,
                "parent" => {
                    self.parent = words.read(word, |it| if it == "root" { Some(None) } else { id(it).map(Some) })?
                }
                "handle" => self.handle = Some(words.read(word, id)?.0),
                "clsact" | "ingress" => self.parent = Some((INGRESS, 0)),
                "egress" => self.parent = Some((INGRESS, 0xfff3)),
                "stab" => {}
                "overhead" => self.overhead = Some(words.number::<i16>(word)?.into()),
                "linklayer" => words.read(word, |it| (it == "ethernet").then_some(()))?,
                "pref" | "prio" | "priority" => _ = words.number::<u32>(word)?,
                "protocol" => {
                    words.read(word, |it| ["802.1q", "all"].contains(&it.to_lowercase().as_str()).then_some(()))?
                }
                _ => {
                    self.rest = [word].into_iter().chain(words).map(String::from).collect();
                    break;
                }
            }
        }
        Ok(())
    }
}

impl<'a> Commands<'a> {
    pub(crate) fn interfaces(&self) -> Vec<&str> {
        self.all.iter().map(|step| step.interface.as_str()).collect()
    }

    /// Carries them out, on interfaces that have no settings but those of earlier files.
    pub(super) fn run(&'a self, interfaces: &mut BTreeMap<&'a str, Interface<'a>>) -> Result<(), FileError> {
        for step in &self.all {
            let (entry, own, deletes) = (
                Entry { file: self, step },
                interfaces.entry(&step.interface).or_default(),
                step.verb.starts_with("del"),
            );
            let refuse = |problem: &str, remedy: &str| Err(entry.refuse(Invalid::new(problem, remedy)));
            match (step.is_filter, step.parent) {
                (true, Some((INGRESS, _))) if step.verb == "add" => own.filters.push(entry),
                (true, _) if deletes && own.filters.is_empty() => {}
                (true, _) => {
                    return refuse(
                        "only filters that are added at ingress or egress are understood",
                        "take this one out if no flow meets it",
                    );
                }
                (false, Some((INGRESS, _))) => own.filters.retain(|_| !deletes),
                (false, parent) => {
                    if parent.is_some_and(|(major, _)| own.qdiscs.iter().all(|it| it.step.handle != Some(major)))
                        && !deletes
                    {
                        return refuse(
                            "no qdisc before this has the handle of its parent",
                            "give the command that adds that too",
                        );
                    }
                    let old = own.qdiscs.iter().find(|it| it.step.parent == parent).copied();
                    if step.verb == "add" && old.is_some_and(|old| old.step.handle != Some(0) || parent.is_none()) {
                        return refuse(
                            "there is a qdisc here already, so tc would fail",
                            "give one set of commands for each interface",
                        );
                    }
                    // One that keeps its kind and its handle is only changed, and keeps its children.
                    let stays = old.is_some_and(|old| {
                        !deletes
                            && old.kind() == entry.kind()
                            && step.handle.is_none_or(|it| old.step.handle == Some(it))
                    });
                    if stays && step.handle.is_none() && old.is_some_and(|old| own.has_children(old)) {
                        return refuse(
                            "this changes a qdisc that has children, without naming its handle",
                            "add its `handle`",
                        );
                    }
                    own.remove(parent, stays);
                    own.qdiscs.extend((!deletes).then_some(entry));
                    own.is_known = true;
                }
            }
        }
        Ok(())
    }
}

impl<'a> Interface<'a> {
    fn remove(&mut self, parent: Option<(u32, u32)>, keeps_children: bool) {
        let Some(place) = self.qdiscs.iter().position(|it| it.step.parent == parent) else { return };
        let handle = self.qdiscs.remove(place).step.handle.filter(|_| !keeps_children);
        while let Some(child) = self.qdiscs.iter().find_map(|it| it.step.parent.filter(|it| Some(it.0) == handle)) {
            self.remove(Some(child), false);
        }
    }

    fn has_children(&self, parent: Entry<'_>) -> bool {
        self.qdiscs.iter().filter_map(|it| it.step.parent).any(|(major, _)| Some(major) == parent.step.handle)
    }

    pub(super) fn root(&self) -> Option<Entry<'a>> {
        self.qdiscs.iter().find(|it| it.step.parent.is_none()).copied()
    }

    /// In the class of a `parent` with this number.
    pub(super) fn child(&self, parent: Entry<'_>, class: u32) -> Option<Entry<'a>> {
        // The kernel's own qdiscs all have the handle zero, and no children but under a root.
        let handle = parent.step.handle.filter(|&handle| handle != 0 || parent.step.parent.is_none())?;
        let is_it = |(major, minor): (u32, u32)| {
            major == handle && (minor == class || (minor == 0 && parent.step.parent.is_some()))
        };
        self.qdiscs.iter().find(|it| it.step.parent.is_some_and(is_it)).copied()
    }
}

impl<'a> Entry<'a> {
    pub(super) fn kind(&self) -> &'a str {
        self.step.rest.first().map_or("", String::as_str)
    }

    pub(super) fn options(&self) -> Words<'a> {
        Words(self.step.rest.get(1..).unwrap_or_default())
    }

    /// In bytes, by its size table. There is none where that is not known.
    pub(super) fn overhead(&self) -> Option<i64> {
        self.step.overhead.or((!self.file.is_shown).then_some(0))
    }

    pub(super) fn states_order(&self) -> bool {
        self.file.source.text.contains(super::HIGHEST_FIRST)
    }

    pub(super) fn is_at_egress(&self) -> bool {
        self.step.parent == Some((INGRESS, 0xfff3))
    }

    pub(super) fn refuse(&self, invalid: Invalid) -> FileError {
        match self.file.is_shown {
            true => {
                self.file.source.refuse(None, invalid.within(format!("{} {}", self.step.interface, self.kind()).trim()))
            }
            false => self.file.source.refuse(Some(self.step.at), invalid),
        }
    }
}
