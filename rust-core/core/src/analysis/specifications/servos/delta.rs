//! The Delta of each pair of clocks under gPTP: derived from the hardware's figures, or stated and then perhaps assumed.

use std::collections::{BTreeMap, HashMap};

use super::{Servos, node_of};
use crate::analysis::specifications::offsets::largest_lead;
use crate::analysis::specifications::{CLOCK_REMEDY, Pair, Subject, Violations, samples};
use crate::analysis::synchronization::{Reliance, Stated};
use crate::analysis::trouble::Trouble;
use crate::gptp::Together;
use crate::network::ClockId;
use crate::{Duration, Invalid, Rational, TrueTime};

/// Where the oscillators may break `sync`, the search for a breach goes so many measurements past a clock's last point.
const SETTLING_MEASUREMENTS: i128 = 256;
/// It takes no more samples of pairs than this.
const MOST_SAMPLES: i128 = 500_000;

#[derive(Clone, Default)]
pub(in crate::analysis) struct Deltas {
    /// Also in seconds. Each pair is in order.
    pairs: HashMap<Pair, (Duration, Rational)>,
    /// Of the clocks that time flows with a phase.
    pub(in crate::analysis) spread: Duration,
    /// For any other pair. Without it, the clocks count as not synchronized.
    pub(in crate::analysis) elsewhere: Option<Duration>,
    /// What is reported: `sync`, or else the largest in the network.
    pub(in crate::analysis) nominal: Option<Duration>,
}

impl Deltas {
    pub(in crate::analysis) fn of(&self, [one, other]: Pair) -> Option<&(Duration, Rational)> {
        self.pairs.get(&[one.min(other), one.max(other)])
    }

    pub(in crate::analysis) fn widen(&mut self, by: Duration) {
        self.pairs.values_mut().for_each(|delta| *delta = (delta.0 + by, (delta.0 + by).seconds()));
        self.spread += by;
    }
}

/// What is known of the largest difference within some clocks.
struct Finding {
    /// For any hardware that keeps the specification.
    shown: Option<Duration>,
    /// What the described oscillators alone may do.
    by_oscillators: Duration,
    /// Some of them lose their Syncs, or the described links and oscillators may put them beyond `sync`.
    is_disturbed: bool,
}

/// The Delta that the bounds use for them, and the one that a run checks.
#[derive(Clone, Copy)]
struct Choice {
    used: Duration,
    checked: Duration,
    is_assumed: bool,
}

