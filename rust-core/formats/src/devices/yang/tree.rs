//! An instance as a tree, whatever its encoding. Each leaf remembers whether it has been read, so none goes unnoticed.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt;
use std::rc::Rc;
use std::str::FromStr;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use skewline_core::Invalid;

use crate::FileError;
use crate::devices::sources::Source;
use crate::import::xml;

/// What NETCONF and RESTCONF put around an instance.
const ENVELOPES: [&str; 5] = ["rpc", "rpc-reply", "edit-config", "config", "data"];
/// Beside it, in an `edit-config`.
const INSTRUCTIONS: [&str; 4] = ["target", "default-operation", "test-option", "error-option"];

pub(crate) struct Element<'a> {
    source: &'a Source,
    at: Option<usize>,
    module: Rc<str>,
    name: String,
    value: Option<String>,
    children: Vec<Self>,
    is_read: Cell<bool>,
}

/// A root for the file. Elements with a name that is `ignored` are left out.
pub(crate) fn parse<'a>(source: &'a Source, ignored: &[String]) -> Result<Element<'a>, FileError> {
    let mut root = Element::new(source, None, "".into(), "");
    if source.text.trim_start().starts_with('<') {
        root.children = from_xml(source)?;
    } else {
        let mut reader = serde_json::Deserializer::from_str(&source.text);
        let mut holder = Element::new(source, None, "".into(), "");
        let seed = Member { parent: &mut holder, key: "" };
        seed.deserialize(&mut reader).and_then(|()| reader.end()).map_err(|error| {
            FileError::new(
                &source.path,
                Some(error.line()),
                Invalid::new(error.to_string(), "write JSON as in RFC 7951"),
            )
        })?;
        root = holder.children.pop().unwrap_or(root);
    }
    while let Some(place) = root.children.iter().position(|it| ENVELOPES.contains(&it.name.as_str())) {
        let inner = root.children.remove(place).children;
        root.children.extend(inner.into_iter().filter(|it| !INSTRUCTIONS.contains(&it.name.as_str())));
    }
    root.prune(ignored);
    Ok(root)
}

/// Such a file may have several elements at its top.
fn from_xml(source: &Source) -> Result<Vec<Element<'_>>, FileError> {
    let text = source.text.trim_end().trim_end_matches("]]>]]>");
    let body = text.find("?>").filter(|_| text.trim_start().starts_with("<?xml")).map_or(0, |end| end + 2);
    let wrapped = format!("<r>{}{}</r>", "\n".repeat(text[..body].matches('\n').count()), &text[body..]);
    let place = |at: usize| (at + text.len() + "</r>".len()).saturating_sub(wrapped.len()).min(text.len());
    let document = xml::parse(&wrapped).map_err(|(at, invalid)| source.refuse(Some(place(at)), invalid))?;
    fn convert<'a>(
        source: &'a Source,
        node: roxmltree::Node<'_, '_>,
        place: &dyn Fn(usize) -> usize,
    ) -> Result<Element<'a>, FileError> {
        let (name, at) = (node.tag_name(), Some(place(node.range().start)));
        if node.attributes().any(|it| it.name() == "operation" && ["delete", "remove"].contains(&it.value())) {
            return Err(
                source.refuse(at, Invalid::new("this takes a setting away", "give the settings as they then are"))
            );
        }
        let module = name.namespace().and_then(|all| all.rsplit(':').next()).unwrap_or_default();
        let mut element = Element::new(source, at, module.into(), name.name());
        let children = node.children().filter(roxmltree::Node::is_element).map(|child| convert(source, child, place));
        element.children = children.collect::<Result<_, _>>()?;
        let text: String = node.children().filter(roxmltree::Node::is_text).filter_map(|it| it.text()).collect();
        element.value = Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        Ok(element)
    }
    Ok(convert(source, document.root_element(), &place)?.children)
}

/// Adds what a JSON member holds to its `parent`: an element for each item of a list. Keys that are there twice both count.
struct Member<'m, 'a> {
    parent: &'m mut Element<'a>,
    key: &'m str,
}

