//! What a design may change, and what it has changed.

use std::collections::{HashMap, HashSet};

use skewline_core::network::{Kind, Method, Network, OwnRegulator, PRIORITIES, Port, PortSpec, Routes};
use skewline_core::regulator::Setting;
use skewline_core::{Invalid, Rational};

pub(crate) const KINDS: [Kind; 3] = [Kind::None, Kind::Interleaved, Kind::PerFlow];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Priorities,
    /// Which nodes regulate, and how.
    Regulators,
    /// The method, and the rates and bursts that are given.
    Settings,
    IdleSlopes,
}

/// The numbers are places in the network's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Knob {
    Priority { flow: usize },
    Regulator { node: usize },
    Method,
    Meter { meter: usize },
    OwnSetting { flow: usize, regulator: usize },
    IdleSlope { port: usize, slope: usize },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Priority(u8),
    Kind(Kind),
    Method(Method),
    /// Without one, the method sets the regulator.
    Setting(Option<Setting>),
    Rate(Rational),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub knob: Knob,
    pub from: Value,
    pub to: Value,
}

impl Change {
    pub fn apply(&self, network: &mut Network) {
        self.knob.set(network, self.to.clone());
    }
}

impl Knob {
    pub fn aspect(self) -> Aspect {
        match self {
            Self::Priority { .. } => Aspect::Priorities,
            Self::Regulator { .. } => Aspect::Regulators,
            Self::Method | Self::Meter { .. } | Self::OwnSetting { .. } => Aspect::Settings,
            Self::IdleSlope { .. } => Aspect::IdleSlopes,
        }
    }

    pub(crate) fn get(self, network: &Network) -> Value {
        match self {
            Self::Priority { flow } => Value::Priority(network.flows[flow].priority),
            Self::Regulator { node } => Value::Kind(network.nodes[node].regulator.unwrap_or(network.regulators.kind)),
            Self::Method => Value::Method(network.regulators.method),
            Self::Meter { meter } => Value::Setting(network.meters[meter].setting.clone()),
            Self::OwnSetting { flow, regulator } => {
                Value::Setting(network.flows[flow].regulators[regulator].setting.clone())
            }
            Self::IdleSlope { port, slope } => Value::Rate(network.ports[port].idle_slopes[slope].1.clone()),
        }
    }

    pub(crate) fn set(self, network: &mut Network, value: Value) {
        match (self, value) {
            (Self::Priority { flow }, Value::Priority(priority)) => network.flows[flow].priority = priority,
            (Self::Regulator { node }, Value::Kind(kind)) => network.nodes[node].regulator = Some(kind),
            (Self::Method, Value::Method(method)) => network.regulators.method = method,
            (Self::Meter { meter }, Value::Setting(setting)) => network.meters[meter].setting = setting,
            (Self::OwnSetting { flow, regulator }, Value::Setting(setting)) => {
                network.flows[flow].regulators[regulator].setting = setting;
            }
            (Self::IdleSlope { port, slope }, Value::Rate(rate)) => network.ports[port].idle_slopes[slope].1 = rate,
            (knob, value) => unreachable!("{value:?} does not suit {knob:?}"),
        }
    }
}

pub(crate) struct Knobs<'a> {
    pub(crate) original: &'a Network,
    /// Those that are free.
    pub(crate) all: Vec<Knob>,
    free: HashSet<Knob>,
    /// By flow, a bit for each priority that some node on its way has no queue for.
    lacking: Vec<u8>,
}

impl<'a> Knobs<'a> {
    pub(crate) fn of(network: &'a Network, routes: &Routes, keep: &[Aspect]) -> Self {
        let fixed_nodes: HashSet<_> = network.nodes.iter().filter(|node| node.fixed).map(|node| &node.name).collect();
        let mut forwards = vec![false; network.nodes.len()];
        routes
            .hops
            .iter()
            .filter(|hop| hop.parent.is_some())
            .for_each(|hop| forwards[routes.ports[hop.port].from] = true);

        let mut all = vec![Knob::Method];
        for (flow, spec) in network.flows.iter().enumerate().filter(|(_, spec)| !spec.fixed) {
            all.push(Knob::Priority { flow });
            let given = spec.regulators.iter().enumerate().filter(|(_, own)| own.setting.is_some());
            let given = given.filter(|(_, own)| !fixed_nodes.contains(&own.node));
            all.extend(given.map(|(regulator, _)| Knob::OwnSetting { flow, regulator }));
        }
        let nodes = (0..network.nodes.len()).filter(|&node| forwards[node] && !network.nodes[node].fixed);
        all.extend(nodes.map(|node| Knob::Regulator { node }));
        let meters = network.meters.iter().enumerate().filter(|(_, spec)| spec.setting.is_some() && !spec.fixed);
        all.extend(
            meters.filter(|(_, spec)| !fixed_nodes.contains(&spec.node)).map(|(meter, _)| Knob::Meter { meter }),
        );
        for (port, spec) in network.ports.iter().enumerate() {
            let slopes = (0..spec.idle_slopes.len()).filter(|_| !spec.fixed && !fixed_nodes.contains(&spec.from));
            all.extend(slopes.map(|slope| Knob::IdleSlope { port, slope }));
        }
        all.retain(|knob| !keep.contains(&knob.aspect()));
        let mut lacking = vec![0; network.flows.len()];
        for hop in &routes.hops {
            let node = &network.nodes[routes.ports[hop.port].from];
            let lacks =
                |&priority: &usize| node.capabilities.queues.is_some_and(|count| node.classes[priority] >= count);
            (0..PRIORITIES).filter(lacks).for_each(|priority| lacking[hop.flow] |= 1 << priority);
        }
        Self { original: network, free: all.iter().copied().collect(), all, lacking }
    }

