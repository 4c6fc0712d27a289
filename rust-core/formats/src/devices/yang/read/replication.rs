//! Frame replication and elimination (802.1CB). Routes follow from the forwarding, so this reads where copies end.

use skewline_core::Duration;

use super::identities::Identities;
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::{Found, Recovery};
use crate::devices::site::Site;
use crate::devices::yang::tree::View;

const USUAL_HISTORY: u32 = 2;

pub(super) fn read(
    frer: &View<'_>,
    (site, node): (&Site<'_>, usize),
    identities: &Identities,
    is_moved: &dyn Fn(usize) -> bool,
    Found { recoveries: found, numbered, .. }: &mut Found,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let flows_of = |entry: &View<'_>, list: &str| {
        let handles = entry
            .texts(list)
            .into_iter()
            .map(|it| it.parse().map_err(|_| entry.refuse(format!("`{it}` is no stream handle"), "give a number")));
        let flows = handles.map(|handle| identities.of(handle?, entry)).collect::<Result<Vec<_>, _>>()?;
        Ok::<Vec<_>, FileError>(flows.into_iter().flatten().copied().collect())
    };
    for entry in frer.at("stream-split").each() {
        if let Some(&flow) = flows_of(&entry, "input-id")?.first() {
            let problem = format!(
                "it gives the copies of `{}` handles of their own, which is not modelled",
                site.network.flows[flow].name
            );
            return Err(entry.refuse(problem, "let them keep one address and VLAN, and forward that to both ports"));
        }
    }
    // Each flow with a port at which its number is read, and whether it is written there too.
    let mut tags = Vec::new();
    for entry in frer.at("sequence-identification").each() {
        let others = ["hsr-sequence-tag", "prp-sequence-tag", "organization-specific"];
        if let Some(other) = others.iter().find(|tag| entry.at("encapsulation").at(tag).exists()) {
            return Err(entry.refuse(format!("`{other}` is not modelled"), "use the R-TAG"));
        }
        let (port, is_active) =
            (site.port_named(node, &entry.required::<String>("port")?), entry.leaf("active")? == Some(true));
        tags.extend(flows_of(&entry, "stream")?.into_iter().map(|flow| (flow, port, is_active)));
    }
    let untagged = |entry: &View<'_>, flow: usize, what: &str| {
        let problem = format!(
            "no `sequence-identification` {what} the number of `{}` at each of its ports",
            site.network.flows[flow].name
        );
        Err(entry.refuse(problem, "add one for each, which is `active` where frames leave"))
    };
    for entry in frer.at("sequence-generation").each() {
        for flow in flows_of(&entry, "stream")?.into_iter().filter(|&it| !site.network.flows[it].eliminate.is_empty()) {
            let passage = &site.passages[node][&flow];
            if site.is_behind_split(passage) {
                let problem =
                    format!("it numbers `{}` anew, behind where its copies part", site.network.flows[flow].name);
                return Err(entry.refuse(problem, "number it once, before that"));
            }
            if !passage.outputs.iter().all(|&hop| tags.contains(&(flow, Some(site.routes.hops[hop].port), true))) {
                return untagged(&entry, flow, "writes");
            }
            numbered.push(flow);
        }
    }
    // A node that reads a number takes its tag off.
    for &(flow, port, _) in &tags {
        let passage = &site.passages[node][&flow];
        let loses_it = |&hop: &usize| {
            leads_to_elimination(site, hop) && !tags.contains(&(flow, Some(site.routes.hops[hop].port), true))
        };
        if passage.inputs.iter().any(|&hop| Some(site.ingress(hop)) == port) && passage.outputs.iter().any(loses_it) {
            return untagged(frer, flow, "writes");
        }
    }
    // Numbering frames, and finding that copies are missing, take no time.
    frer.know("index stream port direction-out-facing reset active input-id output-id path-id-lan-id type-number oui-cid take-no-sequence");
    frer.know("history-length invalid-sequence-value latent-error-detection difference period paths reset-period");
    for (_, entry) in frer.at("sequence-recovery").numbered("index")? {
        if entry.at("algorithm/organization-specific").exists() {
            return Err(
                entry.refuse("an `organization-specific` algorithm is not modelled", "use the vector algorithm")
            );
        }
        // The match algorithm knows only the last frame, as the shortest history does.
        let history = entry
            .leaf::<u32>("history-length")?
            .filter(|_| !entry.at("algorithm/match").exists())
            .unwrap_or(USUAL_HISTORY);
        let timeout = entry.leaf::<u32>("reset-timeout")?.map(|count| Duration::MILLISECOND * count.into());
        let (listed, is_individual) = (entry.texts("port"), entry.leaf("individual-recovery")? == Some(true));
        for flow in flows_of(&entry, "stream")? {
            let passage = &site.passages[node][&flow];
            let has = |port: usize| listed.contains(&site.interfaces[port].as_str());
            let at_outputs =
                !passage.outputs.is_empty() && passage.outputs.iter().all(|&hop| has(site.routes.hops[hop].port));
            let sees_all = listed.is_empty() || at_outputs || passage.inputs.iter().all(|&hop| has(site.ingress(hop)));
            if passage.inputs.len() > 1 && sees_all && !is_individual {
                let reads = |&hop: &usize| tags.iter().any(|it| (it.0, it.1) == (flow, Some(site.ingress(hop))));
                if !passage.inputs.iter().all(reads) {
                    return untagged(&entry, flow, "reads");
                }
                found.push(Recovery { flow, history: history.into(), timeout });
            }
        }
    }
    let meeting = site.passages[node].iter().filter(|it| it.1.inputs.len() > 1).map(|it| *it.0);
    for flow in meeting.filter(|&flow| found.iter().all(|it| it.flow != flow)) {
        let place = format!("`{}` at `{}`", site.network.flows[flow].name, site.network.nodes[node].name);
        if frer.exists() || is_moved(flow) {
            return Err(frer.refuse(
                format!("no `sequence-recovery` eliminates the copies of {place}"),
                "add one, for all its ports",
            ));
        }
        notes.add(
            "the files say nothing of the elimination of {}, so the bounds still take it from the scenario",
            place,
        );
    }
    Ok(())
}

fn leads_to_elimination(site: &Site<'_>, hop: usize) -> bool {
    // Each loop of member streams has an elimination, so this ends.
    let behind = &site.passages[site.routes.port_of(hop).to][&site.routes.hops[hop].flow];
    behind.inputs.len() > 1 || behind.outputs.iter().any(|&next| leads_to_elimination(site, next))
}
