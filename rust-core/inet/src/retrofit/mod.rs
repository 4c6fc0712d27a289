//! The few ini lines that give a model drifting clocks, and the settings that it needs on them.

mod gptp;

pub(crate) use gptp::GptpFittings;

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use skewline_core::analysis::cure;
use skewline_core::network::Network;
use skewline_core::regulator::Setting;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Rational};

use crate::Reading;
use crate::catalogue::Role;
use crate::facts::{Facts, Module, ModuleKind};
use crate::read::allow_for;

/// The shortest frame at 100 Gb/s takes about this long, so rounding it costs the largest share.
const SHORTEST_RECOVERY: f64 = 5e-9;

/// What an export needs to know of the model's modules.
pub(crate) struct Fittings {
    config: String,
    iteration_variables: String,
    pub(crate) configurator: String,
    pub(crate) resolution: Duration,
    /// Empty if the model has clocks of its own at work. Otherwise the nodes that have no clock module.
    bare_nodes: Vec<String>,
    /// Ini patterns for the modules that would run in true time, each with its depth in its node.
    clock_users: BTreeSet<(String, usize)>,
    /// INET's credit gates, which take no clock.
    credit_gates: Vec<String>,
    /// INET's eligibility gates, which its debug build stops once they use a clock.
    eligibility_gates: Vec<String>,
    /// The meters whose rate and burst have INET's usual names.
    pub(crate) settable: HashSet<String>,
    gptp: GptpFittings,
}

impl Fittings {
    pub(crate) fn of(facts: &Facts, needs_clocks: bool, network: &Network, gptp: GptpFittings) -> Self {
        let nodes = || {
            facts
                .modules
                .iter()
                .filter(move |module| needs_clocks && network.nodes.iter().any(|node| node.name == module.path))
        };
        let mut clock_users = BTreeSet::new();
        for node in nodes() {
            let users = facts.family(node).into_iter().filter(|part| is_clock_user(part));
            let users = users.filter(|part| *part.value("durations") != serde_json::json!([]));
            for user in users.filter(|user| facts.around(user, ModuleKind::Node).is_some_and(|own| own.id == node.id)) {
                let steps: Vec<_> = user.path[node.path.len() + 1..].split('.').map(any_index).collect();
                clock_users.insert((format!("{}.{}", wildcard(&node.path), steps.join(".")), steps.len()));
            }
        }
        let bare = nodes().filter(|node| facts.children(node).all(|part| part.name() != "clock"));
        let settable = facts.modules.iter().filter(|module| module.parameters.contains_key("committedInformationRate"));
        let credit_gates = facts.with_role(Role::Credit).filter(|gate| !gate.is_ours());
        let credit_gates = credit_gates.filter(|gate| gate.parameters.contains_key("idleSlope"));
        let eligibility_gates =
            facts.with_role(Role::EligibilityGate).filter(|gate| !gate.is_ours() && gate.typename_line.is_some());
        Self {
            config: facts.run.config.clone(),
            iteration_variables: facts.run.iteration_variables.clone(),
            configurator: facts.with_role(Role::Configurator).map(|it| it.path.clone()).next().unwrap_or_default(),
            resolution: facts.resolution.unit(),
            bare_nodes: bare.map(|node| node.path.clone()).collect(),
            clock_users,
            credit_gates: credit_gates.map(|gate| gate.path.clone()).collect(),
            eligibility_gates: eligibility_gates.map(|gate| gate.path.clone()).collect(),
            settable: settable.map(|meter| meter.path.clone()).collect(),
            gptp,
        }
    }
}

/// Whether it times frames, and INET leaves it in true time unless told otherwise. Our meter finds its node's clock.
fn is_clock_user(module: &Module) -> bool {
    match module.role {
        Role::Source | Role::EligibilityFilter | Role::EligibilityGate => module.has("clockModule"),
        Role::Shaper | Role::Schedule => !module.is_ours(),
        _ => false,
    }
}

