//! Other tools' network files. What cannot be carried over becomes a note.

mod thales;
mod wopanet;
mod xml;

use std::path::Path;

use skewline_core::network::Network;
use skewline_core::{Invalid, Key};

use crate::FileError;

pub struct Imported {
    pub network: Network,
    pub notes: Vec<String>,
}

/// An import under way.
#[derive(Default)]
struct Draft {
    network: Network,
    notes: Vec<String>,
    /// Where in the text each node, link and flow comes from.
    origins: [Vec<usize>; 3],
}

/// What is wrong, and at which byte of the text.
type Fault = (usize, Invalid);

const LISTS: [&str; 3] = ["node", "link", "flow"];

pub fn read(path: &Path, text: &str) -> Result<Imported, FileError> {
    let draft = if text.trim_start().starts_with('<') {
        wopanet::read(text)
    } else if text.to_lowercase().contains("tsn_stream") {
        thales::read(text)
    } else {
        Err((0, Invalid::new("this is no format that can be imported", "give WOPANet XML, or a Thales stream list")))
    };
    draft.and_then(Draft::finish).map_err(|(at, invalid)| FileError::at(path, text, at..at, invalid))
}

impl Draft {
    fn finish(mut self) -> Result<Imported, Fault> {
        if self.network.flows.is_empty() {
            return Err((0, Invalid::new("the file has no flow", "add one")));
        }
        self.network.ethernet.best_effort_frame = 0;
        self.notes.push("assumed, as the file does not say: TSN clocks, interleaved regulators with the cascade, and no other traffic".into());
        if let Err(invalid) = self.network.routes() {
            let origin = match invalid.place.as_slice() {
                [Key::Name(list), Key::Index(index), ..] => {
                    LISTS.iter().zip(&self.origins).find(|entry| entry.0 == list).map(|entry| entry.1[*index])
                }
                _ => None,
            };
            return Err((origin.unwrap_or(0), invalid));
        }
        Ok(Imported { network: self.network, notes: self.notes })
    }
}
