//! From the draft to a network, which leaves out what repeats a default.

use skewline_core::network::{Flow, HopSpec, Latency, Network, PRIORITIES, PortSpec};

use super::draft::{Draft, FlowDraft};
use super::sizes::PADDED_FRAME;

impl<'a> Draft<'a> {
    pub(super) fn finished(&self) -> Network {
        let mut network = self.network.clone();
        let mut chosen = vec![[false; PRIORITIES]; network.nodes.len()];
        for flow in &self.flows {
            for hop in &flow.hops {
                let (node, priority) = (self.topology.ports[hop.port].from, usize::from(flow.flow.priority));
                if !std::mem::replace(&mut chosen[node][priority], true) {
                    network.nodes[node].classes[priority] = hop.class;
                }
            }
            network.flows.push(self.finished_flow(flow, &network));
        }
        drop_defaults_of_ports(&mut network);
        network
    }

    fn finished_flow(&self, draft: &FlowDraft<'a>, network: &Network) -> Flow {
        let (topology, mut flow) = (self.topology, draft.flow.clone());
        let name = |node: usize| topology.nodes[node].path.clone();
        let names = |path: Vec<usize>| {
            let nodes = path.into_iter().map(|hop| topology.ports[draft.hops[hop].port].to);
            [draft.talker].into_iter().chain(nodes).map(name).collect()
        };
        let (paths, _) = draft.cover(topology);
        [flow.paths, flow.flooded] = paths.map(|paths| paths.into_iter().map(names).collect());
        let eliminating = draft.mergers.keys().copied().filter(|&node| draft.eliminates_at(topology, node));
        flow.eliminate = eliminating.map(name).collect();
        for hop in &draft.hops {
            let port = &topology.ports[hop.port];
            let mut spec = HopSpec::new(name(port.to));
            spec.link.clone_from(&network.links[hop.port / 2].name);
            let usual = network.nodes[port.from].classes[usize::from(flow.priority)];
            spec.queue = Some(hop.class).filter(|&queue| queue != usual);
            spec.frame = Some(hop.frame + draft.growth).filter(|&frame| frame != flow.frame);
            spec.unmodelled.clone_from(&hop.doubt);
            if spec != HopSpec::new(&spec.to) {
                spec.from = flow.eliminate.contains(&spec.to).then(|| name(port.from));
                flow.hops.push(spec);
            }
        }
        // A tag that is added on the way can take the place of a small frame's padding.
        let added = flow.hops.iter().filter_map(|hop| hop.frame?.checked_sub(flow.frame)).max().unwrap_or(0);
        if let Some(smallest) = flow.min_frame.as_mut().filter(|it| draft.sizes_vary && **it <= PADDED_FRAME) {
            *smallest = PADDED_FRAME.saturating_sub(added).clamp(1, *smallest);
        }
        flow
    }
}

fn drop_defaults_of_ports(network: &mut Network) {
    for (index, spec) in network.ports.iter_mut().enumerate() {
        let link = &network.links[index / 2];
        spec.rate.take_if(|rate| *rate == link.rate);
        spec.delay.take_if(|delay| *delay == link.delay);
        spec.gap.take_if(|gap| *gap == network.ethernet.gap);
        spec.ingress_latency.take_if(|latency| *latency == Latency::default());
    }
    network.ports.retain(|spec| {
        let mut plain = PortSpec::new(&spec.from, &spec.to);
        plain.link.clone_from(&spec.link);
        *spec != plain
    });
}
