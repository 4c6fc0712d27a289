//! Reads a model from the facts of a dry run. docs/inet.md describes the steps.

#[path = "events/icmp.rs"]
mod answers;
mod catalogue;
#[path = "clocks/mod.rs"]
mod clocks;
#[path = "forwarding/copies.rs"]
mod copies;
#[path = "evidence/replay.rs"]
mod cross_check;
mod draft;
mod expression;
#[path = "scenario.rs"]
mod finish;
#[path = "traffic/senders.rs"]
mod flows;
#[path = "clocks/gptp.rs"]
mod gptp;
#[path = "evidence/holding.rs"]
mod holding;
mod ini_lines;
#[path = "ports/lanes.rs"]
mod lanes;
mod levers;
#[path = "ports/meters.rs"]
mod meters;
#[path = "clocks/oscillator.rs"]
mod oscillator;
#[path = "traffic/padding.rs"]
mod padding;
#[path = "forwarding/passage.rs"]
mod passage;
#[path = "clocks/phase.rs"]
mod phase;
#[path = "ports/links.rs"]
mod ports;
#[path = "clocks/specification.rs"]
mod promise;
#[path = "forwarding/route.rs"]
mod route;
#[path = "ports/schedule.rs"]
mod schedule;
#[path = "events/script.rs"]
mod script;
#[path = "evidence/history.rs"]
mod second_thoughts;
#[path = "ports/shapers.rs"]
mod shapers;
#[path = "traffic/sizes.rs"]
mod sizes;
#[path = "traffic/specification.rs"]
mod source;
#[path = "traffic/statement.rs"]
mod statement;
#[path = "clocks/stepping.rs"]
mod stepping;
mod topology;
#[path = "forwarding/trace.rs"]
mod trace;
#[path = "traffic/background.rs"]
mod unaccounted;
mod values;
mod watch_list;
#[path = "forwarding/way.rs"]
mod way;

#[cfg(fuzzing)]
pub(crate) use expression::scan as scan_expression;
pub(crate) use levers::Levers;
pub(crate) use promise::allow_for;
pub(crate) use watch_list::WatchList;

use anyhow::{Context, Result, ensure};
use skewline_core::analysis::{Analysis, PathBound, analyze};
use skewline_core::network::{Network, Node};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Invalid, Promise, Rational};

use crate::facts::Facts;
use crate::retrofit::Fittings;
use draft::{Draft, Priorities, Stray};
use passage::Passages;
use topology::Topology;
use trace::Trace;
use way::Ways;

/// A model as a network, and the verdicts on it. Nodes, meters and unlisted flows are named by their module paths.
#[non_exhaustive]
pub struct Reading {
    pub network: Network,
    pub analysis: Analysis,
    /// If the model uses no clock: the analysis for perfect ones, with the model's own settings.
    pub ideal: Option<Analysis>,
    /// So many of the first flows are listed in the configuration.
    pub listed: usize,
    /// The meters of the network that the configurator is to set.
    pub to_set: Vec<usize>,
    /// Whether every application that sends is among the flows.
    pub is_complete: bool,
    pub notes: Vec<String>,
    pub time_limit: Option<Duration>,
    pub(crate) watch: WatchList,
    pub(crate) fittings: Fittings,
    pub(crate) levers: Levers,
}

