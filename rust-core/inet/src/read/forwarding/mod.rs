//! Where frames go: their steps in the dry run, what they meet in each node, and each flow's route and listeners.

pub(super) mod copies;
mod duplicates;
mod hidden;
mod listeners;
mod members;
pub(super) mod passage;
pub(super) mod route;
pub(super) mod tables;
pub(super) mod trace;
mod tree;
pub(super) mod way;

use anyhow::Result;

use super::DryRun;
use super::findings::{Findings, Scope};
use super::traffic::senders::SentFlow;
use route::Route;

/// The route of each flow that has one, with that flow.
pub(super) fn routes<'a>(
    run: &DryRun<'a>,
    sent: Vec<SentFlow<'a>>,
    findings: &mut Findings,
) -> Result<Vec<(SentFlow<'a>, Route<'a>)>> {
    let (mut routed, histories) = (Vec::new(), copies::Histories::of(&run.trace));
    for flow in sent {
        let index = routed.len();
        let mut route = tree::follow(run, &flow, index, findings);
        listeners::find(run, &flow, index, &mut route, findings)?;
        if !route.hops.is_empty() {
            findings.obstruct_all(Scope::Flow(index), histories.fault(run, &flow, &route));
            if route.duplicates.extra > 0 {
                findings.note(
                    "where a port carries several copies of a frame, the bounds take its source to send that many on its \
                     whole way; to lower them, merge the copies where they meet".into(),
                );
            }
            routed.push((flow, route));
        }
    }
    Ok(routed)
}
