//! The idle slopes, gates and express queues of each port.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::network::{Ethernet, PortSpec};
use skewline_core::shaping::Credit;
use skewline_core::{Duration, Rational};

use super::catalogue::{self, Role};
use super::clocks::UsedClocks;
use super::draft::Draft;
use super::lanes::{self, Lane};
use super::values::{self, Doubt};
use super::way::Ways;
use crate::facts::Module;

const OUR_CREDIT_GATE: &str = "skewline::CreditGate";
/// Doubles that stand for one value differ by less than this share.
const NOISE: f64 = 1e-12;

impl<'a> Draft<'a> {
    /// Fills `lanes` for the ports that do more than strict priority. Call it once the flows have their hops.
    pub(super) fn find_lanes(&mut self, ways: &Ways<'a>) {
        let (topology, mut used) = (self.topology, BTreeMap::<_, BTreeMap<_, _>>::new());
        for (departure, passage) in self.trace.departures.iter().zip(&self.passages.onward) {
            used.entry(departure.port).or_default().extend(passage.lane.iter().map(|lane| (lane.queue().id, lane)));
        }
        let taken: BTreeSet<_> = self.flows.iter().flat_map(|flow| &flow.hops).map(|hop| hop.port).collect();
        for (port, lanes) in used.into_iter().filter(|(port, _)| taken.contains(port)) {
            let mut lanes: Vec<_> = lanes.into_values().cloned().collect();
            if lanes.iter().all(|lane| lane.shapers().next().is_none() && lane.is_express.is_none()) {
                continue;
            }
            let is_for_best_effort = |lane: &Lane<'_>| lane.class == 0 && lane.is_express != Some(true);
            if lanes.iter().all(|lane| lane.class > 0) {
                lanes.extend(Lane::all(topology.facts, topology.ports[port].interface).find(is_for_best_effort));
            }
            match check_lanes(ways, &lanes) {
                Ok(()) => drop(self.lanes.insert(port, lanes)),
                Err(doubt) => self.doubt_hops(&doubt, |hop| hop.port == port),
            }
        }
    }

    /// Returns the share by which INET's rounding may put a slope off.
    pub(super) fn read_shapers(&mut self, clocks: &UsedClocks<'a>) -> f64 {
        let mut rate_error = 0.0_f64;
        for (port, lanes) in self.lanes.clone() {
            let mut spec = self.network.ports[port].clone();
            let read = self.read_gptp_queue(port, &mut spec).and_then(|()| {
                read_preemption(&lanes, &mut spec)?;
                self.read_schedule(port, &lanes, clocks, &mut spec)?;
                lanes.iter().try_fold(0.0_f64, |most, lane| Ok(most.max(self.read_credit(port, lane, &mut spec)?)))
            });
            match read {
                Ok(error) => (self.network.ports[port], rate_error) = (spec, rate_error.max(error)),
                Err(doubt) => self.doubt_hops(&doubt, |hop| hop.port == port),
            }
        }
        if rate_error > 0.0 && self.network.clocks.sync.take().is_some() {
            self.note("INET's credit gate rounds each wait, so the promise `sync` is not relied on".into());
        }
        rate_error
    }

    /// A port that sent none in the dry run is taken to class them as the others of its node do.
    fn read_gptp_queue(&self, port: usize, spec: &mut PortSpec) -> Result<(), Doubt> {
        let (trace, ports) = (self.trace, &self.topology.ports);
        let in_node = trace.departures.iter().zip(&self.passages.onward).filter(|(departure, _)| {
            ports[departure.port].from == ports[port].from && trace.frame_of(&trace.visits[departure.visit]).is_gptp
        });
        let own: BTreeSet<_> = in_node.clone().filter(|it| it.0.port == port).map(|it| it.1.class).collect();
        spec.gptp_queue = own.first().copied().or(in_node.map(|it| it.1.class).max()).unwrap_or(0);
        let interface = &ports[port].interface.path;
        (own.len() <= 1).then_some(()).ok_or(format!("gPTP uses several queues of {interface}; give it one"))
    }

