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
/// The programs that a script may run beside tc. The first change nothing, and the others nothing that tc has set.
const IDLE: &str = ": true echo printf sleep cat date uname";
const UNREAD: &str = "ip ifconfig bridge ethtool modprobe sysctl ptp4l phc2sys pmc systemctl";
const AS_WRITTEN: &str = "the commands of {} are taken to succeed, on interfaces without a qdisc; only what `tc -d -j qdisc show` prints tells what is loaded";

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
    /// The step's, in one spelling.
    parent: Option<(u32, u32)>,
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
    let is_script =
        source.text.starts_with("#!") || source.text.split(|it: char| !it.is_alphanumeric()).any(|word| word == "tc");
    if !is_shown && !is_script {
        let remedy = "give a YANG instance, tc commands, or the output of `tc -d -j qdisc show`";
        return Err(source.refuse(None, Invalid::new("this has no settings that can be read", remedy)));
    }
    let commands = match is_shown {
        true => shown::commands(&source.text).map_err(|invalid| source.refuse(None, invalid))?,
        false => shell::commands(&source.text).map_err(|(at, invalid)| source.refuse(Some(at), invalid))?,
    };
    let mut all = Vec::new();
    for command in &commands {
        let step = step(command, ignored, notes)
            .map_err(|invalid| source.refuse((!is_shown).then_some(command.at), invalid))?;
        all.extend(step.filter(|step| step.rest.first().is_none_or(|kind| !ignored.contains(kind))));
    }
    if !all.is_empty() && !is_shown {
        notes.add(AS_WRITTEN, source.path.display().to_string());
    }
    Ok(Commands { source, is_shown, all })
}

fn is_tc(word: &str) -> bool {
    word == "tc" || word.ends_with("/tc")
}

/// Whether `ip` may run other commands, or move an interface to another namespace, which drops its qdiscs.
fn leaves_host(arguments: &[String]) -> bool {
    const WAYS: [&str; 3] = ["netns", "vrf", "batch"];
    // Its options and its object may be cut short.
    let object = arguments.iter().position(|word| !word.starts_with('-')).unwrap_or(arguments.len());
    let mut leading = arguments.iter().take(object + 1).map(|word| word.trim_start_matches('-'));
    leading.any(|word| WAYS.iter().any(|way| way.starts_with(word)))
        || arguments.windows(2).any(|it| it[0] != "dev" && (is_tc(&it[1]) || WAYS.contains(&it[1].as_str())))
}

/// There is none for a command that sets nothing with tc.
fn step(command: &Command, ignored: &[String], notes: &mut Notes) -> Result<Option<Step>, Invalid> {
    let mut words = Words(&command.words);
    let program = words.find(|&word| word != "sudo").unwrap_or_default();
    if !is_tc(program) {
        let is_among = |names: &str| names.split(' ').any(|name| Some(name) == program.rsplit('/').next());
        let sets_variable = is_among("printf") && words.0.first().is_some_and(|it| it.starts_with("-v"));
        if sets_variable || (is_among("ip") && leaves_host(words.0)) {
            let remedy = "leave it out, or give the output of `tc -d -j qdisc show`";
            return Err(Invalid::new("this command may run tc elsewhere, or in another way", remedy));
        } else if is_among(UNREAD) {
            notes.add("these commands are not read: {}", program);
        } else if !is_among(IDLE) && !ignored.iter().any(|name| name == program) {
            let remedy =
                format!("if it sets nothing, give --ignore '{program}'; or give the output of `tc -d -j qdisc show`");
            return Err(Invalid::new(format!("`{program}` may run tc elsewhere, or in another way"), remedy));
        }
        return Ok(None);
    }
    if command.words.iter().flat_map(|word| word.chars()).any(|it| it.is_whitespace() && !it.is_ascii()) {
        return Err(Invalid::new("this command has a no-break space or the like", "put a plain space in its place"));
    }
    words.leading(|word| ["-s", "-d", "-j", "-p", "-r", "-force"].contains(&word).then_some(()));
    let (object, verb) = (words.next().unwrap_or_default(), words.next().unwrap_or("show"));
    if ["show", "list", "ls", "get"].contains(&verb) || object == "-V" {
        return Ok(None);
    }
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
        let mut is_placed = false;
        while let Some(word) = words.next() {
            is_placed |= ["root", "parent", "clsact", "ingress", "egress"].contains(&word);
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
                "pref" | "prio" | "priority" if self.is_filter => _ = words.number::<u32>(word)?,
                "protocol" => {
                    words.read(word, |it| ["802.1q", "all"].contains(&it.to_lowercase().as_str()).then_some(()))?
                }
                _ => {
                    self.rest = [word].into_iter().chain(words).map(String::from).collect();
                    break;
                }
            }
        }
        is_placed
            .then_some(())
            .ok_or_else(|| Invalid::new("this has no `root` or `parent`, so tc would fail", "add it"))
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
                Entry { file: self, step, parent: step.parent },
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
                (false, _) => own.change(entry).or_else(|(problem, remedy)| refuse(problem, remedy))?,
            }
        }
        Ok(())
    }
}

