//! The one change of an interval or of the hardware that would reach a wanted Delta.

use anyhow::Result;
use skewline_core::analysis::{analyze, gptp_waits};
use skewline_core::gptp::accuracy::{self, Accuracy, Figures, USUAL_DRIFT_RATE, Wait};
use skewline_core::network::{Gptp, Network, Node};
use skewline_core::source::Sending;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, LocalTime, Promise, Rational, TrueTime};

use super::{Question, Study};
use crate::view::Analyzed;

/// A figure is halved so many times at the most.
const MOST_HALVINGS: u32 = 7;

pub(crate) struct Advice {
    pub(crate) wanted: Duration,
    /// Each reaches it alone. If none does, it is the first of the pairs and triples that do.
    pub(crate) changes: Vec<Change>,
}

pub(crate) struct Change {
    /// Each key with its value.
    pub(crate) settings: Vec<(&'static str, String)>,
    /// What the study of the changed scenario gives.
    pub(crate) delta: Duration,
}

/// It divides its figures by a number, and returns them, or nothing if they cannot be lowered.
type Knob = fn(&mut Network, i128) -> Vec<(&'static str, String)>;

const KNOBS: [Knob; 6] = [interval, pdelay_interval, timestamps, residence, asymmetry, drift_rate];

pub(crate) fn advise(study: &Study<'_>, question: &Question, wanted: Duration) -> Result<Advice> {
    let (network, mut changes) = (study.analyzed.network, Vec::new());
    for count in 0..=KNOBS.len() as u32 {
        for chosen in (0..1_u32 << KNOBS.len()).filter(|chosen| chosen.count_ones() == count) {
            let knobs: Vec<_> = (0..).zip(KNOBS).filter(|(bit, _)| chosen >> bit & 1 == 1).map(|it| it.1).collect();
            if count < 2 || changes.is_empty() {
                changes.extend(least_change(network, question, &knobs, wanted)?);
            }
        }
        if !changes.is_empty() {
            break;
        }
    }
    Ok(Advice { wanted, changes })
}

fn least_change(network: &Network, question: &Question, knobs: &[Knob], wanted: Duration) -> Result<Option<Change>> {
    let mut waits = None;
    for halvings in 1..=if knobs.is_empty() { 1 } else { MOST_HALVINGS } {
        let mut changed = network.clone();
        let settings: Vec<_> = knobs.iter().map(|turn| turn(&mut changed, 1 << halvings)).collect();
        if settings.iter().any(Vec::is_empty) {
            break;
        }
        // The settled servos, with the waits as they are, tell quickly whether the whole study is worth making.
        let first = match &waits {
            Some(waits) => waits,
            None => waits.insert(gptp_waits(network)?),
        };
        let Some((_, settled)) = settled_delta(&changed, first)?.filter(|&(delta, _)| delta <= wanted) else {
            continue;
        };
        let mut settings = settings.concat();
        let mut delta = delta_of(&changed, question)?.filter(|&delta| delta <= wanted);
        if delta.is_none() {
            settings.push(("start", start_after(&mut changed, settled)));
            delta = delta_of(&changed, question)?.filter(|&delta| delta <= wanted);
        }
        if let Some(delta) = delta {
            return Ok(Some(Change { settings, delta }));
        }
    }
    Ok(None)
}

/// With the time from which it holds.
fn settled_delta(network: &Network, waits: &[Wait]) -> Result<Option<(Duration, TrueTime)>> {
    let (routes, all) = (network.routes()?, (0..network.nodes.len()).collect::<Vec<_>>());
    let accuracy = network.gptp.as_ref().map(|gptp| Accuracy::new(network, gptp, &routes, waits, Figures::Specified));
    Ok(accuracy.and_then(|accuracy| Some((accuracy.among(&all, accuracy.settled())?, accuracy.settled()))))
}

fn delta_of(network: &Network, question: &Question) -> Result<Option<Duration>> {
    let analysis = analyze(network)?;
    Ok(Study::of(Analyzed { network, analysis: &analysis, reading: None }, question).and_then(|study| study.delta))
}

/// Lets the greedy flows start at a whole second, some way beyond this `time`.
fn start_after(network: &mut Network, time: TrueTime) -> String {
    let start = Duration::SECOND * (time.fs() / Duration::SECOND.fs() + 2);
    for flow in network.flows.iter_mut().filter(|flow| matches!(flow.sending, Sending::Greedy { .. })) {
        flow.sending = Sending::Greedy { start: Some(LocalTime::at(start)) };
    }
    start.to_string()
}

fn divided(time: &mut Duration, by: i128) -> String {
    *time = Duration::from_fs(time.fs() / by);
    time.to_string()
}

fn of_gptp(
    network: &mut Network,
    turn: impl FnOnce(&mut Gptp) -> Option<(&'static str, String)>,
) -> Vec<(&'static str, String)> {
    network.gptp.as_mut().and_then(turn).into_iter().collect()
}

fn interval(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    of_gptp(network, |gptp| {
        let fits = gptp.interval >= Duration::MILLISECOND.max(gptp.residence) * by;
        fits.then(|| ("interval", divided(&mut gptp.interval, by)))
    })
}

fn pdelay_interval(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    of_gptp(network, |gptp| {
        (gptp.pdelay_interval >= Duration::MILLISECOND * by)
            .then(|| ("pdelay-interval", divided(&mut gptp.pdelay_interval, by)))
    })
}

fn residence(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    let mut settings =
        of_gptp(network, |it| (it.residence > Duration::ZERO).then(|| ("residence", divided(&mut it.residence, by))));
    settings.extend(of_gptp(network, |gptp| {
        (gptp.min_residence > Duration::ZERO).then(|| ("min-residence", divided(&mut gptp.min_residence, by)))
    }));
    settings
}

fn promises(network: &mut Network) -> impl Iterator<Item = &mut Promise> {
    network.nodes.iter_mut().filter_map(|node| node.promise.as_mut()).chain([&mut network.clocks.promise])
}

/// Of figures that differ from node to node, the largest is told.
fn largest<'a>(
    key: &'static str,
    times: impl Iterator<Item = &'a mut Duration>,
    by: i128,
) -> Option<(&'static str, String)> {
    let lowered = times.map(|time| {
        divided(time, by);
        *time
    });
    lowered.max().filter(|&most| most > Duration::ZERO).map(|most| (key, most.to_string()))
}

fn timestamps(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    for clock in network.nodes.iter_mut().map(|node| &mut node.clock) {
        largest("", [&mut clock.tick, &mut clock.jitter].into_iter(), by);
    }
    let error = largest("timestamp-error", network.gptp.iter_mut().flat_map(|gptp| &mut gptp.timestamp_error), by);
    let tick = largest("tick", promises(network).map(|promise| &mut promise.tick), by);
    let jitter = largest("jitter", promises(network).map(|promise| &mut promise.jitter), by);
    [error, tick, jitter].into_iter().flatten().collect()
}

fn asymmetry(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    largest("asymmetry", network.links.iter_mut().map(|link| &mut link.asymmetry), by).into_iter().collect()
}

/// It is no advice to specify oscillators that the described ones are not.
fn drift_rate(network: &mut Network, by: i128) -> Vec<(&'static str, String)> {
    let usual = Rational::from_f64(USUAL_DRIFT_RATE).unwrap_or_default();
    let lower = |promise: &mut Promise| {
        promise.drift_rate.insert(promise.drift_rate.as_ref().unwrap_or(&usual) / Rational::from(by)).clone()
    };
    let most = promises(network).map(lower).max().filter(Rational::is_positive);
    let is_kept = |node: &Node| {
        let limit = node.promise.as_ref().unwrap_or(&network.clocks.promise).drift_rate.as_ref();
        limit.is_some_and(|limit| accuracy::drift_rate(&node.clock) <= limit.to_f64())
    };
    let most = most.filter(|_| network.nodes.iter().all(is_kept));
    most.map(|rate| ("drift-rate", units::format(&rate, Dimension::Frequency, None) + "/s")).into_iter().collect()
}
