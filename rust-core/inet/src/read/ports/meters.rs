//! The token buckets on the flows' ways: their settings, what they charge, and their scheduler groups.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use skewline_core::network::{Ethernet, Meter, Method};
use skewline_core::regulator::{Scheduler, Setting};
use skewline_core::{Duration, Rational};

use super::catalogue::{self, Role};
use super::clocks::clock_of;
use super::draft::{Draft, FlowDraft, HopDraft};
use super::trace::Trace;
use super::values::{self, Doubt};
use crate::facts::{self, Facts, Module};

/// Less than this is the noise of doubles, which INET's rounding to its time base removes.
const NEGLIGIBLE: f64 = 1e-13;

/// A meter as INET has it.
pub(super) struct Bucket<'a> {
    pub(super) module: &'a Module,
    /// Added to a packet. Without it, the meter works out a tagged frame on the wire.
    overhead: Option<u64>,
    /// How far its rate may be off, as a fraction, because it rounds.
    pub(super) rate_error: f64,
}

impl Bucket<'_> {
    pub(super) fn charge(&self, packet: u64) -> u64 {
        self.overhead
            .map_or_else(|| Ethernet::default().wire_bits(Ethernet::frame_around(packet)), |overhead| packet + overhead)
    }
}

/// A flow with its first hop behind a meter.
type User<'d, 'a> = (&'d FlowDraft<'a>, &'d HopDraft<'a>);