    /// Returns its rate error.
    fn read_credit(&mut self, port: usize, lane: &Lane<'a>, spec: &mut PortSpec) -> Result<f64, Doubt> {
        let hops = self.flows.iter().flat_map(|flow| flow.hops.iter().map(move |hop| (flow, hop)));
        let hops: Vec<_> = hops.filter(|(_, hop)| hop.port == port && hop.class == lane.class).collect();
        let Some(gate) = lane.with(Role::Credit).next().filter(|_| !hops.is_empty()) else { return Ok(0.0) };
        let (is_ours, gap) = (gate.class == OUR_CREDIT_GATE, spec.gap.unwrap_or_default());
        if !is_ours && !self.topology.facts.run.spends_credit {
            self.note(
                "this INET was built without its feature PhysicalLayerWirelessCommon, and its credit-based shapers \
                 then never spend credit; the verdicts are for that, so enable the feature or use CreditGate"
                    .into(),
            );
            return Ok(0.0);
        }
        let name = if is_ours { "idleSlope" } else { "idleCreditGainRate" };
        let rate = spec.rate.clone().unwrap_or_default();
        let slope = values::number(gate, name).ok().filter(|slope| Credit::new(slope).is_ok() && *slope <= rate);
        let slope = slope.ok_or_else(|| values::out_of_range(gate, name))?;
        if is_ours {
            expect(gate, [("bitrate", rate.to_f64()), ("extraLength", 64.0), ("interframeGap", gap as f64)])?;
        } else {
            check_inets_credit(lane, gate, (&rate - &slope).to_f64())?;
        }
        let unit = self.topology.facts.resolution.unit().seconds();
        let units = |frame: u64| Rational::from(Ethernet::default().preamble + frame + gap) / &slope / &unit;
        let is_whole = |frame: u64| units(frame).parts().is_some_and(|(_, denominator)| denominator == 1);
        let has_gptp = self.network.gptp.is_some() && spec.gptp_queue == lane.class;
        let rounds = has_gptp || hops.iter().any(|(flow, hop)| flow.sizes_vary || !is_whole(hop.frame));
        let error = if rounds && !is_ours { 1.0 / units(0).to_f64() } else { 0.0 };
        spec.idle_slopes.push((lane.class, slope));
        Ok(error)
    }

    /// Frames are forwarded after their destination address at the soonest.
    pub(super) fn read_cut_through(&mut self) {
        const ADDRESS: u64 = 6 * 8;
        const HEADER: u64 = 14 * 8;
        let topology = self.topology;
        for source in topology.facts.modules.iter().filter(|module| catalogue::role(module) == Role::CutThrough) {
            let Some(node) = topology.node_of(source.id) else { continue };
            let given = values::limit(source, "cutthroughSwitchingHeaderSize").filter(|&bits| bits > 0.0);
            let header = given.map_or(HEADER, |bits| (bits as u64).saturating_sub(Ethernet::default().preamble));
            if header < ADDRESS {
                self.doubt_node(node, &values::out_of_range(source, "cutthroughSwitchingHeaderSize"));
            }
            let known = &mut self.network.nodes[node].cut_through;
            *known = Some(header.clamp(ADDRESS, known.unwrap_or(HEADER)));
        }
    }
}

