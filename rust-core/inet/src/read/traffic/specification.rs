//! A flow's traffic specification: proved from its source's parameters, stated by the user, or else assumed.

use anyhow::{Result, ensure};
use skewline_core::network::{Contract, Ethernet};
use skewline_core::regulator::{Scheduler, Setting};
use skewline_core::source::Sending;
use skewline_core::{Duration, Rational};

use super::sampler::Sampler;
use super::senders::SentFlow;
use super::sizes::{self, FrameSizes, Sizes};
use super::{envelope, sources};
use crate::assumption::{Assumption, Claim};
use crate::facts::Module;
use crate::read::findings::{Findings, Scope};
use crate::read::forwarding::route::{Hop, Route};
use crate::read::{DryRun, values};
use crate::reason::reason;
use crate::sighting::Kind;

pub(in crate::read) struct Specification<'a> {
    pub(in crate::read) sizes: FrameSizes,
    pub(in crate::read) limit: Limit,
    /// The `traffic` assumption on its sender, if it has one.
    pub(in crate::read) assumption: Option<usize>,
    /// The module whose clock times its frames. Without one they are counted in true time.
    pub(in crate::read) timer: Option<&'a Module>,
    pub(in crate::read) sending: Sending,
    /// The period and the frames in each, if that is what its bucket stands for.
    pub(in crate::read) bursts: Option<(Duration, u64)>,
    /// Its contract is the very period of its source.
    pub(in crate::read) is_punctual: bool,
    /// Its contract allows any mix of its fragments' sizes, and a meter or a shaper may take that worse than the real one.
    pub(in crate::read) is_overstated: bool,
}

/// What limits a flow's rate.
#[derive(Clone)]
pub(in crate::read) enum Limit {
    /// It may well send that much. With a statement, the second is what its parameters prove.
    Proved(Contract, Option<Contract>),
    /// The worst case of parameters that vary, or of an interval that ticks lengthen, which it may never come near.
    Range(Contract),
    /// The user vouches for it.
    Stated(Contract),
    /// Only an envelope around a sample.
    Measured,
    Unlimited,
}

pub(super) struct Reader<'r, 'a> {
    pub(super) run: &'r DryRun<'a>,
    pub(super) flow: &'r SentFlow<'a>,
    pub(super) index: usize,
    pub(super) route: &'r Route<'a>,
    pub(super) ethernet: &'r Ethernet,
}

