//! What nodes may send in reply, later than the dry run: ICMP's errors, echoes, and IGMP's reports.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use serde_json::Value;

use super::draft::{Draft, Priorities, Stray};
use super::unaccounted::entries;
use crate::facts::{Facts, Module};

impl Draft<'_> {
    /// While a socket is closed, UDP answers each frame for it.
    pub(super) fn read_sockets(&mut self) {
        let (topology, facts) = (self.topology, self.topology.facts);
        for socket in facts.of_class("inet::UdpSink").chain(facts.of_class("inet::UdpBasicApp")) {
            let closed_by = if socket.number("stopTime") >= 0.0 { "stopTime" } else { "startTime" };
            let (port, is_ever_closed) = (socket.number("localPort"), socket.number(closed_by) > 0.0);
            let Some(node) = topology.node_of(socket.id).filter(|_| is_ever_closed && port >= 0.0) else { continue };
            let is_addressed = self.flows.iter().any(|flow| {
                let parts = facts.family(flow.application);
                let mut ports = parts.iter().map(|part| part.number("destPort")).filter(|port| !port.is_nan());
                flow.hops.iter().any(|hop| topology.ports[hop.port].to == node) && ports.all(|own| own == port)
            });
            if is_addressed {
                let reason = format!("{} leaves its port closed for a time", socket.cite(closed_by));
                let cause = format!("{reason}, so ICMP answers the frames for it; keep it open");
                self.note(format!("{reason}, and UDP then discards frames that count as received"));
                self.strays.push(Stray { node, priorities: Priorities::Answers, cause });
            }
        }
    }

    /// A sink that joins or leaves a group during the run reports that, and multicast frames then take other ways.
    pub(super) fn read_memberships(&mut self) {
        let (topology, facts) = (self.topology, self.topology.facts);
        for sink in facts.of_class("inet::UdpSink").filter(|sink| !sink.text("multicastGroup").is_empty()) {
            let changed_by = if sink.number("stopTime") >= 0.0 { "stopTime" } else { "startTime" };
            let Some(node) = topology.node_of(sink.id).filter(|_| sink.number(changed_by) > 0.0) else { continue };
            let cause = format!(
                "{} changes a multicast group during the run, which IGMP reports and which reroutes multicast \
                 frames; keep it a member throughout",
                sink.cite(changed_by)
            );
            for flow in &self.flows {
                let parts = facts.family(flow.application);
                let names = parts.iter().flat_map(|part| [part.text("destAddress"), part.text("destAddresses")]);
                let is_group = |name: &str| name.parse::<Ipv4Addr>().is_ok_and(|address| address.is_multicast());
                if names.flat_map(str::split_whitespace).any(is_group) {
                    let priorities = Priorities::Only(flow.flow.priority);
                    self.strays.push(Stray { node: flow.talker, priorities, cause: cause.clone() });
                }
            }
            self.strays.push(Stray { node, priorities: Priorities::Answers, cause });
        }
    }

    /// Traffic that may go anywhere may be answered from anywhere.
    pub(super) fn add_answers_to_strays(&mut self) {
        let (topology, facts) = (self.topology, self.topology.facts);
        let roaming = self.strays.iter().filter(|it| matches!(it.priorities, Priorities::Encoded | Priorities::Any));
        let (mut answering, mut answers) = (BTreeSet::new(), Vec::new());
        for stray in roaming {
            for (port, _) in topology.reach(stray.node) {
                let node = topology.ports[port].to;
                let has_ip = || facts.family(topology.nodes[node]).iter().any(|part| part.class == "inet::Ipv4");
                if node != stray.node && answering.insert(node) && has_ip() {
                    answers.push(Stray { node, priorities: Priorities::Answers, cause: stray.cause.clone() });
                }
            }
        }
        self.strays.append(&mut answers);
    }
}

/// Whether a `node` has no echo, and gives no priority to anything but UDP.
pub(super) fn are_untagged(facts: &Facts, node: &Module) -> bool {
    let needs_udp = |entry: &Value| {
        let filter = entry["packetFilter"]["expression"].as_str().unwrap_or_default().replace(' ', "");
        (filter == "has(udp)" || filter.starts_with("has(udp)&&")) && !filter.contains(['|', '?', '#'])
    };
    let echoes = |part: &Module| part.class == "inet::UdpEchoApp";
    !facts.family(node).into_iter().any(echoes) && entries(facts, node, "inet::StreamIdentifier").all(needs_udp)
}
