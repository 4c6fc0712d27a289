//! What an analysis tells its user. Indices refer to the network's lists and to its [`Routes`].

use std::sync::Arc;

use super::Model;
use super::hops::Delays;
use super::penalty::Rule;
use super::promises::Watched;
use super::time_model::Buckets;
use super::trouble::{Outcome, Trouble, Verdict, chain, nanoseconds_up};
use crate::network::{Kind, Routes};
use crate::regulator::Setting;
use crate::{Duration, Envelope, Rational};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// Of the worst pair among all clocks. Each bound uses that of the clocks concerned.
    pub envelope: Envelope,
    /// ADAM's W, as given or as chosen.
    pub margin: Option<Rational>,
    pub routes: Routes,
    /// For each hop of `routes`, the setting of the regulator at its end.
    pub settings: Vec<Option<Setting>>,
    /// For each of the network's meters, its setting as given or as chosen. Without one it lets every frame pass.
    pub meters: Vec<Option<Setting>>,
    /// One for each flow and listener, in the network's order.
    pub paths: Vec<PathBound>,
    /// One for each output queue in use.
    pub queues: Vec<QueueBound>,
    /// One for each scheduler group of `routes`.
    pub regulators: Vec<RegulatorBound>,
    pub(super) watched: Vec<Watched>,
}

impl Analysis {
    /// The worst of the paths' verdicts.
    pub fn verdict(&self) -> Verdict {
        self.paths.iter().map(PathBound::verdict).max().unwrap_or(Verdict::Bounded)
    }
}

/// The delay from a frame's release to its last bit at one listener, in true time.
#[derive(Clone, Debug)]
pub struct PathBound {
    pub flow: usize,
    pub listener: usize,
    pub hops: Vec<HopBound>,
    outcome: Outcome,
    rule: Option<Rule>,
}

impl PathBound {
    pub fn verdict(&self) -> Verdict {
        self.trouble().map_or(Verdict::Bounded, Trouble::verdict)
    }

    pub fn bound(&self) -> Option<Duration> {
        self.outcome.as_ref().ok().copied()
    }

    pub fn trouble(&self) -> Option<&Trouble> {
        self.outcome.as_ref().err().map(Arc::as_ref)
    }

    /// Why the verdict holds and, unless it is `bounded`, what to change.
    pub fn reason(&self) -> String {
        match (self.trouble(), self.rule) {
            (Some(trouble), _) => trouble.to_string(),
            (None, Some(rule)) => rule.explanation().to_owned(),
            (None, None) => "no port on the path is overloaded, and it has no regulator".to_owned(),
        }
    }

    pub(super) fn withdraw(&mut self, trouble: Arc<Trouble>) {
        self.outcome = Err(trouble);
    }