/// Whether a frame that takes both `hops` passes the `meter` once, before it is copied.
fn is_charged_once(trace: &Trace, meter: &Module, hops: [&HopDraft<'_>; 2]) -> bool {
    let [first, second]: [BTreeSet<_>; 2] =
        hops.map(|hop| hop.departures.iter().map(|&departure| trace.departures[departure].visit).collect());
    let charges = |&visit: &usize| trace.visits[visit].meterings.iter().filter(|it| it.module == meter.id).count();
    !first.is_disjoint(&second) && first.union(&second).all(|visit| charges(visit) <= 1)
}

impl<'a> Draft<'a> {
    /// Returns a bucket for each of the network's meters. With `sets_meters`, the configurator sets each `AtsMeter`.
    pub(super) fn read_meters(&mut self, sets_meters: bool) -> Result<Vec<Bucket<'a>>> {
        let mut users = BTreeMap::<usize, Vec<User<'_, 'a>>>::new();
        for (flow, hop) in self.flows.iter().flat_map(|flow| flow.hops.iter().map(move |hop| (flow, hop))) {
            let Some(meter) = hop.passage.meter else { continue };
            self.spoiled_meters
                .extend(hop.passage.doubt.clone().filter(|_| hop.passage.spoils_meter).map(|doubt| (meter.id, doubt)));
            let list = users.entry(meter.id).or_default();
            match list.last().filter(|(last, _)| last.application.id == flow.application.id) {
                None => list.push((flow, hop)),
                Some((_, first)) if is_charged_once(self.trace, meter, [first, hop]) => {}
                Some(_) => {
                    let doubt = format!(
                        "{} charges each copy of the frames of {}; meter them before they are copied",
                        meter.path, flow.flow.name
                    );
                    self.spoiled_meters.push((meter.id, doubt));
                }
            }
        }
        let groups: BTreeMap<_, _> =
            users.iter().map(|(&id, users)| (id, self.groups_of(self.topology.facts.module(id), users))).collect();
        let (mut buckets, references) = (Vec::new(), references_to_meters(self.topology.facts));
        for (&id, users) in &users {
            let module = self.topology.facts.module(id);
            let is_ours = module.class == "skewline::AtsMeter";
            let is_unset = is_ours && module.number("committedInformationRate").is_nan();
            ensure!(
                sets_meters || !is_unset,
                "There is nothing to check: set {}.committedInformationRate",
                module.path
            );
            ensure!(
                !(is_ours && module.text("kind") == "interleaved" && self.network.regulators.method == Method::Adam),
                "ADAM holds only for per-flow regulators, because no service curve is known for an interleaved one; \
                 change {}, or use the cascade",
                module.cite("kind")
            );
            let shares = |group: &String| groups.iter().any(|(&other, theirs)| other != id && theirs.contains(group));
            let shared: Vec<_> = groups[&id].iter().filter(|group| shares(group)).collect();
            match self.read_meter(module, users, is_ours && sets_meters, &references) {
                Ok(_) if !shared.is_empty() && groups[&id].len() > 1 => {
                    let doubt = format!(
                        "{} is in several scheduler groups; give it the flows of one input port and priority",
                        module.path
                    );
                    let rivals = groups.iter().filter(|(_, theirs)| !theirs.is_disjoint(&groups[&id]));
                    self.spoiled_meters.extend(rivals.map(|(&rival, _)| (rival, doubt.clone())));
                }
                Ok((mut meter, bucket)) => {
                    meter.group = groups[&id].first().filter(|_| groups[&id].len() == 1).cloned();
                    self.network.meters.push(meter);
                    buckets.push(bucket);
                }
                Err(doubt) => {
                    let rivals =
                        groups.iter().filter(|&(&other, theirs)| other == id || !theirs.is_disjoint(&groups[&id]));
                    self.spoiled_meters.extend(rivals.map(|(&rival, _)| (rival, doubt.clone())));
                }
            }
        }
        Ok(buckets)
    }

    pub(super) fn groups_by_input(&self, meter: &Module) -> bool {
        meter.text("group").is_empty() && keeper_of_groups(self.topology.facts, meter).is_some()
    }

    /// An interleaved meter joins a group for each input port and priority that it sees.
    fn groups_of(&self, meter: &Module, users: &[User<'_, 'a>]) -> BTreeSet<String> {
        let facts = self.topology.facts;
        if !meter.text("group").is_empty() {
            let node = self.topology.node_of(meter.id).map_or("", |node| &self.topology.nodes[node].path);
            return [format!("{} in {node}", meter.text("group"))].into();
        }
        let owner = keeper_of_groups(facts, meter);
        let name = |owner: &Module, (flow, hop): &User<'_, 'a>| match hop.parent.map(|parent| &flow.hops[parent]) {
            Some(way_in) => format!(
                "{} from {}, pcp {}",
                owner.path,
                self.topology.ports[way_in.port ^ 1].interface.name(),
                way_in.priority
            ),
            // Before the stream encoder, a talker's frames mostly have no priority yet.
            None => owner.path.clone(),
        };
        owner.into_iter().flat_map(|owner| users.iter().map(move |user| name(owner, user))).collect()
    }

    fn read_meter(
        &self,
        module: &'a Module,
        users: &[User<'_, 'a>],
        is_set_for_us: bool,
        references: &BTreeMap<usize, String>,
    ) -> Result<(Meter, Bucket<'a>), Doubt> {
        let (facts, filter) = (self.topology.facts, users[0].1.passage.filter);
        if let Some(reference) = references.get(&module.id) {
            return Err(format!("{reference} reaches into {}, which is not modelled; leave it empty", module.path));
        }
        let mut meter = Meter::new(&module.path, &self.topology.nodes[self.topology.ports[users[0].1.port].from].path);
        meter.policer = catalogue::role(module) == Role::Policer;
        let (setting, overhead) = match (meter.policer, is_set_for_us) {
            (true, _) => policer(module, filter).map(|(setting, overhead)| (Some(setting), Some(overhead)))?,
            (false, true) => (None, None),
            (false, false) => {
                let rate = values::number(module, "committedInformationRate")?;
                let overhead = values::limit(module, "packetOverheadLength").map(|overhead| overhead as u64);
                if overhead.is_none() && module.class != "skewline::AtsMeter" {
                    return Err(values::out_of_range(module, "packetOverheadLength"));
                }
                (Some(Setting { rate, burst: module.number("committedBurstSize") as u64 }), overhead)
            }
        };
        if let Some(Err(error)) = setting.as_ref().map(|setting| Scheduler::new(setting, None)) {
            return Err(format!("in {}, {}; {}", module.path, error.problem, error.remedy));
        }
        meter.setting = setting;
        meter.max_residence = if meter.policer { None } else { residence(facts, module, filter)? };
        let mut bucket = Bucket { module, overhead, rate_error: 0.0 };
        for &(flow, hop) in users {
            let charge = self.charge_of(&bucket, flow, hop)?;
            let usual = *meter.overhead.get_or_insert(charge.cast_signed() - flow.flow.frame.cast_signed());
            meter.charges.extend(
                Some((flow.flow.name.clone(), charge))
                    .filter(|_| flow.flow.frame.checked_add_signed(usual) != Some(charge)),
            );
            meter.flows.push(flow.flow.name.clone());
            let smallest = (charge + flow.flow.min_frame.unwrap_or_default()).saturating_sub(flow.flow.frame).max(1);
            bucket.rate_error = bucket.rate_error.max(rate_error(facts, module, &meter, smallest, flow.sizes_vary));
        }
        let ethernet = &self.network.ethernet;
        meter.overhead.take_if(|overhead| *overhead == (ethernet.preamble + ethernet.gap).cast_signed());
        Ok((meter, bucket))
    }

    /// What the meter charges for the flow's largest frame.
    fn charge_of(&self, bucket: &Bucket<'a>, flow: &FlowDraft<'a>, hop: &HopDraft<'a>) -> Result<u64, Doubt> {
        let departures = hop.departures.iter().map(|&index| &self.trace.departures[index]);
        let offsets: BTreeSet<_> = departures
            .filter_map(|departure| {
                let metering =
                    self.trace.visits[departure.visit].meterings.iter().find(|seen| seen.module == bucket.module.id)?;
                Some(bucket.charge(metering.bits).cast_signed() - departure.bits().cast_signed())
            })
            .collect();
        let misses_padding = flow.sizes_vary && hop.parent.is_none() && bucket.overhead.is_some();
        let charge = offsets.first().and_then(|&offset| (hop.frame + flow.growth).checked_add_signed(offset));
        charge.filter(|&charge| charge > 0 && offsets.len() == 1 && !misses_padding).ok_or_else(|| {
            format!(
                "{} does not count the padding of the frames of {}, whose size varies; use an AtsMeter with \
                 packetOverheadLength = -1b",
                bucket.module.path, flow.flow.name
            )
        })
    }

    /// For a `meter` that takes frames of no flow's hop. They may join any group that it can be in.
    pub(super) fn spoil_with_mates(&mut self, meter: &Module, doubt: &str) {
        let (topology, facts) = (self.topology, self.topology.facts);
        let keeper = |meter: &Module| keeper_of_groups(facts, meter).map(|keeper| keeper.id);
        let is_mate = |other: &&Module| match meter.text("group") {
            "" => keeper(meter).is_some() && keeper(other) == keeper(meter),
            group => other.text("group") == group,
        };
        let parts = topology.node_of(meter.id).map(|node| facts.family(topology.nodes[node])).unwrap_or_default();
        let mates = parts.into_iter().filter(|part| catalogue::role(part) == Role::Shaper).filter(is_mate);
        self.spoiled_meters.extend(mates.map(|mate| mate.id).chain([meter.id]).map(|id| (id, doubt.to_owned())));
    }

    /// Gives each spoiled meter's doubt to all flows of its scheduler group.
    pub(super) fn spread_from_meters(&mut self) {
        let mut done = BTreeSet::new();
        for (id, doubt) in std::mem::take(&mut self.spoiled_meters).into_iter().filter(|(id, _)| done.insert(*id)) {
            let (meters, path) = (&self.network.meters, &self.topology.facts.module(id).path);
            let group = meters.iter().find(|meter| meter.name == *path).and_then(|meter| meter.group.as_ref());
            let mates = meters.iter().filter(|meter| group.is_some() && meter.group.as_ref() == group);
            let names: BTreeSet<_> = mates.map(|meter| meter.name.clone()).chain([path.clone()]).collect();
            self.doubt_hops(&doubt, |hop| hop.passage.meter.is_some_and(|meter| names.contains(&meter.path)));
        }
    }
}