impl Reading {
    pub(crate) fn of(facts: &Facts) -> Result<Self> {
        let configurator =
            facts.of_class("skewline::AtsConfigurator").next().context("the dry run has no configurator")?;
        let added = facts.run.added_configurator;
        let topology = &Topology::of(facts);
        let (trace, mut ways) = (&Trace::of(topology), Ways::new(topology));
        let passages = &Passages::of(topology, &mut ways, trace);
        let mut network = promise::read(configurator, added)?;
        network.nodes = topology.nodes.iter().map(|node| Node::new(&node.path)).collect();
        let mut draft = Draft::new(topology, trace, passages, network);
        draft.notes = ini_lines::without_effect(facts);

        // The first doubt on a hop is the one that is reported, so the most specific causes come first.
        let statements = statement::read_all(topology, configurator)?;
        let is_complete = draft.read_flows(&ways, &statements)?;
        ensure!(
            !added || !draft.flows.is_empty(),
            "no application of this model sends over a full-duplex Ethernet link between two network nodes"
        );
        draft.check_mergers();
        draft.read_ports();
        draft.read_cut_through();
        draft.find_lanes(&ways);
        draft.read_bystanders(&ways);
        draft.read_sockets();
        draft.read_memberships();
        let buckets = draft.read_meters(!added && configurator.value("checkOnly") == false)?;
        let meddled_with = draft.read_scripts();
        let clocks = draft.read_clocks(&meddled_with);
        let slope_error = draft.read_shapers(&clocks);
        draft.read_phases(&clocks);
        draft.read_protocol_frames();
        draft.spread_from_meters();
        draft.note_dry_run();
        draft.spread_from_strays();
        draft.spread_from_meters();
        draft.cross_check(&buckets, &clocks);
        draft.spread_from_meters();

        let listed = draft
            .flows
            .iter()
            .filter(|flow| statements.iter().any(|stated| stated.application.id == flow.application.id))
            .count();
        let watch = WatchList::of(&draft, &clocks);
        if added && !configurator.is_set_in_ini("tick") {
            promise::adopt_tick(&mut draft.network, &clocks);
        }
        let rate_error = buckets.iter().map(|bucket| bucket.rate_error).fold(slope_error, f64::max);
        allow_for(&mut draft.network.clocks, rate_error);
        draft.widenings.iter().for_each(|(&node, widening)| widening.apply(&mut draft.network, node));
        let meters = &draft.network.meters;
        let to_set = (0..meters.len()).filter(|&meter| meters[meter].setting.is_none()).collect();
        let (network, analysis) = loop {
            let mut network = draft.finished();
            let analysis = judge(&mut network, &watch.has_contract)
                .map_err(|error| promise::explain(&error, &network, configurator))?;
            if !draft.doubt_by_bounds(&network, &analysis) {
                break (network, analysis);
            }
            draft.spread_from_meters();
        };
        let levers = draft.levers();
        let (notes, fittings) = (draft.notes, Fittings::of(facts, clocks.is_empty(), &network));
        let ideal = clocks.is_empty().then(|| with_perfect_clocks(&network, &analysis, rate_error)).transpose()?;
        let time_limit = facts.run.time_limit.and_then(|limit| values::seconds(&values::exact(limit).ok()?).ok());
        Ok(Self { network, analysis, ideal, listed, to_set, is_complete, notes, time_limit, watch, fittings, levers })
    }

    /// Whether its source or the user vouches for what this flow sends.
    pub fn has_contract(&self, flow: usize) -> bool {
        self.watch.has_contract[flow]
    }

    /// The flow and the listener, as in the plugin's scalars.
    pub fn label(&self, path: &PathBound) -> String {
        format!("{}->{}", self.network.flows[path.flow].name, self.network.nodes[path.listener].name)
    }

    /// For each flow of each meter: `FLOW@NODE`, the setting as it counts that flow's frames on the wire, and a
    /// residence limit that drops none of them.
    pub fn settings_on_the_wire(&self) -> Vec<(String, Setting, Option<Duration>)> {
        let Self { network, analysis, .. } = self;
        let mut rows = Vec::new();
        for (meter, setting) in network.meters.iter().zip(&analysis.meters) {
            let flows = network.flows.iter().enumerate().filter(|(_, flow)| meter.flows.contains(&flow.name));
            for ((index, flow), setting) in flows.zip(setting.iter().cycle()) {
                let wire_bits = network.ethernet.wire_bits(flow.frame);
                let usual = meter.overhead.map_or(wire_bits, |overhead| flow.frame.saturating_add_signed(overhead));
                let charge = meter.charges.iter().find(|(name, _)| *name == flow.name).map_or(usual, |charge| charge.1);
                let scale = Rational::new(wire_bits.into(), charge.max(1).into());
                let burst = (Rational::from(setting.burst) * &scale).floor().try_into().unwrap_or(u64::MAX);
                let is_here = |port: usize| network.nodes[analysis.routes.ports[port].to].name == meter.node;
                let group =
                    analysis.regulators.iter().find(|group| group.flows.contains(&index) && is_here(group.port));
                let setting = Setting { rate: &setting.rate * scale, burst };
                rows.push((
                    format!("{}@{}", flow.name, meter.node),
                    setting,
                    group.and_then(|group| group.max_residence),
                ));
            }
        }
        rows
    }
}