impl<'a> Reader<'_, 'a> {
    pub(super) fn read(&self, sampler: &Sampler<'_, 'a>, findings: &mut Findings) -> Result<Specification<'a>> {
        let (facts, sender) = (self.run.facts, &self.flow.sender);
        let seen = Sizes::observe(self.run, self.flow, self.route);
        let sizes = sizes::read(self, &seen, sampler, findings)?;
        let is_steady = !sizes.vary_at_source && sender.source.is_some_and(|it| !sources::has_varying_pace(it));
        let own = self.own_contract(&seen, &sizes);
        if let (Some(source), Some(own)) = (sender.source.filter(|source| !source.is_talker()), &own)
            && !self.explains(&seen, own, sizes.own_frames[0])
        {
            findings.obstruct(Scope::Source(self.index), reason!(UnexplainedReleases, source.path));
        }
        let chooses = !self.flow.is_sole || sender.source.is_some_and(sources::chooses);
        let is_slowed = sender.source.is_some_and(|source| sources::waits_for_ticks(facts, source));
        let limit = match (sender.stated.as_ref().and_then(|stated| stated.contract.clone()), own.clone()) {
            (Some(given), _) => self.check_statement(given, own.clone(), is_steady, (&seen, &sizes), findings)?,
            (None, Some(own)) if is_steady && !chooses && !is_slowed => Limit::Proved(own, None),
            (None, Some(own)) => Limit::Range(own),
            (None, None) => Limit::Measured,
        };
        let strays = sender.source.is_none() || chooses || !sizes.are_proved || self.route.may_go_on;
        let claim = match limit {
            _ if strays => Some(Claim::Conduct),
            Limit::Stated(_) | Limit::Measured => Some(Claim::Rate),
            _ => None,
        };
        let is_vouched_for = sender.stated.as_ref().is_some_and(|stated| stated.contract.is_some());
        // A statement is on rates and sizes. It says nothing of the queues that IP fragments take.
        let has_unseen_fragments = sender.source.is_some() && !sizes.are_proved && sizes.may_fragment();
        let accepted = is_vouched_for && !self.route.may_go_on && !chooses && !has_unseen_fragments;
        let mut assumption = claim.map(|claim| Assumption { accepted, ..assumption(self.flow, claim) });
        if let Some(assumption) = assumption.as_mut().filter(|_| has_unseen_fragments) {
            assumption.cause = format!("{} may send IP fragments, which can go to other queues", sender.module.path);
        }
        let assumption = assumption.map(|assumption| findings.assume(assumption));
        if let Some(source) = sender.source.filter(|source| values::limit(source, "stopTime").is_some()) {
            findings
                .note(format!("the verdicts are for sources that go on for ever, despite {}", source.cite("stopTime")));
        }
        let is_own =
            matches!(&limit, Limit::Proved(contract, _) | Limit::Range(contract) if Some(contract) == own.as_ref());
        let bursts = sender.source.and_then(sources::bursts).filter(|_| is_own && sizes.own_frames.len() == 1);
        let is_punctual = match (&limit, &own) {
            _ if bursts.is_some() => !chooses,
            (Limit::Proved(contract @ Contract::Period(_), _) | Limit::Range(contract), Some(own)) => {
                contract == own && sender.source.is_some_and(|source| !sources::has_varying_pace(source)) && !chooses
            }
            _ => false,
        };
        let is_shaped = |hop: &Hop<'_>| {
            hop.passage.meter.is_some() || hop.passage.lane.iter().any(|lane| lane.shapers().next().is_some())
        };
        Ok(Specification {
            is_overstated: sizes.may_fragment() && self.route.hops.iter().any(is_shaped),
            timer: sender.source.or(Some(sender.module).filter(|it| is_vouched_for && it.has("clockModule"))),
            sending: sender.source.and_then(|source| sources::sending(facts, source)).unwrap_or(Sending::GREEDY),
            sizes,
            limit,
            assumption,
            bursts,
            is_punctual,
        })
    }

    fn wire_bits(&self, frames: &[u64]) -> Vec<u64> {
        frames.iter().map(|&frame| self.ethernet.wire_bits(frame)).collect()
    }

    /// What the source's parameters prove.
    fn own_contract(&self, seen: &Sizes, sizes: &FrameSizes) -> Option<Contract> {
        let source = self.flow.sender.source.filter(|_| sizes.is_limited)?;
        let first_port = self.route.hops.first()?.port;
        let padded = self.ethernet.wire_bits(super::padding::floors(&self.run.topology, first_port)[1]);
        let frames =
            if source.is_talker() && sizes.own_frames.len() == 1 { &[seen.frame][..] } else { &sizes.own_frames };
        let own = sources::contract(self.run.facts, source, &self.wire_bits(frames), padded)?;
        is_usable(&own, self.ethernet.wire_bits(frames[0])).then_some(own)
    }

    /// Whether the dry run's releases fit a `contract` for frames of up to this size.
    fn explains(&self, seen: &Sizes, contract: &Contract, frame: u64) -> bool {
        let bucket = contract.bucket(self.ethernet.wire_bits(frame));
        let timer = self.flow.sender.source.unwrap_or(self.flow.sender.module);
        // They are in true time. Whether a clock keeps its specification is checked elsewhere.
        let (faster, slack) = match crate::read::clocks::clock_of(self.run.facts, timer) {
            // The dry run starts it early, perhaps before a servo sets its clock forward.
            Some(clock) => (1.1, bucket.burst as f64 + bucket.rate.to_f64() * self.set_forward(clock)),
            None => (1.0 + 1e-6, bucket.rate.to_f64() * 2.0 * self.run.facts.resolution.unit().seconds_f64() + 1.0),
        };
        let charge = |packet: u64| match contract {
            Contract::Period(_) => bucket.burst,
            Contract::Bucket(_) => self.wire_bits(&seen.frames_of(packet)).iter().sum(),
        };
        let arrivals = seen.releases.iter().map(|&(time, packet)| (time.seconds_f64(), charge(packet)));
        envelope::least_burst(arrivals, bucket.rate.to_f64() * faster) <= bucket.burst as f64 + slack
    }

    /// In seconds, by how much in the whole dry run.
    fn set_forward(&self, clock: &Module) -> f64 {
        let sightings = self.run.facts.sightings.iter().map(|(seen, _)| seen);
        let steps = sightings.filter(|seen| seen.kind == Kind::Stepped && seen.module == clock.id);
        steps.map(|step| self.run.facts.resolution.duration(step.details[0].max(0)).seconds_f64()).sum()
    }

    /// `own` is exact if the source `is_steady`, and otherwise its worst case.
    fn check_statement(
        &self,
        given: Contract,
        own: Option<Contract>,
        is_steady: bool,
        (seen, sizes): (&Sizes, &FrameSizes),
        findings: &mut Findings,
    ) -> Result<Limit> {
        let (facts, source, name) = (self.run.facts, self.flow.sender.source, &self.flow.name);
        let is_period = matches!(given, Contract::Period(_));
        let (given, wire_bits) =
            (sources::per_packet(given, &self.wire_bits(&sizes.frames)), self.ethernet.wire_bits(sizes.largest()));
        ensure!(
            is_usable(&given, wire_bits),
            "the configuration's rate or burst for {name} is out of range; a burst holds at least one frame of \
             {wire_bits}b"
        );
        let fits = |own: &Contract| match (&given, own) {
            (Contract::Period(given), Contract::Period(own)) => *given <= *own + facts.resolution.unit(),
            _ => {
                // A period stands for one frame, whatever its size.
                let counted = if is_period { sizes.largest() } else { sizes.own_frames[0] };
                let (own, given) = (own.bucket(self.ethernet.wire_bits(counted)), given.bucket(wire_bits));
                let noise = Rational::new(1_000_000_000_000_001, 1_000_000_000_000_000);
                own.rate <= given.rate * noise && own.burst <= given.burst
            }
        };
        match (&given, own.clone().filter(fits)) {
            // The simulation rounds the interval to its unit of time.
            (Contract::Period(period), Some(Contract::Period(real))) => {
                return Ok(Limit::Proved(Contract::Period(real.min(*period)), own));
            }
            (_, Some(_)) => return Ok(Limit::Proved(given, own)),
            (_, None) => {}
        }
        // Many a bucket fits a source of bursts, and need not hold the one that was derived for it.
        let sends_bursts = source.is_some_and(|source| source.has("burstDuration")) && is_steady;
        if let Some(Contract::Bucket(own)) =
            own.clone().filter(|_| sends_bursts && self.explains(seen, &given, sizes.largest()))
        {
            return Ok(Limit::Proved(Contract::Bucket(Setting { burst: own.burst.max(wire_bits), ..own }), None));
        }
        let shortest = source.filter(|it| !it.is_talker()).map(|source| sources::shortest_interval(facts, source));
        let is_too_quick = match (&given, shortest) {
            (Contract::Period(period), Some(shortest)) => shortest + facts.resolution.unit() < *period,
            (_, Some(shortest)) => is_steady && shortest == Duration::ZERO,
            _ => false,
        };
        if is_too_quick || (is_steady && own.is_some()) || !self.explains(seen, &given, sizes.largest()) {
            let culprit =
                source.map_or(self.flow.sender.module.path.clone(), |it| it.cite(&sources::names(it).interval));
            findings.obstruct(Scope::Source(self.index), reason!(BrokenContract, culprit, name));
        }
        Ok(Limit::Stated(given))
    }
}

