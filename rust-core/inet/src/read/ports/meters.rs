//! The token buckets on the flows' ways: their settings, and what they charge.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use skewline_core::network::{Ethernet, Meter, Method};
use skewline_core::regulator::{Scheduler, Setting};
use skewline_core::{Duration, Rational};

use super::groups::{self, User};
use crate::catalogue::Role;
use crate::facts::{self, Facts, Module};
use crate::read::clocks::clock_of;
use crate::read::clocks::specification::Configured;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::route::Hop;
use crate::read::forwarding::trace::Trace;
use crate::read::traffic::Flow;
use crate::read::traffic::specification::Limit;
use crate::read::{DryRun, values};
use crate::reason::{Reason, reason};

/// Less than this is the noise of doubles, which INET's rounding to its time base removes.
const NEGLIGIBLE: f64 = 1e-13;

/// A meter as INET has it.
pub(in crate::read) struct Bucket<'a> {
    pub(in crate::read) module: &'a Module,
    /// As the network has it.
    pub(in crate::read) meter: Meter,
    /// Added to a packet. Without it, the meter works out a tagged frame on the wire.
    overhead: Option<u64>,
    /// How far its rate may be off, as a fraction, because it rounds.
    pub(in crate::read) rate_error: f64,
}

impl Bucket<'_> {
    pub(in crate::read) fn charge(&self, packet: u64) -> u64 {
        self.overhead
            .map_or_else(|| Ethernet::default().wire_bits(Ethernet::frame_around(packet)), |overhead| packet + overhead)
    }
}

/// Whether a frame that takes both `hops` passes the `meter` once, before it is copied.
fn is_charged_once(trace: &Trace, meter: &Module, hops: [&Hop<'_>; 2]) -> bool {
    let [first, second]: [BTreeSet<_>; 2] =
        hops.map(|hop| hop.departures.iter().map(|&departure| trace.departures[departure].visit).collect());
    let charges = |&visit: &usize| trace.visits[visit].meterings.iter().filter(|it| it.module == meter.id).count();
    !first.is_disjoint(&second) && first.union(&second).all(|visit| charges(visit) <= 1)
}

/// A network's meter acts on all that a node sends of a flow. Whether the one before this `hop` of the `flow` does.
fn meters_every_port(run: &DryRun<'_>, flow: &Flow<'_>, hop: &Hop<'_>) -> bool {
    let (from, meter) =
        (|hop: &Hop<'_>| run.topology.ports[hop.port].from, |hop: &Hop<'_>| hop.passage.meter.map(|it| it.id));
    flow.route.hops.iter().all(|other| other.is_assumed || from(other) != from(hop) || meter(other) == meter(hop))
}

pub(in crate::read) fn read<'a>(
    run: &DryRun<'a>,
    flows: &[Flow<'a>],
    configured: &Configured<'_>,
    findings: &mut Findings,
) -> Result<Vec<Bucket<'a>>> {
    let (facts, mut users) = (run.facts, BTreeMap::<usize, Vec<User<'_, 'a>>>::new());
    for (flow, hop) in flows.iter().flat_map(|flow| flow.route.hops.iter().map(move |hop| (flow, hop))) {
        let Some(meter) = hop.passage.meter else { continue };
        let list = users.entry(meter.id).or_default();
        match list.last().filter(|(last, _)| std::ptr::eq(*last, flow)) {
            None => list.push((flow, hop)),
            Some((_, first)) if is_charged_once(&run.trace, meter, [first, hop]) => {}
            Some(_) => findings.obstruct(Scope::Meter(meter.id), reason!(ChargedCopies, meter.path, flow.name())),
        }
    }
    let groups: BTreeMap<_, _> =
        users.iter().map(|(&id, users)| (id, groups::names(&run.topology, facts.module(id), users))).collect();
    let (mut buckets, references) = (Vec::new(), references_to_meters(facts));
    for (&id, users) in &users {
        let (module, own) = (facts.module(id), &groups[&id]);
        check_setup(module, configured)?;
        let is_to_be_set = module.is_ours() && configured.sets_meters();
        // An envelope that was only measured must not change the model, so the meter lets every frame pass.
        let is_measured = users.iter().any(|(flow, _)| matches!(flow.specification.limit, Limit::Measured));
        if is_to_be_set && is_measured && module.number("committedInformationRate").is_nan() {
            findings
                .note(format!("{} is not set, as a flow of it has no traffic specification; state one", module.path));
            continue;
        }
        let rivals =
            || groups.iter().filter(|&(&other, theirs)| other != id && !theirs.is_disjoint(own)).map(|it| *it.0);
        let read = match (references.get(&id), users.iter().find(|(flow, hop)| !meters_every_port(run, flow, hop))) {
            (Some(reference), _) => Err(reason!(FedMeter, reference, module.path)),
            (_, Some((flow, _))) => Err(reason!(UnevenMeter, module.path, flow.name())),
            _ if own.len() > 1 && rivals().next().is_some() => Err(reason!(SeveralGroups, module.path)),
            _ => read_meter(run, module, users, is_to_be_set && !is_measured, &configured.network.ethernet),
        };
        match read {
            Ok(mut bucket) => {
                bucket.meter.group = own.first().filter(|_| own.len() == 1).cloned();
                buckets.push(bucket);
            }
            Err(reason) => {
                rivals().chain([id]).for_each(|meter| findings.obstruct(Scope::Meter(meter), reason.clone()))
            }
        }
    }
    Ok(buckets)
}