/// A bound counts on the shapers of the other queues too, so what is wrong with one spoils the port.
fn check_lanes<'a>(ways: &Ways<'a>, lanes: &[Lane<'a>]) -> Result<(), Doubt> {
    for (index, lane) in lanes.iter().enumerate() {
        ways.objection_on(&lane.modules).map_or(Ok(()), |objection| Err(objection.text.clone()))?;
        let path = &lane.queue().path;
        if let Some(other) = lanes[..index].iter().find(|other| other.class == lane.class) {
            return Err(format!("{path} has the same number as {}; use one of them", other.queue().path));
        }
        const ORDER: [Role; 4] = [Role::EligibilityGate, Role::Credit, Role::Schedule, Role::Scheduler];
        let is_part = |module: &&&Module| catalogue::role(module) != Role::Schedule || lanes::is_shaper(module);
        let place = |module: &&Module| ORDER.iter().position(|&role| role == catalogue::role(module));
        let places: Vec<_> = lane.modules.iter().filter(is_part).filter_map(place).collect();
        if !places.windows(2).all(|pair| pair[0] < pair[1] || pair == [3, 3]) {
            return Err(format!("the gates behind {path} are in an unusual order; use Ieee8021qTimeAwareShaper"));
        }
        let is_whole = |module: &&&Module| !matches!(catalogue::role(module), Role::Streamer | Role::Cutter);
        let holds = |module: &&&Module| matches!(catalogue::role(module), Role::Credit | Role::EligibilityGate);
        if let Some(gate) = lane.modules.iter().skip_while(is_whole).find(holds) {
            return Err(format!("{} cannot hold frames that are already streamed; put it in the queue", gate.path));
        }
        match lane.modules.last().filter(|_| lane.is_express.is_none()) {
            Some(server) if catalogue::role(server) != Role::Server => {
                return Err(format!("{} takes frames before it can send them; use EthernetMacLayer", server.path));
            }
            Some(server) if server.number("serveSchedulingPriority") < 0.0 => {
                let cited = server.cite("serveSchedulingPriority");
                return Err(format!("{cited} serves one gate before the next has opened; set it to 0"));
            }
            _ => {}
        }
    }
    Ok(())
}

fn read_preemption(lanes: &[Lane<'_>], spec: &mut PortSpec) -> Result<(), Doubt> {
    for lane in lanes.iter().filter(|lane| lane.is_express.is_some()) {
        if let Some(gate) = lane.shapers().find(|gate| catalogue::role(gate) == Role::Schedule) {
            return Err(format!(
                "{} is a gate on a port with frame preemption, where INET also cuts for a frame that then misses its \
                 window; use one of the two",
                gate.path
            ));
        }
        let rate = spec.rate.as_ref().map_or(f64::NAN, Rational::to_f64);
        lane.with(Role::PreemptingServer).try_for_each(|server| expect(server, [("datarate", rate)]))?;
    }
    spec.express = lanes.iter().filter(|lane| lane.is_express == Some(true)).map(|lane| lane.class).collect();
    spec.express.sort_unstable();
    Ok(())
}

fn check_inets_credit(lane: &Lane<'_>, gate: &Module, send_slope: f64) -> Result<(), Doubt> {
    expect(gate, [("transmitCreditSpendRate", send_slope)])?;
    if lane.is_express == Some(false) {
        return Err(format!("{} also pays for each cut; set its typename to \"CreditGate\"", gate.path));
    }
    if lane.shapers().count() > 1 && gate.value("accumulateCreditInGuardBand") != true {
        let cited = gate.cite("accumulateCreditInGuardBand");
        return Err(format!("{cited} stops the credit in a guard band, which is not modelled; set it to true"));
    }
    Ok(())
}

pub(super) fn expect<const N: usize>(module: &Module, wanted: [(&str, f64); N]) -> Result<(), Doubt> {
    let fits = |&(name, value): &(&str, f64)| (module.number(name) - value).abs() <= value.abs() * NOISE;
    match wanted.iter().find(|it| !fits(it)) {
        Some((name, value)) => Err(format!("{} does not suit its port; set it to {value}", module.cite(name))),
        None => Ok(()),
    }
}

/// The coarsest time that a module on this clock can tell.
pub(super) fn grain(draft: &Draft<'_>, clock: Option<&Module>, clocks: &UsedClocks<'_>) -> Duration {
    let tick = clock.and_then(|clock| Some(clocks.get(&clock.id)?.1.as_ref().ok()?.tick));
    tick.unwrap_or_default().max(draft.topology.facts.resolution.unit())
}
