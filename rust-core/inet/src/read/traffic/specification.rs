//! What an application promises to send: from its parameters, from the user's statement, or else not at all.

use anyhow::{Result, ensure};
use skewline_core::network::{Contract, Ethernet};
use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup, Setting};
use skewline_core::source::Sending;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, LocalTime, Rational};

use super::clocks;
use super::draft::{Draft, FlowDraft};
use super::sizes::Sizes;
use super::statement::Statement;
use super::values::{self, Doubt};
use crate::facts::{self, Facts, Module};

/// Stands for a source that sends once.
const LONGEST_PERIOD: Duration = Duration::from_fs(100_000 * Duration::SECOND.fs());

/// A source's parameters for the packet's length and for the interval.
fn parameter_names(source: &Module) -> Option<[&'static str; 2]> {
    match source.class.as_str() {
        "inet::queueing::ActivePacketSource" => Some(["packetLength", "productionInterval"]),
        "inet::UdpBasicApp" => Some(["messageLength", "sendInterval"]),
        "skewline::Talker" => Some(["packetLength", "packetInterval"]),
        _ => None,
    }
}

/// The payload down to which a `Talker` draws its packets, if it does. Those of a dry run are the longest.
fn drawn_down_to(source: &Module) -> Option<u64> {
    let least = source.number("minPacketLength");
    (source.class == "skewline::Talker" && least < source.number("packetLength")).then_some(least as u64)
}

/// Whether its parameters say that it never sends.
pub(super) fn is_silent(source: &Module) -> bool {
    match source.class.as_str() {
        "inet::UdpBasicApp" => source.text("destAddresses").trim().is_empty(),
        "inet::UdpEchoApp" => true,
        _ => source.number("initialProductionOffset").is_infinite(),
    }
}

