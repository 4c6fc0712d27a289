//! Follows each flow from its source, and judges every regulator on the way.

use std::sync::Arc;

use super::Model;
use super::penalty::Rule;
use super::queues::Queues;
use super::trouble::{Outcome, Trouble, chain, round_up};
use crate::Duration;
use crate::network::Kind;

/// The delay bounds of a whole network. The lists have an entry for each hop.
pub(super) struct Delays {
    pub(super) queues: Queues,
    /// From the last shaper's output until the flow leaves this hop's regulator, if there is one.
    pub(super) since_shaped: Vec<Outcome>,
    /// The same from the source.
    pub(super) since_source: Vec<Outcome>,
    /// The weakest rule that the flow has needed so far.
    pub(super) rules: Vec<Option<Rule>>,
}

/// What a scheduler group's flows have in common.
type GroupVerdict = Result<(Duration, Rule), Arc<Trouble>>;

impl Model<'_> {
    pub(super) fn delays(&self) -> Delays {
        let delays = self.delays_given(&vec![false; self.routes.hops.len()]);
        if delays.since_source.iter().all(Result::is_ok) {
            return delays;
        }
        // A counterexample needs its flows to get to the weak spot, and only now is it known which of them do.
        let reaches = |hop: &crate::network::Hop| hop.parent.is_none_or(|parent| delays.since_source[parent].is_ok());
        self.delays_given(&self.routes.hops.iter().map(reaches).collect::<Vec<_>>())
    }

    fn delays_given(&self, reaches: &[bool]) -> Delays {
        let queues = self.queues(reaches);
        let mut delays = Delays { queues, since_shaped: Vec::new(), since_source: Vec::new(), rules: Vec::new() };
        let mut group_verdicts: Vec<Option<GroupVerdict>> = vec![None; self.routes.groups.len()];
        for (index, hop) in self.routes.hops.iter().enumerate() {
            let earlier = self.shapers[index].map_or(Ok(Duration::ZERO), |shaper| delays.since_source[shaper].clone());
            let between = self.between(&delays.queues, index);
            let mut rule = hop.parent.and_then(|parent| delays.rules[parent]);
            let through = match (hop.group, between) {
                (Some(group), Ok(between)) => match self.routes.groups[group].as_slice() {
                    [_] => self.judge_single(index, between, &earlier, reaches),
                    all => group_verdicts[group].get_or_insert_with(|| self.judge_group(all, between, reaches)).clone(),
                }
                .map(|(delay, used)| {
                    rule = rule.max(Some(used));
                    delay
                }),
                (_, between) => between,
            };
            let broken = hop.group.and_then(|_| self.broken.clocks.get(&self.regulator_clock(index)));
            let through = broken.map_or(through, |trouble| Err(trouble.clone()));
            delays.since_source.push(chain(&earlier, &through));
            delays.since_shaped.push(through);
            delays.rules.push(rule);
        }
        delays
    }

    /// The paper's D: queueing, transmission, propagation, and the latency of a node that forwards the frame.
    pub(super) fn element(&self, queues: &Queues, hop: usize, forwarded: bool) -> Outcome {
        chain(queues.delay_of(self, hop), &Ok(self.fixed_delay(hop, forwarded)))
    }

    pub(super) fn fixed_delay(&self, hop: usize, forwarded: bool) -> Duration {
        let port = self.routes.port_of(hop);
        let latency = if forwarded { self.network.nodes[port.to].latency } else { Duration::ZERO };
        self.network.links[port.link].delay + latency
    }

    fn between(&self, queues: &Queues, hop: usize) -> Outcome {
        let elements = self.since_shaped(hop).map(|earlier| self.element(queues, earlier, true));
        elements.reduce(|later, earlier| chain(&earlier, &later)).unwrap_or(Ok(Duration::ZERO))
    }

    fn judge_single(&self, hop: usize, between: Duration, earlier: &Outcome, reaches: &[bool]) -> GroupVerdict {
        let between = between.seconds();
        if self.meets_cascade(hop) {
            return Ok((round_up(&self.cascade_delay(&between)), Rule::Cascade));
        }
        match self.per_flow_delay(hop, &between, &earlier.clone()?.seconds()) {
            Some((delay, rule)) => Ok((round_up(&delay), rule)),
            None => Err(self.too_slow(&[hop], reaches).unwrap_or_else(|| self.unproved(hop))),
        }
    }

    fn judge_group(&self, group: &[usize], between: Duration, reaches: &[bool]) -> GroupVerdict {
        let first = group[0];
        let ports = |hop: usize| self.since_shaped(hop).map(|earlier| self.routes.hops[earlier].port);
        let first_in_first_out = group.iter().all(|&hop| ports(hop).eq(ports(first)));
        let short_of_cascade = group.iter().copied().find(|&hop| !self.meets_cascade(hop));
        if first_in_first_out {
            if short_of_cascade.is_none() {
                return Ok((round_up(&self.cascade_delay(&between.seconds())), Rule::Cascade));
            }
            if let Some(delta) = self.envelope.delta.as_ref().filter(|_| self.follows_one_clock(group)) {
                let delay = self.synchronized_delay(&between.seconds(), delta, &(delta + delta));
                return Ok((round_up(&delay), Rule::OneUpstreamClock));
            }
        }
        let relay = || self.relay(group, reaches).filter(|_| first_in_first_out);
        Err(self.too_slow(group, reaches).or_else(relay).unwrap_or_else(|| match short_of_cascade {
            Some(hop) if first_in_first_out => self.unproved(hop),
            _ => Trouble::unknown(
                format!(
                    "the flows of an interleaved regulator at {} were merged by a node without regulators, so they \
                     do not arrive first in, first out",
                    self.node_name(first)
                ),
                "regulate them where they merge, or use per-flow regulators here",
            ),
        }))
    }

    /// Whether one clock shaped the whole group, to buckets that all fit into the regulator's.
    fn follows_one_clock(&self, group: &[usize]) -> bool {
        let clocks_agree = self.envelope.delta.as_ref().is_some_and(|delta| !delta.is_positive());
        group.iter().all(|&hop| {
            let (previous, setting) = (self.last_shaped_to(hop), self.setting(hop));
            (clocks_agree || self.last_shaped_by(hop) == self.last_shaped_by(group[0]))
                && setting.rate >= previous.rate
                && setting.burst >= previous.burst
        })
    }

    fn unproved(&self, hop: usize) -> Arc<Trouble> {
        let reason = format!(
            "at {}, the setting of {} is short of the cascade's, and neither another bound nor a counterexample is \
             known for it",
            self.node_name(hop),
            self.flow_name(hop)
        );
        Trouble::unknown(reason, self.cure(hop))
    }

    pub(super) fn cure(&self, hop: usize) -> String {
        let regulated = &self.routes.hops[hop];
        if regulated.own_setting.is_some() {
            let needed = self.network.regulators.steps.cascade(self.last_shaped_to(hop), self.envelope);
            return format!("set it to at least {}bps and {}b, as the cascade does", needed.rate, needed.burst);
        }
        let other = if regulated.kind == Kind::PerFlow { "ADAM" } else { "per-flow regulators with ADAM" };
        format!("use the cascade, or {other}")
    }
}