fn check_setup(meter: &Module, configured: &Configured<'_>) -> Result<()> {
    let is_unset = meter.is_ours() && meter.number("committedInformationRate").is_nan();
    ensure!(
        configured.sets_meters() || !is_unset,
        "There is nothing to check: set {}.committedInformationRate",
        meter.path
    );
    ensure!(
        !(meter.is_ours()
            && meter.text("kind") == "interleaved"
            && configured.network.regulators.method == Method::Adam),
        "ADAM holds only for per-flow regulators, because no service curve is known for an interleaved one; change {}, \
         or use the cascade",
        meter.cite("kind")
    );
    Ok(())
}

fn read_meter<'a>(
    run: &DryRun<'a>,
    module: &'a Module,
    users: &[User<'_, 'a>],
    is_to_be_set: bool,
    ethernet: &Ethernet,
) -> Result<Bucket<'a>, Reason> {
    let (facts, (_, first)) = (run.facts, users[0]);
    let mut meter = Meter::new(&module.path, &run.topology.nodes[run.topology.ports[first.port].from].path);
    meter.policer = module.role == Role::Policer;
    let (setting, overhead) = match (meter.policer, is_to_be_set) {
        (true, _) => {
            policer(module, first.passage.filter).map(|(setting, overhead)| (Some(setting), Some(overhead)))?
        }
        (false, true) => (None, None),
        (false, false) => {
            let rate = values::number(module, "committedInformationRate")?;
            let overhead = values::limit(module, "packetOverheadLength").map(|overhead| overhead as u64);
            (Some(Setting { rate, burst: module.number("committedBurstSize") as u64 }), overhead)
        }
    };
    if let Some(Err(error)) = setting.as_ref().map(|setting| Scheduler::new(setting, None)) {
        return Err(reason!(InvalidSetting, module.path, error.problem, error.remedy));
    }
    meter.setting = setting;
    meter.max_residence = if meter.policer { None } else { residence(facts, module, first.passage.filter)? };
    let mut bucket = Bucket { module, meter, overhead, rate_error: 0.0 };
    for &(flow, hop) in users {
        let (charge, sizes, meter) =
            (charge_of(&run.trace, &bucket, flow, hop)?, &flow.specification.sizes, &mut bucket.meter);
        let usual = *meter.overhead.get_or_insert(charge.cast_signed() - sizes.largest().cast_signed());
        if sizes.largest().checked_add_signed(usual) != Some(charge) {
            meter.charges.push((flow.name().to_owned(), charge));
        }
        meter.flows.push(flow.name().to_owned());
        let smallest = (charge + sizes.smallest).saturating_sub(sizes.largest()).max(1);
        bucket.rate_error = bucket.rate_error.max(rate_error(facts, module, meter, smallest, sizes.vary));
    }
    bucket.meter.overhead.take_if(|overhead| *overhead == (ethernet.preamble + ethernet.gap).cast_signed());
    Ok(bucket)
}

