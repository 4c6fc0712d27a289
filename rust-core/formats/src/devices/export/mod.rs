//! The files for each node, with what was made up for them and what they leave out.

mod caveats;
pub(super) mod wanted;

use skewline_core::Invalid;
use skewline_core::analysis::{Analysis, analyze};
use skewline_core::network::Network;

use super::notes::Notes;
use super::site::{self, Site};
use super::sources::{Source, file_stems};
use super::{overlay, tc, yang};
use crate::output::csv_text;
use wanted::Wanted;

const NAMES: &str = "names.csv";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Yang,
    Tc,
}

#[non_exhaustive]
pub struct Exported {
    /// Each with its name.
    pub files: Vec<(String, String)>,
    pub nodes: usize,
    pub notes: Vec<String>,
    /// Of the network with the files laid over it. Its paths are those of the original.
    pub read_back: Analysis,
}

/// For the nodes that are `chosen` by name, or else for all.
pub fn export(network: &Network, analysis: &Analysis, format: Format, chosen: &[String]) -> Result<Exported, Invalid> {
    let names = || network.nodes.iter().map(|node| node.name.as_str());
    if let Some(stranger) = chosen.iter().find(|name| names().all(|known| known != *name)) {
        return Err(Invalid::unknown("node", stranger, names()));
    }
    let is_chosen = |node: &usize| chosen.is_empty() || chosen.contains(&network.nodes[*node].name);
    let nodes: Vec<_> = (0..network.nodes.len()).filter(is_chosen).collect();
    let (site, stems, mut notes) = (Site::of(network, &analysis.routes), file_stems(network), Notes::default());
    match format {
        Format::Yang => yang::check_streams(&site)?,
        Format::Tc => tc::check_mechanisms(&site, &nodes)?,
    }
    let (mut files, mut sources) = (Vec::new(), Vec::new());
    for &node in &nodes {
        let (wanted, stem) = (Wanted::of(&site, analysis, node)?, &stems[node]);
        caveats::add(&wanted, &mut notes);
        let (name, text) = match format {
            Format::Yang => {
                let instance = yang::instance(&wanted, &mut notes)?;
                files.push((format!("{stem}.xml"), yang::to_xml(&instance)?));
                (format!("{stem}.json"), format!("{instance:#}\n"))
            }
            Format::Tc => (format!("{stem}.sh"), tc::script(&wanted, &mut notes)?),
        };
        sources.push(Source { path: name.clone().into(), text: text.clone(), node: Some(node) });
        files.push((name, text));
    }
    files.push((NAMES.to_owned(), list_names(&site, &nodes, &mut notes)));
    let unread =
        |problem: String| Invalid::new(format!("the files would not read back: {problem}"), "nothing is written");
    let loaded = overlay(network.clone(), &sources, &[]).map_err(|error| unread(error.to_string()))?;
    let read_back = analyze(&loaded.network).map_err(|invalid| unread(invalid.to_string()))?;
    Ok(Exported { files, nodes: nodes.len(), notes: notes.into_texts(), read_back })
}

fn list_names(site: &Site<'_>, nodes: &[usize], notes: &mut Notes) -> String {
    let mut rows = vec![["key", "of", "value", "made up"].map(String::from)];
    let mut add = |key: &str, of: &str, value: &dyn ToString, is_stated: bool| {
        rows.push(
            [key, &csv_text(of), &csv_text(&value.to_string()), if is_stated { "no" } else { "yes" }].map(String::from),
        );
        if !is_stated {
            notes.add("names.csv lists what was made up, as the scenario does not give it: {}", format!("`{key}`"));
        }
    };
    for &node in nodes {
        for &port in &site.ports[node] {
            add("interface", &site.label(port), &site.interfaces[port], site.is_named(port));
            add(
                "number",
                &site.label(port),
                &site.numbers[port],
                site.spec(port).is_some_and(|it| it.number.is_some()),
            );
        }
        let spec = &site.network.nodes[node];
        add("address", &spec.name, &site::address(spec), spec.address.is_some());
    }
    let flows: std::collections::BTreeSet<_> = nodes.iter().flat_map(|&node| site.passages[node].keys()).collect();
    for flow in flows.into_iter().map(|&flow| &site.network.flows[flow]) {
        add("address", &flow.name, &site::destination(flow), flow.address.is_some());
        add("vlan", &flow.name, &site::vlan(flow), flow.vlan.is_some());
    }
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
    rows.iter().for_each(|row| _ = writer.write_record(row));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