impl<'a> Interface<'a> {
    /// Fails, with a problem and a remedy, where the kernel would not do just what the `entry` says.
    fn change(&mut self, mut entry: Entry<'a>) -> Result<(), (&'static str, &'static str)> {
        let (step, deletes) = (entry.step, entry.is_deletion());
        let holder = |handle: u32| self.qdiscs.iter().find(|it| it.step.handle == Some(handle) && !it.is_deletion());
        let above = entry.parent.and_then(|(major, _)| holder(major));
        // cbs has one class, whatever number it is given.
        entry.parent = entry
            .parent
            .map(|(major, minor)| (major, if above.is_some_and(|it| it.kind() == "cbs") { 1 } else { minor }));
        if !deletes && entry.parent.is_some() && above.is_none() {
            return Err(("no qdisc before this has the handle of its parent", "give the command that adds that too"));
        }
        let old = self.qdiscs.iter().find(|it| it.parent == entry.parent && !it.is_deletion()).copied();
        let is_same = old.is_some_and(|old| step.handle.is_none_or(|it| old.step.handle == Some(it)));
        let is_alike = old.is_some_and(|old| old.kind() == entry.kind());
        // The kernel then changes the old one, which keeps its children.
        let is_changed = is_same && (step.handle.is_some() || is_alike);
        let loses_handle = step.handle.is_none() && old.is_some_and(|old| self.has_children(old));
        match (step.verb.as_str(), old) {
            (_, Some(_)) if deletes && !(is_same && (is_alike || entry.kind().is_empty())) => {
                return Err((
                    "the qdisc here is not the one that this names, so tc would fail",
                    "delete it by its place alone",
                ));
            }
            _ if deletes => {}
            _ if !is_same
                && step.handle.is_some_and(|it| it != 0 && entry.parent.is_some() && holder(it).is_some()) =>
            {
                return Err(("another qdisc has this handle, so tc would fail", "give each its own"));
            }
            ("add", Some(old)) if old.step.handle != Some(0) || entry.parent.is_none() => {
                return Err((
                    "there is a qdisc here already, so tc would fail",
                    "give one set of commands for each interface",
                ));
            }
            ("change", _) if !is_same => {
                return Err(("no command before this adds the qdisc that it changes", "give that too"));
            }
            _ if is_changed && (!is_alike || entry.parent.is_none() || loses_handle) => {
                let remedy = "delete it first, or give the output of `tc -d -j qdisc show`";
                return Err(("this changes a qdisc that is running, which the kernel does only in part", remedy));
            }
            _ => {}
        }
        self.remove(entry.parent, !deletes && is_changed);
        // A class whose qdisc is deleted is not as it was before it had one.
        self.qdiscs.extend((!deletes || (entry.parent.is_some() && !self.qdiscs.is_empty())).then_some(entry));
        self.is_known = true;
        Ok(())
    }

    fn remove(&mut self, parent: Option<(u32, u32)>, keeps_children: bool) {
        let Some(place) = self.qdiscs.iter().position(|it| it.parent == parent) else { return };
        let handle = Some(self.qdiscs.remove(place))
            .filter(|it| !keeps_children && !it.is_deletion())
            .and_then(|it| it.step.handle);
        while let Some(child) = self.qdiscs.iter().find_map(|it| it.parent.filter(|it| Some(it.0) == handle)) {
            self.remove(Some(child), false);
        }
    }

    fn has_children(&self, parent: Entry<'_>) -> bool {
        self.qdiscs.iter().filter_map(|it| it.parent).any(|(major, _)| Some(major) == parent.step.handle)
    }

    /// Whether tc has shown the qdiscs that the kernel puts into each class of the root.
    pub(super) fn shows_all_classes(&self) -> bool {
        self.qdiscs.iter().any(|it| it.is_the_kernels_own() && it.parent.is_some())
    }

    pub(super) fn root(&self) -> Option<Entry<'a>> {
        self.qdiscs.iter().find(|it| it.parent.is_none()).copied()
    }

    /// In the class of a `parent` with this number.
    pub(super) fn child(&self, parent: Entry<'_>, class: u32) -> Option<Entry<'a>> {
        // The kernel's own qdiscs all have the handle zero, and no children but under a root.
        let handle = parent.step.handle.filter(|&handle| handle != 0 || parent.parent.is_none())?;
        self.qdiscs.iter().find(|it| it.parent == Some((handle, class))).copied()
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

    /// Whether it is a command, and not what tc has shown.
    pub(super) fn is_command(&self) -> bool {
        !self.file.is_shown
    }

    pub(super) fn is_deletion(&self) -> bool {
        self.step.verb.starts_with("del")
    }

    pub(super) fn is_the_kernels_own(&self) -> bool {
        self.step.handle == Some(0)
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