impl<'a> Member<'_, 'a> {
    fn add(&mut self, value: Option<String>) -> &mut Element<'a> {
        let (module, name) =
            self.key.split_once(':').map_or((self.parent.module.clone(), self.key), |it| (it.0.into(), it.1));
        self.parent.children.push(Element { value, ..Element::new(self.parent.source, None, module, name) });
        self.parent.children.last_mut().expect("it has just been added")
    }

    fn leaf<E>(mut self, value: impl ToString) -> Result<(), E> {
        self.add(Some(value.to_string().trim().to_owned()));
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Member<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YANG instance")
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_unit<E>(mut self) -> Result<(), E> {
        self.add(None);
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Member { parent: self.parent, key: self.key })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let parent = self.add(None);
        while let Some(key) = members.next_key::<String>()? {
            members.next_value_seed(Member { parent, key: &key })?;
        }
        // Annotations say where a value comes from.
        parent.children.retain(|it| !it.name.starts_with('@') && !it.module.starts_with('@'));
        Ok(())
    }
}

impl<'a> Element<'a> {
    fn new(source: &'a Source, at: Option<usize>, module: Rc<str>, name: &str) -> Self {
        Self { source, at, module, name: name.to_owned(), value: None, children: Vec::new(), is_read: Cell::new(false) }
    }

    fn prune(&mut self, ignored: &[String]) {
        self.children.retain(|child| !ignored.contains(&child.name));
        self.children.iter_mut().for_each(|child| child.prune(ignored));
    }

    /// Refuses the first leaf that nothing has read, unless it lies within something that `is_harmless`.
    pub(super) fn check_read(&self, is_harmless: &dyn Fn(&str, &str) -> bool) -> Result<(), FileError> {
        if self.is_read.get() || is_harmless(&self.module, &self.name) {
            return Ok(());
        }
        // An empty element is a container if its model is one of ours, and may be a flag if it is not.
        if self.value.is_some() || (self.children.is_empty() && !is_standard(&self.module)) {
            let problem = format!(
                "`{}` of {} is not understood",
                self.name,
                if self.module.is_empty() { "no module" } else { &self.module }
            );
            let remedy =
                format!("if it has no bearing on timing, give --ignore {}, or the name of what holds it", self.name);
            return Err(self.source.refuse(self.at, Invalid::new(problem, remedy)));
        }
        self.children.iter().try_for_each(|child| child.check_read(is_harmless))
    }
}

/// A file may leave its namespaces out.
pub(super) fn is_standard(module: &str) -> bool {
    module.is_empty() || module.starts_with("ieee802-") || module.starts_with("ietf-")
}

/// The elements that stand for one and the same thing, in one file or in several. There may be none.
#[derive(Clone)]
pub(super) struct View<'a> {
    all: Vec<&'a Element<'a>>,
    /// The nearest that is there, for errors.
    anchor: &'a Element<'a>,
}

impl<'a> View<'a> {
    /// There is at least one of the `roots`.
    pub(super) fn of(roots: Vec<&'a Element<'a>>) -> Self {
        Self { anchor: roots[0], all: roots }
    }

    fn with(&self, all: Vec<&'a Element<'a>>) -> Self {
        Self { anchor: all.first().copied().unwrap_or(self.anchor), all }
    }

    pub(super) fn exists(&self) -> bool {
        !self.all.is_empty()
    }

    /// The `path` has names between slashes.
    pub(super) fn at(&self, path: &str) -> Self {
        path.split('/').fold(self.clone(), |view, name| {
            view.with(view.all.iter().flat_map(|it| &it.children).filter(|child| child.name == name).collect())
        })
    }

    pub(super) fn and(&self, other: &Self) -> Self {
        self.with([&self.all[..], &other.all].concat())
    }

    /// At any depth, the elements that have a child of this `name`.
    pub(super) fn holders_of(&self, name: &str) -> Self {
        let (mut found, mut waiting) = (Vec::new(), self.all.clone());
        waiting.reverse();
        while let Some(next) = waiting.pop() {
            match next.children.iter().any(|child| child.name == name) {
                true => found.push(next),
                false => waiting.extend(next.children.iter().rev()),
            }
        }
        self.with(found)
    }

    fn grouped(&self, key: impl Fn(&Self) -> Result<String, FileError>) -> Result<Vec<Self>, FileError> {
        let (mut groups, mut places) = (Vec::<Self>::new(), HashMap::new());
        for own in self.each() {
            let place = *places.entry(key(&own)?).or_insert(groups.len());
            match groups.get_mut(place) {
                Some(group) => group.all.extend(own.all),
                None => groups.push(own),
            }
        }
        Ok(groups)
    }