/// A meter is set for its flows' contracts even where those are in doubt, because it then protects the other flows.
fn judge(network: &mut Network, has_contract: &[bool]) -> Result<Analysis, Invalid> {
    let analysis = analyze(network)?;
    if analysis.meters.iter().all(Option::is_some) {
        return Ok(analysis);
    }
    let mut trusting = network.clone();
    for (flow, &has_contract) in trusting.flows.iter_mut().zip(has_contract) {
        flow.unpromised.take_if(|_| has_contract);
        flow.hops.iter_mut().for_each(|hop| hop.unmodelled = None);
    }
    let trusted = analyze(&trusting)?;
    network.regulators.margin = trusted.margin;
    network.meters.iter_mut().zip(trusted.meters).for_each(|(meter, setting)| meter.setting = setting);
    analyze(network)
}

fn with_perfect_clocks(network: &Network, analysis: &Analysis, rate_error: f64) -> Result<Analysis, Invalid> {
    let mut perfect = network.clone();
    (perfect.clocks.promise, perfect.clocks.pair_bounds) = (Promise::default(), None);
    allow_for(&mut perfect.clocks, rate_error);
    if rate_error == 0.0 && perfect.flows.iter().any(|flow| flow.phase.is_some()) {
        (perfect.clocks.sync, perfect.regulators.free_running) = (Some(Duration::ZERO), false);
    }
    perfect.meters.iter_mut().zip(&analysis.meters).for_each(|(meter, setting)| meter.setting.clone_from(setting));
    analyze(&perfect)
}

impl Draft<'_> {
    fn note_dry_run(&mut self) {
        let (topology, facts) = (self.topology, self.topology.facts);
        if let Some(failure) = &facts.failure {
            let doubt = format!(
                "the dry run, in which late sources start together, failed ({}); mend that first",
                failure.replace("; ", ", ")
            );
            // Other doubts may only be its effects.
            for flow in &mut self.flows {
                let doubts = flow.hops.iter_mut().map(|hop| hop.doubt.insert(String::new()));
                doubts.chain(&mut flow.flow.unpromised).for_each(|other| other.clone_from(&doubt));
            }
            self.note(format!("the dry run failed. {failure}"));
        }
        for flow in self.flows.iter_mut().filter(|flow| facts.cut_short.contains(&flow.application.id)) {
            let doubt = format!(
                "the dry run ended before it had seen enough of {}, as the model took over a million events or \
                 stopped itself; look for a clock that schedules every tick, a loop, or a cpu-time-limit",
                flow.flow.name
            );
            // That no frame came is then no finding of its own. Any other doubt is the better reason.
            let other = flow.hops.iter().filter_map(|hop| hop.doubt.clone()).find(|it| !it.starts_with(route::UNSEEN));
            flow.hops.iter_mut().for_each(|hop| hop.doubt = other.clone().or(Some(doubt.clone())));
        }
        for table in facts.relearned_tables.iter().filter_map(|&table| facts.find(table)) {
            let cause = format!(
                "{} learns another port for an address than it was given, so routes change during the run; use the \
                 same links in both directions, or turn learning off",
                table.path
            );
            self.strays.extend(topology.node_of(table.id).map(|node| Stray {
                node,
                priorities: Priorities::Any,
                cause,
            }));
        }
        if let Some(table) = facts.run.aging_table.map(|table| facts.module(table)) {
            self.note(format!(
                "the entries of forwarding tables age within this run, and their frames are then flooded, so the \
                 verdicts allow for that; to prevent it, raise {} above the sim-time-limit",
                table.cite("agingTime")
            ));
        }
    }
}
