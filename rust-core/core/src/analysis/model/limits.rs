//! The token buckets that limit a set of flows at some place: the one that each passed last, and its source's.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use crate::analysis::Model;
use crate::analysis::trouble::{Outcome, Trouble};
use crate::curve::LeakyBucket;
use crate::curve::fixed::{Factor, Line};
use crate::network::{ClockId, Contract};
use crate::regulator::Setting;
use crate::{Duration, Rational};

/// A bucket that a flow has kept to.
#[derive(Clone, Copy)]
pub(crate) struct Limit<'a> {
    pub(crate) setting: &'a Setting,
    pub(crate) clock: ClockId,
    /// What the flow's largest frame takes from it, and how much less its smallest takes.
    cost: u64,
    range: u64,
    periodic: bool,
    /// It is a policer's. INET's count in true time, whatever clock their node has.
    pub(crate) polices: bool,
}

impl<'a> Limit<'a> {
    /// The most bits for each token, where the largest frame counts as `bits`. The ratio is monotonic in the size.
    pub(crate) fn scale(&self, bits: u64) -> Factor {
        let ratio = |less: u64| Factor::new(bits.saturating_sub(less), self.cost - less);
        if bits == self.cost { Factor::ONE } else { ratio(0).max(ratio(self.range)) }
    }

    /// The same, where the smallest frame may count as much as `smallest`.
    pub(crate) fn scale_with(&self, [smallest, largest]: [u64; 2]) -> Factor {
        let is_padded = self.range > 0 && smallest + self.range > largest;
        if is_padded {
            self.scale(largest).max(Factor::new(smallest, self.cost - self.range))
        } else {
            self.scale(largest)
        }
    }

    /// A shaper whose burst is below one frame still lets one through.
    pub(crate) fn line(&self) -> Line {
        Line::new(&self.setting.rate, self.setting.burst.max(self.cost))
    }

    /// Whether every frame takes the same tokens, so that only whole frames pass.
    pub(crate) fn counts_frames(&self) -> bool {
        self.range == 0
    }

    pub(crate) fn counted_as(&self, bits: u64) -> Cow<'a, Setting> {
        if self.fits(bits) {
            return Cow::Borrowed(self.setting);
        }
        let scale = self.scale(bits).exact();
        let burst = (Rational::from(self.setting.burst.max(self.cost)) * &scale).ceil().try_into().unwrap_or(u64::MAX);
        Cow::Owned(Setting { rate: &self.setting.rate * scale, burst })
    }

    /// Whether the setting limits the flow as it stands, where the largest frame counts as `bits`.
    fn fits(&self, bits: u64) -> bool {
        bits == self.cost && self.setting.burst >= self.cost
    }

    /// Whether its frames are due at whole femtoseconds.
    pub(crate) fn is_exact(&self) -> bool {
        let per_bit = Rational::from(Duration::SECOND.fs()) / &self.setting.rate;
        self.periodic || per_bit.ceil() == per_bit.floor()
    }
}

/// The least and the most time that frames take from a bucket to some place.
pub(crate) type Span = (Duration, Outcome);

/// One flow at that place.
pub(crate) struct Passage {
    /// A point of the flow.
    pub(crate) point: usize,
    pub(crate) shaper: Option<usize>,
    /// What its largest frame counts there.
    pub(crate) bits: u64,
    /// What its smallest can count there, if padding makes that more than its share.
    pub(crate) padded: u64,
    pub(crate) since_shaped: Span,
    pub(crate) since_source: Span,
}

/// One bucket's limit on the flows that passed it.
pub(crate) struct Term<'a> {
    pub(crate) limit: Limit<'a>,
    /// A shaper whose burst is below one frame still lets one through.
    pub(crate) burst: u64,
    pub(crate) scale: Rational,
    pub(crate) least_cost: u64,
    pub(crate) most_bits: u64,
    pub(crate) least: Duration,
    pub(crate) most: Duration,
}

impl Term<'_> {
    /// What leaves the bucket within `factor * t + extra` of its own clock.
    pub(crate) fn within(&self, factor: &Rational, extra: &Rational) -> LeakyBucket {
        let rate = &self.limit.setting.rate * &self.scale;
        LeakyBucket { burst: Rational::from(self.burst) * &self.scale + &rate * extra, rate: rate * factor }
    }
}