fn is_usable(contract: &Contract, wire_bits: u64) -> bool {
    let bucket = contract.bucket(wire_bits);
    bucket.burst >= wire_bits && Scheduler::new(&bucket, None).is_ok()
}

/// Its figures are added once the envelopes have been chosen.
pub(in crate::read) fn assumption(flow: &SentFlow<'_>, claim: Claim) -> Assumption {
    let path = &flow.sender.module.path;
    let text = match claim {
        Claim::Conduct => {
            format!("{path} keeps to the routes and queues of the dry run, draws no other answers, and sends")
        }
        _ => format!("{path} sends"),
    };
    let varying = |source: &Module| {
        let names = sources::names(source);
        let name = [&names.interval, &names.length, "burstDuration", "sleepDuration"]
            .into_iter()
            .find(|it| source.varies(it))?;
        Some(format!("{} varies, and {} has no fixed traffic specification", source.cite(name), flow.name))
    };
    let cause = match flow.sender.source {
        None => flow.sender.why_open.clone(),
        Some(source) if sources::chooses(source) => {
            format!("{} is drawn for each packet", source.cite("destAddresses"))
        }
        Some(source) => varying(source).unwrap_or(match claim {
            Claim::Conduct => format!("frames of {path} may get further than in the dry run"),
            _ => format!("the parameters of {path} give it no fixed traffic specification"),
        }),
    };
    Assumption::new(claim, path, Some(flow.sender.talker), cause, text)
}