/// For each meter that another module is pointed at, to feed it tokens for one, the parameter that does so.
fn references_to_meters(facts: &Facts) -> BTreeMap<usize, String> {
    let parameters = facts.modules.iter().flat_map(|module| module.parameters.keys().map(move |name| (module, name)));
    let reference = |(module, name): (&Module, &String)| {
        let target = facts.target(module, name).filter(|_| !module.text(name).is_empty())?;
        matches!(catalogue::role(target), Role::Shaper | Role::Policer).then(|| (target.id, module.cite(name)))
    };
    parameters.filter_map(reference).collect()
}

/// The module that keeps a scheduler group for each input port and priority, if the meter uses one.
fn keeper_of_groups<'a>(facts: &'a Facts, meter: &Module) -> Option<&'a Module> {
    let is_interleaved = meter.class == "skewline::AtsMeter" && meter.text("kind") == "interleaved";
    let parent = || meter.parent.filter(|_| is_interleaved).map(|parent| facts.module(parent));
    facts.target(meter, "groupEligibilityTimeTableModule").or_else(parent)
}

/// The first of its buckets, in bits, and the overhead. Only what that bucket labels may pass the `filter`.
fn policer(module: &Module, filter: Option<&Module>) -> Result<(Setting, u64), Doubt> {
    let buckets = module.value("buckets").as_array();
    let first = |name: &str| {
        buckets.map_or(module.value(name), |buckets| {
            buckets.first().map_or(&serde_json::Value::Null, |first| &first[name])
        })
    };
    let passing = filter.map(|filter| filter.text("labelFilter")).filter(|label| !label.is_empty()).unwrap_or("green");
    let later_labels = buckets.into_iter().flatten().skip(1).map(|bucket| &bucket["label"]);
    let feeds_back = buckets.into_iter().flatten().any(|bucket| bucket.get("excessTokenModule").is_some());
    if first("label") != passing
        || later_labels.chain([module.value("defaultLabel")]).any(|label| label == passing)
        || feeds_back
    {
        return Err(format!(
            "the filter behind {} passes more or less than its committed bucket; let it pass green alone",
            module.path
        ));
    }
    let (initial, most) = (facts::number(first("initialNumTokens")), facts::number(first("maxNumTokens")));
    if initial.is_nan() || initial < most {
        return Err(format!(
            "{} does not start with a full bucket; leave initialNumTokens at its default",
            module.path
        ));
    }
    let per_bit = module.number("tokenConsumptionPerBit");
    let in_bits = |tokens: f64| {
        values::exact(tokens / per_bit).map_err(|_| values::out_of_range(module, "tokenConsumptionPerBit"))
    };
    let whole =
        |bits: Rational| bits.parts().filter(|parts| parts.1 == 1).and_then(|parts| u64::try_from(parts.0).ok());
    let (burst, overhead) = whole(in_bits(most)?)
        .zip(whole(in_bits(module.number("tokenConsumptionPerPacket"))?))
        .ok_or_else(|| format!("the tokens of {} are no whole bits; round them", module.path))?;
    Ok((Setting { rate: in_bits(facts::number(first("tokenProductionRate")))?, burst }, overhead))
}

