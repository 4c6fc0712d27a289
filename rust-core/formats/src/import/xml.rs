//! Reads an XML document's attributes, and remembers which of them nobody asked for.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

use roxmltree::{Document, Node};
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Invalid, Rational};

use super::Fault;

const DEEPEST: usize = 32;

pub(super) struct Xml<'a> {
    document: Document<'a>,
    /// Where the elements and attributes that were read start.
    read: RefCell<HashSet<usize>>,
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    xml: &'a Xml<'a>,
    node: Node<'a, 'a>,
}

impl<'a> Xml<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, Fault> {
        check_depth(text)?;
        // Blank lines before the declaration are not XML, but they do no harm.
        let start = if text.trim_start().starts_with("<?xml") { text.len() - text.trim_start().len() } else { 0 };
        let document = Document::parse(&text[start..]).map_err(|error| {
            let line =
                text[start..].split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum::<usize>();
            (start + line, Invalid::new(error.to_string(), "write well-formed XML, without a DTD"))
        })?;
        Ok(Self { document, read: RefCell::default() })
    }

    pub(super) fn root(&'a self) -> Element<'a> {
        Element { xml: self, node: self.document.root_element() }
    }

    /// A note on each kind of element and attribute that was not read.
    pub(super) fn unread(&self) -> Vec<String> {
        let (read, mut counts) = (self.read.borrow(), BTreeMap::<String, usize>::new());
        for node in self.document.root_element().descendants().skip(1).filter(Node::is_element) {
            let tag = node.tag_name().name();
            if !read.contains(&node.range().start) {
                *counts.entry(format!("<{tag}>")).or_default() += 1;
                continue;
            }
            for attribute in node.attributes().filter(|attribute| !read.contains(&attribute.range().start)) {
                *counts.entry(format!("`{}` of <{tag}>", attribute.name())).or_default() += 1;
            }
        }
        counts.iter().map(|(what, count)| format!("{what} is not carried over ({count} time(s))")).collect()
    }
}

/// The parser recurses, so a deep document must be refused before it starts.
fn check_depth(text: &str) -> Result<(), Fault> {
    let (mut depth, mut at) = (0_usize, 0);
    while let Some(found) = text[at..].find('<') {
        at += found;
        let rest = &text[at..];
        let closer =
            [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")].into_iter().find(|pair| rest.starts_with(pair.0));
        let mut quote = None;
        let ends_tag = |character: char| {
            quote = if quote == Some(character) {
                None
            } else {
                quote.or(Some(character).filter(|c| matches!(c, '"' | '\'')))
            };
            character == '>' && quote.is_none()
        };
        let Some(end) = closer.map_or_else(|| rest.find(ends_tag), |pair| rest.find(pair.1)) else { break };
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if closer.is_none() && !rest[..end].ends_with('/') {
            depth += 1;
        }
        if depth > DEEPEST {
            return Err((at, Invalid::new("the elements nest too deeply", format!("keep to {DEEPEST} levels"))));
        }
        at += end;
    }
    Ok(())
}

impl<'a> Element<'a> {
    pub(super) fn at(self) -> usize {
        self.node.range().start
    }

    pub(super) fn children(self, tags: &'a [&str]) -> impl Iterator<Item = Self> {
        let named = move |node: &Node<'_, '_>| tags.iter().any(|tag| node.tag_name().name().eq_ignore_ascii_case(tag));
        self.node.children().filter(named).map(move |node| {
            self.xml.read.borrow_mut().insert(node.range().start);
            Self { node, ..self }
        })
    }

    pub(super) fn text(self, name: &str) -> Option<&'a str> {
        let attribute = self.node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name))?;
        self.xml.read.borrow_mut().insert(attribute.range().start);
        Some(attribute.value().trim())
    }

    pub(super) fn fault(self, name: &str, invalid: Invalid) -> Fault {
        (self.at(), invalid.within(name).within(self.node.tag_name().name()))
    }

    pub(super) fn missing(self, name: &str) -> Fault {
        self.fault(name, Invalid::new("this attribute is missing", "add it"))
    }

    pub(super) fn required(self, name: &str) -> Result<&'a str, Fault> {
        self.text(name).ok_or_else(|| self.missing(name))
    }

    /// A quantity. A bare number is in the `usual` unit; where that is empty, only zero may be bare.
    pub(super) fn quantity(self, name: &str, dimension: Dimension, usual: &str) -> Result<Option<Rational>, Fault> {
        let read = |text: &str| match units::parse(text, Dimension::Number) {
            Ok(number) if number == Rational::ZERO => Ok(number),
            Ok(number) => Ok(number * dimension.scale(usual)?),
            Err(_) => units::parse(text, dimension),
        };
        let not_negative = |value: Rational| match value < Rational::ZERO {
            true => Err(Invalid::new("this cannot be negative", "give its size")),
            false => Ok(value),
        };
        self.text(name)
            .map(|text| read(text).and_then(not_negative).map_err(|invalid| self.fault(name, invalid)))
            .transpose()
    }

    pub(super) fn time(self, name: &str, usual: &str) -> Result<Option<Duration>, Fault> {
        let exact = |seconds| Duration::from_seconds(&seconds).map_err(|invalid| self.fault(name, invalid));
        self.quantity(name, Dimension::Time, usual)?.map(exact).transpose()
    }

    /// Rounds up. A size that saturates is refused when the network is checked.
    pub(super) fn bits(self, name: &str, usual: &str) -> Result<Option<u64>, Fault> {
        Ok(self.quantity(name, Dimension::Size, usual)?.map(|bits| bits.ceil().min(1 << 60) as u64))
    }

    pub(super) fn rate(self, name: &str) -> Result<Option<Rational>, Fault> {
        self.quantity(name, Dimension::Rate, "bps")
    }
}
