//! A node's meters: in its ingress filter, or in its egress filter for its own flows and behind its merger.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use skewline_core::Duration;
use skewline_core::network::{Ethernet, Kind, Metering};
use skewline_core::regulator::Setting;

use super::{Ini, Model, array, bit_rate, quoted, size};
use crate::export::mapping::address;

/// A flow at a meter that has a setting.
struct Use<'a> {
    flow: usize,
    metering: Metering,
    setting: &'a Setting,
    kind: Kind,
}

impl Ini<'_> {
    pub(super) fn meters(&mut self, path: &str, node: usize) -> Result<()> {
        let Model { network, analysis, routes, arrivals, talkers, flow_names, .. } = self.model;
        let forwarded = arrivals[node].iter().filter_map(|&index| {
            let hop = &routes.hops[index];
            Some(Use {
                flow: hop.flow,
                metering: hop.metering?,
                setting: analysis.settings[index].as_ref()?,
                kind: hop.kind,
            })
        });
        let own = talkers[node].iter().filter_map(|&flow| {
            let metering = routes.flows[flow].metering?;
            Some(Use {
                flow,
                metering,
                setting: analysis.meters[routes.schedulers[metering.scheduler].meter?].as_ref()?,
                kind: Kind::PerFlow,
            })
        });
        let (forwarded, own): (Vec<_>, Vec<_>) = (forwarded.collect(), own.collect());
        if let Some(both) =
            own.iter().find(|own| forwarded.iter().any(|other| other.metering.scheduler == own.metering.scheduler))
        {
            let name = &network.meters[both.metering.scheduler].name;
            anyhow::bail!("INET meters a node's own flows apart from those that it forwards; split the meter `{name}`");
        }
        let merged: BTreeSet<_> =
            arrivals[node].iter().filter(|&&hop| routes.eliminates(hop)).map(|&hop| routes.hops[hop].flow).collect();
        let named: BTreeSet<_> = forwarded.iter().map(|each| each.flow).chain(merged.iter().copied()).collect();
        if self.model.is_switch(node) || !named.is_empty() {
            let entry =
                |flow: usize| format!("{{destination: \"{}\", stream: \"{}\"}}", address(flow), flow_names[flow]);
            self.set(format_args!("{path}.bridging.streamCoder.decoder.mapping"), array(named.into_iter().map(entry)));
        }
        let behind_merger: BTreeSet<_> =
            forwarded.iter().filter(|each| merged.contains(&each.flow)).map(|each| each.metering.scheduler).collect();
        let (mut outgoing, incoming): (Vec<_>, _) =
            forwarded.into_iter().partition(|each| behind_merger.contains(&each.metering.scheduler));
        if self.model.is_switch(node) {
            self.filter(&format!("{path}.bridging.streamFilter.ingress"), &incoming)?;
        }
        if !own.is_empty() {
            // Without its own quotes, a name such as `not` would be an operator.
            let entry =
                |each: &Use<'_>| format!(r#"{{packetFilter: "\"{0}\"", stream: "{0}"}}"#, flow_names[each.flow]);
            self.set(format_args!("{path}.hasOutgoingStreams"), true);
            self.set(format_args!("{path}.bridging.streamIdentifier.identifier.mapping"), array(own.iter().map(entry)));
        }
        outgoing.extend(own);
        if !outgoing.is_empty() {
            match self.model.is_switch(node) {
                true => self
                    .set(format_args!("{path}.bridging.streamFilter.egress.typename"), quoted("SimpleIeee8021qFilter")),
                false => self.set(format_args!("{path}.hasEgressTrafficFiltering"), true),
            }
            self.filter(&format!("{path}.bridging.streamFilter.egress"), &outgoing)?;
        }
        Ok(())
    }

    fn filter(&mut self, path: &str, uses: &[Use<'_>]) -> Result<()> {
        let Model { network, routes, flow_names, .. } = self.model;
        let mut by_scheduler = BTreeMap::<_, Vec<_>>::new();
        uses.iter().for_each(|each| by_scheduler.entry(each.metering.scheduler).or_default().push(each));
        let streams =
            by_scheduler.values().enumerate().flat_map(|(index, uses)| uses.iter().map(move |each| (each.flow, index)));
        let classified = array(streams.map(|(flow, index)| format!("\"{}\": {index}", flow_names[flow])));
        self.set(format_args!("{path}.numStreams"), by_scheduler.len());
        self.set(
            format_args!("{path}.classifier.mapping"),
            format_args!("{{{}}}", classified.trim_matches(['[', ']'])),
        );
        for (index, (&scheduler, uses)) in by_scheduler.iter().enumerate() {
            let (meter, bucket, first) = (format!("{path}.meter[{index}]"), &routes.schedulers[scheduler], uses[0]);
            match bucket.meter.map(|meter| &network.meters[meter]) {
                Some(own) if own.group.is_some() && !own.policer => {
                    self.set(format_args!("{meter}.group"), quoted(bucket.group))
                }
                // Copies come through several ports, and are in one group all the same.
                None if first.kind == Kind::Interleaved && path.ends_with("egress") => {
                    self.set(format_args!("{meter}.group"), quoted(bucket.group))
                }
                None if first.kind == Kind::Interleaved => {
                    self.set(format_args!("{meter}.kind"), quoted("interleaved"))
                }
                _ => {}
            }
            self.set(format_args!("{meter}.committedInformationRate"), bit_rate(&first.setting.rate));
            self.set(format_args!("{meter}.committedBurstSize"), size(first.setting.burst));
            ensure!(
                uses.iter().all(|each| !bucket.policer || each.metering.charge <= first.setting.burst),
                "a frame is larger than the burst of the policer `{}`, and INET's meter would pass it; raise the burst",
                bucket.meter.map_or("", |meter| &network.meters[meter].name)
            );
            let limit = if bucket.policer { Some(Duration::ZERO) } else { bucket.max_residence };
            limit.into_iter().for_each(|limit| self.set(format_args!("{meter}.maxResidenceTime"), limit));

            // A meter works out the overhead of standard Ethernet by itself.
            let standard =
                |each: &&Use<'_>| Ethernet::default().wire_bits(Ethernet::frame_around(self.model.payload(each.flow)));
            if uses.iter().any(|each| standard(each) != each.metering.charge) {
                let overhead = |each: &Use<'_>| each.metering.charge.checked_sub(self.model.payload(each.flow));
                let name = bucket.meter.map_or("", |meter| &network.meters[meter].name);
                ensure!(
                    uses.iter().all(|each| overhead(each).is_some() && overhead(each) == overhead(first)),
                    "INET charges each packet its length and one overhead that is not negative; change the meter \
                     `{name}`"
                );
                self.set(format_args!("{meter}.packetOverheadLength"), size(overhead(first).unwrap_or_default()));
            }
        }
        Ok(())
    }
}