fn residence(facts: &Facts, meter: &Module, filter: Option<&Module>) -> Result<Option<Duration>, Doubt> {
    let mut limits = Vec::new();
    for module in [meter].into_iter().chain(filter) {
        let (limit, clock) =
            (module.number("maxResidenceTime"), |module| clock_of(facts, module).map(|clock| clock.id));
        if limit >= 0.0 && clock(module) != clock(meter) {
            return Err(format!(
                "{} is another clock than that of {}; give them the same",
                module.cite("clockModule"),
                meter.path
            ));
        } else if limit >= 0.0 {
            limits.push(values::time(module, "maxResidenceTime")?);
        } else if limit != -1.0 && module.class != "skewline::AtsMeter" {
            return Err(values::out_of_range(module, "maxResidenceTime"));
        }
    }
    Ok(limits.into_iter().min())
}

/// INET's shaper rounds each frame's recovery time to its time base, and its policer counts tokens in doubles.
fn rate_error(facts: &Facts, module: &Module, meter: &Meter, charge: u64, sizes_vary: bool) -> f64 {
    let Some(setting) = meter.setting.as_ref().filter(|_| module.class != "skewline::AtsMeter") else { return 0.0 };
    if meter.policer {
        return NEGLIGIBLE * 10.0;
    }
    let units = Rational::from(charge) / &setting.rate / facts.resolution.unit().seconds();
    let rounding =
        if sizes_vary { 0.5 } else { (Rational::from((&units + Rational::new(1, 2)).floor()) - &units).abs().to_f64() };
    Some(rounding / units.to_f64()).filter(|&error| error > NEGLIGIBLE).unwrap_or(0.0)
}
