//! Lays the devices' files over a network: first the streams that are asked for, then their routes, then each node's
//! queues and meters. What bears on timing is understood, or refused by name.

mod best_effort;
pub(super) mod conditions;
pub(super) mod found;
mod meters;
mod nodes;
mod queues;
mod requests;
mod routes;

use std::collections::BTreeMap;

use skewline_core::Invalid;
use skewline_core::network::{Network, Routes};

use super::notes::Notes;
use super::site::Site;
use super::sources::{Source, is_yang};
use super::{tc, yang};
use crate::FileError;
use found::Found;

#[non_exhaustive]
pub struct Overlaid {
    pub network: Network,
    pub notes: Vec<String>,
}

enum Document<'a> {
    Yang(yang::Element<'a>),
    Tc(tc::Commands<'a>),
}

/// The files of one node.
struct Files<'a> {
    first: &'a Source,
    yang: Option<yang::Instance<'a>>,
    tc: Vec<&'a tc::Commands<'a>>,
}

/// Leaves, containers and kinds of qdisc with a name that is `ignored` are left out. There is at least one source.
pub fn overlay(mut network: Network, sources: &[Source], ignored: &[String]) -> Result<Overlaid, FileError> {
    let mut notes = Notes::default();
    ignored.iter().for_each(|name| notes.add("ignored on request: {}", name));
    let parse = |source| match Source::is_xml(source) || is_yang(&source.text) {
        true => yang::parse(source, ignored).map(Document::Yang),
        false => tc::parse(source, ignored, &mut notes).map(Document::Tc),
    };
    let documents = sources.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
    let resolved = |network: &Network| resolve(network, sources);
    let trees: Vec<_> =
        documents.iter().filter_map(|it| if let Document::Yang(tree) = it { Some(tree) } else { None }).collect();

    let (original, routes) = (network.clone(), resolved(&network)?);
    let before = Site::of(&original, &routes);
    let by_node = sort(&before, sources, &documents)?;
    let asked = yang::streams(&before, &trees, &mut notes)?;
    requests::apply(&mut network, &routes, asked, &mut notes)?;

    let routes = resolved(&network)?;
    let (site, mut forwarding) = (Site::of(&network, &routes), BTreeMap::new());
    for (&node, instance) in by_node.iter().filter_map(|(node, files)| Some((node, files.yang.as_ref()?))) {
        forwarding.extend(instance.forwarding(&site, node)?.into_iter().map(|(flow, ports)| ((flow, node), ports)));
    }
    let moved = routes::follow(&site, &forwarding, &mut notes)
        .map_err(|(node, invalid)| refuse(&by_node, sources, node, invalid))?;
    moved.iter().for_each(|(&flow, new)| network.flows[flow].clone_from(new));

    let routes = resolved(&network)?;
    let (site, mut found) = (Site::of(&network, &routes), BTreeMap::new());
    for (&node, files) in &by_node {
        let own = match &files.yang {
            Some(instance) => instance.read(&site, node, &|flow| moved.contains_key(&flow), &mut notes)?,
            None => tc::read(&site, node, &files.tc, &mut notes)?,
        };
        found.insert(node, own);
    }
    trees.iter().try_for_each(|tree| yang::check_all_read(tree))?;
    tell_what_is_kept(&site, &found, &mut notes);
    let in_files = |(node, invalid)| refuse(&by_node, sources, node, invalid);
    let mut changed = network.clone();
    queues::apply(&mut changed, &site, &found, &mut notes).map_err(in_files)?;
    nodes::apply(&mut changed, &found, &mut notes).map_err(in_files)?;
    let rounded = changed.round_to_devices();
    changed.ports = best_effort::placed(&Site::of(&changed, &resolved(&changed)?), &before, &found, &mut notes);
    meters::apply(&mut changed, &site, &found, &mut notes);
    conditions::check(&changed, &resolved(&changed)?, &found, &mut notes).map_err(in_files)?;
    Ok(Overlaid { network: changed, notes: [notes.into_texts(), rounded].concat() })
}

/// What is wrong at a node.
type Fault = (usize, Invalid);

fn refuse(by_node: &BTreeMap<usize, Files<'_>>, sources: &[Source], node: usize, invalid: Invalid) -> FileError {
    by_node.get(&node).map_or(&sources[0], |files| files.first).refuse(None, invalid)
}