/// A pattern for the nodes beside this one. Were the modules around it left open too, it would match other nodes' parts.
fn wildcard(node: &str) -> String {
    let around = node.split('.').rev().skip(1).map(any_index).collect::<Vec<_>>();
    format!("*.{}*", around.iter().rev().map(|step| format!("{step}.")).collect::<String>())
}

fn any_index(step: &str) -> String {
    step.split_once('[').map_or(step.to_owned(), |(name, _)| format!("{name}[*]"))
}

pub struct Retrofit {
    pub text: String,
    /// The configuration that it defines.
    pub config: String,
    pub raised_meters: usize,
    /// The configuration has runs with other parameters, which the settings do not suit.
    pub is_for_one_run: bool,
}

/// `included` is the way from the new file to the model's ini file.
pub fn retrofit(reading: &Reading, included: &Path) -> Result<Retrofit> {
    retrofit_with_gptp(reading, included, None)
}

/// The same, with gPTP from this `grandmaster`, if there is one.
#[doc(hidden)]
pub fn retrofit_with_gptp(reading: &Reading, included: &Path, grandmaster: Option<&str>) -> Result<Retrofit> {
    let Reading { network, fittings, .. } = reading;
    let mut raised = cure(&with_rounding(reading))?;
    raised.retain(|(meter, _)| fittings.settable.contains(&network.meters[*meter].name));
    let mut lines = if raised.is_empty() {
        "# No meter needs another setting.\n"
    } else {
        "# The meters that need a higher rate or burst on these clocks\n"
    }
    .to_owned();
    lines.extend(raised.iter().map(|(meter, setting)| meter_lines(&network.meters[*meter].name, setting)));
    let mut cured = match grandmaster {
        Some(_) => on_clocks(reading, included, "Gptp", "gPTP and the meter settings that those need", &lines)?,
        None => on_clocks(reading, included, "Cured", "the meter settings that those need", &lines)?,
    };
    if let Some(grandmaster) = grandmaster {
        // The first line that matches counts, so gPTP's come before those of the clocks. They follow the first empty one.
        let head = cured.text.match_indices("\n\n").nth(1).map_or(cured.text.len(), |(at, _)| at + 1);
        cured.text =
            cured.text.split_inclusive('\n').filter(|line| !line.contains("\"OscillatorBasedClock\"")).collect();
        cured.text.insert_str(head, &fittings.gptp.lines(network, grandmaster)?);
        cured.text.insert_str(0, "# A servo's corrections need this, and OMNeT++ takes it from no other section.\n[General]\nsimtime-resolution = fs\n\n");
    }
    Ok(Retrofit { raised_meters: raised.len(), ..cured })
}

/// Settings that suit this network still do once INET has rounded them.
pub(crate) fn with_rounding(Reading { assumed: network, fittings, .. }: &Reading) -> Network {
    let mut strict = network.clone();
    let recoveries =
        network.meters.iter().filter_map(|meter| Some(512.0 / 4.0 / meter.setting.as_ref()?.rate.to_f64()));
    allow_for(
        &mut strict.clocks,
        fittings.resolution.seconds_f64() / recoveries.fold(1e-6, f64::min).max(SHORTEST_RECOVERY),
    );
    strict.regulators.steps.burst = strict.regulators.steps.burst.next_multiple_of(8);
    strict
}

pub(crate) fn meter_lines(path: &str, setting: &Setting) -> String {
    let rate = units::format(&setting.rate.round_up_to(&Rational::ONE), Dimension::Rate, None);
    let burst = units::format(&setting.burst.into(), Dimension::Size, None);
    format!("*.{path}.committedInformationRate = {rate}\n*.{path}.committedBurstSize = {burst}\n")
}