impl<'a> Draft<'a> {
    /// `distrust` says why the application's own parameters cannot be relied on.
    pub(super) fn read_contract(
        &mut self,
        flow: &mut FlowDraft<'a>,
        stated: Option<&Statement<'a>>,
        distrust: Option<Doubt>,
    ) -> Result<()> {
        let facts = self.topology.facts;
        let sizes = Sizes::observe(self, flow);
        let known = flow.source.zip(flow.source.and_then(parameter_names)).filter(|_| distrust.is_none());
        let is_fixed = known.is_some_and(|(source, [length, _])| values::varying(facts, source, length).is_none());
        let stated_packet = stated.and_then(|stated| stated.packet);
        let longest_payload =
            known.and_then(|(source, [length, _])| values::range(facts, source, length, Dimension::Size));
        let shortest_payload =
            longest_payload.as_ref().and_then(|[least, _]| u32::try_from(least.floor()).ok()).map(u64::from);
        let longest = longest_payload
            .and_then(|[_, most]| u32::try_from(most.ceil()).ok())
            .map(|most| sizes.packet_of(most.into()));
        if let Some(stated) = stated_packet.filter(|_| !sizes.releases.is_empty()) {
            let excess = longest.unwrap_or_default().max(sizes.packet).saturating_sub(stated);
            ensure!(
                excess == 0,
                "a packet of {} is {excess}b longer than its packetLength; raise that",
                flow.flow.name
            );
        }
        let packet = stated_packet.or(longest).unwrap_or(sizes.largest_unfragmented()).max(sizes.packet);
        let frames = sizes.frames_of(packet);
        flow.flow.frame = frames[0];
        flow.growth = frames[0].saturating_sub(sizes.frame);
        let drawn = flow.source.and_then(drawn_down_to);
        flow.sizes_vary = !is_fixed || frames.len() > 1 || drawn.is_some();
        flow.flow.min_frame = Some(sizes.smallest_frame);
        if flow.sizes_vary {
            let least = sizes.packet_of(drawn.or(shortest_payload).unwrap_or(0));
            self.read_smallest_frame(flow, sizes.least_unpadded([least, packet], is_fixed), sizes.smallest_frame);
        }
        if !is_fixed && (stated_packet.or(longest).is_none() || frames.len() > 1) {
            self.doubt_oversize(flow, &sizes, stated.is_some_and(|stated| stated.contract.is_some()));
        }
        if sizes.may_fragment {
            self.doubt_narrow_routers(flow, packet.min(sizes.largest_unfragmented()));
        }

        let ethernet = self.network.ethernet.clone();
        let per_packet = |contract: Contract, frames: &[u64]| match contract {
            Contract::Period(period) if frames.len() > 1 => {
                let burst = frames.iter().map(|&frame| ethernet.wire_bits(frame)).sum();
                Contract::Bucket(Setting {
                    rate: (Rational::from(burst) / period.seconds()).round_up_to(&Rational::ONE),
                    burst,
                })
            }
            contract => contract,
        };
        let own = match known {
            Some((source, names)) => {
                let padded = flow.hops.first().map_or(0, |hop| ethernet.wire_bits(self.padding(hop.port)[1]));
                own_contract(facts, source, names, [padded, ethernet.wire_bits(sizes.frame)])
            }
            None => Err(distrust.unwrap_or(format!("{} sends when it receives", flow.application.path))),
        };
        let wire_bits = ethernet.wire_bits(flow.flow.frame);
        let usable = |contract: &Contract| {
            let bucket = contract.bucket(wire_bits);
            bucket.burst >= wire_bits && Scheduler::new(&bucket, None).is_ok()
        };
        let real = own.clone().map(|own| per_packet(own, &sizes.frames_of(sizes.packet)));
        let is_given_period = stated.is_some_and(|stated| matches!(stated.contract, Some(Contract::Period(_))));
        let shortest = known
            .filter(|(source, [_, name])| is_given_period || source.number(name) == 0.0)
            .and_then(|(source, [_, name])| shortest(facts, source, name));
        let real = real.ok().or(shortest.map(|period| per_packet(Contract::Period(period), &frames)));
        let given = stated.and_then(|stated| stated.contract.clone()).map(|given| per_packet(given, &frames));
        let own = own.map(|own| per_packet(own, &frames)).and_then(|own| {
            Some(own)
                .filter(usable)
                .ok_or(format!("{} sends too fast or too slowly to be analyzed", flow.application.path))
        });
        let period = own.clone().ok().filter(|own| matches!(own, Contract::Period(_)));
        flow.has_contract = given.is_some() || own.is_ok();
        (flow.flow.contract, flow.flow.unpromised) = match (given, own) {
            (Some(given), _) => {
                ensure!(
                    usable(&given),
                    "the configuration's rate or burst for {} is out of range; a burst holds at least one frame of \
                     {wire_bits}b",
                    flow.flow.name
                );
                let breach = self.breach(flow, &sizes, &given, real.clone());
                match (given, real) {
                    // The simulation rounds the interval to its unit of time.
                    (Contract::Period(given), Some(Contract::Period(real))) if breach.is_none() => {
                        (Contract::Period(given.min(real)), None)
                    }
                    (given, _) => (given, breach),
                }
            }
            (None, Ok(own)) => (own, None),
            (None, Err(reason)) => {
                let measured = sizes.measure(&ethernet, wire_bits);
                let remedy = format!(
                    "if it keeps to what its first {} packets show, add {{source: \"{}\", application: \"{}\", \
                     packetLength: {}, rate: {}, burst: {}}} to *.atsConfigurator.configuration",
                    sizes.releases.len(),
                    self.topology.nodes[flow.talker].path,
                    flow.application.name(),
                    units::format(&packet.into(), Dimension::Size, None),
                    units::format(&measured.rate, Dimension::Rate, None),
                    units::format(&measured.burst.into(), Dimension::Size, None),
                );
                let reason = reason.split("; ").next().unwrap_or_default();
                (
                    Contract::Bucket(measured),
                    Some(format!("{reason}, so {} has no fixed contract; {remedy}", flow.flow.name)),
                )
            }
        };
        flow.is_punctual = period.as_ref() == Some(&flow.flow.contract) && flow.flow.unpromised.is_none();
        if let Some(source) = flow.source.filter(|source| values::limit(source, "stopTime").is_some()) {
            self.note(format!("the verdicts are for sources that go on for ever, despite {}", source.cite("stopTime")));
        }
        flow.flow.sending = known.and_then(|(source, _)| sending(facts, source)).unwrap_or(Sending::GREEDY);
        Ok(())
    }

