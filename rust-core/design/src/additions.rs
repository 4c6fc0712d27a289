//! What a design has brought into a network, apart from the values of its knobs.

use skewline_core::network::{Network, Port, PortSpec, Routes};

/// The numbers are places in the designed network's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Addition {
    Route { flow: usize },
    Phase { flow: usize },
    Gates { port: usize },
    Express { port: usize },
    IdleSlope { port: usize, slope: usize },
}

impl Addition {
    /// A design only ever appends ports and slopes.
    pub(crate) fn between(old: &Network, new: &Network) -> Vec<Self> {
        let mut found = Vec::new();
        for (flow, (old, new)) in old.flows.iter().zip(&new.flows).enumerate() {
            found.extend((old.paths != new.paths || old.hops != new.hops).then_some(Self::Route { flow }));
            found.extend((old.phase != new.phase).then_some(Self::Phase { flow }));
        }
        let plain = PortSpec::new("", "");
        for (port, new) in new.ports.iter().enumerate() {
            let old = old.ports.get(port).unwrap_or(&plain);
            found.extend((old.gates != new.gates || old.base_time != new.base_time).then_some(Self::Gates { port }));
            found.extend((old.express != new.express).then_some(Self::Express { port }));
            found.extend((old.idle_slopes.len()..new.idle_slopes.len()).map(|slope| Self::IdleSlope { port, slope }));
        }
        found
    }

    /// Takes back one that is no part of a schedule. A port that is left with nothing to say goes too.
    pub(crate) fn undo(self, old: &Network, new: &mut Network) {
        match self {
            Self::Route { flow } => {
                let priority = new.flows[flow].priority;
                new.flows[flow].clone_from(&old.flows[flow]);
                new.flows[flow].priority = priority;
            }
            Self::Express { port } => new.ports[port].express.clear(),
            Self::IdleSlope { port, slope } => _ = new.ports[port].idle_slopes.remove(slope),
            Self::Phase { .. } | Self::Gates { .. } => {}
        }
        if let Self::Express { port } | Self::IdleSlope { port, .. } = self {
            let spec = &new.ports[port];
            if port >= old.ports.len()
                && spec.express.is_empty()
                && spec.idle_slopes.is_empty()
                && spec.gates.is_empty()
            {
                new.ports.remove(port);
            }
        }
    }
}

/// Finds each port's entry in a network, or appends one.
pub(crate) struct PortSpecs<'a> {
    routes: &'a Routes,
    places: Vec<Option<usize>>,
}

impl<'a> PortSpecs<'a> {
    pub(crate) fn of(routes: &'a Routes) -> Self {
        Self { routes, places: routes.ports.iter().map(Port::place_of_spec).collect() }
    }

    pub(crate) fn entry<'n>(&mut self, network: &'n mut Network, port: usize) -> &'n mut PortSpec {
        let place = *self.places[port].get_or_insert_with(|| {
            let ends = &self.routes.ports[port];
            let mut spec = PortSpec::new(&network.nodes[ends.from].name, &network.nodes[ends.to].name);
            spec.link.clone_from(&network.links[ends.link].name);
            network.ports.push(spec);
            network.ports.len() - 1
        });
        &mut network.ports[place]
    }
}