/// For the flows that last passed one bucket: one or two lists of terms, the sum of either of which limits them.
pub(crate) type Bundle<'a> = Vec<Vec<Term<'a>>>;

/// Two valid sums over the bundles: of the curves with the least rate, and of those with the least burst.
pub(crate) fn flattest_and_lowest(
    bundles: &[Bundle<'_>],
    curves: impl Fn(&Term<'_>) -> [LeakyBucket; 2],
) -> [LeakyBucket; 2] {
    let mut sums = [LeakyBucket::default(), LeakyBucket::default()];
    for bundle in bundles {
        let sum = |terms: &Vec<Term<'_>>| {
            terms.iter().map(&curves).fold(<[LeakyBucket; 2]>::default(), |[a, b], [c, d]| [a.plus(&c), b.plus(&d)])
        };
        let all: Vec<_> = bundle.iter().flat_map(sum).collect();
        let best =
            [all.iter().min_by_key(|it| (&it.rate, &it.burst)), all.iter().min_by_key(|it| (&it.burst, &it.rate))];
        for (sum, best) in sums.iter_mut().zip(best.into_iter().flatten()) {
            *sum = sum.plus(best);
        }
    }
    sums
}

impl Model<'_> {
    /// The bucket at the point `shaper`, or else the flow's contract.
    pub(crate) fn limit(&self, flow: usize, shaper: Option<usize>) -> Limit<'_> {
        let route = &self.routes.flows[flow];
        let Some(point) = shaper else {
            let periodic = matches!(self.network.flows[flow].contract, Contract::Period(_));
            let range = if periodic { 0 } else { route.size_range };
            return Limit {
                setting: &route.contract,
                clock: route.clock,
                cost: route.wire_bits,
                range,
                periodic,
                polices: false,
            };
        };
        let (setting, clock) = (self.setting(point), self.regulator_clock(point));
        let polices = self.routes.scheduler_at(point).is_some_and(|bucket| bucket.policer);
        Limit { setting, clock, cost: self.charge(point), range: route.size_range, periodic: false, polices }
    }

    pub(crate) fn bundles(&self, passages: impl Iterator<Item = Passage>) -> Result<Vec<Bundle<'_>>, Arc<Trouble>> {
        let mut by_bucket: BTreeMap<_, Vec<Passage>> = BTreeMap::new();
        for passage in passages {
            let metering = passage.shaper.and_then(|shaper| self.routes.metering_at(shaper));
            by_bucket.entry(metering.map(|it| it.scheduler).ok_or(passage.point)).or_default().push(passage);
        }
        let bundle = |passages: &Vec<Passage>| {
            let sources: Result<Vec<_>, _> = passages.iter().map(|it| self.term(it, None, &it.since_source)).collect();
            if passages[0].shaper.is_none() {
                return Ok(vec![sources?]);
            }
            let shaped: Result<Vec<_>, _> =
                passages.iter().map(|it| self.term(it, it.shaper, &it.since_shaped)).collect();
            let shared = shaped.map(|terms| terms.into_iter().reduce(merge).into_iter().collect());
            match (shared, sources) {
                (Err(trouble), Err(_)) => Err(trouble),
                (shared, sources) => Ok(shared.into_iter().chain(sources).collect()),
            }
        };
        by_bucket.values().map(bundle).collect()
    }

    fn term(&self, passage: &Passage, shaper: Option<usize>, span: &Span) -> Result<Term<'_>, Arc<Trouble>> {
        let limit = self.limit(self.routes.flow_at(passage.point), shaper);
        let most = *span.1.as_ref().map_err(|trouble| self.spread(passage.point, trouble))?;
        Ok(Term {
            limit,
            burst: limit.setting.burst.max(limit.cost),
            scale: limit.scale_with([passage.padded, passage.bits]).exact(),
            least_cost: limit.cost - limit.range,
            most_bits: passage.bits,
            least: span.0.min(most),
            most,
        })
    }
}

/// Flows that share a bucket have its tokens only once.
fn merge<'a>(a: Term<'a>, b: Term<'a>) -> Term<'a> {
    Term {
        limit: a.limit,
        burst: a.burst.max(b.burst),
        scale: a.scale.max(b.scale),
        least_cost: a.least_cost.min(b.least_cost),
        most_bits: a.most_bits.max(b.most_bits),
        least: a.least.min(b.least),
        most: a.most.max(b.most),
    }
}