    pub(crate) fn is_free(&self, knob: Knob) -> bool {
        self.free.contains(&knob)
    }

    /// In rising order, and never none.
    pub(crate) fn priorities(&self, flow: usize) -> Vec<u8> {
        let spec = &self.original.flows[flow];
        let is_allowed = |priority: &u8| match self.is_free(Knob::Priority { flow }) {
            true => spec.priorities.as_ref().is_none_or(|listed| listed.contains(priority)),
            false => *priority == spec.priority,
        };
        let has_queues = |priority: &u8| *priority == spec.priority || self.lacking[flow] & 1 << priority == 0;
        let allowed: Vec<_> = (0..PRIORITIES as u8).filter(is_allowed).filter(has_queues).collect();
        if allowed.is_empty() { vec![spec.priority] } else { allowed }
    }

    pub(crate) fn allows(&self, knob: Knob, value: &Value) -> bool {
        self.is_free(knob)
            && match (knob, value) {
                (Knob::Priority { flow }, Value::Priority(priority)) => self.priorities(flow).contains(priority),
                (Knob::Regulator { node }, Value::Kind(kind)) => {
                    self.original.nodes[node].offers.as_ref().is_none_or(|kinds| kinds.contains(kind))
                }
                _ => true,
            }
    }

    /// Does nothing that is not allowed.
    pub(crate) fn turn(&self, network: &mut Network, knob: Knob, value: Value) {
        if self.allows(knob, &value) {
            knob.set(network, value);
        }
    }

    pub(crate) fn changes<'s>(&'s self, network: &'s Network) -> impl Iterator<Item = Change> + 's {
        let change = |&knob: &Knob| Change { knob, from: knob.get(self.original), to: knob.get(network) };
        self.all.iter().map(change).filter(|change| change.from != change.to)
    }

    /// The user's network, with the nearest priority and the first of these `kinds` wherever its own is not allowed.
    pub(crate) fn nearest_allowed(&self, kinds: [Kind; 3]) -> Network {
        let mut network = self.original.clone();
        for &knob in self.all.iter().filter(|&&knob| !self.allows(knob, &knob.get(self.original))) {
            let choice = match (knob, knob.get(self.original)) {
                (Knob::Priority { flow }, Value::Priority(own)) => {
                    self.priorities(flow).into_iter().min_by_key(|other| other.abs_diff(own)).map(Value::Priority)
                }
                _ => kinds.into_iter().map(Value::Kind).find(|kind| self.allows(knob, kind)),
            };
            if choice == Some(Value::Kind(Kind::Interleaved)) && network.regulators.method == Method::Adam {
                self.turn(&mut network, Knob::Method, Value::Method(Method::Cascade));
            }
            choice.into_iter().for_each(|choice| knob.set(&mut network, choice));
        }
        self.drop_idle_settings(&mut network);
        network
    }

    /// Those of a flow's own that no regulator takes any more.
    pub(crate) fn drop_idle_settings(&self, network: &mut Network) {
        for &knob in &self.all {
            let Knob::OwnSetting { flow, regulator } = knob else { continue };
            let own = &network.flows[flow].regulators[regulator];
            let of_node = network.nodes.iter().find(|node| node.name == own.node).and_then(|node| node.regulator);
            if own.kind.or(of_node) == Some(Kind::None) {
                knob.set(network, Value::Setting(None));
            }
        }
    }

    /// Whether the slopes of each port add up to what may be reserved at most, or else to no more than they did.
    pub(crate) fn slopes_fit(&self, network: &Network, routes: &Routes) -> bool {
        let sum = |spec: &PortSpec| spec.idle_slopes.iter().map(|(_, slope)| slope.clone()).sum::<Rational>();
        let fits = |port: &Port| {
            port.shaping(network).is_none_or(|new| {
                port.place_of_spec().and_then(|it| self.original.ports.get(it)).is_some_and(|old| sum(new) <= sum(old))
                    || sum(new) <= reservable(network, port)
            })
        };
        routes.ports.iter().all(fits)
    }
}

/// What the idle slopes of a `port` may add up to.
pub(crate) fn reservable(network: &Network, port: &Port) -> Rational {
    port.rate(network) * network.ethernet.max_reserved.as_ref().unwrap_or(&Rational::ONE)
}

/// The kind that a flow asks for at a node is the user's word, and so are the node's offers.
pub(crate) fn check_offers(network: &Network) -> Result<(), Invalid> {
    let offers: HashMap<_, _> =
        network.nodes.iter().filter_map(|node| Some((&node.name, node.offers.as_ref()?))).collect();
    for (index, flow) in network.flows.iter().enumerate() {
        let is_lacking = |own: &OwnRegulator| {
            own.kind
                .zip(offers.get(&own.node))
                .is_some_and(|(kind, offers)| kind != Kind::None && !offers.contains(&kind))
        };
        if let Some(place) = flow.regulators.iter().position(is_lacking) {
            let problem = format!("`{}` does not offer this kind of regulator", flow.regulators[place].node);
            let error = Invalid::new(problem, "leave the kind out, or add it to the node's `offers`");
            return Err(error.within("kind").within(place).within("regulators").within(index).within("flow"));
        }
    }
    Ok(())
}
