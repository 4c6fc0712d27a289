//! An import under way, which remembers where each part came from.

use std::collections::HashMap;

use skewline_core::network::{Flow, Kind, Link, Network, Node, PortSpec};
use skewline_core::{Invalid, Key};

use super::{Imported, Source, locate};
use crate::FileError;

/// What is wrong, and at which byte of the text.
pub(super) type Fault = (usize, Invalid);

#[derive(Default)]
pub(super) struct Draft {
    pub(super) network: Network,
    pub(super) notes: Notes,
    /// For each of the scenario's lists, the byte at which each entry is described.
    origins: HashMap<&'static str, Vec<usize>>,
}

/// Of notes that are alike, only the first few are kept, so that they bury no others.
#[derive(Default)]
pub(super) struct Notes {
    texts: Vec<String>,
    /// How many of each kind there are, and where the last one that was kept stands.
    kinds: HashMap<&'static str, (usize, usize)>,
}

impl Notes {
    const KEPT_OF_A_KIND: usize = 5;

    pub(super) fn add(&mut self, text: impl Into<String>) {
        self.texts.push(text.into());
    }

    pub(super) fn add_once(&mut self, text: &'static str) {
        if self.kinds.insert(text, (1, 0)).is_none() {
            self.add(text);
        }
    }

    pub(super) fn add_like(&mut self, kind: &'static str, text: impl FnOnce() -> String) {
        let (count, last) = self.kinds.entry(kind).or_default();
        *count += 1;
        if *count <= Self::KEPT_OF_A_KIND {
            *last = self.texts.len();
            self.texts.push(text());
        }
    }

    fn into_texts(mut self) -> Vec<String> {
        for (count, last) in self.kinds.into_values().filter(|kind| kind.0 > Self::KEPT_OF_A_KIND) {
            self.texts[last] += &format!("; the like holds for {} more", count - Self::KEPT_OF_A_KIND);
        }
        self.texts
    }
}

impl Draft {
    pub(super) fn add_node(&mut self, node: Node, at: usize) {
        self.network.nodes.push(node);
        self.origins.entry("node").or_default().push(at);
    }

    pub(super) fn add_link(&mut self, link: Link, at: usize) {
        self.network.links.push(link);
        self.origins.entry("link").or_default().push(at);
    }

    /// Unless it only repeats its link.
    pub(super) fn add_port(&mut self, port: PortSpec, at: usize) {
        let mut plain = PortSpec::new(&port.from, &port.to);
        plain.link.clone_from(&port.link);
        if port != plain {
            self.network.ports.push(port);
            self.origins.entry("port").or_default().push(at);
        }
    }

    pub(super) fn add_flow(&mut self, flow: Flow, at: usize) {
        self.network.flows.push(flow);
        self.origins.entry("flow").or_default().push(at);
    }

    /// The `flows` may come from another file than the `rest`.
    pub(super) fn finish(mut self, flows: Source<'_>, rest: Source<'_>) -> Result<Imported, FileError> {
        self.network.ethernet.best_effort_frame = 0;
        self.notes.add("assumed, as the file does not say: clocks of ±100ppm, no other traffic, and no delay that it does not list");
        if self.network.regulators.kind != Kind::None && self.network.nodes.iter().any(|node| node.regulator.is_none())
        {
            self.notes.add(
                "the switches get interleaved regulators with the cascade; if yours have none, the bounds do not hold \
                 until you set `kind = \"none\"` under `[regulators]`",
            );
        }
        let Err(invalid) = self.network.routes() else {
            if self.network.flows.is_empty() {
                return Err(locate(flows, (0, Invalid::new("the file has no flow", "add one"))));
            }
            return Ok(Imported { network: self.network, notes: self.notes.into_texts() });
        };
        let (source, origin) = match invalid.place.as_slice() {
            [Key::Name(list), Key::Index(index), ..] => {
                (if list == "flow" { flows } else { rest }, self.origins.get(list.as_str()).map(|all| all[*index]))
            }
            _ => (rest, None),
        };
        Err(locate(source, (origin.unwrap_or(0), invalid)))
    }
}
