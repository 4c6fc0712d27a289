//! A node's limits, from its device's profile and from its own keys.

use std::collections::HashSet;
use std::sync::LazyLock;

use skewline_core::Invalid;
use skewline_core::network::{Kind, Network, Node, QueueOrder};

use super::from_network::unless;
use super::schema;
use super::values::{KindWord, MechanismWord, OrderWord, RoundsDown, Step, Time};

/// Each is a node that has its device's name.
static PROFILES: LazyLock<Vec<Node>> = LazyLock::new(|| {
    let profile = |(name, mut keys): (String, toml::Value)| {
        keys.as_table_mut()?.insert("name".into(), name.clone().into());
        let mut node = Node::new(&name);
        (node.regulator, node.offers) = (Some(Kind::None), Some(vec![Kind::None]));
        (node.capabilities.device, node.capabilities.offloads) = (Some(name), true);
        node.capabilities.queue_order = Some(QueueOrder::HighestFirst);
        keys.try_into::<schema::Node>().ok()?.limit(&mut node);
        Some(node)
    };
    let table = include_str!("profiles.toml").parse::<toml::Table>().ok();
    table.and_then(|table| table.into_iter().map(profile).collect()).expect("the profiles are valid")
});

/// As it is before its own keys.
pub(super) fn node_of(name: &str, device: Option<&str>) -> Result<Node, Invalid> {
    let Some(device) = device else { return Ok(Node::new(name)) };
    let unknown = || Invalid::unknown("device", device, PROFILES.iter().map(|it| it.name.as_str())).within("device");
    let mut node = PROFILES.iter().find(|it| it.name.eq_ignore_ascii_case(device.trim())).ok_or_else(unknown)?.clone();
    node.name = name.to_owned();
    Ok(node)
}

/// A note on the bridges that lack the network's regulators because of their device.
pub(super) fn without_regulators(network: &Network) -> Option<String> {
    let has_none = |node: &&Node| node.capabilities.device.is_some() && node.regulator == Some(Kind::None);
    let mut lacking = network.nodes.iter().filter(has_none).peekable();
    lacking.peek().filter(|_| network.regulators.kind != Kind::None)?;
    let paths = network.flows.iter().flat_map(|flow| &flow.paths);
    let bridges: HashSet<_> = paths.flat_map(|path| path.iter().rev().skip(1).rev().skip(1)).collect();
    let names: Vec<_> = lacking.filter(|node| bridges.contains(&node.name)).map(|node| node.name.as_str()).collect();
    (!names.is_empty())
        .then(|| format!("there are no regulators at {}, whose devices have no ATS", crate::text::first_few(&names)))
}

impl schema::Node {
    pub(super) fn limit(&self, node: &mut Node) {
        let limits = &mut node.capabilities;
        let mechanisms = self.mechanisms.as_ref().map(|words| words.iter().map(|word| word.0).collect());
        limits.mechanisms = mechanisms.or(limits.mechanisms.take());
        limits.queues = self.queues.or(limits.queues);
        limits.gate_entries = self.gate_entries.or(limits.gate_entries);
        limits.gate_entries_in_all = self.gate_entries_in_all.or(limits.gate_entries_in_all);
        limits.gate_windows = self.gate_windows.or(limits.gate_windows);
        limits.gate_step = self.gate_step.as_ref().map(|step| step.0).or(limits.gate_step);
        limits.gate_cycle = self.gate_cycle.as_ref().map(|[least, most]| [least.0, most.0]).or(limits.gate_cycle);
        limits.slope_step = self.slope_step.clone().map(|step| step.0).or(limits.slope_step.take());
        limits.rounds_slopes_down = self.slope_rounding.as_ref().map_or(limits.rounds_slopes_down, |down| down.0);
        limits.slope_queues = self.slope_queues.clone().or(limits.slope_queues.take());
        limits.offloads = self.offload.unwrap_or(limits.offloads);
        limits.queue_order = self.queue_order.as_ref().map(|order| order.0).or(limits.queue_order);
        node.regulator = self.regulator.as_ref().map(|kind| kind.0).or(node.regulator);
        node.offers =
            self.offers.as_ref().map(|kinds| kinds.iter().map(|kind| kind.0).collect()).or(node.offers.take());
    }

    /// With the keys in which a `node` differs from its profile, and no others.
    pub(super) fn limits_of(node: &Node) -> Self {
        let profile = node_of("", node.capabilities.device.as_deref()).unwrap_or_else(|_| Node::new(""));
        let (own, usual) = (&node.capabilities, &profile.capabilities);
        let mechanisms = unless(&own.mechanisms, &usual.mechanisms).flatten().filter(|_| !own.may_have_others);
        Self {
            device: own.device.clone(),
            mechanisms: mechanisms.map(|all| all.into_iter().map(MechanismWord).collect()),
            queues: unless(&own.queues, &usual.queues).flatten(),
            gate_entries: unless(&own.gate_entries, &usual.gate_entries).flatten(),
            gate_entries_in_all: unless(&own.gate_entries_in_all, &usual.gate_entries_in_all).flatten(),
            gate_windows: unless(&own.gate_windows, &usual.gate_windows).flatten(),
            gate_step: unless(&own.gate_step, &usual.gate_step).flatten().map(Time),
            gate_cycle: unless(&own.gate_cycle, &usual.gate_cycle).flatten().map(|range| range.map(Time)),
            slope_step: unless(&own.slope_step, &usual.slope_step).flatten().map(Step),
            slope_rounding: unless(&own.rounds_slopes_down, &usual.rounds_slopes_down).map(RoundsDown),
            slope_queues: unless(&own.slope_queues, &usual.slope_queues).flatten(),
            offload: unless(&own.offloads, &usual.offloads),
            queue_order: unless(&own.queue_order, &usual.queue_order).flatten().map(OrderWord),
            regulator: unless(&node.regulator, &profile.regulator).flatten().map(KindWord),
            offers: unless(&node.offers, &profile.offers).flatten().map(|all| all.into_iter().map(KindWord).collect()),
            ..Self::default()
        }
    }
}