    /// Of a list with these `keys`.
    pub(super) fn entries(&self, keys: &[&str]) -> Result<Vec<Self>, FileError> {
        self.grouped(|entry| keys.iter().map(|key| Ok(entry.required::<String>(key)? + "\n")).collect())
    }

    /// The same where the key is a number, in its order.
    pub(super) fn numbered(&self, key: &str) -> Result<Vec<(u32, Self)>, FileError> {
        let entries = self.grouped(|entry| Ok(entry.required::<u32>(key)?.to_string()))?;
        let mut entries =
            entries.into_iter().map(|it| Ok((it.required(key)?, it))).collect::<Result<Vec<_>, FileError>>()?;
        entries.sort_by_key(|entry| entry.0);
        Ok(entries)
    }

    /// Each element by itself.
    pub(super) fn each(&self) -> Vec<Self> {
        self.all.iter().map(|&element| self.with(vec![element])).collect()
    }

    pub(super) fn by_module(&self) -> Result<Vec<Self>, FileError> {
        self.grouped(|it| Ok(it.module().to_owned()))
    }

    pub(super) fn module(&self) -> &'a str {
        &self.anchor.module
    }

    /// Of a leaf-list.
    pub(super) fn texts(&self, path: &str) -> Vec<&'a str> {
        let leaves = self.at(path).all.into_iter().filter(|leaf| leaf.children.is_empty());
        leaves.inspect(|leaf| leaf.is_read.set(true)).map(|leaf| leaf.value.as_deref().unwrap_or_default()).collect()
    }

    fn only<T: PartialEq>(&self, path: &str, read: impl Fn(&'a str) -> Option<T>) -> Result<Option<T>, FileError> {
        let mut known = None;
        for text in self.texts(path) {
            let unreadable = || self.at(path).refuse(format!("`{text}` is no value of this leaf"), "see its model");
            let value = read(text).ok_or_else(unreadable)?;
            if known.as_ref().is_some_and(|known| *known != value) {
                let files: Vec<_> = self.at(path).all.iter().map(|it| it.source.path.display().to_string()).collect();
                return Err(self
                    .at(path)
                    .refuse(format!("it has different values in {}", files.join(" and ")), "keep one"));
            }
            known = Some(value);
        }
        Ok(known)
    }

    pub(super) fn leaf<T: FromStr + PartialEq>(&self, path: &str) -> Result<Option<T>, FileError> {
        self.only(path, |text| text.parse().ok())
    }

    pub(super) fn required<T: FromStr + PartialEq>(&self, path: &str) -> Result<T, FileError> {
        self.leaf(path)?.ok_or_else(|| self.refuse(format!("`{path}` is missing"), "add it"))
    }

    /// An identity or an enumeration, without a prefix.
    pub(super) fn word(&self, path: &str) -> Result<Option<&'a str>, FileError> {
        self.only(path, |text| text.rsplit(':').next())
    }

    /// The same if it must be one of these `words`: its place among them.
    pub(super) fn choice(&self, path: &str, words: &[&str]) -> Result<Option<usize>, FileError> {
        self.only(path, |text| words.iter().position(|word| Some(*word) == text.rsplit(':').next()))
    }

    /// The leaves with these `names` have no bearing on timing, wherever they are within it. Others must still be read.
    pub(super) fn know(&self, names: &str) {
        let mut waiting = self.all.clone();
        while let Some(next) = waiting.pop() {
            waiting.extend(&next.children);
            let is_known = next.children.is_empty() && names.split_whitespace().any(|name| name == next.name);
            next.is_read.set(next.is_read.get() || is_known);
        }
    }

    /// Only for what no frame of the scenario meets.
    pub(super) fn pass_over(&self) {
        self.all.iter().for_each(|element| element.is_read.set(true));
    }

    /// The same for the entries of its lists that nothing refers to, which shows in that only their key has been read.
    pub(super) fn pass_over_unread_entries(&self) {
        let is_idle = |entry: &&Element<'_>| entry.children.iter().filter(|leaf| leaf.is_read.get()).count() <= 1;
        self.all.iter().flat_map(|it| &it.children).filter(is_idle).for_each(|entry| entry.is_read.set(true));
    }

    pub(super) fn refuse(&self, problem: impl Into<String>, remedy: impl Into<String>) -> FileError {
        let Element { source, at, name, .. } = self.anchor;
        let invalid = Invalid::new(problem, remedy);
        source.refuse(*at, if name.is_empty() { invalid } else { invalid.within(name.as_str()) })
    }
}
