//! What the parameters of a recognised source say of the packets that it releases.

use skewline_core::network::{Contract, Ethernet};
use skewline_core::regulator::Setting;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime, Rational};

use crate::catalogue::{SourceParameters, source_parameters};
use crate::facts::{self, Facts, Module};
use crate::read::{clocks, values};

/// Stands for a source that sends once.
pub(super) const LONGEST_PERIOD: Duration = Duration::from_fs(100_000 * Duration::SECOND.fs());

/// Whether its parameters say that it never sends.
pub(super) fn is_silent(source: &Module) -> bool {
    let is_blank = |name: &str| source.has(name) && source.text(name).trim().is_empty();
    let has_no_address = is_blank("destAddresses") || (!source.is_talker() && is_blank("destAddress"));
    has_no_address || source.number("initialProductionOffset") == f64::INFINITY
}

/// Whether it draws the destinations of its packets.
pub(super) fn chooses(source: &Module) -> bool {
    let addresses = source.text("destAddresses");
    addresses.split_whitespace().count() > 1 || addresses.contains("random")
}

pub(super) fn names(source: &Module) -> &'static SourceParameters {
    source_parameters(source).expect("the catalogue names the parameters of every source")
}

/// The payload down to which a `Talker` draws its packets, if it does. Those of a dry run are the longest.
pub(super) fn drawn_down_to(source: &Module) -> Option<u64> {
    let least = source.number("minPacketLength");
    (source.is_talker() && least < source.number("packetLength")).then_some(least as u64)
}

/// Whether anything that times its packets can give another value each time.
pub(super) fn has_varying_pace(source: &Module) -> bool {
    [&names(source).interval, "burstDuration", "sleepDuration"].into_iter().any(|name| source.varies(name))
}

/// Whether it waits for the next tick of its clock after each interval, and so may be much slower than that says.
pub(super) fn waits_for_ticks(facts: &Facts, source: &Module) -> bool {
    let oscillator = clocks::clock_of(facts, source).and_then(|clock| facts.target(clock, "oscillatorModule"));
    let ticks = oscillator.into_iter().flat_map(|it| ["tickLength", "nominalTickLength"].map(|name| it.number(name)));
    let interval = shortest_interval(facts, source).seconds_f64();
    let is_slower = |tick: f64| (interval / tick - 1e-6).ceil() * tick > interval * (1.0 + 1e-6);
    !source.is_talker() && ticks.filter(|&tick| tick > 0.0).any(is_slower)
}

/// The least time between its packets, in a burst if it has those. It may be zero.
pub(super) fn shortest_interval(facts: &Facts, source: &Module) -> Duration {
    least_time(facts, source, &names(source).interval)
}

fn least_time(facts: &Facts, source: &Module, name: &str) -> Duration {
    match values::time_span(facts, source, name)[0] {
        Some(least) => least.clamp(Duration::ZERO, LONGEST_PERIOD),
        None if source.span(name).least > 0.0 => LONGEST_PERIOD,
        None => Duration::ZERO,
    }
}

/// The most that it can send, if a packet makes these frames, each with its preamble and gap.
/// `padded` is the same for the least frame that its port sends.
pub(super) fn contract(facts: &Facts, source: &Module, wire_bits: &[u64], padded: u64) -> Option<Contract> {
    if source.is_talker() {
        return talkers_contract(source, wire_bits, padded);
    }
    let interval = Some(shortest_interval(facts, source)).filter(|&interval| interval > Duration::ZERO)?;
    if !source.has("burstDuration") || source.span("burstDuration").most == 0.0 {
        return Some(per_packet(Contract::Period(interval), wire_bits));
    }
    let packet = Rational::from(wire_bits.iter().sum::<u64>());
    let [duration, sleep] = ["burstDuration", "sleepDuration"].map(|name| least_time(facts, source, name));
    let (rate, packets) = if has_varying_pace(source) {
        // A burst may follow the last packet of the one before after just its sleep.
        (&packet / Some(interval.min(sleep)).filter(|&gap| gap > Duration::ZERO)?.seconds(), Rational::ONE)
    } else {
        // Each cycle has n packets, an interval apart. They run furthest ahead of their mean rate within a burst, or
        // across the sleep if that is the shorter gap.
        let count = Rational::from((duration.seconds() / interval.seconds()).ceil());
        let per_second = &count / Some(duration + sleep).filter(|&cycle| cycle > Duration::ZERO)?.seconds();
        let ahead = (Rational::ONE - &per_second * interval.seconds()).abs() * (count - Rational::ONE);
        (&packet * per_second, Rational::ONE + ahead)
    };
    let burst = (packet * packets).ceil().try_into().ok()?;
    Some(Contract::Bucket(Setting { rate: rate.round_up_to(&Rational::ONE), burst }))
}