impl Servos<'_> {
    pub(super) fn find_deltas(
        &self,
        subject: &Subject<'_>,
        first_frames: &[TrueTime],
        broken: &mut Violations,
        reliance: &mut Reliance,
    ) -> Result<Deltas, Invalid> {
        let (network, stated) = (self.network, self.network.clocks.sync);
        let has_own_clocks = subject.used.iter().any(|&clock| node_of(clock).is_none());
        if stated.is_none() && (has_own_clocks || !self.gptp.derive_sync) {
            return Ok(Deltas::default());
        }
        let sources = stated.map(|sync| self.check_sources(subject, sync, broken)).transpose()?.unwrap_or_default();
        let first_of = |flows: &mut dyn Iterator<Item = usize>| flows.map(|flow| first_frames[flow]).min();
        let phased = first_of(&mut (0..network.flows.len()).filter(|&flow| network.flows[flow].phase.is_some()));
        let mut groups = BTreeMap::new();
        for (&[one, other], flows) in &subject.pairs {
            let from = first_of(&mut flows.iter().copied()).unwrap_or(reliance.from);
            let earliest = groups.entry(vec![one.min(other), one.max(other)]).or_insert(from);
            *earliest = from.min(*earliest);
        }
        let is_kept = |clock: &ClockId| !broken.clocks.contains_key(clock);
        let scheduling =
            (subject.scheduling_clocks().into_iter().filter(is_kept).collect(), phased.unwrap_or(reliance.from));
        let groups: Vec<_> =
            groups.into_iter().filter(|(pair, _)| pair.iter().all(is_kept)).chain([scheduling]).collect();

        let used: Vec<_> = subject.used.iter().copied().filter(is_kept).collect();
        let whole = self.find(&used, reliance.from, &sources);
        let findings: Vec<_> = groups.iter().map(|(clocks, from)| self.find(clocks, *from, &sources)).collect();
        let choices: Option<Vec<_>> = findings.iter().map(|finding| self.choose(finding)).collect();
        let Some((choices, overall)) = choices.zip(self.choose(&whole)) else {
            self.lose_delta(&used, has_own_clocks, broken, reliance);
            return Ok(Deltas::default());
        };

        let mut deltas = Deltas { spread: choices[choices.len() - 1].used, ..Deltas::default() };
        let everywhere = || self.specified.among(&(0..network.nodes.len()).collect::<Vec<_>>(), reliance.from);
        deltas.nominal = stated.or_else(everywhere).or((used.len() > 1).then_some(overall.used));
        deltas.elsewhere =
            stated.filter(|_| !whole.is_disturbed).or(Some(overall.used.max(stated.unwrap_or_default())));
        let mut doubtful = Vec::new();
        for (index, ((clocks, from), choice)) in
            groups.iter().zip(&choices).enumerate().filter(|(_, it)| it.0.0.len() > 1)
        {
            let together = Together { clocks: clocks.clone(), from: *from, limit: choice.checked };
            if index + 1 < groups.len() {
                deltas.pairs.insert([clocks[0], clocks[1]], (choice.used, choice.used.seconds()));
                doubtful.extend((choice.used > choice.checked).then(|| together.clone()));
            }
            reliance.is_derived |= stated.is_none_or(|sync| choice.used < sync);
            reliance.watch.groups.push(together);
        }
        self.look_for_breaches(subject, &doubtful, broken)?;
        let kept = groups
            .iter()
            .zip(&choices)
            .filter(|((clocks, _), _)| clocks.iter().all(|it| !broken.clocks.contains_key(it)));
        let widest = kept.map(|(_, choice)| choice.used).max();
        reliance.widened =
            widest.filter(|&used| stated.is_some_and(|sync| used > sync)).map(Duration::in_whole_nanoseconds);
        let assumed = || findings.iter().zip(&choices).filter(|it| it.1.is_assumed).map(|it| it.0.shown);
        if let Some(sync) = stated.filter(|_| assumed().next().is_some()) {
            let shown = match assumed().collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().max()) {
                Some(shown) => format!("only {:.3} can be shown", shown.in_whole_nanoseconds()),
                None => "no limit can be shown".to_owned(),
            };
            let text =
                format!("gPTP keeps the clocks in use within {sync}, although {shown} for the hardware's figures");
            reliance.assumptions.push(Stated { code: "sync", subject: "", text });
        }
        Ok(deltas)
    }

    /// Returns how far each source's own clock gets from the grandmaster, for those that keep `sync`.
    fn check_sources(
        &self,
        subject: &Subject<'_>,
        sync: Duration,
        broken: &mut Violations,
    ) -> Result<BTreeMap<ClockId, Duration>, Invalid> {
        let (network, master) = (self.network, self.network.clock_spec(self.grandmaster));
        let mut distances = BTreeMap::new();
        for &clock in subject.used.iter().filter(|&&clock| node_of(clock).is_none()) {
            let own = network.clock_spec(clock);
            let distance =
                largest_lead(own, master)?.zip(largest_lead(master, own)?).map(|(one, other)| one.max(other));
            match distance.filter(|&distance| distance <= sync) {
                Some(distance) => drop(distances.insert(clock, distance)),
                None => {
                    let name = network.clock_name(self.grandmaster);
                    let what = format!("is not set by gPTP, and gets more than {sync} from the grandmaster, {name}");
                    broken.blame(network, clock, &what, "let the flow use its talker's clock, or leave out `sync`");
                }
            }
        }
        Ok(distances)
    }

    /// A source's own clock counts as the grandmaster's, with its distance from that on top.
    fn find(&self, clocks: &[ClockId], from: TrueTime, sources: &BTreeMap<ClockId, Duration>) -> Finding {
        let grandmaster = node_of(self.grandmaster).unwrap_or_default();
        let mut nodes: Vec<_> = clocks.iter().map(|&clock| node_of(clock).unwrap_or(grandmaster)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let own = two_largest(clocks.iter().filter_map(|clock| sources.get(clock).copied()));
        let described = |&node: &usize| Duration::from_seconds_f64(self.described.of_oscillator(node).min(1e9));
        let by_oscillators = if nodes.len() > 1 { two_largest(nodes.iter().map(described)) } else { Duration::ZERO };
        let of_links = |&node: &usize| Duration::from_seconds_f64(self.described.of_links(node).min(1e9));
        let by_links = two_largest(nodes.iter().map(of_links));
        let is_skewed = by_links > Duration::ZERO
            && self.network.clocks.sync.is_some_and(|sync| by_links + by_oscillators + own > sync);
        Finding {
            shown: self.specified.among(&nodes, from).map(|shown| shown + own),
            by_oscillators: by_oscillators + own,
            is_disturbed: nodes.len() > 1 && (is_skewed || nodes.iter().any(|&node| self.specified.is_disturbed(node))),
        }
    }

    /// What the scenario itself makes its clocks do is never assumed away: a failure, a link's asymmetry, or an oscillator's course.
    fn choose(&self, finding: &Finding) -> Option<Choice> {
        let proved = |delta: Duration| Choice { used: delta, checked: delta, is_assumed: false };
        let may_lower = self.gptp.derive_sync && self.gptp.timestamp_error.is_some();
        match (self.network.clocks.sync, finding.shown) {
            (None, shown) => shown.map(proved),
            (Some(sync), Some(shown)) if shown <= sync => Some(proved(if may_lower { shown } else { sync })),
            (Some(_), shown) if finding.is_disturbed => shown.map(proved),
            (Some(sync), shown) => {
                let used = sync.max(finding.by_oscillators);
                Some(Choice { used, checked: sync, is_assumed: shown.is_none_or(|shown| shown > used) })
            }
        }
    }

    /// The bounds that need no Delta still hold, unless a source's own clock has been checked against `sync`.
    fn lose_delta(&self, used: &[ClockId], has_own_clocks: bool, broken: &mut Violations, reliance: &mut Reliance) {
        let nodes = || used.iter().filter_map(|&clock| node_of(clock));
        let fails = |node: &usize| self.specified.budget(*node, reliance.from).is_err();
        let culprits = nodes().filter(fails).chain(nodes()).filter_map(|node| Some((node, self.specified.loss(node)?)));
        for (node, obstacle) in culprits {
            let name = &self.network.nodes[node].name;
            reliance.lost.get_or_insert_with(|| format!("the clock of {name} {}; {}", obstacle.what, obstacle.remedy));
            if has_own_clocks {
                broken.blame(self.network, ClockId::Node(node), &obstacle.what, obstacle.remedy);
            }
        }
    }

    fn look_for_breaches(
        &self,
        subject: &Subject<'_>,
        doubtful: &[Together],
        broken: &mut Violations,
    ) -> Result<(), Invalid> {
        let (network, interval) = (self.network, self.gptp.interval);
        let budget = interval * (MOST_SAMPLES / (doubtful.len() as i128 + 1)).max(SETTLING_MEASUREMENTS);
        for pair in doubtful {
            let points =
                pair.clocks.iter().chain([&self.grandmaster]).filter_map(|&it| network.clock_spec(it).last_point());
            let until = points.fold(pair.from, TrueTime::max) + interval * SETTLING_MEASUREMENTS;
            if let Some(breach) =
                samples::first_breach(network, subject.routes, pair, until.min(self.lock + budget), 0)?
            {
                let trouble = Trouble::broken_promise(format!("under gPTP, {breach}"), CLOCK_REMEDY);
                let source = pair.clocks.iter().copied().find(|&clock| node_of(clock).is_none());
                let culprit = source.unwrap_or(self.worse_first([pair.clocks[0], pair.clocks[1]])[0]);
                broken.clocks.entry(culprit).or_insert(trouble);
            }
        }
        Ok(())
    }
}

fn two_largest(values: impl Iterator<Item = Duration>) -> Duration {
    let [first, second] =
        values.fold([Duration::ZERO; 2], |[first, second], it| [first.max(it), second.max(it.min(first))]);
    first + second
}
