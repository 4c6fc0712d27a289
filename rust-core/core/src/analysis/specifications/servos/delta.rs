//! Whether the clocks that gPTP sets, and the sources' own, keep delta.

use std::collections::BTreeMap;

use super::Servos;
use crate::analysis::specifications::offsets::largest_lead;
use crate::analysis::specifications::samples::{self, Watched};
use crate::analysis::specifications::{CLOCK_REMEDY, Pair, Subject, Violations};
use crate::analysis::trouble::Trouble;
use crate::network::ClockId;
use crate::{Duration, Invalid, TrueTime};

/// Where delta cannot be proved, the search for a breach goes so many measurements past a clock's last point.
const SETTLING_MEASUREMENTS: i128 = 256;
/// It takes no more samples of pairs than this.
const MOST_SAMPLES: i128 = 500_000;

impl Servos<'_> {
    pub(super) fn radius(&self, clock: ClockId) -> f64 {
        let own_tick = || self.network.clock_spec(clock).tick.seconds_f64();
        match self.slaves.get(&clock) {
            Some(tracking) => tracking.radius,
            None if clock == self.grandmaster => self.master.radius,
            None => self.master.radius + own_tick(),
        }
    }

    /// The most by which two followers differ.
    fn distance(&self, pair: Pair) -> Duration {
        match pair.iter().any(|&clock| self.sets(clock)) {
            true => Duration::from_seconds_f64((self.radius(pair[0]) + self.radius(pair[1])).min(1e9)),
            false if self.network.clock_spec(pair[0]) == self.network.clock_spec(pair[1]) => Duration::ZERO,
            false => self.network.clock_spec(pair[0]).tick.max(self.network.clock_spec(pair[1]).tick),
        }
    }

    pub(super) fn check_offsets(
        &self,
        subject: &Subject<'_>,
        delta: Duration,
        first_frames: &[TrueTime],
        broken: &mut Violations,
    ) -> Result<(), Invalid> {
        let (network, master) = (self.network, self.network.clock_spec(self.grandmaster));
        let mut own_distances = BTreeMap::new();
        for &clock in subject.used.iter().filter(|clock| matches!(clock, ClockId::Source(_))) {
            let own = network.clock_spec(clock);
            let distance =
                largest_lead(own, master)?.zip(largest_lead(master, own)?).map(|(one, other)| one.max(other));
            match distance.filter(|&distance| distance <= delta) {
                Some(distance) => drop(own_distances.insert(clock, distance)),
                None => {
                    let name = network.clock_name(self.grandmaster);
                    let what = format!("is not set by gPTP, and gets more than {delta} from the grandmaster, {name}");
                    broken.blame(network, clock, &what, "let the flow use its talker's clock, or leave out `sync`");
                }
            }
        }
        let extent = |clock: ClockId| match own_distances.get(&clock) {
            Some(own) => own.seconds_f64() + self.radius(self.grandmaster),
            None => self.radius(clock),
        };
        let kept = subject.scheduling_clocks().into_iter().filter(|clock| !broken.clocks.contains_key(clock));
        let mut extents: Vec<_> = kept.map(extent).collect();
        extents.sort_by(f64::total_cmp);
        broken.spread = Duration::from_seconds_f64(extents.iter().rev().take(2).sum::<f64>().min(1e9));
        let mut doubtful = Vec::new();
        for (&pair, flows) in &subject.pairs {
            let distance = match own_distances.get(&pair[0]) {
                Some(&own) => own + self.distance([self.grandmaster, pair[1]]),
                None if matches!(pair[0], ClockId::Source(_)) => continue,
                None => self.distance(pair),
            };
            if distance > delta && !pair.iter().any(|clock| broken.clocks.contains_key(clock)) {
                let from = flows.iter().map(|&flow| first_frames[flow]).min().unwrap_or(self.lock);
                doubtful.push(Watched { pair, from, shown: distance.in_whole_nanoseconds() });
            }
        }
        let budget = self.gptp.interval * (MOST_SAMPLES / (doubtful.len() as i128 + 1)).max(SETTLING_MEASUREMENTS);
        for watched @ Watched { pair, from, shown } in doubtful {
            let points = pair.iter().chain([&self.grandmaster]).filter_map(|&it| network.clock_spec(it).last_point());
            let until = points.fold(from, TrueTime::max) + self.gptp.interval * SETTLING_MEASUREMENTS;
            match samples::first_breach(network, subject.routes, watched, until.min(self.lock + budget), delta, 0)? {
                Some(breach) => {
                    let trouble = Trouble::broken_promise(format!("under gPTP, {breach}"), CLOCK_REMEDY);
                    let is_worse = matches!(pair[0], ClockId::Node(_)) && self.radius(pair[1]) > self.radius(pair[0]);
                    broken.clocks.entry(pair[usize::from(is_worse)]).or_insert(trouble);
                }
                None => {
                    broken.unproved.insert(pair, shown.seconds());
                    broken.watched.push(watched);
                }
            }
        }
        Ok(())
    }
}