    /// If it has no bound, adds to its remedy the `bound` that follows from it.
    pub(super) fn promise_after_remedy(&mut self, bound: Duration) {
        if let Err(trouble) = &mut self.outcome {
            Arc::make_mut(trouble).remedy += &format!(", and the bound is then {}", nanoseconds_up(bound));
        }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HopBound {
    pub from: usize,
    pub to: usize,
    /// The paper's D: from the output queue to the regulator's input.
    pub element: Option<Duration>,
    /// The paper's D': the same with the regulator. After nodes without regulators, it is what this hop adds to
    /// the bound since the flow was last shaped.
    pub total: Option<Duration>,
    /// The regulator at `to`.
    pub setting: Option<Setting>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueueBound {
    pub port: usize,
    pub class: usize,
    /// The share of the link that this queue's flows may take, with their settings and clock errors.
    pub load: f64,
    pub delay: Option<Duration>,
    /// Bits, with preambles and gaps.
    pub backlog: Option<u64>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegulatorBound {
    /// The port that the flows arrive through, or the first of them if a meter takes them from several.
    pub port: usize,
    pub kind: Kind,
    pub flows: Vec<usize>,
    /// The sum of its rates, as a share of that port's.
    pub load: f64,
    /// Bits, with preambles and gaps.
    pub backlog: Option<u64>,
    /// A maximum residence time, in the node's clock, that never drops a conforming frame.
    pub max_residence: Option<Duration>,
}

impl Model<'_> {
    pub(super) fn path_bounds(&self, delays: &Delays) -> Vec<PathBound> {
        let ends = self.routes.flows.iter().flat_map(|route| &route.ends);
        ends.map(|&end| self.path_bound(delays, end)).collect()
    }

    fn path_bound(&self, delays: &Delays, end: usize) -> PathBound {
        let start = self.routes.start_of(end);
        let mut outcome = chain(&delays.since_source[start], &self.element(&delays.queues, end, false));
        for hop in self.routes.upstream(end).filter(|_| !delays.losses.is_empty()).collect::<Vec<_>>().into_iter().rev()
        {
            let (losses, queue) = (&delays.losses, (self.routes.hops[hop].port, self.routes.hops[hop].class));
            for loss in
                [losses.schedulers.get(&self.routes.start_of(hop)), losses.queues.get(&queue)].into_iter().flatten()
            {
                outcome = chain(&outcome, &Err(loss.clone()));
            }
        }
        let unmodelled = || self.routes.upstream(end).filter_map(|hop| self.unmodelled(hop)).last();
        let stated = self.network.flows[self.routes.hops[end].flow].unpromised.as_deref().or_else(unmodelled);
        let outcome = stated
            .map_or(outcome.map_err(|trouble| self.as_felt(self.fastest_growth(trouble, end), end)), |text| {
                Err(Trouble::stated(text))
            });
        let mut hops: Vec<_> = self.routes.upstream(end).map(|hop| self.hop_bound(delays, hop, hop != end)).collect();
        hops.reverse();
        PathBound {
            flow: self.routes.hops[end].flow,
            listener: self.routes.port_of(end).to,
            hops,
            outcome,
            rule: delays.rules[start],
        }
    }

    fn hop_bound(&self, delays: &Delays, hop: usize, forwarded: bool) -> HopBound {
        let port = self.routes.port_of(hop);
        let element = self.element(&delays.queues, hop, forwarded).ok();
        let setting = self.settings[hop].clone().filter(|_| forwarded);
        let since_shaped = |hop: usize| delays.since_shaped[hop].as_ref().ok().copied();
        let counted = self.since_shaped(hop).nth(1).map_or(Some(Duration::ZERO), since_shaped);
        let total =
            if setting.is_some() { since_shaped(hop).zip(counted).map(|(all, before)| all - before) } else { element };
        HopBound { from: port.from, to: port.to, element, total, setting }
    }

    pub(super) fn queue_bounds(&self, delays: &Delays) -> Vec<QueueBound> {
        let queues = &delays.queues;
        let mut bounds = Vec::new();
        for (port, traffic) in queues.traffic.iter().enumerate() {
            for (class, queue) in traffic.iter().enumerate().rev().filter(|(_, queue)| !queue.hops.is_empty()) {
                let delay = queues.delays[port][class].as_ref().ok().copied();
                let arrivals = self.arrivals(delays, queue).ok();
                bounds.push(QueueBound {
                    port,
                    class,
                    load: self.share_of(port, self.load(delays, queue)),
                    delay,
                    backlog: delay.zip(arrivals).and_then(|(delay, arrivals)| {
                        arrivals.iter().filter_map(|it| it.bits_within(&delay.seconds())).min()
                    }),
                });
            }
        }
        bounds
    }

    pub(super) fn regulator_bounds(&self, delays: &Delays) -> Vec<RegulatorBound> {
        let bound = |group: &Vec<usize>| {
            let first = &self.routes.hops[group[0]];
            let (mut shaped, mut varying) = (Buckets::default(), Some(Duration::ZERO));
            for &hop in group {
                let bucket = self.limit(self.routes.hops[hop].flow, self.shapers[hop]);
                let on_the_wire = bucket.counted_as(self.routes.flows[self.routes.hops[hop].flow].wire_bits);
                shaped.add(self.time, &bucket, &on_the_wire);
                let fixed = |sum, hop| sum + self.fixed_delay(hop, true) - self.latency_jitter(hop);
                let own = delays.since_shaped[hop]
                    .as_ref()
                    .ok()
                    .map(|&it| it - self.since_shaped(hop).fold(Duration::ZERO, fixed));
                varying = varying.zip(own).map(|(most, own)| most.max(own));
            }
            // The flows of a group that does not need its wait share one delay.
            let distinct = if self.plans[self.group_at(group[0])].waits { &group[..] } else { &group[..1] };
            let longest = |most: Duration, &hop: &usize| Some(most.max(self.residence(delays, hop).ok()?));
            let schedulers = self.routes.group_schedulers[self.group_at(group[0])].iter();
            let settings = schedulers.filter_map(|&it| self.settings[self.routes.schedulers[it].points[0]].as_ref());
            RegulatorBound {
                port: first.port,
                kind: first.kind,
                flows: group.iter().map(|&hop| self.routes.hops[hop].flow).collect(),
                load: self.share_of(first.port, settings.map(|setting| setting.rate.clone()).sum()),
                backlog: varying.and_then(|delay| self.sum_in_true_time(&shaped).bits_within(&delay.seconds())),
                max_residence: distinct.iter().try_fold(Duration::ZERO, longest),
            }
        };
        self.routes.groups.iter().map(bound).collect()
    }

    fn share_of(&self, port: usize, rate: Rational) -> f64 {
        rate.to_f64() / self.routes.ports[port].rate(self.network).to_f64()
    }
}
