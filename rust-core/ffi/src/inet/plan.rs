//! The analysis of a network that was read from INET.

use skewline_core::analysis::{Analysis, PathBound, Verdict, analyze};
use skewline_core::clock::ClockSpec;
use skewline_core::network::{Ethernet, Flow, Gptp, Kind, Link, Method, Network, Node, OwnRegulator};
use skewline_core::regulator::Setting;
use skewline_core::{Invalid, Key, Rational};

use super::convert::{bits, clocks, contract, given, number, optional_time, ppm, scalar, seconds_or_nan, time};
use crate::bridge::ffi::{FlowSpec, MeterSetting, MeterSpec, NetworkSpec, Scalar};
use crate::guard::{Failure, guard};

pub(crate) struct Plan {
    pub(super) network: Network,
    pub(super) analysis: Analysis,
}

pub(crate) fn new_plan(spec: &NetworkSpec) -> Result<Box<Plan>, Failure> {
    guard(|| {
        let network = network(spec)?;
        let analysis = analyze(&network).map_err(|error| match error.place.as_slice() {
            [Key::Name(list), Key::Index(flow), ..] if list == "flow" => {
                Invalid::new(error.problem, error.remedy).within(spec.flows[*flow].name.as_str())
            }
            _ => error,
        })?;
        tracing::info!("the verdict is {}, with rho = {:.9}", analysis.verdict(), analysis.envelope.rho);
        Ok(Box::new(Plan { network, analysis }))
    })
}

fn network(spec: &NetworkSpec) -> Result<Network, Invalid> {
    let mut network = Network::default();
    network.clocks = clocks(&spec.promise)?;
    network.ethernet.gap = bits(spec.gap, "interframeGap")?;
    network.ethernet.best_effort_frame = bits(spec.best_effort_frame, "bestEffortFrame")?;
    let regulators = &mut network.regulators;
    regulators.kind = Kind::None;
    regulators.method = match spec.method.as_str() {
        "cascade" => Method::Cascade,
        "adam" => Method::Adam,
        "none" => Method::None,
        other => return Err(Invalid::unknown("method", other, ["cascade", "adam", "none"])),
    };
    regulators.margin = given(spec.margin).map(|margin| number(margin, "margin")).transpose()?;
    regulators.steps.rate = number(spec.rate_step, "rateStep")?;
    regulators.steps.burst = bits(spec.burst_step, "burstStep")?;
    regulators.free_running = spec.free_running;
    if let Some((interval, first)) = optional_time(spec.sync_interval, "syncInterval")?.zip(spec.nodes.first()) {
        // INET runs the protocol. Here only its frames matter, and they are counted on every link.
        let gptp = network.gptp.insert(Gptp::new(&first.name));
        gptp.interval = interval;
        gptp.pdelay_interval = time(spec.pdelay_interval, "pdelayInterval")?;
    }
    let disciplined = network.gptp.is_some() && !spec.free_running;
    for each in &spec.nodes {
        let mut node = Node::new(&each.name);
        node.latency = time(each.latency, "delay")?;
        node.classes = each.classes;
        node.clock.drift = if disciplined { Rational::ZERO } else { ppm(each.drift_ppm, "driftRate")? };
        network.nodes.push(node);
    }
    for each in &spec.links {
        let mut link = Link::new(&each.between[0], &each.between[1], number(each.rate, "bitrate")?);
        link.delay = time(each.delay, "delay")?;
        link.unmodelled = each.unmodelled.clone().map(|what| Some(what).filter(|what| !what.is_empty()));
        network.links.push(link);
    }
    for each in &spec.flows {
        network
            .flows
            .push(flow(each, &network.ethernet, spec.padded).map_err(|error| error.within(each.name.as_str()))?);
    }
    Ok(network)
}