/// The configuration `name`: the model on drifting clocks, with these `lines`. `what` describes them.
pub(crate) fn on_clocks(reading: &Reading, included: &Path, name: &str, what: &str, lines: &str) -> Result<Retrofit> {
    let fittings = &reading.fittings;
    let is_includable = !included.to_string_lossy().contains(['#', '\n']);
    ensure!(is_includable, "an ini file cannot include {}; rename it without the #", included.display());
    let base = Some(fittings.config.as_str()).filter(|&config| config != "General");
    let config = format!("{}{name}", base.unwrap_or_default());
    let mut text = format!("include {}\n\n[Config {config}]\n", included.display());
    writeln!(text, "description = \"The model on drifting clocks, with {what}\"")?;
    base.into_iter().try_for_each(|base| writeln!(text, "extends = {base}"))?;
    let is_for_one_run = !fittings.iteration_variables.is_empty();
    if is_for_one_run {
        writeln!(text, "# The settings suit only the run with {}", fittings.iteration_variables.replace('\n', " "))?;
    }
    let drifts = add_clocks(&mut text, reading)?;
    write!(text, "\n{lines}")?;
    if !drifts.is_empty() {
        writeln!(text, "\n[Config {config}Ideal]\ndescription = \"The same without the drift\"\nextends = {config}")?;
        drifts.iter().try_for_each(|nodes| writeln!(text, "{nodes}.clock.oscillator.driftRate = 0ppm"))?;
    }
    Ok(Retrofit { text, config, raised_meters: 0, is_for_one_run })
}

/// Returns the patterns of the nodes whose drift it has set.
fn add_clocks(text: &mut String, Reading { network, analysis, fittings, .. }: &Reading) -> Result<BTreeSet<String>> {
    if fittings.clock_users.is_empty() {
        *text += "\n# The model has clocks of its own, and keeps them.\n";
        return Ok(BTreeSet::new());
    }
    let are_all_bare = fittings.bare_nodes.len() == network.nodes.len();
    let pattern = |node: &String| if are_all_bare { wildcard(node) } else { format!("*.{node}") };
    let patterns: BTreeSet<_> = fittings.bare_nodes.iter().map(pattern).collect();
    let tolerance = units::format(&network.clocks.promise.tolerance, Dimension::Frequency, None);
    *text += "\n# Switches are as slow as their specification allows, and the other nodes as fast\n";
    let routes = &analysis.routes;
    let forwarding = routes
        .hops
        .iter()
        .filter(|hop| hop.parent.is_some())
        .map(|hop| &network.nodes[routes.ports[hop.port].from].name);
    for switch in forwarding.filter(|node| fittings.bare_nodes.contains(node)).collect::<BTreeSet<_>>() {
        writeln!(text, "*.{switch}.clock.oscillator.driftRate = -{tolerance}")?;
    }
    for nodes in &patterns {
        writeln!(text, "{nodes}.clock.oscillator.driftRate = {tolerance}")?;
        writeln!(text, "{nodes}.clock.oscillator.typename = \"SkewOscillator\"")?;
        writeln!(text, "{nodes}.clock.oscillator.nominalTickLength = {}", fittings.resolution)?;
        writeln!(text, "{nodes}.clock.typename = \"OscillatorBasedClock\"")?;
    }
    *text += "\n# INET does not pass a node's clock down to its sources, meters and gates\n";
    for (users, depth) in &fittings.clock_users {
        writeln!(text, "{users}.clockModule = \"{}clock\"", "^.".repeat(*depth))?;
    }
    if !fittings.credit_gates.is_empty() {
        *text += "\n# INET's credit gate counts in true time\n";
        fittings.credit_gates.iter().try_for_each(|gate| writeln!(text, "*.{gate}.typename = \"CreditGate\""))?;
    }
    if !fittings.eligibility_gates.is_empty() {
        *text += "\n# INET's debug checks stop its eligibility gate on a clock\n";
        fittings.eligibility_gates.iter().try_for_each(|gate| writeln!(text, "*.{gate}.typename = \"AtsGate\""))?;
    }
    if fittings.clock_users.iter().any(|(users, _)| users.ends_with("meter[*]")) {
        *text += "\n# INET's meter stamps this statistic with its clock's time, which the recorder refuses\n";
        *text += "**.meter[*].numTokens.statistic-recording = false\n";
    }
    Ok(patterns)
}
