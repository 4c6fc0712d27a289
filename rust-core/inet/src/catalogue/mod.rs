//! The closed catalogue: the classes that the reader knows, and the values of their parameters that it can vouch for.

mod filters;
mod range;

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::facts::{Component, Facts, Module, ModuleKind, Parameter};
#[cfg(fuzzing)]
pub(crate) use filters::ignores_counter;
use range::{Fit, Range};

static CATALOGUE: LazyLock<Catalogue> =
    LazyLock::new(|| toml::from_str(include_str!("catalogue.toml")).expect("the catalogue is valid"));

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Catalogue {
    onlooker_packages: Vec<String>,
    everywhere: HashMap<String, Range>,
    class: HashMap<String, Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Entry {
    role: Role,
    source: Option<SourceParameters>,
    parameters: HashMap<String, Range>,
}

/// The names of the parameters that say what a source sends.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceParameters {
    pub(crate) length: String,
    pub(crate) interval: String,
}

/// What the reader takes a class for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    /// It passes frames on at once, or has nothing to do with them.
    #[default]
    Plain,
    /// The class is not in the catalogue.
    Unrecognised,
    Container,
    Onlooker,
    TableConfigurator,
    Configurator,
    Script,

    Source,
    /// It sends when it receives.
    Responder,
    Socket,
    Sink,

    Dispatcher,
    Udp,
    Tcp,
    Ipv4,
    RoutingTable,
    Loopback,
    Icmp,
    Igmp,
    Arp,
    /// What it drops, it drops for the frame's address or VLAN, and so always.
    Addressing,
    Padding,

    ForwardingTable,
    Relay,
    Identifier,
    Encoder,
    Decoder,
    Merger,
    StreamGate,
    Delayer,
    Shaper,
    EligibilityFilter,
    Policer,
    LabelFilter,

    PcpClassifier,
    /// It holds the queues of a port, and may limit them together.
    QueueGroup,
    Queue,
    EligibilityGate,
    Credit,
    Schedule,
    Scheduler,
    Server,
    PreemptingServer,
    /// It cuts preemptable frames.
    Cutter,
    /// Behind it, frames come bit by bit.
    Streamer,
    CutThrough,
    Gap,
    Line,
    Mac,

    Clock,
    MultiClock,
    IdealOscillator,
    ConstantOscillator,
    RandomOscillator,
    SkewOscillator,
    Synchronizer,
    Gptp,
    Servo,
}

impl Role {
    pub(crate) fn of(class: &str) -> Self {
        match CATALOGUE.class.get(class) {
            Some(entry) => entry.role,
            None if CATALOGUE.onlooker_packages.iter().any(|package| class.starts_with(package)) => Self::Onlooker,
            None => Self::Unrecognised,
        }
    }

    pub(crate) fn is_meter(self) -> bool {
        matches!(self, Self::Shaper | Self::Policer)
    }

    /// It drops the frames that a meter has refused.
    pub(crate) fn is_meter_filter(self) -> bool {
        matches!(self, Self::EligibilityFilter | Self::LabelFilter)
    }

    pub(crate) fn is_clock(self) -> bool {
        matches!(self, Self::Clock | Self::MultiClock)
    }

    pub(crate) fn is_oscillator(self) -> bool {
        matches!(self, Self::IdealOscillator | Self::ConstantOscillator | Self::RandomOscillator | Self::SkewOscillator)
    }

    /// Whatever its parameters are, its C++ can only hold up or drop the frames that pass it, or mistime its users.
    pub(crate) fn is_confined(self) -> bool {
        use Role::*;
        let holds = matches!(self, Delayer | QueueGroup | Queue | EligibilityGate | Credit | Schedule | Gap | Line);
        let times = self == Servo || self.is_oscillator() || self.is_clock();
        holds || times || self.is_meter() || self.is_meter_filter()
    }
}

/// How a module differs from what the catalogue lists. Each but the first names a parameter.
#[derive(Clone, Copy)]
pub(crate) enum Misfit<'a> {
    Class,
    Unlisted(&'a str),
    /// With the legal range, in words.
    Illegal(&'a str, &'static str),
    Varying(&'a str),
    /// A packet filter that may not treat all frames of a flow alike.
    Filter(&'a str),
    /// It leads into another node.
    Foreign(&'a str),
}

pub(crate) fn source_parameters(source: &Module) -> Option<&'static SourceParameters> {
    CATALOGUE.class.get(&source.class)?.source.as_ref()
}

/// For a module, or for a channel that starts at the module `context`.
pub(crate) fn misfits<'a>(facts: &Facts, component: &'a Component, context: &Module) -> Vec<Misfit<'a>> {
    let entry = match (component.role, CATALOGUE.class.get(&component.class)) {
        (Role::Container | Role::Onlooker | Role::TableConfigurator | Role::Configurator, _) => return Vec::new(),
        (_, Some(entry)) => entry,
        (_, None) => return vec![Misfit::Class],
    };
    // The catalogue lists all that a class's C++ reads, so what a user's NED type adds to it has no effect.
    let is_stock = ["inet.", "skewline.", "ned."].iter().any(|package| component.ned_type.starts_with(package));
    let misfit = |(name, parameter): (&'a String, &Parameter)| {
        let Some(range) = entry.parameters.get(name).or(CATALOGUE.everywhere.get(name)) else {
            return is_stock.then_some(Misfit::Unlisted(name));
        };
        if parameter.varies() {
            return (!range.may_vary()).then_some(Misfit::Varying(name));
        }
        match range.fit(facts, &parameter.value) {
            Fit::Illegal => Some(Misfit::Illegal(name, range.words())),
            Fit::UnsteadyFilter => Some(Misfit::Filter(name)),
            Fit::Legal => leads_abroad(facts, context, parameter).then_some(Misfit::Foreign(name)),
        }
    };
    component.parameters.iter().filter_map(misfit).collect()
}

/// Nodes may share a clock or a configurator. The reader takes every table to serve one node.
fn leads_abroad(facts: &Facts, module: &Module, parameter: &Parameter) -> bool {
    let is_path = parameter.value.as_str().is_some_and(|path| !path.is_empty());
    let Some(target) = parameter.target.filter(|_| is_path).and_then(|target| facts.find(target)) else { return false };
    let node = |module| facts.around(module, ModuleKind::Node).map(|node| node.id);
    let may_be_shared = target.role.is_clock() || target.role == Role::Onlooker;
    !may_be_shared && node(target) != node(facts.module(module.id))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_source_names_parameters_that_it_has() {
        let sources: Vec<_> = CATALOGUE.class.values().filter(|entry| entry.role == Role::Source).collect();
        assert!(sources.len() >= 5);
        for entry in sources {
            let SourceParameters { length, interval } = entry.source.as_ref().unwrap();
            assert!([length, interval].iter().all(|name| entry.parameters.contains_key(*name)));
        }
    }
}
