//! WOPANet XML, as Saihu and xTFA read it, with leaky-bucket flows or with AFDX's periods and payloads.

mod flows;
mod service;
mod topology;
mod vocabulary;

use skewline_core::Invalid;

use super::Options;
use super::draft::{Draft, Fault};
use super::xml::{self, Element};

pub(super) fn read(text: &str, options: &Options) -> Result<Draft, Fault> {
    let document = xml::parse(text)?;
    let root = Element::root(&document, options);
    let mut networks = root.children(&["network"]);
    // Its attributes are defaults for all other elements.
    let network = networks.next();
    if let Some(second) = networks.next() {
        return Err((second.at(), Invalid::new("this is a second <network>", "keep one")));
    }
    let mut draft = Draft::default();
    let left_out = vocabulary::check(root, options)?;
    flows::add(&mut draft, root, network)?;
    topology::add(&mut draft, root, network)?;
    left_out.into_iter().for_each(|note| draft.notes.add(note));
    Ok(draft)
}