    /// How the source breaks the contract that the user has `given`: by its `real` one, or else in the dry run.
    fn breach(&self, flow: &FlowDraft<'a>, sizes: &Sizes, given: &Contract, real: Option<Contract>) -> Option<Doubt> {
        let ethernet = &self.network.ethernet;
        let promised = given.bucket(ethernet.wire_bits(flow.flow.frame));
        let keeps_it = match (given, real) {
            (Contract::Period(given), Some(Contract::Period(real))) => {
                *given <= real + self.topology.facts.resolution.unit()
            }
            (_, Some(real)) => {
                // A period stands for one frame, whatever its size.
                let counted = if matches!(given, Contract::Period(_)) { flow.flow.frame } else { sizes.frame };
                let real = real.bucket(ethernet.wire_bits(counted));
                let rate_fits =
                    real.rate <= &promised.rate * Rational::new(1_000_000_000_000_001, 1_000_000_000_000_000);
                rate_fits && real.burst <= promised.burst
            }
            (_, None) => {
                // The releases are in true time, so allow for the source's clock.
                let lenient = Setting {
                    rate: (&promised.rate * Rational::new(1_001, 1_000)).round_up_to(&Rational::ONE),
                    ..promised
                };
                let mut bucket = Scheduler::new(&lenient, Some(Duration::MICROSECOND)).ok()?;
                let mut group = SchedulerGroup::default();
                sizes.releases.iter().all(|&(time, packet)| {
                    let bits = if matches!(given, Contract::Period(_)) {
                        promised.burst
                    } else {
                        sizes.wire_bits(ethernet, packet)
                    };
                    bucket.admit(&mut group, LocalTime::at(time), bits) != Decision::Discard
                })
            }
        };
        let interval = flow.source.and_then(|source| Some(source.cite(parameter_names(source)?[1])));
        let culprit = interval.unwrap_or(flow.application.path.clone());
        (!keeps_it).then(|| {
            format!(
                "{culprit} breaks the contract that the configuration states for {}; correct one or the other",
                flow.flow.name
            )
        })
    }
}

/// The least that a varying interval can be. A sample may never show it.
fn shortest(facts: &Facts, source: &Module, interval: &str) -> Option<Duration> {
    let [least, _] = values::range(facts, source, interval, Dimension::Time)?;
    Some(values::seconds(&least).ok()?.clamp(facts.resolution.unit(), LONGEST_PERIOD))
}

/// For packets that take `wire_bits` at the most and are `padded` to the least, if they are not fragmented.
fn own_contract(
    facts: &Facts,
    source: &Module,
    names: [&str; 2],
    [padded, wire_bits]: [u64; 2],
) -> Result<Contract, Doubt> {
    if let Some(name) = names.into_iter().find(|name| values::varying(facts, source, name).is_some()) {
        return Err(format!("{} varies", source.cite(name)));
    }
    if source.class != "skewline::Talker" {
        let once = source.number(names[1]).is_infinite();
        let period =
            if once { LONGEST_PERIOD } else { values::simulated_time(facts, source, names[1])?.min(LONGEST_PERIOD) };
        return if period > Duration::ZERO {
            Ok(Contract::Period(period))
        } else {
            Err(format!("{} is zero", source.cite(names[1])))
        };
    }
    if let Some(period) = values::optional(source, names[1], values::time)? {
        return Ok(Contract::Period(period));
    }
    let packet = source.number("packetLength") as u64;
    // What a packet takes on the wire for each bit that the talker counts is largest at one end of its range.
    let ratio = |payload: u64| {
        let standard = Ethernet::default().wire_bits(Ethernet::frame_around(payload));
        let counted =
            values::limit(source, "packetOverheadLength").map_or(standard, |overhead| payload + overhead as u64);
        let on_wire = wire_bits.saturating_sub(packet - payload).max(padded.min(wire_bits));
        Rational::new(on_wire.into(), counted.max(1).into())
    };
    let scale = ratio(packet).max(ratio(drawn_down_to(source).unwrap_or(packet)));
    let (rate, burst) = (values::number(source, "rate")? * &scale, (values::number(source, "burst")? * &scale).ceil());
    let rate = if scale == Rational::ONE { rate } else { rate.round_up_to(&Rational::ONE) };
    Ok(Contract::Bucket(Setting { rate, burst: burst.try_into().map_err(|_| values::out_of_range(source, "burst"))? }))
}

fn sending(facts: &Facts, source: &Module) -> Option<Sending> {
    let local = |name: &str| values::simulated_time(facts, source, name).ok().map(LocalTime::at);
    if let Some(times) = source.value("sendTimes").as_array() {
        let time = |time| values::seconds(&values::exact(facts::number(time)).ok()?).ok().map(LocalTime::at);
        return Some(Sending::At {
            times: times.iter().map(time).collect::<Option<_>>()?,
            repeat: values::time(source, "repeat").ok(),
        });
    }
    let at_first = clocks::clock_of(facts, source).and_then(|clock| values::time(clock, "initialClockTime").ok());
    let offset = local("initialProductionOffset")
        .filter(|offset| offset.fs() > 0)
        .map(|offset| offset + at_first.unwrap_or_default());
    let start = offset.or(local("startTime"));
    Some(match source.number("productionInterval").is_infinite() {
        true => Sending::At { times: vec![start.unwrap_or(LocalTime::at(at_first.unwrap_or_default()))], repeat: None },
        false => Sending::Greedy { start },
    })
}
