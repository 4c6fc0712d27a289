//! What is sent: the flows of applications and of TCP with their traffic specifications, and the frames of protocols.

pub(super) mod background;
pub(super) mod envelope;
mod padding;
pub(super) mod sampler;
pub(super) mod senders;
mod sizes;
mod sources;
pub(super) mod specification;
pub(super) mod statement;

use anyhow::Result;

use super::DryRun;
use super::findings::Findings;
use super::forwarding::route::Route;
use background::Background;
use sampler::Sampler;
use senders::SentFlow;
use skewline_core::network::Ethernet;
use specification::Specification;

pub(super) struct Flow<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) route: Route<'a>,
    pub(super) specification: Specification<'a>,
}

pub(super) enum Origin<'a> {
    Sent(Box<SentFlow<'a>>),
    Background(Background),
}

impl<'a> Flow<'a> {
    pub(super) fn name(&self) -> &str {
        match &self.origin {
            Origin::Sent(flow) => &flow.name,
            Origin::Background(background) => &background.name,
        }
    }

    /// There is none for background traffic.
    pub(super) fn sent(&self) -> Option<&SentFlow<'a>> {
        match &self.origin {
            Origin::Sent(flow) => Some(flow),
            Origin::Background(_) => None,
        }
    }
}

/// The `routed` flows in their order, and then the background traffic.
pub(super) fn flows<'a>(
    run: &DryRun<'a>,
    routed: Vec<(SentFlow<'a>, Route<'a>)>,
    ethernet: &Ethernet,
    sampler: &Sampler<'_, 'a>,
    findings: &mut Findings,
) -> Result<Vec<Flow<'a>>> {
    let mut flows = Vec::new();
    for (index, (flow, route)) in routed.into_iter().enumerate() {
        let reader = specification::Reader { run, flow: &flow, index, route: &route, ethernet };
        let specification = reader.read(sampler, findings)?;
        flows.push(Flow { origin: Origin::Sent(Box::new(flow)), route, specification });
    }
    let background = background::flows(run, &flows, ethernet, sampler, findings)?;
    flows.extend(background);
    Ok(flows)
}
