//! Instances of the IEEE's YANG models, as RFC 7951 JSON and as NETCONF XML.

mod read;
mod talker;
mod tree;
mod write;
mod xml;

pub(super) use read::{Instance, Refusal, check_all_read, has_only_streams, names_in, streams};
pub(super) use talker::Talker;
pub(super) use tree::{Element, parse};
pub(super) use write::{check_streams, instance};
pub(super) use xml::to_xml;

use super::site::Site;

/// As stream filters spell them.
const PRIORITY_WORDS: [&str; 8] = ["zero", "one", "two", "three", "four", "five", "six", "seven"];

/// It lets an import check that an interface and a number still mean the same port.
fn description(site: &Site<'_>, port: usize) -> String {
    format!(
        "Port {}, to {}",
        site.numbers[port],
        site.neighbour(port).name.replace(['\u{fffe}', '\u{ffff}'], "?").trim()
    )
}