fn flow(spec: &FlowSpec, ethernet: &Ethernet, padded: bool) -> Result<Flow, Invalid> {
    let payload = bits(spec.payload, "packetLength")?;
    let frame = if padded { Ethernet::frame_around(payload) } else { payload + Ethernet::HEADERS };
    let mut flow = Flow::new(&spec.name, [""; 0], frame, contract(&spec.contract)?);
    flow.paths = spec.paths.iter().map(|path| path.nodes.clone()).collect();
    flow.priority = spec.priority.try_into().unwrap_or(u8::MAX);
    flow.deadline = optional_time(spec.deadline, "maxLatency")?;
    flow.clock = given(spec.own_drift_ppm).map(|drift| ppm(drift, "driftRate").map(ClockSpec::drifting)).transpose()?;
    for meter in &spec.meters {
        let kind = if meter.interleaved { Kind::Interleaved } else { Kind::PerFlow };
        let setting = given(meter.rate).map(|_| on_the_wire(meter, ethernet.wire_bits(frame))).transpose()?;
        flow.regulators.push(OwnRegulator::new(&meter.node, Some(kind), setting));
    }
    Ok(flow)
}

/// A meter that charges less than a whole frame lets more through than its parameters say.
fn on_the_wire(meter: &MeterSpec, wire_bits: u64) -> Result<Setting, Invalid> {
    let scale = Rational::new(wire_bits.into(), meter.charged_bits.max(1).into());
    let burst = (Rational::from(bits(meter.burst, "committedBurstSize")?) * &scale).floor();
    Ok(Setting {
        rate: number(meter.rate, "committedInformationRate")? * scale,
        burst: burst.try_into().unwrap_or(u64::MAX),
    })
}

impl Plan {
    pub(crate) fn setting(&self, flow: usize, node: &str) -> Result<MeterSetting, Failure> {
        guard(|| {
            let setting = self.hop_into(flow, node).and_then(|hop| self.analysis.settings[hop].as_ref());
            let setting = setting.ok_or("the plan has no regulator there")?;
            Ok(MeterSetting { rate: setting.rate.to_f64(), burst: setting.burst.try_into()? })
        })
    }

    pub(crate) fn warnings(&self) -> Result<String, Failure> {
        let warning = |path: &PathBound| match (path.bound(), self.network.flows[path.flow].deadline) {
            (None, _) => Some(format!("{} is {}: {}", self.label(path), path.verdict(), path.reason())),
            (Some(bound), Some(deadline)) if bound > deadline => {
                Some(format!("{} has a bound of {bound:.3}, above its maxLatency of {deadline}", self.label(path)))
            }
            _ => None,
        };
        guard(|| Ok(self.analysis.paths.iter().filter_map(warning).collect::<Vec<_>>().join("\n")))
    }

    pub(crate) fn scalars(&self) -> Result<Vec<Scalar>, Failure> {
        guard(|| {
            let analysis = &self.analysis;
            let code = |verdict: Verdict| f64::from(verdict as u8);
            let mut scalars = vec![
                scalar("verdict", code(analysis.verdict()), ""),
                scalar("rho", analysis.envelope.rho.to_f64(), ""),
                scalar("eta", analysis.envelope.eta.to_f64(), "s"),
            ];
            scalars.extend(analysis.margin.as_ref().map(|margin| scalar("margin", margin.to_f64(), "")));
            for path in &analysis.paths {
                scalars.push(scalar(format!("{}:verdict", self.label(path)), code(path.verdict()), ""));
                scalars.push(scalar(format!("{}:bound", self.label(path)), seconds_or_nan(path.bound()), "s"));
            }
            for (index, (hop, setting)) in analysis.routes.hops.iter().zip(&analysis.settings).enumerate() {
                let Some((group, setting)) = hop.group.zip(setting.as_ref()) else { continue };
                let node = &self.network.nodes[analysis.routes.port_of(index).to];
                let name = |what: &str| format!("{}@{}:{what}", self.network.flows[hop.flow].name, node.name);
                scalars.push(scalar(name("rate"), setting.rate.to_f64(), "bps"));
                scalars.push(scalar(name("burst"), setting.burst as f64, "b"));
                scalars.push(scalar(
                    name("maxResidenceTime"),
                    seconds_or_nan(analysis.regulators[group].max_residence),
                    "s",
                ));
            }
            Ok(scalars)
        })
    }

    pub(super) fn label(&self, path: &PathBound) -> String {
        format!("{}->{}", self.network.flows[path.flow].name, self.network.nodes[path.listener].name)
    }

    pub(super) fn hop_into(&self, flow: usize, node: &str) -> Option<usize> {
        let routes = &self.analysis.routes;
        routes.flows[flow].hops.clone().find(|&hop| self.network.nodes[routes.port_of(hop).to].name == node)
    }
}