/// An error names what it is about, since the scenario that it has a place in is not yet written.
fn resolve(network: &Network, sources: &[Source]) -> Result<Routes, FileError> {
    use skewline_core::Key::{Index, Name};
    network.routes().map_err(|invalid| {
        let subject = match invalid.place.as_slice() {
            [Name(list), Index(at), ..] if list == "port" => {
                format!(" at {} -> {}", network.ports[*at].from, network.ports[*at].to)
            }
            [Name(list), Index(at), ..] if list == "flow" => format!(" for `{}`", network.flows[*at].name),
            [Name(list), Index(at), ..] if list == "meter" => format!(" for `{}`", network.meters[*at].name),
            _ => String::new(),
        };
        let place =
            if sources.len() == 1 { &sources[0].path } else { sources[0].path.parent().unwrap_or(&sources[0].path) };
        FileError::new(
            place,
            None,
            Invalid::new(format!("with these settings{subject}, {}", invalid.problem), invalid.remedy),
        )
    })
}

/// A file that is not named after its node is for the only one that has an `interface`, or a name, which it mentions.
fn sort<'a>(
    site: &Site<'_>,
    sources: &'a [Source],
    documents: &'a [Document<'a>],
) -> Result<BTreeMap<usize, Files<'a>>, FileError> {
    let mut by_node = BTreeMap::<_, (_, Vec<_>, Vec<_>)>::new();
    for (source, document) in sources.iter().zip(documents) {
        let mentioned = match document {
            Document::Yang(tree) if yang::has_only_streams(tree) => continue,
            Document::Yang(tree) => yang::names_in(tree),
            Document::Tc(commands) => commands.interfaces(),
        };
        let is_mentioned = |&node: &usize| {
            let named =
                site.ports[node].iter().filter(|&&port| site.is_named(port)).map(|&port| &site.interfaces[port]);
            named.chain([&site.network.nodes[node].name]).any(|name| mentioned.contains(&name.as_str()))
        };
        let node = source.node.or_else(|| {
            let mut candidates = (0..site.ports.len()).filter(is_mentioned);
            candidates.next().filter(|_| candidates.next().is_none())
        });
        let remedy = "name it after its node, give it as NODE=FILE, or give the ports their `interface`";
        let node =
            node.ok_or_else(|| source.refuse(None, Invalid::new("it is not clear which node this is for", remedy)))?;
        let files = by_node.entry(node).or_insert((source, Vec::new(), Vec::new()));
        match document {
            Document::Yang(tree) => files.1.push(tree),
            Document::Tc(commands) => files.2.push(commands),
        }
        if !files.1.is_empty() && !files.2.is_empty() {
            let problem = format!("`{}` has settings both for YANG and for tc", site.network.nodes[node].name);
            return Err(source.refuse(None, Invalid::new(problem, "give those that it uses")));
        }
    }
    Ok(by_node
        .into_iter()
        .map(|(node, (first, trees, tc))| (node, Files { first, yang: yang::Instance::of(trees), tc }))
        .collect())
}

/// The result rests on these, and no device has confirmed them.
fn tell_what_is_kept(site: &Site<'_>, found: &BTreeMap<usize, Found>, notes: &mut Notes) {
    let nothing = Found::default();
    for (node, spec) in site.network.nodes.iter().enumerate() {
        let used: Vec<_> = site.ports[node].iter().copied().filter(|&port| !site.hops[port].is_empty()).collect();
        let Some(own) = found.get(&node).or(used.is_empty().then_some(&nothing)) else {
            notes.add("there is no file for {}, so all there stays as the scenario has it", &spec.name);
            continue;
        };
        let mut kept = |what: &str, place: &str, is_kept: bool| {
            is_kept.then(|| {
                notes.add(
                    "the files say nothing of these, so the bounds still take them from the scenario: {}",
                    format!("the {what} of {place}"),
                )
            });
        };
        let buckets =
            || site.passages[node].values().filter_map(|it| Some(&site.routes.schedulers[it.metering?.scheduler]));
        kept("regulators", &spec.name, !own.has_all_shapers && buckets().any(|it| !it.policer));
        kept("policers", &spec.name, !own.has_all_policers && buckets().any(|it| it.policer));
        for port in used {
            let (new, old, label) = (own.ports.get(&port), site.spec(port), site.label(port));
            kept(
                "gates",
                &label,
                new.is_none_or(|it| it.gates.is_none()) && old.is_some_and(|it| !it.gates.is_empty()),
            );
            kept(
                "idle slopes",
                &label,
                old.iter()
                    .flat_map(|it| &it.idle_slopes)
                    .any(|it| new.is_none_or(|new| !new.slopes.contains_key(&it.0))),
            );
            kept(
                "preemption",
                &label,
                new.is_none_or(|it| it.preemptable.is_none()) && old.is_some_and(|it| !it.express.is_empty()),
            );
            kept("priorities' queues", &label, new.is_none_or(|it| it.classes.is_none()));
        }
    }
}