/// What the meter charges for the flow's largest frame.
fn charge_of(trace: &Trace, bucket: &Bucket<'_>, flow: &Flow<'_>, hop: &Hop<'_>) -> Result<u64, Reason> {
    let offset = |&departure: &usize| {
        let departure = &trace.departures[departure];
        let metering = trace.visits[departure.visit].meterings.iter().find(|seen| seen.module == bucket.module.id)?;
        Some(bucket.charge(metering.bits).cast_signed() - departure.bits().cast_signed())
    };
    let (offsets, sizes) =
        (hop.departures.iter().filter_map(offset).collect::<BTreeSet<_>>(), &flow.specification.sizes);
    let may_be_padded = sizes.vary && sizes.smallest <= Ethernet::SHORTEST_FRAME;
    let misses_padding = may_be_padded && hop.parent.is_none() && bucket.overhead.is_some();
    let charge = offsets.first().and_then(|&offset| (hop.frame + sizes.growth).checked_add_signed(offset));
    let charge = charge.filter(|&charge| charge > 0 && offsets.len() == 1 && !misses_padding);
    charge.ok_or_else(|| reason!(UnchargedPadding, bucket.module.path, flow.name()))
}

/// For each meter that another module is pointed at, to feed it tokens for one, the parameter that does so.
fn references_to_meters(facts: &Facts) -> BTreeMap<usize, String> {
    let parameters = facts.modules.iter().flat_map(|module| module.parameters.keys().map(move |name| (module, name)));
    let reference = |(module, name): (&Module, &String)| {
        let target = facts.target(module, name).filter(|_| !module.text(name).is_empty())?;
        target.role.is_meter().then(|| (target.id, module.cite(name)))
    };
    parameters.filter_map(reference).collect()
}

/// The first of its buckets, in bits, and the overhead. Only what that bucket labels may pass the `filter`.
fn policer(module: &Module, filter: Option<&Module>) -> Result<(Setting, u64), Reason> {
    let buckets = module.value("buckets").as_array();
    let first = |name: &str| {
        buckets.map_or(module.value(name), |buckets| {
            buckets.first().map_or(&serde_json::Value::Null, |first| &first[name])
        })
    };
    let passing = filter.map(|filter| filter.text("labelFilter")).filter(|label| !label.is_empty()).unwrap_or("green");
    let later_labels = buckets.into_iter().flatten().skip(1).map(|bucket| &bucket["label"]);
    if first("label") != passing || later_labels.chain([module.value("defaultLabel")]).any(|label| label == passing) {
        return Err(reason!(UnmodelledColors, module.path));
    }
    // A bucket of size 0 has no limit.
    let (initial, most) = (facts::number(first("initialNumTokens")), facts::number(first("maxNumTokens")));
    if !(initial >= most && most > 0.0 && most.is_finite()) {
        return Err(reason!(PartialBucket, module.path));
    }
    let per_bit = module.number("tokenConsumptionPerBit");
    let in_bits = |tokens: f64| {
        values::exact(tokens / per_bit).map_err(|_| values::out_of_range(module, "tokenConsumptionPerBit"))
    };
    let whole =
        |bits: Rational| bits.parts().filter(|parts| parts.1 == 1).and_then(|parts| u64::try_from(parts.0).ok());
    let (burst, overhead) = whole(in_bits(most)?)
        .zip(whole(in_bits(module.number("tokenConsumptionPerPacket"))?))
        .ok_or_else(|| reason!(FractionalTokens, module.path))?;
    Ok((Setting { rate: in_bits(facts::number(first("tokenProductionRate")))?, burst }, overhead))
}

fn residence(facts: &Facts, meter: &Module, filter: Option<&Module>) -> Result<Option<Duration>, Reason> {
    let mut limits = Vec::new();
    for module in [meter].into_iter().chain(filter) {
        let clock = |module| clock_of(facts, module).map(|clock| clock.id);
        if values::limit(module, "maxResidenceTime").is_none() {
            continue;
        } else if clock(module) != clock(meter) {
            return Err(reason!(DifferentClocks, module.cite("clockModule"), meter.path));
        }
        limits.push(values::time(module, "maxResidenceTime")?);
    }
    Ok(limits.into_iter().min())
}

/// INET's shaper rounds each frame's recovery time to its time base, and its policer counts tokens in doubles.
fn rate_error(facts: &Facts, module: &Module, meter: &Meter, charge: u64, sizes_vary: bool) -> f64 {
    let Some(setting) = meter.setting.as_ref().filter(|_| !module.is_ours()) else { return 0.0 };
    if meter.policer {
        return NEGLIGIBLE * 10.0;
    }
    let units = Rational::from(charge) / &setting.rate / facts.resolution.unit().seconds();
    let rounding =
        if sizes_vary { 0.5 } else { (Rational::from((&units + Rational::new(1, 2)).floor()) - &units).abs().to_f64() };
    Some(rounding / units.to_f64()).filter(|&error| error > NEGLIGIBLE).unwrap_or(0.0)
}