/// A period of packets is one of frames only if they are not fragmented.
pub(super) fn per_packet(contract: Contract, wire_bits: &[u64]) -> Contract {
    match contract {
        Contract::Period(period) if wire_bits.len() > 1 => {
            let burst = wire_bits.iter().sum();
            let rate = (Rational::from(burst) / period.seconds()).round_up_to(&Rational::ONE);
            Contract::Bucket(Setting { rate, burst })
        }
        contract => contract,
    }
}

/// The period of a talker of ours that releases several frames in each, and their number.
pub(super) fn bursts(source: &Module) -> Option<(Duration, u64)> {
    let frames = Some(source).filter(|it| it.is_talker() && it.has("packetsPerInterval"))?.number("packetsPerInterval");
    let period = values::time(source, "packetInterval").ok()?;
    (frames > 1.0 && period > Duration::ZERO).then_some((period, frames as u64))
}

fn talkers_contract(source: &Module, wire_bits: &[u64], padded: u64) -> Option<Contract> {
    if let Some((period, frames)) = bursts(source) {
        return Some(Contract::Bucket(Contract::Period(period).bucket(wire_bits.iter().sum::<u64>() * frames)));
    }
    if let Some(period) = values::optional(source, "packetInterval", values::time).ok()? {
        return (period > Duration::ZERO).then(|| per_packet(Contract::Period(period), wire_bits));
    }
    let (packet, wire_bits) = (source.number("packetLength") as u64, wire_bits[0]);
    // What a packet takes on the wire for each bit that the talker counts is largest at one end of its range.
    let ratio = |payload: u64| {
        let standard = Ethernet::default().wire_bits(Ethernet::frame_around(payload));
        let counted =
            values::limit(source, "packetOverheadLength").map_or(standard, |overhead| payload + overhead as u64);
        let on_wire = wire_bits.saturating_sub(packet - payload).max(padded.min(wire_bits));
        Rational::new(on_wire.into(), counted.max(1).into())
    };
    let scale = ratio(packet).max(ratio(drawn_down_to(source).unwrap_or(packet)));
    let [rate, burst] = ["rate", "burst"].map(|name| Some(values::number(source, name).ok()? * &scale));
    let rate = if scale == Rational::ONE { rate? } else { rate?.round_up_to(&Rational::ONE) };
    Some(Contract::Bucket(Setting { rate, burst: burst?.ceil().try_into().ok()? }))
}

/// When it sends, for the built-in engine and for its phase.
pub(super) fn sending(facts: &Facts, source: &Module) -> Option<Sending> {
    let local = |name: &str| values::simulated_time(facts, source, name).ok().map(LocalTime::at);
    if let Some(times) = source.value("sendTimes").as_array() {
        let time = |time| values::seconds(&values::exact(facts::number(time)).ok()?).ok().map(LocalTime::at);
        return Some(Sending::At {
            times: times.iter().map(time).collect::<Option<_>>()?,
            repeat: values::time(source, "repeat").ok(),
        });
    }
    let at_first = clocks::first_reading(clocks::clock_of(facts, source));
    let offset = local("initialProductionOffset").filter(|offset| offset.fs() > 0);
    let start = offset.map(|offset| offset + at_first.since_zero()).or(local("startTime"));
    Some(match source.span("productionInterval").least == f64::INFINITY && source.has("productionInterval") {
        true => Sending::At { times: vec![start.unwrap_or(at_first)], repeat: None },
        false => Sending::Greedy { start },
    })
}
